"""RestorSim: closed-loop studies of distribution grid restoration, verified in AC.

The names in `__all__` are the public interface. Each is imported on first use, so that the command line starts fast.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from restorsim.errors import InputError, InputProblem
from restorsim.version import __version__

if TYPE_CHECKING:
    from restorsim import modelling  # noqa: F401
    from restorsim.api.benchmarking import benchmark
    from restorsim.api.campaigning import campaign
    from restorsim.api.contingency_study import contingencies
    from restorsim.api.feeders import init, inspect
    from restorsim.api.investment_study import invest
    from restorsim.api.listing import list_bundled as list  # noqa: F401
    from restorsim.api.plotting import plot
    from restorsim.api.reporting import report
    from restorsim.api.running import run
    from restorsim.api.validating import validate
    from restorsim.benchmarking.results import Benchmark
    from restorsim.campaigns.results import Campaign
    from restorsim.control.interface import Command, Controller, Observation
    from restorsim.dispatch.board import Board, Dispatcher
    from restorsim.investing.results import InvestmentStudy
    from restorsim.reliability.results import ContingencyStudy
    from restorsim.studies.inspection import Inspection
    from restorsim.studies.playable_run import Run
    from restorsim.studies.validation import Validation

# `list` is public too. It is left out here so that `import *` does not hide the built-in.
__all__ = [
    "Benchmark",
    "Board",
    "Campaign",
    "Command",
    "ContingencyStudy",
    "Controller",
    "Dispatcher",
    "InputError",
    "InputProblem",
    "Inspection",
    "InvestmentStudy",
    "Observation",
    "Run",
    "Validation",
    "__version__",
    "benchmark",
    "campaign",
    "contingencies",
    "init",
    "inspect",
    "invest",
    "plot",
    "report",
    "run",
    "validate",
]

_HOMES = {
    "Benchmark": "benchmarking.results:Benchmark",
    "benchmark": "api.benchmarking:benchmark",
    "Campaign": "campaigns.results:Campaign",
    "campaign": "api.campaigning:campaign",
    "ContingencyStudy": "reliability.results:ContingencyStudy",
    "contingencies": "api.contingency_study:contingencies",
    "InvestmentStudy": "investing.results:InvestmentStudy",
    "invest": "api.investment_study:invest",
    "Board": "dispatch.board:Board",
    "Dispatcher": "dispatch.board:Dispatcher",
    "Command": "control.interface:Command",
    "Controller": "control.interface:Controller",
    "Observation": "control.interface:Observation",
    "Run": "studies.playable_run:Run",
    "Inspection": "studies.inspection:Inspection",
    "Validation": "studies.validation:Validation",
    "init": "api.feeders:init",
    "inspect": "api.feeders:inspect",
    "validate": "api.validating:validate",
    "list": "api.listing:list_bundled",
    "plot": "api.plotting:plot",
    "report": "api.reporting:report",
    "run": "api.running:run",
}


def __getattr__(name: str) -> Any:
    if name == "modelling":
        return importlib.import_module("restorsim.modelling")
    if name not in _HOMES:
        raise AttributeError(f"module 'restorsim' has no attribute {name!r}")
    module, attribute = _HOMES[name].split(":")
    return getattr(importlib.import_module(f"restorsim.{module}"), attribute)


def __dir__() -> Any:
    return sorted({*__all__, *_HOMES, "modelling"})
