"""One question in a step. The rules make tasks, a proposer answers each, and `settle` tries its answers on the twin."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from restorsim.control.belief.changes import Changes
from restorsim.control.belief.demand import Demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import Observation, PlannedOutage
from restorsim.control.task.bounds import AcValues, Bounds
from restorsim.network.data.elements import Flags, Floats


class Purpose(Enum):
    RESTORE = auto()
    """Serve the most, by any route and over any number of steps."""
    RELIEVE = auto()
    """Mend broken limits in this very step."""
    ALL_BACK = auto()
    """Bring all the owed load back by its normal route, in one step."""
    PICK_UP = auto()
    """Bring a part of it back by that route."""
    PICK_UP_NOW = auto()
    """The same, with as many closings as the step allows."""
    PICK_UP_ONE = auto()
    """Bring one load back at its meter."""
    ENERGISE = auto()
    """Energise a repaired section with no load, so that load can be moved back through it."""
    MOVE_BACK = auto()
    """Move live load back to its normal route, to make room."""
    NORMALISE = auto()
    """Put switches, taps and capacitors back as they were before the fault."""


class Verdict(Enum):
    """What the twin is to judge."""

    NOTHING = auto()
    STEP = auto()
    """Each solve on the way through the step."""
    LASTING_STEP = auto()
    """Those, and the end state once the profiles have moved on a step."""
    END_STATE = auto()
    """Only where the step leads. That is for asking what would fit, and no such step is sent."""


@dataclass(frozen=True, eq=False)
class Aims:
    """Which load counts, which must stay on, and what a plan costs. Arrays follow `network.loads`."""

    worth: Floats
    """Weighted kW."""
    stays_on: Flags
    """Loads whose sites must keep their supply."""
    is_flexible: Flags
    """Loads that their meters will fit to whatever room is left."""
    may_curtail: Flags
    """Loads that have been off, and may be again at their meters."""
    may_give_way: Flags
    """Healthy loads that may be shed at their meters, for a higher priority."""
    operation_kwh: float
    """What one switch operation costs, in weighted kWh."""
    moves_live_load: bool = True
    counts_the_way_back: bool = False
    """Whether a switch that a plan leaves off its normal state costs the operation that will put it back."""
    failed_parallels: frozenset[str] = frozenset()
    """The switches that the twin has found may not be closed in parallel in this step."""
    outages_to_clear: tuple[PlannedOutage, ...] = ()
    """Load that is fed through the section of one of these counts as lost."""

    @classmethod
    def by_switching_alone(
        cls, seen: Observation, worth: Floats, operation_kwh: float, moves_live_load: bool = True
    ) -> Aims:
        """All that is on stays on, and no meter is used."""
        nobody = np.zeros_like(seen.served)
        return cls(worth, seen.served | seen.in_transfer, nobody, nobody, nobody, operation_kwh, moves_live_load)


@dataclass(frozen=True, eq=False)
class Task:
    seen: Observation
    changes: Changes
    foresee: Callable[[], Horizon]
    """Gives `horizon`, which many steps never need."""
    read_present: Callable[[], AcValues | None]
    """What each monitor reads in AC with nothing changed; None if that has no solution. It takes a solve."""
    aims: Aims
    bounds: Bounds
    owed: Flags
    """The loads that are off although their normal route is repaired."""
    purpose: Purpose = Purpose.RESTORE
    verdict: Verdict = Verdict.STEP
    twin_demand: Demand | None = None
    """What the twin is fed, if not the readings."""
    is_cautious: bool = False
    """Whether the twin adds a margin to each reading, since the proposer keeps none."""
    tells_rejections: bool = True
    """Whether each step that the twin rejects is an event. It is not where the rules only try what fits."""
    breach_reason: str = ""
    """Why the least breach is accepted if no step keeps the limits. With no reason, none is."""
    prefers_no_blink: bool = False
    """Whether a plan whose parallel fails is taken only if no later one passes. The search counts that cost itself."""
    may_block: bool = False
    """Whether protective devices may be blocked for such a breach."""

    @property
    def horizon(self) -> Horizon:
        return self.foresee()
