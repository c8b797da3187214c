"""The constraint families of restoration. Equation numbers are those of Shi, Zheng and Wang unless they say otherwise.

Here t is a period, and served[g, t] is the sum of a load group's columns, of which it has one for each route.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from itertools import pairwise, permutations

import numpy as np

from restorsim.control.milp.builder import Term, dot, total
from restorsim.control.milp.routing import RoutingModel
from restorsim.network.data.elements import Floats


def add_assignment(model: RoutingModel) -> None:
    """route_used[r, t] <= route_used[parent of r, t], and served[zone, t] <= 1. Eqs. (1)-(2), (15)-(20).

    Routes are simple paths from the grid that avoid the faults, so what is energised is radial by construction.
    """
    routes = model.routes
    for period, on in enumerate(model.on):
        for route in model.undecided:
            if route < len(routes) and not routes.is_settled[routes.parent[route]]:
                model.at_most(on[route], on[routes.parent[route]])
        for zone in model.zones:
            if len(model.columns_of[zone]) > 1 or model.stays_live(period, zone):
                model.between(int(model.stays_live(period, zone)), model.served(period, zone), 1)


def add_no_dropping(model: RoutingModel, owed_zones: Collection[int]) -> None:
    """served[zone, t - 1] <= served[zone, t], so that no reward is earned twice. Replaces eqs. (5)-(6), (40)-(44).

    Where transfers pause, served[zone, t + 1] is added on the right. An owed zone is served in the first period.
    """
    served = model.served
    for zone in owed_zones:
        model.between(1, served(0, zone), None)
    for zone in model.zones:
        for period in model.periods:
            if model.may_pause and period < model.periods[-1]:
                model.at_most(served(period - 1, zone), total([served(period, zone), served(period + 1, zone)]))
            elif period and not model.graph.live[zone]:
                model.at_most(served(period - 1, zone), served(period, zone))


def add_shedding(model: RoutingModel) -> None:
    """meter_on[column, t] <= route_used[its route, t], eq. (3). A meter only moves away from its present setting."""
    route = model.routes.columns[0]
    for group in model.meters:
        for period, on in enumerate(model.on):
            for column in model.columns_of[group]:
                if on[column] is not on[route[column]]:
                    model.at_most(on[column], on[route[column]])
            if period < model.periods[-1]:
                less, more = (period + 1, period) if model.groups.served[group] else (period, period + 1)
                zone_live = model.served(more, int(model.groups.zone[group])) if model.may_pause else 1
                model.at_most(model.served(less, group), dot((1, 1, -1), (model.served(more, group), 1, zone_live)))


def add_switching(model: RoutingModel) -> None:
    """used <= switch_closed[edge, t] <= used + 1 - served[either end, t], and operations <= budget. Eqs. (7)-(14).

    An edge is `used` if a route in use ends with it. This replaces (12), which would close an open tie between two
    blocks of one feeder.
    """
    graph, routes = model.graph, model.routes
    ending: dict[int, list[int]] = {}
    for route in (column for column in model.undecided if column < len(routes)):
        ending.setdefault(routes.edge[route], []).append(route)
        for index, _, _ in graph.neighbours[routes.zone[route]]:
            if graph.edges[index].closed:
                ending.setdefault(index, [])
    before: dict[int, Term] = {index: int(graph.edges[index].closed) for index in ending}
    for period, on in enumerate(model.on):
        closed, changes, poles, costs = dict(before), [], [], []
        for index, own_routes in ending.items():
            edge, used = graph.edges[index], total([on[route] for route in own_routes])
            if index in model.choices.operable:
                has_live_end = any(model.stays_live(period, zone) for zone in edge.zones)
                closed[index] = used if has_live_end else model.binary("switch_closed", period, index)
                changes.append(model.change(before[index], closed[index], "switch_operated", period, index))
                # The poles of one switch may always be operated together, as a step's only operation.
                poles.append(min(len(edge.links), model.predicted.seen.briefing.operations_per_step))
                costs.append(len(edge.links) + (graph.island_cost if edge.forms_island and not edge.closed else 0))
            if closed[index] is not used:
                model.at_most(used, closed[index])
                for zone in edge.zones:
                    model.between(None, dot((1, -1, 1), (closed[index], used, model.served(period, zone))), 1)
        model.closed.append(before := closed)
        model.operations.append(dot(poles, changes))
        model.switching_costs.append(dot(costs, changes))
        if math.isfinite(model.budgets[period]):
            model.between(None, model.operations[period], model.budgets[period])


def add_no_dead_loops(model: RoutingModel) -> None:
    """The sum of switch_closed[edge, t] round a loop of n dark zones <= n - 1, for switches closed ahead of time."""
    for loop in model.graph.dark_loops(model.closed[0]) if len(model.periods) > 1 else ():
        for closed in model.closed:
            model.between(None, total([closed.get(index, 1) for index in loop]), len(loop) - 1)


def add_no_reversals(model: RoutingModel) -> None:
    """switch_closed[edge, t] <= that at t + 1 if it is open now, else >=. Poudel and Dubey, eqs. (17c)-(17d)."""
    for before, after in pairwise(model.closed):
        for index in before:
            less, more = (after, before) if model.graph.edges[index].closed else (before, after)
            model.at_most(less[index], more[index])


def add_end_state(model: RoutingModel, open_elements: frozenset[str]) -> None:
    """switch_closed[edge, last] = 0 for these switches, and 1 for the others. Poudel and Dubey, eqs. (17f)-(17g)."""
    for index in model.choices.operable:
        edge = model.graph.edges[index]
        wanted = int(edge.names[0] not in open_elements)
        model.between(wanted, model.closed[-1].get(index, int(edge.closed)), wanted)


def add_not_together(model: RoutingModel, closings: Collection[frozenset[str]]) -> None:
    """The sum of switch_closed[edge, last] over each set of n switches <= n - 1."""
    for switches in closings:
        closed = [model.closed[-1].get(index, 0) for index in sorted(model.graph.edges_of(switches))]
        model.between(None, total(closed), max(len(closed) - 1, 0))


def add_cold_load(model: RoutingModel, staying_kw: Floats, renewed_kw: Floats) -> None:
    """Demand eases as a surge decays and DER returns. Poudel and Dubey, eqs. (18)-(20).

    On its present route a group's demand has eased by staying_kw[t, g], and on one taken in period s by
    renewed_kw[t, s, g]. With on[s] the sum of its new columns, eased_share[column, t] <= the column, and
    renewed_kw[t, 0] * sum of eased_share <= sum over s of (renewed_kw[t, s] - renewed_kw[t, s + 1]) * on[s].
    """
    route, group = model.routes.columns
    stays = model.routes.arrays[1][route] & model.groups.served[group]
    on_rows = np.any([np.zeros(len(route)), *(row.coefficients for row in model.choices.rows)], axis=0)
    for period, (on, eased) in enumerate(zip(model.on, model.eased_kw, strict=True)):
        for column in np.flatnonzero(stays & on_rows & (staying_kw[period][group] > 0)).tolist():
            eased[column] = dot([float(staying_kw[period, group[column]])], [on[column]])
        for own, columns in model.columns_of.items():
            by_start, new = renewed_kw[period, : period + 1, own], [column for column in columns if not stays[column]]
            if not by_start[0] or not on_rows[new].any():
                continue
            shares = {column: on[column] for column in new}
            if by_start[-1] != by_start[0]:
                shares = {column: model.share("eased_share", period, column) for column in new if on_rows[column]}
                for column, share in shares.items():
                    model.at_most(share, on[column])
                since = [total([earlier[column] for column in new]) for earlier in model.on[: period + 1]]
                steps = (-np.diff(by_start, append=0) / by_start[0]).tolist()
                model.at_most(total(list(shares.values())), dot(steps, since))
            eased.update({column: dot([float(by_start[0])], [share]) for column, share in shares.items()})


def add_limits(model: RoutingModel) -> None:
    """coefficients @ columns - per_kw @ eased_kw <= limit + M * (conditions that are off). Eqs. (21)-(36).

    The rows are the transformer, feeder, line and voltage limits, with the surge in their coefficients.
    """
    for row in model.choices.rows:
        columns, big_m = np.flatnonzero(row.coefficients).tolist(), row.most - row.limit
        weights = [*row.coefficients[columns].tolist(), *(big_m for _ in row.conditions)]
        for on, eased in zip(model.on, model.eased_kw, strict=True):
            terms = [on[column] for column in (*columns, *row.conditions)]
            easing = [] if row.per_kw is None else (-np.maximum(row.per_kw[list(eased)], 0).round(6)).tolist()
            left = dot(weights + easing, [*terms, *eased.values()])
            model.between(None, left, row.limit + big_m * len(row.conditions))


def add_tier_limit(model: RoutingModel, max_tier: int) -> None:
    """on[zone, bank a, t - 1] + on[zone, bank b, t] - 1 <= load_moved[a, b], and then bank_rank[b] > bank_rank[a].

    There are `max_tier` ranks, and the transfers made so far count. With one tier, load may not change its route.
    """
    routes, graph, seen = model.routes, model.graph, model.predicted.seen
    banks = seen.supply.bank[routes.along(graph.feeding_now, graph.root)[1]].tolist()
    moved: dict[tuple[int, int], Term] = {pair: 1 for pair in sorted(seen.transfers) if pair[0] != pair[1]}
    for zone in (zone for zone in model.zones if model.groups.zone_kw[zone]):
        by_bank: dict[int, list[int]] = {}
        for route in model.columns_of[zone]:
            by_bank.setdefault(route if max_tier == 1 else banks[route], []).append(route)
        history = [
            {bank: total([on[route] for route in own]) for bank, own in by_bank.items()}
            for on in (list(map(int, routes.is_present)), *model.on)
        ]
        for pair in permutations(by_bank, 2):
            is_moved = 0 if max_tier == 1 else moved.setdefault(pair, model.binary("load_moved", *pair))
            for period in range(1, len(history)):
                for earlier in history[max(period - (2 if model.may_pause else 1), 0) : period]:
                    model.between(None, dot((1, 1, -1), (earlier[pair[0]], history[period][pair[1]], is_moved)), 1)
    for pair, is_moved in moved.items() if max_tier > 1 else ():
        ranks = [model.share("bank_rank", bank) for bank in pair]
        model.between(-1, dot((-1, 1, -1 - 1 / (max_tier - 1)), (*ranks, is_moved)), None)


def add_reward_floors(model: RoutingModel, floors: Collection[tuple[int, float]], cost_kw: float) -> None:
    """reward[t] >= floor, for each period and floor given. This is also the safeguard, eqs. (50)-(53)."""
    for period, least_kw in floors:
        model.between(least_kw - 1e-6, reward(model, period, cost_kw), None)


def reward(model: RoutingModel, period: int, cost_kw: float) -> Term:
    """Eq. (38) up to the end of a period: weighted nominal kW gained, less the cost of the operations."""
    return dot((1, -cost_kw), (model.worth_gained(period), total(model.switching_costs[: period + 1])))
