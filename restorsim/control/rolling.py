"""The rolling horizon of Shi, Zheng and Wang, section IV-A. With a window of one step it is the greedy strategy."""

from __future__ import annotations

from restorsim.control.interface import Command, Observation
from restorsim.control.planning.outlook import steps_while_warm
from restorsim.control.planning.planner import Planner, first_step
from restorsim.control.planning.search import Plan, Search


class Rolling(Planner):
    """Plan a window from the latest readings, and carry out its first step."""

    def window(self, seen: Observation) -> int:
        return min(self.settings.window, seen.steps_left)

    def decide(self, seen: Observation) -> list[Command]:
        steps = self.window(seen)
        search = self.search(seen, self.demand(seen, steps))
        return first_step(*self.or_while_warm(seen, search, search.best(steps, self.settings.picks_up_early)))

    def or_while_warm(self, seen: Observation, search: Search, plan: Plan | None) -> tuple[Search, Plan | None]:
        """A window counts load as cold if it will be by its end. A shorter plan may earn more by beating that."""
        steps = steps_while_warm(seen)
        if steps >= self.window(seen):
            return search, plan
        sooner = self.search(seen, self.demand(seen, int(steps)))
        warm = sooner.best(int(steps), prefer_early=True)
        return (sooner, warm) if warm and warm.reward > (plan.reward if plan else 0) else (search, plan)


class Greedy(Rolling):
    def window(self, seen: Observation) -> int:
        return 1
