"""The cold-load pickup curve."""

from __future__ import annotations

import numpy as np

from restorsim.network.data.elements import Floats

_NEGLIGIBLE_SURGE = 1e-6
"""An exponential never reaches zero, so a surge under a millionth of the demand counts as over."""


def cold_load_factor(
    since_pickup_minutes: Floats, peak: Floats | float, hold_minutes: Floats | float, decay_minutes: Floats | float
) -> Floats:
    """Demand over normal demand: the peak while it holds, then an exponential decay. NaN minutes mean a warm load."""
    decaying_minutes = np.maximum(since_pickup_minutes - hold_minutes, 0)
    surge = (peak - 1) * np.exp(-decaying_minutes / np.maximum(decay_minutes, 1e-9))
    return 1 + np.where(surge > _NEGLIGIBLE_SURGE, surge, 0)
