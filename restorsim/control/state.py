"""Everything that a controller sets, and the commands that lead from one such state to another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from restorsim.control.interface import Command, Observation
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


def commands_between(seen: Observation, before: State, after: State) -> list[Command]:
    """Shed, dispatch, open, set taps and capacitors, close from the far end inward, then pick up.

    In that order no state on the way carries more load than the last.
    """
    network, supply = seen.network, seen.network.supply(after.open_elements)
    old, new = (state.meter_shares(len(network.loads)) for state in (before, after))
    closing = before.open_elements - after.open_elements

    def meter(load: int) -> Command:
        share = float(new[load])
        return Command("pick_up" if share else "shed", network.loads[load].name, share if 0 < share < 1 else None)

    def far_end_first(name: str) -> tuple[int, list[int], str]:
        """The poles of one switch stay together."""
        poles = [name, *(other for other in closing if network.are_poles(name, other))]
        depth = max(len(supply.path_to_source(bus)) for pole in poles for bus in network.branch[pole].buses)
        return -depth, *network.poles_together(name)

    return [
        *map(meter, np.flatnonzero(new < old).tolist()),
        *(Command("dispatch", name, kva) for name, kva in after.orders if (name, kva) not in before.orders),
        *(
            Command("open", name)
            for name in sorted(after.open_elements - before.open_elements, key=network.poles_together)
        ),
        *(
            Command("set_tap", network.regulators[index].name, network.regulators[index].position(ratio))
            for index, ratio in after.taps
            if (index, ratio) not in before.taps
        ),
        *(
            Command("set_capacitor", network.capacitors[index].name, share)
            for index, share in after.capacitors
            if (index, share) not in before.capacitors
        ),
        *(Command("close", name) for name in sorted(closing, key=far_end_first)),
        *map(meter, np.flatnonzero(new > old).tolist()),
    ]
