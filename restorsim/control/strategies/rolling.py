"""The rolling horizon of Shi, Zheng and Wang, section IV-A. With a window of one step it is the greedy strategy."""

from __future__ import annotations

from functools import cached_property

from restorsim.control.interface import Command, Observation
from restorsim.control.milp.windowed import Planner, first_step
from restorsim.control.strategies.multi_period import MultiPeriod


class Rolling(Planner):
    """Plan a window from the latest readings, and carry out its first step."""

    def window(self, seen: Observation) -> int:
        return min(self.settings.window, seen.steps_left)

    def plan_step(self, seen: Observation) -> list[Command]:
        steps, early = self.window(seen), self.settings.picks_up_early
        search = self.search(seen, self.meters.demand(seen, steps))
        return first_step(
            *self.verified(seen, lambda: self.or_while_warm(seen, steps, search, search.best(steps, early)))
        )


class Greedy(Rolling):
    """With stores or renewables to dispatch, it is `multi-period` with a window of one, as in that method's paper."""

    @cached_property
    def _dispatching(self) -> MultiPeriod:
        return self.deputy(MultiPeriod, window=1)

    def plan_step(self, seen: Observation) -> list[Command]:
        return self._dispatching.decide(seen) if seen.network.dispatchable else super().plan_step(seen)

    def window(self, seen: Observation) -> int:
        return 1
