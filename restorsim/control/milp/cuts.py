"""Learning which limits bind: the rows that a step's solves start with, and those that its checks add."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from restorsim.control.flows.predicted_flow import PredictedFlow, worst_by_place
from restorsim.control.state import State
from restorsim.network.data.elements import Floats
from restorsim.network.flows.route_limits import RouteLimit, Row, Witness, island_rating, stated_limit
from restorsim.network.topology.load_groups import LoadGroups
from restorsim.network.topology.routes import Routes

Excesses = Sequence[tuple[int, float, float]]
"""Monitors, worst first, each with its value and its bound."""

_LOCAL_CUTS = 3
_TRUSTED_EXCESS = 0.9
"""Losses fall faster than load, so only this share of what the corrected model adds is asked of the plain row."""
_POOLED_LOSSES = 0.02
"""A pooled plan fills every row to the brim, so its rows start with this share of a stated limit kept for losses."""
_NOISE = 1e-7


@dataclass
class Cut:
    """A limit, and the state at which it was linearised."""

    limit: RouteLimit
    state: State
    is_local: bool = False
    is_linear: bool = True
    """When false, it only forbids making that state's changes all together."""


class CutPool:
    """The cuts learnt at one step, and those of the stated limits, which bind so often that they need no learning."""

    def __init__(self, predicted: PredictedFlow, groups: LoadGroups) -> None:
        self._predicted, self._groups, self.learnt, self._stated = predicted, groups, list[Cut](), dict[int, Cut]()
        self._spare_share = _POOLED_LOSSES if predicted.rules.pooled else 0.0

    def witness(self, view: PredictedFlow, state: State, taps: Floats | None = None) -> Witness:
        flow = view.plain_flow(state, view.taps(state) if taps is None else taps)
        return Witness(flow, view.monitors, self._groups, view.drawn(replace(state, capacitors=())))

    @cached_property
    def _present(self) -> Witness:
        return self.witness(self._predicted, self._predicted.present, self._predicted.seen.taps)

    def rows(self, routes: Routes) -> list[Row]:
        """The rows that a plan on these routes could break."""
        predicted, network, supply = self._predicted, self._predicted.network, self._predicted.seen.supply
        takes_load = {routes.from_bus[route] for route in routes.new if routes.is_present[routes.parent[route]]}
        takes_load.update(network.shunts.bus[np.flatnonzero(predicted.waiting)].tolist())
        upstream = {above for bus in takes_load for above in supply.path_to_source(bus)}
        broken, cuts, ratings = predicted.broken(predicted.present), [], []
        for monitor, stated in enumerate(network.power_limits, start=predicted.monitors.flows.start):
            bound, buses = predicted.bounds[monitor], network.branch[stated.element].buses
            if (side := supply.fed_from(stated.element)) is None:
                if stated.element in network.formers:  # Poudel and Dubey, eq. (14).
                    bound *= 1 - self._spare_share
                    ratings.append(island_rating(routes, stated.element, stated.quantity, bound))
            elif monitor in broken or not upstream.isdisjoint(set(buses) - {buses[side]} or buses):
                if monitor not in self._stated:
                    limit = stated_limit(self._present, monitor, bound, bound * self._spare_share)
                    self._stated[monitor] = Cut(limit, predicted.present)
                cuts.append(self._stated[monitor])
        rows = [*(self._row(cut, routes, broken) for cut in (*cuts, *self.learnt)), *ratings]
        return [row for row in rows if row and row.most > row.limit]

    def _row(self, cut: Cut, routes: Routes, broken_now: list[int]) -> Row | None:
        if not (own_routes := cut.limit.own_routes(routes)):
            return None
        row, (route, group), is_present = cut.limit.row(routes, cut.is_local), routes.columns, routes.arrays[1]
        on_now = is_present[route] & self._groups.served[group]
        present_side = float(row.coefficients[on_now].sum())
        # The present state must stay feasible if the power flow passes it. A row that says otherwise is too strict.
        is_too_strict = is_present[own_routes].any() and present_side > row.limit + _NOISE
        if cut.is_linear and is_too_strict and cut.limit.monitor not in broken_now:
            if cut.state == self._predicted.present:
                return None
            # A pool can fill any room, so its row is moved up to the present if that still rules its state out.
            cut.is_linear = self._predicted.rules.pooled and present_side < cut.limit.at_witness - 1e-3
            cut.limit.limit = present_side + _NOISE / 2
        if cut.is_linear:
            return replace(row, limit=cut.limit.limit)
        witness, graph = cut.limit.witness, self._groups.graph
        is_on = (np.array(witness.feeding) >= 0)[self._groups.zone] | (self._groups.zone == graph.root)
        is_on[[meter for meter in self._groups.of_shunt[list(cut.state.shed)] if meter >= graph.count]] = False
        used = witness.along(routes, graph.root)[0][route]
        if (is_on & (np.bincount(group, used, self._groups.count) == 0)).any():
            return None  # These routes cannot make that state.
        changed = used & is_on[group] & ~on_now
        nearby = changed & (witness.flow.supply.bank[np.array(routes.from_bus)[route]] == cut.limit.bank)
        conditions = np.flatnonzero(nearby if nearby.any() else changed)
        return Row(np.zeros(len(route)), -1.0, tuple(conditions.tolist()), 0.0, row.zones)

    def learn(self, view: PredictedFlow, state: State, firmness: float) -> bool:
        """Rule out a state if it breaks a limit, and say so. A firmness above 1 asks for more than is proven needed."""
        if not (broken := view.broken(state)):
            return False
        # A flow's row is the stronger, and mending an overload often mends the voltage too.
        witness, flows = self.witness(view, state), [one for one in broken if one >= view.monitors.flows.start]
        for monitor in worst_by_place(view, witness.flow.supply, flows or broken):
            self.learnt.append(self._cut(view, state, witness, monitor, firmness))
        return True

    def _cut(self, view: PredictedFlow, state: State, witness: Witness, monitor: int, firmness: float) -> Cut:
        monitors, readings = view.monitors, (view.values(state), witness.values, view.bounds)
        modelled, plain, bound = (monitors.linear(monitor, one[monitor]) for one in readings)
        excess = modelled - bound
        if view.rules.pooled:
            margin = monitors.tolerances[monitor] * (1 if monitor >= monitors.flows.start else 0.2)
            return Cut(RouteLimit(witness, monitor, excess * firmness + margin), state)
        if view.corrected:
            excess *= _TRUSTED_EXCESS * firmness
            if firmness <= 1 and plain - bound > excess / 4:
                excess = min(excess, plain - bound)
        # Losses on other routes may be lower, so the first few cuts that rest on them speak for these routes alone.
        earlier = sum(cut.is_local and cut.limit.monitor == monitor for cut in self.learnt)
        is_local = view.corrected and plain <= bound and earlier < _LOCAL_CUTS
        # An overvoltage has no safe row once taps move, since line-drop compensation raises voltage with load. Nor
        # has it one in a later period, since the model only makes sure that demand is not underestimated there.
        taps_moved = state != view.present and not np.allclose(view.taps(state), view.seen.taps)
        is_linear = monitors.kinds[monitor] != "overvoltage" or not (taps_moved or view is not self._predicted)
        return Cut(RouteLimit(witness, monitor, max(excess, abs(bound) * 1e-6)), state, is_local, is_linear)

    def watch(self, view: PredictedFlow, state: State, monitors: Iterable[int]) -> None:
        """Add the rows of these monitors as they stand in a state, broken or not."""
        witness, values = self.witness(view, state), view.values(state)
        for monitor in (monitor for monitor in sorted(monitors) if not np.isnan(values[monitor])):
            value, bound = (view.monitors.linear(monitor, one[monitor]) for one in (values, view.bounds))
            self.learnt.append(Cut(RouteLimit(witness, monitor, value - bound), state))

    def reject(self, state: State, excesses: Excesses) -> None:
        """Rule out a state that failed in AC: by a margin on each monitor it broke there, or else as a whole."""
        witness, monitors = self.witness(self._predicted, state), self._predicted.monitors
        found = {one: (value, bound) for one, value, bound in excesses if monitors.kinds[one] != "overvoltage"}
        for monitor in worst_by_place(self._predicted, witness.flow.supply, list(found)):
            value, bound = (monitors.linear(monitor, one) for one in found[monitor])
            self.learnt.append(Cut(RouteLimit(witness, monitor, max(value - bound, abs(bound) * 1e-5)), state))
        if not found:
            self.learnt.append(Cut(RouteLimit(witness, excesses[0][0] if excesses else 0, 0), state, is_linear=False))
