"""The least energy that a day of repairs can lose, with the whole day known: a linear programme.

It is the objective (34) of Xin, Chen, Ma and Si over every step at once. Buses that intact lines could join are one
area, with one balance of kW and one of kvar. Voltage limits, line ratings, losses, radiality and the cost of switching
are left out, so the optimum is a lower bound for every controller, and need not be reachable.
It shares no constraint with `multi-period`. It is for constant-power loads, and for no units but stores and renewables.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.environ import ConcreteModel, ConstraintList, NonNegativeReals, Objective, UnitInterval, Var

from restorsim.network.data.elements import MINUTES_PER_HOUR, Floats, Resource
from restorsim.network.topology.network import Network
from restorsim.scenario.keys.profile_keys import profile_of
from restorsim.scenario.opening import Source, open_document
from restorsim.scenario.places import find_places
from restorsim.scenario.trial import Trial, draw_trial
from restorsim.sim.checking import check_scenario


@dataclass(frozen=True)
class Area:
    """Buses that could be joined in one step."""

    loads: list[int]
    units: list[Resource]
    has_grid: bool


@dataclass(frozen=True)
class Day:
    """Lists and rows are by step. Step 0 runs from the faults until the controller first acts."""

    step_hours: float
    areas: list[list[Area]]
    demand_kva: np.ndarray
    """By step and load."""
    priorities: Floats
    stores: list[Resource]
    available_kw: dict[str, list[float]]
    """By renewable."""

    @property
    def steps(self) -> range:
        return range(len(self.areas))


def read_day(source: Source, overrides: Mapping[str, Any]) -> Day:
    file, model = check_scenario(open_document(source, "scenario").with_values(overrides))
    scenario = file.scenario
    network = model.network
    places = find_places(file, network)
    trial = draw_trial(scenario, places, network)
    spans = [(step * scenario.step_minutes, (step + 1) * scenario.step_minutes) for step in range(scenario.steps)]
    load_factors = [profile_of(scenario.loads.profile).mean(*span) for span in spans]
    return Day(
        step_hours=scenario.step_minutes / MINUTES_PER_HOUR,
        areas=[_areas(network, trial, start) for start, _ in spans],
        demand_kva=np.outer(load_factors, network.shunts.planning_kva[: len(network.loads)]),
        priorities=places.priorities,
        stores=[unit for unit in network.resources if unit.kind == "storage"],
        available_kw={
            unit.name: [unit.kw * profile_of(unit.profile).mean(*span) for span in spans]
            for unit in scenario.network.renewables
        },
    )


def _areas(network: Network, trial: Trial, minutes: float) -> list[Area]:
    """At minute 0 no controller has acted yet, so the ties are still open and no unit is dispatched."""
    unusable = {one.element for one in trial.faults if 0 <= minutes - one.at_minutes < one.repair_minutes}
    if minutes == 0:
        unusable |= network.normally_open
    units = network.resources if minutes > 0 else ()
    usable = [one for one in network.branches if one.name not in unusable and one.name not in network.formers]
    grid_buses = {branch.buses[0] for branch in usable if branch.kind == "source"}
    graph = nx.empty_graph(len(network.buses))
    for branch in usable:
        nx.add_path(graph, branch.buses)
    return [
        Area(
            loads=[index for index, load in enumerate(network.loads) if load.bus in buses],
            units=[unit for unit in units if unit.bus in buses],
            has_grid=not grid_buses.isdisjoint(buses),
        )
        for buses in nx.connected_components(graph)
    ]


def least_lost_kwh(day: Day, weights: Floats) -> float:
    """The least sum, over loads and steps, of weight times energy not served."""
    loads = range(len(weights))
    names = [store.name for store in day.stores]
    model = ConcreteModel()
    model.served_fraction = Var(day.steps, loads, domain=UnitInterval)
    model.discharged_kw = Var(day.steps, names, domain=NonNegativeReals)
    model.charged_kw = Var(day.steps, names, domain=NonNegativeReals)
    _add_stores(model, day)
    _add_balances(model, day)
    worth_kwh = day.demand_kva.real * weights * day.step_hours
    model.lost_kwh = Objective(
        expr=sum(
            worth_kwh[step, load] * (1 - model.served_fraction[step, load]) for step in day.steps for load in loads
        )
    )
    # HiGHS keeps the first number of threads for the whole process, and the strategies ask for one.
    return float(Highs().solve(model, threads=1).incumbent_objective)


def _add_stores(model: ConcreteModel, day: Day) -> None:
    """min_kwh <= stored + hours * (charged * efficiency - discharged / efficiency) <= capacity, and power <= rating.

    Charging and discharging at once only wastes energy, which turning a renewable down does too. So it needs no binary.
    """
    model.stores = ConstraintList()
    for store in day.stores:
        stored_kwh = store.initial_kwh
        for step in day.steps:
            charged_kw = model.charged_kw[step, store.name]
            discharged_kw = model.discharged_kw[step, store.name]
            gained_kw = charged_kw * store.charge_efficiency - discharged_kw / store.discharge_efficiency
            stored_kwh = stored_kwh + day.step_hours * gained_kw
            model.stores.add((store.min_kwh, stored_kwh, store.capacity_kwh))
            model.stores.add(charged_kw + discharged_kw <= (store.kw if step else 0))


def _add_balances(model: ConcreteModel, day: Day) -> None:
    """Off the grid: kW served <= renewables + discharged - charged, and kvar served <= the units' ratings."""
    model.balances = ConstraintList()
    for step in day.steps:
        for area in (area for area in day.areas[step] if not area.has_grid):
            served = [(day.demand_kva[step, load], model.served_fraction[step, load]) for load in area.loads]
            stores = [unit.name for unit in area.units if unit.kind == "storage"]
            renewable_kw = sum(day.available_kw[unit.name][step] for unit in area.units if unit.kind == "renewable")
            stores_kw = sum(model.discharged_kw[step, name] - model.charged_kw[step, name] for name in stores)
            if served or stores:
                model.balances.add(sum(kva.real * share for kva, share in served) - stores_kw <= renewable_kw)
            if served and not any(unit.kvar is None and unit.source for unit in area.units):
                rated_kvar = sum(unit.kvar or 0 for unit in area.units)
                model.balances.add((None, sum(kva.imag * share for kva, share in served), rated_kvar))
