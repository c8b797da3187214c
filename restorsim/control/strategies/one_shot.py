"""The one-shot baseline of Shi, Zheng and Wang, section V-C."""

from __future__ import annotations

from collections import deque
from itertools import pairwise

from restorsim.control.belief.demand import planning_demand
from restorsim.control.interface import Command, Observation
from restorsim.control.milp.windowed import Planner, Proposal


class OneShot(Planner):
    """Plan all remaining steps from planning loads when load is first out. Only the AC check makes it plan again."""

    _steps: deque[list[Command]] | None = None

    def plan_step(self, seen: Observation) -> list[Command]:
        if (self._steps is None and not seen.served.all()) or (self._steps and self.objection(seen, self._steps[0])):
            search = self.search(seen, planning_demand(seen, seen.steps_left))

            def propose() -> Proposal:
                return search, search.best(seen.steps_left, self.settings.picks_up_early)

            _, plan = self.verified(seen, propose)
            if self.settings.voltage_controls and search.turn_to_controls():  # It has no later step to turn to them in.
                _, plan = self.verified(seen, propose)
            states = (search.predicted.present, *(plan.states if plan else ()))
            self._steps = deque(search.predicted.commands(*pair) for pair in pairwise(states))
        return self._steps.popleft() if self._steps else []
