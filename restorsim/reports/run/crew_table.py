"""The crews' jobs by the clock, as the page of a run lists them."""

from __future__ import annotations

import math
from typing import Any

from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.records.run import Run

_HOURS_PER_DAY = 24
_TIMES = {"left_minutes": "Sent", "arrived_minutes": "Arrived", "done_minutes": "Repaired"}
_TOO_LATE = "not by the end"


def crew_table(run: Run) -> dict[str, Any]:
    """The values that crews.html fills in."""
    start_hour = run.summary.get("start_hour") or 0
    rows = []
    for job in run.crews.sort_values(["crew", "left_minutes"], kind="stable").to_dict("records"):
        cells = {label: clock_time(job[column], start_hour) for column, label in _TIMES.items()}
        # A folder from an earlier release does not say whom a job was for.
        if "customers" in job:
            cells["Customers back"] = clock_time(job["customers_back_minutes"], start_hour) if job["customers"] else "-"
            cells["Customers"] = f"{job['customers']:,.0f}"
        rows.append({"crew": job["crew"], "element": job["element"], "cells": cells})
    faulted = dict.fromkeys(run.events["element"][run.events["event"] == "fault"])
    visited = set(run.crews["element"])
    return {
        "rows": rows,
        "start": clock_time(0, start_hour),
        "not_visited": [element for element in faulted if element not in visited],
    }


def clock_time(minutes: float, start_hour: float) -> str:
    """As "17:05", or "day 2, 01:30", to the nearest minute. The run starts on day 1."""
    if math.isnan(minutes):
        return _TOO_LATE
    hours, minute = divmod(round(start_hour % _HOURS_PER_DAY * MINUTES_PER_HOUR + minutes), int(MINUTES_PER_HOUR))
    days, hour = divmod(hours, _HOURS_PER_DAY)
    return f"day {days + 1}, " * bool(days) + f"{hour:02}:{minute:02}"
