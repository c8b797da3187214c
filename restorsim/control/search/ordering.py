"""A beam search for the steps toward some end states that serve most energy, each within the limits."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from restorsim.control.flows.screen import Loading, Screen
from restorsim.control.flows.switches import Configuration, bits_of
from restorsim.control.search.end_states import End
from restorsim.network.data.elements import Flags, Indices

_BEAM = 6
_LATENESS = 0.01
"""An operation costs this much more for each step that it is put off, so that none is put off for nothing."""


@dataclass(frozen=True, eq=False)
class Course:
    """Some steps. Arrays follow the sites."""

    earlier: tuple[Configuration, ...]
    last: Configuration
    energy: float
    """What the earlier steps serve, in weighted kW for one step, less the cost of all operations."""
    worth: float
    """What the last step serves."""
    operations: int
    """In the last step."""
    renewed: Indices
    has_load_on: Flags
    paused: Flags
    """Dark in the middle of a transfer."""
    owed: Flags
    """Paused by the step before, so that the last step must supply them."""

    @property
    def is_finished(self) -> bool:
        """Whether it could end here, and gains nothing by its last step if that is idle."""
        return not self.paused.any() and self.earlier[-1:] != (self.last,)


class Ordering:
    def __init__(
        self,
        screen: Screen,
        loading_at: Callable[[int], Loading],
        is_allowed: Callable[[Configuration], bool],
        counted_steps: float,
        most_steps: int,
        not_first: int = 0,
    ) -> None:
        """The last configuration of a course counts until `counted_steps` from now.

        `not_first` are switches that may be operated only once something else has been.
        """
        self._not_first = not_first
        self._screen, self._switches, self._loading_at = screen, screen.switches, loading_at
        self._is_allowed, self._counted_steps, self._most_steps = is_allowed, counted_steps, most_steps
        self._per_step = screen.seen.briefing.operations_per_step
        self._best: Course | None = None

    @property
    def best(self) -> list[Configuration]:
        """After each step of the best course found. Empty if none keeps the limits and everyone on."""
        return [*self._best.earlier, self._best.last] if self._best else []

    def has_reached(self, end: End) -> bool:
        """Whether the best course ends on as much load, as near as an operation's cost."""
        return bool(self._best and self._best.worth > end.worth - self._screen.cost_kw)

    def look_toward(self, ends: Sequence[End], waiting_steps: int, interrupts: bool) -> None:
        """A course may wait so many steps for a surge to decay.

        With `interrupts`, load may stay off for longer than a transfer takes.
        """
        screen, self._ends, self._interrupts = self._screen, ends, interrupts
        self._dark_in_ends = ~screen.reach([end.configuration for end in ends])[0]
        paused = screen.must_be_on & ~screen.reach([screen.present])[0][0]
        beam = [Course((), screen.present, 0, 0, 0, np.zeros(screen.sites, np.intp), screen.must_be_on, paused, paused)]
        needed = max(self._steps_for(end.operations) for end in self._ends)
        in_play = {switch for end in ends for switch in bits_of(end.configuration.closed ^ screen.present.closed)}
        for step in range(min(self._most_steps, needed + needed // 3 + 1 + waiting_steps)):
            found, moves = list[Course](), [(one, after) for one in beam for after in (one.last, *self._next(one))]
            # Two operations at a time, for as long as the step has some left. More rounds than there are switches in
            # play would only wander to and fro between the ends.
            for _ in range(len(in_play) + 1):
                if not moves:
                    break
                found += (new := self._within_limits(step, moves))
                unfinished = self._most_promising([one for one in new if 1 < one.operations < self._per_step])
                moves = [(one, after) for one in unfinished for after in self._next(one)]
            beam = [
                replace(
                    one, earlier=(*one.earlier, one.last), energy=one.energy + one.worth, operations=0, owed=one.paused
                )
                for one in self._most_promising(found)
            ]

    def _steps_for(self, operations: int) -> int:
        per_step = max(self._per_step, self._switches.most_poles)
        return max(math.ceil(operations / per_step), 1)

    def _total(self, course: Course) -> float:
        return round(course.energy + course.worth * max(self._counted_steps - len(course.earlier), 1), 7)

    def _promise(self, course: Course) -> float:
        """What it would come to if no limit stood in the way of the best end."""
        gains = [-math.inf]
        for end, is_dark in zip(self._ends, self._dark_in_ends, strict=True):
            if (is_dark & course.has_load_on).any():
                continue
            changed = course.last.closed ^ end.configuration.closed
            operations = self._switches.operations(changed)
            wait = 0 if 0 < operations <= self._per_step - course.operations > 2 else self._steps_for(operations)
            steps_there = max(self._counted_steps - len(course.earlier) - wait, 1)
            gains.append((end.worth - course.worth) * steps_there - operations * self._screen.cost_kw)
        return round(self._total(course) + max(gains), 7)

    def _most_promising(self, courses: list[Course]) -> list[Course]:
        """Of those that could yet beat the best, with one for each configuration."""
        least = self._total(self._best) + self._screen.cost_kw * _LATENESS if self._best else -math.inf
        firsts: dict[Configuration, Course] = {}
        for promise, _, index in sorted((-self._promise(one), -self._total(one), at) for at, one in enumerate(courses)):
            if -promise > least and len(firsts) < _BEAM:
                firsts.setdefault(courses[index].last, courses[index])
        return list(firsts.values())

    def _next(self, course: Course) -> Iterator[Configuration]:
        """One or two operations toward each end, or all of them, with its taps and capacitors or without."""
        found, left = dict[Configuration, None](), self._per_step - course.operations
        for end in (end.configuration for end in self._ends):
            changed = course.last.closed ^ end.closed
            singles = [1 << switch for switch in bits_of(changed)]
            for move in (0, changed, *singles, *map(sum, combinations(singles, 2))):
                if self._switches.operations(move) <= left or (move in singles and not course.operations):
                    found[course.last._replace(closed=course.last.closed ^ move)] = None
                    found[end._replace(closed=course.last.closed ^ move)] = None
        barred = self._not_first if course.last == self._screen.present else 0
        return (one for one in found if one != course.last and not (one.closed ^ course.last.closed) & barred)

    def _within_limits(self, step: int, moves: list[tuple[Course, Configuration]]) -> list[Course]:
        screen, switches, seen = self._screen, self._switches, self._screen.seen
        may_pause = seen.briefing.transfers_pause and step < self._most_steps - 1
        is_live, is_radial = screen.reach([after for _, after in moves])
        closing = switches.closed_edges([after.closed & ~course.last.closed for course, after in moves])
        closes_in_the_dark = (closing & ~is_live[:, switches.reduced.ends[:, 0]])[:, : switches.count].any(axis=1)
        needed = np.array([course.owed if may_pause else course.has_load_on for course, _ in moves])
        needed &= not (self._interrupts and step < self._most_steps - 1)
        kept = np.flatnonzero(is_radial & ~closes_in_the_dark & ~(needed & ~is_live).any(axis=1)).tolist()
        kept = [index for index in kept if self._is_allowed(moves[index][1])]
        worths, hoped = screen.firm_worth + screen.flexible_worth, []
        for (course, after), live in ((moves[index], is_live[index]) for index in kept):
            operations = switches.operations(after.closed ^ course.last.closed)
            energy = course.energy - operations * screen.cost_kw * (1 + _LATENESS * step)
            has_load_on = course.has_load_on | live & (worths > 0)
            changes = after, energy, float(worths @ live), course.operations + operations, course.renewed, has_load_on
            hoped.append(Course(course.earlier, *changes, has_load_on & ~live, course.owed))
        # The power flow is the costly part, so the most promising go first, and the rest only until the beam is full.
        ranked = sorted((-max(self._promise(one), self._total(one)), at) for at, one in enumerate(hoped))
        courses, size = list[Course](), 3 * _BEAM
        while ranked and (len({one.last for one in courses}) < 2 * _BEAM or screen.flexible_worth.any()):
            least = self._total(self._best) if self._best else -math.inf
            batch, ranked, size = (
                [hoped[at] for promise, at in ranked[:size] if -promise > least],
                ranked[size:],
                2 * size,
            )
            if not batch:
                break
            found = screen.evaluate(
                [one.last for one in batch], self._loading_at(step), np.array([one.renewed for one in batch])
            )
            for state in np.flatnonzero(found.is_sound & (found.shortfall == 0)).tolist():
                worth = float(found.worth[state] - found.cost[state])
                courses.append(replace(batch[state], worth=worth, renewed=found.renewed[state]))
            whole = (course for course in (self._best, *courses) if course and course.is_finished)
            self._best = max(whole, key=self._total, default=None)
        return courses
