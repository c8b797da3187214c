"""What an interruption costs the customers of each load."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from restorsim.network.data.elements import Floats
from restorsim.scenario.keys.cost_keys import DEFAULT_SECTOR, CostTable


class InterruptionCosts:
    """The table's points are joined by straight lines.

    Before the first point the cost is that point's, and past the last it goes on at the last slope.
    """

    def __init__(self, table: CostTable, sectors: Sequence[str], customers: Floats, load_kw: Floats) -> None:
        """All but the table follow `network.loads`, as `Places.sectors`, `Places.customers` and `load_kw` do."""
        self._minutes = np.array(table["minutes"], dtype=float)
        curves = np.array([table["sectors"][sector or DEFAULT_SECTOR] for sector in sectors], dtype=float)
        size = customers if table["per"] == "customer" else np.maximum(load_kw, 0)
        self._costs = curves.reshape(len(sectors), len(self._minutes)) * size[:, None]

    def of(self, minutes: ArrayLike, loads: ArrayLike | None = None) -> Floats:
        """The cost of one interruption of a whole load. Even one of 0 minutes has a cost.

        `loads` are places in `network.loads`, by default all in order. They are broadcast against `minutes`, which may
        so be one number, one for each load, or an array whose last axis is the loads.
        """
        rows = np.arange(len(self._costs)) if loads is None else np.asarray(loads, dtype=int)
        length = np.maximum(np.asarray(minutes, dtype=float), self._minutes[0])
        end = np.clip(np.searchsorted(self._minutes, length), 1, len(self._minutes) - 1)
        start = end - 1
        along = (length - self._minutes[start]) / (self._minutes[end] - self._minutes[start])
        return self._costs[rows, start] + along * (self._costs[rows, end] - self._costs[rows, start])
