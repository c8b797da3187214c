"""Why each dark block is dark, from what the control room knows."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from restorsim.control.belief.demand import MeterHistory
from restorsim.control.belief.estimator import Estimator
from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.interface import KnownFault, Observation
from restorsim.control.interface.interlock import awaits_staff, faulted_blocks, live_faults
from restorsim.control.state import State
from restorsim.control.way_back.normal_state import NormalState
from restorsim.errors import counted
from restorsim.network.topology.routes import Routes, find_routes

_ROUTES_FOUND = 20_000
_ROUTES_TRIED = 4


class _Obstacle(NamedTuple):
    cause: str
    detail: str
    limit: str = ""
    """The limit that binds on the shortest route."""


_NO_ROUTE = _Obstacle("no_route", "no healthy route of switches reaches it on all its phases")


def explain_unserved(seen: Observation, was_to_be_moved: bool = False) -> list[dict[str, Any]]:
    """A row for each block with load off: its name, that kW, a cause, and the cause in words.

    `was_to_be_moved` is for load that planned work has only just cut off.
    """
    seen = Estimator(risk=0.5, filters=False, has_margins=False).believed(seen)
    held_kw = seen.network.load_kw * seen.served * (1 - seen.shares)
    if seen.served.all() and not held_kw.any():
        return []
    network = seen.network
    blocks = network.blocks(seen.open_elements)
    within_reach = NormalState(seen).within_reach

    @cache
    def ways() -> tuple[PredictedFlow, Routes]:
        predicted = PredictedFlow(seen, MeterHistory().demand(seen, 1), corrected=True)
        predicted.tolerate_present()
        return predicted, find_routes(predicted.load_groups(), (), predicted.graph.operable, np.inf, _ROUTES_FOUND)

    faults: dict[int, list[KnownFault]] = {}
    for fault in seen.faults:
        for block in faulted_blocks(network, seen.open_elements, [fault]):
            faults.setdefault(block, []).append(fault)
    rows = []
    for block in np.unique(blocks.of_load[~seen.served]).tolist():
        loads = np.flatnonzero((blocks.of_load == block) & ~seen.served)
        if block in faults:
            why = _out_of_service(faults[block])
        elif not seen.supply.bus_live.any() and len(ways()[1]) == 1:
            why = _Obstacle("no_source", "no source is in service")
        elif not within_reach[loads].any() and not seen.supply.bus_live[network.loads[loads[0]].bus]:
            why = _blown_route(seen, int(loads[0])) or _locked_route(seen, int(loads[0])) or _NO_ROUTE
        else:
            why = _obstacle(*ways(), loads.tolist(), was_to_be_moved)
        kw = float(network.load_kw[loads].sum())
        rows.append({"block": blocks.names[block], "unserved_kw": kw, **why._asdict()})
    for block in np.unique(blocks.of_load[held_kw > 0]).tolist():
        kw = float(held_kw[blocks.of_load == block].sum())
        detail = "the strategy picked it up only in part"
        rows.append({"block": blocks.names[block], "unserved_kw": kw, **_Obstacle("curtailed", detail)._asdict()})
    return rows


def obstacles_by_load(seen: Observation) -> dict[int, dict[str, Any]]:
    """For each load that is dark as planned work begins, the row of its block."""
    blocks = seen.network.blocks(seen.open_elements)
    rows = {row["block"]: row for row in reversed(explain_unserved(seen, was_to_be_moved=True))}
    return {load: rows[blocks.names[blocks.of_load[load]]] for load in np.flatnonzero(~seen.served).tolist()}


def _out_of_service(faults: list[KnownFault]) -> _Obstacle:
    if faulted := [fault.element for fault in faults if not fault.is_planned]:
        return _Obstacle("fault", f"faulted: {', '.join(faulted)}")
    return _Obstacle("planned", f"in the section that is out for work on {', '.join(one.element for one in faults)}")


def _blown_route(seen: Observation, load: int) -> _Obstacle | None:
    """The blown fuses without which this load has no route."""
    out_of_use = NormalState(
        replace(seen, waiting_switches=seen.waiting_switches.difference(seen.blown_fuses))
    ).out_of_use
    if not seen.network.supply(out_of_use).load_live[load]:
        return None
    needed = [name for name in seen.blown_fuses if not seen.network.supply(out_of_use | {name}).load_live[load]]
    waits = [
        f"{name} {awaits_staff(seen.network, name, seen.blown_fuses[name])}" for name in needed or seen.blown_fuses
    ]
    return _Obstacle("no_route", "; ".join(waits)) if waits else None


def _locked_route(seen: Observation, load: int) -> _Obstacle | None:
    """The locked ties that would each give this load a route."""
    network = seen.network
    out_of_use = NormalState(seen).out_of_use
    ties = [
        tie
        for tie in sorted(network.locked_open)
        if not live_faults(network, out_of_use - {tie}, seen.faults)
        and network.supply(out_of_use - {tie}).load_live[load]
    ]
    return (
        _Obstacle("no_route", f"its only other route is through a locked switch: {', '.join(ties)}") if ties else None
    )


def _why_not_attempted(seen: Observation, operations: int, was_to_be_moved: bool) -> str:
    """`operations` would pick the load up now. Moving it while live also takes the opening of its old route."""
    briefing = seen.briefing
    if was_to_be_moved:
        operations += 1
        steps_before = math.ceil(round(seen.minutes / briefing.step_minutes, 6)) - 1
        if steps_before < 1 or steps_before * briefing.operations_per_step < operations:
            return "there was no time to move it before the work"
    if operations > seen.operations_left:
        needed = f"{'moving it' if was_to_be_moved else 'that'} takes {counted(operations, 'operation')}"
        return f"{needed}, and max_operations leaves {max(seen.operations_left, 0):g}"
    return "the strategy did not"


def _obstacle(predicted: PredictedFlow, routes: Routes, loads: list[int], was_to_be_moved: bool) -> _Obstacle:
    """Try these loads along their shortest routes, with nothing else picked up that need not be."""
    seen = predicted.seen
    zone = predicted.graph.of_shunt[loads[0]]
    if predicted.graph.live[zone] and not seen.supply.load_live[loads].all():
        return _Obstacle("no_route", "its phase has no supply")
    own = sorted(np.flatnonzero(routes.arrays.zone == zone).tolist(), key=routes.depth.__getitem__)
    if not own:
        return _NO_ROUTE
    obstacles: dict[str, str] = {}
    others = frozenset(np.flatnonzero(seen.briefing.sheddable & ~seen.served).tolist()) - set(loads)
    for route in own[:_ROUTES_TRIED]:
        opened, switches = routes.switching_to(route, seen.open_elements)
        state = State(opened, others)
        entry = f"through {switches[0][0]}" if switches else "at its meter"
        if sections := seen.briefing.reach.newly_unprotected(seen.open_elements, opened):
            obstacles[f"{entry}, it would be unprotected: {sections[0]}"] = f"unprotected at {sections[0].fault.bus}"
            continue
        if not (broken := predicted.broken(state)):
            why = _why_not_attempted(seen, len(opened ^ seen.open_elements), was_to_be_moved)
            return _Obstacle("not_attempted", f"it could be picked up {entry}, but {why}")
        worst = broken[0]
        found = predicted.monitors.violation(worst, predicted.values(state)[worst], seen.briefing.allowed[worst])
        pickup_amps = predicted.monitors.pickup_amps[worst]
        trips_first = seen.network.trips_on_load and pickup_amps < found.limit
        limit = f"it trips at {pickup_amps:.4g}" if trips_first else f"limit {found.limit:.4g}"
        reading = f"{found.value:.4g} {found.unit} ({limit})"
        obstacles[f"{entry}, {found.element} would reach {reading}"] = f"{found.kind} at {found.element}"
    return _Obstacle("limit", "; ".join(obstacles), next(iter(obstacles.values())))
