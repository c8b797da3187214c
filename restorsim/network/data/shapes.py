"""What a model's own daily and yearly shapes give its loads and DERs through one run."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from restorsim.network.data.elements import Complexes, Flags, Floats, Indices
from restorsim.network.data.profile import AN_INSTANT_MINUTES, FLAT, SAME_TIME_MINUTES, Profile


@dataclass(frozen=True, eq=False)
class ShapedPower:
    """The power that some loads or DERs draw at rated voltage. Without a start hour, each keeps its usual power."""

    usual_kva: Complexes
    """For each of them. It holds for those that follow no shape."""
    start_hour: float | None = None
    end_minutes: float = 0.0
    shaped: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """Those that follow a shape. Each has a column in `shaped_kva`."""
    minutes: Floats = field(default_factory=lambda: np.zeros(1))
    """When each row of `shaped_kva` takes over from the last. The first time is 0."""
    shaped_kva: Complexes = field(default_factory=lambda: np.zeros((1, 0), dtype=complex))
    is_just_after: Flags = field(default_factory=lambda: np.zeros(1, dtype=bool))
    """The rows that take over only once their time has passed, since OpenDSS holds the last point on that edge."""

    @property
    def is_flat(self) -> bool:
        return not len(self.shaped)

    @property
    def changes(self) -> set[tuple[float, bool]]:
        """The time of each, and whether it comes just after that."""
        return set(zip(self.minutes[1:].tolist(), self.is_just_after[1:].tolist(), strict=True))

    @cached_property
    def _from_minutes(self) -> Floats:
        return self.minutes + AN_INSTANT_MINUTES * self.is_just_after

    def row_at(self, minutes: float) -> int:
        return int(np.searchsorted(self._from_minutes, minutes + SAME_TIME_MINUTES, side="right")) - 1

    def kva(self, minutes: float) -> Complexes:
        kva = self.usual_kva.copy()
        kva[self.shaped] = self.shaped_kva[self.row_at(minutes)]
        return kva

    def highest_kva(self, from_minutes: float, to_minutes: float) -> Complexes:
        """Each one's largest power from one time until just before the other."""
        first = self.row_at(from_minutes)
        last = self.row_at(to_minutes - AN_INSTANT_MINUTES)
        rows = self.shaped_kva[first : max(first, last) + 1]
        kva = self.usual_kva.copy()
        kva[self.shaped] = rows[np.abs(rows).argmax(axis=0), np.arange(len(self.shaped))]
        return kva

    def mean_kva(self, from_minutes: float, to_minutes: float, profile: Profile = FLAT) -> Complexes:
        """The mean of each one's power times a profile."""
        first = self.row_at(from_minutes)
        last = self.row_at(to_minutes)
        edges = [from_minutes, *self.minutes[first + 1 : last + 1].tolist(), to_minutes]
        weights = np.array(list(map(profile.integral, edges[:-1], edges[1:]))) / (to_minutes - from_minutes)
        kva = self.usual_kva * weights.sum()
        kva[self.shaped] = weights @ self.shaped_kva[first : last + 1]
        return kva


@dataclass(frozen=True, eq=False)
class ShapedDers(ShapedPower):
    """What DERs are expected to draw, and what they are set to for that."""

    settings: Complexes = field(default_factory=lambda: np.zeros((1, 0), dtype=complex))
    """Laid out as `shaped_kva`: a PV system's irradiance, a current source's amps, or a generator's kW + j kvar."""

    def starting_from(self, solved_kva: Complexes) -> ShapedDers:
        """With what the healthy model gives at minute 0, for DERs with no shape and for the kvar that controls add."""
        added_kvar = (solved_kva[self.shaped] - self.shaped_kva[0]).imag
        return replace(self, usual_kva=solved_kva, shaped_kva=self.shaped_kva + 1j * added_kvar)


def changing_rows(table: Complexes) -> Indices:
    """The first row, and each that differs from the one before."""
    return np.flatnonzero(np.r_[True, (table[1:] != table[:-1]).any(axis=1)])
