"""The safeguarded rolling horizon of Shi, Zheng and Wang, Algorithm 1."""

from __future__ import annotations

import numpy as np

from restorsim.control.interface import Command
from restorsim.control.milp.solver import Plan
from restorsim.control.milp.window import Window
from restorsim.control.strategies.rolling import Rolling
from restorsim.control.task.task import Task


class Safeguarded(Rolling):
    """The horizon is cut into segments as long as the window, the short one first (eq. 47).

    Each segment must earn all but epsilon of the best reward it could at its start (eqs. 48-53).
    """

    _segment = -1
    _floor_kw = _expected_kw = 0.0

    def plan_step(self, task: Task) -> list[Command]:
        seen = task.seen
        steps = min(self.settings.window, seen.steps_left)
        early = self.settings.picks_up_early
        segment, steps_after = divmod(seen.steps_left - 1, self.settings.window)
        window = self.window(seen, steps)
        segment_left = steps_after + 1
        starts_segment = segment != self._segment
        self._segment = segment
        if not seen.refused:
            self._floor_kw -= self._expected_kw

        def best_of_segment() -> float:
            best = window.best(segment_left, prefer_early=True)
            return best.reward if best else 0.0

        def ask() -> Plan | None:
            if starts_segment:
                can_gain = (end := window.end_state(steps)) and end.states[-1] != window.predicted.present
                self._floor_kw = (1 - self._epsilon(window, segment_left)) * best_of_segment() if can_gain else 0.0
            plan = window.best(steps, early, (segment_left, self._floor_kw))
            if plan is None and (reachable := best_of_segment()) < self._floor_kw:
                text = (
                    f"the segment's floor needed {self._floor_kw:.1f} kW more, and {reachable:.1f} kW is now the most"
                )
                self.journal.note("safeguard_relaxed", text)
                self._floor_kw = reachable
                plan = window.best(steps, early, (segment_left, reachable))
            return self.or_while_warm(seen, steps, plan)

        plan = self.verified(task, window.proposer(ask))
        self._expected_kw = plan.rewards[0] if plan else 0.0
        return plan.steps[0] if plan else []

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
