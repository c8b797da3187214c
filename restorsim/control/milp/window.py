"""The best plan over a window of steps.

Demand is constant over a window, so its reward depends only on the state it ends in and the operations it takes.
The solver therefore first finds the best end state within the window's whole budget, whose reward no plan can beat,
and then orders just those operations. If some order keeps every limit, the plan is optimal. Otherwise the full
step-by-step model is solved. If any of these solves is cut short, the search offers a plan too, and the better stands.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import NamedTuple

from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.loop.effort import Effort
from restorsim.control.loop.proposer import Objection
from restorsim.control.milp.cuts import CutPool
from restorsim.control.milp.families import add_reward_floors
from restorsim.control.milp.objectives import any_order, earliest_order, most_reward
from restorsim.control.milp.solver import Goal, Plan, Proposals, Solver
from restorsim.control.state import State
from restorsim.control.task.costs import LEAST_SWITCHING_COST_KW
from restorsim.scenario.keys.controller_keys import Controller as Settings

_SAME_KW = 1e-4
"""Rewards that differ by less are equal, to the solver's tolerance."""
_BETTER_KW = LEAST_SWITCHING_COST_KW / 4
"""What a plan must gain to beat another: more than the tie-breaks, and less than any operation costs."""
_MILP_SHARE = 0.25
"""Of the effort left. A MILP that needs more seldom finishes with all of it, and the search then finds more."""

StartingPlan = Callable[[Settings, Effort, PredictedFlow, int], Sequence[State]]
"""Gives the search's states for so many steps. It is passed in, since no proposer imports another."""


class Floor(NamedTuple):
    """The least reward to have been earned by the end of so many steps."""

    steps: int
    reward: float


class Window(Solver):
    """It remembers its answers, so it can be kept for as long as nothing changes."""

    def __init__(self, settings: Settings, effort: Effort, predicted: PredictedFlow, search: StartingPlan) -> None:
        super().__init__(settings, effort, predicted)
        self._search = cache(partial(search, settings, effort))
        self._per_step = predicted.seen.briefing.operations_per_step
        self._rejected = set[State]()
        self._answers: dict[object, Plan | None] = {}
        """Each plan by its question, and each end state by its number of steps."""
        self._bounds = predicted.bounds
        self._is_prepared = False

    def proposer(self, ask: Callable[[], Plan | None]) -> Proposals[Plan]:
        """It proposes what `ask` plans. Taps and capacitors are for when switching can do no more."""

        def propose() -> Plan | None:
            plan = ask()
            is_idle = plan is None or plan.states[-1] == self.predicted.present
            return ask() if is_idle and self.turn_to_controls() else plan

        return Proposals(propose)

    def best(self, steps: int, prefer_early: bool, floor: Floor | None = None) -> Plan | None:
        """The plan of most reward. None if no plan meets the floor, or none was found within the effort."""
        question = (steps, prefer_early, floor)
        if question not in self._answers:
            self._prepare()
            plans = [self._by_the_milp(steps, prefer_early, floor)]
            if self.was_cut_short:
                plans.append(self._by_the_search(steps, floor))
            self._answers[question] = max(filter(None, plans), key=lambda plan: round(plan.reward, 3), default=None)
        return self._answers[question]

    def may_gain(self, steps: int) -> bool:
        """False only if it is proven that these steps can do no better than the present state."""
        self._prepare()
        with self.effort.only(_MILP_SHARE):
            end = self._end_state(steps)
        return self.was_cut_short or (end is not None and end.states[-1] != self.predicted.present)

    def _by_the_milp(self, steps: int, prefer_early: bool, floor: Floor | None) -> Plan | None:
        with self.effort.only(_MILP_SHARE):
            plan = self._ordered(self._end_state(steps), steps, prefer_early, floor)
            if plan is None and floor is None:
                return self._end_state(1)
            return plan

    def _by_the_search(self, steps: int, floor: Floor | None) -> Plan | None:
        states = self._search(self.predicted, steps)
        if not states or states[0] in self._rejected:
            return None
        plan = self.plan(states)
        return plan if _meets(plan, floor) else None

    def _end_state(self, steps: int) -> Plan | None:
        """The best state within the operations of these steps.

        Pickups alone are quick to solve, teach most of the cuts, and leave a plan that transfers have to beat.
        """
        has_work = self._worth_off or self.zones_in_transfer or self.predicted.broken(self.predicted.present)
        if not has_work:
            return self.plan([self.predicted.present])
        if steps not in self._answers:
            by_pickups = self.solve(replace(self._goal_of([steps]), moves_live_load=False))
            self._answers[steps] = self._with_transfers(steps, by_pickups) or by_pickups
        return self._answers[steps]

    def learn(self, plan: Plan, objection: Objection) -> None:
        super().learn(plan, objection)
        self._rejected.add(plan.states[0])
        self._answers.clear()

    def turn_to_controls(self) -> bool:
        if has_turned := super().turn_to_controls():
            self.predicted.bounds = self._bounds
            self._answers = {}
            self._is_prepared = False
        return has_turned

    @cached_property
    def _worth_off(self) -> list[float]:
        is_any_off = (self.groups.worth * ~self.groups.served).any()
        return self.routes((), self.predicted.graph.operable, math.inf).worth_off() if is_any_off else []

    def _prepare(self) -> None:
        """Make sure that some plan exists, by easing what cannot be met at once."""
        if self._is_prepared:
            return
        self._is_prepared = True
        predicted = self.predicted
        note = self.effort.journal.note
        # An overvoltage that cannot be mended must not stand in the way of mending an overload.
        for kinds in (predicted.monitors.kinds == "overvoltage", predicted.monitors.kinds != ""):
            broken = [monitor for monitor in predicted.broken(predicted.present) if kinds[monitor]]
            if broken and not self._end_state(1):
                name = predicted.monitors.names[broken[0]]
                note("infeasible", f"no single step brings {name} within its limit; it may only not worsen")
                predicted.tolerate_present(kinds)
                self._answers = {}
                self.cuts = CutPool(predicted, self.groups)
        if self.zones_in_transfer and not self._end_state(1):
            note("infeasible", "a transfer under way can no longer be completed")
            self._answers = {}
            self.zones_in_transfer = []

    def _goal_of(self, lengths: Sequence[int], *floors: tuple[int, float]) -> Goal:
        """Most reward over periods of these numbers of steps. Each floor is a period and its least reward."""
        budgets = tuple(steps * self._per_step for steps in lengths)
        family = partial(add_reward_floors, floors=floors, cost_kw=self.cost_kw)
        return Goal(budgets, partial(most_reward, cost_kw=self.cost_kw), (family,))

    def _improve(self, goal: Goal) -> Plan | None:
        """Half of the effort is kept, for ordering the plan that stands or for finding a simpler one."""
        with self.effort.only(0.5):
            return self.solve(replace(goal, is_optional=True))

    def _with_transfers(self, steps: int, by_pickups: Plan | None) -> Plan | None:
        """An end state that beats the best one by pickups alone."""
        if by_pickups is None:
            return self.solve(self._goal_of([steps]))
        # No plan gains more than all that is dark. That takes one operation for each area, and a transfer takes two.
        most_reward_kw = sum(max(worth - self.cost_kw, 0) for worth in self._worth_off) - 2 * self.cost_kw
        is_bounded = not self.zones_in_transfer and not self.groups.members
        if is_bounded and by_pickups.reward >= most_reward_kw - _SAME_KW:
            return None
        return self._improve(self._goal_of([steps], (0, by_pickups.reward + _BETTER_KW)))

    def _ordered(self, end: Plan | None, steps: int, prefer_early: bool, floor: Floor | None) -> Plan | None:
        """The way to the best end state or, if there is none, the best plan step by step."""
        if end is None:
            return None
        early_floor = floor if floor and floor.steps < steps else None
        if not early_floor and not _meets(end, floor):
            return None
        if steps == 1:
            return end
        if plan := self._order(end, steps, prefer_early, floor):
            return plan
        if early_floor and self._per_step > 1:
            # Two periods, parted at the floor, are a smaller model than one period for each step.
            lengths = [early_floor.steps, steps - early_floor.steps]
            end = self._improve(self._goal_of(lengths, (0, early_floor.reward)))
            if end is None:
                return None
            if plan := self._order(end, steps, prefer_early, floor):
                return plan
        floors = [(early_floor.steps - 1, early_floor.reward)] if early_floor else []
        self.effort.journal.count("step_by_step_solves")
        # No plan earns more than the end state, so one with more steps than this could only be worse than a shorter.
        length = min(steps, max(self._operations(end) + 2, floor.steps if floor else 0))
        full = self._improve(self._goal_of([1] * length, *floors))
        if full is None or not _meets(full, floor):
            return None
        return (self._order(full, steps, True, floor) if prefer_early else None) or full

    def _operations(self, plan: Plan) -> int:
        states = self.predicted.present, *plan.states
        return sum(len(one.open_elements ^ other.open_elements) for one, other in pairwise(states))

    def _order(self, end: Plan, steps: int, prefer_early: bool, floor: Floor | None) -> Plan | None:
        """Spread the operations of a coarser plan over the steps, for the same reward."""
        operations = self._operations(end)
        at_once = self.plan(end.states[-1:])
        if not operations:
            return at_once if _meets(at_once, floor) else None
        fits_in_one_step = operations <= self._per_step
        if prefer_early and fits_in_one_step and _meets(at_once, floor):
            return at_once
        length = min(steps, operations) if prefer_early and not floor else steps
        floors = [(min(floor.steps, steps) - 1, floor.reward)] if floor else []
        goal = self._goal_of([1] * length, *floors, (length - 1, end.reward - _SAME_KW))
        operated = frozenset().union(
            *(self.predicted.present.open_elements ^ state.open_elements for state in end.states)
        )
        objective = earliest_order if prefer_early else any_order
        return self.solve(replace(goal, objective=objective, operable=self.predicted.graph.edges_of(operated)))


def _meets(plan: Plan, floor: Floor | None) -> bool:
    return floor is None or plan.rewards[: floor.steps][-1] >= floor.reward - _SAME_KW
