"""The one-shot baseline of Shi, Zheng and Wang, section V-C."""

from __future__ import annotations

from functools import partial

from restorsim.control.belief.changes import Change
from restorsim.control.belief.demand import planning_demand
from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.interface import Command
from restorsim.control.loop.proposer import Candidates
from restorsim.control.milp.window import Window
from restorsim.control.planner import Planner
from restorsim.control.search.starting_plan import starting_plan
from restorsim.control.task.task import Task


class OneShot(Planner):
    """Plan all remaining steps from planning loads when load is first out.

    Only the AC check, or manual switches that become usable, make it plan again.
    """

    _steps: list[list[Command]] | None = None

    def plan_step(self, task: Task) -> list[Command]:
        if task.changes.just_now(Change.MANUAL_SWITCHES):
            self._steps = None
        if self._needs_a_plan(task):
            self._steps = self._plan(task)
        return self._steps.pop(0) if self._steps else []

    def _needs_a_plan(self, task: Task) -> bool:
        if self._steps is None:
            return not task.seen.served.all()
        return bool(self._steps) and self.verified(task, Candidates(self._steps[:1])) is None

    def _plan(self, task: Task) -> list[list[Command]]:
        seen = task.seen
        self.effort.extend_for_the_whole_run()
        steps = seen.briefing.settling_steps if seen.briefing.is_open_ended else seen.steps_left
        demand = planning_demand(seen, steps, pickup_step=steps - 1)  # It has one demand, which must hold at any step.
        predicted = PredictedFlow(seen, demand, self.settings.power_flow == "corrected")
        window = Window(self.settings, self.effort, predicted, starting_plan)
        ask = partial(window.best, steps, self.settings.picks_up_early)
        plan = self.verified(task, window.proposer(ask))
        # Other strategies try taps and capacitors once their switching is done. This one plans only now.
        if window.turn_to_controls():
            plan = self.verified(task, window.proposer(ask)) or plan
        return plan.steps if plan else []
