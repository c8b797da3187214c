"""The charts of a run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from restorsim.network.topology.network import Network
from restorsim.records.run import Run
from restorsim.reports.charts import Chart, Series, numbers, style_of
from restorsim.reports.diagram import unit_colours
from restorsim.reports.storm_charts import storm_charts
from restorsim.reports.style import COLOURS

_TIME = "Time (min)"
_MOST_ELEMENTS = 8


def run_charts(run: Run, network: Network, linear: pd.DataFrame) -> list[Chart]:
    """`linear` has, by step, the lowest and highest voltage of each linear model."""
    return [
        *storm_charts(run),
        _load(run),
        *_loadings(run, network),
        _voltage(run, linear),
        *_charge(run, unit_colours(network)),
    ]


def _over_time(name: str, title: str, y_label: str, series: list[Series], **more: Any) -> Chart:
    return Chart(name, title, _TIME, y_label, series, follows_slider=True, **more)


def _load(run: Run) -> Chart:
    steps = run.steps
    minutes = numbers(run.steps["minutes"])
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


def _loadings(run: Run, network: Network) -> Iterator[Chart]:
    """A stated limit is at 100 % of itself, and a rating's at `max_loading_pct`."""
    stated = {limit.element for limit in network.power_limits}
    of_units = unit_colours(network)
    own_colours = {source: {"colour": of_units[unit.name]} for source, unit in network.formers.items()}
    rated = run.loadings[run.loadings["loading_pct"].notna()]
    of_rating = run.scenario["limits"]["max_loading_pct"]

    def chart(name: str, title: str, series: list[Series], elements: Iterable[str], more: str) -> Chart:
        marks = sorted({100 if element in stated else of_rating for element in elements} - {math.inf})
        note = (
            "These ratings are not judged.",
            "The red line is the limit.",
            "Stated limits are at 100 %, and the other red line is for ratings.",
        )[len(marks)]
        return _over_time(name, title, "Loading (% of rating)", series, marks=marks, note=note + more)

    for kind in ("transformer", "feeder", "source"):
        own = rated[rated["kind"] == kind]
        peaks = own.groupby("element", sort=False)["loading_pct"].max().loc[lambda peak: peak > 1e-3]
        shown = [one for one in peaks.index if one in peaks.nlargest(_MOST_ELEMENTS).index]
        series = []
        for index, element in enumerate(shown):
            x, y = (numbers(own[column][own["element"] == element]) for column in ("minutes", "loading_pct"))
            look: dict[str, Any] = style_of(index) | own_colours.get(element, {})
            series.append(Series(element.partition(".")[2], x, y, shape="steps", **look))
        more = f" The {len(shown)} most loaded of {len(peaks)} are shown." * (len(peaks) > len(shown))
        if series:
            yield chart(f"{kind}s", f"{kind.capitalize()} loading", series, shown, more)
    tightest = [element for element in run.steps["max_loading_element"].unique() if element]
    if set(tightest) - set(rated["element"]):
        x = numbers(run.steps["minutes"])
        y = numbers(run.steps["max_loading_pct"])
        peak = run.steps["max_loading_element"][run.steps["max_loading_pct"].idxmax()]
        yield chart(
            "highest",
            "Highest loading",
            [Series("The most loaded element", x, y, shape="steps")],
            tightest,
            f" These are the ends of steps. The peak is on {peak}.",
        )


def _voltage(run: Run, linear: pd.DataFrame) -> Chart:
    steps = run.steps
    minutes = numbers(run.steps["minutes"])
    limits = run.scenario["limits"]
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
        note="At the end of each step, over the energised nodes that are judged. The red lines are the limits.",
    )


def _charge(run: Run, colours: dict[str, str]) -> Iterator[Chart]:
    stores = run.units.dropna(subset="capacity_kwh").groupby("unit", sort=False)
    series = [
        Series(
            str(name),
            numbers(rows["minutes"]),
            numbers(100 * rows["stored_kwh"] / rows["capacity_kwh"]),
            colour=colours[str(name)],
        )
        for name, rows in stores
    ]
    if series:
        yield _over_time("charge", "State of charge", "Stored energy (% of capacity)", series)
