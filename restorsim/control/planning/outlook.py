"""What a controller expects at one step: the demand it plans with, and whether a state would keep the limits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorsim.control.interface import Observation
from restorsim.control.planning.zones import ZoneGraph
from restorsim.network.elements import Complexes, Floats
from restorsim.network.linear import LinearFlow
from restorsim.network.regulation import settle

_ROUNDING_SHARE = 1e-3
"""The part of a gauge's tolerance allowed for arithmetic noise, so that a load that just fits does fit."""


@dataclass(frozen=True)
class State:
    """Everything a controller sets: which elements are open, and which loads are off at their meters."""

    open_elements: frozenset[str]
    shed: frozenset[int] = frozenset()


@dataclass(frozen=True, eq=False)
class Demand:
    """Power for each of `network.shunts`, as it would be if supplied."""

    kva: Complexes
    rated_kva: Complexes
    """The same at rated voltage, for the model that follows voltage."""


def _warm_steps(seen: Observation) -> Floats:
    """For each dark load, the steps from this one at which it would still come back warm."""
    left_minutes = seen.briefing.min_outage_minutes - seen.outage_minutes - 1e-6
    return np.maximum(np.ceil(left_minutes / seen.briefing.step_minutes), seen.outage_minutes == 0)


def steps_while_warm(seen: Observation) -> float:
    """The steps until the next dark load turns cold; infinite if none will."""
    steps = _warm_steps(seen)[~seen.served & ~seen.in_transfer]
    return float(steps[steps > 0].min(initial=np.inf)) if seen.briefing.planning_peak > 1 else np.inf


def expected_demand(seen: Observation, steps: int, last_read_kva: Complexes | None) -> Demand:
    """Readings where there are any, else planning values with the surge. `last_read_kva=None` uses no readings.

    As in Shi, Zheng and Wang, demand is taken as constant over the window.
    """
    briefing, network = seen.briefing, seen.network
    loads, ders = len(network.loads), len(network.loads) + len(network.ders)
    kva = network.shunts.planning_kva.copy()
    kva[ders:] *= seen.capacitor_fractions
    cold = ~seen.served & ~seen.in_transfer & (_warm_steps(seen) < steps)
    kva[:loads] *= np.where(cold, briefing.planning_peak, 1)
    if last_read_kva is None:
        kva[loads:ders] = briefing.planning_der_kva * (seen.der_kva != 0)
        return Demand(kva, kva)
    was_higher = ~seen.served & (last_read_kva.real > kva[:loads].real)
    kva[:loads][was_higher] = last_read_kva[was_higher]
    is_read = np.r_[~np.isnan(seen.load_kva), ~np.isnan(seen.der_kva), np.zeros(len(network.capacitors), dtype=bool)]
    kva[is_read] = np.r_[seen.load_kva, seen.der_kva][is_read[:ders]]
    return Demand(kva, np.where(is_read, network.shunts.at_rated_voltage(kva, seen.leg_volts), kva))


class Outlook:
    """One step's view. Its power flows are remembered, and its bounds start as the limits that a plan must keep."""

    def __init__(self, seen: Observation, demand: Demand, corrected: bool) -> None:
        self.seen, self.demand, self.corrected = seen, demand, corrected
        self.network, self.gauges = seen.network, seen.briefing.gauges
        self.present = State(seen.open_elements, frozenset(np.flatnonzero(seen.shed).tolist()))
        self.graph = ZoneGraph(seen)
        self.worth: Floats = seen.briefing.priorities * np.maximum(self.network.load_kw, 0)
        self._flows: dict[State, tuple[Floats, Floats]] = {}

    def _drawn(self, state: State, kva: Complexes) -> Complexes:
        drawn = kva.copy()
        drawn[list(state.shed)] = 0
        return drawn

    def _solved(self, state: State) -> tuple[Floats, Floats]:
        if state not in self._flows:
            kva = self._drawn(state, self.demand.rated_kva if self.corrected else self.demand.kva)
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
        return LinearFlow(self.network, supply, self._drawn(state, self.demand.kva), taps, corrected=False)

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

    def tolerate_present(self) -> None:
        """From here on, a limit that is broken already only may not get worse."""
        now = self.values(self.present)
        self.bounds = np.where(now > self.bounds, now + self.gauges.tolerances / 2, self.bounds)

    def served_worth(self, state: State) -> float:
        """Priority-weighted nominal kW with supply."""
        served = self.network.supply(state.open_elements).load_live.copy()
        served[list(state.shed)] = False
        return float(self.worth[served].sum())
