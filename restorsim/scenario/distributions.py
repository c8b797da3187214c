"""What a control room is told about chance: the distributions of a scenario, never its draws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restorsim.network.data.cold_load import ColdLoadCurves
from restorsim.network.data.elements import Floats, Indices, read_only
from restorsim.scenario.keys.quantities import Distribution, Uncertain
from restorsim.scenario.keys.schema import CURVE_KEYS, Scenario
from restorsim.scenario.load_curves import CurveEntries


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


@dataclass(frozen=True, eq=False)
class SpreadByLoad:
    """As a `Spread`, but each figure is an array that follows `network.loads`."""

    spreads: tuple[Spread, ...]
    of_load: Indices

    @classmethod
    def of(cls, quantities: Sequence[Uncertain | None], of_load: Indices) -> SpreadByLoad:
        """No load takes a quantity that is None."""
        return cls(tuple(Spread(math.nan) if one is None else Spread.of(one) for one in quantities), of_load)

    @cached_property
    def mean(self) -> Floats:
        return self._by_load([one.mean for one in self.spreads])

    @cached_property
    def deviation(self) -> Floats:
        return self._by_load([one.deviation for one in self.spreads])

    def quantile(self, share: float) -> Floats:
        return self._by_load([one.quantile(share) for one in self.spreads])

    def _by_load(self, values: list[float]) -> Floats:
        return read_only(np.array(values, dtype=float)[self.of_load])


class ColdLoadSpreads(NamedTuple):
    """Each load's own curve."""

    peak: SpreadByLoad
    hold_minutes: SpreadByLoad
    decay_minutes: SpreadByLoad
    build_up_minutes: SpreadByLoad

    @classmethod
    def of(cls, scenario: Scenario, entries: CurveEntries) -> ColdLoadSpreads:
        values = {key: scenario.cold_load_values(key) for key in CURVE_KEYS}
        if scenario.clpu.planning_peak:
            values["peak"] = [scenario.clpu.planning_peak for _ in values["peak"]]
        return cls(**{key: SpreadByLoad.of(values[key], entries[key]) for key in CURVE_KEYS})


def planning_curves(scenario: Scenario, told: ColdLoadSpreads) -> ColdLoadCurves:
    """The mean curves. A surge that builds up is small after a short outage, and so needs no least outage."""
    by_default = np.where(told.build_up_minutes.mean > 0, 0.0, scenario.step_minutes)
    given = scenario.clpu.min_outage_minutes
    return ColdLoadCurves(
        peak=told.peak.mean,
        hold_minutes=told.hold_minutes.mean,
        decay_minutes=told.decay_minutes.mean,
        build_up_minutes=told.build_up_minutes.mean,
        min_outage_minutes=read_only(by_default if given is None else np.full(len(by_default), float(given))),
    )


@dataclass(frozen=True)
class Distributions:
    """Each is named after its scenario key."""

    peak: Spread
    peak_correlation: float
    hold_minutes: Spread
    decay_minutes: Spread
    cold_load: ColdLoadSpreads
    """By load. The spreads above are for a load that `clpu.by_load` does not name."""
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
    def of(cls, scenario: Scenario, cold_load_entries: CurveEntries) -> Distributions:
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
            cold_load=ColdLoadSpreads.of(scenario, cold_load_entries),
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
        is_curve_drawn = any(one.deviation.any() for one in self.cold_load)
        noises = self.meter_noise_pct, self.meter_kvar_noise_pct, self.meter_voltage_noise_pct
        others = self.meter_delay_steps, self.meter_dropout_fraction, self.power_factor_spread, self.forecast_error_pct
        return not any((is_curve_drawn, self.demand_factor.deviation, *noises, *others))
