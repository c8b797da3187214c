"""What an investment study minimises, and what one interruption adds to that."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restorsim.network.data.elements import MINUTES_PER_HOUR, MOMENTARY_MINUTES, Floats
from restorsim.network.topology.network import Network
from restorsim.reliability.interruption_costs import InterruptionCosts
from restorsim.scenario.loading import ScenarioFile
from restorsim.scenario.places import find_places

FIGURE_OF_GOAL = {"cost": "interruption_cost", "saidi": "saidi_minutes", "energy": "energy_not_served_kwh"}
Harm = Callable[[Floats], Floats]
"""From a column of lengths in minutes to what one interruption of each length adds to the figure, by load."""


@dataclass(frozen=True)
class Goal:
    figure: str
    """One of a year's figures."""
    yearly_fraction: float = 0.0
    """What each unit of capital adds to it. Only money has any."""

    def value(self, annual: Mapping[str, Any], capital: float) -> float:
        return float(annual[self.figure] + self.yearly_fraction * capital)

    def harm(self, file: ScenarioFile, network: Network) -> Harm:
        places = find_places(file, network)
        customers = places.customers
        if self.figure == "interruption_cost":
            assert file.scenario.costs
            return InterruptionCosts(file.scenario.costs.table, places.sectors, customers, network.load_kw).of
        if self.figure == "energy_not_served_kwh":
            return lambda minutes: minutes / MINUTES_PER_HOUR * network.load_kw
        weights = customers / customers.sum() if self.figure == "saidi_minutes" else customers
        return lambda minutes: np.where(minutes > MOMENTARY_MINUTES, minutes, 0) * weights
