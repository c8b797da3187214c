"""What the loop asks of a proposer, and what it tells one."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from restorsim.control.interface import Command
from restorsim.control.task.bounds import AcValues
from restorsim.network.data.elements import Floats

PlanT = TypeVar("PlanT")


@dataclass(frozen=True)
class TwinState:
    """One AC solve on the twin."""

    values: Floats | None
    """What each monitor reads; None if the solve failed."""
    half_live_loads: int
    after: Command | None = None
    with_surge_room: Floats | None = None
    """What counts against the bounds, if that is less: see `SurgeRoom.counted`."""
    paralleled: str = ""
    """The switch that is closed in parallel, or is about to be."""
    angle_deg: float = 0.0
    """Across that switch, just before it was closed."""
    tripping_amps: Floats | float = np.nan
    """For each pickup that is forecast to be reached by the next step, the current then. NaN for all else."""

    @property
    def ac_values(self) -> AcValues | None:
        if self.values is None:
            return None
        counted = self.values if self.with_surge_room is None else self.with_surge_room
        return AcValues(self.values, np.fmax(counted, self.tripping_amps))


@dataclass(frozen=True)
class Objection:
    """Why a step is rejected."""

    text: str
    breach: float
    """How far the worst limit is passed, in its tolerances."""
    state: TwinState
    """The solve that was objected to."""
    excesses: tuple[tuple[int, float, float], ...] = ()
    """Each monitor that the step's end state breaks, with its value and its bound."""
    highest: Floats = field(default_factory=lambda: np.array(np.nan))
    """The most that each monitor reads in any solve of the step; NaN if none had a solution."""
    failed_parallel: tuple[str, str] | None = None
    """The first switch that may not be closed in parallel, and why."""


class Proposer(Protocol[PlanT]):
    """The search, a MILP or the way back. It never proposes a plan again that was ruled out or rejected."""

    def propose(self) -> PlanT | None:
        """The best plan by what is known so far."""
        ...

    def rules_out(self, plan: PlanT) -> bool:
        """Evaluate a plan in the planning flow, and learn from each limit that it breaks there."""
        ...

    def first_step(self, plan: PlanT) -> list[Command]: ...

    def learn(self, plan: PlanT, objection: Objection) -> None:
        """Take in why the twin rejected a plan's first step."""
        ...


class Candidates:
    """A proposer of ready-made steps, in the order given."""

    def __init__(self, steps: Iterable[list[Command]]) -> None:
        self._steps = iter(steps)

    def propose(self) -> list[Command] | None:
        return next(self._steps, None)

    def rules_out(self, plan: list[Command]) -> bool:
        return False

    def first_step(self, plan: list[Command]) -> list[Command]:
        return plan

    def learn(self, plan: list[Command], objection: Objection) -> None:
        """The rejected step is off the list already."""
