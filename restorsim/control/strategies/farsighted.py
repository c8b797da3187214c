"""Our own strategy: find the best end state, then take the way there that loses least energy, verified in AC."""

from __future__ import annotations

from collections import Counter

import numpy as np

from restorsim.control.belief.demand import Demand, with_rise
from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import Command, Observation
from restorsim.control.milp.timeline import Timeline
from restorsim.control.milp.window import Search
from restorsim.control.milp.windowed import Planner, Proposal, first_step
from restorsim.control.model.predicted_flow import PredictedFlow, Rules
from restorsim.control.search.old_moves import moves_toward_normal, relieving_moves
from restorsim.control.strategies.two_stage import TwoStage
from restorsim.scenario.schema import Controller as Settings

_REACH_OPERATIONS = 12
"""The most operations in an end state: a pickup and a chain of five transfers."""
_LEAD_STEPS = 2
"""The end state is sought for the demand this far ahead, so that switches are ready when a surge has decayed."""
_MOST_PERIODS = 8
_REACHED_SHARE = 0.8
_MOST_MOVES_TRIED = 4
_MOST_METERS = 24


class Farsighted(Planner):
    always_verifies = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._operations: Counter[str] = Counter()
        """For each switch, since the last fault or repair."""
        self._faults: set[str] = set()
        self.has_seen_repair = False
        self._by_stages: TwoStage | None = None

    def plan_step(self, seen: Observation) -> list[Command]:
        faults = {fault.element for fault in seen.faults}
        if faults != self._faults or seen.refused:
            self.has_seen_repair |= not self._faults <= faults
            self._faults, self._operations = faults, Counter()
        commands = self._choose(seen)
        self._operations.update(command.element for command in commands)
        return commands

    def estimate(self, seen: Observation, steps: int) -> tuple[Demand, Horizon]:
        demand = with_rise(seen, self.meters.demand_with_der(seen, steps))
        return demand, Horizon.of(seen, demand, steps)

    def _choose(self, seen: Observation) -> list[Command]:
        steps = min(seen.steps_left, self.settings.window)
        demand, forecast = self.estimate(seen, steps)
        if self._by_stages or np.count_nonzero(seen.briefing.sheddable & ~seen.served) > _MOST_METERS:
            return self._choose_by_stages(seen, demand)
        search = self.search(seen, demand, rules=Rules(self._spent(seen), shed_below=0.0))
        if search.is_past_a_limit and (commands := self._relieve(seen, demand, frozenset())):
            return commands
        if commands := first_step(*self.verified(seen, lambda: self._propose(seen, steps, search, forecast))):
            return commands
        briefing = seen.briefing
        highest = float(briefing.priorities[~seen.served].max(initial=0))
        if (briefing.sheddable & seen.served & (briefing.priorities < highest)).any():
            shedding = self.search(seen, demand, slot="shedding", rules=Rules(self._spent(seen), shed_below=highest))
            return first_step(*self.verified(seen, lambda: self._propose(seen, steps, shedding, forecast)))
        if self.has_seen_repair and not search.has_work:
            return self._first_that_passes(seen, moves_toward_normal(search.predicted))
        return []

    def _choose_by_stages(self, seen: Observation, demand: Demand) -> list[Command]:
        """Too many meters to choose one by one along every route. They are pooled, as `two-stage` does."""
        self._by_stages = self._by_stages or self.deputy(TwoStage)
        predicted = PredictedFlow(seen, demand, self.settings.power_flow == "corrected")
        is_violated = (
            predicted.values(predicted.present) > seen.briefing.allowed + predicted.monitors.tolerances
        ).any()
        commands = self._relieve(seen, demand, frozenset(seen.network.branch)) if is_violated else []
        commands = commands or self._by_stages.decide(seen)
        if not commands and self.has_seen_repair and seen.served.all():
            return self._first_that_passes(seen, moves_toward_normal(predicted))
        return commands

    def _spent(self, seen: Observation) -> frozenset[str]:
        """A switch that has gone there and back stays put, unless closing it would bring load back."""
        network, live = seen.network, seen.supply.bus_live
        twice = [name for name, count in self._operations.items() if count >= 2 and name in network.branch]
        return frozenset(
            name for name in twice if name not in seen.open_elements or live[list(network.branch[name].buses)].all()
        )

    def _relieve(self, seen: Observation, demand: Demand, frozen: frozenset[str]) -> list[Command]:
        """Move or shed load if one step of that mends the limit; else drop the least load that ends an overload."""
        search = self.search(seen, demand, slot="relief", rules=Rules(frozen, shed_below=np.inf, picks_up=False))
        commands = first_step(*self.verified(seen, lambda: (search, search.best(1, prefer_early=True))))
        return commands or self._first_that_passes(seen, relieving_moves(search.predicted))

    def _first_that_passes(self, seen: Observation, moves: list[list[Command]]) -> list[Command]:
        return next((commands for commands in moves[:_MOST_MOVES_TRIED] if not self.objection(seen, commands)), [])

    def _propose(self, seen: Observation, steps: int, search: Search, forecast: Horizon) -> Proposal:
        per_step = seen.briefing.operations_per_step
        reach = min(seen.steps_left, int(np.ceil(_REACH_OPERATIONS / min(per_step, _REACH_OPERATIONS))))
        reach = min(reach, steps) if search.is_large else reach
        lead = min(_LEAD_STEPS, seen.steps_left - 1)
        ahead = Timeline(forecast, ((lead, lead),))
        timeline = ahead if ahead.relief(search.units).staying.any() else None
        end = search.end_state(reach, timeline)
        if end is None or end.states[-1] == search.predicted.present:
            return self.or_while_warm(seen, steps, search, None)
        needed = int(np.ceil(search.operations(end) / min(per_step, _REACH_OPERATIONS)))
        # A long way round may not pay, or not be open, so the best that is close at hand is offered too.
        ends = [end, *filter(None, [search.end_state(steps, timeline) if needed > steps else None])]
        periods = min(seen.steps_left, max(needed + 1, lead + 1), max(_MOST_PERIODS, needed))
        each_step = Timeline(forecast, tuple((step, step) for step in range(periods)))
        plan = search.least_energy_lost(ends, each_step, seen.steps_left)
        if not timeline and (plan.reward if plan else 0) < _REACHED_SHARE * end.reward:
            # No order of those switches gets there, so let the step-by-step model use any.
            ends += filter(None, [search.best(periods, prefer_early=True)])
            plan = search.least_energy_lost(ends, each_step, seen.steps_left)
        return self.or_while_warm(seen, steps, search, plan)
