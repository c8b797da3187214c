"""Choosing taps and capacitor states so that a configuration keeps its limits. Poudel and Dubey, eqs. (8)-(9)."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.loop.effort import Effort
from restorsim.control.milp.builder import FEASIBILITY_TOLERANCE, Model, Term, dot, value_of
from restorsim.control.state import State
from restorsim.network.data.elements import Floats

_LINEARISATIONS = 3
"""The most linear steps taken. Taps and capacitors act almost linearly, so more gain little."""
_MOST_DEVICES = 12
"""The most regulators tried in one step, and the most capacitors. Each costs a power flow."""
_TRIAL_TAP_STEPS = 4
"""How far a regulator is moved to find its effect: enough to stand out from the flow's tolerance."""
_EXCESS_COST = 1000.0
"""In moves, the cost of passing a limit by its tolerance. It is high, so that limits come before fewer moves."""
_ROWS_A_ROUND = 10
"""The worst monitors that get a row after each solve. Their neighbours are mostly mended with them."""


class _MoveRange(NamedTuple):
    """The whole steps that a device can move from where it is. A capacitor's one step is to its other state."""

    lowest: int
    highest: int


def could_help(predicted: PredictedFlow, monitors: Collection[int]) -> bool:
    """Whether the network has taps or capacitors that bear on any of these monitors."""
    network = predicted.network
    kinds = set(predicted.monitors.kinds[list(monitors)])
    helps_voltage = kinds & {"undervoltage", "overvoltage"} and (network.regulators or network.capacitors)
    helps_reactive_flow = kinds & {"kvar", "kva"} and network.capacitors
    return bool(helps_voltage or helps_reactive_flow)


def mended(predicted: PredictedFlow, state: State, effort: Effort) -> State:
    """The state with the fewest moves that keep its limits or, if none do, with those that come nearest."""
    start = state
    for _ in range(_LINEARISATIONS):
        if not could_help(predicted, predicted.broken(state)):
            break
        moved = _after_linear_step(predicted, state, effort)
        if _excess(predicted, moved) >= _excess(predicted, state):
            break
        state = moved
    # Rows are learnt from what is returned, so settings that trade one broken limit for another are no use.
    breaks_nothing_new = set(predicted.broken(state)) <= set(predicted.broken(start))
    return state if breaks_nothing_new else start


def _excess(predicted: PredictedFlow, state: State) -> float:
    """How far all the monitors are past their bounds, each in units of its tolerance."""
    return float(np.nansum(np.maximum(predicted.values(state) - predicted.bounds, 0) / predicted.monitors.tolerances))


class _Devices:
    """The regulators and capacitors on the transformer banks where a state breaks a limit.

    An array of moves lists the regulators first.
    """

    def __init__(self, predicted: PredictedFlow, state: State) -> None:
        network = predicted.network
        self._state = state
        self._taps = predicted.taps(state)
        self._fractions = dict(enumerate(predicted.seen.capacitor_fractions.tolist())) | dict(state.capacitors)

        bank = network.supply(state.open_elements).bank
        is_bus_near = np.isin(bank, bank[predicted.monitors.buses[predicted.broken(state)]])
        is_regulator_near = [
            is_bus_near[list(network.branch[regulator.transformer].buses)].any() for regulator in network.regulators
        ]
        is_capacitor_near = [is_bus_near[capacitor.bus] for capacitor in network.capacitors]
        self.regulators = {
            index: network.regulators[index] for index in np.flatnonzero(is_regulator_near)[:_MOST_DEVICES].tolist()
        }
        self.capacitors: list[int] = np.flatnonzero(is_capacitor_near)[:_MOST_DEVICES].tolist()

    def ranges(self) -> list[_MoveRange]:
        ranges = []
        for index, regulator in self.regulators.items():
            position = regulator.position(self._taps[index])
            ranges.append(_MoveRange(regulator.positions[0] - position, regulator.positions[-1] - position))
        return ranges + [_MoveRange(0, 1)] * len(self.capacitors)

    def trial_sizes(self) -> Floats:
        return np.r_[np.full(len(self.regulators), float(_TRIAL_TAP_STEPS)), np.ones(len(self.capacitors))]

    def after(self, moves: Floats, held: Collection[int]) -> State:
        """The state after these moves. The `held` regulators that are not moved keep their taps."""
        ratios = dict(self._state.taps) | {index: float(self._taps[index]) for index in held}
        for (index, regulator), move in zip(self.regulators.items(), moves.tolist(), strict=False):
            if move:
                ratios[index] = regulator.ratio(regulator.position(self._taps[index]) + move)
        fractions = dict(self._state.capacitors)
        for index, move in zip(self.capacitors, moves[len(self.regulators) :].tolist(), strict=True):
            if move:
                is_off = self._fractions[index] < 0.5
                fractions[index] = 1.0 if is_off else 0.0
        return replace(self._state, taps=tuple(sorted(ratios.items())), capacitors=tuple(sorted(fractions.items())))


def _after_linear_step(predicted: PredictedFlow, state: State, effort: Effort) -> State:
    """Each device's effect is found by moving it in the power flow, with the other taps held."""
    devices = _Devices(predicted, state)
    ranges = devices.ranges()
    if not ranges:
        return state
    now = predicted.values(state)
    tolerances = predicted.monitors.tolerances
    sizes = devices.trial_sizes()
    every_regulator = range(len(predicted.network.regulators))
    trials = np.array([predicted.values(devices.after(trial, held=every_regulator)) for trial in np.diag(sizes)])
    effects = np.nan_to_num((trials - now) / sizes[:, None] / tolerances).T
    room = np.nan_to_num((predicted.bounds - now) / tolerances)
    moves = _least_moves(effects, room, ranges, effort)
    # Regulators that are left to themselves may undo the moves, and are then held too.
    candidates = [devices.after(moves, held=()), devices.after(moves, held=devices.regulators)]
    return min(candidates, key=partial(_excess, predicted))


class _MoveModel(Model):
    """`effects` is by monitor and device, and `room` by monitor. Only the listed `monitors` have a row."""

    def __init__(self, effects: Floats, room: Floats, ranges: Sequence[_MoveRange], monitors: Sequence[int]) -> None:
        super().__init__()
        self.effects = effects
        self.room = room
        self.monitors = monitors
        self.steps_up = [
            self.number("steps_up", device, high=max(moves.highest, 0), whole=True)
            for device, moves in enumerate(ranges)
        ]
        self.steps_down = [
            self.number("steps_down", device, high=max(-moves.lowest, 0), whole=True)
            for device, moves in enumerate(ranges)
        ]
        self.excesses = [self.number("excess", monitor, high=max(-float(room[monitor]), 0)) for monitor in monitors]

    def moves(self) -> Floats:
        pairs = zip(self.steps_up, self.steps_down, strict=True)
        return np.array([value_of(up) - value_of(down) for up, down in pairs], dtype=float)


def add_limits(model: _MoveModel) -> None:
    """effects @ (steps_up - steps_down) - excess <= room, where no excess may be larger than it is now."""
    for monitor, excess in zip(model.monitors, model.excesses, strict=True):
        weights = [*model.effects[monitor].tolist(), *(-model.effects[monitor]).tolist(), -1]
        terms = [*model.steps_up, *model.steps_down, excess]
        model.at_most_constant(dot(weights, terms), float(model.room[monitor]))


def _least_cost(model: _MoveModel) -> Term:
    steps = [*model.steps_up, *model.steps_down]
    return dot([-1] * len(steps) + [-_EXCESS_COST] * len(model.excesses), [*steps, *model.excesses])


def _least_moves(effects: Floats, room: Floats, ranges: Sequence[_MoveRange], effort: Effort) -> Floats:
    """The fewest whole moves within their ranges. Only the monitors that turn out to bind get a row."""
    moves = np.zeros(len(ranges))
    binding: list[int] = []
    while True:
        excess = effects @ moves - room
        excess[binding] = 0
        worst = np.argsort(-excess)[:_ROWS_A_ROUND].tolist()
        newly_binding = [monitor for monitor in worst if excess[monitor] > FEASIBILITY_TOLERANCE]
        if not newly_binding:
            return moves
        binding += newly_binding
        model = _MoveModel(effects, room, ranges, binding).build([add_limits], _least_cost)
        if not model.solve(effort).has_solution:
            return moves
        moves = model.moves()
