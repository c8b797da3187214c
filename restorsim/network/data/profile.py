"""A factor that changes through a run."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass

SAME_TIME_MINUTES = 1e-4
"""Times that lie closer together than this count as one."""
AN_INSTANT_MINUTES = 2 * SAME_TIME_MINUTES
"""What makes a time count as later. It is for looking values up, and no result shows it."""


@dataclass(frozen=True)
class Profile:
    """Each value holds from its time until the next. The first time is 0."""

    minutes: tuple[float, ...] = (0.0,)
    values: tuple[float, ...] = (1.0,)

    def at(self, minutes: float) -> float:
        return self.values[self._index(minutes)]

    def _index(self, minutes: float) -> int:
        return bisect_right(self.minutes, minutes + SAME_TIME_MINUTES) - 1

    def integral(self, from_minutes: float, to_minutes: float) -> float:
        first = self._index(from_minutes)
        last = self._index(to_minutes)
        edges = (from_minutes, *self.minutes[first + 1 : last + 1], to_minutes)
        return sum(
            value * (end - start) for value, start, end in zip(self.values[first:], edges, edges[1:], strict=False)
        )

    def mean(self, from_minutes: float, to_minutes: float) -> float:
        return self.integral(from_minutes, to_minutes) / (to_minutes - from_minutes)

    def swing(self, from_minutes: float, to_minutes: float) -> tuple[float, float, float]:
        """The first, the lowest and the highest value from one time until just before the other, over their mean."""
        just_before_end = to_minutes - AN_INSTANT_MINUTES
        values = self.values[self._index(from_minutes) : self._index(just_before_end) + 1]
        mean = self.mean(from_minutes, to_minutes)
        if len(values) <= 1 or not mean:
            return 1, 1, 1
        return values[0] / mean, min(values) / mean, max(values) / mean


FLAT = Profile()
"""A factor of 1 at all times."""
