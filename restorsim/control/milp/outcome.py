"""What every solver is asked, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pyomo.core import ConcreteModel
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

Status = Literal["optimal", "infeasible", "time_limit", "node_limit", "effort_limit", "solver_error"]
ABSOLUTE_GAP = 1e-5
"""It is below any tie-break."""


def standard_form(model: ConcreteModel) -> Any:
    """The model as a minimisation in matrices, with its variables as `columns`."""
    return LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)


@dataclass(frozen=True)
class StoppingRule:
    seconds: float
    gap_fraction: float
    nodes: int


@dataclass(frozen=True)
class SolverResult:
    status: Status
    values: Sequence[float] | None = None
    """Of the best solution found, by column."""
    bound: float = math.inf
    """What the objective is proven not to exceed."""
    iterations: int | None = None
    """Of the simplex method, if the solver's are counted."""
    error: str = ""

    @property
    def has_solution(self) -> bool:
        return self.values is not None
