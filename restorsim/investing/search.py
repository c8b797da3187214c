"""The best plans at each level of spending, by the estimate."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from restorsim.investing.estimate import Estimate
from restorsim.investing.projects import Plan
from restorsim.network.data.elements import Floats, Indices

WORK = 12_000_000
"""The zones that one pass of the beam may count. It sets the beam's width, so a small case is tried in full."""
_MOST_EXCHANGES = 8
_NARROWEST_BEAM = 3
_WIDEST_BEAM = 2000
_BANDS = 10
"""The beam is shared between so many bands of spending, so that cheap plans are not crowded out."""
_USUAL_MOST_PROJECTS = 20
_IDLE_SIZES = 3
_RUNNERS_UP = 20
ROUNDING = 1e-9


class Found(NamedTuple):
    value: float
    """The estimate, with the yearly cost of the capital if the goal is money."""
    cost: float
    plan: Plan


def search(estimate: Estimate, budgets: Sequence[float], yearly_fraction: float, work: float = WORK) -> list[Found]:
    """The plans that no cheaper one beats, and some runners-up. The best comes first.

    A beam grows plans one project at a time. Then, in the best plan at each budget, any one or two projects are
    exchanged for others until that helps no more.
    """
    state = _Search(estimate, yearly_fraction)
    state.grow(np.zeros((1, 0), dtype=np.intp), max(budgets), work)
    for budget in sorted(budgets, reverse=True):
        share = 1 if budget == max(budgets) else 1 / len(budgets)
        for _ in range(_MOST_EXCHANGES):
            best = state.best(budget)
            for dropped in (1, 2):
                if len(best) > dropped:
                    rest = np.array(list(itertools.combinations(best, len(best) - dropped)))
                    state.grow(rest, budget, work * share / 2, sizes=dropped + 1)
            if state.best(budget) == best:
                break
    return state.found()


class _Search:
    def __init__(self, estimate: Estimate, yearly_fraction: float) -> None:
        self._estimate = estimate
        self._yearly_fraction = yearly_fraction
        self._costs = np.array([project.cost for project in estimate.projects])
        # A plan is known by the sum of its projects' marks, whatever their order.
        self._marks = np.random.default_rng(0).integers(2**63, size=len(self._costs), dtype=np.uint64)
        self._nothing = float(estimate.of_many(np.zeros((1, 0), dtype=np.intp))[0])
        self._grain = max(abs(self._nothing), ROUNDING) * ROUNDING
        self._front: list[tuple[float, float, tuple[int, ...]]] = []
        """Cost, value and projects of each plan that no cheaper one beats, the cheapest first."""
        self._runners_up: dict[tuple[int, ...], tuple[float, float]] = {}
        self._judge(np.zeros((1, 0), dtype=np.intp))

    def best(self, budget: float) -> tuple[int, ...]:
        return [plan for cost, _, plan in self._front if cost <= budget * (1 + ROUNDING)][-1]

    def found(self) -> list[Found]:
        plans = self._runners_up | {plan: (value, cost) for cost, value, plan in self._front}
        ranked = sorted(plans, key=lambda plan: (*plans[plan], len(plan), plan))
        projects = self._estimate.projects
        return [Found(*plans[plan], frozenset(projects[index] for index in plan)) for plan in ranked]

    def grow(self, plans: Indices, budget: float, work: float, sizes: int = _USUAL_MOST_PROJECTS) -> None:
        """`sizes` is how many steps the work is spread over. It goes on while larger plans bring anything new."""
        count = len(self._costs)
        affordable = int((np.cumsum(np.sort(self._costs)) <= budget * (1 + ROUNDING)).sum())
        if not affordable:
            return
        work_to_widen = min(sizes, affordable) * count * (self._estimate.zone_count + plans.shape[1] + 1)
        width = int(np.clip(work // work_to_widen, _NARROWEST_BEAM, _WIDEST_BEAM))
        idle = 0
        beam = self._beam(plans, self._judge(plans), budget, width)
        while len(beam) and idle < _IDLE_SIZES:
            front = self._front
            plans = self._extended(beam, np.arange(count), budget)
            # A remote tie often pays only with a remote switch, so it stays in the beam though it saves nothing yet.
            with_ties = self._extended(beam[:1], np.flatnonzero(self._estimate.is_on_tie), budget)
            beam = np.vstack([self._beam(plans, self._judge(plans), budget, width), with_ties])
            idle = idle + 1 if self._front == front else 0

    def _extended(self, plans: Indices, projects: Indices, budget: float) -> Indices:
        sites = self._estimate.sites
        left = budget * (1 + ROUNDING) - self._costs[plans].sum(axis=1)
        is_free = (sites[plans][:, :, None] != sites[projects]).all(axis=1)
        rows, added = np.nonzero(is_free & (self._costs[projects] <= left[:, None]))
        grown = np.column_stack([plans[rows], projects[added]])
        _, distinct = np.unique(self._marks[grown].sum(axis=1), return_index=True)
        return np.sort(grown[np.sort(distinct)], axis=1)

    def _beam(self, plans: Indices, values: Floats, budget: float, width: int) -> Indices:
        """The best of each band of spending, then the second best, and so on. Saving for money orders the bands."""
        costs = self._costs[plans].sum(axis=1)
        can_grow = costs + self._costs.min() <= budget * (1 + ROUNDING)
        plans, costs, values = (one[can_grow] for one in (plans, costs, values))
        bands = np.floor(costs / (costs.max(initial=0) or 1) * _BANDS)
        order = np.lexsort((costs, values, bands))
        rank = np.arange(len(order)) - np.searchsorted(bands[order], bands[order])
        saving_for_money = (self._nothing - values) / np.maximum(costs, ROUNDING)
        return plans[order[np.lexsort((-saving_for_money[order], rank))[:width]]]

    def _judge(self, plans: Indices) -> Floats:
        """The value of each plan. The good ones are noted."""
        costs = self._costs[plans].sum(axis=1)
        values = self._estimate.of_many(plans) + self._yearly_fraction * costs
        values = np.round((values - self._nothing) / self._grain) * self._grain + self._nothing
        for row in np.lexsort((costs, values))[:_RUNNERS_UP].tolist():
            self._runners_up[tuple(plans[row].tolist())] = (float(values[row]), float(costs[row]))
        # Those of the front so far come first, so that a new plan must be better to take the place of one.
        all_costs = np.append([cost for cost, _, _ in self._front], costs)
        all_values = np.append([value for _, value, _ in self._front], values)
        order = np.lexsort((all_values, all_costs))
        is_new_low = all_values[order] < np.append(np.inf, np.minimum.accumulate(all_values[order])[:-1])
        known = len(self._front)
        self._front = [
            self._front[row]
            if row < known
            else (float(all_costs[row]), float(all_values[row]), tuple(plans[row - known].tolist()))
            for row in order[is_new_low].tolist()
        ]
        return values
