"""Handing a Pyomo model to HiGHS, within the effort that is left.

Each model is small and solved once, so it is compiled to matrices and passed whole. That takes a fraction of the
time that Pyomo's persistent interface needs to add the same rows one by one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
from pyomo.core import ConcreteModel
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from restorsim.control.loop.effort import Effort

Status = Literal["optimal", "infeasible", "time_limit", "node_limit", "effort_limit", "solver_error"]
_STATUSES: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",
    "kTimeLimit": "time_limit",
    "kSolutionLimit": "node_limit",
}
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_abs_gap": 1e-5,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}
# Switching alone is solved sooner without these. Choosing among many loads is a knapsack, where they find the plan.
_HEURISTICS = ("mip_heuristic_run_rins", "mip_heuristic_run_rens", "mip_heuristic_run_root_reduced_cost")
_LEAST_NODES = 100
"""For a model that needs an answer. It is all that a knapsack gets: more go into proving its plan, not improving it."""
_SOLVE_SHARE = 0.25
"""Of the effort left, what one solve may use: its plan may yet fail the power flow and need another."""
_WORK_PER_SOLVE, _WORK_PER_ENTRY, _ITERATIONS_PER_NODE = 2500, 5, 50
"""Besides these, a simplex iteration costs about the square root of the entries in the matrix."""


@dataclass(frozen=True)
class SolverResult:
    status: Status
    has_solution: bool = False
    bound: float = math.inf
    """What the objective is proven not to exceed."""


def maximise(
    model: ConcreteModel, effort: Effort, gap_fraction: float, is_knapsack: bool, is_optional: bool
) -> SolverResult:
    """Solve, load the best solution found into the variables, and record any stop short of an answer.

    Once the effort has run out, only a model that is not optional is still solved, since no plan stands without it.
    """
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    if not form.columns:
        return SolverResult("optimal", True, model.objective())
    if not effort.spend(_WORK_PER_SOLVE + _WORK_PER_ENTRY * form.A.nnz) and (is_optional or not effort.seconds_left):
        return SolverResult("effort_limit" if effort.seconds_left else "time_limit")
    effort.journal.count("solves")
    # Unlike a time limit, a limit on nodes gives the same plan on every machine.
    work_per_iteration = math.sqrt(form.A.nnz + 1)
    nodes = max(
        effort.work_left * _SOLVE_SHARE / work_per_iteration / _ITERATIONS_PER_NODE, 1 if is_optional else _LEAST_NODES
    )
    options = _OPTIONS | {"time_limit": effort.seconds_left * _SOLVE_SHARE, "mip_rel_gap": gap_fraction}
    options["mip_max_nodes"] = int(min(nodes, _LEAST_NODES if is_knapsack else nodes))
    highs = _run(form, options | dict.fromkeys(_HEURISTICS, is_knapsack))
    info, status = highs.getInfo(), _STATUSES.get(highs.getModelStatus().name, "solver_error")
    effort.work_left -= work_per_iteration * max(info.simplex_iteration_count, 0)
    if status == "solver_error":
        effort.journal.note(status, f"HiGHS could not solve a model ({highs.getModelStatus().name[1:]})")
        return SolverResult(status)
    has_solution = status != "infeasible" and info.primal_solution_status == highspy.kSolutionStatusFeasible
    if status.endswith("_limit"):
        outcome = "the best plan found is used" if has_solution else "no plan was found"
        effort.journal.note(status, f"the solver stopped at its {status.replace('_', ' ')}; {outcome}")
    for variable, number in zip(form.columns, highs.getSolution().col_value if has_solution else (), strict=False):
        variable.set_value(round(number) if variable.is_integer() else number, skip_validation=True)
    if any(variable.is_integer() for variable in form.columns):
        return SolverResult(status, has_solution, -info.mip_dual_bound)
    return SolverResult(status, has_solution, -info.objective_function_value if status == "optimal" else math.inf)


def _run(form: Any, options: dict[str, Any]) -> highspy.Highs:
    """Pyomo's standard form is a minimisation. A relative gap is only true with the objective's constant in it."""
    matrix, bounds = form.A.tocsc(), np.array([variable.bounds for variable in form.columns], dtype=float)
    senses, right = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
    problem, highs = highspy.HighsLp(), highspy.Highs()
    problem.num_row_, problem.num_col_ = matrix.shape
    problem.col_cost_, problem.offset_ = form.c.toarray()[0], float(form.c_offset[0])
    problem.col_lower_ = np.nan_to_num(bounds[:, 0], nan=-np.inf)
    problem.col_upper_ = np.nan_to_num(bounds[:, 1], nan=np.inf)
    problem.row_lower_, problem.row_upper_ = np.where(senses <= 0, right, -np.inf), np.where(senses >= 0, right, np.inf)
    problem.a_matrix_.start_, problem.a_matrix_.index_ = matrix.indptr, matrix.indices
    problem.a_matrix_.value_ = matrix.data
    kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
    problem.integrality_ = [kinds[variable.is_integer()] for variable in form.columns]
    for name, setting in options.items():
        highs.setOptionValue(name, setting)
    if highs.passModel(problem) != highspy.HighsStatus.kError and highs.run() == highspy.HighsStatus.kError:
        # Another solve in this process may have fixed a different number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
    return highs
