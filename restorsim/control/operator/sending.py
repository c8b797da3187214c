"""From a move that a rule has settled to what is sent: its blocks, its halves, and the note of any breach."""

from __future__ import annotations

from typing import Any

from restorsim.control.belief.outage_record import OutageRecord
from restorsim.control.emergencies import blocks_for
from restorsim.control.interface import SWITCHING, Command, Journal
from restorsim.control.loop.proposer import Candidates, PlanT, Proposer
from restorsim.control.loop.settle import Loop, Settled
from restorsim.control.order.writing import in_two_halves
from restorsim.control.task.task import Task

_MOST_LISTED = 6
"""Of a step's commands, in the note of a breach."""


class Sender:
    def __init__(self, loop: Loop, journal: Journal, record: OutageRecord) -> None:
        self._loop = loop
        self._journal = journal
        self._record = record
        self.closes_next: list[Command] = []
        """The second half of a transfer that has paused."""

    def carried_out(self, task: Task, proposer: Proposer[PlanT]) -> list[Command]:
        settled = self._loop.settle(task, proposer)
        return self.sent(task, settled) if settled else []

    def sent(self, task: Task, settled: Settled[Any]) -> list[Command]:
        """What to send of the settled move. A transfer that does not fit in one step closes in the next."""
        blocks = blocks_for(task, settled)
        if blocks and not task.may_block and settled.breach and task.bounds.is_at_pickup(settled.breach.highest).any():
            return []
        commands, self.closes_next = in_two_halves(task.seen, settled.commands, self._loop.failed_parallels(task.seen))
        if task.breach_reason and self.closes_next:
            settled = self._loop.settle(task, Candidates([commands])) or settled
        self._own_up_to_a_breach(task, settled)
        return [*blocks_for(task, settled), *commands] if task.may_block else commands

    def _own_up_to_a_breach(self, task: Task, settled: Settled[Any]) -> None:
        if settled.breach is None:
            return
        switching = [command for command in settled.commands if command.action in SWITCHING]
        listed = ", ".join(map(str, (switching or settled.commands)[:_MOST_LISTED]))
        self._journal.note("limit_accepted", f"{listed}: {settled.breach.text}; {task.breach_reason}")
        self._loop.let_through(task.seen, settled.commands)
        if values := settled.breach.state.ac_values:
            self._record.accepted_limits |= values.counted > task.bounds.in_ac()
