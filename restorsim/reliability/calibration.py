"""Scaling the failure rates and repair times until a study meets the recorded SAIFI and SAIDI."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from restorsim.errors import InputError
from restorsim.network.data.elements import MOMENTARY_MINUTES
from restorsim.plant.failure_rates import FailureRate
from restorsim.scenario.keys.quantities import MAX_MINUTES
from restorsim.scenario.loading import ScenarioFile

if TYPE_CHECKING:
    from restorsim.reliability.annual import Year

_AIM_FRACTION = 0.01
_ACCEPTED_FRACTION = 0.03
"""Switching takes whole steps, so SAIDI can jump past the aim."""
_MOST_STUDIES = 12
_SHORTEST_SUSTAINED_MINUTES = MOMENTARY_MINUTES + 0.01


@dataclass(frozen=True)
class Calibration:
    rate_factor: float = 1.0
    repair_factor: float = 1.0

    def applied_to(self, rates: Mapping[str, FailureRate]) -> dict[str, FailureRate]:
        """Temporary faults are scaled with the permanent ones."""
        return {
            name: replace(
                rate,
                per_year=rate.per_year * self.rate_factor,
                temporary_per_year=rate.temporary_per_year * self.rate_factor,
                repair_minutes=self._scaled_minutes(rate.repair_minutes),
            )
            for name, rate in rates.items()
        }

    def _scaled_minutes(self, minutes: float) -> float:
        """To the digits that contingencies.csv keeps, so that a replay is the same run."""
        return minutes if self.repair_factor == 1 else float(f"{minutes * self.repair_factor:.8g}")


def calibrate(file: ScenarioFile, year_with: Callable[[Calibration], Year]) -> Calibration:
    """Rates are weights, so their factor follows from any one study. Each repair factor needs a study of its own.

    That factor is found by Newton's method, kept between the factors that are known to be too small and too large.
    """
    target = file.scenario.calibrate
    assert target is not None
    if target.gives_factors:
        return Calibration(target.rate_factor or 1.0, target.repair_factor or 1.0)
    year = year_with(Calibration())
    saifi = year.annual()["saifi"]
    if not saifi > 0:
        reason = "has nothing to scale, since no customer has a sustained interruption in any finished run"
        fix = "Run the study without calibrate, and read its notes."
        raise InputError(file.document.problem(("calibrate",), None, reason, fix))
    if target.saidi_minutes is None:
        return Calibration((target.saifi or saifi) / saifi)
    least, most = _repair_factor_range(file, year)
    too_small = 0.0
    too_large = math.inf
    factor = 1.0
    saidi_of: dict[Calibration, float] = {}
    for _ in range(_MOST_STUDIES):
        if factor != 1:
            year = year_with(Calibration(repair_factor=factor))
        annual = year.annual()
        rate_factor = target.saifi / annual["saifi"] if target.saifi and annual["saifi"] else 1.0
        saidi = saidi_of[Calibration(rate_factor, factor)] = rate_factor * annual["saidi_minutes"]
        shortfall = target.saidi_minutes - saidi
        is_out_of_reach = factor >= most if shortfall > 0 else factor <= least
        if abs(shortfall) <= _AIM_FRACTION * target.saidi_minutes or is_out_of_reach:
            break
        if shortfall > 0:
            too_small = factor
        else:
            too_large = factor
        slope = rate_factor * _saidi_in_repairs(year) / factor
        guess = factor + shortfall / slope if slope else math.nan
        if not too_small < guess < too_large:
            is_bracketed = too_small > 0 and too_large < math.inf
            in_proportion = factor * target.saidi_minutes / (saidi or target.saidi_minutes / 2)
            guess = math.sqrt(too_small * too_large) if is_bracketed else in_proportion
        factor = min(max(guess, least), most)
    return _nearest(file, target.saidi_minutes, saidi_of)


def _repair_factor_range(file: ScenarioFile, year: Year) -> tuple[float, float]:
    """From where only the longest repair is sustained, to where it leaves a run as long again to finish in."""
    longest = max((one.repair_minutes for one in year.contingencies if not one.is_temporary), default=0.0)
    if not longest:
        return 1.0, 1.0
    run_minutes = min(MAX_MINUTES, file.scenario.most_steps * file.scenario.step_minutes)
    return min(_SHORTEST_SUSTAINED_MINUTES / longest, 1), max(run_minutes / 2 / longest, 1)


def _saidi_in_repairs(year: Year) -> float:
    """The part of SAIDI that grows in proportion to the repair times: that of the loads which wait for them."""
    total = 0.0
    for one, figures in year.finished:
        if not one.is_temporary:
            waits = year.waits_for_repair(one, figures)
            total += one.failures_per_year * one.repair_minutes * float(year.customers @ waits)
    return total / float(year.customers.sum())


def _nearest(file: ScenarioFile, target_minutes: float, saidi_of: Mapping[Calibration, float]) -> Calibration:
    best = min((one for one in saidi_of if saidi_of[one]), key=lambda one: abs(saidi_of[one] - target_minutes))
    if abs(saidi_of[best] - target_minutes) > _ACCEPTED_FRACTION * target_minutes:
        reason = (
            f"is reached by no repair time: the nearest is {saidi_of[best]:,.1f} minutes, with repairs "
            f"{best.repair_factor:.3g} times as long"
        )
        fix = "Check that it is in minutes, and check field.manual_minutes, isolation_minutes and step_minutes."
        raise InputError(file.document.problem(("calibrate", "saidi_minutes"), target_minutes, reason, fix))
    return best
