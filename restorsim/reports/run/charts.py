"""The charts of a run."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from restorsim.network.topology.network import Network
from restorsim.records.run import Run
from restorsim.reports.charts import Chart, Series, numbers, over_time, style_of
from restorsim.reports.run.between_steps import served_kw, unit_kva, whole_load_kw
from restorsim.reports.run.limit_charts import LimitCharts
from restorsim.reports.run.storm_charts import storm_charts
from restorsim.reports.style import COLOURS, unit_colours


def run_charts(run: Run, network: Network, linear: pd.DataFrame, pickup_amps: pd.DataFrame) -> list[Chart]:
    """Both tables are by step, as `LimitCharts` takes them."""
    against_limits = LimitCharts(run, network)
    return [
        *storm_charts(run),
        _load(run),
        *against_limits.loadings(),
        *against_limits.pickups(pickup_amps),
        against_limits.voltage(linear),
        *_output(run, unit_colours(network)),
        *_charge(run, unit_colours(network)),
    ]


def _load(run: Run) -> Chart:
    served = served_kw(run)
    minutes = numbers(served.index)
    # What was drawn at the end of a step no longer holds once load has gone off or come back, so it has a gap there.
    steps = run.steps.set_index("minutes").reindex(served.index)
    series = [
        Series("Served, nominal", minutes, numbers(served), shape="steps"),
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
    series.append(whole_load_line(whole_load_kw(run), minutes[-1]))
    note = ""
    if len(served) > len(run.steps):
        note = "Power in AC is recorded at each step, so it has a gap where the load served changed between two."
    return over_time("load", "Load served", "Power (kW)", series, note=note)


def whole_load_line(kw: float, end_minutes: float) -> Series:
    """It is no limit, so it is not red."""
    return Series(
        "Whole nominal load",
        [0, end_minutes],
        numbers([kw, kw]),
        colour=COLOURS[-1],
        dash="dashed",
        shape="steps",
        width=1,
    )


def _output(run: Run, colours: dict[str, str]) -> Iterator[Chart]:
    series = []
    for index, (name, kva) in enumerate(unit_kva(run).items()):
        # A renewable has no colour of its own, so dashes tell it from the store or generator that has the same.
        look = {"colour": colours[name]} if name in colours else style_of(index) | {"dash": "dashed"}
        series.append(Series(name, numbers(kva.index), numbers(kva.to_numpy().real), shape="steps", **look))
    if series:
        note = "Charging is below zero." if (run.units["kind"] == "storage").any() else ""
        yield over_time("output", "Output of each unit", "Power (kW)", series, note=note)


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
        yield over_time("charge", "State of charge", "Stored energy (% of capacity)", series)
