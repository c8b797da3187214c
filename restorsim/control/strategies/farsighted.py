"""Our own strategy: search for the best end state, then take the way there that loses least energy, verified in AC."""

from __future__ import annotations

from restorsim.control.interface import Command
from restorsim.control.operator import Operator
from restorsim.control.task.task import Task


class Farsighted(Operator):
    """Its horizon is what the meters and the planning curves give, and its proposer the search."""

    always_verifies = True
    searches_itself = True
    keeps_margins = True
    default_risk = 0.01

    def plan_step(self, task: Task) -> list[Command]:
        return self.searched_step(task)
