"""What a control room is told about chance: the distributions of a scenario, never its draws."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from restorsim.scenario.keys.quantities import Distribution, Uncertain
from restorsim.scenario.keys.schema import Scenario


@dataclass(frozen=True)
class Spread:
    """One quantity. A plain number has no deviation."""

    mean: float
    deviation: float = 0.0
    distribution: Distribution | None = None

    @classmethod
    def of(cls, quantity: Uncertain) -> Spread:
        if not isinstance(quantity, Distribution):
            return cls(quantity)
        values = quantity.typical_values()
        if values[0] == values[-1]:
            return cls(quantity.mean, 0.0, quantity)
        return cls(quantity.mean, float(values.std()) if np.isfinite(values).all() else math.inf, quantity)

    def quantile(self, share: float) -> float:
        """The value under which this share of the draws fall; 1 gives the highest."""
        return self.distribution.quantile(share) if self.distribution else self.mean


@dataclass(frozen=True)
class Distributions:
    """Each is named after its scenario key."""

    peak: Spread
    peak_correlation: float
    hold_minutes: Spread
    decay_minutes: Spread
    demand_factor: Spread
    der_block_fraction: Spread
    der_offset_fraction: Spread
    der_delay_minutes: Spread
    power_factor_spread: float
    meter_noise_pct: float
    meter_kvar_noise_pct: float
    meter_voltage_noise_pct: float
    meter_delay_steps: int
    meter_dropout_fraction: float
    stuck_switch_fraction: float
    forecast_error_pct: float
    manual_minutes: Spread

    @classmethod
    def of(cls, scenario: Scenario) -> Distributions:
        """A fixed `demand_factor` is an error in the planning loads, which the control room does not know of."""
        clpu = scenario.clpu
        field = scenario.field
        der = scenario.btm_der
        is_drawn = isinstance(field.demand_factor, Distribution)
        return cls(
            peak=Spread.of(clpu.planning_peak or clpu.peak),
            peak_correlation=clpu.correlation,
            hold_minutes=Spread.of(clpu.hold_minutes),
            decay_minutes=Spread.of(clpu.decay_minutes),
            demand_factor=Spread.of(field.demand_factor if is_drawn else 1.0),
            der_block_fraction=Spread.of(0.0 if der is None else 1.0 if der.buses else der.block_fraction),
            der_offset_fraction=Spread.of(der.offset_fraction if der else 0.0),
            der_delay_minutes=Spread.of(der.delay_minutes if der else 0.0),
            power_factor_spread=field.power_factor_spread,
            meter_noise_pct=field.meter_noise_pct,
            meter_kvar_noise_pct=field.kvar_noise_pct,
            meter_voltage_noise_pct=field.voltage_noise_pct,
            meter_delay_steps=field.meter_delay_steps,
            meter_dropout_fraction=field.meter_dropout_fraction,
            stuck_switch_fraction=field.stuck_switch_fraction,
            forecast_error_pct=field.forecast_error_pct,
            manual_minutes=Spread.of(field.manual_minutes),
        )

    @property
    def most_der_fraction(self) -> float:
        """The most of a load's nominal kW that DER behind its meter can offset."""
        return self.der_offset_fraction.quantile(1) if self.der_block_fraction.mean else 0.0

    @property
    def leave_no_doubt(self) -> bool:
        """Whether the meters and the planning values are exact."""
        spreads = self.peak, self.hold_minutes, self.decay_minutes, self.demand_factor
        noises = self.meter_noise_pct, self.meter_kvar_noise_pct, self.meter_voltage_noise_pct
        others = self.meter_delay_steps, self.meter_dropout_fraction, self.power_factor_spread, self.forecast_error_pct
        return not any((*(one.deviation for one in spreads), *noises, *others))
