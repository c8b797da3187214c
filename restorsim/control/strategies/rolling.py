"""The rolling horizon of Shi, Zheng and Wang, section IV-A. With a window of one step it is the greedy strategy."""

from __future__ import annotations

from restorsim.control.belief.demand import steps_while_warm
from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.interface import Command, Observation
from restorsim.control.milp.solver import Plan
from restorsim.control.milp.window import Window
from restorsim.control.operator import Operator
from restorsim.control.search.starting_plan import starting_plan
from restorsim.control.task.task import Task
from restorsim.scenario.keys.schema import Controller as Settings


class Rolling(Operator):
    """Plan a window from the latest readings, and carry out its first step."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._windows: dict[object, Window] = {}

    def plan_step(self, task: Task) -> list[Command]:
        seen = task.seen
        steps = min(self.settings.window, seen.steps_left)
        early = self.settings.picks_up_early
        window = self.window(seen, steps)
        plan = self.verified(task, window.proposer(lambda: self.or_while_warm(seen, steps, window.best(steps, early))))
        return plan.steps[0] if plan else []

    def window(self, seen: Observation, steps: int) -> Window:
        """The solver for this observation: an earlier one, with all its answers, if nothing has changed."""
        demand = self.meters.demand(seen, steps)
        arrays = demand.kva, demand.rated_kva, seen.shares, seen.in_transfer, seen.taps, self.accepted_limits
        equipment = seen.open_elements, seen.faults, seen.locked_switches, seen.spent_sources, seen.manual_taps
        key = (*equipment, seen.transfers, seen.briefing.monitors.season, *(array.tobytes() for array in arrays))
        if key not in self._windows:
            predicted = PredictedFlow(seen, demand, self.settings.power_flow == "corrected")
            predicted.tolerate_present(self.accepted_limits)
            # A step uses two at most: one for cold load, and one for load that is still warm.
            self._windows = dict(
                [*self._windows.items(), (key, Window(self.settings, self.effort, predicted, starting_plan))][-2:]
            )
        return self._windows[key]

    def or_while_warm(self, seen: Observation, steps: int, plan: Plan | None) -> Plan | None:
        """A window counts load as cold if it will be by its end. A shorter plan may earn more by beating that."""
        if (warm_steps := steps_while_warm(seen)) >= steps:
            return plan
        warm = self.window(seen, int(warm_steps)).best(int(warm_steps), prefer_early=True)
        return warm if warm and warm.reward > (plan.reward if plan else 0) else plan


class Greedy(Rolling):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.model_copy(update={"window": 1}))
