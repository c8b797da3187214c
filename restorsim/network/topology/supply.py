"""What has supply, traced phase by phase, when a given set of elements is open."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from restorsim.network.data.elements import GROUND, Flags, Indices, read_only
from restorsim.network.data.equipment import Equipment
from restorsim.network.data.graphs import components, search_tree


class Supply:
    """The result of one trace. Get it from `Network.supply`, which remembers recent ones."""

    def __init__(self, network: Equipment, open_elements: frozenset[str]) -> None:
        self._network = network
        self.open_elements = open_elements
        self.closed = read_only(network.closed(open_elements))
        wiring = network.wiring
        strands = wiring.strands(self.closed)
        live = wiring.energise(strands, [strands[-1]], self.closed)[strands]
        live[GROUND] = False
        self.node_live = read_only(live)
        self.bus_live: Flags = read_only(np.bincount(wiring.node_bus, live[:-1], wiring.grid_bus) > 0)
        whole, some = network.shunts.supplied(live)
        self.shunt_live = read_only(whole)
        self.load_live = self.shunt_live[: len(network.loads)]
        self.load_half_live: Flags = read_only((some & ~whole)[: len(network.loads)])
        """Loads with supply on some of their phases only."""
        self.point_live: Flags = read_only((live[wiring.points.nodes] | (wiring.points.nodes == GROUND)).all(axis=1))

    @cached_property
    def _closed_links(self) -> Indices:
        links = self._network.wiring.links
        return links[self.closed[links[:, 2]], :2]

    @cached_property
    def _tree(self) -> tuple[Indices, Indices]:
        grid = self._network.wiring.grid_bus
        return search_tree(grid + 1, self._closed_links, grid)

    @property
    def bus_order(self) -> Indices:
        """The buses joined to a source, nearest first."""
        return self._tree[0][1:]

    @property
    def parents(self) -> Indices:
        """The next bus toward the source, for each bus; negative if there is none."""
        return self._tree[1]

    def path_to_source(self, bus: int) -> list[int]:
        """The buses from this one up to the grid; just itself if it is joined to no source."""
        path, parents = [bus], self._tree[1]
        while parents[path[-1]] >= 0:
            path.append(int(parents[path[-1]]))
        return path

    def fed_from(self, element: str) -> int | None:
        """The terminal of a closed element, from 0, that is nearest to the source; None if it is dead."""
        buses = self._network.branch[element].buses
        if element in self.open_elements or not all(self.bus_live[bus] for bus in buses):
            return None
        return min(range(len(buses)), key=lambda terminal: self._rank[buses[terminal]])

    @cached_property
    def _rank(self) -> Indices:
        rank = np.zeros(len(self._tree[1]), dtype=np.intp)
        rank[self._tree[0]] = np.arange(len(self._tree[0]))
        return rank

    @cached_property
    def bank(self) -> Indices:
        """For each bus, the branch number of the nearest substation transformer or source feeding it; -1 if dead."""
        network, parents = self._network, self._tree[1]
        bank = np.full(len(parents), -1, dtype=np.intp)
        for one, other, index in network.bank_links.tolist():
            for upper, lower in ((one, other), (other, one)):
                if self.closed[index] and parents[lower] == upper and bank[lower] < 0:
                    bank[lower] = index
        # Pointer doubling: each bus ends up at its nearest ancestor that starts a bank.
        ancestor = np.where((bank >= 0) | (parents < 0), np.arange(len(parents)), parents)
        while not np.array_equal(further := ancestor[ancestor], ancestor):
            ancestor = further
        return read_only(bank[ancestor])

    @cached_property
    def _area(self) -> Indices:
        """A number shared by the buses that are joined other than through the wider grid."""
        count = len(self._network.buses)
        return components(count, self._closed_links[self._closed_links[:, 0] != count])

    def carries(self, elements: Iterable[str]) -> bool:
        """Whether every phase conductor of these elements has supply at both its ends."""
        nodes = [node for name in elements for terminal in self._network.branch[name].terminals for node in terminal]
        return bool((self.node_live[nodes] == self._network.wiring.is_phase[nodes]).all())

    def island_of(self, source: str) -> Flags:
        """The buses that a source energises."""
        network, area = self._network, self._area
        return (area == area[network.branch[source].buses[0]]) & self.bus_live & (source not in self.open_elements)
