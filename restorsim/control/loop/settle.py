"""The one loop of every strategy: propose a plan, evaluate it, try it on the twin, learn, and propose again."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic

from restorsim.control.belief.demand import Demand
from restorsim.control.interface import Command, Journal, Observation
from restorsim.control.interface.interlock import TOO_MANY_IN_A_STEP, is_to_protection
from restorsim.control.loop.ac_check import AcCheck, Twin
from restorsim.control.loop.proposer import Objection, PlanT, Proposer, TwinState
from restorsim.control.order.parallels import parallels_in
from restorsim.control.order.writing import as_far_as_allowed, written
from restorsim.control.task.bounds import AcValues
from restorsim.control.task.task import Task, Verdict
from restorsim.network.data.elements import Floats

MOST_ROUNDS = 40


@dataclass(frozen=True)
class Settled(Generic[PlanT]):
    plan: PlanT
    commands: list[Command]
    """Its first step, as planned. `Loop.order_for` gives the order that was tried."""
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
        self._step = -1
        self._failed_parallels: dict[str, str] = {}
        """The switches that may not be closed in parallel in that step, and why."""
        self._orders: dict[tuple[Command, ...], list[Command]] = {}
        """For each planned step that has been tried in it, the order that it was written as."""

    def _keep_to(self, seen: Observation) -> None:
        if seen.step != self._step:
            self._step = seen.step
            self._failed_parallels = {}
            self._orders = {}

    def failed_parallels(self, seen: Observation) -> frozenset[str]:
        self._keep_to(seen)
        return frozenset(self._failed_parallels)

    def settle(self, task: Task, proposer: Proposer[PlanT]) -> Settled[PlanT] | None:
        """The first plan that passes the planning flow and the twin or, if the task allows one, the least breach."""
        rejected: list[Settled[PlanT]] = []
        with_a_blink: Settled[PlanT] | None = None
        for plan in _screened(proposer, self._journal):
            commands = proposer.first_step(plan)
            objection = self._objection(task, commands)
            if objection is None and task.prefers_no_blink and self._opened_first(task.seen, commands):
                with_a_blink = with_a_blink or Settled(plan, commands)
                continue
            if objection is None:
                return Settled(plan, commands, self._check.end_state_of(commands))
            if task.tells_rejections:
                self._journal.note("rejected", f"{', '.join(map(str, commands))}: {objection.text}")
            rejected.append(Settled(plan, commands, breach=objection))
            proposer.learn(plan, objection)
        if with_a_blink or not task.breach_reason:
            return with_a_blink
        return min(rejected, key=_size_of_breach, default=None)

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
        order = self._order(task.seen, commands, demand)
        return _refused_order(task.seen, order) or self._check.to_step(task.seen, order, demand)

    def _order(self, seen: Observation, planned: Sequence[Command], demand: Demand | None) -> list[Command]:
        """Each transfer closes first if it may. One whose parallel fails on the twin opens first."""
        self._keep_to(seen)
        to_protection = [command for command in planned if is_to_protection(seen.network, command)]
        step = tuple(command for command in planned if command not in to_protection)
        while step not in self._orders:
            order = written(seen, step, self._failed_parallels)
            has_parallels = bool(parallels_in(seen, order))
            objection = self._check.to_step(seen, order, demand) if has_parallels else None
            if objection and objection.failed_parallel:
                self._failed_parallels.update([objection.failed_parallel])
            else:
                self._orders[step] = order
        return [*to_protection, *self._orders[step]]

    def _opened_first(self, seen: Observation, planned: Sequence[Command]) -> list[str]:
        """The switches that this step would have closed in parallel, if the twin had let it."""
        order = self._order(seen, planned, None)
        if not self._failed_parallels:
            return []
        made = parallels_in(seen, order)
        wanted = parallels_in(seen, written(seen, planned))
        return [name for name in wanted if name in self._failed_parallels and name not in made]

    def order_for(self, seen: Observation, planned: Sequence[Command]) -> list[Command]:
        """What to send for a planned step. Where a transfer has to open first, the journal says why."""
        for name in self._opened_first(seen, planned):
            why = self._failed_parallels[name]
            self._journal.note("opened_first", f"{name} is not closed in parallel, since {why}")
        return as_far_as_allowed(seen, self._order(seen, planned, None))

    def take_readings(self, seen: Observation) -> None:
        """Keep this step's readings, for when a meter drops out."""
        self._check.horizon(seen)

    def read_present(self, seen: Observation, demand: Demand | None) -> AcValues | None:
        """What each monitor reads with nothing changed."""
        return self._check.values_now(seen, demand)

    def read_after(self, task: Task, commands: Sequence[Command]) -> AcValues | None:
        """The same once these commands are carried out."""
        return self._check.values_after(task.seen, commands, task.twin_demand)

    def read(self, seen: Observation, commands: Sequence[Command], demand: Demand) -> Floats | None:
        """What each monitor would read after these commands. The state and the demand may be only supposed."""
        return self._check.end_values(seen, commands, demand)

    def let_through(self, seen: Observation, commands: Sequence[Command]) -> None:
        """A breach has been accepted for these commands, so the last check is not to hold them back."""
        self._check.accept(seen, self._order(seen, commands, None))

    def last_check(self, seen: Observation, commands: Sequence[Command]) -> Objection | None:
        """On what a controller sends, whoever wrote it. A step that was settled is not solved again."""
        return self._check.to_step(seen, commands)


def _refused_order(seen: Observation, order: list[Command]) -> Objection | None:
    """A disconnect that nothing can relieve, or the cap on operations. A step that is too long is sent in parts."""
    if not (seen.network.disconnects or math.isfinite(seen.operations_left)):
        return None
    command, reason = next((one for one in seen.screened(order) if one[1]), (None, ""))
    if reason in ("", TOO_MANY_IN_A_STEP):
        return None
    return Objection(f"{command} {reason}", math.inf, TwinState(None, 0))


def _size_of_breach(settled: Settled[PlanT]) -> float:
    """In tolerances. Breaches within a tenth of one are alike, and the proposer's own order then decides."""
    return round(settled.breach.breach, 1) if settled.breach else 0.0
