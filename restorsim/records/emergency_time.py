"""For how long a run stayed between its normal and its emergency limits, from the events of its clocks."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace

from restorsim.records.run import Run

_WITH_CLOCKS = ("overload", "undervoltage", "overvoltage")
"""The kinds of violation that a clock puts off."""


@dataclass(frozen=True)
class Stretch:
    """From the start of one place's clock until it, and all that started with it, were back within normal limits."""

    element: str
    detail: str
    """What it read at the start, how long it had left, and how many other places started with it."""
    from_step: int
    from_minutes: float
    to_step: float = math.inf
    to_minutes: float = math.inf
    """Both are infinite if the run ended first."""


@dataclass(frozen=True)
class EmergencyUse:
    """All the stretches of one place."""

    first: Stretch
    count: int
    minutes: float
    """Without the time in violation, past the emergency limit or after the clock had run out."""


def stretches(run: Run) -> list[Stretch]:
    """Those that the next operation of the same minute ended are left out."""
    found: list[Stretch] = []
    running: dict[str, int] = {}
    for row in run.events.itertuples():
        if row.event == "emergency_rating":
            running[row.element] = len(found)
            found.append(Stretch(row.element, row.detail, row.step, row.minutes))
        elif row.event == "emergency_ended" and row.element in running:
            index = running.pop(row.element)
            found[index] = replace(found[index], to_step=row.step, to_minutes=row.minutes)
    return [one for one in found if one.to_minutes > one.from_minutes]


def emergency_uses(run: Run) -> list[EmergencyUse]:
    """The longest comes first."""
    by_element = defaultdict(list)
    for stretch in stretches(run):
        by_element[stretch.element].append(stretch)
    uses = [
        EmergencyUse(own[0], len(own), sum(_minutes_within(run, one) for one in own)) for own in by_element.values()
    ]
    return sorted(uses, key=lambda use: -use.minutes)


def _minutes_within(run: Run, stretch: Stretch) -> float:
    rows = run.violations
    is_own = (rows["element"] == stretch.element) & rows["kind"].isin(_WITH_CLOCKS)
    is_during = rows["minutes"].between(stretch.from_minutes, stretch.to_minutes, inclusive="left")
    end_minutes = min(stretch.to_minutes, run.steps["minutes"].iloc[-1])
    return max(float(end_minutes - stretch.from_minutes - rows["duration_minutes"][is_own & is_during].sum()), 0)
