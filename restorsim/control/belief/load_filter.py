"""A Kalman filter on each load's meter, reconciled with the meters at the sources and feeder heads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from restorsim.control.belief.demand import planning_load_kva, planning_surge
from restorsim.control.interface import Observation
from restorsim.network.data.elements import Complexes, Flags, Floats

TINY = 1e-9
"""Stands for zero in a divisor."""
_LEAST_PRIOR = 0.1
"""The planning value is never trusted to better than this share, whatever the distributions say."""
_DRIFT = 0.003
"""The deviation that a step adds to any load's ratio. It is small, but keeps the filter listening to new readings."""
_DER_DRIFT = 0.02
"""The deviation that a step adds to a load whose DER may come back in it. It is larger, so the filter soon follows."""
_JUMP_DEVIATIONS = 3
"""A reading this far from its estimate is taken for a real change, and the earlier readings are forgotten."""
_LOSS_FRACTION = 0.03
"""What a head meter reads above the loads below it, as a share of them. It is usual for a distribution feeder."""
_LOSS_DEVIATION = 0.02
"""Of `_LOSS_FRACTION`. It is wide, since losses differ much from one feeder to another."""
KW = 0
"""The row of real power in the filter's arrays."""
KVAR = 1
"""The row of reactive power in the filter's arrays."""


class Estimate(NamedTuple):
    """A ratio of a true value to an expected one."""

    ratio: float
    variance: float


class LoadFilter:
    """It follows each load's kW and kvar at rated voltage.

    Both are ratios to its planning kVA with its planning surge, so a load that follows the plan keeps them constant.
    """

    def __init__(self, seen: Observation) -> None:
        told = seen.briefing.distributions
        kva = seen.network.shunts.planning_kva[: len(seen.served)]
        self.direction: Floats = np.array([kva.real, kva.imag]) / np.maximum(np.abs(kva), TINY)
        """The cosine and the sine of each load's planning angle."""
        self.ratios = self.direction * told.demand_factor.mean
        self.variances = np.full(self.ratios.shape, max(told.demand_factor.deviation, _LEAST_PRIOR) ** 2)
        self.variances[KW] += (told.most_der_fraction / 2) ** 2
        self.gross_kw_ratio: Floats = self.ratios[KW].copy()
        """What the kW ratio becomes when the load's DER trips. The estimator keeps it up."""
        # A change of power factor moves the kvar ratio by 1 / (cos sin) times as much. Near unity, by about its root.
        cos_sin = np.maximum(np.abs(self.direction.prod(axis=0)), told.power_factor_spread**0.5 + TINY)
        power_factor_deviation = told.power_factor_spread / 3**0.5  # That of a uniform distribution.
        self.kvar_deviation: Floats = power_factor_deviation / cos_sin
        """Of the kvar ratio, from the spread of power factors alone."""
        self.is_read: Flags = np.zeros(len(kva), dtype=bool)
        """Whether a reading has come since the load last came back cold."""
        self.may_have_der: Flags = seen.served.copy()
        self._supplied_since_minutes = np.where(seen.served, -np.inf, seen.minutes)
        """When each load's present supply began. Minus infinity if it has never been broken."""
        self._last_surge = np.ones(len(kva))
        self._was_served = seen.served
        self._last_pickup_minutes = seen.cold_pickup_minutes
        self._planned_kva_by_step: dict[int, Floats] = {}
        """For the steps whose readings have not come yet."""

    def level(self, seen: Observation) -> Estimate | None:
        """The readings over what this filter and the forecast lead it to expect. None if they are late or missing."""
        told = seen.briefing.distributions
        has_reading = ~np.isnan(seen.load_kva)
        expected_kw = (self.ratios[KW] * _planned_kva(seen))[has_reading]
        total_kw = expected_kw.sum()
        if told.meter_delay_steps or total_kw <= 0:
            return None
        variances = (told.meter_noise_pct / 100) ** 2 + told.demand_factor.deviation**2 * ~self.is_read[has_reading]
        read_kw = _at_rated_voltage(seen, seen.load_kva).real[has_reading].sum()
        return Estimate(float(read_kw / total_kw), float(variances @ expected_kw**2 / total_kw**2))

    def update(self, seen: Observation, unbroken: Flags, cold_factors: Floats, cold_deviations: Floats) -> Complexes:
        """What each meter would read if it were exact; NaN where nothing is known of that but the planning value.

        `unbroken` loads have kept their supply since the last step. One that has come back cold starts from
        `cold_factors` times its planning value.
        """
        self._predict(seen, unbroken, cold_factors, cold_deviations)
        self._take_readings(seen)
        # Ratios are at rated voltage, and a load draws more or less than that at the voltage that it has.
        to_rated = _at_rated_voltage(seen, np.full(len(seen.served), 1 + 1j))
        kva_per_ratio = _planned_kva(seen) * seen.served / np.array([to_rated.real, to_rated.imag])
        by_own_meters = self.ratios[KW].copy()
        is_reconciled = self._reconcile(seen, kva_per_ratio[KW])
        kw, kvar = self.ratios * kva_per_ratio
        # The guess of the losses is wrong in the same way at every step, so what it adds to a reading must not pile up.
        self.ratios[KW, self.is_read] = by_own_meters[self.is_read]
        return np.where(seen.served & (self.is_read | is_reconciled), kw + 1j * kvar, np.nan)

    def _predict(self, seen: Observation, unbroken: Flags, cold_factors: Floats, cold_deviations: Floats) -> None:
        """Allow for what has happened since the last step: pickups, DER that tripped, and surges that decayed."""
        pickup_minutes = np.nan_to_num(seen.cold_pickup_minutes, nan=-1)
        came_cold = pickup_minutes != np.nan_to_num(self._last_pickup_minutes, nan=-1)
        was_broken = came_cold | ~(unbroken & self._was_served & seen.served)
        self._was_served = seen.served
        self._last_pickup_minutes = seen.cold_pickup_minutes

        # A break in supply trips the DER behind a meter.
        self.ratios[KW, was_broken] = self.gross_kw_ratio[was_broken]
        self.variances[KW, was_broken & self.may_have_der] += _LEAST_PRIOR**2

        # Earlier readings say nothing of a cold load's surge.
        self.ratios[:, came_cold] = (self.direction * cold_factors)[:, came_cold]
        self.variances[:, came_cold] = np.maximum(cold_deviations[came_cold], _LEAST_PRIOR) ** 2
        self.is_read &= ~came_cold

        self._allow_for_returning_der(seen, was_broken)
        self._allow_for_drift(seen, came_cold)

    def _allow_for_returning_der(self, seen: Observation, was_broken: Flags) -> None:
        told = seen.briefing.distributions
        # A load that is served again got its supply at the last step.
        self._supplied_since_minutes[was_broken] = seen.minutes - seen.briefing.step_minutes * seen.served[was_broken]
        supplied_minutes = seen.minutes - self._supplied_since_minutes
        self.may_have_der = seen.served & (supplied_minutes >= told.der_delay_minutes.quantile(0))
        if told.most_der_fraction:
            has_tripped = np.isfinite(self._supplied_since_minutes)
            self.variances[KW, self.may_have_der & has_tripped] += _DER_DRIFT**2

    def _allow_for_drift(self, seen: Observation, came_cold: Flags) -> None:
        """A true surge parts from the planned one by a share of each step's fall: all of it, if its timing is drawn."""
        told = seen.briefing.distributions.cold_load
        timings = (told.hold_minutes, told.decay_minutes, told.build_up_minutes)
        is_timing_drawn = np.any([one.deviation > 0 for one in timings], axis=0)
        doubt = np.where(is_timing_drawn, 1, np.minimum(told.peak.deviation / np.maximum(told.peak.mean - 1, TINY), 1))
        surge = planning_surge(seen)
        fall = np.abs(surge - self._last_surge) / surge * ~came_cold
        self.variances += (doubt * fall) ** 2 + _DRIFT**2
        self._last_surge = surge

    def _take_readings(self, seen: Observation) -> None:
        """A late reading is set against the profile, the surge and the meter's share of the step it was taken in."""
        told = seen.briefing.distributions
        self._planned_kva_by_step[seen.step] = _planned_kva(seen)
        planned_kva = self._planned_kva_by_step.pop(seen.step - told.meter_delay_steps, np.zeros(len(seen.served)))
        read = _at_rated_voltage(seen, seen.load_kva) / np.maximum(planned_kva, TINY)
        is_usable = ~np.isnan(read) & (planned_kva > TINY)
        if told.meter_delay_steps:  # A reading from before a break in supply is out of date.
            taken_at_minutes = seen.minutes - told.meter_delay_steps * seen.briefing.step_minutes
            is_usable &= taken_at_minutes > self._supplied_since_minutes
        readings = np.where(is_usable, [read.real, read.imag], self.ratios)
        surprise = readings - self.ratios

        # Noise is a share of the true value. The estimate stands for that, unless it may be far too low.
        noise_share = np.array([[told.meter_noise_pct], [told.meter_kvar_noise_pct]]) / 100
        usual_noise = (noise_share * self.ratios) ** 2
        is_jump = surprise**2 > _JUMP_DEVIATIONS**2 * (self.variances + usual_noise)
        noise = np.maximum(usual_noise, (noise_share * readings) ** 2 * (is_jump | ~self.is_read))
        self.variances = np.where(is_jump, surprise**2, self.variances)
        gain = is_usable * self.variances / (self.variances + noise)
        self.ratios += gain * surprise
        self.variances *= 1 - gain
        self.is_read |= is_usable

    def _reconcile(self, seen: Observation, kw_per_ratio: Floats) -> Flags:
        """Share out each head meter's gap from the sum below it, most to the loads that are least known.

        Variances are left as they are: the errors of the loads below a head then offset each other only while those
        loads stay together, and switching parts them.
        """
        told = seen.briefing.distributions
        is_reconciled = np.zeros(len(kw_per_ratio), dtype=bool)
        if told.meter_delay_steps or not self.variances[KW, seen.served].any():
            return is_reconciled
        others_kw = _others_kw(seen)
        for head, head_kva in seen.head_kva.items():
            if np.isnan(head_kva) or head in seen.open_elements:
                continue
            without = seen.network.supply(seen.open_elements | {head})
            if (without.load_half_live & seen.supply.load_live).any():
                continue  # It is one pole of several, and carries only a part of some loads.
            is_below = seen.supply.shunt_live & ~without.shunt_live
            weights = kw_per_ratio * is_below[: len(kw_per_ratio)]
            load_kw = weights @ self.ratios[KW]
            other_kw = others_kw @ is_below
            gap_kw = head_kva.real - other_kw - load_kw * (1 + _LOSS_FRACTION)
            meter_variance = (told.meter_noise_pct / 100) ** 2 * (head_kva.real**2 + other_kw**2)
            noise = meter_variance + (_LOSS_DEVIATION * load_kw) ** 2
            gain = gap_kw / (self.variances[KW] @ weights**2 + noise + TINY)
            self.ratios[KW] += gain * self.variances[KW] * weights
            is_reconciled |= weights > 0
        return is_reconciled


def _planned_kva(seen: Observation) -> Floats:
    """What each meter would let through now, by the forecast and the planning surge."""
    return np.abs(planning_load_kva(seen)) * planning_surge(seen) * seen.shares


def _at_rated_voltage(seen: Observation, load_kva: Complexes) -> Complexes:
    shunts = seen.network.shunts
    kva = np.r_[load_kva, np.ones(shunts.count - len(load_kva))]
    return shunts.at_rated_voltage(kva, seen.leg_volts)[: len(load_kva)]


def _others_kw(seen: Observation) -> Floats:
    """By shunt, what DER, stores and renewables draw. A unit that forms an island is a head, and counts as none."""
    network = seen.network
    loads = len(seen.served)
    kw = np.zeros(network.shunts.count)
    kw[loads : loads + len(seen.der_kva)] = seen.der_kva.real
    for unit in network.dispatchable.values():
        is_following = not unit.source or unit.source in seen.open_elements
        if is_following:
            kw[network.shunt_of(unit)] = -seen.units[unit.name].kva.real
    return kw
