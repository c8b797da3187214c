"""A beam search for the steps toward some end states that serve most energy, each within the limits."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from restorsim.control.flows.batch_flow import Loading
from restorsim.control.flows.screen import Screen
from restorsim.control.flows.switches import Configuration, bits_of
from restorsim.control.search.end_states import SCORE_DIGITS, End
from restorsim.control.search.moves import EXCHANGE_OPERATIONS
from restorsim.network.data.elements import Flags, Indices

_BEAM = 6
"""The drafts that are carried on at each stage. The number of power flows grows in proportion."""
_ENOUGH_SOLVED = 2 * _BEAM
"""Solving stops once so many configurations keep the limits: more than the beam, since solving can change ranks."""
_FIRST_BATCH = 3 * _BEAM
"""The drafts that are solved first: more than enough, since some break a limit. Each later batch is twice the last."""
_LATENESS = 0.01
"""An operation costs this fraction more for each step that it is put off, so that none is put off for nothing."""


@dataclass(frozen=True, eq=False)
class _Draft:
    """The first steps of a switching order. Operations may still be added to the last. Arrays follow the sites."""

    earlier: tuple[Configuration, ...]
    """After each step but the last."""
    last: Configuration
    earned_kwh: float
    """What the earlier steps serve, less the cost of all operations."""
    worth: float
    """The weighted kW that the last step serves."""
    cost_kwh: float
    """Of stopping at the last step: see `Evaluation.cost_kwh`."""
    operations: int
    """In the last step."""
    renewed: Indices
    """Each site's row of the loading, which tells in which step it got a new supply."""
    has_load_on: Flags
    """Has load that must stay on, or that some step has picked up."""
    paused: Flags
    """Dark in the middle of a transfer."""
    paused_before: Flags
    """Left dark by the step before, so that the last step must supply them."""

    @property
    def is_finished(self) -> bool:
        """Whether the order could stop here: no transfer is half done, and the last step is not a mere wait."""
        ends_with_a_wait = bool(self.earlier) and self.earlier[-1] == self.last
        return not self.paused.any() and not ends_with_a_wait

    def in_next_step(self, step_hours: float) -> _Draft:
        """The same draft with one more step, in which nothing is operated yet."""
        return replace(
            self,
            earlier=(*self.earlier, self.last),
            earned_kwh=self.earned_kwh + self.worth * step_hours,
            operations=0,
            paused_before=self.paused,
        )


class _Extension(NamedTuple):
    """A draft, and the configuration to which more operations in its last step would take it."""

    draft: _Draft
    after: Configuration


class _Target(NamedTuple):
    end: End
    is_dark: Flags
    """By site, in that end."""


class Ordering:
    """Keeps the best order found over all calls of `look_toward`."""

    def __init__(
        self,
        screen: Screen,
        loading_at: Callable[[int], Loading],
        is_allowed: Callable[[Configuration], bool],
        most_steps: int,
        not_first: int = 0,
        fits_now: Callable[[Configuration], bool] = lambda _: True,
    ) -> None:
        """`not_first` is a mask of the switches that may be operated only once something else has been.

        `fits_now` says whether the first step has the operations that a configuration really takes.
        """
        self._screen = screen
        self._switches = screen.switches
        self._loading_at = loading_at
        self._is_allowed = is_allowed
        self._fits_now = fits_now
        self._costs = screen.costs
        self._most_steps = most_steps
        self._not_first = not_first
        self._operations_per_step = screen.seen.briefing.operations_per_step
        self._targets: list[_Target] = []
        self._best: _Draft | None = None

    @property
    def best(self) -> list[Configuration]:
        """After each step of the best order found. Empty if none keeps the limits and everyone on."""
        return [*self._best.earlier, self._best.last] if self._best else []

    def has_reached(self, end: End) -> bool:
        """Whether the best order ends on as much load, as near as an operation's cost."""
        costs = self._costs
        return bool(self._best and (end.worth - self._best.worth) * costs.counted_hours < costs.operation_kwh)

    def look_toward(self, ends: Sequence[End], waiting_steps: int, interrupts: bool) -> None:
        """Search the orders that lead toward these ends. One may wait `waiting_steps` for a surge to decay.

        With `interrupts`, load may stay off for longer than a transfer takes.
        """
        screen = self._screen
        is_live, _ = screen.supply_of([end.configuration for end in ends])
        self._targets = [_Target(end, is_dark) for end, is_dark in zip(ends, ~is_live, strict=True)]
        in_play = {switch for end in ends for switch in bits_of(end.configuration.closed ^ screen.present.closed)}
        # More rounds in a step than there are switches in play would only wander to and fro between the ends.
        most_rounds = len(in_play) + 1

        needed_steps = max(self._steps_for(end.operations) for end in ends)
        # The limits may keep a step from using all its operations, so an order may be a third longer than the least.
        spare_steps = needed_steps // 3 + 1
        beam = [self._empty_draft()]
        for step in range(min(self._most_steps, needed_steps + spare_steps + waiting_steps)):
            drafts = self._fill_step(step, beam, most_rounds, interrupts)
            beam = [draft.in_next_step(self._costs.step_hours) for draft in self._most_promising(drafts)]

    def _empty_draft(self) -> _Draft:
        screen = self._screen
        is_live, _ = screen.supply_of([screen.present])
        paused = screen.must_be_on & ~is_live[0]
        return _Draft(
            earlier=(),
            last=screen.present,
            earned_kwh=0,
            worth=0,
            cost_kwh=0,
            operations=0,
            renewed=np.zeros(screen.sites, np.intp),
            has_load_on=screen.must_be_on,
            paused=paused,
            paused_before=paused,
        )

    def _fill_step(self, step: int, beam: list[_Draft], most_rounds: int, interrupts: bool) -> list[_Draft]:
        """The ways to spend one step within the limits: waiting, or adding operations in rounds while some are left."""
        extensions = [_Extension(draft, after) for draft in beam for after in (draft.last, *self._next(draft))]
        found: list[_Draft] = []
        for _ in range(most_rounds):
            if not extensions:
                break
            drafts = self._within_limits(step, self._extended(step, extensions, interrupts))
            found += drafts
            unfilled = [one for one in drafts if self._is_worth_filling(one)]
            extensions = [
                _Extension(draft, after) for draft in self._most_promising(unfilled) for after in self._next(draft)
            ]
        return found

    def _is_worth_filling(self, draft: _Draft) -> bool:
        """A single operation is not, since every pair has been tried already, unless an island is running.

        The grid may need that operation to reach the island, and then an exchange to take it over.
        """
        has_an_island = any(self._switches.forms_island[switch] for switch in bits_of(draft.last.closed))
        least_operations = 1 if has_an_island else EXCHANGE_OPERATIONS
        return least_operations <= draft.operations < self._operations_per_step

    def _steps_for(self, operations: int) -> int:
        """A step can always operate one switch, however many poles it has."""
        per_step = max(self._operations_per_step, self._switches.most_poles)
        return max(math.ceil(operations / per_step), 1)

    def _total(self, draft: _Draft) -> float:
        """What a draft serves if nothing more is switched, less all its costs."""
        last_kwh = draft.worth * self._costs.hours_after(len(draft.earlier))
        return round(draft.earned_kwh + last_kwh - draft.cost_kwh, SCORE_DIGITS)

    def _best_total(self) -> float:
        return self._total(self._best) if self._best else -math.inf

    def _promise(self, draft: _Draft) -> float:
        """What its total would come to if no limit stood in the way of the best end."""
        operations_left = self._operations_per_step - draft.operations
        has_another_round = operations_left > EXCHANGE_OPERATIONS
        gains = [-math.inf]
        for end, is_dark in self._targets:
            would_drop_load = (is_dark & draft.has_load_on).any()
            if would_drop_load:
                continue
            operations = self._switches.operations(draft.last.closed ^ end.configuration.closed)
            fits_in_this_step = 0 < operations <= operations_left
            steps_away = 0 if fits_in_this_step and has_another_round else self._steps_for(operations)
            gained_kwh = (end.worth - draft.worth) * self._costs.hours_after(len(draft.earlier) + steps_away)
            gains.append(gained_kwh - operations * self._costs.operation_kwh - (end.cost_kwh - draft.cost_kwh))
        return round(self._total(draft) + max(gains), SCORE_DIGITS)

    def _most_promising(self, drafts: list[_Draft]) -> list[_Draft]:
        """A beam of the drafts that could yet beat the best order, with one for each configuration."""
        to_beat = self._best_total() + self._costs.operation_kwh * _LATENESS
        promise_of = {draft: self._promise(draft) for draft in drafts}
        beam: dict[Configuration, _Draft] = {}
        for draft in sorted(drafts, key=lambda draft: (-promise_of[draft], -self._total(draft))):
            if promise_of[draft] > to_beat and len(beam) < _BEAM:
                beam.setdefault(draft.last, draft)
        return list(beam.values())

    def _next(self, draft: _Draft) -> Iterator[Configuration]:
        """One or two operations toward each end, or all of them, with that end's taps and capacitors or without."""
        last = draft.last
        operations_left = self._operations_per_step - draft.operations
        found: dict[Configuration, None] = {}  # A set that keeps its order.
        for target in self._targets:
            end = target.end.configuration
            differing = last.closed ^ end.closed
            singles = [1 << switch for switch in bits_of(differing)]
            pairs = map(sum, combinations(singles, 2))
            for operated in (0, differing, *singles, *pairs):
                # A step can always operate one switch, however many poles it has, or make one closed transition.
                is_one_operation = operated in singles or self._is_closed_transition(last, operated)
                is_alone_in_its_step = is_one_operation and not draft.operations
                if is_alone_in_its_step or self._switches.operations(operated) <= operations_left:
                    found[last._replace(closed=last.closed ^ operated)] = None
                    found[end._replace(closed=last.closed ^ operated)] = None
        barred = self._not_first if last == self._screen.present else 0
        return (after for after in found if after != last and not (after.closed ^ last.closed) & barred)

    def _is_closed_transition(self, before: Configuration, operated: int) -> bool:
        closing = operated & ~before.closed
        is_exchange = operated.bit_count() == EXCHANGE_OPERATIONS and closing.bit_count() == 1
        return is_exchange and bool(closing & self._screen.transitions.parallels)

    def _extended(self, step: int, extensions: list[_Extension], interrupts: bool) -> list[_Draft]:
        """The drafts that these extensions make, of those that need no power flow to be ruled out.

        Each is given the worth of all its live sites and no cost of its own, so solving it can only lower its total.
        """
        screen = self._screen
        is_live, is_radial = screen.supply_of([after for _, after in extensions])
        drops_load = (self._must_be_live(step, extensions, interrupts) & ~is_live).any(axis=1)
        is_possible = is_radial & ~self._closes_in_the_dark(extensions, is_live) & ~drops_load

        site_worths = screen.firm_worth + screen.flexible_worth
        has_load = site_worths > 0
        drafts = []
        for index in np.flatnonzero(is_possible).tolist():
            draft, after = extensions[index]
            if not self._is_allowed(after) or not (step or self._fits_now(after)):
                continue
            live = is_live[index]
            operations = self._switches.operations(after.closed ^ draft.last.closed)
            has_load_on = draft.has_load_on | (live & has_load)
            extended = _Draft(
                earlier=draft.earlier,
                last=after,
                earned_kwh=draft.earned_kwh - operations * self._costs.operation_kwh * (1 + _LATENESS * step),
                worth=float(site_worths @ live),
                cost_kwh=0,
                operations=draft.operations + operations,
                renewed=draft.renewed,
                has_load_on=has_load_on,
                paused=has_load_on & ~live,
                paused_before=draft.paused_before,
            )
            drafts.append(extended)
        return drafts

    def _must_be_live(self, step: int, extensions: list[_Extension], interrupts: bool) -> Flags:
        """By extension and site. Load may be left dark only if a later step can bring it back."""
        has_later_step = step < self._most_steps - 1
        if has_later_step and interrupts:
            return np.zeros((len(extensions), self._screen.sites), dtype=bool)
        if has_later_step and self._screen.seen.briefing.transfers_pause:
            return np.array([draft.paused_before for draft, _ in extensions])
        return np.array([draft.has_load_on for draft, _ in extensions])

    def _closes_in_the_dark(self, extensions: list[_Extension], is_live: Flags) -> Flags:
        """By extension: whether it closes a switch that then has no supply."""
        switches = self._switches
        is_closing = switches.closed_edges([after.closed & ~draft.last.closed for draft, after in extensions])
        is_dark = ~is_live[:, switches.reduced.ends[:, 0]]
        return np.asarray((is_closing & is_dark)[:, : switches.count].any(axis=1))

    def _within_limits(self, step: int, drafts: list[_Draft]) -> list[_Draft]:
        """Those that keep the limits, with their true worth. The best finished order is brought up to date.

        The power flow is the costly part, so the most promising go first, and the rest only until there are enough.
        """
        hope_of = {draft: max(self._promise(draft), self._total(draft)) for draft in drafts}
        waiting = sorted(drafts, key=lambda draft: -hope_of[draft])
        # Only a solve tells how much flexible load has room, or is still fed through a section that is to be worked
        # on. Where there is any, the ranking cannot be trusted.
        solves_all = self._screen.flexible_worth.any() or self._screen.is_to_be_worked_on.any()
        solved: list[_Draft] = []
        batch_size = _FIRST_BATCH
        while waiting and (solves_all or len({draft.last for draft in solved}) < _ENOUGH_SOLVED):
            to_beat = self._best_total()
            batch = [draft for draft in waiting[:batch_size] if hope_of[draft] > to_beat]
            if not batch:
                break
            solved += self._solve(step, batch)
            finished = (draft for draft in (self._best, *solved) if draft and draft.is_finished)
            self._best = max(finished, key=self._total, default=None)
            waiting = waiting[batch_size:]
            batch_size *= 2
        return solved

    def _solve(self, step: int, batch: list[_Draft]) -> Iterator[_Draft]:
        renewed = np.array([draft.renewed for draft in batch])
        found = self._screen.evaluate([draft.last for draft in batch], self._loading_at(step), renewed)
        for state in np.flatnonzero(found.is_sound & (found.shortfall == 0)).tolist():
            worth = float(found.worth[state])
            cost_kwh = float(found.cost_kwh[state])
            yield replace(batch[state], worth=worth, cost_kwh=cost_kwh, renewed=found.renewed[state])
