"""From a document to a checked scenario, and from that back to plain data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from restorsim.errors import InputError, InputProblem
from restorsim.notes import merged_notes
from restorsim.scenario.checking import check, raise_if_any, split_number_problems
from restorsim.scenario.document import Document, Written
from restorsim.scenario.feeder_spec import FeederSpec, feeder_of
from restorsim.scenario.keys.practice import PRACTICES
from restorsim.scenario.keys.schema import Limits, Scenario
from restorsim.scenario.own_class import class_file
from restorsim.scenario.profile_reader.timed import timed_profile, with_timed_profiles


@dataclass(frozen=True)
class ScenarioFile:
    """A checked scenario, and where its values came from."""

    name: str
    scenario: Scenario
    document: Document
    feeder: FeederSpec
    notes: tuple[str, ...] = ()
    """What was passed over or assumed in reading it, for the run's warnings."""

    def at(self, key: str) -> Written:
        return Written(getattr(self.scenario, key), self.document, (key,))


def load_scenario(document: Document, *, needs_outage: bool = True) -> ScenarioFile:
    """Check a scenario document and find its feeder. One that is not to be played needs no fault or planned outage."""
    controller = document.data.get("controller")
    options = controller.get("options") if isinstance(controller, dict) else None
    problems = split_number_problems(document, ("controller", "options"), options)
    notes: list[str] = []
    try:
        scenario = check(document, Scenario)
        if needs_outage and not (scenario.outages or scenario.planned_outages):
            fix = "Add faults, random_faults, storm or planned_outages."
            problems.append(document.problem((), None, "has no fault", fix))
        problems += _emergency_band_problems(Written(scenario.limits, document, ("limits",)))
        profile = timed_profile(
            Written(scenario.loads.profile, document, ("loads", "profile")), scenario.step_minutes, notes
        )
        network = with_timed_profiles(Written(scenario.network, document, ("network",)), scenario.step_minutes, notes)
        loads = scenario.loads.model_copy(update={"profile": profile})
        scenario = scenario.model_copy(update={"loads": loads, "network": network})
    except InputError as error:
        problems += error.problems
    try:
        feeder = feeder_of(document)
    except InputError as error:
        problems += error.problems
    raise_if_any(problems)
    assert feeder is not None
    layers = (*feeder.layers, Written(scenario.network, document, ("network",)))
    notes += scenario.controller.notes
    if scenario.sweep:
        notes.append(
            f"The scenario's sweep ({', '.join(scenario.sweep)}) is not used. "
            "It is played only when the scenario itself is given to `restorsim contingencies`."
        )
    distinct_notes = tuple(merged_notes([*feeder.notes, *notes]))
    file = ScenarioFile(Path(document.file).stem, scenario, document, replace(feeder, layers=layers), distinct_notes)
    if not scenario.tables:
        return file
    assert document.resolve_tables, "A document with tables must come from reading_tables."
    resolved: ScenarioFile = document.resolve_tables(file)
    return resolved


def _emergency_band_problems(limits: Written) -> Iterator[InputProblem]:
    """A default that a wide normal band has passed is no mistake: that band then holds in an emergency too."""
    for key, side, inward in (("min_voltage_pu", "above", 1), ("max_voltage_pu", "below", -1)):
        normal_pu = limits.at(key).value
        emergency = limits.at(f"emergency_{key}")
        is_default = emergency.value == Limits.model_fields[f"emergency_{key}"].default
        if inward * emergency.value > inward * normal_pu and not is_default:
            fix = "The emergency band lies outside the normal one: widen it, or leave this key out."
            yield emergency.problem(f"is {side} {key} ({normal_pu:g})", fix)


def class_keys(file: ScenarioFile) -> list[Written]:
    """The keys that may name a user's class."""
    return [file.at("controller").at("strategy"), *([file.at("crews").at("dispatch")] if file.scenario.crews else [])]


def scenario_data(file: ScenarioFile) -> dict[str, Any]:
    """The scenario as plain data with every default filled in, and the file of a user's class by its full path.

    A key whose default follows `practice` is there only if it was given, so that a change of practice changes it.
    `write_models` is left empty: it changes no result, and a replay must not write where its first run did.
    """
    data = file.scenario.model_dump()
    data["controller"]["write_models"] = None
    for section, name in (key.split(".") for key in PRACTICES[file.scenario.practice]):
        if data[section][name] is None:
            del data[section][name]
    if not file.scenario.controller.gives_switching_cost_kw:
        del data["controller"]["switching_cost_kw"]
    for named in class_keys(file):
        section, key = map(str, named.key)
        path = class_file(named)
        data[section][key] = f"{path}:{named.value.rpartition(':')[2]}" if path else str(named.value)
    return data
