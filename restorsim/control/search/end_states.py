"""A best-first search for the configuration that serves most, whatever the order of its operations.

It passes through configurations that break limits, ranked by the load that they would have to give up. That is how
it finds a chain of transfers, each of which only makes room for the one before.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from restorsim.control.model.screen import Loading, Screen
from restorsim.control.model.switches import Configuration
from restorsim.control.planner import Effort
from restorsim.control.search.moves import Moves
from restorsim.network.sweep import Trees

_SHORTFALL_WEIGHTS = (1.05, 2.0, 6.0)
"""One queue for each. The first follows the most that might fit, and the last stays close to what does."""
_PARENTS_PER_QUEUE = 2
_RUNNERS_UP = 4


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
    patience: int
    """The rounds without a better end after which the search stops."""
    sets_controls: bool
    is_allowed: Callable[[Configuration], bool] = lambda _: True


def best_ends(
    screen: Screen, loading: Loading, scope: Scope, effort: Effort, seeds: Iterable[Configuration] = ()
) -> list[End]:
    """The best for each number of operations, if it beats all with fewer, and the next best. The best is last."""
    switches, ends = screen.switches, list[End]()
    everything = Trees(switches.sweep, np.ones((1, len(switches.reduced.ends)), dtype=bool)).site
    most_worth = float((screen.firm_worth + screen.flexible_worth)[everything].sum())
    queues: list[list[tuple[float, int, int, Configuration]]] = [[] for _ in _SHORTFALL_WEIGHTS]
    frontier = list(dict.fromkeys((screen.present, *seeds)))
    known, expanded, order = set(frontier), set[Configuration](), itertools.count()
    best_score, stale_rounds, spare_work = -np.inf, 0, effort.work_left / 3
    while frontier:
        found = screen.evaluate(frontier, loading)
        stale_rounds += 1
        has_dropped = np.asarray(found.dropped.any(axis=1))
        for state in np.flatnonzero(found.is_sound).tolist():
            configuration, shortfall = frontier[state], float(found.shortfall[state])
            operations = switches.operations(configuration.closed ^ screen.present.closed)
            worth = float(found.worth[state] - found.cost[state])
            score = worth - operations * screen.cost_kw
            for queue, weight in zip(queues, _SHORTFALL_WEIGHTS, strict=True):
                heapq.heappush(queue, (round(weight * shortfall - score, 7), next(order), operations, configuration))
            if not (shortfall or has_dropped[state]) and operations <= scope.most_operations:
                ends.append(End(configuration, operations, worth, round(score, 7)))
        ends = _worth_ordering(ends, scope)
        if ends and ends[-1].score > best_score:
            stale_rounds *= ends[-1].score < best_score + screen.cost_kw / 2
            best_score = ends[-1].score
        if stale_rounds >= scope.patience:
            break
        frontier = []
        while not frontier and any(queues):
            parents = list[Configuration]()
            for queue in queues:
                wanted = len(parents) + _PARENTS_PER_QUEUE
                while queue and len(parents) < wanted:
                    *_, operations, configuration = heapq.heappop(queue)
                    can_win = most_worth - (operations + 1) * screen.cost_kw > best_score - 1e-7
                    if configuration not in expanded and can_win and operations <= scope.most_operations:
                        expanded.add(configuration)
                        parents.append(configuration)
            if parents:
                moves = Moves(screen, screen.evaluate(parents, loading), scope.sets_controls)
                children = (child for state, parent in enumerate(parents) for child in moves.of(state, parent))
                frontier = [child for child in dict.fromkeys(children) if child not in known]
        known.update(frontier)
        if frontier and not effort.spend(len(frontier) * screen.sites, keeping=spare_work):
            break
    return ends


def _worth_ordering(ends: list[End], scope: Scope) -> list[End]:
    """Of ends that serve as much, one may have the better order."""
    kept = list[End]()
    for end in sorted(ends, key=lambda end: (-end.score, end.operations)):
        is_shorter = all(end.operations < other.operations for other in kept)
        is_runner_up = 0 < len(kept) <= _RUNNERS_UP and end.worth > kept[0].worth * (1 - 1e-5)
        if (is_shorter or is_runner_up) and scope.is_allowed(end.configuration):
            kept.append(end)
    return kept[::-1]
