"""From a strategy's name to a controller."""

from __future__ import annotations

import importlib
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from restorsim.control.interface import Command, Controller, Observation
from restorsim.control.operator.own_controller import UnderTheRules
from restorsim.control.planner import Planner
from restorsim.errors import InputError
from restorsim.scenario.document import Written
from restorsim.scenario.keys.controller_keys import DEFAULT_SOLVER
from restorsim.scenario.keys.controller_keys import Controller as Settings
from restorsim.scenario.keys.strategies import STRATEGIES
from restorsim.scenario.keys.supplied import DECIDE
from restorsim.scenario.own_class import own_factory


class DoNothing:
    def decide(self, seen: Observation) -> list[Command]:
        return []


def controller_factory(settings: Written) -> Callable[[], Controller]:
    """Something that gives the controller for each run. Mistakes in its name, options or solver are raised now."""
    strategy = settings.value.strategy
    options = settings.value.options
    check_solver(settings.at("solver"))
    if ":" in strategy:
        make_own = own_factory(settings.at("strategy"), settings.at("options"), DECIDE)
        return partial(_under_the_rules, settings.value, make_own) if settings.value.operator_rules else make_own
    if options:
        raise InputError(settings.at("options").problem(f"is not used by {strategy}", "It is for your own class."))
    if strategy == "none":
        return DoNothing
    module, name = STRATEGIES[strategy].home.split(":")
    keys = settings.value.model_copy(update={"write_models": _models_folder(settings.at("write_models"))})
    return partial(getattr(importlib.import_module(f"restorsim.control.strategies.{module}"), name), keys)


def check_solver(named: Written) -> None:
    if named.value == DEFAULT_SOLVER:
        return
    from restorsim.control.milp.other_solvers import SolverUnusableError, installed  # Pyomo is slow to import.

    try:
        installed(named.value)
    except SolverUnusableError as error:
        raise InputError(named.problem(error.reason, error.fix)) from None


def write_models_below(controller: Controller, subfolder: Path) -> None:
    """For one run of many, which all have the same `write_models`."""
    if isinstance(controller, Planner) and controller.effort.model_files:
        controller.effort.model_files.folder /= subfolder


def _under_the_rules(settings: Settings, make_own: Callable[[], Controller]) -> Controller:
    own = make_own()
    return own if isinstance(own, Planner) else UnderTheRules(settings, own)


def _models_folder(written: Written) -> str | None:
    """By its full path, which holds in a worker too. It is made only when there is a model to write."""
    if written.value is None:
        return None
    typed = os.path.expanduser(written.value.replace("\\", "/"))
    folder = (written.document.folder_of(written.key) / typed).resolve()
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not nearest.is_dir():
        raise InputError(written.problem(f"is not a folder: {nearest} is a file", "Choose another."))
    if not os.access(nearest, os.W_OK):
        raise InputError(written.problem(f"cannot be written to: {nearest} is read-only", "Choose another."))
    return str(folder)
