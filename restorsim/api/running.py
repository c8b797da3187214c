"""`restorsim.run`."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from restorsim.control.interface import Controller
from restorsim.control.registry import controller_factory
from restorsim.errors import InputError, InputProblem
from restorsim.garbage import collecting_rarely
from restorsim.network.topology.network import Network
from restorsim.plant.model import Model
from restorsim.progress import start_stage
from restorsim.records.replacing import FileInUseError
from restorsim.records.run import check_run_folder
from restorsim.scenario.bundled import find
from restorsim.scenario.campaign import is_campaign, load_campaign, pick_variant
from restorsim.scenario.document import Document
from restorsim.scenario.keys.supplied import Supplied
from restorsim.scenario.loading import ScenarioFile
from restorsim.scenario.opening import Source, open_document
from restorsim.scenario.trial import draw_trial
from restorsim.sim.checking import check_scenario
from restorsim.sim.packing import pack
from restorsim.sim.runner import run_trial
from restorsim.sim.study import prepare
from restorsim.sim.tables.resolving import reading_tables
from restorsim.studies.playable_run import Run
from restorsim.studies.playback import linear_voltages, with_pickups_noted
from restorsim.text import locate

if TYPE_CHECKING:
    from restorsim.campaigns.replays import StoredRun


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
    failure: str | None = None,
    point: int | None = None,
) -> Run:
    """Play out one outage.

    `scenario` is a bundled name, a path, or a mapping with the keys of a scenario file. `strategy` is a name, or your
    own controller as a class or an object. `overrides` sets dotted keys such as `clpu.peak`. Nothing is written
    unless `out` names a folder, which gets a report.html unless `report` is false.
    Given a campaign or its folder, it runs that `trial` under the label `strategy`. Given the folder of a contingency
    study, it runs the `failure` of that element. Where a folder has a sweep, `point` is one of its points, from 1.
    Raises `InputError` on bad input.
    """
    return play(scenario, strategy, seed, trial, overrides, out, overwrite, report, failure, point)[0]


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
    failure: str | None,
    point: int | None,
) -> tuple[Run, Path | None, Network]:
    """`run`, with the folder written and the run's network. `out` may also choose a folder from the scenario's name."""
    if isinstance(out, str | Path):
        check_run_folder(Path(out), overwrite)
    flags = {key: value for key, value in {"seed": seed, "trial": trial}.items() if value is not None}
    stored = _stored_run(scenario, strategy, trial, failure, point)
    document = stored.document if stored else open_document(scenario, "scenario", "campaign")
    if is_campaign(document):
        file, label = _trial_of_campaign(document, strategy, trial, {**(overrides or {}), **flags})
        model = None
    else:
        # In a campaign's folder, `strategy` was the label that chose the scenario.
        label = stored.label if stored else None
        document = _with_flags(document.with_values(overrides or {}), flags, None if label else strategy)
        file, model = check_scenario(document)
        file = replace(file, name=stored.name) if stored else file
    controller = controller_factory(file.at("controller"))()
    model = model or Model(file.feeder)
    start_stage("solving the healthy case")
    study = prepare(file, model)
    start_stage("playing the outage")
    drawn = draw_trial(file.scenario, study.places, study.model.network)
    outcome = run_trial(study, drawn, controller, for_report=report and out is not None)
    start_stage("gathering the results")
    linear = linear_voltages(study.briefing.monitors, outcome.operating_points) if outcome.operating_points else None
    record = pack(study, drawn, outcome, label or str(file.scenario.controller.strategy), linear)
    if outcome.operating_points and model.network.pickups:
        record = with_pickups_noted(record, study.briefing.monitors, outcome.operating_points)
    result = Run._of(record)
    if out is None:
        return result, None, study.model.network
    folder = out(file.name) if callable(out) else Path(out)
    try:
        _write(result, study.model, folder, overwrite, report)
    except FileInUseError as error:
        # A file was opened while the run played, and the run may have taken long.
        spare_folder = Path(tempfile.mkdtemp(prefix="restorsim-run-"))
        _write(result, study.model, spare_folder, overwrite, report)
        raise FileInUseError(f"{error} This run's are in {spare_folder}") from error
    return result, folder, study.model.network


def _stored_run(
    scenario: Source, strategy: Any, trial: int | None, failure: str | None, point: int | None
) -> StoredRun | None:
    """The run that is asked for from the folder of a campaign or a study. None if `scenario` is no such folder."""
    folder = locate(str(scenario), Path.cwd()) if isinstance(scenario, str | Path) else None
    is_for_folder = failure is not None or point is not None
    # A bundled name stays one where a folder of results has been called after it.
    if not is_for_folder and (not folder or find(str(scenario), Path.cwd(), "scenario", "campaign")):
        return None
    # A plain run need not import what campaigns and studies use.
    from restorsim.campaigns.replays import stored_trial
    from restorsim.campaigns.store import STORE
    from restorsim.reliability.replays import stored_failure
    from restorsim.reliability.results import CONTINGENCIES

    if folder and (folder / CONTINGENCIES).is_file():
        return stored_failure(folder, failure, point)
    if folder and (folder / STORE).is_file() and failure is None:
        return stored_trial(folder, trial, None if strategy is None else str(strategy), point)
    if failure is not None:
        fix = "Name the --out of `restorsim contingencies`. In a scenario, list the element under faults."
        raise InputError(
            InputProblem(key="--failure", reason="needs the folder of a finished contingency study", fix=fix)
        )
    if point is not None:
        fix = "Name its --out. With a file, give the swept keys with --set."
        raise InputError(InputProblem(key="--point", reason="needs the folder of a campaign or a study", fix=fix))
    return None


def _trial_of_campaign(
    document: Document, strategy: Any, trial: int | None, overrides: Mapping[str, Any]
) -> tuple[ScenarioFile, str | None]:
    """Its scenario, and its strategy's label."""
    if trial is None:
        fix = "Add --trial N and --strategy NAME to run one of its trials, or use `restorsim campaign`."
        raise InputError(InputProblem(file=document.file, reason="is a campaign", fix=fix))
    campaign = load_campaign(reading_tables(document), overrides)
    variant = pick_variant(campaign, None if strategy is None else str(strategy))
    return replace(variant.file, name=f"{campaign.name}-trial-{trial}"), variant.label


def _with_flags(document: Document, flags: Mapping[str, Any], strategy: Any) -> Document:
    """Each is placed at its flag, so that a mistake in it is told by that name."""
    for key, value in flags.items():
        document = document.with_values({key: value}, (f"--{key}", None))
    if strategy is None:
        return document
    named = strategy if isinstance(strategy, str) else Supplied.of(strategy)
    return document.with_values({"controller.strategy": named}, ("--strategy", None))


def _write(result: Run, model: Model, folder: Path, overwrite: bool, report: bool) -> None:
    result.save(folder, overwrite=overwrite)
    if report:
        from restorsim.api.reporting import write_report  # A run without one need not import the templates.

        start_stage("writing the report")
        write_report(result, folder, model)
