"""Telling phases from neutrals. OpenDSS's node numbers are only labels: 11 may be a phase, and 3 a neutral."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from restorsim.network.data.elements import GROUND, NEUTRAL, PHASES, Branch, Bus, Flags, Floats, Indices
from restorsim.network.data.graphs import components, edge_array

_PHASE_VOLTAGE_SHARE = 0.25
"""With no load, a neutral is far below this share of the highest voltage at its bus, and a live phase far above it."""
_STRAY_VOLTS = 10.0
"""A node with no more than this has no supply. It is far under the voltage of any service."""


def with_phases(buses: Sequence[Bus], branches: Sequence[Branch]) -> tuple[Bus, ...]:
    """A conductor is a phase if it has voltage at no load. One that has none goes by its number, unless grounded."""
    numbers = np.array([number for bus in buses for number in bus.numbers], dtype=np.intp)
    node_bus = np.repeat(np.arange(len(buses)), [len(bus.nodes) for bus in buses])
    volts = _no_load_volts(len(numbers), branches)
    highest_volts = np.zeros(len(buses))
    np.maximum.at(highest_volts, node_bus, volts)
    has_voltage = volts > np.maximum(_PHASE_VOLTAGE_SHARE * highest_volts[node_bus], _STRAY_VOLTS)
    is_on_dead_bus = highest_volts[node_bus] <= _STRAY_VOLTS

    strand, grounded_nodes = _strands(len(numbers), branches)

    def anywhere_on_strand(flags: Flags) -> Flags:
        return (np.bincount(strand, flags) > 0)[strand]

    has_phase_number = np.isin(numbers, PHASES)
    is_grounded = np.isin(np.arange(len(numbers)), grounded_nodes)
    looks_neutral = anywhere_on_strand(~has_phase_number | is_grounded)
    is_on_live_strand = anywhere_on_strand(has_voltage)
    is_phase_beyond_a_tie = is_on_live_strand & is_on_dead_bus
    is_phase_by_number = has_phase_number & (is_on_live_strand | ~looks_neutral)
    is_phase = has_voltage | is_phase_beyond_a_tie | is_phase_by_number

    phases = np.where(is_phase, _phases_by_number(numbers, strand), NEUTRAL).tolist()
    return tuple(replace(bus, phases=tuple(phases[node] for node in bus.nodes)) for bus in buses)


def _phases_by_number(numbers: Indices, strand: Indices) -> Indices:
    """Nodes 4 to 6, or 11 to 13, are phases 1 to 3 unless their conductor has a plain number somewhere else."""
    has_phase_number = np.isin(numbers, PHASES)
    phase_of_strand = np.zeros(len(numbers), dtype=np.intp)
    phase_of_strand[strand[has_phase_number]] = numbers[has_phase_number]
    by_last_digit = (numbers % 10 - 1) % 3 + 1
    guessed = np.where(phase_of_strand[strand] > 0, phase_of_strand[strand], by_last_digit)
    return np.where(has_phase_number, numbers, guessed)


def _strands(node_count: int, branches: Sequence[Branch]) -> tuple[Indices, list[int]]:
    """A label shared by the nodes along each conductor, ties included, and the nodes that are wired to ground."""
    along = []
    grounded = []
    for branch in branches:
        if branch.kind in ("line", "reactor", "capacitor") and len(branch.terminals) == 2:
            for one, other in zip(*branch.terminals, strict=True):
                if GROUND in (one, other):
                    grounded.append(max(one, other))
                elif branch.buses[0] != branch.buses[1]:
                    along.append((one, other))
    return components(node_count, edge_array(along)), grounded


def _no_load_volts(node_count: int, branches: Sequence[Branch]) -> Floats:
    """The voltage of each node to ground in the normal state."""
    by_size: dict[int, list[Branch]] = {}
    amps = np.zeros(node_count + 1, dtype=complex)
    for branch in branches:
        if not branch.normally_open:
            by_size.setdefault(len(branch.admittance), []).append(branch)
            if branch.source_volts:
                norton = branch.admittance[:, : len(branch.source_volts)] @ np.array(branch.source_volts)
                np.add.at(amps, [node for terminal in branch.terminals for node in terminal], norton)
    matrix = coo_array((node_count + 1, node_count + 1), dtype=complex).tocsc()
    for size, alike in by_size.items():
        nodes = np.array([sum(branch.terminals, ()) for branch in alike]) % (node_count + 1)
        rows = np.repeat(nodes, size, axis=1).ravel()
        columns = np.tile(nodes, size).ravel()
        matrix += coo_array((np.ravel([branch.admittance for branch in alike]), (rows, columns)), shape=matrix.shape)
    # The last row and column are those of ground.
    matrix = matrix[:-1, :-1]
    # A leak that rounding cannot swallow keeps the matrix regular where a section floats.
    leak = diags_array(np.maximum(np.abs(matrix.diagonal()) * 1e-12, 1e-9))
    return np.abs(splu((matrix + leak).tocsc()).solve(amps[:-1]))
