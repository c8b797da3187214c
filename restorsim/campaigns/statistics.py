"""Statistics of a campaign, as functions of its table of trials."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

HIGHER_IS_BETTER = {
    "restored_kw": True,
    "picked_up_kw": True,
    "energy_not_served_kwh": False,
    "last_action_step": False,
    "switch_operations": False,
    "customer_minutes_lost": False,
    "saidi_minutes": False,
    "saifi": False,
    "caidi_minutes": False,
    "momentary_interruptions": False,
}
LOADINGS = ("peak_transformer_loading_pct", "peak_feeder_loading_pct")
SHARES = ("acting_at_last_step", "with_violations", "with_controller_violations")
_WORST_SHARE = 0.05
_UPPER = 0.975


def mean_with_interval(values: np.ndarray) -> dict[str, float]:
    """The mean, the sample deviation and Student's 95 % interval of the mean."""
    count = len(values)
    mean = float(values.mean()) if count else math.nan
    deviation = float(values.std(ddof=1)) if count > 1 else math.nan
    half = float(stdtrit(count - 1, _UPPER)) * deviation / math.sqrt(count) if count > 1 else math.nan
    return {"mean": mean, "deviation": deviation, "ci95_low": mean - half, "ci95_high": mean + half}


def share_with_interval(flags: np.ndarray) -> dict[str, float]:
    """A share and Wilson's 95 % interval, which stays honest at 0 and 1."""
    count, z = len(flags), float(ndtri(_UPPER))
    if not count:
        return dict.fromkeys(("mean", "ci95_low", "ci95_high"), math.nan)
    share = float(flags.mean())
    centre, half = share + z**2 / (2 * count), z * math.sqrt(share * (1 - share) / count + z**2 / (4 * count**2))
    low, high = ((centre + sign * half) / (1 + z**2 / count) for sign in (-1, 1))
    return {"mean": share, "ci95_low": round(low, 12) + 0, "ci95_high": round(high, 12)}


def worst_mean(values: np.ndarray, higher_is_better: bool) -> float:
    """The mean of the worst 5 % of values, rounded up to a whole number of them."""
    ordered = np.sort(values) if higher_is_better else np.sort(values)[::-1]
    return float(ordered[: math.ceil(len(values) * _WORST_SHARE - 1e-9)].mean()) if len(values) else math.nan


def describe(trials: pd.DataFrame, steps: int) -> dict[str, Any]:
    """One strategy at one sweep point. Failed trials are counted, and have no figures to average."""
    done = trials[trials["status"] == "ok"]
    found: dict[str, Any] = {"trials": len(trials), "failed": len(trials) - len(done)}
    for figure, higher_is_better in HIGHER_IS_BETTER.items():
        values = done[figure].dropna().to_numpy(dtype=float)
        found[figure] = mean_with_interval(values) | {"worst_5pct_mean": worst_mean(values, higher_is_better)}
    flags = (done["last_action_step"] == steps, done["violations"] > 0, done["controller_violations"] > 0)
    found |= {name: share_with_interval(flag.to_numpy()) for name, flag in zip(SHARES, flags, strict=True)}
    for figure in LOADINGS:
        values = done[figure].dropna().to_numpy(dtype=float)
        points = np.percentile(values, [5, 50, 95, 100]).tolist() if len(values) else [math.nan] * 4
        found[figure] = mean_with_interval(values) | dict(zip(("p5", "median", "p95", "max"), points, strict=True))
    return found


def restoration_curves(by_variant: Iterable[tuple[float, np.ndarray]]) -> pd.DataFrame:
    """The mean and the quartiles of the load that is off at each step."""
    rows = []
    for variant, (step_minutes, curves) in enumerate(by_variant):
        figures = (
            zip(curves.mean(axis=0, dtype=float), *np.percentile(curves, [25, 75], axis=0), strict=True)
            if len(curves)
            else ()
        )
        rows += [(variant, step * step_minutes, *kw) for step, kw in enumerate(figures)]
    return pd.DataFrame(rows, columns=["variant", "minutes", "mean_kw", "p25_kw", "p75_kw"])


def paired_differences(by_strategy: dict[str, pd.DataFrame]) -> list[dict[str, Any]]:
    """Each strategy less each one listed before it, over the trials that both finished."""
    done = {label: rows[rows["status"] == "ok"].set_index("trial") for label, rows in by_strategy.items()}
    found = []
    for baseline, strategy in itertools.combinations(done, 2):
        for figure in HIGHER_IS_BETTER:
            differences = (done[strategy][figure] - done[baseline][figure]).dropna().to_numpy(dtype=float)
            pair = {"strategy": strategy, "baseline": baseline, "figure": figure, "trials": len(differences)}
            found.append(pair | mean_with_interval(differences))
    return found
