"""The purpose of an instruction to a meter, a unit, a regulator, a capacitor or a protective device."""

from __future__ import annotations

import math
from typing import Any

from restorsim.network.topology.network import Network
from restorsim.records.wording import kw


def purpose_of_setting(network: Network, action: Any) -> str:
    """For a row of actions.csv."""
    why = f": {action.reason}" * bool(action.reason)
    if action.action == "dispatch":
        return _of_dispatch(network, action)
    if action.element in network.branch:
        return "Keep it from tripping on load" if action.action == "block" else "Let it trip on load again"
    kind = "Regulator" if action.element in network.regulator_index else "Capacitor"
    if action.action == "release":
        return f"{kind} back to its own control{why}"
    if action.by == "field":
        return f"Regulator to neutral, and off its own control{why}"
    return f"{kind} off its own control, to {action.reason or 'hold this setting'}"


def purpose_of_meter(action: Any, setting_change_kw: float) -> str:
    """`setting_change_kw` is how much more the meter lets through, whether or not it has supply."""
    size = kw(abs(setting_change_kw))
    if action.served_change_kw:
        return f"{'Restore' if setting_change_kw > 0 else 'Shed'} {size} at the meter"
    if setting_change_kw > 0:
        return f"Let {size} more come on when its section is energised"
    return f"Keep {size} off when its section is energised" if setting_change_kw else "No load changes"


def _of_dispatch(network: Network, action: Any) -> str:
    kind = network.dispatchable[action.element].kind
    if kind == "generator":
        has_output = not math.isnan(action.value) and (action.value or action.kvar)
        return "Share the load whenever it is in a live island" if has_output else "Stand the generator down"
    is_store = kind == "storage"
    if math.isnan(action.value):
        return "Let the store stand by" if is_store else "Take all the output that there is"
    if not is_store:
        return "Limit its output"
    if action.value:
        return "Discharge the store" if action.value > 0 else "Charge the store"
    return "Use the store for reactive power alone" if action.kvar else "Let the store stand by"
