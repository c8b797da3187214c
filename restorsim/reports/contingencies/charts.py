"""The charts of a contingency study."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from restorsim.network.data.elements import Floats
from restorsim.records.wording import ANNUAL_FIGURES, point_name
from restorsim.reports.charts import Chart, Series, numbers, thinned
from restorsim.reports.contingencies.results import StudyResults
from restorsim.reports.sweep_axis import other_keys, sweep_axis


def study_charts(study: StudyResults) -> list[Chart]:
    points = study.load_points.sort_values("outage_minutes_per_year", kind="stable")
    weights = points["customers"] if points["customers"].any() else points["kw"]
    costs = study.contingencies["customer_minutes_per_year"].dropna().sort_values(ascending=False)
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
    return [*(chart for chart in charts if len(chart.series[0].x)), *_sweeps(study.summary["points"])]


def _rising(x: Floats, weights: Floats) -> Series:
    """The share of all the weight that is at or under each x, in per cent."""
    if not weights.any():
        return Series("", [])
    kept = thinned(len(x))
    return Series(
        "", numbers([0, *x[kept]]), numbers([0, *(100 * weights.cumsum() / weights.sum())[kept]]), shape="steps"
    )


def _sweeps(points: list[Any]) -> Iterator[Chart]:
    for key in points[0]["point"]:
        held = other_keys(points[0], key)
        along = [point for point in points if other_keys(point, key) == held]
        note = f"At {point_name(held)}." if held else ""
        order, x, names = sweep_axis(along, key)
        for name, figure in (("saidi", "saidi_minutes"), ("energy", "energy_not_served_kwh")):
            label = ANNUAL_FIGURES[figure][0]
            y = [along[at]["annual"][figure] for at in order]
            series = [Series("", x, [np.nan if one is None else one for one in y], shape="points")]
            yield Chart(f"{name}-by-{key}", f"{label} by {key}", key, label, series, x_names=names, note=note)
