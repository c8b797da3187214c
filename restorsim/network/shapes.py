"""A model's own daily and yearly shapes, played from a given hour."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from restorsim.network.elements import MINUTES_PER_HOUR, Complexes, Floats, Shape, Shunt
from restorsim.network.profile import FLAT, Profile

_AN_INSTANT_MINUTES = 2e-4


def played(shape: Shape, values: Floats, start_hour: float, end_minutes: float) -> Profile:
    """One of a shape's rows over a run. A shape that changes more often than once a minute is read once a minute."""
    spacing_minutes = shape.interval_hours * MINUTES_PER_HOUR
    if spacing_minutes < 1:
        minutes = np.arange(math.floor(end_minutes) + 1, dtype=float)
        found = _values_at(shape, values, start_hour + minutes / MINUTES_PER_HOUR)
    else:
        # OpenDSS takes the nearest point, so the value changes halfway between two. Just there it takes the even one.
        start = start_hour / shape.interval_hours
        points = np.arange(round(start), math.ceil(start + end_minutes / spacing_minutes) + 1)
        minutes = (points - 0.5 - start) * spacing_minutes + _AN_INSTANT_MINUTES * (points % 2)
        minutes[0], found = 0, _values_at(shape, values, points.astype(float) * shape.interval_hours)
    is_new = np.r_[True, np.diff(found) != 0]
    return Profile(tuple(minutes[is_new].tolist()), tuple(found[is_new].tolist()))


def _values_at(shape: Shape, values: Floats, hours: Floats) -> Floats:
    """As OpenDSS indexes a shape: its first point is one interval after hour 0, and it repeats."""
    if shape.interval_hours:
        return values[(np.round(hours / shape.interval_hours).astype(int) - 1) % len(values)]
    period = shape.hours[-1] or math.inf
    hours = np.where(hours > period, hours % period, hours)
    if shape.holds_between_points:
        return values[np.maximum(np.searchsorted(shape.hours, hours, side="right") - 1, 0)]
    return np.interp(hours, shape.hours, values)


class ShapedPower:
    """The power of some loads or DERs through one run. Without a start hour, each keeps its nominal power."""

    def __init__(self, shunts: Sequence[Shunt], start_hour: float | None, end_minutes: float) -> None:
        self.start_hour, self.end_minutes = start_hour, end_minutes
        self._profiles, self._places = [FLAT], dict[int, int]()
        self._kw_profile, self._kvar_profile = np.zeros((2, len(shunts)), dtype=np.intp)
        self._base_kva = np.array([complex(shunt.kw, shunt.kvar) for shunt in shunts], dtype=complex)
        for index, shunt in enumerate(shunts if start_hour is not None else ()):
            if use := shunt.shape:
                self._base_kva[index] = use.base_kva
                self._kw_profile[index] = self._place_of(use.shape, use.shape.kw)
                self._kvar_profile[index] = self._place_of(use.shape, use.shape.kvar) if use.moves_kvar else 0

    def _place_of(self, shape: Shape, values: Floats) -> int:
        if id(values) not in self._places:
            self._places[id(values)] = len(self._profiles)
            self._profiles.append(played(shape, values, self.start_hour or 0.0, self.end_minutes))
        return self._places[id(values)]

    @property
    def is_flat(self) -> bool:
        return len(self._profiles) == 1

    @property
    def change_minutes(self) -> set[float]:
        return {minutes for profile in self._profiles for minutes in profile.minutes[1:]}

    def kva(self, minutes: float) -> Complexes:
        return self._scaled([profile.at(minutes) for profile in self._profiles])

    def mean_kva(self, from_minutes: float, to_minutes: float) -> Complexes:
        return self._scaled([profile.mean(from_minutes, to_minutes) for profile in self._profiles])

    def factors(self, minutes: float) -> Floats:
        """For DERs, whose shapes are factors: each one's kW over what the script gives it."""
        return np.where(self._kw_profile > 0, self.kva(minutes).real, 1)

    def kw_profile(self, index: int) -> tuple[float, Profile]:
        """A kW, and the profile that multiplies it."""
        return float(self._base_kva[index].real), self._profiles[self._kw_profile[index]]

    def _scaled(self, values: list[float]) -> Complexes:
        factors = np.array(values)
        return self._base_kva.real * factors[self._kw_profile] + 1j * self._base_kva.imag * factors[self._kvar_profile]
