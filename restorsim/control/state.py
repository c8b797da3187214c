"""Everything that a controller sets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from restorsim.control.interface import Observation
from restorsim.network.data.elements import Floats

Settings = tuple[tuple[int, float], ...]
"""Values for some loads, regulators or capacitors, by their places in the network."""


@dataclass(frozen=True)
class State:
    open_elements: frozenset[str]
    shed: frozenset[int] = frozenset()
    """Loads that are off at their meters."""
    shares: Settings = ()
    """Loads that are on in part."""
    taps: Settings = ()
    """Regulators to be set by hand, with their ratios."""
    capacitors: Settings = ()
    """Capacitors to be set by hand, with the share that is in."""
    orders: tuple[tuple[str, complex | None], ...] = ()
    """Stores and renewables to be dispatched, by their names in `network.dispatchable`."""

    @classmethod
    def of(cls, seen: Observation) -> State:
        return cls(seen.open_elements, *meter_settings(seen.shares))

    def meter_shares(self, loads: int) -> Floats:
        """What each meter lets through."""
        shares = np.ones(loads)
        shares[list(self.shed)] = 0
        for load, share in self.shares:
            shares[load] = share
        return shares


def meter_settings(shares: Floats) -> tuple[frozenset[int], Settings]:
    """A state's `shed` and `shares`."""
    parts = tuple((load, float(shares[load])) for load in np.flatnonzero((shares > 0) & (shares < 1)).tolist())
    return frozenset(np.flatnonzero(shares == 0).tolist()), parts
