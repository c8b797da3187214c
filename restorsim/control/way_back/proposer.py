"""The way back as a proposer: the moves toward the normal state that serve a task's purpose."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from restorsim.control.interface import SWITCHING, Command, Observation
from restorsim.control.interface.commands import switches_operated
from restorsim.control.loop.proposer import Objection
from restorsim.control.order.writing import fits
from restorsim.control.task.task import Purpose, Task
from restorsim.control.way_back.moves import Move, Operations
from restorsim.control.way_back.normal_state import NormalState
from restorsim.control.way_back.overloads import Overloads

_MOVES_TRIED = 6
"""Each takes AC solves, and they come in the order in which they are likely to fit."""
_MOST_TIMES_PUT_BACK = 2
"""A switch that a strategy keeps taking off its normal state is left to that strategy."""
_BREACHES_TRIED = 3
"""Of the moves that are sure to overload something, when the least breach is wanted. The twin picks among them."""


class MoveProposer:
    """Offers moves in the order given, and rules out those that are sure to overload something."""

    def __init__(self, task: Task, moves: Sequence[Move]) -> None:
        self._moves = moves
        self._to_come = _protected_first(task.seen, moves)
        self._accepts_a_breach = bool(task.breach_reason)
        self._overloads = Overloads(task)

    def propose(self) -> Move | None:
        return next(self._to_come, None)

    def rules_out(self, plan: Move) -> bool:
        if self._accepts_a_breach and len(self._choices) <= _BREACHES_TRIED:
            return False
        if not self._overloads.after(plan.operations):
            return False
        return not (self._accepts_a_breach and plan.operations in self._least_breaches)

    @cached_property
    def _choices(self) -> list[Operations]:
        return list(dict.fromkeys(move.operations for move in self._moves))

    @cached_property
    def _least_breaches(self) -> list[Operations]:
        overloading = filter(self._overloads.after, self._choices)
        return sorted(overloading, key=self._overloads.after)[:_BREACHES_TRIED]

    def first_step(self, plan: Move) -> list[Command]:
        return plan.commands

    def learn(self, plan: Move, objection: Objection) -> None:
        """The rejected move is off the list already."""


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

    def moves(self, task: Task, normal: NormalState) -> list[Operations]:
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
        return moves[:_MOVES_TRIED]

    def proposer(self, task: Task, normal: NormalState, first: Sequence[Command] = ()) -> MoveProposer:
        """Each step begins with the commands `first`."""
        choices = [(*first, *normal.with_turned_regulators(operations)) for operations in self.moves(task, normal)]
        moves = [Move(operations) for operations in choices]
        if not self._sets_controls or task.purpose is Purpose.PICK_UP_ONE:
            return MoveProposer(task, moves)
        switching = [one for one in choices if switches_operated(one)]
        # A tap that was set for other flows is given back first, if need be. Taps also drift while load is off.
        if releases := normal.tap_releases():
            moves += [Move(one, releases=tuple(other for other in releases if other not in one)) for one in switching]
        if resets := normal.healthy_controls():
            moves += [Move(operations, controls=resets) for operations in choices]
        return MoveProposer(task, moves)

    def _toward_normal(self, task: Task, normal: NormalState) -> list[Operations]:
        """Switches first. Taps and capacitors are given back once no fault stands."""
        moves = [move for move in normal.returns() if not self._is_left_alone(move)]
        if moves or task.seen.faults:
            return moves
        releases = normal.releases()
        return [releases] if releases else []

    def _is_left_alone(self, move: Operations) -> bool:
        return any(self._times_put_back[command.element] >= _MOST_TIMES_PUT_BACK for command in move)


def with_one_more_move(task: Task, commands: list[Command], failed_parallels: frozenset[str]) -> MoveProposer:
    """The same step with each further move toward normal that it has the operations for."""
    seen = task.seen
    operated = switches_operated(commands)
    if not 0 < len(operated) < seen.briefing.operations_per_step:
        return MoveProposer(task, [])
    moves = NormalState(replace(seen, open_elements=seen.open_elements ^ operated)).returns()
    longer = [Move((*commands, *move)) for move in moves if fits(seen, [*commands, *move], failed_parallels)]
    return MoveProposer(task, [move for move in longer[:_MOVES_TRIED] if not _leaves_unprotected(seen, move)])


def _protected_first(seen: Observation, moves: Sequence[Move]) -> Iterator[Move]:
    """A return can take a section along through a tie, and beyond protection's reach. Such a move comes last."""
    put_off = []
    for move in moves:
        if _leaves_unprotected(seen, move):
            put_off.append(move)
        else:
            yield move
    yield from put_off


def _leaves_unprotected(seen: Observation, move: Move) -> bool:
    operated = switches_operated(move.operations)
    return bool(seen.briefing.reach.newly_unprotected(seen.open_elements, seen.open_elements ^ operated))


def _smallest_of_each_block(task: Task) -> list[Operations]:
    """The pickups of owed loads that wait at their meters, least first."""
    network = task.seen.network
    waiting = np.flatnonzero(task.owed & task.seen.supply.load_live)
    least_first = waiting[np.argsort(network.load_kw[waiting], kind="stable")]
    firsts = np.unique(network.blocks().of_load[least_first], return_index=True)[1]
    return [(Command("pick_up", network.loads[load].name),) for load in least_first[np.sort(firsts)].tolist()]
