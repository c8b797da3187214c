"""What each limit allows a plan. No other part of a controller eases or tightens a limit of `Monitors`.

Each monitor has a limit, and a tolerance past it within which the plant records no violation. A limit that the
healthy model passes is eased to that value before a controller is told of it. Here, a limit that is broken already
only may not get worse, unless the task is to mend it.

An emergency limit is used in two ways. Where a repair will come before its clock runs out, it is the limit. Elsewhere
it gives room for a surge: a state then counts by what it will read once the clock has run out, as long as it is
within the emergency limit now.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from restorsim.control.interface import Observation
from restorsim.control.task.clock import TimeInHand
from restorsim.network.data.elements import Flags, Floats
from restorsim.network.flows.site_limits import SWEEP_ERROR, Ceilings, readings_of
from restorsim.network.flows.sweep import Flows
from restorsim.network.limits.easing import eased
from restorsim.network.limits.monitors import Monitors

SET_POINT_ACCURACY = 0.2
"""In tolerances: how close to its bound the set points must put a limit that binds."""
_SWEEP_ROUNDING = 0.02
"""Of a tolerance, allowed for the sweep's arithmetic, so that a load that just fits does fit."""
_LINEAR_ROUNDING = 1e-3
"""The same for the linear power flow."""
_PLANT_TOLERANCE_USED = 0.99
"""The twin's readings are rounded, so a step stops a little short of what the plant would record as a violation."""


class AcValues(NamedTuple):
    """One solve on the twin, by monitor."""

    read: Floats
    counted: Floats
    """What is held against the bounds: see `SurgeRoom.counted` and `TwinState.tripping_amps`."""

    @property
    def will_trip(self) -> Flags:
        """The pickups that are forecast to be reached by the next step. Nothing else counts for more than it reads."""
        return self.counted > self.read

    @property
    def highest(self) -> Floats:
        return np.fmax(self.read, self.counted)


class SurgeRoom(NamedTuple):
    """How far each monitor may be past its bound, if it is back within it after so many steps."""

    room: Floats
    steps: int

    def counted(self, now: Floats, later: Floats | None) -> Floats:
        """With no `later`, the state lasts only a moment."""
        return now - self.room if later is None else np.clip(later, now - self.room, now)


class Emergency(NamedTuple):
    """Some monitors that are past their emergency ratings, and the bounds that would end that."""

    monitors: Flags
    bounds: Bounds


@dataclass(frozen=True, eq=False)
class Bounds:
    """Arrays follow the monitors."""

    monitors: Monitors
    allowed: Floats
    """Each limit, or the healthy value where that is past it."""
    standing: Floats | None = None
    """What each monitor reads before the step. None if nothing is to be eased for that."""
    to_mend: Flags | bool = False
    """The limits that must be kept, even though they are broken now."""
    excused: Flags | bool = False
    """The limits that a step was allowed to break, and that need no relief."""
    surge_room: SurgeRoom | None = None
    has_held_taps: bool = False
    """Whether some tap is set by hand, so that no band can be left to hold a voltage."""

    @classmethod
    def of(cls, seen: Observation) -> Bounds:
        monitors = seen.briefing.monitors
        allowed = seen.briefing.allowed
        if seen.network.pickups and seen.network.trips_on_load:
            # Whatever `max_pickup_pct` is, no plan comes within a tolerance of a trip.
            allowed = np.where(
                np.isinf(allowed), allowed, np.minimum(allowed, monitors.pickup_amps - monitors.tolerances)
            )
        normal = cls(monitors, allowed, has_held_taps=bool(seen.manual_taps))
        time = TimeInHand.of(seen)
        if time is None:
            return normal
        has_room = monitors.emergency_limits > seen.briefing.allowed
        room = np.subtract(monitors.emergency_limits, allowed, out=np.zeros(len(allowed)), where=has_room)
        has_surge_room = has_room & time.until_demand_falls
        surge_room = SurgeRoom(np.where(has_surge_room, room, 0), time.steps) if has_surge_room.any() else None
        until_repair = np.where(has_room & time.until_repair, monitors.emergency_limits, allowed)
        return replace(normal, allowed=until_repair, surge_room=surge_room)

    def in_force(self) -> tuple[bytes, bytes]:
        """Equal for two steps that have the same limits."""
        return self.allowed.tobytes(), self.surge_room.room.tobytes() if self.surge_room else b""

    def for_a_moment(self) -> Bounds:
        """With all the room that a surge may use."""
        return replace(self, allowed=self.allowed + self.surge_room.room, surge_room=None) if self.surge_room else self

    def counted_in_a_parallel(self, values: Floats) -> Floats:
        """Anything within its emergency limit counts as within its bound, unless it was past that before."""
        monitors = self.monitors
        has_emergency_limit = monitors.emergency_limits > monitors.limits
        has_room = has_emergency_limit & (values <= monitors.allowed_in_a_parallel(self.allowed, self.standing))
        return np.where(has_room, np.minimum(values, self.allowed), values)

    def emergencies(self, healthy: Floats | None = None) -> Floats:
        """Past these, load is cut off. What an element would carry with no fault is not the fault's doing."""
        levels = eased(self.monitors.emergencies, self.allowed)
        return levels if healthy is None else eased(levels, healthy)

    def is_emergency(self, values: Floats, healthy: Floats | None = None) -> Flags:
        return values > self.emergencies(healthy) + self.monitors.tolerances

    def emergency(self, now: Floats, without_surge: Floats, healthy: Floats | None) -> Emergency | None:
        """No load is cut off for the part of an excess that is a surge."""
        is_past = self.is_emergency(without_surge, healthy)
        if not is_past.any():
            return None
        # The sweep uses half a tolerance past any limit that has been eased.
        ended = self.emergencies(healthy) + np.maximum(now - without_surge, 0) - self.monitors.tolerances / 2
        return Emergency(is_past, replace(self, allowed=np.where(is_past, ended, self.allowed), to_mend=is_past))

    def is_at_pickup(self, values: Floats) -> Flags:
        """Those that are left out never are."""
        return (values >= self.monitors.pickup_amps) & np.isfinite(self.allowed)

    def starting_from(self, standing: Floats | None) -> Bounds:
        return replace(self, standing=standing)

    def mending(self, limits: Flags | bool) -> Bounds:
        return replace(self, to_mend=limits)

    def short_of_a_trip(self, pickups: Flags) -> Bounds:
        """No limit but that these devices do not trip."""
        return replace(self, allowed=np.where(pickups, self.monitors.pickup_amps - self.monitors.tolerances, np.inf))

    def excusing(self, limits: Flags) -> Bounds:
        return replace(self, excused=limits)

    def _is_violated(self, values: Floats) -> Flags:
        return self.monitors.is_violated(values, self.allowed)

    def in_ac(self) -> Floats:
        """How far a step may take each monitor on the twin: half a tolerance past its limit, or past its reading."""
        tolerances = self.monitors.tolerances
        start = self.allowed if self.standing is None else eased(self.allowed, self.standing)
        with_slack = start + tolerances / 2
        # The slack must not turn a reading that is still tolerated into a violation.
        short_of_violation = np.maximum(self.allowed + tolerances * _PLANT_TOLERANCE_USED, start)
        return np.where(self._is_violated(start), with_slack, np.minimum(with_slack, short_of_violation))

    def are_kept_by(self, ac_values: AcValues | None) -> bool:
        """None stands for a power flow with no solution."""
        return ac_values is not None and not (ac_values.counted > self.in_ac()).any()

    def after_reading(self, ac_values: Floats) -> Bounds:
        """For the next operation of a step. A violation that one ends, and a later one brings back, is a new one."""
        if self.standing is None:
            return self
        has_ended = self._is_violated(self.standing) & ~self._is_violated(ac_values)
        return self.starting_from(np.where(has_ended, self.allowed, self.standing))

    def in_the_sweep(self) -> Floats:
        """The search aims at the limits themselves. It uses some of the tolerance only where one is passed already."""
        is_passed = self.allowed > self.monitors.limits
        if self.standing is not None:
            is_passed = is_passed | (self.standing > self.allowed)
        with_room = np.where(is_passed, self.in_ac(), self.allowed + self.monitors.tolerances * _SWEEP_ROUNDING)
        if not np.any(self.to_mend):
            return with_room
        return np.where(self.to_mend, Bounds(self.monitors, self.allowed).in_the_sweep(), with_room)

    def in_the_linear_flow(self, linear_now: Floats) -> Floats:
        """The limits, eased within their tolerance where the healthy or the present state is already past them."""
        allowed = self.allowed
        tolerances = self.monitors.tolerances
        bounds = np.where(allowed > self.monitors.limits, allowed + tolerances / 2, allowed)
        is_tolerated = (linear_now > bounds) & ~self._is_violated(linear_now)
        with_room = np.minimum(linear_now + tolerances / 2, allowed + tolerances)
        return np.where(is_tolerated, with_room, bounds) + tolerances * _LINEAR_ROUNDING

    def breaches(self) -> Floats:
        """How far each limit is passed before the step, in tolerances. Over 1 calls for relief; an excused one is 0."""
        if self.standing is None:
            return np.zeros(len(self.allowed))
        # Within a tap's step of its limit, a voltage is as near as its regulator's own band can hold it.
        tap_pu = max((regulator.tap_step for regulator in self.monitors.network.regulators), default=0)
        if self.has_held_taps:
            tap_pu = 0
        is_voltage = np.arange(len(self.allowed)) < self.monitors.flows.start
        tolerances = np.maximum(self.monitors.tolerances, tap_pu * is_voltage)
        return np.where(self.excused, 0, np.nan_to_num((self.standing - self.allowed) / tolerances))


def no_worse_than(bounds: Floats, now: Floats, monitors: Monitors, only: Flags | bool = True) -> Floats:
    """A planning flow's bounds, in which those of these limits that are broken `now` only may not get worse."""
    return np.where((now > bounds) & only, now + monitors.tolerances / 2, bounds)


def for_pickups(bounds: Floats, now: Floats) -> Floats:
    """As `no_worse_than`, with no slack. That would be given anew at each step, and small loads would fill it."""
    return eased(bounds, now)


def less_margins(bounds: Floats, margins: Floats, now: Floats) -> Floats:
    """A planning flow's bounds with room kept in hand, but never so much that the present state breaks one."""
    return np.fmax(bounds - margins, np.fmin(now, bounds))


def kept_by(ceilings: Ceilings, flows: Flows, margins: Floats | float) -> Ceilings:
    """The sweep's ceilings, raised just so far that this one state keeps them, with its margins."""
    readings = readings_of(flows)
    return ceilings.at_least(flows.trees, readings + np.abs(readings) * SWEEP_ERROR + margins)


def for_set_points(bounds: Floats, flow_error: Floats | float, monitors: Monitors) -> Floats:
    """Where meters and units aim in a planning flow that reads `flow_error` under AC: just inside the bounds."""
    return bounds - flow_error - monitors.tolerances * SET_POINT_ACCURACY


def after_an_objection(bounds: Floats, excesses: Iterable[tuple[int, float, float]], monitors: Monitors) -> Floats:
    """Set points keep further from each limit that the twin found broken, by as much as it was and a little more."""
    tighter = bounds.copy()
    for monitor, value, bound in excesses:
        tighter[monitor] -= value - bound + monitors.tolerances[monitor] * SET_POINT_ACCURACY
    return tighter


def for_a_plan_under_way(bounds: Floats, monitors: Monitors) -> Floats:
    """A plan is not given up for less than half a tolerance."""
    return bounds + monitors.tolerances / 2
