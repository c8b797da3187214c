"""A controller's scores, as functions of its trials and their anchors."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from restorsim.campaigns.statistics import mean_with_interval
from restorsim.records.metrics import WEIGHTED_ENERGY

OVERALL = "overall"
MEANS = ("minutes_in_violation", "switch_operations", "controller_seconds")
"""Over the runs that finished."""


def with_anchors(trials: pd.DataFrame, anchors: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """A track's table of trials, with its anchors, the `saved_kwh` that are scored, and `broke_a_limit`."""
    by_trial = pd.DataFrame(anchors)[["none_kwh", "farsighted_kwh", "none_violations"]]
    joined = trials.join(by_trial, on="trial")
    # A failed run saves nothing. To leave it out would reward a controller for failing in the hard trials.
    saved_kwh = (joined["none_kwh"] - joined[WEIGHTED_ENERGY]).where(joined["status"] == "ok", 0)
    # An island that a later rise of demand overloads is put down to the load, yet doing nothing would have avoided it.
    broke_a_limit = (joined["controller_violations"] > 0) | (joined["violations"] > joined["none_violations"])
    return joined.assign(saved_kwh=saved_kwh, broke_a_limit=broke_a_limit)


def track_scores(trials: pd.DataFrame) -> dict[str, Any]:
    """`trials` is from `with_anchors`."""
    saved_kwh = trials["saved_kwh"].to_numpy(dtype=float)
    full_kwh = (trials["none_kwh"] - trials["farsighted_kwh"]).to_numpy(dtype=float)
    clean_kwh = np.where(trials["broke_a_limit"], np.minimum(saved_kwh, 0), saved_kwh)
    share = saved_kwh.sum() / full_kwh.sum()
    # The delta method for a ratio of means. It pairs each trial with its anchors.
    interval = mean_with_interval(share + (saved_kwh - share * full_kwh) / full_kwh.mean())
    return {
        "score": float(100 * share),
        "ci95_low": 100 * interval["ci95_low"],
        "ci95_high": 100 * interval["ci95_high"],
        "clean_score": float(100 * clean_kwh.sum() / full_kwh.sum()),
        **_beside_the_score(trials),
    }


def overall_scores(trials: pd.DataFrame, by_track: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Each track counts alike. Their trials are independent, so their margins add in quadrature."""
    score = float(np.mean([one["score"] for one in by_track]))
    margin = math.hypot(*(one["ci95_high"] - one["score"] for one in by_track)) / len(by_track)
    return {
        "score": score,
        "ci95_low": score - margin,
        "ci95_high": score + margin,
        "clean_score": float(np.mean([one["clean_score"] for one in by_track])),
        **_beside_the_score(trials),
    }


def _beside_the_score(trials: pd.DataFrame) -> dict[str, Any]:
    finished = trials[trials["status"] == "ok"]
    return {
        "trials": len(trials),
        "failed": len(trials) - len(finished),
        "trials_with_violations": int(trials["broke_a_limit"].sum()),
        **{figure: float(finished[figure].mean()) for figure in MEANS},
    }


def scores_by_track(trials: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Those of each value of the column `track`, and then the overall ones."""
    found = {track: track_scores(own) for track, own in trials.groupby("track", sort=False)}
    return found | {OVERALL: overall_scores(trials, list(found.values()))}
