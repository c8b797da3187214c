"""The power flow of many configurations at once: their demand lumped by site, and the sweep that solves them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restorsim.control.belief.demand import Demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.island_followers import Help, IslandFollowers
from restorsim.control.flows.switches import Configuration, Switches
from restorsim.control.flows.transitions import Transitions
from restorsim.network.data.elements import Complexes, Flags, Floats, Indices, Resource
from restorsim.network.flows.margins import Margins
from restorsim.network.flows.site_limits import (
    Ceilings,
)
from restorsim.network.flows.sweep import Flows, Trees


@dataclass(frozen=True, eq=False)
class Loading:
    """Power by the step in which a site got a new supply, then by site and phase. Row 0 is for its present one."""

    load_kva: Complexes
    der_kva: Complexes
    unit_kva: Complexes
    """Stores and renewables, by site and phase."""
    forming_kva: Complexes
    """By arc and phase, the part of that which is not there while a store holds an island's voltage along the arc."""
    ceilings: Ceilings
    has_margins: bool = False
    filled: Loading | None = None
    """The same with every flexible load on and at rest, if there is any."""
    surge_ceilings: Ceilings | None = None
    """If there is room for a surge, the ceilings with it. A state may use it if it keeps `ceilings` under `later`."""
    later: Loading | None = None
    calls_on_followers: bool = True
    """Whether an island's other units help its source where need be. If not, they give just `unit_kva`."""
    must_last: bool = False
    """Whether they give only what lasts until the grid is back, and not all that lasts this step."""


class Solved(NamedTuple):
    flows: Flows
    rows: Indices
    """By place, its row of the loading."""
    help: Help


class BatchFlow:
    """For one step. It solves configurations, and leaves it to the screen to judge them."""

    def __init__(
        self,
        switches: Switches,
        horizon: Horizon,
        transitions: Transitions,
        firm_shares: Floats,
        holders: Mapping[int, Resource],
    ) -> None:
        """`firm_shares` is by load, and 0 for a flexible one. `holders` has the unit behind each arc to an island."""
        self._switches = switches
        self._horizon = horizon
        self._seen = horizon.seen
        self._transitions = transitions
        self._firm_shares = firm_shares
        self._holders = holders
        self.followers = IslandFollowers(horizon, switches.sweep, holders)

        network = horizon.seen.network
        shunt = np.arange(network.shunts.count)
        first_capacitor = len(network.loads) + len(network.ders)
        self.is_load: Flags = shunt < len(network.loads)
        """By shunt."""
        self._is_unit = np.isin(shunt, [network.shunt_of(unit) for unit in network.dispatchable.values()])
        self._is_der = ~self.is_load & ~self._is_unit & (shunt < first_capacitor)
        capacitor_lumping = switches.reduced.lumping[:, first_capacitor:]
        self._capacitor_kva = capacitor_lumping * network.shunts.planning_kva[first_capacitor:]

    def loading(self, demands: Sequence[Demand], shares: Floats, ceilings: Ceilings) -> Loading:
        """With a row for each demand, and each load at this share of it."""
        lumped = self._switches.reduced.lumped
        kva = [demand.rated_kva.copy() for demand in demands]
        for one in kva:
            one[self.is_load] *= shares
        forming_kva = np.zeros((len(self.followers.starts_island), 3), dtype=complex)
        for arc, unit in self._holders.items():
            if unit.der is not None:
                is_own = np.arange(len(kva[0])) == self._seen.network.shunt_of(unit)
                forming_kva[arc] = lumped(kva[0] * is_own).sum(axis=0)
        return Loading(
            load_kva=np.array([lumped(one * self.is_load) for one in kva]),
            der_kva=np.array([lumped(one * self._is_der) for one in kva]),
            unit_kva=lumped(kva[0] * self._is_unit),
            forming_kva=forming_kva,
            ceilings=ceilings,
        )

    def solve(
        self,
        configurations: Sequence[Configuration],
        loading: Loading,
        renewed: Indices | None = None,
        near: tuple[Flows, Indices] | None = None,
    ) -> Solved:
        """`renewed` and `near` are as `Screen.evaluate` takes them."""
        sweep = self._switches.sweep
        trees = Trees(sweep, self._switches.closed_edges([one.closed for one in configurations]))
        rows = self._transitions.comes_after_a_break(trees) * (len(loading.load_kva) - 1)
        if renewed is not None:
            earlier_rows = renewed[trees.state, trees.site]
            rows = np.where(earlier_rows, earlier_rows, rows)
        taps, held, fractions = self._controls(configurations)
        capacitor_kva = (self._capacitor_kva @ fractions.T).T.reshape(-1, 3).take(trees.vertex, axis=0)
        cells = rows * self._switches.reduced.site_count + trees.site
        load_kva = loading.load_kva.reshape(-1, 3).take(cells, axis=0)
        steady_kva = loading.der_kva.reshape(-1, 3).take(cells, axis=0)
        used = np.ones(len(rows))
        if loading.unit_kva.any():
            unit_kva = loading.unit_kva[trees.site] - loading.forming_kva[trees.arc]
            used = self._output_used(trees, unit_kva, load_kva + steady_kva)
            steady_kva += unit_kva * used[:, None]
        flows = sweep.solve(trees, load_kva, steady_kva, capacitor_kva, taps, held, near)

        shared = self.followers.shared_islands(trees) if loading.calls_on_followers else {}
        if not shared:
            return Solved(flows, rows, Help())
        margins = self.margins_of(flows, rows) if loading.has_margins else 0
        breaks_a_limit = loading.ceilings.excess(flows, margins).max(axis=1) > 0
        surge_kw = np.maximum(load_kva.real.sum(axis=1) - self._firm_at_rest_kw[trees.site], 0)
        help_, given_kva = self.followers.help(flows, shared, breaks_a_limit, used, surge_kw, loading.must_last)
        if given_kva.any():
            flows = sweep.solve(trees, load_kva, steady_kva - given_kva, capacitor_kva, taps, held, near)
        return Solved(flows, rows, help_)

    def _controls(self, configurations: Sequence[Configuration]) -> tuple[Floats, Flags, Floats]:
        """By configuration: where the taps start, which are held there, and the share of each capacitor that is in."""
        seen = self._seen
        rows = (len(configurations), 1)
        taps = np.tile(seen.taps, rows)
        held = np.tile(np.isin(np.arange(len(seen.taps)), list(seen.manual_taps)), rows)
        fractions = np.tile(seen.capacitor_fractions, rows)
        for state, configuration in enumerate(configurations):
            for index, ratio in configuration.taps:
                taps[state, index] = ratio
                held[state, index] = True
            for index, fraction in configuration.capacitors:
                fractions[state, index] = fraction
        return taps, held, fractions

    def _output_used(self, trees: Trees, unit_kva: Complexes, other_kva: Complexes) -> Floats:
        """By place, the share of their output that stores and renewables give. In an island it falls to its demand."""
        source = trees.nearest_above(trees.depth == 1)
        given_kw = trees.below(-unit_kva.real.sum(axis=1))[source]
        drawn_kw = trees.below(other_kva.real.sum(axis=1))[source]
        used = np.clip(drawn_kw / np.maximum(given_kw, 1e-9), 0, 1)
        return np.where(self.followers.starts_island[trees.arc[source]], used, 1)

    @cached_property
    def _firm_at_rest_kw(self) -> Floats:
        """By site, once every surge has passed."""
        kva = self._horizon.at_rest.rated_kva * self.is_load
        kva[self.is_load] *= self._firm_shares
        return np.asarray(self._switches.reduced.lumped(kva).real.sum(axis=1))

    @cached_property
    def _margins(self) -> Margins | None:
        estimates = self._seen.estimates
        if not estimates or not estimates.sigmas:
            return None
        exposures = [[part * self._firm_shares for part in one] for one in (estimates.staying, estimates.renewed)]
        return Margins(self._switches.sweep, exposures, estimates.sigmas)

    def margins_of(self, flows: Flows, rows: Indices) -> Floats | float:
        return self._margins.of(flows, np.minimum(rows, 1)) if self._margins else 0
