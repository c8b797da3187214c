"""A small linear program, built straight into arrays for HiGHS. A variable is known by its column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from restorsim.control.loop.effort import Effort
from restorsim.control.solver_work import work_to_start
from restorsim.network.data.elements import Floats, Indices

_MOST_NODES = 200
"""Ends branch and bound by a count, not by the clock, so that results are the same on every machine."""

Term = tuple[Indices, Floats | float]
"""Some variables, and the coefficient of each or of all."""


class Solution(NamedTuple):
    values: Floats
    """By variable."""
    room: Floats
    """By constraint: how far it is under its upper side, without the variables that have no upper bound."""


class LinearProgram:
    """Maximises the sum of its variables, each times its gain."""

    def __init__(self) -> None:
        self._variables: list[tuple[float, ...]] = []
        """The lower bound, upper bound and gain of each."""
        self._sides: list[tuple[float, float]] = []
        """The lower and upper side of each constraint."""
        self._entries: list[Sequence[np.ndarray]] = []
        """The rows, columns and coefficients of each term."""

    def add_variables(self, low: Floats | float, high: Floats | float, gain: Floats | float) -> Indices:
        """One for each element of the arguments, or just one if all are numbers. Returns their columns."""
        first = len(self._variables)
        self._variables += zip(*np.broadcast_arrays(*np.atleast_1d(low, high, gain)), strict=True)
        return np.arange(first, len(self._variables))

    def add_constraint(self, low: float, terms: Sequence[Term], high: float) -> int:
        """`low <= sum of the terms <= high`. Returns its index."""
        constraint = len(self._sides)
        for columns, coefficients in terms:
            self._entries.append(np.broadcast_arrays(constraint, columns, coefficients))
        self._sides.append((low, high))
        return constraint

    def solve(self, integers: Indices, effort: Effort) -> Solution | None:
        """None if there is no answer, and the journal then says why.

        No step stands without its set points, so they are solved for even when only time is left.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp  # Slow to import, and seldom needed.

        # A program may have no constraint of its own, and the matrix must not be empty.
        self.add_constraint(-np.inf, [(self.add_variables(0, 0, 0), 1.0)], 0)
        low, high, gains = np.array(self._variables).T
        lower_sides, upper_sides = np.array(self._sides).T
        rows, columns, coefficients = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = coo_array((coefficients, (rows, columns)), shape=(len(self._sides), len(gains))).tocsr()
        has_effort = effort.spend(work_to_start(matrix.nnz))
        if not has_effort and not effort.seconds_left:
            return None
        result = milp(
            -gains,
            integrality=np.isin(np.arange(len(gains)), integers),
            bounds=Bounds(low, high),
            constraints=LinearConstraint(matrix, lower_sides, upper_sides),
            options={"node_limit": _MOST_NODES, "time_limit": effort.seconds_left},
        )
        values = result.x
        if values is None:
            effort.journal.note(
                "solver_error", f"set points stay as they are, since HiGHS found none: {result.message}"
            )
            return None
        without_slacks = np.where(np.isinf(high), 0, values)
        return Solution(values, upper_sides - matrix @ without_slacks)
