"""How much DER is behind each meter. It matters because it trips when its load is moved."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from restorsim.control.belief.demand import LEAST_KVAR_PER_KW, planning_surge
from restorsim.control.belief.load_filter import KVAR, KW, TINY, LoadFilter
from restorsim.control.interface import Observation
from restorsim.network.data.elements import Floats

_SIZES = 16
"""How many sizes of DER are weighed, besides none. A gap that is known more finely is taken as it is, so few do."""
_LEAST_PLAN_ERROR = 0.01
"""The share by which a planning value is always doubted, so that its weight is finite."""
_LEAST_CHANCE_OF_NONE = 0.1
"""Even where every block has DER, it may have tripped, so the meters must be able to show that there is none."""


class Rooftops(NamedTuple):
    """Arrays follow `network.loads`."""

    expected_kw: Floats
    deviation_kw: Floats
    most_kw: Floats


def estimate_rooftops(seen: Observation, loads: LoadFilter, size_kva: Floats, share: float, sigmas: float) -> Rooftops:
    """Weigh the gap from each load's gross kW to its metered kW against the chance of each size of DER, or of none.

    `size_kva` is each load's planning value with its surge. `sigmas` deviations cover `share` of the chances.
    """
    told = seen.briefing.distributions
    nominal_kw = np.maximum(seen.network.load_kw, 0)
    # DER is sized as a fraction of its load's nominal kW, so the gap is too.
    per_nominal = size_kva / np.maximum(nominal_kw, TINY)
    gross, gross_variance = _gross_kw(seen, loads)
    gap = (gross - loads.ratios[KW]) * per_nominal
    variance = (gross_variance + loads.variances[KW]) * per_nominal**2

    sizes = np.array([0, *map(told.der_offset_fraction.quantile, (np.arange(_SIZES) + 0.5) / _SIZES)])
    spacing_squared = (sizes[-1] / _SIZES) ** 2
    chances = _chances_of_sizes(sizes, told.der_block_fraction.mean, gap, variance + spacing_squared)

    mean = chances @ sizes
    deviation = np.sqrt(np.maximum(chances @ sizes**2 - mean**2, 0))
    # A small chance of a large DER is a longer tail than the deviation shows.
    sizes_below_share = (chances.cumsum(axis=1) < share).sum(axis=1)
    size_at_share = sizes[np.minimum(sizes_below_share, _SIZES)]
    deviation = np.maximum(deviation, (size_at_share - mean) / max(sigmas, 1))
    # A gap that is known more finely than the spacing of the sizes is taken as it is.
    is_fine = variance < spacing_squared
    mean = np.where(is_fine, gap, mean)
    deviation = np.where(is_fine, np.sqrt(variance), deviation)

    most = told.most_der_fraction * loads.may_have_der
    return Rooftops(
        expected_kw=np.clip(mean, 0, most) * nominal_kw,
        deviation_kw=deviation * (most > 0) * nominal_kw,
        most_kw=most * nominal_kw,
    )


def _chances_of_sizes(sizes: Floats, chance_of_der: float, gap: Floats, variance: Floats) -> Floats:
    """By load and size, Bayes' rule for a gap that has a normal error. The first size is none."""
    priors = np.r_[max(1 - chance_of_der, _LEAST_CHANCE_OF_NONE), np.full(_SIZES, chance_of_der / _SIZES)]
    misfit = (gap[:, None] - sizes) ** 2 / (variance + TINY)[:, None]
    # Misfits are taken from the least, so that the exponentials cannot all underflow.
    chances = priors * np.exp((misfit.min(axis=1, keepdims=True) - misfit) / 2)
    chances[:, 0] += np.finfo(float).tiny  # If no size is left with any chance, there is no DER.
    return chances / chances.sum(axis=1, keepdims=True)


def _gross_kw(seen: Observation, loads: LoadFilter) -> tuple[Floats, Floats]:
    """Each load's kW without its DER, and the variance of that, in the filter's units.

    DER makes no kvar, so the metered kvar tells it, as well as the power factor is known. So does the planning value.
    """
    told = seen.briefing.distributions
    cosine, sine = loads.direction
    tangent = sine / np.maximum(cosine, TINY)
    has_kvar = (np.abs(tangent) > LEAST_KVAR_PER_KW) & (cosine > 0)
    by_kvar = loads.ratios[KVAR] / np.where(has_kvar, tangent, 1)
    kvar_weight = has_kvar * tangent**2 / (loads.variances[KVAR] + loads.kvar_deviation**2 + TINY**2)

    by_plan = cosine * told.demand_factor.mean
    surge = planning_surge(seen)
    curves = told.cold_load
    is_timing_drawn = (curves.hold_minutes.deviation > 0) | (curves.build_up_minutes.deviation > 0)
    surge_error = (surge - 1) / surge * (curves.peak.deviation + is_timing_drawn)
    plan_weight = 1 / (told.demand_factor.deviation**2 + surge_error**2 + _LEAST_PLAN_ERROR**2)
    weight = kvar_weight + plan_weight
    return (kvar_weight * by_kvar + plan_weight * by_plan) / weight, 1 / weight
