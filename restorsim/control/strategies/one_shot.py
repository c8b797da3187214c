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
        seen = task.seen
        if task.changes.just_now(Change.MANUAL_SWITCHES):
            self._steps = None
        is_unplanned = self._steps is None and not seen.served.all()
        is_rejected = bool(self._steps) and self.verified(task, Candidates((self._steps or [])[:1])) is None
        if is_unplanned or is_rejected:
            self.effort.extend_for_the_whole_run()
            steps = seen.briefing.settling_steps if seen.briefing.is_open_ended else seen.steps_left
            demand = planning_demand(seen, steps)
            window = Window(
                self.settings,
                self.effort,
                PredictedFlow(seen, demand, self.settings.power_flow == "corrected"),
                starting_plan,
            )
            ask = partial(window.best, steps, self.settings.picks_up_early)
            plan = self.verified(task, window.proposer(ask))
            # Other strategies try taps and capacitors once their switching is done. This one plans only now.
            if window.turn_to_controls():
                plan = self.verified(task, window.proposer(ask)) or plan
            self._steps = plan.steps if plan else []
        return self._steps.pop(0) if self._steps else []
