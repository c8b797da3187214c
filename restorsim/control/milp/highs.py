"""Handing a model to HiGHS, the default solver.

Each model is small and solved once, so it is compiled to matrices and passed whole. That takes a fraction of the
time that Pyomo's persistent interface needs to add the same rows one by one.
"""

from __future__ import annotations

import math
from typing import Any

import highspy
import numpy as np

from restorsim.control.milp.outcome import ABSOLUTE_GAP, SolverResult, Status, StoppingRule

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
    "mip_abs_gap": ABSOLUTE_GAP,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}
"""One thread repeats exactly. The last three skip work that small models waste."""
_HEURISTICS = ("mip_heuristic_run_rins", "mip_heuristic_run_rens", "mip_heuristic_run_root_reduced_cost")
"""Switching alone is solved sooner without these. Choosing among many loads is a knapsack, where they find the plan."""


def solve(form: Any, stop: StoppingRule, is_knapsack: bool) -> SolverResult:
    """`form` is Pyomo's standard form. HiGHS minimises the negative of the objective, so its bound changes sign."""
    options = {
        **_OPTIONS,
        "time_limit": stop.seconds,
        "mip_rel_gap": stop.gap_fraction,
        "mip_max_nodes": stop.nodes,
        **dict.fromkeys(_HEURISTICS, is_knapsack),
    }
    highs = _run(_problem(form), options)
    info = highs.getInfo()
    iterations = max(info.simplex_iteration_count, 0)
    ending = highs.getModelStatus().name
    status = _STATUSES.get(ending, "solver_error")
    if status == "solver_error":
        error = f"HiGHS could not solve a model ({ending.removeprefix('k')})"
        return SolverResult(status, iterations=iterations, error=error)
    has_solution = status != "infeasible" and info.primal_solution_status == highspy.kSolutionStatusFeasible
    if any(variable.is_integer() for variable in form.columns):
        bound = -info.mip_dual_bound
    else:
        bound = -info.objective_function_value if status == "optimal" else math.inf
    return SolverResult(status, highs.getSolution().col_value if has_solution else None, bound, iterations)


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
