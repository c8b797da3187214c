"""Taps and capacitors as binaries. Equation numbers are those of Poudel and Dubey."""

from __future__ import annotations

import pyomo.environ as pyo

from restorsim.control.milp.kit.algebra import Model, Rows, Terms, add_family, times
from restorsim.control.milp.kit.circuit import Circuit
from restorsim.control.milp.kit.power_flow import FlowVariables


def add_control_variables(model: Model, circuit: Circuit, taps: bool, capacitors: bool) -> None:
    """Those that are not asked for have no members. Nor has a capacitor with only some of its steps in."""
    network = circuit.network
    conductors = circuit.conductors
    regulators = network.regulators if taps else ()
    positions = [(one.name, position) for one in regulators for position in one.positions]
    model.tap_at = pyo.Var(pyo.Set(initialize=positions, dimen=2), model.steps, domain=pyo.Binary)
    tapped = [
        conductors.all[index] for regulator in range(len(regulators)) for index in conductors.tapped_by(regulator)
    ]
    boosted = list(dict.fromkeys((one.branch, one.phase) for one in tapped))
    widest = float(circuit.highest_squared_pu.max())
    model.tap_boost_pu = pyo.Var(pyo.Set(initialize=boosted, dimen=2), model.steps, bounds=(-widest, widest))

    seen = circuit.seen
    shunts = range(network.shunts.count - len(network.capacitors), network.shunts.count)
    switched = [
        one.name
        for one, shunt, share in zip(network.capacitors, shunts, seen.capacitor_fractions, strict=True)
        if capacitors and share in (0, 1) and not circuit.gear.on_dead_phase[shunt]
    ]
    model.capacitor_on = pyo.Var(switched, model.steps, domain=pyo.Binary)


def add_taps(model: Model, circuit: Circuit, flows: FlowVariables) -> None:
    """Each regulator is at one of its positions k, and squared[end] = sum of ratio[k]^2 * squared[start] * tap_at[k].

    Eqs. (8a)-(8b), with all 33 positions of a 32-step regulator. Each product is a variable from 0 to M * tap_at[k],
    and they add up to squared[start]. `tap_boost_pu` is what this adds to the voltage of the present tap.
    """
    family = add_family(model, "taps")
    family.product = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
    one_position = Rows(family, "one_position")
    product_if_chosen = Rows(family, "product_if_chosen")
    products_add_up = Rows(family, "products_add_up")
    boost = Rows(family, "boost")
    conductors = circuit.conductors
    present = conductors.tap_factors(circuit.seen.taps)
    for step in model.steps:
        boosts: dict[int, Terms] = {}
        for number, regulator in enumerate(circuit.network.regulators):
            is_at = {position: model.tap_at[regulator.name, position, step] for position in regulator.positions}
            one_position.equal((regulator.name, step), [(1, chosen) for chosen in is_at.values()], 1)
            factor_now = conductors.tap_factor(number, circuit.seen.taps[number])
            for index in conductors.tapped_by(number):
                conductor = conductors.all[index]
                most = sum(abs(weight) * circuit.highest_squared_pu[node] for node, weight in conductor.start.items())
                products: Terms = []
                for position, chosen in is_at.items():
                    key = (regulator.name, conductor.phase, position, step)
                    product = family.product[key]
                    products.append((1, product))
                    product_if_chosen.at_most(key, [(1, product), (-float(most), chosen)], 0)
                    change = conductors.tap_factor(number, regulator.ratio(position)) / factor_now - 1
                    boosts.setdefault(index, []).append((float(present[index]) * change, product))
                start = flows.voltage(conductor.start, step)
                products_add_up.equal((regulator.name, conductor.phase, step), products + times(-1, start), 0)
        for index, terms in boosts.items():
            key_of_boost = (*flows.conductor_names[index], step)
            boost.equal(key_of_boost, [*terms, (-1, model.tap_boost_pu[key_of_boost])], 0)


def add_capacitors(model: Model, circuit: Circuit) -> None:
    """capacitor_on[c, t] <= energised[its block, t]. It then gives its rated kvar: eq. (9), at 1 pu."""
    rows = Rows(add_family(model, "capacitors"), "with_block")
    network = circuit.network
    for (name, step), is_on in model.capacitor_on.items():
        block = circuit.gear.block_of_bus(network.capacitors[network.capacitor_index[name]].bus)
        rows.at_most((name, step), [(1, is_on), (-1, model.block_energised[block, step])], 0)
