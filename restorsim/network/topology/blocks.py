"""Blocks: the smallest areas that switches can isolate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorsim.network.data.elements import NEUTRAL
from restorsim.network.data.equipment import Equipment
from restorsim.network.data.graphs import components
from restorsim.network.topology.supply import Supply


@dataclass(frozen=True)
class Link:
    """A switch or source between two blocks. A source starts at the grid, whose block number is `Blocks.grid`."""

    name: str
    blocks: tuple[int, int]
    buses: tuple[int, int]
    phases: frozenset[int]


class Blocks:
    """The network cut at its switches, its sources and any other elements that are out of service."""

    def __init__(self, network: Equipment, normal_supply: Supply, also_cut: frozenset[str]) -> None:
        self._network, self._normal_supply = network, normal_supply
        wiring = network.wiring
        self._joined = network.closed(network.boundaries | also_cut)
        inside = self._joined[wiring.links[:, 2]]
        self.of_bus = components(wiring.grid_bus + 1, wiring.links[inside, :2])
        self.count = self.grid = int(self.of_bus[wiring.grid_bus])
        self.of_shunt = self.of_bus[network.shunts.bus]
        self.of_load = self.of_shunt[: len(network.loads)]
        self.links = tuple(
            Link(
                network.branches[index].name,
                (int(self.of_bus[one]), int(self.of_bus[other])),
                (one, other),
                frozenset(wiring.node_phase[list(network.branches[index].terminals[0])].tolist()) - {NEUTRAL},
            )
            for one, other, index in wiring.links[~inside].tolist()
        )
        # A closed switch with both ends in one block, such as a jumper beside a regulator, is part of its wiring.
        jumpers = [link.name for link in self.links if link.blocks[0] == link.blocks[1]]
        self._joined |= ~network.closed(set(jumpers) - network.normally_open - also_cut)
        self._feeds_whole: dict[tuple[tuple[str, ...], int], bool] = {}

    @cached_property
    def links_at(self) -> list[list[Link]]:
        """The links of each block, and last those of the grid."""
        found: list[list[Link]] = [[] for _ in range(self.count + 1)]
        for link in self.links:
            for block in set(link.blocks):
                found[block].append(link)
        return found

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Each block is named after its bus nearest to its normal source."""
        order = [*self._normal_supply.bus_order.tolist(), *range(len(self._network.buses))]
        first = {int(self.of_bus[bus]): bus for bus in reversed(order)}
        return tuple(self._network.buses[first[block]].name for block in range(self.count))

    def side_by_side(self, open_elements: frozenset[str]) -> list[tuple[Link, ...]]:
        """The links as poles of switches: between the same blocks, in the same state, each on its own phases."""
        switches: dict[tuple[frozenset[int], bool], list[tuple[Link, ...]]] = {}
        for link in self.links:
            beside = switches.setdefault((frozenset(link.blocks), link.name in open_elements), [])
            if (
                beside
                and self.grid not in link.blocks
                and all(link.phases.isdisjoint(one.phases) for one in beside[-1])
            ):
                beside[-1] += (link,)
            else:
                beside.append((link,))
        return [poles for beside in switches.values() for poles in beside]

    def touching(self, element: str) -> set[int]:
        """The block an element lies in, or the blocks at the ends of a switch."""
        return {int(self.of_bus[bus]) for bus in self._network.branch[element].buses}

    def behind_devices(self, element: str) -> set[int]:
        """The blocks that an open element is still joined to: those at the ends with no protective device."""
        branch = self._network.branch[element]
        return {int(self.of_bus[bus]) for end, bus in enumerate(branch.buses) if end not in branch.device_terminals}

    def feeds_whole(self, switches: tuple[str, ...], block: int) -> bool:
        """Whether these switches, fed on all their phases, supply every node of the block that normally has supply."""
        if (switches, block) not in self._feeds_whole:
            network, wiring = self._network, self._network.wiring
            in_block = self.of_bus[wiring.node_bus] == block
            nodes = [node for name in switches for terminal in network.branch[name].terminals for node in terminal]
            entries = [node for node in nodes if wiring.is_phase[node] and in_block[node]]
            live = wiring.energise(self._strands, self._strands[entries], self._joined)[self._strands[:-1]]
            needed = in_block & self._normal_supply.node_live[:-1]
            self._feeds_whole[switches, block] = bool(live[needed].all())
        return self._feeds_whole[switches, block]

    @cached_property
    def _strands(self) -> np.ndarray:
        return self._network.wiring.strands(self._joined)
