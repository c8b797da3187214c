"""`restorsim.run`."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from restorsim.control.interface import Controller
from restorsim.control.registry import controller_factory
from restorsim.errors import InputError, InputProblem
from restorsim.garbage import collecting_rarely
from restorsim.plant.model import Model
from restorsim.records.replacing import FileInUseError
from restorsim.records.run import Run, check_run_folder
from restorsim.scenario.campaign import is_campaign, load_campaign, pick_variant
from restorsim.scenario.loading import Source, open_document
from restorsim.scenario.supplied import Supplied
from restorsim.scenario.trial import draw_trial
from restorsim.sim.checking import check_scenario
from restorsim.sim.packing import pack
from restorsim.sim.runner import run_trial
from restorsim.sim.study import prepare
from restorsim.studies.playback import linear_voltages


def run(
    scenario: Source,
    *,
    strategy: str | Controller | type[Controller] | None = None,
    seed: int | None = None,
    trial: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> Run:
    """Play out one outage.

    `scenario` is a bundled name, a path, or a mapping with the keys of a scenario file. `strategy` is a name, or your
    own controller as a class or an object. `overrides` sets dotted keys such as `clpu.peak`. Nothing is written
    unless `out` names a folder, which gets a report.html unless `report` is false.
    Given a campaign, it runs that `trial` under the label `strategy`.
    Raises `InputError` on bad input.
    """
    return play(scenario, strategy, seed, trial, overrides, out, overwrite, report)[0]


@collecting_rarely()
def play(
    scenario: Source,
    strategy: Any,
    seed: int | None,
    trial: int | None,
    overrides: Mapping[str, Any] | None,
    out: str | Path | Callable[[str], Path] | None,
    overwrite: bool,
    report: bool,
) -> tuple[Run, Path | None]:
    """`run`, and the folder written. `out` may also choose a folder from the scenario's name."""
    if isinstance(out, str | Path):
        check_run_folder(Path(out), overwrite)
    document = open_document(scenario, "scenario", "campaign")
    flags = {"seed": seed, "trial": trial}
    if is_campaign(document):
        if trial is None:
            fix = "Add --trial N and --strategy NAME to run one of its trials, or use `restorsim campaign`."
            raise InputError(InputProblem(file=document.file, reason="is a campaign", fix=fix))
        given = dict(overrides or {}) | {key: value for key, value in flags.items() if value is not None}
        campaign = load_campaign(document, given)
        variant = pick_variant(campaign, None if strategy is None else str(strategy))
        file, model, label = replace(variant.file, name=f"{campaign.name}-trial-{trial}"), None, variant.label
    else:
        document = document.with_values(overrides or {})
        named = strategy if strategy is None or isinstance(strategy, str) else Supplied.of(strategy)
        for key, value in (flags | {"controller.strategy": named}).items():
            if value is not None:
                document = document.with_values({key: value}, (f"--{key.rpartition('.')[2]}", None))
        file, model = check_scenario(document)
        label = str(file.scenario.controller.strategy)
    controller = controller_factory(file.at("controller"))()
    study = prepare(file, model)
    drawn = draw_trial(file.scenario, study.places, study.model.network)
    outcome = run_trial(study, drawn, controller, for_report=report and out is not None)
    linear = linear_voltages(study.briefing.monitors, outcome.set_points) if outcome.set_points else None
    result = pack(study, drawn, outcome, label, linear)
    if out is None:
        return result, None
    folder = out(file.name) if callable(out) else Path(out)
    try:
        _write(result, study.model, folder, overwrite, report)
    except FileInUseError as error:
        # A file was opened while the run played, and the run may have taken long.
        spare_folder = Path(tempfile.mkdtemp(prefix="restorsim-run-"))
        _write(result, study.model, spare_folder, overwrite, report)
        raise FileInUseError(f"{error} This run's are in {spare_folder}") from error
    return result, folder


def _write(result: Run, model: Model, folder: Path, overwrite: bool, report: bool) -> None:
    result.save(folder, overwrite=overwrite)
    if report:
        from restorsim.api.reporting import write_report  # A run without one need not import the templates.

        write_report(result, folder, model)
