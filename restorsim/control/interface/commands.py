"""What a controller may order."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Action = Literal["open", "close", "shed", "pick_up", "dispatch", "set_tap", "set_capacitor", "block", "release"]
SWITCHING = ("open", "close")
METERING = ("shed", "pick_up")


@dataclass(frozen=True)
class Command:
    """One order to the field, as listed in docs/controllers.md. Names ignore letter case."""

    action: Action
    element: str
    value: complex | None = None
    """The share of a load or a capacitor, a tap's position, or the kW + j kvar that a unit is to deliver."""
    after_minutes: float = 0.0
    """Anything but a switch may be set later in the step."""

    def __str__(self) -> str:
        return f"{self.action} {self.element}" + ("" if self.value is None else f" to {self.value:.5g}")

    @property
    def share(self) -> float:
        """What a `shed` or a `pick_up` leaves its load with."""
        if self.action == "shed":
            return 0.0
        return 1.0 if self.value is None else self.value.real


def switches_operated(commands: Iterable[Command]) -> frozenset[str]:
    return frozenset(command.element for command in commands if command.action in SWITCHING)


@dataclass(frozen=True)
class Refusal:
    command: Command
    reason: str
