"""The search from step to step: it gives a proposer for each task, and keeps what makes the next search short."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from restorsim.control.belief.changes import NETWORK, SITUATION, Change
from restorsim.control.flows.pickup_schedule import PickupSchedule
from restorsim.control.flows.screen import Screen
from restorsim.control.flows.switches import Switches, worth_operating
from restorsim.control.interface import Command, Observation
from restorsim.control.loop.effort import Effort
from restorsim.control.loop.proposer import Candidates
from restorsim.control.loop.settle import Settled
from restorsim.control.search.after_repair import steps_after_repair
from restorsim.control.search.anchor import SAME_DEMAND, Anchor
from restorsim.control.search.doubted import doubted_steps
from restorsim.control.search.end_states import EndSearch, Scope
from restorsim.control.search.proposer import Leads, Proposal, SearchProposer
from restorsim.control.search.set_points import SetPoints
from restorsim.control.task.bounds import AcValues
from restorsim.control.task.costs import Costs
from restorsim.control.task.task import Purpose, Task
from restorsim.network.data.elements import Complexes, Flags, Floats
from restorsim.scenario.keys.controller_keys import Controller as Settings

_MOST_OPERATIONS = 16
"""The most in an end state, unless the window allows more. The next search goes on from there."""
# The rounds with no better end state after which a search stops. It starts from the ends of the search before,
# so it needs fewer the less has changed.
_PATIENCE_AFTER_EVENT = 14
_PATIENCE_AFTER_SWITCHING = 6
_PATIENCE_OTHERWISE = 3


@dataclass(frozen=True, eq=False)
class _Searched:
    """A task for which the search had nothing to do."""

    step: int
    worth: Floats
    demand_kva: Complexes
    miss_kva: float = 0.0
    """The least by which demand would have to fall for it to have found more."""

    def is_asked_again(self, task: Task, *kinds: Change) -> bool:
        """Whether this task differs only in demand. Stores, renewables and running clocks never stand still."""
        is_same = not task.changes.since(self.step, *kinds) and np.array_equal(task.aims.worth, self.worth)
        clocks = task.seen.clocks
        return is_same and not task.seen.network.resources and not (clocks and clocks.is_running.any())


class Search:
    """Wherever a method takes `was_off`, that is the loads that have been off, whose switches are worth operating."""

    def __init__(self, settings: Settings, effort: Effort) -> None:
        self._settings = settings
        self._effort = effort
        self._switches: Switches | None = None
        self._screen: Screen | None = None
        self._screened_step = 0
        self._anchor = Anchor()
        self._schedule = PickupSchedule()
        self._leads = Leads()
        self._patience = _PATIENCE_AFTER_EVENT
        self._planned_step = 0
        self._planned_open = frozenset[str]()
        """The open elements that the plan of that step leads to."""
        self._idle: _Searched | None = None
        self._missed: _Searched | None = None
        self._latest_miss_kva = 0.0
        self._doubted_step = 0
        self._steps_after_repair = 0.0

    def has_steps_to_come(self, seen: Observation, steps_ago: int = 0) -> bool:
        return self._planned_step == seen.step - steps_ago and bool(self._leads.course)

    def is_idle_for(self, task: Task) -> bool:
        """Nothing can have come within reach, or out of limits, until demand has moved by a part of a tolerance."""
        if self._idle is None or not self._idle.is_asked_again(task, *NETWORK, Change.METERS):
            return False
        return bool(np.allclose(self._demand_in_view(task), self._idle.demand_kva, SAME_DEMAND))

    def remember_outcome(self, task: Task, commands: list[Command]) -> None:
        is_idle = not commands and not self.has_steps_to_come(task.seen)
        self._idle = _Searched(task.seen.step, task.aims.worth, self._demand_in_view(task)) if is_idle else None

    def _demand_in_view(self, task: Task) -> Complexes:
        """Now, and at the window's first and last step, each with the supply left alone and with a new one."""
        horizon = task.horizon.fully_built_up()
        ahead = [one for step in (0, self._settings.window - 1) for one in horizon.lightest([step])]
        return np.array([one.rated_kva for one in (horizon.demand, *ahead)])

    def may_gain(self, task: Task) -> bool:
        """A search that found nothing is not made again until demand has fallen by half of its nearest miss."""
        seen = task.seen
        if not seen.is_short.any() and not seen.network.resources:
            return False
        if self._missed is None or not self._missed.is_asked_again(task, *NETWORK) or seen.briefing.sheddable.any():
            return True
        return bool(np.abs(self._lightest_kva(task) - self._missed.demand_kva).sum() >= self._missed.miss_kva / 2)

    def remember_miss(self, task: Task) -> None:
        self._missed = _Searched(task.seen.step, task.aims.worth, self._lightest_kva(task), self._latest_miss_kva)

    def _lightest_kva(self, task: Task) -> Complexes:
        return task.horizon.fully_built_up().lightest((0, self._settings.window - 1))[0].rated_kva

    def expect_other_ends(self) -> None:
        """Before a task with other aims, for which the ends found so far are a poor start."""
        self._patience = _PATIENCE_AFTER_SWITCHING

    def anchor(self, task: Task, was_off: Flags) -> AcValues | None:
        """Hold the sweep to the present state, and return what each monitor reads there in AC."""
        self._screen_for(task, was_off)
        return self._anchor.ac_values

    def proposer(self, task: Task, was_off: Flags) -> SearchProposer:
        screen = self._screen_for(task, was_off)
        is_relief = task.purpose is Purpose.RELIEVE
        scope = self._scope(task.seen)
        patience = self._patience
        if is_relief:
            in_one_step = min(task.seen.briefing.operations_per_step, task.seen.operations_left)
            scope = replace(scope, most_operations=in_one_step)
        elif task.aims.outages_to_clear:  # There is time, and a load that is missed now will be interrupted.
            patience = _PATIENCE_AFTER_EVENT
        elif not self._leads.course:
            self._patience = _PATIENCE_OTHERWISE
        set_points = SetPoints(screen, self._schedule, self._settings, task.read_present, self._effort)
        return SearchProposer(screen, set_points, scope, patience, self._effort, self._leads, self._settings, is_relief)

    def follow(self, proposer: SearchProposer, settled: Settled[Proposal] | None) -> None:
        """Keep the rest of the settled course for the next step."""
        self._latest_miss_kva = proposer.nearest_miss_kva
        if settled is None:
            self._leads.course = ()
            return
        plan = settled.plan
        self._leads.course = plan.course[1:]
        self._planned_step = proposer.screen.seen.step
        self._planned_open = plan.state.open_elements
        # The twin has just solved the state that the next step starts from, which saves a solve then.
        if settled.end_state and not proposer.had_set_points:
            self._anchor.hold(proposer.screen, plan.course[0], plan.state, settled.end_state.ac_values)

    def doubted(self, task: Task) -> Candidates:
        """What the sweep has failed most narrowly. It is offered once, until the network changes."""
        if self._screen is None or not task.changes.since(self._doubted_step, *NETWORK):
            return Candidates([])
        self._doubted_step = task.seen.step
        return Candidates(doubted_steps(self._screen))

    def gains_later(self, task: Task, was_off: Flags, steps: list[int]) -> bool:
        """Whether the lightest demand of these steps would let more load back than that of this one."""
        screen = self._screen_for(task, was_off)

        def best_score(ahead: list[int]) -> float | None:
            loading = screen.loading(task.horizon.lightest(ahead))
            search = EndSearch(screen, loading, self._scope(task.seen), self._effort, self._leads.ends)
            ends = search.go_on(self._patience)
            return ends[-1].score if ends else None

        now = best_score([0])
        later = best_score(steps)
        return now is not None and later is not None and later > now + screen.costs.operation_kwh

    def _scope(self, seen: Observation) -> Scope:
        per_step = max(seen.briefing.operations_per_step, seen.network.most_poles)
        most_operations = min(max(_MOST_OPERATIONS, per_step * self._settings.window), per_step * seen.steps_left)
        return Scope(min(most_operations, seen.operations_left), self._settings.voltage_controls)

    def _screen_for(self, task: Task, was_off: Flags) -> Screen:
        seen = task.horizon.seen
        poles = worth_operating(seen, was_off)
        if not (self._switches and self._switches.suit(seen, poles)):
            self._switches = Switches(seen, poles, self._settings.power_flow == "corrected")
            self._leads = Leads()
        if task.changes.since(self._screened_step, Change.SWITCHES):
            self._patience = max(self._patience, _PATIENCE_AFTER_SWITCHING)
            self._switches.limits.forget_where_anchored()
        if task.changes.since(self._screened_step, *SITUATION) or seen.refused:
            self._patience = _PATIENCE_AFTER_EVENT
            self._leads.course = ()
        is_on_course = self._planned_step == seen.step - 1 and self._planned_open == seen.open_elements
        if not is_on_course:
            self._leads.course = ()
        if task.changes.since(self._screened_step, Change.FAULTS):
            self._steps_after_repair = steps_after_repair(task)
        self._screened_step = seen.step
        if task.aims.outages_to_clear:
            costs = Costs.through(task.aims.outages_to_clear, seen, task.aims.operation_kwh)
        else:
            costs = Costs.until_repaired(task.horizon, task.aims.operation_kwh, self._steps_after_repair)
        self._screen = self._anchor.screen_for(task, self._switches, costs)
        return self._screen
