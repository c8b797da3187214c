"""The charts of a campaign."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.records.metrics import ENERGY, WEIGHTED_ENERGY
from restorsim.records.recovery import BACK_FIGURES
from restorsim.records.wording import (
    failure_caveat,
    is_ranked_by_priority,
    mean_with_margin,
    point_name,
    point_of,
    without_quotes,
)
from restorsim.reports.charts import Chart, Series, Spread, cumulative, numbers, style_of

_FIGURES = {
    WEIGHTED_ENERGY: ("weighted-energy", "Priority-weighted energy not served", "kWh"),
    ENERGY: ("energy", "Energy not served", "kWh"),
    "restored_kw": ("restored", "Restored load", "kW"),
}
_LOADINGS = {"peak_transformer_loading_pct": "transformer", "peak_feeder_loading_pct": "feeder"}
_MOST_PAIRS = 15
_RISK = "controller.risk"


@dataclass(frozen=True, eq=False)
class Compared:
    """A campaign's summary and tables. Trials and curves are numbered by `variant`, as `summary["strategies"]` is."""

    summary: Mapping[str, Any]
    trials: pd.DataFrame
    curves: pd.DataFrame

    @property
    def figures(self) -> dict[str, tuple[str, str, str]]:
        """Those that get charts, each with the name of its files, its title and its unit."""
        is_weighted = is_ranked_by_priority(self.summary)
        return {figure: words for figure, words in _FIGURES.items() if is_weighted or figure != WEIGHTED_ENERGY}


def campaign_charts(found: Compared) -> list[Chart]:
    entries = found.summary["strategies"]
    first = at_first_point(entries)
    at = f" At {point_name(point_of(entries[0]))}." if entries[0]["point"] else ""
    # Differences are paired, so they alone compare like with like where runs failed.
    unpaired = f"{at} {failure_caveat(first)}".rstrip()
    charts = [
        *_recovery_sweeps(entries),
        *_distributions(found, first, unpaired),
        *_differences(found, first, at),
        _curves(found, first, unpaired),
        *_spreads(first, unpaired),
        *_sweeps(found, entries),
        *_risk_trade(entries),
    ]
    return [chart for chart in charts if chart.spreads or any(len(series.x) for series in chart.series)]


def at_first_point(entries: Sequence[Any]) -> list[Any]:
    return [entry for entry in entries if point_of(entry) == point_of(entries[0])]


def _curves(found: Compared, entries: list[Any], at: str) -> Chart:
    series = []
    for index, entry in enumerate(entries):
        rows = found.curves[found.curves["variant"] == index]
        x, y, low, high = (numbers(rows[name]) for name in ("minutes", "mean_kw", "p25_kw", "p75_kw"))
        series.append(Series(entry["strategy"], x, y, low, high, shape="steps", **style_of(index)))
    return Chart(
        "curves",
        "Restoration curves",
        "Time (min)",
        "Load off (kW)",
        series,
        note=f"Means, with the middle half of the trials shaded.{at}",
    )


def _distributions(found: Compared, entries: list[Any], at: str) -> Iterator[Chart]:
    for figure, (name, title, unit) in found.figures.items():
        series = [
            cumulative(entry["strategy"], found.trials[figure][found.trials["variant"] == index], index)
            for index, entry in enumerate(entries)
        ]
        yield Chart(
            f"{name}-distribution",
            f"{title}: distribution",
            f"{title} ({unit})",
            "Trials at or under it (%)",
            series,
            note=at.strip(),
        )


def _differences(found: Compared, entries: list[Any], at: str) -> Iterator[Chart]:
    order = {entry["strategy"]: index for index, entry in enumerate(entries)}
    for figure, (name, title, unit) in found.figures.items():
        rows = [row for row in found.summary["differences"] if row["figure"] == figure][
            : len(order) * (len(order) - 1) // 2
        ]
        more = f" The last {_MOST_PAIRS} pairs; all are in differences.csv." * (len(rows) > _MOST_PAIRS)
        spreads = [
            Spread(
                f"{row['strategy']} less {row['baseline']}: {mean_with_margin(row, '+')}",
                *_around(row, "ci95_low", "mean", "ci95_high"),
                style_of(order[row["strategy"]])["colour"],
            )
            for row in sorted(rows, key=lambda row: order[row["strategy"]])[-_MOST_PAIRS:]
            if not pd.isna(row["mean"])
        ]
        note = f"Means with 95 % intervals. One that misses the red line is unlikely to be chance.{more}{at}"
        yield Chart(
            f"{name}-differences",
            f"{title}: paired differences",
            f"Difference ({unit})",
            spreads=spreads,
            marks=[0],
            note=note,
        )


def _around(found: Mapping[str, Any], low: str, middle: str, high: str) -> tuple[float, float, float]:
    """One trial has a mean and no interval."""
    ends = [found[middle] if pd.isna(found[name]) else found[name] for name in (low, high)]
    return ends[0], found[middle], ends[1]


def _spreads(entries: list[Any], at: str) -> Iterator[Chart]:
    for figure, kind in _LOADINGS.items():
        spreads = [
            Spread(entry["strategy"], *_around(entry[figure], "p5", "median", "p95"), style_of(index)["colour"])
            for index, entry in enumerate(entries)
            if not pd.isna(entry[figure]["median"])
        ]
        note = (
            f"Medians, with the 5th to 95th percentile of the trials. The red line is the rating or stated limit.{at}"
        )
        yield Chart(
            f"{kind}-loading", f"Peak {kind} loading", "Loading (% of rating)", spreads=spreads, marks=[100], note=note
        )


def along_key(entries: list[Any], key: str) -> tuple[list[Any], str]:
    """The entries that have every other swept key at its first value, and a sentence that says so."""
    others = {name: value for name, value in point_of(entries[0]).items() if name != key}
    along = [entry for entry in entries if others.items() <= point_of(entry).items()]
    return along, f" At {point_name(others)}." if others else ""


def _risk_trade(entries: list[Any]) -> Iterator[Chart]:
    """A null risk is each strategy's own default, which has no one place in the order, so it is left out."""
    if _RISK not in point_of(entries[0]):
        return
    along, held = along_key(entries, _RISK)
    stated = sorted((one for one in along if one["point"][_RISK] is not None), key=lambda one: one["point"][_RISK])
    series = []
    for index, label in enumerate(dict.fromkeys(entry["strategy"] for entry in along)):
        own = [entry for entry in stated if entry["strategy"] == label and entry["failed"] < entry["trials"]]
        x = numbers(100 * entry["with_controller_violations"]["mean"] for entry in own)
        y = numbers(entry["energy_not_served_kwh"]["mean"] for entry in own)
        series.append(Series(label, x, y, shape="points", **style_of(index)))
    risks = ", ".join(dict.fromkeys(point_of(entry)[_RISK] for entry in stated))
    note = f"Means, joined in order of risk: {risks}. Their intervals are in statistics.csv."
    yield Chart(
        "risk-trade",
        "Energy lost against violations",
        "Trials with a violation that the controller caused (%)",
        "Energy not served (kWh)",
        series,
        note=f"{note}{held} {failure_caveat(along)}".rstrip(),
    )


def sweep_axis(entries: list[Any], key: str) -> tuple[list[int], list[float], list[str]]:
    """The entries' order along a swept key, their x values in that order, and their names if it is no quantity."""
    values = [entry["point"][key] for entry in entries]
    if all(isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < 1e300 for value in values):
        return sorted(range(len(values)), key=values.__getitem__), sorted(map(float, values)), []
    places = range(len(values))
    return list(places), list(map(float, places)), [without_quotes(point_of(entry)[key]) for entry in entries]


def _recovery_sweeps(entries: list[Any]) -> Iterator[Chart]:
    """The time until customers are back, along a swept key of the storm or the crews."""
    for key in (key for key in point_of(entries[0]) if key.startswith(("storm", "crews"))):
        groups: dict[str, list[Any]] = {}
        has_several = len({entry["strategy"] for entry in entries}) > 1
        for entry in entries:
            others = point_name({name: value for name, value in point_of(entry).items() if name != key})
            groups.setdefault(", ".join(filter(None, (entry["strategy"] * has_several, others))), []).append(entry)
        lines = [(name, own, "minutes_to_90_pct") for name, own in groups.items()][:_MOST_PAIRS]
        if len(groups) == 1:
            lines = [(f"{pct} % back", entries, figure) for figure, pct in BACK_FIGURES.items()]
        order, x, names = sweep_axis(lines[0][1], key)
        series = [
            _interval_series(label, x, [own[at].get(figure) for at in order], index, 1 / MINUTES_PER_HOUR)
            for index, (label, own, figure) in enumerate(lines)
        ]
        title = f"Time until {'90 % of ' * (len(groups) > 1)}customers are back, by {key}"
        note = "Means with 95 % intervals. A point is left out if some trial never got that far."
        yield Chart(f"back-by-{key}", title, key, "Time (h)", series, x_names=names, note=note)


def _interval_series(label: str, x: list[float], found: list[Any], index: int, scale: float = 1) -> Series:
    y, low, high = (
        [float("nan") if not one or one[part] is None else scale * one[part] for one in found]
        for part in ("mean", "ci95_low", "ci95_high")
    )
    return Series(label, x, y, low, high, shape="points", **style_of(index))


def _sweeps(found: Compared, entries: list[Any]) -> Iterator[Chart]:
    """Each swept key in turn, with the others at their first values."""
    for key in point_of(entries[0]):
        along, held = along_key(entries, key)
        labels = list(dict.fromkeys(entry["strategy"] for entry in along))
        order, x, names = sweep_axis([entry for entry in along if entry["strategy"] == labels[0]], key)
        for figure, (name, title, unit) in found.figures.items():
            series = []
            for index, label in enumerate(labels):
                own = [entry.get(figure) for entry in along if entry["strategy"] == label]
                series.append(_interval_series(label, x, [own[at] for at in order], index))
            note = f"Means with 95 % intervals.{held} {failure_caveat(along)}".rstrip()
            yield Chart(
                f"{name}-by-{key}", f"{title} by {key}", key, f"{title} ({unit})", series, x_names=names, note=note
            )
