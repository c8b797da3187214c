"""Statistics of a campaign, as functions of its table of trials."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from restorsim.records.metrics import TRUE_ENERGY, WEIGHTED_ENERGY
from restorsim.records.recovery import RECOVERY_FIGURES
from restorsim.records.severity import EXTREMES_BY_TOTAL, known_totals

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
RECOVERY = (*RECOVERY_FIGURES, "crew_travel_minutes", "crew_work_minutes")
"""These have a mean only if every trial has them: those in which not everyone came back are the worst."""
OTHER_ENERGIES = (WEIGHTED_ENERGY, TRUE_ENERGY)
"""Earlier releases stored neither, so these too have a mean only if every trial has them."""
LOADINGS = ("peak_transformer_loading_pct", "peak_feeder_loading_pct")
SHARES = ("acting_at_last_step", "with_violations", "with_controller_violations")
_CAIDI = "caidi_minutes"
_WORST_SHARE = 0.05
_UPPER = 0.975


def mean_with_interval(values: np.ndarray, least: float = -math.inf) -> dict[str, float]:
    """The mean, the sample deviation and Student's 95 % interval of the mean, cut at the least that it can be."""
    count = len(values)
    mean = float(values.mean()) if count else math.nan
    deviation = float(values.std(ddof=1)) if count > 1 else math.nan
    from scipy.special import stdtrit  # It is slow to import, and a single run does not need it.

    half = float(stdtrit(count - 1, _UPPER)) * deviation / math.sqrt(count) if count > 1 else math.nan
    return {"mean": mean, "deviation": deviation, "ci95_low": max(mean - half, least), "ci95_high": mean + half}


def share_with_interval(flags: np.ndarray) -> dict[str, float]:
    """A share and Wilson's 95 % interval, which stays honest at 0 and 1."""
    from scipy.special import ndtri

    count = len(flags)
    z = float(ndtri(_UPPER))
    if not count:
        return dict.fromkeys(("mean", "ci95_low", "ci95_high"), math.nan)
    share = float(flags.mean())
    centre = share + z**2 / (2 * count)
    half = z * math.sqrt(share * (1 - share) / count + z**2 / (4 * count**2))
    low, high = ((centre + sign * half) / (1 + z**2 / count) for sign in (-1, 1))
    return {"mean": share, "ci95_low": round(low, 12) + 0, "ci95_high": round(high, 12)}


def worst_mean(values: np.ndarray, higher_is_better: bool) -> float:
    """The mean of the worst 5 % of values, rounded up to a whole number of them."""
    ordered = np.sort(values) if higher_is_better else np.sort(values)[::-1]
    return float(ordered[: _worst_count(len(values))].mean()) if len(values) else math.nan


def _worst_count(count: int) -> int:
    return math.ceil(count * _WORST_SHARE - 1e-9)


def pooled_caidi(done: pd.DataFrame) -> dict[str, float]:
    """Mean SAIDI over mean SAIFI. A mean of the trials' own CAIDIs would weigh one customer like a thousand."""
    interrupted = done[done["customer_minutes_lost"] > 0]
    found = _with_caidi_interval(_caidi_contributions(interrupted), len(interrupted))
    found["ci95_low"] = max(found["ci95_low"], 0)
    worst = interrupted.sort_values(_CAIDI, ascending=False, kind="stable").head(_worst_count(len(interrupted)))
    return found | {"worst_5pct_mean": mean_with_interval(_caidi_contributions(worst))["mean"]}


def _paired_caidi(strategy: pd.DataFrame, baseline: pd.DataFrame) -> dict[str, float]:
    """The difference of two pooled CAIDIs. Both tables hold the same trials in the same order."""
    ours = strategy["customer_minutes_lost"] > 0
    theirs = baseline["customer_minutes_lost"] > 0
    differences = _caidi_contributions(strategy[ours | theirs]) - _caidi_contributions(baseline[ours | theirs])
    return _with_caidi_interval(differences, min(ours.sum(), theirs.sum()))


def _caidi_contributions(done: pd.DataFrame) -> np.ndarray:
    """For each trial, a value whose mean is the pooled CAIDI and whose standard error is that of the ratio.

    This is the delta method: with R = mean(y) / mean(x), each trial gives R + (y - R x) / mean(x).
    """
    minutes = done["customer_minutes_lost"].to_numpy(dtype=float)
    # SAIFI is stored to six decimals, which leaves few digits of a small outage on a large feeder. CAIDI keeps more.
    interruptions = np.nan_to_num(minutes / done[_CAIDI].to_numpy(dtype=float))
    if not interruptions.any():
        return np.full(len(done), math.nan)
    caidi = minutes.sum() / interruptions.sum()
    return caidi + (minutes - caidi * interruptions) / interruptions.mean()


def _with_caidi_interval(contributions: np.ndarray, interrupted_trials: int) -> dict[str, float]:
    found = mean_with_interval(contributions)
    # A single trial always agrees with its own ratio, which says nothing about the spread.
    return found if interrupted_trials > 1 else dict.fromkeys(found, math.nan) | {"mean": found["mean"]}


def is_in_every_run(figure: str, done: pd.DataFrame) -> bool:
    return len(done) > 0 and figure in done and bool(done[figure].notna().all())


def describe(trials: pd.DataFrame, steps: int) -> dict[str, Any]:
    """One strategy at one sweep point. Failed trials are counted, and have no figures to average."""
    done = trials[trials["status"] == "ok"]
    found: dict[str, Any] = {"trials": len(trials), "failed": len(trials) - len(done)}
    for figure, higher_is_better in HIGHER_IS_BETTER.items():
        values = done[figure].dropna().to_numpy(dtype=float)
        # Restored load is negative where a controller leaves more off than the faults did.
        interval = mean_with_interval(values, least=-math.inf if higher_is_better and (values < 0).any() else 0)
        found[figure] = interval | {"worst_5pct_mean": worst_mean(values, higher_is_better)}
    found[_CAIDI] = pooled_caidi(done)
    for figure in (*OTHER_ENERGIES, *RECOVERY):
        if is_in_every_run(figure, done):
            values = done[figure].to_numpy(dtype=float)
            found[figure] = mean_with_interval(values, least=0) | {"worst_5pct_mean": worst_mean(values, False)}
    flags = (done["last_action_step"] == steps, done["violations"] > 0, done["controller_violations"] > 0)
    found |= {name: share_with_interval(flag.to_numpy()) for name, flag in zip(SHARES, flags, strict=True)}
    for figure in LOADINGS:
        found[figure] = _spread(done[figure])
    return found | _severity(done)


def _spread(figures: pd.Series) -> dict[str, float]:
    values = figures.dropna().to_numpy(dtype=float)
    points = np.percentile(values, [5, 50, 95, 100]).tolist() if len(values) else [math.nan] * 4
    least = -math.inf if (values < 0).any() else 0
    return mean_with_interval(values, least) | dict(zip(("p5", "median", "p95", "max"), points, strict=True))


def _severity(done: pd.DataFrame) -> dict[str, Any]:
    """Time and life have a mean. An extreme has its `worst`, with the trial and the place in which that was."""
    found: dict[str, Any] = {}
    for total in known_totals(done):
        values = done[total].to_numpy(dtype=float)
        found[total] = mean_with_interval(values, least=0) | {"worst_5pct_mean": worst_mean(values, False)}
        for extreme in EXTREMES_BY_TOTAL[total]:
            if (run := extreme.worst_run(done)) is None:
                continue
            worst = {"worst": float(run[extreme.figure]), "worst_trial": int(run["trial"])}
            found[extreme.figure] = _spread(done[extreme.figure]) | worst
            if extreme.place:
                found[extreme.figure]["element"] = run[extreme.place]
                found[extreme.place] = run[extreme.place]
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
    return [
        {"strategy": strategy, "baseline": baseline} | row
        for baseline, strategy in itertools.combinations(by_strategy, 2)
        for row in paired_figures(*finished_by_both(by_strategy[strategy], by_strategy[baseline]))
    ]


def finished_by_both(ours: pd.DataFrame, theirs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs of the trials that finished in both tables, in the same order."""
    ours, theirs = (runs[runs["status"] == "ok"].set_index("trial") for runs in (ours, theirs))
    return ours.align(theirs, join="inner", axis="index")


def paired_figures(ours: pd.DataFrame, theirs: pd.DataFrame, more: Iterable[str] = ()) -> Iterator[dict[str, Any]]:
    """Each figure's mean difference, with its interval. One of `more` has a row only if every run has it."""
    totals = [total for total in known_totals(ours) if total in known_totals(theirs)]
    others = [one for one in (*OTHER_ENERGIES, *more) if is_in_every_run(one, ours) and is_in_every_run(one, theirs)]
    for figure in (*HIGHER_IS_BETTER, *others, *totals):
        if figure == _CAIDI:
            yield {"figure": figure, "trials": len(ours)} | _paired_caidi(ours, theirs)
        else:
            differences = (ours[figure] - theirs[figure]).dropna().to_numpy(dtype=float)
            yield {"figure": figure, "trials": len(differences)} | mean_with_interval(differences)
