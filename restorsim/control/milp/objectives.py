"""What a restoration model maximises."""

from __future__ import annotations

from collections.abc import Sequence

from restorsim.control.milp.builder import Term, dot, total
from restorsim.control.milp.families import reward
from restorsim.control.milp.routing import RoutingModel

TIE_BREAK_KW = 0.01
LEAST_SWITCHING_COST_KW = 0.02
"""Even free switching must cost more than the tie-break is worth, or a plan could hold needless operations."""
_SHEDDING_PENALTY = 1e-4


def most_reward(model: RoutingModel, cost_kw: float) -> Term:
    """Shi, Zheng and Wang, eq. (38). Short routes, and then least shedding, settle ties."""
    parts = reward(model, model.periods[-1], cost_kw), _route_length(model), _load_shed(model, model.periods[-1])
    return dot((1, -TIE_BREAK_KW, -_SHEDDING_PENALTY), parts)


def most_energy(model: RoutingModel, steps: Sequence[float], cost_kw: float) -> Term:
    """Each period's state counts for its number of steps. A later operation costs a little more."""
    costs = [-cost_kw * (1 + TIE_BREAK_KW * period) for period in model.periods]
    parts = *map(model.worth_gained, model.periods), *model.switching_costs, _route_length(model)
    return dot([*steps, *costs, -TIE_BREAK_KW], parts)


def earliest_order(model: RoutingModel) -> Term:
    """Where a floor fixes the reward: most energy, and then the earliest operations."""
    lateness = [-TIE_BREAK_KW * (period + 1) / len(model.periods) for period in model.periods]
    return total([*map(model.worth_gained, model.periods), dot(lateness, model.operations)])


def any_order(model: RoutingModel) -> Term:
    """Where a floor fixes the reward: any order that sheds no load sooner than it must."""
    return dot([-1], [total([_load_shed(model, period) for period in model.periods])])


def _route_length(model: RoutingModel) -> Term:
    """From 0 to 1: how far the load that ends up on a new route is from its source."""
    routes, kw = model.routes, model.groups.zone_kw
    scale = max(routes.depth) * float(kw[list({routes.zone[route] for route in routes.new})].sum()) or 1
    lengths = (float(kw[routes.zone[route]]) * routes.depth[route] / scale for route in routes.new)
    return dot(lengths, (model.on[-1][route] for route in routes.new))


def _load_shed(model: RoutingModel, period: int) -> Term:
    """The weighted kW served now that is shed in a period. Load of no worth counts a little too."""
    live = [group for group in model.meters if model.groups.served[group]]
    worth = model.groups.worth[live] + 1e-3
    return dot([float(worth.sum()), *(-worth).tolist()], [1, *(model.served(period, group) for group in live)])
