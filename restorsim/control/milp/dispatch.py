"""Solving the model of pickups, outputs and stored energy to a plan that passes the power flow."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import groupby, pairwise

import numpy as np

from restorsim.control.belief.demand import LEAST_LOAD_FACTOR, Demand, planning_demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.predicted_flow import Freedoms, PredictedFlow, worst_by_place
from restorsim.control.flows.stored_energy import can_run_empty
from restorsim.control.interface import Observation
from restorsim.control.loop.effort import Effort
from restorsim.control.loop.proposer import Objection
from restorsim.control.loop.settle import best_in_planning_flow
from restorsim.control.milp import energy
from restorsim.control.milp.builder import value_of
from restorsim.control.milp.cuts import Excesses
from restorsim.control.milp.families import add_assignment, add_switching
from restorsim.control.milp.routing import Choices
from restorsim.control.milp.solver import Plan, Solver
from restorsim.control.state import State
from restorsim.control.task.bounds import for_a_plan_under_way
from restorsim.network.data.elements import Flags, Floats
from restorsim.network.data.wear import Wear
from restorsim.network.flows.route_limits import RouteLimit
from restorsim.network.topology.routes import Routes
from restorsim.scenario.keys.controller_keys import Controller as Settings

_GAP = 0.001
"""Of the objective: far less than the error of any forecast."""
_FREE_ROUNDS = 5
"""After this many, the latest topology is kept and only its dispatch is mended."""
_ROUTE_OPERATIONS = 6
"""The most operations that one new route may take, such as two closings and two transfers."""
_TUNING_OPERATIONS = 4
"""Once the grid reaches every zone, a stage takes this many in all, and a route one transfer."""
_IDLE_KW = 1e-4
"""A store's power under this is the solver's noise."""


class EnergySolver(Solver):
    """The states of its plans have an order for each unit that can follow."""

    def __init__(self, settings: Settings, effort: Effort, horizon: Horizon, wear: Mapping[str, Wear]) -> None:
        """`horizon` goes step by step."""
        seen = horizon.seen
        network = seen.network
        self._horizon = horizon
        self._wear = wear
        self._shunts = [network.shunt_of(unit) for unit in network.dispatchable.values()]
        repaired = {fault.element for fault in seen.faults} - horizon.faulted_at(horizon.periods[-1][1])
        stores = {name for name, unit in network.formers.items() if unit.kind == "storage"}
        self._rations_by_switch = _firm_load_may_live_on_a_reserve(seen)
        freedoms = Freedoms(pooled=True, repaired=frozenset(repaired | stores), drops_in_islands=True)
        self._as_it_is = PredictedFlow(seen, horizon.demand, settings.power_flow == "corrected", freedoms)
        without_units = horizon.demand.times(~np.isin(np.arange(network.shunts.count), self._shunts))
        super().__init__(settings, effort, self._as_it_is.under(without_units))
        self.keeps_restored = settings.keep_restored
        self._limits: list[energy.PeriodLimit] = []
        """Learnt from the planning flow."""
        self._twin_limits: list[energy.PeriodLimit] = []
        self._learns_by_period = False
        self._fits_one_step = False
        """Whether the first stage is this step alone, with no more operations than a step allows."""
        self.is_on_grid = bool(seen.supply.load_live.all()) and network.formers.keys() <= seen.open_elements
        graph = self.predicted.graph
        self._is_tuning = self.is_on_grid and all(live or zone in graph.faulted for zone, live in enumerate(graph.live))

    def ease(self, monitors: Flags | bool) -> None:
        """From here on, those of these limits that are broken only may not get worse."""
        self._as_it_is.tolerate_present(monitors)
        self.predicted.bounds = self._as_it_is.bounds
        self._limits = []
        self._twin_limits = []

    def on(self, topologies: Sequence[frozenset[str]]) -> Plan | None:
        """Dispatch step by step, on the present routes and those of these sets of open elements."""
        return self._solve_on(self._all_routes.only_in(topologies), self._horizon, lasts=True)

    def anew(self) -> Plan | None:
        """The topologies are first chosen on one period for each stage."""
        stages = [[*steps] for _, steps in groupby(range(len(self._horizon.periods)), self._stage_of)]
        by_stage = self._horizon.over((steps[0], steps[-1]) for steps in stages)
        coarse = self._solve_on(self._all_routes, by_stage, lasts=False)
        fine = self.on([state.open_elements for state in coarse.states]) if coarse else None
        if fine or not self.effort.spend(0):
            return fine
        return self._solve_on(self._all_routes, self._horizon, lasts=True)

    def first_step_toward(self, plan: Plan) -> Plan | None:
        """The best plan whose first topology can be reached in this step.

        It keeps to the routes of `plan`, unless an island runs, which may need another source on the way.
        """
        self._fits_one_step = True
        topologies = [state.open_elements for state in plan.states]
        staged = self.anew() if self.predicted.graph.droppable else self.on(topologies)
        self._fits_one_step = False
        return staged

    def _stage_of(self, step: int) -> tuple[frozenset[str], int]:
        """Steps with the same answer share a topology. It changes at each repair.

        Where only switches can ration an island's energy, it may also change after 1, 2, 4, 8... steps.
        """
        faulted = self._horizon.faulted_at(step)
        if self._rations_by_switch and faulted:
            return faulted, step.bit_length()
        return faulted, int(self._fits_one_step and step > 0)

    @cached_property
    def _all_routes(self) -> Routes:
        """A store that the grid can reach starts no island, since it can do all the same while it follows."""
        graph = self.predicted.graph
        formers = self.predicted.network.formers
        seen = self.predicted.seen
        routes = self.routes(range(graph.count), graph.operable, 2 if self._is_tuning else _ROUTE_OPERATIONS)
        if any(one.isolate == "block" and one.element in self.predicted.freedoms.repaired for one in seen.faults):
            return routes  # Some routes from the grid are still to be repaired.
        names = ["", *(graph.edges[edge].names[0] for edge in routes.edge[1:])]
        faulted = self._horizon.faulted_at(0)
        on_grid = set(routes.keep([name not in formers and name not in faulted for name in names]).zone)
        stores = {name for name, unit in formers.items() if unit.kind == "storage"}
        needless = [name in stores and zone in on_grid for name, zone in zip(names, routes.zone, strict=True)]
        return routes.keep((routes.arrays.is_present | ~np.array(needless)).tolist())

    def _solve_on(self, routes: Routes, horizon: Horizon, lasts: bool) -> Plan | None:
        """With `lasts`, the first period's settings must keep the limits as it ends too."""
        stages = list(dict.fromkeys(self._stage_of(first) for first, _ in horizon.periods))
        self._forecasts = [
            self._forecast(range(first, last + 1), stages.index(self._stage_of(first)))
            for first, last in horizon.periods
        ]
        if lasts:
            now = self._forecasts[0]
            as_it_ends = self._forecast(range(1, 2), now.stage)
            self._forecasts.append(replace(as_it_ends, steps=0, faulted=now.faulted, surge_factors=now.surge_factors))
        self._routes = routes
        self._lasts = lasts
        self._has_modes = False
        self._rounds = 0
        plan = best_in_planning_flow(self, self.effort.journal)
        if plan and lasts and self._limits and self._holds_load_back(plan.states[0]):
            return self._up_to_the_limits(plan)
        return plan

    def _holds_load_back(self, state: State) -> bool:
        is_live = self.predicted.network.supply(state.open_elements).load_live
        return bool((self.predicted.served_shares(state) < is_live).any())

    def _up_to_the_limits(self, plan: Plan) -> Plan:
        """Solve again on the same topologies, with each period's rows taken at this plan's own state.

        A row carries the losses of the plan that broke its limit, which may have had all load on and every store
        charging. In any lighter period, it would shed load that fits.
        """
        learnt = self._limits
        monitors = sorted({one.limit.monitor for one in learnt})
        self._limits = []
        for time, state in enumerate(plan.states):
            view = self._view(plan, time)
            values = view.values(state)
            readings = [(one, values[one], view.bounds[one]) for one in monitors if not np.isnan(values[one])]
            readings.sort(key=lambda reading: reading[2] - reading[1])  # Worst first.
            self._limits += self._rows(view, state, readings, time)
        self._routes = self._routes.only_in(state.open_elements for state in plan.states)
        self._learns_by_period = True
        nearer = best_in_planning_flow(self, self.effort.journal)
        self._learns_by_period = False
        self._limits = learnt
        return nearer if nearer and nearer.rewards[0] > plan.rewards[0] else plan

    @cached_property
    def _load_factor_now(self) -> float:
        """The meters show this step's load factor, which is better than its forecast."""
        seen = self._horizon.seen
        loads = len(seen.served)
        read_kw = self._horizon.demand.rated_kva[:loads].real.sum()
        planned_kw = planning_demand(seen, len(self._horizon.periods)).rated_kva[:loads].real.sum()
        can_compare = seen.load_forecast is not None and min(read_kw, planned_kw) > 0
        return max(seen.load_factor(), LEAST_LOAD_FACTOR) * (read_kw / planned_kw if can_compare else 1)

    def _forecast(self, steps: range, stage: int) -> energy.Forecast:
        seen = self._horizon.seen
        factors = [seen.load_factor(step) / self._load_factor_now if step else 1 for step in steps]
        available_kw = {
            unit.name: float(np.mean([seen.units[unit.name].available_kw(step) for step in steps]))
            for unit in seen.network.resources
            if unit.kind == "renewable"
        }
        faulted = self._horizon.faulted_at(steps[0])
        load_factor = float(np.mean(factors))
        return energy.Forecast(len(steps), faulted, load_factor, available_kw, stage, self._surge_factors(steps))

    def _surge_factors(self, steps: range) -> Floats:
        """By group. A surge that was held through the window would make firm load seem to empty a reserve too soon.

        Load at a meter, or after a repair, may be picked up in any step, so it keeps its whole surge.
        """
        horizon = self._horizon
        factors = np.ones(self.groups.count)
        if not self._rations_by_switch or horizon.faulted_at(steps[0]) != horizon.faulted_at(0):
            return factors
        loads = len(horizon.seen.served)
        groups = self.groups.of_shunt[:loads]
        firm_kw = np.maximum(horizon.demand.kva[:loads].real, 0) * ~self.predicted.sheddable
        decay = np.mean([horizon.decayed(step, np.zeros(loads)) for step in steps], axis=0)
        now_kw = np.bincount(groups, firm_kw, self.groups.count)
        later_kw = np.bincount(groups, firm_kw * np.minimum(decay, 1), self.groups.count)
        return np.divide(later_kw, now_kw, out=factors, where=now_kw > 0)

    def propose(self) -> Plan | None:
        """At first a store may charge and discharge at once. That seldom pays, and is far quicker to solve."""
        graph = self.predicted.graph
        # Dark zones may have to wait for the operations of a later step.
        started_now = [zone for zone, is_live in enumerate(graph.live) if is_live or not self._fits_one_step]
        families: list[Callable[[energy.DispatchModel], None]] = [
            add_assignment,
            add_switching,
            energy.add_repairs,
            partial(energy.add_no_late_starts, zones=started_now),
            partial(energy.add_partial_pickup, keeps_restored=self.keeps_restored),
            energy.add_outputs,
            energy.add_ratings,
            partial(energy.add_stored_energy, wear=self._wear),
            partial(energy.add_modes, wear=self._wear, of_every_store=self._has_modes),
            partial(energy.add_limits, limits=[*self._limits, *self._twin_limits]),
        ]
        choices = Choices(self._routes.avoiding(self._unprotected_ways), graph.operable)
        model = energy.DispatchModel(self.predicted, choices, self._forecasts, self._budgets())
        model.build(families, partial(energy.most_energy_served, cost_kw=self.cost_kw))
        if not model.solve(self.effort, _GAP).has_solution:
            return None
        flows = [flow for of_unit in model.flows.values() for flow in of_unit]
        self._charges_while_discharging = any(min(map(value_of, flow)) > _IDLE_KW for flow in flows)
        return self.plan(model.states())

    def _budgets(self) -> list[float]:
        """By stage. A change between two repairs is made in one step, or the load would go cold on its way."""
        per_step = self._horizon.seen.briefing.operations_per_step
        most = _TUNING_OPERATIONS if self._is_tuning else math.inf
        faults_by_stage = {forecast.stage: forecast.faulted for forecast in self._forecasts}.values()
        has_one_step = [self._fits_one_step, *(before == after for before, after in pairwise(faults_by_stage))]
        return [min(most, per_step) if is_bounded else most for is_bounded in has_one_step]

    def rules_out(self, plan: Plan) -> bool:
        if self._leaves_unprotected(plan):
            return True
        self._rounds += 1
        if self._rounds == _FREE_ROUNDS:
            self._routes = self._routes.only_in(state.open_elements for state in plan.states)
        if self._charges_while_discharging and self._lasts and not self._has_modes:
            self._has_modes = True
            return True
        known = len(self._limits)
        for time, (forecast, state) in enumerate(zip(self._forecasts, plan.states, strict=True)):
            view = self._view(plan, time)
            values = view.values(state)
            is_this_step = self._lasts and (time == 0 or forecast.steps == 0)
            # Later periods will be planned again.
            allowed = view.bounds if is_this_step else for_a_plan_under_way(view.bounds, view.monitors)
            excesses = [
                (one, values[one], view.bounds[one]) for one in view.broken(state) if values[one] > allowed[one]
            ]
            self._limits += self._rows(view, state, excesses, time if self._learns_by_period else None)
        return len(self._limits) > known

    def learn(self, plan: Plan, objection: Objection) -> None:
        self._twin_limits += self._rows(self._view(plan, 0), plan.states[0], objection.excesses)

    def _view(self, plan: Plan, time: int) -> PredictedFlow:
        """The demand of one forecast, less the units' outputs. The first period's orders still stand as it ends."""
        forecast = self._forecasts[time]
        orders = plan.states[time if forecast.steps else 0].orders
        factors = forecast.load_factor * forecast.surge_factors[self.groups.of_shunt]
        kva = self.predicted.demand.kva * factors
        rated_kva = self.predicted.demand.rated_kva * factors
        for shunt, (name, order) in zip(self._shunts, orders, strict=True):
            unit = self.predicted.network.dispatchable[name]
            kva[shunt] = rated_kva[shunt] = -unit.output_kva(order, forecast.available_kw.get(unit.name, 0))
        return self.predicted.under(Demand(kva, rated_kva))

    def _rows(
        self, view: PredictedFlow, state: State, readings: Excesses, time: int | None = None
    ) -> list[energy.PeriodLimit]:
        """For the worst of these monitors in each place, a row that keeps it half a tolerance inside its bound."""
        if not readings:
            return []
        witness = self.cuts.witness(view, state)
        monitors = view.monitors
        excess = {one: monitors.linear(one, value) - monitors.linear(one, bound) for one, value, bound in readings}
        # The phases of a balanced feeder give one row three times.
        worst = {round(excess[one], 7): one for one in worst_by_place(view, witness.flow.supply, list(excess))}
        limits = [RouteLimit(witness, one, excess[one] + monitors.tolerances[one] / 2) for one in worst.values()]
        return [energy.PeriodLimit(limit, time) for limit in limits]


def _firm_load_may_live_on_a_reserve(seen: Observation) -> bool:
    """Whether some load with no meter switch is off the grid, where an island's unit could run empty."""
    network = seen.network
    is_on_grid = network.supply(seen.open_elements.union(network.formers)).load_live
    has_reserve = any(can_run_empty(unit) for unit in network.resources if unit.kind != "renewable")
    return bool(network.formers) and has_reserve and bool((~is_on_grid & ~seen.briefing.sheddable).any())
