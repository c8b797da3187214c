"""The charts of a run."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from restorsim.network.topology.network import Network
from restorsim.records.run import Run
from restorsim.reports.charts import Chart, Series, numbers, over_time
from restorsim.reports.diagram import unit_colours
from restorsim.reports.limit_charts import LimitCharts
from restorsim.reports.storm_charts import storm_charts
from restorsim.reports.style import COLOURS


def run_charts(run: Run, network: Network, linear: pd.DataFrame, pickup_amps: pd.DataFrame) -> list[Chart]:
    """Both tables are by step, as `LimitCharts` takes them."""
    against_limits = LimitCharts(run, network)
    return [
        *storm_charts(run),
        _load(run),
        *against_limits.loadings(),
        *against_limits.pickups(pickup_amps),
        against_limits.voltage(linear),
        *_charge(run, unit_colours(network)),
    ]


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
    return over_time(
        "load", "Load served", "Power (kW)", series, marks=[total_kw], note="The red line is the whole nominal load."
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
        yield over_time("charge", "State of charge", "Stored energy (% of capacity)", series)
