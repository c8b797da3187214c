"""What the clocks of the emergency limits let a plan count on."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from restorsim.control.interface import Observation
from restorsim.network.data.elements import Flags

_ROUNDING_STEPS = 1e-6
_STEPS_TO_MOVE_BACK = 1
"""After the step at which a repair is seen, which goes to the repaired section itself."""


@dataclass(frozen=True, eq=False)
class TimeInHand:
    """A monitor may pass its limit only if it is expected back within it before its clock runs out."""

    until_repair: Flags
    """The monitors whose clocks will outlast the faults, and the return to normal after them."""
    until_demand_falls: Flags
    """The others that have `steps` in hand."""
    steps: int

    @classmethod
    def of(cls, seen: Observation) -> TimeInHand | None:
        clocks = seen.clocks
        if clocks is None:
            return None
        step_minutes = seen.briefing.step_minutes
        steps_left = np.floor(clocks.minutes_left / step_minutes + _ROUNDING_STEPS)
        has_time = steps_left >= 1
        if seen.faults or seen.near_outages:
            until_repair = steps_left >= _steps_to_last_repair(seen) + _STEPS_TO_MOVE_BACK
        else:
            is_returning = seen.open_elements != seen.network.normally_open
            until_repair = has_time & clocks.is_running & is_returning
        others = has_time & ~until_repair
        # One later moment is checked for all: the one at which the first of the running clocks ends.
        steps = int(steps_left[others & clocks.is_running].min(initial=steps_left.max(initial=0)))
        return cls(until_repair, others & (steps_left >= steps), steps)


def out_of_time(seen: Observation) -> Flags:
    """The monitors whose clocks are running, and will not last until the next step."""
    if seen.clocks is None:
        return np.zeros(len(seen.briefing.allowed), dtype=bool)
    return seen.clocks.is_running & (seen.clocks.minutes_left / seen.briefing.step_minutes + _ROUNDING_STEPS < 1)


def _steps_to_last_repair(seen: Observation) -> float:
    """A repair that is overdue is not counted on."""
    faults = [*seen.faults, *(outage.as_fault() for outage in seen.near_outages)]
    waits_minutes = [fault.expected_repair_at_minutes - seen.minutes for fault in faults]
    if min(waits_minutes) <= 0 or math.isinf(max(waits_minutes)):
        return math.inf
    return math.ceil(max(waits_minutes) / seen.briefing.step_minutes - _ROUNDING_STEPS)
