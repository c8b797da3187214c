"""Choosing taps and capacitor states so that a configuration keeps its limits."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from restorsim.control.milp.settings import least_moves
from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.control.model.state import State
from restorsim.network.elements import Floats

_ROUNDS = 3
_MOST_DEVICES = 12
_TRIAL_STEPS = 4


def could_help(predicted: PredictedFlow, monitors: Collection[int]) -> bool:
    network, kinds = predicted.network, set(predicted.monitors.kinds[list(monitors)])
    by_voltage = kinds & {"undervoltage", "overvoltage"} and (network.regulators or network.capacitors)
    return bool(by_voltage or (kinds & {"kvar", "kva"} and network.capacitors))


def mended(predicted: PredictedFlow, state: State) -> State:
    """The state with the fewest moves that keep its limits or, if none do, with those that come nearest."""
    start = state
    for _ in range(_ROUNDS):
        if not could_help(predicted, broken := predicted.broken(state)):
            break
        better = _moved(predicted, state, broken)
        if _excess(predicted, better) >= _excess(predicted, state):
            break
        state = better
    # Rows are learnt from what is returned, so settings that trade one broken limit for another are no use.
    return state if set(predicted.broken(state)) <= set(predicted.broken(start)) else start


def _excess(predicted: PredictedFlow, state: State) -> float:
    return float(np.nansum(np.maximum(predicted.values(state) - predicted.bounds, 0) / predicted.monitors.tolerances))


def _moved(predicted: PredictedFlow, state: State, broken: list[int]) -> State:
    """One linear step. Each device's effect is found by moving it in the power flow, with the other taps held."""
    network, supply, taps = predicted.network, predicted.network.supply(state.open_elements), predicted.taps(state)
    banks = set(supply.bank[predicted.monitors.buses[broken]].tolist())
    regulators = [
        index
        for index, one in enumerate(network.regulators)
        if banks & {supply.bank[bus] for bus in network.branch[one.transformer].buses}
    ][:_MOST_DEVICES]
    capacitors = [index for index, one in enumerate(network.capacitors) if supply.bank[one.bus] in banks][
        :_MOST_DEVICES
    ]
    fractions = dict(enumerate(predicted.seen.capacitor_fractions.tolist())) | dict(state.capacitors)

    def after(moves: Floats, holds_all: bool) -> State:
        ratios = dict(enumerate(taps.tolist())) if holds_all else dict(state.taps)
        for index, move in zip(regulators, moves.tolist(), strict=False):
            regulator = network.regulators[index]
            ratios |= {index: regulator.ratio(regulator.position(taps[index]) + move)} if move else {}
        toggled = {
            index: float(fractions[index] < 0.5)
            for index, move in zip(capacitors, moves[len(regulators) :], strict=True)
            if move
        }
        return replace(
            state,
            taps=tuple(sorted(ratios.items())),
            capacitors=tuple(sorted((dict(state.capacitors) | toggled).items())),
        )

    ranges = [
        (one.position(one.min_tap) - one.position(tap), one.position(one.max_tap) - one.position(tap))
        for one, tap in ((network.regulators[index], taps[index]) for index in regulators)
    ] + [(0, 1)] * len(capacitors)
    if not ranges:
        return state
    sizes = np.array([_TRIAL_STEPS] * len(regulators) + [1] * len(capacitors), dtype=float)
    now, scale = predicted.values(state), predicted.monitors.tolerances
    effects = np.array([predicted.values(after(trial, True)) - now for trial in np.diag(sizes)]) / sizes[:, None]
    moves = least_moves(np.nan_to_num(effects / scale).T, np.nan_to_num((predicted.bounds - now) / scale), ranges)
    # Regulators that are left to themselves may undo the moves, and are then held too.
    all_held = after(moves, True)
    held = replace(all_held, taps=tuple(one for one in all_held.taps if one[0] in regulators or one in state.taps))
    free = after(moves, False)
    return free if _excess(predicted, free) <= _excess(predicted, held) else held
