"""How the nodes and buses of a network are wired together, as arrays."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from restorsim.network.elements import GROUND, PHASES, VA_PER_KVA, Branch, Bus, Flags, Floats, Indices, Leg
from restorsim.network.graphs import components, edge_array


@dataclass(frozen=True)
class VoltagePoints:
    """Where voltage is read: phase to ground, or phase to phase on a system that has no ground."""

    names: tuple[str, ...]
    bus: Indices
    nodes: Indices
    base_volts: Floats


class Wiring:
    """Conductors, transformer couplings and bus-to-bus links, each with the branch that owns it.

    The wider grid is one extra node and one extra bus, numbered after the real ones.
    """

    def __init__(self, buses: Sequence[Bus], branches: Sequence[Branch]) -> None:
        self.node_count = sum(len(bus.nodes) for bus in buses)
        self.grid_bus = len(buses)
        self.node_bus = np.zeros(self.node_count, dtype=np.intp)
        self.node_number = np.zeros(self.node_count + 1, dtype=np.intp)
        for index, bus in enumerate(buses):
            self.node_bus[list(bus.nodes)] = index
            self.node_number[list(bus.nodes)] = bus.numbers
        self.is_phase: Flags = np.isin(self.node_number, PHASES)

        conductors: list[tuple[int, int, int]] = []
        couplings: list[tuple[int, ...]] = []
        links: list[tuple[int, int, int]] = []
        is_phase = self.is_phase.tolist()
        for index, branch in enumerate(branches):
            if branch.kind == "source":
                conductors += [(self.node_count, node, index) for node in branch.terminals[0] if is_phase[node]]
                links.append((self.grid_bus, branch.buses[0], index))
                continue
            links += [(branch.buses[0], bus, index) for bus in dict.fromkeys(branch.buses) if bus != branch.buses[0]]
            if branch.kind != "transformer" and len(branch.terminals) == 2:
                pairs = zip(*branch.terminals, strict=True)
                conductors += [(one, other, index) for one, other in pairs if is_phase[one] and is_phase[other]]
            for fed, feeding in itertools.permutations(branch.windings, 2):
                for legs in zip(fed, feeding, strict=True):
                    ends = [[node for node in leg if is_phase[node]] for leg in legs]
                    if all(ends):
                        couplings.append((ends[0][0], ends[0][-1], ends[1][0], ends[1][-1], index))
        self.conductors: Indices = np.array(conductors, dtype=np.intp).reshape(-1, 3)
        self.couplings: Indices = np.array(couplings, dtype=np.intp).reshape(-1, 5)
        """Rows of two nodes, the two nodes they energise when both have supply, and the transformer."""
        self.links: Indices = np.array(links, dtype=np.intp).reshape(-1, 3)

        is_line = np.array([branch.kind not in ("transformer", "source") for branch in branches])
        self.region = components(self.grid_bus, self.links[is_line[self.links[:, 2]], :2])
        """For each bus, a label shared by buses with no transformer between them."""
        self.grounded = self._find_grounded(branches)
        self.points = self._voltage_points(buses)

    def _find_grounded(self, branches: Sequence[Branch]) -> Flags:
        grounded_buses = [branch.buses[0] for branch in branches if branch.kind == "source" and not branch.forms_island]
        wired_nodes = {node for branch in branches if not branch.windings for node in branch.terminals[0]}
        for branch in branches:
            for bus, legs in zip(branch.buses, branch.windings, strict=False):
                neutrals = {node for leg in legs for node in leg if not self.is_phase[node]}
                if any(node == GROUND or node in wired_nodes for node in neutrals):
                    grounded_buses.append(bus)
        return np.isin(self.region, self.region[grounded_buses])

    def _voltage_points(self, buses: Sequence[Bus]) -> VoltagePoints:
        names: list[str] = []
        owners, base_volts = [], []
        nodes: list[Leg] = []
        for index, bus in enumerate(buses):
            phases = bus.phase_nodes
            if self.grounded[index]:
                points = {f"{bus.name}.{number}": (node, GROUND) for number, node in phases.items()}
            else:
                pairs = [pair for pair in ((1, 2), (2, 3), (3, 1)) if set(pair) <= set(phases)]
                points = {f"{bus.name}.{one}.{other}": (phases[one], phases[other]) for one, other in pairs}
            names += points
            nodes += points.values()
            owners += [index] * len(points)
            base_volts += [bus.base_ll_kv * VA_PER_KVA / (math.sqrt(3) if self.grounded[index] else 1)] * len(points)
        return VoltagePoints(tuple(names), np.array(owners, dtype=np.intp), edge_array(nodes), np.array(base_volts))

    def energise(self, strand: Indices, seeds: Indices | list[int], closed: Flags) -> Flags:
        """Which strands (sets of nodes joined by conductors) have supply, from the seeds and through transformers."""
        live = np.zeros(strand.max() + 1, dtype=bool)
        live[seeds] = True
        waiting = strand[self.couplings[closed[self.couplings[:, 4]], :4]]
        while (ready := live[waiting[:, 0]] & live[waiting[:, 1]]).any():
            live[waiting[ready, 2:]] = True
            waiting = waiting[~ready]
        return live

    def strands(self, closed: Flags) -> Indices:
        """For each node, and last the grid, a label shared by nodes joined through closed conductors."""
        return components(self.node_count + 1, self.conductors[closed[self.conductors[:, 2]], :2])
