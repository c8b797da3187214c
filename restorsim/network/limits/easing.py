"""The one way in which a limit is eased: to what is there already.

The plant eases its limits to the healthy case with this. In a controller, only `control.task.bounds` may.
"""

from __future__ import annotations

import numpy as np

from restorsim.network.data.elements import Floats
from restorsim.network.limits.monitors import Monitors


def eased(limits: Floats, *readings: Floats) -> Floats:
    """Each limit, or the highest of these readings where that is past it. A reading of NaN eases nothing."""
    return np.fmax.reduce([limits, *readings])


def eased_to_healthy(monitors: Monitors, *healthy_cases: Floats) -> Floats:
    """A pickup that a healthy case would trip is bad data. It is left out, by a limit that is infinite."""
    allowed = eased(monitors.limits, *healthy_cases)
    for values in healthy_cases:
        allowed[values >= monitors.pickup_amps] = np.inf
    return allowed
