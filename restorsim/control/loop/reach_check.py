"""The objection to a step that would leave a section unprotected."""

from __future__ import annotations

import math
from collections.abc import Sequence

from restorsim.control.interface import Command, Observation
from restorsim.control.interface.sequences import after
from restorsim.control.loop.proposer import Objection, TwinState


def beyond_reach(seen: Observation, commands: Sequence[Command], states: Sequence[TwinState]) -> Objection | None:
    """To the first of a step's solves that does so, unless that only follows from a return to a normal route."""
    reach = seen.briefing.reach
    before = seen.open_elements
    opened = before
    solve_after = {state.after: state for state in states}
    for command in commands:
        opened = after(opened, [command])
        if command not in solve_after or solve_after[command].paralleled:
            continue
        for section in reach.newly_unprotected(before, opened):
            if not reach.follows_a_return(section, before, opened):
                return Objection(str(section), math.inf, solve_after[command])
    return None
