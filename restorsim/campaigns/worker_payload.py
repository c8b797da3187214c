"""Everything a worker needs to run any trial of a campaign, so that it needs no shared disk."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cloudpickle

from restorsim.campaigns.changed_inputs import Inputs
from restorsim.control.registry import controller_factory, own_source
from restorsim.errors import InputError, InputProblem
from restorsim.plant.model import Model
from restorsim.scenario.campaign import CampaignFile
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.loading import scenario_data
from restorsim.scenario.trial import find_places
from restorsim.sim.study import prepare


@dataclass(frozen=True)
class WorkerPayload:
    scenarios: tuple[dict[str, Any], ...]
    """For each variant, with every default filled in. `feeder` is a position in `models`."""
    models: tuple[Mapping[str, bytes], ...]
    controllers: tuple[bytes, ...]
    """For each variant, its pickled controller factory."""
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
    scenarios, controllers, inputs = [], [], []
    warnings: dict[str, None] = {}
    problems: list[InputProblem] = []
    for variant in file.variants:
        feeder, settings = variant.file.feeder, variant.file.at("controller")
        data = scenario_data(variant.file) | {"network": feeder.merged().model_dump(mode="json")}
        name = f"{feeder.master} {data['network']}"
        try:
            if name not in models:
                study = prepare(variant.file)
                models[name] = study.model
                warnings |= dict.fromkeys(study.warnings)
            warnings |= dict.fromkeys(variant.file.notes)
            find_places(variant.file, models[name].network)
            controllers.append(cloudpickle.dumps(controller_factory(settings)))
        except InputError as error:
            problems += error.problems
            continue
        # A user's controller travels as its factory, and counts by its class name and its source, not its path.
        data["controller"]["strategy"] = data["controller"]["strategy"].replace("\\", "/").rpartition("/")[2]
        scenarios.append(data | {"feeder": list(models).index(name)})
        sources = models[name].digests | {"the controller's code": _digest(own_source(settings).encode())}
        data |= {"feeder": feeder.master.name, "description": "", "trial": 0}
        as_written = variant.file.scenario.model_dump() | {"network": data["network"]}
        keys = {"scenario": data, "scenario_as_written": as_written}
        inputs.append({"strategy": variant.label, "point": variant.point, "files": sources, **keys})
    raise_if_any(problems)
    contents = tuple(scenarios), tuple(model.files for model in models.values()), tuple(controllers)
    payload, listed = WorkerPayload(*contents, key=_digest(cloudpickle.dumps(contents))), list(models.values())
    return Packed(payload, inputs, list(warnings), [listed[scenario["feeder"]] for scenario in scenarios])


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
