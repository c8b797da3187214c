"""The charts of a campaign."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import pandas as pd

from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.records.campaign_wording import entries_by_point, pairing_notes, point_names, sweep_pairs_of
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
from restorsim.reports.style import COLOURS

_FIGURES = {
    WEIGHTED_ENERGY: ("weighted-energy", "Priority-weighted energy not served", "kWh"),
    ENERGY: ("energy", "Energy not served", "kWh"),
    "restored_kw": ("restored", "Restored load", "kW"),
}
_LOADINGS = {"peak_transformer_loading_pct": "transformer", "peak_feeder_loading_pct": "feeder"}
_MOST_PAIRS = 15
_MOST_SWEEP_PAIRS = 40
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

    def runs_of(self, variant: int) -> pd.DataFrame:
        return self.trials[self.trials["variant"] == variant]


Labelled = Sequence[tuple[str, int]]
"""The variants that share a chart, each with its label there."""


def campaign_charts(found: Compared) -> list[Chart]:
    """Those of the whole sweep come first."""
    entries = found.summary["strategies"]
    charts = [*_recovery_sweeps(entries), *_sweep_differences(found), *_at_each_point(found), *_along_each_key(found)]
    drawn = [chart for chart in charts if chart.spreads or any(len(series.x) for series in chart.series)]
    return sorted(drawn, key=lambda chart: bool(chart.points))


def _only_at(chart: Chart, points: Sequence[int], where: str) -> Chart:
    """The chart of some points of a sweep. Its title names them, since a saved figure has no note."""
    suffix = "" if points[0] == 1 else f"-point-{points[0]}"
    return replace(chart, name=chart.name + suffix, title=f"{chart.title}, at {where}", points=points)


def _at_each_point(found: Compared) -> Iterator[Chart]:
    """The points of a lone strategy share their charts, as long as each can have its own colour."""
    by_point = entries_by_point(found.summary)
    names = point_names(found.summary)
    per_point = len(by_point[0])
    if per_point == 1 and 1 < len(names) <= len(COLOURS):
        yield from _side_by_side(found, [(name, variant) for variant, name in enumerate(names)], [])
        return
    differences = _differences_by_point(found.summary["differences"], per_point)
    for index, entries in enumerate(by_point):
        labelled = [(entry["strategy"], index * per_point + at) for at, entry in enumerate(entries)]
        for chart in _side_by_side(found, labelled, differences.get(index, [])):
            yield _only_at(chart, [index + 1], names[index]) if len(names) > 1 else chart


def _differences_by_point(rows: Sequence[Any], per_point: int) -> dict[int, list[Any]]:
    """By position, since JSON writes a swept null and infinity alike. Every pair starts with the same figure."""
    by_point: dict[int, list[Any]] = {}
    pairs_per_point = per_point * (per_point - 1) // 2
    pair = -1
    for row in rows:
        pair += row["figure"] == rows[0]["figure"]
        by_point.setdefault(pair // pairs_per_point, []).append(row)
    return by_point


def _side_by_side(found: Compared, labelled: Labelled, differences: Sequence[Any]) -> Iterator[Chart]:
    # Differences are paired, so they alone compare like with like where runs failed.
    caveat = failure_caveat([found.summary["strategies"][variant] for _, variant in labelled])
    yield from _distributions(found, labelled, caveat)
    yield from _differences(found, labelled, differences)
    yield _curves(found, labelled, caveat)
    yield from _spreads(found, labelled, caveat)


def _curves(found: Compared, labelled: Labelled, caveat: str) -> Chart:
    series = []
    for index, (label, variant) in enumerate(labelled):
        rows = found.curves[found.curves["variant"] == variant]
        x, y, low, high = (numbers(rows[name]) for name in ("minutes", "mean_kw", "p25_kw", "p75_kw"))
        series.append(Series(label, x, y, low, high, shape="steps", **style_of(index)))
    note = f"Means, with the middle half of the trials shaded. {caveat}".rstrip()
    return Chart("curves", "Restoration curves", "Time (min)", "Load off (kW)", series, note=note)


def _distributions(found: Compared, labelled: Labelled, caveat: str) -> Iterator[Chart]:
    for figure, (name, title, unit) in found.figures.items():
        series = [
            cumulative(label, found.runs_of(variant)[figure], index) for index, (label, variant) in enumerate(labelled)
        ]
        yield Chart(
            f"{name}-distribution",
            f"{title}: distribution",
            f"{title} ({unit})",
            "Trials at or under it (%)",
            series,
            note=caveat,
        )


def _differences(found: Compared, labelled: Labelled, differences: Sequence[Any]) -> Iterator[Chart]:
    order = {label: index for index, (label, _) in enumerate(labelled)}
    for figure, (name, title, unit) in found.figures.items():
        rows = sorted((row for row in differences if row["figure"] == figure), key=lambda row: order[row["strategy"]])
        more = f" The last {_MOST_PAIRS} pairs; all are in differences.csv." * (len(rows) > _MOST_PAIRS)
        named = [(f"{row['strategy']} less {row['baseline']}", row) for row in rows[-_MOST_PAIRS:]]
        yield _paired_chart(f"{name}-differences", f"{title}: paired differences", unit, named, list(order), more)


def _sweep_differences(found: Compared) -> Iterator[Chart]:
    pairs = sweep_pairs_of(found.summary)
    strategies = [entry["strategy"] for entry in entries_by_point(found.summary)[0]]
    more = f" The first {_MOST_SWEEP_PAIRS}; all are in the table." * (len(pairs) > _MOST_SWEEP_PAIRS)
    for figure, (name, title, unit) in found.figures.items():
        named = [
            (f"{pair.entry['strategy']}, " * (len(strategies) > 1) + point_name(point_of(pair.entry)), row)
            for pair in pairs[:_MOST_SWEEP_PAIRS]
            if (row := pair.figures.get(figure))
        ]
        title = f"{title}: paired differences from {point_names(found.summary)[0]}"
        note = " ".join([more, *pairing_notes(pairs)])
        yield _paired_chart(f"{name}-sweep-differences", title, unit, named, strategies, note)


def _paired_chart(
    name: str, title: str, unit: str, named_rows: Sequence[tuple[str, Any]], strategies: list[str], more: str
) -> Chart:
    spreads = [
        Spread(
            f"{label}: {mean_with_margin(row, '+')}",
            *_around(row, "ci95_low", "mean", "ci95_high"),
            style_of(strategies.index(row["strategy"]))["colour"],
        )
        for label, row in named_rows
        if not pd.isna(row["mean"])
    ]
    note = f"Means with 95 % intervals. One that misses the red line is unlikely to be chance.{more}"
    return Chart(name, title, f"Difference ({unit})", spreads=spreads, marks=[0], note=note)


def _around(found: Mapping[str, Any], low: str, middle: str, high: str) -> tuple[float, float, float]:
    """One trial has a mean and no interval."""
    ends = [found[middle] if pd.isna(found[name]) else found[name] for name in (low, high)]
    return ends[0], found[middle], ends[1]


def _spreads(found: Compared, labelled: Labelled, caveat: str) -> Iterator[Chart]:
    entries = found.summary["strategies"]
    for figure, kind in _LOADINGS.items():
        spreads = [
            Spread(label, *_around(entries[variant][figure], "p5", "median", "p95"), style_of(index)["colour"])
            for index, (label, variant) in enumerate(labelled)
            if not pd.isna(entries[variant][figure]["median"])
        ]
        note = "Medians, with the 5th to 95th percentile of the trials. The red line is the rating or stated limit."
        note = f"{note} {caveat}".rstrip()
        yield Chart(
            f"{kind}-loading", f"Peak {kind} loading", "Loading (% of rating)", spreads=spreads, marks=[100], note=note
        )


def along_key(entries: list[Any], key: str) -> tuple[list[Any], str]:
    """The entries that have every other swept key at its first value, and a sentence that says so."""
    others = {name: value for name, value in point_of(entries[0]).items() if name != key}
    along = [entry for entry in entries if others.items() <= point_of(entry).items()]
    return along, f" At {point_name(others)}." if others else ""


def _along_each_key(found: Compared) -> Iterator[Chart]:
    """Each swept key in turn, at each setting of the others."""
    by_point = entries_by_point(found.summary)
    for key in point_of(by_point[0][0]):
        points_by_others: dict[str, list[int]] = {}
        for number, entries in enumerate(by_point, 1):
            points_by_others.setdefault(_other_keys(entries[0], key), []).append(number)
        for others, points in points_by_others.items():
            along = [entry for number in points for entry in by_point[number - 1]]
            charts = [*_sweeps(found, along, key), *([_risk_trade(along)] if key == _RISK else [])]
            for chart in charts:
                yield _only_at(chart, points, others) if len(points_by_others) > 1 else chart


def _other_keys(entry: Mapping[str, Any], key: str) -> str:
    return point_name({name: value for name, value in point_of(entry).items() if name != key})


def _risk_trade(along: list[Any]) -> Chart:
    """A null risk is each strategy's own default, which has no one place in the order, so it is left out."""
    stated = sorted((one for one in along if one["point"][_RISK] is not None), key=lambda one: one["point"][_RISK])
    series = []
    for index, label in enumerate(dict.fromkeys(entry["strategy"] for entry in along)):
        own = [entry for entry in stated if entry["strategy"] == label and entry["failed"] < entry["trials"]]
        x = numbers(100 * entry["with_controller_violations"]["mean"] for entry in own)
        y = numbers(entry["energy_not_served_kwh"]["mean"] for entry in own)
        series.append(Series(label, x, y, shape="points", **style_of(index)))
    risks = ", ".join(dict.fromkeys(point_of(entry)[_RISK] for entry in stated))
    note = f"Means, joined in order of risk: {risks}. Their intervals are in statistics.csv."
    return Chart(
        "risk-trade",
        "Energy lost against violations",
        "Trials with a violation that the controller caused (%)",
        "Energy not served (kWh)",
        series,
        note=f"{note} {failure_caveat(along)}".rstrip(),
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
            others = _other_keys(entry, key)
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
        note += f" The first {_MOST_PAIRS} of {len(groups)} lines; the table has all." * (len(groups) > _MOST_PAIRS)
        yield Chart(f"back-by-{key}", title, key, "Time (h)", series, x_names=names, note=note)


def _interval_series(label: str, x: list[float], found: list[Any], index: int, scale: float = 1) -> Series:
    y, low, high = (
        [float("nan") if not one or one[part] is None else scale * one[part] for one in found]
        for part in ("mean", "ci95_low", "ci95_high")
    )
    return Series(label, x, y, low, high, shape="points", **style_of(index))


def _sweeps(found: Compared, along: list[Any], key: str) -> Iterator[Chart]:
    """The entries of `along` differ only in their strategy and in `key`."""
    labels = list(dict.fromkeys(entry["strategy"] for entry in along))
    order, x, names = sweep_axis([entry for entry in along if entry["strategy"] == labels[0]], key)
    for figure, (name, title, unit) in found.figures.items():
        series = []
        for index, label in enumerate(labels):
            own = [entry.get(figure) for entry in along if entry["strategy"] == label]
            series.append(_interval_series(label, x, [own[at] for at in order], index))
        note = f"Means with 95 % intervals. {failure_caveat(along)}".rstrip()
        yield Chart(f"{name}-by-{key}", f"{title} by {key}", key, f"{title} ({unit})", series, x_names=names, note=note)
