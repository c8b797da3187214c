"""Holding the sweep to the twin's last solve of the present state, and knowing when that needs another solve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.control.belief.changes import Change
from restorsim.control.belief.next_moments import next_moments
from restorsim.control.flows.screen import Screen
from restorsim.control.flows.switches import Configuration, Switches
from restorsim.control.state import State
from restorsim.control.task.bounds import AcValues, Bounds
from restorsim.control.task.costs import Costs
from restorsim.control.task.task import Task
from restorsim.network.data.elements import Floats
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION

SAME_DEMAND = LOADING_TOLERANCE_FRACTION / 2
"""Demand that moves by less than this share cannot take a flow from its limit to a violation."""
_SAME_KW = 1e-3


class Anchor:
    def __init__(self) -> None:
        self.ac_values: AcValues | None = None
        """What each monitor read in the solve; None if it had no solution."""
        self._switches: Switches | None = None
        self._state: State | None = None
        self._step = 0
        self._drawn_kw: Floats = np.zeros(0)
        """The most that each shunt drew in the solve."""

    def screen_for(self, task: Task, switches: Switches, costs: Costs) -> Screen:
        """Its bounds are eased to the solve, except for the limits that the task is to mend."""
        seen = task.horizon.seen
        bounds = self._from_the_solve(Bounds.of(seen))
        screen = Screen(switches, task.horizon, task.aims, costs, bounds.in_the_sweep(), bounds.surge_room)
        if not self._still_holds(task, screen):
            self.hold(screen, screen.present, State.of(seen), task.read_present())
        if np.any(task.bounds.to_mend):
            screen.bounds = self._from_the_solve(task.bounds).in_the_sweep()
            if self.ac_values is not None:
                screen.anchor(screen.present, seen.shares, self.ac_values.read)
        return screen

    def _from_the_solve(self, bounds: Bounds) -> Bounds:
        return bounds.starting_from(self.ac_values.counted if self.ac_values else None)

    def hold(self, screen: Screen, configuration: Configuration, state: State, ac_values: AcValues | None) -> None:
        """To the solve of a state that is the present one, or is about to be."""
        seen = screen.seen
        demand = screen.horizon.now
        if configuration != screen.present:
            demand = demand.after_a_break
        self.ac_values = ac_values
        self._switches = screen.switches
        self._state = replace(state, taps=(), capacitors=())
        self._step = seen.step
        self._drawn_kw = demand.rated_kva.real
        screen.bounds = self._from_the_solve(Bounds.of(seen)).in_the_sweep()
        if ac_values is not None:
            screen.anchor(configuration, state.meter_shares(len(seen.served)), ac_values.read)

    def _still_holds(self, task: Task, screen: Screen) -> bool:
        """The twin need not solve the present state again while demand only falls and the sweep shows no breach."""
        seen = screen.seen
        if self._switches is not screen.switches or self._state != State.of(seen):
            return False
        if self._step == seen.step:
            return True
        if next_moments(seen):  # A solve then also tells of trips before the next step.
            return False
        most_kw = self._drawn_kw + np.abs(self._drawn_kw) * SAME_DEMAND + _SAME_KW
        has_risen = screen.horizon.now.rated_kva.real > most_kw
        has_risen[: len(seen.served)] &= ~screen.horizon.is_building_up  # A dark load draws nothing meanwhile.
        if seen.network.resources or has_risen.any():
            return False
        # What counts of a reading changes as its clock runs.
        if (seen.clocks and seen.clocks.is_running.any()) or task.changes.since(self._step, Change.RATINGS):
            return False
        was_broken = (self._from_the_solve(task.bounds).breaches() > 1).any()
        return not was_broken and not screen.shows_a_limit_broken()
