"""A user's controller in the place of a strategy's own step, for `controller.operator_rules`."""

from __future__ import annotations

from dataclasses import replace

from restorsim.control.interface import METERING, SWITCHING, Command, Controller, Journal, Observation, Refusal
from restorsim.control.operator.order_of_rules import Operator
from restorsim.control.task.task import Task
from restorsim.scenario.keys.controller_keys import Controller as Settings

_OVERRULED = "gives way to an operator's rule"


class UnderTheRules(Operator):
    """The rules see only those of its commands that would be carried out, so one that is refused never delays them."""

    as_read: Observation
    """This step's readings as they came, which the simulation sets. The rules work on estimates."""

    def __init__(self, settings: Settings, own: Controller) -> None:
        super().__init__(settings)
        self.own = own
        if isinstance(journal := getattr(own, "journal", None), Journal):
            self.journal = self.effort.journal = journal
        self.held: list[Refusal] = []
        """Its commands of this step that were not sent."""
        self._screened: list[tuple[Command, str]] = []
        """Its commands of this step, each with why the interlock would refuse it."""
        self._objection = ""
        """Why the AC check holds them back."""
        self._planned: list[Command] = []
        """The last step, as far as the rules know of it."""

    def decide(self, seen: Observation) -> list[Command]:
        self._screened = []
        self._objection = ""
        refused = tuple(refusal for refusal in seen.refused if refusal.command in self._planned)
        self._planned = planned = super().decide(replace(seen, refused=refused))
        if self._is_its_own(seen, planned):
            self.held = []
            # What is wrong with its step is left for the interlock to refuse.
            releases = [command for command in planned if command not in self._allowed]
            return [*releases, *(command for command, _ in self._screened)]
        unsent = [(command, reason) for command, reason in self._screened if command not in planned]
        self.held = [Refusal(command, reason or self._objection or _OVERRULED) for command, reason in unsent]
        return planned

    def only_waits(self, seen: Observation) -> bool:
        """It may act at any step, so none is skipped."""
        return False

    def plan_step(self, task: Task) -> list[Command]:
        self._screened = self.as_read.screened(self.own.decide(self.as_read) or ())
        if self.verifies and (objection := self.loop.last_check(task.seen, self._allowed)):
            self._objection = objection.text
            return []
        return self._allowed

    def leaves_relief_to_the_rules(self, task: Task, commands: list[Command]) -> bool:
        """Nothing says that its step keeps the limits, so it stands only if it moves load and leaves no emergency."""
        if not any(command.action in (*SWITCHING, *METERING) for command in commands):
            return True
        after = self.loop.read_after(task, commands) if task.seen.faults else None
        return after is not None and bool(task.bounds.is_emergency(after.read).any())

    def order_for(self, seen: Observation, planned: list[Command]) -> list[Command]:
        """Its own step is sent as it was written."""
        return planned if self._is_its_own(seen, planned) else super().order_for(seen, planned)

    def _is_its_own(self, seen: Observation, planned: list[Command]) -> bool:
        """Whether the rules have left its step as it is. They may have released blocked devices ahead of it."""
        releases = [Command("release", name) for name in seen.blocked]
        allowed = self._allowed
        return [command for command in planned if command in allowed or command not in releases] == allowed

    @property
    def _allowed(self) -> list[Command]:
        return [command for command, reason in self._screened if not reason]
