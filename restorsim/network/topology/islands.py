"""What is said about an island: its paths, supply time, unavailability and chance of surviving.

Equation numbers are those of Poudel and Dubey on critical loads.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from restorsim.network.data.elements import Flags, Floats
from restorsim.network.topology.network import Network
from restorsim.network.topology.routes import Routes

_LEAST_UNAVAILABILITY = 1e-3
"""A source is taken to fail at least this often. One that never failed would have no reason to take a short way."""


def counted_buses(network: Network) -> Floats:
    """1 for each bus, and 0 for the second bus of a regulator, which is no further place that can fail."""
    counted = np.ones(len(network.buses))
    for regulator in network.regulators:
        one, other = network.branch[regulator.transformer].buses[:2]
        if math.isclose(network.buses[one].base_ll_kv, network.buses[other].base_ll_kv):
            counted[other] = 0
    return counted


def line_weights(network: Network) -> dict[str, float]:
    """Each line's log chance of surviving over the mean of all lines', so 1 when all are alike. Eq. (10), extended."""
    chances = network.failure_probabilities
    logs = {one.name: -math.log1p(-chances.get(one.name, 0)) for one in network.branches if one.kind == "line"}
    mean = sum(logs.values()) / len(logs)
    return {name: value / mean for name, value in logs.items()} if mean else {}


def added_unavailability(routes: Routes, weighs_lines: bool) -> Floats:
    """What the last zone of each route adds to eq. (13): its buses times the unavailability of the route's source."""
    graph = routes.groups.graph
    network = graph.network
    bus_weights = counted_buses(network)
    # A line counts as its far bus, so one that fails more than most adds to that bus. A switch adds to its routes.
    extra_of_switch = {}
    if weighs_lines:
        for name, weight in line_weights(network).items():
            if network.branch[name].is_switch:
                extra_of_switch[name] = weight - 1
            else:
                bus_weights[network.branch[name].buses[1]] += weight - 1
    zone_weights = np.bincount(graph.of_bus[:-1], bus_weights, graph.count)
    added = np.zeros(len(routes))
    for route in range(1, len(routes)):
        switches = graph.edges[routes.edge[route]].names
        size = zone_weights[routes.zone[route]] + sum(extra_of_switch.get(name, 0) for name in switches)
        unit = network.formers.get(routes.source[route])
        unavailability = 1 - unit.availability if unit else 0
        added[route] = size * max(unavailability, _LEAST_UNAVAILABILITY)
    return added


def served_on_own_phases(routes: Routes, load_worth: Floats) -> tuple[Floats, list[int]]:
    """The worth that each column serves on the phases of its route, and the columns that leave a load short of one.

    A load whose worth is NaN is kept off at its meter, and so needs no phase.
    """
    groups = routes.groups
    needs = np.abs(groups.graph.network.shunts.phase_shares[: len(load_worth)]) > 1e-9
    members: dict[int, list[int]] = {}
    for load in np.flatnonzero(~np.isnan(load_worth)).tolist():
        members.setdefault(int(groups.of_shunt[load]), []).append(load)
    worth = np.zeros(len(routes.columns.route))
    barred = []
    for column, (route, group) in enumerate(zip(*routes.columns, strict=True)):
        is_metered = group >= groups.graph.count
        if routes.is_present[route] and not is_metered:
            continue
        loads = members.get(int(group), [])
        carried = routes.phases[route]
        has_all_phases = ~(needs[loads] & ~carried).any(axis=1)
        has_some_phase = (needs[loads] & carried).any(axis=1)
        worth[column] = load_worth[loads] @ has_all_phases
        half_feeds_a_load = (has_some_phase & ~has_all_phases).any()
        misses_a_metered_load = is_metered and not has_all_phases.all()
        if not carried.any() or half_feeds_a_load or misses_a_metered_load:
            barred.append(column)
    return worth, barred


def describe_islands(
    network: Network, open_elements: frozenset[str], served: Flags, usable_kwh: Mapping[str, float]
) -> list[dict[str, Any]]:
    """Eqs. (1), (4) and (13), for each source that is closed. `usable_kwh` lists the sources that can run empty."""
    supply = network.supply(open_elements)
    counted = counted_buses(network)
    chances = network.failure_probabilities

    def path(load: int) -> str:
        from_source = supply.path_to_source(network.loads[load].bus)[-2::-1]
        return "-".join(network.buses[bus].name for bus in from_source if counted[bus])

    found = []
    for source, unit in network.formers.items():
        if not (buses := supply.island_of(source)).any():
            continue
        loads = np.flatnonzero(served & buses[network.shunts.bus[: len(served)]]).tolist()
        kw = float(network.load_kw[loads].sum())
        lines = [name for name in chances if name not in open_elements and buses[network.branch[name].buses[0]]]
        found.append(
            {
                "unit": unit.name,
                "paths": {network.loads[load].name: path(load) for load in loads},
                "kw": round(kw, 6),
                "supply_hours": round(usable_kwh[source] / kw, 6) if kw and source in usable_kwh else None,
                "nodes": int(counted @ buses),
                "unavailability": round((1 - unit.availability) * float(counted @ buses), 9),
                "survival_probability": round(math.prod(1 - chances[name] for name in lines), 9) if chances else None,
            }
        )
    return found
