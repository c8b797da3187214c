"""The best plan over a window of steps.

Demand is constant over a window, so its reward depends only on the state it ends in and the operations it takes.
The search therefore first finds the best end state within the window's whole budget, which bounds the reward, and
then orders just those operations. If some order keeps every limit, the plan is optimal. Otherwise the full
step-by-step model is solved.
"""

from __future__ import annotations

import math
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from restorsim.control.interface import Command, Journal
from restorsim.control.milp.restoration import Goal, solve
from restorsim.control.milp.solver import Status
from restorsim.control.planning.choices import narrow
from restorsim.control.planning.cuts import CutPool
from restorsim.control.planning.outlook import Outlook, State
from restorsim.control.planning.routes import Units, find_routes
from restorsim.network.graphs import components, edge_array
from restorsim.scenario.schema import Controller as Settings

_LEAST_SWITCHING_COST_KW = 0.02
"""Even free switching must cost more than the tie-break is worth, or a plan could hold needless operations."""
_SAME_REWARD_KW = 1e-4
_BETTER_KW = 0.005
_MOST_EFFORT = 60_000
"""Routes times rows, added up over the solves that look for transfers. It is the same on every machine."""
_PATIENT_ROUNDS = 12
_MOST_ROUNDS = 40
_ROUND_SHARE = 0.25
"""Of the time left, what one solve may use: its plan may yet fail the power flow and need another."""

Floor = tuple[int, float]
"""A number of steps, and the least reward to have been earned by their end."""


@dataclass(frozen=True)
class Plan:
    """The state after each step, and the reward earned up to it. Steps past the last listed do nothing."""

    states: tuple[State, ...] = ()
    rewards: tuple[float, ...] = ()

    @property
    def reward(self) -> float:
        return self.rewards[-1] if self.rewards else 0.0


class Search:
    """Plans from one outlook. It keeps the cuts it has learnt and the end states it has found."""

    def __init__(self, outlook: Outlook, settings: Settings, journal: Journal) -> None:
        self.outlook, self._settings, self._journal = outlook, settings, journal
        self.units = Units(outlook)
        self._cuts = CutPool(outlook, self.units)
        self._per_step = outlook.seen.briefing.operations_per_step
        self._operable = {index for index, edge in enumerate(outlook.graph.edges) if edge.operable}
        self._goal = Goal((), max(settings.switching_cost_kw, _LEAST_SWITCHING_COST_KW), max_tier=settings.max_tier)
        self._ends: dict[int, Plan | None] = {}
        self._plans: dict[tuple[int, bool, Floor | None], Plan | None] = {}
        self._deadline = math.inf
        self._is_prepared = False

    @cached_property
    def _dark_areas(self) -> list[float]:
        """The weighted kW off in each connected area that some route reaches."""
        graph, units = self.outlook.graph, self.units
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
    def _has_work(self) -> bool:
        return bool(self._dark_areas or self.units.owed_zones or self.outlook.broken(self.outlook.present))

    def best(self, steps: int, prefer_early: bool, floor: Floor | None = None) -> Plan | None:
        """The plan of most reward. None if no plan meets the floor, or none was found in time."""
        if (key := (steps, prefer_early, floor)) not in self._plans:
            self._prepare()
            self._plans[key] = self._best(steps, prefer_early, floor)
        return self._plans[key]

    def can_gain(self, steps: int) -> bool:
        """Whether any end state within reach differs from the present one."""
        self._prepare()
        end = self._end_state(steps)
        return end is not None and end.states[-1] != self.outlook.present

    def _prepare(self) -> None:
        """Start the clock, and make sure that some plan exists by easing what cannot be met at once."""
        self._deadline = time.monotonic() + self._settings.time_limit_seconds
        if self._is_prepared:
            return
        self._is_prepared, outlook = True, self.outlook
        self._goal = replace(self._goal, owed_zones=self.units.owed_zones)
        if (broken := outlook.broken(outlook.present)) and not self._end_state(1):
            name = outlook.gauges.names[broken[0]]
            self._journal.note("infeasible", f"no single step brings {name} within its limit; it may only not worsen")
            outlook.tolerate_present()
            self._forget()
        if self._goal.owed_zones and not self._end_state(1):
            self._journal.note("infeasible", "a transfer under way can no longer be completed")
            self._goal = replace(self._goal, owed_zones=())
            self._forget()

    def _forget(self) -> None:
        self._ends.clear()
        self._cuts = CutPool(self.outlook, self.units)

    def _end_state(self, steps: int) -> Plan | None:
        if steps not in self._ends and not self._has_work:
            self._ends[steps] = self._plan([self.outlook.present])
        if steps not in self._ends:
            self._ends[steps] = self._pickups_then_transfers(replace(self._goal, budgets=(steps * self._per_step,)))
        return self._ends[steps]

    def _pickups_then_transfers(self, goal: Goal) -> Plan | None:
        """Pickups alone are quick to solve, teach most of the cuts, and leave a plan that transfers have to beat."""
        simple = self._solve(goal, self._operable, most_hops=0)
        if simple is None or self.outlook.broken(self.outlook.present):
            return self._solve(goal, self._operable) or simple
        # A plan with a transfer has its two operations, and one more for each separate area picked up.
        most = sum(max(worth - goal.switching_cost_kw, 0) for worth in self._dark_areas) - 2 * goal.switching_cost_kw
        if not self._goal.owed_zones and not len(self.units.loads) and simple.reward >= most - _SAME_REWARD_KW:
            return simple
        better = replace(goal, floors=((0, simple.reward + _BETTER_KW),))
        return self._solve(better, self._operable, most_effort=_MOST_EFFORT) or simple

    def _best(self, steps: int, prefer_early: bool, floor: Floor | None) -> Plan | None:
        end = self._end_state(steps)
        if end is None or (floor and floor[0] >= steps and end.reward < floor[1] - _SAME_REWARD_KW):
            return None
        if steps == 1:
            return end
        if plan := self._order(end, steps, prefer_early, floor):
            return plan
        floors = ((floor[0] - 1, floor[1]),) if floor and floor[0] < steps else ()
        if floor and floors and self._per_step > 1:
            budgets = (floor[0] * self._per_step, (steps - floor[0]) * self._per_step)
            end = self._solve(replace(self._goal, budgets=budgets, floors=((0, floor[1]),)), self._operable)
            if end is None or (plan := self._order(end, steps, prefer_early, floor)):
                return plan
        self._journal.count("step_by_step_solves")
        # The end state bounds the reward, so a plan with more steps than this could only be worse than a shorter one.
        length = min(steps, max(self._operations(end) + 2, floor[0] if floor else 0))
        goal = replace(self._goal, budgets=(self._per_step,) * length, may_pause=self._per_step == 1, floors=floors)
        full = self._solve(goal, self._operable)
        if full is None or (floor and not floors and full.reward < floor[1] - _SAME_REWARD_KW):
            return None
        return (self._order(full, steps, True, floor) if prefer_early else None) or full

    def _operations(self, plan: Plan) -> int:
        return sum(
            len(one.open_elements ^ other.open_elements)
            for one, other in pairwise((self.outlook.present, *plan.states))
        )

    def _order(self, end: Plan, steps: int, prefer_early: bool, floor: Floor | None) -> Plan | None:
        """Spread the operations of a coarser plan over the steps, for the same reward."""
        present, operations = self.outlook.present, self._operations(end)
        if floor and floor[0] < steps and not operations and end.reward < floor[1] - _SAME_REWARD_KW:
            return None
        reached_in_time = not floor or end.reward >= floor[1] - _SAME_REWARD_KW
        if not operations or (prefer_early and operations <= self._per_step and reached_in_time):
            return self._plan([end.states[-1]])
        changed = frozenset().union(*(present.open_elements ^ state.open_elements for state in end.states))
        operable = {index for index in self._operable if self.outlook.graph.edges[index].names[0] in changed}
        length = min(steps, operations) if prefer_early and not floor else steps
        floors = (
            *([(min(floor[0], steps) - 1, floor[1])] if floor else []),
            (length - 1, end.reward - _SAME_REWARD_KW),
        )
        goal = replace(self._goal, budgets=(self._per_step,) * length, may_pause=self._per_step == 1, floors=floors)
        return self._solve(replace(goal, only_order=True, prefer_early=prefer_early), operable)

    def _solve(
        self, goal: Goal, operable: Collection[int], most_hops: float = math.inf, most_effort: float = math.inf
    ) -> Plan | None:
        """Solve, check each state with the power flow, add a row for what broke, and solve again."""
        outlook, operations = self.outlook, sum(goal.budgets)
        # Each hop of a chain takes two operations, and the pickup it makes room for takes one, unless by meter.
        spare = operations - (0 if len(self.units.loads) or outlook.broken(outlook.present) else 1)
        hops = min(spare // 2 if math.isfinite(spare) else spare, (goal.max_tier or math.inf) - 1, most_hops)
        for attempt in range(_MOST_ROUNDS):
            choices = narrow(outlook.graph, self.units, self._cuts, operable, operations, hops)
            most_effort -= len(choices.routes.new) * (len(choices.rows) + 1)
            if most_effort < 0:
                self._journal.note("effort_limit", "the search for transfers was cut short; pickups alone are planned")
                return None
            if choices.routes.truncated:
                self._journal.note(
                    "routes_truncated", "there are too many routes; those with the most ties were left out"
                )
            self._journal.count("solves")
            status, states = solve(outlook, choices, goal, (self._deadline - time.monotonic()) * _ROUND_SHARE)
            if not states:
                self._note_stop(status, "no plan was found")
                return None
            firmness = 1.5 ** max(0, attempt - _PATIENT_ROUNDS)
            if not sum(self._cuts.learn(state, firmness) for state in dict.fromkeys(states)):
                self._note_stop(status, "the best plan found is used")
                return self._plan(states)
        self._journal.note("round_limit", f"no plan kept the limits after {_MOST_ROUNDS} rounds")
        return None

    def _note_stop(self, status: Status, outcome: str) -> None:
        if status in ("time_limit", "node_limit"):
            self._journal.note(status, f"the solver stopped at its {status.replace('_', ' ')}; {outcome}")

    def _plan(self, states: list[State]) -> Plan:
        outlook, rewards, operations = self.outlook, [], 0
        now = outlook.served_worth(outlook.present)
        for before, after in pairwise((outlook.present, *states)):
            operations += len(before.open_elements ^ after.open_elements)
            rewards.append(outlook.served_worth(after) - now - self._goal.switching_cost_kw * operations)
        return Plan(tuple(states), tuple(rewards))


def commands_between(outlook: Outlook, before: State, after: State) -> list[Command]:
    """Shed, open, close from the far end inward, then pick up: no state on the way carries more than the last."""
    network = outlook.network
    supply = network.supply(after.open_elements)

    def distance(name: str) -> tuple[int, str]:
        return -max(len(supply.path_to_source(bus)) for bus in network.branch[name].buses), name

    return [
        *(Command("shed", network.loads[load].name) for load in sorted(after.shed - before.shed)),
        *(Command("open", name) for name in sorted(after.open_elements - before.open_elements)),
        *(Command("close", name) for name in sorted(before.open_elements - after.open_elements, key=distance)),
        *(Command("pick_up", network.loads[load].name) for load in sorted(before.shed - after.shed)),
    ]
