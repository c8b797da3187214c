"""The safeguarded rolling horizon of Shi, Zheng and Wang, Algorithm 1."""

from __future__ import annotations

import numpy as np

from restorsim.control.milp.solver import Plan
from restorsim.control.milp.window import Floor, Window
from restorsim.control.strategies.rolling import Rolling
from restorsim.control.task.task import Task
from restorsim.scenario.keys.controller_keys import Controller as Settings


class Safeguarded(Rolling):
    """The horizon is cut into segments as long as the window, the short one first (eq. 47).

    Each segment must earn all but epsilon of the best reward it could at its start (eqs. 48-53).
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._segment: int | None = None
        """Counted back from the end of the run."""
        self._starts_segment = False
        self._steps_left_in_segment = 0
        self._floor_kw = 0.0
        """The reward that this segment has still to earn."""
        self._last_reward_kw = 0.0
        """What the last step was planned to earn."""

    def best_plan(self, task: Task) -> Plan | None:
        seen = task.seen
        segment, steps_after_this = divmod(seen.steps_left - 1, self.settings.window)
        self._starts_segment = segment != self._segment
        self._segment = segment
        self._steps_left_in_segment = steps_after_this + 1
        if not seen.refused:
            self._floor_kw -= self._last_reward_kw
        plan = super().best_plan(task)
        self._last_reward_kw = plan.rewards[0] if plan else 0.0
        return plan

    def plan_window(self, window: Window, steps: int) -> Plan | None:
        """The best plan that meets the floor. A floor that is out of reach is lowered to the most that can be had."""
        if self._starts_segment:
            self._floor_kw = self._new_floor_kw(window) if window.may_gain(steps) else 0.0
        if plan := self._above_the_floor(window, steps):
            return plan
        most_kw = self._best_of_segment_kw(window)
        if most_kw >= self._floor_kw:
            return None
        text = f"the segment's floor needed {self._floor_kw:.1f} kW more, and {most_kw:.1f} kW is now the most"
        self.journal.note("safeguard_relaxed", text)
        self._floor_kw = most_kw
        return self._above_the_floor(window, steps)

    def _above_the_floor(self, window: Window, steps: int) -> Plan | None:
        return window.best(steps, self.settings.picks_up_early, Floor(self._steps_left_in_segment, self._floor_kw))

    def _new_floor_kw(self, window: Window) -> float:
        return (1 - self._epsilon(window, self._steps_left_in_segment)) * self._best_of_segment_kw(window)

    def _best_of_segment_kw(self, window: Window) -> float:
        best = window.best(self._steps_left_in_segment, prefer_early=True)
        return best.reward if best else 0.0

    def _epsilon(self, window: Window, steps: int) -> float:
        """The share of its best reward that a segment of these steps may give up.

        Theorem 1 gives epsilon = A / delta D. A is the cost of every operation that the segment allows.
        Delta D is the least that a pickup restores: the smallest dark block, or sheddable load, clear of the faults.
        """
        if self.settings.epsilon != "theorem":
            return float(self.settings.epsilon)
        groups = window.groups
        is_faulted = np.isin(groups.zone, list(groups.graph.faulted))
        is_waiting = ~groups.served & ~is_faulted & (groups.worth > 0)
        if not is_waiting.any():
            return 0.0
        least_pickup_kw = float(groups.worth[is_waiting].min())
        switching_kw = window.cost_kw * window.predicted.seen.briefing.operations_per_step * steps
        # The theorem promises nothing once the switching costs as much as the pickup is worth.
        epsilon = min(switching_kw / least_pickup_kw, 1.0)
        self.journal.note("safeguard_epsilon", f"Theorem 1 gives this segment an epsilon of {epsilon:.4g}")
        return epsilon
