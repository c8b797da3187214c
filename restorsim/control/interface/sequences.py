"""Switch operations that belong together, so that none of them is begun unless all can be made."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from restorsim.control.interface.commands import SWITCHING, Command
from restorsim.network.topology.network import Network


def after(open_elements: frozenset[str], commands: Iterable[Command]) -> frozenset[str]:
    for command in commands:
        if command.action == "open":
            open_elements |= {command.element}
        elif command.action == "close":
            open_elements -= {command.element}
    return open_elements


def switching_in(network: Network, commands: Iterable[Command]) -> list[Command]:
    return [command for command in commands if command.action in SWITCHING and command.element in network.branch]


def by_switch(network: Network, commands: Iterable[Command]) -> list[list[Command]]:
    """The commands in their order, with those to the poles of one switch together."""
    groups: list[list[Command]] = []
    for command in commands:
        last = groups[-1][-1] if groups else None
        is_same_operation = last and last.action == command.action and command.action in SWITCHING
        if last and is_same_operation and network.are_poles(last.element, command.element):
            groups[-1].append(command)
        else:
            groups.append([command])
    return groups


def bound_sequence(network: Network, open_elements: frozenset[str], switching: Sequence[Command]) -> list[Command]:
    """The closed transition or the disconnect's sequence that these commands begin with, or else nothing.

    An open belongs to a disconnect's sequence that follows it, if that only closes: together they are one transfer.
    """
    if (sequence := _until_whole(network, open_elements, switching)) or switching[0].action != "open":
        return sequence
    opening = by_switch(network, switching)[0]
    opened = after(open_elements, opening)
    closing = _until_whole(network, opened, switching[len(opening) :])
    return [*opening, *closing] if after(opened, closing) < opened else []


def _until_whole(network: Network, open_elements: frozenset[str], switching: Sequence[Command]) -> list[Command]:
    """Until the loop that the first switch closes is open again, or that switch is closed again after a disconnect."""
    paralleled: tuple[str, ...] = ()
    sequence: list[Command] = []
    is_bound = False
    for poles in by_switch(network, switching):
        for command in poles:
            if command.action == "close" and network.would_parallel(open_elements, command.element):
                paralleled += (command.element,)
            open_elements = after(open_elements, [command])
        sequence += poles
        paralleled = network.still_parallel(open_elements, paralleled)
        if not (paralleled or _awaits_reclosing(network, switching, len(sequence))):
            break
        is_bound = True
    return sequence if is_bound else []


def _awaits_reclosing(network: Network, switching: Sequence[Command], done: int) -> bool:
    """Whether one of the first commands has opened a switch for a disconnect, and a later one closes it again."""
    for start, command in enumerate(switching[:done]):
        reclosing = Command("close", command.element)
        if command.action == "open" and reclosing in switching[done:]:
            between = switching[start + 1 : switching.index(reclosing, done)]
            if any(one.element in network.disconnects for one in between):
                return True
    return False


def is_one_change(network: Network, open_elements: frozenset[str], sequence: Sequence[Command]) -> bool:
    """Whether it leaves at most one switch newly open, and one newly closed."""
    at_the_end = after(open_elements, sequence)
    for changed in (sorted(at_the_end - open_elements), sorted(open_elements - at_the_end)):
        if not all(network.are_poles(changed[0], other) for other in changed[1:]):
            return False
    return True


def operations_until_safe(network: Network, open_elements: frozenset[str], switching: Sequence[Command]) -> int:
    """How many of these must follow on the first, before no sequence is half made and no load is left in a transfer."""
    stays_on = network.supply(open_elements).load_live & network.supply(after(open_elements, switching)).load_live
    count = 0
    while count < len(switching):
        rest = switching[count:]
        part = bound_sequence(network, open_elements, rest) or by_switch(network, rest)[0]
        open_elements = after(open_elements, part)
        count += len(part)
        if network.supply(open_elements).load_live[stays_on].all():
            break
    return count
