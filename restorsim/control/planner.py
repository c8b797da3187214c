"""What every optimising strategy shares: its belief, its budget, and the task that each step starts from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import ClassVar

import numpy as np

from restorsim.control.belief.change_watch import ChangeWatch
from restorsim.control.belief.demand import Demand, MeterHistory
from restorsim.control.belief.estimator import Estimator
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.sharing import without_following_generators
from restorsim.control.interface import Command, Journal, Observation
from restorsim.control.loop.effort import Effort
from restorsim.control.loop.model_files import ModelFiles
from restorsim.control.loop.proposer import PlanT, Proposer
from restorsim.control.loop.settle import Loop
from restorsim.control.task.bounds import Bounds
from restorsim.control.task.costs import operation_cost_kwh
from restorsim.control.task.task import Aims, Task, Verdict
from restorsim.network.data.cold_load import Surges
from restorsim.scenario.keys.controller_keys import Controller as Settings
from restorsim.scenario.trial import Trial


class Planner:
    """A subclass writes `plan_step`. The simulation gives it its `loop`, and its `trial` if it needs that."""

    always_verifies: ClassVar[bool] = False
    """Whether its steps go to the twin even without `verify_ac`."""
    needs_trial: ClassVar[bool] = False
    """Whether it is told every drawn value, which no control room knows."""
    keeps_margins: ClassVar[bool] = False
    """Whether it gives each limit the margin of its own exposure. Any other is given cautious values for its loads."""
    shares_islands: ClassVar[bool] = True
    """Whether it, or the rules for it, may order a generator to follow in another unit's island."""
    default_risk: ClassVar[float] = 0.5
    loop: Loop
    trial: Trial
    true_surges: Callable[[], Surges]
    """The cold pickups so far, on the curves that were drawn. It comes with `trial`."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.journal = Journal()
        model_files = ModelFiles(Path(settings.write_models)) if settings.write_models else None
        self.effort = Effort(self.journal, settings.time_limit_seconds, settings.solver, model_files)
        self.meters = MeterHistory()
        self.verifies = self.always_verifies or settings.verify_ac
        risk = self.default_risk if settings.risk is None or self.needs_trial else settings.risk
        self.estimator = Estimator(risk, self.keeps_margins or risk < 0.5, self.keeps_margins)
        self._watch = ChangeWatch()
        self._has_begun = False

    def decide(self, seen: Observation) -> list[Command]:
        if not self._has_begun:
            self._has_begun = True
            self.begin(seen)
        self.effort.renew()
        if self.effort.model_files:
            self.effort.model_files.begin_step(seen.step)
        if not self.shares_islands:
            seen = without_following_generators(seen)
        commands = self.order_for(seen, self.take_step(self._first_task(seen)))
        self._watch.take_commands(seen, commands)
        return commands

    def begin(self, seen: Observation) -> None:
        """Before the first step, set up whatever depends on the network."""

    def take_step(self, task: Task) -> list[Command]:
        return self.plan_step(task)

    def plan_step(self, task: Task) -> list[Command]:
        """The strategy's own commands for this step."""
        raise NotImplementedError

    def order_for(self, seen: Observation, planned: list[Command]) -> list[Command]:
        """What to send for the step that was taken."""
        return self.loop.order_for(seen, planned)

    def only_waits(self, seen: Observation) -> bool:
        """After a step with no command: whether it will have none until something happens or demand moves."""
        return False

    def horizon(self, seen: Observation) -> Horizon:
        return Horizon.of(seen, self.meters.demand_with_der(seen, seen.steps_left), seen.steps_left)

    def twin_demand(self, seen: Observation) -> Demand | None:
        """What to feed the twin, if the strategy knows better than the meters."""
        return None

    def verified(self, task: Task, proposer: Proposer[PlanT]) -> PlanT | None:
        """A plan that keeps the limits, with its first step tried on the twin if this strategy verifies."""
        settled = self.loop.settle(task if self.verifies else replace(task, verdict=Verdict.NOTHING), proposer)
        return settled.plan if settled else None

    def _first_task(self, seen: Observation) -> Task:
        """Restore all load by its priority, within the limits. The rules make their own tasks from this one."""
        worth = seen.briefing.priorities * seen.network.load_kw
        twin_demand = self.twin_demand(seen)
        operation_kwh = operation_cost_kwh(self.settings, seen.briefing)
        bounds = Bounds.of(seen)
        return Task(
            seen=seen,
            changes=self._watch.take(seen, bounds.in_force()),
            foresee=cache(partial(self.horizon, seen)),
            read_present=partial(self.loop.read_present, seen, twin_demand),
            aims=Aims.by_switching_alone(seen, worth, operation_kwh, self.settings.max_tier != 1),
            bounds=bounds,
            owed=np.zeros_like(seen.served),
            twin_demand=twin_demand,
        )
