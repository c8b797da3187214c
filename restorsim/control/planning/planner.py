"""What the optimising strategies share from step to step."""

from __future__ import annotations

import numpy as np

from restorsim.control.interface import Command, Journal, Observation
from restorsim.control.planning.outlook import Demand, Outlook, expected_demand
from restorsim.control.planning.search import Plan, Search, commands_between
from restorsim.network.elements import Complexes
from restorsim.scenario.schema import Controller as Settings


class Planner:
    """Gives a search for each observation: the one before, with all its answers, when nothing has changed."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.journal = Journal()
        self._last_read_kva: Complexes | None = None
        self._last: tuple[object, Search] | None = None

    def demand(self, seen: Observation, steps: int) -> Demand:
        before = seen.load_kva if self._last_read_kva is None else self._last_read_kva
        self._last_read_kva = np.where(np.isnan(seen.load_kva), before, seen.load_kva)
        return expected_demand(seen, steps, self._last_read_kva)

    def search(self, seen: Observation, demand: Demand) -> Search:
        arrays = (demand.kva, demand.rated_kva, seen.shed, seen.in_transfer, seen.taps)
        key = (seen.open_elements, seen.faults, seen.transfers, *(array.tobytes() for array in arrays))
        if self._last is None or self._last[0] != key:
            outlook = Outlook(seen, demand, self.settings.power_flow == "corrected")
            self._last = key, Search(outlook, self.settings, self.journal)
        return self._last[1]


def first_step(search: Search, plan: Plan | None) -> list[Command]:
    """Without a plan, waiting is the safe thing to do."""
    return commands_between(search.outlook, search.outlook.present, plan.states[0]) if plan and plan.states else []
