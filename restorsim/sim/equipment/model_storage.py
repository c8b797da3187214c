"""The energy in the model's own stores, which a snapshot solve leaves as it is however long they run."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from restorsim.network.data.elements import MINUTES_PER_HOUR, Complexes
from restorsim.plant.operating.batteries import CHARGING, DISCHARGING, Battery
from restorsim.plant.plant import Plant
from restorsim.records.tables import Log
from restorsim.sim.clock import Clock, Process
from restorsim.sim.equipment.unit_rows import UnitRows

_ROUNDING_KWH = 1e-9


class ModelStorage:
    """Each store gives the power that the model or its controls ask of it, until it is at its reserve or full."""

    def __init__(
        self, plant: Plant, clock: Clock, log: Log, on_empty: Callable[[str], object], on_end: Callable[[], None]
    ) -> None:
        """`on_empty` is told the store's name. `on_end` must lead to a solve, since a store is due to stop."""
        self._plant = plant
        self._clock = clock
        self._on_empty = on_empty
        self._on_end = on_end
        self._batteries = plant.der_settings.batteries
        self._kwh = {battery: battery.stored_kwh for battery in self._batteries.all}
        self._rate_kw: dict[Battery, float] = {}
        """How fast the energy grows in each store that is working."""
        self._drawn_kva: Complexes = np.zeros(0, dtype=complex)
        """By DER, in the latest solve."""
        self._rows = UnitRows(clock, log)
        self._minutes = 0.0
        self._wait = object()

    def advance(self) -> None:
        """Before a solve, tell the engine what the stores hold by now, since its controls go by that."""
        hours = (self._clock.minutes - self._minutes) / MINUTES_PER_HOUR
        self._minutes = self._clock.minutes
        for battery, rate_kw in self._rate_kw.items() if hours else ():
            self._kwh[battery] += rate_kw * hours
            state = CHARGING if rate_kw > 0 else DISCHARGING
            if self._kwh_to_end(battery, state) > _ROUNDING_KWH:
                self._batteries.set_energy(battery, self._kwh[battery])
                continue
            self._kwh[battery] = battery.end_kwh(state)
            self._batteries.stop(battery, state)
            if state == DISCHARGING:
                self._on_empty(battery.name)

    def follow_power(self) -> None:
        """Take in a new solve."""
        if self._kwh:
            self._drawn_kva = np.nan_to_num(self._plant.drawn_kva()[2])
        drawn_kw = self._drawn_kva.real
        self._rate_kw = {}
        self._wait = object()
        for battery in self._kwh:
            if not drawn_kw[battery.der]:
                continue
            state = self._batteries.state(battery)
            rate_kw = float(drawn_kw[battery.der]) - self._batteries.losses_kw(battery)
            if state * rate_kw > 0:
                self._rate_kw[battery] = rate_kw
                minutes = max(self._kwh_to_end(battery, state), _ROUNDING_KWH) / abs(rate_kw) * MINUTES_PER_HOUR
                self._clock.start(self._wake(minutes, self._wait))

    def record(self) -> None:
        hours_since_solve = (self._clock.minutes - self._minutes) / MINUTES_PER_HOUR
        for battery, kwh in self._kwh.items():
            stored_kwh = kwh + self._rate_kw.get(battery, 0) * hours_since_solve
            kva = -complex(self._drawn_kva[battery.der])
            self._rows.put(battery.name, "storage", kva, stored_kwh, battery.capacity_kwh)

    def _kwh_to_end(self, battery: Battery, state: int) -> float:
        return (battery.end_kwh(state) - self._kwh[battery]) * state

    def _wake(self, minutes: float, wait: object) -> Process:
        yield self._clock.not_before(minutes)
        if wait is self._wait:
            self._on_end()
