"""A strategy that replans: it takes the operator's rules in their order, and has each of their tasks settled."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

from restorsim.control import rules
from restorsim.control.belief.changes import SITUATION
from restorsim.control.belief.outage_record import OutageRecord
from restorsim.control.emergencies import Emergencies, releases_for
from restorsim.control.interface import Command, Observation
from restorsim.control.loop.proposer import Candidates
from restorsim.control.operator.returning import Returning
from restorsim.control.operator.searching import Searching
from restorsim.control.operator.sending import Sender
from restorsim.control.order.writing import fits
from restorsim.control.planner import Planner
from restorsim.control.search.search import Search
from restorsim.control.state import shares_after
from restorsim.control.task.task import Task
from restorsim.control.way_back.normal_state import NormalState
from restorsim.control.way_back.proposer import WayBack
from restorsim.control.way_back.stuck_poles import whole_phases
from restorsim.errors import some_of
from restorsim.network.data.elements import Flags
from restorsim.scenario.keys.controller_keys import Controller as Settings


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

    @property
    def tolerated_limits(self) -> Flags:
        """Those that the rules leave broken. The strategy's own plan only may not make them worse."""
        return self._record.accepted_limits | self._record.limits_in_emergency

    def begin(self, seen: Observation) -> None:
        self._record = OutageRecord(seen)
        self._emergencies = Emergencies(self.loop)
        self._sender = Sender(self.loop, self.journal, self._record)
        self._searching = Searching(self.loop, self.journal, self._record, self._emergencies, self._search)
        self._returning = Returning(
            self.loop, self._record, self._emergencies, self._search, self._way_back, self._sender, self._must_restore
        )

    def decide(self, seen: Observation) -> list[Command]:
        return super().decide(replace(seen, stuck_switches=seen.stuck_switches | self._given_up))

    def only_waits(self, seen: Observation) -> bool:
        is_busy = (
            self._sender.closes_next or self._search.has_steps_to_come(seen) or seen.network.resources or seen.blocked
        )
        return bool(seen.faults) and not is_busy and not (seen.is_short & NormalState(seen).within_reach).any()

    def take_step(self, task: Task) -> list[Command]:
        commands = self._by_the_rules(task)
        return [*releases_for(task, commands), *commands]

    def searched_step(self, task: Task, counted: Flags | bool = True) -> list[Command]:
        """One step of the search, as `farsighted` takes it."""
        return self._searching.step(task, counted)

    def leaves_relief_to_the_rules(self, task: Task, commands: list[Command]) -> bool:
        """Whether an emergency or a running clock is to be seen to in place of the strategy's own `commands`."""
        return not (self.searches_itself or commands)

    def _by_the_rules(self, task: Task) -> list[Command]:
        seen = task.seen
        commands, poles = whole_phases(seen)
        if commands:
            self._given_up |= poles
            return self._sender.carried_out(rules.leave_no_phase_dead(task), Candidates([commands]))
        is_event = bool(task.changes.tripped.any()) or task.changes.since(self._ruled_step, *SITUATION)
        task = self._with_the_record(task, is_event)
        closes = self._sender.closes_next
        self._sender.closes_next = []
        if closes and fits(seen, closes):
            return self._sender.carried_out(rules.finish_the_transfer(task), Candidates([closes]))
        if relief := self._searching.before_a_trip(task):
            return relief
        is_left_to_the_method = bool(seen.faults) and self.waits_for_all_repairs
        if not is_left_to_the_method and (relief := self._searching.before_a_follower_runs_out(task, [])):
            return relief
        if seen.near_outages:
            return self._before_planned_work(task)
        if is_left_to_the_method:
            commands = self._own_step(task)
            return self._searching.before_a_follower_runs_out(task, commands) or commands
        if seen.faults and not self._record.has_had_a_repair:
            return self._own_step(task)
        normal = NormalState(seen)
        at_once = rules.all_back_at_once(task) if is_event else None
        commands = (self._returning.settle([at_once], normal) if at_once else []) or self._after_a_repair(task, normal)
        if not commands and (names := self._emergencies.newly_out_of_time(task)):
            why = "its emergency time is over, and no move back or drop would break less"
            self.journal.note("limit_accepted", f"{some_of(names)} stays past its limit: {why}")
        return commands

    def _before_planned_work(self, task: Task) -> list[Command]:
        """Load that is off comes first. Nothing goes back to normal meanwhile, since that could undo a move."""
        seen = task.seen
        commands = self._own_step(task) if seen.faults or seen.is_short.any() else []
        if task.owed.any() and not commands:
            commands = self._returning.bring_back(task, NormalState(seen), is_due=self._record.steps_to_wait(seen) < 1)
        if commands or self._search.has_steps_to_come(seen):
            return commands
        clearing = rules.clear_for_work(task)
        if self._search.is_idle_for(clearing):
            return []
        commands = self._searching.settle(clearing)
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
        if moved_back := self._returning.before_a_clock_ends(task, normal):
            return moved_back
        # A course that the rules have begun is not left half made.
        if not self.searches_itself and self._search.has_steps_to_come(seen, steps_ago=1):
            commands = self.searched_step(task, counted=task.owed)
        else:
            commands = self._own_step(task)
        is_busy = self._searching.is_switching(seen, commands)
        if not task.owed.any():
            return commands if is_busy else self._returning.end_as_before(task, normal, commands) or commands
        if self._must_restore and self._record.steps_to_wait(seen) < normal.steps_to_bring_back(task.owed):
            return self._returning.bring_back(task, normal, is_due=True) or commands
        if is_busy or any(command.action == "pick_up" for command in commands):
            return commands
        if not self.searches_itself:
            found = self.searched_step(task, counted=task.owed)
            if found or self._search.has_steps_to_come(seen):
                return found
        return self._returning.bring_back(task, normal, is_due=False) or commands

    def _own_step(self, task: Task) -> list[Command]:
        commands = self.plan_step(task)
        if commands and not self.searches_itself:
            commands = self._within_rule_3(task, commands)
        self._tell_of_healthy_load_shed(task, commands)
        if not (self.leaves_relief_to_the_rules(task, commands) and self._emergencies.may_need_relief(task)):
            return commands
        relief = self._searching.relieve_after_own_step(rules.lose_the_least(task, self._record, counted=False))
        return relief or commands

    def _within_rule_3(self, task: Task, commands: list[Command]) -> list[Command]:
        """A method's own step is not sent into a trip. In an emergency, the rule says which load is cut off."""
        seen = task.seen
        if self._emergencies.leads_to_a_trip(task, commands):
            return []
        cuts_healthy_load = ((shares_after(seen, commands) < seen.shares) & self._is_healthy(seen)).any()
        if not (cuts_healthy_load and self._emergencies.may_need_relief(task)):
            return commands
        task = rules.lose_the_least(task, self._record, counted=False)
        return self._searching.end_any_emergency(task, self._search.anchor(task, self._record.was_off)) or commands

    def _is_healthy(self, seen: Observation) -> Flags:
        return seen.served & ~self._record.was_off & ~self._record.cut_off_in_emergency

    def _tell_of_healthy_load_shed(self, task: Task, commands: list[Command]) -> None:
        seen = task.seen
        is_healthy = self._is_healthy(seen)
        shed = [command.element for command in commands if command.action == "shed"]
        if healthy := [name for name in shed if is_healthy[seen.network.load_index[name]]]:
            is_waiting = seen.is_short & NormalState(seen).within_reach
            why = "the room goes to load that counts for more" if is_waiting.any() else "a limit would be broken"
            self.journal.note("healthy_load_shed", f"{some_of(healthy)}: {why}")
