"""A best-first search for the configuration that serves most, whatever the order of its operations.

It passes through configurations that break limits, ranked by the load that they would have to give up. That is how
it finds a chain of transfers, each of which only makes room for the one before.
"""

from __future__ import annotations

import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from restorsim.control.flows.screen import Evaluation, Loading, Screen
from restorsim.control.flows.switches import Configuration
from restorsim.control.loop.effort import Effort
from restorsim.control.search.moves import Moves
from restorsim.network.flows.sweep import Trees

_SHORTFALL_WEIGHTS = (1.05, 2.0, 6.0)
"""One queue for each. The first follows the most that might fit, and the last stays close to what does."""
_AT_ONCE_ROUNDS = 4
"""What one step can do is seldom on the way to the best, so it has a queue of its own for the first rounds."""
_PARENTS_PER_QUEUE = 2
_RUNNERS_UP = 4
_SPARE_SHARE = 1 / 3
"""Of the effort left when a search starts, what it leaves for the twin's verdicts and for the searches after them."""
_MOST_ALIKE, _ALIKE_SHARE = 1, 5e-4
Likeness = tuple[int, int, int, int]
"""Configurations that serve as much, and fall as far short at the same place, differ in moves that do not matter.

Those that fit must also have as many live sites, since a section with no load may be the way to others.
"""


@dataclass(frozen=True)
class End:
    configuration: Configuration
    operations: int
    worth: float
    """Served, less the cost of all but its switch operations."""
    score: float


@dataclass(frozen=True)
class Scope:
    most_operations: float
    sets_controls: bool
    is_allowed: Callable[[Configuration], bool] = lambda _: True


class EndSearch:
    """Each round solves a few configurations exactly, and estimates all that are one move from those."""

    def __init__(
        self, screen: Screen, loading: Loading, scope: Scope, effort: Effort, seeds: Iterable[Configuration] = ()
    ) -> None:
        self._screen, self._loading, self._scope, self._effort = screen, loading, scope, effort
        everything = Trees(screen.switches.sweep, np.ones((1, len(screen.switches.reduced.ends)), dtype=bool)).site
        self._most_worth = float((screen.firm_worth + screen.flexible_worth)[everything].sum())
        self._queues: list[list[tuple[float, int, End, Likeness]]] = [[] for _ in range(len(_SHORTFALL_WEIGHTS) + 1)]
        self._parents = list(dict.fromkeys((screen.present, *seeds)))
        self._known, self._expanded, self._order = set(self._parents), set(self._parents), itertools.count()
        self._confirmed: dict[Configuration, End] = {}
        self._likes: Counter[Likeness] = Counter()
        self._hopeful: dict[Configuration, End] = {}
        """Within the limits by their estimates."""
        self._rounds, self._misses = 0, list[tuple[float, float]]()
        self._spare_work = effort.work_left * _SPARE_SHARE

    def go_on(self, patience: int) -> list[End]:
        """Until so many rounds have brought no better end. Returns those worth ordering, with the best last."""
        screen, best_score, stale_rounds = self._screen, -np.inf, 0
        while True:
            checked = [*self._parents, *self._to_confirm()]
            if checked:
                exact = screen.evaluate(checked, self._loading)
                self._confirmed |= {end.configuration: end for _, end, gap in self._sound(checked, exact) if gap == 0}
            ends = self._worth_ordering(self._confirmed.values())
            if ends and ends[-1].score > best_score:
                stale_rounds *= ends[-1].score < best_score + screen.cost_kw / 2
                best_score = ends[-1].score
            stale_rounds, has_effort = stale_rounds + 1, True
            if self._parents and stale_rounds <= patience:
                has_effort = self._expand(exact)
                self._parents = self._next_parents(best_score) if has_effort else self._parents
            if not has_effort or (
                not (self._parents and stale_rounds <= patience) and not self._to_confirm(take=False)
            ):
                return ends

    def nearest_miss_kva(self, score: float) -> float:
        """The least by which demand would have to fall for some configuration seen to beat this score."""
        shortfalls = (shortfall for other, shortfall in self._misses if other > score + self._screen.cost_kw / 2)
        return min(shortfalls, default=np.inf) / self._screen.worth_per_kva[0]

    def _sound(self, configurations: list[Configuration], found: Evaluation) -> Iterator[tuple[int, End, float]]:
        """Each by its place in the list, with its shortfall, which is never nothing for one that cannot be an end."""
        screen, worths = self._screen, (found.worth - found.cost).tolist()
        shortfalls = np.maximum(found.shortfall, 1e-9 * found.dropped.any(axis=1)).tolist()
        for state in np.flatnonzero(found.is_sound).tolist():
            operations = screen.switches.operations(configurations[state].closed ^ screen.present.closed)
            if operations <= self._scope.most_operations + 1:
                score = round(worths[state] - operations * screen.cost_kw, 7)
                is_too_long = operations > self._scope.most_operations
                yield (
                    state,
                    End(configurations[state], operations, worths[state], score),
                    max(shortfalls[state], is_too_long),
                )

    def _expand(self, exact: Evaluation) -> bool:
        screen, children = self._screen, dict[Configuration, int]()
        moves = Moves(screen, exact, self._scope.sets_controls)
        for state, parent in enumerate(self._parents):
            children |= {child: state for child in moves.of(state, parent) if child not in self._known}
        work = len(children) * screen.sites / 2
        # Only the first round may eat into the spare work, so that every search has one.
        if not self._effort.spend(work, keeping=self._spare_work + work * (self._rounds > 0)):
            return False
        self._known.update(children)
        self._rounds += 1
        if children:
            found = screen.evaluate(list(children), self._loading, near=(exact.flows, np.array([*children.values()])))
            grain_kw, trees = self._most_worth * _ALIKE_SHARE or 1, found.flows.trees
            places = trees.by_state(trees.site * (found.excess > 0).any(axis=1)).astype(int).tolist()
            live_sites = trees.by_state(found.shortfall[trees.state] == 0).astype(int).tolist()
            for state, end, shortfall in self._sound(list(children), found):
                likeness = round(end.worth / grain_kw), round(shortfall / grain_kw), places[state], live_sites[state]
                for queue, weight in zip(self._queues, _SHORTFALL_WEIGHTS, strict=False):
                    heapq.heappush(queue, (round(weight * shortfall - end.score, 7), next(self._order), end, likeness))
                if end.operations <= max(screen.seen.briefing.operations_per_step, 2):
                    heapq.heappush(
                        self._queues[-1], (round(2 * shortfall - end.score, 7), next(self._order), end, likeness)
                    )
                self._misses.append((end.score, shortfall))
                if not shortfall:
                    self._hopeful[end.configuration] = end
        return True

    def _next_parents(self, best_score: float) -> list[Configuration]:
        parents = list[Configuration]()
        for queue in self._queues[: len(_SHORTFALL_WEIGHTS) + (self._rounds < _AT_ONCE_ROUNDS)]:
            wanted = len(parents) + _PARENTS_PER_QUEUE
            while queue and len(parents) < wanted:
                *_, end, likeness = heapq.heappop(queue)
                can_win = self._most_worth - end.operations * self._screen.cost_kw > best_score
                if end.configuration in self._expanded or self._likes[likeness] >= _MOST_ALIKE:
                    continue
                if can_win or queue is self._queues[-1]:
                    self._likes[likeness] += 1
                    self._expanded.add(end.configuration)
                    self._hopeful.pop(end.configuration, None)
                    parents.append(end.configuration)
        return parents

    def _to_confirm(self, take: bool = True) -> list[Configuration]:
        """The estimates that would be worth ordering if they held."""
        ends = self._worth_ordering([*self._confirmed.values(), *self._hopeful.values()])
        found = [end.configuration for end in ends if end.configuration in self._hopeful]
        for configuration in found if take else ():
            del self._hopeful[configuration]
        return found

    def _worth_ordering(self, ends: Iterable[End]) -> list[End]:
        """The best for each number of operations, if it beats all with fewer, and a few as good as the best."""
        kept = list[End]()
        for end in sorted(ends, key=lambda end: (-end.score, end.operations)):
            is_shorter = not kept or end.operations < min(other.operations for other in kept)
            is_runner_up = 0 < len(kept) <= _RUNNERS_UP and end.worth > kept[0].worth * (1 - 1e-5)
            if (is_shorter or is_runner_up) and self._scope.is_allowed(end.configuration):
                kept.append(end)
        return kept[::-1]
