"""What a campaign's folder keeps so that `restorsim run` can play any of its trials again."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from restorsim.errors import InputError, InputProblem, some_of
from restorsim.plant.model import Model
from restorsim.records.files import SUMMARY
from restorsim.records.run import SCENARIO
from restorsim.records.wording import point_name, point_of
from restorsim.scenario.campaign import CampaignFile, pick_label
from restorsim.scenario.document import Document, read_document
from restorsim.sim.packing import scenario_files

REPLAY_FOLDER = "replay"


@dataclass(frozen=True)
class StoredRun:
    """One run of a campaign or a study, ready to be played again."""

    document: Document
    name: str
    label: str | None = None
    """Its strategy's, in a campaign."""


def replay_files(file: CampaignFile, models: Sequence[Model]) -> dict[str, bytes]:
    """Each variant's scenario, and one copy of each model, by their paths in the campaign's folder."""
    distinct = list(dict.fromkeys(models))
    files = {}
    for index, (variant, model) in enumerate(zip(file.variants, models, strict=True)):
        own = scenario_files(variant.file, model, model_folder=f"model-{distinct.index(model) + 1}")
        files[_scenario_path(index)] = own.pop(SCENARIO)
        if not variant.file.feeder.is_bundled:
            files |= {f"{REPLAY_FOLDER}/{name}": content for name, content in own.items()}
    return files


def _scenario_path(variant: int) -> str:
    return f"{REPLAY_FOLDER}/scenario-{variant + 1}.yaml"


def first_scenario(folder: Path) -> Document:
    """That of the first strategy, at the first point of a sweep."""
    _check_replayable(folder)
    return read_document(folder / _scenario_path(0))


def _check_replayable(folder: Path) -> None:
    if not (folder / _scenario_path(0)).is_file() or not (folder / SUMMARY).is_file():
        reason = "is unfinished, or is from a release that kept nothing to replay"
        fix = "Run the command that made it again. That repeats no finished run."
        raise InputError(InputProblem(file=str(folder), reason=reason, fix=fix))


def stored_trial(folder: Path, trial: int | None, label: str | None, point: int | None) -> StoredRun:
    _check_replayable(folder)
    if trial is None:
        fix = "Add --trial N and --strategy NAME to run one of its trials."
        raise InputError(InputProblem(file=str(folder), reason="is the folder of a campaign", fix=fix))
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        variants = summary["strategies"]
        name = summary["campaign"]
    except (ValueError, KeyError, TypeError) as error:
        reason = f"is damaged ({error})"
        fix = "Run the campaign's command again."
        raise InputError(InputProblem(file=str(folder / SUMMARY), reason=reason, fix=fix)) from None
    label = pick_label([one["strategy"] for one in variants], label)
    own = [index for index, one in enumerate(variants) if one["strategy"] == label]
    variant = own[point_index([variants[index] for index in own], point)]
    return StoredRun(read_document(folder / _scenario_path(variant)), f"{name}-trial-{trial}", label)


def point_index(points: Sequence[dict[str, Any]], number: int | None) -> int:
    """`points` are a summary's entries, one for each point of its sweep. `--point` counts them from 1."""
    if number is None and len(points) == 1:
        return 0
    if number not in range(1, len(points) + 1):
        choices = some_of([f"{at} ({point_name(point_of(one))})" for at, one in enumerate(points, start=1)])
        reason = "is needed, since there is a sweep" if number is None else "is out of range"
        fix = f"Choose from {choices}." if len(points) > 1 else "There is no sweep, so leave it out."
        raise InputError(InputProblem(key="--point", value=number, reason=reason, fix=fix))
    assert number is not None
    return int(number) - 1
