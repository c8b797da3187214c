"""Evaluating many configurations at once, on the reduced network: what each serves, and how far it is past a limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from restorsim.control.belief.demand import Demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.switches import Configuration, Switches
from restorsim.control.interface.interlock import faulted_blocks
from restorsim.control.task.task import Aims
from restorsim.network.data.elements import Complexes, Flags, Floats, Indices
from restorsim.network.flows.margins import Margins
from restorsim.network.flows.site_limits import FLOWS, HIGH, LOW, Ceilings, lacks_a_phase, largest
from restorsim.network.flows.sweep import Flows, Trees

LEAST_SWITCHING_COST_KW = 0.02
_SETTING_OPERATIONS = 3
"""A tap or a capacitor set by hand must be given back too, and does not follow the load meanwhile."""
_WITHOUT_LOSSES = 0.9
"""Count 90 % of an overload as load to shed at meters. The rest is losses, which fall with the load."""
_ESTIMATE_ERROR = 0.02
"""Of the flexible load that has no room. Live load is not moved for a smaller gain."""
_TIE_BREAK = 1e-5
"""Of a kW lost in the lines, or moved to another route."""


@dataclass(frozen=True, eq=False)
class Loading:
    """Power by the step in which a site got a new supply, then by site and phase. Row 0 is for its present one."""

    load_kva: Complexes
    der_kva: Complexes
    unit_kva: Complexes
    """Stores and renewables, by site and phase."""
    ceilings: Ceilings
    has_margins: bool = False
    filled: Loading | None = None
    """The same with every flexible load on and at rest, if there is any."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """By configuration, except `flows` and `excess`, which are by place."""

    flows: Flows
    excess: Floats
    """Past each ceiling, with the flexible load on unless a limit is broken without it."""
    renewed: Indices
    """By configuration and site, its row of the loading."""
    is_sound: Flags
    """Whether it energises no fault, feeds each site on all its phases, and moves only what it may."""
    dropped: Flags
    """By configuration and site: what must stay on, and is off."""
    worth: Floats
    """Served, less the flexible load for which there is no room."""
    cost: Floats
    """Of all but switch operations."""
    shortfall: Floats
    """An estimate of the least worth that would have to go for the limits to hold; 0 if they do."""


class Screen:
    """One step's view. `bounds` are what each monitor may reach."""

    def __init__(self, switches: Switches, horizon: Horizon, aims: Aims, bounds: Floats) -> None:
        self.switches = switches
        self.horizon = horizon
        self.aims = aims
        self.bounds = bounds
        seen = horizon.seen
        reduced = switches.reduced
        sweep = switches.sweep
        self.seen = seen
        network = seen.network
        self.sites = reduced.site_count
        self.present = switches.configuration(seen.open_elements)
        self.cost_kw = max(aims.switching_cost_kw, LEAST_SWITCHING_COST_KW)
        loads = len(network.loads)
        shunt = np.arange(network.shunts.count)
        self._is_load = shunt < loads
        self._first_capacitor = loads + len(network.ders)
        self._is_unit = np.isin(shunt, [network.shunt_of(unit) for unit in network.dispatchable.values()])
        self._is_der = ~self._is_load & ~self._is_unit & (shunt < self._first_capacitor)
        self._capacitor_kva = (
            reduced.lumping[:, self._first_capacitor :] * network.shunts.planning_kva[self._first_capacitor :]
        )

        def by_site(per_load: Floats | Flags) -> Floats:
            return np.bincount(reduced.site_of_shunt[:loads], per_load, self.sites).astype(float)

        self._firm_shares = np.where(aims.is_flexible, 0, seen.shares)
        self.firm_worth = by_site(aims.worth * self._firm_shares)
        self.flexible_worth = by_site(aims.worth * aims.is_flexible)
        self.must_be_on: Flags = by_site(aims.stays_on) > 0
        faulted = np.isin(
            network.blocks(seen.open_elements).of_bus[:-1],
            list(faulted_blocks(network, seen.open_elements, seen.faults)),
        )
        self._is_faulted = np.isin(np.arange(self.sites), reduced.site_of_bus[:-1][faulted])
        self._served_kw = by_site(network.load_kw * seen.served)
        self._needs = np.abs(reduced.lumping) @ self._is_load.astype(float) > 1e-9
        self._was_closed = np.append(np.repeat(switches.closed_edges([self.present.closed])[0], 2), True)
        ties = [index for index, names in enumerate(switches.names) if names & network.normally_open]
        self._is_new_tie = np.isin(np.arange(len(sweep.phases)) // 2, ties) & ~self._was_closed
        # Poudel and Dubey, eq. (3): an island costs more than opening and closing at every tie.
        self._island_operations = 2 * (len(network.normally_open) - len(network.formers)) + 2
        self._starts_island = np.isin(np.arange(len(sweep.phases)), 2 * np.flatnonzero(switches.forms_island))

        self._phase_count = np.maximum(sweep.phases.sum(axis=1), 1)
        load_angle = np.exp(-1j * np.angle(network.shunts.planning_kva[:loads].sum()))
        drop_pu = (sweep.impedance.sum(axis=(1, 2)) * load_angle).real / self._phase_count**2
        self.drop_per_kva: Floats = np.abs(drop_pu)
        """By arc: the voltage lost to one kVA of typical load, spread over its phases."""
        self.worth_per_kva = (
            self._least_worth_per_kva(~aims.stays_on & ~aims.is_flexible, horizon.demand),
            self._least_worth_per_kva(aims.is_flexible, horizon.at_rest),
        )

    @cached_property
    def _margins(self) -> Margins | None:
        if not (estimates := self.seen.estimates) or not estimates.sigmas:
            return None
        exposures = [[part * self._firm_shares for part in one] for one in (estimates.staying, estimates.renewed)]
        return Margins(self.switches.sweep, exposures, estimates.sigmas)

    def _margins_of(self, flows: Flows, rows: Indices) -> Floats | float:
        return self._margins.of(flows, np.minimum(rows, 1)) if self._margins else 0

    def _least_worth_per_kva(self, loads: Flags, demand: Demand) -> float:
        kw = self.seen.network.load_kw
        kva = np.abs(demand.kva[: len(loads)])
        loads = loads & (self.aims.worth > 0) & (kva > 0)
        return (
            float((self.aims.worth[loads] / kw[loads]).min() * kw[loads].sum() / kva[loads].sum())
            if loads.any()
            else 1.0
        )

    def _lumped(self, demands: Sequence[Demand], shares: Floats, ceilings: Ceilings) -> Loading:
        lumped = self.switches.reduced.lumped
        kva = [demand.rated_kva.copy() for demand in demands]
        for one in kva:
            one[self._is_load] *= shares
        return Loading(
            np.array([lumped(one * self._is_load) for one in kva]),
            np.array([lumped(one * self._is_der) for one in kva]),
            lumped(kva[0] * self._is_unit),
            ceilings,
        )

    def loading(self, demands: Sequence[Demand], is_eased: bool = True) -> Loading:
        """With `is_eased`, a limit that this demand would break with nothing switched only may not get worse.

        Such a plan is no relief of a violation, so it also keeps its margins.
        """
        ceilings = self.switches.limits.ceilings(self.bounds)
        horizon = self.horizon
        demands = [horizon.with_units_at_best(demand) for demand in demands]
        firm = self._lumped(demands, self._firm_shares, ceilings)
        if is_eased:
            flows, rows = self._solve([self.present], firm)
            firm = replace(firm, ceilings=ceilings.eased_to(flows, self._margins_of(flows, rows)), has_margins=True)
        if not self.flexible_worth.any():
            return firm
        has_meter = np.r_[self.seen.briefing.sheddable, np.zeros(np.count_nonzero(~self._is_load), dtype=bool)]
        at_rest = [replace(demand, moved=horizon.at_rest).where(has_meter) for demand in demands]
        ceilings = firm.ceilings
        for switch in np.flatnonzero(self.switches.forms_island).tolist():
            unit = self.seen.network.formers[self.switches.poles[switch][0].name]
            # What a store can give is counted at its bus already.
            ceilings = ceilings.with_kw(switch, 0 if unit.kind == "storage" else horizon.lasting_kw(unit))
        return replace(firm, filled=self._lumped(at_rest, self._firm_shares + self.aims.is_flexible, ceilings))

    def loading_at(self, step: int, is_eased: bool = True) -> Loading:
        return self.loading(self.horizon.by_renewal(step), is_eased)

    def reach(self, configurations: Sequence[Configuration]) -> tuple[Flags, Flags]:
        """By configuration, the sites that have supply, and whether they are radial."""
        closed = self.switches.closed_edges([one.closed for one in configurations])
        is_live = Trees(self.switches.sweep, closed).place_of >= 0
        return is_live, (closed & is_live[:, self.switches.reduced.ends[:, 0]]).sum(axis=1) < is_live.sum(axis=1)

    def feeds_wrong_phases(self, configuration: Configuration) -> bool:
        """The sweep takes each switch to keep its phases. Only a trace of the conductors can show that it does."""
        seen = self.seen
        network = seen.network
        loads = slice(len(self.seen.served))
        unbroken = configuration._replace(closed=configuration.closed & self.present.closed)
        is_reached, was_reached = self.reach([configuration, unbroken])[0][
            :, self.switches.reduced.site_of_shunt[loads]
        ]
        supply = network.supply(self.switches.state(seen, configuration).open_elements)
        return bool((is_reached & ~was_reached & ~supply.load_live).any())

    def anchor(self, configuration: Configuration, shares: Floats, values: Floats) -> None:
        """To what the twin reads in a state that is the present one, or is about to be."""
        self.switches.limits.anchor(self.flows_as_sent(configuration, shares), values, self.bounds)

    def shows_a_limit_broken(self) -> bool:
        flows = self.flows_as_sent(self.present, self.seen.shares)
        return bool((self.switches.limits.ceilings(self.bounds).excess(flows) > 0).any())

    def flows_as_sent(self, configuration: Configuration, shares: Floats) -> Flows:
        """For the demand that the twin is given."""
        demand = self.horizon.now
        no_ceilings = Ceilings(np.zeros(0), np.zeros(0))
        return self._solve([configuration], self._lumped([demand, demand.moved or demand], shares, no_ceilings))[0]

    def _solve(
        self,
        configurations: Sequence[Configuration],
        loading: Loading,
        renewed: Indices | None = None,
        near: tuple[Flows, Indices] | None = None,
    ) -> tuple[Flows, Indices]:
        seen = self.seen
        sweep = self.switches.sweep
        count = len(configurations)
        trees = Trees(sweep, self.switches.closed_edges([one.closed for one in configurations]))
        rows = (trees.above((~self._was_closed[trees.arc]).astype(np.intp)) > 0) * (len(loading.load_kva) - 1)
        if renewed is not None:
            rows = np.where(earlier := renewed[trees.state, trees.site], earlier, rows)
        taps = np.tile(seen.taps, (count, 1))
        fractions = np.tile(seen.capacitor_fractions, (count, 1))
        held = np.tile(np.isin(np.arange(len(seen.taps)), list(seen.manual_taps)), (count, 1))
        for state, configuration in (one for one in enumerate(configurations) if any(one[1][1:])):
            for index, ratio in configuration.taps:
                taps[state, index] = ratio
                held[state, index] = True
            for index, fraction in configuration.capacitors:
                fractions[state, index] = fraction
        capacitor_kva = (self._capacitor_kva @ fractions.T).T.reshape(-1, 3).take(trees.vertex, axis=0)
        load_kva, steady_kva = (
            one.reshape(-1, 3).take(rows * self.sites + trees.site, axis=0)
            for one in (loading.load_kva, loading.der_kva)
        )
        if loading.unit_kva.any():
            steady_kva += self._unit_output(trees, loading.unit_kva[trees.site], load_kva + steady_kva)
        return sweep.solve(trees, load_kva, steady_kva, capacitor_kva, taps, held, near), rows

    def _unit_output(self, trees: Trees, unit_kva: Complexes, other_kva: Complexes) -> Complexes:
        """In an island, the stores and renewables turn down to its demand."""
        source = trees.nearest_above(trees.depth == 1)
        given_kw, drawn_kw = (trees.below(kva.real.sum(axis=1))[source] for kva in (-unit_kva, other_kva))
        used = np.clip(drawn_kw / np.maximum(given_kw, 1e-9), 0, 1)
        return unit_kva * np.where(self._starts_island[trees.arc[source]], used, 1)[:, None]

    def evaluate(
        self,
        configurations: Sequence[Configuration],
        loading: Loading,
        renewed: Indices | None = None,
        near: tuple[Flows, Indices] | None = None,
    ) -> Evaluation:
        """They must be radial. `renewed` is from the step before; a site that is new now takes the last row.

        With `near`, as `Sweep.solve` takes it, the answer is a quick estimate.
        """
        flows, rows = self._solve(configurations, loading, renewed, near)
        trees = flows.trees
        switches = self.switches
        site = trees.site
        is_live = trees.place_of >= 0
        excess = loading.ceilings.excess(flows, self._margins_of(flows, rows) if loading.has_margins else 0)
        worth = trees.by_state(self.firm_worth[site])
        shortfall = self._excess_kva(trees, excess) * self.worth_per_kva[0]
        doubt = np.zeros(trees.count)
        if loading.filled:
            filled_excess = loading.filled.ceilings.excess(self._solve(configurations, loading.filled, renewed)[0])
            no_room = self._excess_kva(trees, filled_excess) * self.worth_per_kva[1] * _WITHOUT_LOSSES - shortfall
            no_room = np.clip(no_room, 0, flexible_worth := trees.by_state(self.flexible_worth[site]))
            worth = worth + flexible_worth - no_room
            doubt = no_room * _ESTIMATE_ERROR
            excess = np.where((shortfall > 0)[trees.state, None], excess, filled_excess)
        is_sound = trees.by_state(lacks_a_phase(switches.sweep, trees, self._needs.reshape(-1, 3)) & (rows > 0)) == 0
        is_sound &= ~is_live[:, self._is_faulted].any(axis=1)
        moved_kw = trees.by_state(self._served_kw[site] * (rows > 0))
        is_sound &= self.aims.moves_live_load | (moved_kw == 0)
        operations = trees.by_state(self._starts_island[trees.arc]) * self._island_operations
        operations += trees.by_state(self._is_new_tie[trees.arc]) * self.aims.tie_operations
        operations += [(len(one.taps) + len(one.capacitors)) * _SETTING_OPERATIONS for one in configurations]
        cost = operations * self.cost_kw + _TIE_BREAK * (moved_kw + trees.by_state(flows.loss_kva.real.sum(axis=1)))
        cost += doubt * (moved_kw > 0)
        renewed = np.zeros(is_live.shape, dtype=np.intp) if renewed is None else renewed.copy()
        renewed[trees.state, site] = rows
        return Evaluation(flows, excess, renewed, is_sound, self.must_be_on & ~is_live, worth, cost, shortfall)

    def _excess_kva(self, trees: Trees, excess: Floats) -> Floats:
        """By state. Limits broken one below another can be mended by the same load, so the worst of them counts."""
        voltage_pu = np.maximum(largest(excess[:, LOW]), largest(excess[:, HIGH]))
        currents, powers = np.hsplit(excess[:, FLOWS], 2)
        kva = np.maximum(largest(currents) * self._phase_count[trees.arc], largest(powers))
        kva = np.maximum(kva, voltage_pu / np.maximum(trees.above(self.drop_per_kva[trees.arc]), 1e-9))
        is_past = kva > 0
        past = np.flatnonzero(is_past)
        tops = np.flatnonzero(trees.above(is_past.astype(np.intp))[past] == 1)
        return np.bincount(trees.state[past[tops]], np.maximum.reduceat(kva[past], tops), trees.count).astype(float)
