"""A user's class, named as `package.module:Class` or `file.py:Class`, or handed over in Python."""

from __future__ import annotations

import importlib
import inspect
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from restorsim.errors import InputError, suggest
from restorsim.scenario.document import Written
from restorsim.scenario.keys.supplied import Supplied
from restorsim.text import locate, read_text

_MAX_SOURCE_MB = 10


@dataclass(frozen=True)
class _ClassInFile:
    """Carries the file's text, so that it works on a machine that lacks the file."""

    path: str
    source: str
    name: str

    def __call__(self, **options: Any) -> Any:
        return getattr(_run_source(self.path, self.source), self.name)(**options)


def own_factory(named: Written, options: Written, method: str) -> Callable[[], Any]:
    """Something that gives an object for each run. Mistakes in its name or options are raised now."""
    supplied = named.value
    if isinstance(supplied, Supplied) and not isinstance(supplied.own, type):
        return lambda: supplied.own
    own_class, make = _own_class(named, method)
    try:
        inspect.signature(own_class).bind(**options.value)
    except TypeError as error:
        raise InputError(options.problem(f"does not suit {own_class.__name__}: {error}")) from None
    return partial(make, **options.value)


def own_source(named: Written, method: str) -> str:
    """Its code, as far as that can be found; nothing for a built-in name."""
    if ":" not in named.value:
        return ""
    own_class, make = _own_class(named, method)
    if isinstance(make, _ClassInFile):
        return make.source
    whole_module = not isinstance(named.value, Supplied)
    try:
        return inspect.getsource(sys.modules[own_class.__module__] if whole_module else own_class)
    except (OSError, TypeError):
        return ""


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


def _own_class(named: Written, method: str) -> tuple[Any, Callable[..., Any]]:
    """The class, and a way to make one that can be sent to a worker. `method` is as in `decide(observation)`."""
    if isinstance(named.value, Supplied):
        return named.value.own, named.value.own
    place, _, name = named.value.rpartition(":")
    path = class_file(named)
    attribute = method.partition("(")[0]
    in_file = _ClassInFile(str(path), read_text(path, _MAX_SOURCE_MB), name) if path else None
    if (folder := str(named.document.folder_of(named.key).resolve())) not in sys.path:
        sys.path.append(folder)
    try:
        module = _run_source(in_file.path, in_file.source) if in_file else importlib.import_module(place)
    except Exception as error:
        raise InputError(named.problem(f"cannot be imported: {type(error).__name__}: {error}")) from None
    if not callable(getattr(getattr(module, name, None), attribute, None)):
        classes = [known for known, item in vars(module).items() if hasattr(item, attribute)]
        fix = suggest(name, classes, "Name a class that has one.")
        raise InputError(named.problem(f"is not a class with a {method} method", fix))
    return getattr(module, name), in_file or getattr(module, name)


@cache
def _run_source(path: str, source: str) -> types.ModuleType:
    """Import a file's text, which leaves no bytecode beside it."""
    module = types.ModuleType(f"restorsim_controller_{Path(path).stem}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), vars(module))
    return module
