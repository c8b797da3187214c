"""Working out, once a step, what has changed. Only the planner holds this; all else asks its task's `Changes`."""

from __future__ import annotations

from collections.abc import Sequence

from restorsim.control.belief.changes import Change, Changes
from restorsim.control.interface import Command, Observation
from restorsim.control.interface.sequences import after
from restorsim.network.data.elements import Flags


class ChangeWatch:
    """Give it each step's observation, and then that step's commands."""

    def __init__(self) -> None:
        self._readings: dict[Change, object] = {}
        self._last_steps: dict[Change, int] = {}
        self._open_by_step: dict[int, frozenset[str]] = {}
        self._left_open: frozenset[str] | None = None
        """The open elements as the last commands should have left them."""

    def take(self, seen: Observation, limits_in_force: object = None) -> Changes:
        """`limits_in_force` is anything that differs whenever they do."""
        readings: dict[Change, object] = {
            Change.FAULTS: (seen.faults, seen.near_outages),
            Change.LOCKS: seen.stuck_switches | seen.waiting_switches,
            Change.MANUAL_SWITCHES: seen.waiting_switches,
            Change.RATINGS: (seen.briefing.monitors.season, limits_in_force),
            Change.SWITCHES: seen.open_elements,
            Change.METERS: seen.shares.tobytes(),
            Change.SOURCES: seen.spent_sources,
            Change.TAPS: (seen.taps.tobytes(), seen.manual_taps),
            Change.TRANSFERS: (seen.in_transfer.tobytes(), seen.transfers),
        }
        for kind, reading in readings.items():
            if kind not in self._readings or reading != self._readings[kind]:
                self._last_steps[kind] = seen.step
        self._readings = readings
        self._open_by_step[seen.step] = seen.open_elements
        return Changes(seen.step, dict(self._last_steps), self._tripped(seen), self._open_by_step)

    def take_commands(self, seen: Observation, commands: Sequence[Command]) -> None:
        self._left_open = after(seen.open_elements, commands)

    def _tripped(self, seen: Observation) -> Flags:
        """A fault can strike and be repaired between two steps. Then only the load that it cut off shows it."""
        left_open = seen.network.normally_open if self._left_open is None else self._left_open
        not_closed = {refusal.command.element for refusal in seen.refused if refusal.command.action == "close"}
        return seen.network.supply(left_open | not_closed).load_live & ~seen.supply.load_live
