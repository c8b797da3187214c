"""What the kit's model maximises."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from restorsim.control.milp.kit.algebra import Model, Terms, linear, times
from restorsim.control.milp.kit.switchgear import Switchgear
from restorsim.control.milp.kit.switching import operations
from restorsim.control.milp.objectives import TIE_BREAK_KW

EARLY_WEIGHT = 1e-3
"""Of load gained before the last step. It is ten times the gap at which solvers stop, so no plan is put off."""


def add_objective(model: Model, gear: Switchgear, cost_kw: float) -> None:
    """reward[t] = sum of priority * kW * (served[l, t] - served now) - cost * the operations up to t.

    Shi, Zheng and Wang, eq. (38), is reward[last]. Solved anew at each step, that can put every pickup off for ever,
    so the load gained in each earlier step counts a little too. Starting an island costs more than any transfer,
    as in Poudel and Dubey's eq. (3).
    """
    seen = gear.seen
    network = seen.network
    worth = seen.briefing.priorities * network.load_kw
    served_now = seen.served * seen.shares

    def gained(weights: np.ndarray, step: int) -> Any:
        served = (model.load_served[name, step] for name in model.loads)
        return linear(zip(weights.tolist(), served, strict=True)) - float(weights @ served_now)

    model.reward = pyo.Expression(model.steps)
    spent: Terms = []
    for step in model.steps:
        spent += [term for name in gear.names for term in operations(model, name, step)]
        spent += [(network.island_operations, model.switch_closes[name, step]) for name in network.formers]
        model.reward[step] = gained(worth, step) - linear(times(cost_kw, spent))

    *earlier, last = model.steps
    objective = model.reward[last] + sum(gained(worth * EARLY_WEIGHT, step) for step in earlier)
    # Load of no worth is not shed without need.
    objective += sum(gained((worth == 0) * seen.briefing.sheddable * TIE_BREAK_KW, step) for step in model.steps)
    model.objective = pyo.Objective(
        expr=objective + _transfers_finished(model, gear, worth, cost_kw) - _settings_moved(model, gear),
        sense=pyo.maximize,
    )


def _transfers_finished(model: Model, gear: Switchgear, worth: np.ndarray, cost_kw: float) -> Any:
    """A block that the last step cut off in a transfer comes back first. As a constraint, that could be infeasible."""
    seen = gear.seen
    outweighing_all = float(worth[~seen.served].sum()) + cost_kw * len(gear.names)
    blocks = sorted(set(gear.blocks.of_load[seen.in_transfer].tolist()) - gear.faulted)
    return sum(outweighing_all * (model.block_energised[gear.blocks.names[block], 0] - 1) for block in blocks)


def _settings_moved(model: Model, gear: Switchgear) -> Any:
    """Of equal plans, the one whose taps and capacitors are nearest to where they are."""
    seen = gear.seen
    network = seen.network
    moves: Terms = []
    for (name, position, _), is_at in model.tap_at.items():
        index = network.regulator_index[name]
        moves.append((abs(position - network.regulators[index].position(seen.taps[index])), is_at))
    for (name, step), is_on in model.capacitor_on.items():
        index = network.capacitor_index[name]
        if seen.capacitor_fractions[index]:
            energised = model.block_energised[gear.block_of_bus(network.capacitors[index].bus), step]
            moves += [(1, energised), (-1, is_on)]
        else:
            moves.append((1, is_on))
    return linear(times(TIE_BREAK_KW, moves))
