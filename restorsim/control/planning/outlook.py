"""What a controller expects at one step: the demand it plans with, and whether a state would keep the limits."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from restorsim.control.interface import Command, Observation
from restorsim.control.planning.demand import Demand
from restorsim.control.planning.zones import ZoneGraph
from restorsim.network.elements import Complexes, Flags, Floats
from restorsim.network.linear import LinearFlow
from restorsim.network.regulation import settle

_ROUNDING_SHARE = 1e-3
"""The part of a gauge's tolerance allowed for arithmetic noise, so that a load that just fits does fit."""


@dataclass(frozen=True)
class State:
    """Everything a controller sets: which elements are open, and which loads are off at their meters."""

    open_elements: frozenset[str]
    shed: frozenset[int] = frozenset()


class Outlook:
    """One step's view. Its power flows are remembered, and its bounds start as the limits that a plan must keep.

    `frozen` switches are left alone. Served load may be shed only if its priority is under `shed_below`, and dark
    load under that priority then earns nothing. Without `picks_up`, no dark load does.
    """

    def __init__(
        self,
        seen: Observation,
        demand: Demand,
        corrected: bool,
        frozen: frozenset[str] = frozenset(),
        shed_below: float | None = None,
        picks_up: bool = True,
    ) -> None:
        self.seen, self.demand, self.corrected = seen, demand, corrected
        self.rules: dict[str, Any] = {"frozen": frozen, "shed_below": shed_below, "picks_up": picks_up}
        self.network, self.gauges, briefing = seen.network, seen.briefing.gauges, seen.briefing
        self.present = State(seen.open_elements, frozenset(np.flatnonzero(seen.shed).tolist()))
        self.graph = ZoneGraph(seen, frozen | seen.stuck_switches)
        is_lower = briefing.priorities < (np.inf if shed_below is None else shed_below)
        self.sheddable: Flags = briefing.sheddable & (is_lower | ~seen.served)
        counts = seen.served | (picks_up & (shed_below is None or ~is_lower))
        self.worth: Floats = briefing.priorities * self.network.load_kw * counts
        self._flows: dict[State, tuple[Floats, Floats]] = {}

    def under(self, demand: Demand) -> Outlook:
        """The same view and bounds with another demand."""
        other = copy.copy(self)
        other.bounds, other.demand, other._flows = self.bounds, demand, {}
        return other

    def renewed(self, state: State) -> Flags:
        """The shunts that have supply in this state, but not unbroken from now."""
        renewed = ~self.network.supply(self.present.open_elements | state.open_elements).shunt_live
        renewed[list(self.present.shed)] = True
        renewed[list(state.shed)] = False
        return renewed & self.network.supply(state.open_elements).shunt_live

    def drawn(self, state: State, rated: bool = False) -> Complexes:
        """What each shunt draws in a state."""
        demand = self.demand.where(self.renewed(state)) if self.demand.moved else self.demand
        drawn = (demand.rated_kva if rated else demand.kva) * self.network.supply(state.open_elements).shunt_live
        drawn[list(state.shed)] = 0
        return drawn

    def _solved(self, state: State) -> tuple[Floats, Floats]:
        if state not in self._flows:
            kva = self.drawn(state, rated=self.corrected)
            flow = settle(self.network, self.network.supply(state.open_elements), kva, self.seen.taps, self.corrected)
            self._flows[state] = self.gauges.read(flow.readings), flow.taps
        return self._flows[state]

    def has_solved(self, state: State) -> bool:
        return state in self._flows

    def values(self, state: State) -> Floats:
        """What each gauge would read."""
        return self._solved(state)[0]

    def taps(self, state: State) -> Floats:
        return self._solved(state)[1]

    def plain_flow(self, state: State, taps: Floats) -> LinearFlow:
        supply = self.network.supply(state.open_elements)
        return LinearFlow(self.network, supply, self.drawn(state), taps, corrected=False)

    @cached_property
    def bounds(self) -> Floats:
        """The limits, eased within their tolerance where the base case or the present state is already past them."""
        gauges, allowed = self.gauges, self.seen.briefing.allowed
        bounds = np.where(allowed > gauges.limits, allowed + gauges.tolerances / 2, allowed)
        now = self.values(self.present)
        tolerated = (now > bounds) & (now <= allowed + gauges.tolerances)
        eased = np.minimum(now + gauges.tolerances / 2, allowed + gauges.tolerances)
        return np.where(tolerated, eased, bounds) + gauges.tolerances * _ROUNDING_SHARE

    def broken(self, state: State) -> list[int]:
        """The gauges past their bounds, worst first."""
        values = self.values(state)
        past = np.flatnonzero(values > self.bounds)
        excess = (values[past] - self.bounds[past]) / self.gauges.tolerances[past]
        return past[np.argsort(-excess.round(6), kind="stable")].tolist()

    def tolerate_present(self, only: Flags | bool = True) -> None:
        """From here on, a limit that is broken already only may not get worse."""
        now = np.where(only, self.values(self.present), np.nan)
        self.bounds = np.where(now > self.bounds, now + self.gauges.tolerances / 2, self.bounds)

    def served_worth(self, state: State) -> float:
        """Priority-weighted nominal kW with supply."""
        served = self.network.supply(state.open_elements).load_live.copy()
        served[list(state.shed)] = False
        return float(self.worth[served].sum())

    def commands(self, before: State, after: State) -> list[Command]:
        """Shed, open, close from the far end inward, then pick up: no state on the way carries more than the last."""
        network = self.network
        supply = network.supply(after.open_elements)

        def distance(name: str) -> tuple[int, str]:
            return -max(len(supply.path_to_source(bus)) for bus in network.branch[name].buses), name

        return [
            *(Command("shed", network.loads[load].name) for load in sorted(after.shed - before.shed)),
            *(Command("open", name) for name in sorted(after.open_elements - before.open_elements)),
            *(Command("close", name) for name in sorted(before.open_elements - after.open_elements, key=distance)),
            *(Command("pick_up", network.loads[load].name) for load in sorted(before.shed - after.shed)),
        ]
