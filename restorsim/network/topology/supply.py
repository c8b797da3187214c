"""What has supply, traced phase by phase, when a given set of elements is open."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import GROUND, Flags, Floats, Indices, Resource, read_only
from restorsim.network.data.equipment import Equipment
from restorsim.network.data.graphs import components, search_tree
from restorsim.network.topology.forest import ends_of_chains


class _Tree(NamedTuple):
    """The buses as a search from the grid finds them."""

    order: Indices
    parents: Indices


class Supply:
    """The result of one trace. Get it from `Network.supply`, which remembers recent ones."""

    def __init__(self, network: Equipment, open_elements: frozenset[str]) -> None:
        self._network = network
        self.open_elements = open_elements
        self.closed = read_only(network.closed(open_elements))
        wiring = network.wiring
        strands = wiring.strands(self.closed)
        self._strands = strands
        self._strand_live = wiring.energise(strands, strands[-1:], self.closed)
        live = self._strand_live[strands]
        live[GROUND] = False
        self.node_live = read_only(live)
        self.bus_live = read_only(wiring.buses_with(live))
        whole, some = network.shunts.supplied(live)
        self.shunt_live = read_only(whole)
        self.load_live = self.shunt_live[: len(network.loads)]
        self.load_half_live: Flags = read_only((some & ~whole)[: len(network.loads)])
        """Loads with supply on some of their phases only."""
        self.point_live: Flags = read_only((live[wiring.points.nodes] | (wiring.points.nodes == GROUND)).all(axis=1))

    def bus_live_after_closing(self, element: str) -> Flags:
        """The same as a new trace would give, but quicker, since it goes on from this one."""
        wiring = self._network.wiring
        branch = self._network.branch_index[element]
        closed = self.closed.copy()
        closed[branch] = True
        live = wiring.energise(self._strands, np.flatnonzero(self._strand_live), closed, joining=branch)
        return wiring.buses_with(live[self._strands])

    @cached_property
    def _closed_links(self) -> Indices:
        links = self._network.wiring.links
        return links[self.closed[links[:, 2]], :2]

    @cached_property
    def _tree(self) -> _Tree:
        grid = self._network.wiring.grid_bus
        return _Tree(*search_tree(grid + 1, self._closed_links, grid))

    @property
    def bus_order(self) -> Indices:
        """The buses joined to a source, nearest first."""
        return self._tree.order[1:]

    @property
    def parents(self) -> Indices:
        """The next bus toward the source, for each bus; negative if there is none."""
        return self._tree.parents

    def path_to_source(self, bus: int) -> list[int]:
        """The buses from this one up to the grid; just itself if it is joined to no source."""
        parents = self.parents
        path = [bus]
        while parents[path[-1]] >= 0:
            path.append(int(parents[path[-1]]))
        return path

    def largest_on_the_way(self, by_bus: Floats) -> Floats:
        """For each bus, the largest of these values between it and its source, its own included."""
        above = np.where(self.parents < 0, np.arange(len(self.parents)), self.parents)
        largest = np.maximum(by_bus, by_bus[above])
        # Each round doubles the stretch that is covered.
        while (above != above[above]).any():
            largest = np.maximum(largest, largest[above])
            above = above[above]
        return largest

    def fed_from(self, element: str) -> int | None:
        """The terminal of a closed element, from 0, that is nearest to the source; None if it is dead."""
        buses = self._network.branch[element].buses
        if element in self.open_elements or not all(map(self.bus_live.item, buses)):
            return None
        return buses.index(min(buses, key=self._rank.item))

    @cached_property
    def _rank(self) -> Indices:
        """Each bus's position in the search from the grid."""
        rank = np.zeros(len(self.parents), dtype=np.intp)
        rank[self._tree.order] = np.arange(len(self._tree.order))
        return rank

    @cached_property
    def bank(self) -> Indices:
        """For each bus, the branch number of the nearest substation transformer or source feeding it; -1 if dead."""
        network = self._network
        parents = self.parents
        bank = np.full(len(parents), -1, dtype=np.intp)
        for one, other, index in network.bank_links.tolist():
            for upper, lower in ((one, other), (other, one)):
                if self.closed[index] and parents[lower] == upper and bank[lower] < 0:
                    bank[lower] = index
        # Every other bus takes the bank of its nearest ancestor that starts one.
        is_top = (bank >= 0) | (parents < 0)
        top = ends_of_chains(np.where(is_top, np.arange(len(parents)), parents))
        return read_only(bank[top])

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
        own_area = self._area[self._network.branch[source].buses[0]]
        is_closed = source not in self.open_elements
        return (self._area == own_area) & self.bus_live & is_closed

    @cached_property
    def islands(self) -> dict[Resource, list[Resource]]:
        """Each unit that holds the voltage of an island, with the other units that have all their phases live in it."""
        network = self._network
        holders = [unit for source, unit in network.formers.items() if source not in self.open_elements]
        others = [unit for unit in network.dispatchable.values() if unit not in holders]
        live = [unit for unit in others if self.shunt_live[network.shunt_of(unit)]]
        return {one: [unit for unit in live if self._area[unit.bus] == self._area[one.bus]] for one in holders}

    @cached_property
    def island_followers(self) -> list[Resource]:
        return [unit for followers in self.islands.values() for unit in followers]

    @cached_property
    def shared_islands(self) -> dict[Resource, list[Resource]]:
        """Each unit that holds an island's voltage, with the followers that share its load, if there are any."""
        sharing = {holder: [unit for unit in units if unit.shares_load] for holder, units in self.islands.items()}
        return {holder: followers for holder, followers in sharing.items() if followers}

    @cached_property
    def sharing_followers(self) -> list[Resource]:
        return [unit for followers in self.shared_islands.values() for unit in followers]

    @cached_property
    def followers(self) -> list[Resource]:
        """The units that deliver what they are ordered to. A generator does so only in an island, never on the grid."""
        network = self._network

        def follows(unit: Resource) -> bool:
            if unit.kind == "generator":
                return unit in self.island_followers
            return unit not in self.islands and bool(self.shunt_live[network.shunt_of(unit)])

        return [unit for unit in network.dispatchable.values() if follows(unit)]
