"""Rolling restoration with storage, wind and solar, after Xin, Chen, Ma and Si. A window of one is their greedy."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.control.belief.changes import Change
from restorsim.control.belief.demand import LEAST_LOAD_FACTOR, Demand, planning_demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.stored_energy import kw_for_a_step
from restorsim.control.interface import Command, Observation
from restorsim.control.milp.dispatch import EnergySolver
from restorsim.control.milp.solver import Plan, Proposals
from restorsim.control.operator import Operator
from restorsim.control.order.changes import commands_with_islands, is_one_step_away
from restorsim.control.state import State, open_after
from restorsim.control.task.task import Task
from restorsim.network.data.elements import Flags
from restorsim.network.data.wear import Wear
from restorsim.scenario.keys.controller_keys import Controller as Settings


class MultiPeriod(Operator):
    waits_for_all_repairs = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._wear: dict[str, Wear] = {}
        self._topologies: dict[frozenset[str], list[frozenset[str]]] = {}
        """The open elements of each topology that is chosen, by set of faults."""
        self._chosen_step = 0

    def plan_step(self, task: Task) -> list[Command]:
        seen = task.seen
        self._count_wear(seen)
        if task.changes.just_now(Change.SOURCES) and seen.spent_sources & seen.open_elements:
            self._topologies = {}
        steps = min(self.settings.window, seen.steps_left)
        horizon = Horizon.of(seen, self._demand(seen, steps), steps).step_by_step(steps)
        solver = EnergySolver(self.settings, self.effort, horizon, self._wear)
        tried = list[State]()
        solver.ease(self.tolerated_limits)

        def propose() -> Plan | None:
            plan = self._plan(solver, horizon)
            if plan is None:
                self.journal.note("infeasible", "no plan keeps every limit; those that are broken may only not worsen")
                solver.keeps_restored = False
                solver.ease(True)
                plan = self._plan(solver, horizon)
            if plan and not is_one_step_away(seen, plan.states[0]):
                plan = _begun_in_this_step(seen, solver, plan)
            if plan is None or plan.states[0] in tried:  # The twin's objection gave no row to learn.
                return None
            tried.append(plan.states[0])
            return plan

        def first_step(plan: Plan) -> list[Command]:
            return commands_with_islands(seen, _with_reserves_used_up(seen, plan.states[0]))

        plan = self.verified(task, Proposals(propose, first_step=first_step))
        return first_step(plan) if plan else []

    def _count_wear(self, seen: Observation) -> None:
        for unit in seen.network.resources:
            if unit.kind == "storage":
                wear = self._wear.get(unit.name, Wear())
                self._wear[unit.name] = wear.after(unit, seen.units[unit.name].stored_kwh)

    def _plan(self, solver: EnergySolver, horizon: Horizon) -> Plan | None:
        """Topologies are chosen anew once a window, when a fault or a repair comes into view, or a source runs out.

        So they are before any load is switched off, since another unit might carry it.
        They are left as they are while the grid serves everything, which is when the operator's rules put them back.
        """
        seen = horizon.seen
        faulted = [horizon.faulted_at(first) for first, _ in horizon.periods]
        plan = solver.on([]) if solver.is_on_grid else None
        is_over = not seen.faults and (seen.shares == 1).all()
        serves_all = plan is not None and not (plan.states[0].shed or plan.states[0].shares)
        if plan and (is_over or serves_all):
            self._topologies = {}
            return plan
        is_current = seen.step < self._chosen_step + self.settings.window and not seen.refused
        is_chosen = is_current and self._topologies.keys() >= {*faulted}
        known = solver.on([opened for one in set(faulted) for opened in self._topologies[one]]) if is_chosen else None
        if known and not (seen.supply.load_live & ~_live_loads(seen, known)).any():
            return known
        if plan := solver.anew() or known or plan or solver.on([]):
            self._topologies = {}
            for one, state in zip(faulted, plan.states, strict=False):
                self._topologies.setdefault(one, []).append(state.open_elements)
            self._chosen_step = seen.step
        return plan

    def _demand(self, seen: Observation, steps: int) -> Demand:
        """Under a load profile, a load with no reading is taken to be as far off its forecast as the others."""
        demand = self.meters.demand(seen, steps)
        planned = planning_demand(seen, steps).kva[: len(seen.served)]
        is_read = ~np.isnan(seen.load_kva) & (planned.real > 0) & (seen.load_factor() > LEAST_LOAD_FACTOR)
        read_kw = float(demand.rated_kva[: len(planned)][is_read].real.sum())
        ratio = read_kw / planned[is_read].real.sum() if read_kw > 0 and seen.load_forecast is not None else 1.0
        kva = demand.kva.copy()
        rated = demand.rated_kva.copy()
        unread = np.flatnonzero(~is_read | (read_kw <= 0))
        kva[unread] = rated[unread] = planned[unread] * ratio
        return Demand(kva, rated)


def _live_loads(seen: Observation, plan: Plan) -> Flags:
    return seen.network.supply(plan.states[0].open_elements).load_live


def _changes_supply(seen: Observation, plan: Plan) -> bool:
    return bool((_live_loads(seen, plan) != seen.supply.load_live).any())


def _begun_in_this_step(seen: Observation, solver: EnergySolver, plan: Plan) -> Plan:
    """For a topology that takes several steps, the best first one. If that would only wait, the plan is kept.

    A running island is not put out for that, since its load would go cold and might never fit again.
    """
    rearranges_an_island = bool(seen.faults and solver.predicted.graph.droppable)
    if not (_changes_supply(seen, plan) or rearranges_an_island):
        return plan
    staged = solver.first_step_toward(plan)
    if staged is None:
        return plan
    begun = open_after(seen, commands_with_islands(seen, plan.states[0]))
    cuts_load_off = (seen.supply.load_live & ~seen.network.supply(begun).load_live).any()
    if rearranges_an_island and cuts_load_off:
        return staged
    brings_load_back = (_live_loads(seen, plan) & ~seen.supply.load_live).any()
    return staged if _changes_supply(seen, staged) or not brings_load_back else plan


def _with_reserves_used_up(seen: Observation, state: State) -> State:
    """The model knows only whole steps. A lone unit that it stops for want of energy runs on until it is empty."""
    network = seen.network
    for source in sorted((state.open_elements - seen.open_elements) & network.formers.keys()):
        unit = network.formers[source]
        running_on = network.supply(state.open_elements - {source})
        is_short = kw_for_a_step(seen, unit) < min(seen.units[unit.name].kva.real, unit.kw)
        is_supplied_otherwise = network.supply(state.open_elements).bus_live[unit.bus]
        if not is_short or is_supplied_otherwise:
            continue
        grows = (running_on.island_of(source) & ~seen.supply.island_of(source)).any()
        if not (grows or seen.supply.islands.get(unit)):
            state = replace(state, open_elements=running_on.open_elements)
    return state
