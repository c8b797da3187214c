"""The one way in which a limit is eased: to what is there already.

The plant eases its limits to the healthy case with this. In a controller, only `control.task.bounds` may.
"""

from __future__ import annotations

import numpy as np

from restorsim.network.data.elements import Floats


def eased(limits: Floats, *readings: Floats) -> Floats:
    """Each limit, or the highest of these readings where that is past it. A reading of NaN eases nothing."""
    return np.fmax.reduce([limits, *readings])
