"""The network's admittance matrices for any switch states and taps, on a pattern worked out once."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.sparse import csc_array, csr_array

from restorsim.network.data.elements import GROUND, Branch, Complexes, Floats, Indices
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply

_DEAD_NODE_SIEMENS = 1.0
_FLOATING_NODE_SIEMENS = 1e-10


class Admittance:
    """A conductor here is one conductor of one terminal of one branch, in the order of `network.branches`."""

    def __init__(self, network: Network, line_charging: bool) -> None:
        self._network = network
        size = self.size = network.wiring.node_count
        counts = np.array([len(branch.admittance) for branch in network.branches])
        self.first_conductor: Indices = np.r_[0, np.cumsum(counts)]
        self.owner: Indices = np.repeat(np.arange(len(counts)), counts)
        self.nodes: Indices = np.array([node for one in network.branches for nodes in one.terminals for node in nodes])
        position = np.arange(len(self.nodes)) - self.first_conductor[self.owner]
        self.is_first_terminal = position < np.array([one.inlet_conductors for one in network.branches])[self.owner]
        self.is_metered_phase = position < np.array([one.phases for one in network.branches])[self.owner]

        # One entry for each pair of conductors of a branch, row by row.
        widths = counts[self.owner]
        row_starts = np.r_[0, np.cumsum(widths)]
        self._rows = np.repeat(np.arange(len(self.nodes)), widths)
        self._columns = (
            np.arange(len(self._rows)) - row_starts[self._rows] + self.first_conductor[self.owner[self._rows]]
        )
        values = np.concatenate([_primitive(branch, line_charging).ravel() for branch in network.branches])
        self._primitives = csr_array((values, self._columns, row_starts), shape=(len(self.nodes),) * 2)
        self._source_volts = np.zeros(len(self.nodes), dtype=complex)
        for index, branch in enumerate(network.branches):
            start = self.first_conductor[index]
            self._source_volts[start : start + len(branch.source_volts)] = branch.source_volts
        self._source_amps = self._primitives @ self._source_volts

        one, other = network.shunts.legs.T
        rows = np.r_[self.nodes[self._rows], one, other, one, other, np.arange(size)]
        columns = np.r_[self.nodes[self._columns], one, other, other, one, np.arange(size)]
        kept = np.flatnonzero((rows != GROUND) & (columns != GROUND))
        cells, cell_of_entry = np.unique(columns[kept] * size + rows[kept], return_inverse=True)
        self._gather = csr_array((np.ones(len(kept), dtype=complex), (cell_of_entry, kept)), (len(cells), len(rows)))
        self._pattern = (
            (cells % size).astype(np.int32),
            np.searchsorted(cells, np.arange(size + 1) * size).astype(np.int32),
        )

    def conductors(self, element: str, terminal: int) -> slice:
        index = self._network.branch_index[element]
        width = len(self._network.branches[index].terminals[0])
        start = int(self.first_conductor[index]) + terminal * width
        return slice(start, start + width)

    def scale(self, supply: Supply, taps: Floats) -> Floats:
        """A factor for each conductor: 0 on an open branch, and the change of turns on a tapped winding."""
        scale = supply.closed[self.owner].astype(float)
        for regulator, tap in zip(self._network.regulators, taps, strict=True):
            if regulator.transformer not in supply.open_elements:
                scale[self.conductors(regulator.transformer, regulator.tap_winding)] = regulator.tap / tap
        return scale

    def matrix(self, supply: Supply, scale: Floats, leg_siemens: Complexes) -> csc_array:
        """The nodal matrix. Dead nodes are tied to ground so that it stays regular."""
        wiring = self._network.wiring
        dead = np.where(wiring.is_phase[:-1], ~supply.node_live[:-1], ~supply.bus_live[wiring.node_bus])
        branches = self._primitives.data * (scale[self._rows] * scale[self._columns])
        grounding = np.where(dead, _DEAD_NODE_SIEMENS, _FLOATING_NODE_SIEMENS)
        entries = np.concatenate([branches, leg_siemens, leg_siemens, -leg_siemens, -leg_siemens, grounding])
        return csc_array((self._gather @ entries, *self._pattern), shape=(self.size, self.size))

    def source_amps(self, scale: Floats) -> Complexes:
        """The Norton current of the sources at each node."""
        return self.at_nodes(self.nodes, self._source_amps * scale)

    def currents(self, scale: Floats, volts: Complexes) -> Complexes:
        """The current into each conductor."""
        return scale * (self._primitives @ (scale * volts[self.nodes] - self._source_volts))

    def current_gradient(self, scale: Floats, weights: Complexes) -> Complexes:
        """How a weighted sum of conductor currents changes with each node's voltage. Primitives are symmetric."""
        return self.at_nodes(self.nodes, scale * (self._primitives @ (scale * weights)))

    def at_nodes(self, nodes: Indices, values: Complexes) -> Complexes:
        """Add values up by node, with ground last."""
        total = np.zeros(self.size + 1, dtype=complex)
        np.add.at(total, nodes, values)
        return total


def _primitive(branch: Branch, line_charging: bool) -> Complexes:
    if line_charging or branch.kind != "line":
        return branch.admittance
    width = len(branch.terminals[0])
    series, mutual = np.empty_like(branch.admittance), branch.admittance[:width, width:]
    series[:width, width:] = series[width:, :width] = mutual
    series[:width, :width] = series[width:, width:] = -mutual
    return series


@lru_cache(maxsize=4)
def admittance_of(network: Network, line_charging: bool) -> Admittance:
    return Admittance(network, line_charging)
