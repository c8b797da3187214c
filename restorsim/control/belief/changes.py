"""What has changed from one observation to the next. Whatever keeps a plan or an answer asks here if it still holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

from restorsim.network.data.elements import Flags


class Change(Enum):
    FAULTS = auto()
    """A fault has struck, been isolated or been repaired, or a planned outage has come near."""
    LOCKS = auto()
    """A switch has stuck, or has become usable."""
    MANUAL_SWITCHES = auto()
    """Staff have reached the manual switches, or are needed there again."""
    RATINGS = auto()
    """Another season has begun, or an emergency limit has become usable or has ceased to be."""
    SWITCHES = auto()
    METERS = auto()
    """A load has been shed or picked up at its meter."""
    SOURCES = auto()
    """A grid-forming unit has run empty, or has energy again."""
    TAPS = auto()
    """A regulator has moved, or has been taken in hand or released."""
    TRANSFERS = auto()
    """A transfer of load has begun or ended."""


SITUATION = (Change.FAULTS, Change.LOCKS)
"""The events that call for a new plan."""
NETWORK = (*SITUATION, Change.RATINGS, Change.SWITCHES)
"""All that bears on which switch states keep the limits, apart from demand."""
EQUIPMENT = (*NETWORK, Change.METERS, Change.SOURCES, Change.TAPS, Change.TRANSFERS)
"""All that a plan starts from, apart from demand."""


@dataclass(frozen=True, eq=False)
class Changes:
    step: int
    last_steps: Mapping[Change, int]
    """The step at which each kind was last seen. Everything is new at the first step."""
    tripped: Flags
    """The loads that protection has cut off since the step before."""
    open_by_step: Mapping[int, frozenset[str]]
    """The open elements in each observation so far."""

    def switched_since(self, step: int) -> frozenset[str]:
        """The elements that are not as they were in the observation of that step."""
        return self.open_by_step[step] ^ self.open_by_step[self.step]

    def since(self, step: int, *kinds: Change) -> bool:
        """Whether any of these has changed after the observation of that step."""
        return any(self.last_steps[kind] > step for kind in kinds)

    def just_now(self, *kinds: Change) -> bool:
        return self.since(self.step - 1, *kinds)
