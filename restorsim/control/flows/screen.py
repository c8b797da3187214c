"""Evaluating many configurations at once, on the reduced network: what each serves, and how far it is past a limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from restorsim.control.belief.demand import Demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.batch_flow import BatchFlow, Loading
from restorsim.control.flows.island_followers import Help
from restorsim.control.flows.shortfalls import Shortfalls
from restorsim.control.flows.stored_energy import kw_for_a_step
from restorsim.control.flows.switches import Configuration, Switches
from restorsim.control.flows.transitions import Transitions
from restorsim.control.interface.interlock import blocks_to_work_on, faulted_blocks
from restorsim.control.task.bounds import SurgeRoom, kept_by
from restorsim.control.task.costs import Costs
from restorsim.control.task.task import Aims
from restorsim.network.data.elements import Flags, Floats, Indices
from restorsim.network.flows.site_limits import (
    ARC_POWERS,
    Ceilings,
    lacks_a_phase,
)
from restorsim.network.flows.sweep import Flows, Trees

_SETTING_OPERATIONS = 2
"""A tap or a capacitor that is set by hand must be given back too."""
_HELD_SETTING_KW = 3
"""It does not follow the load meanwhile. That counts as so much load lost, for as long as it is held."""
_WAY_BACK_SHARE = 0.9
"""Of an operation's cost, counted for one that is still to come. It is less than 1 so that none is brought forward."""
_TIE_BREAK = 1e-5
"""What a kW that is lost in the lines, or moved to another route, counts for over one step."""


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
        self.shortfalls = Shortfalls(switches, horizon, aims)
        self._firm_shares = np.where(aims.is_flexible, 0, self.seen.shares)
        self._describe_arcs()
        holders = {2 * switch: unit for switch, unit in self._formers.items()}
        self._batch = BatchFlow(switches, horizon, self.transitions, self._firm_shares, holders)
        self.followers = self._batch.followers
        self._describe_sites()

    def _describe_sites(self) -> None:
        seen = self.seen
        network = seen.network
        aims = self.aims
        reduced = self.switches.reduced
        by_site = reduced.by_site
        self.firm_worth = by_site(aims.worth * self._firm_shares)
        self.flexible_worth = by_site(aims.worth * aims.is_flexible)
        self.must_be_on: Flags = by_site(aims.stays_on) > 0
        self._served_kw = by_site(network.load_kw * seen.served * seen.shares)
        self._dark_worth = by_site(aims.worth * ~seen.served)
        self._back_early_worth = by_site(aims.worth * ~seen.served * (1 - self.costs.outage_shares))
        """The part of the dark worth that an earlier repair will bring back in any case."""
        self._needs_phase = (np.abs(reduced.lumping) @ self._batch.is_load.astype(float) > 1e-9).reshape(-1, 3)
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
        for switch, unit in self._formers.items():
            # The reserve that a plan leaves in a unit is no energy to start an island on.
            self._lasting_kw[2 * switch] = min(self.horizon.lasting_kw(unit), kw_for_a_step(self.seen, unit))

    def loading(self, demands: Sequence[Demand], is_eased: bool = True) -> Loading:
        """With `is_eased`, a limit that this demand would break with nothing switched only may not get worse.

        Such a plan is no relief of a violation, so it also keeps its margins.
        """
        horizon = self.horizon
        demands = [horizon.with_units_at_best(demand) for demand in demands]
        firm = self._batch.loading(demands, self._firm_shares, self.switches.limits.ceilings(self.bounds))
        if self._surge_room:
            firm = self._with_surge_room(firm, self._surge_room)
        if is_eased:
            firm = self._kept_by_the_present(firm)
        if not self.flexible_worth.any():
            return firm
        has_meter = np.r_[self.seen.briefing.sheddable, np.zeros(np.count_nonzero(~self._batch.is_load), dtype=bool)]
        at_rest = [replace(demand, moved=horizon.at_rest).where(has_meter) for demand in demands]
        ceilings = firm.ceilings
        for switch in self._formers:
            ceilings = ceilings.with_kw(switch, self._lasting_kw[2 * switch])
        filled = self._batch.loading(at_rest, self._firm_shares + self.aims.is_flexible, ceilings)
        return replace(firm, filled=replace(filled, must_last=True))

    def _with_surge_room(self, firm: Loading, surge_room: SurgeRoom) -> Loading:
        later = self.horizon.after(surge_room.steps)
        demands = [later, *[later.after_a_break] * (len(firm.load_kva) - 1)]
        demands = [self.horizon.with_units_at_best(demand) for demand in demands]
        return replace(
            firm,
            surge_ceilings=self.switches.limits.ceilings(self.bounds + surge_room.room),
            later=self._batch.loading(demands, self._firm_shares, firm.ceilings),
        )

    def _kept_by_the_present(self, firm: Loading) -> Loading:
        flows, rows, _ = self._batch.solve([self.present], firm)
        margins = self._batch.margins_of(flows, rows)
        if firm.later is None or firm.surge_ceilings is None:
            return replace(firm, ceilings=kept_by(firm.ceilings, flows, margins), has_margins=True)
        # The present state keeps its ceilings by whichever reads less, now or later.
        later_flows = self._batch.solve([self.present], firm.later).flows
        ceilings = kept_by(firm.ceilings, flows, margins).lower_of(kept_by(firm.ceilings, later_flows, margins))
        surge_ceilings = kept_by(firm.surge_ceilings, flows, margins)
        return replace(firm, ceilings=ceilings, surge_ceilings=surge_ceilings, has_margins=True)

    def loading_at(self, step: int, is_eased: bool = True) -> Loading:
        return self.loading(self.horizon.by_renewal(step), is_eased)

    def supply_of(self, configurations: Sequence[Configuration]) -> tuple[Flags, Flags]:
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
        is_live, _ = self.supply_of([configuration, unbroken])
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
        loading = self._batch.loading([replace(now, rated_kva=rated_kva), now.after_a_break], shares, no_ceilings)
        return self._batch.solve([configuration], replace(loading, calls_on_followers=False)).flows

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
        flows, rows, help_ = self._batch.solve(configurations, loading, renewed, near)
        trees = flows.trees
        is_live = trees.place_of >= 0
        is_moved = rows > 0
        if self.transitions.parallels:  # Load that a closed transition moves keeps its row.
            is_moved |= trees.above((~self._was_closed[trees.arc]).astype(np.intp)) > 0
        moved_kw = trees.by_state(self._served_kw[trees.site] * is_moved)
        margins = self._batch.margins_of(flows, rows) if loading.has_margins else 0
        excess = self._excess(configurations, loading, flows, margins)
        shortfall = self.shortfalls.of_firm_load(trees, excess)
        worth = trees.by_state(self.firm_worth[trees.site]) - self._worth_without_energy(flows, help_)
        worth -= _settings_by_hand(configurations) * _HELD_SETTING_KW
        if self.is_to_be_worked_on.any():
            is_fed_through_it = trees.above(self.is_to_be_worked_on[trees.site].astype(np.intp)) > 0
            worth -= trees.by_state(self.firm_worth[trees.site] * is_fed_through_it)
        if loading.filled:
            filled = self._batch.solve(configurations, loading.filled, renewed)
            filled_excess = loading.filled.ceilings.excess(filled.flows)
            firm_excess = loading.filled.ceilings.excess(flows)
            # What followers give only to the flexible load is room for it too.
            further_kva = filled.help.at_source_kva - help_.at_source_kva
            firm_excess[:, ARC_POWERS] -= np.c_[further_kva.real, np.abs(further_kva.imag), np.abs(further_kva)]
            flexible_worth = trees.by_state(self.flexible_worth[trees.site])
            operations = np.array([self.operations_to(one) for one in configurations])
            worth += self.shortfalls.flexible_served(
                trees, flexible_worth, firm_excess, filled_excess, operations, moved_kw > 0
            )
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
        later_flows = self._batch.solve(configurations, loading.later).flows
        return np.maximum(past_surge_room, np.minimum(excess, loading.ceilings.excess(later_flows, margins)))

    def operations_to(self, configuration: Configuration) -> int:
        """From the present one."""
        return self.switches.operations(configuration.closed ^ self.present.closed)

    def least_cost_kwh(self, configuration: Configuration) -> float:
        """Of the operations that lead there, and of those that will lead back."""
        return (self.operations_to(configuration) + self._operations_back(configuration)) * self.costs.operation_kwh

    def _operations_back(self, configuration: Configuration) -> float:
        if not self.aims.counts_the_way_back:
            return 0.0
        return self.switches.operations(configuration.closed ^ self._normal.closed) * _WAY_BACK_SHARE

    def _other_operations(self, configurations: Sequence[Configuration], trees: Trees) -> Floats:
        """By configuration, what it costs to stop there, counted in operations."""
        operations = trees.by_state(self.followers.starts_island[trees.arc]) * self.seen.network.island_operations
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


def _settings_by_hand(configurations: Sequence[Configuration]) -> Indices:
    return np.array([len(one.taps) + len(one.capacitors) for one in configurations], dtype=np.intp)
