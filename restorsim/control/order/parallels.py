"""Closing before opening, wherever that is allowed and spares a live load its blink."""

from __future__ import annotations

from collections.abc import Collection

from restorsim.control.interface import SWITCHING, Command, Observation
from restorsim.control.interface.sequences import after, by_switch

Operation = list[Command]
"""To all the poles of one switch, or else a single command."""


def closing_first(seen: Observation, commands: list[Command], failed: Collection[str]) -> list[Command]:
    """The same change of state. No switch in `failed` is closed in parallel."""
    network = seen.network
    switches = [command.element for command in commands if command.action in SWITCHING]
    # An island's own sequence stops and starts its source, and is never paralleled.
    is_plain = len(set(switches)) == len(switches) and network.formers.keys().isdisjoint(switches)
    if not (seen.briefing.switching_rules.parallel_ties and is_plain and len(switches) > 1):
        return commands
    return _Reordering(seen, commands, failed).commands()


def parallels_in(seen: Observation, order: list[Command]) -> list[str]:
    """The switches that an order closes in parallel, each by its first pole."""
    if not seen.briefing.switching_rules.parallel_ties:
        return []
    found = []
    opened = seen.open_elements
    for operation in by_switch(seen.network, order):
        command = operation[0]
        if command.action == "close" and seen.network.would_parallel(opened, command.element):
            found.append(command.element)
        opened = after(opened, operation)
    return found


class _Reordering:
    """It brings each closed transition forward, with what must go before it. The rest keeps its order."""

    def __init__(self, seen: Observation, commands: list[Command], failed: Collection[str]) -> None:
        self._network = seen.network
        self._rules = seen.briefing.switching_rules
        self._failed = failed
        self._open = seen.open_elements
        self._stays_on = seen.supply.load_live & seen.network.supply(after(self._open, commands)).load_live
        self._to_do = by_switch(seen.network, commands)
        self._done: list[Command] = []

    def commands(self) -> list[Command]:
        while self._to_do[0][0].action not in SWITCHING:
            self._take(self._to_do[0])
        while operations := self._next_transition():
            for operation in operations:
                self._take(operation)
        return [*self._done, *(command for operation in self._to_do for command in operation)]

    def _take(self, operation: Operation) -> None:
        self._to_do.remove(operation)
        self._done += operation
        self._open = after(self._open, operation)

    def _pending(self, action: str) -> list[Operation]:
        return [operation for operation in self._to_do if operation[0].action == action]

    def _blinks(self, open_elements: frozenset[str]) -> bool:
        return not self._network.supply(open_elements).load_live[self._stays_on].all()

    def _next_transition(self) -> list[Operation]:
        """A close and its open. Before them come the opens that blink no one, and any closes that lead to the loop."""
        before: list[Operation] = []
        opened = self._open
        for operation in self._pending("open"):
            if not self._blinks(after(opened, operation)):
                before.append(operation)
                opened = after(opened, operation)
        opens = [operation for operation in self._pending("open") if operation not in before]
        closes = self._pending("close")
        while opens and closes:
            if pair := self._pair(opened, closes, opens):
                return [*before, *pair]
            radial = next((one for one in closes if not self._network.would_parallel(opened, one[0].element)), None)
            if radial is None:
                break
            closes.remove(radial)
            before.append(radial)
            opened = after(opened, radial)
        return []

    def _pair(self, opened: frozenset[str], closes: list[Operation], opens: list[Operation]) -> list[Operation]:
        network = self._network
        for close in closes:
            poles = tuple(command.element for command in close)
            makes_a_loop = network.would_parallel(opened, poles[0]) and poles[0] not in self._failed
            if not (makes_a_loop and self._rules.may_parallel(network, opened, poles[0])):
                continue
            for opening in opens:
                afterwards = after(opened, [*close, *opening])
                if not network.still_parallel(afterwards, poles) and not self._blinks(afterwards):
                    return [close, opening]
        return []
