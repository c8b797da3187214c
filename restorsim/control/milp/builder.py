"""The one builder of MILPs: a model is a list of constraint families and an objective.

A term that cannot vary is a plain number, so it costs the solver nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

from pyomo import core
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from restorsim.control.loop.effort import Effort
from restorsim.control.milp.outcome import SolverResult
from restorsim.control.milp.solving import maximise

Term = Any
"""A number, a Pyomo variable or a linear expression."""
FEASIBILITY_TOLERANCE = 1e-6
"""By how much a constraint may be missed through rounding. HiGHS allows a MILP the same."""
COEFFICIENT_DECIMALS = 6
"""Effects from a power flow are rounded to these, since smaller ones are noise that only makes the matrix denser."""


class Model:
    """A subclass holds the variables that its families share."""

    def __init__(self) -> None:
        self.pyomo = core.ConcreteModel()
        self._variables: dict[str, Any] = {}
        self._constraints = core.ConstraintList()
        """Those of the family that is being added."""
        self._is_infeasible = False
        """Whether some constraint with no variable in it fails."""

    def build(self, families: Iterable[Callable[[Self], None]], objective: Callable[[Self], Term]) -> Self:
        """The family `add_limits`, or a `partial` of it, fills the Pyomo constraints named `limits`."""
        for family in families:
            function = getattr(family, "func", family)
            self._constraints = core.ConstraintList()
            self.pyomo.add_component(function.__name__.removeprefix("add_"), self._constraints)
            family(self)
        self.pyomo.objective = core.Objective(expr=objective(self), sense=core.maximize)
        return self

    def solve(
        self, effort: Effort, gap_fraction: float = 0.0, is_knapsack: bool = False, is_optional: bool = False
    ) -> SolverResult:
        if self._is_infeasible:
            return SolverResult("infeasible")
        return maximise(self.pyomo, self.subject_of, effort, gap_fraction, is_knapsack, is_optional)

    def subject_of(self, name: str, index: tuple[Any, ...]) -> str:
        """The element that the variable `name[index]` is about, for its name in a written model."""
        return ""

    def _variable(self, name: str, index: tuple[object, ...], domain: Any) -> Term:
        if name not in self._variables:
            self._variables[name] = core.Var(core.Set(dimen=len(index)), dense=False, domain=domain)
            self.pyomo.add_component(name, self._variables[name])
        indices = self._variables[name].index_set()
        if index not in indices:
            indices.add(index)
        return self._variables[name][index]

    def binary(self, name: str, *index: object) -> Term:
        """The variable `name[index]`, which is 0 or 1. Every variable is made on first use."""
        return self._variable(name, index, core.Binary)

    def share(self, name: str, *index: object) -> Term:
        """The variable `name[index]`, which is anywhere from 0 to 1."""
        return self._variable(name, index, core.UnitInterval)

    def number(self, name: str, *index: object, low: float = 0, high: float = math.inf, whole: bool = False) -> Term:
        """The variable `name[index]` between two bounds, or a plain number if they meet."""
        if low == high:
            return low
        variable = self._variable(name, index, core.Integers if whole else core.Reals)
        variable.bounds = (low, high)
        return variable

    def between(self, low: float | None, term: Term, high: float | None) -> None:
        """low <= term <= high, where None is no bound."""
        if not isinstance(term, int | float):
            self._constraints.add(term == low if low == high else (low, term, high))
            return
        is_too_low = low is not None and term < low - FEASIBILITY_TOLERANCE
        is_too_high = high is not None and term > high + FEASIBILITY_TOLERANCE
        if is_too_low or is_too_high:
            self._is_infeasible = True

    def equal_to(self, term: Term, value: float) -> None:
        self.between(value, term, value)

    def at_most_constant(self, term: Term, high: float) -> None:
        self.between(None, term, high)

    def at_most(self, smaller: Term, larger: Term) -> None:
        self.between(None, dot((1, -1), (smaller, larger)), 0)

    def change(self, before: Term, after: Term, name: str, *index: object) -> Term:
        """A term that is at least 1 where two binary terms differ: name[index] >= |before - after|."""
        if isinstance(before, int):
            return dot((1, -1), (1, after)) if before else after
        differs = self.share(name, *index)
        for sign in (1, -1):
            self.between(0, dot((1, sign, -sign), (differs, before, after)), None)
        return differs


def dot(weights: Iterable[float], terms: Iterable[Term]) -> Term:
    """A weighted sum, built flat, which is several times quicker than with operators."""
    constant = 0.0
    parts = []
    for weight, term in zip(weights, terms, strict=False):
        if not weight:
            continue
        for part in term.args if isinstance(term, LinearExpression) else (term,):
            if isinstance(part, int | float):
                constant += weight * part
            elif isinstance(part, MonomialTermExpression):
                coefficient, variable = part.args
                parts.append(MonomialTermExpression((weight * coefficient, variable)))
            else:
                parts.append(MonomialTermExpression((weight, part)))
    return LinearExpression([*parts, constant]) if parts else constant


def total(terms: Sequence[Term]) -> Term:
    return terms[0] if len(terms) == 1 else dot([1] * len(terms), terms)


def value_of(term: Term) -> float:
    """A term in the solution. A variable that no constraint mentions is 0."""
    if isinstance(term, int | float):
        return term
    if isinstance(term, LinearExpression):
        return sum(map(value_of, term.args))
    if isinstance(term, MonomialTermExpression):
        coefficient, variable = term.args
        return coefficient * (variable.value or 0)
    return term.value or 0
