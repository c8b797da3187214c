"""Named blocks of linear rows. Pyomo's own operators would take several times as long to build them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from restorsim.network.flows.conductors import SMALLEST_COEFFICIENT

Model: TypeAlias = pyo.ConcreteModel
Terms = list[tuple[float, Any]]
"""Coefficients, each with its variable."""


def linear(terms: Iterable[tuple[float, Any]]) -> Any:
    return LinearExpression([MonomialTermExpression(term) for term in terms if abs(term[0]) >= SMALLEST_COEFFICIENT])


def times(factor: float, terms: Terms) -> Terms:
    return [(factor * coefficient, variable) for coefficient, variable in terms]


def add_family(model: Model, name: str) -> pyo.Block:
    model.add_component(name, pyo.Block())
    return model.component(name)


class Rows:
    """One indexed constraint of a family. A row with no variable in it is left out."""

    def __init__(self, family: pyo.Block, name: str) -> None:
        self._constraint = pyo.Constraint(pyo.Any)
        family.add_component(name, self._constraint)

    def between(self, index: Any, low: float | None, terms: Terms, high: float | None) -> None:
        body = linear(terms)
        if body.nargs():
            self._constraint[index] = (body, low) if low == high else (low, body, high)

    def equal(self, index: Any, terms: Terms, value: float) -> None:
        self.between(index, value, terms, value)

    def at_most(self, index: Any, terms: Terms, high: float) -> None:
        self.between(index, None, terms, high)

    def at_least(self, index: Any, terms: Terms, low: float) -> None:
        self.between(index, low, terms, None)
