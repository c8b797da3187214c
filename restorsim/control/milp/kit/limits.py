"""The families of limits. One that would be broken if nothing were done only may not get worse."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from restorsim.control.milp.kit.algebra import Model, Rows, Terms, add_family
from restorsim.control.milp.kit.circuit import Circuit, Idle
from restorsim.control.milp.kit.power_flow import FlowVariables
from restorsim.control.task.bounds import Bounds
from restorsim.network.data.elements import MINUTES_PER_HOUR, PHASES, VA_PER_KVA, Floats
from restorsim.network.flows.conductors import Conductors, Weights
from restorsim.network.limits.monitors import Monitors

POLYGON_SIDES = 32
"""An inscribed polygon then gives up under 0.5 % of a rating, which is the plant's own tolerance."""
_SIDES = np.exp(-2j * np.pi * np.arange(POLYGON_SIDES) / POLYGON_SIDES).tolist()
_TURNS: dict[str, list[complex]] = {"kw": [1, -1], "kvar": [-1j, 1j]}
_ROUNDING = 1e-3
"""In kW or kWh. It is allowed past what doing nothing would take, so that rounding never makes that infeasible."""
_ROUNDING_IN_TOLERANCES = 1e-3
"""The same for a monitor."""


class Limits:
    """What each monitor reads in the model, and its bound at each step."""

    def __init__(self, circuit: Circuit) -> None:
        self.monitors = circuit.seen.briefing.monitors
        conductors = circuit.conductors
        self.flows = {
            monitor: _flows_read_by(conductors, self.monitors, monitor)
            for monitor in range(self.monitors.flows.start, len(self.monitors.names))
        }
        self._points = conductors.by_node(conductors.point_voltages[point] for point in self.monitors.points)
        self._is_live = circuit.gear.is_live[
            circuit.gear.blocks.of_bus[self.monitors.buses[: len(self.monitors.points)]]
        ]
        in_force = Bounds.of(circuit.seen)
        # Room past the present reading would be given anew at each step, and a sheddable load would fill it each time.
        stated = in_force.in_the_linear_flow(in_force.allowed)
        self.rounding = self.monitors.tolerances * _ROUNDING_IN_TOLERANCES
        self.bounds = [np.fmax(stated, self._readings(idle) + self.rounding) for idle in circuit.idle]

    def _readings(self, idle: Idle) -> Floats:
        squared_pu = np.maximum((self._points @ idle.voltages).real, 0)
        voltage_pu = np.where(self._is_live, squared_pu**0.5, np.nan)
        flows = []
        for monitor, phases in self.flows.items():
            values = np.array([_value(weights, idle) for weights in phases.values()], dtype=complex)
            part = {"kw": values.real, "kvar": values.imag}.get(self.monitors.kinds[monitor], values)
            flows.append(np.abs(part).max(initial=0))
        return np.r_[-voltage_pu, voltage_pu, flows]


def _value(weights: Weights, idle: Idle) -> complex:
    return complex(sum(weight * idle.kva[conductor] for conductor, weight in weights.items()))


def _flows_read_by(conductors: Conductors, monitors: Monitors, monitor: int) -> dict[int, Weights]:
    """By phase, the sums of powers whose size a monitor reads, in its own unit. A total is under phase 0.

    The phases of a transformer's further terminals are numbered on from 4.
    """
    network = conductors.network
    name = monitors.names[monitor]
    kind = monitors.kinds[monitor]
    if kind in ("kw", "kvar", "kva"):
        return {0: dict.fromkeys(conductors.of_branch[name], 1)}
    branch = network.branch[name]
    by_phase: dict[int, Weights] = defaultdict(lambda: defaultdict(complex))
    for place, (terminal, factor) in enumerate(monitors.terminals_read_by(monitor).items()):
        amps_per_va = factor * VA_PER_KVA / network.power_scale
        for index in conductors.of_branch[name]:
            conductor = conductors.all[index]
            at_terminal = conductor.leaves if terminal == 0 and conductor.leaves else conductor.enters
            for node, share in at_terminal.items():
                if node not in branch.terminals[terminal][: branch.phases]:
                    continue
                volts = complex(conductors.nominal_volts[node])
                if kind == "ground_amps":
                    by_phase[0][index] += share * amps_per_va / volts
                else:
                    phase = conductors.number_of_node[node] + place * len(PHASES)
                    by_phase[phase][index] += share * amps_per_va / abs(volts)
    return by_phase


def add_voltage_limits(model: Model, circuit: Circuit, flows: FlowVariables, limits: Limits) -> None:
    """min^2 * energised[b, t] <= squared[node, t] <= max^2 * energised[b, t]. Poudel and Dubey, eq. (10).

    On a system with no ground, it is the voltage between two phases.
    """
    family = add_family(model, "voltage_limits")
    lowest = Rows(family, "lowest")
    highest = Rows(family, "highest")
    monitors = limits.monitors
    count = len(monitors.points)
    for low, point in enumerate(monitors.points.tolist()):
        block = circuit.gear.block_of_bus(monitors.buses[low])
        for step in model.steps:
            index = (monitors.names[low], step)
            squared = flows.voltage(circuit.conductors.point_voltages[point], step)
            energised = model.block_energised[block, step]
            least_pu = max(-float(limits.bounds[step][low]), 0)
            most_pu = float(limits.bounds[step][low + count])
            lowest.at_least(index, [*squared, (-(least_pu**2), energised)], 0)
            if math.isfinite(most_pu):
                highest.at_most(index, [*squared, (-(most_pu**2), energised)], 0)


def add_flow_limits(model: Model, circuit: Circuit, flows: FlowVariables, limits: Limits) -> None:
    """|sum of flow_kw| <= limit, and the same in kvar. Shi, Zheng and Wang, eqs. (21)-(23).

    kVA and amps keep within a polygon of n sides: P cos(2 pi k / n) + Q sin(2 pi k / n) <= limit * cos(pi / n).
    That is Poudel and Dubey's eqs. (11)-(12) and (14), whose hexagon passes the limit at its corners.
    A limit that all the load beyond it could not reach has no row.
    """
    family = add_family(model, "flow_limits")
    rows_of = {kind: Rows(family, kind) for kind in ("kw", "kvar", "kva", "amps", "ground_amps", "pickup_amps")}
    monitors = limits.monitors
    indices_taken: dict[tuple[object, ...], int] = defaultdict(int)
    for monitor, phases in limits.flows.items():
        name = monitors.names[monitor]
        kind = str(monitors.kinds[monitor])
        turns = _TURNS.get(kind, _SIDES)
        inset = 1 if kind in _TURNS else math.cos(math.pi / POLYGON_SIDES)
        rows = rows_of["pickup_amps" if kind == "amps" and monitor >= monitors.pickups.start else kind]
        for phase, weights in phases.items():
            most = circuit.most_kva[name] * max(map(abs, weights.values()), default=0)
            # Two devices on one element each have their own sides.
            first_side = indices_taken[rows, name, phase]
            indices_taken[rows, name, phase] += len(turns)
            for step in model.steps:
                bound = float(limits.bounds[step][monitor]) * inset
                if most <= bound:
                    continue
                idle = _value(weights, circuit.idle[step])
                for side, turn in enumerate(turns, start=first_side):
                    room = max(bound, (idle * turn).real + limits.rounding[monitor])
                    rows.at_most((name, phase, side, step), flows.power(weights, step, turn), float(room))


def add_unit_energy(model: Model, circuit: Circuit, flows: FlowVariables) -> None:
    """For each grid-forming unit, its kW times hours over the steps so far <= the energy that it can deliver.

    One that can store no more takes none back: its kW >= 0. Xin, Chen, Ma and Si, eq. (27), without the charging loss.
    """
    family = add_family(model, "unit_energy")
    lasts = Rows(family, "lasts")
    delivers = Rows(family, "delivers")
    seen = circuit.seen
    hours = seen.briefing.step_minutes / MINUTES_PER_HOUR
    for source, unit in circuit.network.formers.items():
        usable_kwh = unit.usable_kwh(seen.units[unit.name].stored_kwh)
        phases: Weights = dict.fromkeys(circuit.conductors.of_branch[source], 1)
        delivered_kwh: Terms = []
        idle_kwh = 0.0
        for step in model.steps:
            idle_kw = _value(phases, circuit.idle[step]).real
            idle_kwh += idle_kw * hours
            delivered_kwh += flows.power(phases, step, hours)
            if math.isfinite(usable_kwh):
                lasts.at_most((source, step), delivered_kwh, max(usable_kwh, idle_kwh) + _ROUNDING)
            if unit in seen.cannot_store:
                delivers.at_least((source, step), flows.power(phases, step), min(idle_kw, 0) - _ROUNDING)
