"""Running a controller against one trial, and gathering what happened."""

from __future__ import annotations

import time
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from restorsim.control.ac_check import AcCheck
from restorsim.control.interface import Command, Controller, Journal, Observation, Refusal
from restorsim.control.interlock import screen
from restorsim.network.tiers import tier
from restorsim.records.metrics import figures
from restorsim.records.tables import Log
from restorsim.scenario.trial import Trial
from restorsim.sim.loop import Simulation, simulate
from restorsim.sim.study import Study
from restorsim.sim.twin import OpenDssTwin


@dataclass(frozen=True)
class Outcome:
    figures: dict[str, Any]
    log: Log
    replay: list[list[str]]
    last_seen: Observation


def run_trial(study: Study, trial: Trial, controller: Controller) -> Outcome:
    journal = getattr(controller, "journal", None)
    journal = journal if isinstance(journal, Journal) else Journal()
    controller_seconds = 0.0
    with simulate(study, trial) as simulation, ExitStack() as twins:
        check = AcCheck(OpenDssTwin(study, twins)) if study.file.scenario.controller.verifies else None
        _equip(controller, check, trial)
        while not simulation.is_over:
            seen = simulation.observe()
            start = time.perf_counter()
            commands, rejected = _decide(controller, check, seen)
            controller_seconds += time.perf_counter() - start
            for kind, text in journal.notes:
                simulation.world.report(kind, detail=text)
            journal.notes.clear()
            simulation.act(commands, rejected)
        return outcome_of(simulation, controller_seconds, journal.metrics)


def _equip(controller: Any, check: AcCheck | None, trial: Trial) -> None:
    """A strategy that can learn from the AC check gets it. Only our own clairvoyant is told the trial."""
    if hasattr(controller, "ac_check"):
        controller.ac_check = check
    if type(controller).__module__ == "restorsim.control.clairvoyant":
        controller.foresee(trial)


def _decide(controller: Controller, check: AcCheck | None, seen: Observation) -> tuple[list[Command], list[Refusal]]:
    """The commands to send, and those that the AC check held back."""
    if check is None:
        return list(controller.decide(seen) or ()), []
    check.watch(seen)
    screened = screen(seen, controller.decide(seen) or ())
    if objection := check.objection(seen, [command for command, reason in screened if not reason]):
        return [], [Refusal(command, reason or objection.text) for command, reason in screened]
    return [command for command, _ in screened], []


def outcome_of(simulation: Simulation, controller_seconds: float, strategy_metrics: dict[str, Any]) -> Outcome:
    world = simulation.world
    found = figures(world.log.rows, float(world.customers.counts.sum()))
    picked_up = any(outage["cause"] == "fault" and outage["restored"] for outage in world.log.rows["outages"])
    found["tier"] = tier(world.customers.transfers) if picked_up or world.customers.transfers else 0
    found["controller_seconds"] = round(controller_seconds, 6)
    found["plant_seconds"] = round(world.plant_seconds, 6)
    found["strategy_metrics"] = dict(strategy_metrics)
    return Outcome(found, world.log, simulation.replay, simulation.look())
