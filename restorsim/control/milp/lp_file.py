"""A solved model as text in the LP format, which any MILP solver reads."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, TextIO

from pyomo.core import ConcreteModel, value

from restorsim.control.milp.outcome import SolverResult

Subject = Callable[[str, tuple[Any, ...]], str]
"""From a variable's name and index to the element that it is about, or nothing."""
_MOST_CHARACTERS = 80
"""CBC reads names of up to 100, and Pyomo adds a few."""


def write_lp(model: ConcreteModel, subject_of: Subject, file: TextIO, solver: str, result: SolverResult) -> None:
    """Its first line is a comment that says how the solve ended."""
    from pyomo.repn.plugins.lp_writer import LPWriter  # Few runs write their models.

    found = f", objective {value(model.objective):.10g}" if result.has_solution else ""
    file.write(f"\\* {solver}: {result.status}{found} *\\\n")
    LPWriter().write(model, file, labeler=_Labels(subject_of))


class _Labels:
    """Such as `switch_closed(0_47_Line_Tie)`, in the few characters that every reader takes."""

    def __init__(self, subject_of: Subject) -> None:
        self._subject_of = subject_of
        self._taken: set[str] = set()

    def __call__(self, item: Any) -> str:
        name: str = item.parent_component().local_name
        if item.index() is None:
            return name
        index = item.index() if isinstance(item.index(), tuple) else (item.index(),)
        parts = "_".join(filter(None, (*map(str, index), self._subject_of(name, index))))
        label = f"{name}({re.sub(r'[^A-Za-z0-9]', '_', parts)}"[:_MOST_CHARACTERS]
        # Two of a user's names may differ only in what has been replaced or cut off.
        while label in self._taken:
            label += f"_{len(self._taken)}"
        self._taken.add(label)
        return f"{label})"
