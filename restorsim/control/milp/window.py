"""The best plan over a window of steps.

Demand is constant over a window, so its reward depends only on the state it ends in and the operations it takes.
The search therefore first finds the best end state within the window's whole budget, which bounds the reward, and
then orders just those operations. If some order keeps every limit, the plan is optimal. Otherwise the full
step-by-step model is solved.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from restorsim.control.interface import Journal
from restorsim.control.milp.controls import could_help
from restorsim.control.milp.cut_loop import Plan, Solver
from restorsim.control.milp.cuts import CutPool
from restorsim.control.milp.restoration import LEAST_SWITCHING_COST_KW, TIE_BREAK_KW, Goal
from restorsim.control.milp.routes import find_routes
from restorsim.control.milp.timeline import Timeline
from restorsim.control.model.ac_check import Objection
from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.control.model.state import State
from restorsim.network.graphs import components, edge_array
from restorsim.scenario.schema import Controller as Settings

_SAME_REWARD_KW = 1e-4
_BETTER_KW = 0.005
_MOST_EFFORT = 60_000
"""Routes times rows, added up over the solves that look for transfers. It is the same on every machine."""
_MANY_NODES, _LARGE_MODEL_GAP = 5000, 0.05
"""On a large model, proving the last few per cent of an order's energy takes most of a decision's time."""
_STEPS_BEYOND = 5
_END_FIRST_STEPS = 1000

Floor = tuple[int, float]
"""A number of steps, and the least reward to have been earned by their end."""


class Search:
    """Plans from one predicted. It keeps the cuts it has learnt and the end states it has found."""

    def __init__(self, predicted: PredictedFlow, settings: Settings, journal: Journal) -> None:
        self.predicted, self._settings, self._journal = predicted, settings, journal
        self._per_step = predicted.seen.briefing.operations_per_step
        self._operable = predicted.graph.operable
        self._goal = Goal((), max(settings.switching_cost_kw, LEAST_SWITCHING_COST_KW), max_tier=settings.max_tier)
        self._ends: dict[int, Plan | None] = {}
        self._plans: dict[tuple[int, bool, Floor | None], Plan | None] = {}
        self._solver = Solver(predicted, journal, self._goal.switching_cost_kw)
        self.units = self._solver.units
        self.is_past_a_limit = bool(predicted.broken(predicted.present))
        self.is_large = predicted.network.wiring.node_count > _MANY_NODES
        self._is_prepared = False

    @cached_property
    def _dark_areas(self) -> list[float]:
        """The weighted kW off in each connected area that some route reaches."""
        graph, units = self.predicted.graph, self.units
        off = np.bincount(units.zone, units.worth * ~units.served, graph.count)
        routes = find_routes(graph, units, (), self._operable, math.inf) if off.any() else None
        if routes is None:
            return []
        inside = [
            (routes.zone[new], routes.zone[routes.parent[new]])
            for new in routes.new
            if not routes.is_present[routes.parent[new]]
        ]
        reached = np.unique(routes.zone)
        return [
            worth
            for worth in np.bincount(components(graph.count, edge_array(inside))[reached], off[reached]).tolist()
            if worth
        ]

    @property
    def has_work(self) -> bool:
        return bool(self._dark_areas or self.units.owed_zones or self.predicted.broken(self.predicted.present))

    def best(self, steps: int, prefer_early: bool, floor: Floor | None = None) -> Plan | None:
        """The plan of most reward. None if no plan meets the floor, or none was found in time."""
        if (key := (steps, prefer_early, floor)) not in self._plans:
            self._prepare()
            self._plans[key] = self._best(steps, prefer_early, floor)
        return self._plans[key]

    def can_gain(self, steps: int) -> bool:
        """Whether any end state within reach differs from the present one."""
        self._prepare()
        end = self.end_state(steps)
        return end is not None and end.states[-1] != self.predicted.present

    def _prepare(self) -> None:
        """Start the clock, and make sure that some plan exists by easing what cannot be met at once."""
        self._solver.deadline = time.monotonic() + self._settings.time_limit_seconds
        if self._is_prepared:
            return
        self._is_prepared, predicted = True, self.predicted
        self._goal = replace(self._goal, owed_zones=self.units.owed_zones)
        # An overvoltage that cannot be mended must not stand in the way of mending an overload.
        for kinds in (predicted.monitors.kinds == "overvoltage", np.full(len(predicted.bounds), True)):
            broken = [monitor for monitor in predicted.broken(predicted.present) if kinds[monitor]]
            if broken and not self.end_state(1):
                name = predicted.monitors.names[broken[0]]
                self._journal.note(
                    "infeasible", f"no single step brings {name} within its limit; it may only not worsen"
                )
                predicted.tolerate_present(kinds)
                self._forget()
        if self._goal.owed_zones and not self.end_state(1):
            self._journal.note("infeasible", "a transfer under way can no longer be completed")
            self._goal = replace(self._goal, owed_zones=())
            self._forget()

    def turn_to_controls(self) -> bool:
        """Let plans set taps and capacitors from here on, if a limit that they bear on has stood in the way."""
        if self._solver.uses_controls or not could_help(self.predicted, self._solver.limits_met):
            return False
        self._solver.uses_controls, self._is_prepared = True, False
        del self.predicted.bounds
        self._forget()
        self._plans.clear()
        return True

    def _forget(self) -> None:
        self._ends.clear()
        self._solver.cuts = CutPool(self.predicted, self.units)

    def end_state(self, steps: int, timeline: Timeline | None = None) -> Plan | None:
        """The best state within the operations of these steps, for the demand now or that of a one-period timeline."""
        self._prepare()
        if not self.has_work:
            return self._solver.plan([self.predicted.present])
        goal = replace(self._goal, budgets=(steps * self._per_step,), timeline=timeline)
        if timeline:
            return self._pickups_then_transfers(goal)
        if steps not in self._ends:
            self._ends[steps] = self._pickups_then_transfers(goal)
        return self._ends[steps]

    def _pickups_then_transfers(self, goal: Goal) -> Plan | None:
        """Pickups alone are quick to solve, teach most of the cuts, and leave a plan that transfers have to beat."""
        simple = self._solver.solve(goal, self._operable, most_hops=0)
        if simple is None or self.predicted.broken(self.predicted.present):
            return self._solver.solve(goal, self._operable) or simple
        # A plan with a transfer has its two operations, and one more for each separate area picked up.
        most = sum(max(worth - goal.switching_cost_kw, 0) for worth in self._dark_areas) - 2 * goal.switching_cost_kw
        if not self._goal.owed_zones and not len(self.units.loads) and simple.reward >= most - _SAME_REWARD_KW:
            return simple
        better = replace(goal, floors=((0, simple.reward + _BETTER_KW),))
        return self._solver.solve(better, self._operable, most_effort=_MOST_EFFORT) or simple

    def _best(self, steps: int, prefer_early: bool, floor: Floor | None) -> Plan | None:
        end = self.end_state(steps)
        if end is None or (floor and floor[0] >= steps and end.reward < floor[1] - _SAME_REWARD_KW):
            return None
        if steps == 1:
            return end
        if plan := self._order(end, steps, prefer_early, floor):
            return plan
        floors = ((floor[0] - 1, floor[1]),) if floor and floor[0] < steps else ()
        if floor and floors and self._per_step > 1:
            budgets = (floor[0] * self._per_step, (steps - floor[0]) * self._per_step)
            end = self._solver.solve(replace(self._goal, budgets=budgets, floors=((0, floor[1]),)), self._operable)
            if end is None or (plan := self._order(end, steps, prefer_early, floor)):
                return plan
        self._journal.count("step_by_step_solves")
        # The end state bounds the reward, so a plan with more steps than this could only be worse than a shorter one.
        length = min(steps, max(self.operations(end) + 2, floor[0] if floor else 0))
        goal = replace(self._goal, budgets=(self._per_step,) * length, may_pause=self._per_step == 1, floors=floors)
        full = self._solver.solve(goal, self._operable, most_effort=_MOST_EFFORT / length / 2)
        full = full or (None if floor else self._best(1, prefer_early, None))
        if full is None or (floor and not floors and full.reward < floor[1] - _SAME_REWARD_KW):
            return None
        return (self._order(full, steps, True, floor) if prefer_early else None) or full

    def operations(self, plan: Plan) -> int:
        return sum(
            len(one.open_elements ^ other.open_elements)
            for one, other in pairwise((self.predicted.present, *plan.states))
        )

    def _order(self, end: Plan, steps: int, prefer_early: bool, floor: Floor | None) -> Plan | None:
        """Spread the operations of a coarser plan over the steps, for the same reward."""
        operations = self.operations(end)
        if floor and floor[0] < steps and not operations and end.reward < floor[1] - _SAME_REWARD_KW:
            return None
        reached_in_time = not floor or end.reward >= floor[1] - _SAME_REWARD_KW
        if not operations or (prefer_early and operations <= self._per_step and reached_in_time):
            return self._solver.plan([end.states[-1]])
        operable = self._operated_in(end)
        length = min(steps, operations) if prefer_early and not floor else steps
        floors = (
            *([(min(floor[0], steps) - 1, floor[1])] if floor else []),
            (length - 1, end.reward - _SAME_REWARD_KW),
        )
        goal = replace(self._goal, budgets=(self._per_step,) * length, may_pause=self._per_step == 1, floors=floors)
        return self._solver.solve(replace(goal, only_order=True, prefer_early=prefer_early), operable)

    def least_energy_lost(
        self, ends: Sequence[Plan], timeline: Timeline, steps_left: int, end_first: bool = False
    ) -> Plan | None:
        """The steps that serve most energy, using the switches of these coarser plans and those of the dark areas.

        The last state counts for the rest of the run and a few steps beyond it or, with `end_first`, above all else.
        """
        self._prepare()
        graph, count = self.predicted.graph, len(timeline.spans)
        by_dark = {index for index in self._operable if not all(graph.live[zone] for zone in graph.edges[index].zones)}
        weights = (*[1] * (count - 1), steps_left - count + 1 + (_END_FIRST_STEPS if end_first else _STEPS_BEYOND))
        goal = replace(self._goal, budgets=(self._per_step,) * count, may_pause=self._per_step == 1)
        if self.is_large and not end_first:
            goal = replace(goal, gap_fraction=_LARGE_MODEL_GAP)
        operable = by_dark.union(*map(self._operated_in, ends))
        return self._solver.solve(replace(goal, energy_weights=weights, timeline=timeline), operable)

    def most_gain(self, timeline: Timeline) -> tuple[Plan | None, float]:
        """The best plan over periods of several steps, and what the solver proved about the worth it could gain."""
        self._prepare()
        if not self.has_work:
            return None, 0.0
        budgets = tuple((last - first + 1) * self._per_step for first, last in timeline.spans)
        plan = self._solver.solve(replace(self._goal, budgets=budgets, timeline=timeline), self._operable)
        costs = self._goal.switching_cost_kw * min(sum(budgets), len(budgets) * len(self._operable)) + TIE_BREAK_KW
        return plan, min(self._solver.bound + costs, sum(self._dark_areas))

    def reject(self, state: State, objection: Objection) -> None:
        """Learn from the AC check, and forget the plans made without that."""
        self._solver.cuts.reject(state, objection.excesses)
        self._ends.clear()
        self._plans.clear()

    def _operated_in(self, plan: Plan) -> set[int]:
        changed = frozenset().union(
            *(self.predicted.present.open_elements ^ state.open_elements for state in plan.states)
        )
        return {index for index in self._operable if self.predicted.graph.edges[index].names[0] in changed}
