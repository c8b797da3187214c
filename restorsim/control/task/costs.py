"""What a plan costs, in weighted kWh. Its end state and its order are judged by this one measure.

That is the energy not served until the load is expected back by its own route, plus its operations.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import Briefing, Observation, PlannedOutage
from restorsim.network.data.elements import MINUTES_PER_HOUR, Floats
from restorsim.scenario.keys.controller_keys import Controller as Settings

LEAST_SWITCHING_COST_KW = 0.02
"""Even a free operation must cost more than a tie-break is worth, or a plan could hold needless ones."""
_STEPS_BEYOND = 5
"""Load that will still be off when the run ends counts for so many more steps, so that a plan's end state matters."""


def operation_cost_kwh(settings: Settings, briefing: Briefing) -> float:
    stated_kwh = briefing.switching_rules.operation_cost_kwh
    if stated_kwh is None:
        stated_kwh = settings.switching_cost_kw * briefing.step_minutes / MINUTES_PER_HOUR
    return max(stated_kwh, least_operation_kwh(briefing))


def least_operation_kwh(briefing: Briefing) -> float:
    return LEAST_SWITCHING_COST_KW * briefing.step_minutes / MINUTES_PER_HOUR


def operation_cost_kw(settings: Settings, seen: Observation) -> float:
    """For a paper's model, which weighs an operation against the kW that it restores. Those are off until repaired."""
    stated_kwh = seen.briefing.switching_rules.operation_cost_kwh
    if stated_kwh is None:
        return settings.switching_cost_kw
    step_minutes = seen.briefing.step_minutes
    waits_minutes = [fault.expected_repair_at_minutes - seen.minutes for fault in seen.faults]
    steps = _paying_steps(seen, max(waits_minutes, default=math.inf) / step_minutes)
    return stated_kwh * MINUTES_PER_HOUR / (max(steps, 1) * step_minutes)


def _paying_steps(seen: Observation, outage_steps: float) -> float:
    """Of an outage, the steps in which an operation can pay for itself."""
    steps_to_run_end = max(seen.steps_left - 1, 1)
    if not seen.briefing.switching_rules.looks_past_the_run:
        return min(outage_steps, steps_to_run_end)
    return outage_steps if math.isfinite(outage_steps) else max(steps_to_run_end, seen.briefing.settling_steps)


@dataclass(frozen=True, eq=False)
class Costs:
    """Where a plan counts for longer than it really saves energy, its operations and blinks cost more in proportion."""

    step_hours: float
    counted_steps: float
    """For how long a plan's last state counts, from now."""
    operation_kwh: float
    blink_hours: float
    """For how long load that blinks counts as off."""
    outage_shares: Floats | float = 1.0
    """By load, the share of that time for which it would stay off if nothing were done."""

    @classmethod
    def until_repaired(cls, horizon: Horizon, operation_kwh: float, steps_after_repair: float) -> Costs:
        """`steps_after_repair` is how long load is expected to wait for room once its own route is repaired."""
        seen = horizon.seen
        steps_to_run_end = max(seen.steps_left - 1, 1)
        to_own_route = horizon.steps_to_own_route()
        # Load that is off although its route is sound waits for room, and no one knows for how long.
        outage_steps = np.where(to_own_route > 0, to_own_route + steps_after_repair, np.inf)
        longest_steps = float(outage_steps[seen.is_short].max()) if seen.is_short.any() else np.inf
        counted_steps = min(longest_steps, steps_to_run_end + _STEPS_BEYOND)
        paying_steps = _paying_steps(seen, longest_steps)
        return cls(
            step_hours=seen.briefing.step_minutes / MINUTES_PER_HOUR,
            counted_steps=counted_steps,
            operation_kwh=operation_kwh * counted_steps / paying_steps,
            blink_hours=seen.briefing.switching_rules.blink_hours * (counted_steps / paying_steps),
            outage_shares=np.minimum(outage_steps / paying_steps, 1),
        )

    @classmethod
    def through(cls, outages: Sequence[PlannedOutage], seen: Observation, operation_kwh: float) -> Costs:
        """Until planned outages end. The time before they begin counts too, so that no move is left to the last."""
        step_minutes = seen.briefing.step_minutes
        end_minutes = max(outage.at_minutes + outage.minutes for outage in outages)
        return cls(
            step_hours=step_minutes / MINUTES_PER_HOUR,
            counted_steps=(end_minutes - seen.minutes) / step_minutes,
            operation_kwh=operation_kwh,
            blink_hours=seen.briefing.switching_rules.blink_hours,
        )

    @property
    def counted_hours(self) -> float:
        return self.counted_steps * self.step_hours

    def hours_after(self, steps: int) -> float:
        """For how long a state counts if it is reached so many steps from now."""
        return max(self.counted_steps - steps, 1) * self.step_hours
