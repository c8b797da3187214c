"""The limits in force, as the control room reads them."""

from __future__ import annotations

from dataclasses import dataclass

from restorsim.control.interface.briefing import Briefing
from restorsim.network.data.elements import Flags, Floats
from restorsim.network.limits.monitors import UNITS


@dataclass(frozen=True, eq=False)
class Clocks:
    """By monitor, for how long it may yet be between its limit and its emergency limit."""

    minutes_left: Floats
    is_running: Flags
    """Whether it is past its limit now."""


@dataclass(frozen=True)
class Limit:
    """One limit. That of an undervoltage is a least value, and every other is a most."""

    kind: str
    """As a violation of it would be called."""
    element: str
    unit: str
    normal: float
    """Eased to the healthy value where that is past it. Infinite for a pickup that is left out."""
    emergency: float
    minutes_left: float
    """For which the emergency limit may yet be used."""
    is_running: bool
    """Whether that time is being used up."""

    @property
    def in_force(self) -> float:
        return self.emergency if self.minutes_left > 0 else self.normal


def limits_of(briefing: Briefing, clocks: Clocks | None) -> list[Limit]:
    monitors = briefing.monitors
    found = []
    for monitor, name in enumerate(monitors.names):
        normal = float(briefing.allowed[monitor])
        emergency = max(float(monitors.emergency_limits[monitor]), normal)
        has_clock = emergency > normal
        limit = Limit(
            kind=monitors.violation_kind(monitor),
            element=name,
            unit=UNITS[monitors.kinds[monitor]],
            normal=abs(normal),
            emergency=abs(emergency),
            minutes_left=float(clocks.minutes_left[monitor]) if clocks and has_clock else 0.0,
            is_running=bool(clocks and clocks.is_running[monitor]),
        )
        found.append(limit)
    return found
