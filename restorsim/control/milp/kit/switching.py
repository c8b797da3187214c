"""The families of switch operations. Equation numbers are those of Shi, Zheng and Wang."""

from __future__ import annotations

import math

import pyomo.environ as pyo

from restorsim.control.milp.kit.algebra import Model, Rows, Terms, add_family, times
from restorsim.control.milp.kit.switchgear import Switchgear


def add_switch_variables(model: Model, gear: Switchgear) -> None:
    model.switches = pyo.Set(initialize=gear.names)
    model.switch_closed = pyo.Var(model.switches, model.steps, domain=pyo.Binary)
    model.switch_opens = pyo.Var(model.switches, model.steps, domain=pyo.Binary)
    model.switch_closes = pyo.Var(model.switches, model.steps, domain=pyo.Binary)


def operations(model: Model, name: str, step: int) -> Terms:
    return [(1, model.switch_opens[name, step]), (1, model.switch_closes[name, step])]


def add_switch_actions(model: Model, gear: Switchgear) -> None:
    """closed[s, t] = closed[s, t - 1] - opens[s, t] + closes[s, t], and the poles of a switch go together.

    opens[s, t] <= 1 - closed[s, t], and closes[s, t] <= closed[s, t]. These say what eqs. (7) and (9)-(11) say.
    """
    family = add_family(model, "switch_actions")
    transition = Rows(family, "transition")
    opening = Rows(family, "opening")
    closing = Rows(family, "closing")
    poles = Rows(family, "poles")
    closed = model.switch_closed
    for step in model.steps:
        for name in gear.names:
            opens = model.switch_opens[name, step]
            closes = model.switch_closes[name, step]
            change: Terms = [(1, closed[name, step]), (1, opens), (-1, closes)]
            if step:
                transition.equal((name, step), [*change, (-1, closed[name, step - 1])], 0)
            else:
                transition.equal((name, step), change, int(name not in gear.seen.open_elements))
            opening.at_most((name, step), [(1, opens), (1, closed[name, step])], 1)
            closing.at_most((name, step), [(1, closes), (-1, closed[name, step])], 0)
        for first, *others in gear.gangs:
            for name in others:
                poles.equal((name, step), [(1, closed[name, step]), (-1, closed[first, step])], 0)


def add_unusable_switches(model: Model, gear: Switchgear) -> None:
    """opens[s, t] = 0 or closes[s, t] = 0, where the interlock would refuse it. Poudel and Dubey, eq. (5b).

    A switch on a loop of the healthy model stays closed too.
    """
    family = add_family(model, "unusable_switches")
    opening = Rows(family, "opening")
    closing = Rows(family, "closing")
    for name in gear.names:
        if not gear.may_open(name):
            opening.equal(name, [(1, model.switch_opens[name, step]) for step in model.steps], 0)
        if not gear.may_close(name):
            closing.equal(name, [(1, model.switch_closes[name, step]) for step in model.steps], 0)


def add_operation_budget(model: Model, gear: Switchgear) -> None:
    """The sum over s of opens[s, t] + closes[s, t] <= operations_per_step, eq. (8). All steps' sum <= operations_left.

    The poles of one switch may always be a step's only operation. So may a disconnect with the switches that relieve
    it, so a step that operates one opens at most one switch, and closes at most one.
    """
    family = add_family(model, "operation_budget")
    each_step = Rows(family, "each_step")
    in_all = Rows(family, "in_all")
    with_a_disconnect = Rows(family, "with_a_disconnect")
    budget = gear.seen.briefing.operations_per_step
    spent: Terms = []
    for step in model.steps:
        counted: Terms = []
        for gang in gear.gangs:
            counted += times(min(len(gang), budget), operations(model, gang[0], step))
            breakers = gear.breaker_counts.get(gang) or 0
            spent += times(len(gang) + 2 * breakers, operations(model, gang[0], step))
        if math.isfinite(budget):
            each_step.at_most(step, counted, budget)
        others = min(budget, len(gear.gangs)) - 1
        for disconnect, *_ in gear.breaker_counts if math.isfinite(budget) else ():
            for action in (model.switch_opens, model.switch_closes):
                alike = [(1.0, action[gang[0], step]) for gang in gear.gangs]
                is_operated = operations(model, disconnect, step)
                index = (disconnect, action.local_name, step)
                with_a_disconnect.at_most(index, alike + times(others, is_operated), 1 + others)
    if math.isfinite(gear.seen.operations_left):
        in_all.at_most("operations", spent, gear.seen.operations_left)
