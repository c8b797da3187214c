"""The MILP as a proposer: it solves a goal, and gets a row for each limit that its plan turns out to break."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Generic, NamedTuple

import numpy as np

from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.interface import Command
from restorsim.control.loop.effort import WORK_PER_STEP, Effort
from restorsim.control.loop.proposer import Objection, PlanT
from restorsim.control.loop.settle import best_in_planning_flow
from restorsim.control.milp import families
from restorsim.control.milp.builder import Term
from restorsim.control.milp.cuts import CutPool
from restorsim.control.milp.routing import Choices, RoutingModel
from restorsim.control.milp.voltage_controls import could_help, mended
from restorsim.control.state import State
from restorsim.control.task.costs import LEAST_SWITCHING_COST_KW, operation_cost_kw
from restorsim.network.data.elements import Floats
from restorsim.network.flows.route_limits import pressed_zones, routes_that_fit
from restorsim.network.topology.routes import Routes, find_routes
from restorsim.scenario.keys.controller_keys import Controller as Settings

Family = Callable[[RoutingModel], None]
_PATIENT_ROUNDS = 12
"""After this many rounds each cut asks for half as much again as the last, so that some plan passes soon."""
_LEAST_DECAY_KW = 0.01
"""A smaller fall in demand changes no plan, and would only add variables."""
_WORK_PER_ROUTE = 100
"""The least that a route adds to a solve. No more routes are sought than a step's effort could solve."""


@dataclass(frozen=True)
class Goal:
    """What one solve is asked for."""

    budgets: tuple[float, ...]
    """The switch operations allowed in each period."""
    objective: Callable[[RoutingModel], Term]
    families: tuple[Family, ...] = ()
    """Besides those that every restoration model has."""
    operable: Collection[int] | None = None
    """The edges that may be operated, if not all."""
    moves_live_load: bool = True
    horizon: Horizon | None = None
    """How demand goes on over the periods. Without one it is constant."""
    checks_meters: bool = True
    """When false, the pickups at meters are only an estimate, and states are checked without them."""
    is_optional: bool = False
    """Whether some other plan can stand if the effort runs out."""


class _Decay(NamedTuple):
    """The kW by which each group's demand will be below what the rows assume, as `add_cold_load` takes them."""

    staying_kw: Floats
    """By period and group, if its supply is unbroken."""
    renewed_kw: Floats
    """By period, by the period in which it got a new supply, and by group."""


@dataclass(frozen=True)
class Plan:
    """The state after each period, and the reward earned up to it. Steps past the last listed do nothing."""

    solver: Solver
    states: tuple[State, ...]
    rewards: tuple[float, ...]

    @property
    def reward(self) -> float:
        return self.rewards[-1]

    @property
    def steps(self) -> list[list[Command]]:
        predicted = self.solver.predicted
        return [predicted.commands(*pair) for pair in pairwise((predicted.present, *self.states))]


@dataclass(frozen=True)
class Proposals(Generic[PlanT]):
    """A proposer made of functions. By default it delegates to the plan's solver."""

    propose: Callable[[], PlanT | None]
    rules_out: Callable[[Any], bool] = lambda plan: False
    first_step: Callable[[Any], list[Command]] = lambda plan: plan.solver.first_step(plan)
    learn: Callable[[Any, Objection], None] = lambda plan, objection: plan.solver.learn(plan, objection)


class Solver:
    """Solves goals from one observation, and keeps the cuts that it learns on the way."""

    def __init__(self, settings: Settings, effort: Effort, predicted: PredictedFlow) -> None:
        self.settings = settings
        self.effort = effort
        self.predicted = predicted
        self.groups = predicted.load_groups()
        self.cost_kw = max(operation_cost_kw(settings, predicted.seen), LEAST_SWITCHING_COST_KW)
        self.cuts = CutPool(predicted, self.groups)
        graph = predicted.graph
        in_transfer = set(graph.of_shunt[np.flatnonzero(predicted.seen.in_transfer)].tolist())
        self.zones_in_transfer = sorted(zone for zone in in_transfer if not graph.live[zone])
        """Zones in the middle of a transfer, which must have supply again at once."""
        self.uses_controls = False
        """Whether a state that breaks a limit is first offered other taps and capacitor states."""
        self.limits_met: set[int] = set()
        """The monitors that have ruled a state out."""
        self._unprotected_ways: set[frozenset[str]] = set()
        """The elements of each route that has been found to leave a section unprotected."""
        self.was_cut_short = False
        """Whether some solve has stopped for want of effort, so that a better plan may exist."""

    def solve(self, goal: Goal) -> Plan | None:
        """A plan that passes the planning flow; None if there is none, or if an optional goal runs out of effort."""
        self._goal = goal
        self._rounds = 0
        self._latest = list[frozenset[str]]()
        self._decay = self._decay_over(goal.horizon) if goal.horizon else None
        return best_in_planning_flow(self, self.effort.journal)

    def propose(self) -> Plan | None:
        goal = self._goal
        if not self._can_afford(0):
            return None
        choices = self._choices()
        if not self._can_afford(_WORK_PER_ROUTE * len(choices.routes.new)):
            return None
        model = RoutingModel(self.predicted, choices, goal.budgets).build(self._families(), goal.objective)
        freedoms = self.predicted.freedoms
        is_knapsack = bool(model.meters) and not (freedoms.pooled or freedoms.sparing)
        result = model.solve(self.effort, is_knapsack=is_knapsack, is_optional=goal.is_optional)
        if result.status not in ("optimal", "infeasible"):
            self.was_cut_short = True
        if not result.has_solution:
            return None
        return self.plan(self._prepare_checks([model.state(period) for period in model.periods]))

    def _can_afford(self, work: float) -> bool:
        """A goal that no other plan can stand in for is solved whatever it costs."""
        if not self._goal.is_optional or self.effort.spend(0, keeping=work):
            return True
        self.was_cut_short = True
        return False

    def _families(self) -> list[Family]:
        chosen: list[Family] = [
            families.add_assignment,
            partial(families.add_no_dropping, zones_in_transfer=self.zones_in_transfer),
            families.add_shedding,
            families.add_switching,
        ]
        if decay := self._decay:
            chosen.append(partial(families.add_cold_load, staying_kw=decay.staying_kw, renewed_kw=decay.renewed_kw))
        chosen += [families.add_limits, families.add_no_dead_loops, *self._goal.families]
        if self.settings.max_tier:
            chosen.append(partial(families.add_tier_limit, max_tier=self.settings.max_tier))
        return chosen

    def rules_out(self, plan: Plan) -> bool:
        firmness = 1.5 ** max(0, self._rounds - _PATIENT_ROUNDS)
        self._rounds += 1
        self._latest = [state.open_elements for state in plan.states]
        failures = [self.cuts.learn(view, state, firmness) for view, state in dict.fromkeys(self._checks)]
        self.limits_met.update(cut.limit.monitor for cut in self.cuts.learnt)
        return self._leaves_unprotected(plan) or any(failures)

    def _leaves_unprotected(self, plan: Plan) -> bool:
        """If so, the routes to those sections are left out from here on."""
        seen = self.predicted.seen
        reach = seen.briefing.reach
        ways = {
            frozenset(section.fault.route)
            for state in plan.states
            for section in reach.newly_unprotected(seen.open_elements, state.open_elements)
        }
        self._unprotected_ways |= ways
        return bool(ways)

    def first_step(self, plan: Plan) -> list[Command]:
        return plan.steps[0]

    def learn(self, plan: Plan, objection: Objection) -> None:
        self.cuts.reject(plan.states[0], objection.excesses)

    def plan(self, states: Sequence[State]) -> Plan:
        predicted = self.predicted
        rewards = []
        operations = 0
        now = predicted.served_worth(predicted.present)
        for before, after in pairwise((predicted.present, *states)):
            started = (before.open_elements - after.open_elements) & predicted.network.formers.keys()
            operations += len(before.open_elements ^ after.open_elements)
            operations += predicted.network.island_operations * len(started)
            rewards.append(predicted.served_worth(after) - now - self.cost_kw * operations)
        return Plan(self, tuple(states), tuple(rewards))

    def turn_to_controls(self) -> bool:
        """Let plans set taps and capacitors from here on, if a limit that they bear on has stood in the way."""
        is_allowed = self.settings.voltage_controls and not self.uses_controls
        if not (is_allowed and could_help(self.predicted, self.limits_met)):
            return False
        self.uses_controls = True
        self.cuts = CutPool(self.predicted, self.groups)
        return True

    def routes(self, movable: Collection[int], operable: Collection[int], operations: float) -> Routes:
        operations *= self.predicted.network.most_poles  # A switch of several poles fits in any step.
        routes = find_routes(self.groups, movable, operable, operations, WORK_PER_STEP / _WORK_PER_ROUTE)
        if routes.truncated:
            text = "there are too many routes; those with the most ties were left out"
            self.effort.journal.note("routes_truncated", text)
        routes = routes.avoiding(self._unprotected_ways)
        return routes.only_to_worth() if self.predicted.freedoms.sparing else routes

    def _choices(self) -> Choices:
        """Start from pickups alone. Wherever a limit could then bind, let the load on it move, one hop a round."""
        goal = self._goal
        predicted = self.predicted
        operations = sum(self._goal.budgets)
        operable = predicted.graph.operable if goal.operable is None else goal.operable
        # Each hop of a chain takes two operations, and the pickup it makes room for takes one, unless by meter.
        needs_a_closing = not self.groups.members and not predicted.broken(predicted.present)
        spare_operations = operations - 1 if needs_a_closing else operations
        most_hops = (self.settings.max_tier or math.inf) - 1
        hops = min(spare_operations / 2, most_hops) if goal.moves_live_load else 0
        movable: frozenset[int] = frozenset()
        while True:
            routes = self.routes(movable, operable, operations)
            rows = self.cuts.rows(routes)
            pressed = pressed_zones(routes, rows) | movable
            if hops < 1 or pressed == movable:
                break
            movable = pressed
            hops -= 1
        if self._latest and self.effort.work_left <= 0:
            # No plan stands yet, so the latest is only trimmed until it passes, which takes a few small solves.
            routes = routes.only_in(self._latest)
            rows = self.cuts.rows(routes)
            self.was_cut_short = True
        decay_tables = [table.reshape(-1, self.groups.count) for table in self._decay or ()]
        most_decay_kw = np.vstack([np.zeros(self.groups.count), *decay_tables]).max(axis=0)
        fitting = routes_that_fit(routes, rows, most_decay_kw)
        if len(fitting) < len(routes):
            rows = self.cuts.rows(fitting)
        return Choices(fitting, operable, rows, pressed)

    def _decay_over(self, horizon: Horizon) -> _Decay:
        demand = horizon.demand
        count = len(horizon.periods)
        never = np.full(len(horizon.demand.kva), np.nan)
        staying = np.zeros((count, self.groups.count))
        renewed = np.zeros((count, count, self.groups.count))
        for period, (_, last) in enumerate(horizon.periods):
            staying[period] = self.groups.total((demand.kva - horizon.at(last, never).kva).real)
            for start, (first, _) in enumerate(horizon.periods[: period + 1]):
                later = horizon.at(last, np.full(len(never), float(first)))
                renewed[period, start] = self.groups.total((demand.after_a_break.kva - later.kva).real)
        staying[staying <= _LEAST_DECAY_KW] = 0
        renewed[renewed <= _LEAST_DECAY_KW] = 0
        return _Decay(staying, renewed)

    def _prepare_checks(self, states: list[State]) -> list[State]:
        """Pair each new state with the demand that it would meet, and return all with their taps and capacitors."""
        predicted = self.predicted
        horizon = self._goal.horizon
        renewed_step = np.full(len(self.groups.of_shunt), np.nan)
        view = predicted
        checked = predicted.present
        self._checks = list[tuple[PredictedFlow, State]]()
        found = []
        for period, state in enumerate(states):
            if not period or state != states[period - 1]:  # A state that stands can only meet less demand.
                if horizon:
                    first, last = horizon.periods[period]
                    renewed_step[predicted.renewed(state) & np.isnan(renewed_step)] = first
                    is_as_in_the_rows = last == 0 and not horizon.is_building_up.any()
                    view = predicted if is_as_in_the_rows else predicted.under(horizon.at(last, renewed_step))
                bare = state if self._goal.checks_meters else predicted.without_pickups(state)
                checked = replace(bare, taps=checked.taps, capacitors=checked.capacitors)
                checked = mended(view, checked, self.effort) if self.uses_controls else checked
                self._checks.append((view, checked))
            found.append(replace(state, taps=checked.taps, capacitors=checked.capacitors))
        return found
