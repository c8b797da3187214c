"""The charts of a run with a storm or crews."""

from __future__ import annotations

import math
from collections.abc import Iterator

from restorsim.records.run import Run
from restorsim.reports.charts import Chart, Series, numbers, over_time
from restorsim.reports.run.between_steps import customers_off
from restorsim.reports.style import COLOURS, INK


def storm_charts(run: Run) -> Iterator[Chart]:
    if run.scenario.get("storm") or run.scenario.get("crews"):
        yield _recovery(run)
    if len(run.crews):
        yield _jobs(run)


def _recovery(run: Run) -> Chart:
    off = customers_off(run)
    series = [Series("Without supply", numbers(off.index), numbers(off), shape="steps")]
    repairs = run.events["minutes"][run.events["event"] == "repair"]
    if len(repairs):
        heights = [off[off.index <= minutes].iloc[-1] for minutes in repairs]
        series.append(Series("A repair", numbers(repairs), numbers(heights), colour=INK, shape="dots"))
    return over_time("recovery", "Restoration curve", "Customers", series)


def _jobs(run: Run) -> Chart:
    jobs = run.crews.fillna(run.steps["minutes"].iloc[-1])
    count = len(run.summary["crews"])

    def bars(label: str, start: str, end: str, colour: str, width: float) -> Series:
        x = [minutes for job in jobs.to_dict("records") for minutes in (job[start], job[end], job[end])]
        y = [row for crew in jobs["crew"] for row in (count - crew, count - crew, math.nan)]
        return Series(label, numbers(x), y, colour=colour, width=width)

    thickness = min(14, 120 / count)
    done = run.crews.dropna(subset="done_minutes")
    series = [
        bars("Travel", "left_minutes", "arrived_minutes", COLOURS[1], thickness),
        bars("Work", "arrived_minutes", "done_minutes", COLOURS[4], thickness),
        Series("Done", numbers(done["done_minutes"]), numbers(count - done["crew"]), colour=INK, shape="dots"),
    ]
    names = [str(count - row) for row in range(count)]
    return over_time("crews", "The crews' jobs", "Crew", series, y_names=names)
