"""The constraint families of restoration. Equation numbers are those of Shi, Zheng and Wang unless they say otherwise.

A load group is a zone, or the loads that are switched together at their meters. It has one column for each route that
could feed it. Here t is a period, and served[g, t] is the sum of the columns of group g.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from itertools import pairwise, permutations

import numpy as np

from restorsim.control.milp.builder import COEFFICIENT_DECIMALS, FEASIBILITY_TOLERANCE, Term, dot, total
from restorsim.control.milp.routing import RoutingModel, columns_on_now
from restorsim.network.data.elements import Flags, Floats


def add_assignment(model: RoutingModel) -> None:
    """route_used[r, t] <= route_used[parent of r, t], and served[zone, t] <= 1. Eqs. (1)-(2), (15)-(20).

    Routes are simple paths from the grid that avoid the faults, so what is energised is radial by construction.
    """
    routes = model.routes
    for period, on in enumerate(model.on):
        for route in model.undecided_routes:
            parent = routes.parent[route]
            if not routes.is_settled[parent]:
                model.at_most(on[route], on[parent])
        for zone in model.zones:
            must_be_served = model.stays_live(period, zone)
            if must_be_served or len(model.columns_of[zone]) > 1:
                model.between(int(must_be_served), model.served(period, zone), 1)


def add_no_dropping(model: RoutingModel, zones_in_transfer: Collection[int]) -> None:
    """served[zone, t - 1] <= served[zone, t], so that no reward is earned twice. Replaces eqs. (5)-(6), (40)-(44).

    Where a transfer leaves its zone dark for a period, served[zone, t + 1] is added on the right.
    `zones_in_transfer` are dark in the middle of a transfer now, so they are served in the first period.
    """
    served = model.served
    for zone in zones_in_transfer:
        model.between(1, served(0, zone), None)
    for zone in model.zones:
        for period in model.periods:
            if model.may_pause and period < model.periods[-1]:
                model.at_most(served(period - 1, zone), total([served(period, zone), served(period + 1, zone)]))
            elif period > 0 and not model.graph.live[zone]:
                model.at_most(served(period - 1, zone), served(period, zone))


def add_shedding(model: RoutingModel) -> None:
    """meter_on[column, t] <= route_used[its route, t], eq. (3). A meter only moves away from its present setting.

    So served[meter, t + 1] <= served[meter, t] if it is served now, and otherwise the other way round.
    """
    for meter in model.meters:
        for period, on in enumerate(model.on):
            for column in model.columns_of[meter]:
                route_used = on[model.route_of[column]]
                if on[column] is not route_used:
                    model.at_most(on[column], route_used)
            if period == model.periods[-1]:
                continue
            if model.groups.served[meter]:
                _serve_no_more(model, meter, period + 1, than_in=period)
            else:
                _serve_no_more(model, meter, period, than_in=period + 1)


def _serve_no_more(model: RoutingModel, meter: int, period: int, than_in: int) -> None:
    """served[meter, period] <= served[meter, than_in] + 1 - served[its zone, than_in].

    The last two terms excuse a meter whose zone is dark in the middle of a transfer.
    """
    zone_live = model.served(than_in, int(model.groups.zone[meter])) if model.may_pause else 1
    most = dot((1, 1, -1), (model.served(than_in, meter), 1, zone_live))
    model.at_most(model.served(period, meter), most)


def add_switching(model: RoutingModel) -> None:
    """used <= switch_closed[edge, t] <= used + 1 - served[either end, t], and operations <= budget. Eqs. (7)-(14).

    An edge is `used` if a route in use ends with it. This replaces (12), which would close an open tie between two
    blocks of one feeder.
    """
    graph = model.graph
    operations_per_step = model.predicted.seen.briefing.operations_per_step
    routes_ending_with = _routes_by_last_edge(model)
    closed_before: dict[int, Term] = {index: int(graph.edges[index].closed) for index in routes_ending_with}
    for period, on in enumerate(model.on):
        closed = dict(closed_before)
        operated: list[Term] = []
        operations: list[float] = []
        costs: list[float] = []
        for index, routes in routes_ending_with.items():
            edge = graph.edges[index]
            used = total([on[route] for route in routes])
            if index in model.choices.operable:
                # With a live end the two inequalities meet, so the switch needs no variable of its own.
                has_live_end = any(model.stays_live(period, zone) for zone in edge.zones)
                closed[index] = used if has_live_end else model.binary("switch_closed", period, index)
                operated.append(model.change(closed_before[index], closed[index], "switch_operated", period, index))
                poles = len(edge.links)
                # The poles of one switch may always be operated together, as a step's only operation.
                operations.append(min(poles, operations_per_step))
                starts_island = edge.forms_island and not edge.closed
                costs.append(poles + (graph.network.island_operations if starts_island else 0))
            if closed[index] is not used:
                model.at_most(used, closed[index])
                for zone in edge.zones:
                    model.at_most_constant(dot((1, -1, 1), (closed[index], used, model.served(period, zone))), 1)
        model.closed.append(closed)
        model.operations.append(dot(operations, operated))
        model.switching_costs.append(dot(costs, operated))
        if math.isfinite(model.budgets[period]):
            model.at_most_constant(model.operations[period], model.budgets[period])
        closed_before = closed


def _routes_by_last_edge(model: RoutingModel) -> dict[int, list[int]]:
    """Each edge whose state may change, with the undecided routes that end with it.

    A closed edge beside an undecided zone may have to open, so it is listed even if no route ends with it.
    """
    graph = model.graph
    routes = model.routes
    ending_with: dict[int, list[int]] = {}
    for route in model.undecided_routes:
        ending_with.setdefault(routes.edge[route], []).append(route)
        for index, _, _ in graph.neighbours[routes.zone[route]]:
            if graph.edges[index].closed:
                ending_with.setdefault(index, [])
    return ending_with


def add_no_dead_loops(model: RoutingModel) -> None:
    """The sum of switch_closed[edge, t] round a loop of n dark zones <= n - 1, for switches closed ahead of time."""
    if len(model.periods) <= 1:
        return
    for loop in model.graph.dark_loops(model.closed[0]):
        for closed in model.closed:
            model.at_most_constant(total([closed.get(index, 1) for index in loop]), len(loop) - 1)


def add_no_reversals(model: RoutingModel) -> None:
    """switch_closed[edge, t] <= that at t + 1 if it is open now, else >=. Poudel and Dubey, eqs. (17c)-(17d)."""
    for before, after in pairwise(model.closed):
        for index in before:
            if model.graph.edges[index].closed:
                model.at_most(after[index], before[index])
            else:
                model.at_most(before[index], after[index])


def add_end_state(model: RoutingModel, open_elements: frozenset[str]) -> None:
    """switch_closed[edge, last] = 0 for these switches, and 1 for the others. Poudel and Dubey, eqs. (17f)-(17g)."""
    for index in model.choices.operable:
        edge = model.graph.edges[index]
        wanted = int(edge.names[0] not in open_elements)
        model.equal_to(model.closed[-1].get(index, int(edge.closed)), wanted)


def add_not_together(model: RoutingModel, closings: Collection[frozenset[str]]) -> None:
    """The sum of switch_closed[edge, last] over each set of n switches <= n - 1."""
    for switches in closings:
        closed = [model.closed[-1].get(index, 0) for index in sorted(model.graph.edges_of(switches))]
        model.at_most_constant(total(closed), max(len(closed) - 1, 0))


def add_cold_load(model: RoutingModel, staying_kw: Floats, renewed_kw: Floats) -> None:
    """Demand eases as a surge decays and DER returns. Poudel and Dubey, eqs. (18)-(20).

    On its present route a group's demand has eased by staying_kw[t, g], and on one taken in period s by
    renewed_kw[t, s, g]. With on[s] the sum of its new columns, eased_share[column, t] <= the column, and
    renewed_kw[t, 0] * sum of eased_share <= sum over s of (renewed_kw[t, s] - renewed_kw[t, s + 1]) * on[s].
    """
    group_of = model.group_of
    is_on_now = columns_on_now(model.routes)
    # Easing matters only to a column that is in some limit's row.
    is_limited = np.zeros(len(group_of), dtype=bool)
    for row in model.choices.rows:
        is_limited |= row.coefficients != 0
    for period, (on, eased_kw) in enumerate(zip(model.on, model.eased_kw, strict=True)):
        eases_in_place = is_on_now & is_limited & (staying_kw[period][group_of] > 0)
        for column in np.flatnonzero(eases_in_place).tolist():
            eased_kw[column] = dot([float(staying_kw[period, group_of[column]])], [on[column]])
        for group, columns in model.columns_of.items():
            kw_by_start = renewed_kw[period, : period + 1, group]
            new_columns = [column for column in columns if not is_on_now[column]]
            if not kw_by_start[0] or not is_limited[new_columns].any():
                continue
            for column, share in _eased_shares(model, period, new_columns, is_limited, kw_by_start).items():
                eased_kw[column] = dot([float(kw_by_start[0])], [share])


def _eased_shares(
    model: RoutingModel, period: int, new_columns: list[int], is_limited: Flags, kw_by_start: Floats
) -> dict[int, Term]:
    """By new column of one group, its easing as a share of the most, which a start in the first period gives."""
    on = model.on[period]
    if kw_by_start[-1] == kw_by_start[0]:  # It makes no difference when the group took its new route.
        return {column: on[column] for column in new_columns}
    shares = {column: model.share("eased_share", period, column) for column in new_columns if is_limited[column]}
    for column, share in shares.items():
        model.at_most(share, on[column])
    has_started = [total([earlier[column] for column in new_columns]) for earlier in model.on[: period + 1]]
    gains_by_start = (-np.diff(kw_by_start, append=0) / kw_by_start[0]).tolist()
    model.at_most(total(list(shares.values())), dot(gains_by_start, has_started))
    return shares


def add_limits(model: RoutingModel) -> None:
    """coefficients @ columns - per_kw @ eased_kw <= limit + M * (conditions that are off). Eqs. (21)-(36).

    The rows are the transformer, feeder, line and voltage limits, with the surge in their coefficients.
    """
    for row in model.choices.rows:
        columns = np.flatnonzero(row.coefficients).tolist()
        big_m = row.most - row.limit  # Just enough that no choice of columns breaks the row.
        weights = [*row.coefficients[columns].tolist(), *(big_m for _ in row.conditions)]
        for on, eased_kw in zip(model.on, model.eased_kw, strict=True):
            terms = [on[column] for column in (*columns, *row.conditions)]
            easing_weights = []
            if row.per_kw is not None:
                relief_per_kw = np.maximum(row.per_kw[list(eased_kw)], 0).round(COEFFICIENT_DECIMALS)
                easing_weights = (-relief_per_kw).tolist()
                terms += eased_kw.values()
            model.at_most_constant(dot(weights + easing_weights, terms), row.limit + big_m * len(row.conditions))


def add_tier_limit(model: RoutingModel, max_tier: int) -> None:
    """on[zone, bank a, t - 1] + on[zone, bank b, t] - 1 <= load_moved[a, b], and then bank_rank[b] > bank_rank[a].

    There are `max_tier` ranks, and the transfers made so far count. With one tier, load may not change its route.
    """
    loaded_zones = [zone for zone in model.zones if model.groups.zone_kw[zone]]
    if max_tier == 1:
        for zone in loaded_zones:
            history = _feeding_history(model, {route: [route] for route in model.columns_of[zone]})
            for old_route, new_route in permutations(model.columns_of[zone], 2):
                _detect_move(model, history, old_route, new_route, is_moved=0)
        return

    seen = model.predicted.seen
    _, leaves_present_at = model.routes.along(model.graph.feeding_now, model.graph.root)
    bank_of_route = seen.supply.bank[leaves_present_at].tolist()
    load_moved: dict[tuple[int, int], Term] = {(old, new): 1 for old, new in sorted(seen.transfers) if old != new}
    for zone in loaded_zones:
        routes_by_bank: dict[int, list[int]] = {}
        for route in model.columns_of[zone]:
            routes_by_bank.setdefault(bank_of_route[route], []).append(route)
        history = _feeding_history(model, routes_by_bank)
        for old_bank, new_bank in permutations(routes_by_bank, 2):
            is_moved = load_moved.setdefault((old_bank, new_bank), model.binary("load_moved", old_bank, new_bank))
            _detect_move(model, history, old_bank, new_bank, is_moved)

    rank_step = 1 / (max_tier - 1)  # Ranks run from 0 to 1.
    for (old_bank, new_bank), is_moved in load_moved.items():
        old_rank = model.share("bank_rank", old_bank)
        new_rank = model.share("bank_rank", new_bank)
        model.between(-1, dot((-1, 1, -1 - rank_step), (old_rank, new_rank, is_moved)), None)


def _feeding_history(model: RoutingModel, routes_by_supply: dict[int, list[int]]) -> list[dict[int, Term]]:
    """Whether each supply feeds a zone: now, and then in each period."""
    on_now = [int(is_present) for is_present in model.routes.is_present]
    return [
        {supply: total([on[route] for route in routes]) for supply, routes in routes_by_supply.items()}
        for on in (on_now, *model.on)
    ]


def _detect_move(model: RoutingModel, history: list[dict[int, Term]], old: int, new: int, is_moved: Term) -> None:
    """fed[old, t - 1] + fed[new, t] <= 1 + is_moved.

    Where a transfer leaves its zone dark for a period, the same holds from t - 2.
    """
    longest_transfer = 2 if model.may_pause else 1
    for time in range(1, len(history)):
        for earlier in history[max(time - longest_transfer, 0) : time]:
            model.at_most_constant(dot((1, 1, -1), (earlier[old], history[time][new], is_moved)), 1)


def add_reward_floors(model: RoutingModel, floors: Collection[tuple[int, float]], cost_kw: float) -> None:
    """reward[t] >= floor, for each period and floor given. This is also the safeguard, eqs. (50)-(53)."""
    for period, least_kw in floors:
        model.between(least_kw - FEASIBILITY_TOLERANCE, reward(model, period, cost_kw), None)


def reward(model: RoutingModel, period: int, cost_kw: float) -> Term:
    """Eq. (38) up to the end of a period: weighted nominal kW gained, less the cost of the operations."""
    return dot((1, -cost_kw), (model.worth_gained(period), total(model.switching_costs[: period + 1])))
