"""Linear power flow: the papers' plain LinDistFlow, and a corrected form. Neither is given an AC voltage or flow.

LinDistFlow is the first-order expansion of squared voltage about the no-load state. Solving that expansion on the
admittance matrix gives the familiar three-phase equations on a radial feeder, and also covers delta windings,
centre taps and meshes. The corrected form repeats the linear solve, each pass drawing the shunts' currents at the
voltages of the pass before, which brings in losses and voltage-dependent demand.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import SuperLU

from restorsim.network.data.elements import GROUND, VA_PER_KVA, Complexes, Floats
from restorsim.network.data.protection import Sensor
from restorsim.network.flows.admittance import admittance_of, factorised
from restorsim.network.limits.monitors import Monitors, Readings
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply

_MOST_PASSES = 30
"""Stops the corrected form in a state near voltage collapse, where it would never settle."""
_SETTLED_PU = 1e-6
"""It has settled once no shunt's voltage moves by more in a pass: a thousandth of the tolerance on a voltage limit."""
_LEAST_VOLTS = 1e-3
"""A smaller voltage is rounding error on a dead node, and nothing is divided by it."""


class LinearFlow:
    """One solved state. `demand_kva` follows `network.shunts`, at rated voltage; `taps` follows the regulators.

    `before` is an earlier flow of the same model. Its factors are used again if its matrix is the same.
    """

    def __init__(
        self,
        network: Network,
        supply: Supply,
        demand_kva: Complexes,
        taps: Floats,
        corrected: bool,
        before: LinearFlow | None = None,
    ) -> None:
        self.network = network
        self.supply = supply
        self.taps = taps
        self.corrected = corrected
        self.admittance = admittance_of(network, corrected)
        self._scale = self.admittance.scale(supply, taps)
        self._kva_per_va = network.power_scale / VA_PER_KVA
        shunts = network.shunts
        leg_kva = shunts.per_leg(np.where(supply.shunt_live, demand_kva, 0))
        # The corrected form keeps each shunt's nominal impedance in the matrix, so its first pass is close already.
        siemens = np.asarray(np.conj(leg_kva) * VA_PER_KVA / shunts.leg_volts**2 * corrected, dtype=complex)
        self._factors: SuperLU = self._factorise(siemens, before)
        source_amps = self.admittance.source_amps(self._scale)
        first_volts = self._solve(source_amps)
        self.volts = self._with_demand(first_volts, source_amps, leg_kva, siemens)
        """By node, with ground last."""
        self.reference_volts = self.volts if corrected else first_volts
        """The voltages about which the model is linear: for the plain model, those at no load."""

    def _factorise(self, siemens: Complexes, before: LinearFlow | None) -> SuperLU:
        # The plain model's matrix holds no demand, so it depends only on the switches and the taps.
        if before and not self.corrected and before.supply is self.supply and np.array_equal(before.taps, self.taps):
            return before._factors
        return factorised(self.admittance.matrix(self.supply, self._scale, siemens))

    def _with_demand(
        self, volts: Complexes, source_amps: Complexes, leg_kva: Complexes, siemens: Complexes
    ) -> Complexes:
        """The voltages once each leg draws the part of its current that its `siemens` in the matrix do not."""
        shunts = self.network.shunts
        for _ in range(_MOST_PASSES if self.corrected else 1):
            across = shunts.across(volts)
            drawn_amps = self._leg_amps(leg_kva, across) - siemens * across
            volts = self._solve(source_amps - self.admittance.at_nodes(shunts.legs, drawn_amps[:, None] * [1, -1]))
            if (np.abs(shunts.across(volts) - across) <= _SETTLED_PU * shunts.leg_volts).all():
                break
        return volts

    def _solve(self, amps: Complexes) -> Complexes:
        """The voltages that these injected currents give. Ground comes last in both, and is not in the matrix."""
        return np.append(self._factors.solve(amps[:-1]), 0)

    def _leg_amps(self, leg_kva: Complexes, across: Complexes) -> Complexes:
        drawn = self.network.shunts.at_voltage(leg_kva, across) if self.corrected else leg_kva
        return np.conj(drawn * VA_PER_KVA * _inverse(across))

    @cached_property
    def conductor_amps(self) -> Complexes:
        return self.admittance.currents(self._scale, self.volts)

    @cached_property
    def conductor_kva(self) -> Complexes:
        return self.reference_volts[self.admittance.nodes] * np.conj(self.conductor_amps) * self._kva_per_va

    @cached_property
    def readings(self) -> Readings:
        volts = self._at_points(self.volts)
        reference = self._at_points(self.reference_volts)
        # This is the squared voltage to first order about the reference, and exact where the two are equal.
        squared = 2 * (np.conj(reference) * volts).real - np.abs(reference) ** 2
        base_volts = self.network.wiring.points.base_volts
        voltage_pu = np.where(self.supply.point_live, np.sqrt(np.maximum(squared, 0)) / base_volts, np.nan)
        admittance = self.admittance
        branch_starts = admittance.first_conductor[:-1]
        conductor_amps = np.abs(self.conductor_amps)
        amps = np.maximum.reduceat(conductor_amps * admittance.is_metered_phase, branch_starts)
        rated_amps = np.maximum.reduceat(conductor_amps * admittance.rating_weights, branch_starts)
        power_kva = np.add.reduceat(self.conductor_kva * admittance.is_first_terminal, branch_starts)
        sensor_amps = np.array([self._sensor_amps(sensor) for sensor in self.network.own_sensors])
        return Readings(voltage_pu, amps, power_kva, rated_amps, sensor_amps)

    def _sensor_amps(self, sensor: Sensor) -> float:
        first = self.admittance.conductors(sensor.element, 0).start
        return sensor.reading(self.network.branch[sensor.element], self.conductor_amps[first:])

    def monitored_amps(self, monitors: Monitors, monitor: int) -> Floats:
        """By conductor of all the terminals of its element, what a monitor of current reads. It takes the largest."""
        conductors, factors = self._read_by(monitors, monitor)
        return np.abs(self.conductor_amps[conductors]) * factors

    def _read_by(self, monitors: Monitors, monitor: int) -> tuple[slice, Floats]:
        """The conductors of a monitor's element, and what each counts for."""
        branch = self.network.branch[monitors.names[monitor]]
        first = self.admittance.conductors(branch.name, 0).start
        factors = branch.phase_weights(monitors.terminals_read_by(monitor))
        return slice(first, first + len(factors)), factors

    def _at_points(self, volts: Complexes) -> Complexes:
        nodes = self.network.wiring.points.nodes
        return volts[nodes[:, 0]] - volts[nodes[:, 1]]

    def sensitivity(self, monitors: Monitors, monitor: int, direction: complex | None = None) -> Sensitivity:
        """How one monitor of the plain model grows with demand: in squared pu for a voltage, else in its own unit.

        A power is followed in the direction it now flows, unless `direction` (1 for kW, 1j for kvar) is given.
        """
        kind = monitors.kinds[monitor]
        if monitor < monitors.flows.start:
            gradient = self._voltage_gradient(monitors.points[monitor % len(monitors.points)], kind)
        else:
            gradient = self._flow_gradient(monitors, monitor, direction)
        is_on_live_bus = np.append(self.supply.bus_live[self.network.wiring.node_bus], 0)
        # The matrix is symmetric, so one solve gives the effect of a current drawn at every node.
        return Sensitivity(self, -self._solve(gradient) * is_on_live_bus)

    def _voltage_gradient(self, point: int, kind: str) -> Complexes:
        """How a point's squared voltage, negated for an undervoltage, changes with each node's voltage."""
        points = self.network.wiring.points
        slope = 2 * np.conj(self._at_points(self.reference_volts)[point]) / points.base_volts[point] ** 2
        signs = np.array([-1, 1] if kind == "undervoltage" else [1, -1])
        return self.admittance.at_nodes(points.nodes[point], slope * signs)

    def _flow_gradient(self, monitors: Monitors, monitor: int, direction: complex | None) -> Complexes:
        """How a branch's worst phase, its ground current, or its power along `direction` changes with each voltage."""
        flow = monitor - monitors.flows.start
        branch = monitors.branches[flow]
        kind = monitors.kinds[monitor]
        conductors = self.admittance.conductors(monitors.names[monitor], monitors.terminals[flow])
        weights = np.zeros(len(self.admittance.nodes), dtype=complex)
        if kind == "amps":
            read, factors = self._read_by(monitors, monitor)
            amps = self.conductor_amps[read]
            worst = int((np.abs(amps) * factors).argmax())
            weights[read.start + worst] = factors[worst] * np.exp(-1j * np.angle(amps[worst]))
        elif kind == "ground_amps":
            phases = slice(conductors.start, conductors.start + self.network.branches[branch].phases)
            weights[phases] = np.exp(-1j * np.angle(self.conductor_amps[phases].sum()))
        else:
            if direction is None:
                power_kva = self.readings.power_kva[branch]
                direction = {"kw": power_kva.real, "kvar": 1j * power_kva.imag, "kva": power_kva}[kind]
            volts = self.reference_volts[self.admittance.nodes[conductors]]
            weights[conductors] = np.exp(1j * np.angle(direction)) * np.conj(volts) * self._kva_per_va
        return self.admittance.current_gradient(self._scale, weights)

    def shunt_amps(self, demand_kva: Complexes) -> Complexes:
        """The current each leg would draw, at this state's voltages, if its shunt had this demand."""
        shunts = self.network.shunts
        return self._leg_amps(shunts.per_leg(demand_kva), shunts.across(self.reference_volts))


class Sensitivity:
    """The linear effect of demand on one monitor, around one solved state."""

    def __init__(self, flow: LinearFlow, per_amp: Complexes) -> None:
        self._flow = flow
        self._per_amp = per_amp

    def of_shunts(self, demand_kva: Complexes) -> Floats:
        """The part of the monitor due to each shunt at this demand."""
        shunts = self._flow.network.shunts
        return shunts.total((shunts.across(self._per_amp) * self._flow.shunt_amps(demand_kva)).real)

    @cached_property
    def per_kva(self) -> Complexes:
        """For each bus and phase, w such that drawing s kVA there adds the real part of w times conj(s)."""
        wiring = self._flow.network.wiring
        nodes = np.flatnonzero(self._flow.supply.node_live)
        table = np.zeros((wiring.grid_bus + 1, 3), dtype=complex)
        effect = self._per_amp[nodes] * np.conj(_inverse(self._flow.reference_volts[nodes])) * VA_PER_KVA
        table[wiring.node_bus[nodes], wiring.node_phase[nodes] - 1] = effect / self._flow.network.power_scale
        table[GROUND] = 0
        return table


def _inverse(volts: Complexes) -> Complexes:
    """1 / volts, and 0 where there is no voltage."""
    return np.divide(1, volts, out=np.zeros_like(volts), where=np.abs(volts) > _LEAST_VOLTS)
