"""The safety rules that every command must pass. They use only what the control room knows."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Complex, Real

from restorsim.control.interface.briefing import Briefing, KnownFault
from restorsim.control.interface.commands import METERING, SWITCHING, Command
from restorsim.network.data.elements import Floats
from restorsim.network.topology.network import Network

_KINDS = {
    **dict.fromkeys(SWITCHING, ("line", "vsource")),
    **dict.fromkeys(METERING, ("load",)),
    "dispatch": ("generator",),
    "set_tap": ("regcontrol",),
    "set_capacitor": ("capacitor",),
    "block": ("line", "transformer"),
    "release": ("regcontrol", "capacitor", "line", "transformer"),
}
"""The classes in which each action's element is sought when its name has none."""


def faulted_blocks(network: Network, open_elements: frozenset[str], faults: Iterable[KnownFault]) -> set[int]:
    """The blocks, as numbered by `network.blocks(open_elements)`, that must stay dead."""
    blocks = network.blocks(open_elements)
    found = set()
    for fault in faults:
        found |= set(blocks.of_bus[list(fault.suspect_buses)].tolist())
        if fault.element not in open_elements:
            found |= blocks.touching(fault.element)
        elif fault.isolate == "block":
            found |= blocks.behind_devices(fault.element)
    return found


def live_faults(network: Network, open_elements: frozenset[str], faults: Iterable[KnownFault]) -> list[int]:
    """A live bus in each faulted block that has one."""
    of_bus = network.blocks(open_elements).of_bus[:-1]
    live = network.supply(open_elements).bus_live
    found = [
        (live & (of_bus == block)).nonzero()[0] for block in sorted(faulted_blocks(network, open_elements, faults))
    ]
    return [int(buses[0]) for buses in found if len(buses)]


def refuse_closing(network: Network, open_elements: frozenset[str], faults: Iterable[KnownFault], element: str) -> str:
    """Why this open element may not be closed, or nothing."""
    if live_faults(network, open_elements - {element}, faults):
        return "would energise a fault"
    if network.would_loop(open_elements, element) and not _is_healthy_mesh(network, open_elements, element):
        return "would close a loop or join two sources"
    return ""


def _is_healthy_mesh(network: Network, open_elements: frozenset[str], element: str) -> bool:
    """Whether the loop that an element closes has no tie in it."""
    return element not in network.normally_open and network.would_loop(open_elements | network.normally_open, element)


def _refuse_setting(briefing: Briefing, command: Command, shares: Floats) -> str:
    network = briefing.network
    element = command.element
    value = command.value
    if command.action == "dispatch":
        if (unit := network.dispatchable.get(element)) is None:
            return "is not a store or a renewable"
        order = complex(value or 0)
        least_kw = -unit.kw * (unit.kind == "storage")
        fits = least_kw - 1e-6 <= order.real <= unit.kw + 1e-6 and abs(order.imag) <= (unit.kvar or 0) + 1e-6
        return "" if fits and abs(order) <= (unit.kva or math.inf) + 1e-6 else "is past the unit's rating"
    number = math.nan if value is None or value.imag else value.real
    if command.action == "set_tap":
        if element not in network.regulator_index:
            return "is not a regulator"
        positions = network.regulators[network.regulator_index[element]].positions
        return "" if number in positions else f"needs a whole position from {positions[0]} to {positions[-1]}"
    if command.action == "set_capacitor":
        if element not in network.capacitor_index:
            return "is not a capacitor"
        return "" if 0 <= number <= 1 else "needs a share from 0 to 1"
    if command.action == "release":
        has_control = element in network.regulator_index or element in network.capacitor_index
        return "" if has_control else "is not a regulator, a capacitor or a protective device"
    if element not in network.load_index or not briefing.sheddable[network.load_index[element]]:
        return "is not a sheddable load"
    if command.action == "pick_up" and value is not None and not 0 < number <= 1:
        return "needs a share over 0 and up to 1"
    return "is already in that state" if shares[network.load_index[element]] == command.share else ""


@dataclass(frozen=True, eq=False)
class Interlock:
    """The rules, with the state of the equipment that they judge a command in."""

    briefing: Briefing
    open_elements: frozenset[str]
    faults: Sequence[KnownFault]
    shares: Floats
    """What each meter lets through."""
    stuck_switches: Collection[str]
    waiting_switches: Collection[str]
    operated: Sequence[str] = ()
    """The switches that have been operated in this step."""
    blocked: frozenset[str] = frozenset()

    def refusal(self, command: Command) -> str:
        """Why a command is refused, or nothing. Its element must be spelt."""
        is_within_step = 0 < command.after_minutes < self.briefing.step_minutes
        if command.after_minutes and (command.action in SWITCHING or not is_within_step):
            return "cannot be put off that long"
        if command.action in SWITCHING:
            return self._refusal_to_switch(command)
        if is_to_protection(self.briefing.network, command):
            is_blocked = command.element in self.blocked
            return "is already in that state" if is_blocked == (command.action == "block") else ""
        if command.action == "block":
            return "is not a protective device"
        if command.action in _KINDS:
            return _refuse_setting(self.briefing, command, self.shares)
        return "is not an action"

    def _refusal_to_switch(self, command: Command) -> str:
        network = self.briefing.network
        element = command.element
        closes = command.action == "close"
        is_open = element in self.open_elements
        if element in network.locked and closes == (element in network.normally_open):
            return "is locked"
        if not is_open and not (element in network.branch and network.branch[element].is_operable):
            return "is not a switch"
        if is_open != closes:
            return "is already in that state"
        if element in self.stuck_switches or any(fault.element == element for fault in self.faults):
            return "has failed"
        if element in self.waiting_switches:
            return "is manual, and no one can be there yet"
        if not _has_room(self.briefing, self.operated, element):
            return "exceeds operations_per_step"
        return refuse_closing(network, self.open_elements, self.faults, element) if closes else ""

    def _after(self, command: Command) -> Interlock:
        if command.action in SWITCHING:
            opened = self.open_elements ^ {command.element}
            return replace(self, open_elements=opened, operated=(*self.operated, command.element))
        if command.action in METERING:
            shares = self.shares.copy()
            shares[self.briefing.network.load_index[command.element]] = command.share
            return replace(self, shares=shares)
        if is_to_protection(self.briefing.network, command):
            return replace(self, blocked=self.blocked ^ {command.element})
        return self

    def screen(self, commands: Iterable[Command]) -> list[tuple[Command, str]]:
        """Each command as the network spells it, with why it would be refused after those before it, or nothing."""
        interlock = self
        found = []
        for command in in_order(self.briefing.network, commands):
            reason = interlock.refusal(command)
            if not reason:
                interlock = interlock._after(command)
            found.append((command, reason))
        return found


def is_to_protection(network: Network, command: Command) -> bool:
    """Whether a command blocks or releases a protective device, which changes no flow."""
    branch = network.branch.get(command.element)
    return command.action in ("block", "release") and branch is not None and branch.is_protective


def _has_room(briefing: Briefing, operated: Sequence[str], element: str) -> bool:
    """The poles of one switch may always be operated together, as a step's only operation."""
    is_next_pole = all(briefing.network.are_poles(element, other) for other in operated)
    return is_next_pole or len(operated) < briefing.operations_per_step


def fit_in_a_step(briefing: Briefing, commands: Sequence[Command]) -> int:
    """How many of these, from the first, one step has the operations for. It parts no poles."""
    operated = list[str]()
    fitting = 0
    for count, command in enumerate(commands):
        if not (operated and briefing.network.are_poles(operated[-1], command.element)):
            fitting = count
        if command.action in SWITCHING:
            if not _has_room(briefing, operated, command.element):
                return fitting
            operated.append(command.element)
    return len(commands)


def in_order(network: Network, commands: Iterable[Command]) -> list[Command]:
    """Spelt, and with those for later in the step after the rest."""
    return sorted((spelt(network, command) for command in commands), key=lambda command: command.after_minutes)


def spelt(network: Network, command: Command) -> Command:
    """The command with its element's full name, in the network's letter case."""
    if not isinstance(command, Command):
        raise TypeError(f"decide() must return restorsim.Command objects, not {command!r}")
    if not isinstance(command.value, Complex | None) or not isinstance(command.after_minutes, Real):
        raise TypeError(f"the value and after_minutes of a Command must be numbers: {command!r}")
    name = str(command.element)
    if command.action in ("block", "release"):
        name = next((one.opens for one in network.pickups if one.device.lower() == name.lower()), name)
    guesses = (name, *(f"{kind}.{name}" for kind in _KINDS.get(command.action, ())))
    return replace(
        command, element=next(filter(None, (network.by_lower_name.get(one.lower()) for one in guesses)), name)
    )


def needs_solve(network: Network, command: Command, following: Command | None) -> bool:
    """Solve after each switch operation, or all the poles of one, and after each moment's last command."""
    if following is None or following.after_minutes != command.after_minutes:
        return True
    is_next_pole = following.action == command.action and network.are_poles(command.element, following.element)
    return command.action in SWITCHING and not is_next_pole
