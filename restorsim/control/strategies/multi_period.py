"""Rolling restoration with storage, wind and solar, after Xin, Chen, Ma and Si. A window of one is their greedy."""

from __future__ import annotations

import numpy as np

from restorsim.control.belief.demand import LEAST_LOAD_FACTOR, Demand, planning_demand
from restorsim.control.interface import Command, Observation
from restorsim.control.interlock import SWITCHING
from restorsim.control.milp.dispatch import Dispatch
from restorsim.control.milp.dispatch_window import DispatchWindow, Setting, Wear
from restorsim.control.milp.dispatching import Dispatcher, is_all_on_grid
from restorsim.control.milp.windowed import MOST_REJECTIONS, Planner
from restorsim.control.model.predicted_flow import PredictedFlow, Rules
from restorsim.control.model.state import State
from restorsim.network.elements import Resource
from restorsim.scenario.schema import Controller as Settings

_SAME_KW = 0.01


class MultiPeriod(Planner):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._wear: dict[str, Wear] = {}
        self._chosen_step = 0
        self._topologies: dict[frozenset[str], frozenset[str]] = {}
        """The open elements chosen for each set of faults."""
        self._stored_kwh: dict[str, float] = {}

    def plan_step(self, seen: Observation) -> list[Command]:
        self._follow_wear(seen)
        periods = min(self.settings.window, seen.steps_left)
        demand, factor_now = self._demand(seen, periods)
        horizon = DispatchWindow.of(seen, periods, factor_now, self._wear)
        mended = frozenset(fault.element for fault in seen.faults) - horizon.failed[-1]
        rules = Rules(
            pooled=True,
            repaired=mended | {name for name, unit in seen.network.formers.items() if unit.kind == "storage"},
        )
        predicted = PredictedFlow(seen, demand, self.settings.power_flow == "corrected", rules)
        for is_eased in (False, True):
            if is_eased:
                self.journal.note("infeasible", "no plan keeps every limit; those that are broken may only not worsen")
                predicted.tolerate_present()
            dispatcher = Dispatcher(predicted, horizon, self.settings)
            for _ in range(MOST_REJECTIONS):
                if (plan := self._plan(dispatcher, horizon, self.settings.keep_restored and not is_eased)) is None:
                    break
                first = plan.settings[0]
                commands = _commands(predicted, first, horizon)
                if not (objection := self.objection(seen, commands)):
                    return commands
                if not objection.excesses:
                    return []
                dispatcher.reject(*dispatcher.view(first, 1, first.outputs), objection.excesses)
        return []

    def _plan(self, dispatcher: Dispatcher, horizon: DispatchWindow, keeps_restored: bool) -> Dispatch | None:
        """Topologies are chosen anew once a window, and when a fault or a repair comes into view.

        They are left as they are while the grid serves everything.
        """
        seen, plan = dispatcher.predicted.seen, None
        if is_all_on_grid(seen):
            plan = dispatcher.solve([], keeps_restored)
            if plan and (plan.settings[0].shares == 1).all():
                return plan
        if seen.step < self._chosen_step + self.settings.window and self._topologies.keys() >= {*horizon.failed}:
            known = dispatcher.solve([self._topologies[failed] for failed in horizon.failed], keeps_restored)
            if known and not seen.refused:
                return known
        if plan := dispatcher.solve(None, keeps_restored) or plan:
            self._chosen_step = seen.step
            self._topologies = {
                horizon.failed[stage]: one.open_elements
                for stage, one in zip(horizon.stage_of, plan.settings, strict=True)
            }
        return plan

    def _demand(self, seen: Observation, periods: int) -> tuple[Demand, float]:
        """Demand now, and the load factor that the meters show, which is better than its forecast."""
        demand, planned = self.meters.demand(seen, periods), planning_demand(seen, periods).kva[: len(seen.served)]
        is_read = ~np.isnan(seen.load_kva) & (planned.real > 0) & (seen.load_factor() > LEAST_LOAD_FACTOR)
        read_kw, ratio = float(demand.rated_kva[: len(planned)][is_read].real.sum()), 1.0
        if read_kw > 0 and seen.load_forecast is not None:
            ratio = read_kw / float(planned[is_read].real.sum())
        kva, rated, unread = demand.kva.copy(), demand.rated_kva.copy(), np.flatnonzero(~is_read | (read_kw <= 0))
        kva[unread] = rated[unread] = planned[unread] * ratio
        return Demand(kva, rated), max(seen.load_factor(), LEAST_LOAD_FACTOR) * ratio

    def _follow_wear(self, seen: Observation) -> None:
        for unit in (unit for unit in seen.network.resources if unit.kind == "storage"):
            taken_kwh = self._stored_kwh.get(unit.name, unit.initial_kwh) - seen.units[unit.name].stored_kwh
            delivered_kwh = taken_kwh * (unit.discharge_efficiency if taken_kwh > 0 else 1 / unit.charge_efficiency)
            self._wear[unit.name] = self._wear.get(unit.name, Wear()).after(delivered_kwh)
            self._stored_kwh[unit.name] = seen.units[unit.name].stored_kwh


def _commands(predicted: PredictedFlow, setting: Setting, horizon: DispatchWindow) -> list[Command]:
    """Open, set meters and units, then close. An island that changes is dead meanwhile, so no half-made one runs."""
    seen, network, supply = predicted.seen, predicted.network, predicted.network.supply(setting.open_elements)
    running = sorted(network.formers.keys() - seen.open_elements)
    changing = [name for name in running if (seen.supply.island_of(name) != supply.island_of(name)).any()]
    switching = predicted.commands(State(seen.open_elements | set(changing)), State(setting.open_elements))
    if len(changing) + len(switching) > seen.briefing.operations_per_step:
        changing, switching = [], predicted.commands(State(seen.open_elements), State(setting.open_elements))
    if len(switching) > seen.briefing.operations_per_step:
        return _first_operations(seen, switching)
    settings = [
        Command("pick_up", network.loads[load].name, None if share == 1 else share)
        if share
        else Command("shed", network.loads[load].name)
        for load, (share, present) in enumerate(zip(setting.shares.tolist(), seen.shares, strict=True))
        if supply.load_live[load] and share != present
    ]
    islanded = np.any([np.zeros(len(network.buses), dtype=bool), *map(supply.island_of, network.formers)], axis=0)
    for (name, unit), kva in zip(network.dispatchable.items(), setting.outputs.round(3).tolist(), strict=True):
        order = _order(unit, kva, bool(islanded[unit.bus]), horizon)
        if order != seen.units[unit.name].order and supply.bus_live[unit.bus]:
            settings.append(Command("dispatch", name, order))
    opens, closes = ([command for command in switching if command.action == action] for action in SWITCHING)
    return [*(Command("open", name) for name in changing), *opens, *settings, *closes]


def _first_operations(seen: Observation, switching: list[Command]) -> list[Command]:
    """Of more than one step allows: those that change no load's supply, or else the first, which are openings."""
    found, opened = list[Command](), seen.open_elements
    for command in switching:
        is_quiet = (seen.network.supply(opened ^ {command.element}).load_live == seen.supply.load_live).all()
        if is_quiet and seen.allows(*found, command):
            found, opened = [*found, command], opened ^ {command.element}
    return found or switching[: int(seen.briefing.operations_per_step)]


def _order(unit: Resource, kva: complex, is_islanded: bool, horizon: DispatchWindow) -> complex | None:
    """No order leaves a store idle, and lets a renewable give all that it can."""
    if unit.kind == "renewable" and not is_islanded and kva.real >= horizon.available_kw[unit.name][0] - _SAME_KW:
        return None
    return None if unit.kind == "storage" and not kva else kva
