"""A forecast laid over the periods of a plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from restorsim.control.belief.horizon import Horizon
from restorsim.control.milp.routes import Units
from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.control.model.state import State
from restorsim.network.elements import Floats

_LEAST_RELIEF_KW = 0.01


@dataclass(frozen=True, eq=False)
class Relief:
    """The kW by which each unit's demand will be below what the rows assume."""

    staying: Floats
    """By period and unit, on its present route."""
    renewed: Floats
    """By period, period in which the unit took a new route, and unit."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each period has a first and a last step, counted from now. It acts at its first and is judged at its last."""

    forecast: Horizon
    spans: tuple[tuple[int, int], ...]

    def relief(self, units: Units) -> Relief:
        demand, count = self.forecast.demand, len(self.spans)
        never = np.full(len(demand.kva), np.nan)
        staying = np.array(
            [units.total((demand.kva - self.forecast.at(last, never).kva).real) for _, last in self.spans]
        )
        renewed = np.zeros((count, count, units.count))
        for period, (_, last) in enumerate(self.spans):
            for start, (first, _) in enumerate(self.spans[: period + 1]):
                later = self.forecast.at(last, np.full(len(never), float(first)))
                renewed[period, start] = units.total(((demand.moved or demand).kva - later.kva).real)
        return Relief(*(np.where(table > _LEAST_RELIEF_KW, table, 0) for table in (staying, renewed)))

    def predictions(self, predicted: PredictedFlow, states: Sequence[State]) -> list[tuple[PredictedFlow, State]]:
        """Each new state of a plan with the demand it would meet. Later on, it can only meet less."""
        renewed_step, found = np.full(len(predicted.demand.kva), np.nan), []
        for (first, last), before, state in zip(self.spans, (None, *states), states, strict=False):
            renewed_step[predicted.renewed(state) & np.isnan(renewed_step)] = first
            if state != before:
                found.append((predicted.under(self.forecast.at(last, renewed_step)) if last else predicted, state))
        return found
