"""What a restoration model maximises."""

from __future__ import annotations

from collections.abc import Sequence

from restorsim.control.milp.builder import Term, dot, total
from restorsim.control.milp.families import reward
from restorsim.control.milp.routing import RoutingModel

TIE_BREAK_KW = 0.01
"""The weight of a preference among equal plans. It is below the worth of any real load, so it only settles ties."""
_SHEDDING_PENALTY = 1e-4
"""For each weighted kW shed. It is small, so that it only chooses among plans that serve the same worth."""
_LEAST_SHED_WORTH = 1e-3
"""In weighted kW, added to every meter, so that even load of no worth is not shed without need."""


def most_reward(model: RoutingModel, cost_kw: float) -> Term:
    """Shi, Zheng and Wang, eq. (38). Short routes, and then least shedding, settle ties."""
    last = model.periods[-1]
    parts = [reward(model, last, cost_kw), _route_length(model), _load_shed(model, last)]
    return dot((1, -TIE_BREAK_KW, -_SHEDDING_PENALTY), parts)


def most_energy(model: RoutingModel, steps: Sequence[float], cost_kw: float) -> Term:
    """Each period's state counts for its number of steps. A later operation costs a little more."""
    gains = [model.worth_gained(period) for period in model.periods]
    switching_weights = [-cost_kw * (1 + TIE_BREAK_KW * period) for period in model.periods]
    return dot([*steps, *switching_weights, -TIE_BREAK_KW], [*gains, *model.switching_costs, _route_length(model)])


def earliest_order(model: RoutingModel) -> Term:
    """Where a floor fixes the reward: most energy, and then the earliest operations."""
    lateness = [-TIE_BREAK_KW * (period + 1) / len(model.periods) for period in model.periods]
    return total([*map(model.worth_gained, model.periods), dot(lateness, model.operations)])


def any_order(model: RoutingModel) -> Term:
    """Where a floor fixes the reward: any order that sheds no load sooner than it must."""
    return dot([-1], [total([_load_shed(model, period) for period in model.periods])])


def _route_length(model: RoutingModel) -> Term:
    """From 0 to 1: how far the load that ends up on a new route is from its source."""
    routes = model.routes
    zone_kw = model.groups.zone_kw
    zones_reached = list({routes.zone[route] for route in routes.new})
    longest = max(routes.depth) * float(zone_kw[zones_reached].sum()) or 1
    lengths = (float(zone_kw[routes.zone[route]]) * routes.depth[route] / longest for route in routes.new)
    return dot(lengths, (model.on[-1][route] for route in routes.new))


def _load_shed(model: RoutingModel, period: int) -> Term:
    """The weighted kW served now that is shed in a period. Load of no worth counts a little too."""
    live = [group for group in model.meters if model.groups.served[group]]
    worth = model.groups.worth[live] + _LEAST_SHED_WORTH
    return dot([float(worth.sum()), *(-worth).tolist()], [1, *(model.served(period, group) for group in live)])
