"""The one-shot baseline of Shi, Zheng and Wang, section V-C."""

from __future__ import annotations

from functools import partial

from restorsim.control.belief.demand import planning_demand
from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.interface import Command, Observation
from restorsim.control.milp.solver import for_the_whole_run
from restorsim.control.milp.window import Window
from restorsim.control.planner import Planner
from restorsim.control.search.starting_plan import starting_plan


class OneShot(Planner):
    """Plan all remaining steps from planning loads when load is first out.

    Only the AC check, or manual switches that become usable, make it plan again.
    """

    _steps: list[list[Command]] | None = None
    _waiting_switches = frozenset[str]()

    def plan_step(self, seen: Observation) -> list[Command]:
        if seen.waiting_switches != self._waiting_switches:
            self._steps, self._waiting_switches = None, seen.waiting_switches
        if (self._steps is None and not seen.served.all()) or (self._steps and self.objection(seen, self._steps[0])):
            for_the_whole_run(self.effort)
            steps = seen.briefing.settling_steps if seen.briefing.is_open_ended else seen.steps_left
            demand = planning_demand(seen, steps)
            window = Window(self, PredictedFlow(seen, demand, self.settings.power_flow == "corrected"), starting_plan)
            ask = partial(window.best, steps, self.settings.picks_up_early)
            plan = window.verified(seen, ask)
            # Other strategies try taps and capacitors once their switching is done. This one plans only now.
            if window.turn_to_controls():
                plan = window.verified(seen, ask) or plan
            self._steps = plan.steps if plan else []
        return self._steps.pop(0) if self._steps else []
