"""One branch as a series impedance and a ratio on three phases, in per unit.

Voltages are in pu, and turned so that each phase is near 1. Power is in kVA for each phase, so a current is in kVA at
1 pu and an impedance in pu for each kVA.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from restorsim.network.data.elements import (
    GROUND,
    PHASES,
    PHASORS,
    VA_PER_KVA,
    Branch,
    Complexes,
    Flags,
    Floats,
    Indices,
)
from restorsim.network.topology.network import Network


@dataclass(frozen=True)
class Series:
    impedance: Complexes
    ratio: Floats
    """The voltage at the far end over that at the first, at no load and with any regulator at neutral."""
    phases: Flags


class Impedances:
    """Works each branch out when it is first asked for, since only those on the way to a switch are."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._base_volts = network.base_ll_kv * VA_PER_KVA / 3**0.5
        self.kva_per_amp: Floats = self._base_volts / VA_PER_KVA * network.power_scale
        """For each bus."""
        self._node_phase: list[int] = network.wiring.node_phase.tolist()
        self.of = cache(self._of)

    @cached_property
    def charging_kva(self) -> Complexes:
        """By bus and phase, what branches draw at 1 pu with no load: half of each closed line's, and shunt reactors."""
        drawn_va = np.zeros((self._network.wiring.grid_bus + 1, len(PHASES)), dtype=complex)
        self._add_line_charging(drawn_va)
        self._add_shunt_branches(drawn_va)
        return np.asarray(drawn_va / VA_PER_KVA * self._network.power_scale, dtype=complex)

    def _add_line_charging(self, drawn_va: Complexes) -> None:
        # Lines with the same number of conductors are worked out together, for speed.
        lines_by_width: dict[int, list[Branch]] = {}
        for branch in self._network.branches:
            if branch.kind == "line" and not branch.normally_open:
                lines_by_width.setdefault(len(branch.terminals[0]), []).append(branch)
        for width, lines in lines_by_width.items():
            nodes = np.array([line.terminals for line in lines]).reshape(len(lines), -1)
            buses = np.repeat([line.buses for line in lines], width, axis=1)
            on_phase = self._on_phase(nodes)
            # With the same voltage at both ends, only the charging current flows.
            volts = np.tile((on_phase @ PHASORS * self._base_volts[buses])[:, :width], 2)
            amps = np.einsum("lij,lj->li", np.array([line.admittance for line in lines]), volts)
            np.add.at(drawn_va, buses, on_phase * (volts * np.conj(amps))[..., None])

    def _add_shunt_branches(self, drawn_va: Complexes) -> None:
        for branch in filter(self._is_shunt, self._network.branches):
            bus = branch.buses[0]
            on_phase = self._on_phase(branch.nodes)
            volts = on_phase @ PHASORS * self._base_volts[bus]
            drawn_va[bus] += volts * np.conj(branch.admittance @ volts) @ on_phase

    def _on_phase(self, nodes: Indices) -> Flags:
        """By node and phase, whether the node is on that phase."""
        return self._network.wiring.node_phase[nodes][..., None] == np.array(PHASES)

    def _is_shunt(self, branch: Branch) -> bool:
        """A reactor, or a capacitor with a second bus, that leads to no phase of another bus."""
        if branch.kind not in ("reactor", "capacitor"):
            return False
        return len(set(branch.buses)) == 1 or not self._network.wiring.is_phase[list(branch.terminals[1])].any()

    def _of(self, index: int, far_bus: int) -> Series:
        """From a branch's first bus to this one. For a source, from the wider grid to its bus."""
        network = self._network
        branch = network.branches[index]
        if network.wiring.region[far_bus] in network.shunts.single_phase_feeds:
            # Its conductors are not the primary's phases, so a single-phase secondary is taken as one point.
            return Series(np.zeros((3, 3), dtype=complex), np.ones(3), np.ones(3, dtype=bool))
        return self._transformer(branch, far_bus) if branch.windings else self._conductors(branch, far_bus)

    def _conductors(self, branch: Branch, bus: int) -> Series:
        """A line, a switch, a series reactor or a source."""
        width = len(branch.terminals[0])
        conductor_phases = tuple(self._node_phase[node] for node in branch.terminals[0])
        maps = _phase_maps(conductor_phases)
        phases = maps.is_carried
        ratio = np.ones(3)
        if branch.kind == "source":
            ratio *= abs(branch.source_volts[0]) / self._base_volts[bus]
        elif {self._node_phase[node] for node in branch.terminals[1]} != {*conductor_phases}:
            phases = np.ones(3, dtype=bool)  # It changes phase, so only a trace can tell what it feeds.
        ohms = np.linalg.inv(maps.joining.T @ -branch.admittance[:width, width:] @ maps.joining)
        turned_ohms = maps.turning.conj() @ ohms @ maps.turning.T
        return Series(turned_ohms / (self._base_volts[bus] * self.kva_per_amp[bus]), ratio, phases)

    def _transformer(self, branch: Branch, far_bus: int) -> Series:
        """By a short-circuit test from each side, with any third winding open."""
        network = self._network
        nodes = branch.nodes
        node_buses = network.wiring.node_bus[nodes]
        on_phase = self._on_phase(nodes)
        admittance = branch.admittance
        is_open = (nodes != GROUND) & ~np.isin(node_buses, (branch.buses[0], far_bus))
        if is_open.any():
            # No current flows into an open winding, so Kron reduction removes it.
            inner = np.linalg.pinv(admittance[np.ix_(is_open, is_open)])
            admittance = admittance - admittance[:, is_open] @ inner @ admittance[is_open]

        def short_circuit_kva(driven_bus: int) -> complex:
            is_driven = on_phase & (node_buses == driven_bus)[:, None]
            volts = is_driven @ PHASORS * self._base_volts[driven_bus]
            return volts @ np.conj(admittance @ volts) / VA_PER_KVA * network.power_scale

        near_kva = short_circuit_kva(branch.buses[0])
        far_kva = short_circuit_kva(far_bus)
        ratio = abs(near_kva / far_kva) ** 0.5
        for regulator in network.regulators:
            if regulator.transformer == branch.name:
                # Take out the tap at which the admittance was read.
                ratio *= regulator.tap ** (1 if regulator.tap_winding == 0 else -1)
        phases = np.asarray(on_phase[node_buses == far_bus].any(axis=0))
        impedance = np.diag(phases * phases.sum() / np.conj(far_kva))
        return Series(impedance, np.where(phases, ratio, 1.0), phases)


@dataclass(frozen=True)
class _PhaseMaps:
    is_carried: Flags
    """Which of the three phases some conductor carries."""
    joining: Floats
    """From the conductors to the phases that they carry."""
    turning: Complexes
    """From the carried phases to all three, each turned by its phasor."""


@cache
def _phase_maps(conductor_phases: tuple[int, ...]) -> _PhaseMaps:
    on_phase = np.array(conductor_phases)[:, None] == np.array(PHASES)
    is_carried = np.asarray(on_phase.any(axis=0))
    return _PhaseMaps(is_carried, on_phase[:, is_carried].astype(float), np.diag(PHASORS)[:, is_carried])


def side_by_side(parts: list[Series]) -> Series:
    """Branches between the same two buses: the units of a bank, or circuits in parallel."""
    if len(parts) == 1:
        return parts[0]
    count = np.maximum(np.sum([part.phases for part in parts], axis=0), 1)
    impedance = np.sum([part.impedance for part in parts], axis=0) / np.outer(count, count)
    ratio = np.prod([part.ratio for part in parts], axis=0) ** (1 / count)
    return Series(impedance, ratio, np.any([part.phases for part in parts], axis=0))
