"""Each step's forecast of a profile has errors of its own, so the mean of all those made for a step is better."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from restorsim.control.belief.load_filter import LoadFilter
from restorsim.control.interface import Observation
from restorsim.network.data.elements import Floats

_LOAD = ""
"""The name of the load profile, which no unit can have."""


class _MeanForecast(NamedTuple):
    first_step: int
    values: Floats


class Forecasts:
    """The running means of the forecasts of load and of each unit."""

    def __init__(self) -> None:
        self._means: dict[str, _MeanForecast] = {}
        self._count = 0
        """How many forecasts of each profile have come."""
        self._error = 0.0
        """The deviation of a mean, as a share of its value."""

    def _mean_with(self, name: str, step: int, forecast: Floats) -> Floats:
        """Add a forecast that starts at this step. Where it reaches further than those before, it stands alone."""
        mean = forecast.copy()
        if name in self._means:
            last = self._means[name]
            earlier = last.values[step - last.first_step :][: len(forecast)]
            overlap = len(earlier)
            mean[:overlap] = earlier + (forecast[:overlap] - earlier) / self._count
        self._means[name] = _MeanForecast(step, mean)
        return mean.copy()

    def filtered(self, seen: Observation, loads: LoadFilter) -> tuple[Observation, float]:
        """With the load of this step set by the meters, and the share by which that may still be out."""
        error_pct = seen.briefing.distributions.forecast_error_pct
        if not error_pct:
            return seen, 0.0
        self._count += 1
        self._error = error_pct / 100 / self._count**0.5
        units = {
            name: replace(unit, forecast_kw=self._mean_with(name, seen.step, unit.forecast_kw))
            for name, unit in seen.units.items()
        }
        if seen.load_forecast is None:
            return replace(seen, units=units), 0.0
        forecast = self._mean_with(_LOAD, seen.step, seen.load_forecast)
        seen = replace(seen, units=units, load_forecast=forecast)
        level = loads.level(seen)
        if level is None:
            return seen, self._error
        # One Kalman update weighs the meters against the forecast.
        gain = self._error**2 / (self._error**2 + level.variance)
        forecast[0] *= 1 + gain * (level.ratio - 1)
        return seen, self._error * (1 - gain) ** 0.5

    def with_margin(self, seen: Observation, sigmas: float) -> Observation:
        """Limits must hold if the next step's load is this much higher than forecast, and its wind and sun lower."""
        return replace(seen, forecast_margin=sigmas * self._error)
