"""The charts of a run."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from restorsim.records.run import Run
from restorsim.reports.charts import Chart, Series, numbers, style_of
from restorsim.reports.style import COLOURS

_TIME = "Time (min)"
_MOST_ELEMENTS = 8


def run_charts(run: Run, linear: pd.DataFrame) -> list[Chart]:
    """`linear` has, by step, the lowest and highest voltage of each linear model."""
    return [_load(run), *_loadings(run), _voltage(run, linear), *_charge(run)]


def _over_time(name: str, title: str, y_label: str, series: list[Series], **more: Any) -> Chart:
    return Chart(name, title, _TIME, y_label, series, follows_slider=True, **more)


def _load(run: Run) -> Chart:
    steps, minutes = run.steps, numbers(run.steps["minutes"])
    series = [
        Series("Served, nominal", minutes, numbers(steps["served_kw"]), shape="steps"),
        Series(
            "Drawn in AC, net of DER",
            minutes,
            numbers(steps["demand_kw"]),
            colour=COLOURS[-1],
            dash="dotted",
            shape="steps",
        ),
    ]
    for column, label, colour in (("surge_kw", "Cold-load surge", COLOURS[1]), ("der_kw", "DER output", COLOURS[2])):
        if steps[column].abs().max() > 1e-6:
            series.append(Series(label, minutes, numbers(steps[column]), colour=colour, shape="steps"))
    total_kw = float(steps["served_kw"].iloc[0] + steps["unserved_kw"].iloc[0])
    return _over_time(
        "load", "Load served", "Power (kW)", series, marks=[total_kw], note="The red line is the whole nominal load."
    )


def _loadings(run: Run) -> Iterator[Chart]:
    rated = run.loadings.dropna(subset="loading_pct")
    for kind, name, title in (
        ("transformer", "transformers", "Transformer loading"),
        ("feeder", "feeders", "Feeder loading"),
        ("source", "sources", "Source loading"),
    ):
        own = rated[rated["kind"] == kind]
        peaks = own.groupby("element", sort=False)["loading_pct"].max().loc[lambda peak: peak > 1e-3]
        shown = [element for element in peaks.index if element in peaks.nlargest(_MOST_ELEMENTS).index]
        series = [
            Series(
                element.partition(".")[2],
                numbers(rows["minutes"]),
                numbers(rows["loading_pct"]),
                shape="steps",
                **style_of(index),
            )
            for index, element in enumerate(shown)
            for rows in [own[own["element"] == element]]
        ]
        more = f" The {len(shown)} most loaded of {len(peaks)} are shown." * (len(peaks) > len(shown))
        if series:
            yield _over_time(
                name, title, "Loading (% of limit)", series, marks=[100], note=f"The red line is the limit.{more}"
            )


def _voltage(run: Run, linear: pd.DataFrame) -> Chart:
    steps, minutes, limits = run.steps, numbers(run.steps["minutes"]), run.scenario["limits"]
    series = [
        Series(
            "AC, lowest to highest",
            minutes,
            (),
            numbers(steps["min_voltage_pu"]),
            numbers(steps["max_voltage_pu"]),
            shape="steps",
        )
    ]
    for model, label, colour, dash in (
        ("plain", "Plain LinDistFlow", COLOURS[1], "dashed"),
        ("corrected", "Corrected linear", COLOURS[-1], "dotted"),
    ):
        for end in ("min", "max"):
            series.append(
                Series(
                    label * (end == "min"),
                    minutes,
                    numbers(linear[f"{model}_{end}_pu"]),
                    colour=colour,
                    dash=dash,
                    shape="steps",
                )
            )
    marks = [limit for limit in (limits["min_voltage_pu"], limits["max_voltage_pu"]) if 0.5 < limit < math.inf]
    return _over_time(
        "voltage",
        "Voltage",
        "Voltage (pu)",
        series,
        marks=marks,
        note="Over the energised nodes that are judged. The red lines are the limits.",
    )


def _charge(run: Run) -> Iterator[Chart]:
    stores = run.units.dropna(subset="capacity_kwh").groupby("unit", sort=False)
    series = [
        Series(
            str(name),
            numbers(rows["minutes"]),
            numbers(100 * rows["stored_kwh"] / rows["capacity_kwh"]),
            **style_of(index),
        )
        for index, (name, rows) in enumerate(stores)
    ]
    if series:
        yield _over_time("charge", "State of charge", "Stored energy (% of capacity)", series)
