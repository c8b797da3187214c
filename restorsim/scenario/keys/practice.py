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
