"""Cold-load pickup: how a surge builds up while a load is off, and how it passes once the load is back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from restorsim.network.data.elements import Flags, Floats, read_only

_NEGLIGIBLE_SURGE = 1e-6
"""An exponential never reaches zero, so a surge under a millionth of the demand counts as over."""


def cold_load_factor(
    since_pickup_minutes: Floats, peak: Floats | float, hold_minutes: Floats | float, decay_minutes: Floats | float
) -> Floats:
    """Demand over normal demand: the peak while it holds, then an exponential decay. NaN minutes mean a warm load."""
    decaying_minutes = np.maximum(since_pickup_minutes - hold_minutes, 0)
    surge = (peak - 1) * np.exp(-decaying_minutes / np.maximum(decay_minutes, 1e-9))
    return 1 + np.where(surge > _NEGLIGIBLE_SURGE, surge, 0)


def built_up_share(off_minutes: Floats, build_up_minutes: Floats) -> Floats:
    """The share of its full surge that a load has after so long off. With no build-up it is all there at once."""
    builds_up = build_up_minutes > 0
    return np.where(builds_up, -np.expm1(-off_minutes / np.where(builds_up, build_up_minutes, 1)), 1)


@dataclass(frozen=True, eq=False)
class ColdLoadCurves:
    """Each load's curve, by the names of the scenario's keys. Arrays follow `network.loads`."""

    peak: Floats
    """After a long outage."""
    hold_minutes: Floats
    decay_minutes: Floats
    build_up_minutes: Floats
    min_outage_minutes: Floats

    def peak_after(self, off_minutes: Floats) -> Floats:
        """What a load that had no surge returns at, over its normal demand, if it returns cold after so long off."""
        return 1 + (self.peak - 1) * built_up_share(off_minutes, self.build_up_minutes)


@dataclass(frozen=True, eq=False)
class Surges:
    """Each load's last cold pickup, on these curves. Arrays follow `network.loads`."""

    curves: ColdLoadCurves
    pickup_minutes: Floats
    """NaN if it has had none."""
    peaks: Floats
    """What it came back at, over its normal demand."""

    @classmethod
    def before_any(cls, curves: ColdLoadCurves) -> Surges:
        return cls(curves, read_only(np.full(len(curves.peak), np.nan)), curves.peak)

    def factors(self, minutes: Floats | float) -> Floats:
        """Demand over normal demand at this time."""
        curves = self.curves
        return cold_load_factor(minutes - self.pickup_minutes, self.peaks, curves.hold_minutes, curves.decay_minutes)

    def peaks_on_return(self, off_since_minutes: Floats, minutes: Floats | float) -> Floats:
        """For a cold pickup at this time: the surge that has built up, or that which it went off with if larger."""
        return np.maximum(self.curves.peak_after(minutes - off_since_minutes), self.factors(off_since_minutes))

    def after_pickup(self, is_cold: Flags, off_since_minutes: Floats, minutes: float) -> Surges:
        return replace(
            self,
            pickup_minutes=read_only(np.where(is_cold, minutes, self.pickup_minutes)),
            peaks=read_only(np.where(is_cold, self.peaks_on_return(off_since_minutes, minutes), self.peaks)),
        )
