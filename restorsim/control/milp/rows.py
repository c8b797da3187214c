"""Limits as linear rows over routes.

A row is the three-phase LinDistFlow expression of one monitor (Shi, Zheng and Wang, eqs. 21-36) with the flow and
voltage variables substituted out, taken at a witness state. A flow's row holds however its zone is reached, provided
it is entered by the same edge. A voltage's row holds on the same route, and a condition switches it off on others.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from restorsim.control.milp.routes import Routes, Units
from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.control.model.state import State
from restorsim.network.elements import Complexes, Flags, Floats, Indices

_NEGLIGIBLE_EFFECT = 0.005
"""Live load is not moved for a monitor on which it has less than this share of the largest effect."""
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
    per_kw: Floats | None = None
    """What each column's coefficient loses for each kW by which its demand falls."""


@dataclass(frozen=True, eq=False)
class DispatchRow:
    """A row for a model in which demand and output vary. It holds while the route `condition` is in use."""

    coefficients: Floats
    by_shunt: dict[int, Complexes]
    """For each route, the effect of a kW delivered + j that of a kvar."""
    limit: float
    condition: int


@dataclass(frozen=True)
class BadBreak:
    """Opening these edges, with the others as they are here, leaves an overvoltage until the close that follows."""

    opened: tuple[int, ...]
    closed_before: dict[int, bool]


class Witness:
    """A state at which limits are linearised."""

    def __init__(self, predicted: PredictedFlow, units: Units, state: State, taps: Floats) -> None:
        self.predicted, self.units, self.state = predicted, units, state
        self.flow = predicted.plain_flow(state, taps)
        self.feeding = predicted.graph.feeding(state.open_elements)
        self.values = predicted.monitors.read(self.flow.readings)
        self._routes: Routes | None = None
        self._along: dict[int, tuple[Flags, Indices]] = {}

    def along(self, routes: Routes, start: int) -> tuple[Flags, Indices]:
        if self._routes is not routes:
            self._routes, self._along = routes, {}
        if start not in self._along:
            self._along[start] = routes.along(self.feeding, start)
        return self._along[start]

    @cached_property
    def unit_on(self) -> Flags:
        on = np.array([edge >= 0 for edge in self.feeding])
        on[self.predicted.graph.root] = True
        on = on[self.units.zone]
        on[[unit for unit in self.units.of_shunt[list(self.state.shed)] if unit >= len(self.feeding)]] = False
        return on

    def bus_of(self, monitor: int) -> int | None:
        """The bus through which a monitor is fed; None if it is dead."""
        monitors = self.predicted.monitors
        if monitor < monitors.flows.start:
            return int(monitors.buses[monitor])
        side = self.flow.supply.fed_from(monitors.names[monitor])
        return None if side is None else self.predicted.network.branch[monitors.names[monitor]].buses[side]


class Cut:
    """One monitor at one witness. A row must come out `excess` lower than it does at the witness."""

    def __init__(self, witness: Witness, monitor: int, excess: float, direction: complex | None = None) -> None:
        self._witness, self.monitor = witness, monitor
        predicted, units = witness.predicted, witness.units
        effect = witness.flow.sensitivity(predicted.monitors, monitor, direction)
        # Rows are scaled to kW of the most harmful load, so that the solver's tolerances mean the same in all.
        sizes = np.abs(effect.per_kva).max(axis=1)
        scale = 1 / max(float(sizes.max()), 1e-12)
        self._effect, self._scale, self._per_kva = effect, scale, effect.per_kva * scale
        self._by_unit = {name: units.total(effect.of_shunts(kva)) * scale for name, kva in units.shapes.items()}
        self._limit = (
            float(effect.of_shunts(predicted.drawn(replace(witness.state, capacitors=()))).sum()) - excess
        ) * scale
        self._at_witness = self._limit + excess * scale
        self._bus_matters = sizes * scale > _NEGLIGIBLE_EFFECT
        self._zone_matters = np.bincount(predicted.graph.of_bus, self._bus_matters, predicted.graph.count) > 0
        bus = witness.bus_of(monitor)
        self._zone = predicted.graph.root if bus is None else int(predicted.graph.of_bus[bus])
        self._bank = -1 if bus is None else int(witness.flow.supply.bank[bus])
        self._needs_condition = monitor < predicted.monitors.flows.start or self._limit < 0
        self.is_local = False
        """When true, the row holds only while the witness's new routes are all in use."""
        self.is_linear = True
        """When false, the row only forbids making the witness's changes all together."""

    def _along(self, routes: Routes) -> tuple[Flags, Indices]:
        return self._witness.along(routes, self._witness.predicted.graph.root if self._needs_condition else self._zone)

    def _effects(self, routes: Routes) -> dict[str, Floats]:
        """Of each column, for each shape of demand."""
        (used, leaves_at), (route, unit) = self._along(routes), routes.columns
        attached, phase_kva = self._per_kva[leaves_at[route]], routes.units.phase_kva
        return {
            name: np.where(used[route], own[unit], (attached * np.conj(phase_kva[name][unit])).real.sum(axis=1))
            for name, own in self._by_unit.items()
        }

    def with_dispatch(self, routes: Routes, shunts: Sequence[int]) -> DispatchRow | None:
        """The row over columns, and over what these shunts deliver on each route. None if its zone is out of reach."""
        (used, leaves_at), table = self._along(routes), self._witness.predicted.network.shunts
        if not len(own_routes := np.flatnonzero(used & (routes.arrays[0] == self._zone))):
            return None
        own = [self._effect.of_shunts(np.full(table.count, -one)) * self._scale for one in (1 + 0j, 1j)]
        by_shunt = {}
        for shunt in shunts:
            attached = -(self._per_kva[leaves_at] * np.conj(table.phase_shares[shunt])).sum(axis=1)
            by_shunt[shunt] = np.where(used, complex(own[0][shunt], own[1][shunt]), attached)
        # With no taps on the way, a voltage's row off its route is the row of the last zone that is still on it.
        is_general = self._limit >= 0 and not self._witness.predicted.network.regulators
        condition = int(own_routes[0]) if self._needs_condition and not is_general else 0
        return DispatchRow(self._effects(routes)["staying"], by_shunt, self._limit, condition)

    def row(self, routes: Routes, predicted: PredictedFlow) -> Row | None:
        """None when no plan on these routes could break it."""
        witness, units = self._witness, routes.units
        used, leaves_at = self._along(routes)
        route, unit = routes.columns
        zone, is_present, is_settled = routes.arrays
        own_routes = np.flatnonzero(used & (zone == self._zone))
        if not len(own_routes):
            return None
        effects = self._effects(routes)
        coefficients = np.where(is_present[route], effects["staying"], effects.get("moved", effects["staying"]))
        coefficients[np.abs(coefficients) < 1e-4] = 0
        matters = np.where(used, self._zone_matters[zone], self._bus_matters[leaves_at])
        zones = frozenset(zone[matters & is_present].tolist())
        on_now = is_present[route] & units.served[unit]
        forbids_present = is_present[own_routes].any() and coefficients[on_now].sum() > self._limit + _NOISE
        if self.is_linear and forbids_present and self.monitor not in predicted.broken(predicted.present):
            if witness.state == predicted.present:
                return None
            # A pooled row has a margin, which it gives up if it can still tell the witness from the present.
            present_side = float(coefficients[on_now].sum())
            if units.is_pooled and present_side < self._at_witness - 1e-3:
                self._limit = present_side + _NOISE / 2
            else:
                self.is_linear = False
        if not self.is_linear:
            return self._forbid_changes(routes, on_now, zones)
        largest = np.zeros(units.count)
        np.maximum.at(largest, unit, coefficients)
        settled = is_settled[route] & (unit < predicted.graph.count)
        most = float(largest.sum() + np.minimum(coefficients[settled], 0).sum())
        conditions: tuple[int, ...] = (int(own_routes[0]),) if self._needs_condition else ()
        if self.is_local:
            made = witness.along(routes, predicted.graph.root)[0] & ~is_present & matters
            conditions = tuple(sorted({*conditions, *np.flatnonzero(made).tolist()}))
        return (
            Row(coefficients, self._limit, conditions, most, zones, effects.get("per_kw"))
            if most > self._limit
            else None
        )

    def _forbid_changes(self, routes: Routes, on_now: Flags, zones: frozenset[int]) -> Row | None:
        witness = self._witness
        route, unit = routes.columns
        used = witness.along(routes, witness.predicted.graph.root)[0][route]
        if (witness.unit_on & (np.bincount(unit, used, routes.units.count) == 0)).any():
            return None  # These routes cannot make the witness.
        changed = used & witness.unit_on[unit] & ~on_now
        nearby = changed & (witness.flow.supply.bank[np.array(routes.from_bus)[route]] == self._bank)
        conditions = np.flatnonzero(nearby if nearby.any() else changed)
        return Row(np.zeros(len(route)), -1.0, tuple(conditions.tolist()), 0.0, zones)
