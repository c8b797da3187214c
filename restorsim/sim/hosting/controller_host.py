"""Hosting a controller in a run: handing it what it declares that it needs, and checking its steps in AC."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from restorsim.control.belief.estimator import Estimator
from restorsim.control.interface import Command, Controller, Journal, Observation, Refusal
from restorsim.control.loop.settle import Loop
from restorsim.control.operator.own_controller import UnderTheRules
from restorsim.control.planner import Planner
from restorsim.garbage import TimedCollector
from restorsim.network.data.cold_load import Surges
from restorsim.plant.plant import Plant
from restorsim.scenario.trial import Trial
from restorsim.sim.hosting.own_metrics import own_metrics
from restorsim.sim.hosting.twin import OpenDssTwin
from restorsim.sim.study import Study

_SECONDS_BETWEEN_COLLECTIONS = 10


@contextmanager
def host(
    controller: Controller, study: Study, trial: Trial, true_surges: Callable[[], Surges]
) -> Iterator[ControllerHost]:
    with ExitStack() as stack:
        second_plant = _SecondPlant(study, stack)
        verifies = study.file.scenario.controller.verify_ac
        loop = Loop(OpenDssTwin(second_plant), controller.journal if isinstance(controller, Planner) else Journal())
        if isinstance(controller, Planner):
            controller.loop = loop
            controller.verifies = verifies = verifies or controller.verifies
            if controller.needs_trial:
                controller.trial = trial
                controller.true_surges = true_surges
        if verifies:
            second_plant()
        yield ControllerHost(controller, loop, verifies, second_plant)


class _SecondPlant:
    """The twin's plant. It starts as the base case, and is taken when first called for."""

    def __init__(self, study: Study, stack: ExitStack) -> None:
        self._study = study
        self._stack = stack
        self._plant: Plant | None = None
        self.setup_seconds = 0.0

    def __call__(self) -> Plant:
        if self._plant is None:
            start = time.perf_counter()
            self._plant = self._stack.enter_context(self._study.base_case.taken())
            self.setup_seconds = time.perf_counter() - start
        return self._plant


class ControllerHost:
    def __init__(self, controller: Controller, loop: Loop, verifies: bool, second_plant: _SecondPlant) -> None:
        self._second_plant = second_plant
        self._controller = controller
        self._loop = loop
        self._verifies = verifies
        self._is_ours = isinstance(controller, Planner)
        self._estimator = controller.estimator if isinstance(controller, Planner) else Estimator(0.5, True, False)
        self._collector = TimedCollector(_SECONDS_BETWEEN_COLLECTIONS)
        self.seconds = 0.0
        """Wall-clock time in the controller and its twin, without setting the twin up."""
        journal = getattr(controller, "journal", None)
        self.journal = journal if isinstance(journal, Journal) else Journal()

    def only_waits(self, seen: Observation) -> bool:
        return isinstance(self._controller, Planner) and self._controller.only_waits(seen)

    def metrics(self) -> tuple[dict[str, Any], list[str]]:
        """The journal's and a user's own, with warnings of any that cannot be stored."""
        controller = self._controller
        own, warnings = own_metrics(controller.own if isinstance(controller, UnderTheRules) else controller)
        return self.journal.metrics | own, warnings

    def decide(self, seen: Observation) -> tuple[list[Command], list[Refusal]]:
        """The commands to send, and those that the AC check or an operator's rule held back."""
        self._collector.collect_if_due()
        start = time.perf_counter() - self._second_plant.setup_seconds
        # A user's controller gets the readings as they come, and the twin gets estimates.
        as_read = seen
        seen = self._estimator.believed(seen) if self._verifies or self._is_ours else seen
        if self._verifies:
            self._loop.take_readings(seen)
        if isinstance(self._controller, UnderTheRules):
            self._controller.as_read = as_read
        commands = list(self._controller.decide(seen if self._is_ours else as_read) or ())
        held = list(self._controller.held) if isinstance(self._controller, UnderTheRules) else []
        if self._verifies:
            screened = seen.screened(commands)
            if objection := self._loop.last_check(seen, [command for command, reason in screened if not reason]):
                commands = []
                held += [Refusal(command, reason or objection.text) for command, reason in screened]
        self.seconds += time.perf_counter() - self._second_plant.setup_seconds - start
        return commands, held
