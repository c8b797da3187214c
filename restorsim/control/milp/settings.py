"""Taps and capacitors. Poudel and Dubey, eqs. (8)-(9), linearised at one configuration."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pyomo.core import ConcreteModel, Integers, NonNegativeReals, Var

from restorsim.control.milp.decisions import Family, dot, value_of
from restorsim.control.milp.highs import maximise
from restorsim.network.elements import Floats

_EXCESS_COST = 1000.0
_ROWS_A_ROUND = 10
_MOST_ROUNDS = 8
_SECONDS = 10.0


def least_moves(effects: Floats, room: Floats, ranges: Sequence[tuple[int, int]]) -> Floats:
    """The fewest whole moves within their ranges for which `effects @ moves <= room`, or else the least excess.

    No row may get worse than it is.
    """
    count, moves, rows = len(ranges), np.zeros(len(ranges)), list[int]()
    for _ in range(_MOST_ROUNDS):
        excess = effects @ moves - room
        excess[rows] = 0
        if not (worst := [row for row in np.argsort(-excess)[:_ROWS_A_ROUND].tolist() if excess[row] > 1e-6]):
            break
        rows += worst
        model = ConcreteModel()
        model.up = Var(range(count), domain=Integers, bounds=lambda _, index: (0, max(ranges[index][1], 0)))
        model.down = Var(range(count), domain=Integers, bounds=lambda _, index: (0, max(-ranges[index][0], 0)))
        model.excess = Var(rows, domain=NonNegativeReals, bounds=lambda _, row: (0, max(-float(room[row]), 0)))
        steps, limits = [*model.up.values(), *model.down.values()], Family(model, "limits")
        for row in rows:
            weights = [*effects[row].tolist(), *(-effects[row]).tolist(), -1]
            limits.between(None, dot(weights, [*steps, model.excess[row]]), float(room[row]))
        costs = dot([-1] * len(steps) + [-_EXCESS_COST] * len(rows), [*steps, *model.excess.values()])
        maximise(model, costs, _SECONDS, is_knapsack=False)
        moves = np.array(
            [value_of(model.up[index]) - value_of(model.down[index]) for index in range(count)], dtype=float
        )
    return moves
