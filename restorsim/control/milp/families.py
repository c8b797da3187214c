"""Constraint families. Equation numbers are those of Shi, Zheng and Wang."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from restorsim.control.milp.decisions import Decisions, Family, Term, dot, total
from restorsim.network.tiers import Transfer


def add_assignment(decisions: Decisions) -> None:
    """Feed each zone along at most one route, and a route only if its parent is. Eqs. (1)-(2), (15)-(20).

    Routes are simple paths from the grid that avoid the faults, so what is energised is radial by construction.
    """
    family, routes = Family(decisions.model, "assignment"), decisions.choices.routes
    for period, on in enumerate(decisions.on):
        for route in decisions.open_columns:
            if route < len(routes) and not routes.is_settled[routes.parent[route]]:
                family.at_most(on[route], on[routes.parent[route]])
        for zone, columns in decisions.columns_of.items():
            if zone < decisions.choices.graph.count and (len(columns) > 1 or decisions.stays_live(period, zone)):
                family.between(int(decisions.stays_live(period, zone)), decisions.served[period][zone], 1)


def add_no_dropping(decisions: Decisions, owed_zones: Collection[int]) -> None:
    """A zone that has supply keeps it, so that no reward can be earned twice. Replaces eqs. (5)-(6), (40)-(44)."""
    family, last = Family(decisions.model, "no_dropping"), decisions.periods[-1]
    served = decisions.is_served
    for zone in owed_zones:
        family.between(1, served(0, zone), None)
    for zone in (unit for unit in decisions.columns_of if unit < decisions.choices.graph.count):
        for period in decisions.periods:
            if decisions.may_pause and period < last:
                family.at_most(served(period - 1, zone), total([served(period, zone), served(period + 1, zone)]))
            elif period and not decisions.choices.graph.live[zone]:
                family.at_most(served(period - 1, zone), served(period, zone))


def add_shedding(decisions: Decisions) -> None:
    """A sheddable load can be on only where its zone is, and its meter changes at most once. Eq. (3)."""
    family, routes = Family(decisions.model, "shedding"), decisions.choices.routes
    served, last = decisions.is_served, decisions.periods[-1]
    for unit, columns in decisions.columns_of.items():
        if unit < decisions.choices.graph.count:
            continue
        zone = int(routes.units.zone[unit])
        for period, on in enumerate(decisions.on):
            for column in columns:
                if on[column] is not on[routes.columns[0][column]]:
                    family.at_most(on[column], on[routes.columns[0][column]])
            if period < last:
                on_first, on_second = (period + 1, period) if routes.units.served[unit] else (period, period + 1)
                zone_dark = dot((1, -1), (1, served(on_second, zone))) if decisions.may_pause else 0
                family.at_most(served(on_first, unit), total([served(on_second, unit), zone_dark]))


def add_switching(decisions: Decisions) -> None:
    """Switch states follow the routes, and each period has its budget of operations. Eqs. (7)-(14).

    An edge with supply at either end is closed exactly when a route ends with it. This replaces (12), which would
    close an open tie between two blocks of one feeder.
    """
    family, choices = Family(decisions.model, "switching"), decisions.choices
    graph, routes = choices.graph, choices.routes
    ending: dict[int, list[int]] = {}
    for route in (column for column in decisions.open_columns if column < len(routes)):
        ending.setdefault(routes.edge[route], []).append(route)
        for index, _, _ in graph.neighbours[routes.zone[route]]:
            if graph.edges[index].closed:
                ending.setdefault(index, [])
    before: dict[int, Term] = {index: int(graph.edges[index].closed) for index in ending}
    for period, on in enumerate(decisions.on):
        closed, changes, starts = {}, [], []
        for index, own_routes in ending.items():
            edge, used = graph.edges[index], total([on[route] for route in own_routes])
            follows_routes = any(decisions.stays_live(period, zone) for zone in edge.zones)
            if index not in choices.operable:
                closed[index] = int(edge.closed)
            else:
                closed[index] = used if follows_routes else decisions.new_binary()
                changes += [change(decisions, family, before[index], closed[index])] * len(edge.links)
                starts += changes[-1:] * (edge.forms_island and not edge.closed)
            if closed[index] is not used:
                family.at_most(used, closed[index])
                for zone in edge.zones:
                    family.between(None, dot((1, -1, 1), (closed[index], used, decisions.is_served(period, zone))), 1)
        decisions.closed.append(before := closed)
        decisions.operations.append(total(changes))
        decisions.islands_started.append(total(starts))
        if math.isfinite(decisions.budgets[period]):
            family.between(None, decisions.operations[period], decisions.budgets[period])


def change(decisions: Decisions, family: Family, before: Term, after: Term) -> Term:
    """At least 1 where two binary terms differ."""
    if isinstance(before, int):
        return dot((1, -1), (1, after)) if before else after
    differs = decisions.new_share()
    for sign in (1, -1):
        family.between(0, dot((1, sign, -sign), (differs, before, after)), None)
    return differs


def add_no_reversals(decisions: Decisions) -> None:
    """No switch is operated twice. Poudel and Dubey, eqs. (17c)-(17d)."""
    family, edges = Family(decisions.model, "no_reversals"), decisions.choices.graph.edges
    for before, after in pairwise(decisions.closed):
        for index in before:
            family.at_most(*((after[index], before[index]) if edges[index].closed else (before[index], after[index])))


def add_end_state(decisions: Decisions, open_elements: frozenset[str]) -> None:
    """End with these switches open and the others closed. Poudel and Dubey, eqs. (17f)-(17g)."""
    family, edges = Family(decisions.model, "end_state"), decisions.choices.graph.edges
    for index in decisions.choices.operable:
        wanted = int(edges[index].names[0] not in open_elements)
        family.between(wanted, decisions.closed[-1].get(index, int(edges[index].closed)), wanted)


def add_not_together(decisions: Decisions, groups: Collection[frozenset[str]]) -> None:
    """Never end with all the switches of a group closed."""
    family, edges = Family(decisions.model, "not_together"), decisions.choices.graph.edges
    for group in groups:
        closed = [decisions.closed[-1].get(index, 0) for index, edge in enumerate(edges) if edge.names[0] in group]
        family.between(None, total(closed), max(len(closed) - 1, 0))


def add_no_dead_loops(decisions: Decisions) -> None:
    """Closing a switch ahead of time between dark zones must not make a loop there either."""
    graph = decisions.choices.graph
    dark = [index for index in decisions.closed[0] if not any(graph.live[zone] for zone in graph.edges[index].zones)]
    if all(graph.edges[index].closed for index in dark):
        return
    import networkx  # Slow to import, and seldom needed.

    family = Family(decisions.model, "no_dead_loops")
    dark += [
        index
        for index, edge in enumerate(graph.edges)
        if index not in decisions.closed[0] and edge.closed and not graph.live[edge.zones[0]]
    ]
    # Each edge is a vertex too, numbered below zero, so that two edges between the same zones count as a loop.
    for cycle in networkx.simple_cycles(
        networkx.Graph([(~index, zone) for index in dark for zone in graph.edges[index].zones])
    ):
        edges = [~vertex for vertex in cycle if vertex < 0]
        for closed in decisions.closed:
            family.between(None, total([closed.get(index, 1) for index in edges]), len(edges) - 1)


def add_no_bad_breaks(decisions: Decisions) -> None:
    """Forbid, in every step, the openings known to break a limit before their closing comes."""
    family, edges = Family(decisions.model, "no_bad_breaks"), decisions.choices.graph.edges
    for bad in decisions.choices.bad_breaks:
        for before, after in zip(({}, *decisions.closed), decisions.closed, strict=False):
            was = [before.get(index, int(edges[index].closed)) for index in bad.closed_before]
            differences = dot([-1 if closed else 1 for closed in bad.closed_before.values()], was)
            still_closed = [after.get(index, int(edges[index].closed)) for index in bad.opened]
            family.between(1 - sum(bad.closed_before.values()), total([differences, *still_closed]), None)


def add_cold_load(decisions: Decisions) -> None:
    """Demand falls as a surge decays and DER returns, counted from the period in which a unit takes a new route."""
    relief, routes = decisions.choices.relief, decisions.choices.routes
    if relief is None:
        return
    family, (route, unit), is_present = Family(decisions.model, "cold_load"), routes.columns, routes.arrays[1]
    stays = is_present[route] & routes.units.served[unit]
    on_rows = np.any([np.zeros(len(route)), *(row.coefficients for row in decisions.choices.rows)], axis=0)
    for period, (on, eased) in enumerate(zip(decisions.on, decisions.eased_kw, strict=True)):
        for column in np.flatnonzero(stays & on_rows & (relief.staying[period][unit] > 0)).tolist():
            eased[column] = dot([float(relief.staying[period, unit[column]])], [on[column]])
        for own, columns in decisions.columns_of.items():
            by_start = relief.renewed[period, : period + 1, own]
            new = [column for column in columns if not stays[column]]
            if not by_start[0] or not on_rows[new].any():
                continue
            if by_start[-1] == by_start[0]:
                eased.update({column: dot([float(by_start[0])], [on[column]]) for column in new})
                continue
            shares = {column: decisions.new_share() for column in new if on_rows[column]}
            for column, share in shares.items():
                family.at_most(share, on[column])
                eased[column] = dot([float(by_start[0])], [share])
            since = [total([earlier[column] for column in new]) for earlier in decisions.on[: period + 1]]
            family.at_most(
                total(list(shares.values())), dot((-np.diff(by_start, append=0) / by_start[0]).tolist(), since)
            )


def add_limits(decisions: Decisions) -> None:
    """Transformer, feeder, line and voltage limits, with the surge in their coefficients. Eqs. (21)-(36)."""
    family = Family(decisions.model, "limits")
    for row in decisions.choices.rows:
        columns = np.flatnonzero(row.coefficients).tolist()
        slack = row.most - row.limit
        weights = [*row.coefficients[columns].tolist(), *[slack] * len(row.conditions)]
        for on, eased in zip(decisions.on, decisions.eased_kw, strict=True):
            terms = [on[column] for column in (*columns, *row.conditions)]
            easing = [] if row.per_kw is None else (-np.maximum(row.per_kw[list(eased)], 0).round(6)).tolist()
            left = dot(weights + easing, [*terms, *eased.values()])
            family.between(None, left, row.limit + slack * len(row.conditions))


def add_tier_limit(decisions: Decisions, max_tier: int, banks: Sequence[int], past: Collection[Transfer]) -> None:
    """Rank the banks so that live load only ever moves up a rank, with `max_tier` ranks. `banks` follows the routes."""
    family, routes = Family(decisions.model, "tier_limit"), decisions.choices.routes
    rank = {bank: decisions.new_share() for bank in sorted({*banks, *(bank for pair in past for bank in pair)})}
    moved: dict[Transfer, Term] = {pair: 1 for pair in sorted(past) if pair[0] != pair[1]}
    for zone, columns in decisions.columns_of.items():
        if zone >= decisions.choices.graph.count or not routes.units.zone_kw[zone]:
            continue
        # With one tier, load may not even change its route within a bank.
        groups: dict[int, list[int]] = {}
        for route in columns:
            groups.setdefault(route if max_tier == 1 else banks[route], []).append(route)
        history = [{key: int(any(routes.is_present[route] for route in group)) for key, group in groups.items()}]
        history += [
            {key: total([on[route] for route in group]) for key, group in groups.items()} for on in decisions.on
        ]
        pairs = [(one, other) for one in groups for other in groups if one != other]
        for period in range(1, len(history)):
            for earlier in history[max(period - 1 - decisions.may_pause, 0) : period]:
                for one, other in pairs:
                    flag = 0 if max_tier == 1 else moved.get((one, other))
                    if flag is None:
                        flag = moved[one, other] = decisions.new_binary()
                    family.between(None, dot((1, 1, -1), (earlier[one], history[period][other], flag)), 1)
    for (one, other), flag in moved.items() if max_tier > 1 else ():
        family.between(-1, dot((1, -1, -1 - 1 / (max_tier - 1)), (rank[other], rank[one], flag)), None)


def switching_costs(decisions: Decisions) -> list[Term]:
    """Of each period, in switch operations."""
    pairs = zip(decisions.operations, decisions.islands_started, strict=True)
    return [dot((1, decisions.choices.graph.island_cost), pair) for pair in pairs]


def reward(decisions: Decisions, period: int, switching_cost_kw: float) -> Term:
    """Eq. (38) up to the end of a period: weighted nominal kW gained, less the cost of the operations."""
    costs = [-switching_cost_kw] * (period + 1)
    return dot([1, *costs], [decisions.worth_gained(period), *switching_costs(decisions)])


def add_reward_floor(decisions: Decisions, name: str, period: int, least_kw: float, switching_cost_kw: float) -> None:
    """The safeguard, eqs. (50)-(53)."""
    Family(decisions.model, name).between(least_kw - 1e-6, reward(decisions, period, switching_cost_kw), None)


def route_length(decisions: Decisions) -> Term:
    """From 0 to 1: how far the load that ends up on a new route is from its source. It settles ties between plans."""
    routes, on = decisions.choices.routes, decisions.on[-1]
    new, kw = routes.new, routes.units.zone_kw
    scale = max(routes.depth) * float(kw[list({routes.zone[route] for route in new})].sum()) or 1
    return dot(
        (float(kw[routes.zone[route]]) * routes.depth[route] / scale for route in new), (on[route] for route in new)
    )


def load_shed(decisions: Decisions, period: int) -> Term:
    """The weighted kW served now that is shed in a period."""
    units = decisions.choices.routes.units
    live = [unit for unit in decisions.columns_of if unit >= decisions.choices.graph.count and units.served[unit]]
    worth = units.worth[live] + 1e-3
    return dot([float(worth.sum()), *(-worth).tolist()], [1, *(decisions.served[period][unit] for unit in live)])
