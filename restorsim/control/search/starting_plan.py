"""The search's plan for a window of constant demand, for when the MILP is cut short."""

from __future__ import annotations

from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.flows.screen import Screen
from restorsim.control.flows.switches import Configuration, Switches, worth_operating
from restorsim.control.interface import Command
from restorsim.control.loop.effort import Effort
from restorsim.control.loop.proposer import Objection
from restorsim.control.loop.settle import best_in_planning_flow
from restorsim.control.search.end_states import EndSearch, Scope
from restorsim.control.search.ordering import Ordering
from restorsim.control.state import State
from restorsim.control.task.costs import Costs, least_operation_kwh, operation_cost_kw
from restorsim.control.task.task import Aims
from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.scenario.keys.controller_keys import Controller as Settings

_PATIENCE = 5
"""The rounds with no better end after which the search stops."""
_END_FIRST_STEPS = 1000
"""A window's reward is that of its last state, so that counts for more than any gain on the way."""


def starting_plan(settings: Settings, effort: Effort, predicted: PredictedFlow, steps: int) -> list[State]:
    """The state after each step, by switching alone. It keeps the limits of the MILP's own power flow."""
    search = _WindowSearch(settings, effort, predicted, steps)
    return [search.state(one) for one in best_in_planning_flow(search, effort.journal) or ()]


class _WindowSearch:
    def __init__(self, settings: Settings, effort: Effort, predicted: PredictedFlow, steps: int) -> None:
        seen = predicted.seen
        self._predicted = predicted
        self._steps = steps
        self._ruled_out = set[Configuration]()
        self._effort = effort
        self._switches = Switches(seen, worth_operating(seen, ~seen.served), predicted.corrected)
        step_hours = seen.briefing.step_minutes / MINUTES_PER_HOUR
        operation_kwh = max(operation_cost_kw(settings, seen) * step_hours, least_operation_kwh(seen.briefing))
        aims = Aims.by_switching_alone(seen, predicted.worth, operation_kwh, settings.max_tier is None)
        costs = Costs(
            step_hours, _END_FIRST_STEPS, operation_kwh * _END_FIRST_STEPS, seen.briefing.switching_rules.blink_hours
        )
        horizon = Horizon.of(seen, predicted.demand, 1)
        values = predicted.values(predicted.present)
        self._screen = Screen(self._switches, horizon, aims, costs, predicted.bounds)
        self._screen.anchor(self._screen.present, seen.shares, values)

    def state(self, configuration: Configuration) -> State:
        return self._switches.state(self._screen.seen, configuration)

    def _is_allowed(self, configuration: Configuration) -> bool:
        is_protected = self._switches.unprotected.are_avoided(configuration.closed, self._screen.present.closed)
        return is_protected and configuration not in self._ruled_out

    def propose(self) -> list[Configuration] | None:
        screen = self._screen
        is_allowed = self._is_allowed
        loading = screen.loading([self._predicted.demand] * 2)
        scope = Scope(self._steps * screen.seen.briefing.operations_per_step, False, is_allowed)
        ordering = Ordering(screen, lambda step: loading, is_allowed, self._steps)
        if ends := EndSearch(screen, loading, scope, self._effort).go_on(_PATIENCE):
            ordering.look_toward(ends, 0, interrupts=False)
        return ordering.best or None

    def rules_out(self, plan: list[Configuration]) -> bool:
        screen = self._screen
        predicted = self._predicted
        for configuration in (one for one in plan if predicted.broken(self.state(one))):
            flows = screen.flows_as_sent(configuration, screen.seen.shares)
            self._switches.limits.learn(flows, predicted.values(self.state(configuration)), predicted.bounds)
            self._ruled_out.add(configuration)
        self._ruled_out.update(filter(screen.feeds_wrong_phases, plan))
        is_unprotected = self._switches.unprotected.learn(screen.seen, (self.state(one).open_elements for one in plan))
        return is_unprotected or not self._ruled_out.isdisjoint(plan)

    def first_step(self, plan: list[Configuration]) -> list[Command]:
        return self._predicted.commands(self._predicted.present, self.state(plan[0]))

    def learn(self, plan: list[Configuration], objection: Objection) -> None:
        self._ruled_out.add(plan[0])
