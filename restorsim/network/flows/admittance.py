"""The network's admittance matrices for any switch states and taps, on a pattern worked out once."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import SuperLU, splu

from restorsim.network.data.elements import GROUND, Branch, Complexes, Floats, Indices
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply

_DEAD_NODE_SIEMENS = 1.0
"""Ties each dead node to ground, so that the matrix can be factorised. No source feeds it, so any size will do."""
_FLOATING_NODE_SIEMENS = 1e-10
"""Gives a live node with no path to ground, as on a delta, a reference. At 10 kV it draws only a microamp."""


class Admittance:
    """A conductor here is one conductor of one terminal of one branch, in the order of `network.branches`."""

    def __init__(self, network: Network, line_charging: bool) -> None:
        self._network = network
        self.size = network.wiring.node_count
        branches = network.branches
        conductor_counts = np.array([len(branch.admittance) for branch in branches])
        self.first_conductor: Indices = np.r_[0, np.cumsum(conductor_counts)]
        """By branch, and last the number of conductors."""
        self.owner: Indices = np.repeat(np.arange(len(branches)), conductor_counts)
        """The branch of each conductor."""
        self.nodes: Indices = np.array([node for one in branches for terminal in one.terminals for node in terminal])
        """The node at which each conductor ends."""
        position = np.arange(len(self.nodes)) - self.first_conductor[self.owner]
        self.is_first_terminal = position < np.array([one.inlet_conductors for one in branches])[self.owner]
        self.is_metered_phase = position < np.array([one.phases for one in branches])[self.owner]
        self.rating_weights: Floats = self.is_metered_phase.astype(float)
        """What each conductor's current counts for against its branch's rating."""
        for branch, start in zip(branches, self.first_conductor.tolist(), strict=False):
            if branch.has_unlike_windings:
                weights = branch.phase_weights(branch.rated_terminals)
                self.rating_weights[start : start + len(weights)] = weights

        # The branches' primitive matrices lie along the diagonal of one matrix, by conductor and conductor.
        row_widths = conductor_counts[self.owner]
        row_starts = np.r_[0, np.cumsum(row_widths)]
        self._rows = np.repeat(np.arange(len(self.nodes)), row_widths)
        position_in_row = np.arange(len(self._rows)) - row_starts[self._rows]
        self._columns = position_in_row + self.first_conductor[self.owner[self._rows]]
        values = np.concatenate([_primitive(branch, line_charging).ravel() for branch in branches])
        self._primitives = csr_array((values, self._columns, row_starts), shape=(len(self.nodes), len(self.nodes)))

        self._source_volts = np.zeros(len(self.nodes), dtype=complex)
        for index, branch in enumerate(branches):
            start = self.first_conductor[index]
            self._source_volts[start : start + len(branch.source_volts)] = branch.source_volts
        self._source_amps = self._primitives @ self._source_volts

        # The entries are in the order in which `matrix` gives them: branches, shunts' legs, then ties to ground.
        one_end, other_end = network.shunts.legs.T
        diagonal = np.arange(self.size)
        rows = np.r_[self.nodes[self._rows], one_end, other_end, one_end, other_end, diagonal]
        columns = np.r_[self.nodes[self._columns], one_end, other_end, other_end, one_end, diagonal]
        self._pattern = _Pattern(self.size, rows, columns)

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
        return self._pattern.filled(entries)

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


class _Pattern:
    """The cells of a sparse matrix that some entries add up in. Those in the row or column of ground are dropped."""

    def __init__(self, size: int, rows: Indices, columns: Indices) -> None:
        self._size = size
        kept = np.flatnonzero((rows != GROUND) & (columns != GROUND))
        cells, cell_of_entry = np.unique(columns[kept] * size + rows[kept], return_inverse=True)
        ones = np.ones(len(kept), dtype=complex)
        self._entries_to_cells = csr_array((ones, (cell_of_entry, kept)), (len(cells), len(rows)))
        self._row_of_cell = (cells % size).astype(np.int32)
        self._column_starts = np.searchsorted(cells, np.arange(size + 1) * size).astype(np.int32)

    def filled(self, entries: Complexes) -> csc_array:
        cells = self._entries_to_cells @ entries
        return csc_array((cells, self._row_of_cell, self._column_starts), shape=(self._size, self._size))


def _primitive(branch: Branch, line_charging: bool) -> Complexes:
    """Without `line_charging`, a line keeps only its series admittance, which lies off the diagonal, negated."""
    if line_charging or branch.kind != "line":
        return branch.admittance
    width = len(branch.terminals[0])
    mutual = branch.admittance[:width, width:]
    series = np.empty_like(branch.admittance)
    series[:width, width:] = series[width:, :width] = mutual
    series[:width, :width] = series[width:, width:] = -mutual
    return series


def factorised(matrix: csc_array) -> SuperLU:
    """These options suit a symmetric matrix that is nearly a tree."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1, panel_size=1)


@lru_cache(maxsize=4)
def admittance_of(network: Network, line_charging: bool) -> Admittance:
    return Admittance(network, line_charging)
