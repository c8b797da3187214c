"""The ways each zone could be supplied: simple paths from the grid, kept as a tree of shared prefixes."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorsim.network.data.elements import Flags, Indices
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.topology.load_groups import LoadGroups
from restorsim.network.topology.zones import NO_EDGE


@dataclass(frozen=True, eq=False)
class Routes:
    """Route 0 is the grid. Each other extends its parent by one edge, and comes after it."""

    groups: LoadGroups
    zone: list[int]
    parent: list[int]
    edge: list[int]
    from_bus: list[int]
    is_present: list[bool]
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
        zone, edge, from_bus = ([one[route] for route in position] for one in (self.zone, self.edge, self.from_bus))
        parent = [position[self.parent[route]] for route in position]
        is_present = [self.is_present[route] for route in position]
        return Routes(self.groups, zone, parent, edge, from_bus, is_present, self.truncated)

    def only_to_worth(self) -> Routes:
        """Without the new routes that lead to no load of any worth. A source may still energise its own zone."""
        has_worth = np.bincount(self.groups.zone, self.groups.worth) > 0
        wanted = (has_worth[self.zone] | self.arrays[1] | (np.array(self.parent) == 0)).tolist()
        for route in range(len(self) - 1, 0, -1):
            wanted[self.parent[route]] |= wanted[route]
        return self.keep(wanted)

    def only_in(self, configurations: Iterable[frozenset[str]]) -> Routes:
        """The present routes, and those in use with each of these sets of elements open."""
        graph = self.groups.graph
        used = [self.along(graph.feeding(opened), graph.root)[0] for opened in configurations]
        return self.keep(np.any([self.arrays[1], *used], axis=0).tolist())

    def along(self, feeding: list[int], start: int) -> tuple[Flags, Indices]:
        """Which routes follow a configuration from the zone `start` on and, for the others, where they leave it."""
        used, leaves_at = [self.zone[0] == start], [-1]
        for zone, parent, edge, bus in zip(
            self.zone[1:], self.parent[1:], self.edge[1:], self.from_bus[1:], strict=True
        ):
            used.append((used[parent] or zone == start) and feeding[zone] == edge)
            leaves_at.append(bus if used[parent] else leaves_at[parent])
        return np.array(used), np.array(leaves_at)

    def switching_to(self, route: int, open_elements: frozenset[str]) -> tuple[frozenset[str], list[tuple[str, ...]]]:
        """What is open once a route alone is energised, and the poles of each switch on its new part, nearest first."""
        graph, opened, path = self.groups.graph, set(open_elements), list[tuple[str, ...]]()
        while not self.is_present[route]:
            for index, _, _ in graph.neighbours[self.zone[route]]:
                opened.update(graph.edges[index].names if graph.edges[index].operable else ())
            path.insert(0, graph.edges[self.edge[route]].names)
            route = self.parent[route]
        return frozenset(opened.difference(*path)), path

    def worth_off(self) -> list[float]:
        """The worth without supply in each connected area that these routes reach, where there is any."""
        groups, count = self.groups, self.groups.graph.count
        off = np.bincount(groups.zone, groups.worth * ~groups.served, count)
        beyond_first = [route for route in self.new if not self.is_present[self.parent[route]]]
        areas = components(count, edge_array([(self.zone[one], self.zone[self.parent[one]]) for one in beyond_first]))
        reached = np.unique(self.zone)
        return [worth for worth in np.bincount(areas[reached], off[reached]).tolist() if worth]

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
        """`zone`, `is_present` and `is_settled`."""
        return np.array(self.zone), np.array(self.is_present), np.array(self.is_settled)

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
            carried[route] = carried[self.parent[route]] & [phase in own for phase in (1, 2, 3)]
        return carried

    @cached_property
    def columns(self) -> tuple[Indices, Indices]:
        """Every way to serve a load group, as its route and group. The first are the routes' own zones, in order."""
        routes, groups = list(range(len(self))), list(self.zone)
        meters: dict[int, list[int]] = {}
        for group in range(self.groups.graph.count, self.groups.count):
            meters.setdefault(int(self.groups.zone[group]), []).append(group)
        for route, zone in enumerate(self.zone if meters else ()):
            routes += [route] * len(meters.get(zone, ()))
            groups += meters.get(zone, ())
        return np.array(routes), np.array(groups)

    def columns_fed_by(self, source: str) -> Flags:
        return np.array([name == source for name in self.source])[self.columns[0]]


def find_routes(
    groups: LoadGroups, movable: Collection[int], operable: Collection[int], operations: float, most: float
) -> Routes:
    """Every route that this many operations could make, where only the movable ones among live zones leave theirs.

    If there are more than `most` besides one for each zone, those that take most operations are left out.
    """
    reach, truncated = int(min(operations, 2 * len(groups.graph.edges) + 2)), False
    while (routes := _search(groups, movable, operable, reach, truncated, most)) is None:
        reach, truncated = min(reach - 1, math.ceil(reach * 0.7)), True
    return routes


def _search(
    groups: LoadGroups, movable: Collection[int], operable: Collection[int], reach: int, truncated: bool, most: float
) -> Routes | None:
    graph = groups.graph
    routes = Routes(groups, [graph.root], [0], [NO_EDGE], [-1], [True], truncated)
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
        if len(routes.zone) > most + graph.count and reach > 1:
            return None
    return routes
