"""How the nodes and buses of a network are wired together, as arrays."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorsim.network.data.elements import (
    GROUND,
    NEUTRAL,
    PHASE_LETTERS,
    PHASES,
    VA_PER_KVA,
    Branch,
    Bus,
    Flags,
    Floats,
    Indices,
    Leg,
)
from restorsim.network.data.graphs import components, edge_array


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
        self.node_phase = np.full(self.node_count + 1, NEUTRAL, dtype=np.intp)
        nodes = [node for bus in buses for node in bus.nodes]
        self.node_bus[nodes] = [index for index, bus in enumerate(buses) for _ in bus.nodes]
        self.node_phase[nodes] = [phase for bus in buses for phase in bus.phases]
        self.is_phase: Flags = self.node_phase != NEUTRAL
        self._buses = buses
        self._branches = branches

        conductors: list[tuple[int, int, int]] = []
        couplings: list[tuple[int, ...]] = []
        links: list[tuple[int, int, int]] = []
        is_phase = self.is_phase.tolist()
        grid_node = self.node_count
        for index, branch in enumerate(branches):
            if branch.kind == "source":
                conductors += [(grid_node, node, index) for node in branch.terminals[0] if is_phase[node]]
                links.append((self.grid_bus, branch.buses[0], index))
                continue
            if branch.kind != "transformer" and len(branch.terminals) == 2:
                pairs = zip(*branch.terminals, strict=True)
                own = [(one, other, index) for one, other in pairs if is_phase[one] and is_phase[other]]
                if not own:  # A jumper between two neutrals carries no supply from bus to bus.
                    continue
                conductors += own
            links += [(branch.buses[0], bus, index) for bus in dict.fromkeys(branch.buses) if bus != branch.buses[0]]
            if branch.windings:
                couplings += [(*nodes, index) for nodes in _coupled_nodes(branch, is_phase)]
        self.conductors: Indices = np.array(conductors, dtype=np.intp).reshape(-1, 3)
        """Rows of two nodes and the branch whose phase conductor joins them."""
        self.couplings: Indices = np.array(couplings, dtype=np.intp).reshape(-1, 5)
        """Rows of two nodes, the two nodes they energise when both have supply, and the transformer."""
        self.links: Indices = np.array(links, dtype=np.intp).reshape(-1, 3)
        """Rows of two buses and the branch that joins them."""

        is_line = np.array([branch.kind not in ("transformer", "source") for branch in branches])
        self.region = components(self.grid_bus, self.links[is_line[self.links[:, 2]], :2])
        """For each bus, a label shared by buses with no transformer between them."""

    @cached_property
    def grounded(self) -> Flags:
        """For each bus, whether its system is a grounded wye. A delta grounded at the middle of one side is not."""
        branches = self._branches
        grounded_buses = [branch.buses[0] for branch in branches if branch.kind == "source" and not branch.forms_island]
        wired = {node for branch in branches if not branch.windings for nodes in branch.terminals for node in nodes}
        for branch in branches:
            for bus, legs, leg_kv in zip(branch.buses, branch.windings, branch.leg_kv, strict=False):
                neutrals = {node for leg in legs for node in leg if not self.is_phase[node]}
                is_half_a_side = math.isclose(2 * leg_kv, self._buses[bus].base_ll_kv, rel_tol=0.02)
                if not is_half_a_side and any(node == GROUND or node in wired for node in neutrals):
                    grounded_buses.append(bus)
        return np.isin(self.region, self.region[grounded_buses])

    @cached_property
    def points(self) -> VoltagePoints:
        names: list[str] = []
        owners = []
        base_volts = []
        nodes: list[Leg] = []
        for index, bus in enumerate(self._buses):
            phases = bus.phase_nodes
            if self.grounded[index]:
                points = {bus.node_name(number): (node, GROUND) for number, node in phases.items()}
            else:
                points = {bus.node_name(one, other): (phases[one], phases[other]) for one, other in _pairs(bus)}
            names += points
            nodes += points.values()
            owners += [index] * len(points)
            base_volts += [bus.base_ll_kv * VA_PER_KVA / (math.sqrt(3) if self.grounded[index] else 1)] * len(points)
        return VoltagePoints(tuple(names), np.array(owners, dtype=np.intp), edge_array(nodes), np.array(base_volts))

    @cached_property
    def point_phases(self) -> tuple[str, ...]:
        """For each of `points`, a letter, or two where it is read from phase to phase."""
        letters = [PHASE_LETTERS[phase] for phase in self.node_phase]
        return tuple(letters[one] + letters[other] * (other != GROUND) for one, other in self.points.nodes.tolist())

    def energise(self, strand: Indices, seeds: Indices, closed: Flags, joining: int | None = None) -> Flags:
        """Which strands (sets of nodes joined by conductors) have supply, from the seeds and through transformers.

        `joining` is a branch that has been closed since the strands were found.
        """
        live = np.zeros(strand.max() + 1, dtype=bool)
        live[seeds] = True
        waiting = strand[self.couplings[closed[self.couplings[:, 4]], :4]]
        if joining is not None:
            # Each end of a conductor energises the other, as one winding does another.
            ends = strand[self.conductors[self.conductors[:, 2] == joining, :2]].repeat(2, axis=1)
            waiting = np.concatenate([waiting, ends, ends[:, ::-1]])
        while (ready := live[waiting[:, 0]] & live[waiting[:, 1]]).any():
            live[waiting[ready, 2:]] = True
            waiting = waiting[~ready]
        return live

    def buses_with(self, node_flags: Flags) -> Flags:
        """The buses that have any of these nodes. The last flag is that of the grid."""
        found = np.zeros(self.grid_bus, dtype=bool)
        found[self.node_bus[node_flags[:-1]]] = True
        return found

    def strands(self, closed: Flags) -> Indices:
        """For each node, and last the grid, a label shared by nodes joined through closed conductors."""
        return components(self.node_count + 1, self.conductors[closed[self.conductors[:, 2]], :2])


def windings_by_core(transformer: Branch, is_phase: list[bool]) -> list[tuple[Leg, ...]]:
    """Each winding's legs, in the order of the first winding's legs that they are wound with.

    A delta lists its legs alike whether it leads or lags, so only the admittance shows how it is turned.
    """
    first, *others = transformer.windings
    if len(first) == 1:
        return [first, *others]
    nodes = transformer.nodes

    def across(legs: tuple[Leg, ...]) -> Floats:
        """By leg and conductor: 1 at its first end and -1 at its second, if those are phases."""
        return np.array(
            [(nodes == one) * float(is_phase[one]) - (nodes == other) * is_phase[other] for one, other in legs]
        )

    driven_amps = across(first) @ transformer.admittance

    def coupling(legs: tuple[Leg, ...]) -> float:
        return float(np.abs((driven_amps * across(legs)).sum(axis=1)).sum())

    return [first, *(max((legs[turn:] + legs[:turn] for turn in range(len(legs))), key=coupling) for legs in others)]


def _coupled_nodes(transformer: Branch, is_phase: list[bool]) -> Iterator[tuple[int, int, int, int]]:
    """The phase nodes of each leg, and those of a leg that it energises. A leg to neutral lists its one node twice."""
    for feeding, fed in itertools.permutations(windings_by_core(transformer, is_phase), 2):
        for feeding_leg, fed_leg in zip(feeding, fed, strict=True):
            feeding_nodes = [node for node in feeding_leg if is_phase[node]]
            fed_nodes = [node for node in fed_leg if is_phase[node]]
            if feeding_nodes and fed_nodes:
                yield feeding_nodes[0], feeding_nodes[-1], fed_nodes[0], fed_nodes[-1]


def _pairs(bus: Bus) -> list[tuple[int, int]]:
    """The numbers of each phase and the next, circuit by circuit."""
    phase_of = dict(zip(bus.numbers, bus.phases, strict=True))
    first, second, third = ([one for one in bus.phase_nodes if phase_of[one] == phase] for phase in PHASES)
    return [pair for ends in ((first, second), (second, third), (third, first)) for pair in zip(*ends, strict=False)]
