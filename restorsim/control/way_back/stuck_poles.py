"""What to do when one pole of a switch has stuck."""

from __future__ import annotations

from restorsim.control.interface import Command, Observation
from restorsim.control.order.writing import fits


def whole_phases(seen: Observation) -> tuple[list[Command], frozenset[str]]:
    """If a stuck pole has left load on some of its phases: the commands that make the others follow, and all poles."""
    if not seen.stuck_switches or not (seen.supply.load_half_live & ~seen.shed).any():
        return [], frozenset()
    for poles in seen.network.blocks(seen.open_elements).side_by_side(frozenset()):
        names = frozenset(pole.name for pole in poles)
        stuck = names & seen.stuck_switches
        if stuck & seen.open_elements:
            commands = [Command("open", name) for name in sorted(names - seen.open_elements)]
        else:
            commands = [Command("close", name) for name in sorted(names & seen.open_elements)]
        if stuck and commands and fits(seen, commands):
            return commands, names
    return [], frozenset()
