"""Finding all of a scenario's mistakes in one go, those that only its feeder can show among them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from restorsim.control.registry import controller_factory
from restorsim.dispatch.registry import dispatcher_factory
from restorsim.errors import InputError, InputProblem
from restorsim.plant.model import Model
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.document import Document
from restorsim.scenario.loading import FeederSpec, ScenarioFile, load_scenario, without_mistakes
from restorsim.scenario.places import find_places
from restorsim.sim.tables.resolving import reading_tables


def check_scenario(document: Document) -> tuple[ScenarioFile, Model]:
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
        file = load_scenario(document)
    if file is None:
        with contextlib.suppress(InputError):
            file = load_scenario(without_mistakes(document))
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
