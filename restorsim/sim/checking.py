"""Finding all of a scenario's mistakes in one go, those that only its feeder can show among them."""

from __future__ import annotations

import contextlib
import copy
import functools
import operator
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from restorsim.control.registry import controller_factory
from restorsim.dispatch.registry import dispatcher_factory
from restorsim.errors import InputError, InputProblem
from restorsim.plant.model import Model
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.document import Document
from restorsim.scenario.feeder_spec import FeederSpec
from restorsim.scenario.keys.schema import Scenario
from restorsim.scenario.loading import ScenarioFile, load_scenario
from restorsim.scenario.places import find_places
from restorsim.sim.tables.resolving import reading_tables

_MOST_REPAIRS = 100


def check_scenario(document: Document, *, needs_outage: bool = True) -> tuple[ScenarioFile, Model]:
    """The scenario and its model. After a mistake, the rest is still checked as far as it can be."""
    problems: list[InputProblem] = []

    @contextlib.contextmanager
    def noting() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            problems.extend(error.problems)

    document = reading_tables(document)
    file = model = None
    with noting():
        file = load_scenario(document, needs_outage=needs_outage)
    if file is None:
        with contextlib.suppress(InputError):
            file = load_scenario(_without_mistakes(document), needs_outage=False)
    if file:
        with noting():
            controller_factory(file.at("controller"))
        with noting():
            dispatcher_factory(file.at("crews"))
        with noting():
            model = Model(file.feeder)
        if model is None and not file.scenario.network.add_ties:
            with contextlib.suppress(InputError):
                model = Model(_without_scenario_keys(file.feeder))
    if file and model:
        with noting():
            find_places(file, model.network)
    raise_if_any(problems)
    assert file and model
    return file, model


def _without_scenario_keys(feeder: FeederSpec) -> FeederSpec:
    return replace(feeder, layers=feeder.layers[:-1])


def _without_mistakes(document: Document) -> Document:
    """A copy without the keys that the schema rejects, so that the names in the rest can be checked too."""
    data = copy.deepcopy(document.data)
    stand_in = {"element": "Vsource.source"}  # Every circuit has it, and it keeps the other faults' numbers.
    for _ in range(_MOST_REPAIRS):
        try:
            Scenario.model_validate(data)
        except ValidationError as failure:
            key = failure.errors()[0]["loc"]
        else:
            break
        holder: Any = data
        with contextlib.suppress(LookupError, TypeError):
            holder = functools.reduce(operator.getitem, key[:-1], holder)
        if key and (holder is not data or len(key) == 1) and isinstance(holder, dict) and key[-1] in holder:
            del holder[key[-1]]
        elif key[:1] == ("faults",) and isinstance(data["faults"], list):
            data["faults"][int(key[1])] = stand_in
        elif key and key[0] in data:
            del data[key[0]]
        else:
            data["faults"] = [stand_in]
    return replace(document, data=data, problems=())
