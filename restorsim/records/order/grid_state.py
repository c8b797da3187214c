"""The state of switches and meters as a run's operations are gone through again."""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from restorsim.network.data.elements import Flags, Floats
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply
from restorsim.records.run import Run


@dataclass(frozen=True)
class Change:
    """What one operation did. Loads count at their nominal kW."""

    before: Supply
    after: Supply
    blink_kw: float
    """The load that it cut off only for a moment, or gave back after one."""
    lasting_kw: float
    """The rest of the load that it cut off or picked up."""


class GridState:
    def __init__(self, run: Run, network: Network) -> None:
        self._network = network
        self.supply = network.normal_supply
        self.shares: Floats = np.ones(len(network.loads))
        self.in_a_blink: Flags = np.zeros(len(network.loads), dtype=bool)
        self._are_blinks: dict[int, deque[bool]] = defaultdict(deque)
        """By load, for each of its outages that is still to come."""
        for row in run.outages[run.outages["cause"] != "curtailed"].itertuples():
            is_back_at_once = row.restored and row.to_minutes == row.from_minutes
            self._are_blinks[network.load_index[row.load]].append(row.cause == "transfer" or is_back_at_once)

    @property
    def served_kw(self) -> Floats:
        """By load."""
        return self._network.load_kw * self.shares * self.supply.load_live

    @property
    def _is_served(self) -> Flags:
        return self.supply.load_live & (self.shares > 0)

    def take(self, actions: list[Any], is_instruction: bool) -> Change:
        """Rows of actions.csv that were carried out. What a trip cuts off is no blink, however soon it is back."""
        before = self.supply
        before_kw = self.served_kw
        was_served = self._is_served
        was_in_a_blink = self.in_a_blink.copy()
        for action in actions:
            self._obey(action)
        for load in np.flatnonzero(was_served & ~self._is_served).tolist():
            is_blink = bool(self._are_blinks[load]) and self._are_blinks[load].popleft()
            self.in_a_blink[load] = is_blink and is_instruction
        self.in_a_blink &= ~self._is_served
        changed_kw = np.abs(self.served_kw - before_kw)
        blinks = was_in_a_blink | self.in_a_blink
        return Change(before, self.supply, float(changed_kw[blinks].sum()), float(changed_kw[~blinks].sum()))

    def _obey(self, action: Any) -> None:
        network = self._network
        if action.action in ("open", "close"):
            self.supply = network.supply(after(self.supply.open_elements, action))
        elif action.action in ("shed", "pick_up"):
            share = 0.0 if action.action == "shed" else np.nan_to_num(action.value, nan=1.0)
            self.shares[network.load_index[action.element]] = share


def after(open_elements: frozenset[str], action: Any) -> frozenset[str]:
    """For a row of actions.csv that was carried out."""
    if action.action == "open":
        return open_elements | {action.element}
    return open_elements - {action.element} if action.action == "close" else open_elements
