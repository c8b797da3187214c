"""Each step's forecast of a profile has errors of its own, so the mean of all those made for a step is better."""

from __future__ import annotations

from dataclasses import replace

from restorsim.control.belief.load_filter import LoadFilter
from restorsim.control.interface import Observation
from restorsim.network.data.elements import Floats

_LOAD = ""
"""The name of the load profile, which no unit can have."""


class Forecasts:
    def __init__(self) -> None:
        self._means: dict[str, tuple[int, Floats]] = {}
        self._count, self._step, self._error = 0, 0, 0.0

    def _mean(self, name: str, forecast: Floats) -> Floats:
        """A forecast starts at its own step. Where it reaches further than those before, it stands alone."""
        step, earlier = self._means.get(name, (0, forecast[:0]))
        mean, earlier = forecast.copy(), earlier[self._step - step :][: len(forecast)]
        mean[: len(earlier)] = earlier + (forecast[: len(earlier)] - earlier) / self._count
        self._means[name] = self._step, mean
        return mean.copy()

    def filtered(self, seen: Observation, loads: LoadFilter) -> tuple[Observation, float]:
        """With the load of this step set by the meters, and the share by which that may still be out."""
        if not (error_pct := seen.briefing.distributions.forecast_error_pct):
            return seen, 0.0
        self._count, self._step = self._count + 1, seen.step
        self._error = error = error_pct / 100 / self._count**0.5
        units = {name: replace(one, forecast_kw=self._mean(name, one.forecast_kw)) for name, one in seen.units.items()}
        if seen.load_forecast is None:
            return replace(seen, units=units), 0.0
        forecast = self._mean(_LOAD, seen.load_forecast)
        seen = replace(seen, units=units, load_forecast=forecast)
        if level := loads.level(seen):
            ratio, variance = level
            gain = error**2 / (error**2 + variance)
            forecast[0] *= 1 + gain * (ratio - 1)
            error *= (1 - gain) ** 0.5
        return seen, error

    def with_margin(self, seen: Observation, sigmas: float) -> Observation:
        """Limits must hold if the next step's load is this much higher than forecast, and its wind and sun lower."""
        return replace(seen, forecast_margin=sigmas * self._error)
