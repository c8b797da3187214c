"""The ways each zone could be supplied: simple paths from the grid, kept as a tree of shared prefixes."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.control.model.zones import NO_EDGE, ZoneGraph
from restorsim.network.elements import Complexes, Flags, Floats, Indices

MAX_ALTERNATIVES = 20_000


class Units:
    """What is switched as one: the firm part of each zone, numbered as the zone, then each sheddable load or pool."""

    def __init__(self, predicted: PredictedFlow) -> None:
        graph, shunts, seen = predicted.graph, predicted.network.shunts, predicted.seen
        self.is_pooled, self.only_to_worth = predicted.rules.pooled, predicted.rules.only_to_worth
        pools: dict[object, list[int]] = {}
        for load in np.flatnonzero(predicted.sheddable).tolist():
            alike = graph.of_shunt[load], seen.briefing.priorities[load], seen.served[load]
            pools.setdefault(alike if self.is_pooled else load, []).append(load)
        self.members = list(pools.values())
        """The loads of each unit that is no zone."""
        self.loads: Indices = np.array([loads[0] for loads in self.members], dtype=np.intp)
        self.count = graph.count + len(self.loads)
        self.of_shunt = graph.of_shunt.copy()
        for unit, members in enumerate(self.members, start=graph.count):
            self.of_shunt[members] = unit
        self.zone: Indices = np.r_[np.arange(graph.count), graph.of_shunt[self.loads]]
        self.worth: Floats = self.total(np.r_[predicted.worth, np.zeros(shunts.count - len(predicted.worth))])
        self.served: Flags = np.r_[graph.live, predicted.seen.served[self.loads]].astype(bool)
        loads, demand = slice(len(predicted.worth)), predicted.demand
        self._phase_shares = shunts.phase_shares
        self.shapes = {"staying": demand.kva}
        """Demands by shunt that rows need: on the present route, on a new one, and one kW of each unit's load."""
        if demand.moved:
            per_kw = np.zeros(shunts.count, dtype=complex)
            per_kw[loads] = shunts.planning_kva[loads] * (shunts.planning_kva[loads].real > 0)
            per_kw /= np.maximum(self.total(per_kw.real), 1e-9)[self.of_shunt]
            self.shapes |= {"moved": demand.moved.kva, "per_kw": per_kw}
        self.phase_kva = {name: self._by_phase(kva) for name, kva in self.shapes.items()}
        self.zone_kw: Floats = np.bincount(graph.of_shunt[loads], predicted.network.load_kw, graph.count).astype(float)
        in_transfer = np.bincount(graph.of_shunt[loads], predicted.seen.in_transfer, graph.count) > 0
        self.owed_zones = [zone for zone in np.flatnonzero(in_transfer).tolist() if not graph.live[zone]]
        """Zones in the middle of a transfer, which must have supply again at once."""

    def _by_phase(self, kva: Complexes) -> Complexes:
        found = np.zeros((self.count, 3), dtype=complex)
        np.add.at(found, self.of_shunt, self._phase_shares * kva[:, None])
        return found

    def total(self, by_shunt: Floats) -> Floats:
        return np.bincount(self.of_shunt, by_shunt, self.count).astype(float)


@dataclass(frozen=True, eq=False)
class Routes:
    """Route 0 is the grid. Each other extends its parent by one edge, and comes after it."""

    units: Units
    zone: list[int]
    parent: list[int]
    edge: list[int]
    from_bus: list[int]
    is_present: list[bool]
    truncated: bool = False

    def __len__(self) -> int:
        return len(self.zone)

    def keep(self, wanted: list[bool]) -> Routes:
        """Only the wanted routes whose parents are wanted too."""
        position = {0: 0}
        for route in range(1, len(self)):
            if wanted[route] and self.parent[route] in position:
                position[route] = len(position)
        zone, edge, from_bus = (
            [column[route] for route in position] for column in (self.zone, self.edge, self.from_bus)
        )
        parent = [position[self.parent[route]] for route in position]
        return Routes(
            self.units, zone, parent, edge, from_bus, [self.is_present[route] for route in position], self.truncated
        )

    def along(self, feeding: list[int], start: int) -> tuple[Flags, Indices]:
        """Which routes follow a configuration from the zone `start` on and, for the others, where they leave it."""
        used, leaves_at = [self.zone[0] == start], [-1]
        for zone, parent, edge, bus in zip(
            self.zone[1:], self.parent[1:], self.edge[1:], self.from_bus[1:], strict=True
        ):
            used.append((used[parent] or zone == start) and feeding[zone] == edge)
            leaves_at.append(bus if used[parent] else leaves_at[parent])
        return np.array(used), np.array(leaves_at)

    @cached_property
    def is_settled(self) -> list[bool]:
        """Present routes with no alternative, for their own zone or any above it."""
        has_choice = {zone for zone, present in zip(self.zone, self.is_present, strict=True) if not present}
        settled = [True]
        for zone, parent in zip(self.zone[1:], self.parent[1:], strict=True):
            settled.append(settled[parent] and zone not in has_choice)
        return settled

    @cached_property
    def new(self) -> list[int]:
        return [route for route, is_present in enumerate(self.is_present) if not is_present]

    @cached_property
    def arrays(self) -> tuple[Indices, Flags, Flags]:
        return np.array(self.zone), np.array(self.is_present), np.array(self.is_settled)

    @cached_property
    def depth(self) -> list[int]:
        depth = [0]
        for parent in self.parent[1:]:
            depth.append(depth[parent] + 1)
        return depth

    @cached_property
    def first_edge(self) -> list[int]:
        """The edge by which each route leaves the grid."""
        first = [NO_EDGE]
        for parent, edge in zip(self.parent[1:], self.edge[1:], strict=True):
            first.append(first[parent] if parent else edge)
        return first

    @cached_property
    def columns(self) -> tuple[Indices, Indices]:
        """Every way to serve a unit, as its route and unit. The first are the routes' own firm parts, in order."""
        routes, units = list(range(len(self))), list(self.zone)
        sheddable: dict[int, list[int]] = {}
        for unit in range(self.units.count - len(self.units.loads), self.units.count):
            sheddable.setdefault(int(self.units.zone[unit]), []).append(unit)
        for route, zone in enumerate(self.zone if sheddable else ()):
            routes += [route] * len(sheddable.get(zone, ()))
            units += sheddable.get(zone, ())
        return np.array(routes), np.array(units)


def find_routes(
    graph: ZoneGraph, units: Units, movable: Collection[int], operable: Collection[int], operations: float
) -> Routes:
    """Every route that this many operations could make, where only the movable ones among live zones leave theirs."""
    reach = int(min(operations, 2 * len(graph.edges) + 2))
    truncated = False
    while (routes := _search(graph, units, movable, operable, reach, truncated)) is None:
        reach, truncated = min(reach - 1, math.ceil(reach * 0.7)), True
    if not units.only_to_worth:
        return routes
    has_worth = np.bincount(units.zone, units.worth, graph.count) > 0
    wanted = [
        bool(has_worth[zone]) or is_present or not parent
        for zone, parent, is_present in zip(routes.zone, routes.parent, routes.is_present, strict=True)
    ]
    for route in range(len(routes) - 1, 0, -1):
        wanted[routes.parent[route]] |= wanted[route]
    return routes.keep(wanted)


def _search(
    graph: ZoneGraph, units: Units, movable: Collection[int], operable: Collection[int], reach: int, truncated: bool
) -> Routes | None:
    routes = Routes(units, [graph.root], [0], [NO_EDGE], [-1], [True], truncated)
    waiting = [(0, 1 << graph.root, 0)]
    while waiting:
        route, visited, cost = waiting.pop()
        for index, zone, end in graph.neighbours[routes.zone[route]]:
            if visited >> zone & 1 or zone in graph.faulted:
                continue
            edge, spent = graph.edges[index], cost
            is_present = routes.is_present[route] and graph.feeding_now[zone] == index
            if not is_present:
                if (graph.live[zone] and zone not in movable) or not (edge.closed or index in operable):
                    continue
                # Closing into a live zone also takes an opening somewhere on its old route.
                spent += 0 if edge.closed else len(edge.links) + graph.live[zone]
                if spent > reach or not (graph.feeding_now[zone] == index or graph.can_feed(index, end)):
                    continue
            waiting.append((len(routes.zone), visited | 1 << zone, spent))
            routes.zone.append(zone)
            routes.parent.append(route)
            routes.edge.append(index)
            routes.from_bus.append(edge.links[0].buses[end])
            routes.is_present.append(is_present)
        if len(routes.zone) > MAX_ALTERNATIVES + graph.count and reach:
            return None
    return routes
