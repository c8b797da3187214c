"""Turning what happened in a trial into a run that stands on its own: tables, scenario, model and replay."""

from __future__ import annotations

from importlib.metadata import version
from typing import Any

import pandas as pd
import yaml

from restorsim.control.explain import explain_unserved
from restorsim.control.registry import strategy_file
from restorsim.plant.engine import engine_version
from restorsim.plant.model import MASTER, SETUP
from restorsim.records.run import FORMAT_VERSION, MODEL_FOLDER, REPLAY, SCENARIO, Run
from restorsim.records.tables import COLUMNS
from restorsim.scenario.trial import Trial
from restorsim.sim.runner import Outcome
from restorsim.sim.study import Study
from restorsim.version import __version__


def versions() -> dict[str, str]:
    engines = {name: version(name) for name in ("opendssdirect.py", "pyomo", "highspy", "simpy", "numpy")}
    return {"restorsim": __version__, "opendss": engine_version(), **engines}


def pack(study: Study, trial: Trial, outcome: Outcome, strategy: str) -> Run:
    scenario = study.file.scenario
    rows = outcome.log.rows | {"unserved": explain_unserved(outcome.last_seen)}
    end_minutes = scenario.steps * scenario.step_minutes
    late = [fault.element for fault in trial.faults if fault.at_minutes > end_minutes]
    summary = {
        "format_version": FORMAT_VERSION,
        "versions": versions(),
        "scenario": study.file.name,
        "feeder": study.file.feeder.name,
        "strategy": strategy,
        "seed": scenario.seed,
        "trial": scenario.trial,
        **outcome.figures,
        "warnings": [*study.warnings, *(f"The fault on {name} comes after the last step." for name in late)],
    }
    files = {REPLAY: _replay(outcome.replay).encode(), SCENARIO: _scenario_text(study).encode()}
    files |= {f"{MODEL_FOLDER}/{name}": content for name, content in study.model.files.items()}
    tables = {table: pd.DataFrame(rows[table], columns=list(columns)) for table, columns in COLUMNS.items()}
    return Run(summary, **tables, _files=files)


def _replay(steps: list[list[str]]) -> str:
    lines = [f"Redirect {MODEL_FOLDER}/{SETUP}"]
    for step, commands in enumerate(steps):
        lines += [f"! step {step}", *commands, "Solve"]
    return "\n".join(lines) + "\n"


def _scenario_text(study: Study) -> str:
    """Every default filled in. A user's feeder is replaced by the copy in the run's folder."""
    file, scenario = study.file, study.file.scenario
    data: dict[str, Any] = scenario.model_dump()
    data["clpu"]["min_outage_minutes"] = scenario.min_outage_minutes
    data["feeder"] = file.feeder.name if file.feeder.is_bundled else f"{MODEL_FOLDER}/{MASTER}"
    if not file.feeder.is_bundled:
        data["network"] = file.feeder.merged().model_dump()
    if path := strategy_file(file.at("controller").at("strategy")):
        data["controller"]["strategy"] = f"{path}:{scenario.controller.strategy.rpartition(':')[2]}"
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
