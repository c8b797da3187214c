"""The network as the optimiser sees it: zones that are supplied whole, and the edges that can part them."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from restorsim.control.interface import Observation
from restorsim.control.interlock import faulted_blocks
from restorsim.network.blocks import Link
from restorsim.network.graphs import components, edge_array

NO_EDGE = -1


@dataclass(frozen=True)
class Edge:
    """A switch or source, or single-phase switches side by side, which are operated together."""

    links: tuple[Link, ...]
    zones: tuple[int, int]
    closed: bool
    operable: bool
    forms_island: bool

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(link.name for link in self.links)


class ZoneGraph:
    """A zone is a block, together with those it is meshed with and the live spurs that can be fed no other way."""

    def __init__(
        self, seen: Observation, frozen: frozenset[str], lumped: bool, whole_phases: bool, repaired: frozenset[str]
    ) -> None:
        """With `lumped`, a zone also takes in what no operation could usefully part from it."""
        network, opened, self._whole_phases = seen.network, seen.open_elements, whole_phases
        faults = [fault for fault in seen.faults if fault.element not in repaired]
        self._blocks = blocks = network.blocks(opened)
        banks = blocks.side_by_side(opened)
        faulted = faulted_blocks(network, opened, faults)
        failed = {fault.element for fault in faults} | frozen

        def is_closed(bank: tuple[Link, ...]) -> bool:
            return bank[0].name not in opened

        def is_operable(bank: tuple[Link, ...]) -> bool:
            return all(
                link.name not in failed and (link.name in opened or network.branch[link.name].is_operable)
                for link in bank
            )

        block_live = np.bincount(blocks.of_bus[:-1], seen.supply.bus_live, blocks.count + 1) > 0
        banks = [bank for bank in banks if is_closed(bank) or (is_operable(bank) and not faulted & {*bank[0].blocks})]
        merges = _meshes(blocks.count + 1, [bank[0].blocks for bank in banks if is_closed(bank)])
        stays_joined = block_live
        if lumped:
            has_firm_load = np.bincount(blocks.of_load, ~seen.briefing.sheddable, blocks.count + 1) > 0
            stays_joined = block_live | ~(has_firm_load | np.isin(np.arange(blocks.count + 1), list(faulted)))
            solid = [
                bank[0] for bank in banks if is_closed(bank) and not is_operable(bank) and len(bank[0].phases) == 3
            ]
            merges += [link.blocks for link in solid if blocks.grid not in link.blocks]
        ends = [bank[0].blocks for bank in banks]
        # An open edge or an island's source is listed twice, so that nothing is taken for a spur of it.
        ends += [bank[0].blocks for bank in banks if not is_closed(bank) or bank[0].name in network.formers]
        merges += _spurs(ends, stays_joined.tolist(), blocks.grid)
        of_block = components(blocks.count + 1, edge_array(merges))
        self.count = int(of_block.max()) + 1
        self.root = int(of_block[blocks.grid])
        self.of_bus = of_block[blocks.of_bus]
        self.of_shunt = of_block[blocks.of_shunt]
        self.faulted = {int(of_block[block]) for block in faulted}
        ends = [(int(of_block[bank[0].blocks[0]]), int(of_block[bank[0].blocks[1]])) for bank in banks]
        self.edges = [
            Edge(bank, zones, is_closed(bank), is_operable(bank), bank[0].name in network.formers)
            for bank, zones in zip(banks, ends, strict=True)
            if zones[0] != zones[1]
        ]
        self.neighbours: list[list[tuple[int, int, int]]] = [[] for _ in range(self.count)]
        """For each zone: an edge, the zone beyond it, and which end of the edge this zone is."""
        for index, edge in enumerate(self.edges):
            for end in (0, 1):
                self.neighbours[edge.zones[end]].append((index, edge.zones[1 - end], end))
        # Poudel and Dubey, eq. (3): an island costs more than opening and closing at every tie.
        self.island_cost = 2 * (len(network.normally_open) - len(network.formers)) + 2
        """In switch operations, on top of its own."""
        self.operable = {index for index, edge in enumerate(self.edges) if edge.operable}
        self.feeding_now = self.feeding(opened)
        self.live = [edge != NO_EDGE or zone == self.root for zone, edge in enumerate(self.feeding_now)]

    def feeding(self, open_elements: frozenset[str]) -> list[int]:
        """The edge through which each zone is fed."""
        feeding, waiting = [NO_EDGE] * self.count, [self.root]
        while waiting:
            for index, beyond, _ in self.neighbours[waiting.pop()]:
                if (
                    feeding[beyond] == NO_EDGE
                    and beyond != self.root
                    and self.edges[index].links[0].name not in open_elements
                ):
                    feeding[beyond] = index
                    waiting.append(beyond)
        return feeding

    def can_feed(self, index: int, from_end: int) -> bool:
        """Whether an edge carries every phase that the zone beyond it needs."""
        edge = self.edges[index]
        return not self._whole_phases or self._blocks.feeds_whole(edge.names, edge.links[0].blocks[1 - from_end])


def _meshes(count: int, closed: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The closed edges that lie on a loop, such as those of meshed sub-transmission."""
    touching: list[list[int]] = [[] for _ in range(count)]
    for index, (one, other) in enumerate(closed):
        touching[one].append(index)
        touching[other].append(index)
    parent, depth, used, on_loop = list(range(count)), [-1] * count, set(), []
    for start in range(count):
        waiting = deque([start] if depth[start] < 0 else [])
        depth[start] = max(depth[start], 0)
        while waiting:
            block = waiting.popleft()
            for index in (index for index in touching[block] if index not in used):
                used.add(index)
                one, other = block, sum(closed[index]) - block
                if depth[other] < 0:
                    parent[other], depth[other] = block, depth[block] + 1
                    waiting.append(other)
                    continue
                while one != other:
                    one, other = (one, other) if depth[one] >= depth[other] else (other, one)
                    on_loop.append((one, parent[one]))
                    one = parent[one]
    return on_loop


def _spurs(edges: list[tuple[int, int]], live: list[bool], grid: int) -> list[tuple[int, int]]:
    """The edges to `live` blocks with no tie at or beyond them: live load is never dropped, so they stay closed."""
    neighbours: list[list[int]] = [[] for _ in live]
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    spurs = []
    for block in range(len(live)):
        while live[block] and block != grid and len(neighbours[block]) == 1:
            upper = neighbours[block].pop()
            neighbours[upper].remove(block)
            spurs.append((block, upper))
            block = upper
    return spurs
