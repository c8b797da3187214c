"""Opening a switch that can break load round each operation of a disconnect that needs it."""

from __future__ import annotations

from restorsim.control.interface import METERING, SWITCHING, Command, Observation
from restorsim.control.interface.disconnects import switches_to_open_for
from restorsim.control.interface.sequences import after, by_switch
from restorsim.network.data.elements import Floats


def breakers_for(
    seen: Observation, open_elements: frozenset[str], poles: list[str], shares: Floats
) -> list[str] | None:
    """Of the switches that the controller can use now: see `switches_to_open_for`."""
    out_of_use = seen.locked_switches | {fault.element for fault in seen.faults}

    def is_usable(name: str) -> bool:
        return seen.network.branch[name].is_operable and name not in out_of_use

    return switches_to_open_for(seen.network, open_elements, poles, shares, is_usable)


def with_dead_disconnects(seen: Observation, commands: list[Command]) -> list[Command]:
    """A disconnect that no switch can relieve is left as it stands, for the interlock to refuse."""
    network = seen.network
    if network.disconnects.isdisjoint(command.element for command in commands):
        return commands
    opened = seen.open_elements
    shares = seen.shares
    written: list[Command] = []
    to_reclose: list[str] = []
    operations = _load_break_first(seen, by_switch(network, commands))
    for place, operation in enumerate(operations):
        command = operation[0]
        if command.action in METERING:
            shares[network.load_index[command.element]] = command.share
        if command.action in SWITCHING and command.element in network.disconnects:
            poles = [one.element for one in operation]
            breakers = breakers_for(seen, opened.union(to_reclose), poles, shares) or []
            written += [Command("open", name) for name in breakers]
            to_reclose += breakers
        written += operation
        opened = after(opened, operation)
        # The close that takes over a disconnect's load comes inside its sequence, so the transfer is one whole.
        is_half_a_transfer = command.action == "open" and _takes_over(seen, opened, operations[place + 1 :])
        if not (to_reclose and (is_half_a_transfer or command.action not in SWITCHING)):
            written += [Command("close", name) for name in reversed(to_reclose)]
            to_reclose = []
    return written


def _takes_over(seen: Observation, open_elements: frozenset[str], following: list[list[Command]]) -> bool:
    """Whether the next switch to be operated closes, and makes no loop."""
    command = next((operation[0] for operation in following if operation[0].action in SWITCHING), None)
    if command is None or command.action != "close":
        return False
    return not seen.network.would_parallel(open_elements, command.element)


def _load_break_first(seen: Observation, operations: list[list[Command]]) -> list[list[Command]]:
    """Of opens that follow each other, the disconnects go last. The others may well have left them dead."""
    ordered: list[list[Command]] = []
    opened = seen.open_elements
    ends_a_parallel = False
    put_off: list[list[Command]] = []
    for operation in operations:
        command = operation[0]
        if command.action == "open" and command.element in seen.network.disconnects and not ends_a_parallel:
            put_off.append(operation)
        elif command.action == "open":
            ordered.append(operation)
        else:
            ordered += [*put_off, operation]
            put_off = []
        ends_a_parallel = command.action == "close" and seen.network.would_parallel(opened, command.element)
        opened = after(opened, operation)
    return [*ordered, *put_off]
