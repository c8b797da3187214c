"""A Kalman filter on each load's meter, reconciled with the meters at the sources and feeder heads."""

from __future__ import annotations

import numpy as np

from restorsim.control.belief.demand import planning_load_kva, planning_surge
from restorsim.control.interface import Observation
from restorsim.network.data.elements import Complexes, Flags, Floats

TINY = 1e-9
"""Stands for zero in a divisor."""
_LEAST_PRIOR = 0.1
"""The planning value is never trusted to better than this share, whatever the distributions say."""
_DRIFT, _DER_DRIFT = 0.003, 0.02
"""The deviation that a step adds to any load, and to one whose DER may come back in it."""
_JUMP_DEVIATIONS = 3
"""A reading this far from its estimate is taken for a real change, and the earlier readings are forgotten."""
_LOSSES, _LOSS_ERROR = 0.03, 0.02
"""What a head meter reads above the loads below it, as a share of them, and the deviation of that."""


class LoadFilter:
    """It follows each load's kW (row 0) and kvar (row 1) at rated voltage.

    Both are ratios to its planning kVA with its planning surge, so a load that follows the plan keeps them constant.
    """

    def __init__(self, seen: Observation) -> None:
        told, kva = seen.briefing.distributions, seen.network.shunts.planning_kva[: len(seen.served)]
        self.direction: Floats = np.array([kva.real, kva.imag]) / np.maximum(np.abs(kva), TINY)
        """The cosine and the sine of each load's planning angle."""
        self.ratios = self.direction * told.demand_factor.mean
        self.variances = np.full(self.ratios.shape, max(told.demand_factor.deviation, _LEAST_PRIOR) ** 2)
        self.variances[0] += (told.most_der_fraction / 2) ** 2
        self.gross_kw_ratio: Floats = self.ratios[0].copy()
        """What the kW ratio becomes when the load's DER trips. The estimator keeps it up."""
        # A change of power factor moves the kvar ratio by 1 / (cos sin) times as much. Near unity, by about its root.
        cos_sin = np.maximum(np.abs(self.direction.prod(axis=0)), told.power_factor_spread**0.5 + TINY)
        self.kvar_deviation: Floats = told.power_factor_spread / 3**0.5 / cos_sin
        """Of the kvar ratio, from the spread of power factors alone."""
        self.is_read: Flags = np.zeros(len(kva), dtype=bool)
        """Whether a reading has come since the load last came back cold."""
        self.may_have_der: Flags = seen.served.copy()
        self._surge, self._supplied_minutes = np.ones(len(kva)), np.where(seen.served, -np.inf, seen.minutes)
        self._was_served, self._pickup_minutes = seen.served, seen.cold_pickup_minutes
        self._planned_kva: dict[int, Floats] = {}

    def level(self, seen: Observation) -> tuple[float, float] | None:
        """The readings over what this filter and the forecast lead it to expect, with the variance of that."""
        told, has_reading = seen.briefing.distributions, ~np.isnan(seen.load_kva)
        expected_kw = (self.ratios[0] * _planned_kva(seen))[has_reading]
        total_kw = expected_kw.sum()
        if told.meter_delay_steps or total_kw <= 0:
            return None
        variances = (told.meter_noise_pct / 100) ** 2 + told.demand_factor.deviation**2 * ~self.is_read[has_reading]
        read_kw = _at_rated_voltage(seen, seen.load_kva).real[has_reading].sum()
        return float(read_kw / total_kw), float(variances @ expected_kw**2 / total_kw**2)

    def update(self, seen: Observation, unbroken: Flags, cold_factors: Floats, cold_deviations: Floats) -> Complexes:
        """What each meter would read if it were exact; NaN where nothing is known of that but the planning value.

        `unbroken` loads have kept their supply since the last step. One that has come back cold starts from
        `cold_factors` times its planning value.
        """
        self._restart(seen, unbroken, cold_factors, cold_deviations)
        self._take_readings(seen)
        # Ratios are at rated voltage, and a load draws more or less than that at the voltage that it has.
        to_rated = _at_rated_voltage(seen, np.full(len(seen.served), 1 + 1j))
        kva_per_ratio = _planned_kva(seen) * seen.served / np.array([to_rated.real, to_rated.imag])
        by_own_meters = self.ratios[0].copy()
        is_reconciled = self._reconcile(seen, kva_per_ratio[0])
        kw, kvar = self.ratios * kva_per_ratio
        # The guess of the losses is wrong in the same way at every step, so what it adds to a reading must not pile up.
        self.ratios[0, self.is_read] = by_own_meters[self.is_read]
        return np.where(seen.served & (self.is_read | is_reconciled), kw + 1j * kvar, np.nan)

    def _restart(self, seen: Observation, unbroken: Flags, cold_factors: Floats, cold_deviations: Floats) -> None:
        """Allow for what has happened since the last step: pickups, DER that tripped, and surges that decayed."""
        told, surge = seen.briefing.distributions, planning_surge(seen)
        came_cold = np.nan_to_num(seen.cold_pickup_minutes, nan=-1) != np.nan_to_num(self._pickup_minutes, nan=-1)
        was_broken = came_cold | ~(unbroken & self._was_served & seen.served)
        self.ratios[0, was_broken] = self.gross_kw_ratio[was_broken]
        self.variances[0, was_broken & self.may_have_der] += _LEAST_PRIOR**2
        self.ratios[:, came_cold] = (self.direction * cold_factors)[:, came_cold]
        self.variances[:, came_cold] = np.maximum(cold_deviations[came_cold], _LEAST_PRIOR) ** 2
        self.is_read &= ~came_cold

        self._supplied_minutes[was_broken] = seen.minutes - seen.briefing.step_minutes * seen.served[was_broken]
        self.may_have_der = seen.served & (seen.minutes - self._supplied_minutes >= told.der_delay_minutes.quantile(0))
        if told.most_der_fraction:
            self.variances[0, self.may_have_der & np.isfinite(self._supplied_minutes)] += _DER_DRIFT**2

        # A true surge parts from the planned one by a share of each step's fall: by all of it, if its timing is drawn.
        is_timing_drawn = told.hold_minutes.deviation or told.decay_minutes.deviation
        doubt = 1 if is_timing_drawn else min(told.peak.deviation / max(told.peak.mean - 1, TINY), 1)
        fall = np.abs(surge - self._surge) / surge * ~came_cold
        self.variances += (doubt * fall) ** 2 + _DRIFT**2
        self._surge, self._was_served, self._pickup_minutes = surge, seen.served, seen.cold_pickup_minutes

    def _take_readings(self, seen: Observation) -> None:
        """A late reading is set against the profile, the surge and the meter's share of the step it was taken in."""
        told = seen.briefing.distributions
        self._planned_kva[seen.step] = _planned_kva(seen)
        planned_kva = self._planned_kva.pop(seen.step - told.meter_delay_steps, np.zeros(len(seen.served)))
        read = _at_rated_voltage(seen, seen.load_kva) / np.maximum(planned_kva, TINY)
        is_usable = ~np.isnan(read) & (planned_kva > TINY)
        if told.meter_delay_steps:
            is_usable &= seen.minutes - told.meter_delay_steps * seen.briefing.step_minutes > self._supplied_minutes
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
        told, is_reconciled = seen.briefing.distributions, np.zeros(len(kw_per_ratio), dtype=bool)
        if told.meter_delay_steps or not self.variances[0, seen.served].any():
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
            load_kw, other_kw = weights @ self.ratios[0], others_kw @ is_below
            gap_kw = head_kva.real - other_kw - load_kw * (1 + _LOSSES)
            noise = (told.meter_noise_pct / 100) ** 2 * (head_kva.real**2 + other_kw**2) + (_LOSS_ERROR * load_kw) ** 2
            gain = gap_kw / (self.variances[0] @ weights**2 + noise + TINY)
            self.ratios[0] += gain * self.variances[0] * weights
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
    network, loads = seen.network, len(seen.served)
    kw = np.zeros(network.shunts.count)
    kw[loads : loads + len(seen.der_kva)] = seen.der_kva.real
    for unit in network.dispatchable.values():
        if not unit.source or unit.source in seen.open_elements:
            kw[network.shunt_of(unit)] = -seen.units[unit.name].kva.real
    return kw
