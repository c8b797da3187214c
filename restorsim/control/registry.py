"""From a strategy's name to a controller."""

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

from restorsim.control.interface import Command, Controller, Observation
from restorsim.errors import InputError, suggest
from restorsim.scenario.loading import Written, strategy_file
from restorsim.scenario.schema import Supplied
from restorsim.scenario.strategies import STRATEGIES
from restorsim.text import read_text

_MAX_SOURCE_MB = 10


class DoNothing:
    def decide(self, seen: Observation) -> list[Command]:
        return []


@dataclass(frozen=True)
class _ClassInFile:
    """Carries the file's text, so that it works on a machine that lacks the file."""

    path: str
    source: str
    name: str

    def __call__(self, **options: Any) -> Any:
        return getattr(_run_source(self.path, self.source), self.name)(**options)


def controller_factory(settings: Written) -> Callable[[], Controller]:
    """Something that gives the controller for each run. Mistakes in its name or options are raised now."""
    strategy, options = settings.value.strategy, settings.value.options
    if isinstance(strategy, Supplied) and not isinstance(strategy.controller, type):
        return lambda: strategy.controller
    if ":" in strategy:
        own_class, make = _own_class(settings.at("strategy"))
        try:
            inspect.signature(own_class).bind(**options)
        except TypeError as error:
            raise InputError(settings.at("options").problem(f"does not suit {own_class.__name__}: {error}")) from None
        return partial(make, **options)
    if options:
        raise InputError(settings.at("options").problem(f"is not used by {strategy}", "It is for your own class."))
    if strategy == "none":
        return DoNothing
    module, name = STRATEGIES[strategy].home.split(":")
    return partial(getattr(importlib.import_module(f"restorsim.control.strategies.{module}"), name), settings.value)


def own_source(settings: Written) -> str:
    """The code of a user's controller, as far as it can be found; nothing for a built-in strategy."""
    if ":" not in settings.value.strategy:
        return ""
    own_class, make = _own_class(settings.at("strategy"))
    if isinstance(make, _ClassInFile):
        return make.source
    whole_module = not isinstance(settings.value.strategy, Supplied)
    try:
        return inspect.getsource(sys.modules[own_class.__module__] if whole_module else own_class)
    except (OSError, TypeError):
        return ""


def _own_class(strategy: Written) -> tuple[Any, Callable[..., Any]]:
    """The class, and a way to make one that can be sent to a worker."""
    if isinstance(strategy.value, Supplied):
        return strategy.value.controller, strategy.value.controller
    place, _, name = strategy.value.rpartition(":")
    path = strategy_file(strategy)
    in_file = _ClassInFile(str(path), read_text(path, _MAX_SOURCE_MB), name) if path else None
    if (folder := str(strategy.document.folder_of(strategy.key).resolve())) not in sys.path:
        sys.path.append(folder)
    try:
        module = _run_source(in_file.path, in_file.source) if in_file else importlib.import_module(place)
    except Exception as error:
        raise InputError(strategy.problem(f"cannot be imported: {type(error).__name__}: {error}")) from None
    if not callable(getattr(getattr(module, name, None), "decide", None)):
        classes = [known for known, item in vars(module).items() if hasattr(item, "decide")]
        fix = suggest(name, classes, "Name a class that has one.")
        raise InputError(strategy.problem("is not a class with a decide(observation) method", fix))
    return getattr(module, name), in_file or getattr(module, name)


@cache
def _run_source(path: str, source: str) -> types.ModuleType:
    """Import a file's text, which leaves no bytecode beside it."""
    module = types.ModuleType(f"restorsim_controller_{Path(path).stem}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), vars(module))
    return module
