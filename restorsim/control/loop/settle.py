"""The one loop of every strategy: propose a plan, evaluate it, try it on the twin, learn, and propose again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic

from restorsim.control.belief.demand import Demand
from restorsim.control.interface import Command, Journal, Observation
from restorsim.control.loop.ac_check import AcCheck, Twin
from restorsim.control.loop.proposer import Objection, PlanT, Proposer, TwinState
from restorsim.control.task.bounds import AcValues
from restorsim.control.task.task import Task, Verdict
from restorsim.network.data.elements import Floats

MOST_ROUNDS = 40


@dataclass(frozen=True)
class Settled(Generic[PlanT]):
    plan: PlanT
    commands: list[Command]
    """Its first step."""
    end_state: TwinState | None = None
    """The twin's last solve of that step, if it was the last one played."""
    breach: Objection | None = None
    """What the step breaks, if the task accepts that."""


def _screened(proposer: Proposer[PlanT], journal: Journal) -> Iterator[PlanT]:
    """Each plan that passes the planning flow, best first."""
    for _ in range(MOST_ROUNDS):
        plan = proposer.propose()
        if plan is None:
            return
        if not proposer.rules_out(plan):
            yield plan
    journal.note("round_limit", f"no plan kept the limits after {MOST_ROUNDS} rounds")


def best_in_planning_flow(proposer: Proposer[PlanT], journal: Journal) -> PlanT | None:
    """The loop without the twin, for the several solves that lead to one proposal."""
    return next(_screened(proposer, journal), None)


class Loop:
    """The only part of a controller that holds the twin."""

    def __init__(self, twin: Twin, journal: Journal) -> None:
        self._check = AcCheck(twin)
        self._journal = journal

    def settle(self, task: Task, proposer: Proposer[PlanT]) -> Settled[PlanT] | None:
        """The first plan that passes the planning flow and the twin or, if the task allows one, the least breach."""
        rejected: list[Settled[PlanT]] = []
        for plan in _screened(proposer, self._journal):
            commands = proposer.first_step(plan)
            objection = self._objection(task, commands)
            if objection is None:
                return Settled(plan, commands, self._check.end_state_of(commands))
            if task.tells_rejections:
                self._journal.note("rejected", f"{', '.join(map(str, commands))}: {objection.text}")
            rejected.append(Settled(plan, commands, breach=objection))
            proposer.learn(plan, objection)
        return min(rejected, key=_size_of_breach, default=None) if task.breach_reason else None

    def _objection(self, task: Task, commands: list[Command]) -> Objection | None:
        if task.verdict is Verdict.NOTHING:
            return None
        if task.verdict is Verdict.END_STATE:
            return self._check.to_end_state(task.seen, commands, task.twin_demand, task.bounds)
        if task.verdict is Verdict.LASTING_STEP and (objection := self._check.a_step_later(task.seen, commands)):
            return objection
        demand = task.twin_demand
        if demand is None and task.is_cautious and task.seen.estimates:
            demand = self._check.horizon(task.seen).cautious
        return self._check.to_step(task.seen, commands, demand)

    def take_readings(self, seen: Observation) -> None:
        """Keep this step's readings, for when a meter drops out."""
        self._check.horizon(seen)

    def read_present(self, seen: Observation, demand: Demand | None) -> AcValues | None:
        """What each monitor reads with nothing changed."""
        return self._check.values_now(seen, demand)

    def read(self, seen: Observation, commands: Sequence[Command], demand: Demand) -> Floats | None:
        """What each monitor would read after these commands. The state and the demand may be only supposed."""
        return self._check.end_values(seen, commands, demand)

    def let_through(self, seen: Observation, commands: Sequence[Command]) -> None:
        """A breach has been accepted for these commands, so the last check is not to hold them back."""
        self._check.accept(seen, commands)

    def last_check(self, seen: Observation, commands: Sequence[Command]) -> Objection | None:
        """On what a controller sends, whoever wrote it. A step that was settled is not solved again."""
        return self._check.to_step(seen, commands)


def _size_of_breach(settled: Settled[PlanT]) -> float:
    """In tolerances. Breaches within a tenth of one are alike, and the proposer's own order then decides."""
    return round(settled.breach.breach, 1) if settled.breach else 0.0
