"""What a controller expects at one step: the demand it plans with, and whether a state would keep the limits."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restorsim.control.belief.demand import Demand, with_lighter_loads
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows import sharing
from restorsim.control.flows.stored_energy import kw_for_a_step
from restorsim.control.interface import Command, Observation
from restorsim.control.interface.interlock import faulted_blocks
from restorsim.control.order.changes import commands_between
from restorsim.control.state import State
from restorsim.control.task.bounds import Bounds, no_worse_than
from restorsim.network.data.elements import Complexes, Flags, Floats, Resource
from restorsim.network.flows.linear import LinearFlow
from restorsim.network.flows.regulation import regulated_flow
from restorsim.network.topology.load_groups import LoadGroups
from restorsim.network.topology.supply import Supply
from restorsim.network.topology.zones import ZoneGraph

_MOST_PLACES = 12
"""That get a row from one power flow. Mending the worst mostly mends the others."""


class _Solved(NamedTuple):
    values: Floats
    """What counts against the bounds: see `SurgeRoom.counted`."""
    readings: Floats
    taps: Floats


@dataclass(frozen=True)
class Freedoms:
    """What a plan may do."""

    frozen: frozenset[str] = frozenset()
    """Switches to leave alone."""
    shed_below: float | None = None
    """Served load may be shed only under this priority, and dark load under it earns nothing."""
    pooled: bool = False
    """The sheddable loads of a zone that share a priority are one quantity, of which any part may be served."""
    sparing: bool = False
    """A zone is energised only on the way to load of some worth, and may be so on some of its phases."""
    repaired: frozenset[str] = frozenset()
    """Faults to plan as if mended, and units as if charged."""
    shares_islands: bool = False
    """In an island that is too much for its source, the other generators and stores take their shares of the load."""
    drops_in_islands: bool = False
    """In an island with load that no meter can shed, live zones may be switched off."""


class PredictedFlow:
    """One step's view. Its power flows are remembered, and its bounds start as the limits that a plan must keep."""

    def __init__(self, seen: Observation, demand: Demand, corrected: bool, freedoms: Freedoms = Freedoms()) -> None:
        self.seen = seen
        self.demand = demand
        self.corrected = corrected
        self.freedoms = freedoms
        self.network = seen.network
        self.monitors = seen.briefing.monitors
        briefing = seen.briefing
        self.present = State.of(seen)
        is_lower = briefing.priorities < (np.inf if freedoms.shed_below is None else freedoms.shed_below)
        is_on = seen.served | seen.in_transfer if freedoms.pooled else seen.served
        self.sheddable: Flags = briefing.sheddable & (is_lower | ~is_on)
        self.worth: Floats = briefing.priorities * self.network.load_kw
        if freedoms.shed_below is not None:
            self.worth[is_lower & ~seen.served] = 0
        self._flows: dict[State, _Solved] = {}
        self._shared: dict[State, dict[Resource, complex]] = {}
        self.capacities = sharing.Capacities(Horizon.of(seen, demand, 1)) if freedoms.shares_islands else None
        self._surge_room = Bounds.of(seen).surge_room
        self._later = Horizon.of(seen, demand, 1).after(self._surge_room.steps) if self._surge_room else demand
        """The demand once the room for a surge has run out. It stays the same `under` another demand."""

    @cached_property
    def graph(self) -> ZoneGraph:
        seen = self.seen
        freedoms = self.freedoms
        faults = [fault for fault in seen.faults if fault.element not in freedoms.repaired]
        frozen = (
            freedoms.frozen | seen.locked_switches | ((seen.spent_sources & seen.open_elements) - freedoms.repaired)
        )
        frozen |= {fault.element for fault in faults}
        faulted = faulted_blocks(self.network, seen.open_elements, faults)
        # No meter can do what a switch does for a section that protection does not reach.
        pooled_loads = seen.briefing.sheddable if freedoms.pooled and not seen.briefing.reach.is_judged else None
        droppable = _islands_with_firm_load(seen) if freedoms.drops_in_islands else None
        whole_phases = not freedoms.sparing
        return ZoneGraph(self.network, seen.open_elements, faulted, frozen, pooled_loads, whole_phases, droppable)

    def load_groups(self) -> LoadGroups:
        seen = self.seen
        moved = self.demand.moved
        # Where no switch is worth operating, a zone spans several feeders. A limit on one must not curtail another.
        block_of_load = self.network.blocks(seen.open_elements).of_load
        members = dict[object, list[int]]()
        for load in np.flatnonzero(self.sheddable).tolist():
            pool = self.graph.of_shunt[load], block_of_load[load], seen.briefing.priorities[load], seen.served[load]
            members.setdefault(pool if self.freedoms.pooled else load, []).append(load)
        moved_kva = moved.kva if moved else None
        return LoadGroups(self.graph, list(members.values()), self.worth, seen.served, self.demand.kva, moved_kva)

    def under(self, demand: Demand) -> PredictedFlow:
        """The same view and bounds with another demand."""
        other = copy.copy(self)
        other.bounds = self.bounds
        other.demand = demand
        other._flows = {}
        other._shared = {}
        return other

    @cached_property
    def waiting(self) -> Flags:
        """The loads that are off, and that may be kept off at their meters."""
        return self.sheddable & ~self.seen.served

    def without_pickups(self, state: State) -> State:
        return replace(state, shed=frozenset(np.flatnonzero(self.waiting).tolist()), shares=())

    def renewed(self, state: State) -> Flags:
        """The shunts that have supply in this state, but not unbroken from now."""
        renewed = ~self.network.supply(self.present.open_elements | state.open_elements).shunt_live
        renewed[list(self.present.shed)] = True
        renewed[list(state.shed)] = False
        return renewed & self.network.supply(state.open_elements).shunt_live

    def drawn(self, state: State, rated: bool = False) -> Complexes:
        """What each shunt draws in a state."""
        return self._drawn_with(state, rated, self.shared_outputs(state))

    def shared_outputs(self, state: State) -> dict[Resource, complex]:
        """What each generator or store that follows in an island is to deliver, if islands are shared."""
        if self.capacities is None:
            return {}
        if state not in self._shared:
            islands = self.capacities.shared_islands(self.network.supply(state.open_elements))
            outputs = {unit: 0j for followers in islands.values() for unit in followers}
            if outputs:
                alone = self._flow_of(state, self._drawn_with(state, self.corrected, outputs))
                for holder, followers in islands.items():
                    total_kva = -complex(alone.readings.power_kva[self.network.branch_index[str(holder.source)]])
                    if not self.capacities.holding[holder].suffices_for(total_kva):
                        outputs |= self.capacities.shared_out(total_kva, holder, followers)
            self._shared[state] = outputs
        return self._shared[state]

    def full_outputs(self) -> dict[Resource, complex]:
        """The most kW and the most kvar that each unit could give as a follower, if islands are shared."""
        following = self.capacities.following if self.capacities else {}
        return {unit: complex(capacity.kw, capacity.kvar) for unit, capacity in following.items()}

    def unused_kva(self, state: State) -> Complexes:
        """By shunt, how much more each of `shared_outputs` could deliver."""
        unused = np.zeros(self.network.shunts.count, dtype=complex)
        full_outputs = self.full_outputs()
        for unit, kva in self.shared_outputs(state).items():
            unused[self.network.shunt_of(unit)] = full_outputs[unit] - kva
        return unused

    def _drawn_with(self, state: State, rated: bool, outputs: dict[Resource, complex]) -> Complexes:
        supply = self.network.supply(state.open_elements)
        demand = self.demand.where(self.renewed(state)) if self.demand.moved else self.demand
        drawn = (demand.rated_kva if rated else demand.kva) * supply.shunt_live
        drawn *= state.meter_shares(len(drawn))
        for unit in self.network.standby_generators.values():
            drawn[self.network.shunt_of(unit)] *= unit in supply.followers
        for unit, kva in outputs.items():
            drawn[self.network.shunt_of(unit)] = -kva
        for index, fraction in state.capacitors:
            shunt = len(drawn) - len(self.network.capacitors) + index
            drawn[shunt] = self.network.shunts.planning_kva[shunt] * fraction
        self._turn_down(state, drawn)
        return drawn

    def _turn_down(self, state: State, drawn: Complexes) -> None:
        """As the plant does, in an island whose source cannot store a surplus."""
        network = self.network
        followers = [network.shunt_of(unit) for unit in network.dispatchable.values()]
        for unit in self.seen.cannot_store if followers else ():
            inside = network.supply(state.open_elements).island_of(str(unit.source))[network.shunts.bus]
            giving = [shunt for shunt in followers if inside[shunt] and drawn[shunt].real < 0]
            surplus_kw = -drawn[inside].real.sum()
            if giving and surplus_kw > 0:
                given_kw = -drawn[giving].real.sum()
                drawn[giving] -= drawn[giving].real * min(surplus_kw / given_kw, 1)

    def _solved(self, state: State) -> _Solved:
        if state not in self._flows:
            flow = self._flow(state)
            readings = self.monitors.read(flow.readings)
            self._flows[state] = _Solved(self._counted(state, readings), readings, flow.taps)
        return self._flows[state]

    def _flow(self, state: State) -> LinearFlow:
        return self._flow_of(state, self.drawn(state, rated=self.corrected))

    def _flow_of(self, state: State, kva: Complexes) -> LinearFlow:
        taps = self.seen.taps.copy()
        manual = self.seen.manual_taps | dict(state.taps).keys()
        for index, ratio in state.taps:
            taps[index] = ratio
        return regulated_flow(self.network, self.network.supply(state.open_elements), kva, taps, self.corrected, manual)

    def _counted(self, state: State, readings: Floats) -> Floats:
        if self._surge_room is None:
            return readings
        later = copy.copy(self)
        later._shared = {}
        later.demand = with_lighter_loads(self.demand, self._later, len(self.seen.served))
        return self._surge_room.counted(readings, self.monitors.read(later._flow(state).readings))

    def readings(self, state: State) -> Floats:
        """What each monitor would read."""
        return self._solved(state).readings

    def values(self, state: State) -> Floats:
        """The same, less any room for a surge that will have passed in time. These are held against the bounds."""
        return self._solved(state).values

    def taps(self, state: State) -> Floats:
        return self._solved(state).taps

    def plain_flow(self, state: State, taps: Floats) -> LinearFlow:
        supply = self.network.supply(state.open_elements)
        return LinearFlow(self.network, supply, self.drawn(state), taps, corrected=False)

    @cached_property
    def bounds(self) -> Floats:
        """The limits, eased within their tolerance where the base case or the present state is already past them."""
        bounds = Bounds.of(self.seen).in_the_linear_flow(self.values(self.present))
        return self._with_energy_for_a_step(bounds) if self.full_outputs() else bounds

    def _with_energy_for_a_step(self, bounds: Floats) -> Floats:
        """Where units share islands, one may have all but used its energy up as a follower, and so can hold little."""
        bounds = bounds.copy()
        for monitor, stated in enumerate(self.network.power_limits, start=self.monitors.flows.start):
            if stated.quantity == "kw" and (unit := self.network.formers.get(stated.element)):
                most_kw = max(kw_for_a_step(self.seen, unit), self.monitors.tolerances[monitor])
                if most_kw < unit.kw:
                    bounds[monitor] = min(bounds[monitor], most_kw)
        return bounds

    def broken(self, state: State) -> list[int]:
        """The monitors past their bounds, worst first."""
        values = self.values(state)
        past = np.flatnonzero(values > self.bounds)
        excess = (values[past] - self.bounds[past]) / self.monitors.tolerances[past]
        return past[np.argsort(-excess.round(6), kind="stable")].tolist()

    def tolerate_present(self, only: Flags | bool = True) -> None:
        """From here on, a limit that is broken already only may not get worse."""
        self.bounds = no_worse_than(self.bounds, self.values(self.present), self.monitors, only)

    def served_worth(self, state: State) -> float:
        """Priority-weighted nominal kW with supply."""
        return float(self.worth @ self.served_shares(state))

    def served_shares(self, state: State) -> Floats:
        return self.network.supply(state.open_elements).load_live * state.meter_shares(len(self.worth))

    def commands(self, before: State, after: State) -> list[Command]:
        return commands_between(self.seen, before, after)


def _islands_with_firm_load(seen: Observation) -> Flags:
    """By bus."""
    firm_buses = seen.network.shunts.bus[: len(seen.served)][~seen.briefing.sheddable]
    buses = np.zeros_like(seen.supply.bus_live)
    for source in seen.network.formers.keys() - seen.open_elements:
        island = seen.supply.island_of(source)[: len(buses)]
        if island[firm_buses].any():
            buses |= island
    return buses


def worst_by_place(predicted: PredictedFlow, supply: Supply, broken: list[int]) -> list[int]:
    """Of monitors given worst first: one flow for each zone, and one voltage for each bank and phase."""
    monitors = predicted.monitors
    worst: dict[object, int] = {}
    for monitor in broken:
        bus = monitors.buses[monitor]
        if monitor < monitors.flows.start:
            place = (supply.bank[bus], monitors.names[monitor].rpartition(".")[2])
        else:
            is_a_rating = monitors.kinds[monitor] == "amps" and monitor < monitors.pickups.start
            place = (predicted.graph.of_bus[bus], "" if is_a_rating else monitors.names[monitor])
        worst.setdefault((monitors.kinds[monitor], place), monitor)
    return list(worst.values())[:_MOST_PLACES]
