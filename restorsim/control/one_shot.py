"""The one-shot baseline of Shi, Zheng and Wang, section V-C."""

from __future__ import annotations

from collections import deque
from itertools import pairwise

from restorsim.control.interface import Command, Observation
from restorsim.control.planning.outlook import expected_demand
from restorsim.control.planning.planner import Planner
from restorsim.control.planning.search import commands_between


class OneShot(Planner):
    """Plan all the remaining steps from planning loads when load is first out, then never look again."""

    _steps: deque[list[Command]] | None = None

    def decide(self, seen: Observation) -> list[Command]:
        if self._steps is None and not seen.served.all():
            search = self.search(seen, expected_demand(seen, seen.steps_left, last_read_kva=None))
            plan = search.best(seen.steps_left, self.settings.picks_up_early)
            states = (search.outlook.present, *(plan.states if plan else ()))
            self._steps = deque(commands_between(search.outlook, *pair) for pair in pairwise(states))
        return self._steps.popleft() if self._steps else []
