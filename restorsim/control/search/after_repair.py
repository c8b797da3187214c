"""How long dark load is expected to stay off once its own route is repaired."""

from __future__ import annotations

import math

import numpy as np

from restorsim.control.interface import LONGEST_WAIT_MINUTES
from restorsim.control.task.bounds import Bounds
from restorsim.control.task.task import Task
from restorsim.network.flows.regulation import regulated_flow

_DECAYS = 2
"""After so many time constants, a seventh of a surge is left."""


def steps_after_repair(task: Task) -> float:
    """Zero if it would all fit at once with its surge. Else it comes back in stages, and waits out a surge."""
    seen = task.seen
    briefing = seen.briefing
    network = seen.network
    has_repair = any(math.isfinite(fault.expected_repair_at_minutes) for fault in seen.faults)
    if not has_repair or seen.served.all() or briefing.planning_peak == 1:
        return 0
    kva = task.horizon.demand.rated_kva
    flow = regulated_flow(network, network.normal_supply, kva, briefing.healthy_taps, False, frozenset())
    if not np.any(briefing.monitors.read(flow.readings) > Bounds.of(seen).for_a_moment().in_ac()):
        return 0
    surge_minutes = briefing.planning_hold_minutes + _DECAYS * briefing.planning_decay_minutes
    return min(surge_minutes, LONGEST_WAIT_MINUTES) / briefing.step_minutes
