"""The rules that the way back answers: everyone comes back, and all ends as before the fault."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from restorsim.control import rules
from restorsim.control.belief.changes import SITUATION, Change
from restorsim.control.belief.outage_record import OutageRecord
from restorsim.control.emergencies import Emergencies
from restorsim.control.interface import Command, Observation
from restorsim.control.loop.proposer import Candidates
from restorsim.control.loop.settle import Loop, Settled
from restorsim.control.operator.sending import Sender
from restorsim.control.search.search import Search
from restorsim.control.task.clock import out_of_time
from restorsim.control.task.task import Task
from restorsim.control.way_back.normal_state import NormalState
from restorsim.control.way_back.proposer import WayBack, with_one_more_move

_MOST_PAUSE_STEPS = 4
"""Between two tries of a return to normal that has not fitted."""


@dataclass(frozen=True)
class _FailedReturn:
    """The first and the last step at which no return to normal has fitted, with the same switches and faults."""

    first_step: int
    last_step: int


class Returning:
    def __init__(
        self,
        loop: Loop,
        record: OutageRecord,
        emergencies: Emergencies,
        search: Search,
        way_back: WayBack,
        sender: Sender,
        must_restore: bool,
    ) -> None:
        self._loop = loop
        self._record = record
        self._emergencies = emergencies
        self._search = search
        self._way_back = way_back
        self._sender = sender
        self._must_restore = must_restore
        self._failed_return: _FailedReturn | None = None

    def before_a_clock_ends(self, task: Task, normal: NormalState) -> list[Command]:
        """A move back that keeps every limit is left to the other rules."""
        running_out = out_of_time(task.seen)
        if not (self._must_restore and running_out.any()):
            return []
        back = rules.back_before_a_clock_ends(task)
        move = self._loop.settle(back, self._way_back.proposer(back, normal))
        is_better = move and self._emergencies.is_smaller_than_staying(back, move, running_out)
        return self._sender.sent(back, move) if move and is_better else []

    def bring_back(self, task: Task, normal: NormalState, is_due: bool) -> list[Command]:
        """Rule 2, by the normal route: within the limits if that can be done, and else with the least breach first."""
        if commands := self.settle([*rules.back_in_stages(task, is_due)], normal):
            return commands
        if not self._must_restore or (not is_due and self._waiting_helps(task, normal)):
            return []
        if commands := self.settle([rules.make_room(task)], normal):
            return commands
        for forced in rules.back_whatever_it_breaks(task, is_due):
            settled = self._loop.settle(forced, self._way_back.proposer(forced, normal))
            if settled is None:
                continue
            if self._is_put_off(forced, settled, is_due):
                return []
            self._record.keep_on()
            return self._sender.sent(forced, settled)
        return []

    def _is_put_off(self, task: Task, forced: Settled[Any], is_due: bool) -> bool:
        """A grave breach waits for the repair of a fault that causes it, and for demand to make it clearly smaller."""
        if self._emergencies.is_caused_by_a_fault(task, forced):
            return True
        lighter_steps = [] if is_due else task.horizon.lighter_steps(self._record.steps_to_wait(task.seen))
        return self._emergencies.would_be_smaller(task, forced, lighter_steps)

    def _waiting_helps(self, task: Task, normal: NormalState) -> bool:
        steps = self._record.steps_to_wait(task.seen)
        if rules.repair_would_make_room(task, normal, steps):
            return True
        lighter_steps = task.horizon.lighter_steps(steps)
        if not lighter_steps:
            return False
        if rules.meters_follow_any_room(task):
            return True
        return any(self._fits_later(task, normal, steps) for steps in task.horizon.taken_together(lighter_steps))

    def _fits_later(self, task: Task, normal: NormalState, lighter_steps: list[int]) -> bool:
        one_load = rules.one_load_at_lighter_demand(task, lighter_steps)
        if self._loop.settle(one_load, self._way_back.proposer(one_load, normal)):
            return True
        owed_load = rules.owed_load_alone(task, self._record)
        return self._search.gains_later(owed_load, self._record.was_off, lighter_steps)

    def end_as_before(self, task: Task, normal: NormalState, own: list[Command]) -> list[Command]:
        """Rule 5. The step begins with the strategy's `own` commands, which operate no switch."""
        seen = task.seen
        failed = self._failed_return
        if failed and task.changes.since(failed.last_step, Change.SWITCHES, *SITUATION):
            failed = None
        if failed and self._pauses(seen, failed):
            return []
        lasting = rules.end_as_before(task)
        if not self._way_back.moves(lasting, normal):
            self._failed_return = None
            return []
        commands = self.settle([lasting], normal, own)
        if not commands and self._must_return_now(task, normal):
            commands = self.settle([rules.end_as_before_whatever_it_breaks(task)], normal, own)
        while commands and not self._sender.closes_next:
            one_more = with_one_more_move(lasting, commands, self._loop.failed_parallels(seen))
            longer = self._loop.settle(lasting, one_more)
            if longer is None:
                break
            commands = longer.commands
        first_step = failed.first_step if failed else seen.step
        self._failed_return = None if commands else _FailedReturn(first_step, seen.step)
        self._way_back.remember(commands)
        return commands

    def _pauses(self, seen: Observation, failed: _FailedReturn) -> bool:
        """A return that has not fitted is in no hurry. Each pause before the next try is twice as long."""
        longest = min(_MOST_PAUSE_STEPS, seen.steps_left - 1, self._record.steps_to_wait(seen))
        return seen.step - failed.last_step < min(failed.last_step - failed.first_step, longest)

    def _must_return_now(self, task: Task, normal: NormalState) -> bool:
        """Whether a return to normal is made although it breaks a limit on its way."""
        if task.seen.faults or not self._must_restore:
            return False
        steps_to_wait = self._record.steps_to_wait(task.seen)
        if self._record.accepted_limits.any() and steps_to_wait < 0:
            return True
        if task.horizon.lighter_steps(steps_to_wait) and not out_of_time(task.seen).any():
            return False
        return self._loop.settle(rules.normal_state_is_no_worse(task, normal), Candidates([[]])) is not None

    def settle(self, tasks: Sequence[Task], normal: NormalState, own: Sequence[Command] = ()) -> list[Command]:
        """The answer to the first of these tasks that has one."""
        for task in tasks:
            if commands := self._sender.carried_out(task, self._way_back.proposer(task, normal, own)):
                return commands
        return []
