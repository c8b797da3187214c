"""The routes that a search has found to leave a section unprotected, as masks of its switches."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from restorsim.control.interface import Observation


class _Route(NamedTuple):
    switches: int
    """All that lie on it. A radial configuration that has them closed feeds the section this way."""
    last: int
    """The one nearest to the section."""


class UnprotectedRoutes:
    """Wherever a method takes `present` or `closed`, that is the mask of the closed switches, now or in a plan."""

    def __init__(self, names: Sequence[frozenset[str]]) -> None:
        """`names` are the poles of each switch."""
        self._bit_of = {pole: 1 << switch for switch, poles in enumerate(names) for pole in poles}
        self._routes: list[_Route] = []

    def learn(self, seen: Observation, states: Iterable[frozenset[str]]) -> bool:
        """Whether any of these sets of open elements leaves another section unprotected."""
        reach = seen.briefing.reach
        if not reach.is_judged:
            return False
        sections = [one for opened in states for one in reach.newly_unprotected(seen.open_elements, opened)]
        found = set(self._routes)
        for section in sections:
            if bits := [self._bit_of[name] for name in section.fault.route if name in self._bit_of]:
                found.add(_Route(sum(set(bits)), bits[-1]))
        # A route comes before those that extend it, since its mask is the smaller number.
        self._routes = sorted(found)
        return bool(sections)

    def cut_short(self, closed: int, present: int) -> int:
        """With the switch opened before the first unprotected section of each route that is not in use already."""
        for switches, last in self._routes:
            if closed & switches == switches and present & switches != switches:
                closed &= ~last
        return closed

    def are_avoided(self, closed: int, present: int) -> bool:
        return self.cut_short(closed, present) == closed
