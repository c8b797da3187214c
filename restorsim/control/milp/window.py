"""The best plan over a window of steps.

Demand is constant over a window, so its reward depends only on the state it ends in and the operations it takes.
The solver therefore first finds the best end state within the window's whole budget, whose reward no plan can beat,
and then orders just those operations. If some order keeps every limit, the plan is optimal. Otherwise the full
step-by-step model is solved.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import pairwise

from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.loop.effort import Effort
from restorsim.control.loop.proposer import Objection
from restorsim.control.milp.cuts import CutPool
from restorsim.control.milp.families import add_reward_floors
from restorsim.control.milp.objectives import any_order, earliest_order, most_reward
from restorsim.control.milp.solver import Goal, Plan, Proposals, Solver
from restorsim.control.state import State
from restorsim.scenario.keys.schema import Controller as Settings

_SAME_KW = 1e-4
_BETTER_KW = 0.005
_ALONE_SHARE = 0.6
_PROVING_SHARE = 0.05
"""Of the effort left, what may go into beating a starting plan, which is seldom far from the best."""

Search = Callable[[Settings, Effort, PredictedFlow, int], Sequence[State]]
Floor = tuple[int, float]
"""A number of steps, and the least reward to have been earned by their end."""


class Window(Solver):
    """It remembers its answers, so it can be kept for as long as nothing changes."""

    def __init__(self, settings: Settings, effort: Effort, predicted: PredictedFlow, search: Search) -> None:
        super().__init__(settings, effort, predicted)
        self._search = cache(partial(search, settings, effort))
        self._per_step = predicted.seen.briefing.operations_per_step
        self._rejected = set[State]()
        self._answers: dict[object, Plan | None] = {}
        self._bounds = predicted.bounds
        self._is_prepared = False

    def proposer(self, ask: Callable[[], Plan | None]) -> Proposals[Plan]:
        """It proposes what `ask` plans. Taps and capacitors are for when switching can do no more."""

        def propose() -> Plan | None:
            plan = ask()
            is_idle = plan is None or plan.states[-1] == self.predicted.present
            return ask() if is_idle and self.turn_to_controls() else plan

        return Proposals(propose)

    def best(
        self, steps: int, prefer_early: bool, floor: Floor | None = None, start: Sequence[State] = ()
    ) -> Plan | None:
        """The plan of most reward. None if no plan meets the floor, or none was found within the effort.

        `start` is the state after each step of a plan that keeps the limits. It stands unless the MILP can beat it.
        Once the MILP alone has run out of effort in a run, the search gives it one.
        """
        if (key := (steps, prefer_early, floor, tuple(start))) in self._answers:
            return self._answers[key]
        self._prepare()
        plans = list[Plan | None]()
        metrics = self.effort.journal.metrics
        if is_alone := not start and "effort_limit" not in metrics:
            with self.effort.only(_ALONE_SHARE):
                found = self._ordered(self.end_state(steps), steps, prefer_early, floor)
                plans.append(found or (self.end_state(1) if floor is None else None))
        if start or "effort_limit" in metrics:
            start = start or self._search(self.predicted, steps)
            given = self.plan(start) if start and start[0] not in self._rejected else None
            plans.append(given := given if given and _meets(given, floor) else None)
            if not is_alone:
                with self.effort.only(_PROVING_SHARE):
                    plans.append(self._ordered(self._better_end(steps, given), steps, prefer_early, floor))
        self._answers[key] = max(filter(None, plans), key=lambda plan: round(plan.reward, 3), default=None)
        return self._answers[key]

    def end_state(self, steps: int) -> Plan | None:
        """The best state within the operations of these steps.

        Pickups alone are quick to solve, teach most of the cuts, and leave a plan that transfers have to beat.
        """
        self._prepare()
        if not (self._worth_off or self.zones_in_transfer or self.predicted.broken(self.predicted.present)):
            return self.plan([self.predicted.present])
        if steps not in self._answers:
            simple = self.solve(replace(self._goal_of([steps]), moves_live_load=False))
            self._answers[steps] = self._better_end(steps, simple, transfers=1) or simple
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
            if broken and not self.end_state(1):
                name = predicted.monitors.names[broken[0]]
                note("infeasible", f"no single step brings {name} within its limit; it may only not worsen")
                predicted.tolerate_present(kinds)
                self._answers = {}
                self.cuts = CutPool(predicted, self.groups)
        if self.zones_in_transfer and not self.end_state(1):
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

    def _better_end(self, steps: int, known: Plan | None, transfers: int = 0) -> Plan | None:
        """One that beats a known plan, which would take at least so many transfers."""
        if known is None:
            return self.solve(self._goal_of([steps]))
        # No plan gains more than all that is dark, which takes one operation for each separate area.
        most = sum(max(worth - self.cost_kw, 0) for worth in self._worth_off) - 2 * transfers * self.cost_kw
        if not self.zones_in_transfer and not self.groups.members and known.reward >= most - _SAME_KW:
            return None
        return self._improve(self._goal_of([steps], (0, known.reward + _BETTER_KW)))

    def _ordered(self, end: Plan | None, steps: int, prefer_early: bool, floor: Floor | None) -> Plan | None:
        """The way to the best end state or, if there is none, the best plan step by step."""
        if end is None or (floor and floor[0] >= steps and not _meets(end, floor)):
            return None
        if steps == 1:
            return end
        if plan := self._order(end, steps, prefer_early, floor):
            return plan
        floors = [(floor[0] - 1, floor[1])] if floor and floor[0] < steps else []
        if floor and floors and self._per_step > 1:
            end = self._improve(self._goal_of([floor[0], steps - floor[0]], (0, floor[1])))
            if end is None or (plan := self._order(end, steps, prefer_early, floor)):
                return plan
        self.effort.journal.count("step_by_step_solves")
        # No plan earns more than the end state, so one with more steps than this could only be worse than a shorter.
        length = min(steps, max(self._operations(end) + 2, floor[0] if floor else 0))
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
        if not operations or (prefer_early and operations <= self._per_step and _meets(at_once, floor)):
            return at_once if _meets(at_once, floor) else None
        length = min(steps, operations) if prefer_early and not floor else steps
        floors = [(min(floor[0], steps) - 1, floor[1])] if floor else []
        goal = self._goal_of([1] * length, *floors, (length - 1, end.reward - _SAME_KW))
        operated = frozenset().union(
            *(self.predicted.present.open_elements ^ state.open_elements for state in end.states)
        )
        objective = earliest_order if prefer_early else any_order
        return self.solve(replace(goal, objective=objective, operable=self.predicted.graph.edges_of(operated)))


def _meets(plan: Plan, floor: Floor | None) -> bool:
    return floor is None or plan.rewards[: floor[0]][-1] >= floor[1] - _SAME_KW
