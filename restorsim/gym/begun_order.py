"""Asking the interlock about many orders that begin alike, as a mask does."""

from __future__ import annotations

from restorsim.control.interface import SWITCHING, Command
from restorsim.control.interface.interlock import Interlock


class BegunOrder:
    """Commands that the interlock has passed. They are not judged again unless what follows can change that."""

    def __init__(self, at_the_start: Interlock) -> None:
        self._at_the_start = at_the_start
        self._looks_ahead = at_the_start.looks_ahead
        self._commands: list[Command] = []
        self._afterwards = at_the_start

    @property
    def is_full(self) -> bool:
        return self._afterwards.is_full

    def may_become(self, order: list[Command]) -> bool:
        """As `Observation.allows`, for commands that are spelt and due now."""
        interlock, rest = self._left_to_judge(order)
        return interlock.passes(rest)

    def grown_to(self, order: list[Command]) -> BegunOrder:
        """The order must pass."""
        interlock, rest = self._left_to_judge(order)
        for place, command in enumerate(rest):
            interlock = interlock.after(command, rest[place + 1 :])
        grown = BegunOrder(self._at_the_start)
        grown._commands = order
        grown._afterwards = interlock
        return grown

    def _left_to_judge(self, order: list[Command]) -> tuple[Interlock, list[Command]]:
        count = len(self._commands)
        rest = order[count:]
        bears_on_the_start = self._looks_ahead and any(command.action in SWITCHING for command in rest)
        if bears_on_the_start or order[:count] != self._commands:
            return self._at_the_start, order
        return self._afterwards, rest
