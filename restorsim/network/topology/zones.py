"""The network as an optimiser sees it: zones that are supplied whole, and the edges that can part them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import Flags, Indices
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.topology.blocks import Link
from restorsim.network.topology.forest import forest_of
from restorsim.network.topology.network import Network

NO_EDGE = -1
"""In place of an edge's number, where there is none."""
Pair = tuple[int, int]
Poles = tuple[Link, ...]


@dataclass(frozen=True)
class Edge:
    """A switch or source, or single-phase switches side by side, which are operated together."""

    links: Poles
    zones: Pair
    closed: bool
    operable: bool
    forms_island: bool

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(link.name for link in self.links)


class Neighbour(NamedTuple):
    """One way out of a zone."""

    edge: int
    zone: int
    """The zone beyond the edge."""
    from_end: int
    """Which end of the edge the way starts at, 0 or 1."""


class ZoneGraph:
    """A zone is a block, together with those it is meshed with and the live spurs that can be fed no other way."""

    def __init__(
        self,
        network: Network,
        opened: frozenset[str],
        faulted_blocks: Collection[int],
        frozen: frozenset[str],
        pooled_loads: Flags | None = None,
        whole_phases: bool = True,
        droppable_buses: Flags | None = None,
    ) -> None:
        """`frozen` elements stay as they are. With `whole_phases`, a zone may be fed only on all of its phases.

        Where `pooled_loads` are given, their meters do what a switch would. A zone then also takes in the dark spurs
        that have no other load, and the blocks behind frozen three-phase switches.
        `droppable_buses` are live, but a plan may let them go dark.
        """
        self.network = network
        self._opened = opened
        self._frozen = frozen
        self._whole_phases = whole_phases
        self._blocks = network.blocks(opened)
        is_live = network.supply(opened).bus_live
        self._stays_live = is_live if droppable_buses is None else is_live & ~droppable_buses
        switches = [poles for poles in self._blocks.side_by_side(opened) if self._may_conduct(poles, faulted_blocks)]

        zone_of_block = self._zone_of_block(switches, faulted_blocks, pooled_loads)
        self.count = int(zone_of_block.max()) + 1
        self.root = int(zone_of_block[self._blocks.grid])
        """The zone of the wider grid."""
        self.of_bus = zone_of_block[self._blocks.of_bus]
        self.of_shunt = zone_of_block[self._blocks.of_shunt]
        self.faulted = {int(zone_of_block[block]) for block in faulted_blocks}

        self.edges = self._edges_between_zones(switches, zone_of_block)
        self.operable = {index for index, edge in enumerate(self.edges) if edge.operable}
        self.neighbours: list[list[Neighbour]] = [[] for _ in range(self.count)]
        for index, edge in enumerate(self.edges):
            for end in (0, 1):
                self.neighbours[edge.zones[end]].append(Neighbour(index, edge.zones[1 - end], end))
        self.feeding_now = self.feeding(opened)
        self.live = [edge != NO_EDGE or zone == self.root for zone, edge in enumerate(self.feeding_now)]
        self.droppable: set[int] = set(self.of_bus[:-1][is_live & ~self._stays_live].tolist())
        """The live zones that a plan may let go dark."""

    def _is_closed(self, poles: Poles) -> bool:
        return poles[0].name not in self._opened

    def _is_operable(self, poles: Poles) -> bool:
        """Any element that is open may be closed again, but only a switch may be opened."""
        names = [pole.name for pole in poles]
        if not self._frozen.isdisjoint(names):
            return False
        return all(name in self._opened or self.network.branch[name].is_operable for name in names)

    def _forms_island(self, poles: Poles) -> bool:
        return poles[0].name in self.network.formers

    def _may_conduct(self, poles: Poles, faulted_blocks: Collection[int]) -> bool:
        """Whether a switch is closed, or can be closed without touching a fault."""
        return self._is_closed(poles) or (self._is_operable(poles) and set(poles[0].blocks).isdisjoint(faulted_blocks))

    def _zone_of_block(
        self, switches: list[Poles], faulted_blocks: Collection[int], pooled_loads: Flags | None
    ) -> Indices:
        blocks = self._blocks
        size = blocks.count + 1
        closed = [poles for poles in switches if self._is_closed(poles)]
        merged = meshed(size, [poles[0].blocks for poles in closed])
        stays_joined = np.bincount(blocks.of_bus[:-1], self._stays_live, size) > 0
        if pooled_loads is not None:
            has_firm_load = np.bincount(blocks.of_load, ~pooled_loads, size) > 0
            is_faulted = np.isin(np.arange(size), list(faulted_blocks))
            stays_joined |= ~(has_firm_load | is_faulted)
            solid = [poles[0] for poles in closed if not self._is_operable(poles) and len(poles[0].phases) == 3]
            merged += [link.blocks for link in solid if blocks.grid not in link.blocks]
        ends = [poles[0].blocks for poles in switches]
        # An open edge or an island's source is listed twice, so that nothing is taken for a spur of it.
        ends += [poles[0].blocks for poles in switches if not self._is_closed(poles) or self._forms_island(poles)]
        merged += _spurs(ends, stays_joined.tolist(), blocks.grid)
        return components(size, edge_array(merged))

    def _edges_between_zones(self, switches: list[Poles], zone_of_block: Indices) -> list[Edge]:
        edges = []
        for poles in switches:
            one, other = poles[0].blocks
            zones = (int(zone_of_block[one]), int(zone_of_block[other]))
            if zones[0] != zones[1]:
                edges.append(
                    Edge(poles, zones, self._is_closed(poles), self._is_operable(poles), self._forms_island(poles))
                )
        return edges

    def feeding(self, open_elements: frozenset[str]) -> list[int]:
        """The edge through which each zone is fed."""
        feeding = [NO_EDGE] * self.count
        waiting = [self.root]
        while waiting:
            for index, beyond, _ in self.neighbours[waiting.pop()]:
                is_new = feeding[beyond] == NO_EDGE and beyond != self.root
                if is_new and self.edges[index].links[0].name not in open_elements:
                    feeding[beyond] = index
                    waiting.append(beyond)
        return feeding

    def can_feed(self, index: int, from_end: int) -> bool:
        """Whether an edge carries every phase that the zone beyond it needs."""
        edge = self.edges[index]
        return not self._whole_phases or self._blocks.feeds_whole(edge.names, edge.links[0].blocks[1 - from_end])

    def edges_of(self, switches: Collection[str]) -> set[int]:
        """The operable edges among these switches."""
        return {index for index in self.operable if self.edges[index].names[0] in switches}

    def dark_loops(self, closable: Collection[int]) -> list[list[int]]:
        """The edges of each loop that would form between dark zones if these edges were closed too."""
        dark = [index for index, edge in enumerate(self.edges) if not any(self.live[zone] for zone in edge.zones)]
        dark = [index for index in dark if index in closable or self.edges[index].closed]
        if all(self.edges[index].closed for index in dark):
            return []
        import networkx  # Slow to import, and seldom needed.

        # Each edge is a vertex too, numbered below zero, so that two edges between the same zones count as a loop.
        graph = networkx.Graph([(~index, zone) for index in dark for zone in self.edges[index].zones])
        return [[~vertex for vertex in cycle if vertex < 0] for cycle in networkx.simple_cycles(graph)]


def meshed(size: int, edges: list[Pair]) -> list[Pair]:
    """Edges that join up the vertices of each loop, such as those of meshed sub-transmission."""
    _, edge_to, on_loop = forest_of(size, edge_array(edges), np.arange(size))
    return [edges[index] for index in edge_to[on_loop].tolist()]


def _spurs(edges: list[Pair], stays_joined: list[bool], grid: int) -> list[Pair]:
    """The edges to those blocks that have no tie at or beyond them, and so could only be dropped by an opening."""
    neighbours: list[list[int]] = [[] for _ in stays_joined]
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    spurs = []
    for block in range(len(stays_joined)):
        while stays_joined[block] and block != grid and len(neighbours[block]) == 1:
            upper = neighbours[block].pop()
            neighbours[upper].remove(block)
            spurs.append((block, upper))
            block = upper
    return spurs
