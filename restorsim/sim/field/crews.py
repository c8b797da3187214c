"""Crews that travel, repair and take their next job, and the desk that gives them their lists."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import simpy

from restorsim.dispatch.board import Board, CrewStatus, Damage
from restorsim.network.data.elements import MINUTES_PER_HOUR, Floats, read_only
from restorsim.scenario.keys.quantities import Distribution
from restorsim.scenario.trial import DrawnFault
from restorsim.sim.clock import Process
from restorsim.sim.study import Study
from restorsim.sim.world import World

_OVERRUN_FACTOR = 1.1
"""Work that has outlasted all that is typical is expected to take this many times as long as it has so far."""


@dataclass(frozen=True)
class _Job:
    fault: DrawnFault
    repaired: simpy.Event


@dataclass
class _Crew:
    number: int
    place: str
    called: simpy.Event
    jobs: list[str] = field(default_factory=list)
    job: _Job | None = None
    arrival_minutes: float = 0.0


class Crews:
    """The lists are made anew when a crew becomes free, and at a step if there is a new fault or a repair runs long."""

    def __init__(self, world: World, study: Study) -> None:
        scenario = study.file.scenario
        clock = world.clock
        assert scenario.crews and study.make_dispatcher
        self._world = world
        self._dispatcher = study.make_dispatcher()
        speed_km_h = scenario.crews.speed_km_h
        self._travel_minutes = cache(lambda start, end: study.distances.km(start, end) / speed_km_h * MINUTES_PER_HOUR)
        storm = scenario.storm if scenario.crews.wait_for_storm else None
        self._start_minutes = max(scenario.step_minutes, storm.at_minutes + storm.duration_minutes if storm else 0)
        self._crews = [
            _Crew(at + 1, study.places.depot, clock.environment.event()) for at in range(scenario.crews.count)
        ]
        self._waiting: list[_Job] = []
        self.count = len(self._crews)
        self._is_outdated = False
        self._settled: Damage | None = None
        self._expected_minutes: dict[str, float] = {}
        for crew in self._crews:
            clock.start(self._work(crew))

    def repair(self, fault: DrawnFault) -> simpy.Event:
        """Take in a new fault. One whose work is endless is no job."""
        job = _Job(fault, self._world.clock.environment.event())
        self._is_outdated = True
        if fault.expected_repair_minutes < math.inf:
            self._waiting.append(job)
        return job.repaired

    def before_step(self) -> None:
        now = self._world.clock.minutes
        free = [crew for crew in self._crews if not crew.job]
        runs_long = any(self._expected_minutes[crew.job.fault.element] <= now for crew in self._crews if crew.job)
        if self._is_outdated or runs_long or (free and self._waiting and now >= self._start_minutes):
            self._plan()

    def note_idle_controller(self) -> None:
        self._settled = self._damage()

    def _damage(self) -> Damage:
        world = self._world
        return Damage({one.element: one.isolate for one in world.faults}, read_only(world.customers.served_shares == 1))

    def _work(self, crew: _Crew) -> Process:
        world = self._world
        clock = world.clock
        yield clock.awaited(self._start_minutes)
        while True:
            if not crew.jobs:
                crew.called = clock.environment.event()
                yield crew.called
                continue
            element = crew.jobs.pop(0)
            crew.job = job = next(job for job in self._waiting if job.fault.element == element)
            self._waiting.remove(job)
            crew.arrival_minutes = clock.minutes + self._travel_minutes(crew.place, element)
            crew.place = element
            times = {"left_minutes": clock.minutes, "arrived_minutes": np.nan, "done_minutes": np.nan}
            row = world.log.add("crews", crew=crew.number, element=element, **times)
            clock.at(self._expected_minutes[element])  # The step at which it would be overdue is not to be skipped.
            yield clock.awaited(crew.arrival_minutes)
            row["arrived_minutes"] = clock.minutes
            yield clock.awaited(clock.minutes + job.fault.repair_minutes)
            row["done_minutes"] = clock.minutes
            crew.job = None
            self._is_outdated = True
            yield job.repaired.succeed()
            yield clock.after(0)  # The fault is off the list by then, as are any others that are done at this moment.
            if self._is_outdated:
                self._plan()

    def _plan(self) -> None:
        world = self._world
        now = world.clock.minutes
        crews = [CrewStatus(self._free_at(crew), crew.place) for crew in self._crews]
        under_way = {
            status.place: status.free_at_minutes for crew, status in zip(self._crews, crews, strict=True) if crew.job
        }
        # An element that has failed twice is one job at a time.
        jobs: dict[str, float] = {}
        for fault in (job.fault for job in self._waiting if job.fault.element not in under_way):
            jobs.setdefault(fault.element, fault.expected_repair_minutes)
        board = Board(
            minutes=now,
            jobs=jobs,
            under_way=under_way,
            crews=crews,
            travel_minutes=self._travel_minutes,
            network=world.network,
            priorities=world.briefing.priorities,
            now=self._damage(),
            settled=self._settled,
        )
        lists = _checked(self._dispatcher.assign(board), board) if jobs else [[] for _ in crews]
        self._expected_minutes = board.done_minutes(lists)
        self._is_outdated = False
        for number, known in world.known_faults.items():
            minutes = self._expected_minutes.get(known.element, math.inf)
            if not known.is_planned:
                world.known_faults[number] = replace(known, expected_repair_at_minutes=minutes)
        for crew, own in zip(self._crews, lists, strict=True):
            crew.jobs = own
            if crew.job:
                world.clock.at(under_way[crew.place])
            if own and not crew.called.triggered:
                crew.called.succeed()

    def _free_at(self, crew: _Crew) -> float:
        """Work that has gone on for some time is expected to last as long as such work does on average."""
        now = self._world.clock.minutes
        if crew.job is None:
            return max(now, self._start_minutes)
        fault = crew.job.fault
        worked_minutes = now - crew.arrival_minutes
        if worked_minutes <= 0 or fault.repair_distribution is None:
            return crew.arrival_minutes + fault.expected_repair_minutes
        works = _typical_values(fault.repair_distribution)
        longer = works[works > worked_minutes]
        return crew.arrival_minutes + float(longer.mean() if len(longer) else _OVERRUN_FACTOR * worked_minutes)


@cache
def _typical_values(distribution: Distribution) -> Floats:
    return distribution.typical_values()


def _checked(assigned: Iterable[Iterable[str]], board: Board) -> list[list[str]]:
    if not isinstance(assigned, Iterable):
        raise TypeError(f"assign() must return a list of jobs for each crew, not {assigned!r}")
    lists = [[own] if isinstance(own, str) else list(own) for own in assigned]
    names = [name for own in lists for name in own]
    if len(lists) > len(board.crews) or len(set(names)) < len(names) or not set(names) <= set(board.jobs):
        raise ValueError(f"assign() must give each crew a list of names from board.jobs, none twice, not {assigned!r}")
    return lists + [[] for _ in board.crews[len(lists) :]]
