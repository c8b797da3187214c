"""The rolling horizon of Shi, Zheng and Wang, section IV-A. With a window of one step it is the greedy strategy."""

from __future__ import annotations

from restorsim.control.belief.changes import EQUIPMENT
from restorsim.control.belief.demand import Demand, builds_up, doubling_steps, steps_while_warm
from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.interface import Command, Observation
from restorsim.control.milp.solver import Plan
from restorsim.control.milp.window import Window
from restorsim.control.operator import Operator
from restorsim.control.search.starting_plan import starting_plan
from restorsim.control.task.task import Task
from restorsim.scenario.keys.controller_keys import Controller as Settings


class Rolling(Operator):
    """Plan a window from the latest readings, and carry out its first step."""

    shares_islands = False

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._windows: dict[tuple[bytes, ...], Window] = {}
        """Those of the last step that was planned, by their demand and accepted limits."""
        self._planned_step = 0

    def plan_step(self, task: Task) -> list[Command]:
        plan = self.best_plan(task)
        return plan.steps[0] if plan else []

    def best_plan(self, task: Task) -> Plan | None:
        """The best over each length of window. Of equal plans, that of the full window stands."""
        (full_steps, full_window), *shorter = self._windows_by_length(task).items()

        def ask() -> Plan | None:
            best = self.plan_window(full_window, full_steps)
            for steps, window in shorter:
                plan = window.best(steps, prefer_early=True)
                if plan and plan.reward > (best.reward if best else 0):
                    best = plan
            return best

        return self.verified(task, full_window.proposer(ask))

    def plan_window(self, window: Window, steps: int) -> Plan | None:
        return window.best(steps, self.settings.picks_up_early)

    def _windows_by_length(self, task: Task) -> dict[int, Window]:
        """A solver for each length, the full one first. One is kept, with its answers, while nothing changes."""
        seen = task.seen
        kept = {} if task.changes.since(self._planned_step, *EQUIPMENT) else self._windows
        self._planned_step = seen.step
        self._windows = {}
        by_length = {}
        for steps in _window_lengths(seen, self.settings.window):
            demand = self.meters.demand(seen, steps, pickup_step=steps - 1)
            key = (demand.kva.tobytes(), demand.rated_kva.tobytes(), self.tolerated_limits.tobytes())
            window = self._windows.get(key) or kept.get(key) or self._new_window(seen, demand)
            self._windows[key] = window
            by_length[steps] = window
        return by_length

    def _new_window(self, seen: Observation, demand: Demand) -> Window:
        predicted = PredictedFlow(seen, demand, self.settings.power_flow == "corrected")
        predicted.tolerate_present(self.tolerated_limits)
        return Window(self.settings, self.effort, predicted, starting_plan)


def _window_lengths(seen: Observation, most_steps: int) -> list[int]:
    """A window has one demand, that of its end. So one also ends just before the next dark load turns cold.

    While a surge builds up, every shorter window meets less of it, so some of those are tried too.
    """
    full_steps = min(most_steps, seen.steps_left)
    warm_steps = steps_while_warm(seen)
    shorter = {int(warm_steps)} if warm_steps < full_steps else set()
    if builds_up(seen, full_steps, seen.surges).any():
        shorter.update(doubling_steps(full_steps))
    return [full_steps, *sorted(shorter)]


class Greedy(Rolling):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.model_copy(update={"window": 1}))
