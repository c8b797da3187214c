"""The rows of units.csv."""

from __future__ import annotations

import math

from restorsim.records.tables import Log, Row
from restorsim.sim.clock import Clock


class UnitRows:
    """Keeps one row for each unit and moment, with the state that the moment ends in."""

    def __init__(self, clock: Clock, log: Log) -> None:
        self._clock = clock
        self._log = log
        self._latest: dict[str, Row] = {}

    def put(
        self, unit: str, kind: str, kva: complex, stored_kwh: float, capacity_kwh: float, is_forming: bool = False
    ) -> None:
        """`kva` is what the unit delivers. One whose capacity has no end gets no energy."""
        minutes = self._clock.minutes
        if self._latest.get(unit, {}).get("minutes") != minutes:
            self._latest[unit] = self._log.add("units", step=self._clock.step, minutes=minutes, unit=unit, kind=kind)
        has_end = math.isfinite(capacity_kwh)
        self._latest[unit].update(
            forming=is_forming,
            kw=kva.real + 0,
            kvar=kva.imag + 0,
            stored_kwh=stored_kwh if has_end else math.nan,
            capacity_kwh=capacity_kwh if has_end else math.nan,
        )
