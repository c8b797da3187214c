"""Limits as linear rows over routes.

A row is the three-phase LinDistFlow expression of one gauge (Shi, Zheng and Wang, eqs. 21-36) with the flow and
voltage variables substituted out. It is exact for every configuration that feeds the gauge the way its witness state
does, and a condition switches it off in the others.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restorsim.control.planning.outlook import Outlook, State
from restorsim.control.planning.routes import Routes, Units
from restorsim.network.elements import Flags, Floats, Indices

_MOST_CUTS_OF_A_KIND = 6
_NEGLIGIBLE_EFFECT = 0.005
"""Live load is not moved for a gauge on which it has less than this share of the largest effect."""
_TRUSTED_EXCESS = 0.9
"""Losses fall faster than load, so only this share of what the corrected model adds is asked of the plain row."""
_NOISE = 1e-7


@dataclass(frozen=True, eq=False)
class Row:
    """`coefficients @ columns <= limit` whenever all the `conditions` columns are on."""

    coefficients: Floats
    limit: float
    conditions: tuple[int, ...]
    most: float
    """No plan can make the left side larger."""
    zones: frozenset[int]
    """The zones whose present supply bears on the row."""


class Witness:
    """A state at which limits are linearised."""

    def __init__(self, outlook: Outlook, units: Units, state: State) -> None:
        self.outlook, self.units, self.state = outlook, units, state
        self.flow = outlook.plain_flow(state)
        self.feeding = outlook.graph.feeding(state.open_elements)
        self.values = outlook.gauges.read(self.flow.readings)
        self._seen: tuple[Routes, tuple[Flags, Indices]] | None = None

    def along(self, routes: Routes) -> tuple[Flags, Indices]:
        if self._seen is None or self._seen[0] is not routes:
            self._seen = routes, routes.along(self.feeding)
        return self._seen[1]

    @cached_property
    def unit_on(self) -> Flags:
        on = np.array([edge >= 0 for edge in self.feeding])
        on[self.outlook.graph.root] = True
        on = on[self.units.zone]
        on[self.units.of_shunt[list(self.state.shed)]] = False
        return on

    def bus_of(self, gauge: int) -> int | None:
        """The bus through which a gauge is fed; None if it is dead."""
        gauges = self.outlook.gauges
        if gauge < gauges.flows.start:
            return int(gauges.buses[gauge])
        side = self.flow.supply.fed_from(gauges.names[gauge])
        return None if side is None else self.outlook.network.branch[gauges.names[gauge]].buses[side]


class Cut:
    """One gauge at one witness. A row must come out `excess` lower than it does at the witness."""

    def __init__(self, witness: Witness, gauge: int, excess: float, direction: complex | None = None) -> None:
        self._witness, self.gauge = witness, gauge
        outlook, units = witness.outlook, witness.units
        effect = witness.flow.sensitivity(outlook.gauges, gauge, direction)
        # Rows are scaled to kW of the most harmful load, so that the solver's tolerances mean the same in all.
        self._scale = 1 / max(float(np.abs(effect.per_kva).max()), 1e-12)
        self._per_kva = effect.per_kva * self._scale
        self._by_unit = units.total(effect.of_shunts(outlook.demand.kva)) * self._scale
        self._limit = float(self._by_unit[witness.unit_on].sum()) - excess * self._scale
        self._bus_matters = np.abs(self._per_kva).max(axis=1) > _NEGLIGIBLE_EFFECT
        self._zone_matters = np.bincount(outlook.graph.of_bus, self._bus_matters, outlook.graph.count) > 0
        bus = witness.bus_of(gauge)
        self._zone = outlook.graph.root if bus is None else int(outlook.graph.of_bus[bus])
        self._bank = -1 if bus is None else int(witness.flow.supply.bank[bus])
        self.is_linear = True
        """When false, the row only forbids making the witness's changes all together."""

    def row(self, routes: Routes) -> Row | None:
        """None when no plan on these routes could break it."""
        witness, units = self._witness, routes.units
        used, leaves_at = witness.along(routes)
        route, unit = routes.columns
        zone, is_present, is_settled = routes.arrays
        conditions = np.flatnonzero(used & (zone == self._zone))
        if not len(conditions):
            return None
        elsewhere = (self._per_kva[leaves_at[route]] * np.conj(units.phase_kva[unit])).real.sum(axis=1)
        coefficients = np.where(used[route], self._by_unit[unit], elsewhere)
        coefficients[np.abs(coefficients) < 1e-4] = 0
        matters = np.where(used, self._zone_matters[zone], self._bus_matters[leaves_at])
        zones = frozenset(zone[matters & is_present].tolist())
        on_now = is_present[route] & units.served[unit]
        forbids_present = is_present[conditions[0]] and coefficients[on_now].sum() > self._limit + _NOISE
        outlook = witness.outlook
        if (
            self.is_linear
            and forbids_present
            and outlook.values(outlook.present)[self.gauge] <= outlook.bounds[self.gauge]
        ):
            if witness.state == outlook.present:
                return None
            self.is_linear = False
        if not self.is_linear:
            return self._forbid_changes(routes, used[route] & witness.unit_on[unit] & ~on_now, zones)
        largest = np.zeros(units.count)
        np.maximum.at(largest, unit, coefficients)
        settled = is_settled[route] & (unit < outlook.graph.count)
        most = float(largest.sum() + np.minimum(coefficients[settled], 0).sum())
        return Row(coefficients, self._limit, (int(conditions[0]),), most, zones) if most > self._limit else None

    def _forbid_changes(self, routes: Routes, changed: Flags, zones: frozenset[int]) -> Row | None:
        witness = self._witness
        route, unit = routes.columns
        if (witness.unit_on & (np.bincount(unit, witness.along(routes)[0][route], routes.units.count) == 0)).any():
            return None  # These routes cannot make the witness.
        nearby = changed & (witness.flow.supply.bank[np.array(routes.from_bus)[route]] == self._bank)
        conditions = np.flatnonzero(nearby if nearby.any() else changed)
        return Row(np.zeros(len(route)), -1.0, tuple(conditions.tolist()), 0.0, zones)


def stated_limit_cuts(outlook: Outlook, units: Units) -> list[Cut]:
    """Transformer and feeder limits. They bind so often that they are in the model from the start."""
    gauges = outlook.gauges
    stated = range(gauges.flows.start, gauges.flows.start + len(outlook.network.power_limits))
    if not stated:
        return []
    witness, cuts = Witness(outlook, units, outlook.present), []
    for gauge in stated:
        if (side := witness.flow.supply.fed_from(gauges.names[gauge])) is not None:
            power = complex(witness.flow.readings.power_kva[gauges.branches[gauge - gauges.flows.start]])
            forward = -1 if side else 1
            along_power = power / abs(power) if abs(power) > 1e-3 else forward
            direction = {"kw": forward, "kvar": 1j * forward, "kva": along_power}[gauges.kinds[gauge]]
            cuts.append(Cut(witness, gauge, (power / direction).real - outlook.bounds[gauge], direction))
    return cuts


def cuts_against(outlook: Outlook, units: Units, state: State, firmness: float) -> list[Cut]:
    """Cuts that rule out a state which breaks a limit. A firmness above 1 asks for more than is proven needed."""
    broken, gauges = outlook.broken(state), outlook.gauges
    if not broken:
        return []
    witness, cuts = Witness(outlook, units, state), []
    places: dict[str, set[tuple[int, str]]] = {}
    taps_moved = not np.allclose(outlook.taps(state), outlook.seen.taps)
    for gauge in broken:
        kind, bank = gauges.kinds[gauge], int(witness.flow.supply.bank[gauges.buses[gauge]])
        phase = gauges.names[gauge].rpartition(".")[2] if gauge < gauges.flows.start else ""
        place = (bank if phase or kind == "amps" else gauge, phase)
        if place in places.setdefault(kind, set()) or len(places[kind]) >= _MOST_CUTS_OF_A_KIND:
            continue
        places[kind].add(place)
        modelled, plain, bound = outlook.values(state)[gauge], witness.values[gauge], outlook.bounds[gauge]
        if gauge < gauges.flows.start:
            modelled, plain, bound = (value * abs(value) for value in (modelled, plain, bound))
        excess = modelled - bound
        if outlook.corrected:
            excess *= _TRUSTED_EXCESS * firmness
            if firmness <= 1 and plain - bound > excess / 4:
                excess = min(excess, plain - bound)
        cut = Cut(witness, gauge, max(excess, abs(bound) * 1e-6))
        # Line-drop compensation raises voltage with load, which a row at fixed taps has the wrong way round.
        cut.is_linear = not (kind == "overvoltage" and taps_moved and state != outlook.present)
        cuts.append(cut)
    return cuts
