"""The feeder that a name or a scenario stands for: its master file, and the keys that describe it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from restorsim.errors import InputError, InputProblem
from restorsim.scenario.bundled import bundled, find, not_found
from restorsim.scenario.checking import check
from restorsim.scenario.document import Document, Written, read_document, with_nets_as_files
from restorsim.scenario.keys.feeder_keys import FeederFile, NetworkKeys
from restorsim.scenario.opening import find_or_raise
from restorsim.scenario.profile_reader.timed import with_timed_profiles
from restorsim.text import locate

FeederSource = str | Path | Mapping[str, Any]
"""A name, a path, or a pandapowerNet, which is a mapping."""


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


def load_feeder(source: FeederSource) -> FeederSpec:
    return _feeder_at(find_or_raise(str(with_nets_as_files(source)), "feeder"))


def load_saved_feeder(path: Path) -> FeederSpec:
    """The feeder.yaml in a folder of results. Releases before 0.4 wrote no `km`, and gave a new tie no length."""
    feeder = load_feeder(path)
    (layer,) = feeder.layers
    as_written = zip(layer.value.add_ties, layer.document.data.get("add_ties") or (), strict=False)
    ties = [tie if "km" in keys else tie.model_copy(update={"km": 0}) for tie, keys in as_written]
    return replace(feeder, layers=(replace(layer, value=layer.value.model_copy(update={"add_ties": tuple(ties)})),))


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


def _feeder_at(path: Path) -> FeederSpec:
    if path.suffix.lower() not in (".yaml", ".yml"):
        return FeederSpec(path.stem, path, path)
    document = read_document(path)
    if "feeder" in document.data and "master" not in document.data:
        fix = "Name its feeder, or the folder of a run."
        raise InputError(InputProblem(file=str(path), reason="is a scenario, not a feeder", fix=fix))
    notes: list[str] = []
    keys = with_timed_profiles(Written(check(document, FeederFile), document, ()), None, notes)
    master = locate(keys.master, document.folder)
    if master is None:
        fix = f"Give its path from {document.folder}."
        raise InputError(document.problem(("master",), keys.master, "does not exist", fix))
    name = path.parent.name if path.stem.lower() == "feeder" else path.stem
    is_bundled = path in bundled("feeder").values()
    return FeederSpec(name, path, master, (Written(keys, document, ()),), is_bundled, keys.copies, tuple(notes))
