"""From a step as it was planned to the order that is sent.

A planner only says which switches change, with the opens first. Here it is decided whether a transfer closes first,
and what a disconnect needs.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from restorsim.control.interface import SWITCHING, Command, Observation
from restorsim.control.order.dead_switching import with_dead_disconnects
from restorsim.control.order.parallels import closing_first


def written(seen: Observation, planned: Sequence[Command], failed_parallels: Collection[str] = ()) -> list[Command]:
    """`failed_parallels` are the switches that the twin has found may not be closed in parallel."""
    return with_dead_disconnects(seen, closing_first(seen, list(planned), failed_parallels))


def fits(seen: Observation, planned: Sequence[Command], failed_parallels: Collection[str] = ()) -> bool:
    """Whether the interlock would pass it, once it is written."""
    return seen.allows(*written(seen, planned, failed_parallels))


def as_far_as_allowed(seen: Observation, order: list[Command]) -> list[Command]:
    """Up to the first switch that the interlock would refuse. It refuses a sequence at its start, so none is parted."""
    if not any(command.action in SWITCHING for command in order):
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
