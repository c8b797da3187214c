"""What is not in its normal state when an order ends."""

from __future__ import annotations

import math

from restorsim.network.topology.network import Network
from restorsim.records.order.entries import is_in_part, operation, whole_actions
from restorsim.records.order.grid_state import after
from restorsim.records.run import Run


def left_abnormal(run: Run, network: Network) -> list[str]:
    """One clause for each kind of thing, with every element named."""
    actions = whole_actions(run)
    opened = network.normally_open
    last_settings = {}
    for action in actions[actions["status"] == "done"].itertuples():
        opened = after(opened, action)
        if action.action not in ("open", "close"):
            last_settings[action.element] = action
    settings = last_settings.values()
    by_state = {
        "Closed, and normally open": sorted(network.normally_open - opened),
        "Open, and normally closed": sorted(opened - network.normally_open),
        "Stuck": list(actions["element"][actions["status"] == "failed"].unique()),
        "Off its own control": [one.element for one in settings if one.action in ("set_tap", "set_capacitor")],
        "Blocked from tripping on load": [one.element for one in settings if one.action == "block"],
        "Shed or limited at the meter": [one.element for one in settings if one.action == "shed" or is_in_part(one)],
        "Still under an order": [
            operation(one) for one in settings if one.action == "dispatch" and not math.isnan(one.value)
        ],
    }
    return [f"{state}: {', '.join(names)}" for state, names in by_state.items() if names]
