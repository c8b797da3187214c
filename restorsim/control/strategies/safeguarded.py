"""The safeguarded rolling horizon of Shi, Zheng and Wang, Algorithm 1."""

from __future__ import annotations

from restorsim.control.interface import Command, Observation
from restorsim.control.milp.windowed import Proposal, first_step
from restorsim.control.strategies.rolling import Rolling


class Safeguarded(Rolling):
    """The horizon is cut into segments as long as the window, the short one first (eq. 47).

    Each segment must earn all but epsilon of the best reward it could at its start (eqs. 48-53).
    """

    _owed_kw = 0.0
    _expected_kw = 0.0

    def plan_step(self, seen: Observation) -> list[Command]:
        window, steps = self.settings.window, self.window(seen)
        segment_left = (seen.steps_left - 1) % window + 1
        search = self.search(seen, self.meters.demand(seen, steps))
        starts_segment = seen.step == 1 or segment_left == window
        if not starts_segment and not seen.refused:
            self._owed_kw -= self._expected_kw

        def best_of_segment() -> float:
            best = search.best(segment_left, prefer_early=True)
            return best.reward if best else 0.0

        def propose() -> Proposal:
            if starts_segment:
                self._owed_kw = (1 - self.settings.epsilon) * best_of_segment() if search.can_gain(steps) else 0.0
            plan = search.best(steps, self.settings.picks_up_early, (segment_left, self._owed_kw))
            if plan is None and (reachable := best_of_segment()) < self._owed_kw:
                text = f"the segment's floor needed {self._owed_kw:.1f} kW more, and {reachable:.1f} kW is now the most"
                self.journal.note("safeguard_relaxed", text)
                self._owed_kw = reachable
                plan = search.best(steps, self.settings.picks_up_early, (segment_left, reachable))
            return self.or_while_warm(seen, steps, search, plan)

        chosen, plan = self.verified(seen, propose)
        self._expected_kw = plan.rewards[0] if plan and plan.rewards else 0.0
        return first_step(chosen, plan)
