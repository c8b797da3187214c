"""Choosing taps and capacitor states so that a configuration keeps its limits. Poudel and Dubey, eqs. (8)-(9)."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.loop.effort import Effort
from restorsim.control.milp.builder import Model, Term, dot, value_of
from restorsim.control.state import State
from restorsim.network.data.elements import Floats

_LINEARISATIONS = 3
_MOST_DEVICES = 12
_TRIAL_STEPS = 4
_EXCESS_COST = 1000.0
_ROWS_A_ROUND = 10


def could_help(predicted: PredictedFlow, monitors: Collection[int]) -> bool:
    network, kinds = predicted.network, set(predicted.monitors.kinds[list(monitors)])
    by_voltage = kinds & {"undervoltage", "overvoltage"} and (network.regulators or network.capacitors)
    return bool(by_voltage or (kinds & {"kvar", "kva"} and network.capacitors))


def mended(predicted: PredictedFlow, state: State, effort: Effort) -> State:
    """The state with the fewest moves that keep its limits or, if none do, with those that come nearest."""
    start = state
    for _ in range(_LINEARISATIONS):
        if not could_help(predicted, predicted.broken(state)):
            break
        if _excess(predicted, better := _moved(predicted, state, effort)) >= _excess(predicted, state):
            break
        state = better
    # Rows are learnt from what is returned, so settings that trade one broken limit for another are no use.
    return state if set(predicted.broken(state)) <= set(predicted.broken(start)) else start


def _excess(predicted: PredictedFlow, state: State) -> float:
    return float(np.nansum(np.maximum(predicted.values(state) - predicted.bounds, 0) / predicted.monitors.tolerances))


def _moved(predicted: PredictedFlow, state: State, effort: Effort) -> State:
    """One linear step. Each device's effect is found by moving it in the power flow, with the other taps held."""
    network, bank, taps = predicted.network, predicted.network.supply(state.open_elements).bank, predicted.taps(state)
    is_near = np.isin(bank, bank[predicted.monitors.buses[predicted.broken(state)]])
    near = [is_near[list(network.branch[one.transformer].buses)].any() for one in network.regulators]
    regulators = {index: network.regulators[index] for index in np.flatnonzero(near)[:_MOST_DEVICES].tolist()}
    capacitors = np.flatnonzero([is_near[one.bus] for one in network.capacitors])[:_MOST_DEVICES].tolist()
    fractions = dict(enumerate(predicted.seen.capacitor_fractions.tolist())) | dict(state.capacitors)

    def after(moves: Floats, held: Collection[int]) -> State:
        ratios, shares = dict(state.taps) | {index: float(taps[index]) for index in held}, dict(state.capacitors)
        for (index, regulator), move in zip(regulators.items(), moves.tolist(), strict=False):
            if move:
                ratios[index] = regulator.ratio(regulator.position(taps[index]) + move)
        for place in np.flatnonzero(moves[len(regulators) :]).tolist():
            shares[capacitors[place]] = float(fractions[capacitors[place]] < 0.5)
        return replace(state, taps=tuple(sorted(ratios.items())), capacitors=tuple(sorted(shares.items())))

    ranges = [
        (one.positions[0] - one.position(taps[index]), one.positions[-1] - one.position(taps[index]))
        for index, one in regulators.items()
    ] + [(0, 1) for _ in capacitors]
    if not ranges:
        return state
    sizes = np.r_[np.full(len(regulators), float(_TRIAL_STEPS)), np.ones(len(capacitors))]
    now, scale = predicted.values(state), predicted.monitors.tolerances
    trials = np.array([predicted.values(after(trial, range(len(taps)))) for trial in np.diag(sizes)])
    effects = np.nan_to_num((trials - now) / sizes[:, None] / scale).T
    moves = _least_moves(effects, np.nan_to_num((predicted.bounds - now) / scale), ranges, effort)
    # Regulators that are left to themselves may undo the moves, and are then held too.
    return min(after(moves, ()), after(moves, regulators), key=partial(_excess, predicted))


def _least_moves(effects: Floats, room: Floats, ranges: Sequence[tuple[int, int]], effort: Effort) -> Floats:
    """The fewest whole moves within their ranges. Only the monitors that turn out to bind get a row."""
    moves, rows, steps, excesses = np.zeros(len(ranges)), list[int](), list[Term](), list[Term]()

    def add_limits(model: Model) -> None:
        """effects @ (steps_up - steps_down) - excess <= room, where no excess may be larger than it is now."""
        steps[:] = [model.number("steps_up", one, high=max(to, 0), whole=True) for one, (_, to) in enumerate(ranges)]
        steps.extend(
            model.number("steps_down", one, high=max(-to, 0), whole=True) for one, (to, _) in enumerate(ranges)
        )
        excesses[:] = [model.number("excess", row, high=max(-float(room[row]), 0)) for row in rows]
        for row, excess in zip(rows, excesses, strict=True):
            weights = [*effects[row].tolist(), *(-effects[row]).tolist(), -1]
            model.between(None, dot(weights, [*steps, excess]), float(room[row]))

    def least_cost(model: Model) -> Term:
        return dot([-1] * len(steps) + [-_EXCESS_COST] * len(rows), [*steps, *excesses])

    while True:
        past = effects @ moves - room
        past[rows] = 0
        rows += (worst := [row for row in np.argsort(-past)[:_ROWS_A_ROUND].tolist() if past[row] > 1e-6])
        if not worst or not Model().build([add_limits], least_cost).solve(effort).has_solution:
            return moves
        moves = np.subtract(*np.reshape([float(value_of(step)) for step in steps], (2, -1)))
