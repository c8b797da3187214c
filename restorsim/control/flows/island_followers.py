"""The generators and stores that help an island's source, in the many configurations that the screen solves at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.sharing import Capacities
from restorsim.network.data.elements import Complexes, Flags, Floats, Indices, Resource
from restorsim.network.flows.sweep import Flows, Sweep, Trees

SharedIslands = dict[int, dict[Resource, int]]
"""By the place of an island's source, each unit that can help it, with that unit's own place."""


class Help(NamedTuple):
    """What followers give when called on, by place."""

    by_place_kw: Floats | float = 0.0
    at_source_kva: Complexes = np.zeros(1, dtype=complex)
    """The sum over an island, at its source."""
    short_share: Floats | float = 0.0
    """At a source, the share of the time until the grid is back for which its island lacks a unit that it needs."""


class IslandFollowers:
    def __init__(self, horizon: Horizon, sweep: Sweep, holders: Mapping[int, Resource]) -> None:
        """`holders` gives the unit behind each arc that starts an island."""
        network = horizon.seen.network
        reduced = sweep.reduced
        self._sweep = sweep
        self._holders = holders
        self._lasting_kw = {unit: horizon.lasting_kw(unit) for unit in holders.values()}
        self._capacities = Capacities(horizon)
        self._units = list(self._capacities.following) if holders else []
        shunts = [network.shunt_of(unit) for unit in self._units]
        self.sites: Indices = reduced.site_of_shunt[shunts]
        self.starts_island: Flags = np.isin(np.arange(len(sweep.phases)), list(holders))
        """By arc."""
        self._phase_shares = {
            unit: reduced.lumped((np.arange(network.shunts.count) == shunt).astype(complex)).sum(axis=0)
            for unit, shunt in zip(self._units, shunts, strict=True)
        }
        self._store_kw = {unit: horizon.lasting_kw(unit) if unit.kind == "storage" else 0 for unit in self._units}
        """What each gives before it is called on: see `Horizon.with_units_at_best`."""

    def shared_islands(self, trees: Trees) -> SharedIslands:
        if not self._units or not self.starts_island[trees.arc].any():
            return {}
        source_of = trees.nearest_above(trees.depth == 1)
        is_phase_missing = trees.above((~self._sweep.phases).astype(float).take(trees.arc, axis=0)) > 0
        islands: SharedIslands = {}
        for unit, places in zip(self._units, trees.place_of[:, self.sites].T, strict=True):
            places = places[places >= 0]
            needs_phase = np.abs(self._phase_shares[unit]) > 1e-9
            has_its_phases = ~(is_phase_missing[places] & needs_phase).any(axis=1)
            for place in places[has_its_phases & self.starts_island[trees.arc[source_of[places]]]].tolist():
                source = int(source_of[place])
                if self._holders[int(trees.arc[source])] is not unit:
                    islands.setdefault(source, {})[unit] = place
        return islands

    def help(
        self,
        flows: Flows,
        islands: SharedIslands,
        breaks_a_limit: Flags,
        used: Floats,
        surge_kw: Floats,
        must_last: bool,
    ) -> tuple[Help, Complexes]:
        """Followers are called on where the source alone would not last, or some place of its island breaks a limit.

        `used` is the share of its output that a store gives already. `surge_kw` is the part of a place's load that
        will pass. Also returns what they add, by place and phase.
        """
        trees = flows.trees
        capacities = self._capacities
        has_a_breach = trees.below(breaks_a_limit.astype(np.intp)) > 0
        island_surge_kw = trees.below(surge_kw)
        given_kva = np.zeros_like(flows.kva, dtype=complex)
        at_source_kva = np.zeros(len(given_kva), dtype=complex)
        short_share = np.zeros(len(given_kva))
        for source, followers in islands.items():
            holder = self._holders[int(trees.arc[source])]
            holder_kva = complex(flows.kva[source].sum())
            if not has_a_breach[source] and capacities.holding[holder].suffices_for(holder_kva):
                continue
            already_kw = {unit: self._store_kw[unit] * used[source] for unit in followers}
            outputs = capacities.shared_out(holder_kva + sum(already_kw.values()), holder, [*followers], must_last)
            for unit, kva in outputs.items():
                added_kva = complex(max(kva.real - already_kw[unit], 0), kva.imag)
                given_kva[followers[unit]] += added_kva * self._phase_shares[unit]
                at_source_kva[source] += added_kva
            # The island ends with the first unit that runs out. That is its source, if followers are at their ratings.
            holder_at_rest_kw = holder_kva.real - at_source_kva[source].real - island_surge_kw[source]
            short_share[source] = max(
                _short_share(holder_at_rest_kw, self._lasting_kw[holder]),
                *(_short_share(kva.real, capacities.following[unit].lasting_kw) for unit, kva in outputs.items()),
            )
        return Help(given_kva.real.sum(axis=1), at_source_kva, short_share), given_kva


def _short_share(kw: float, lasting_kw: float) -> float:
    """The share of the time until the grid is back for which a unit that delivers `kw` is empty."""
    return 1 - lasting_kw / kw if kw > lasting_kw else 0.0
