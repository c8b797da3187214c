"""Solving a Pyomo model within the effort that is left, by whichever solver was chosen."""

from __future__ import annotations

import math

from pyomo.core import ConcreteModel

from restorsim.control.loop.effort import Effort
from restorsim.control.milp import highs
from restorsim.control.milp.lp_file import Subject, write_lp
from restorsim.control.milp.outcome import SolverResult, StoppingRule, standard_form
from restorsim.control.solver_work import work_to_start
from restorsim.scenario.keys.controller_keys import DEFAULT_SOLVER

_LEAST_NODES = 100
"""For a model that needs an answer. It is all that a knapsack gets: more go into proving its plan, not improving it."""
_SOLVE_SHARE = 0.25
"""Of the effort left, what one solve may use: its plan may yet fail the power flow and need another."""
_ITERATIONS_PER_NODE = 50
"""Roughly the simplex iterations in a branch-and-bound node. It turns the effort left into a limit on nodes."""


def maximise(
    model: ConcreteModel, subject_of: Subject, effort: Effort, gap_fraction: float, is_knapsack: bool, is_optional: bool
) -> SolverResult:
    """Solve, load the best solution found into the variables, and record any stop short of an answer.

    Once the effort has run out, only a model that is not optional is still solved, since no plan stands without it.
    """
    form = standard_form(model)
    if not form.columns:
        return SolverResult("optimal", (), model.objective())
    has_effort = effort.spend(work_to_start(form.A.nnz))
    if not has_effort and not effort.seconds_left:
        return SolverResult("time_limit")
    if not has_effort and is_optional:
        return SolverResult("effort_limit")
    effort.journal.count("solves")

    # A simplex iteration costs about the square root of the entries in the matrix.
    work_per_iteration = math.sqrt(form.A.nnz + 1)
    nodes = _most_nodes(effort, work_per_iteration, is_knapsack, is_optional)
    stop = StoppingRule(effort.seconds_left * _SOLVE_SHARE, gap_fraction, nodes)
    if effort.solver == DEFAULT_SOLVER:
        result = highs.solve(form, stop, is_knapsack)
    else:
        from restorsim.control.milp.other_solvers import installed  # Pyomo's solvers are slow to import.

        solver = installed(effort.solver)
        effort.journal.metrics["solver"] = solver.description
        result = solver.solve(model, form, stop)
    effort.work_left -= work_per_iteration * _iterations_charged(result, stop)

    if result.status == "solver_error":
        effort.journal.note(result.status, result.error)
    elif result.status.endswith("_limit"):
        outcome = "the best plan found is used" if result.has_solution else "no plan was found"
        effort.journal.note(result.status, f"the solver stopped at its {result.status.replace('_', ' ')}; {outcome}")
    for variable, number in zip(form.columns, result.values or (), strict=False):
        variable.set_value(round(number) if variable.is_integer() else number, skip_validation=True)
    if effort.model_files:
        with effort.model_files.open_next() as file:
            write_lp(model, subject_of, file, effort.solver, result)
    return result


def _most_nodes(effort: Effort, work_per_iteration: float, is_knapsack: bool, is_optional: bool) -> int:
    """Unlike a time limit, a limit on nodes gives the same plan on every machine."""
    affordable = effort.work_left * _SOLVE_SHARE / work_per_iteration / _ITERATIONS_PER_NODE
    nodes = max(affordable, 1 if is_optional else _LEAST_NODES)
    return int(min(nodes, _LEAST_NODES) if is_knapsack else nodes)


def _iterations_charged(result: SolverResult, stop: StoppingRule) -> int:
    """Pyomo does not pass on other solvers' counts. All that is known is whether one has used up its nodes."""
    if result.iterations is not None:
        return result.iterations
    return stop.nodes * _ITERATIONS_PER_NODE if result.status == "node_limit" else 0
