"""How much DER is behind each meter. It matters because it trips when its load is moved."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from restorsim.control.belief.demand import planning_surge
from restorsim.control.belief.load_filter import TINY, LoadFilter
from restorsim.control.interface import Observation
from restorsim.network.data.elements import Floats

_SIZES = 16
"""How many sizes of DER are weighed, besides none."""
_LEAST_PLAN_ERROR = 0.01
_LEAST_TANGENT = 0.02
"""A load with less kvar for each kW than this shows nothing of its size by it."""
_LEAST_CHANCE_OF_NONE = 0.1


class Rooftops(NamedTuple):
    """Arrays follow `network.loads`."""

    expected_kw: Floats
    deviation_kw: Floats
    most_kw: Floats


def estimate_rooftops(seen: Observation, loads: LoadFilter, size_kva: Floats, share: float, sigmas: float) -> Rooftops:
    """Weigh the gap from each load's gross kW to its metered kW against the chance of each size of DER, or of none.

    `size_kva` is each load's planning value with its surge. `sigmas` deviations cover `share` of the chances.
    """
    told, nominal_kw = seen.briefing.distributions, np.maximum(seen.network.load_kw, 0)
    # DER is sized as a fraction of its load's nominal kW, so the gap is too.
    per_nominal = size_kva / np.maximum(nominal_kw, TINY)
    gross, gross_variance = _gross_kw(seen, loads)
    gap = (gross - loads.ratios[0]) * per_nominal
    variance = (gross_variance + loads.variances[0]) * per_nominal**2

    sizes = np.array([0, *map(told.der_offset_fraction.quantile, (np.arange(_SIZES) + 0.5) / _SIZES)])
    with_der = told.der_block_fraction.mean
    priors = np.r_[max(1 - with_der, _LEAST_CHANCE_OF_NONE), np.full(_SIZES, with_der / _SIZES)]
    spacing_squared = (sizes[-1] / _SIZES) ** 2
    misfit = (gap[:, None] - sizes) ** 2 / (variance + spacing_squared + TINY)[:, None]
    chances = priors * np.exp((misfit.min(axis=1, keepdims=True) - misfit) / 2)
    chances[:, 0] += np.finfo(float).tiny
    chances /= chances.sum(axis=1, keepdims=True)

    mean = chances @ sizes
    deviation = np.sqrt(np.maximum(chances @ sizes**2 - mean**2, 0))
    # A small chance of a large DER is a longer tail than the deviation shows.
    high = sizes[np.minimum((chances.cumsum(axis=1) < share).sum(axis=1), _SIZES)]
    deviation = np.maximum(deviation, (high - mean) / max(sigmas, 1))
    # A gap that is known more finely than the spacing of the sizes is taken as it is.
    is_fine = variance < spacing_squared
    mean, deviation = np.where(is_fine, gap, mean), np.where(is_fine, np.sqrt(variance), deviation)
    most = told.most_der_fraction * loads.may_have_der
    return Rooftops(np.clip(mean, 0, most) * nominal_kw, deviation * (most > 0) * nominal_kw, most * nominal_kw)


def _gross_kw(seen: Observation, loads: LoadFilter) -> tuple[Floats, Floats]:
    """Each load's kW without its DER, and the variance of that, in the filter's units.

    DER makes no kvar, so the metered kvar tells it, as well as the power factor is known. So does the planning value.
    """
    told, surge, (kw_part, kvar_part) = seen.briefing.distributions, planning_surge(seen), loads.direction
    tangent = kvar_part / np.maximum(kw_part, TINY)
    has_kvar = (np.abs(tangent) > _LEAST_TANGENT) & (kw_part > 0)
    by_kvar = loads.ratios[1] / np.where(has_kvar, tangent, 1)
    kvar_weight = has_kvar * tangent**2 / (loads.variances[1] + loads.kvar_deviation**2 + TINY**2)

    by_plan = kw_part * told.demand_factor.mean
    surge_error = (surge - 1) / surge * (told.peak.deviation + bool(told.hold_minutes.deviation))
    plan_weight = 1 / (told.demand_factor.deviation**2 + surge_error**2 + _LEAST_PLAN_ERROR**2)
    weight = kvar_weight + plan_weight
    return (kvar_weight * by_kvar + plan_weight * by_plan) / weight, 1 / weight
