"""The safety rules that every command must pass. They use only what the control room knows."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from restorsim.control.interface import Briefing, Command, KnownFault, Observation
from restorsim.network.elements import Flags
from restorsim.network.model import Network

SWITCHING = ("open", "close")


def faulted_blocks(network: Network, open_elements: frozenset[str], faults: Iterable[KnownFault]) -> set[int]:
    """The blocks, as numbered by `network.blocks(open_elements)`, that must stay dead."""
    blocks, found = network.blocks(open_elements), set()
    for fault in faults:
        found |= set(blocks.of_bus[list(fault.suspect_buses)].tolist())
        if fault.isolate == "block" or fault.element not in open_elements:
            found |= blocks.touching(fault.element)
    return found


def live_faults(network: Network, open_elements: frozenset[str], faults: Iterable[KnownFault]) -> list[int]:
    """A live bus in each faulted block that has one."""
    of_bus, live = network.blocks(open_elements).of_bus[:-1], network.supply(open_elements).bus_live
    found = [
        (live & (of_bus == block)).nonzero()[0] for block in sorted(faulted_blocks(network, open_elements, faults))
    ]
    return [int(buses[0]) for buses in found if len(buses)]


def refuse_closing(network: Network, open_elements: frozenset[str], faults: Iterable[KnownFault], element: str) -> str:
    """Why this open element may not be closed, or nothing."""
    if live_faults(network, open_elements - {element}, faults):
        return "would energise a fault"
    if network.supply(open_elements).would_loop(element):
        return "would close a loop or join two sources"
    return ""


def refuse(
    briefing: Briefing,
    command: Command,
    open_elements: frozenset[str],
    faults: Iterable[KnownFault],
    shed: Flags,
    stuck_switches: Collection[str],
    operations_made: int,
) -> str:
    """Why a command is refused, or nothing. Its element must be spelt as the network spells it."""
    network, element, faults = briefing.network, command.element, tuple(faults)
    if command.action in ("shed", "pick_up"):
        if element not in network.load_index or not briefing.sheddable[network.load_index[element]]:
            return "is not a sheddable load"
        return "is already in that state" if shed[network.load_index[element]] == (command.action == "shed") else ""
    if command.action not in SWITCHING:
        return "is not an action"
    if element not in open_elements and not (element in network.branch and network.branch[element].is_switch):
        return "is not a switch"
    if (element in open_elements) == (command.action == "open"):
        return "is already in that state"
    if element in stuck_switches or any(fault.element == element for fault in faults):
        return "has failed"
    if operations_made >= briefing.operations_per_step:
        return "exceeds operations_per_step"
    return refuse_closing(network, open_elements, faults, element) if command.action == "close" else ""


def screen(seen: Observation, commands: Iterable[Command]) -> list[tuple[Command, str]]:
    """Each command as the network spells it, with why it would be refused after those before it, or nothing."""
    opened, shed, made, found = seen.open_elements, seen.shed.copy(), 0, []
    for command in (spelt(seen.network, command) for command in commands):
        reason = refuse(seen.briefing, command, opened, seen.faults, shed, seen.stuck_switches, made)
        if not reason and command.action in SWITCHING:
            opened, made = opened ^ {command.element}, made + 1
        elif not reason:
            shed[seen.network.load_index[command.element]] = command.action == "shed"
        found.append((command, reason))
    return found


def spelt(network: Network, command: Command) -> Command:
    """The command with its element's full name, in the network's letter case."""
    if not isinstance(command, Command):
        raise TypeError(f"decide() must return restorsim.Command objects, not {command!r}")
    name, kind = str(command.element), "line" if command.action in SWITCHING else "load"
    known = network.by_lower_name
    return Command(command.action, known.get(name.lower()) or known.get(f"{kind}.{name.lower()}", name))


def needs_solve(network: Network, command: Command, following: Command | None) -> bool:
    """The plant is solved after each switch operation, except between the poles of one switch."""
    if following is None:
        return True
    is_next_pole = following.action == command.action and network.are_poles(command.element, following.element)
    return command.action in SWITCHING and not is_next_pole
