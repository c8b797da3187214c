"""One branch as a series impedance and a ratio on three phases, in per unit.

Voltages are in pu, and turned so that each phase is near 1. Power is in kVA for each phase, so a current is in kVA at
1 pu and an impedance in pu for each kVA.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from restorsim.network.data.elements import GROUND, PHASES, VA_PER_KVA, Branch, Complexes, Flags, Floats
from restorsim.network.topology.network import Network

PHASORS = np.exp(-2j * np.pi * np.arange(len(PHASES)) / len(PHASES))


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
        network, wiring = self._network, self._network.wiring
        by_width: dict[int, list[Branch]] = {}
        for branch in network.branches:
            if branch.kind == "line" and not branch.normally_open:
                by_width.setdefault(len(branch.terminals[0]), []).append(branch)
        found = np.zeros((wiring.grid_bus + 1, len(PHASES)), dtype=complex)
        for width, lines in by_width.items():
            nodes = np.array([line.terminals for line in lines]).reshape(len(lines), -1)
            buses = np.repeat([line.buses for line in lines], width, axis=1)
            on_phase = wiring.node_phase[nodes][..., None] == np.array(PHASES)
            volts = np.tile((on_phase @ PHASORS * self._base_volts[buses])[:, :width], 2)
            amps = np.einsum("lij,lj->li", np.array([line.admittance for line in lines]), volts)
            np.add.at(found, buses, on_phase * (volts * np.conj(amps))[..., None])
        for branch in filter(self._is_shunt, network.branches):
            nodes = np.array(sum(branch.terminals, ()))
            on_phase = wiring.node_phase[nodes][:, None] == np.array(PHASES)
            volts = on_phase @ PHASORS * self._base_volts[branch.buses[0]]
            found[branch.buses[0]] += volts * np.conj(branch.admittance @ volts) @ on_phase
        return np.asarray(found / VA_PER_KVA * network.power_scale, dtype=complex)

    def _is_shunt(self, branch: Branch) -> bool:
        """A reactor, or a capacitor with a second bus, that leads to no phase of another bus."""
        if branch.kind not in ("reactor", "capacitor"):
            return False
        return len(set(branch.buses)) == 1 or not self._network.wiring.is_phase[list(branch.terminals[1])].any()

    def _of(self, index: int, far_bus: int) -> Series:
        """From a branch's first bus to this one. For a source, from the wider grid to its bus."""
        network, branch = self._network, self._network.branches[index]
        if network.wiring.region[far_bus] in network.shunts.single_phase_feeds:
            # Its conductors are not the primary's phases, so a single-phase secondary is taken as one point.
            return Series(np.zeros((3, 3), dtype=complex), np.ones(3), np.ones(3, dtype=bool))
        return self._transformer(branch, far_bus) if branch.windings else self._conductors(branch, far_bus)

    def _conductors(self, branch: Branch, bus: int) -> Series:
        width, ratio = len(branch.terminals[0]), np.ones(3)
        own = tuple(self._node_phase[node] for node in branch.terminals[0])
        joining, turning, phases = _phase_maps(own)
        if branch.kind == "source":
            ratio *= abs(branch.source_volts[0]) / self._base_volts[bus]
        elif {self._node_phase[node] for node in branch.terminals[1]} != {*own}:
            phases = np.ones(3, dtype=bool)  # It changes phase, so only a trace can tell what it feeds.
        ohms = np.linalg.inv(joining.T @ -branch.admittance[:width, width:] @ joining)
        return Series(
            turning.conj() @ ohms @ turning.T / (self._base_volts[bus] * self.kva_per_amp[bus]), ratio, phases
        )

    def _transformer(self, branch: Branch, far_bus: int) -> Series:
        """By a short-circuit test from each side, with any third winding open."""
        network, wiring = self._network, self._network.wiring
        nodes = np.array(sum(branch.terminals, ()))
        on_phase = wiring.node_phase[nodes][:, None] == np.array(PHASES)
        admittance = branch.admittance
        is_open = (nodes != GROUND) & ~np.isin(wiring.node_bus[nodes], (branch.buses[0], far_bus))
        if is_open.any():
            inner = np.linalg.pinv(admittance[np.ix_(is_open, is_open)])
            admittance = admittance - admittance[:, is_open] @ inner @ admittance[is_open]
        short_circuit_kva = []
        for bus in (branch.buses[0], far_bus):
            is_driven = on_phase & (wiring.node_bus[nodes] == bus)[:, None]
            volts, phases = is_driven @ PHASORS * self._base_volts[bus], is_driven.any(axis=0)
            short_circuit_kva.append(volts @ np.conj(admittance @ volts) / VA_PER_KVA * network.power_scale)
        ratio = abs(short_circuit_kva[0] / short_circuit_kva[1]) ** 0.5
        for regulator in network.regulators:
            if regulator.transformer == branch.name:
                ratio *= regulator.tap ** (1 if regulator.tap_winding == 0 else -1)
        impedance = np.diag(phases * phases.sum() / np.conj(short_circuit_kva[1]))
        return Series(impedance, np.where(phases, ratio, 1.0), phases)


@cache
def _phase_maps(conductor_phases: tuple[int, ...]) -> tuple[Floats, Complexes, Flags]:
    """From some conductors to the phases that they carry, from those to all three, turned, and which they are."""
    on_phase = np.array(conductor_phases)[:, None] == np.array(PHASES)
    phases = np.asarray(on_phase.any(axis=0))
    return on_phase[:, phases].astype(float), np.diag(PHASORS)[:, phases], phases


def side_by_side(parts: list[Series]) -> Series:
    """Branches between the same two buses: the units of a bank, or circuits in parallel."""
    if len(parts) == 1:
        return parts[0]
    count = np.maximum(np.sum([part.phases for part in parts], axis=0), 1)
    impedance = np.sum([part.impedance for part in parts], axis=0) / np.outer(count, count)
    ratio = np.prod([part.ratio for part in parts], axis=0) ** (1 / count)
    return Series(impedance, ratio, np.any([part.phases for part in parts], axis=0))
