"""The way back as a proposer: the moves toward the normal state that serve a task's purpose."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from restorsim.control.interface import SWITCHING, Command
from restorsim.control.loop.proposer import Candidates
from restorsim.control.task.task import Purpose, Task
from restorsim.control.way_back.normal_state import NormalState

MOVES_TRIED = 6
"""Each takes AC solves, and they come in the order in which they are likely to fit."""
_MOST_TIMES_PUT_BACK = 2
"""A switch that a strategy keeps taking off its normal state is left to that strategy."""

Move = list[Command]


class WayBack:
    """It gives a proposer for each task, and remembers how often it has put each switch back."""

    def __init__(self, sets_controls: bool) -> None:
        self._sets_controls = sets_controls
        self._times_put_back = Counter[str]()

    def start_afresh(self) -> None:
        """After a fault or a repair."""
        self._times_put_back.clear()

    def remember(self, commands: Sequence[Command]) -> None:
        """Count the switches of a step toward the normal state."""
        self._times_put_back.update(command.element for command in commands if command.action in SWITCHING)

    def moves(self, task: Task, normal: NormalState) -> list[Move]:
        match task.purpose:
            case Purpose.ALL_BACK:
                moves = normal.all_back_at_once(task.owed)
            case Purpose.PICK_UP | Purpose.PICK_UP_NOW:
                moves = normal.pickups(task.owed, is_urgent=task.purpose is Purpose.PICK_UP_NOW)
            case Purpose.PICK_UP_ONE:
                moves = _smallest_of_each_block(task)
            case Purpose.ENERGISE:
                moves = normal.energisings()
            case Purpose.MOVE_BACK:
                moves = normal.returns(live_ends=2)
            case Purpose.NORMALISE:
                moves = self._toward_normal(task, normal)
            case _:
                raise ValueError(f"{task.purpose} is for the search")
        return moves[:MOVES_TRIED]

    def proposer(self, task: Task, normal: NormalState, first: Sequence[Command] = ()) -> Candidates:
        """Each step begins with the commands `first`."""
        return Candidates(self._steps(task, normal, first))

    def _steps(self, task: Task, normal: NormalState, first: Sequence[Command]) -> Iterator[Move]:
        """Each move as it is, and then each from the healthy taps, which drift while load is off."""
        steps = [[*first, *move] for move in self.moves(task, normal)]
        yield from steps
        if self._sets_controls and task.purpose is not Purpose.PICK_UP_ONE:
            for step in steps:
                if (with_resets := normal.from_healthy_controls(step)) != step:
                    yield with_resets

    def _toward_normal(self, task: Task, normal: NormalState) -> list[Move]:
        """Switches first. Taps and capacitors are given back once no fault stands."""
        moves = [move for move in normal.returns() if not self._is_left_alone(move)]
        if moves or task.seen.faults:
            return moves
        releases = normal.releases()
        return [releases] if releases else []

    def _is_left_alone(self, move: Move) -> bool:
        return any(self._times_put_back[command.element] >= _MOST_TIMES_PUT_BACK for command in move)


def with_one_more_move(task: Task, commands: Move) -> Candidates:
    """The same step with each further move toward normal that it has the operations for."""
    seen = task.seen
    operated = {command.element for command in commands if command.action in SWITCHING}
    if not 0 < len(operated) < seen.briefing.operations_per_step:
        return Candidates([])
    moves = NormalState(replace(seen, open_elements=seen.open_elements ^ operated)).returns()
    return Candidates([[*commands, *move] for move in moves if seen.allows(*commands, *move)][:MOVES_TRIED])


def _smallest_of_each_block(task: Task) -> list[Move]:
    """The pickups of owed loads that wait at their meters, least first."""
    network = task.seen.network
    waiting = np.flatnonzero(task.owed & task.seen.supply.load_live)
    least_first = waiting[np.argsort(network.load_kw[waiting], kind="stable")]
    firsts = np.unique(network.blocks().of_load[least_first], return_index=True)[1]
    return [[Command("pick_up", network.loads[load].name)] for load in least_first[np.sort(firsts)].tolist()]
