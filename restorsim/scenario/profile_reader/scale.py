"""Telling a profile's factors from percentages or kW that were given in their place."""

from __future__ import annotations

from collections.abc import Sequence

from restorsim.notes import element_note

MAX_FACTOR = 100
# Demand seldom doubles and hardly ever grows fivefold, while percentages and kW nearly always pass 5.
_NOTED_FACTOR = 2
_REFUSED_FACTOR = 5
SCALE_FIX = "Give the profile `divide_by: 100` for percentages, or `divide_by` with the nominal kW for kW"


def too_large_factor(factors: Sequence[float], is_scale_stated: bool) -> tuple[int, str, str] | None:
    """The index of the first factor that cannot be taken as it is, with the reason and the fix."""
    for index, factor in enumerate(factors):
        if factor >= _REFUSED_FACTOR and not is_scale_stated:
            reason = f"would be {factor:g} times nominal power, so it looks like a percentage, kW or a decimal comma"
            return index, reason, f"Write 0.6 for 60 %. {SCALE_FIX}. If it is meant, give `divide_by: 1`."
        if factor > MAX_FACTOR:
            return index, f"is not a factor from 0 to {MAX_FACTOR}", f"{SCALE_FIX}."
    return None


def large_factor_notes(name: str, factors: Sequence[float]) -> list[str]:
    peak = max(factors)
    if peak <= _NOTED_FACTOR:
        return []
    text = f"{name}: the profile reaches {peak:g} times nominal power."
    return [element_note(text, f"{name} ({peak:g})", f"profiles reach over {_NOTED_FACTOR} times nominal power")]
