"""Critical loads from DERs. Equation numbers are those of Poudel and Dubey on critical loads."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from restorsim.control.milp import families
from restorsim.control.milp.decisions import Decisions, Family, InfeasibleError, Term, dot, total
from restorsim.control.milp.highs import Outcome, maximise
from restorsim.control.milp.presolve import Choices
from restorsim.control.milp.restoration import Goal, state_of
from restorsim.control.model.islands import has_grid
from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.control.model.state import State
from restorsim.network.elements import Flags, Floats

_LEAST_UNAVAILABILITY = 1e-3
"""Even a source that never fails should take the short way."""


@dataclass(frozen=True, eq=False)
class IslandModel:
    """Stands in for the restoration model in the solver's loop."""

    load_weights: Floats
    """What serving each load is worth, with 1 for the least critical and 0 for one that is not."""
    bus_nodes: Floats
    """What each bus counts for in an island's unavailability."""
    extra_nodes: Mapping[str, float]
    """What a switch adds to that, for being likelier to fail than others."""
    kw_ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The nominal kW that gives each source its fair supply time."""

    def __call__(
        self, predicted: PredictedFlow, choices: Choices, goal: Goal, seconds: float
    ) -> tuple[Outcome, list[State]]:
        decisions = Decisions(choices, goal.budgets, may_pause=False)
        try:
            families.add_assignment(decisions)
            families.add_shedding(decisions)
            families.add_switching(decisions)
            families.add_limits(decisions)
            weights = _add_own_phases(decisions, predicted, self.load_weights)
            self._add_equal_supply_times(decisions, predicted)
        except InfeasibleError:
            return Outcome("infeasible", False, -math.inf), []
        outcome = maximise(decisions.model, self._objective(decisions, predicted, weights), seconds, is_knapsack=False)
        return outcome, [state_of(predicted, decisions, 0)] if outcome.has_solution else []

    def _add_equal_supply_times(self, decisions: Decisions, predicted: PredictedFlow) -> None:
        """Eq. (31), with its bounds the right way round."""
        family, routes, edges = Family(decisions.model, "supply_times"), decisions.choices.routes, predicted.graph.edges
        route, unit = routes.columns
        kw = np.bincount(
            routes.units.of_shunt[: len(self.load_weights)],
            predicted.network.load_kw * _is_on(predicted),
            routes.units.count,
        )
        for source, (low, high) in self.kw_ranges.items():
            inside = np.array([bool(one) and edges[routes.first_edge[one]].names[0] == source for one in route])
            family.between(low, dot((kw[unit] * inside).tolist(), decisions.on[0]), high if high < math.inf else None)

    def _objective(self, decisions: Decisions, predicted: PredictedFlow, weights: Floats) -> Term:
        """Eq. (14): loads first, then an island for each DER as in eq. (16), then the least unavailability."""
        routes, graph, formers = decisions.choices.routes, predicted.graph, predicted.network.formers
        nodes = np.bincount(graph.of_bus[:-1], self.bus_nodes, graph.count)
        costs, starts = np.zeros(len(routes)), np.zeros(len(routes))
        for route in range(1, len(routes)):
            former = formers.get(graph.edges[routes.first_edge[route]].names[0])
            size = nodes[routes.zone[route]] + sum(
                self.extra_nodes.get(name, 0) for name in graph.edges[routes.edge[route]].names
            )
            costs[route] = size * max(1 - former.availability if former else 0, _LEAST_UNAVAILABILITY)
            starts[route] = bool(former) and not routes.parent[route]
        dearest = np.zeros(graph.count)
        np.maximum.at(dearest, routes.zone, costs)
        start_worth = float(dearest.sum()) + 1
        weights = weights * start_worth * (len(formers) + 1)
        weights[: len(routes)] += starts * start_worth * (not has_grid(predicted.seen)) - costs
        return dot(weights.tolist(), decisions.on[0])


def _is_on(predicted: PredictedFlow) -> Flags:
    """The loads that the model may serve: the rest are shed."""
    return predicted.sheddable | ~predicted.seen.briefing.sheddable | predicted.seen.served


def _add_own_phases(decisions: Decisions, predicted: PredictedFlow, load_weights: Floats) -> Floats:
    """A route carries only the phases that all its switches have. Returns what each column is worth."""
    family, routes, graph = Family(decisions.model, "own_phases"), decisions.choices.routes, predicted.graph
    carried = np.ones((len(routes), 3), dtype=bool)
    for route in range(1, len(routes)):
        phases = {phase for link in graph.edges[routes.edge[route]].links for phase in link.phases}
        carried[route] = carried[routes.parent[route]] & np.isin((1, 2, 3), list(phases))
    needs, units = np.abs(predicted.network.shunts.phase_shares[: len(load_weights)]) > 1e-9, routes.units
    members: dict[int, list[int]] = {}
    for load in np.flatnonzero(_is_on(predicted)).tolist():
        members.setdefault(int(units.of_shunt[load]), []).append(load)
    weights, barred = np.zeros(len(routes.columns[0])), []
    for column, (route, unit) in enumerate(zip(*routes.columns, strict=True)):
        if routes.is_present[route] and unit < graph.count:
            continue
        if not carried[route].any():
            barred.append(column)
        elif loads := members.get(int(unit)):
            whole, some = ~(needs[loads] & ~carried[route]).any(axis=1), (needs[loads] & carried[route]).any(axis=1)
            weights[column] = load_weights[loads] @ whole
            barred += [column] * bool((some & ~whole).any() or (unit >= graph.count and not whole.all()))
    family.between(None, total([decisions.on[0][column] for column in barred]), 0)
    return weights
