"""What may be switched at one step, and how the switches join the blocks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from restorsim.control.interface import Observation
from restorsim.control.interface.interlock import faulted_blocks
from restorsim.control.order.dead_switching import breakers_for
from restorsim.network.data.elements import Flags
from restorsim.network.topology.blocks import Link


@dataclass(frozen=True)
class Edge:
    """A switch, a source or an element that is out of service. Single-pole switches side by side are one edge."""

    poles: tuple[str, ...]
    ends: tuple[int, int]
    """Its blocks."""

    @property
    def name(self) -> str:
        return self.poles[0]


class Switchgear:
    def __init__(self, seen: Observation) -> None:
        self.seen = seen
        network = seen.network
        self.blocks = network.blocks(seen.open_elements)
        self.names = list(dict.fromkeys(link.name for link in self.blocks.links))
        areas = np.array(self.blocks.areas(seen.open_elements))
        self.is_live = areas[:-1] == areas[-1]
        """By block, whether it is joined to a source. Behind an open pole, some or all of its phases may be dead."""
        self.faulted = faulted_blocks(network, seen.open_elements, seen.faults)
        self.edges = list(dict.fromkeys(map(_edge, self.blocks.side_by_side(frozenset()))))
        self.gangs = list(dict.fromkeys(_edge(poles).poles for poles in self.blocks.side_by_side(seen.open_elements)))
        """The poles that are in the same state, and so are operated together."""

        closed = [edge for edge in self.edges if self.is_closed(edge)]
        bridges = {frozenset(ends) for ends in nx.bridges(nx.MultiGraph([edge.ends for edge in closed]))}
        meshed = [edge for edge in closed if frozenset(edge.ends) not in bridges]
        self.meshed = {name for edge in meshed for name in edge.poles}
        """The switches on a loop that is closed now."""
        left_out = _closing_loops(meshed)
        self.tree_edges = [edge for edge in self.edges if edge not in left_out and edge.ends[0] != edge.ends[1]]
        """Those that radiality applies to: all but one on each such loop."""

    @cached_property
    def on_dead_phase(self) -> Flags:
        """The shunts that have no supply though their block is live, or that nothing could ever supply."""
        can_be_fed = self.seen.network.supply(frozenset()).shunt_live
        return ~can_be_fed | (self.is_live[self.blocks.of_shunt] & ~self.seen.supply.shunt_live)

    def is_closed(self, edge: Edge) -> bool:
        return not self.seen.open_elements.issuperset(edge.poles)

    def key(self, edge: Edge) -> tuple[str, str, str]:
        """Its name and those of its blocks. A source starts at "grid"."""
        one, other = ("grid" if end == self.blocks.grid else self.blocks.names[end] for end in edge.ends)
        return edge.name, one, other

    def ways(self, edge: Edge) -> list[tuple[str, str, str]]:
        """Its key, and the same from its other end. Nothing feeds the grid."""
        name, one, other = self.key(edge)
        return [(name, one, other)] if self.blocks.grid in edge.ends else [(name, one, other), (name, other, one)]

    @cached_property
    def partial_ways(self) -> list[tuple[str, str, str]]:
        """Those that would newly feed a block on only some of its phases."""
        closed = nx.Graph([edge.ends for edge in self.tree_edges if self.is_closed(edge)])
        closed.add_node(self.blocks.grid)
        in_use = set(nx.bfs_edges(closed, self.blocks.grid))
        return [
            way
            for edge in self.tree_edges
            for way, (near, far) in zip(self.ways(edge), (edge.ends, edge.ends[::-1]), strict=False)
            if not (self.is_closed(edge) and (near, far) in in_use)
            and edge.name not in self.meshed
            and not self.blocks.feeds_whole(edge.poles, far)
        ]

    def could_feed(self, near: int, far: int) -> list[int]:
        """The blocks that a switch from one block to the next could feed. None of them has a source in service."""
        found = [] if far in self.stations else [far]
        passed = {near, far, self.blocks.grid, *self.stations}
        for block in found:
            beyond = {end for link in self.blocks.links_at[block] for end in link.blocks} - passed
            passed |= beyond
            found += sorted(beyond)
        return found

    @cached_property
    def stations(self) -> set[int]:
        """The blocks that have a source in service, other than a grid-forming unit."""
        not_in_service = self.seen.open_elements.union(self.seen.network.formers)
        return {link.blocks[1] for link in self.blocks.links_at[self.blocks.grid] if link.name not in not_in_service}

    def block_of_bus(self, bus: int) -> str:
        return self.blocks.names[self.blocks.of_bus[bus]]

    @cached_property
    def _out_of_use(self) -> frozenset[str]:
        seen = self.seen
        failed = {fault.element for fault in seen.faults}
        unrelieved = {name for gang, count in self.breaker_counts.items() if count is None for name in gang}
        return seen.locked_switches.union(failed, seen.blown_fuses, unrelieved)

    def may_open(self, name: str) -> bool:
        network = self.seen.network
        if name in self._out_of_use or name in self.seen.briefing.switching_rules.fuses_to_leave(network):
            return False
        return network.branch[name].is_operable and name not in network.locked and name not in self.meshed

    def may_close(self, name: str) -> bool:
        seen = self.seen
        if name in self._out_of_use or name in seen.spent_sources:
            return False
        # Radiality does not see a loop inside one block. The last unit of a bank makes none, and a tie does.
        is_inside_a_block = any(len(set(link.blocks)) == 1 for link in self.blocks.links_of[name])
        return not (is_inside_a_block and seen.network.would_parallel(seen.open_elements | {name}, name))

    @cached_property
    def breaker_counts(self) -> dict[tuple[str, ...], int | None]:
        """For each disconnect, the most switches that must be open while it is operated. None if none will do."""
        disconnects = self.seen.network.disconnects
        return {gang: self._breaker_count(gang) for gang in self.gangs if not disconnects.isdisjoint(gang)}

    def _breaker_count(self, poles: tuple[str, ...]) -> int | None:
        seen = self.seen
        states = [seen.open_elements]
        if poles[0] in seen.open_elements:
            # In a transfer, one side is cut off first.
            states += [seen.open_elements | self._inlets(block) for block in self.blocks.touching(poles[0])]
        all_drawing = np.ones(len(seen.served))
        needed = [breakers_for(seen, state, list(poles), all_drawing) for state in states]
        return None if None in needed else max(len(breakers or ()) for breakers in needed)

    def _inlets(self, block: int) -> set[str]:
        """The switches, or the grid-forming unit, that feed a block now."""
        network = self.seen.network
        found = set()
        for link in self.blocks.links_at[block]:
            end = self.seen.supply.fed_from(link.name)
            is_inlet = end is not None and (link.name in network.formers or link.blocks[min(end, 1)] != block)
            if is_inlet and network.branch[link.name].is_operable:
                found.add(link.name)
        return found


def _edge(poles: tuple[Link, ...]) -> Edge:
    return Edge(tuple(link.name for link in poles), poles[0].blocks)


def _closing_loops(edges: list[Edge]) -> set[Edge]:
    """Those without which the rest are a forest."""
    joined = nx.utils.UnionFind()
    found = set()
    for edge in edges:
        if joined[edge.ends[0]] == joined[edge.ends[1]]:
            found.add(edge)
        joined.union(*edge.ends)
    return found
