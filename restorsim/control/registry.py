"""From a strategy's name to a controller."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from functools import partial

from restorsim.control.interface import Command, Controller, Observation
from restorsim.errors import InputError
from restorsim.scenario.keys.strategies import STRATEGIES
from restorsim.scenario.keys.supplied import DECIDE
from restorsim.scenario.loading import Written
from restorsim.scenario.own_class import own_factory


class DoNothing:
    def decide(self, seen: Observation) -> list[Command]:
        return []


def controller_factory(settings: Written) -> Callable[[], Controller]:
    """Something that gives the controller for each run. Mistakes in its name or options are raised now."""
    strategy = settings.value.strategy
    options = settings.value.options
    if ":" in strategy:
        return own_factory(settings.at("strategy"), settings.at("options"), DECIDE)
    if options:
        raise InputError(settings.at("options").problem(f"is not used by {strategy}", "It is for your own class."))
    if strategy == "none":
        return DoNothing
    module, name = STRATEGIES[strategy].home.split(":")
    return partial(getattr(importlib.import_module(f"restorsim.control.strategies.{module}"), name), settings.value)
