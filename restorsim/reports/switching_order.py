"""A run's operations in order, each with its purpose as the tables show it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from restorsim.network.topology.network import Network
from restorsim.records.breaches import is_trip_on_load, trips_on_load
from restorsim.records.emergency_time import stretches
from restorsim.records.run import Run
from restorsim.records.wording import duration, first_upper, kw

IN_THE_ORDER = ("fault", "repair", "overload_trip", "emergency_load_shed", "emergency_rating", "emergency_ended")
"""The events that the order tells of."""

_OF_PROTECTION = {
    "trip": "Clears {fault}",
    "isolate": "Isolates {fault}",
    "reclose": "Recloses, now that {fault} is isolated",
    "out of energy": "The unit has no energy left",
}
_GROUPED = {"shed": "loads", "pick_up": "loads", "curtail": "loads", "dispatch": "units"}
_MOST_NAMED = 3


def switching_order(run: Run, network: Network) -> list[dict[str, Any]]:
    """With what led to its operations, and the clocks that they started and stopped.

    Dispatch that was carried out would swamp the rest, and is left out.
    """
    return sorted([*_causes(run), *_operations(run, network), *_clocks(run)], key=lambda row: row["minutes"])


def _happening(step: float, minutes: float, action: str, element: str, purpose: str) -> dict[str, Any]:
    """A row that is no one's operation."""
    told = {"action": action, "element": element, "purpose": purpose}
    return {"step": int(step), "minutes": minutes, "by": "", "status": "done", **told}


def _causes(run: Run) -> Iterator[dict[str, Any]]:
    for row in run.events.itertuples():
        if row.event == "fault":
            yield _happening(row.step, row.minutes, "Fault on", row.element, "")
        elif row.event == "repair":
            yield _happening(row.step, row.minutes, "Repair of", row.element, "It can be used again")
        elif row.event == "emergency_load_shed":
            yield _happening(row.step, row.minutes, "Emergency", "load shedding", row.detail)


def _clocks(run: Run) -> Iterator[dict[str, Any]]:
    for one in stretches(run):
        yield _happening(one.from_step, one.from_minutes, "Emergency clock starts at", one.element, one.detail)
        if one.to_minutes < math.inf:
            purpose = f"No longer past its normal limit, after {duration(one.to_minutes - one.from_minutes)}"
            yield _happening(one.to_step, one.to_minutes, "Emergency clock stops at", one.element, purpose)


def _operations(run: Run, network: Network) -> Iterator[dict[str, Any]]:
    """Orders of one kind to meters or units, given at one moment, share a row."""
    actions = run.actions[(run.actions["action"] != "dispatch") | (run.actions["status"] != "done")]
    lowers = (actions["action"] == "pick_up") & (actions["served_change_kw"] < 0)
    actions = actions.assign(action=actions["action"].mask(lowers, "curtail"))
    # Meters are set in no order of their own, so those of one kind are put together.
    is_meter = actions["action"].isin(["shed", "curtail", "pick_up"])
    stretch = (~is_meter | (actions["minutes"].diff() != 0) | ~is_meter.shift(fill_value=False)).cumsum()
    actions = actions.assign(stretch=stretch, adds=actions["action"] == "pick_up").sort_values(
        ["stretch", "adds", "action"], kind="stable"
    )
    opened = network.normally_open
    trips = trips_on_load(run).itertuples()
    for _, group in groupby(
        actions.itertuples(),
        lambda row: (row.minutes, row.by, row.action, row.status, row.action in _GROUPED or row.Index),
    ):
        first, *_ = rows = list(group)
        names = [row.element for row in rows]
        change_kw = sum(row.served_change_kw for row in rows)
        before = opened
        if first.status == "done" and first.action in ("open", "close"):
            opened ^= {first.element}
        action = first.action.replace("_", " ").capitalize()
        if first.status != "done":
            purpose = f"{first.status.capitalize()}: {first.reason}"
        elif is_trip_on_load(first):
            trip = next(trips)
            action = "Trip on load of"
            purpose = f"Cuts off {kw(trip.kw)}: {trip.detail}"
        elif first.action in ("block", "release") and first.element in network.branch:
            purpose = "Keeps it from tripping on load" if first.action == "block" else "Lets it trip on load again"
        elif first.by == "protection":
            purpose = _of_protection(first)
        elif opened != before:
            purpose = _of_switch(run, network, first, before, opened)
        else:
            purpose = _of_setting(first, change_kw)
        element = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} {_GROUPED[first.action]}"
        yield {
            "step": first.step,
            "minutes": first.minutes,
            "by": first.by,
            "status": first.status,
            "action": action,
            "element": element,
            "purpose": purpose,
        }


def _of_protection(row: Any) -> str:
    element = getattr(row, "fault", "")  # A folder of format 1 may lack that column.
    return _OF_PROTECTION.get(row.reason, "").format(fault="the fault" + f" on {element}" * bool(element)) or row.reason


def _of_switch(run: Run, network: Network, row: Any, before: frozenset[str], after: frozenset[str]) -> str:
    was = network.supply(before)
    now = network.supply(after)
    changed = [network.loads[load].name for load in np.flatnonzero(was.load_live != now.load_live)]
    outages = run.outages
    end = "from_minutes" if row.action == "open" else "to_minutes"
    own = outages[
        outages["load"].isin(changed)
        & (outages["cause"] == "transfer")
        & np.isclose(outages[end].astype(float), row.minutes)
    ]
    moved_kw = min(float(own["kw"].sum()), abs(row.served_change_kw))
    size_kw = abs(row.served_change_kw)
    is_unit = row.element in network.formers
    buses = list(network.branch[row.element].buses)
    if row.action == "open":
        parts = ["stops an island"] * is_unit + [f"breaks supply to {kw(moved_kw)}, to transfer it"] * (moved_kw > 0)
        parts += [f"cuts off {kw(size_kw - moved_kw)}"] * (size_kw - moved_kw > 1e-6)
        otherwise = (
            "takes out a section that serves no load"
            if was.bus_live[buses].all()
            else "parts a dead area, to energise only some of it"
        )
    elif was.bus_live[buses].all():
        parts = []
        otherwise = "closes a mesh of the healthy network again"
    else:
        source = network.branches[now.bank[buses[-1]]].name if now.bus_live[buses].all() else ""
        parts = ["starts an island"] * is_unit + [f"completes the transfer of {kw(moved_kw)} to {source}"] * (
            moved_kw > 0
        )
        parts += [f"restores {kw(size_kw - moved_kw)}" + f" from {source}" * (not is_unit)] * (
            size_kw - moved_kw > 1e-6
        )
        otherwise = (
            f"energises a section from {source}, with no load on yet" if source else "prepares a path while it is dead"
        )
    return first_upper(" and ".join(parts) or otherwise)


def _of_setting(row: Any, change_kw: float) -> str:
    if row.action == "set_tap":
        return f"Moves the tap to position {row.value:g}"
    if row.action == "set_capacitor":
        return f"Switches in {100 * row.value:g} % of the capacitor"
    if row.action == "release":
        return "Gives it back to its own control"
    if row.action == "curtail":
        return f"Holds back {kw(-change_kw)} more at the meter"
    if abs(change_kw) > 1e-6:
        return f"{'Picks up' if change_kw > 0 else 'Sheds'} {kw(abs(change_kw))} at the meter"
    return (
        "Keeps load off when its section is energised"
        if row.action == "shed"
        else "Sets the load that its section will take"
    )
