"""Learning which limits bind: the rows that a step's solves start with, and those that its checks add."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from restorsim.control.flows.predicted_flow import PredictedFlow, worst_by_place
from restorsim.control.milp.routing import columns_on_now
from restorsim.control.state import State
from restorsim.network.data.elements import Floats
from restorsim.network.flows.route_limits import RouteLimit, Row, Witness, island_rating, stated_limit
from restorsim.network.topology.load_groups import LoadGroups
from restorsim.network.topology.routes import Routes

Excesses = Sequence[tuple[int, float, float]]
"""Monitors, worst first, each with its value and its bound."""

_MOST_LOCAL_CUTS = 3
"""For one monitor. A local cut rules out few plans, so after a few the next is for all routes, and the rounds end."""
_TRUSTED_EXCESS = 0.9
"""Ask for 90 % of an excess in the corrected flow to be shed. The rest is losses, which fall faster than load."""
_LEAST_PLAIN_SHARE = 0.25
"""The lossless flow's excess is used only if it is over this share of the corrected one. Less would gain too little."""
_POOLED_LOSSES = 0.02
"""A plan with pooled meters fills every row to its limit, so this share of a stated limit is kept for losses."""
_POOLED_VOLTAGE_MARGIN = 0.2
"""The share of a voltage's tolerance that a pooled plan keeps in hand, so that its next try lands inside the limit."""
_NOISE = 1e-7
"""The rounding error in a row's sum. It is under the solver's tolerance."""
_LEAST_GAP = 1e-3
"""By how much a moved row must still rule its state out: well above the solver's tolerance."""
_LEAST_EXCESS_SHARE = 1e-6
"""Of a bound: the least that a cut asks for, so that the solver's tolerance does not let the same state through."""
_LEAST_AC_EXCESS_SHARE = 1e-5
"""The same least share for a state that failed in AC. It is larger, since each further try costs an AC solve."""


@dataclass
class Cut:
    """A limit, and the state at which it was linearised."""

    limit: RouteLimit
    state: State
    is_local: bool = False
    """Whether it holds only on the routes of that state."""
    is_linear: bool = True
    """When false, it only forbids making that state's changes all together."""


class CutPool:
    """The cuts learnt at one step, and those of the stated limits, which bind so often that they need no learning."""

    def __init__(self, predicted: PredictedFlow, groups: LoadGroups) -> None:
        self.learnt: list[Cut] = []
        self._predicted = predicted
        self._groups = groups
        self._stated: dict[int, Cut] = {}
        """By monitor, made on first use."""
        self._spare_share = _POOLED_LOSSES if predicted.freedoms.pooled else 0.0

    def witness(self, view: PredictedFlow, state: State, taps: Floats | None = None) -> Witness:
        """A state's lossless flow, about which limits are linearised."""
        flow = view.plain_flow(state, view.taps(state) if taps is None else taps)
        uncompensated = replace(state, capacitors=())
        witness = Witness(flow, view.monitors, self._groups, view.drawn(uncompensated))
        witness.shared_kva = view.shared_outputs(uncompensated)
        witness.full_kva = view.full_outputs()
        return witness

    @cached_property
    def _present(self) -> Witness:
        return self.witness(self._predicted, self._predicted.present, self._predicted.seen.taps)

    def rows(self, routes: Routes) -> list[Row]:
        """The rows that a plan on these routes could break."""
        predicted = self._predicted
        network = predicted.network
        may_carry_more = self._buses_that_may_carry_more(routes)
        broken_now = predicted.broken(predicted.present)
        stated_cuts = []
        island_ratings = []
        for monitor, stated in enumerate(network.power_limits, start=predicted.monitors.flows.start):
            fed_side = predicted.seen.supply.fed_from(stated.element)
            if fed_side is not None:
                buses = network.branch[stated.element].buses
                far_buses = set(buses) - {buses[fed_side]} or set(buses)
                if monitor in broken_now or not may_carry_more.isdisjoint(far_buses):
                    stated_cuts.append(self._stated_cut(monitor))
            elif stated.element in network.formers:  # Poudel and Dubey, eq. (14).
                bound = predicted.bounds[monitor] * (1 - self._spare_share)
                full_kva = predicted.full_outputs()
                island_ratings.append(island_rating(routes, stated.element, stated.quantity, bound, full_kva))
        cut_rows = [self._row(cut, routes, broken_now) for cut in (*stated_cuts, *self.learnt)]
        return [row for row in (*cut_rows, *island_ratings) if row and row.most > row.limit]

    def _buses_that_may_carry_more(self, routes: Routes) -> set[int]:
        """Those on the way to where a new route leaves a present one, or to a load that waits at its meter."""
        predicted = self._predicted
        takes_load = {routes.from_bus[route] for route in routes.new if routes.is_present[routes.parent[route]]}
        takes_load.update(predicted.network.shunts.bus[np.flatnonzero(predicted.waiting)].tolist())
        supply = predicted.seen.supply
        return {upstream for bus in takes_load for upstream in supply.path_to_source(bus)}

    def _stated_cut(self, monitor: int) -> Cut:
        if monitor not in self._stated:
            bound = self._predicted.bounds[monitor]
            limit = stated_limit(self._present, monitor, bound, bound * self._spare_share)
            self._stated[monitor] = Cut(limit, self._predicted.present)
        return self._stated[monitor]

    def _row(self, cut: Cut, routes: Routes, broken_now: list[int]) -> Row | None:
        """A cut as a row on these routes; None if it has nothing to say of them. A cut that is too strict is eased."""
        own_routes = cut.limit.own_routes(routes)
        if not own_routes:
            return None
        row = cut.limit.row(routes, cut.is_local)
        is_present = routes.arrays.is_present
        at_present = float(row.coefficients[columns_on_now(routes)].sum())
        # The present state must stay feasible if the power flow passes it. A row that says otherwise is too strict.
        rules_out_present = is_present[own_routes].any() and at_present > row.limit + _NOISE
        if cut.is_linear and rules_out_present and cut.limit.monitor not in broken_now:
            if cut.state == self._predicted.present:
                return None
            # Pooled meters can fill any room, so their row is moved up to the present if it still rules its state out.
            cut.is_linear = self._predicted.freedoms.pooled and at_present < cut.limit.at_witness - _LEAST_GAP
            cut.limit.limit = at_present + _NOISE / 2
        if cut.is_linear:
            return replace(row, limit=cut.limit.limit)
        return self._forbidding_row(cut, routes, row)

    def _forbidding_row(self, cut: Cut, routes: Routes, linear_row: Row) -> Row | None:
        """0 <= -1 if all the changes that make a cut's state are made. None if these routes cannot make that state."""
        witness = cut.limit.witness
        groups = self._groups
        graph = groups.graph
        route_of, group_of = routes.columns
        is_served = (np.array(witness.feeding) >= 0)[groups.zone] | (groups.zone == graph.root)
        shed_meters = [group for group in groups.of_shunt[list(cut.state.shed)] if group >= graph.count]
        is_served[shed_meters] = False
        is_route_used, _ = witness.along(routes, graph.root)
        is_column_used = is_route_used[route_of]
        has_no_route = np.bincount(group_of, is_column_used, groups.count) == 0
        if (is_served & has_no_route).any():
            return None
        is_change = is_column_used & is_served[group_of] & ~columns_on_now(routes)
        # Only the changes on the monitor's own transformer bank are blamed, if there are any.
        bank_of_column = witness.flow.supply.bank[np.array(routes.from_bus)[route_of]]
        is_change_nearby = is_change & (bank_of_column == cut.limit.bank)
        conditions = np.flatnonzero(is_change_nearby if is_change_nearby.any() else is_change)
        return Row(np.zeros(len(route_of)), -1.0, tuple(conditions.tolist()), 0.0, linear_row.zones)

    def learn(self, view: PredictedFlow, state: State, firmness: float) -> bool:
        """Rule out a state if it breaks a limit, and say so. A firmness above 1 asks for more than is proven needed."""
        broken = view.broken(state)
        if not broken:
            return False
        witness = self.witness(view, state)
        # A flow's row is the stronger, and mending an overload often mends the voltage too.
        overloads = [monitor for monitor in broken if monitor >= view.monitors.flows.start]
        for monitor in worst_by_place(view, witness.flow.supply, overloads or broken):
            self.learnt.append(self._cut(view, state, witness, monitor, firmness))
        return True

    def _cut(self, view: PredictedFlow, state: State, witness: Witness, monitor: int, firmness: float) -> Cut:
        monitors = view.monitors
        bound = monitors.linear(monitor, view.bounds[monitor])
        excess = monitors.linear(monitor, view.values(state)[monitor]) - bound
        if view.freedoms.pooled:
            is_flow = monitor >= monitors.flows.start
            margin = monitors.tolerances[monitor] * (1 if is_flow else _POOLED_VOLTAGE_MARGIN)
            return Cut(RouteLimit(witness, monitor, excess * firmness + margin), state)

        plain_excess = monitors.linear(monitor, witness.values[monitor]) - bound
        if view.corrected:
            excess *= _TRUSTED_EXCESS * firmness
            if firmness <= 1 and plain_excess > excess * _LEAST_PLAIN_SHARE:
                excess = min(excess, plain_excess)
        excess = max(excess, abs(bound) * _LEAST_EXCESS_SHARE)

        # Losses on other routes may be lower, so the first few cuts that rest on them speak for these routes alone.
        rests_on_losses = view.corrected and plain_excess <= 0
        local_cuts = sum(cut.is_local and cut.limit.monitor == monitor for cut in self.learnt)
        is_local = rests_on_losses and local_cuts < _MOST_LOCAL_CUTS

        # An overvoltage has no safe row once taps move, since line-drop compensation raises voltage with load. Nor
        # has it one in a later period, since the model only makes sure that demand is not underestimated there.
        taps_moved = state != view.present and not np.allclose(view.taps(state), view.seen.taps)
        is_later_period = view is not self._predicted
        has_no_safe_row = monitors.kinds[monitor] == "overvoltage" and (taps_moved or is_later_period)
        return Cut(RouteLimit(witness, monitor, excess), state, is_local, is_linear=not has_no_safe_row)

    def watch(self, view: PredictedFlow, state: State, monitors: Iterable[int]) -> None:
        """Add the rows of these monitors as they stand in a state, broken or not."""
        witness = self.witness(view, state)
        values = view.values(state)
        for monitor in sorted(monitors):
            if np.isnan(values[monitor]):
                continue
            value = view.monitors.linear(monitor, values[monitor])
            bound = view.monitors.linear(monitor, view.bounds[monitor])
            self.learnt.append(Cut(RouteLimit(witness, monitor, value - bound), state))

    def reject(self, state: State, excesses: Excesses) -> None:
        """Rule out a state that failed in AC: by a margin on each monitor it broke there, or else as a whole."""
        witness = self.witness(self._predicted, state)
        monitors = self._predicted.monitors
        # An overvoltage has no safe row, since shedding load may raise it.
        readings = {one: (value, bound) for one, value, bound in excesses if monitors.kinds[one] != "overvoltage"}
        for monitor in worst_by_place(self._predicted, witness.flow.supply, list(readings)):
            value, bound = (monitors.linear(monitor, reading) for reading in readings[monitor])
            excess = max(value - bound, abs(bound) * _LEAST_AC_EXCESS_SHARE)
            self.learnt.append(Cut(RouteLimit(witness, monitor, excess), state))
        if not readings:
            worst_monitor = next((monitor for monitor, _, _ in excesses), 0)
            self.learnt.append(Cut(RouteLimit(witness, worst_monitor, 0), state, is_linear=False))
