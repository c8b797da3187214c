"""Everything that a controller sets."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from restorsim.control.interface import METERING, Command, Observation
from restorsim.control.interface.sequences import after
from restorsim.network.data.elements import Floats

SetValues = tuple[tuple[int, float], ...]
"""Values for some loads, regulators or capacitors, by their places in the network."""

_SHARE_PARTS = 1e4
"""A meter's share is a whole number of these parts."""
_SOLVER_NOISE_PARTS = 0.01
"""Added before rounding down, so that a solver's tolerance does not turn 1 into 0.9999."""


@dataclass(frozen=True)
class State:
    open_elements: frozenset[str]
    shed: frozenset[int] = frozenset()
    """Loads that are off at their meters."""
    shares: SetValues = ()
    """Loads that are on in part."""
    taps: SetValues = ()
    """Regulators to be set by hand, with their ratios."""
    capacitors: SetValues = ()
    """Capacitors to be set by hand, with the share that is in."""
    orders: tuple[tuple[str, complex | None], ...] = ()
    """Units to be dispatched, by their names in `network.dispatchable`."""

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


def shares_rounded_down(shares: Floats) -> Floats:
    """A solver's shares as meters take them. No load gets more than was planned, so rounding breaks no limit."""
    return np.floor(np.clip(shares, 0, 1) * _SHARE_PARTS + _SOLVER_NOISE_PARTS) / _SHARE_PARTS


def with_healthy_controls(seen: Observation) -> Observation:
    """As if each tap and capacitor were where it is in the healthy model, and under its own control."""
    return replace(
        seen,
        taps=seen.briefing.healthy_taps,
        capacitor_fractions=seen.briefing.healthy_capacitor_fractions,
        manual_taps=frozenset(),
        manual_capacitors=frozenset(),
    )


def open_after(seen: Observation, commands: Iterable[Command]) -> frozenset[str]:
    return after(seen.open_elements, commands)


def shares_after(seen: Observation, commands: Iterable[Command]) -> Floats:
    """What each meter lets through."""
    shares = seen.shares
    for command in commands:
        if command.action in METERING:
            shares[seen.network.load_index[command.element]] = command.share
    return shares


def meter_settings(shares: Floats) -> tuple[frozenset[int], SetValues]:
    """A state's `shed` and `shares`."""
    parts = tuple((load, float(shares[load])) for load in np.flatnonzero((shares > 0) & (shares < 1)).tolist())
    return frozenset(np.flatnonzero(shares == 0).tolist()), parts
