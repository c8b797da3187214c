"""The one-shot baseline of Shi, Zheng and Wang, section V-C."""

from __future__ import annotations

from functools import partial

from restorsim.control.belief.demand import planning_demand
from restorsim.control.interface import Command, Observation
from restorsim.control.milp.solver import for_the_whole_run
from restorsim.control.milp.window import Window
from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.control.planner import Planner
from restorsim.control.search.starting_plan import starting_plan


class OneShot(Planner):
    """Plan all remaining steps from planning loads when load is first out. Only the AC check makes it plan again."""

    _steps: list[list[Command]] | None = None

    def plan_step(self, seen: Observation) -> list[Command]:
        if (self._steps is None and not seen.served.all()) or (self._steps and self.objection(seen, self._steps[0])):
            for_the_whole_run(self.effort)
            demand = planning_demand(seen, seen.steps_left)
            window = Window(self, PredictedFlow(seen, demand, self.settings.power_flow == "corrected"), starting_plan)
            ask = partial(window.best, seen.steps_left, self.settings.picks_up_early)
            plan = window.verified(seen, ask)
            # Other strategies try taps and capacitors once their switching is done. This one plans only now.
            if window.turn_to_controls():
                plan = window.verified(seen, ask) or plan
            self._steps = plan.steps if plan else []
        return self._steps.pop(0) if self._steps else []
