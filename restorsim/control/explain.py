"""Why each dark block is dark, from what the control room knows."""

from __future__ import annotations

import numpy as np

from restorsim.control.belief.demand import MeterHistory
from restorsim.control.interface import Observation
from restorsim.control.interlock import faulted_blocks
from restorsim.control.milp.routes import Routes, Units, find_routes
from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.control.model.state import State

_ROUTES_TRIED = 4


def explain_unserved(seen: Observation) -> list[dict[str, object]]:
    """A row for each block with load off: its name, that kW, a cause, and the cause in words."""
    held_kw = seen.network.load_kw * seen.served * (1 - seen.shares)
    if seen.served.all() and not held_kw.any():
        return []
    network, blocks = seen.network, seen.network.blocks(seen.open_elements)
    predicted = PredictedFlow(seen, MeterHistory().demand(seen, 1), corrected=True)
    predicted.tolerate_present()
    graph = predicted.graph
    routes = find_routes(graph, Units(predicted), (), graph.operable, np.inf)
    faults: dict[int, list[str]] = {}
    for fault in seen.faults:
        for block in faulted_blocks(network, seen.open_elements, [fault]):
            faults.setdefault(block, []).append(fault.element)
    rows = []
    for block in np.unique(blocks.of_load[~seen.served]).tolist():
        loads = np.flatnonzero((blocks.of_load == block) & ~seen.served)
        if block in faults:
            cause, detail = "fault", f"faulted: {', '.join(faults[block])}"
        elif not seen.supply.bus_live.any() and len(routes) == 1:
            cause, detail = "no_source", "no source is in service"
        else:
            cause, detail = _obstacle(predicted, routes, loads.tolist())
        kw = float(network.load_kw[loads].sum())
        rows.append({"block": blocks.names[block], "unserved_kw": kw, "cause": cause, "detail": detail})
    for block in np.unique(blocks.of_load[held_kw > 0]).tolist():
        kw, detail = float(held_kw[blocks.of_load == block].sum()), "the strategy picked it up only in part"
        rows.append({"block": blocks.names[block], "unserved_kw": kw, "cause": "curtailed", "detail": detail})
    return rows


def _obstacle(predicted: PredictedFlow, routes: Routes, loads: list[int]) -> tuple[str, str]:
    """Try these loads along their shortest routes, with nothing else picked up that need not be."""
    graph = predicted.graph
    if graph.live[graph.of_shunt[loads[0]]] and not predicted.seen.supply.load_live[loads].all():
        return "no_route", "its phase has no supply"
    own = sorted(
        (r for r, zone in enumerate(routes.zone) if zone == graph.of_shunt[loads[0]]), key=routes.depth.__getitem__
    )
    if not own:
        return "no_route", "no healthy route of switches reaches it on all its phases"
    obstacles = []
    for route in own[:_ROUTES_TRIED]:
        state, entry = _picking_up(predicted, routes, route, loads)
        if not (broken := predicted.broken(state)):
            closes = predicted.present.open_elements - state.open_elements
            poles = max((len(edge.names) for edge in graph.edges if edge.names[0] in closes), default=0)
            if poles > predicted.seen.briefing.operations_per_step:
                return "limit", f"{entry} takes {poles} operations at once, more than operations_per_step"
            return "not_attempted", f"it could be picked up {entry}, but the strategy did not"
        found = predicted.monitors.violation(
            broken[0], predicted.values(state)[broken[0]], predicted.seen.briefing.allowed[broken[0]]
        )
        obstacles.append(
            f"{entry}, {found.element} would reach {found.value:.4g} {found.unit} (limit {found.limit:.4g})"
        )
    return "limit", "; ".join(dict.fromkeys(obstacles))


def _picking_up(predicted: PredictedFlow, routes: Routes, route: int, loads: list[int]) -> tuple[State, str]:
    graph, entry = predicted.graph, "at its meter"
    open_elements, path = set(predicted.present.open_elements), []
    while not routes.is_present[route]:
        path.append(route)
        route = routes.parent[route]
    for step in path:
        for index, _, _ in graph.neighbours[routes.zone[step]]:
            open_elements.update(graph.edges[index].names if graph.edges[index].operable else ())
    for step in path:
        open_elements.difference_update(graph.edges[routes.edge[step]].names)
        entry = f"through {graph.edges[routes.edge[step]].names[0]}"
    seen = predicted.seen
    others = np.flatnonzero(seen.briefing.sheddable & ~seen.served).tolist()
    return State(frozenset(open_elements), frozenset(others) - set(loads)), entry
