"""Giving up early on a power flow that has stopped converging."""

from __future__ import annotations

import numpy as np

from restorsim.plant.engine import Engine

_FIRST_ITERATIONS = 16
"""More than a sound solve usually takes, and than a generator needs to ramp across its range of kvar."""
_ROUND_ITERATIONS = 5
_LEAST_PROGRESS = 0.9
_MARGIN = 5.0
"""Steps that shrink by less than `_LEAST_PROGRESS` a round lose less than this factor in all the iterations left."""


def solve_unless_stalled(engine: Engine) -> None:
    """As `Solve`, but leaves the circuit unconverged as soon as its voltages are seen to cycle or run away."""
    solution = engine.Solution
    most_iterations = solution.MaxIterations()
    try:
        solution.MaxIterations(_FIRST_ITERATIONS)
        solution.Solve()
        if solution.Converged():
            return
        solution.MaxIterations(1)
        if not _settles(engine, most_iterations - _FIRST_ITERATIONS):
            return
    finally:
        solution.MaxIterations(most_iterations)
    solution.Solve()


def _settles(engine: Engine, iterations: int) -> bool:
    """Go on one iteration at a time, and compare the largest step of each round with that of the round before."""
    solution, before_pu, last_step_pu = engine.Solution, engine.Circuit.AllBusMagPu(), np.inf
    for _ in range(iterations // _ROUND_ITERATIONS + 1):
        steps_pu = []
        for _ in range(_ROUND_ITERATIONS):
            solution.SolveNoControl()
            if solution.Converged():
                return True
            now_pu = engine.Circuit.AllBusMagPu()
            steps_pu.append(np.abs(now_pu - before_pu).max())
            before_pu = now_pu
        step_pu = np.max(steps_pu)
        if not np.isfinite(step_pu) or step_pu > max(_LEAST_PROGRESS * last_step_pu, _MARGIN * solution.Convergence()):
            return False
        last_step_pu = step_pu
    return False
