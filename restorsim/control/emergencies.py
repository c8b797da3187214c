"""The rules' questions about what is far past its limit: must load be cut off, and may a pickup be forced?"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from restorsim.control.belief.changes import NETWORK, Change
from restorsim.control.belief.demand import Demand
from restorsim.control.belief.next_moments import next_moments
from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.interface import Command, Observation
from restorsim.control.loop.settle import Loop, Settled
from restorsim.control.state import with_healthy_controls
from restorsim.control.task.bounds import AcValues, Emergency
from restorsim.control.task.clock import out_of_time
from restorsim.control.task.task import Task
from restorsim.network.data.elements import Flags, Floats

_CLEARLY_SMALLER = 0.95
"""A breach is worth waiting for if it would be under this share of what it is now."""
_NEAR_SHARE = 0.9
"""The twin is asked only once the linear flow shows an element past this share of its emergency rating."""


class Emergencies:
    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._clear_step = 0
        """The last step at which the linear flow showed no element near an emergency."""
        self._was_out_of_time: Flags | bool = False

    def may_need_relief(self, task: Task) -> bool:
        """Whether a clock runs or an emergency may stand. It spares most steps a solve on the twin."""
        seen = task.seen
        if seen.clocks and seen.clocks.is_running.any():
            return True
        is_steady = seen.load_forecast is None and len(seen.network.ders) == len(seen.network.standby_generators)
        is_known = is_steady and not task.changes.since(self._clear_step, Change.METERS, *NETWORK)
        if not seen.faults or is_known or np.isinf(seen.briefing.monitors.emergencies).all():
            return False
        predicted = PredictedFlow(seen, task.horizon.without_surge, corrected=False)
        if (predicted.readings(predicted.present) > task.bounds.emergencies() * _NEAR_SHARE).any():
            return True
        self._clear_step = seen.step
        return False

    def standing(self, task: Task, present: AcValues | None) -> Emergency | None:
        """What a fault leaves past its emergency rating even with no surge."""
        seen = task.seen
        if present is None or not seen.faults or not task.bounds.is_emergency(present.read).any():
            return None
        at_rest = task.horizon.without_surge
        now_at_rest = self._loop.read(seen, [], at_rest)
        if now_at_rest is None:
            return None
        return task.bounds.emergency(present.read, now_at_rest, self._healthy(seen, at_rest))

    def leads_to_a_trip(self, task: Task, commands: list[Command]) -> bool:
        """Whether these commands would have a device reach its pickup by the next step."""
        after = self._loop.read_after(task, commands) if next_moments(task.seen) else None
        return after is not None and bool((_unblocked(task, after.will_trip) & ~trips_ahead(task)).any())

    def newly_out_of_time(self, task: Task) -> list[str]:
        """The places whose clocks run out, unless they did when this was last asked."""
        running_out = out_of_time(task.seen)
        is_new = running_out & np.logical_not(self._was_out_of_time)
        self._was_out_of_time = running_out
        return list(dict.fromkeys(task.bounds.monitors.names[one] for one in np.flatnonzero(is_new)))

    def is_smaller_than_staying(self, task: Task, move: Settled[Any], running_out: Flags) -> bool:
        """Whether what a move breaks, with what it leaves of these breaches, is clearly less than they are now."""
        present = task.read_present()
        after = self._loop.read_after(task, move.commands)
        if not (move.breach and present and after):
            return False
        excesses = (np.array([present.read, after.read]) - task.bounds.in_ac()) / task.bounds.monitors.tolerances
        staying, left = np.fmax.reduce(excesses[:, running_out], axis=1, initial=0)
        return bool(max(move.breach.breach, left) < staying * _CLEARLY_SMALLER)

    def is_caused_by_a_fault(self, task: Task, forced: Settled[Any]) -> bool:
        """Whether a forced step would take something past its emergency rating, and would not if no fault stood."""
        seen = task.seen
        if not (seen.faults and forced.breach and task.bounds.is_emergency(forced.breach.highest).any()):
            return False
        healthy = self._healthy(seen, task.horizon.now)
        is_worse = forced.breach.highest > task.bounds.starting_from(_read(task.read_present())).in_ac()
        return bool((task.bounds.is_emergency(forced.breach.highest, healthy) & is_worse).any())

    def would_be_smaller(self, task: Task, forced: Settled[Any], steps: list[int]) -> bool:
        """Whether a breach past an emergency rating or a pickup would be clearly smaller at one of these steps."""
        if not (steps and forced.breach):
            return False
        now = forced.breach.highest
        is_grave = task.bounds.is_emergency(now) | task.bounds.is_at_pickup(now)
        if not is_grave.any():
            return False
        staying, renewed = task.horizon.lightest(steps)
        later = self._loop.read(task.seen, forced.commands, replace(staying, moved=renewed))
        if later is None:
            return False
        limits = task.bounds.monitors.limits[is_grave]
        return bool((later[is_grave] / limits).max() < (now[is_grave] / limits).max() * _CLEARLY_SMALLER)

    def _healthy(self, seen: Observation, demand: Demand) -> Floats | None:
        """What each monitor would read under this demand with every switch and meter as normal."""
        healthy = replace(
            with_healthy_controls(seen),
            open_elements=seen.network.normally_open,
            shed=np.zeros_like(seen.shed),
            part_shares={},
        )
        return self._loop.read(healthy, [], demand)


def _read(values: AcValues | None) -> Floats | None:
    return values.read if values else None


def _unblocked(task: Task, monitors: Flags) -> Flags:
    seen = task.seen
    is_blocked = np.zeros_like(monitors)
    is_blocked[task.bounds.monitors.pickups] = [pickup.opens in seen.blocked for pickup in seen.network.pickups]
    return monitors & ~is_blocked


def trips_ahead(task: Task) -> Flags:
    """The pickups at which a device is forecast to trip by the next step, if nothing is done."""
    present = task.read_present() if next_moments(task.seen) else None
    return _unblocked(task, present.will_trip) if present else np.zeros(len(task.bounds.allowed), dtype=bool)


def blocks_ahead(task: Task, must_stay: Flags) -> list[Command]:
    """For each device that is forecast to trip, and would cut off load that has been forced on."""
    seen = task.seen
    tripping = np.flatnonzero(trips_ahead(task)[task.bounds.monitors.pickups]).tolist()
    return [
        Command("block", name)
        for name in sorted({seen.network.pickups[index].opens for index in tripping})
        if (must_stay & seen.served & ~seen.network.supply(seen.open_elements | {name}).load_live).any()
    ]


def blocks_for(task: Task, forced: Settled[Any]) -> list[Command]:
    """For each device that a forced step takes past its limit, and that could trip."""
    seen = task.seen
    if not (forced.breach and seen.network.trips_on_load):
        return []
    return [
        Command("block", name) for name in _past_their_limits(task, forced.breach.highest) if name not in seen.blocked
    ]


def releases_for(task: Task, commands: list[Command]) -> list[Command]:
    """For each blocked device whose current is back under its limit, unless this step adds load."""
    seen = task.seen
    adds_load = any(command.action in ("close", "pick_up") for command in commands)
    present = task.read_present() if seen.blocked and not adds_load else None
    if present is None:
        return []
    return [
        Command("release", name) for name in sorted(seen.blocked.difference(_past_their_limits(task, present.highest)))
    ]


def _past_their_limits(task: Task, values: Floats) -> list[str]:
    """The elements whose protective devices these values take past their limits."""
    is_past = (values > task.bounds.in_the_sweep())[task.bounds.monitors.pickups]
    pickups = task.seen.network.pickups
    return sorted({pickups[index].opens for index in np.flatnonzero(is_past).tolist()})
