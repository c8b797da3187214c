"""A controller that is told every drawn value. It is no strategy that a control room could follow."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from restorsim.control.belief.demand import Demand, planning_demand, returns_cold
from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import Command, Observation
from restorsim.control.milp.bound import bound_restored_kw
from restorsim.control.milp.objectives import most_energy, most_reward
from restorsim.control.milp.solver import Goal, Plan, for_the_whole_run, part_of
from restorsim.control.milp.window import Window
from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.control.operating_rules import Operator
from restorsim.network.cold_load import cold_load_factor

_LAST_STATE_STEPS = 1000


class Clairvoyant(Operator):
    """Plans every step to the end of the run, for the most load served there and then the least energy lost."""

    always_verifies = needs_trial = True
    _expected: object = None
    _steps: tuple[list[Command], ...] = ()

    def decide(self, seen: Observation) -> list[Command]:
        """Keep the time at which each load last lacked supply, from which its DER's delay runs."""
        if seen.step == 1:
            self._off_minutes = np.full(len(seen.served), -np.inf)
        self._off_minutes[~seen.served] = seen.minutes
        commands = super().decide(seen)
        opened = seen.open_elements | {command.element for command in commands if command.action == "open"}
        self._off_minutes[~seen.network.supply(opened).load_live] = seen.minutes
        return commands

    def plan_step(self, seen: Observation) -> list[Command]:
        if seen.step == 1:
            self._record_bound(seen)
        is_outdated = (seen.faults, seen.open_elements) != self._expected or seen.refused
        if is_outdated or (self._steps and self.objection(seen, self._steps[0])):
            for_the_whole_run(self.effort)
            horizon = self._truth(seen, seen.steps_left)
            window = Window(self, PredictedFlow(horizon.seen, horizon.demand, self.settings.power_flow == "corrected"))
            plan = window.verified(seen, partial(self._best, window, horizon))
            self._steps = tuple(plan.steps) if plan else ()
        commands, self._steps = self._steps[0] if self._steps else [], self._steps[1:]
        self._expected = (
            seen.faults,
            seen.open_elements ^ {one.element for one in commands if one.action in ("open", "close")},
        )
        return commands

    def twin_demand(self, seen: Observation) -> Demand:
        return self._truth(seen, steps=1).demand

    def _record_bound(self, seen: Observation) -> None:
        """It holds only if no fault, isolation or repair is still to come."""
        faults, end_minutes = self.trial.faults, seen.briefing.steps * seen.briefing.step_minutes
        times = [one.at_minutes + wait for one in faults for wait in (0, one.isolation_minutes, one.repair_minutes)]
        is_final = not any(seen.minutes < minutes <= end_minutes for minutes in times)
        if is_final and (bound_kw := bound_restored_kw(self._truth(seen, seen.steps_left), self.effort)) is not None:
            self.journal.metrics["bound_restored_kw"] = round(bound_kw, 3) + 0.0

    def _truth(self, seen: Observation, steps: int) -> Horizon:
        trial, network, loads = self.trial, seen.network, len(seen.served)
        cold, curve = returns_cold(seen, steps), (trial.peak, trial.hold_minutes, trial.decay_minutes)
        since_minutes = np.where(cold, 0, np.where(seen.served, seen.minutes - seen.cold_pickup_minutes, np.nan))
        der_kw, delay_minutes = np.zeros(loads), np.full(loads, np.inf)
        for added in trial.added_ders:
            der_kw[list(added.loads)] = added.offset_fraction * network.load_kw[list(added.loads)]
            delay_minutes[list(added.loads)] = added.delay_minutes
        off_minutes = np.nan_to_num(self._off_minutes)
        back_minutes = np.where(np.isinf(self._off_minutes), 0, off_minutes + delay_minutes - seen.minutes)
        net = planning_demand(seen, steps).kva
        net[:loads] = seen.forecast_kva() * trial.demand_factor * cold_load_factor(since_minutes, *curve)
        gross = net.copy()
        gross[loads : loads + len(network.ders)] = 0
        net[:loads] -= der_kw * (seen.served & (back_minutes <= 0))
        demand, told = Demand(net, net, Demand(gross, gross)), replace(seen, stuck_switches=trial.stuck_switches)
        return Horizon(told, demand, since_minutes, *curve, der_kw, back_minutes, delay_minutes)

    def _best(self, window: Window, horizon: Horizon) -> Plan | None:
        """It uses the switches round the dark areas, and those of the best end states at the peak and at rest."""
        seen, graph, steps = horizon.seen, window.predicted.graph, horizon.seen.steps_left
        per_step, objective = seen.briefing.operations_per_step, partial(most_reward, cost_kw=window.cost_kw)
        with part_of(self.effort, 0.5):
            ends = [window.end_state(one) for one in (min(steps, self.settings.window), steps)]
            ends.append(window.solve(Goal((steps * per_step,), objective, horizon=horizon.over([(0, steps - 1)]))))
        operable = {index for index in graph.operable if not all(graph.live[zone] for zone in graph.edges[index].zones)}
        operable.update(*(graph.edges_of(end.states[0].open_elements ^ seen.open_elements) for end in ends if end))
        energy = partial(most_energy, steps=[*[1] * (steps - 1), _LAST_STATE_STEPS], cost_kw=window.cost_kw)
        return window.solve(Goal((per_step,) * steps, energy, operable=operable, horizon=horizon.step_by_step(steps)))
