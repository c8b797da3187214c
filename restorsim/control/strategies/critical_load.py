"""Critical loads from DERs, by the most reliable islands. Poudel and Dubey on critical loads."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from restorsim.control.belief.demand import Demand, with_rise
from restorsim.control.interface import Command, Observation
from restorsim.control.interlock import SWITCHING
from restorsim.control.milp.cut_loop import Solver
from restorsim.control.milp.islands import IslandModel
from restorsim.control.milp.restoration import Goal
from restorsim.control.milp.windowed import MOST_REJECTIONS, Planner
from restorsim.control.model.islands import counted_buses, describe_islands, has_grid, line_weights, usable_kwh
from restorsim.control.model.predicted_flow import PredictedFlow, Rules
from restorsim.control.model.state import State
from restorsim.control.strategies.farsighted import Farsighted
from restorsim.network.elements import Flags, Floats
from restorsim.scenario.schema import Controller as Settings

_TOLERANCE_STEP_HOURS = 1e-3


class CriticalLoad(Planner):
    """Plans when load is first out, and again after each fault or repair. Its figures are those of the first plan."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._situation: object = None
        self._waiting: list[Command] = []
        self._afterwards: Farsighted | None = None
        """It brings the rest back once every fault is repaired."""
        self._common_hours = math.nan
        self._members: list[Flags] = []
        """The loads of each island of the first plan."""

    def plan_step(self, seen: Observation) -> list[Command]:
        self._measure_islands(seen)
        if not seen.faults and self._situation is not None:
            self._afterwards = self._afterwards or self.deputy(Farsighted)
            self._afterwards.has_seen_repair = True
            return self._afterwards.decide(seen)
        demand = with_rise(seen, self.meters.demand(seen, 1), seen.steps_left)
        # With the grid lost, another DER that took over an empty one's loads would only fail its own sooner.
        situation = seen.faults, seen.stuck_switches, has_grid(seen) and seen.spent_sources
        if (situation != self._situation or seen.refused) and not seen.served.all():
            self._situation, self._waiting = situation, self._plan(seen, demand)
        operations = np.cumsum([command.action in SWITCHING for command in self._waiting])
        count = int((operations <= seen.briefing.operations_per_step).sum())
        commands, self._waiting = self._waiting[:count], self._waiting[count:]
        return commands

    def _plan(self, seen: Observation, demand: Demand) -> list[Command]:
        priorities = seen.briefing.priorities
        critical = (priorities > priorities.min()) if np.ptp(priorities) else np.ones(len(priorities), dtype=bool)
        left_off = seen.briefing.sheddable & ~critical & ~seen.served
        is_on = np.r_[~left_off, np.ones(len(demand.kva) - len(left_off))]
        rules = Rules(shed_below=0.0, whole_phases=False, only_to_worth=True)
        predicted = PredictedFlow(
            seen, Demand(demand.kva * is_on, demand.rated_kva * is_on), self.settings.power_flow == "corrected", rules
        )
        weights = critical * np.maximum(priorities, 1e-9) / max(priorities[critical].min(), 1e-9)
        predicted.sheddable, predicted.worth = predicted.sheddable & critical, weights
        predicted.tolerate_present()
        solver = Solver(predicted, self.journal, 0.0)
        solver.deadline = time.monotonic() + self.settings.time_limit_seconds
        model = self._model(seen, weights)
        for _ in range(MOST_REJECTIONS):
            if (found := self._fairest(solver, model)) is None:
                break
            state = self._tidied(predicted, found, left_off)
            commands = predicted.commands(predicted.present, state)
            if not (objection := self.objection(seen, commands)):
                self._report(predicted, state, critical)
                return commands
            solver.cuts.reject(found, objection.excesses)
        self.journal.note("infeasible", "no islands were found that keep the limits")
        return []

    def _model(self, seen: Observation, weights: Floats) -> IslandModel:
        network, nodes, extra = seen.network, counted_buses(seen.network), {}
        for name, weight in line_weights(network).items() if self.settings.use_failure_probabilities else ():
            if network.branch[name].is_switch:
                extra[name] = weight - 1
            else:
                nodes[network.branch[name].buses[1]] += weight - 1
        return IslandModel(weights, nodes, extra)

    @staticmethod
    def _solve(solver: Solver, model: IslandModel) -> State | None:
        solver.model = model
        plan = solver.solve(Goal((math.inf,), 0.0), solver.predicted.graph.operable, most_hops=0)
        return plan.states[0] if plan else None

    def _fairest(self, solver: Solver, model: IslandModel) -> State | None:
        """Eqs. (5)-(6). The common supply time is that of the most load that can be served, and none is given up."""
        predicted, wanted = solver.predicted, self.settings.supply_time_tolerance_hours
        best = self._solve(solver, model)
        if best is None:
            return None
        sources = [name for name in predicted.network.formers if name not in best.open_elements]
        kwh = {name: usable for name in sources if math.isfinite(usable := usable_kwh(predicted.seen, name))}
        islands = [one for one in self._islands(predicted, best) if f"Vsource.{one['unit']}" in kwh]
        self._common_hours = common = sum(kwh.values()) / (sum(one["kw"] for one in islands) or math.nan)
        if wanted is None or math.isnan(common):
            return best
        worth = predicted.served_worth(best)

        def within(hours: float) -> State | None:
            ranges = {
                name: (energy / (common + hours), energy / (common - hours) if hours < common else math.inf)
                for name, energy in kwh.items()
            }
            found = self._solve(solver, replace(model, kw_ranges=ranges))
            return found if found and predicted.served_worth(found) >= worth - 1e-9 else None

        if wanted != "smallest":
            if (fair := within(wanted)) is None:
                self.journal.note("supply_times_unequal", f"no plan keeps them within {wanted:g} h; try `smallest`")
            return fair or best
        # Each plan found shows a tolerance that works, and the next must beat it.
        hours, smallest = 1e6, None
        while hours > 0 and (fair := within(hours)):
            times = [one["supply_hours"] for one in self._islands(predicted, fair) if one["supply_hours"]]
            best, smallest = fair, max(abs(one - common) for one in times)
            hours = min(smallest, hours) - _TOLERANCE_STEP_HOURS
        self.journal.metrics.setdefault("supply_time_tolerance_hours", smallest and round(smallest, 6))
        return best

    @staticmethod
    def _islands(predicted: PredictedFlow, state: State) -> list[dict[str, Any]]:
        served = (predicted.served_shares(state) > 0) & (np.abs(predicted.demand.kva[: len(predicted.worth)]) > 0)
        return describe_islands(predicted.seen, state.open_elements, served)

    @staticmethod
    def _tidied(predicted: PredictedFlow, state: State, left_off: Flags) -> State:
        """Leave alone the switches between dark buses, and shed each load on an island that is not to be served."""
        network, supply = predicted.network, predicted.network.supply(state.open_elements)
        changed = state.open_elements ^ predicted.present.open_elements
        needless = {name for name in changed if not supply.bus_live[list(network.branch[name].buses)].any()}
        unwanted = np.flatnonzero(left_off & (supply.load_live | supply.load_half_live)).tolist()
        return replace(state, open_elements=state.open_elements ^ needless, shed=state.shed.union(unwanted))

    def _report(self, predicted: PredictedFlow, state: State, critical: Flags) -> None:
        if "islands" in self.journal.metrics:
            return
        network, islands = predicted.network, self._islands(predicted, state)
        hours = [one["supply_hours"] for one in islands if one["supply_hours"]]
        self._members = [np.isin(list(network.load_index), list(one["paths"])) for one in islands]
        self.journal.metrics |= {
            "islands": islands,
            "unavailability": round(sum(one["unavailability"] for one in islands), 9),
            "unserved_loads": [
                network.loads[load].name for load in np.flatnonzero(critical & (predicted.served_shares(state) == 0))
            ],
            "common_supply_hours": round(self._common_hours, 6) if hours else None,
            "average_bias_hours": round(abs(float(np.mean(hours)) - self._common_hours), 6) if hours else None,
        }

    def _measure_islands(self, seen: Observation) -> None:
        """Each island's losses from its first full set of readings, and whether all its loads have stayed on since."""
        for island, loads in zip(self.journal.metrics.get("islands", ()), self._members, strict=True):
            is_whole = bool(seen.served[loads].all())
            if "survived" in island or (is_whole and not self._waiting):
                island["survived"] = island.get("survived", True) and is_whole
            network, read_kw = seen.network, float(seen.load_kva[loads].real.sum())
            inside = seen.supply.island_of(f"Vsource.{island['unit']}")[[der.bus for der in network.ders]]
            supplied_kw = seen.units[island["unit"]].kva.real - float(seen.der_kva[inside].real.sum())
            if "losses_pct" not in island and is_whole and min(read_kw, supplied_kw) > 0:
                island["losses_pct"] = round(100 * (supplied_kw - read_kw) / supplied_kw, 6)
