"""Running a controller against one trial, and gathering what happened."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from restorsim.control.interface import Controller, Observation
from restorsim.network.tiers import tier
from restorsim.records.metrics import figures
from restorsim.records.tables import Log
from restorsim.scenario.trial import Trial
from restorsim.sim.desk import seat
from restorsim.sim.loop import Simulation, simulate
from restorsim.sim.study import Study


@dataclass(frozen=True)
class Outcome:
    figures: dict[str, Any]
    log: Log
    replay: list[list[str]]
    last_seen: Observation
    warnings: list[str]


def run_trial(study: Study, trial: Trial, controller: Controller) -> Outcome:
    with simulate(study, trial) as simulation, seat(controller, study, trial) as desk:
        while not simulation.is_over:
            commands, held = desk.decide(simulation.observe())
            for kind, text in desk.journal.notes:
                simulation.world.report(kind, detail=text)
            desk.journal.notes.clear()
            simulation.act(commands, held)
        return outcome_of(simulation, desk.seconds, desk.journal.metrics)


def outcome_of(simulation: Simulation, controller_seconds: float, strategy_metrics: dict[str, Any]) -> Outcome:
    world = simulation.world
    found = figures(world.log.rows, float(world.customers.counts.sum()), world.nominal_minutes)
    picked_up = any(outage["cause"] == "fault" and outage["restored"] for outage in world.log.rows["outages"])
    found["tier"] = tier(world.customers.transfers) if picked_up or world.customers.transfers else 0
    found["controller_seconds"] = round(controller_seconds, 6)
    found["plant_seconds"] = round(world.plant_seconds, 6)
    found["strategy_metrics"] = dict(strategy_metrics)
    return Outcome(found, world.log, simulation.replay, simulation.look(), world.warnings)
