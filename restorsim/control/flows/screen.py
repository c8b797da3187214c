"""Evaluating many configurations at once, on the reduced network: what each serves, and how far it is past a limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restorsim.control.belief.demand import Demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.island_followers import Help, IslandFollowers
from restorsim.control.flows.stored_energy import kw_for_a_step
from restorsim.control.flows.switches import Configuration, Switches
from restorsim.control.flows.transitions import Transitions
from restorsim.control.interface.interlock import blocks_to_work_on, faulted_blocks
from restorsim.control.task.bounds import SurgeRoom, kept_by
from restorsim.control.task.costs import Costs
from restorsim.control.task.task import Aims
from restorsim.network.data.elements import Complexes, Flags, Floats, Indices
from restorsim.network.flows.margins import Margins
from restorsim.network.flows.site_limits import (
    ARC_GROUND,
    ARC_POWERS,
    FLOWS,
    HIGH,
    LOW,
    PHASE_CURRENTS,
    Ceilings,
    lacks_a_phase,
    largest,
)
from restorsim.network.flows.sweep import Flows, Trees

_SETTING_OPERATIONS = 2
"""A tap or a capacitor that is set by hand must be given back too."""
_HELD_SETTING_KW = 3
"""It does not follow the load meanwhile. That counts as so much load lost, for as long as it is held."""
_WAY_BACK_SHARE = 0.9
"""Of an operation's cost, counted for one that is still to come. It is less than 1 so that none is brought forward."""
_WITHOUT_LOSSES = 0.9
"""Count 90 % of a voltage's excess as due to load that meters must shed. The rest is losses, which fall with it."""
_ESTIMATE_ERROR = 0.02
"""Of the estimate of how much flexible load has room. Nothing is operated, and no load moved, for a smaller gain."""
_TIE_BREAK = 1e-5
"""What a kW that is lost in the lines, or moved to another route, counts for over one step."""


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


class _Solved(NamedTuple):
    flows: Flows
    rows: Indices
    """By place, its row of the loading."""
    help: Help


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
    """The weighted kW served, less the flexible load for which there is no room, and any for which no energy."""
    cost_kwh: Floats
    """Apart from the switches that change: blinks, dead switching, islands, settings by hand, and the way back."""
    shortfall: Floats
    """An estimate of the least worth that would have to go for the limits to hold; 0 if they do."""


class Screen:
    """One step's view. `bounds` are what each monitor may reach."""

    def __init__(
        self,
        switches: Switches,
        horizon: Horizon,
        aims: Aims,
        costs: Costs,
        bounds: Floats,
        surge_room: SurgeRoom | None = None,
    ) -> None:
        self._surge_room = surge_room
        self.switches = switches
        self.horizon = horizon
        self.aims = aims
        self.costs = costs
        self.bounds = bounds
        self.seen = horizon.seen
        self.sites = switches.reduced.site_count
        self.present = switches.configuration(self.seen.open_elements)
        self._normal = switches.configuration(self.seen.network.normally_open)
        self.transitions = Transitions(switches, self.seen, costs, aims.failed_parallels)
        self._sort_shunts()
        self._sum_by_site()
        self._describe_arcs()
        self.worth_per_firm_kva = self._least_worth_per_kva(~aims.stays_on & ~aims.is_flexible, horizon.demand)
        self._worth_per_flexible_kva = self._least_worth_per_kva(aims.is_flexible, horizon.at_rest)

    def _sort_shunts(self) -> None:
        network = self.seen.network
        shunt = np.arange(network.shunts.count)
        first_capacitor = len(network.loads) + len(network.ders)
        self._is_load = shunt < len(network.loads)
        self._is_unit = np.isin(shunt, [network.shunt_of(unit) for unit in network.dispatchable.values()])
        self._is_der = ~self._is_load & ~self._is_unit & (shunt < first_capacitor)
        capacitor_lumping = self.switches.reduced.lumping[:, first_capacitor:]
        self._capacitor_kva = capacitor_lumping * network.shunts.planning_kva[first_capacitor:]

    def _sum_by_site(self) -> None:
        seen = self.seen
        network = seen.network
        aims = self.aims
        reduced = self.switches.reduced

        def by_site(per_load: Floats | Flags) -> Floats:
            return np.bincount(reduced.site_of_shunt[: len(network.loads)], per_load, self.sites).astype(float)

        self._firm_shares = np.where(aims.is_flexible, 0, seen.shares)
        self.firm_worth = by_site(aims.worth * self._firm_shares)
        self.flexible_worth = by_site(aims.worth * aims.is_flexible)
        counts = aims.is_flexible & (aims.worth > 0)
        least_weight = (aims.worth[counts] / network.load_kw[counts]).min() if counts.any() else 1.0
        self._worth_to_shed = by_site(network.load_kw * aims.is_flexible) * least_weight
        """Of all its flexible load, taken to be of the least priority, since that is shed first."""
        self.must_be_on: Flags = by_site(aims.stays_on) > 0
        self._served_kw = by_site(network.load_kw * seen.served * seen.shares)
        self._dark_worth = by_site(aims.worth * ~seen.served)
        self._back_early_worth = by_site(aims.worth * ~seen.served * (1 - self.costs.outage_shares))
        """The part of the dark worth that an earlier repair will bring back in any case."""
        self._needs_phase = (np.abs(reduced.lumping) @ self._is_load.astype(float) > 1e-9).reshape(-1, 3)
        self._is_faulted = self._sites_in(faulted_blocks(network, seen.open_elements, seen.faults))
        self.is_to_be_worked_on = self._sites_to_work_on()

    def _sites_to_work_on(self) -> Flags:
        """Those in or beside a section that its isolation cuts off. The site that a mere lateral hangs on is none."""
        seen = self.seen
        reduced = self.switches.reduced
        section = blocks_to_work_on(seen.network, seen.open_elements, self.aims.outages_to_clear)
        if not section:
            return np.zeros(self.sites, dtype=bool)
        blocks = seen.network.blocks(seen.open_elements)
        around = {link.name for block in section for link in blocks.links_at[block]}
        keeps_supply = np.append(seen.network.supply(seen.open_elements | around).bus_live, True)
        beside = reduced.sites_around_bus[np.isin(blocks.of_bus, list(section))]
        return np.isin(np.arange(self.sites), beside) & ~keeps_supply[reduced.site_bus]

    def _sites_in(self, blocks: set[int]) -> Flags:
        is_inside = np.isin(self.seen.network.blocks(self.seen.open_elements).of_bus[:-1], list(blocks))
        return np.isin(np.arange(self.sites), self.switches.reduced.site_of_bus[:-1][is_inside])

    def _describe_arcs(self) -> None:
        network = self.seen.network
        switches = self.switches
        sweep = switches.sweep
        self._was_closed = np.append(np.repeat(switches.closed_edges([self.present.closed])[0], 2), True)
        self._formers = {
            switch: network.formers[switches.poles[switch][0].name]
            for switch in np.flatnonzero(switches.forms_island).tolist()
        }
        self._lasting_kw = np.full(len(sweep.phases), np.inf)
        """What the unit behind each arc can give until the grid is back."""
        self._starts_island = np.zeros(len(sweep.phases), dtype=bool)
        for switch, unit in self._formers.items():
            # The reserve that a plan leaves in a unit is no energy to start an island on.
            self._lasting_kw[2 * switch] = min(self.horizon.lasting_kw(unit), kw_for_a_step(self.seen, unit))
            self._starts_island[2 * switch] = True
        holders = {2 * switch: unit for switch, unit in self._formers.items()}
        self.followers = IslandFollowers(self.horizon, sweep, holders)

        self._phase_count = np.maximum(sweep.phases.sum(axis=1), 1)
        load_angle = np.exp(-1j * np.angle(network.shunts.planning_kva[: len(network.loads)].sum()))
        drop_pu = (sweep.impedance.sum(axis=(1, 2)) * load_angle).real / self._phase_count**2
        self.drop_per_kva: Floats = np.abs(drop_pu)
        """By arc: the voltage lost to one kVA of typical load, spread over its phases."""

    @cached_property
    def _firm_at_rest_kw(self) -> Floats:
        """By site, once every surge has passed."""
        kva = self.horizon.at_rest.rated_kva * self._is_load
        kva[self._is_load] *= self._firm_shares
        return np.asarray(self.switches.reduced.lumped(kva).real.sum(axis=1))

    @cached_property
    def _margins(self) -> Margins | None:
        estimates = self.seen.estimates
        if not estimates or not estimates.sigmas:
            return None
        exposures = [[part * self._firm_shares for part in one] for one in (estimates.staying, estimates.renewed)]
        return Margins(self.switches.sweep, exposures, estimates.sigmas)

    def _margins_of(self, flows: Flows, rows: Indices) -> Floats | float:
        return self._margins.of(flows, np.minimum(rows, 1)) if self._margins else 0

    def _least_worth_per_kva(self, loads: Flags, demand: Demand) -> float:
        """Of the least important of these loads, at the mean kW for each kVA that they draw."""
        kw = self.seen.network.load_kw
        kva = np.abs(demand.kva[: len(loads)])
        loads = loads & (self.aims.worth > 0) & (kva > 0)
        if not loads.any():
            return 1.0
        least_weight = (self.aims.worth[loads] / kw[loads]).min()
        return float(least_weight * kw[loads].sum() / kva[loads].sum())

    def _lumped(self, demands: Sequence[Demand], shares: Floats, ceilings: Ceilings) -> Loading:
        lumped = self.switches.reduced.lumped
        kva = [demand.rated_kva.copy() for demand in demands]
        for one in kva:
            one[self._is_load] *= shares
        forming_kva = np.zeros((len(self._starts_island), 3), dtype=complex)
        for switch, unit in self._formers.items():
            if unit.der is not None:
                is_own = np.arange(len(kva[0])) == self.seen.network.shunt_of(unit)
                forming_kva[2 * switch] = lumped(kva[0] * is_own).sum(axis=0)
        return Loading(
            load_kva=np.array([lumped(one * self._is_load) for one in kva]),
            der_kva=np.array([lumped(one * self._is_der) for one in kva]),
            unit_kva=lumped(kva[0] * self._is_unit),
            forming_kva=forming_kva,
            ceilings=ceilings,
        )

    def loading(self, demands: Sequence[Demand], is_eased: bool = True) -> Loading:
        """With `is_eased`, a limit that this demand would break with nothing switched only may not get worse.

        Such a plan is no relief of a violation, so it also keeps its margins.
        """
        horizon = self.horizon
        demands = [horizon.with_units_at_best(demand) for demand in demands]
        firm = self._lumped(demands, self._firm_shares, self.switches.limits.ceilings(self.bounds))
        if self._surge_room:
            firm = self._with_surge_room(firm, self._surge_room)
        if is_eased:
            firm = self._kept_by_the_present(firm)
        if not self.flexible_worth.any():
            return firm
        has_meter = np.r_[self.seen.briefing.sheddable, np.zeros(np.count_nonzero(~self._is_load), dtype=bool)]
        at_rest = [replace(demand, moved=horizon.at_rest).where(has_meter) for demand in demands]
        ceilings = firm.ceilings
        for switch in self._formers:
            ceilings = ceilings.with_kw(switch, self._lasting_kw[2 * switch])
        filled = self._lumped(at_rest, self._firm_shares + self.aims.is_flexible, ceilings)
        return replace(firm, filled=replace(filled, must_last=True))

    def _with_surge_room(self, firm: Loading, surge_room: SurgeRoom) -> Loading:
        later = self.horizon.after(surge_room.steps)
        demands = [later, *[later.after_a_break] * (len(firm.load_kva) - 1)]
        demands = [self.horizon.with_units_at_best(demand) for demand in demands]
        return replace(
            firm,
            surge_ceilings=self.switches.limits.ceilings(self.bounds + surge_room.room),
            later=self._lumped(demands, self._firm_shares, firm.ceilings),
        )

    def _kept_by_the_present(self, firm: Loading) -> Loading:
        flows, rows, _ = self._solve([self.present], firm)
        margins = self._margins_of(flows, rows)
        if firm.later is None or firm.surge_ceilings is None:
            return replace(firm, ceilings=kept_by(firm.ceilings, flows, margins), has_margins=True)
        # The present state keeps its ceilings by whichever reads less, now or later.
        later_flows = self._solve([self.present], firm.later).flows
        ceilings = kept_by(firm.ceilings, flows, margins).lower_of(kept_by(firm.ceilings, later_flows, margins))
        surge_ceilings = kept_by(firm.surge_ceilings, flows, margins)
        return replace(firm, ceilings=ceilings, surge_ceilings=surge_ceilings, has_margins=True)

    def loading_at(self, step: int, is_eased: bool = True) -> Loading:
        return self.loading(self.horizon.by_renewal(step), is_eased)

    def reach(self, configurations: Sequence[Configuration]) -> tuple[Flags, Flags]:
        """By configuration, the sites that have supply, and whether they are radial."""
        closed = self.switches.closed_edges([one.closed for one in configurations])
        is_live = Trees(self.switches.sweep, closed).place_of >= 0
        live_edges = (closed & is_live[:, self.switches.reduced.ends[:, 0]]).sum(axis=1)
        return is_live, live_edges < is_live.sum(axis=1)

    def feeds_wrong_phases(self, configuration: Configuration) -> bool:
        """The sweep takes each switch to keep its phases. Only a trace of the conductors can show that it does."""
        seen = self.seen
        site_of_load = self.switches.reduced.site_of_shunt[: len(seen.served)]
        unbroken = configuration._replace(closed=configuration.closed & self.present.closed)
        is_live, _ = self.reach([configuration, unbroken])
        is_reached, was_reached = is_live[:, site_of_load]
        supply = seen.network.supply(self.switches.state(seen, configuration).open_elements)
        return bool((is_reached & ~was_reached & ~supply.load_live).any())

    def anchor(self, configuration: Configuration, shares: Floats, values: Floats) -> None:
        """To what the twin reads in a state that is the present one, or is about to be."""
        self.switches.limits.anchor(self.flows_as_sent(configuration, shares), values, self.bounds)

    def shows_a_limit_broken(self) -> bool:
        flows = self.flows_as_sent(self.present, self.seen.shares)
        return bool((self.switches.limits.ceilings(self.bounds).excess(flows) > 0).any())

    def flows_as_sent(
        self, configuration: Configuration, shares: Floats, orders: Sequence[tuple[str, complex | None]] = ()
    ) -> Flows:
        """For the demand that the twin is given, with these new orders to units."""
        network = self.seen.network
        now = self.horizon.now
        rated_kva = now.rated_kva.copy()
        for name, order in orders:
            unit = network.dispatchable[name]
            rated_kva[network.shunt_of(unit)] = -self.seen.output_kva(unit, order)
        no_ceilings = Ceilings(np.zeros(0), np.zeros(0))
        loading = self._lumped([replace(now, rated_kva=rated_kva), now.after_a_break], shares, no_ceilings)
        return self._solve([configuration], replace(loading, calls_on_followers=False)).flows

    def _solve(
        self,
        configurations: Sequence[Configuration],
        loading: Loading,
        renewed: Indices | None = None,
        near: tuple[Flows, Indices] | None = None,
    ) -> _Solved:
        sweep = self.switches.sweep
        trees = Trees(sweep, self.switches.closed_edges([one.closed for one in configurations]))
        rows = self.transitions.comes_after_a_break(trees) * (len(loading.load_kva) - 1)
        if renewed is not None:
            earlier_rows = renewed[trees.state, trees.site]
            rows = np.where(earlier_rows, earlier_rows, rows)
        taps, held, fractions = self._controls(configurations)
        capacitor_kva = (self._capacitor_kva @ fractions.T).T.reshape(-1, 3).take(trees.vertex, axis=0)
        cells = rows * self.sites + trees.site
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
            return _Solved(flows, rows, Help())
        margins = self._margins_of(flows, rows) if loading.has_margins else 0
        breaks_a_limit = loading.ceilings.excess(flows, margins).max(axis=1) > 0
        surge_kw = np.maximum(load_kva.real.sum(axis=1) - self._firm_at_rest_kw[trees.site], 0)
        help_, given_kva = self.followers.help(flows, shared, breaks_a_limit, used, surge_kw, loading.must_last)
        if given_kva.any():
            flows = sweep.solve(trees, load_kva, steady_kva - given_kva, capacitor_kva, taps, held, near)
        return _Solved(flows, rows, help_)

    def _controls(self, configurations: Sequence[Configuration]) -> tuple[Floats, Flags, Floats]:
        """By configuration: where the taps start, which are held there, and the share of each capacitor that is in."""
        seen = self.seen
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
        return np.where(self._starts_island[trees.arc[source]], used, 1)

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
        flows, rows, help_ = self._solve(configurations, loading, renewed, near)
        trees = flows.trees
        is_live = trees.place_of >= 0
        is_moved = rows > 0
        if self.transitions.parallels:  # Load that a closed transition moves keeps its row.
            is_moved |= trees.above((~self._was_closed[trees.arc]).astype(np.intp)) > 0
        moved_kw = trees.by_state(self._served_kw[trees.site] * is_moved)
        margins = self._margins_of(flows, rows) if loading.has_margins else 0
        excess = self._excess(configurations, loading, flows, margins)
        excess_kva = np.maximum(self._overload_kva(trees, excess), self._off_voltage_kva(trees, excess))
        shortfall = _worst_of_each_area(trees, excess_kva) * self.worth_per_firm_kva
        worth = trees.by_state(self.firm_worth[trees.site]) - self._worth_without_energy(flows, help_)
        worth -= _settings_by_hand(configurations) * _HELD_SETTING_KW
        if self.is_to_be_worked_on.any():
            is_fed_through_it = trees.above(self.is_to_be_worked_on[trees.site].astype(np.intp)) > 0
            worth -= trees.by_state(self.firm_worth[trees.site] * is_fed_through_it)
        if loading.filled:
            filled = self._solve(configurations, loading.filled, renewed)
            filled_excess = loading.filled.ceilings.excess(filled.flows)
            firm_excess = loading.filled.ceilings.excess(flows)
            # What followers give only to the flexible load is room for it too.
            further_kva = filled.help.at_source_kva - help_.at_source_kva
            firm_excess[:, ARC_POWERS] -= np.c_[further_kva.real, np.abs(further_kva.imag), np.abs(further_kva)]
            worth += self._flexible_served(configurations, trees, firm_excess, filled_excess, moved_kw > 0)
            excess = np.where((shortfall > 0)[trees.state, None], excess, filled_excess)

        is_sound = trees.by_state(lacks_a_phase(self.switches.sweep, trees, self._needs_phase) & is_moved) == 0
        is_sound &= ~is_live[:, self._is_faulted].any(axis=1)
        is_sound &= self.aims.moves_live_load | (moved_kw == 0)
        is_sound &= ~self._strands_load_in_an_island(trees, is_moved)
        loss_kw = trees.by_state(flows.loss_kva.real.sum(axis=1))
        cost_kwh = self._other_operations(configurations, trees) * self.costs.operation_kwh
        cost_kwh += _TIE_BREAK * (moved_kw + loss_kw) * self.costs.step_hours
        cost_kwh += self.transitions.blinks_kwh(trees, _WAY_BACK_SHARE * self.aims.counts_the_way_back)
        cost_kwh += self.transitions.dead_switching_kwh(configurations)
        cost_kwh += self.transitions.isolation_kwh(trees, self.is_to_be_worked_on)
        is_sound &= ~np.isinf(cost_kwh)
        renewed = np.zeros(is_live.shape, dtype=np.intp) if renewed is None else renewed.copy()
        renewed[trees.state, trees.site] = rows
        return Evaluation(flows, excess, renewed, is_sound, self.must_be_on & ~is_live, worth, cost_kwh, shortfall)

    def _excess(
        self, configurations: Sequence[Configuration], loading: Loading, flows: Flows, margins: Floats | float
    ) -> Floats:
        """By place, of what counts against each ceiling: see `SurgeRoom.counted`."""
        excess = loading.ceilings.excess(flows, margins)
        if loading.later is None or loading.surge_ceilings is None or not (excess > 0).any():
            return excess
        past_surge_room = loading.surge_ceilings.excess(flows, margins)
        if not ((excess > 0) & (past_surge_room <= 0)).any():
            return past_surge_room
        later_flows = self._solve(configurations, loading.later).flows
        return np.maximum(past_surge_room, np.minimum(excess, loading.ceilings.excess(later_flows, margins)))

    def least_cost_kwh(self, configuration: Configuration) -> float:
        """Of the operations that lead there, and of those that will lead back."""
        operations = self.switches.operations(configuration.closed ^ self.present.closed)
        return (operations + self._operations_back(configuration)) * self.costs.operation_kwh

    def _operations_back(self, configuration: Configuration) -> float:
        if not self.aims.counts_the_way_back:
            return 0.0
        return self.switches.operations(configuration.closed ^ self._normal.closed) * _WAY_BACK_SHARE

    def _other_operations(self, configurations: Sequence[Configuration], trees: Trees) -> Floats:
        """By configuration, what it costs to stop there, counted in operations."""
        operations = trees.by_state(self._starts_island[trees.arc]) * self.seen.network.island_operations
        operations += _settings_by_hand(configurations) * _SETTING_OPERATIONS
        operations += [self._operations_back(one) for one in configurations]
        if self._back_early_worth.any():
            # A closing for load that is back after a third of the counted time must be worth three times its cost.
            back_early = trees.below(self._back_early_worth[trees.site])
            lasting = np.maximum(trees.below(self._dark_worth[trees.site]) - back_early, 1e-9)
            there_and_back = 1 + self.aims.counts_the_way_back
            operations += trees.by_state(~self._was_closed[trees.arc] * back_early / lasting) * there_and_back
        return operations

    def _strands_load_in_an_island(self, trees: Trees, is_moved: Flags) -> Flags:
        """By state: whether it moves more live load to a unit than that can carry until the grid is back."""
        if not self._formers:
            return np.zeros(trees.count, dtype=bool)
        moved_kw = trees.below(self._served_kw[trees.site] * is_moved)
        return trees.by_state(moved_kw > self._lasting_kw[trees.arc]) > 0

    def _worth_without_energy(self, flows: Flows, help_: Help) -> Floats | float:
        """By state. An island whose units run empty after half the outage serves only half its firm worth."""
        if not self._formers:
            return 0.0
        trees = flows.trees
        short_kw = np.maximum(flows.kva.real.sum(axis=1) - self._lasting_kw[trees.arc], 0)
        drawn_kw = trees.below(np.maximum(flows.own_kva.real.sum(axis=1) + help_.by_place_kw, 0))
        short_share = np.clip(short_kw / np.maximum(drawn_kw, 1e-9), help_.short_share, 1)
        return trees.by_state(trees.below(self.firm_worth[trees.site]) * short_share)

    def _overload_kva(self, trees: Trees, excess: Floats) -> Floats:
        """By place, the load that would have to go for its currents and powers."""
        currents_kva = largest(excess[:, PHASE_CURRENTS]) * self._phase_count[trees.arc]
        return np.maximum(np.maximum(currents_kva, largest(excess[:, ARC_POWERS])), excess[:, ARC_GROUND])

    def _off_voltage_kva(self, trees: Trees, excess: Floats) -> Floats:
        """By place, the load that would have to go there for its voltages."""
        voltage_pu = np.maximum(largest(excess[:, LOW]), largest(excess[:, HIGH]))
        return voltage_pu / np.maximum(trees.above(self.drop_per_kva[trees.arc]), 1e-9)

    def _flexible_served(
        self,
        configurations: Sequence[Configuration],
        trees: Trees,
        firm_excess: Floats,
        filled_excess: Floats,
        moves_load: Flags,
    ) -> Floats:
        """By state, the flexible worth that has room, less what is in doubt where a change rests on that estimate."""
        by_place = self._without_room(trees, firm_excess, filled_excess)
        flexible_worth = trees.by_state(self.flexible_worth[trees.site])
        no_room = np.minimum(_worst_of_each_area(trees, by_place), flexible_worth)
        in_full_areas = _worst_of_each_area(trees, trees.below(self._worth_to_shed[trees.site]) * (by_place > 0))
        operations = np.array([self.switches.operations(one.closed ^ self.present.closed) for one in configurations])
        served = flexible_worth - no_room
        in_doubt_by_operation = np.maximum(in_full_areas - no_room, np.minimum(no_room, served))
        return served - (in_doubt_by_operation * operations + no_room * moves_load) * _ESTIMATE_ERROR

    def _without_room(self, trees: Trees, firm_excess: Floats, filled_excess: Floats) -> Floats:
        """By place, the worth that meters must shed for its limits, from its readings without that load and with it."""
        past = np.maximum(filled_excess[:, FLOWS], 0)
        # A flow that is a third of the way past its limit, from where it is without them, costs a third of them.
        room = np.clip(-firm_excess[:, FLOWS], 1e-9, 1e12)
        shares = past / (past + room)
        to_shed = self._worth_to_shed[trees.site]
        # The first of the flows is the site's own current, and the others are of all that it feeds.
        for_flows = np.maximum(shares[:, 0] * to_shed, shares[:, 1:].max(axis=1) * trees.below(to_shed))
        firm_kva = np.maximum(self._off_voltage_kva(trees, firm_excess), 0)
        flexible_kva = self._off_voltage_kva(trees, filled_excess) - firm_kva
        for_voltages = flexible_kva * self._worth_per_flexible_kva * _WITHOUT_LOSSES
        return np.maximum(for_flows, for_voltages)


def _settings_by_hand(configurations: Sequence[Configuration]) -> Indices:
    return np.array([len(one.taps) + len(one.capacitors) for one in configurations], dtype=np.intp)


def _worst_of_each_area(trees: Trees, by_place: Floats) -> Floats:
    """Summed by state. Limits broken one below another can be mended by the same load, so the worst of them counts."""
    is_past = by_place > 0
    past = np.flatnonzero(is_past)
    tops = np.flatnonzero(trees.above(is_past.astype(np.intp))[past] == 1)
    return np.bincount(trees.state[past[tops]], np.maximum.reduceat(by_place[past], tops), trees.count).astype(float)
