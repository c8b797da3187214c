"""The network cut down to what switching can change: a few sites, and the edges between them.

A site is a bus at the end of a switch, a regulator or an element with a stated limit, or where the ways between those
branch or change their phases. Lines in series are one edge, with the load along them shared between its ends in
proportion to impedance, which keeps the voltage drop. A lateral is lumped where it leaves the way. A mesh has no
impedance. So a bus that carries nothing is no site, and costs no effort.
"""

from __future__ import annotations

from collections.abc import Sequence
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

NO_EDGE = -1
impedances_of = lru_cache(maxsize=4)(Impedances)


class ReducedNetwork:
    """Its first edges are the given switches, in order. Site 0 is the wider grid."""

    def __init__(self, network: Network, switches: Sequence[Sequence[Link]], open_elements: frozenset[str]) -> None:
        """Each of `switches` is the poles of one. Every other element stays as `open_elements` has it."""
        self.network, self.impedances = network, impedances_of(network)
        wiring, index = network.wiring, network.branch_index
        self._rows = wiring.links[
            network.closed({*open_elements, *(pole.name for one in switches for pole in one)})[wiring.links[:, 2]]
        ]
        size = wiring.grid_bus + 1
        stand_in = self._stand_in = stand_ins(network, self._rows[:, :2])
        # A bus that another stands in for hangs on that one, as a lateral does.
        joined = np.r_[stand_in[self._rows[:, :2]], np.c_[stand_in, np.arange(size)][stand_in != np.arange(size)]]
        keys, pair_of_joined = np.unique(np.sort(joined, axis=1) @ [size, 1], return_inverse=True)
        self._pair_of_row = pair_of_joined[: len(self._rows)]
        pairs = np.c_[keys // size, keys % size]

        watched = [one.transformer for one in network.regulators] + [one.element for one in network.power_limits]
        is_watched = np.isin(self._rows[:, 2], [index[name] for name in watched])
        switch_ends = stand_in[edge_array([poles[0].buses for poles in switches])]
        sensed = wiring.node_bus[[max(one.remote_leg) for one in network.regulators if one.remote_leg]]
        watched_buses = stand_in[np.r_[self._rows[is_watched, :2].ravel(), sensed]]
        fixed = np.r_[wiring.grid_bus, switch_ends.ravel(), watched_buses, np.arange(size)]
        roots = fixed[np.sort(np.unique(components(size, pairs)[fixed], return_index=True)[1])]
        self._forest, self._pair_to, meshed = forest_of(size, pairs, roots)
        forest = self._forest
        self._is_meshed = np.isin(np.arange(size), meshed)
        is_site = np.isin(forest.vertex, fixed[:-size]) | (forest.depth == 0)
        on_way = forest.below(is_site.astype(np.intp)) > 0

        way = np.flatnonzero(on_way & (forest.depth > 0))
        self._in_parallel: list[int] = []
        steps = self._series(way)
        is_site |= np.bincount(forest.parent[way], minlength=size) > 1
        phases = np.ones((size, 3), dtype=bool)
        phases[way] = np.array([step.phases for step in steps], dtype=bool).reshape(-1, 3)
        is_site[forest.parent[way[(phases[way] != phases[forest.parent[way]]).any(axis=1)]]] = True

        self.site_bus: Indices = forest.vertex[is_site]
        self.site_count = len(self.site_bus)
        site_at = np.cumsum(is_site) - 1
        # Along the way, the places of one edge follow each other, and end with its far site.
        edge_at = np.cumsum(is_site[way]) - is_site[way]
        starts = np.flatnonzero(np.diff(edge_at, prepend=-1))
        chains = np.c_[site_at[forest.parent[way[starts]]], site_at[way[is_site[way]]]]
        self.ends: Indices = np.r_[site_at[forest.place[switch_ends]], chains]
        own = [self._switch(poles) for poles in switches]
        own += [
            reduce(_in_series, steps[start:end]) for start, end in zip(starts, [*starts[1:], len(way)], strict=False)
        ]
        self.impedance: Complexes = np.array([one.impedance for one in own]).reshape(-1, 3, 3)
        self.ratio: Floats = np.array([one.ratio for one in own]).reshape(-1, 3)
        self.phases: Flags = np.array([one.phases for one in own], dtype=bool).reshape(-1, 3)

        near, far, share = site_at.copy(), site_at.copy(), np.zeros(size)
        length = np.abs(np.array([step.impedance.trace() for step in steps]))
        along = np.cumsum(length)
        along -= (along - length)[starts][edge_at]
        near[way], far[way] = chains[edge_at].T
        share[way] = np.where(is_site[way], 1, along / np.maximum(along[is_site[way]][edge_at], 1e-300))
        joins_at = forest.nearest_above(on_way)[forest.place[:-1]]
        near, far, share = near[joins_at], far[joins_at], share[joins_at]
        self.sites_around_bus: Indices = np.c_[np.where(share == 1, far, near), far]
        """The ends of the edge on which each bus, or its lateral, lies; the same site twice if it lies at one."""
        self.site_of_bus: Indices = np.where(share > 0.5, far, near)
        """The site nearest to each bus. They have supply together."""
        self.site_of_shunt: Indices = self.site_of_bus[network.shunts.bus]
        self.lumping = self._lumping(near, far, share)
        """From the power of each shunt to that of each site and phase."""
        self.charging_kva: Complexes = np.zeros((self.site_count, 3), dtype=complex)
        """What the lines' capacitance draws at 1 pu. It holds up the voltage of a cable network."""
        for sites, shares in ((near, 1 - share), (far, share)):
            np.add.at(self.charging_kva, sites, shares[:, None] * self.impedances.charging_kva)

        edge_of_place = np.full(size, NO_EDGE, dtype=np.intp)
        edge_of_place[way] = np.where(is_site[way], NO_EDGE, len(switches) + edge_at)
        self.edge_of_shunt: Indices = edge_of_place[joins_at][network.shunts.bus]
        """The edge between whose ends each shunt is shared, if any."""
        edge_of_pair = np.full(len(pairs), NO_EDGE, dtype=np.intp)
        edge_of_pair[self._pair_to[way]] = len(switches) + edge_at
        self.edge_of_branch: Indices = np.full(len(network.branches), NO_EDGE, dtype=np.intp)
        """The edge that each branch is part of, if any."""
        self.edge_of_branch[self._rows[:, 2]] = edge_of_pair[self._pair_of_row]
        for edge, poles in enumerate(switches):
            self.edge_of_branch[[index[pole.name] for pole in poles]] = edge
        is_radial = np.zeros(len(pairs), dtype=bool)
        is_radial[self._pair_to[~self._is_meshed & (forest.depth > 0)]] = True
        self.is_in_mesh: Flags = np.zeros(len(network.branches), dtype=bool)
        """The branches that share their flow with others."""
        self.is_in_mesh[self._rows[:, 2]] = ~is_radial[self._pair_of_row]
        self.is_in_mesh[self._in_parallel] = True

    def _series(self, places: Indices) -> list[Series]:
        """What lies between each of these places and its parent."""
        rows_of: dict[int, list[list[int]]] = {}
        wanted = np.isin(self._pair_of_row, self._pair_to[places])
        for pair, row in zip(self._pair_of_row[wanted].tolist(), self._rows[wanted].tolist(), strict=True):
            rows_of.setdefault(pair, []).append(row)
        found = []
        for place in places.tolist():
            rows, bus = rows_of[self._pair_to[place]], self._forest.vertex[place]
            parts = [_facing(self.impedances.of(index, far), self._stand_in[far] == bus) for _, far, index in rows]
            step = side_by_side(parts)
            if len(parts) > 1 and sum(part.phases.sum() for part in parts) > step.phases.sum():
                self._in_parallel += [index for *_, index in rows]
            found.append(Series(0 * step.impedance, step.ratio, step.phases) if self._is_meshed[place] else step)
        return found

    def _switch(self, poles: Sequence[Link]) -> Series:
        index = self.network.branch_index
        return side_by_side([self.impedances.of(index[pole.name], pole.buses[1]) for pole in poles])

    def _lumping(self, near: Indices, far: Indices, share: Floats) -> csr_array:
        shunts = self.network.shunts
        sites, shares = np.c_[near, far][shunts.bus], np.c_[1 - share, share][shunts.bus]
        rows = (3 * sites[:, :, None] + np.arange(3)).ravel()
        weights = (shares[:, :, None] * shunts.phase_shares[:, None, :]).ravel()
        return csr_array((weights, (rows, np.repeat(np.arange(shunts.count), 6))), (3 * self.site_count, shunts.count))

    def lumped(self, kva: Complexes) -> Complexes:
        """By site and phase."""
        return (self.lumping @ kva).reshape(-1, 3)


def _facing(series: Series, is_forward: bool) -> Series:
    return series if is_forward else Series(series.impedance, 1 / series.ratio, series.phases)


def _in_series(one: Series, other: Series) -> Series:
    return Series(one.impedance + other.impedance, one.ratio * other.ratio, one.phases & other.phases)
