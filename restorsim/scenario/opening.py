"""From a name, a path or a mapping to a document, and telling a model from one."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from restorsim.errors import InputError, InputProblem
from restorsim.importing.reading import is_net
from restorsim.scenario.bundled import find, not_found
from restorsim.scenario.document import Document, read_document, with_nets_as_files

Source = str | Path | Mapping[str, Any]


def open_document(source: Source, *kinds: str) -> Document:
    """Read a bundled name, a path, or a mapping with the same keys as the file."""
    if is_net(source):
        raise InputError(InputProblem(value="The network", reason=f"is not a {kinds[0]}", fix="Give it as `feeder`."))
    if isinstance(source, Mapping):
        return Document(with_nets_as_files(dict(source)), kinds[0], Path.cwd())
    path = find_or_raise(str(source), *kinds)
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


def find_or_raise(name: str, *kinds: str) -> Path:
    path = find(name, Path.cwd(), *kinds)
    if path is None:
        reason, fix = not_found(name, Path.cwd(), *kinds)
        raise InputError(InputProblem(value=name, reason=reason, fix=fix))
    return path
