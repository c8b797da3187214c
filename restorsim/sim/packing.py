"""Turning what happened in a trial into a run that stands on its own: tables, scenario, model and replay."""

from __future__ import annotations

from dataclasses import replace
from importlib.metadata import version
from typing import Any

import pandas as pd
import yaml

from restorsim.control.explain import explain_unserved
from restorsim.notes import element_note, merged_notes
from restorsim.plant.model import MASTER, SETUP, Model
from restorsim.plant.opendss.engine import engine_version
from restorsim.records.order.writing import order_table
from restorsim.records.run import FEEDER, FORMAT_VERSION, LINEAR, MODEL_FOLDER, REPLAY, SCENARIO, Run, as_noted_file
from restorsim.records.tables import COLUMNS
from restorsim.scenario.document import SAVED_MARK
from restorsim.scenario.loading import ScenarioFile, scenario_data
from restorsim.scenario.trial import Trial
from restorsim.sim.job_customers import with_customers
from restorsim.sim.runner import TrialResult
from restorsim.sim.study import Study
from restorsim.version import __version__


def versions() -> dict[str, str]:
    engines = {name: version(name) for name in ("opendssdirect.py", "pyomo", "highspy", "simpy", "numpy")}
    return {"restorsim": __version__, "opendss": engine_version(), **engines}


def pack(study: Study, trial: Trial, outcome: TrialResult, strategy: str, linear: pd.DataFrame | None = None) -> Run:
    scenario = study.file.scenario
    rows = outcome.log.rows | {"unserved": explain_unserved(outcome.last_seen)}
    end_minutes = outcome.last_seen.minutes
    rows["crews"] = with_customers(rows["crews"], rows["outages"], trial.faults, study.model.network)
    late = [_late_note("fault", one.element) for one in trial.faults if one.at_minutes > end_minutes]
    work = study.briefing.planned_outages
    late += [_late_note("planned outage", one.element) for one in work if one.at_minutes > end_minutes]
    summary = {
        "format_version": FORMAT_VERSION,
        "versions": versions(),
        "scenario": study.file.name,
        "feeder": study.file.feeder.name,
        "strategy": strategy,
        "seed": scenario.seed,
        "trial": scenario.trial,
        "start_hour": trial.start_hour,
        **outcome.figures,
        "warnings": merged_notes([*study.warnings, *outcome.warnings, *late]),
    }
    files = {REPLAY: _replay(outcome.replay).encode()} | scenario_files(study.file, study.model)
    if linear is not None:
        files[LINEAR] = as_noted_file(linear)
    tables = {table: pd.DataFrame(rows[table], columns=list(columns)) for table, columns in COLUMNS.items()}
    run = Run(summary, **tables, _files=files)
    return replace(run, switching_order=order_table(run, study.model.network))


def _late_note(kind: str, element: str) -> str:
    text = f"The {kind} on {element} comes after the last step."
    return element_note(text, element, f"{kind}s come after the last step")


def _replay(steps: list[list[str]]) -> str:
    lines = [f"Redirect {MODEL_FOLDER}/{SETUP}"]
    for step, commands in enumerate(steps):
        lines += [f"! step {step}", *commands, "Solve"]
    return "\n".join(lines) + "\n"


def scenario_files(
    file: ScenarioFile, model: Model, model_folder: str = MODEL_FOLDER, **changes: Any
) -> dict[str, bytes]:
    """The scenario with every default filled in, and the model. A user's feeder is replaced by that copy."""
    feeder = file.feeder
    data = scenario_data(file) | {"feeder": feeder.name} | changes
    network = feeder.merged().model_dump()
    if not feeder.is_bundled:
        data |= {"feeder": f"{model_folder}/{MASTER}", "network": network}
    files = {FEEDER: _yaml({"master": MASTER} | network).encode(), **model.files}
    return {SCENARIO: _yaml(data).encode()} | {f"{model_folder}/{name}": content for name, content in files.items()}


def _yaml(data: dict[str, Any]) -> str:
    text = yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
    return SAVED_MARK + text
