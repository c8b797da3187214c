"""From `crews.dispatch` to a dispatcher."""

from __future__ import annotations

from collections.abc import Callable

from restorsim.dispatch.board import Dispatcher
from restorsim.dispatch.least_energy import LeastEnergy
from restorsim.dispatch.rules import MostLoad, Nearest, Rho
from restorsim.errors import InputError
from restorsim.scenario.document import Written
from restorsim.scenario.keys.supplied import ASSIGN
from restorsim.scenario.own_class import own_factory

DispatcherFactory = Callable[[], Dispatcher]
_RULES: dict[str, DispatcherFactory] = {
    "least-energy": LeastEnergy,
    "nearest": Nearest,
    "most-load": MostLoad,
    "rho": Rho,
}


def dispatcher_factory(crews: Written) -> DispatcherFactory | None:
    """Something that gives the dispatcher for each run, if there are crews."""
    if crews.value is None:
        return None
    if (name := crews.value.dispatch) not in _RULES:
        return own_factory(crews.at("dispatch"), crews.at("options"), ASSIGN)
    if crews.value.options:
        raise InputError(crews.at("options").problem(f"is not used by {name}", "It is for your own class."))
    return _RULES[name]
