"""The check of an import: our healthy case against the power flow of the format that it came from."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from restorsim.errors import some_of

MOST_DIFFERENCE_PU = 0.002

Phasors = tuple[complex, complex, complex]
"""The voltages of phases a, b and c to ground, in pu."""
Check = Callable[[Mapping[int, Phasors]], Mapping[int, float]]
"""From our voltages to the difference in pu at each bus, both by the bus's index in the original network.

Only buses with supply are given. Their angles are the original's own: they include its transformers' phase shifts.
"""


class CannotCheckError(Exception):
    """Raised by a check that has nothing to compare with. Its message ends the sentence 'It is not checked: ...'."""


@dataclass(frozen=True)
class Original:
    """The network that a file holds, with the power flow of the file's own format to check the script against."""

    net: Any
    """A pandapower network."""
    check: Check
    reference: str
    """What the check compares with, as a note names it."""
    notes: list[str] = field(default_factory=list)


class ConvertedBus(NamedTuple):
    name: str
    lag_deg: float
    """The phase shift between the first source and this bus that the converted transformers leave out."""


@dataclass(frozen=True)
class ImportCheck:
    original: Original
    buses: Mapping[int, ConvertedBus]
    """Those with supply, by their index in the original network."""

    def notes(self, solved: Mapping[str, Phasors] | None) -> list[str]:
        """`solved` is our healthy case by lower-case bus name, or None if it has no solution."""
        try:
            if solved is None:
                raise CannotCheckError("the converted model has no solution as it stands")
            differences = self.original.check({index: _turned(solved, bus) for index, bus in self.buses.items()})
        except CannotCheckError as reason:
            return [f"The import is not checked against {self.original.reference}: {reason}."]
        too_far = {bus: pu for bus, pu in differences.items() if not pu <= MOST_DIFFERENCE_PU}
        if not too_far:
            return []
        worst_first = sorted(too_far, key=lambda bus: -too_far[bus])
        places = some_of([f"{too_far[bus]:.4f} pu at bus {self._name(bus)}" for bus in worst_first])
        return [f"The imported model differs from {self.original.reference}, so its results may be wrong: {places}."]

    def _name(self, index: int) -> str:
        return self.buses[index].name if index in self.buses else str(index)


def _turned(solved: Mapping[str, Phasors], bus: ConvertedBus) -> Phasors:
    a, b, c = solved[bus.name.lower()]
    turn = cmath.rect(1, -math.radians(bus.lag_deg))
    return a * turn, b * turn, c * turn
