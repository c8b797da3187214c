"""Running a controller against one trial, and gathering what happened."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

from restorsim.control.interface import Controller, Journal, Observation
from restorsim.network.tiers import tier
from restorsim.records.metrics import figures
from restorsim.records.tables import Log
from restorsim.scenario.trial import Trial
from restorsim.sim.loop import Simulation, simulate
from restorsim.sim.study import Study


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
    with simulate(study, trial) as simulation:
        while not simulation.is_over:
            seen = simulation.observe()
            start = time.perf_counter()
            commands = list(controller.decide(seen) or ())
            controller_seconds += time.perf_counter() - start
            for kind, text in journal.notes:
                simulation.world.report(kind, detail=text)
            journal.notes.clear()
            simulation.act(commands)
        return outcome_of(simulation, controller_seconds, journal.metrics)


def outcome_of(simulation: Simulation, controller_seconds: float, strategy_metrics: dict[str, Any]) -> Outcome:
    world = simulation.world
    found = figures(world.log.rows)
    picked_up = any(outage["cause"] == "fault" and outage["restored"] for outage in world.log.rows["outages"])
    found["tier"] = tier(world.customers.transfers) if picked_up or world.customers.transfers else 0
    found["controller_seconds"] = round(controller_seconds, 6)
    found["plant_seconds"] = round(world.plant_seconds, 6)
    found["strategy_metrics"] = dict(strategy_metrics)
    return Outcome(found, world.log, simulation.replay, simulation.look())
