"""Finding the solver that `controller.solver` names among Pyomo's, and handing it a model."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from pyomo import environ
from pyomo.opt import SolverFactory, SolverStatus
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from restorsim.control.milp.outcome import ABSOLUTE_GAP, SolverResult, Status, StoppingRule, standard_form
from restorsim.errors import suggest


class SolverUnusableError(ValueError):
    def __init__(self, name: str, reason: str, fix: str) -> None:
        super().__init__(f"controller.solver = {name} {reason}. {fix}")
        self.reason = reason
        self.fix = fix


@dataclass(frozen=True)
class _Dialect:
    """What a solver calls the parts of a stopping rule, and how it is installed."""

    how_to_install: str
    seconds: str
    gap_fraction: str
    nodes: str | None
    fixed: Mapping[str, Any] = field(default_factory=dict)
    """The absolute gap, and one thread where that is not the default."""

    def options(self, stop: StoppingRule) -> dict[str, Any]:
        options = {self.seconds: _whole_seconds(stop), self.gap_fraction: stop.gap_fraction, **self.fixed}
        return options | ({self.nodes: stop.nodes} if self.nodes else {})


_DIALECTS = {
    "highs": _Dialect(
        "pip install highspy", "time_limit", "mip_rel_gap", "mip_max_nodes", {"mip_abs_gap": ABSOLUTE_GAP}
    ),
    "scip": _Dialect(
        "pip install pyscipopt", "limits/time", "limits/gap", "limits/totalnodes", {"limits/absgap": ABSOLUTE_GAP}
    ),
    "cbc": _Dialect(
        "conda install -c conda-forge coin-or-cbc", "sec", "ratioGap", "maxNodes", {"allowableGap": ABSOLUTE_GAP}
    ),
    "glpk": _Dialect("conda install -c conda-forge glpk", "tmlim", "mipgap", None),
    "gurobi": _Dialect(
        "pip install gurobipy", "TimeLimit", "MIPGap", "NodeLimit", {"MIPGapAbs": ABSOLUTE_GAP, "Threads": 1}
    ),
    "cplex": _Dialect(
        "pip install cplex",
        "timelimit",
        "mip_tolerances_mipgap",
        "mip_limits_nodes",
        {"mip_tolerances_absmipgap": ABSOLUTE_GAP, "threads": 1},
    ),
}
"""Any other solver is given only the time limit, and keeps its own gap."""
_STATUSES: dict[str, Status] = {
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "maxTimeLimit": "time_limit",
    "maxIterations": "node_limit",
    "maxEvaluations": "node_limit",
    "intermediateNonInteger": "node_limit",
}
"""By Pyomo's termination condition."""
_WITHIN_THE_GAP = ("feasible", "other")
"""What the programs of GLPK and SCIP end with when they stop at the gap."""
_MISS_FRACTION = 1e-4
"""Of the size of a constraint's terms. It is ten times the loosest default tolerance among these solvers."""
_TRIAL_STOP = StoppingRule(seconds=60, gap_fraction=0, nodes=100)


@dataclass(frozen=True)
class PyomoSolver:
    interface: str
    """Its name in Pyomo's `SolverFactory`."""
    description: str
    """That, and the version."""

    def solve(self, model: environ.ConcreteModel, form: Any, stop: StoppingRule) -> SolverResult:
        """`form` is the model's standard form."""
        start = time.monotonic()
        try:
            with _pyomo_silenced():
                condition, values = self._run(model, form, stop)
        except Exception as error:  # Each solver raises its own kinds, as for a model too large for its licence.
            return self._failure(" ".join(str(error).split()) or type(error).__name__)
        status = _STATUSES.get(condition)
        if status == "optimal":
            if values is None:
                return self._failure("its answer breaks a constraint, or has a fraction for a whole number")
            # Pyomo's interfaces do not agree on the sign of a bound, so only an optimum gives one.
            optimum = model.objective()
            return SolverResult(status, values, optimum + stop.gap_fraction * abs(optimum))
        if status:
            return SolverResult(status, values)
        if time.monotonic() - start >= stop.seconds:
            return SolverResult("time_limit", values)
        if values is None:
            return self._failure(condition)
        return SolverResult("optimal" if condition in _WITHIN_THE_GAP else "node_limit", values)

    def _run(self, model: environ.ConcreteModel, form: Any, stop: StoppingRule) -> tuple[str, list[float] | None]:
        """Pyomo's termination condition, and the solution if there is one."""
        solver = SolverFactory(self.interface)
        if isinstance(solver, PersistentSolver):
            solver.set_instance(model)
        dialect = _dialect_of(self.interface)
        limits = {"options": dialect.options(stop)} if dialect else {"timelimit": _whole_seconds(stop)}
        results = solver.solve(model, load_solutions=False, **limits)
        condition = results.solver.termination_condition.name
        if not results.solution or _STATUSES.get(condition) == "infeasible":
            return condition, None
        # Pyomo takes CPLEX's limit on nodes for an error, and would refuse to load the plan.
        results.solver.status = SolverStatus.ok
        model.solutions.load_from(results)
        for variable in form.columns:
            variable.set_value(variable.value or 0, skip_validation=True)  # Some solvers list only what is not 0.
        values = [variable.value for variable in form.columns]
        return condition, values if _is_feasible(form, values) else None

    def _failure(self, reason: str) -> SolverResult:
        return SolverResult("solver_error", error=f"{self.interface} could not solve a model ({reason})")


def _whole_seconds(stop: StoppingRule) -> int:
    """Some solvers take no fraction, and some take 0 for no limit."""
    return max(math.ceil(stop.seconds), 1)


def _is_feasible(form: Any, values: Sequence[float]) -> bool:
    """When a solver stops with no plan, some interfaces still hand over zeros, or the relaxation's answer."""
    point = np.array(values, dtype=float)
    is_integer = np.array([variable.is_integer() for variable in form.columns])
    # Pyomo marks a lower bound with -1, an equality with 0 and an upper bound with 1.
    senses = np.array([row.bound_type for row in form.rows])
    excesses = form.A @ point - np.array(form.rhs, dtype=float)
    misses = np.where(senses == 0, abs(excesses), senses * excesses)
    keeps_constraints = (misses <= _MISS_FRACTION * (1 + abs(form.A) @ abs(point))).all()
    return bool(keeps_constraints and (abs(point - point.round())[is_integer] <= _MISS_FRACTION).all())


@cache
def installed(name: str) -> PyomoSolver:
    """The first of the name's interfaces that is installed, and that solves a small MILP."""
    interfaces = _interfaces_of(name)
    if not interfaces:
        choices = f"Use one of {', '.join(_DIALECTS)}, or another name from Pyomo's SolverFactory."
        raise SolverUnusableError(name, "is not a solver that Pyomo knows", suggest(name, _DIALECTS, choices))
    troubles = []
    for solver in filter(None, map(_if_available, interfaces)):
        if not (trouble := _trouble_with(solver)):
            return solver
        troubles.append(trouble)
    if troubles:
        raise SolverUnusableError(name, f"cannot be used: {troubles[0]}", "Name a MILP solver with a valid licence.")
    dialect = _dialect_of(name)
    how = f"Install it, for example with `{dialect.how_to_install}`" if dialect else "Install it"
    raise SolverUnusableError(name, "is not installed", f"{how}, or leave the key out to use HiGHS.")


def _interfaces_of(name: str) -> list[str]:
    """A solver's plain name stands for its Python package, and then for its program on the PATH.

    Only Pyomo's public names count. It would take any other for a program, and run it.
    """
    is_plain = "_" not in name
    forms = (f"{name}_direct_v2", f"{name}_direct", name, f"appsi_{name}") if is_plain else (name,)
    return [form for form in forms if form in SolverFactory and not form.startswith("_")]


def _dialect_of(interface: str) -> _Dialect | None:
    return next((_DIALECTS[word] for word in interface.split("_") if word in _DIALECTS), None)


def _if_available(interface: str) -> PyomoSolver | None:
    with _pyomo_silenced(), suppress(Exception):  # Some interfaces raise where others answer no.
        solver = SolverFactory(interface)
        if solver.available(exception_flag=False):
            version = ".".join(map(str, solver.version() or ()))
            return PyomoSolver(interface, f"{interface} {version}".strip())
    return None


def _trouble_with(solver: PyomoSolver) -> str:
    """Nothing if it solves a knapsack. A solver for continuous problems would quietly close half a switch."""
    model = environ.ConcreteModel()
    model.small = environ.Var(domain=environ.Binary)
    model.large = environ.Var(domain=environ.Binary)
    model.room = environ.Constraint(expr=2 * model.small + 3 * model.large <= 4)
    model.objective = environ.Objective(expr=3 * model.small + 4 * model.large, sense=environ.maximize)
    result = solver.solve(model, standard_form(model), _TRIAL_STOP)
    is_right = [round(number, 3) for number in result.values or ()] == [0, 1]
    return result.error or ("" if is_right else f"{solver.interface} misses the optimum of a small MILP")


@contextmanager
def _pyomo_silenced() -> Iterator[None]:
    """It warns on the terminal of each missing program and each stop at a limit. We tell those in our own words."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
