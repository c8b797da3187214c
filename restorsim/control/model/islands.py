"""What is said about an island: its paths, supply time, unavailability and chance of surviving."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from restorsim.control.interface import Observation
from restorsim.network.elements import Flags, Floats
from restorsim.network.model import Network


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


def usable_kwh(seen: Observation, source: str) -> float:
    unit = seen.network.formers[source]
    return (seen.units[unit.name].stored_kwh - unit.min_kwh) * unit.discharge_efficiency


def describe_islands(seen: Observation, open_elements: frozenset[str], served: Flags) -> list[dict[str, Any]]:
    """Poudel and Dubey on critical loads, eqs. (1), (4) and (13), for each source that is closed."""
    network, supply, counted = seen.network, seen.network.supply(open_elements), counted_buses(seen.network)
    found = []
    for source, unit in network.formers.items():
        if not (buses := supply.island_of(source)).any():
            continue
        loads = np.flatnonzero(served & buses[network.shunts.bus[: len(served)]]).tolist()
        kw = float(network.load_kw[loads].sum())
        lines = [
            name
            for name in network.failure_probabilities
            if name not in open_elements and buses[network.branch[name].buses[0]]
        ]
        paths = {
            network.loads[load].name: "-".join(
                network.buses[bus].name
                for bus in supply.path_to_source(network.loads[load].bus)[-2::-1]
                if counted[bus]
            )
            for load in loads
        }
        found.append(
            {
                "unit": unit.name,
                "paths": paths,
                "kw": round(kw, 6),
                "supply_hours": round(usable_kwh(seen, source) / kw, 6)
                if kw and math.isfinite(unit.capacity_kwh)
                else None,
                "nodes": int(counted @ buses),
                "unavailability": round((1 - unit.availability) * float(counted @ buses), 9),
                "survival_probability": round(math.prod(1 - network.failure_probabilities[name] for name in lines), 9)
                if network.failure_probabilities
                else None,
            }
        )
    return found


def has_grid(seen: Observation) -> bool:
    """Whether some source of the wider grid is sound."""
    failed = {fault.element for fault in seen.faults}
    return any(
        one.kind == "source" and not one.forms_island and one.name not in failed for one in seen.network.branches
    )
