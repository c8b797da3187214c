"""The bound: a controller that is told every drawn value. It is no strategy that a control room could follow."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from itertools import pairwise

import numpy as np

from restorsim.control.belief.demand import Demand, planning_demand, returns_cold
from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import Command, Observation
from restorsim.control.milp.cut_loop import Plan
from restorsim.control.milp.timeline import Timeline
from restorsim.control.milp.window import Search
from restorsim.control.milp.windowed import Planner, Proposal
from restorsim.control.model.predicted_flow import PredictedFlow, Rules
from restorsim.network.cold_load import cold_load_factor
from restorsim.network.elements import Floats
from restorsim.scenario.schema import Controller as Settings

_BOUND_PERIODS = (1, 4)
_PROVEN_WITHIN_KW = 1.0


class Clairvoyant(Planner):
    """Plans every step to the end of the run, for the most load served there and then the least energy lost.

    The bound comes from a relaxation of the whole horizon in plain LinDistFlow: steps are merged into a few periods,
    each acting at its first step and judged at its last, and transfers trip no DER.
    """

    always_verifies = needs_trial = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._steps: deque[list[Command]] = deque()
        self._expected: object = None
        self._der_off_since: Floats | None = None

    def plan_step(self, seen: Observation) -> list[Command]:
        self._follow_der(seen)
        situation = seen.faults, seen.stuck_switches
        if situation != self._expected or seen.refused or (self._steps and self.objection(seen, self._steps[0])):
            forecast = self._forecast(seen)
            search = self.search(seen, forecast.demand, rules=Rules(self.trial.stuck_switches))
            _, plan = self.verified(seen, lambda: self._propose(seen, search, forecast))
            states = (search.predicted.present, *(plan.states if plan else ()))
            self._steps, self._expected = (
                deque(search.predicted.commands(*pair) for pair in pairwise(states)),
                situation,
            )
        commands = self._steps.popleft() if self._steps else []
        opened = seen.open_elements | {command.element for command in commands if command.action == "open"}
        assert self._der_off_since is not None
        self._der_off_since[~seen.network.supply(opened).load_live] = seen.minutes
        return commands

    def twin_demand(self, seen: Observation) -> Demand:
        return self._forecast(seen, steps=1).demand

    def _follow_der(self, seen: Observation) -> None:
        """Keep the time at which each load last lacked supply, from which its DER's delay runs."""
        if self._der_off_since is None:
            self._der_off_since = np.full(len(seen.served), -np.inf)
        self._der_off_since[~seen.served] = seen.minutes

    def _forecast(self, seen: Observation, steps: int | None = None) -> Horizon:
        trial, network, loads = self.trial, seen.network, len(seen.served)
        steps = steps or seen.steps_left
        cold, curve = returns_cold(seen, steps), (trial.peak, trial.hold_minutes, trial.decay_minutes)
        since_minutes = np.where(cold, 0, np.where(seen.served, seen.minutes - seen.cold_pickup_minutes, np.nan))
        der_kw, delay_minutes = np.zeros(loads), np.full(loads, np.inf)
        for added in trial.added_ders:
            der_kw[list(added.loads)] = added.offset_fraction * network.load_kw[list(added.loads)]
            delay_minutes[list(added.loads)] = added.delay_minutes
        assert self._der_off_since is not None
        back_minutes = np.where(
            np.isinf(self._der_off_since), 0, np.nan_to_num(self._der_off_since) + delay_minutes - seen.minutes
        )
        net = planning_demand(seen, steps).kva
        net[:loads] = seen.forecast_kva() * trial.demand_factor * cold_load_factor(since_minutes, *curve)
        gross = net.copy()
        gross[loads : loads + len(network.ders)] = 0
        net[:loads] -= der_kw * (seen.served & (back_minutes <= 0))
        demand = Demand(net, net, Demand(gross, gross))
        return Horizon(seen, demand, since_minutes, *curve, der_kw, back_minutes, delay_minutes)

    def _propose(self, seen: Observation, search: Search, forecast: Horizon) -> Proposal:
        steps, now = seen.steps_left, search.predicted.served_worth(search.predicted.present)
        no_trips = replace(forecast, der_delay_minutes=np.where(seen.served, 0, forecast.der_delay_minutes))
        predicted = PredictedFlow(seen, forecast.demand, corrected=False, rules=search.predicted.rules)
        relaxed = Search(predicted, self.settings.model_copy(update={"switching_cost_kw": 0.0}), self.journal)
        every_step = Timeline(forecast, tuple((step, step) for step in range(steps)))
        hints: list[Plan] = list(filter(None, map(search.end_state, {steps, min(steps, self.settings.window)})))
        plan, bound = None, math.inf
        for count in _BOUND_PERIODS:
            edges = np.unique(np.linspace(0, steps, count + 1).round().astype(int)).tolist()
            hint, proven = relaxed.most_gain(
                Timeline(no_trips, tuple((first, end - 1) for first, end in pairwise(edges)))
            )
            bound, hints = min(bound, proven), [*hints, *filter(None, [hint])]
            plan = search.least_energy_lost(hints, every_step, steps, end_first=True) or plan
            if plan and search.predicted.served_worth(plan.states[-1]) - now >= bound - _PROVEN_WITHIN_KW:
                break
        if self._expected is None and self._nothing_else_will_happen(seen):
            self.journal.metrics["bound_restored_kw"] = round(bound, 3)
        return search, plan

    def _nothing_else_will_happen(self, seen: Observation) -> bool:
        """Later faults and repairs are planned for when they come, so the first bound holds only without them."""
        end_minutes = seen.briefing.steps * seen.briefing.step_minutes
        times = [
            fault.at_minutes + wait
            for fault in self.trial.faults
            for wait in (0, fault.isolation_minutes, fault.repair_minutes)
        ]
        network = seen.network
        has_controls = self.settings.voltage_controls and bool(network.regulators or network.capacitors)
        is_outside_bound = (seen.briefing.priorities != 1).any() or network.resources or seen.load_forecast is not None
        return not (is_outside_bound or has_controls) and not any(
            seen.minutes < minutes <= end_minutes for minutes in times
        )
