"""The one loop of every strategy: propose a plan, evaluate it, try it on the twin, learn, and propose again."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import ClassVar, Protocol, TypeVar

from restorsim.control.belief.demand import Demand, MeterHistory
from restorsim.control.belief.estimator import Estimator
from restorsim.control.interface import Command, Journal, Observation
from restorsim.control.loop.ac_check import AcCheck, Objection
from restorsim.scenario.keys.schema import Controller as Settings
from restorsim.scenario.trial import Trial

PlanT = TypeVar("PlanT")
MOST_ROUNDS = 40
WORK_PER_STEP = 1_000_000
"""One unit is one site of one state in the search's power flow. A MILP is charged about as much for the same time."""


class Proposer(Protocol[PlanT]):
    """A MILP or a search. It remembers what it learns, and never proposes a plan again that was ruled out."""

    def propose(self) -> PlanT | None:
        """The best plan by what is known so far."""
        ...

    def rules_out(self, plan: PlanT) -> bool:
        """Evaluate a plan in the planning flow, and learn from each limit that it breaks there."""
        ...

    def first_step(self, plan: PlanT) -> list[Command]: ...

    def learn(self, plan: PlanT, objection: Objection) -> None:
        """Take in why the twin rejected a plan's first step."""
        ...


class Effort:
    """The budget of one step's decision. It counts work, so that results are the same on every machine."""

    def __init__(self, journal: Journal, time_limit_seconds: float) -> None:
        self.journal, self.work_left = journal, float(WORK_PER_STEP)
        self._deadline = time.monotonic() + time_limit_seconds

    @property
    def seconds_left(self) -> float:
        """The backstop."""
        return max(self._deadline - time.monotonic(), 0)

    def spend(self, work: float, keeping: float = 0.0) -> bool:
        """Whether there was budget left for this work, above what is kept. If not, the best plan so far stands."""
        if not self.seconds_left:
            self.journal.note("time_limit", "the time for this step ran out; the best plan found is used")
            return False
        if self.work_left <= keeping:
            self.journal.note("effort_limit", "the effort for this step ran out; the best plan found is used")
            return False
        self.work_left -= work
        return True


def settle(
    proposer: Proposer[PlanT], journal: Journal, on_twin: Callable[[list[Command]], Objection | None] | None = None
) -> PlanT | None:
    """The first plan that passes the planning flow and, if one is given, the twin."""
    for _ in range(MOST_ROUNDS):
        if (plan := proposer.propose()) is None:
            return None
        if proposer.rules_out(plan):
            continue
        if not (on_twin and (objection := on_twin(proposer.first_step(plan)))):
            return plan
        proposer.learn(plan, objection)
    journal.note("round_limit", f"no plan kept the limits after {MOST_ROUNDS} rounds")
    return None


class Planner:
    """What the optimising strategies share. A subclass writes `plan_step`."""

    always_verifies: ClassVar[bool] = False
    """Whether its steps go to the twin even without `verify_ac`."""
    needs_trial: ClassVar[bool] = False
    """Whether it is told every drawn value, which no control room knows."""
    keeps_margins: ClassVar[bool] = False
    """Whether it gives each limit the margin of its own exposure. Any other is given cautious values for its loads."""
    default_risk: ClassVar[float] = 0.5
    ac_check: AcCheck
    trial: Trial

    def __init__(self, settings: Settings) -> None:
        self.settings, self.journal, self.meters = settings, Journal(), MeterHistory()
        self.verifies = self.always_verifies or settings.verify_ac
        risk = self.default_risk if settings.risk is None or self.needs_trial else settings.risk
        self.estimator = Estimator(risk, self.keeps_margins or risk < 0.5, self.keeps_margins)

    def decide(self, seen: Observation) -> list[Command]:
        self.effort = Effort(self.journal, self.settings.time_limit_seconds)
        return self.plan_step(seen)

    def plan_step(self, seen: Observation) -> list[Command]:
        raise NotImplementedError

    def only_waits(self, seen: Observation) -> bool:
        """After a step with no command: whether it will have none until something happens or demand moves."""
        return False

    def verified(self, seen: Observation, proposer: Proposer[PlanT], always: bool = False) -> PlanT | None:
        """A plan that keeps the limits, with its first step tried on the twin if this strategy verifies."""
        return settle(proposer, self.journal, lambda commands: self.objection(seen, commands, always))

    def objection(self, seen: Observation, commands: list[Command], always: bool = False) -> Objection | None:
        objection = self.ac_check.objection(seen, commands, self.twin_demand(seen)) if always or self.verifies else None
        if objection:
            self.journal.note("rejected", f"{', '.join(map(str, commands))}: {objection.text}")
        return objection

    def cautious_demand(self, seen: Observation) -> Demand | None:
        """For the twin, when no search has kept the margins."""
        return self.twin_demand(seen) or (self.ac_check.horizon(seen).cautious if seen.estimates else None)

    def twin_demand(self, seen: Observation) -> Demand | None:
        """What to feed the twin, if the strategy knows better than the meters."""
        return None
