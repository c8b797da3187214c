"""Simulated time. It counts whole milliseconds, so that events meant to coincide do."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import simpy

Process = Generator[simpy.Event, Any, None]
_TICKS_PER_MINUTE = 60_000
_NEVER_MINUTES = 1e12


class Clock:
    def __init__(self, step_minutes: float) -> None:
        self.environment = simpy.Environment()
        self._step_minutes = step_minutes
        self.last_awaited_minutes = 0.0
        """The time of the latest event, past or to come, that a run with `steps: auto` waits for."""
        self.last_event_minutes = 0.0
        """The same of those that have happened."""

    @property
    def minutes(self) -> float:
        return math.floor(self.environment.now) / _TICKS_PER_MINUTE

    @property
    def is_just_after(self) -> bool:
        """Whether `minutes` has passed, by less than the clock can show."""
        return bool(self.environment.now % 1)

    @property
    def step(self) -> int:
        """The first step at or after now: the row of steps.csv that will show what happens now."""
        step = int(self.minutes / self._step_minutes)
        return step if _ticks(step * self._step_minutes) >= self.environment.now else step + 1

    def start(self, process: Process) -> simpy.Process:
        return self.environment.process(process)

    def after(self, minutes: float) -> simpy.Event:
        if minutes == float("inf"):
            return self.environment.event()
        return self._at_tick(math.floor(self.environment.now) + _ticks(minutes))

    def not_before(self, minutes: float) -> simpy.Event:
        """As `after`, but rounded up."""
        if not minutes < _NEVER_MINUTES:
            return self.after(math.inf)
        half_a_tick_minutes = 0.5 / _TICKS_PER_MINUTE
        return self.after(minutes + half_a_tick_minutes if minutes > 0 else minutes)

    def at(self, minutes: float) -> simpy.Event:
        return self._at_tick(_ticks(minutes))

    def _at_tick(self, tick: float) -> simpy.Event:
        return self.environment.timeout(max(tick - self.environment.now, 0))

    def just_after(self, minutes: float) -> simpy.Event:
        """As `at`, but after all else of that time, its step included. The clock still reads that time."""
        return self.environment.event() if minutes == float("inf") else self._at_tick(_ticks(minutes) + 0.5)

    def awaited(self, minutes: float) -> simpy.Event:
        """As `at`, for a fault, an isolation, a repair or the like. An endless time never comes."""
        if minutes == float("inf"):
            return self.environment.event()
        event = self.at(minutes)
        self.last_awaited_minutes = max(self.last_awaited_minutes, _ticks(minutes) / _TICKS_PER_MINUTE)
        event.callbacks.append(lambda _: setattr(self, "last_event_minutes", self.minutes))
        return event

    def is_quiet_until(self, minutes: float) -> bool:
        while self.environment.peek() == self.environment.now:  # What is left of this instant.
            self.environment.step()
        return self.environment.peek() > _ticks(minutes)

    def after_the_rest(self) -> Process:
        """Wait until everything else due now has happened. Only one process may do so."""
        while self.environment.peek() == self.environment.now:
            yield self.environment.timeout(0)


def _ticks(minutes: float) -> int:
    return round(minutes * _TICKS_PER_MINUTE)
