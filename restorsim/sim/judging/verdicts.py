"""Judging each AC solve, and keeping the record of what broke a limit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import Flags, Floats
from restorsim.network.flows.reach import Findings
from restorsim.network.limits.monitors import UNITS, Monitors, Violation
from restorsim.network.topology.supply import Supply
from restorsim.plant.operating.solving import Solution
from restorsim.records.breaches import TOO_LOW
from restorsim.records.tables import Log, Row

_Key = tuple[str, str, str]


def violations_of(
    monitors: Monitors, allowed: Floats, solution: Solution, supply: Supply, shed: Flags, reach: Findings
) -> list[Violation]:
    half_live = (supply.load_half_live & ~shed).nonzero()[0]
    found = [Violation("dead_phase", monitors.network.loads[load].name, math.nan, math.nan, "") for load in half_live]
    found += [section.violation for section in reach.unprotected]
    if not solution.converged:
        return [*found, Violation("no_solution", "circuit", math.nan, math.nan, "")]
    return found + monitors.judge(monitors.read(solution.readings), allowed)


def severity(violation: Violation) -> float:
    """Larger is worse."""
    return -violation.value if violation.kind in TOO_LOW else violation.value


class _Standing(NamedTuple):
    """A violation of the latest solve."""

    level: float
    """The severity past which a command counts as making it worse."""
    cause: str
    row: Row


class Verdicts:
    """One row for each violated limit in each step, with its worst value in any of that step's solves.

    A row is `caused_by` the controller if one of its commands brought the violation about or made it worse by more
    than the tolerance, or started the emergency clock that has run out. It stays so for as long as the violation lasts.
    What a solve finds holds until the next solve, so a row also covers the idle steps that follow its own.
    """

    def __init__(self, monitors: Monitors, log: Log) -> None:
        self._log = log
        self._keys = [
            (monitors.violation_kind(monitor), name, UNITS[monitors.kinds[monitor]])
            for monitor, name in enumerate(monitors.names)
        ]
        self._tolerance = dict(zip(self._keys, monitors.tolerances.tolist(), strict=True))
        self._standing: dict[_Key, _Standing] = {}
        self._solved_at_minutes = 0.0
        self.minutes_in_violation = 0.0
        """The time up to the latest solve in which any limit was broken."""
        self._rows: dict[_Key, tuple[float, Row]] = {}

    def record(
        self, violations: list[Violation], step: int, minutes: float, after: str, by: str, run_out: Flags | bool = False
    ) -> None:
        """`run_out` marks the monitors whose clocks the controller started, and that have no time left."""
        self._count_time_until(minutes)
        left_too_long = {self._keys[monitor] for monitor in np.flatnonzero(run_out).tolist()}
        standing = {}
        for violation in violations:
            key = (violation.kind, violation.element, violation.unit)
            level = severity(violation)
            before = self._standing.get(key)
            first_level = before.level if before else level
            cause = before.cause if before else by
            if by == "controller" and level > first_level + self._tolerance.get(key, 0):
                cause = by
            if key in left_too_long:
                cause = "controller"
            if key not in self._rows:
                row = self._log.add("violations", step=step, caused_by=cause, duration_minutes=0.0, last_step=step)
                self._rows[key] = -math.inf, row
            worst, row = self._rows[key]
            # Only a command's own effect counts against the controller, so the level follows all other changes.
            standing[key] = _Standing(first_level if by == "controller" else level, cause, row)
            if level > worst + 1e-9 or "kind" not in row:
                row.update(vars(violation), minutes=minutes, after=after)
                self._rows[key] = level, row
            if cause == "controller":
                row["caused_by"] = cause
        self._standing = standing

    @property
    def has_standing(self) -> bool:
        return bool(self._standing)

    def _count_time_until(self, minutes: float) -> None:
        elapsed_minutes = minutes - self._solved_at_minutes
        self._solved_at_minutes = minutes
        if self._standing:
            self.minutes_in_violation += elapsed_minutes
        for one in self._standing.values():
            one.row["duration_minutes"] += elapsed_minutes

    def stand_through(self, idle_step: int) -> int:
        """Extend the violations that stand over a step that is not played, and return their number."""
        for one in self._standing.values():
            one.row["last_step"] = idle_step
        return len(self._standing)

    def end_step(self) -> int:
        """The number of rows of the step that ends."""
        count = len(self._rows)
        self._rows = {}
        return count
