"""From noisy, late and missing readings to what a controller believes, and how far that may be out."""

from __future__ import annotations

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from restorsim.control.belief.demand import planning_load_kva, planning_surge, returns_cold
from restorsim.control.belief.forecasts import Forecasts
from restorsim.control.belief.load_filter import LoadFilter
from restorsim.control.interface import Estimates, Exposure, Observation
from restorsim.network.elements import Flags, Floats
from restorsim.scenario.distributions import Spread

_OFFSETS = (np.arange(16) + 0.5) / 16
_NO_DER_ERROR = 0.01
_FAR = 6
"""In deviations: as far as an error with no highest value is taken to go."""


class Estimator:
    def __init__(self, risk: float, filters: bool, has_margins: bool) -> None:
        """A strategy that keeps no margins of its own is given each load at its cautious value instead."""
        self._share = 1 - risk
        self._sigmas = NormalDist().inv_cdf(min(self._share, 1 - 1e-9))
        self._filters, self._has_margins = filters, has_margins
        self._last: Observation | None = None

    def believed(self, seen: Observation) -> Observation:
        """The same observation, with estimates for readings. Call it once a step."""
        if seen.briefing.distributions.leave_no_doubt:
            return seen
        if self._last is None:
            self._loads, self._forecasts = LoadFilter(seen), Forecasts()
            self._surges: dict[int, tuple[float, float]] = {}
            self._gross = self._loads.ratios[0].copy()
        last = self._last or replace(
            seen, der_kva=seen.briefing.planning_der_kva, leg_volts=seen.network.shunts.leg_volts
        )
        unbroken = seen.network.supply(seen.open_elements | last.open_elements).shunt_live
        ders = slice(len(seen.served), len(seen.served) + len(seen.der_kva))
        # DER trips with its supply, so its last reading stands only while that has been unbroken.
        der_kva = np.where(np.isnan(seen.der_kva), last.der_kva * unbroken[ders], seen.der_kva)
        leg_volts = np.where(last.leg_volts > 0, last.leg_volts, seen.network.shunts.leg_volts)
        seen = replace(seen, der_kva=der_kva, leg_volts=np.where(np.isnan(seen.leg_volts), leg_volts, seen.leg_volts))
        self._last = seen
        return self._filtered(seen, unbroken[: len(seen.served)]) if self._filters else seen

    def _filtered(self, seen: Observation, unbroken: Flags) -> Observation:
        seen, forecast_error = self._forecasts.filtered(seen, self._loads)
        normal, peak = np.abs(planning_load_kva(seen)), seen.briefing.planning_peak
        surge = np.where(returns_cold(seen, seen.steps_left), peak, planning_surge(seen))
        is_cold = surge > 1 + (peak - 1) / 2
        factor, dark = self._dark_load(seen, is_cold, normal * surge, forecast_error)
        load_kva = self._loads.update(
            seen, unbroken, factor, self._gross, dark.shared / np.maximum(normal * surge, 1e-9)
        )
        self._note_surges(seen)
        rooftop_kw, rooftop_error_kw, most_kw = self._rooftops(seen, normal * surge)
        error = np.sqrt(self._loads.variances[0]) * normal * surge
        own, shared = error * self._loads.is_read, error * ~self._loads.is_read
        staying = Exposure(own, shared, 0 * own, np.where(self._loads.is_read, 0, _FAR * shared))
        is_on = seen.served | seen.in_transfer
        moved = Exposure(own, np.hypot(shared, rooftop_error_kw), 0 * own, staying.worst + most_kw - rooftop_kw)
        renewed = Exposure(*(np.where(is_on, *pair) for pair in zip(moved, dark, strict=True)))
        seen = self._forecasts.with_margin(seen, self._sigmas)
        estimates = Estimates(rooftop_kw, factor, staying, renewed, self._sigmas)
        if not self._has_margins:
            size = np.maximum(normal * surge, 1e-9)
            load_kva = load_kva * (1 + estimates.cautious_kva(renewed=False) / size)
            more = estimates.cautious_kva(renewed=True)
            estimates = replace(
                estimates, dark_factors=factor + more / size, rooftop_kw=rooftop_kw + more * is_on, sigmas=0.0
            )
        return replace(seen, load_kva=load_kva, estimates=estimates)

    def _deviation(self, spread: Spread) -> float:
        """Widened where the distribution's tail is longer than a normal one's."""
        return max(spread.deviation, (spread.quantile(self._share) - spread.mean) / max(self._sigmas, 1))

    def _dark_load(
        self, seen: Observation, is_cold: Flags, size_kva: Floats, forecast_error: float
    ) -> tuple[Floats, Exposure]:
        """What a pickup is expected to draw, over its planning value, and its exposure.

        Where surges are correlated, each block's is a common part and its own. The pickups so far show the common part.
        """
        told = seen.briefing.distributions
        peak, demand, related = told.peak, told.demand_factor, told.peak_correlation
        variance = (self._deviation(peak) / peak.mean) ** 2
        weights = [1 / max((1 - related) * variance + error, 1e-9) for _, error in self._surges.values()]
        common = 1 / (1 / max(related * variance, 1e-18) + sum(weights))
        shift = common * sum(
            weight * (ratio - 1) for weight, (ratio, _) in zip(weights, self._surges.values(), strict=True)
        )
        factor = demand.mean * (1 + shift * is_cold)
        shared = np.sqrt(self._deviation(demand) ** 2 + (1 - related) * variance * demand.mean**2 * is_cold)
        common_part = np.hypot(common**0.5 * is_cold, forecast_error) * demand.mean
        highest = demand.quantile(1) * np.where(is_cold, peak.quantile(1) / peak.mean, 1) * (1 + _FAR * forecast_error)
        worst = np.minimum(highest - factor, _FAR * (shared + common_part))
        return factor, Exposure(0 * shared, shared * size_kva, common_part * size_kva, np.maximum(worst, 0) * size_kva)

    def _note_surges(self, seen: Observation) -> None:
        """Each block's surge over its planning value, with the variance of that, while it is still at its peak."""
        told, blocks, loads = seen.briefing.distributions, seen.network.blocks().of_load, self._loads
        is_at_peak = (
            loads.is_read & seen.served & (seen.minutes - seen.cold_pickup_minutes <= told.hold_minutes.quantile(0))
        )
        for block in np.unique(blocks[is_at_peak]).tolist() if told.peak_correlation else ():
            own = is_at_peak & (blocks == block)
            ratio = float(loads.ratios[0, own].sum() / max(loads.shape[0, own].sum() * told.demand_factor.mean, 1e-9))
            self._surges[block] = (
                ratio,
                told.demand_factor.deviation**2 + float(loads.variances[0, own].mean() / own.sum()),
            )

    def _rooftops(self, seen: Observation, size_kva: Floats) -> tuple[Floats, Floats, Floats]:
        """The kW of DER behind each meter: its expected value, its deviation, and the most that it could be.

        DER makes no kvar, so a load's kvar and its planning value each tell its gross kW, with some error. The gap
        from the metered kW is then weighed against the chance of each size of DER, none included.
        """
        told, loads, nominal_kw = seen.briefing.distributions, self._loads, seen.network.load_kw
        (kw_share, kvar_share), (net, kvar) = loads.shape, loads.ratios
        tangent = kvar_share / np.maximum(kw_share, 1e-9)
        # A spread in the power factor moves kvar by 1 / (pf^2 sin) times as much, for each kW.
        spread = (
            told.power_factor_spread
            / 3**0.5
            / np.maximum(kw_share * np.abs(kvar_share), told.power_factor_spread**0.5 + 1e-9)
        )
        by_kvar = np.where(np.abs(tangent) > 0.02, tangent**2 / (loads.variances[1] + spread**2 + 1e-12), 0)
        surging = (
            (planning_surge(seen) - 1)
            / planning_surge(seen)
            * (told.peak.deviation + bool(told.hold_minutes.deviation))
        )
        by_plan = 1 / (told.demand_factor.deviation**2 + surging**2 + _NO_DER_ERROR**2)
        gross = by_kvar * kvar / np.where(tangent, tangent, 1) + by_plan * kw_share * told.demand_factor.mean
        per_nominal = size_kva / np.maximum(nominal_kw, 1e-9)
        gap = (gross / (by_kvar + by_plan) - net) * per_nominal
        variance = (1 / (by_kvar + by_plan) + loads.variances[0]) * per_nominal**2 + 1e-12

        offsets, fraction = (
            np.array([0, *map(told.der_offset_fraction.quantile, _OFFSETS)]),
            told.der_block_fraction.mean,
        )
        most = told.der_offset_fraction.quantile(1) * bool(fraction) * loads.may_have_der
        chances = np.r_[max(1 - fraction, 0.1), np.full(len(_OFFSETS), fraction / len(_OFFSETS))]
        grain = (offsets[-1] / len(_OFFSETS)) ** 2
        misfit = (gap[:, None] - offsets) ** 2 / (variance + grain + 1e-9)[:, None]
        weights = chances * np.exp((misfit.min(axis=1, keepdims=True) - misfit) / 2) + 1e-300 * (offsets == 0)
        weights /= weights.sum(axis=1, keepdims=True)
        mean = weights @ offsets
        high = offsets[np.minimum((weights.cumsum(axis=1) < self._share).sum(axis=1), len(_OFFSETS))]
        deviation = np.maximum(
            np.sqrt(np.maximum(weights @ offsets**2 - mean**2, 0)), (high - mean) / max(self._sigmas, 1)
        )
        # Readings that are finer than the sizes tried speak for themselves.
        is_fine = variance < grain
        mean, deviation = (
            np.clip(np.where(is_fine, gap, mean), 0, most),
            np.where(is_fine, np.sqrt(variance), deviation),
        )
        self._gross = np.where(loads.is_read, net + mean / np.maximum(per_nominal, 1e-9), self._gross)
        return mean * nominal_kw, deviation * nominal_kw * (most > 0), most * nominal_kw
