"""The safety rules that every command must pass. They use only what the control room knows."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from restorsim.control.interface.briefing import Briefing, KnownFault, PlannedOutage
from restorsim.control.interface.commands import METERING, SWITCHING, Command
from restorsim.control.interface.disconnects import changes_load
from restorsim.control.interface.sequences import (
    after,
    bound_sequence,
    is_one_change,
    operations_until_safe,
    switching_in,
)
from restorsim.control.interface.spelling import ELEMENT_CLASSES, in_order
from restorsim.network.data.elements import Floats
from restorsim.network.topology.network import Network

TOO_MANY_IN_A_STEP = "exceeds operations_per_step"
_LOOP = "would close a loop or join two sources"


def faulted_blocks(network: Network, open_elements: frozenset[str], faults: Iterable[KnownFault]) -> set[int]:
    """The blocks, as numbered by `network.blocks(open_elements)`, that must stay dead."""
    blocks = network.blocks(open_elements)
    found = set()
    for fault in faults:
        if fault.suspect_buses:
            found |= set(blocks.of_bus[list(fault.suspect_buses)].tolist())
        if fault.element not in open_elements:
            found |= blocks.touching(fault.element)
        elif fault.isolate == "block":
            found |= blocks.behind_devices(fault.element)
    return found


def blocks_to_work_on(network: Network, open_elements: frozenset[str], outages: Iterable[PlannedOutage]) -> set[int]:
    """The blocks, as numbered by `network.blocks(open_elements)`, that these outages will take out whole."""
    of_bus = network.blocks(open_elements).of_bus
    is_worked_on = np.zeros(len(of_bus), dtype=bool)
    for outage in outages:
        opened = open_elements | outage.own_devices(network)
        section = faulted_blocks(network, opened, [outage.as_fault()])
        is_worked_on |= np.isin(network.blocks(opened).of_bus, list(section))
    return set(of_bus[is_worked_on].tolist()) - set(of_bus[~is_worked_on].tolist())


def live_faults(network: Network, open_elements: frozenset[str], faults: Iterable[KnownFault]) -> list[int]:
    """A live bus in each faulted block that has one."""
    of_bus = network.blocks(open_elements).of_bus[:-1]
    live = network.supply(open_elements).bus_live
    found = [
        (live & (of_bus == block)).nonzero()[0] for block in sorted(faulted_blocks(network, open_elements, faults))
    ]
    return [int(buses[0]) for buses in found if len(buses)]


class _Closing:
    """Judges closes from one state. What they have in common is worked out once."""

    def __init__(self, network: Network, open_elements: frozenset[str], faults: Sequence[KnownFault]) -> None:
        self._network = network
        self._open_elements = open_elements
        self._faults = faults
        self._failed = {fault.element for fault in faults}
        self._blocks = network.blocks(open_elements)
        self._areas = self._blocks.areas(open_elements)
        self._faulted = faulted_blocks(network, open_elements, faults)

    def refusal(self, element: str) -> str:
        if self._would_energise_a_fault(element):
            return "would energise a fault"
        return _LOOP if self._network.would_parallel(self._open_elements, element) else ""

    def _would_energise_a_fault(self, element: str) -> bool:
        network = self._network
        blocks = self._blocks
        areas = self._areas
        changes_the_faulted_blocks = element in self._failed or element not in network.boundaries
        if changes_the_faulted_blocks:
            return bool(live_faults(network, self._open_elements - {element}, self._faults))
        # Only a block that is joined to the grid can be live, so most closes need no trace of the phases.
        joined = {areas[block] for link in blocks.links_of.get(element, ()) for block in link.blocks}
        fed = joined if areas[blocks.grid] in joined else {areas[blocks.grid]}
        at_risk = {block for block in self._faulted if areas[block] in fed}
        if not at_risk:
            return False
        is_live = network.supply(self._open_elements).bus_live_after_closing(element)
        return not at_risk.isdisjoint(blocks.of_bus[:-1][is_live].tolist())


def refuse_closing(network: Network, open_elements: frozenset[str], faults: Sequence[KnownFault], element: str) -> str:
    """Why this open element may not be closed, or nothing."""
    return _Closing(network, open_elements, faults).refusal(element)


def awaits_staff(network: Network, element: str, due_at_minutes: float) -> str:
    """Why a fuse or a manual device that has tripped on load cannot be closed yet."""
    what = "is a fuse that has blown" if network.branch[element].device == "fuse" else "has tripped on load"
    return f"{what}, and staff are due at minute {due_at_minutes:g}"


def _refuse_setting(briefing: Briefing, command: Command, shares: Floats) -> str:
    network = briefing.network
    element = command.element
    value = command.value
    if command.action == "dispatch":
        if (unit := network.dispatchable.get(element)) is None:
            return "is not a declared generator, store or renewable"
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
    operations_left: float = math.inf
    """Of `max_operations`."""
    operations_begun: int = 0
    """Those of this step so far, with all of any sequence that is under way."""
    without_their_close: frozenset[str] = frozenset()
    """The switches that were to open in a parallel whose close has been refused."""
    trusts_loops: bool = False
    """While it looks ahead to see whether a loop is opened again."""
    blown_fuses: Mapping[str, float] = field(default_factory=dict)
    """As `Observation.blown_fuses`."""

    def refusal(self, command: Command, following: Sequence[Command] = ()) -> str:
        """Why a command is refused, or nothing. Its element must be spelt, as must those of the rest of the step."""
        is_within_step = 0 < command.after_minutes < self.briefing.step_minutes
        if command.after_minutes and (command.action in SWITCHING or not is_within_step):
            return "cannot be put off that long"
        if command.action in SWITCHING:
            return self._refusal_by_the_switch(command) or self._refusal_by_the_step(command, following)
        if is_to_protection(self.briefing.network, command):
            is_blocked = command.element in self.blocked
            return "is already in that state" if is_blocked == (command.action == "block") else ""
        if command.action == "block":
            return "is not a protective device"
        if command.action in ELEMENT_CLASSES:
            return _refuse_setting(self.briefing, command, self.shares)
        return "is not an action"

    def _refusal_by_the_switch(self, command: Command) -> str:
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
        if element in self.blown_fuses:
            return awaits_staff(network, element, self.blown_fuses[element])
        if element in self.waiting_switches:
            return "is manual, and no one can be there yet"
        if not closes and element in self.briefing.switching_rules.fuses_to_leave(network):
            return "is a fuse, and switch_fuses is false"
        return ""

    def _refusal_by_the_step(self, command: Command, following: Sequence[Command]) -> str:
        network = self.briefing.network
        element = command.element
        closes = command.action == "close"
        if not closes and element in self.without_their_close:
            return "follows a parallel that could not be made"
        if not self._has_room_for(command, following):
            return TOO_MANY_IN_A_STEP
        if math.isfinite(self.operations_left):
            switching = switching_in(network, [command, *following])
            if operations_until_safe(network, self.open_elements, switching) > self.operations_left:
                return "exceeds max_operations"
        reason = self._closing.refusal(element) if closes else ""
        if reason == _LOOP and self.briefing.switching_rules.may_parallel(network, self.open_elements, element):
            reason = "" if self._is_opened_again(command, following) else "would close a loop that the step leaves"
        is_disconnect = element in network.disconnects
        if not reason and is_disconnect and changes_load(network, self.open_elements, [element], self.shares):
            return f"is a disconnect, and would {'make' if closes else 'break'} load"
        return reason

    @cached_property
    def _closing(self) -> _Closing:
        return _Closing(self.briefing.network, self.open_elements, self.faults)

    @property
    def _has_sequences(self) -> bool:
        return bool(self.briefing.network.disconnects or self.briefing.switching_rules.parallel_ties)

    def _sequence_from(self, command: Command, following: Sequence[Command]) -> list[Command]:
        network = self.briefing.network
        if not self._has_sequences:
            return []
        return bound_sequence(network, self.open_elements, switching_in(network, [command, *following]))

    def _has_room_for(self, command: Command, following: Sequence[Command]) -> bool:
        """A close and its open, or a disconnect's sequence, may always be a step's only operation."""
        if len(self.operated) < self.operations_begun:
            return True
        sequence = self._sequence_from(command, following)
        if not sequence:
            return _has_room(self.briefing, self.operated, command.element)
        if not self.operated and is_one_change(self.briefing.network, self.open_elements, sequence):
            return True
        return len(self.operated) + len(sequence) <= self.briefing.operations_per_step

    def _is_opened_again(self, command: Command, following: Sequence[Command]) -> bool:
        """Whether the commands that would pass after this close leave its loop open."""
        if self.trusts_loops:
            return True
        _, at_the_end = replace(self, trusts_loops=True)._play([command, *following])
        return not self.briefing.network.still_parallel(at_the_end.open_elements, (command.element,))

    def after_refusing(self, command: Command, following: Sequence[Command]) -> Interlock:
        """An open that was to end a parallel would now cut load off."""
        is_switch_to_close = command.action == "close" and command.element in self.open_elements
        if not (is_switch_to_close and self.briefing.switching_rules.parallel_ties):
            return self
        sequence = self._sequence_from(command, following)
        network = self.briefing.network
        if network.still_parallel(after(self.open_elements, sequence), (command.element,)):
            return self
        opens = {one.element for one in sequence if one.action == "open"}
        return replace(self, without_their_close=self.without_their_close | opens)

    def after(self, command: Command, following: Sequence[Command] = ()) -> Interlock:
        if command.action in SWITCHING:
            begun = len(self.operated) + len(self._sequence_from(command, following))
            return replace(
                self,
                open_elements=self.open_elements ^ {command.element},
                operated=(*self.operated, command.element),
                operations_left=self.operations_left - 1,
                operations_begun=self.operations_begun if len(self.operated) < self.operations_begun else begun,
            )
        if command.action in METERING:
            shares = self.shares.copy()
            shares[self.briefing.network.load_index[command.element]] = command.share
            return replace(self, shares=shares)
        if is_to_protection(self.briefing.network, command):
            return replace(self, blocked=self.blocked ^ {command.element})
        return self

    def screen(self, commands: Iterable[Command]) -> list[tuple[Command, str]]:
        """Each command as the network spells it, with why it would be refused after those before it, or nothing."""
        found, _ = self._play(in_order(self.briefing.network, commands))
        return found

    def passes(self, order: Sequence[Command]) -> bool:
        """Whether none of these would be refused. They must be spelt and in order."""
        interlock = self
        for place, command in enumerate(order):
            following = order[place + 1 :]
            if interlock.refusal(command, following):
                return False
            if following:
                interlock = interlock.after(command, following)
        return True

    @property
    def looks_ahead(self) -> bool:
        """Whether the verdict on a switch can depend on the switching that follows it."""
        return self._has_sequences or math.isfinite(self.operations_left)

    @property
    def is_full(self) -> bool:
        """Whether it is sure, without asking about each, that the step has room for no further switch."""
        if self.looks_ahead or len(self.operated) < self.briefing.operations_per_step:
            return False
        # While all that was operated has the same ends, a further pole may still have room.
        return not all(self.briefing.network.share_ends(self.operated[0], one) for one in self.operated)

    def _play(self, order: list[Command]) -> tuple[list[tuple[Command, str]], Interlock]:
        interlock = self
        found = []
        for place, command in enumerate(order):
            following = order[place + 1 :] if command.action in SWITCHING else []
            reason = interlock.refusal(command, following)
            interlock = (interlock.after_refusing if reason else interlock.after)(command, following)
            found.append((command, reason))
        return found, interlock


def is_to_protection(network: Network, command: Command) -> bool:
    """Whether a command blocks or releases a protective device, which changes no flow."""
    branch = network.branch.get(command.element)
    return command.action in ("block", "release") and branch is not None and branch.is_protective


def _has_room(briefing: Briefing, operated: Sequence[str], element: str) -> bool:
    """The poles of one switch may always be operated together, as a step's only operation."""
    if len(operated) < briefing.operations_per_step:
        return True
    return all(briefing.network.are_poles(element, other) for other in operated)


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


def needs_solve(network: Network, command: Command, following: Command | None) -> bool:
    """Solve after each switch operation, or all the poles of one, and after each moment's last command."""
    if following is None or following.after_minutes != command.after_minutes:
        return True
    is_next_pole = following.action == command.action and network.are_poles(command.element, following.element)
    return command.action in SWITCHING and not is_next_pole
