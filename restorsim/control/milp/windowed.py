"""What the optimising strategies share from step to step."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from restorsim.control.belief.demand import Demand, steps_while_warm
from restorsim.control.interface import Command, Observation
from restorsim.control.milp.cut_loop import Plan
from restorsim.control.milp.window import Search
from restorsim.control.model.predicted_flow import PredictedFlow, Rules
from restorsim.control.operating_rules import Operator
from restorsim.scenario.schema import Controller as Settings

MOST_REJECTIONS = 12

PlannerT = TypeVar("PlannerT", bound="Planner")
Proposal = tuple[Search, Plan | None]


class Planner(Operator):
    """Gives a search for each observation: the one before, with all its answers, when nothing has changed."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._searches: dict[object, tuple[object, Search]] = {}

    def deputy(self, kind: type[PlannerT], **changes: object) -> PlannerT:
        """Another strategy, to decide in this one's name."""
        other = kind(self.settings.model_copy(update=changes))
        other.journal, other.ac_check, other.meters = self.journal, self.ac_check, self.meters
        other.verifies = self.verifies
        return other

    def search(self, seen: Observation, demand: Demand, slot: object = None, rules: Rules = Rules()) -> Search:  # noqa: B008
        """A strategy that keeps several searches at once gives each its own slot."""
        arrays = (demand.kva, demand.rated_kva, (demand.moved or demand).kva, seen.shed, seen.in_transfer, seen.taps)
        state = (
            seen.open_elements,
            seen.faults,
            seen.stuck_switches,
            seen.transfers,
            seen.spent_sources,
            seen.manual_taps,
            rules,
        )
        key = (*state, *(array.tobytes() for array in arrays))
        if slot not in self._searches or self._searches[slot][0] != key:
            predicted = PredictedFlow(seen, demand, self.settings.power_flow == "corrected", rules)
            self._searches[slot] = key, Search(predicted, self.settings, self.journal)
        return self._searches[slot][1]

    def verified(self, seen: Observation, propose: Callable[[], Proposal]) -> Proposal:
        """Ask for plans until one's first step passes the AC check, if there is one. Each rejection teaches a cut.

        Taps and capacitors are the last resort, for when switching alone can do no more.
        """
        for _ in range(MOST_REJECTIONS):
            search, plan = propose()
            is_idle = not (plan and plan.states) or plan.states[-1] == search.predicted.present
            if is_idle and self.settings.voltage_controls and search.turn_to_controls():
                search, plan = propose()
            if not (plan and (objection := self.objection(seen, first_step(search, plan)))):
                return search, plan
            search.reject(plan.states[0], objection)
        return search, None

    def or_while_warm(self, seen: Observation, steps: int, search: Search, plan: Plan | None) -> Proposal:
        """A window counts load as cold if it will be by its end. A shorter plan may earn more by beating that."""
        warm_steps = steps_while_warm(seen)
        if warm_steps >= steps:
            return search, plan
        estimate = self.meters.demand_with_der if search.predicted.demand.moved else self.meters.demand
        sooner = self.search(seen, estimate(seen, int(warm_steps)), slot="warm", rules=search.predicted.rules)
        warm = sooner.best(int(warm_steps), prefer_early=True)
        return (sooner, warm) if warm and warm.reward > (plan.reward if plan else 0) else (search, plan)


def first_step(search: Search, plan: Plan | None) -> list[Command]:
    """Without a plan, waiting is the safe thing to do."""
    return search.predicted.commands(search.predicted.present, plan.states[0]) if plan and plan.states else []
