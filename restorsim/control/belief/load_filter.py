"""A Kalman filter on each load's meter, reconciled with the meters at the sources and feeder heads."""

from __future__ import annotations

import numpy as np

from restorsim.control.belief.demand import planning_load_kva, planning_surge
from restorsim.control.interface import Observation
from restorsim.network.elements import Complexes, Flags, Floats

_LEAST_PRIOR = 0.1
"""The planning value is never trusted to better than this share, whatever the distributions say."""
_DRIFT, _DER_DRIFT, _SURPRISE = 0.003, 0.02, 3
_LOSSES, _LOSS_ERROR = 0.03, 0.02


class LoadFilter:
    """It follows each load's kW and kvar at rated voltage, as shares of its planning kVA with its planning surge."""

    def __init__(self, seen: Observation) -> None:
        told, kva = seen.briefing.distributions, seen.network.shunts.planning_kva[: len(seen.served)]
        self.shape: Floats = np.array([kva.real, kva.imag]) / np.maximum(np.abs(kva), 1e-9)
        most_der = told.der_offset_fraction.quantile(1) * bool(told.der_block_fraction.mean)
        self.ratios = self.shape * told.demand_factor.mean
        self.variances = np.full(self.shape.shape, max(told.demand_factor.deviation, _LEAST_PRIOR) ** 2)
        self.variances[0] += (most_der / 2) ** 2
        self.is_read: Flags = np.zeros(len(kva), dtype=bool)
        self.may_have_der: Flags = seen.served.copy()
        self._surge, self._supplied_minutes = np.ones(len(kva)), np.where(seen.served, -np.inf, seen.minutes)
        self._was_served, self._pickup_minutes = seen.served, seen.cold_pickup_minutes

    def level(self, seen: Observation) -> tuple[float, float] | None:
        """The readings over what this filter and the forecast lead it to expect, with the variance of that."""
        told, is_known = seen.briefing.distributions, ~np.isnan(seen.load_kva)
        expected = (self.ratios[0] * np.abs(planning_load_kva(seen)) * planning_surge(seen) * seen.shares)[is_known]
        if told.meter_delay_steps or expected.sum() <= 0:
            return None
        errors = (told.meter_noise_pct / 100) ** 2 + told.demand_factor.deviation**2 * ~self.is_read[is_known]
        return float(self._rated(seen).real[is_known] @ seen.shares[is_known] / expected.sum()), float(
            errors @ expected**2 / expected.sum() ** 2
        )

    def _rated(self, seen: Observation) -> Complexes:
        shunts = seen.network.shunts
        kva = np.r_[seen.load_kva / np.where(seen.shed, 1, seen.shares), np.zeros(shunts.count - len(seen.served))]
        return shunts.at_rated_voltage(kva, seen.leg_volts)[: len(seen.served)]

    def update(
        self, seen: Observation, unbroken: Flags, dark_factors: Floats, gross: Floats, dark_error: Floats
    ) -> Complexes:
        """What each meter would read if it were exact; NaN where nothing is known of that but the planning value."""
        told, surge, shunts = seen.briefing.distributions, planning_surge(seen), seen.network.shunts
        normal = np.maximum(np.abs(planning_load_kva(seen)), 1e-9)
        is_cold = np.nan_to_num(seen.cold_pickup_minutes, nan=-1) != np.nan_to_num(self._pickup_minutes, nan=-1)
        is_renewed = is_cold | ~(unbroken & self._was_served & seen.served)
        self.ratios[0] = np.where(is_renewed, gross, self.ratios[0])
        self.ratios[:, is_cold] = (self.shape * dark_factors)[:, is_cold]
        self.variances[:, is_cold] = np.maximum(dark_error[is_cold], _LEAST_PRIOR) ** 2
        self.variances[0] += (is_renewed & self.may_have_der & ~is_cold) * _LEAST_PRIOR**2
        self.is_read &= ~is_cold
        self._supplied_minutes[is_renewed] = seen.minutes - seen.briefing.step_minutes * seen.served[is_renewed]
        self.may_have_der = seen.served & (seen.minutes - self._supplied_minutes >= told.der_delay_minutes.quantile(0))
        doubt = (
            told.peak.deviation / max(told.peak.mean - 1, 1e-9)
            + told.hold_minutes.deviation
            + told.decay_minutes.deviation
        )
        # While a surge decays, the true one parts from the planned one by a share of each step's fall.
        self.variances += (np.abs(surge - self._surge) / surge * ~is_cold * min(doubt, 1)) ** 2 + _DRIFT**2
        self.variances[0] += (_DER_DRIFT * self.may_have_der * np.isfinite(self._supplied_minutes)) ** 2 * bool(
            told.der_block_fraction.mean
        )
        self._surge, self._was_served, self._pickup_minutes = surge, seen.served, seen.cold_pickup_minutes

        read_minutes = seen.minutes - told.meter_delay_steps * seen.briefing.step_minutes
        rated = self._rated(seen) / (normal * planning_surge(seen, np.full(len(surge), read_minutes)))
        is_fresh = ~np.isnan(rated) & ((read_minutes > self._supplied_minutes) | (told.meter_delay_steps == 0))
        surprise = np.where(is_fresh, np.array([rated.real, rated.imag]) - self.ratios, 0)
        size = np.maximum(np.abs(self.ratios), np.abs(self.ratios + surprise) * ~self.is_read)
        noise = (size * np.array([[told.meter_noise_pct], [told.meter_kvar_noise_pct]]) / 100) ** 2
        is_jump = surprise**2 > _SURPRISE**2 * (self.variances + noise)
        self.variances = np.where(is_jump, np.maximum(surprise**2, self.variances), self.variances)
        gain = is_fresh * self.variances / (self.variances + noise)
        self.ratios, self.variances, self.is_read = (
            self.ratios + gain * surprise,
            (1 - gain) * self.variances,
            self.is_read | is_fresh,
        )

        response = shunts.at_rated_voltage(np.full(shunts.count, 1 + 1j), seen.leg_volts)[: len(surge)]
        drawn = normal * surge * seen.shares * seen.served / np.array([response.real, response.imag])
        is_reconciled = self._reconcile(seen, drawn[0])
        kw, kvar = self.ratios * drawn
        return np.where(seen.served & (self.is_read | is_reconciled), kw + 1j * kvar, np.nan)

    def _reconcile(self, seen: Observation, drawn_kw: Floats) -> Flags:
        """Share out each head meter's gap from the sum below it, most to the loads that are least known."""
        told, network, found = seen.briefing.distributions, seen.network, np.zeros(len(drawn_kw), dtype=bool)
        for head, kva in (
            seen.head_kva.items() if self.variances[0, seen.served].any() and not told.meter_delay_steps else ()
        ):
            if np.isnan(kva) or head in seen.open_elements:
                continue
            is_below = seen.supply.shunt_live & ~network.supply(seen.open_elements | {head}).shunt_live
            weights = drawn_kw * is_below[: len(drawn_kw)]
            load_kw = float(weights @ self.ratios[0])
            der_kw = float(seen.der_kva.real @ is_below[len(drawn_kw) :][: len(seen.der_kva)])
            noise = (told.meter_noise_pct / 100) ** 2 * (kva.real**2 + der_kw**2) + (_LOSS_ERROR * load_kw) ** 2 + 1e-9
            gains = self.variances[0] * weights / (self.variances[0] @ weights**2 + noise)
            self.ratios[0] += gains * (kva.real - der_kw - load_kw * (1 + _LOSSES))
            found |= weights > 0
        return found
