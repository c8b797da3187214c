"""The network cut down to what switching can change: a few sites, and the edges between them.

A site is a bus at the end of a switch, a regulator or an element with a stated limit, or where the ways between those
branch or change their phases. Lines in series are one edge, with the load along them shared between its ends in
proportion to impedance, which keeps the voltage drop. A lateral is lumped where it leaves the way. A mesh has no
impedance. So a bus that carries nothing is no site, and costs no effort.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
from scipy.sparse import csr_array

from restorsim.network.data.elements import Complexes, Flags, Floats, Indices
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.flows.banks import stand_ins
from restorsim.network.flows.impedances import Impedances, Series, side_by_side
from restorsim.network.topology.blocks import Link
from restorsim.network.topology.forest import forest_of
from restorsim.network.topology.network import Network
from restorsim.network.topology.zones import NO_EDGE

impedances_of = lru_cache(maxsize=4)(Impedances)


class ReducedNetwork:
    """Its first edges are the given switches, in order, and the others are chains of lines. Site 0 is the grid."""

    def __init__(self, network: Network, switches: Sequence[Sequence[Link]], open_elements: frozenset[str]) -> None:
        """Each of `switches` is the poles of one. Every other element stays as `open_elements` has it."""
        self.network = network
        self.impedances = impedances_of(network)
        wiring = _FixedWiring(network, switches, open_elements)
        chains = _Chains(wiring, self.impedances)

        self.site_bus: Indices = wiring.forest.vertex[chains.is_site]
        self.site_count = len(self.site_bus)
        switch_sites = chains.site_of_place[wiring.forest.place[wiring.switch_ends]]
        self.ends: Indices = np.r_[switch_sites, chains.ends]
        """The two sites of each edge."""
        edges = [self._series_of_switch(poles) for poles in switches] + chains.series()
        self.impedance: Complexes = np.array([edge.impedance for edge in edges]).reshape(-1, 3, 3)
        self.ratio: Floats = np.array([edge.ratio for edge in edges]).reshape(-1, 3)
        self.phases: Flags = np.array([edge.phases for edge in edges], dtype=bool).reshape(-1, 3)

        buses = chains.bus_positions(first_edge=len(switches))
        self.sites_around_bus: Indices = np.c_[np.where(buses.far_share == 1, buses.far, buses.near), buses.far]
        """The ends of the edge on which each bus, or its lateral, lies; the same site twice if it lies at one."""
        self.site_of_bus: Indices = np.where(buses.far_share > 0.5, buses.far, buses.near)
        """The site nearest to each bus. They have supply together."""
        self.site_of_shunt: Indices = self.site_of_bus[network.shunts.bus]
        self.edge_of_shunt: Indices = buses.edge[network.shunts.bus]
        """The edge between whose ends each shunt is shared, if any."""
        self.lumping = self._lumping(buses)
        """From the power of each shunt to that of each site and phase."""
        self.charging_kva: Complexes = np.zeros((self.site_count, 3), dtype=complex)
        """What the lines' capacitance draws at 1 pu. It holds up the voltage of a cable network."""
        for sites, shares in ((buses.near, 1 - buses.far_share), (buses.far, buses.far_share)):
            np.add.at(self.charging_kva, sites, shares[:, None] * self.impedances.charging_kva)

        self.edge_of_branch: Indices = chains.edge_of_branch(first_edge=len(switches))
        """The edge that each branch is part of, if any."""
        for edge, poles in enumerate(switches):
            self.edge_of_branch[[network.branch_index[pole.name] for pole in poles]] = edge
        self.is_in_mesh: Flags = wiring.branches_on_loops()
        """The branches that share their flow with others."""
        self.is_in_mesh[chains.branches_in_parallel] = True

    def lumped(self, kva: Complexes) -> Complexes:
        """From power by shunt to power by site and phase."""
        return (self.lumping @ kva).reshape(-1, 3)

    def by_site(self, by_load: Floats | Flags) -> Floats:
        """The sum over the loads that are nearest to each site."""
        return np.bincount(self.site_of_shunt[: len(by_load)], by_load, self.site_count).astype(float)

    def _series_of_switch(self, poles: Sequence[Link]) -> Series:
        branch_index = self.network.branch_index
        return side_by_side([self.impedances.of(branch_index[pole.name], pole.buses[1]) for pole in poles])

    def _lumping(self, buses: _BusPositions) -> csr_array:
        shunts = self.network.shunts
        sites = np.c_[buses.near, buses.far][shunts.bus]
        shares = np.c_[1 - buses.far_share, buses.far_share][shunts.bus]
        # Each shunt has six entries: three phases at each of two sites.
        rows = (3 * sites[:, :, None] + np.arange(3)).ravel()
        columns = np.repeat(np.arange(shunts.count), 6)
        weights = (shares[:, :, None] * shunts.phase_shares[:, None, :]).ravel()
        return csr_array((weights, (rows, columns)), (3 * self.site_count, shunts.count))


@dataclass(frozen=True, eq=False)
class _BusPositions:
    """Where each bus, or the lateral that it is on, joins the reduced network."""

    near: Indices
    """The site at the start of its chain."""
    far: Indices
    """The site at the end of its chain."""
    far_share: Floats
    """The share of the chain's impedance that lies before it, and so the share of its load that `far` takes."""
    edge: Indices
    """`NO_EDGE` if it joins at a site."""


class _FixedWiring:
    """The closed branches other than the switches, as a spanning forest of the buses."""

    def __init__(self, network: Network, switches: Sequence[Sequence[Link]], open_elements: frozenset[str]) -> None:
        self.network = network
        self.size = network.wiring.grid_bus + 1
        buses = np.arange(self.size)
        is_fixed = network.closed({*open_elements, *(pole.name for poles in switches for pole in poles)})
        self.links = network.wiring.links[is_fixed[network.wiring.links[:, 2]]]
        """Two buses and a branch in each row."""
        self.stand_in = stand_ins(network, self.links[:, :2])
        self.switch_ends = self.stand_in[edge_array([poles[0].buses for poles in switches])]
        self.kept_buses = np.r_[network.wiring.grid_bus, self.switch_ends.ravel(), self._watched_buses()]
        """Those that must be sites."""

        # A bus that another stands in for hangs on that one, as a lateral does.
        hanging = np.c_[self.stand_in, buses][self.stand_in != buses]
        joined = np.r_[self.stand_in[self.links[:, :2]], hanging]
        keys, pair_of_joined = np.unique(np.sort(joined, axis=1) @ [self.size, 1], return_inverse=True)
        self.pairs = np.c_[keys // self.size, keys % self.size]
        """Each pair of buses that is joined, once, however many links lie side by side between them."""
        self.pair_of_link = pair_of_joined[: len(self.links)]

        # Each connected part is rooted at its first kept bus or, if it has none, at its first bus.
        candidates = np.r_[self.kept_buses, buses]
        _, first_of_part = np.unique(components(self.size, self.pairs)[candidates], return_index=True)
        roots = candidates[np.sort(first_of_part)]
        self.forest, self.pair_to_place, meshed_places = forest_of(self.size, self.pairs, roots)
        self.is_meshed = np.isin(np.arange(self.size), meshed_places)
        """By place, whether the pair that leads to it is on a loop."""

    def _watched_buses(self) -> Indices:
        """The ends of regulators and of elements with stated limits, and the buses that regulators sense."""
        network = self.network
        watched = [one.transformer for one in network.regulators] + [one.element for one in network.power_limits]
        is_watched = np.isin(self.links[:, 2], [network.branch_index[name] for name in watched])
        sensed = network.wiring.node_bus[[max(one.remote_leg) for one in network.regulators if one.remote_leg]]
        return self.stand_in[np.r_[self.links[is_watched, :2].ravel(), sensed]]

    def branches_on_loops(self) -> Flags:
        is_radial = np.zeros(len(self.pairs), dtype=bool)
        is_radial[self.pair_to_place[~self.is_meshed & (self.forest.depth > 0)]] = True
        is_on_loop = np.zeros(len(self.network.branches), dtype=bool)
        is_on_loop[self.links[:, 2]] = ~is_radial[self.pair_of_link]
        return is_on_loop


class _Chains:
    """The way between the kept buses, cut at the sites into chains of segments in series.

    A segment is what lies between a place on the way and its parent.
    """

    def __init__(self, wiring: _FixedWiring, impedances: Impedances) -> None:
        self._wiring = wiring
        forest = wiring.forest
        is_kept = np.isin(forest.vertex, wiring.kept_buses) | (forest.depth == 0)
        self._is_on_way = forest.below(is_kept.astype(np.intp)) > 0
        self._way = np.flatnonzero(self._is_on_way & (forest.depth > 0))
        """The place at the far end of each segment."""
        self.branches_in_parallel: list[int] = []
        self._segments = self._read_segments(impedances)

        self.is_site: Flags = is_kept | self._forks_or_changes_phases()
        """By place."""
        self.site_of_place: Indices = np.cumsum(self.is_site) - 1
        # Places are in depth-first order, so the segments of one chain follow each other, and its far site is last.
        self._ends_chain = self.is_site[self._way]
        self._chain_of_segment = np.cumsum(self._ends_chain) - self._ends_chain
        self._first_segments = np.flatnonzero(np.diff(self._chain_of_segment, prepend=-1))
        near_places = forest.parent[self._way[self._first_segments]]
        far_places = self._way[self._ends_chain]
        self.ends: Indices = np.c_[self.site_of_place[near_places], self.site_of_place[far_places]]

    def _read_segments(self, impedances: Impedances) -> list[Series]:
        """Also notes the branches that share a phase with one beside them."""
        wiring = self._wiring
        links_of_pair: dict[int, list[list[int]]] = {}
        is_wanted = np.isin(wiring.pair_of_link, wiring.pair_to_place[self._way])
        for pair, link in zip(wiring.pair_of_link[is_wanted].tolist(), wiring.links[is_wanted].tolist(), strict=True):
            links_of_pair.setdefault(pair, []).append(link)
        segments = []
        for place in self._way.tolist():
            links = links_of_pair[wiring.pair_to_place[place]]
            bus = wiring.forest.vertex[place]
            parts = [_facing(impedances.of(branch, far), wiring.stand_in[far] == bus) for _, far, branch in links]
            segment = side_by_side(parts)
            shares_a_phase = len(parts) > 1 and sum(part.phases.sum() for part in parts) > segment.phases.sum()
            if shares_a_phase:
                self.branches_in_parallel += [branch for _, _, branch in links]
            if wiring.is_meshed[place]:
                segment = Series(0 * segment.impedance, segment.ratio, segment.phases)
            segments.append(segment)
        return segments

    def _forks_or_changes_phases(self) -> Flags:
        """By place, whether the way forks there, or goes on with other phases than it came with."""
        size = self._wiring.size
        parents = self._wiring.forest.parent[self._way]
        phases = np.ones((size, 3), dtype=bool)
        phases[self._way] = np.array([segment.phases for segment in self._segments], dtype=bool).reshape(-1, 3)
        changes_phases = (phases[self._way] != phases[parents]).any(axis=1)
        found = np.bincount(parents, minlength=size) > 1
        found[parents[changes_phases]] = True
        return found

    def series(self) -> list[Series]:
        """Each chain as one impedance."""
        stops = [*self._first_segments[1:], len(self._way)]
        spans = zip(self._first_segments, stops, strict=False)
        return [reduce(_in_series, self._segments[start:stop]) for start, stop in spans]

    def bus_positions(self, first_edge: int) -> _BusPositions:
        """`first_edge` is the number of the first chain among the edges."""
        forest = self._wiring.forest
        chain = self._chain_of_segment
        length = np.abs(np.array([segment.impedance.trace() for segment in self._segments]))
        distance = np.cumsum(length)
        distance -= (distance - length)[self._first_segments][chain]
        chain_length = np.maximum(distance[self._ends_chain][chain], 1e-300)

        near = self.site_of_place.copy()
        far = self.site_of_place.copy()
        near[self._way], far[self._way] = self.ends[chain].T
        far_share = np.zeros(self._wiring.size)
        far_share[self._way] = np.where(self._ends_chain, 1, distance / chain_length)
        edge = np.full(self._wiring.size, NO_EDGE, dtype=np.intp)
        edge[self._way] = np.where(self._ends_chain, NO_EDGE, first_edge + chain)
        joins_way_at = forest.nearest_above(self._is_on_way)[forest.place[:-1]]
        return _BusPositions(near[joins_way_at], far[joins_way_at], far_share[joins_way_at], edge[joins_way_at])

    def edge_of_branch(self, first_edge: int) -> Indices:
        """`NO_EDGE` for a branch that is in no chain."""
        wiring = self._wiring
        edge_of_pair = np.full(len(wiring.pairs), NO_EDGE, dtype=np.intp)
        edge_of_pair[wiring.pair_to_place[self._way]] = first_edge + self._chain_of_segment
        edges = np.full(len(wiring.network.branches), NO_EDGE, dtype=np.intp)
        edges[wiring.links[:, 2]] = edge_of_pair[wiring.pair_of_link]
        return edges


def _facing(series: Series, is_forward: bool) -> Series:
    return series if is_forward else Series(series.impedance, 1 / series.ratio, series.phases)


def _in_series(one: Series, other: Series) -> Series:
    return Series(one.impedance + other.impedance, one.ratio * other.ratio, one.phases & other.phases)
