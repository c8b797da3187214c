"""Solving the dispatch model to a plan that passes the power flow."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from restorsim.control.belief.demand import Demand
from restorsim.control.interface import Observation
from restorsim.control.milp.dispatch import Dispatch, DispatchModel
from restorsim.control.milp.dispatch_window import DispatchWindow, Setting
from restorsim.control.milp.presolve import Choices
from restorsim.control.milp.restoration import LEAST_SWITCHING_COST_KW
from restorsim.control.milp.routes import Routes, Units, find_routes
from restorsim.control.milp.rows import Cut, Witness
from restorsim.control.model.predicted_flow import PredictedFlow, worst_by_place
from restorsim.control.model.state import State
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
    """Keeps the cuts that it learns. The predicted's demand is that of the first period."""

    def __init__(self, predicted: PredictedFlow, horizon: DispatchWindow, settings: Settings) -> None:
        network, self._horizon, self._settings = predicted.network, horizon, settings
        self._shunts = [network.shunt_of(unit) for unit in network.dispatchable.values()]
        is_given = ~np.isin(np.arange(network.shunts.count), self._shunts)
        self.predicted = predicted.under(Demand(predicted.demand.kva * is_given, predicted.demand.rated_kva * is_given))
        self._units, self._cuts = Units(self.predicted), list[Cut]()
        graph = self.predicted.graph
        self._is_on_grid = is_all_on_grid(predicted.seen) and all(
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
        graph, formers = self.predicted.graph, self.predicted.network.formers
        routes = find_routes(
            graph, self._units, range(graph.count), graph.operable, 2 if self._is_on_grid else _ROUTE_OPERATIONS
        )
        names = ["", *(graph.edges[edge].names[0] for edge in routes.edge[1:])]
        if any(
            one.isolate == "block" and one.element in self.predicted.rules.repaired
            for one in self.predicted.seen.faults
        ):
            return routes  # Some routes from the grid are still to be repaired.
        on_grid = routes.keep([name not in formers and name not in self._horizon.failed[0] for name in names])
        return routes.keep(
            [
                is_present or not (name in formers and formers[name].der is not None and zone in on_grid.zone)
                for name, zone, is_present in zip(names, routes.zone, routes.is_present, strict=True)
            ]
        )

    def _solve(self, routes: Routes, horizon: DispatchWindow, keeps_restored: bool) -> Dispatch | None:
        has_modes, cost_kw = False, max(self._settings.switching_cost_kw, LEAST_SWITCHING_COST_KW)
        budget = _TUNING_OPERATIONS if self._is_on_grid else np.inf
        for attempt in range(1, _MOST_ROUNDS + 1):
            rows = [row for cut in self._cuts if (row := cut.with_dispatch(routes, self._shunts))]
            choices = Choices(self.predicted.graph, routes, [], self.predicted.graph.operable, frozenset(), None, [])
            seconds = (self._deadline - time.monotonic()) / 4
            plan = DispatchModel(self.predicted, choices, horizon, has_modes, budget).solve(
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
        graph = self.predicted.graph
        used = [routes.along(graph.feeding(opened), graph.root)[0] for opened in topologies]
        return routes.keep(np.any([routes.arrays[1], *used], axis=0).tolist())

    def view(self, setting: Setting, factor: float, outputs: np.ndarray) -> tuple[PredictedFlow, State]:
        kva, rated = self.predicted.demand.kva * factor, self.predicted.demand.rated_kva * factor
        kva[self._shunts] = rated[self._shunts] = -outputs
        parts = tuple((load, share) for load, share in enumerate(setting.shares.tolist()) if 0 < share < 1)
        shed = frozenset(np.flatnonzero(setting.shares == 0).tolist())
        return self.predicted.under(Demand(kva, rated)), State(setting.open_elements, shed, parts)

    def _checks(
        self, settings: Sequence[Setting], horizon: DispatchWindow
    ) -> Iterator[tuple[PredictedFlow, State, float]]:
        """Each moment of a plan, with how far past a bound is let pass."""
        for period, factor, fallen in horizon.moments():
            outputs = settings[period].outputs
            kept = [fallen.get(unit.name, np.inf) for unit in self.predicted.network.dispatchable.values()]
            yield (
                *self.view(settings[period], factor, np.minimum(outputs.real, kept) + 1j * outputs.imag),
                _LATER_TOLERANCES * (period > 0 or horizon.is_coarse),
            )

    def _learn(self, view: PredictedFlow, state: State, tolerances: float) -> bool:
        values, monitors = view.values(state), view.monitors
        broken = [
            monitor
            for monitor in view.broken(state)
            if values[monitor] > view.bounds[monitor] + tolerances * monitors.tolerances[monitor]
        ]
        self.reject(view, state, [(monitor, values[monitor], view.bounds[monitor]) for monitor in broken])
        return bool(broken)

    def reject(self, view: PredictedFlow, state: State, excesses: Sequence[tuple[int, float, float]]) -> None:
        """Learn a row for the worst of these monitors, each given with its value and its bound."""
        if not excesses:
            return
        witness, monitors = Witness(view, self._units, state, view.taps(state)), view.monitors
        found = {
            monitor: monitors.linear(monitor, value) - monitors.linear(monitor, bound)
            for monitor, value, bound in excesses
        }
        # The phases of a balanced feeder give one row three times.
        worst = {
            round(found[monitor], 7): monitor for monitor in worst_by_place(view, witness.flow.supply, list(found))
        }
        for monitor in worst.values():
            self._cuts.append(Cut(witness, monitor, found[monitor] + monitors.tolerances[monitor] / 2))
