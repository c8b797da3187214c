"""Charts that lay several runs over each other. Each run keeps one colour in all of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import pandas as pd

from restorsim.records.run import Run
from restorsim.reports.charts import Chart, Series, numbers, over_time, style_of, voltage_marks
from restorsim.reports.run.between_steps import customers_off, served_kw, whole_load_kw
from restorsim.reports.run.charts import whole_load_line
from restorsim.scenario.keys.schema import Limits

_Lines = Callable[[Run], list[pd.Series]]
"""What to draw of one run, each indexed by minutes."""
_LOADING = "Loading (% of rating)"


def several_charts(runs: Mapping[str, Run]) -> Iterator[Chart]:
    """Those for which any of the runs has something to draw."""
    limits = [Limits.model_validate(run.scenario["limits"]) for run in runs.values()]
    band_pu = {mark for one in limits for mark in voltage_marks(one)}
    rating_pct = {100.0, *(one.max_loading_pct for one in limits)} - {math.inf}
    kinds: list[tuple[str, str, str, _Lines, set[float]]] = [
        ("load", "Load served", "Nominal power (kW)", lambda run: [served_kw(run)], set()),
        ("recovery", "Restoration curve", "Customers without supply", lambda run: [customers_off(run)], set()),
        ("transformers", "Highest transformer loading", _LOADING, _most_loaded("transformer"), rating_pct),
        ("feeders", "Highest feeder loading", _LOADING, _most_loaded("feeder"), rating_pct),
        ("sources", "Highest source loading", _LOADING, _most_loaded("source"), rating_pct),
        ("highest", "Highest loading", _LOADING, _of_steps("max_loading_pct"), rating_pct),
        (
            "voltage",
            "Lowest and highest voltage",
            "Voltage (pu)",
            _of_steps("min_voltage_pu", "max_voltage_pu"),
            band_pu,
        ),
        ("charge", "State of charge, all stores together", "Stored energy (% of capacity)", _charge, set()),
    ]
    for name, title, y_label, lines_of, marks in kinds:
        series = [
            Series("" if at else label, numbers(line.index), numbers(line), shape="steps", **style_of(index))
            for index, (label, run) in enumerate(runs.items())
            for at, line in enumerate(lines_of(run))
            if line.notna().any()
        ]
        if name == "charge":
            series = [replace(one, shape="line") for one in series]
        if name == "load":
            series += _whole_loads(runs)
        if series:
            yield over_time(name, title, y_label, series, marks=sorted(marks))


def _whole_loads(runs: Mapping[str, Run]) -> list[Series]:
    """One line for each size of feeder, under one label."""
    end_minutes = max(run.steps["minutes"].iloc[-1] for run in runs.values())
    sizes_kw = sorted({round(whole_load_kw(run), 3) for run in runs.values()})
    first, *others = (whole_load_line(kw, end_minutes) for kw in sizes_kw)
    return [first, *(replace(one, label="") for one in others)]


def _of_steps(*columns: str) -> _Lines:
    return lambda run: [run.steps.set_index("minutes")[column] for column in columns]


def _most_loaded(kind: str) -> _Lines:
    return lambda run: [run.loadings[run.loadings["kind"] == kind].groupby("minutes")["loading_pct"].max()]


def _charge(run: Run) -> list[pd.Series]:
    stores = run.units.dropna(subset="capacity_kwh").drop_duplicates(["minutes", "unit"], keep="last")
    if stores.empty:
        return []
    stored_kwh = stores.pivot(index="minutes", columns="unit", values="stored_kwh").interpolate("index")
    return [100 * stored_kwh.sum(axis=1) / stores.groupby("unit")["capacity_kwh"].first().sum()]
