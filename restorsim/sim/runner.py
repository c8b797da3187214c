"""Running a controller against one trial, and gathering what happened."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from restorsim.control.interface import Controller, Observation
from restorsim.network.topology.tiers import tier
from restorsim.plant.plant import OperatingPoint
from restorsim.progress import reach
from restorsim.records.metrics import INTERRUPTIONS, figures
from restorsim.records.recovery import crew_figures
from restorsim.records.tables import Log
from restorsim.scenario.trial import Trial
from restorsim.sim.equipment.heat import heat_notes
from restorsim.sim.hosting.controller_host import ControllerHost, host
from restorsim.sim.loop import Simulation, simulate
from restorsim.sim.study import Study


@dataclass(frozen=True)
class TrialResult:
    figures: dict[str, Any]
    log: Log
    replay: list[list[str]]
    last_seen: Observation
    warnings: list[str]
    operating_points: list[OperatingPoint] | None

    @property
    def to_store(self) -> dict[str, Any]:
        """What a campaign or a study keeps of it: the figures, and any warnings."""
        return self.figures | ({"warnings": self.warnings} if self.warnings else {})


def run_trial(
    study: Study,
    trial: Trial,
    controller: Controller,
    for_report: bool = False,
    before_repair: Callable[[Observation], None] | None = None,
) -> TrialResult:
    with (
        simulate(study, trial, for_report) as simulation,
        host(controller, study, trial, lambda: simulation.world.customers.surges) as hosted,
    ):
        if before_repair:
            simulation.world.before_repair = lambda: before_repair(simulation.look())
        of_all = "" if study.briefing.is_open_ended else f" of {study.briefing.steps}"
        while not simulation.is_over:
            reach(f"step {simulation.step + 1}{of_all}")
            play_step(simulation, hosted, simulation.observe())
        metrics, warnings = hosted.metrics()
        simulation.world.warnings += warnings
        return result_of(simulation, hosted.seconds, metrics)


def play_step(simulation: Simulation, hosted: ControllerHost, seen: Observation) -> None:
    commands, held = hosted.decide(seen)
    for kind, text in hosted.journal.notes:
        simulation.world.report(kind, detail=text)
    hosted.journal.notes.clear()
    simulation.act(commands, held)
    if seen.briefing.is_open_ended:
        simulation.pass_idle_steps(not commands and not held and hosted.only_waits(seen))


def result_of(simulation: Simulation, controller_seconds: float, strategy_metrics: dict[str, Any]) -> TrialResult:
    world = simulation.world
    world.log.rows["heat"] = world.heat.rows_until(world.clock.minutes)
    customers = float(world.customers.counts.sum())
    demand_factors = dict(zip(world.network.load_index, world.trial.demand_factor.tolist(), strict=True))
    found = figures(world.log.rows, customers, world.nominal_minutes, world.priority_by_load, demand_factors)
    picked_up = any(outage["cause"] in INTERRUPTIONS and outage["restored"] for outage in world.log.rows["outages"])
    found["tier"] = tier(world.customers.transfers) if picked_up or world.customers.transfers else 0
    found["minutes_in_violation"] = round(world.verdicts.minutes_in_violation, 6)
    found |= world.extremes.as_figures()
    found["wind_m_s"] = world.trial.wind_m_s
    found |= crew_figures(
        world.log.rows["crews"], simulation.crews.count if simulation.crews else 0, world.clock.minutes
    )
    found["controller_seconds"] = round(controller_seconds, 6)
    found["plant_seconds"] = round(world.plant_seconds, 6)
    found["strategy_metrics"] = dict(strategy_metrics)
    warnings = [*world.warnings, *heat_notes(world.log.rows["heat"])]
    return TrialResult(found, world.log, simulation.replay, simulation.look(), warnings, simulation.operating_points)
