"""Which of an element's seasonal ratings holds at each hour."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from restorsim.network.data.elements import MINUTES_PER_HOUR, Indices

_ROUNDING = 1e-9
"""Added before a number is cut to its whole part, so that one a rounding error under 2 still counts as 2."""


@dataclass(frozen=True)
class SeasonSignal:
    """The points of the model's `SeasonSignal` curve. The whole part of its value is the season, counted from 0."""

    hours: tuple[float, ...]
    values: tuple[float, ...]

    def season_at(self, hour: float) -> int:
        return int(self._seasons(np.array([math.floor(hour + _ROUNDING)]))[0])

    def change_minutes(self, start_hour: float, end_minutes: float) -> set[float]:
        """When another season begins, in a run that starts at this hour."""
        hours = np.arange(math.floor(start_hour), math.floor(start_hour + end_minutes / MINUTES_PER_HOUR) + 1)
        changes = hours[1:][np.diff(self._seasons(hours)) != 0]
        return set(((changes - start_hour) * MINUTES_PER_HOUR).tolist())

    def _seasons(self, whole_hours: Indices) -> Indices:
        """As OpenDSS reads a curve: straight between its points, and on along its first and last stretch."""
        hours = np.array(self.hours)
        values = np.array(self.values)
        after = np.clip(np.searchsorted(hours, whole_hours), 1, len(hours) - 1)
        before = after - 1
        spans = hours[after] - hours[before]
        shares = np.divide(whole_hours - hours[before], spans, out=np.zeros(len(spans)), where=spans != 0)
        found = values[before] + shares * (values[after] - values[before])
        return np.trunc(found + _ROUNDING).astype(np.intp)
