"""Which loads have been off, and which are owed supply because their normal route is repaired."""

from __future__ import annotations

import math

import numpy as np

from restorsim.control.interface import LONGEST_WAIT_MINUTES, Observation
from restorsim.network.data.elements import Flags, Floats

_DUE_STEPS = 3
"""So many steps before its wait is over, owed load becomes due."""
_DUE_WEIGHT = 1000
"""The priority of due load is multiplied by this, so that it comes before load that still waits for its repair."""


class OutageRecord:
    """Arrays follow `network.loads`, unless they are of monitors."""

    def __init__(self, seen: Observation) -> None:
        self.was_off: Flags = np.zeros(len(seen.served), dtype=bool)
        """The loads that have been off or curtailed in this run, other than in a transfer."""
        self.must_stay: Flags = np.zeros(len(seen.served), dtype=bool)
        """Those for which a limit has been accepted. They are not dropped again."""
        self.owed: Flags = np.zeros(len(seen.served), dtype=bool)
        """Those that are off although their normal route is repaired."""
        self._route_failed: Flags = np.zeros(len(seen.served), dtype=bool)
        self.accepted_limits: Flags = np.zeros(len(seen.briefing.allowed), dtype=bool)
        """The monitors that a step was allowed to break, since the last fault."""
        self.limits_in_emergency: Flags = np.zeros(len(seen.briefing.allowed), dtype=bool)
        """The monitors for which load has been cut off, and that are still past their limits."""
        self.cut_off_in_emergency: Flags = np.zeros(len(seen.served), dtype=bool)
        """The meters that were set for those. They stay so, neither lower nor higher, until there is room."""
        self._repaired_minutes = np.full(len(seen.served), np.nan)
        self.last_repair_minutes = seen.minutes - seen.briefing.step_minutes
        """Until there is one, the start of the run."""
        self.has_had_a_repair = False
        self._faults = set[str]()

    def take_event(self, seen: Observation, has_route: Flags, tripped: Flags) -> None:
        """A fault or a repair. The normal state would supply `has_route`, and protection has just cut off `tripped`."""
        # A repair is seen at the step after it, and may have come just after the one before.
        minutes = seen.minutes - seen.briefing.step_minutes
        faults = {one.element for one in seen.faults}
        if self._faults - faults or (tripped & has_route).any():
            self.last_repair_minutes = minutes
            self.has_had_a_repair = True
        elif not faults:
            self.last_repair_minutes = minutes
        self.accepted_limits &= faults <= self._faults
        if faults != self._faults:
            self.end_the_emergency()
        self._route_failed = self._route_failed | tripped | ~has_route
        self._faults = faults
        is_repaired = has_route & (self._route_failed | (not faults))
        self._repaired_minutes = np.where(is_repaired, np.fmin(self._repaired_minutes, minutes), np.nan)
        self.must_stay = self.must_stay & is_repaired

    def follow(self, seen: Observation) -> None:
        is_off = seen.is_short & ~seen.in_transfer
        self.was_off = self.was_off | is_off
        self.owed = is_off & ~np.isnan(self._repaired_minutes)

    def take_emergency(self, limits: Flags, meters: Flags) -> None:
        self.limits_in_emergency = self.limits_in_emergency | limits
        self.cut_off_in_emergency = self.cut_off_in_emergency | meters

    def end_the_emergency(self) -> None:
        self.limits_in_emergency = np.zeros_like(self.limits_in_emergency)
        self.cut_off_in_emergency = np.zeros_like(self.cut_off_in_emergency)

    def keep_on(self) -> None:
        """Once a limit is accepted for the load that is owed, none of it is dropped again for a limit."""
        self.must_stay = self.was_off & ~np.isnan(self._repaired_minutes)

    def excused_limits(self, seen: Observation) -> Flags:
        """The accepted limits, unless load that waits for its own repair is on by another route, and could give way."""
        is_on_another_route = seen.served & self.was_off & np.isnan(self._repaired_minutes)
        return self.accepted_limits & ~is_on_another_route.any()

    def steps_to_wait(self, seen: Observation) -> int:
        """Before the load that has been owed longest must be on or, with none, since the last repair."""
        since_minutes = self._repaired_minutes[self.owed].min(initial=self.last_repair_minutes)
        return math.floor((since_minutes + LONGEST_WAIT_MINUTES - seen.minutes) / seen.briefing.step_minutes + 1e-9)

    def weights(self, seen: Observation) -> Floats:
        """The priorities. Owed load always counts, and near the end of its wait it comes before load that is not."""
        priorities = seen.briefing.priorities
        waited_minutes = seen.minutes - self._repaired_minutes
        least = np.where(np.isnan(waited_minutes), 0, seen.briefing.least_priority)
        is_due = waited_minutes + _DUE_STEPS * seen.briefing.step_minutes >= LONGEST_WAIT_MINUTES
        return np.maximum(priorities, least) * np.where(is_due & self.was_off & bool(seen.faults), _DUE_WEIGHT, 1)
