"""From noisy, late and missing readings to what a controller believes, and how far that may be out."""

from __future__ import annotations

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from restorsim.control.belief.demand import planning_load_kva, surge_on_supply
from restorsim.control.belief.forecasts import Forecasts
from restorsim.control.belief.load_filter import KVAR, KW, TINY, Estimate, LoadFilter
from restorsim.control.belief.peak_doubt import PeakDoubt, peak_doubt, widened_deviation
from restorsim.control.belief.rooftops import Rooftops, estimate_rooftops
from restorsim.control.interface import Estimates, Exposure, Observation
from restorsim.network.data.elements import Flags, Floats

_LEAST_RISK = 1e-9
"""A normal error has no highest value, so a risk of 0 counts as this, which is six deviations."""
_MOST_DEVIATIONS = 6
"""As far as an error with no highest value is taken to go. The chance of more is `_LEAST_RISK`."""


class Estimator:
    """Turns each step's readings into estimates, whose margins are exceeded with a chance of `risk`."""

    _loads: LoadFilter
    """Made from the first observation."""

    def __init__(self, risk: float, filters: bool, has_margins: bool) -> None:
        """Without `filters` it only fills in lost readings of DER and voltage.

        A strategy that keeps no margins of its own is given each load at its cautious value instead.
        """
        self._confidence = 1 - max(risk, _LEAST_RISK)
        self._sigmas = NormalDist().inv_cdf(self._confidence)
        self._filters = filters
        self._has_margins = has_margins
        self._last: Observation | None = None
        self._forecasts = Forecasts()
        self._surges: dict[int, Estimate] = {}
        """For each block that was read at its peak, that peak's share above the planning one, over its weight."""

    def believed(self, seen: Observation) -> Observation:
        """The same observation, with estimates for readings. Call it once a step."""
        if seen.briefing.distributions.leave_no_doubt:
            return seen
        rated_volts = seen.network.shunts.leg_volts
        loads = len(seen.served)
        if self._last is None:
            self._loads = LoadFilter(seen)
            self._last = replace(seen, der_kva=seen.briefing.planning_der_kva, leg_volts=rated_volts)
        last = self._last
        unbroken = seen.network.supply(seen.open_elements | last.open_elements).shunt_live
        # DER trips with its supply, so its last reading stands only while that has been unbroken.
        last_der_kva = last.der_kva * unbroken[loads : loads + len(seen.der_kva)]
        last_volts = np.where(last.leg_volts > 0, last.leg_volts, rated_volts)
        seen = replace(
            seen,
            der_kva=np.where(np.isnan(seen.der_kva), last_der_kva, seen.der_kva),
            leg_volts=np.where(np.isnan(seen.leg_volts), last_volts, seen.leg_volts),
        )
        self._last = seen
        return self._filtered(seen, unbroken[:loads]) if self._filters else seen

    def _filtered(self, seen: Observation, unbroken: Flags) -> Observation:
        seen, forecast_error = self._forecasts.filtered(seen, self._loads)
        loads = self._loads
        surge = surge_on_supply(seen, seen.steps_left)
        doubt = peak_doubt(seen, self._confidence, self._sigmas)
        size_kva = np.maximum(np.abs(planning_load_kva(seen)) * surge, TINY)
        is_surging = surge > 1 + (seen.cold_load_peaks() - 1) / 2  # Nearer its peak than its normal demand.

        factors, unmetered = self._unmetered(seen, doubt, is_surging, size_kva, forecast_error)
        factor_deviations = np.hypot(unmetered.shared, unmetered.common) / size_kva
        load_kva = loads.update(seen, unbroken, factors, factor_deviations)
        rooftops = estimate_rooftops(seen, loads, size_kva, self._confidence, self._sigmas)
        gross_kw_ratio = loads.ratios[KW] + rooftops.expected_kw / size_kva
        loads.gross_kw_ratio[loads.is_read] = gross_kw_ratio[loads.is_read]
        if seen.briefing.distributions.peak_correlation:  # The surges just read then tell of those still to come.
            self._note_surges(seen, doubt)
            factors, unmetered = self._unmetered(seen, doubt, is_surging, size_kva, forecast_error)

        staying = self._staying(seen, size_kva, forecast_error)
        is_on = seen.served | seen.in_transfer
        renewed = Exposure(*np.where(is_on, _after_a_break(staying, rooftops), unmetered))
        estimates = Estimates(rooftops.expected_kw, factors, staying, renewed, self._sigmas)
        if not self._has_margins:
            direction = loads.direction[KW] + 1j * loads.direction[KVAR]
            load_kva = load_kva + direction * estimates.cautious_kva(renewed=False) * seen.shares
            estimates = _with_cautious_values(estimates, unmetered, size_kva, is_on)
        return replace(self._forecasts.with_margin(seen, self._sigmas), load_kva=load_kva, estimates=estimates)

    def _staying(self, seen: Observation, size_kva: Floats, forecast_error: float) -> Exposure:
        """A load that has been read has its meter's error. Any other has that of its block."""
        loads = self._loads
        kw_variance, kvar_variance = loads.variances
        own = np.sqrt(kw_variance + kvar_variance * loads.direction[KVAR] ** 2) * size_kva * loads.is_read
        shared = np.sqrt(kw_variance) * size_kva * ~loads.is_read
        # A late reading is carried forward by the forecasts of two steps, and each has its own error.
        are_readings_late = seen.briefing.distributions.meter_delay_steps > 0
        common = 2**0.5 * forecast_error * size_kva * are_readings_late
        return Exposure(own, shared, common, _MOST_DEVIATIONS * (shared + common))

    def _unmetered(
        self, seen: Observation, doubt: PeakDoubt, is_surging: Flags, size_kva: Floats, forecast_error: float
    ) -> tuple[Floats, Exposure]:
        """What each load is expected to draw by the distributions alone, over its planning value, and its exposure."""
        told = seen.briefing.distributions
        demand = told.demand_factor
        peak_variance = doubt.deviation**2
        block_variance = (1 - told.peak_correlation) * peak_variance
        shift, common_variance = self._common_surge(told.peak_correlation * peak_variance, block_variance)

        weights = doubt.weights * is_surging
        factors = demand.mean * (1 + shift * weights)
        of_surge = np.hypot(block_variance**0.5 * weights, doubt.build_up_deviations * is_surging)
        shared = np.hypot(widened_deviation(demand, self._confidence, self._sigmas), demand.mean * of_surge)
        common = demand.mean * np.hypot(forecast_error, common_variance**0.5 * weights)
        highest_surge = np.where(is_surging, doubt.highest, 1)
        highest = demand.quantile(1) * highest_surge * (1 + _MOST_DEVIATIONS * forecast_error)
        worst = np.clip(highest - factors, 0, _MOST_DEVIATIONS * (shared + common))
        own = self._loads.kvar_deviation * factors
        return factors, Exposure(own * size_kva, shared * size_kva, common * size_kva, worst * size_kva)

    def _common_surge(self, prior_variance: float, block_variance: float) -> tuple[float, float]:
        """The part that all blocks' peaks share, over the mean peak, given the pickups so far; and its variance."""
        if not prior_variance:
            return 0.0, 0.0
        excesses, reading_variances = np.reshape(list(self._surges.values()), (-1, 2)).T
        weights = 1 / np.maximum(block_variance + reading_variances, TINY)
        variance = float(1 / (1 / prior_variance + weights.sum()))
        return variance * float(weights @ excesses), variance

    def _note_surges(self, seen: Observation, doubt: PeakDoubt) -> None:
        """Record the peak of each block whose loads are being read before their surge can have begun to decay."""
        told = seen.briefing.distributions
        demand = told.demand_factor
        loads = self._loads
        blocks = seen.network.blocks().of_load
        is_at_peak = seen.minutes - seen.cold_pickup_minutes <= told.cold_load.hold_minutes.quantile(0)
        is_telling = is_at_peak & loads.is_read & seen.served & (seen.network.load_kw > 0) & (doubt.weights > 0)
        for block in np.unique(blocks[is_telling]).tolist():
            inside = is_telling & (blocks == block)
            planned = max(loads.direction[KW, inside].sum() * demand.mean, TINY)
            # A meter cannot tell a block's surge from an error in its demand.
            demand_variance = (demand.deviation / max(demand.mean, TINY)) ** 2
            meter_variance = loads.variances[KW, inside].sum() / planned**2
            ratio = loads.gross_kw_ratio[inside].sum() / planned
            weight = doubt.weights[inside].mean()
            variance = demand_variance + meter_variance + doubt.build_up_deviations[inside].mean() ** 2
            self._surges[block] = Estimate(float((ratio - 1) / weight), float(variance / weight**2))


def _after_a_break(staying: Exposure, rooftops: Rooftops) -> Exposure:
    """A load that is moved also loses its DER, whose size is in doubt."""
    return staying._replace(
        shared=np.hypot(staying.shared, rooftops.deviation_kw),
        worst=staying.worst + rooftops.most_kw - rooftops.expected_kw,
    )


def _with_cautious_values(estimates: Estimates, unmetered: Exposure, size_kva: Floats, is_on: Flags) -> Estimates:
    """With the margins put into the values: of DER for a moved load, and of the plan for one with no reading."""
    unmetered_kva = replace(estimates, renewed=unmetered).cautious_kva(renewed=True)
    return replace(
        estimates,
        dark_factors=estimates.dark_factors + unmetered_kva / size_kva,
        rooftop_kw=estimates.rooftop_kw + estimates.cautious_kva(renewed=True) * is_on,
        sigmas=0.0,
    )
