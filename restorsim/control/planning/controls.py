"""Choosing taps and capacitor states so that a configuration keeps its limits."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from restorsim.control.milp.settings import least_moves
from restorsim.control.planning.outlook import Outlook, State
from restorsim.network.elements import Floats

_ROUNDS = 3
_MOST_DEVICES = 12
_TRIAL_STEPS = 4


def could_help(outlook: Outlook, gauges: Collection[int]) -> bool:
    network, kinds = outlook.network, set(outlook.gauges.kinds[list(gauges)])
    by_voltage = kinds & {"undervoltage", "overvoltage"} and (network.regulators or network.capacitors)
    return bool(by_voltage or (kinds & {"kvar", "kva"} and network.capacitors))


def mended(outlook: Outlook, state: State) -> State:
    """The state with the fewest moves that keep its limits or, if none do, with those that come nearest."""
    start = state
    for _ in range(_ROUNDS):
        if not could_help(outlook, broken := outlook.broken(state)):
            break
        better = _moved(outlook, state, broken)
        if _excess(outlook, better) >= _excess(outlook, state):
            break
        state = better
    # Rows are learnt from what is returned, so settings that trade one broken limit for another are no use.
    return state if set(outlook.broken(state)) <= set(outlook.broken(start)) else start


def _excess(outlook: Outlook, state: State) -> float:
    return float(np.nansum(np.maximum(outlook.values(state) - outlook.bounds, 0) / outlook.gauges.tolerances))


def _moved(outlook: Outlook, state: State, broken: list[int]) -> State:
    """One linear step. Each device's effect is found by moving it in the power flow, with the other taps held."""
    network, supply, taps = outlook.network, outlook.network.supply(state.open_elements), outlook.taps(state)
    banks = set(supply.bank[outlook.gauges.buses[broken]].tolist())
    regulators = [
        index
        for index, one in enumerate(network.regulators)
        if banks & {supply.bank[bus] for bus in network.branch[one.transformer].buses}
    ][:_MOST_DEVICES]
    capacitors = [index for index, one in enumerate(network.capacitors) if supply.bank[one.bus] in banks][
        :_MOST_DEVICES
    ]
    fractions = dict(enumerate(outlook.seen.capacitor_fractions.tolist())) | dict(state.capacitors)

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
    now, scale = outlook.values(state), outlook.gauges.tolerances
    effects = np.array([outlook.values(after(trial, True)) - now for trial in np.diag(sizes)]) / sizes[:, None]
    moves = least_moves(np.nan_to_num(effects / scale).T, np.nan_to_num((outlook.bounds - now) / scale), ranges)
    # Regulators that are left to themselves may undo the moves, and are then held too.
    all_held = after(moves, True)
    held = replace(all_held, taps=tuple(one for one in all_held.taps if one[0] in regulators or one in state.taps))
    free = after(moves, False)
    return free if _excess(outlook, free) <= _excess(outlook, held) else held
