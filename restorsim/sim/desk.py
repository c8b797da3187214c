"""The controller's seat: what it is handed, and the AC check between it and the field."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from restorsim.control.ac_check import AcCheck
from restorsim.control.interface import Command, Controller, Journal, Observation, Refusal
from restorsim.control.interlock import screen
from restorsim.plant.plant import operate
from restorsim.scenario.trial import Trial
from restorsim.sim.study import Study
from restorsim.sim.twin import OpenDssTwin


@contextmanager
def seat(controller: Controller, study: Study, trial: Trial) -> Iterator[Desk]:
    with ExitStack() as stack:
        start, check = time.perf_counter(), None
        if study.file.scenario.controller.verifies:
            check = AcCheck(OpenDssTwin(stack.enter_context(operate(study.model, study.briefing.gauges.metered))))
        _equip(controller, check, trial)
        yield Desk(controller, check, time.perf_counter() - start)


def _equip(controller: Any, check: AcCheck | None, trial: Trial) -> None:
    """Our own strategies learn from the AC check, and only our clairvoyant is told the trial."""
    homes = {kind.__module__ for kind in type(controller).__mro__}
    if "restorsim.control.planning.planner" in homes:
        controller.ac_check = check
    if type(controller).__module__ == "restorsim.control.clairvoyant":
        controller.foresee(trial)


class Desk:
    def __init__(self, controller: Controller, check: AcCheck | None, seconds: float) -> None:
        self._controller, self._check = controller, check
        self.seconds = seconds
        """Wall-clock time in the controller and its twin."""
        journal = getattr(controller, "journal", None)
        self.journal = journal if isinstance(journal, Journal) else Journal()

    def decide(self, seen: Observation) -> tuple[list[Command], list[Refusal]]:
        """The commands to send, and those that the AC check held back."""
        start, check = time.perf_counter(), self._check
        if check:
            check.watch(seen)
        commands, held = list(self._controller.decide(seen) or ()), []
        if check:
            screened = screen(seen, commands)
            if objection := check.objection(seen, [command for command, reason in screened if not reason]):
                commands, held = [], [Refusal(command, reason or objection.text) for command, reason in screened]
        self.seconds += time.perf_counter() - start
        return commands, held
