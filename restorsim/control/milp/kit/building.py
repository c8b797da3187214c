"""The kit's model as a list of families."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real

import pyomo.environ as pyo

from restorsim.control.interface import Observation
from restorsim.control.milp.kit import limits, power_flow, switching, topology, voltage_controls
from restorsim.control.milp.kit.circuit import Circuit
from restorsim.control.milp.kit.objective import add_objective
from restorsim.control.milp.kit.switchgear import Switchgear
from restorsim.control.task.costs import LEAST_SWITCHING_COST_KW, operation_cost_kw
from restorsim.garbage import collecting_rarely
from restorsim.scenario.keys.controller_keys import Controller as Settings


@dataclass(frozen=True)
class Origin:
    """What a model was built from. A clone of the model shares it."""

    seen: Observation

    def __deepcopy__(self, memo: object) -> Origin:
        return self


def build(
    seen: Observation, steps: int = 1, *, taps: bool = False, capacitors: bool = False, switching_cost_kw: float = 1.0
) -> pyo.ConcreteModel:
    """The restoration MILP for what a controller sees, as a Pyomo model that is yours to change and to solve.

    Args:
        seen: What `decide` was given.
        steps: How many steps it plans. Step 0 is this one.
        taps: Whether it chooses each regulator's position. Otherwise each keeps its present ratio.
        capacitors: Whether it switches capacitors. Otherwise each keeps its present state.
        switching_cost_kw: What an operation costs, in weighted kW. A scenario's `operation_cost_kwh` wins over it.
    """
    _check(seen, steps, switching_cost_kw)
    cost_kw = operation_cost_kw(Settings().model_copy(update={"switching_cost_kw": float(switching_cost_kw)}), seen)
    with collecting_rarely():
        gear = Switchgear(seen)
        circuit = Circuit(gear, steps)
        model = pyo.ConcreteModel("restoration")
        model._origin = Origin(seen)
        model.steps = pyo.RangeSet(0, steps - 1)
        switching.add_switch_variables(model, gear)
        topology.add_supply_variables(model, gear)
        flows = power_flow.FlowVariables(model, circuit)
        voltage_controls.add_control_variables(model, circuit, taps, capacitors)

        switching.add_switch_actions(model, gear)
        switching.add_unusable_switches(model, gear)
        switching.add_operation_budget(model, gear)
        topology.add_connectivity(model, gear)
        topology.add_fault_isolation(model, gear)
        topology.add_radiality(model, gear)
        topology.add_load_pickup(model, gear)
        topology.add_no_dropping(model, gear)
        power_flow.add_power_balance(model, circuit, flows)
        power_flow.add_switch_flows(model, circuit, flows)
        power_flow.add_voltage_drop(model, circuit, flows)
        in_force = limits.Limits(circuit)
        limits.add_voltage_limits(model, circuit, flows, in_force)
        limits.add_flow_limits(model, circuit, flows, in_force)
        limits.add_unit_energy(model, circuit, flows)
        if taps:
            voltage_controls.add_taps(model, circuit, flows)
        if capacitors:
            voltage_controls.add_capacitors(model, circuit)
        add_objective(model, gear, max(cost_kw, LEAST_SWITCHING_COST_KW))
    return model


def _check(seen: object, steps: object, switching_cost_kw: object) -> None:
    if not isinstance(seen, Observation):
        raise TypeError(f"build() takes the observation that decide() is given, not a {type(seen).__name__}.")
    if not isinstance(steps, Integral) or isinstance(steps, bool) or int(steps) < 1:
        raise ValueError(f"steps must be a whole number from 1, not {steps!r}.")
    if not isinstance(switching_cost_kw, Real) or not 0 <= float(switching_cost_kw) < math.inf:
        raise ValueError(f"switching_cost_kw must be a number from 0, not {switching_cost_kw!r}.")
