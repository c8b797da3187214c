"""From a strategy's name to a controller."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from restorsim.control.interface import Command, Controller, Observation
from restorsim.errors import InputError, suggest
from restorsim.scenario.loading import Written
from restorsim.text import locate

_BUILT_IN = {
    "greedy": "rolling:Greedy",
    "one-shot": "one_shot:OneShot",
    "rolling": "rolling:Rolling",
    "safeguarded": "safeguarded:Safeguarded",
}


class DoNothing:
    def decide(self, seen: Observation) -> list[Command]:
        return []


def controller_factory(settings: Written) -> Callable[[], Controller]:
    """Something that makes a fresh controller for each run. Mistakes in its name or options are raised now."""
    strategy, options = settings.value.strategy, settings.value.options
    if ":" in strategy:
        own_class = _own_class(settings.at("strategy"))
        try:
            inspect.signature(own_class).bind(**options)
        except TypeError as error:
            raise InputError(settings.at("options").problem(f"does not suit {own_class.__name__}: {error}")) from None
        return lambda: own_class(**options)
    if options:
        raise InputError(settings.at("options").problem(f"is not used by {strategy}", "It is for your own class."))
    if strategy == "none":
        return DoNothing
    module, name = _BUILT_IN[strategy].split(":")
    built_in = getattr(importlib.import_module(f"restorsim.control.{module}"), name)
    return lambda: built_in(settings.value)


def strategy_file(strategy: Written) -> Path | None:
    """The file that a `file.py:Class` strategy names; None for any other kind."""
    place = strategy.value.rpartition(":")[0]
    if not place.lower().endswith(".py"):
        return None
    folder = strategy.document.folder_of(strategy.key)
    path = locate(place, folder)
    if path is None or not path.is_file():
        raise InputError(strategy.problem("names a file that does not exist", f"Give its path from {folder}."))
    return path


def _own_class(strategy: Written) -> Any:
    place, _, name = strategy.value.rpartition(":")
    path = strategy_file(strategy)
    try:
        module = _run_file(path) if path else importlib.import_module(place)
    except Exception as error:
        raise InputError(strategy.problem(f"cannot be imported: {type(error).__name__}: {error}")) from None
    if not callable(getattr(getattr(module, name, None), "decide", None)):
        classes = [known for known, item in vars(module).items() if hasattr(item, "decide")]
        fix = suggest(name, classes, "Name a class that has one.")
        raise InputError(strategy.problem("is not a class with a decide(observation) method", fix))
    return getattr(module, name)


def _run_file(path: Path) -> Any:
    """Import a file without leaving bytecode beside it."""
    name = f"restorsim_controller_{path.stem}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module
