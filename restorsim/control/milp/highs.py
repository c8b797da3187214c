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
from restorsim.control.solver_work import work_to_start

Status = Literal["optimal", "infeasible", "time_limit", "node_limit", "effort_limit", "solver_error"]
_STATUSES: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",
    "kTimeLimit": "time_limit",
    "kSolutionLimit": "node_limit",
}
"""By HiGHS's name. It reports a limit on nodes as one on solutions. Any status not listed is an error."""
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_abs_gap": 1e-5,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}
"""One thread repeats exactly, and the gap is below any tie-break. The last three skip work that small models waste."""
_HEURISTICS = ("mip_heuristic_run_rins", "mip_heuristic_run_rens", "mip_heuristic_run_root_reduced_cost")
"""Switching alone is solved sooner without these. Choosing among many loads is a knapsack, where they find the plan."""
_LEAST_NODES = 100
"""For a model that needs an answer. It is all that a knapsack gets: more go into proving its plan, not improving it."""
_SOLVE_SHARE = 0.25
"""Of the effort left, what one solve may use: its plan may yet fail the power flow and need another."""
_ITERATIONS_PER_NODE = 50
"""Roughly the simplex iterations in a branch-and-bound node. It turns the effort left into a limit on nodes."""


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
    has_effort = effort.spend(work_to_start(form.A.nnz))
    if not has_effort and not effort.seconds_left:
        return SolverResult("time_limit")
    if not has_effort and is_optional:
        return SolverResult("effort_limit")
    effort.journal.count("solves")

    # A simplex iteration costs about the square root of the entries in the matrix.
    work_per_iteration = math.sqrt(form.A.nnz + 1)
    options = {
        **_OPTIONS,
        "time_limit": effort.seconds_left * _SOLVE_SHARE,
        "mip_rel_gap": gap_fraction,
        "mip_max_nodes": _most_nodes(effort, work_per_iteration, is_knapsack, is_optional),
        **dict.fromkeys(_HEURISTICS, is_knapsack),
    }
    highs = _run(_problem(form), options)
    effort.work_left -= work_per_iteration * max(highs.getInfo().simplex_iteration_count, 0)

    result = _result(highs, has_integers=any(variable.is_integer() for variable in form.columns))
    if result.status == "solver_error":
        reason = highs.getModelStatus().name.removeprefix("k")
        effort.journal.note(result.status, f"HiGHS could not solve a model ({reason})")
    elif result.status.endswith("_limit"):
        outcome = "the best plan found is used" if result.has_solution else "no plan was found"
        effort.journal.note(result.status, f"the solver stopped at its {result.status.replace('_', ' ')}; {outcome}")
    if result.has_solution:
        for variable, number in zip(form.columns, highs.getSolution().col_value, strict=False):
            variable.set_value(round(number) if variable.is_integer() else number, skip_validation=True)
    return result


def _most_nodes(effort: Effort, work_per_iteration: float, is_knapsack: bool, is_optional: bool) -> int:
    """Unlike a time limit, a limit on nodes gives the same plan on every machine."""
    affordable = effort.work_left * _SOLVE_SHARE / work_per_iteration / _ITERATIONS_PER_NODE
    nodes = max(affordable, 1 if is_optional else _LEAST_NODES)
    return int(min(nodes, _LEAST_NODES) if is_knapsack else nodes)


def _result(highs: highspy.Highs, has_integers: bool) -> SolverResult:
    """HiGHS has minimised the negative of the objective, so its bound changes sign."""
    status = _STATUSES.get(highs.getModelStatus().name, "solver_error")
    if status == "solver_error":
        return SolverResult(status)
    info = highs.getInfo()
    has_solution = status != "infeasible" and info.primal_solution_status == highspy.kSolutionStatusFeasible
    if has_integers:
        return SolverResult(status, has_solution, -info.mip_dual_bound)
    return SolverResult(status, has_solution, -info.objective_function_value if status == "optimal" else math.inf)


def _problem(form: Any) -> highspy.HighsLp:
    """Pyomo's standard form, which is a minimisation, as HiGHS takes it."""
    problem = highspy.HighsLp()
    matrix = form.A.tocsc()
    problem.num_row_, problem.num_col_ = matrix.shape
    problem.a_matrix_.start_ = matrix.indptr
    problem.a_matrix_.index_ = matrix.indices
    problem.a_matrix_.value_ = matrix.data

    problem.col_cost_ = form.c.toarray()[0]
    problem.offset_ = float(form.c_offset[0])  # A relative gap is only true with the objective's constant in it.

    bounds = np.array([variable.bounds for variable in form.columns], dtype=float)
    problem.col_lower_ = np.nan_to_num(bounds[:, 0], nan=-np.inf)
    problem.col_upper_ = np.nan_to_num(bounds[:, 1], nan=np.inf)
    kinds = highspy.HighsVarType
    problem.integrality_ = [kinds.kInteger if variable.is_integer() else kinds.kContinuous for variable in form.columns]

    # Pyomo marks a lower bound with -1, an equality with 0 and an upper bound with 1.
    senses = np.array([row.bound_type for row in form.rows])
    right_sides = np.array(form.rhs, dtype=float)
    problem.row_lower_ = np.where(senses <= 0, right_sides, -np.inf)
    problem.row_upper_ = np.where(senses >= 0, right_sides, np.inf)
    return problem


def _run(problem: highspy.HighsLp, options: dict[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    for name, setting in options.items():
        highs.setOptionValue(name, setting)
    is_accepted = highs.passModel(problem) != highspy.HighsStatus.kError
    if is_accepted and highs.run() == highspy.HighsStatus.kError:
        # Another solve in this process may have fixed a different number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
    return highs
