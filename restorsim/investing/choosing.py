"""From the search's best plans to the one that the closed loop finds best."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from restorsim.investing.capacities import capacities_kw
from restorsim.investing.confirming import NOTHING_BUILT, ClosedLoop, changes_in
from restorsim.investing.estimate import Estimate
from restorsim.investing.goals import Goal
from restorsim.investing.projects import Plan, Project, built, clash, cost_of, devices_of
from restorsim.investing.search import ROUNDING, WORK, Found, search
from restorsim.investing.tree import Tree
from restorsim.network.topology.network import Network
from restorsim.plant.failure_rates import FailureRate, failure_rates
from restorsim.plant.model import Model
from restorsim.scenario.loading import ScenarioFile

_BUDGETS = 3
_AGREEMENT = 0.01
_RUNNERS_UP = 2
_FURTHER_SEARCHES = 3
_COMBINATIONS_KEPT = 4


def estimate_for(loop: ClosedLoop, changes: Plan, goal: Goal, projects: Sequence[Project] | None = None) -> Estimate:
    """On the network as these changes of keys leave it. By default, for all the devices that the scenario offers."""
    file = built(loop.scenario, changes)
    network, rates = _network_and_rates(loop, changes, file)
    if projects is None:
        projects = devices_of(file, network, [])
    tree = Tree(network, [project.element for project in projects if project.is_device])
    failing = {name: one for name, one in rates.items() if one.per_year or one.temporary_per_year}
    estimate = Estimate(tree, failing, file.scenario, goal.harm(file, network), projects)
    learn(estimate, loop, changes)
    return estimate


def _network_and_rates(
    loop: ClosedLoop, changes: Plan, file: ScenarioFile
) -> tuple[Network, Mapping[str, FailureRate]]:
    """A combination of changes is searched before it has had any run, so only then is its model read here."""
    if year := loop.years.get(changes):
        return year.network, year.rates
    model = Model(file.feeder)
    rates = failure_rates(model).of_element
    return model.network, loop.calibration.applied_to(rates) if loop.calibration else rates


def learn(estimate: Estimate, loop: ClosedLoop, changes: Plan) -> bool:
    """Take the ties' capacities from the plans confirmed on this network. Returns whether they have changed."""
    before_kw = estimate.capacity_kw
    studied = [(plan, loop.played(plan)) for plan in loop.years if changes_in(plan) == changes]
    estimate.capacity_kw = capacities_kw(estimate, studied)
    return not np.array_equal(before_kw, estimate.capacity_kw)


@dataclass(frozen=True)
class Choice:
    frontier: list[Plan]
    """The confirmed plans that no cheaper one beats, from nothing to the best."""
    estimated: dict[Plan, float]
    """The goal's figure for each confirmed plan, as it was estimated beforehand."""
    unfinished: list[Plan]
    """Those that were set aside, since more of their runs failed than with nothing built."""
    candidates: list[Project]


class Chooser:
    """Each change of keys is measured alone in the closed loop. Devices are then searched on each changed network."""

    def __init__(self, loop: ClosedLoop, goal: Goal, changes: Sequence[Project], budget: float) -> None:
        self._loop = loop
        self._goal = goal
        self._budget = budget
        self._changes = [change for change in changes if _affords(budget, change.cost)]
        self._estimates: dict[Plan, Estimate] = {}
        self._found: dict[Plan, list[Found]] = {}
        """By the changes of keys that they share, the best first."""
        self._estimated: dict[Plan, float] = {}

    def choose(self) -> Choice:
        self._loop.confirm([frozenset({change}) for change in self._changes])
        self._search_each_network()
        # The whole budget gives the answer. What its runs teach is known by the time that the smaller sums are chosen.
        self._sketch([self._best(self._budget)])
        self._search_again([self._budget])
        smaller = _parts_of(self._best(self._budget).cost)
        self._sketch([self._best(budget) for budget in smaller])
        self._search_again([*(budget for budget in smaller if not self._is_borne_out(budget)), self._budget])
        if not self._is_borne_out(self._budget):
            self._sketch(leaders(_within(self._ranked(), self._budget)))
        choice = self._choice()
        while not self._loop.is_whole(choice.frontier[-1]):
            self._loop.confirm([choice.frontier[-1]])
            choice = self._choice()
        return choice

    def _best(self, budget: float) -> Found:
        return _within(self._ranked(), budget)[0]

    def _is_borne_out(self, budget: float) -> bool:
        """Whether the best plan for a sum does as well as was estimated."""
        found = self._best(budget)
        annual = self._loop.years[found.plan].annual()
        return self._goal.value(annual, found.cost) <= found.value * (1 + _AGREEMENT)

    def _search_again(self, budgets: Sequence[float]) -> None:
        """For as long as the runs teach something new of the ties."""
        for _ in range(_FURTHER_SEARCHES):
            relearnt = [changes for changes, one in self._estimates.items() if learn(one, self._loop, changes)]
            if not relearnt:
                return
            for changes in relearnt:
                self._search(changes)
            self._sketch([self._best(budget) for budget in budgets])

    def _search_each_network(self) -> None:
        """Combinations of changes grow one at a time, from the few best of the size before."""
        combinations = [NOTHING_BUILT]
        while combinations:
            for changes in combinations:
                self._estimates[changes] = estimate_for(self._loop, changes, self._goal)
                self._search(changes)
            best = sorted(combinations, key=lambda changes: self._found[changes][0].value)[:_COMBINATIONS_KEPT]
            grown = (
                changes | {more} for changes, more in itertools.product(best, self._changes) if more not in changes
            )
            affordable = (one for one in dict.fromkeys(grown) if _affords(self._budget, cost_of(one)))
            combinations = [one for one in affordable if not clash(one)]

    def _search(self, changes: Plan) -> None:
        budgets = [*_parts_of(self._budget), self._budget]
        spent = cost_of(changes)
        left = [max(budget - spent, 0) for budget in budgets]
        rest = self._unestimated(changes) + self._goal.yearly_fraction * spent
        found = search(self._estimates[changes], left, self._goal.yearly_fraction, WORK / (1 + len(self._changes)))
        self._found[changes] = [Found(one.value + rest, one.cost + spent, one.plan | changes) for one in found]

    def _unestimated(self, changes: Plan) -> float:
        """What the closed loop finds beyond the estimate, with no new device. Those of several changes add up."""
        if len(changes) <= 1:
            measured = self._loop.years[changes].annual()[self._goal.figure]
            return float(measured - self._estimates[changes].of(NOTHING_BUILT))
        base = self._unestimated(NOTHING_BUILT)
        return base + sum(self._unestimated(frozenset({change})) - base for change in sorted(changes))

    def _ranked(self) -> list[Found]:
        return sorted(itertools.chain(*self._found.values()), key=lambda one: (one.value, one.cost, len(one.plan)))

    def _sketch(self, found: Sequence[Found]) -> None:
        for one in found:
            if one.plan not in self._loop.years:
                self._estimated[one.plan] = one.value - self._goal.yearly_fraction * one.cost
        self._loop.sketch([one.plan for one in found])

    def _choice(self) -> Choice:
        annual = {plan: year.annual() for plan, year in self._loop.years.items()}
        most_left_out = annual[NOTHING_BUILT]["failures_per_year_left_out"] + ROUNDING
        unfinished = [plan for plan, one in annual.items() if one["failures_per_year_left_out"] > most_left_out]
        values = {plan: self._goal.value(one, cost_of(plan)) for plan, one in annual.items() if plan not in unfinished}
        frontier = [NOTHING_BUILT]
        for plan in sorted(values, key=lambda plan: (cost_of(plan), values[plan], len(plan))):
            if values[plan] < values[frontier[-1]] - ROUNDING * values[NOTHING_BUILT]:
                frontier.append(plan)
        candidates = [*self._changes, *self._estimates[NOTHING_BUILT].projects]
        return Choice(frontier, self._estimated, unfinished, candidates)


def _parts_of(budget: float) -> list[float]:
    """The smaller sums at which the curve of saving against spending has its points."""
    return [budget * part / _BUDGETS for part in range(1, _BUDGETS)]


def _affords(budget: float, cost: float) -> bool:
    return cost <= budget * (1 + ROUNDING)


def _within(ranked: Sequence[Found], budget: float) -> list[Found]:
    return [one for one in ranked if _affords(budget, one.cost)]


def leaders(ranked: Sequence[Found]) -> list[Found]:
    """The best plan and its closest rivals. One that builds wherever a better plan does would fall short as it did."""
    kept: list[Found] = []
    for one in ranked:
        if len(kept) <= _RUNNERS_UP and not any(_places(better) <= _places(one) for better in kept):
            kept.append(one)
    return kept


def _places(found: Found) -> set[str]:
    return {project.element for project in found.plan}
