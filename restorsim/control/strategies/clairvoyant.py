"""A controller that is told every drawn value. It is no strategy that a control room could follow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.control.belief.demand import Demand, builds_up, planning_demand, returns_cold
from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import Command, Observation
from restorsim.control.milp.bound import bound_restored_kw
from restorsim.control.operator import Operator
from restorsim.control.task.task import Task
from restorsim.network.data.cold_load import cold_load_factor


class Clairvoyant(Operator):
    """Its horizon is the truth, and its proposer the search."""

    always_verifies = True
    needs_trial = True
    searches_itself = True

    def decide(self, seen: Observation) -> list[Command]:
        """Keep the time at which each load last lacked supply, from which its DER's delay runs."""
        if seen.step == 1:
            self._off_minutes = np.full(len(seen.served), -np.inf)
        self._off_minutes[~seen.served] = seen.minutes
        commands = super().decide(seen)
        opened = seen.open_elements | {command.element for command in commands if command.action == "open"}
        self._off_minutes[~seen.network.supply(opened).load_live] = seen.minutes
        return commands

    def plan_step(self, task: Task) -> list[Command]:
        seen = task.seen
        if seen.step == 1:
            self._record_bound(seen)
        return self.searched_step(task)

    def horizon(self, seen: Observation) -> Horizon:
        return self._truth(seen, seen.steps_left)

    def twin_demand(self, seen: Observation) -> Demand:
        return self._truth(seen, steps=1).demand

    def _record_bound(self, seen: Observation) -> None:
        """It holds only if no fault, isolation or repair is still to come."""
        faults = self.trial.faults
        end_minutes = seen.briefing.steps * seen.briefing.step_minutes
        times = [one.at_minutes + wait for one in faults for wait in (0, one.isolation_minutes, one.repair_minutes)]
        times += [one.expected_repair_at_minutes for one in seen.faults]  # Crews come later than the work alone says.
        is_final = not seen.waiting_switches and not any(seen.minutes < minutes <= end_minutes for minutes in times)
        if is_final and (bound_kw := bound_restored_kw(self.horizon(seen), self.effort)) is not None:
            self.journal.metrics["bound_restored_kw"] = round(bound_kw, 3) + 0.0

    def _truth(self, seen: Observation, steps: int) -> Horizon:
        trial = self.trial
        network = seen.network
        loads = len(seen.served)
        cold = returns_cold(seen, steps)
        surges = self.true_surges()
        peak = seen.cold_load_peaks(0, surges)
        curve = (peak, trial.hold_minutes, trial.decay_minutes)
        since_minutes = np.where(cold, 0, np.where(seen.served, seen.minutes - seen.cold_pickup_minutes, np.nan))
        der_kw = np.zeros(loads)
        delay_minutes = np.full(loads, np.inf)
        for added in trial.added_ders:
            der_kw[list(added.loads)] = added.offset_fraction * network.load_kw[list(added.loads)]
            delay_minutes[list(added.loads)] = added.delay_minutes
        off_minutes = np.nan_to_num(self._off_minutes)
        back_minutes = np.where(np.isinf(self._off_minutes), 0, off_minutes + delay_minutes - seen.minutes)
        net = planning_demand(seen, steps).kva
        net[:loads] = seen.opening_kva() * trial.demand_factor * cold_load_factor(since_minutes, *curve)
        gross = net.copy()
        gross[loads : loads + len(network.ders)] = 0
        net[:loads] -= der_kw * (seen.served & (back_minutes <= 0))
        demand = Demand(net, net, Demand(gross, gross))
        told = replace(seen, stuck_switches=trial.stuck_switches)
        is_building_up = builds_up(seen, steps, surges)
        return Horizon(told, demand, since_minutes, peak, surges, is_building_up, der_kw, back_minutes, delay_minutes)
