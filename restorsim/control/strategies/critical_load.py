"""Critical loads from DERs, by the most reliable islands. Poudel and Dubey on critical loads."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from restorsim.control.belief.changes import SITUATION, Change
from restorsim.control.belief.demand import Demand, with_rise
from restorsim.control.flows.predicted_flow import Freedoms, PredictedFlow
from restorsim.control.interface import Command, Observation
from restorsim.control.interface.interlock import fit_in_a_step
from restorsim.control.milp.islands import KwRanges, has_grid, island_goal
from restorsim.control.milp.solver import Plan, Proposals, Solver
from restorsim.control.operator import Operator
from restorsim.control.state import State
from restorsim.control.task.task import Task
from restorsim.network.data.elements import Flags
from restorsim.network.topology.islands import describe_islands

_TOLERANCE_STEP_HOURS = 1e-3
"""How near the search for the smallest tolerance comes to it."""


class CriticalLoad(Operator):
    """Plans when load is first out, and again after each fault or repair. Its figures are those of the first plan."""

    waits_for_all_repairs = True
    shares_islands = False
    _planned_step = 0
    _unsent: tuple[Command, ...] = ()
    """The plan's commands that have not fitted in a step yet."""
    _common_hours = math.nan

    def plan_step(self, task: Task) -> list[Command]:
        seen = task.seen
        self._measure_islands(seen)
        if not seen.faults:
            self._planned_step = 0
            self._unsent = ()
            return []
        # A surge builds up until the plan's last closing, and a plan operates no switch twice.
        switching_steps = math.ceil(len(seen.network.switches) / seen.briefing.operations_per_step)
        last_step = min(switching_steps, seen.steps_left - 1)
        demand = with_rise(seen, self.meters.demand(seen, 1, pickup_step=last_step), seen.steps_left)
        # With the grid lost, another DER that took over an empty one's loads would only fail its own sooner.
        events = (*SITUATION, Change.SOURCES) if has_grid(seen) else SITUATION
        is_outdated = task.changes.since(self._planned_step, *events) or seen.refused
        if is_outdated and not seen.served.all():
            self._planned_step = seen.step
            self._unsent = tuple(self._plan(task, demand))
        count = fit_in_a_step(seen.briefing, self._unsent)
        commands = self._unsent[:count]
        self._unsent = self._unsent[count:]
        return list(commands)

    def _plan(self, task: Task, demand: Demand) -> list[Command]:
        seen = task.seen
        priorities = seen.briefing.priorities
        critical = (priorities > priorities.min()) if np.ptp(priorities) else np.ones(len(priorities), dtype=bool)
        left_off = seen.briefing.sheddable & ~critical & ~seen.served
        demand = demand.times(np.r_[~left_off, np.ones(len(demand.kva) - len(left_off))])
        predicted = PredictedFlow(
            seen, demand, self.settings.power_flow == "corrected", Freedoms(shed_below=0, sparing=True)
        )
        predicted.sheddable = predicted.sheddable & critical
        predicted.worth = critical * np.maximum(priorities, 1e-9) / max(priorities[critical].min(), 1e-9)
        predicted.tolerate_present()
        solver = Solver(self.settings, self.effort, predicted)
        solver.zones_in_transfer = []
        self.effort.extend_for_the_whole_run()

        def propose() -> Plan | None:
            state = self._fairest(solver)
            return solver.plan([_tidied(predicted, state, left_off)]) if state else None

        plan = self.verified(task, Proposals(propose))
        if plan is None:
            self.journal.note("infeasible", "no islands were found that keep the limits")
            return []
        if "islands" not in self.journal.metrics:
            self._report(predicted, plan.states[0], critical)
        return plan.steps[0]

    def _fairest(self, solver: Solver) -> State | None:
        """Eqs. (5)-(6). The common supply time is that of the most load that can be served, and none is given up."""
        predicted = solver.predicted
        wanted = self.settings.supply_time_tolerance_hours

        def solve(kw_ranges: KwRanges) -> State | None:
            plan = solver.solve(island_goal(kw_ranges, self.settings.use_failure_probabilities))
            return plan.states[0] if plan else None

        best = solve({})
        if best is None:
            return None
        kwh = {name: usable for name, usable in _usable_kwh(predicted.seen).items() if name not in best.open_elements}
        kw = sum(one["kw"] for one in _islands(predicted, best) if f"Vsource.{one['unit']}" in kwh)
        common = sum(kwh.values()) / (kw or math.nan)
        self._common_hours = common
        if wanted is None or math.isnan(common):
            return best
        worth = predicted.served_worth(best)

        def within(hours: float) -> State | None:
            most_per_kwh = 1 / (common - hours) if hours < common else math.inf
            found = solve({name: (energy / (common + hours), energy * most_per_kwh) for name, energy in kwh.items()})
            return found if found and predicted.served_worth(found) >= worth - 1e-9 else None

        if wanted != "smallest":
            fair = within(wanted)
            if fair is None:
                self.journal.note("supply_times_unequal", f"no plan keeps them within {wanted:g} h; try `smallest`")
            return fair or best
        # Each plan found shows a tolerance that works, and the next must beat it.
        hours = 1e6
        smallest = None
        while hours > 0 and (fair := within(hours)):
            times = [one["supply_hours"] for one in _islands(predicted, fair) if one["supply_hours"]]
            best = fair
            smallest = max(abs(one - common) for one in times)
            hours = min(smallest, hours) - _TOLERANCE_STEP_HOURS
        self.journal.metrics.setdefault("supply_time_tolerance_hours", smallest and round(smallest, 6))
        return best

    def _report(self, predicted: PredictedFlow, state: State, critical: Flags) -> None:
        islands = _islands(predicted, state)
        unserved = critical & (predicted.served_shares(state) == 0)
        hours = [one["supply_hours"] for one in islands if one["supply_hours"]]
        self.journal.metrics |= {
            "islands": islands,
            "unavailability": round(sum(one["unavailability"] for one in islands), 9),
            "unserved_loads": [predicted.network.loads[load].name for load in np.flatnonzero(unserved)],
            "common_supply_hours": round(self._common_hours, 6) if hours else None,
            "average_bias_hours": round(abs(float(np.mean(hours)) - self._common_hours), 6) if hours else None,
        }

    def _measure_islands(self, seen: Observation) -> None:
        """Each island's losses from its first full set of readings, and whether all its loads have stayed on since."""
        for island in self.journal.metrics.get("islands", ()):
            loads = [seen.network.load_index[name] for name in island["paths"]]
            is_whole = bool(seen.served[loads].all())
            read_kw = float(seen.load_kva[loads].real.sum())
            if "survived" in island or (is_whole and not self._unsent):
                island["survived"] = island.get("survived", True) and is_whole
            inside = seen.supply.island_of(f"Vsource.{island['unit']}")[[der.bus for der in seen.network.ders]]
            supplied_kw = seen.units[island["unit"]].kva.real - float(seen.der_kva[inside].real.sum())
            if "losses_pct" not in island and is_whole and min(read_kw, supplied_kw) > 0:
                island["losses_pct"] = round(100 * (supplied_kw - read_kw) / supplied_kw, 6)


def _usable_kwh(seen: Observation) -> dict[str, float]:
    """Of each source that can run empty."""
    units = {name: unit for name, unit in seen.network.formers.items() if math.isfinite(unit.capacity_kwh)}
    return {name: one.usable_kwh(seen.units[one.name].stored_kwh) for name, one in units.items()}


def _islands(predicted: PredictedFlow, state: State) -> list[dict[str, Any]]:
    served = (predicted.served_shares(state) > 0) & (np.abs(predicted.demand.kva[: len(predicted.worth)]) > 0)
    return describe_islands(predicted.network, state.open_elements, served, _usable_kwh(predicted.seen))


def _tidied(predicted: PredictedFlow, state: State, left_off: Flags) -> State:
    """Leave alone the switches between dark buses, and shed each load on an island that is not to be served."""
    network = predicted.network
    supply = network.supply(state.open_elements)
    changed = state.open_elements ^ predicted.present.open_elements
    needless = {name for name in changed if not supply.bus_live[list(network.branch[name].buses)].any()}
    unwanted = np.flatnonzero(left_off & (supply.load_live | supply.load_half_live)).tolist()
    return replace(state, open_elements=state.open_elements ^ needless, shed=state.shed.union(unwanted))
