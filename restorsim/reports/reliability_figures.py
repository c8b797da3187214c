"""The map and the charts of a contingency study, from its tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from restorsim.network.data.elements import Floats
from restorsim.network.topology.network import Network
from restorsim.records.study_wording import ranks, tied_beyond
from restorsim.records.wording import ANNUAL_FIGURES, significant
from restorsim.reports.campaign_charts import along_key, sweep_axis
from restorsim.reports.charts import Chart, Series, numbers
from restorsim.reports.feeder_map import FeederMap
from restorsim.reports.style import HEAT

_MOST_POINTS = 2000


@dataclass(frozen=True, eq=False)
class Assessed:
    """A study's summary, and its tables at the first point of its sweep."""

    summary: Mapping[str, Any]
    contingencies: pd.DataFrame
    load_points: pd.DataFrame
    worst: pd.DataFrame
    failed: pd.DataFrame
    """The runs that failed, at any point."""


def heat_map(found: Assessed, network: Network) -> dict[str, Any]:
    """The feeder's shapes, and for each way to colour it, each block's value and colour."""
    blocks = network.protection_blocks
    points = found.load_points
    rates, weighted_kw = np.zeros((2, blocks.count))
    for row in found.contingencies.query("status == 'ok'").itertuples():
        out = list(blocks.behind_devices(row.element))
        rates[out] += row.failures_per_year
        weighted_kw[out] += row.failures_per_year * row.waiting_kw
    waiting_kw = weighted_kw / np.where(rates, rates, np.nan)
    minutes = points["outage_minutes_per_year"].groupby(blocks.of_load).max().reindex(range(blocks.count))
    lacks_runs = found.summary["annual"]["failures_per_year_left_out"] > 0
    unfailing = "Does not fail, or has no finished run" if lacks_runs else "Does not fail"
    layers = [
        _layer("minutes-map", "Minutes lost", "min a year", minutes.to_numpy(), "No load"),
        _layer("waiting-map", "What cannot be restored", "kW wait for a repair here", waiting_kw, unfailing),
    ]
    shapes = FeederMap(network, blocks)
    switches = (_first_pole(one["switch"], network) for one in found.summary["automation"])
    automate = [{"name": name, "at": shapes.place_of(name)} for name in switches]
    return shapes.data() | {"layers": layers, "automate": automate} | _costliest(found, shapes)


def _first_pole(poles: str, network: Network) -> str:
    """Spaces part the poles of a switch, and can be in their names too."""
    words = poles.split(" ")
    return next(name for count in range(len(words)) if (name := " ".join(words[: count + 1])) in network.branch)


def _costliest(found: Assessed, shapes: FeederMap) -> dict[str, Any]:
    """The failures to mark, and their label in the legend. One that costs nothing is not marked."""
    costly = found.worst.query("customer_minutes_per_year > 0 or energy_kwh_per_year > 0")
    places = ranks(found.contingencies)
    worst = [
        {"name": row.element, "rank": int(places[row.Index]), "at": shapes.place_of(row.element)}
        for row in costly.itertuples()
    ]
    tied = len(tied_beyond(found.contingencies, costly))
    return {"worst": worst, "worst_label": "Costliest failures" + f" ({tied:,} more tie with the last)" * bool(tied)}


def _layer(name: str, title: str, unit: str, values: Floats, without: str) -> dict[str, Any]:
    rounded = [None if np.isnan(value) else round(value, 1) for value in values.tolist()]
    # Values that the legend would write alike must have one colour.
    shown = [None if value is None else float(significant(value).replace(",", "")) for value in rounded]
    groups = colour_groups([value for value in shown if value is not None])
    shades = [HEAT[round(at)] for at in np.linspace(0, len(HEAT) - 1, len(groups))]
    colour_of = {value: shade for group, shade in zip(groups, shades, strict=True) for value in group}
    return {
        "name": name,
        "title": title,
        "unit": unit,
        "without": without,
        "values": rounded,
        "colours": [None if value is None else colour_of[value] for value in shown],
        "key": [
            [" to ".join(dict.fromkeys(map(significant, (group[0], group[-1])))), shade]
            for group, shade in zip(groups, shades, strict=True)
        ],
    }


def colour_groups(values: list[float]) -> list[list[float]]:
    """The distinct values, from the least, in one group for each colour.

    They are parted at their natural breaks on a logarithmic scale. So values that are alike share a colour, and one
    that dwarfs the rest takes only its own. Zero has a colour too, since nothing lost is another answer than a little.
    """
    nothing = [[0.0]] if 0 in values else []
    positive = np.unique([value for value in values if value > 0])
    logs = np.log(positive)
    breaks: list[int] = []

    def scatter_with(another: int) -> float:
        return sum(len(group) * group.var() for group in np.split(logs, sorted([*breaks, another])))

    for _ in range(min(len(HEAT) - len(nothing), len(positive)) - 1):
        breaks.append(min((at for at in range(1, len(positive)) if at not in breaks), key=scatter_with))
    return [*nothing, *(group.tolist() for group in np.split(positive, sorted(breaks)) if len(group))]


def binding_limits(contingencies: pd.DataFrame) -> pd.DataFrame:
    """Each limit that keeps load waiting for a repair: in how many runs, and the kWh a year that wait for it."""
    rows = contingencies[contingencies["binding_limit"] != ""]
    rows = rows.assign(kwh=rows["failures_per_year"] * rows["limited_kw"] * rows["repair_minutes"] / 60)
    found = rows.groupby("binding_limit").agg(runs=("kwh", "size"), most_kw=("limited_kw", "max"), kwh=("kwh", "sum"))
    return found.sort_values("kwh", ascending=False, kind="stable")


def reliability_charts(found: Assessed) -> list[Chart]:
    points = found.load_points.sort_values("outage_minutes_per_year", kind="stable")
    weights = points["customers"] if points["customers"].any() else points["kw"]
    costs = found.contingencies["customer_minutes_per_year"].dropna().sort_values(ascending=False)
    charts = [
        Chart(
            "customers",
            "Minutes lost, by customer",
            "Minutes without supply a year",
            "Customers at or under it (%)",
            [_rising(points["outage_minutes_per_year"].to_numpy(), weights.to_numpy())],
        ),
        Chart(
            "causes",
            "How few failures make up SAIDI",
            "Runs, the costliest first",
            "Share of SAIDI (%)",
            [_rising(np.arange(1.0, len(costs) + 1), costs.to_numpy())],
        ),
    ]
    return [*(chart for chart in charts if len(chart.series[0].x)), *_sweeps(found.summary["points"])]


def _rising(x: Floats, weights: Floats) -> Series:
    if not weights.any():
        return Series("", [])
    kept = np.unique(np.linspace(0, len(x) - 1, min(len(x), _MOST_POINTS)).astype(int))
    return Series(
        "", numbers([0, *x[kept]]), numbers([0, *(100 * weights.cumsum() / weights.sum())[kept]]), shape="steps"
    )


def _sweeps(points: list[Any]) -> Iterator[Chart]:
    for key in points[0]["point"]:
        along, held = along_key(points, key)
        order, x, names = sweep_axis(along, key)
        for name, figure in (("saidi", "saidi_minutes"), ("energy", "energy_not_served_kwh")):
            label = ANNUAL_FIGURES[figure][0]
            y = [along[at]["annual"][figure] for at in order]
            series = [Series("", x, [np.nan if one is None else one for one in y], shape="points")]
            yield Chart(f"{name}-by-{key}", f"{label} by {key}", key, label, series, x_names=names, note=held.strip())
