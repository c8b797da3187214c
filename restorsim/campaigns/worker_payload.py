"""Everything a worker needs to run any trial of a campaign, so that it needs no shared disk."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cloudpickle

from restorsim.campaigns.changed_inputs import Inputs
from restorsim.control.registry import controller_factory
from restorsim.dispatch.registry import dispatcher_factory
from restorsim.errors import InputError, InputProblem
from restorsim.plant.model import Model
from restorsim.records.files import file_stem
from restorsim.scenario.campaign import CampaignFile
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.keys.supplied import ASSIGN, DECIDE
from restorsim.scenario.loading import class_keys, scenario_data
from restorsim.scenario.own_class import own_source
from restorsim.scenario.places import find_places
from restorsim.sim.study import prepare

_OWNERS = {"controller": DECIDE, "dispatcher": ASSIGN}


@dataclass(frozen=True)
class WorkerPayload:
    scenarios: tuple[dict[str, Any], ...]
    """For each variant, with every default filled in. `feeder` is a position in `models`."""
    models: tuple[Mapping[str, bytes], ...]
    controllers: tuple[bytes, ...]
    """For each variant, the pickled factories of its controller and its dispatcher."""
    folder_names: tuple[str, ...]
    """For each variant, that of its folder under `controller.write_models`."""
    key: str
    """Differs between payloads that differ."""
    failures: tuple[tuple[tuple[str, float], ...], ...] = ()
    """In a contingency study, for each variant: the element and the repair minutes that each trial stands for."""


@dataclass(frozen=True)
class Packed:
    payload: WorkerPayload
    inputs: list[Inputs]
    """For each variant, everything that its results depend on."""
    warnings: list[str]
    models: list[Model]
    """For each variant."""


def pack_campaign(file: CampaignFile) -> Packed:
    """Read each model once and check every variant against it, so that no mistake waits for a worker."""
    models: dict[str, Model] = {}
    scenarios = []
    controllers = []
    inputs = []
    own_models = []
    warnings: dict[str, None] = {}
    problems: list[InputProblem] = []
    for variant in file.variants:
        feeder = variant.file.feeder
        settings = variant.file.at("controller")
        data = scenario_data(variant.file) | {"network": feeder.merged().model_dump(mode="json")}
        name = f"{feeder.master} {data['network']}"
        try:
            if name not in models:
                study = prepare(variant.file)
                study.base_case.discard()
                models[name] = study.model
                warnings |= dict.fromkeys(study.warnings)
            warnings |= dict.fromkeys(variant.file.notes)
            places = find_places(variant.file, models[name].network)
            controllers.append(
                cloudpickle.dumps((controller_factory(settings), dispatcher_factory(variant.file.at("crews"))))
            )
        except InputError as error:
            problems += error.problems
            continue
        # A user's class travels as its factory, and counts by its name and its source, not its path.
        sources = dict(models[name].digests)
        if places.parallel_ties and (shifts_deg := models[name].network.dropped_shifts_deg):
            sources["a phase shift"] = _digest(repr(sorted(shifts_deg.items())).encode())
        for named, (owner, method) in zip(class_keys(variant.file), _OWNERS.items(), strict=False):
            section, key = map(str, named.key)
            data[section][key] = data[section][key].replace("\\", "/").rpartition("/")[2]
            sources[f"the {owner}'s code"] = _digest(own_source(named, method).encode())
        own_models.append(models[name])
        scenarios.append(data | {"feeder": list(models).index(name)})
        data |= {"feeder": feeder.master.name, "description": "", "trial": 0}
        as_written = variant.file.scenario.model_dump() | {"network": data["network"]}
        keys = {"scenario": data, "scenario_as_written": as_written}
        inputs.append({"strategy": variant.label, "point": variant.point, "files": sources, **keys})
    raise_if_any(problems)
    model_files = tuple(model.files for model in models.values())
    contents = tuple(scenarios), model_files, tuple(controllers), _folder_names(file)
    payload = WorkerPayload(*contents, key=_digest(cloudpickle.dumps(contents)))
    return Packed(payload, inputs, list(warnings), own_models)


def _folder_names(file: CampaignFile) -> tuple[str, ...]:
    """Numbered as the replay's scenarios are, since two labels may give one file name, and a sweep repeats each."""
    return tuple(f"{number}-{file_stem(variant.label)}" for number, variant in enumerate(file.variants, start=1))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
