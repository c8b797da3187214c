"""What a run recorded at every moment, and not only at its steps. Each value holds until the next one's minutes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from restorsim.records.recovery import off_over_time
from restorsim.records.run import Run

ROUNDING_MINUTES = 1e-6


def whole_load_kw(run: Run) -> float:
    return float(run.steps["served_kw"].iloc[0] + run.steps["unserved_kw"].iloc[0])


def served_kw(run: Run) -> pd.Series:
    """Nominal, at each step and at each change between two. It is from the outages, as the energy not served is."""
    minutes, off_kw = off_over_time(run.outages.to_dict("records"), "kw", with_transfers=True)
    served = pd.Series(whole_load_kw(run) - np.array(off_kw), minutes).round(6)
    return _with_steps(served[served.diff() != 0], run)


def customers_off(run: Run) -> pd.Series:
    """At each change, and at the end of the run."""
    minutes, off = off_over_time(run.outages.to_dict("records"), "customers")
    return pd.Series([*off, off[-1]], [*minutes, run.steps["minutes"].iloc[-1]])


def unit_kva(run: Run) -> dict[str, pd.Series]:
    """What each declared unit, and each of the model's own stores, delivers, by its name."""
    moments = run.units.drop_duplicates(["minutes", "unit"], keep="last").set_index("minutes")
    return {
        str(name): _with_steps(rows["kw"] + 1j * rows["kvar"], run)
        for name, rows in moments.groupby("unit", sort=False)
    }


def _with_steps(changes: pd.Series, run: Run) -> pd.Series:
    """At its own minutes and at those of the steps. A change within rounding of a step counts as at that step."""
    step_minutes = run.steps["minutes"].to_numpy(dtype=float)
    own_minutes = changes.index.to_numpy(dtype=float)
    steps_before = np.searchsorted(step_minutes, own_minutes - ROUNDING_MINUTES)
    is_between_steps = steps_before == np.searchsorted(step_minutes, own_minutes + ROUNDING_MINUTES)
    minutes = np.union1d(step_minutes, own_minutes[is_between_steps])
    latest = np.searchsorted(own_minutes, minutes + ROUNDING_MINUTES) - 1
    return pd.Series(changes.to_numpy()[np.maximum(latest, 0)], minutes)
