"""Solving one goal to a plan that passes the power flow."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import pairwise

from restorsim.control.interface import Journal
from restorsim.control.milp.controls import mended
from restorsim.control.milp.cuts import CutPool
from restorsim.control.milp.highs import Outcome, Status
from restorsim.control.milp.presolve import Choices, narrow
from restorsim.control.milp.restoration import Goal, solve
from restorsim.control.milp.routes import Units
from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.control.model.state import Settings, State

_PATIENT_ROUNDS = 12
_MOST_ROUNDS = 40
_ROUND_SHARE = 0.25
"""Of the time left, what one solve may use: its plan may yet fail the power flow and need another."""


Model = Callable[[PredictedFlow, Choices, Goal, float], tuple[Outcome, list[State]]]


@dataclass(frozen=True)
class Plan:
    """The state after each period, and the reward earned up to it. Steps past the last listed do nothing."""

    states: tuple[State, ...] = ()
    rewards: tuple[float, ...] = ()

    @property
    def reward(self) -> float:
        return self.rewards[-1] if self.rewards else 0.0


class Solver:
    """Solves goals from one predicted, and keeps the cuts that it learns on the way."""

    def __init__(self, predicted: PredictedFlow, journal: Journal, switching_cost_kw: float) -> None:
        self.model: Model = solve
        self.predicted, self.journal, self._switching_cost_kw = predicted, journal, switching_cost_kw
        self.units = Units(predicted)
        self.cuts = CutPool(predicted, self.units)
        self.deadline = math.inf
        self.bound = math.inf
        """What the solver proved that the last goal's objective cannot exceed."""
        self.uses_controls = False
        """Whether a state that breaks a limit is first offered other taps and capacitor states."""
        self.limits_met: set[int] = set()
        """The monitors that have ruled a state out."""

    def solve(
        self, goal: Goal, operable: Collection[int], most_hops: float = math.inf, most_effort: float = math.inf
    ) -> Plan | None:
        """Solve, check each state with the power flow, add a row for what broke, and solve again.

        Effort is routes times rows, added up over the rounds, so it is the same on every machine.
        """
        predicted, operations, self.bound = self.predicted, sum(goal.budgets), math.inf
        # Each hop of a chain takes two operations, and the pickup it makes room for takes one, unless by meter.
        spare = operations - (0 if len(self.units.loads) or predicted.broken(predicted.present) else 1)
        hops = min(spare // 2 if math.isfinite(spare) else spare, (goal.max_tier or math.inf) - 1, most_hops)
        relief = goal.timeline.relief(self.units) if goal.timeline else None
        for attempt in range(_MOST_ROUNDS):
            choices = narrow(predicted.graph, self.cuts, operable, operations, hops, relief)
            most_effort -= len(choices.routes.new) * (len(choices.rows) + 1)
            if most_effort < 0:
                self.journal.note("effort_limit", "the search was cut short, and a simpler plan is used")
                return None
            if choices.routes.truncated:
                self.journal.note(
                    "routes_truncated", "there are too many routes; those with the most ties were left out"
                )
            self.journal.count("solves")
            outcome, states = self.model(predicted, choices, goal, (self.deadline - time.monotonic()) * _ROUND_SHARE)
            self.bound = math.inf if choices.routes.truncated else outcome.bound
            if not states:
                self._note_stop(outcome.status, "no plan was found")
                return None
            firmness = 1.5 ** max(0, attempt - _PATIENT_ROUNDS)
            checks = (
                goal.timeline.predictions(predicted, states)
                if goal.timeline
                else [(predicted, one) for one in dict.fromkeys(states)]
            )
            if goal.only_topology:
                checks = [(view, predicted.without_pickups(state)) for view, state in checks]
            if self.uses_controls:
                states, checks = _with_controls(states, checks)
            faults = sum(self.cuts.learn(*check, firmness) for check in checks)
            self.limits_met |= self.cuts.monitors
            if goal.energy_weights and not faults:
                befores = (predicted.present, *(state for _, state in checks))
                faults = sum(
                    self.cuts.learn_break(view, before, after)
                    for before, (view, after) in zip(befores, checks, strict=False)
                )
            if not faults:
                self._note_stop(outcome.status, "the best plan found is used")
                return self.plan(states)
        self.journal.note("round_limit", f"no plan kept the limits after {_MOST_ROUNDS} rounds")
        return None

    def _note_stop(self, status: Status, outcome: str) -> None:
        if status in ("time_limit", "node_limit"):
            self.journal.note(status, f"the solver stopped at its {status.replace('_', ' ')}; {outcome}")

    def plan(self, states: list[State]) -> Plan:
        predicted, rewards, operations = self.predicted, [], 0
        now = predicted.served_worth(predicted.present)
        for before, after in pairwise((predicted.present, *states)):
            operations += predicted.switching_cost(before, after)
            rewards.append(predicted.served_worth(after) - now - self._switching_cost_kw * operations)
        return Plan(tuple(states), tuple(rewards))


Check = tuple[PredictedFlow, State]


def _with_controls(states: list[State], checks: list[Check]) -> tuple[list[State], list[Check]]:
    """Each state keeps the settings of the one before, and adds what it needs itself."""
    settings: dict[frozenset[str], dict[str, Settings]] = {}
    latest: dict[str, Settings] = {}
    found = []
    for view, state in checks:
        found.append((view, state := mended(view, replace(state, **latest))))  # type: ignore[arg-type]
        latest = settings[state.open_elements] = {"taps": state.taps, "capacitors": state.capacitors}
    return [replace(state, **settings[state.open_elements]) for state in states], found  # type: ignore[arg-type]
