"""From a solved model to the commands of its first step."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from restorsim.control.interface import Command, Observation
from restorsim.control.milp.kit.building import Origin
from restorsim.control.order.changes import commands_between
from restorsim.control.order.writing import written
from restorsim.control.state import State, meter_settings, shares_rounded_down

_TOLERANCE = 1e-3
"""Of a bound's size, or of 1. Solvers keep far closer than this, and a plan that is no solution is much further off."""
_ASK_THE_SOLVER = "Solve it first, and check the solver's termination condition: the model may be infeasible."


def commands(model: pyo.ConcreteModel) -> list[Command]:
    """Step 0 of a solved model from `build`, in an order that the interlock passes.

    Raises:
        ValueError: If the model holds no solution, or a family was taken out and the interlock would refuse the step.
    """
    origin = getattr(model, "_origin", None)
    if not isinstance(origin, Origin):
        raise TypeError(f"commands() takes a model from restorsim.modelling.build(), not this {type(model).__name__}.")
    _check_solved(model)
    seen = origin.seen
    planned = _first_state(model, seen)
    present = replace(
        State.of(seen),
        taps=tuple((index, float(seen.taps[index])) for index in seen.manual_taps),
        capacitors=tuple(enumerate(seen.capacitor_fractions.tolist())),
    )
    order = written(seen, commands_between(seen, present, planned))
    for command, reason in seen.screened(order):
        if reason:
            raise ValueError(
                f"The interlock would refuse step 0 of this plan: {command} {reason}. "
                "Keep the family that rules that out, or write the commands from model.switch_closed yourself."
            )
    return order


def _check_solved(model: pyo.ConcreteModel) -> None:
    """A solve that fails leaves the variables empty, or with the values of an earlier one."""
    if all(variable.value is None for variable in model.switch_closed.values()):
        raise ValueError(f"The model holds no solution. {_ASK_THE_SOLVER}")
    for row in model.component_data_objects(pyo.Constraint, active=True):
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        value = pyo.value(body, exception=False)
        is_under = value is not None and low is not None and value < low - _TOLERANCE * max(abs(low), 1)
        is_over = value is not None and high is not None and value > high + _TOLERANCE * max(abs(high), 1)
        if value is None or is_under or is_over:
            raise ValueError(f"The model's values do not satisfy {row.name}. {_ASK_THE_SOLVER}")
    for variable in (model.switch_closed, model.block_energised, model.tap_at, model.capacitor_on):
        for one in variable.values():
            if one.value is not None and abs(one.value - round(one.value)) > _TOLERANCE:
                raise ValueError(f"{one.name} is {one.value:.3g}, which no command can set. Solve it as a binary.")


def _first_state(model: pyo.ConcreteModel, seen: Observation) -> State:
    """Whatever the solver gave no value, or leaves without supply, stays as it is."""
    network = seen.network
    closed = {name: model.switch_closed[name, 0].value for name in model.switches}
    opened = {name for name, value in closed.items() if (name in seen.open_elements if value is None else value < 0.5)}
    supply = network.supply(frozenset(opened))

    served = np.array([model.load_served[name, 0].value for name in model.loads], dtype=float)
    is_whole = np.array([model.load_served[name, 0].is_binary() for name in model.loads], dtype=bool)
    served = np.where(is_whole, served.round(), shares_rounded_down(served))
    is_set = seen.briefing.sheddable & supply.load_live & ~np.isnan(served)
    state = State(supply.open_elements, *meter_settings(np.where(is_set, served, seen.shares)))

    capacitors = []
    for (name, step), is_on in model.capacitor_on.items():
        index = network.capacitor_index[name]
        if step == 0 and is_on.value is not None and supply.bus_live[network.capacitors[index].bus]:
            capacitors.append((index, float(round(is_on.value))))
    taps = []
    has_moved = state != State.of(seen)
    for (name, position, step), is_at in model.tap_at.items():
        index = network.regulator_index[name]
        regulator = network.regulators[index]
        if step == 0 and (is_at.value or 0) > 0.5 and supply.fed_from(regulator.transformer) is not None:
            is_there = position == regulator.position(seen.taps[index])
            has_moved |= not is_there
            taps.append((index, float(seen.taps[index]) if is_there else regulator.ratio(position)))
    # The plan counts on every tap, so all are held once anything moves. Until then they keep their own control.
    return replace(state, taps=tuple(taps) if has_moved else (), capacitors=tuple(capacitors))
