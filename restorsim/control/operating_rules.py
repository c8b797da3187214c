"""What an operator does whatever the strategy: bring everyone back after a repair, and end as before the fault."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import Command, Observation
from restorsim.control.interlock import SWITCHING
from restorsim.control.model.ac_check import Objection, ceilings
from restorsim.control.model.normal_state import NormalState
from restorsim.control.planner import Effort, Planner
from restorsim.control.search.restorer import Restorer
from restorsim.network.elements import Flags, Floats
from restorsim.scenario.schema import Controller as Settings

LONGEST_WAIT_MINUTES = 180
"""From the repair of a load's normal route until it is picked up whatever the limits."""
_MOVES_TRIED = 6
_DUE_WEIGHT = 1000
"""Load whose wait is over comes before any other that could be left off."""


class Operator(Planner):
    """A strategy that replans. The rules act when its own `plan_step` operates no switch."""

    searches_itself: ClassVar[bool] = False
    """Whether `plan_step` already picks up all that the search would."""
    waits_for_all_repairs: ClassVar[bool] = False
    """For a method that goes on choosing its own topology and curtailing load for as long as any fault stands."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.restorer = Restorer(self)
        self._situation: object = None
        self._closes_next: list[Command] = []
        """The second half of a transfer that has paused."""
        self._put_back: Counter[str] = Counter()

    def decide(self, seen: Observation) -> list[Command]:
        self.effort = Effort(self.journal, self.settings.time_limit_seconds)
        is_new = self._follow(seen)
        closes, self._closes_next = self._closes_next, []
        if closes and seen.allows(*closes):
            return self._whatever_it_breaks(seen, closes, "a transfer is under way")
        if (self.waits_for_all_repairs and seen.faults) or (not self._has_seen_repair and seen.faults):
            return self.plan_step(seen)
        normal = NormalState(seen)
        if is_new and self._owed.any() and (commands := normal.all_back_at_once(self._owed)):
            if commands := self._passing(seen, normal, [commands]):
                return commands
        commands = self.plan_step(seen)
        is_switching = any(command.action in SWITCHING for command in commands)
        if self._owed.any():
            is_due = self._is_due(seen, normal)
            if (is_switching and not is_due) or (any(one.action == "pick_up" for one in commands) and not is_due):
                return commands
            return self._bring_back(seen, normal, commands, is_due) or commands
        if is_switching or self.restorer.has_steps_to_come:
            return commands
        return self._end_as_before(seen, normal, commands) or commands

    def _follow(self, seen: Observation) -> bool:
        """Keep track of who is owed supply, and since when. True after a fault or a repair."""
        loads, faults = len(seen.served), {fault.element for fault in seen.faults}
        if self._situation is None:
            self._faults, self._has_seen_repair = faults, False
            self.was_off, self.must_stay = np.zeros((2, loads), dtype=bool)
            self._route_failed, self._repaired_minutes = np.zeros(loads, dtype=bool), np.full(loads, np.nan)
            self.accepted_limits = np.zeros(len(seen.briefing.allowed), dtype=bool)
            self._last_repair_minutes = seen.minutes
        is_off = (~seen.served | (seen.shares < 1)) & ~seen.in_transfer
        self.was_off = self.was_off | is_off
        if is_new := self._situation != (seen.faults, seen.stuck_switches):
            # A repair is seen at the step after it, and may have come just after the one before.
            since_minutes, has_route = seen.minutes - seen.briefing.step_minutes, NormalState(seen).supply.load_live
            if not self._faults <= faults or not faults:
                self._has_seen_repair, self._last_repair_minutes = True, since_minutes
            if not faults <= self._faults:
                self.accepted_limits[:] = False
            self._route_failed |= ~has_route
            is_repaired = has_route & (self._route_failed | (not faults))
            self._repaired_minutes = np.where(is_repaired, np.fmin(self._repaired_minutes, since_minutes), np.nan)
            self.must_stay &= is_repaired
            self._situation, self._faults, self._put_back = (seen.faults, seen.stuck_switches), faults, Counter()
        self._owed: Flags = is_off & ~np.isnan(self._repaired_minutes)
        return is_new

    def weights(self, seen: Observation) -> Floats:
        """The priorities, with load first that has waited nearly as long as it may."""
        waited_minutes = seen.minutes + 3 * seen.briefing.step_minutes - self._repaired_minutes
        is_due = (waited_minutes >= LONGEST_WAIT_MINUTES) & (self.settings.after_repair == "restore")
        priorities = seen.briefing.priorities
        priorities = np.where(
            np.isnan(self._repaired_minutes),
            priorities,
            np.maximum(priorities, priorities[priorities > 0].min(initial=1)),
        )
        return priorities * np.where(is_due & self.was_off & bool(seen.faults), _DUE_WEIGHT, 1)

    def horizon(self, seen: Observation) -> Horizon:
        return Horizon.of(seen, self.meters.demand_with_der(seen, seen.steps_left), seen.steps_left)

    def _steps_to_wait(self, seen: Observation, since_minutes: float) -> int:
        return math.floor((since_minutes + LONGEST_WAIT_MINUTES - seen.minutes) / seen.briefing.step_minutes + 1e-9)

    def _is_due(self, seen: Observation, normal: NormalState) -> bool:
        steps = self._steps_to_wait(seen, float(self._repaired_minutes[self._owed].min()))
        return self.settings.after_repair == "restore" and steps < normal.steps_to_bring_back(self._owed)

    def _bring_back(self, seen: Observation, normal: NormalState, own: list[Command], is_due: bool) -> list[Command]:
        """Within the limits for as long as that can be done, and then with the least breach first."""
        horizon = self.horizon(seen)
        aims = self.restorer.aims(seen, self.weights(seen) * (self._owed | seen.served), self.was_off, self.must_stay)
        if not is_due:
            if not self.searches_itself and (commands := self.restorer.step(self.restorer.screen(horizon, aims))):
                return commands
            if self.restorer.has_steps_to_come:
                return []
        pickups = normal.pickups(self._owed, is_due)[:_MOVES_TRIED]
        if commands := self._passing(seen, normal, pickups):
            return commands
        if self.settings.after_repair != "restore":
            return []
        if not is_due:
            steps = self._steps_to_wait(seen, float(self._repaired_minutes[self._owed].min()))
            if normal.awaits_a_repair(horizon, self._owed, steps):
                return []
            if len(lighter := horizon.lighter_steps(steps)):
                is_at_meter = (self._owed & seen.supply.load_live).any()
                if is_at_meter or self.restorer.gains_later(self.restorer.screen(horizon, aims), lighter):
                    return []
        if seen.steps_left > 1 and (commands := self._passing(seen, normal, normal.returns()[:_MOVES_TRIED])):
            return commands
        reason = "its wait after the repair is over" if is_due else "waiting can no longer help"
        if commands := self._least_breach(seen, normal, pickups or normal.returns()[:_MOVES_TRIED]):
            self.must_stay = ~np.isnan(self._repaired_minutes) & self.was_off
            return self._whatever_it_breaks(seen, commands, f"load is picked up, since {reason}")
        return []

    def _end_as_before(self, seen: Observation, normal: NormalState, own: list[Command]) -> list[Command]:
        """A switch that the strategy keeps taking off normal is left to it."""
        moves = [move for move in normal.returns() if all(self._put_back[one.element] < 2 for one in move)]
        moves = moves[:_MOVES_TRIED] or ([] if seen.faults else [move for move in [normal.releases()] if move])
        commands = self._passing(seen, normal, [[*own, *move] for move in moves])
        if moves and not commands and not seen.faults and self.settings.after_repair == "restore":
            steps = self._steps_to_wait(seen, self._last_repair_minutes)
            if not self.horizon(seen).lighter_steps(steps) and self._is_no_worse(seen, normal):
                commands = self._least_breach(seen, normal, [[*own, *move] for move in moves])
                commands = self._whatever_it_breaks(
                    seen, commands, "the network goes back to normal, which keeps its limits"
                )
        while commands and not self._closes_next and (longer := self._with_another(seen, commands)):
            commands = longer
        self._put_back.update(command.element for command in commands if command.action in SWITCHING)
        return commands

    def _with_another(self, seen: Observation, commands: list[Command]) -> list[Command]:
        """The same step with one more move toward normal, if it has operations left and that keeps the limits."""
        operated = {command.element for command in commands if command.action in SWITCHING}
        if not 0 < len(operated) < seen.briefing.operations_per_step:
            return []
        moves = NormalState(replace(seen, open_elements=seen.open_elements ^ operated)).returns()
        steps = [[*commands, *move] for move in moves if seen.allows(*commands, *move)][:_MOVES_TRIED]
        return next((step for step in steps if not self.ac_check.objection(seen, step, self.twin_demand(seen))), [])

    def _is_no_worse(self, seen: Observation, normal: NormalState) -> bool:
        """Whether the normal state would keep every limit that the present one does."""
        demand = self.twin_demand(seen) or self.ac_check.horizon(seen).demand
        values = self.ac_check.play(normal.as_seen(), [], demand)[0].values
        return values is not None and not (values > ceilings(seen, self.ac_check.values_now(seen, demand))).any()

    def _tried(
        self, seen: Observation, normal: NormalState, moves: list[list[Command]]
    ) -> Iterator[tuple[list[Command], Objection | None]]:
        """Each move, and each again from the healthy taps and capacitor states, which its own controls then take over."""
        nudged = (other for move in moves if self.settings.voltage_controls and (other := normal.nudged(move)) != move)
        for move in (*moves, *nudged):
            yield move, self.ac_check.objection(seen, move, self.twin_demand(seen))

    def _passing(self, seen: Observation, normal: NormalState, moves: list[list[Command]]) -> list[Command]:
        move = next((move for move, objection in self._tried(seen, normal, moves) if not objection), [])
        return self._first_half(seen, move)

    def _least_breach(self, seen: Observation, normal: NormalState, moves: list[list[Command]]) -> list[Command]:
        tried = [
            (round(one.breach, 1) if one else 0, at, move)
            for at, (move, one) in enumerate(self._tried(seen, normal, moves))
        ]
        return self._first_half(seen, min(tried)[2]) if tried else []

    def _first_half(self, seen: Observation, move: list[Command]) -> list[Command]:
        """A transfer that does not fit in one step closes in the next."""
        if seen.allows(*move) or not (opens := [command for command in move if command.action == "open"]):
            return move
        self._closes_next = [command for command in move if command.action != "open"]
        self.ac_check.accept(seen, opens)
        return opens

    def _whatever_it_breaks(self, seen: Observation, commands: list[Command], reason: str) -> list[Command]:
        if objection := self.ac_check.objection(seen, commands, self.twin_demand(seen)):
            self.journal.note(
                "limit_accepted", f"{', '.join(map(str, commands[:_MOVES_TRIED]))}: {objection.text}; {reason}"
            )
            self.ac_check.accept(seen, commands)
            if objection.state.values is not None:
                self.accepted_limits |= objection.state.values > ceilings(seen, None)
        return commands
