"""Blocks: the smallest areas that switches can isolate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from restorsim.network.data.elements import NEUTRAL
from restorsim.network.data.equipment import Equipment
from restorsim.network.data.graphs import components, groups
from restorsim.network.topology.supply import Supply

_REMEMBERED = 16
"""For how many sets of open elements the areas are kept."""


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
        self._network = network
        self._normal_supply = normal_supply
        wiring = network.wiring
        self._joined = network.closed(network.boundaries | also_cut)
        """By branch, whether it is part of a block's own wiring."""
        is_inside = self._joined[wiring.links[:, 2]]
        self.of_bus = components(wiring.grid_bus + 1, wiring.links[is_inside, :2])
        self.grid = int(self.of_bus[wiring.grid_bus])
        """The number of the wider grid, which follows those of the blocks."""
        self.count = self.grid
        self.of_shunt = self.of_bus[network.shunts.bus]
        self.of_load = self.of_shunt[: len(network.loads)]
        self.links = tuple(self._link(one, other, index) for one, other, index in wiring.links[~is_inside].tolist())
        # A closed switch with both ends in one block, such as a jumper beside a regulator, is part of its wiring.
        jumpers = [link.name for link in self.links if link.blocks[0] == link.blocks[1]]
        self._joined |= ~network.closed(set(jumpers) - network.normally_open - also_cut)
        self._other_poles: dict[str, frozenset[str]] = {}
        self._feeds_whole: dict[tuple[tuple[str, ...], int], bool] = {}

    def _link(self, one_bus: int, other_bus: int, index: int) -> Link:
        branch = self._network.branches[index]
        phases = frozenset(self._network.wiring.node_phase[list(branch.terminals[0])].tolist()) - {NEUTRAL}
        blocks = (int(self.of_bus[one_bus]), int(self.of_bus[other_bus]))
        return Link(branch.name, blocks, (one_bus, other_bus), phases)

    @cached_property
    def links_at(self) -> list[list[Link]]:
        """The links of each block, and last those of the grid."""
        found: list[list[Link]] = [[] for _ in range(self.count + 1)]
        for link in self.links:
            for block in set(link.blocks):
                found[block].append(link)
        return found

    @cached_property
    def links_of(self) -> dict[str, list[Link]]:
        """By element. Only a transformer with three windings has more than one."""
        found: dict[str, list[Link]] = {}
        for link in self.links:
            found.setdefault(link.name, []).append(link)
        return found

    def other_poles(self, element: str) -> frozenset[str]:
        """The links between the same two blocks as this one, on other phases."""
        if element not in self._other_poles:
            own = self.links_of[element][0]
            beside = (link for link in self.links_at[own.blocks[0]] if set(link.blocks) == set(own.blocks))
            poles = (link.name for link in beside if link.phases.isdisjoint(own.phases))
            self._other_poles[element] = frozenset(() if self.grid in own.blocks else poles)
        return self._other_poles[element]

    @cached_property
    def areas(self) -> Callable[[frozenset[str]], list[int]]:
        """With these elements open: for each block and last the grid, a label shared by those that are joined."""

        @lru_cache(_REMEMBERED)
        def areas(open_elements: frozenset[str]) -> list[int]:
            return groups(self.count + 1, (link.blocks for link in self.links if link.name not in open_elements))

        return areas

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
            is_source = self.grid in link.blocks
            is_another_pole = bool(beside) and all(link.phases.isdisjoint(pole.phases) for pole in beside[-1])
            if is_another_pole and not is_source:
                beside[-1] += (link,)
            else:
                beside.append((link,))
        return [poles for beside in switches.values() for poles in beside]

    def touching(self, element: str) -> set[int]:
        """The block an element lies in, or the blocks at the ends of a switch."""
        return {self.of_bus.item(bus) for bus in self._network.branch[element].buses}

    def behind_devices(self, element: str) -> set[int]:
        """The blocks that an open element is still joined to: those at the ends with no protective device."""
        branch = self._network.branch[element]
        return {int(self.of_bus[bus]) for end, bus in enumerate(branch.buses) if end not in branch.device_terminals}

    def feeds_whole(self, switches: tuple[str, ...], block: int) -> bool:
        """Whether these switches, fed on all their phases, supply every node of the block that normally has supply."""
        if (switches, block) not in self._feeds_whole:
            network = self._network
            wiring = network.wiring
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
