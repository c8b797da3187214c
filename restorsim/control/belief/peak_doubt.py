"""How far the peak that each load has, or would have now, may be above its planning value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from restorsim.control.belief.load_filter import TINY
from restorsim.control.interface import Observation
from restorsim.network.data.cold_load import built_up_share
from restorsim.network.data.elements import Floats
from restorsim.scenario.distributions import Spread, SpreadByLoad


class PeakDoubt(NamedTuple):
    """All are over the planning peak. Arrays follow `network.loads`."""

    deviation: float
    """Of the full peak of the class of load that is most in doubt."""
    weights: Floats
    """The share of that deviation which each load has. It is less where only a part of the surge has built up."""
    build_up_deviations: Floats
    """From a build-up that is drawn, and so may be quicker than planned."""
    highest: Floats


def widened_deviation(spread: Spread | SpreadByLoad, confidence: float, sigmas: float) -> Floats:
    """Widened where the distribution's tail is longer than a normal one's."""
    return np.maximum(spread.deviation, (spread.quantile(confidence) - spread.mean) / max(sigmas, 1))


def peak_doubt(seen: Observation, confidence: float, sigmas: float) -> PeakDoubt:
    """`sigmas` deviations cover `confidence` of the chances."""
    told = seen.briefing.distributions.cold_load
    peaks = seen.cold_load_peaks()
    full_surges = told.peak.mean - 1
    shares = np.divide(peaks - 1, full_surges, out=np.ones(len(peaks)), where=full_surges > 0)
    # The time off that would build this share up. A surge that was kept from an earlier outage counts the same.
    off_minutes = -np.log(np.maximum(1 - shares, TINY)) * told.build_up_minutes.mean

    def shares_if_quick(chance: float) -> Floats:
        quick = built_up_share(off_minutes, told.build_up_minutes.quantile(chance))
        return np.where(told.build_up_minutes.deviation > 0, np.maximum(quick, shares), shares)

    deviations = widened_deviation(told.peak, confidence, sigmas)
    deviation = float((deviations / told.peak.mean).max(initial=0))
    return PeakDoubt(
        deviation=deviation,
        weights=deviations * shares / peaks / max(deviation, TINY),
        build_up_deviations=full_surges * (shares_if_quick(1 - confidence) - shares) / peaks / max(sigmas, 1),
        highest=(1 + (told.peak.quantile(1) - 1) * shares_if_quick(0)) / peaks,
    )
