"""The moments before a controller can act again at which a protective device may carry more than it does now."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restorsim.control.belief.demand import planning_load_kva
from restorsim.control.interface import Observation
from restorsim.network.data.elements import Complexes, Floats

_SAME_FRACTION = 1e-9


class Moment(NamedTuple):
    seen: Observation
    """With the time, and so the DERs and the units, of that moment."""
    factors: Floats
    """By shunt, its demand then over its demand now."""


def next_moments(seen: Observation) -> list[Moment]:
    """Each load at its highest within this step, and the start of the next. There are none if nothing can trip.

    A fall can matter too: one on a single phase raises the current to ground, and one in a DER's output any current.
    """
    if not (seen.network.pickups and seen.network.trips_on_load):
        return []
    moments = []
    highest = _factors(seen, seen.highest_kva())
    if (highest > 1 + _SAME_FRACTION).any():
        moments.append(Moment(seen, highest))
    at_next_step = _factors(seen, seen.opening_kva(1) * (1 + seen.forecast_margin))
    is_common_fall = _is_common_fall(at_next_step[: len(seen.served)])
    if not is_common_fall or _output_changes(seen):
        units = {
            name: replace(one, forecast_kw=np.array([seen.surest_kw(name, 1)])) for name, one in seen.units.items()
        }
        later = replace(seen, minutes=seen.minutes + seen.briefing.step_minutes, units=units)
        moments.append(Moment(later, at_next_step))
    return moments


def _factors(seen: Observation, load_kva: Complexes) -> Floats:
    factors = np.ones(seen.network.shunts.count)
    now_kva = np.abs(planning_load_kva(seen))
    np.divide(np.abs(load_kva), now_kva, out=factors[: len(now_kva)], where=now_kva > 0)
    return factors


def _is_common_fall(factors: Floats) -> bool:
    """Steady demand counts as one."""
    return bool(factors.max(initial=0) <= factors.min(initial=1) + _SAME_FRACTION)


def _output_changes(seen: Observation) -> bool:
    shapes = seen.briefing.der_shapes
    has_new_row = shapes.row_at(seen.minutes + seen.briefing.step_minutes) != shapes.row_at(seen.minutes)
    return has_new_row or any(seen.surest_kw(name, 1) < unit.available_kw() for name, unit in seen.units.items())
