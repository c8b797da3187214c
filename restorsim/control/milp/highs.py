"""Handing a Pyomo model to HiGHS.

Each model is small and solved once, so it is compiled to matrices and passed whole. That takes a fraction of the
time that Pyomo's persistent interface needs to add the same rows one by one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import highspy
import numpy as np
from pyomo.core import ConcreteModel, Objective, maximize
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from restorsim.control.milp.decisions import Term, is_number

Status = Literal["optimal", "time_limit", "node_limit", "infeasible"]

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
# Unlike a time limit, a limit on nodes gives the same plan on every machine.
_MOST_NODES, _MOST_KNAPSACK_NODES = 2000, 100


@dataclass(frozen=True)
class Outcome:
    status: Status
    has_solution: bool
    bound: float
    """What the objective is proven not to exceed."""


def maximise(
    model: ConcreteModel, objective: Term, time_limit_seconds: float, is_knapsack: bool, gap_fraction: float = 0.0
) -> Outcome:
    """Solve, and load the best solution found into the variables."""
    if not is_number(objective):
        model.objective = Objective(expr=objective, sense=maximize)
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    if not form.columns:
        return Outcome("optimal", True, objective if is_number(objective) else math.inf)
    matrix, bounds = form.A.tocsc(), np.array([variable.bounds for variable in form.columns], dtype=float)
    senses, right = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
    problem = highspy.HighsLp()
    problem.num_row_, problem.num_col_ = matrix.shape
    problem.col_cost_ = form.c.toarray()[0] if form.c.shape[0] else np.zeros(len(bounds))
    problem.col_lower_ = np.nan_to_num(bounds[:, 0], nan=-np.inf)
    problem.col_upper_ = np.nan_to_num(bounds[:, 1], nan=np.inf)
    problem.row_lower_, problem.row_upper_ = np.where(senses <= 0, right, -np.inf), np.where(senses >= 0, right, np.inf)
    problem.a_matrix_.start_ = matrix.indptr
    problem.a_matrix_.index_ = matrix.indices
    problem.a_matrix_.value_ = matrix.data
    kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
    problem.integrality_ = [kinds[variable.is_integer()] for variable in form.columns]

    highs = highspy.Highs()
    options = _OPTIONS | dict.fromkeys(_HEURISTICS, is_knapsack) | {"time_limit": max(time_limit_seconds, 0.0)}
    options["mip_rel_gap"] = gap_fraction
    options["mip_max_nodes"] = _MOST_KNAPSACK_NODES if is_knapsack else _MOST_NODES
    for name, setting in options.items():
        highs.setOptionValue(name, setting)
    highs.passModel(problem)
    if highs.run() == highspy.HighsStatus.kError:
        # Another solve in this process has fixed a different number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
    status = highs.getModelStatus()
    if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible):
        return Outcome("infeasible", False, -math.inf)
    has_solution = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    if has_solution:
        for variable, number in zip(form.columns, highs.getSolution().col_value, strict=True):
            variable.set_value(round(number) if variable.is_integer() else number, skip_validation=True)
    info, offset = highs.getInfo(), float(form.c_offset[0]) if form.c.shape[0] else -objective
    bound = -offset - (info.mip_dual_bound if kinds[1] in problem.integrality_ else info.objective_function_value)
    stop: Status = "time_limit" if status == highspy.HighsModelStatus.kTimeLimit else "node_limit"
    return Outcome("optimal" if status == highspy.HighsModelStatus.kOptimal else stop, has_solution, bound)
