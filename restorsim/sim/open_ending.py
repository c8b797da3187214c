"""`steps: auto`: when a run ends, and which of its steps need not be played."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from restorsim.control.interface import LONGEST_WAIT_MINUTES
from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION
from restorsim.records.wording import kw
from restorsim.sim.world import World

_RESTLESS_HOURS = 24
"""How long a controller that never falls idle may go on after the last event."""
_STEPS_OF_ROUNDING = 3
"""A planner rounds the clock down and the repair up to whole steps, and keeps one more for moving load back."""


class OpenEnding:
    def __init__(self, world: World) -> None:
        self._world = world
        starts = [fault.at_minutes for fault in world.trial.faults]
        starts += [outage.at_minutes for outage in world.briefing.planned_outages]
        self._last_fault_minutes = max(starts, default=0)

    def has_come(self, step: int) -> bool:
        """Ask after each step that is played. If the end is short of normal, the run's warnings say so."""
        world = self._world
        clock = world.clock
        if self._is_normal():
            return step == world.briefing.steps or self._has_been_idle() or not self._surge_is_past_a_limit()
        if step == world.briefing.steps:
            why = f"at its limit of {step:,} steps"
        elif clock.minutes >= clock.last_awaited_minutes and self._has_been_idle():
            why = "with no event pending and the controller idle for three hours"
        elif clock.minutes >= clock.last_awaited_minutes + _RESTLESS_HOURS * MINUTES_PER_HOUR:
            why = f"{_RESTLESS_HOURS} hours after the last event, with the controller still acting"
        else:
            return False
        off_kw = float(world.network.load_kw @ (1 - world.customers.served_shares))
        left = f"{kw(off_kw)} is still off" if off_kw else "all load is on, but not all is back to normal"
        world.warnings.append(f"The run ended {why}; {left}.")
        return True

    def idle_steps(self, step: int, only_waits: bool) -> Iterator[int]:
        """Those after this one in which nothing happens, and no surge moves by as much as a limit's tolerance."""
        world = self._world
        clock = world.clock
        if self._has_running_clock() or not (only_waits or self._has_been_idle()):
            return
        customers = world.customers
        length = world.briefing.step_minutes
        surge = customers.surge_factors(clock.minutes)[customers.served]
        may_move = (surge - 1 > surge * LOADING_TOLERANCE_FRACTION).any()
        end_minutes = max(clock.last_awaited_minutes, self._active_minutes() + LONGEST_WAIT_MINUTES)
        for later in range(step + 1, world.briefing.steps):
            if later * length >= end_minutes or not clock.is_quiet_until(later * length):
                return
            # The step before a change is the last chance to keep that change from tripping a device.
            if world.network.pickups and not clock.is_quiet_until((later + 1) * length):
                return
            if any(outage.is_near(later * length, length) for outage in world.briefing.planned_outages):
                return
            if not only_waits and self._brings_a_repair_within_the_clock(later):
                return
            if may_move and not np.allclose(
                customers.surge_factors(later * length)[customers.served], surge, LOADING_TOLERANCE_FRACTION
            ):
                return
            yield later

    def _brings_a_repair_within_the_clock(self, step: int) -> bool:
        """Whether an emergency limit may have just become of use, since it would now last until the repair."""
        world = self._world
        if not (world.emergency_clocks and world.faults):
            return False
        briefing = world.briefing
        repair_minutes = max(fault.expected_repair_at_minutes for fault in world.faults)
        spare_minutes = step * briefing.step_minutes + briefing.emergency_minutes - repair_minutes
        return 0 <= spare_minutes < _STEPS_OF_ROUNDING * briefing.step_minutes

    def _surge_is_past_a_limit(self) -> bool:
        """Then the run goes on, so that its figures count all the time for which that lasts."""
        world = self._world
        has_surge = bool((world.customers.surge_factors(world.clock.minutes) > 1 + LOADING_TOLERANCE_FRACTION).any())
        return has_surge and (world.verdicts.has_standing or self._has_running_clock())

    def _has_running_clock(self) -> bool:
        clocks = self._world.emergency_clocks
        return clocks is not None and clocks.are_running

    def _is_normal(self) -> bool:
        world = self._world
        controls = world.plant.controls
        return (
            world.clock.minutes >= self._last_fault_minutes
            and not (
                world.known_faults or controls.manual_taps or controls.manual_capacitors or world.overcurrent.blocked
            )
            and world.plant.open_elements == world.network.normally_open
            and bool((world.customers.served_shares == 1).all())
        )

    def _active_minutes(self) -> float:
        done = (row["minutes"] for row in reversed(self._world.log.rows["actions"]) if row["status"] == "done")
        return max(next(done, 0), self._world.clock.last_event_minutes)

    def _has_been_idle(self) -> bool:
        return self._world.clock.minutes >= self._active_minutes() + LONGEST_WAIT_MINUTES - 1e-4
