"""Giving up early on a power flow that has stopped converging, and on controls that hunt."""

from __future__ import annotations

import numpy as np

from restorsim.plant.opendss.engine import Engine, EngineError
from restorsim.plant.opendss.queries import each

CONTROLS_DID_NOT_SETTLE = 485
_CONTROL_ROUND = 12
"""In iterations of the controls. It is more than they usually take."""
_CONTROL_ROUND_AFTER_A_HUNT = 3
_FIRST_ITERATIONS = 16
"""More than a sound solve usually takes, and than a generator needs to ramp across its range of kvar."""
_ROUND_ITERATIONS = 5
_LEAST_PROGRESS = 0.9
_MARGIN = 5.0
"""Steps that shrink by less than `_LEAST_PROGRESS` a round lose less than this factor in all the iterations left."""


def solve_unless_stalled(engine: Engine, has_hunted: bool) -> None:
    """As `Solve`, but raises its error as soon as taps and capacitors are back in a state that they have left."""
    solution = engine.Solution
    states = list[object]()
    most_iterations = solution.MaxControlIterations()
    each_round = min(_CONTROL_ROUND_AFTER_A_HUNT if has_hunted else _CONTROL_ROUND, most_iterations)
    try:
        solution.MaxControlIterations(each_round)
        while True:
            try:
                return _solve_unless_diverging(engine)
            except EngineError as error:
                engine.Text.Command("")
                state = _control_state(engine)
                if (
                    error.args[0] != CONTROLS_DID_NOT_SETTLE
                    or state in states
                    or len(states) * each_round >= most_iterations
                ):
                    raise
                states.append(state)
    finally:
        solution.MaxControlIterations(most_iterations)


def _control_state(engine: Engine) -> object:
    taps = [engine.RegControls.TapNumber() for _ in each(engine.RegControls) if engine.CktElement.Enabled()]
    return taps, [engine.Capacitors.States().tolist() for _ in each(engine.Capacitors)]


def _solve_unless_diverging(engine: Engine) -> None:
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
    solution = engine.Solution
    before_pu = engine.Circuit.AllBusMagPu()
    last_step_pu = np.inf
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
