"""The charts of a run with a storm or crews."""

from __future__ import annotations

import math
from collections.abc import Iterator

from restorsim.records.recovery import off_over_time
from restorsim.records.run import Run
from restorsim.reports.charts import Chart, Series, numbers
from restorsim.reports.style import COLOURS, INK

_TIME = "Time (min)"


def storm_charts(run: Run) -> Iterator[Chart]:
    if run.scenario.get("storm") or run.scenario.get("crews"):
        yield _recovery(run)
    if len(run.crews):
        yield _jobs(run)


def _recovery(run: Run) -> Chart:
    minutes, off = off_over_time(run.outages.to_dict("records"), "customers")
    minutes = [*minutes, run.steps["minutes"].iloc[-1]]
    off = [*off, off[-1]]
    repairs = run.events["minutes"][run.events["event"] == "repair"]
    heights = [next(count for at, count in zip(minutes[::-1], off[::-1], strict=True) if at <= one) for one in repairs]
    series = [
        Series("Without supply", numbers(minutes), numbers(off), shape="steps"),
        Series("A repair", numbers(repairs), numbers(heights), colour=INK, shape="dots"),
    ]
    return Chart("recovery", "Restoration curve", _TIME, "Customers", series[: 1 + bool(heights)], follows_slider=True)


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
    return Chart("crews", "The crews' jobs", _TIME, "Crew", series, y_names=names, follows_slider=True)
