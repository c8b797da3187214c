"""Solving the dispatch model to a plan that passes the power flow."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from restorsim.control.interface import Observation
from restorsim.control.milp.dispatch import Dispatch, DispatchModel
from restorsim.control.milp.restoration import LEAST_SWITCHING_COST_KW
from restorsim.control.planning.choices import Choices
from restorsim.control.planning.cuts import worst_by_place
from restorsim.control.planning.demand import Demand
from restorsim.control.planning.horizon import Horizon, Setting
from restorsim.control.planning.outlook import Outlook, State
from restorsim.control.planning.routes import Routes, Units, find_routes
from restorsim.control.planning.rows import Cut, Witness
from restorsim.scenario.schema import Controller as Settings

_FREE_ROUNDS = 5
"""After this many, the latest topology is kept and only its dispatch is mended."""
_MOST_ROUNDS = 20
_ROUTE_OPERATIONS = 6
"""The most operations that one new route may take, such as two closings and two transfers."""
_TUNING_OPERATIONS = 4
"""Once the grid reaches every zone, a stage takes this many in all, and a route one transfer."""
_LATER_TOLERANCES = 5
"""Later periods will be planned again, so a limit there counts as kept within this many tolerances."""


def is_all_on_grid(seen: Observation) -> bool:
    return bool(seen.supply.load_live.all()) and seen.network.formers.keys() <= seen.open_elements


class Dispatcher:
    """Keeps the cuts that it learns. The outlook's demand is that of the first period."""

    def __init__(self, outlook: Outlook, horizon: Horizon, settings: Settings) -> None:
        network, self._horizon, self._settings = outlook.network, horizon, settings
        self._shunts = [network.shunt_of(unit) for unit in network.dispatchable.values()]
        is_given = ~np.isin(np.arange(network.shunts.count), self._shunts)
        self.outlook = outlook.under(Demand(outlook.demand.kva * is_given, outlook.demand.rated_kva * is_given))
        self._units, self._cuts = Units(self.outlook), list[Cut]()
        graph = self.outlook.graph
        self._is_on_grid = is_all_on_grid(outlook.seen) and all(
            live or zone in graph.faulted for zone, live in enumerate(graph.live)
        )
        self._deadline = time.monotonic() + settings.time_limit_seconds

    def solve(self, topologies: Sequence[frozenset[str]] | None, keeps_restored: bool) -> Dispatch | None:
        """Dispatch step by step, on the present routes and those of these sets of open elements.

        Without any, they are first chosen on one period for each stage between repairs.
        """
        routes = self._routes
        if topologies is None:
            coarse = self._solve(routes, self._horizon.by_stage(), keeps_restored)
            fine = self.solve([one.open_elements for one in coarse.settings], keeps_restored) if coarse else None
            return fine or self._solve(routes, self._horizon, keeps_restored)
        return self._solve(self._only(routes, topologies), self._horizon, keeps_restored)

    @cached_property
    def _routes(self) -> Routes:
        """A store that the grid can reach starts no island, since it can do all the same while it follows."""
        graph, formers = self.outlook.graph, self.outlook.network.formers
        routes = find_routes(
            graph, self._units, range(graph.count), graph.operable, 2 if self._is_on_grid else _ROUTE_OPERATIONS
        )
        names = ["", *(graph.edges[edge].names[0] for edge in routes.edge[1:])]
        if any(
            one.isolate == "block" and one.element in self.outlook.rules.repaired for one in self.outlook.seen.faults
        ):
            return routes  # Some routes from the grid are still to be repaired.
        on_grid = routes.keep([name not in formers and name not in self._horizon.failed[0] for name in names])
        return routes.keep(
            [
                is_present or not (name in formers and formers[name].der is not None and zone in on_grid.zone)
                for name, zone, is_present in zip(names, routes.zone, routes.is_present, strict=True)
            ]
        )

    def _solve(self, routes: Routes, horizon: Horizon, keeps_restored: bool) -> Dispatch | None:
        has_modes, cost_kw = False, max(self._settings.switching_cost_kw, LEAST_SWITCHING_COST_KW)
        budget = _TUNING_OPERATIONS if self._is_on_grid else np.inf
        for attempt in range(1, _MOST_ROUNDS + 1):
            rows = [row for cut in self._cuts if (row := cut.with_dispatch(routes, self._shunts))]
            choices = Choices(self.outlook.graph, routes, [], self.outlook.graph.operable, frozenset(), None, [])
            seconds = (self._deadline - time.monotonic()) / 4
            plan = DispatchModel(self.outlook, choices, horizon, has_modes, budget).solve(
                rows, cost_kw, keeps_restored, seconds
            )
            if plan is None:
                break
            if plan.does_both and not horizon.is_coarse:
                has_modes = True
            elif not sum(self._learn(*check) for check in self._checks(plan.settings, horizon)):
                return plan
            if attempt == _FREE_ROUNDS:
                routes = self._only(routes, [one.open_elements for one in plan.settings])
        return None

    def _only(self, routes: Routes, topologies: Sequence[frozenset[str]]) -> Routes:
        graph = self.outlook.graph
        used = [routes.along(graph.feeding(opened), graph.root)[0] for opened in topologies]
        return routes.keep(np.any([routes.arrays[1], *used], axis=0).tolist())

    def view(self, setting: Setting, factor: float, outputs: np.ndarray) -> tuple[Outlook, State]:
        kva, rated = self.outlook.demand.kva * factor, self.outlook.demand.rated_kva * factor
        kva[self._shunts] = rated[self._shunts] = -outputs
        parts = tuple((load, share) for load, share in enumerate(setting.shares.tolist()) if 0 < share < 1)
        shed = frozenset(np.flatnonzero(setting.shares == 0).tolist())
        return self.outlook.under(Demand(kva, rated)), State(setting.open_elements, shed, parts)

    def _checks(self, settings: Sequence[Setting], horizon: Horizon) -> Iterator[tuple[Outlook, State, float]]:
        """Each moment of a plan, with how far past a bound is let pass."""
        for period, factor, fallen in horizon.moments():
            outputs = settings[period].outputs
            kept = [fallen.get(unit.name, np.inf) for unit in self.outlook.network.dispatchable.values()]
            yield (
                *self.view(settings[period], factor, np.minimum(outputs.real, kept) + 1j * outputs.imag),
                _LATER_TOLERANCES * (period > 0 or horizon.is_coarse),
            )

    def _learn(self, view: Outlook, state: State, tolerances: float) -> bool:
        values, gauges = view.values(state), view.gauges
        broken = [
            gauge
            for gauge in view.broken(state)
            if values[gauge] > view.bounds[gauge] + tolerances * gauges.tolerances[gauge]
        ]
        self.reject(view, state, [(gauge, values[gauge], view.bounds[gauge]) for gauge in broken])
        return bool(broken)

    def reject(self, view: Outlook, state: State, excesses: Sequence[tuple[int, float, float]]) -> None:
        """Learn a row for the worst of these gauges, each given with its value and its bound."""
        if not excesses:
            return
        witness, gauges = Witness(view, self._units, state, view.taps(state)), view.gauges
        found = {gauge: gauges.linear(gauge, value) - gauges.linear(gauge, bound) for gauge, value, bound in excesses}
        # The phases of a balanced feeder give one row three times.
        worst = {round(found[gauge], 7): gauge for gauge in worst_by_place(view, witness.flow.supply, list(found))}
        for gauge in worst.values():
            self._cuts.append(Cut(witness, gauge, found[gauge] + gauges.tolerances[gauge] / 2))
