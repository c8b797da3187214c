"""What was read of each load and each series element, in the terms of a table's columns."""

from __future__ import annotations

from typing import Any

from restorsim.network.data.elements import Branch
from restorsim.network.topology.network import Network
from restorsim.plant.failure_rates import FailureRate, failure_rates, is_shunt_reactor
from restorsim.plant.model import Model

Asset = dict[str, Any]
"""It has each column that a table may give for it, with None where nothing was read."""


def read_assets(model: Model) -> dict[str, Asset]:
    """By full name, loads first."""
    network = model.network
    rates = failure_rates(model, refuse_unrepaired=False).of_element
    pickup_amps: dict[str, float] = {}
    for pickup in network.pickups:
        if not pickup.sensor.is_ground:
            pickup_amps[pickup.opens] = min(pickup.amps, pickup_amps.get(pickup.opens, pickup.amps))
    assets: dict[str, Asset] = {
        load.name: {"customers": load.customers, "sector": None, "priority": 1, "sheddable": False}
        for load in network.loads
    }
    for branch in network.branches:
        if is_shunt_reactor(branch) or branch.forms_island:
            continue
        asset = _failure_data(branch, rates.get(branch.name))
        if branch.kind != "source":
            asset["rating_amps"] = branch.rating_amps
        if branch.kind in ("line", "transformer"):
            kind = _kind(network, branch)
            asset["kind"] = kind
            asset["control"] = kind and _control(network, branch)
            asset["pickup_amps"] = pickup_amps.get(branch.name)
        if branch.kind == "line":
            asset["linecode"] = branch.line_code or None
            asset["underground"] = branch.is_cable
        assets[branch.name] = asset
    return assets


def _failure_data(branch: Branch, rate: FailureRate | None) -> Asset:
    """A line with a length has its rate both ways. What has no supply, such as a tie, has none."""
    data = {"failures_per_year": rate and rate.per_year, "repair_minutes": (rate and rate.repair_minutes) or None}
    if branch.kind == "line":
        data["failures_per_km_year"] = rate.per_year / branch.length_km if rate and branch.has_length else None
    return data


def _kind(network: Network, branch: Branch) -> str | None:
    if branch.normally_open:
        return "tie"
    if branch.device:
        return "breaker" if branch.device == "relay" else branch.device
    if branch.name in network.disconnects:
        return "disconnect"
    return "switch" if branch.is_switch or branch.name in network.locked else None


def _control(network: Network, branch: Branch) -> str:
    if branch.name in network.locked:
        return "locked"
    return "manual" if branch.name in network.manual else "remote"
