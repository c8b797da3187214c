"""The current through the protective devices that came nearest to their pickups, at the end of each step of a run."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from restorsim.network.limits.monitors import UNITS, Monitors
from restorsim.plant.plant import OperatingPoint

_MOST_PICKUPS = 8
_NO_LOAD_FRACTION = 1e-4


def pickup_loading(monitors: Monitors, states: Sequence[OperatingPoint], violations: pd.DataFrame) -> pd.DataFrame:
    """AC amps by step, with a column for each chosen pickup that is named by its place in `network.pickups`.

    Those whose limit was broken are chosen first, since a trip leaves no current at the end of its step.
    """
    own = monitors.pickups
    by_state = {state: monitors.read(state.readings)[own] for state in dict.fromkeys(states)}
    amps = np.array([by_state[state] for state in states])
    peak_amps = np.fmax.reduce(amps, initial=0)
    rows = violations[violations["kind"] == "pickup"]
    worst_amps = rows.groupby(["element", "unit"])["value"].max().to_dict()
    keys = [(name, UNITS[kind]) for name, kind in zip(monitors.names[own], monitors.kinds[own], strict=True)]
    broken_amps = np.array([worst_amps.get(key, 0.0) for key in keys])
    # Only a pickup that the run left out as bad data can stand past itself and its limit with no violation.
    judged_up_to_amps = np.maximum(monitors.pickup_amps[own], monitors.limits[own]) + monitors.tolerances[own]
    is_left_out = (peak_amps > judged_up_to_amps) & (broken_amps == 0)
    fractions = np.maximum(peak_amps, broken_amps) / monitors.pickup_amps[own]
    candidates = np.flatnonzero(~is_left_out & (fractions > _NO_LOAD_FRACTION)).tolist()
    chosen = sorted(candidates, key=lambda index: (not broken_amps[index], -fractions[index]))[:_MOST_PICKUPS]
    return pd.DataFrame({str(index): amps[:, index] for index in chosen}, index=range(len(states)))
