"""The one budget of a step's decision."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

from restorsim.control.interface import Journal
from restorsim.control.loop.model_files import ModelFiles
from restorsim.scenario.keys.controller_keys import DEFAULT_SOLVER

WORK_PER_STEP = 1_000_000
"""One unit is one site of one state in the search's power flow. A MILP is charged about as much for the same time."""
_STEPS_FOR_A_WHOLE_RUN = 5


class Effort:
    """It counts work and not seconds, so that results are the same on every machine."""

    def __init__(
        self,
        journal: Journal,
        time_limit_seconds: float,
        solver: str = DEFAULT_SOLVER,
        model_files: ModelFiles | None = None,
    ) -> None:
        self.journal = journal
        self.solver = solver
        """The one that each MILP which is charged here goes to."""
        self.model_files = model_files
        """Where those are written, if anywhere."""
        self.work_left = 0.0
        self._time_limit_seconds = time_limit_seconds
        self._deadline = 0.0
        self.renew()

    def renew(self) -> None:
        """At the start of each step."""
        self.work_left = float(WORK_PER_STEP)
        self._deadline = time.monotonic() + self._time_limit_seconds

    @property
    def seconds_left(self) -> float:
        """The backstop."""
        return max(self._deadline - time.monotonic(), 0)

    def spend(self, work: float, keeping: float = 0.0) -> bool:
        """Whether there was budget left for this work, above what is kept. If not, the best plan so far stands."""
        if not self.seconds_left:
            self.journal.note("time_limit", "the time for this step ran out; the best plan found is used")
            return False
        if self.work_left <= keeping:
            self.journal.note("effort_limit", "the effort for this step ran out; the best plan found is used")
            return False
        self.work_left -= work
        return True

    def extend_for_the_whole_run(self) -> None:
        """A plan that is made once, and then followed, may also use the effort of the next few steps."""
        self.work_left += (_STEPS_FOR_A_WHOLE_RUN - 1) * WORK_PER_STEP

    @contextmanager
    def only(self, share: float) -> Iterator[None]:
        """Allow only a share of the effort left, so that there is some for what must follow."""
        kept = max(self.work_left, 0) * (1 - share)
        self.work_left -= kept
        yield
        self.work_left += kept
