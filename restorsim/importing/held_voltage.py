"""What the script says of generators that hold a voltage. Their settings in OpenDSS take a solve to find."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple


class HoldingUnit(NamedTuple):
    name: str
    min_kvar: float
    max_kvar: float
    """Either limit may be infinite."""


@dataclass(frozen=True)
class HeldVoltage:
    """The voltage of one busbar, and the generators there that hold it together."""

    bus: str
    base_ll_kv: float
    voltage_pu: float
    lead_ohms: float
    """Each unit is alone on a bus of its own, behind this resistance."""
    keeps_limits: bool
    """Whether the network's own power flow keeps to the limits of kvar. By default it does not."""
    units: list[HoldingUnit] = field(default_factory=list)
