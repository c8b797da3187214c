"""The lowest and highest voltage and the highest loading, of one solve or of many."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from restorsim.network.data.elements import Floats
from restorsim.network.limits.monitors import Monitors, Readings

_NO_LOAD_PCT = 1e-3


@dataclass(frozen=True)
class Extremes:
    """Over what is energised and judged. A figure is NaN where nothing is, or no solve succeeded."""

    min_voltage_pu: float = math.nan
    max_voltage_pu: float = math.nan
    max_loading_pct: float = math.nan
    max_loading_element: str = ""

    @classmethod
    def of(cls, monitors: Monitors, readings: Readings) -> Extremes:
        voltages = readings.voltage_pu[monitors.points]
        is_judged = np.isfinite(monitors.limits[monitors.flows])
        loading_pct = np.where(is_judged, monitors.loading_pct(monitors.read(readings)), np.nan)
        max_loading_pct = highest(loading_pct)
        element = ""
        if max_loading_pct > _NO_LOAD_PCT:
            element = monitors.names[monitors.flows.start + int(np.nanargmax(loading_pct))]
        return cls(-highest(-voltages), highest(voltages), max_loading_pct, element)

    def including(self, other: Extremes) -> Extremes:
        is_worse = math.isnan(self.max_loading_pct) or other.max_loading_pct > self.max_loading_pct
        most_loaded = other if is_worse else self
        return Extremes(
            float(np.fmin(self.min_voltage_pu, other.min_voltage_pu)),
            float(np.fmax(self.max_voltage_pu, other.max_voltage_pu)),
            most_loaded.max_loading_pct,
            most_loaded.max_loading_element,
        )

    def as_figures(self) -> dict[str, float | str | None]:
        """As a run's summary has them."""
        numbers = {
            "lowest_voltage_pu": self.min_voltage_pu,
            "highest_voltage_pu": self.max_voltage_pu,
            "worst_loading_pct": self.max_loading_pct,
        }
        rounded = {name: None if math.isnan(value) else round(value, 6) for name, value in numbers.items()}
        return {**rounded, "worst_element": self.max_loading_element}


def highest(values: Floats) -> float:
    """NaN when there is nothing to read."""
    return float(np.fmax.reduce(values, initial=np.nan))
