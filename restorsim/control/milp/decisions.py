"""The decisions of a restoration model. What cannot vary is a plain number, so it costs the solver nothing."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, ConstraintList, UnitInterval, VarList
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from restorsim.control.milp.presolve import Choices

Term = Any
"""A number, a Pyomo variable or a linear expression."""


class InfeasibleError(Exception):
    """A constraint fails whatever is decided."""


def is_number(term: Term) -> bool:
    return isinstance(term, int | float)


def dot(weights: Iterable[float], terms: Iterable[Term]) -> Term:
    """A weighted sum, built flat, which is several times quicker than with operators."""
    constant, parts = 0.0, []
    for weight, term in zip(weights, terms, strict=False):
        if not weight:
            continue
        for part in term.args if isinstance(term, LinearExpression) else (term,):
            if isinstance(part, int | float):
                constant += weight * part
            elif isinstance(part, MonomialTermExpression):
                parts.append(MonomialTermExpression((weight * part.args[0], part.args[1])))
            else:
                parts.append(MonomialTermExpression((weight, part)))
    return LinearExpression([*parts, constant]) if parts else constant


def total(terms: Sequence[Term]) -> Term:
    return terms[0] if len(terms) == 1 else dot([1] * len(terms), terms)


def value_of(term: Term) -> float:
    """A term in the solution. A variable that no constraint mentions is 0."""
    if is_number(term):
        return term
    if isinstance(term, LinearExpression):
        return sum(map(value_of, term.args))
    return term.args[0] * (term.args[1].value or 0) if isinstance(term, MonomialTermExpression) else term.value or 0


class Family:
    """A named list of constraints in a model."""

    def __init__(self, model: ConcreteModel, name: str) -> None:
        self._constraints = ConstraintList()
        model.add_component(name, self._constraints)

    def between(self, low: float | None, term: Term, high: float | None) -> None:
        if not is_number(term):
            self._constraints.add(term == low if low == high else (low, term, high))
        elif (low is not None and term < low - 1e-6) or (high is not None and term > high + 1e-6):
            raise InfeasibleError(self._constraints.name)

    def at_most(self, smaller: Term, larger: Term) -> None:
        self.between(None, dot((1, -1), (smaller, larger)), 0)


class Decisions:
    """For each period, which route feeds each zone and which units are served.

    A period is one step, or several steps judged only by the state they end in. `budgets` gives the switch
    operations of each. With `may_pause`, a live zone may be dark for one period in the middle of its transfer.
    """

    def __init__(self, choices: Choices, budgets: Sequence[float], may_pause: bool) -> None:
        self.choices, self.budgets, self.may_pause = choices, budgets, may_pause
        self.periods = range(len(budgets))
        self.model = ConcreteModel()
        self.model.whole = VarList(domain=Binary)
        self.model.share = VarList(domain=UnitInterval)
        routes, units = choices.routes, choices.routes.units
        route, unit = routes.columns
        steady = units.served[unit] & ((unit < choices.graph.count) | ~np.isin(units.zone[unit], list(choices.pressed)))
        self.open_columns: list[int] = np.flatnonzero(~(np.array(routes.is_settled)[route] & steady)).tolist()
        self.columns_of: dict[int, list[int]] = {}
        """The undecided columns of each unit that has any."""
        for column in self.open_columns:
            self.columns_of.setdefault(int(unit[column]), []).append(column)
        self.on: list[list[Term]] = []
        """By period and column; the first columns say whether each route is in use."""
        for _ in self.periods:
            self.on.append([1] * len(route))
            for column in self.open_columns:
                follows_route = column >= len(routes) and steady[column]
                self.on[-1][column] = (
                    self.on[-1][route[column]]
                    if follows_route
                    else self.new_share()
                    if column >= len(routes) and units.is_pooled
                    else self.new_binary()
                )
        self.served = [
            {unit: total([on[c] for c in columns]) for unit, columns in self.columns_of.items()} for on in self.on
        ]
        self.eased_kw: list[dict[int, Term]] = [{} for _ in self.periods]
        """By period and column, how far demand has fallen. Set by `add_cold_load`."""
        self.closed: list[dict[int, Term]] = []
        """By period, the edges whose state may change. Set by `add_switching`, as are the next two."""
        self.operations: list[Term] = []
        self.islands_started: list[Term] = []

    def new_binary(self) -> Term:
        return self.model.whole.add()

    def new_share(self) -> Term:
        return self.model.share.add()

    def is_served(self, period: int, unit: int) -> Term:
        """Period -1 is the present."""
        now = int(self.choices.routes.units.served[unit])
        return now if period < 0 else self.served[period].get(unit, now)

    def stays_live(self, period: int, zone: int) -> bool:
        may_be_dark = self.may_pause and period < len(self.periods) - 1 and zone in self.columns_of
        return self.choices.graph.live[zone] and not may_be_dark

    def worth_gained(self, period: int) -> Term:
        """Weighted kW served in a period, less that served now."""
        units = self.choices.routes.units
        varying = [
            unit for unit in self.columns_of if unit >= self.choices.graph.count or not self.stays_live(period, unit)
        ]
        now = float(units.worth[varying] @ units.served[varying])
        return dot([-now, *units.worth[varying].tolist()], [1, *(self.served[period][unit] for unit in varying)])
