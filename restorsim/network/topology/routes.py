"""The ways each zone could be supplied: simple paths from the grid, kept as a tree of shared prefixes."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import PHASES, Flags, Indices, Resource
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.topology.load_groups import LoadGroups
from restorsim.network.topology.zones import NO_EDGE

_NO_BUS = -1
"""Where a route starts or leaves if it does so at no bus. As an index it is the wider grid, which comes last."""
_OPERATIONS_KEPT = 0.7
"""When there are too many routes, the search is run again with this share of the operations, so few runs are needed."""


class RouteArrays(NamedTuple):
    """Some of the lists of `Routes`, as arrays."""

    zone: Indices
    is_present: Flags
    is_settled: Flags


class Columns(NamedTuple):
    """A column is one way to serve a load group: that group, on one route to its zone."""

    route: Indices
    group: Indices


class Following(NamedTuple):
    """How each route stands to one configuration of the switches."""

    is_used: Flags
    """Whether the route follows the configuration."""
    leaves_at: Indices
    """For a route that does not, the bus at which it leaves the configuration."""


@dataclass(frozen=True, eq=False)
class Routes:
    """Route 0 is the grid. Each other extends its parent by one edge, and comes after it."""

    groups: LoadGroups
    zone: list[int]
    """The zone that each route supplies."""
    parent: list[int]
    edge: list[int]
    """The edge by which each route extends its parent."""
    from_bus: list[int]
    """The bus at the parent's end of that edge."""
    is_present: list[bool]
    """Whether the zone is supplied by this route now."""
    truncated: bool = False
    """Whether the routes that take most operations were left out."""

    def __len__(self) -> int:
        return len(self.zone)

    def keep(self, wanted: list[bool]) -> Routes:
        """Only the wanted routes whose parents are wanted too."""
        position = {0: 0}
        for route in range(1, len(self)):
            if wanted[route] and self.parent[route] in position:
                position[route] = len(position)
        return Routes(
            self.groups,
            zone=[self.zone[route] for route in position],
            parent=[position[self.parent[route]] for route in position],
            edge=[self.edge[route] for route in position],
            from_bus=[self.from_bus[route] for route in position],
            is_present=[self.is_present[route] for route in position],
            truncated=self.truncated,
        )

    def only_to_worth(self) -> Routes:
        """Without the new routes that lead to no load of any worth. A source may still energise its own zone."""
        has_worth = np.bincount(self.groups.zone, self.groups.worth) > 0
        leaves_grid = np.array(self.parent) == 0
        wanted = (has_worth[self.zone] | self.arrays.is_present | leaves_grid).tolist()
        for route in range(len(self) - 1, 0, -1):
            wanted[self.parent[route]] |= wanted[route]
        return self.keep(wanted)

    def only_in(self, configurations: Iterable[frozenset[str]]) -> Routes:
        """The present routes, and those in use with each of these sets of elements open."""
        graph = self.groups.graph
        used = [self.along(graph.feeding(opened), graph.root).is_used for opened in configurations]
        return self.keep(np.any([self.arrays.is_present, *used], axis=0).tolist())

    def avoiding(self, ways: Iterable[Collection[str]]) -> Routes:
        """Without the new routes that pass every edge of one of these ways, each of which is given by its elements."""
        edges = self.groups.graph.edges
        wanted = [True] * len(self)
        for way in ways:
            on_the_way = {index for index, edge in enumerate(edges) if any(name in way for name in edge.names)}
            passed = [0]
            for route in range(1, len(self)):
                passed.append(passed[self.parent[route]] + (self.edge[route] in on_the_way))
                if passed[route] == len(on_the_way) and not self.is_present[route]:
                    wanted[route] = False
        return self if all(wanted) else self.keep(wanted)

    def along(self, feeding: list[int], start: int) -> Following:
        """Which routes follow a configuration from the zone `start` on and, for the others, where they leave it."""
        is_used = [self.zone[0] == start]
        leaves_at = [_NO_BUS]
        for zone, parent, edge, bus in zip(
            self.zone[1:], self.parent[1:], self.edge[1:], self.from_bus[1:], strict=True
        ):
            is_used.append((is_used[parent] or zone == start) and feeding[zone] == edge)
            leaves_at.append(bus if is_used[parent] else leaves_at[parent])
        return Following(np.array(is_used), np.array(leaves_at))

    def switching_to(self, route: int, open_elements: frozenset[str]) -> tuple[frozenset[str], list[tuple[str, ...]]]:
        """What is open once a route alone is energised, and the poles of each switch on its new part, nearest first."""
        graph = self.groups.graph
        opened = set(open_elements)
        path: list[tuple[str, ...]] = []
        while not self.is_present[route]:
            for index, _, _ in graph.neighbours[self.zone[route]]:
                if graph.edges[index].operable:
                    opened.update(graph.edges[index].names)
            path.insert(0, graph.edges[self.edge[route]].names)
            route = self.parent[route]
        return frozenset(opened.difference(*path)), path

    def worth_off(self) -> list[float]:
        """The worth without supply in each connected area that these routes reach, where there is any."""
        groups = self.groups
        zone_count = groups.graph.count
        worth_off = np.bincount(groups.zone, groups.worth * ~groups.served, zone_count)
        beyond_first = [route for route in self.new if not self.is_present[self.parent[route]]]
        joined_zones = [(self.zone[route], self.zone[self.parent[route]]) for route in beyond_first]
        area_of_zone = components(zone_count, edge_array(joined_zones))
        reached = np.unique(self.zone)
        return [worth for worth in np.bincount(area_of_zone[reached], worth_off[reached]).tolist() if worth]

    @cached_property
    def is_settled(self) -> list[bool]:
        """Present routes with no alternative, not even going dark, for their own zone or any above it."""
        has_choice = {zone for zone, present in zip(self.zone, self.is_present, strict=True) if not present}
        has_choice |= self.groups.graph.droppable
        settled = [True]
        for zone, parent in zip(self.zone[1:], self.parent[1:], strict=True):
            settled.append(settled[parent] and zone not in has_choice)
        return settled

    @cached_property
    def new(self) -> list[int]:
        return [route for route, is_present in enumerate(self.is_present) if not is_present]

    @cached_property
    def arrays(self) -> RouteArrays:
        return RouteArrays(np.array(self.zone), np.array(self.is_present), np.array(self.is_settled))

    @cached_property
    def depth(self) -> list[int]:
        depth = [0]
        for parent in self.parent[1:]:
            depth.append(depth[parent] + 1)
        return depth

    @cached_property
    def source(self) -> list[str]:
        """The element by which each route leaves the grid."""
        source = [""]
        for parent, edge in zip(self.parent[1:], self.edge[1:], strict=True):
            source.append(source[parent] if parent else self.groups.graph.edges[edge].names[0])
        return source

    @cached_property
    def phases(self) -> Flags:
        """By route and phase, whether all its switches carry that phase."""
        carried = np.ones((len(self), 3), dtype=bool)
        for route in range(1, len(self)):
            own = {phase for link in self.groups.graph.edges[self.edge[route]].links for phase in link.phases}
            carried[route] = carried[self.parent[route]] & [phase in own for phase in PHASES]
        return carried

    @cached_property
    def columns(self) -> Columns:
        """Every way to serve a load group. The first are the routes' own zones, in order, and then come the meters."""
        routes = list(range(len(self)))
        groups = list(self.zone)
        meters_of_zone: dict[int, list[int]] = {}
        for group in range(self.groups.graph.count, self.groups.count):
            meters_of_zone.setdefault(int(self.groups.zone[group]), []).append(group)
        if meters_of_zone:
            for route, zone in enumerate(self.zone):
                meters = meters_of_zone.get(zone, ())
                routes += [route] * len(meters)
                groups += meters
        return Columns(np.array(routes), np.array(groups))

    def to_follower(self, unit: Resource, only_in_islands: bool) -> list[int]:
        """The routes on which a unit follows: those to its zone from another source, with all its phases."""
        graph = self.groups.graph
        network = graph.network
        needs_phase = np.abs(network.shunts.phase_shares[network.shunt_of(unit)]) > 1e-9
        return [
            route
            for route in np.flatnonzero(self.arrays.zone == graph.of_bus[unit.bus]).tolist()
            if self.source[route] != unit.source
            and (self.source[route] in network.formers or not only_in_islands)
            and self.phases[route][needs_phase].all()
        ]

    def columns_fed_by(self, source: str) -> Flags:
        return np.array([name == source for name in self.source])[self.columns.route]


def find_routes(
    groups: LoadGroups, movable: Collection[int], operable: Collection[int], operations: float, most_routes: float
) -> Routes:
    """Every route that this many operations could make, where only the movable ones among live zones leave theirs.

    If there are more than `most_routes` besides one for each zone, those that take most operations are left out.
    """
    most_operations = int(min(operations, 2 * len(groups.graph.edges) + 2))
    truncated = False
    while (routes := _search(groups, movable, operable, most_operations, truncated, most_routes)) is None:
        most_operations = min(most_operations - 1, math.ceil(most_operations * _OPERATIONS_KEPT))
        truncated = True
    return routes


def _search(
    groups: LoadGroups,
    movable: Collection[int],
    operable: Collection[int],
    most_operations: int,
    truncated: bool,
    most_routes: float,
) -> Routes | None:
    """The routes that take at most `most_operations` operations, depth first; None as soon as there are too many."""
    graph = groups.graph
    routes = Routes(
        groups,
        zone=[graph.root],
        parent=[0],
        edge=[NO_EDGE],
        from_bus=[_NO_BUS],
        is_present=[True],
        truncated=truncated,
    )
    waiting = [(0, 1 << graph.root, 0)]
    while waiting:
        # `visited` has one bit for each zone on the route, since copying a set for every route is slow.
        route, visited, operations_before = waiting.pop()
        for index, zone, end in graph.neighbours[routes.zone[route]]:
            is_visited = visited >> zone & 1
            if is_visited or zone in graph.faulted:
                continue
            edge = graph.edges[index]
            operations = operations_before
            feeds_zone_now = graph.feeding_now[zone] == index
            is_present = routes.is_present[route] and feeds_zone_now
            if not is_present:
                must_keep_its_route = graph.live[zone] and zone not in movable
                can_be_closed = edge.closed or index in operable
                if must_keep_its_route or not can_be_closed:
                    continue
                if not edge.closed:
                    # Closing into a live zone also takes an opening somewhere on its old route.
                    operations += len(edge.links) + graph.live[zone]
                if operations > most_operations or not (feeds_zone_now or graph.can_feed(index, end)):
                    continue
            waiting.append((len(routes.zone), visited | 1 << zone, operations))
            routes.zone.append(zone)
            routes.parent.append(route)
            routes.edge.append(index)
            routes.from_bus.append(edge.links[0].buses[end])
            routes.is_present.append(is_present)
        if len(routes.zone) > most_routes + graph.count and most_operations > 1:
            return None
    return routes
