"""The rules of stored energy, which the search's program and the multi-period MILP both keep."""

from __future__ import annotations

import math

from restorsim.control.interface import Observation
from restorsim.network.data.elements import MINUTES_PER_HOUR, Resource

LOSS_FRACTION = 0.02
"""Of an island's load: usual for a short feeder. What is really lost shows in the next step's state of charge."""
_RESERVE_FRACTION = 0.005
"""Of a unit's capacity, kept in hand so that an error in the losses does not put its island out."""


def can_run_empty(unit: Resource) -> bool:
    return math.isfinite(unit.capacity_kwh)


def most_charging_kw(unit: Resource) -> float:
    return unit.kw if unit.kind == "storage" else 0


def kwh_gained_per_kw(unit: Resource, hours: float) -> tuple[float, float]:
    """For a kW of charging over these hours, and for a kW of discharging. The second is negative."""
    return hours * unit.stored_kw(-1), hours * unit.stored_kw(1)


def kw_for_a_step(seen: Observation, unit: Resource) -> float:
    """The most that a generator or a store can deliver through the whole of this step."""
    if not can_run_empty(unit):
        return unit.kw
    stored_kwh = seen.units[unit.name].stored_kwh
    usable_kwh = (stored_kwh - least_kwh(unit, stored_kwh)) * unit.discharge_efficiency
    return min(unit.kw, usable_kwh * MINUTES_PER_HOUR / seen.briefing.step_minutes)


def least_kwh(unit: Resource, stored_kwh: float, to_make_up_kwh: float = 0.0) -> float:
    """What a plan must leave in a unit. One that is into its reserve already need not be charged for that.

    `to_make_up_kwh` is what it may have to deliver beyond the plan, for wind and sun that fall short.
    """
    with_reserve_kwh = min(unit.min_kwh + _RESERVE_FRACTION * unit.capacity_kwh, stored_kwh)
    if not to_make_up_kwh:
        return with_reserve_kwh
    return max(with_reserve_kwh, unit.min_kwh + to_make_up_kwh / unit.discharge_efficiency)
