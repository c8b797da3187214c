"""The energy in the model's own stores, which a snapshot solve leaves as it is however long they run."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from restorsim.network.elements import MINUTES_PER_HOUR
from restorsim.plant.der_settings import Battery
from restorsim.plant.plant import Plant
from restorsim.sim.clock import Clock, Process


class ModelStorage:
    """Each store keeps the power that the model gives it, until it is at its reserve or full."""

    def __init__(self, plant: Plant, clock: Clock, on_stop: Callable[[str, bool], None]) -> None:
        """`on_stop` is told the store's name, and whether it is empty."""
        self._plant, self._clock, self._on_stop = plant, clock, on_stop
        self._working = plant.der_settings.working_batteries
        self._kwh = {der: battery.stored_kwh for der, battery in self._working.items()}
        self._rate_kw = dict.fromkeys(self._working, 0.0)
        self._minutes = 0.0
        self._wait = dict.fromkeys(self._working, object())

    def follow_power(self) -> None:
        """Take in a new solve."""
        hours, self._minutes = (self._clock.minutes - self._minutes) / MINUTES_PER_HOUR, self._clock.minutes
        drawn_kw = np.nan_to_num(self._plant.drawn_kva()[2].real) if self._working else np.zeros(0)
        for der, battery in self._working.items():
            self._kwh[der] += self._rate_kw[der] * hours
            rate_kw = self._rate_kw[der] = _stored_kw(battery, -float(drawn_kw[der]))
            end_kwh = battery.reserve_kwh if rate_kw < 0 else battery.capacity_kwh
            minutes = max((end_kwh - self._kwh[der]) / rate_kw, 0) * MINUTES_PER_HOUR if rate_kw else math.inf
            self._wait[der] = object()
            self._clock.start(self._stop(battery, minutes, self._wait[der]))

    def _stop(self, battery: Battery, minutes: float, wait: object) -> Process:
        yield self._clock.not_before(minutes)
        if wait is self._wait[battery.der]:
            self._plant.der_settings.stop_battery(battery.der)
            self._on_stop(self._plant.network.ders[battery.der].name, battery.set_kw > 0)


def _stored_kw(battery: Battery, delivered_kw: float) -> float:
    """How fast its energy grows, as OpenDSS counts it."""
    if delivered_kw > 0:
        return -(delivered_kw + battery.idling_kw) / battery.discharge_efficiency
    return max(-delivered_kw - battery.idling_kw, 0) * battery.charge_efficiency
