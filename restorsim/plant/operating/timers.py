"""Capacitor controls that go by the time of day."""

from __future__ import annotations

import math

from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.plant.opendss.console import Console
from restorsim.plant.opendss.queries import enabled_of, number_of, property_of
from restorsim.plant.opendss.syntax import quoted

_MINUTES_PER_DAY = 24 * MINUTES_PER_HOUR
_AN_INSTANT_MINUTES = 1e-4
_SETTINGS = {True: "onsetting=0 offsetting=24", False: "onsetting=23 offsetting=24"}


class CapacitorTimers:
    """The engine's clock stays at hour 0, so each control is given hours that do or do not include that one.

    Moving the clock instead would start a store's timed charging whenever a solve happened to fall on its trigger.
    """

    def __init__(self, console: Console) -> None:
        self._console = console
        engine = console.engine
        self._on_and_off_minutes = {
            name: [number_of(engine, key) * MINUTES_PER_HOUR for key in ("OnSetting", "OffSetting")]
            for name in enabled_of(engine, "CapControl")
            if property_of(engine, "Type").lower() == "time"
        }
        self._is_on: dict[str, bool] = {}

    def play(self, start_hour: float, minutes: float) -> bool:
        """Bring the controls up to this time, and say whether any changed."""
        now = start_hour * MINUTES_PER_HOUR + minutes + _AN_INSTANT_MINUTES
        has_changed = False
        for name, (on, off) in self._on_and_off_minutes.items():
            is_on = (now - on) % _MINUTES_PER_DAY < (off - on if off >= on else off - on + _MINUTES_PER_DAY)
            if is_on != self._is_on.get(name):
                self._is_on[name] = is_on
                has_changed = True
                self._console.send(f"Edit {quoted(name)} {_SETTINGS[is_on]}")
        return has_changed

    def change_minutes(self, start_hour: float, end_minutes: float) -> set[float]:
        """The times in a run at which a control switches."""
        return {
            (setting - start_hour * MINUTES_PER_HOUR) % _MINUTES_PER_DAY + day * _MINUTES_PER_DAY
            for settings in self._on_and_off_minutes.values()
            for setting in settings
            for day in range(math.ceil(end_minutes / _MINUTES_PER_DAY))
        }
