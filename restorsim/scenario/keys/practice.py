"""The defaults that `practice` chooses between. A key that is given wins over both."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

Practice = Literal["research", "utility"]

PRACTICES: Mapping[Practice, Mapping[str, Any]] = {
    "research": {
        "clpu.build_up_minutes": 0.0,
        "limits.emergency_minutes": 0.0,
        "network.closed_transition": ("none",),
        "controller.operation_cost_kwh": None,
        "controller.blink_minutes": 0.0,
        "controller.switch_fuses": True,
    },
    "utility": {
        "clpu.build_up_minutes": 60.0,
        "limits.emergency_minutes": 120.0,
        "network.closed_transition": ("all",),
        "controller.operation_cost_kwh": 20.0,
        "controller.blink_minutes": 15.0,
        "controller.switch_fuses": False,
    },
}


def in_practice(practice: Practice, key: str, given: Any) -> Any:
    """The value of one of those keys. `given` is None if the scenario leaves it out."""
    return PRACTICES[practice][key] if given is None else given
