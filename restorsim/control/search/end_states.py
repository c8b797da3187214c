"""A best-first search for the configuration that serves most, whatever the order of its operations.

It passes through configurations that break limits, ranked by the load that they would have to give up. That is how
it finds a chain of transfers, each of which only makes room for the one before.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from restorsim.control.flows.batch_flow import Loading
from restorsim.control.flows.screen import Evaluation, Screen
from restorsim.control.flows.switches import Configuration
from restorsim.control.loop.effort import Effort
from restorsim.control.search.moves import EXCHANGE_OPERATIONS, Moves
from restorsim.network.flows.sweep import Trees

SCORE_DIGITS = 7
"""Scores are compared to so many decimals, so that arithmetic noise does not decide between equal plans."""
_SHORTFALL_WEIGHTS = (1.05, 2.0, 6.0)
"""One queue for each. The first follows the most that might fit, and the last stays close to what does."""
_ONE_STEP_WEIGHT = _SHORTFALL_WEIGHTS[1]
"""The queue of what one step can do stands alone, so it takes the middle weight."""
_ONE_STEP_ROUNDS = 4
"""What one step can do is seldom on the way to the best, so it has a queue of its own for the first rounds."""
_PARENTS_PER_QUEUE = 2
"""Expanded in each round. A batch solves quicker than its members in turn, but a large one wastes work on the worse."""
_MOST_PLACES_IN_A_BATCH = 300_000
"""Configurations times sites. Both grow with the network, so one batch of all the moves would fill the memory."""
_RUNNERS_UP = 4
"""Ends that serve as much as the best and are kept beside it, since no order of switching may reach the best."""
_SAME_WORTH_FRACTION = 1e-5
"""Two ends whose worths differ by less than this fraction serve the same load, and differ only in tie-breaks."""
_SPARE_FRACTION = 1 / 3
"""Of the effort left when a search starts, what it leaves for the twin's verdicts and for the searches after them."""
_ALIKE_FRACTION = 5e-4
"""Of the worth of all load: the grain to which a `_Likeness` is rounded, so that a change in losses does not count."""
_DROPPED_SHORTFALL = 1e-9
"""Marks a configuration that leaves off load that must stay on: it is no end, and its rank is unchanged."""


@dataclass(frozen=True)
class End:
    """A configuration at which the switching could stop."""

    configuration: Configuration
    operations: int
    """The switch operations that lead to it from the present configuration."""
    worth: float
    """The weighted kW that it serves."""
    cost_kwh: float
    """Of all but those operations."""
    score: float
    """The weighted kWh that it would serve if it were reached at once, less all its costs."""


@dataclass(frozen=True)
class Scope:
    """Which configurations a search may return."""

    most_operations: float
    sets_controls: bool
    """Whether it may set taps and capacitors by hand."""
    is_allowed: Callable[[Configuration], bool] = lambda _: True


class _Scored(NamedTuple):
    """A sound configuration of an evaluated batch."""

    state: int
    """Its index in the batch."""
    end: End
    shortfall: float
    """Zero only if the switching could stop here."""


class _Likeness(NamedTuple):
    """Configurations that agree in all of this differ in moves that do not matter, so only one is expanded."""

    worth_grains: int
    shortfall_grains: int
    sites_past_limits: int
    """The sum of their numbers, which tells one set of such sites from another."""
    live_sites: int
    """Counted only where the limits hold. A section with no load adds no worth, but may be the way to others."""
    islands: int = 0
    """Counted likewise. The same load on the grid has other room for more than it has in an island."""


class _Candidate(NamedTuple):
    """A configuration that has been estimated, and waits to be expanded."""

    end: End
    shortfall: float
    likeness: _Likeness


class _Queue:
    """Candidates by their score less their weighted shortfall: the best first, and of equals the earliest."""

    def __init__(self, shortfall_weight: float, counted_hours: float) -> None:
        self._shortfall_hours = shortfall_weight * counted_hours
        self._heap: list[tuple[float, int, _Candidate]] = []
        self._arrivals = itertools.count()

    def push(self, candidate: _Candidate) -> None:
        rank = round(self._shortfall_hours * candidate.shortfall - candidate.end.score, SCORE_DIGITS)
        heapq.heappush(self._heap, (rank, next(self._arrivals), candidate))

    def take(self) -> Iterator[_Candidate]:
        """Each candidate leaves the queue as it is yielded."""
        while self._heap:
            _, _, candidate = heapq.heappop(self._heap)
            yield candidate


class EndSearch:
    """Each round solves a few configurations exactly, the parents, and estimates all that are one move from those."""

    def __init__(
        self, screen: Screen, loading: Loading, scope: Scope, effort: Effort, seeds: Iterable[Configuration] = ()
    ) -> None:
        """The search starts from the present configuration and from `seeds`."""
        self._screen = screen
        self._costs = screen.costs
        self._loading = loading
        self._scope = scope
        self._effort = effort
        self._spare_work = effort.work_left * _SPARE_FRACTION
        self._most_worth = _worth_with_all_closed(screen)
        self._rounds = 0

        self._queues = [_Queue(weight, self._costs.counted_hours) for weight in _SHORTFALL_WEIGHTS]
        self._one_step_queue = _Queue(_ONE_STEP_WEIGHT, self._costs.counted_hours)
        self._parents = list(dict.fromkeys((screen.present, *seeds)))
        self._known = set(self._parents)
        self._expanded = set(self._parents)
        self._expanded_likenesses: set[_Likeness] = set()

        self._estimated: list[_Candidate] = []
        self._hopeful: dict[Configuration, End] = {}
        """Within the limits by their estimates, and not yet solved exactly."""
        self._confirmed: dict[Configuration, End] = {}
        """Within the limits when solved exactly."""

    def go_on(self, patience: int) -> list[End]:
        """Search until `patience` rounds have brought no better end. Returns those worth ordering, the best last."""
        best_score = -np.inf
        stale_rounds = 0
        while True:
            exact = self._solve_exactly()
            ends = self._worth_ordering(self._confirmed.values())
            if ends and ends[-1].score > best_score:
                has_improved = ends[-1].score >= self._clearly_above(best_score)
                if has_improved:
                    stale_rounds = 0
                best_score = ends[-1].score
            stale_rounds += 1

            has_patience = stale_rounds <= patience
            if exact and self._parents and has_patience:
                had_effort = self._expand(exact)
                if not had_effort:
                    return ends
                self._parents = self._next_parents(best_score)
            will_expand = has_patience and bool(self._parents)
            if not will_expand and not self._to_confirm():
                return ends

    def nearest_miss_kva(self, score: float) -> float:
        """The least by which demand would have to fall for some configuration seen to beat this score."""
        to_beat = self._clearly_above(score)
        shortfalls = (candidate.shortfall for candidate in self._estimated if candidate.end.score > to_beat)
        return min(shortfalls, default=np.inf) / self._screen.shortfalls.worth_per_firm_kva

    def _clearly_above(self, score: float) -> float:
        """A gain of less than half an operation's cost is only a tie-break."""
        return score + self._costs.operation_kwh / 2

    def _solve_exactly(self) -> Evaluation | None:
        """Solve the parents and then the best estimates, in that order, and confirm those that keep the limits."""
        to_confirm = self._to_confirm()
        for configuration in to_confirm:
            del self._hopeful[configuration]
        batch = [*self._parents, *to_confirm]
        if not batch:
            return None
        exact = self._screen.evaluate(batch, self._loading)
        for _, end, shortfall in self._scored(batch, exact):
            if shortfall == 0:
                self._confirmed[end.configuration] = end
        return exact

    def _scored(self, batch: list[Configuration], found: Evaluation) -> Iterator[_Scored]:
        """The sound configurations. One that is an operation too long is kept, since the next move may undo one."""
        screen = self._screen
        most_operations = self._scope.most_operations
        worths = found.worth.tolist()
        costs_kwh = found.cost_kwh.tolist()
        scores = (found.worth * self._costs.counted_hours - found.cost_kwh).tolist()
        shortfalls = np.maximum(found.shortfall, _DROPPED_SHORTFALL * found.dropped.any(axis=1)).tolist()
        for state in np.flatnonzero(found.is_sound).tolist():
            configuration = batch[state]
            operations = screen.operations_to(configuration)
            if operations > most_operations + 1:
                continue
            shortfall = shortfalls[state]
            if operations > most_operations:
                shortfall = max(shortfall, 1.0)
            score = round(scores[state] - operations * self._costs.operation_kwh, SCORE_DIGITS)
            yield _Scored(state, End(configuration, operations, worths[state], costs_kwh[state], score), shortfall)

    def _expand(self, exact: Evaluation) -> bool:
        """Estimate and queue all that is one move from the parents. False if there is no effort left for that."""
        screen = self._screen
        moves = Moves(screen, exact, self._scope.sets_controls)
        parent_of: dict[Configuration, int] = {}
        for state, parent in enumerate(self._parents):
            parent_of |= {child: state for child in moves.of(state, parent) if child not in self._known}

        work = len(parent_of) * screen.sites / 2
        # Only the first round may eat into the spare work, so that every search has one round.
        work_to_keep = self._spare_work + work if self._rounds else self._spare_work
        if not self._effort.spend(work, keeping=work_to_keep):
            return False
        self._rounds += 1
        self._known.update(parent_of)
        all_children = list(parent_of)
        batch_size = max(_MOST_PLACES_IN_A_BATCH // screen.sites, 1)
        for first in range(0, len(all_children), batch_size):
            children = all_children[first : first + batch_size]
            parents = np.array([parent_of[child] for child in children])
            self._enqueue(children, screen.evaluate(children, self._loading, near=(exact.flows, parents)))
        return True

    def _enqueue(self, children: list[Configuration], estimate: Evaluation) -> None:
        trees = estimate.flows.trees
        grain_kw = self._most_worth * _ALIKE_FRACTION or 1
        is_past_a_limit = (estimate.excess > 0).any(axis=1)
        sites_past_limits = trees.by_state(trees.site * is_past_a_limit).astype(int).tolist()
        live_sites = trees.by_state(estimate.shortfall[trees.state] == 0).astype(int).tolist()
        starts_island = self._screen.followers.starts_island[trees.arc]
        islands = trees.by_state(starts_island & (estimate.shortfall[trees.state] == 0)).astype(int).tolist()
        one_step_operations = max(self._screen.seen.briefing.operations_per_step, EXCHANGE_OPERATIONS)

        for state, end, shortfall in self._scored(children, estimate):
            likeness = _Likeness(
                round(end.worth / grain_kw),
                round(shortfall / grain_kw),
                sites_past_limits[state],
                live_sites[state],
                islands[state],
            )
            candidate = _Candidate(end, shortfall, likeness)
            self._estimated.append(candidate)
            for queue in self._queues:
                queue.push(candidate)
            if end.operations <= one_step_operations:
                self._one_step_queue.push(candidate)
            if shortfall == 0:
                self._hopeful[end.configuration] = end

    def _next_parents(self, best_score: float) -> list[Configuration]:
        parents: list[Configuration] = []
        for queue in self._queues:
            parents += self._take_parents(queue, best_score)
        if self._rounds < _ONE_STEP_ROUNDS:
            # A short plan is wanted as a first step even if it cannot beat the best end.
            parents += self._take_parents(self._one_step_queue, -np.inf)
        return parents

    def _take_parents(self, queue: _Queue, score_to_beat: float) -> list[Configuration]:
        """The queue's best that are unlike all expanded so far, and could beat this score if they served everyone."""
        parents: list[Configuration] = []
        for end, _, likeness in queue.take():
            is_new = end.configuration not in self._expanded and likeness not in self._expanded_likenesses
            most_kwh = self._most_worth * self._costs.counted_hours
            can_win = most_kwh - self._screen.least_cost_kwh(end.configuration) > score_to_beat
            if not (is_new and can_win):
                continue
            self._expanded.add(end.configuration)
            self._expanded_likenesses.add(likeness)
            self._hopeful.pop(end.configuration, None)  # A parent is solved exactly in any case.
            parents.append(end.configuration)
            if len(parents) == _PARENTS_PER_QUEUE:
                break
        return parents

    def _to_confirm(self) -> list[Configuration]:
        """The estimates that would be worth ordering if they held."""
        ends = self._worth_ordering([*self._confirmed.values(), *self._hopeful.values()])
        return [end.configuration for end in ends if end.configuration in self._hopeful]

    def _worth_ordering(self, ends: Iterable[End]) -> list[End]:
        """The best for each number of operations, if it beats all with fewer, and a few as good as the best."""
        kept: list[End] = []
        for end in sorted(ends, key=lambda end: (-end.score, end.operations)):
            is_shorter = not kept or end.operations < min(other.operations for other in kept)
            is_runner_up = 0 < len(kept) <= _RUNNERS_UP and end.worth > kept[0].worth * (1 - _SAME_WORTH_FRACTION)
            if (is_shorter or is_runner_up) and self._scope.is_allowed(end.configuration):
                kept.append(end)
        return kept[::-1]


def _worth_with_all_closed(screen: Screen) -> float:
    """The worth of every site that any switching could reach, which no configuration can exceed."""
    avoids_the_work = ~screen.is_to_be_worked_on[screen.switches.reduced.ends].any(axis=1)
    reached = Trees(screen.switches.sweep, np.atleast_2d(avoids_the_work)).site
    return float((screen.firm_worth + screen.flexible_worth)[reached].sum())
