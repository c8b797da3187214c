"""For how long each element and each voltage has been between its limit and its emergency limit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from restorsim.control.interface import Clocks
from restorsim.errors import counted
from restorsim.network.data.elements import Flags, Floats, read_only
from restorsim.network.data.profile import SAME_TIME_MINUTES
from restorsim.network.limits.easing import eased
from restorsim.network.limits.monitors import Monitors
from restorsim.records.wording import duration
from restorsim.sim.judging.limits_passed import worst_of_each_kind

_ROUNDING_MINUTES = 1e-6
"""Well under the simulation's millisecond."""


class _Stretch(NamedTuple):
    """Clocks that started together. They share one event, and it ends when the last of them stops."""

    monitors: list[int]
    """The worst comes first, and gives the events their element."""
    from_minutes: float


class EmergencyClocks:
    """What a solve reads holds until the next one. Arrays follow the monitors."""

    def __init__(self, emergency_minutes: float, count: int, report: Callable[..., object]) -> None:
        self._emergency_minutes = emergency_minutes
        self._report = report
        self._used_minutes = np.zeros(count)
        self._rested_minutes = np.zeros(count)
        """Within its limit, since it was last past it."""
        self._is_running: Flags = np.zeros(count, dtype=bool)
        self._is_spent: Flags = np.zeros(count, dtype=bool)
        self._was_spent: Flags = np.zeros(count, dtype=bool)
        """At the latest solve."""
        self._is_controllers: Flags = np.zeros(count, dtype=bool)
        """Whether a controller's command started it."""
        self._minutes = 0.0
        self._stretches: list[_Stretch] = []

    @property
    def are_running(self) -> bool:
        """Whether any is using up time that it still has."""
        return bool((self._is_running & ~self._is_spent).any())

    @property
    def run_out_by_the_controller(self) -> Flags:
        return self._is_running & self._is_spent & self._is_controllers

    def end_those_due(self, minutes: float) -> None:
        """Until this is called, a clock with no time left still allows its emergency limit in that same minute."""
        self._run_until(minutes)
        self._is_spent |= self._is_running & (self._used_minutes > self._emergency_minutes - SAME_TIME_MINUTES)

    def minutes_to_next_end(self) -> float:
        left = self._emergency_minutes - self._used_minutes[self._is_running & ~self._is_spent]
        return float(left.min(initial=np.inf))

    def as_read(self) -> Clocks:
        minutes_left = np.maximum(self._emergency_minutes - self._used_minutes, 0)
        return Clocks(read_only(minutes_left), read_only(self._is_running))

    def limits_in_force(self, monitors: Monitors, allowed: Floats, values: Floats, minutes: float, by: str) -> Floats:
        """Take in a solve and whose doing it is, and return what it is to be judged by."""
        self._run_until(minutes)
        emergency = eased(monitors.emergency_limits, allowed)
        is_running = monitors.is_violated(values, allowed) & (emergency > allowed)
        is_within_emergency = values <= emergency + monitors.tolerances
        self._tell_of_ends(monitors, is_running)
        has_started = is_running & ~self._is_running & is_within_emergency & ~self._is_spent
        for stretch in self._stretches:
            has_started[stretch.monitors] = False
        for worst, reading, others in _worst_of_each_kind(monitors, allowed, values, has_started):
            left = duration(self._emergency_minutes - self._used_minutes[worst])
            detail = f"{reading}, which is allowed for {left}{_so_too(len(others))}"
            self._report("emergency_rating", monitors.names[worst], detail=detail)
            self._stretches.append(_Stretch([worst, *others], self._minutes))
        has_run_out = is_running & self._is_spent & ~self._was_spent
        for worst, reading, others in _worst_of_each_kind(monitors, allowed, values, has_run_out):
            detail = f"{reading}, which is a violation from now on{_so_too(len(others))}"
            self._report("emergency_expired", monitors.names[worst], detail=detail)
        self._was_spent = self._is_spent.copy()
        self._is_controllers = np.where(self._is_running, self._is_controllers, by == "controller")
        self._is_running = is_running
        return np.where(self._is_spent, allowed, emergency)

    def _run_until(self, minutes: float) -> None:
        elapsed_minutes = minutes - self._minutes
        self._minutes = minutes
        self._used_minutes += elapsed_minutes * self._is_running
        self._rested_minutes = np.where(self._is_running, 0, self._rested_minutes + elapsed_minutes)
        self._is_spent |= self._used_minutes > self._emergency_minutes + _ROUNDING_MINUTES
        has_rested = self._rested_minutes >= self._emergency_minutes - _ROUNDING_MINUTES
        self._used_minutes[has_rested] = 0
        self._is_spent[has_rested] = False

    def _tell_of_ends(self, monitors: Monitors, is_running: Flags) -> None:
        for stretch in [one for one in self._stretches if not is_running[one.monitors].any()]:
            self._stretches.remove(stretch)
            worst, *others = stretch.monitors
            who = f"it and {counted(len(others), 'other place')} are all back within their limits"
            lasted = duration(self._minutes - stretch.from_minutes)
            detail = f"{who if others else 'back within its limit'} after {lasted}"
            self._report("emergency_ended", monitors.names[worst], detail=detail)


def _worst_of_each_kind(
    monitors: Monitors, allowed: Floats, values: Floats, is_chosen: Flags
) -> Iterator[tuple[int, str, list[int]]]:
    """The monitor, its reading, and the others."""
    for worst, others in worst_of_each_kind(monitors, allowed, values, is_chosen):
        past = monitors.violation(worst, values[worst], allowed[worst])
        yield worst, f"{past.value:.4g} {past.unit} (limit {past.limit:.4g})", others.tolist()


def _so_too(other_places: int) -> str:
    return f"; so too at {counted(other_places, 'other place')}" if other_places else ""
