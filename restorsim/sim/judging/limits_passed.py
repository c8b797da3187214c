"""What one solve finds past a limit that the solve before it did not, in the words of actions.csv."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from restorsim.errors import counted, some_of
from restorsim.network.data.elements import Flags, Floats, Indices
from restorsim.network.limits.monitors import Monitors, Violation
from restorsim.records.breaches import WITHOUT_A_READING
from restorsim.records.tables import NOTHING_IS_PAST


class LimitsPassed:
    """Arrays follow the monitors. A larger value is always the worse, so a low voltage is counted below zero."""

    def __init__(self, count: int) -> None:
        self._past_values: Floats = np.full(count, -np.inf)
        """Minus infinity for what was within its normal limit."""
        self._flaws: list[tuple[str, str]] = []
        """The kind and the place of each violation that no monitor reads."""

    def follow(
        self, monitors: Monitors, values: Floats, normal: Floats, in_force: Floats, violations: list[Violation]
    ) -> str:
        """Nothing unless something has passed a limit or gone further past it, or the last such thing has ended."""
        tolerances = monitors.tolerances
        is_past = values > normal + tolerances
        flaws = [(one.kind, one.element) for one in violations if one.kind in WITHOUT_A_READING]
        if is_past.any() or flaws:
            is_worse = is_past & (values > self._past_values + tolerances)
            is_broken = values > in_force + tolerances
            parts = [
                *_worst(monitors, values, normal, is_worse & is_broken, "a violation"),
                *_worst(monitors, values, normal, is_worse & ~is_broken, "within its emergency limit"),
                *_new_flaws(flaws, set(self._flaws)),
            ]
        else:
            parts = [NOTHING_IS_PAST] if self._flaws or np.isfinite(self._past_values).any() else []
        self._past_values = np.where(is_past, values, -np.inf)
        self._flaws = flaws
        return "; ".join(parts)


def worst_of_each_kind(
    monitors: Monitors, normal: Floats, values: Floats, is_chosen: Flags
) -> Iterator[tuple[int, Indices]]:
    """Of the chosen voltages, and then of the elements: the monitor that is furthest past, and the others."""
    is_voltage = np.arange(len(values)) < monitors.flows.start
    for chosen in (np.flatnonzero(is_chosen & is_voltage), np.flatnonzero(is_chosen & ~is_voltage)):
        if len(chosen):
            excess = (values[chosen] - normal[chosen]) / monitors.tolerances[chosen]
            worst = int(chosen[np.argmax(excess)])
            yield worst, chosen[chosen != worst]


def _worst(monitors: Monitors, values: Floats, normal: Floats, is_chosen: Flags, verdict: str) -> Iterator[str]:
    for worst, others in worst_of_each_kind(monitors, normal, values, is_chosen):
        past = monitors.violation(worst, values[worst], normal[worst])
        has_share = worst >= monitors.flows.start and past.limit > 0
        share = f"{100 * past.value / past.limit:.0f} % of its " if has_share else ""
        reading = f"{past.value:.4g} {past.unit} ({share}limit {past.limit:.4g})"
        too = f", and so too at {counted(len(others), 'other place')}" if len(others) else ""
        yield f"{past.element} is at {reading}, which is {verdict}{too}"


def _new_flaws(flaws: list[tuple[str, str]], known: set[tuple[str, str]]) -> list[str]:
    parts = []
    for kind, words in WITHOUT_A_READING.items():
        if places := [flaw[1] for flaw in flaws if flaw[0] == kind and flaw not in known]:
            parts.append(f"there is {words.format(some_of(places))}, which is a violation")
    return parts
