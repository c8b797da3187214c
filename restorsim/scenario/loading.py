"""From a name or path to a checked scenario and the feeder it names."""

from __future__ import annotations

import contextlib
import copy
import functools
import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from restorsim.errors import InputError, InputProblem
from restorsim.importing.reading import is_net
from restorsim.notes import merged_notes
from restorsim.scenario.bundled import bundled, find, not_found
from restorsim.scenario.checking import check, raise_if_any, split_number_problems
from restorsim.scenario.document import Document, Key, key_text, read_document, with_nets_as_files
from restorsim.scenario.keys.feeder_keys import FeederFile, NetworkKeys
from restorsim.scenario.keys.practice import PRACTICES
from restorsim.scenario.keys.profile_keys import ProfileKeys
from restorsim.scenario.keys.schema import Limits, Scenario
from restorsim.scenario.profile_reader.files import read_profile
from restorsim.scenario.profile_reader.scale import large_factor_notes, too_large_factor
from restorsim.text import locate

_MOST_REPAIRS = 100
Source = str | Path | Mapping[str, Any]
FeederSource = str | Path | Mapping[str, Any]
"""A name, a path, or a pandapowerNet, which is a mapping."""


@dataclass(frozen=True)
class Written:
    """A value with the place it was written, so that a mistake found later can point there."""

    value: Any
    document: Document
    key: Key

    def problem(self, reason: str, fix: str = "") -> InputProblem:
        value = list(self.value) if isinstance(self.value, tuple) else self.value
        return self.document.problem(self.key, str(value), reason, fix)

    def at(self, part: str | int) -> Written:
        value = self.value[part] if isinstance(part, int) else getattr(self.value, part)
        return Written(value, self.document, (*self.key, part))

    def items(self) -> Iterator[Written]:
        return map(self.at, range(len(self.value)))


@dataclass(frozen=True)
class FeederSpec:
    """A master file and what is said about it: first in its feeder.yaml, then in the scenario."""

    name: str
    file: Path
    """The feeder.yaml or, without one, the master file."""
    master: Path
    layers: tuple[Written, ...] = ()
    is_bundled: bool = False
    copies: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    """What was passed over or assumed in reading the profiles of its feeder.yaml."""

    def entries(self, key: str) -> list[Written]:
        return [entry for layer in self.layers for entry in layer.at(key).items()]

    def merged(self) -> NetworkKeys:
        """Lists are joined. Of a single value, the scenario's wins."""
        listed = [key for key, field in NetworkKeys.model_fields.items() if field.default == ()]
        merged: Any = {key: tuple(entry.value for entry in self.entries(key)) for key in listed}
        for key in ("trip_on_load", "closed_transition", "crs"):
            merged[key] = last.value if (last := self.last_given(key)) else None
        return NetworkKeys.model_construct(**merged, balanced=any(layer.value.balanced for layer in self.layers))

    def last_given(self, key: str) -> Written | None:
        given = [layer.at(key) for layer in self.layers if getattr(layer.value, key) is not None]
        return given[-1] if given else None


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


def open_document(source: Source, *kinds: str) -> Document:
    """Read a bundled name, a path, or a mapping with the same keys as the file."""
    if is_net(source):
        raise InputError(InputProblem(value="The network", reason=f"is not a {kinds[0]}", fix="Give it as `feeder`."))
    if isinstance(source, Mapping):
        return Document(with_nets_as_files(dict(source)), kinds[0], Path.cwd())
    path = _find(str(source), *kinds)
    if model := kind_of_model(path):
        fix = "`restorsim init` writes a scenario for it."
        raise InputError(InputProblem(file=str(source), reason=f"is {model}, not a {kinds[0]}", fix=fix))
    return read_document(path)


def kind_of_model(path: Path) -> str:
    """Nothing if it is no model. JSON is YAML too, so such a file may be a scenario."""
    suffix = path.suffix.lower()
    if suffix == ".json" and path.is_file():
        with path.open("rb") as file:
            return "a pandapower network" * (b"pandapowerNet" in file.read(1000).replace(b"\0", b""))
    return {".dss": "an OpenDSS model", ".m": "a MATPOWER case"}.get(suffix, "")


def load_feeder(source: FeederSource) -> FeederSpec:
    return _feeder_at(_find(str(with_nets_as_files(source)), "feeder"))


def load_saved_feeder(path: Path) -> FeederSpec:
    """The feeder.yaml in a folder of results. Releases before 0.4 wrote no `km`, and gave a new tie no length."""
    feeder = load_feeder(path)
    (layer,) = feeder.layers
    as_written = zip(layer.value.add_ties, layer.document.data.get("add_ties") or (), strict=False)
    ties = [tie if "km" in keys else tie.model_copy(update={"km": 0}) for tie, keys in as_written]
    return replace(feeder, layers=(replace(layer, value=layer.value.model_copy(update={"add_ties": tuple(ties)})),))


def load_scenario(document: Document) -> ScenarioFile:
    """Check a scenario document and find its feeder."""
    controller = document.data.get("controller")
    options = controller.get("options") if isinstance(controller, dict) else None
    problems = split_number_problems(document, ("controller", "options"), options)
    notes: list[str] = []
    try:
        scenario = check(document, Scenario)
        problems += _emergency_band_problems(Written(scenario.limits, document, ("limits",)))
        profile = _timed(Written(scenario.loads.profile, document, ("loads", "profile")), scenario.step_minutes, notes)
        network = _with_timed_profiles(Written(scenario.network, document, ("network",)), scenario.step_minutes, notes)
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


def _timed(written: Written, step_minutes: float | None, notes: list[str]) -> ProfileKeys | None:
    """A profile as times and factors, so that a run's folder and a campaign's workers need no file."""
    keys: ProfileKeys | None = written.value
    if keys is None:
        return None
    if keys.file:
        folder = written.document.folder_of(written.key)
        if (path := locate(keys.file, folder)) is None:
            raise InputError(written.at("file").problem("does not exist", f"Give its path from {folder}."))
        minutes, values = read_profile(path, keys, notes)
        name = path.name
    else:
        minutes = list(keys.minutes)
        values = [value / (keys.divide_by or 1) for value in keys.values]
        if too_large := too_large_factor(values, is_scale_stated=keys.divide_by is not None):
            index, reason, fix = too_large
            raise InputError(written.document.problem(written.key, f"{keys.values[index]:g}", reason, fix))
        name = key_text(written.key)
    notes += large_factor_notes(name, values)
    every_minutes = keys.every_minutes or step_minutes
    if not minutes and not every_minutes and len(values) > 1:
        raise InputError(written.document.problem(written.key, None, "has no times", "Add every_minutes."))
    minutes = minutes or [index * (every_minutes or 0) for index in range(len(values))]
    return ProfileKeys.model_construct(minutes=tuple(minutes), values=tuple(values))


def _with_timed_profiles(keys: Written, step_minutes: float | None, notes: list[str]) -> Any:
    timed = [
        unit.value.model_copy(update={"profile": _timed(unit.at("profile"), step_minutes, notes)})
        for unit in keys.at("renewables").items()
    ]
    return keys.value.model_copy(update={"renewables": tuple(timed)})


def feeder_of(document: Document) -> FeederSpec | None:
    """The feeder a scenario document names; None if the key holds no name, which the schema reports."""
    name = document.data.get("feeder")
    if name is None or isinstance(name, list | dict | bool) or not str(name).strip():
        return None
    folder = document.folder_of(("feeder",))
    path = find(str(name), folder, "feeder")
    if path is None and folder.resolve() == next(iter(bundled("scenario").values())).parent:
        reason = "is a public model that does not ship with RestorSim"
        fix = "Give your own copy with --set feeder=PATH. It is published in dss-extensions/electricdss-tst on GitHub."
        raise InputError(document.problem(("feeder",), str(name), reason, fix))
    if path is None:
        raise InputError(document.problem(("feeder",), str(name), *not_found(str(name), folder, "feeder")))
    return _feeder_at(path)


def _find(name: str, *kinds: str) -> Path:
    path = find(name, Path.cwd(), *kinds)
    if path is None:
        reason, fix = not_found(name, Path.cwd(), *kinds)
        raise InputError(InputProblem(value=name, reason=reason, fix=fix))
    return path


def _feeder_at(path: Path) -> FeederSpec:
    if path.suffix.lower() not in (".yaml", ".yml"):
        return FeederSpec(path.stem, path, path)
    document = read_document(path)
    if "feeder" in document.data and "master" not in document.data:
        fix = "Name its feeder, or the folder of a run."
        raise InputError(InputProblem(file=str(path), reason="is a scenario, not a feeder", fix=fix))
    notes: list[str] = []
    keys = _with_timed_profiles(Written(check(document, FeederFile), document, ()), None, notes)
    master = locate(keys.master, document.folder)
    if master is None:
        fix = f"Give its path from {document.folder}."
        raise InputError(document.problem(("master",), keys.master, "does not exist", fix))
    name = path.parent.name if path.stem.lower() == "feeder" else path.stem
    is_bundled = path in bundled("feeder").values()
    return FeederSpec(name, path, master, (Written(keys, document, ()),), is_bundled, keys.copies, tuple(notes))


def class_file(named: Written) -> Path | None:
    """The file that `file.py:Class` names; None for any other kind of name."""
    place = named.value.rpartition(":")[0]
    if not place.lower().endswith(".py"):
        return None
    folder = named.document.folder_of(named.key)
    path = locate(place, folder)
    if path is None or not path.is_file():
        raise InputError(named.problem("names a file that does not exist", f"Give its path from {folder}."))
    return path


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


def without_mistakes(document: Document) -> Document:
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
