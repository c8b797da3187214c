"""What an operator does whatever the strategy: bring everyone back after a repair, and end as before the fault."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from restorsim.control.belief.horizon import Horizon
from restorsim.control.belief.outage_record import OutageRecord
from restorsim.control.interface import SWITCHING, Command, Observation
from restorsim.control.loop.ac_check import Objection, ceilings
from restorsim.control.planner import Effort, Planner
from restorsim.control.search.restorer import Restorer
from restorsim.control.way_back.normal_state import NormalState, whole_phases
from restorsim.errors import some_of
from restorsim.network.data.elements import Flags

_MOVES_TRIED = 6
_MOST_PAUSE_STEPS = 4


class Operator(Planner):
    """A strategy that replans. The rules act when its own `plan_step` operates no switch."""

    searches_itself: ClassVar[bool] = False
    """Whether `plan_step` already picks up all that the search would."""
    waits_for_all_repairs: ClassVar[bool] = False
    """For a method that goes on choosing its own topology and curtailing load for as long as any fault stands."""
    _situation: object = None
    _given_up: frozenset[str] = frozenset()
    """The other poles of switches that have stuck."""
    _closes_next: tuple[Command, ...] = ()
    """The second half of a transfer that has paused."""
    _failed_return: tuple[object, int, int] = (None, 0, 0)
    """The state from which no return to normal has fitted, and the first and the last step that tried one."""

    @property
    def accepted_limits(self) -> Flags:
        return self._record.accepted_limits

    def horizon(self, seen: Observation) -> Horizon:
        return Horizon.of(seen, self.meters.demand_with_der(seen, seen.steps_left), seen.steps_left)

    def decide(self, seen: Observation) -> list[Command]:
        self.effort = Effort(self.journal, self.settings.time_limit_seconds)
        if self._situation is None:
            self._record, self._left_open = OutageRecord(seen), seen.network.normally_open
            self.restorer = Restorer(self, self._record)
        commands, poles = whole_phases(seen)
        if commands:
            self._given_up |= poles
            self._whatever_it_breaks(seen, commands, "a pole has stuck, and load is not left on some phases")
        else:
            commands = self._by_the_rules(replace(seen, stuck_switches=seen.stuck_switches | self._given_up))
        self._left_open = seen.open_elements ^ {one.element for one in commands if one.action in SWITCHING}
        return commands

    def only_waits(self, seen: Observation) -> bool:
        is_off = ~seen.served | (seen.shares < 1)
        is_busy = self._closes_next or self.restorer.has_steps_to_come(seen) or seen.network.resources
        return bool(seen.faults) and not is_busy and not (is_off & NormalState(seen).within_reach).any()

    def _by_the_rules(self, seen: Observation) -> list[Command]:
        # A fault can strike and be repaired between two steps. Then only the load that it cut off shows it.
        left_open = self._left_open.union(
            refusal.command.element for refusal in seen.refused if refusal.command.action == "close"
        )
        tripped = seen.network.supply(left_open).load_live & ~seen.supply.load_live
        record, is_new = self._record, bool(tripped.any()) or self._situation != (seen.faults, seen.locked_switches)
        if is_new:
            self._situation, self._put_back = (seen.faults, seen.locked_switches), Counter[str]()
            record.take_event(seen, NormalState(seen).supply.load_live, tripped)
        record.follow(seen)
        closes, self._closes_next = list(self._closes_next), ()
        if closes and seen.allows(*closes):
            return self._whatever_it_breaks(seen, closes, "a transfer is under way")
        if seen.faults and (self.waits_for_all_repairs or math.isnan(record.last_repair_minutes)):
            return self._own_step(seen)
        normal, is_all_owed = NormalState(seen), record.owed.any() and (record.owed | seen.served).all()
        at_once = normal.all_back_at_once(record.owed) if is_new and is_all_owed else []
        return self._passing(seen, normal, at_once) or self._after_a_repair(seen, normal)

    def _after_a_repair(self, seen: Observation, normal: NormalState) -> list[Command]:
        record = self._record
        # A course that the rules have begun is not left half made.
        is_under_way = not self.searches_itself and self.restorer.has_steps_to_come(seen, steps_ago=1)
        commands = (
            self.restorer.relieve_or_restore(self.horizon(seen), record.owed) if is_under_way else self._own_step(seen)
        )
        is_busy = self.restorer.has_steps_to_come(seen) or any(one.action in SWITCHING for one in commands)
        if not record.owed.any():
            return commands if is_busy else self._end_as_before(seen, normal, commands) or commands
        must_close = self.settings.after_repair == "restore"
        if must_close and record.steps_to_wait(seen) < normal.steps_to_bring_back(record.owed):
            return self._bring_back(seen, normal, is_due=True) or commands
        if is_busy or any(one.action == "pick_up" for one in commands):
            return commands
        if not self.searches_itself:
            found = self.restorer.relieve_or_restore(self.horizon(seen), counted=record.owed)
            if found or self.restorer.has_steps_to_come(seen):
                return found
        return self._bring_back(seen, normal, is_due=False) or commands

    def _own_step(self, seen: Observation) -> list[Command]:
        commands, is_healthy = self.plan_step(seen), seen.served & ~self._record.was_off
        shed = [
            one.element for one in commands if one.action == "shed" and is_healthy[seen.network.load_index[one.element]]
        ]
        if shed:
            self.journal.note("healthy_load_shed", f"{some_of(shed)}: the room goes to load that counts for more")
        return commands

    def _bring_back(self, seen: Observation, normal: NormalState, is_due: bool) -> list[Command]:
        """By the normal route: within the limits if that can be done, and else with the least breach first."""
        pickups = normal.pickups(self._record.owed, is_due)[:_MOVES_TRIED]
        if commands := self._passing(seen, normal, pickups):
            return commands
        if not is_due and (commands := self._passing(seen, normal, normal.energisings()[:_MOVES_TRIED])):
            return commands
        if self.settings.after_repair != "restore" or (not is_due and self._waiting_helps(seen, normal)):
            return []
        returns = normal.returns(live_ends=2)[:_MOVES_TRIED]
        if commands := self._passing(seen, normal, returns):
            return commands
        self._record.keep_on()
        reason = "its wait after the repair is over" if is_due else "waiting can no longer help to keep the limits"
        commands = self._least_breach(seen, normal, pickups or returns)
        return self._whatever_it_breaks(seen, commands, f"load is picked up, since {reason}")

    def _waiting_helps(self, seen: Observation, normal: NormalState) -> bool:
        horizon, owed, steps = self.horizon(seen), self._record.owed, self._record.steps_to_wait(seen)
        if normal.awaits_a_repair(horizon, owed, steps):
            return True
        if not (lighter := horizon.lighter_steps(steps)):
            return False
        at_meters = np.flatnonzero(owed & seen.supply.load_live)
        if len(at_meters) and (seen.briefing.planning_peak == 1 or seen.part_shares):
            return True
        # A cold load comes back whole, so waiting helps if the smallest of some block would then fit.
        at_meters = at_meters[np.argsort(seen.network.load_kw[at_meters], kind="stable")]
        firsts = np.unique(seen.network.blocks().of_load[at_meters], return_index=True)[1]
        staying, renewed = horizon.lightest(lighter)
        for load in at_meters[np.sort(firsts)][:_MOVES_TRIED].tolist():
            pickup = [Command("pick_up", seen.network.loads[load].name)]
            values = self.ac_check.play(seen, pickup, replace(staying, moved=renewed))[-1].values
            if values is not None and not (values > ceilings(seen, None)).any():
                return True
        return self.restorer.gains_later(horizon, lighter)

    def _end_as_before(self, seen: Observation, normal: NormalState, own: list[Command]) -> list[Command]:
        """A switch that the strategy keeps taking off normal is left to it."""
        state, (failed_in, first_step, last_step) = (seen.open_elements, self._situation), self._failed_return
        # A return that has not fitted is in no hurry. Each pause before the next try is twice as long.
        pause = min(last_step - first_step, _MOST_PAUSE_STEPS, seen.steps_left - 1, self._record.steps_to_wait(seen))
        if state == failed_in and seen.step - last_step < pause:
            return []
        self._failed_return = state, first_step if state == failed_in else seen.step, seen.step
        moves = [move for move in normal.returns() if all(self._put_back[one.element] < 2 for one in move)]
        moves = moves[:_MOVES_TRIED] or ([] if seen.faults else [move for move in [normal.releases()] if move])
        steps = [[*own, *move] for move in moves]
        commands = self._passing(seen, normal, [step for step in steps if self.ac_check.lasts(seen, step)])
        if moves and not commands and not seen.faults and self.settings.after_repair == "restore":
            wait = self._record.steps_to_wait(seen)
            is_past_limits = self.accepted_limits.any() and wait < 0
            if is_past_limits or (not self.horizon(seen).lighter_steps(wait) and self._is_no_worse(seen, normal)):
                commands = self._least_breach(seen, normal, steps)
                commands = self._whatever_it_breaks(seen, commands, "the network is put back to normal")
        while commands and not self._closes_next and (longer := self._with_another(seen, commands)):
            commands = longer
        if commands or not moves:
            self._failed_return = None, 0, 0
        self._put_back.update(command.element for command in commands if command.action in SWITCHING)
        return commands

    def _with_another(self, seen: Observation, commands: list[Command]) -> list[Command]:
        """The same step with one more move toward normal, if it has operations left and that keeps the limits."""
        operated = {command.element for command in commands if command.action in SWITCHING}
        if not 0 < len(operated) < seen.briefing.operations_per_step:
            return []
        moves = NormalState(replace(seen, open_elements=seen.open_elements ^ operated)).returns()
        steps = [[*commands, *move] for move in moves if seen.allows(*commands, *move)][:_MOVES_TRIED]
        steps = [step for step in steps if self.ac_check.lasts(seen, step)]
        return next((step for step in steps if not self.ac_check.objection(seen, step, self.cautious_demand(seen))), [])

    def _is_no_worse(self, seen: Observation, normal: NormalState) -> bool:
        """Whether the normal state would keep every limit that the present one does."""
        demand = self.twin_demand(seen) or self.ac_check.horizon(seen).demand
        values = self.ac_check.play(normal.as_seen(), [], demand)[0].values
        return values is not None and not (values > ceilings(seen, self.ac_check.values_now(seen, demand))).any()

    def _tried(
        self, seen: Observation, normal: NormalState, moves: list[list[Command]]
    ) -> Iterator[tuple[list[Command], Objection | None]]:
        """Each move, and each again from the healthy taps and capacitor states."""
        nudged = (other for move in moves if self.settings.voltage_controls and (other := normal.nudged(move)) != move)
        for move in (*moves, *nudged):
            yield move, self.ac_check.objection(seen, move, self.cautious_demand(seen))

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
        self._closes_next = tuple(command for command in move if command.action != "open")
        return opens

    def _whatever_it_breaks(self, seen: Observation, commands: list[Command], reason: str) -> list[Command]:
        if objection := self.ac_check.objection(seen, commands, self.cautious_demand(seen)):
            self.journal.note(
                "limit_accepted", f"{', '.join(map(str, commands[:_MOVES_TRIED]))}: {objection.text}; {reason}"
            )
            self.ac_check.accept(seen, commands)
            if objection.state.values is not None:
                self._record.accepted_limits |= objection.state.values > ceilings(seen, None)
        return commands
