"""LinDistFlow as papers write it, with a power for each conductor and a squared voltage for each node.

A conductor is a phase of a line or a source, or one winding of a transformer's phase with the first winding that feeds
it. Neutrals are taken as grounded. A node's voltage is the complex number u - 2j * angle, where u is in squared pu and
the angle is in radians from its nominal one. Every equation is then linear, and the papers print its real part.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import block_array, coo_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from restorsim.errors import some_of
from restorsim.network.data.elements import GROUND, PHASES, PHASORS, VA_PER_KVA, Branch, Complexes, Flags, Floats, Leg
from restorsim.network.data.wiring import windings_by_core
from restorsim.network.flows.linear import LinearFlow
from restorsim.network.topology.network import Network

Weights = dict[int, complex]
"""By node, or by conductor."""

SMALLEST_COEFFICIENT = 2e-9
"""Solvers drop anything under half of this. As an impedance, it is 0.00001 pu of voltage at 10 MW."""
_LEAK_KVA = 1e-9
"""Ties every node to 1 pu, so that one with no supply or no ground has a voltage too."""
_LEAST_DROP = 1e-15
"""Added to each conductor's own drop, so that conductors of no impedance can be in parallel."""
_BALANCED_PU = 0.1
"""Three phases at no load are far nearer than this to a balanced set, and the ends of a centre tap far from it."""
_AGREEMENT_PU = 0.01
"""At no load these equations and the admittance matrix give the same voltages, but for rounding and magnetising."""


@dataclass(frozen=True)
class Conductor:
    """Its equation is: voltage at the end = voltage at the start + `source_squared_pu` - `drop` @ powers."""

    branch: str
    phase: int
    """The OpenDSS number of its node: at the start of a line, and at the end of anything else."""
    leaves: Weights
    """The part of its power that it takes from each node."""
    enters: Weights
    start: Weights
    """How the nodes' voltages make up that at its start, times the square of any turns ratio."""
    end: Weights
    drop: Weights
    """For each conductor of its branch, in squared pu for each kVA."""
    winding: int = 1
    """The terminal, from 0, at which it ends."""
    source_squared_pu: float = 0.0


class Conductors:
    """Get it from `conductors_of`, which remembers it."""

    def __init__(self, network: Network) -> None:
        self.network = network
        wiring = network.wiring
        self._is_phase: list[bool] = wiring.is_phase.tolist()
        self._kva_per_va = network.power_scale / VA_PER_KVA
        self.base_volts: Floats = network.base_ll_kv[wiring.node_bus] * VA_PER_KVA / 3**0.5
        """By node."""
        self.number_of_node = {node: number for bus in network.buses for number, node in bus.phase_nodes.items()}
        """The OpenDSS number of each node that is no neutral."""
        no_load = self._without_load(network.normally_open)
        self.nominal_volts = self._nominal_volts(no_load)
        """By node, with ground last."""

        self.all: list[Conductor] = []
        self.of_branch: dict[str, range] = {}
        self.reactor_kva = np.zeros(wiring.node_count, dtype=complex)
        """By node, what is drawn by the branches that lead to no other bus."""
        for branch in network.branches:
            first = len(self.all)
            self.all += self._of_transformer(branch) if branch.windings else self._of_line(branch)
            self.of_branch[branch.name] = range(first, len(self.all))

        shunts = network.shunts
        by_shunt: list[Weights] = [{} for _ in range(shunts.count)]
        for shunt, leg in zip(shunts.owner.tolist(), shunts.legs.tolist(), strict=True):
            for node, share in self.power_shares(leg).items():
                by_shunt[shunt][node] = by_shunt[shunt].get(node, 0) + share / shunts.leg_count[shunt]
        self.shunt_shares = by_shunt
        """The part of each shunt's power that it takes from each node."""
        points = wiring.points
        legs = zip(points.nodes.tolist(), points.base_volts.tolist(), strict=True)
        self.point_voltages = [self._voltage_across(leg, base_volts) for leg, base_volts in legs]
        """How the nodes' voltages make up that at each of `wiring.points`."""
        self._refuse_what_it_gets_wrong(no_load)

    def _without_load(self, open_elements: frozenset[str]) -> LinearFlow:
        network = self.network
        no_demand = np.zeros(network.shunts.count, dtype=complex)
        return LinearFlow(network, network.supply(open_elements), no_demand, np.ones(len(network.regulators)), False)

    def _nominal_volts(self, no_load: LinearFlow) -> Complexes:
        """A balanced set at 1 pu. Behind a centre tap or a grounded corner, they are the voltages at no load."""
        network = self.network
        wiring = network.wiring
        is_phase = wiring.is_phase[:-1]
        balanced = np.where(is_phase, PHASORS[wiring.node_phase[:-1] - 1] * self.base_volts, 0)
        actual = no_load.volts[:-1] * no_load.supply.node_live[:-1]
        if (is_phase & (actual == 0)).any():
            all_closed = self._without_load(frozenset())
            actual = np.where(actual == 0, all_closed.volts[:-1] * all_closed.supply.node_live[:-1], actual)

        is_known = is_phase & (actual != 0)
        relative = np.divide(actual, balanced, out=np.zeros_like(actual), where=is_known)
        is_unbalanced = np.zeros(len(network.buses), dtype=bool)
        for branch in network.branches:
            for bus, legs in zip(branch.buses, branch.windings, strict=False):
                has_ground = any(not self._is_phase[node] for leg in legs for node in leg)
                own = relative[[node for node in network.buses[bus].nodes if is_known[node]]]
                is_unbalanced[bus] |= has_ground and bool((np.abs(own - own[:1]) > _BALANCED_PU).any())
        keeps_its_own = is_known & np.isin(wiring.region, wiring.region[is_unbalanced])[wiring.node_bus]
        return np.append(np.where(keeps_its_own, actual, balanced), 0)

    def _volts_across(self, leg: Iterable[int]) -> complex:
        one, other = leg
        return complex(self.nominal_volts[one] - self.nominal_volts[other])

    def power_shares(self, leg: Iterable[int]) -> Weights:
        """Each end of a leg carries its own voltage, over that across the leg, as its share of the leg's power."""
        across = self._volts_across(leg)
        ends = [(node, sign) for node, sign in zip(leg, (1, -1), strict=True) if self._is_phase[node]]
        return {node: sign * complex(self.nominal_volts[node]) / across for node, sign in ends if across}

    def _voltage_across(self, leg: Iterable[int], base_volts: float) -> Weights:
        across_pu = abs(self._volts_across(leg)) / base_volts
        return {
            node: share.conjugate() * float(across_pu * self.base_volts[node] / abs(self.nominal_volts[node])) ** 2
            for node, share in self.power_shares(leg).items()
        }

    def _drops(self, ohms: np.ndarray, volts: np.ndarray, base_volts: Floats) -> list[Weights]:
        """For the next conductors: 2 * conj(Z[i, j]) * V[i] / V[j]. Poudel and Dubey, under eq. (14)."""
        drops = 2 * ohms.conj() * np.outer(volts / base_volts**2, 1 / volts) / self._kva_per_va
        for part in (drops.real, drops.imag):
            part[np.abs(part) < SMALLEST_COEFFICIENT] = 0
        return [dict(enumerate(row, start=len(self.all))) for row in drops.tolist()]

    def _of_line(self, branch: Branch) -> list[Conductor]:
        """Also a source, and a reactor or a capacitor that has two buses."""
        is_source = branch.kind == "source"
        width = len(branch.terminals[0])
        ends = branch.terminals[0 if is_source else -1]
        starts = (GROUND,) * width if is_source else branch.terminals[0]
        places = [at for at in range(width) if self._is_phase[ends[at]] and (is_source or self._is_phase[starts[at]])]
        if branch.kind in ("reactor", "capacitor") and (not places or len(set(branch.buses)) == 1):
            self._draw_through(branch)
            return []
        if not places:
            return []
        nodes = [ends[at] for at in places]
        ohms = np.linalg.inv(-branch.admittance[:width, width:][np.ix_(places, places)])
        drops = self._drops(ohms, self.nominal_volts[nodes], self.base_volts[nodes])
        phases = _distinct(self.number_of_node[branch.terminals[0][at]] for at in places)
        found = []
        for at, phase, drop in zip(places, phases, drops, strict=True):
            base_volts = float(self.base_volts[ends[at]])
            conductor = Conductor(
                branch.name,
                phase,
                leaves={} if is_source else {starts[at]: 1},
                enters={ends[at]: 1},
                start={} if is_source else {starts[at]: float(self.base_volts[starts[at]] / base_volts) ** 2},
                end={ends[at]: 1},
                drop=drop,
                source_squared_pu=abs(branch.source_volts[at] / base_volts) ** 2 if is_source else 0.0,
            )
            found.append(conductor)
        return found

    def _draw_through(self, branch: Branch) -> None:
        nodes = branch.nodes
        volts = self.nominal_volts[nodes]
        if not branch.normally_open:
            np.add.at(self.reactor_kva, nodes, volts * np.conj(branch.admittance @ volts) * self._kva_per_va)

    def _of_transformer(self, branch: Branch) -> list[Conductor]:
        first, *others = windings_by_core(branch, self._is_phase)
        leg_volts = np.array([abs(self._volts_across(legs[0])) for legs in branch.windings])
        if not leg_volts.all():
            raise ValueError(_cannot_represent(f"{branch.name}, which has a winding with no voltage across it"))
        turns, ohms = self._short_circuit_test(branch, leg_volts)
        far_legs = [leg for legs in others for leg in legs]
        far_nodes = [next(node for node in leg if self._is_phase[node]) for leg in far_legs]
        base_volts = np.array([self._leg_base_volts(leg) for leg in far_legs])
        drops = self._drops(np.kron(ohms, np.eye(len(first))), np.repeat(leg_volts[1:], len(first)), base_volts)
        phases = _distinct(self.number_of_node[node] for node in far_nodes)
        found = []
        for at, leg in enumerate(far_legs):
            far_winding, place = divmod(at, len(first))
            conductor = Conductor(
                branch.name,
                phases[at],
                leaves=self.power_shares(first[place]),
                enters=self.power_shares(leg),
                start=self._voltage_across(first[place], base_volts[at] / turns[far_winding]),
                end=self._voltage_across(leg, base_volts[at]),
                drop=drops[at],
                winding=far_winding + 1,
            )
            found.append(conductor)
        return found

    def _leg_base_volts(self, leg: Leg) -> float:
        nodes = [node for node in leg if self._is_phase[node]]
        return float(self.base_volts[nodes[0]]) * (3**0.5 if len(nodes) == 2 else 1)

    def _short_circuit_test(self, branch: Branch, leg_volts: Floats) -> tuple[Floats, Complexes]:
        """For one phase of the windings after the first: their turns over the first's, and their ohms."""
        nodes = branch.nodes
        driven = np.array([self.nominal_volts[nodes] * np.isin(nodes, legs) for legs in branch.windings])
        loading_va = driven.conj() @ branch.admittance @ driven.T / len(branch.windings[0])
        inverse = np.linalg.pinv(loading_va[1:, 1:])
        no_load = -inverse @ loading_va[1:, 0]
        # Each winding is turned so that its voltage is in phase with the first's.
        turned_volts = leg_volts[1:] * np.exp(1j * np.angle(no_load))
        return np.abs(no_load) * leg_volts[1:] / leg_volts[0], inverse * np.outer(turned_volts.conj(), turned_volts)

    def tapped_by(self, regulator: int) -> list[int]:
        """The conductors whose ratio a regulator sets."""
        control = self.network.regulators[regulator]
        own = self.of_branch[control.transformer]
        return [index for index in own if control.tap_winding in (0, self.all[index].winding)]

    def tap_factor(self, regulator: int, tap: float) -> float:
        """What a tap multiplies the `start` of those conductors by."""
        control = self.network.regulators[regulator]
        return float(tap / control.tap) ** (2 if control.tap_winding else -2)

    def tap_factors(self, taps: Floats) -> Floats:
        """By conductor."""
        factors = np.ones(len(self.all))
        for regulator, tap in enumerate(taps.tolist()):
            factors[self.tapped_by(regulator)] *= self.tap_factor(regulator, tap)
        return factors

    def by_node(self, weights: Iterable[Weights]) -> csr_array:
        """A row for each of these, and a column for each node."""
        return _matrix(list(weights), self.network.wiring.node_count)

    def solved(self, open_elements: frozenset[str], taps: Floats, shunt_kva: Complexes) -> tuple[Complexes, Complexes]:
        """The kVA of each conductor, and the voltage of each node. Only the shunts that have supply draw."""
        supply = self.network.supply(open_elements)
        is_closed: Flags = np.array([one.branch not in open_elements for one in self.all])
        if_closed = diags_array(is_closed * 1.0)
        inflow = self.by_node(one.enters for one in self.all) - self.by_node(one.leaves for one in self.all)
        start = diags_array(self.tap_factors(taps)) @ self.by_node(one.start for one in self.all)
        rise = if_closed @ (self.by_node(one.end for one in self.all) - start)
        drop = if_closed @ _matrix([one.drop for one in self.all], len(self.all))
        leak = np.full(len(self.base_volts), _LEAK_KVA)
        matrix = block_array(
            [[drop + diags_array(np.where(is_closed, _LEAST_DROP, 1)), rise], [inflow.T, diags_array(-leak)]]
        )
        sources = np.array([one.source_squared_pu for one in self.all]) * is_closed
        drawn_kva = self.by_node(self.shunt_shares).T @ (shunt_kva * supply.shunt_live)
        drawn_kva += self.reactor_kva * supply.node_live[:-1]
        solution = splu(matrix.tocsc()).solve(np.r_[sources, drawn_kva - leak])
        return solution[: len(self.all)], solution[len(self.all) :]

    def _refuse_what_it_gets_wrong(self, no_load: LinearFlow) -> None:
        network = self.network
        wiring = network.wiring
        _, voltages = self.solved(network.normally_open, no_load.taps, np.zeros(network.shunts.count, dtype=complex))
        voltage_pu = np.abs((self.by_node(self.point_voltages) @ voltages).real) ** 0.5
        wrong = np.flatnonzero(np.abs(voltage_pu - no_load.readings.voltage_pu) > _AGREEMENT_PU)
        if len(wrong):
            names = [wiring.points.names[point] for point in wrong]
            raise ValueError(_cannot_represent(f"the windings or the wiring that feed {some_of(names)}"))
        _, voltages = self.solved(network.normally_open, no_load.taps, network.shunts.planning_kva)
        # A watt that can only return through the leak moves a voltage this far.
        has_no_return = np.abs(voltages) > 1 / VA_PER_KVA / _LEAK_KVA
        if has_no_return.any():
            names = [network.buses[bus].name for bus in np.unique(wiring.node_bus[has_no_return])]
            raise ValueError(_cannot_represent(f"load to ground on the ungrounded buses {some_of(names)}"))


def _cannot_represent(what: str) -> str:
    return f"LinDistFlow by conductor cannot represent {what}. Leave that out of the model, or use a built-in strategy."


def _distinct(numbers: Iterable[int]) -> list[int]:
    """A number that is taken, as by a second winding on the same phase, goes up by three."""
    found: list[int] = []
    for number in numbers:
        while number in found:
            number += len(PHASES)
        found.append(number)
    return found


def _matrix(rows: list[Weights], width: int) -> csr_array:
    places = [place for place, row in enumerate(rows) for _ in row]
    columns = [column for row in rows for column in row]
    values = np.array([value for row in rows for value in row.values()], dtype=complex)
    return coo_array((values, (places, columns)), shape=(len(rows), width)).tocsr()


@lru_cache(maxsize=4)
def conductors_of(network: Network) -> Conductors:
    return Conductors(network)
