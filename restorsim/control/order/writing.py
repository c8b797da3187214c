"""From a step as it was planned to the order that is sent.

A planner only says which switches change, with the opens first. Here it is decided whether a transfer closes first,
and what a disconnect needs.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from restorsim.control.interface import SWITCHING, Command, Observation
from restorsim.control.interface.commands import switches_operated
from restorsim.control.interface.sequences import after, by_switch
from restorsim.control.order.dead_switching import with_dead_disconnects
from restorsim.control.order.parallels import closing_first
from restorsim.network.data.elements import Resource


def written(seen: Observation, planned: Sequence[Command], failed_parallels: Collection[str] = ()) -> list[Command]:
    """`failed_parallels` are the switches that the twin has found may not be closed in parallel."""
    order = with_dead_disconnects(seen, closing_first(seen, list(planned), failed_parallels))
    return with_units_stood_down(seen, order, seen.network.standby_generators)


def with_units_stood_down(seen: Observation, commands: list[Command], units: Collection[str]) -> list[Command]:
    """Each of these units that the step takes out of its island loses its order then, unless it is given another."""
    dispatchable = seen.network.dispatchable
    ordered_anew = {command.element for command in commands if command.action == "dispatch"}
    standing = [name for name in units if seen.units[dispatchable[name].name].order and name not in ordered_anew]
    for name in standing:
        place = _end_of_following(seen, commands, dispatchable[name])
        if place is not None:
            commands = [*commands[:place], Command("dispatch", name), *commands[place:]]
    return commands


def _end_of_following(seen: Observation, commands: list[Command], unit: Resource) -> int | None:
    """After how many of these commands a unit has left its island for good. None if it ends up following in one."""
    open_elements = seen.open_elements
    end = None if unit in seen.supply.island_followers else 0
    done = 0
    for operation in by_switch(seen.network, commands):
        done += len(operation)
        open_elements = after(open_elements, operation)
        if unit in seen.network.supply(open_elements).island_followers:
            end = None
        elif end is None:
            end = done
    return end


def fits(seen: Observation, planned: Sequence[Command], failed_parallels: Collection[str] = ()) -> bool:
    """Whether the interlock would pass it, once it is written."""
    return seen.allows(*written(seen, planned, failed_parallels))


def as_far_as_allowed(seen: Observation, order: list[Command]) -> list[Command]:
    """Up to the first switch that the interlock would refuse. It refuses a sequence at its start, so none is parted."""
    if not switches_operated(order):
        return order
    screened = seen.screened(order)
    for place, (command, reason) in enumerate(screened):
        if reason and command.action in SWITCHING:
            return [command for command, _ in screened[:place]]
    return order


def in_two_halves(
    seen: Observation, planned: list[Command], failed_parallels: Collection[str]
) -> tuple[list[Command], list[Command]]:
    """For this step and the next. A transfer that does not fit in one step opens now, and closes then."""
    opens = [command for command in planned if command.action == "open"]
    if not opens or fits(seen, planned, failed_parallels):
        return planned, []
    return opens, [command for command in planned if command.action != "open"]
