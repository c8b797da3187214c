"""The overcurrent settings of fuses, reclosers and relays."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import Branch, Complexes

INSTANT_SECONDS = 0.01
"""What OpenDSS takes for an instantaneous element."""


class Sensor(NamedTuple):
    """Where a device reads its current."""

    element: str
    terminal: int
    """From 0."""
    is_ground: bool
    """Whether it reads the sum of the phases. Otherwise it reads the largest of them."""

    @property
    def kind(self) -> str:
        return "ground" if self.is_ground else "phase"

    def reading(self, branch: Branch, conductor_amps: Complexes) -> float:
        """From the current into each conductor of each terminal of its element."""
        first = self.terminal * len(branch.terminals[0])
        phase_amps = conductor_amps[first : first + branch.phases]
        return float(abs(phase_amps.sum()) if self.is_ground else np.abs(phase_amps).max())


@dataclass(frozen=True)
class Pickup:
    """The phase or the ground element of one protective device."""

    device: str
    """The model's fuse, recloser or relay or, if there is none, the element that it opens."""
    opens: str
    sensor: Sensor
    amps: float
    """The least current at which it acts."""
    curve_amps: tuple[float, ...] = ()
    curve_seconds: tuple[float, ...] = ()
    """Its time at each of those currents, with its dial. Empty if it has no curve."""
    instant_amps: float = math.inf
    delay_seconds: float = 0.0
    """Added to every time."""
    replaced_amps: float = 0.0
    """The model's own pickup, if a stated one has taken its place."""

    def seconds_at(self, amps: float) -> float | None:
        """How long it takes to open under a steady current past its pickup; None if it has no curve."""
        if amps >= self.instant_amps:
            return INSTANT_SECONDS + self.delay_seconds
        if not self.curve_amps:
            return None
        # A curve is straight between its points on logarithmic scales, and flat past the last.
        log_seconds = np.interp(math.log(amps), np.log(self.curve_amps), np.log(self.curve_seconds))
        return math.exp(log_seconds) + self.delay_seconds
