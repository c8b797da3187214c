"""The defaults that `practice` chooses between. A key that is given wins over both."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

Practice = Literal["research", "utility"]

PRACTICES: Mapping[Practice, Mapping[str, Any]] = {
    "research": {
        "clpu.build_up_minutes": 0.0,
        "limits.emergency_minutes": 0.0,
    },
    "utility": {
        "clpu.build_up_minutes": 60.0,
        "limits.emergency_minutes": 120.0,
    },
}


def in_practice(practice: Practice, key: str, given: Any) -> Any:
    """The value of one of those keys. `given` is None if the scenario leaves it out."""
    return PRACTICES[practice][key] if given is None else given
