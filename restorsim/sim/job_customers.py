"""Whom each of the crews' jobs was for, and when they had supply again."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from restorsim.dispatch.routes import DamagedFeeder
from restorsim.network.data.elements import Flags
from restorsim.network.topology.network import Network
from restorsim.records.tables import Row
from restorsim.scenario.trial import DrawnFault


def with_customers(jobs: list[Row], outages: list[Row], faults: Sequence[DrawnFault], network: Network) -> list[Row]:
    """The rows of crews.csv, with `customers` and `customers_back_minutes`.

    A job's loads are those that its fault cuts off in the normal state, less those behind a fault farther out that
    stood at the same time. Faults that cut off the very same loads share them.
    """
    if not jobs:
        return jobs
    faults = sorted(faults, key=lambda fault: fault.at_minutes)
    fault_of_job = _fault_of_each_job(jobs, faults)
    from_minutes = np.array([fault.at_minutes for fault in faults])
    to_minutes = np.full(len(faults), math.inf)
    to_minutes[fault_of_job] = np.nan_to_num([job["done_minutes"] for job in jobs], nan=math.inf)
    cuts_off = _loads_cut_off(faults, network)
    load_counts = cuts_off.sum(axis=1)
    rows = []
    for job, fault in zip(jobs, fault_of_job, strict=True):
        stood_meanwhile = (from_minutes < to_minutes[fault]) & (to_minutes > from_minutes[fault])
        lies_farther_out = (load_counts < load_counts[fault]) & ~(cuts_off & ~cuts_off[fault]).any(axis=1)
        is_own = cuts_off[fault] & ~cuts_off[stood_meanwhile & lies_farther_out].any(axis=0)
        loads = {network.loads[load].name for load in np.flatnonzero(is_own)}
        own_outages = [row for row in outages if row["load"] in loads]
        rows.append(job | _customers_back(own_outages, from_minutes[fault], to_minutes[fault]))
    return rows


def _fault_of_each_job(jobs: list[Row], faults: Sequence[DrawnFault]) -> list[int]:
    """An element that fails twice is repaired in the order of its faults. Endless work is no job."""
    waiting: dict[str, list[int]] = {}
    for index, fault in enumerate(faults):
        if fault.expected_repair_minutes < math.inf:
            waiting.setdefault(fault.element, []).append(index)
    return [waiting[job["element"]].pop(0) for job in jobs]


def _loads_cut_off(faults: Sequence[DrawnFault], network: Network) -> Flags:
    """By fault and then by load, whether the load has no normal route while that fault alone stands."""
    feeder = DamagedFeeder(network, {fault.element: fault.isolate for fault in faults})
    # In each column one fault is repaired at minute 1, and the others at minute 0.
    waits = feeder.back_minutes(np.eye(len(feeder.faults)), by_ties=False) == 1
    return waits[feeder.area_of_load].T[[feeder.faults.index(fault.element) for fault in faults]]


def _customers_back(outages: list[Row], fault_minutes: float, repair_minutes: float) -> Row:
    """How many were off at some time between the fault and its repair, and when the last of those outages ended."""
    meanwhile = [
        row
        for row in outages
        if row["cause"] != "transfer"
        if min(row["to_minutes"], repair_minutes) > max(row["from_minutes"], fault_minutes)
    ]
    customers: dict[str, float] = {}
    for row in meanwhile:
        customers[row["load"]] = max(customers.get(row["load"], 0), row["customers"])
    are_back = bool(meanwhile) and all(row["restored"] for row in meanwhile)
    back_minutes = max(row["to_minutes"] for row in meanwhile) if are_back else math.nan
    return {"customers": float(sum(customers.values())), "customers_back_minutes": back_minutes}
