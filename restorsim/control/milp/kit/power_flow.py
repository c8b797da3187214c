"""Three-phase LinDistFlow with its flows and voltages as variables. Equation numbers are those of Poudel and Dubey."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from restorsim.control.milp.kit.algebra import Model, Rows, Terms, add_family, times
from restorsim.control.milp.kit.circuit import Circuit
from restorsim.network.flows.conductors import Weights


class FlowVariables:
    """Adds the variables, and finds them by the number of a conductor or a node."""

    def __init__(self, model: Model, circuit: Circuit) -> None:
        network = circuit.network
        conductors = circuit.conductors
        self.conductor_names = [(one.branch, one.phase) for one in conductors.all]
        self.node_names = {node: (bus.name, phase) for bus in network.buses for phase, node in bus.phase_nodes.items()}
        model.conductors = pyo.Set(initialize=self.conductor_names, dimen=2)
        model.nodes = pyo.Set(initialize=list(self.node_names.values()), dimen=2)
        model.flow_kw = pyo.Var(model.conductors, model.steps)
        model.flow_kvar = pyo.Var(model.conductors, model.steps)
        model.squared_voltage_pu = pyo.Var(model.nodes, model.steps)
        ends = (one.start | one.end for one in conductors.all if one.branch in circuit.with_angles)
        with_angle = {node: self.node_names[node] for nodes in ends for node in nodes}
        model.angle_rad = pyo.Var(list(with_angle.values()), model.steps)

        steps = list(model.steps)
        self._kw = [[model.flow_kw[*name, step] for name in self.conductor_names] for step in steps]
        self._kvar = [[model.flow_kvar[*name, step] for name in self.conductor_names] for step in steps]
        self._squared = [_by_node(model.squared_voltage_pu, self.node_names, step) for step in steps]
        self._angle = [_by_node(model.angle_rad, with_angle, step) for step in steps]
        highest = circuit.highest_squared_pu.tolist()
        for step in steps:
            for node, squared in self._squared[step].items():
                squared.bounds = (0, highest[node])
            for node, angle in self._angle[step].items():
                angle.bounds = (-highest[node] / 2, highest[node] / 2)

    def power(self, weights: Weights, step: int, turn: complex = 1) -> Terms:
        """The real part of a weighted sum of kW + j kvar, once turned. A turn of -1j gives the imaginary part."""
        terms = []
        for conductor, weight in weights.items():
            turned = weight * turn
            terms += [(turned.real, self._kw[step][conductor]), (-turned.imag, self._kvar[step][conductor])]
        return terms

    def voltage(self, weights: Weights, step: int, turn: complex = 1) -> Terms:
        """The same for a sum of squared voltage - 2j * angle. A node that has no angle is at its nominal one."""
        terms = []
        for node, weight in weights.items():
            turned = weight * turn
            terms.append((turned.real, self._squared[step][node]))
            if node in self._angle[step]:
                terms.append((2 * turned.imag, self._angle[step][node]))
        return terms


def _by_node(variable: pyo.Var, names: dict[int, tuple[str, int]], step: int) -> dict[int, Any]:
    return {node: variable[*name, step] for node, name in names.items()}


def add_power_balance(model: Model, circuit: Circuit, flows: FlowVariables) -> None:
    """At each node, flow in - flow out = the sum of demand * served, in kW and in kvar. Eqs. (7a)-(7b).

    What lies between two phases, be it a load or a winding, takes V[node] / V[across it] of its power from each.
    """
    family = add_family(model, "power_balance")
    parts = {1: Rows(family, "kw"), -1j: Rows(family, "kvar")}
    inflow: dict[int, Weights] = {node: defaultdict(complex) for node in flows.node_names}
    for index, conductor in enumerate(circuit.conductors.all):
        for sign, shares in ((1, conductor.enters), (-1, conductor.leaves)):
            for node, share in shares.items():
                inflow[node][index] += sign * share
    for step in model.steps:
        drawn = _drawn(model, circuit, step)
        for node, name in flows.node_names.items():
            for turn, rows in parts.items():
                demand = [(-(kva * turn).real, is_on) for kva, is_on in drawn.get(node, ())]
                rows.equal((*name, step), flows.power(inflow[node], step, turn) + demand, 0)


def _drawn(model: Model, circuit: Circuit, step: int) -> dict[int, list[tuple[complex, Any]]]:
    """By node, each kVA that is drawn there, with the variable that turns it on."""
    network = circuit.network
    gear = circuit.gear
    seen = circuit.seen
    former_of = {network.shunt_of(unit): unit.source for unit in network.dispatchable.values() if unit.source}
    shunts = (*network.loads, *network.ders, *network.capacitors)
    drawn: dict[int, list[tuple[complex, Any]]] = defaultdict(list)
    for index, (shunt, kva) in enumerate(zip(shunts, circuit.demand_kva[step].tolist(), strict=True)):
        if index < len(network.loads):
            parts = [(kva, model.load_served[shunt.name, step])]
        elif gear.on_dead_phase[index]:
            continue
        elif (shunt.name, step) in model.capacitor_on:
            parts = [(complex(shunt.kw, shunt.kvar), model.capacitor_on[shunt.name, step])]
        else:
            parts = [(kva, model.block_energised[gear.block_of_bus(shunt.bus), step])]
            if index in former_of:  # While it forms an island, its power is that of its source.
                parts.append((-kva, model.switch_closed[former_of[index], step]))
        for node, share in circuit.conductors.shunt_shares[index].items():
            drawn[node] += [(complex(share * part_kva), is_on) for part_kva, is_on in parts]
    for node in circuit.conductors.reactor_kva.nonzero()[0].tolist():
        block = gear.blocks.of_bus[network.wiring.node_bus[node]]
        energised = model.block_energised[gear.blocks.names[block], step]
        if seen.supply.node_live[node] or not gear.is_live[block]:
            drawn[node].append((complex(circuit.conductors.reactor_kva[node]), energised))
    return drawn


def add_switch_flows(model: Model, circuit: Circuit, flows: FlowVariables) -> None:
    """|flow[s, phase, t]| <= M * closed[s, t], in kW and in kvar. Eq. (13). M is all the kVA that s could feed.

    Its total kW also lies between the least and the most that the side which it feeds can draw.
    """
    family = add_family(model, "switch_flows")
    parts = {1: Rows(family, "kw"), -1j: Rows(family, "kvar")}
    for name in circuit.gear.names:
        for index in circuit.conductors.of_branch[name]:
            for step in model.steps:
                room = (-circuit.most_kva[name], model.switch_closed[name, step])
                for turn, rows in parts.items():
                    for sign in (1, -1):
                        flow = flows.power({index: sign}, step, turn)
                        rows.at_most((*flows.conductor_names[index], sign, step), [*flow, room], 0)
    _add_totals_by_direction(model, circuit, flows, Rows(family, "total_kw"))


def _add_totals_by_direction(model: Model, circuit: Circuit, flows: FlowVariables, rows: Rows) -> None:
    """These cut off no plan. Without them, a tie that is a tenth closed carries a whole feeder in the relaxation."""
    gear = circuit.gear
    block_kw = circuit.block_kw
    for edge in gear.tree_edges:
        has_two_blocks = len(set(circuit.network.branch[edge.name].buses)) == 2
        if edge.name in gear.meshed or not has_two_blocks:
            continue
        ranges_kw = []
        for sign, (near, far) in ((1, edge.ends), (-1, edge.ends[::-1])):
            fed = gear.could_feed(near, far)
            least_kw = block_kw.firm[fed[:1]].sum() - block_kw.delivered[fed].sum()
            ranges_kw.append(sorted((sign * float(least_kw), sign * float(block_kw.drawn[fed].sum()))))
        phases: Weights = {index: 1 for name in edge.poles for index in circuit.conductors.of_branch[name]}
        for step in model.steps:
            total = flows.power(phases, step)
            feeds = [model.switch_feeds[*way, step] for way in gear.ways(edge)]
            least = [(-low, way) for (low, _), way in zip(ranges_kw, feeds, strict=True)]
            most = [(-high, way) for (_, high), way in zip(ranges_kw, feeds, strict=True)]
            rows.at_least((edge.name, -1, step), total + least, 0)
            rows.at_most((edge.name, 1, step), total + most, 0)


def add_voltage_drop(model: Model, circuit: Circuit, flows: FlowVariables) -> None:
    """squared[end] = ratio^2 * squared[start] - 2 * (R @ flow_kw + X @ flow_kvar). Eqs. (7c)-(7d) and (8b).

    At a switch it holds to within M * (1 - closed[s, t]), where M is the range of the voltages in it.
    Branches that lead to a mesh or a delta winding have the same equation's imaginary part too, in their angles.
    """
    family = add_family(model, "voltage_drop")
    magnitude = Rows(family, "magnitude")
    angle = Rows(family, "angle")
    conductors = circuit.conductors
    tap_factors = conductors.tap_factors(circuit.seen.taps).tolist()
    for index, conductor in enumerate(conductors.all):
        name = flows.conductor_names[index]
        parts = {1: magnitude, -1j: angle} if conductor.branch in circuit.with_angles else {1: magnitude}
        for turn, rows in parts.items():
            source = (conductor.source_squared_pu * turn).real
            for step in model.steps:
                rise = flows.voltage(conductor.end, step, turn)
                rise += flows.voltage(conductor.start, step, -tap_factors[index] * turn)
                if turn == 1 and (*name, step) in model.tap_boost_pu:
                    rise.append((-1, model.tap_boost_pu[*name, step]))
                gap = rise + flows.power(conductor.drop, step, turn)
                if conductor.branch not in model.switches:
                    rows.equal((*name, step), gap, source)
                    continue
                for sign in (1, -1):
                    big_m = max(_most(times(sign, rise)) - sign * source, 0)
                    closed = (big_m, model.switch_closed[conductor.branch, step])
                    rows.at_most((*name, sign, step), [*times(sign, gap), closed], sign * source + big_m)


def _most(terms: Terms) -> float:
    """Within the bounds of their variables."""
    return sum(weight * (variable.ub if weight > 0 else variable.lb) for weight, variable in terms)
