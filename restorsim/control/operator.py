"""A strategy that replans: it takes the operator's rules in their order, and has each of their tasks settled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from restorsim.control import rules
from restorsim.control.belief.changes import SITUATION, Change
from restorsim.control.belief.outage_record import OutageRecord
from restorsim.control.emergencies import (
    Emergencies,
    blocks_ahead,
    blocks_for,
    releases_for,
    trips_ahead,
)
from restorsim.control.interface import SWITCHING, Command, Observation
from restorsim.control.loop.proposer import Candidates, PlanT, Proposer
from restorsim.control.loop.settle import Settled
from restorsim.control.order.writing import fits, in_two_halves
from restorsim.control.planner import Planner
from restorsim.control.search.search import Search
from restorsim.control.state import open_after, shares_after
from restorsim.control.task.bounds import AcValues
from restorsim.control.task.clock import out_of_time
from restorsim.control.task.task import Task
from restorsim.control.way_back.normal_state import NormalState
from restorsim.control.way_back.proposer import MOVES_TRIED, WayBack, with_one_more_move
from restorsim.control.way_back.stuck_poles import whole_phases
from restorsim.errors import some_of
from restorsim.network.data.elements import Flags
from restorsim.scenario.keys.controller_keys import Controller as Settings

_MOST_PAUSE_STEPS = 4
"""Between two tries of a return to normal that has not fitted."""


@dataclass(frozen=True)
class _FailedReturn:
    """The first and the last step at which no return to normal has fitted, with the same switches and faults."""

    first_step: int
    last_step: int


class Operator(Planner):
    """The rules act when the strategy's own `plan_step` operates no switch."""

    searches_itself: ClassVar[bool] = False
    """Whether `plan_step` already picks up all that the search would."""
    waits_for_all_repairs: ClassVar[bool] = False
    """For a method that goes on choosing its own topology and curtailing load for as long as any fault stands."""
    _record: OutageRecord

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._search = Search(settings, self.effort)
        self._way_back = WayBack(settings.voltage_controls)
        self._must_restore = settings.after_repair == "restore"
        self._ruled_step = 0
        """The last step in which the rules were gone through."""
        self._given_up = frozenset[str]()
        """The other poles of switches that have stuck."""
        self._closes_next: list[Command] = []
        """The second half of a transfer that has paused."""
        self._failed_return: _FailedReturn | None = None

    @property
    def tolerated_limits(self) -> Flags:
        """Those that the rules leave broken. The strategy's own plan only may not make them worse."""
        return self._record.accepted_limits | self._record.emergency_limits

    def begin(self, seen: Observation) -> None:
        self._record = OutageRecord(seen)
        self._emergencies = Emergencies(self.loop)

    def decide(self, seen: Observation) -> list[Command]:
        return super().decide(replace(seen, stuck_switches=seen.stuck_switches | self._given_up))

    def only_waits(self, seen: Observation) -> bool:
        is_off = ~seen.served | (seen.shares < 1)
        is_busy = self._closes_next or self._search.has_steps_to_come(seen) or seen.network.resources or seen.blocked
        return bool(seen.faults) and not is_busy and not (is_off & NormalState(seen).within_reach).any()

    def take_step(self, task: Task) -> list[Command]:
        commands = self._by_the_rules(task)
        return [*releases_for(task, commands), *commands]

    def _by_the_rules(self, task: Task) -> list[Command]:
        seen = task.seen
        commands, poles = whole_phases(seen)
        if commands:
            self._given_up |= poles
            return self._carried_out(rules.leave_no_phase_dead(task), Candidates([commands]))
        is_event = bool(task.changes.tripped.any()) or task.changes.since(self._ruled_step, *SITUATION)
        task = self._with_the_record(task, is_event)
        closes = self._closes_next
        self._closes_next = []
        if closes and fits(seen, closes):
            return self._carried_out(rules.finish_the_transfer(task), Candidates([closes]))
        if relief := self._before_a_trip(task):
            return relief
        if seen.near_outages:
            return self._before_planned_work(task)
        if seen.faults and (self.waits_for_all_repairs or not self._record.has_had_a_repair):
            return self._own_step(task)
        normal = NormalState(seen)
        at_once = rules.all_back_at_once(task) if is_event else None
        commands = (self._by_the_way_back([at_once], normal) if at_once else []) or self._after_a_repair(task, normal)
        if not commands and (names := self._emergencies.newly_out_of_time(task)):
            why = "its emergency time is over, and no move back or drop would break less"
            self.journal.note("limit_accepted", f"{some_of(names)} stays past its limit: {why}")
        return commands

    def _before_a_trip(self, task: Task) -> list[Command]:
        """Rule 3, where demand is forecast to reach a pickup. Load that was forced on stays on, behind a block."""
        pickups = trips_ahead(task)
        if not pickups.any():
            return []
        for relief in rules.forestall_a_trip(task, self._record, pickups):
            if commands := self._by_the_search(relief):
                return commands
        if blocks := blocks_ahead(task, self._record.must_stay):
            listed = ", ".join(map(str, blocks))
            self.journal.note("limit_accepted", f"{listed}: demand is to reach the pickup; forced load stays on")
        return blocks

    def _before_a_clock_ends(self, task: Task, normal: NormalState) -> list[Command]:
        """A move back that keeps every limit is left to the other rules."""
        running_out = out_of_time(task.seen)
        if not (self._must_restore and running_out.any()):
            return []
        back = rules.back_before_a_clock_ends(task)
        move = self.loop.settle(back, self._way_back.proposer(back, normal))
        is_better = move and self._emergencies.is_smaller_than_staying(back, move, running_out)
        return self._sent(back, move) if move and is_better else []

    def _before_planned_work(self, task: Task) -> list[Command]:
        """Load that is off comes first. Nothing goes back to normal meanwhile, since that could undo a move."""
        seen = task.seen
        is_all_on = (seen.served & (seen.shares == 1)).all()
        commands = self._own_step(task) if seen.faults or not is_all_on else []
        if task.owed.any() and not commands:
            commands = self._bring_back(task, NormalState(seen), is_due=self._record.steps_to_wait(seen) < 1)
        if commands or self._search.has_steps_to_come(seen):
            return commands
        clearing = rules.clear_for_work(task)
        if self._search.is_idle_for(clearing):
            return []
        commands = self._by_the_search(clearing)
        self._search.remember_outcome(clearing, commands)
        return commands

    def _with_the_record(self, task: Task, is_event: bool) -> Task:
        """Bring the record of outages up to this step, and the task with it."""
        seen = task.seen
        self._ruled_step = seen.step
        if is_event:
            self._way_back.start_afresh()
            self._record.take_event(seen, NormalState(seen).supply.load_live, task.changes.tripped)
        self._record.follow(seen)
        return replace(task, owed=self._record.owed, bounds=task.bounds.excusing(self._record.excused_limits(seen)))

    def _after_a_repair(self, task: Task, normal: NormalState) -> list[Command]:
        seen = task.seen
        if moved_back := self._before_a_clock_ends(task, normal):
            return moved_back
        # A course that the rules have begun is not left half made.
        if not self.searches_itself and self._search.has_steps_to_come(seen, steps_ago=1):
            commands = self.searched_step(task, counted=task.owed)
        else:
            commands = self._own_step(task)
        is_busy = self._is_switching(seen, commands)
        if not task.owed.any():
            return commands if is_busy else self._end_as_before(task, normal, commands) or commands
        if self._must_restore and self._record.steps_to_wait(seen) < normal.steps_to_bring_back(task.owed):
            return self._bring_back(task, normal, is_due=True) or commands
        if is_busy or any(command.action == "pick_up" for command in commands):
            return commands
        if not self.searches_itself:
            found = self.searched_step(task, counted=task.owed)
            if found or self._search.has_steps_to_come(seen):
                return found
        return self._bring_back(task, normal, is_due=False) or commands

    def _is_switching(self, seen: Observation, commands: list[Command]) -> bool:
        return _operates_a_switch(commands) or self._search.has_steps_to_come(seen)

    def _own_step(self, task: Task) -> list[Command]:
        commands = self.plan_step(task)
        if commands and not self.searches_itself:
            commands = self._within_rule_3(task, commands)
        self._tell_of_healthy_load_shed(task, commands)
        if self.searches_itself or commands or not self._emergencies.may_need_relief(task):
            return commands
        return self._relieve_after_own_step(rules.lose_the_least(task, self._record, counted=False))

    def _within_rule_3(self, task: Task, commands: list[Command]) -> list[Command]:
        """A method's own step is not sent into a trip. In an emergency, the rule says which load is cut off."""
        seen = task.seen
        if self._emergencies.leads_to_a_trip(task, commands):
            return []
        cuts_healthy_load = ((shares_after(seen, commands) < seen.shares) & self._is_healthy(seen)).any()
        if not (cuts_healthy_load and self._emergencies.may_need_relief(task)):
            return commands
        task = rules.lose_the_least(task, self._record, counted=False)
        return self._end_any_emergency(task, self._search.anchor(task, self._record.was_off)) or commands

    def _is_healthy(self, seen: Observation) -> Flags:
        return seen.served & ~self._record.was_off & ~self._record.cut_off_in_emergency

    def _tell_of_healthy_load_shed(self, task: Task, commands: list[Command]) -> None:
        seen = task.seen
        is_healthy = self._is_healthy(seen)
        shed = [command.element for command in commands if command.action == "shed"]
        if healthy := [name for name in shed if is_healthy[seen.network.load_index[name]]]:
            is_waiting = (~seen.served | (seen.shares < 1)) & NormalState(seen).within_reach
            why = "the room goes to load that counts for more" if is_waiting.any() else "a limit would be broken"
            self.journal.note("healthy_load_shed", f"{some_of(healthy)}: {why}")

    def _relieve_after_own_step(self, task: Task) -> list[Command]:
        """Rule 3, for a method that cannot drop load: only where a clock runs, or in an emergency."""
        clocks = task.seen.clocks
        if clocks and clocks.is_running.any():
            return self._relieve(task)
        return self._end_any_emergency(task, self._search.anchor(task, self._record.was_off))

    def searched_step(self, task: Task, counted: Flags | bool = True) -> list[Command]:
        """Rules 3 and 4, by the search. Of the load that is off, only that `counted` is worth picking up."""
        task = rules.lose_the_least(task, self._record, counted)
        if self._search.is_idle_for(task):
            return []
        commands = self._relieve(task) or self._restore(task)
        self._search.remember_outcome(task, commands)
        return commands

    def _relieve(self, task: Task) -> list[Command]:
        present = self._search.anchor(task, self._record.was_off)
        for relief in rules.keep_the_limits(task, self._record, present):
            if commands := self._by_the_search(relief):
                return commands
        return self._end_any_emergency(task, present)

    def _end_any_emergency(self, task: Task, present: AcValues | None) -> list[Command]:
        seen = task.seen
        record = self._record
        if present and not (present.read > task.bounds.allowed)[record.emergency_limits].any():
            record.end_the_emergency()
        emergency = self._emergencies.standing(task, present)
        if emergency is None:
            return []
        # Any switch may now be worth opening, not only those that feed load which has been off.
        commands = self._by_the_search(rules.end_the_emergency(task, record, emergency), may_be_off=~record.must_stay)
        shares = shares_after(seen, commands)
        record.take_emergency(emergency.monitors, meters=shares < seen.shares)
        is_live = seen.network.supply(open_after(seen, commands)).load_live
        cut_kw = float(seen.network.load_kw @ np.maximum(seen.served * seen.shares - is_live * shares, 0))
        if cut_kw:
            names = some_of([task.bounds.monitors.names[one] for one in np.flatnonzero(emergency.monitors)])
            self.journal.note("emergency_load_shed", f"{cut_kw:.1f} kW is cut off to end the emergency at {names}")
        return commands

    def _restore(self, task: Task) -> list[Command]:
        seen = task.seen
        if not self._search.may_gain(task):
            return []
        commands = self._by_the_search(task)
        self._search.remember_miss(task)
        if not (commands or self._search.has_steps_to_come(seen)):
            settled = self.loop.settle(rules.doubt_the_planning_flow(task), self._search.doubted(task))
            commands = settled.commands if settled else []
        if self._is_switching(seen, commands):
            return commands
        if shedding := rules.shed_for_a_higher_priority(task):
            self._search.expect_other_ends()
            if _operates_a_switch(with_shedding := self._by_the_search(shedding)):
                return with_shedding
        return commands

    def _by_the_search(self, task: Task, may_be_off: Flags | None = None) -> list[Command]:
        """A parallel that fails on the twin makes its transfer cost a blink, so the search is asked again."""
        known = None
        while (failed := self.loop.failed_parallels(task.seen)) != known:
            known = failed
            task = replace(task, aims=replace(task.aims, failed_parallels=failed))
            proposer = self._search.proposer(task, self._record.was_off if may_be_off is None else may_be_off)
            settled = self.loop.settle(task, proposer)
            self._search.follow(proposer, settled if self.loop.failed_parallels(task.seen) == known else None)
        return settled.commands if settled else []

    def _bring_back(self, task: Task, normal: NormalState, is_due: bool) -> list[Command]:
        """Rule 2, by the normal route: within the limits if that can be done, and else with the least breach first."""
        if commands := self._by_the_way_back([*rules.back_in_stages(task, is_due)], normal):
            return commands
        if not self._must_restore or (not is_due and self._waiting_helps(task, normal)):
            return []
        if commands := self._by_the_way_back([rules.make_room(task)], normal):
            return commands
        for forced in rules.back_whatever_it_breaks(task, is_due):
            settled = self.loop.settle(forced, self._way_back.proposer(forced, normal))
            if settled is None:
                continue
            if self._is_put_off(forced, settled, is_due):
                return []
            self._record.keep_on()
            return self._sent(forced, settled)
        return []

    def _is_put_off(self, task: Task, forced: Settled[Any], is_due: bool) -> bool:
        """A grave breach waits for the repair of a fault that causes it, and for demand to make it clearly smaller."""
        if self._emergencies.is_caused_by_a_fault(task, forced):
            return True
        lighter_steps = [] if is_due else task.horizon.lighter_steps(self._record.steps_to_wait(task.seen))
        return self._emergencies.would_be_smaller(task, forced, lighter_steps)

    def _waiting_helps(self, task: Task, normal: NormalState) -> bool:
        steps = self._record.steps_to_wait(task.seen)
        if rules.repair_would_make_room(task, normal, steps):
            return True
        lighter_steps = task.horizon.lighter_steps(steps)
        if not lighter_steps:
            return False
        if rules.meters_follow_any_room(task):
            return True
        return any(self._fits_later(task, normal, steps) for steps in task.horizon.taken_together(lighter_steps))

    def _fits_later(self, task: Task, normal: NormalState, lighter_steps: list[int]) -> bool:
        one_load = rules.one_load_at_lighter_demand(task, lighter_steps)
        if self.loop.settle(one_load, self._way_back.proposer(one_load, normal)):
            return True
        owed_load = rules.owed_load_alone(task, self._record)
        return self._search.gains_later(owed_load, self._record.was_off, lighter_steps)

    def _end_as_before(self, task: Task, normal: NormalState, own: list[Command]) -> list[Command]:
        """Rule 5. The step begins with the strategy's `own` commands, which operate no switch."""
        seen = task.seen
        failed = self._failed_return
        if failed and task.changes.since(failed.last_step, Change.SWITCHES, *SITUATION):
            failed = None
        if failed and self._pauses(seen, failed):
            return []
        lasting = rules.end_as_before(task)
        if not self._way_back.moves(lasting, normal):
            self._failed_return = None
            return []
        commands = self._by_the_way_back([lasting], normal, own)
        if not commands and self._must_return_now(task, normal):
            commands = self._by_the_way_back([rules.end_as_before_whatever_it_breaks(task)], normal, own)
        while commands and not self._closes_next:
            longer = self.loop.settle(lasting, with_one_more_move(lasting, commands, self.loop.failed_parallels(seen)))
            if longer is None:
                break
            commands = longer.commands
        first_step = failed.first_step if failed else seen.step
        self._failed_return = None if commands else _FailedReturn(first_step, seen.step)
        self._way_back.remember(commands)
        return commands

    def _pauses(self, seen: Observation, failed: _FailedReturn) -> bool:
        """A return that has not fitted is in no hurry. Each pause before the next try is twice as long."""
        longest = min(_MOST_PAUSE_STEPS, seen.steps_left - 1, self._record.steps_to_wait(seen))
        return seen.step - failed.last_step < min(failed.last_step - failed.first_step, longest)

    def _must_return_now(self, task: Task, normal: NormalState) -> bool:
        """Whether a return to normal is made although it breaks a limit on its way."""
        if task.seen.faults or not self._must_restore:
            return False
        steps_to_wait = self._record.steps_to_wait(task.seen)
        if self._record.accepted_limits.any() and steps_to_wait < 0:
            return True
        if task.horizon.lighter_steps(steps_to_wait) and not out_of_time(task.seen).any():
            return False
        return self.loop.settle(rules.normal_state_is_no_worse(task, normal), Candidates([[]])) is not None

    def _by_the_way_back(
        self, tasks: Sequence[Task], normal: NormalState, own: Sequence[Command] = ()
    ) -> list[Command]:
        """The answer to the first of these tasks that has one."""
        for task in tasks:
            if commands := self._carried_out(task, self._way_back.proposer(task, normal, own)):
                return commands
        return []

    def _carried_out(self, task: Task, proposer: Proposer[PlanT]) -> list[Command]:
        settled = self.loop.settle(task, proposer)
        return self._sent(task, settled) if settled else []

    def _sent(self, task: Task, settled: Settled[Any]) -> list[Command]:
        """What to send of the settled move. A transfer that does not fit in one step closes in the next."""
        blocks = blocks_for(task, settled)
        if blocks and not task.may_block and settled.breach and task.bounds.is_at_pickup(settled.breach.highest).any():
            return []
        commands, self._closes_next = in_two_halves(task.seen, settled.commands, self.loop.failed_parallels(task.seen))
        if task.breach_reason and self._closes_next:
            settled = self.loop.settle(task, Candidates([commands])) or settled
        self._own_up_to_a_breach(task, settled)
        return [*blocks_for(task, settled), *commands] if task.may_block else commands

    def _own_up_to_a_breach(self, task: Task, settled: Settled[Any]) -> None:
        if settled.breach is None:
            return
        switching = [command for command in settled.commands if command.action in SWITCHING]
        listed = ", ".join(map(str, (switching or settled.commands)[:MOVES_TRIED]))
        self.journal.note("limit_accepted", f"{listed}: {settled.breach.text}; {task.breach_reason}")
        self.loop.let_through(task.seen, settled.commands)
        if values := settled.breach.state.ac_values:
            self._record.accepted_limits |= values.counted > task.bounds.in_ac()


def _operates_a_switch(commands: list[Command]) -> bool:
    return any(command.action in SWITCHING for command in commands)
