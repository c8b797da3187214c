"""Bolted faults on the network's own admittances, with loads, capacitors and DER off and the regulators at neutral."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import PHASES, Complexes, Floats
from restorsim.network.data.protection import Sensor
from restorsim.network.flows.admittance import admittance_of, factorised
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply


class BoltedFault(NamedTuple):
    bus: int
    nodes: tuple[int, ...]
    """Those that it joins. A single one is joined to ground."""
    amps: float
    """In the phase that carries most."""
    volts_change: Complexes
    """By node, with ground last."""

    @property
    def is_to_ground(self) -> bool:
        return len(self.nodes) == 1


class FaultCurrents:
    """For one state of the switches. A fault is the state at no load, plus the effect of the fault's own current."""

    def __init__(self, network: Network, supply: Supply) -> None:
        self._network = network
        self._supply = supply
        admittance = admittance_of(network, True)
        self._admittance = admittance
        self._scale = admittance.scale(supply, np.ones(len(network.regulators)))
        no_shunts = np.zeros(len(network.shunts.legs), dtype=complex)
        self._factors = factorised(admittance.matrix(supply, self._scale, no_shunts))
        self._volts = self._factors.solve(admittance.source_amps(self._scale)[:-1])
        self._conductor_amps = admittance.currents(self._scale, np.append(self._volts, 0))

    def at(self, bus: int) -> Iterator[BoltedFault]:
        """Among the live phases: each to ground on a grounded system, each two together, and all three."""
        nodes = [node for node in self._network.buses[bus].phase_nodes.values() if self._supply.node_live[node]]
        injected_amps = np.zeros((len(self._volts), len(nodes)), dtype=complex)
        injected_amps[nodes, range(len(nodes))] = 1
        ohms = self._factors.solve(injected_amps)
        for joined in self._kinds(bus, nodes):
            paths = _paths(nodes, joined)
            path_amps = np.linalg.solve(paths.T @ ohms[nodes] @ paths, paths.T @ self._volts[nodes])
            drawn_amps = paths @ path_amps
            yield BoltedFault(bus, joined, float(np.abs(drawn_amps).max()), np.append(ohms @ -drawn_amps, 0))

    def _kinds(self, bus: int, nodes: list[int]) -> Iterator[tuple[int, ...]]:
        wiring = self._network.wiring
        for count in range(1 if wiring.grounded[bus] else 2, len(PHASES) + 1):
            for joined in combinations(nodes, count):
                # A bus on a double-circuit line has each phase twice.
                if len(set(wiring.node_phase[list(joined)])) == count:
                    yield joined

    def reading(self, sensor: Sensor, fault: BoltedFault) -> float:
        """The amps that a device reads during a fault, at its own voltage level."""
        branch = self._network.branch[sensor.element]
        first = self._admittance.conductors(sensor.element, 0).start
        own = slice(first, first + len(branch.admittance))
        scale = self._scale[own]
        amps_change = scale * (branch.admittance @ (scale * fault.volts_change[self._admittance.nodes[own]]))
        return sensor.reading(branch, self._conductor_amps[own] + amps_change)


def _paths(nodes: list[int], joined: tuple[int, ...]) -> Floats:
    """By node and path of a fault's current: 1 where it leaves the network, and -1 where it returns to a phase."""
    paths = np.zeros((len(nodes), max(len(joined) - 1, 1)))
    paths[nodes.index(joined[0])] = 1
    for path, node in enumerate(joined[1:]):
        paths[nodes.index(node), path] = -1
    return paths
