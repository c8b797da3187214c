"""The rules that the search answers: keep the limits, end an emergency, and lose the least energy."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.control import rules
from restorsim.control.belief.outage_record import OutageRecord
from restorsim.control.emergencies import Emergencies, blocks_ahead, trips_ahead
from restorsim.control.flows.sharing import stops_for_want_of_energy
from restorsim.control.interface import Command, Journal, Observation
from restorsim.control.interface.commands import switches_operated
from restorsim.control.loop.settle import Loop
from restorsim.control.search.search import Search
from restorsim.control.state import open_after, shares_after
from restorsim.control.task.bounds import AcValues
from restorsim.control.task.task import Task
from restorsim.errors import some_of
from restorsim.network.data.elements import Flags


class Searching:
    def __init__(
        self, loop: Loop, journal: Journal, record: OutageRecord, emergencies: Emergencies, search: Search
    ) -> None:
        self._loop = loop
        self._journal = journal
        self._record = record
        self._emergencies = emergencies
        self._search = search

    def step(self, task: Task, counted: Flags | bool = True) -> list[Command]:
        """Rules 3 and 4, by the search. Of the load that is off, only that `counted` is worth picking up."""
        task = rules.lose_the_least(task, self._record, counted)
        if self._search.is_idle_for(task):
            return []
        commands = self._relieve(task) or self._restore(task)
        self._search.remember_outcome(task, commands)
        return commands

    def before_a_trip(self, task: Task) -> list[Command]:
        """Rule 3, where demand is forecast to reach a pickup. Load that was forced on stays on, behind a block."""
        pickups = trips_ahead(task)
        if not pickups.any():
            return []
        for relief in rules.forestall_a_trip(task, self._record, pickups):
            if commands := self.settle(relief):
                return commands
        if blocks := blocks_ahead(task, self._record.must_stay):
            listed = ", ".join(map(str, blocks))
            self._journal.note("limit_accepted", f"{listed}: demand is to reach the pickup; forced load stays on")
        return blocks

    def before_a_follower_runs_out(self, task: Task, commands: list[Command]) -> list[Command]:
        """Rule 3, if these commands would leave an island's source overloaded once a follower's energy has gone."""
        seen = task.seen
        if not (stops := stops_for_want_of_energy(seen, commands)):
            return []
        values = self._loop.read_after(task, [*commands, *stops])
        if values is None:
            return []
        is_rating_of_a_unit = np.isin(task.bounds.monitors.names, list(seen.network.formers))
        ratings = is_rating_of_a_unit & (values.read > task.bounds.in_ac())
        return self.settle(rules.relieve_an_island(task, self._record, ratings)) if ratings.any() else []

    def relieve_after_own_step(self, task: Task) -> list[Command]:
        """Rule 3, for a method that cannot drop load: only where a clock runs, or in an emergency."""
        clocks = task.seen.clocks
        if clocks and clocks.is_running.any():
            return self._relieve(task)
        return self.end_any_emergency(task, self._search.anchor(task, self._record.was_off))

    def _relieve(self, task: Task) -> list[Command]:
        present = self._search.anchor(task, self._record.was_off)
        for relief in rules.keep_the_limits(task, self._record, present):
            if commands := self.settle(relief):
                return commands
        return self.end_any_emergency(task, present)

    def end_any_emergency(self, task: Task, present: AcValues | None) -> list[Command]:
        seen = task.seen
        record = self._record
        if present and not (present.read > task.bounds.allowed)[record.limits_in_emergency].any():
            record.end_the_emergency()
        emergency = self._emergencies.standing(task, present)
        if emergency is None:
            return []
        # Any switch may now be worth opening, not only those that feed load which has been off.
        commands = self.settle(rules.end_the_emergency(task, record, emergency), may_be_off=~record.must_stay)
        shares = shares_after(seen, commands)
        record.take_emergency(emergency.monitors, meters=shares < seen.shares)
        is_live = seen.network.supply(open_after(seen, commands)).load_live
        cut_kw = float(seen.network.load_kw @ np.maximum(seen.served * seen.shares - is_live * shares, 0))
        if cut_kw:
            names = some_of([task.bounds.monitors.names[one] for one in np.flatnonzero(emergency.monitors)])
            self._journal.note("emergency_load_shed", f"{cut_kw:.1f} kW is cut off to end the emergency at {names}")
        return commands

    def _restore(self, task: Task) -> list[Command]:
        seen = task.seen
        if not self._search.may_gain(task):
            return []
        commands = self.settle(task)
        self._search.remember_miss(task)
        if not (commands or self._search.has_steps_to_come(seen)):
            settled = self._loop.settle(rules.doubt_the_planning_flow(task), self._search.doubted(task))
            commands = settled.commands if settled else []
        if self.is_switching(seen, commands):
            return commands
        if shedding := rules.shed_for_a_higher_priority(task):
            self._search.expect_other_ends()
            if switches_operated(with_shedding := self.settle(shedding)):
                return with_shedding
        return commands

    def is_switching(self, seen: Observation, commands: list[Command]) -> bool:
        return bool(switches_operated(commands)) or self._search.has_steps_to_come(seen)

    def settle(self, task: Task, may_be_off: Flags | None = None) -> list[Command]:
        """A parallel that fails on the twin makes its transfer cost a blink, so the search is asked again."""
        known = None
        while (failed := self._loop.failed_parallels(task.seen)) != known:
            known = failed
            task = replace(task, aims=replace(task.aims, failed_parallels=failed))
            proposer = self._search.proposer(task, self._record.was_off if may_be_off is None else may_be_off)
            settled = self._loop.settle(task, proposer)
            self._search.follow(proposer, settled if self._loop.failed_parallels(task.seen) == known else None)
        return settled.commands if settled else []
