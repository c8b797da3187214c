"""What counts toward a store's limits on throughput and reversals."""

from __future__ import annotations

from dataclasses import dataclass

from restorsim.network.data.elements import ROUNDING_KWH, Resource


@dataclass(frozen=True)
class Wear:
    """What a store has been through in this run."""

    stored_kwh: float | None = None
    """At the last reading."""
    throughput_kwh: float = 0.0
    reversals: int = 0
    is_discharging: bool | None = None

    def after(self, unit: Resource, stored_kwh: float) -> Wear:
        """With a new reading of its energy."""
        taken_kwh = (unit.initial_kwh if self.stored_kwh is None else self.stored_kwh) - stored_kwh
        delivered_kwh = taken_kwh * (unit.discharge_efficiency if taken_kwh > 0 else 1 / unit.charge_efficiency)
        if abs(delivered_kwh) < ROUNDING_KWH:
            return self
        has_reversed = self.is_discharging is (delivered_kwh < 0)
        return Wear(
            stored_kwh=stored_kwh,
            throughput_kwh=self.throughput_kwh + abs(delivered_kwh),
            reversals=self.reversals + has_reversed,
            is_discharging=delivered_kwh > 0,
        )
