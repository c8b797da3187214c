"""The linear program for meters, stores and renewables on one configuration, up to the end of the run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array

from restorsim.control.belief.demand import profile_factors
from restorsim.control.belief.horizon import Horizon
from restorsim.network.data.elements import MINUTES_PER_HOUR, Complexes, Flags, Floats, Indices, Resource

_LOSSES = 0.02
"""Of an island's load. What is really lost shows in the next step's state of charge."""
_RESERVE = 0.005
"""Of a unit's capacity, kept in hand so that an error in the losses does not put its island out."""
# Tie-breaks, as shares of the worth of the least important load.
_STORED_WORTH, _OUTPUT_WORTH, _WEAR_COST, _KVAR_COST, _DELAY_COST = 0.004, 0.0004, 0.001, 0.0001, 0.0001
_MOST_NODES = 200


@dataclass(frozen=True, eq=False)
class Row:
    """One limit, in its tolerances: `per_kw @ kw + per_kvar @ kvar <= limit`, over what the shunts draw."""

    per_kw: Floats
    per_kvar: Floats
    limit: float


@dataclass(frozen=True, eq=False)
class Dispatch:
    """For the first step."""

    shares: Floats
    outputs: dict[Resource, complex]
    room: Floats
    """Left in each row; negative where no set points could keep it."""


class DispatchProgram:
    """Periods grow longer as they lie further ahead. There is only one unless some unit can run empty."""

    def __init__(self, horizon: Horizon, open_elements: frozenset[str], demand_kva: Complexes) -> None:
        seen, network = horizon.seen, horizon.seen.network
        self._horizon, self._seen, self._supply = horizon, seen, network.supply(open_elements)
        self._demand_kva = demand_kva * self._supply.shunt_live
        units = [unit for unit in network.resources if self._supply.bus_live[unit.bus]]
        self._formers = [unit for unit in units if unit.source and unit.source not in open_elements]
        self.followers = [unit for unit in units if unit.der is not None and unit not in self._formers]
        self._demand_kva[[network.shunt_of(unit) for unit in network.dispatchable.values()]] = 0
        self._inside = {unit: self._supply.island_of(str(unit.source))[network.shunts.bus] for unit in self._formers}
        self._rejoins = {unit: horizon.steps_to_grid(unit.bus) for unit in self._formers}
        last = seen.steps_left if any(math.isfinite(unit.capacity_kwh) for unit in units) else 1
        edges = {0, last, *(min(round(1.5**power), last) for power in range(24))}
        edges |= {int(step) for step in self._rejoins.values() if step < last}
        self._periods = [range(first, end) for first, end in pairwise(sorted(edges))]
        self.may_run_empty: Flags = np.zeros(network.shunts.count, dtype=bool)
        for unit in self._formers:
            self.may_run_empty |= self._inside[unit] & math.isfinite(unit.capacity_kwh)

    def _new(self, low: Floats | float, high: Floats | float, gain: Floats | float) -> Indices:
        columns, start = np.broadcast_arrays(*np.atleast_1d(low, high, gain)), len(self._variables)
        self._variables += zip(*columns, strict=True)
        return np.arange(start, len(self._variables))

    def _add(self, low: float, terms: Sequence[tuple[Indices, Floats | float]], high: float) -> None:
        for columns, weights in terms:
            self._entries.append(np.broadcast_arrays(len(self._sides), columns, weights))
        self._sides.append((low, high))

    def solve(self, weights: Floats, lowest: Floats, highest: Floats, is_whole: Flags, rows: Sequence[Row]) -> Dispatch:
        """Each load's share lies between `lowest` and `highest`, and earns its weight for each kW served."""
        seen, loads = self._seen, len(weights)
        self._variables, self._entries, self._sides = (
            list[tuple[float, ...]](),
            list[Sequence[np.ndarray]](),
            list[tuple[float, float]](),
        )
        free, self._least = np.flatnonzero(highest > lowest), float(weights[weights > 0].min(initial=1))
        worth = weights[free] * seen.network.load_kw[free] * (1 + _DELAY_COST * (seen.shares * seen.served)[free])
        penalty = 10 * (float(worth.sum()) + self._least) * seen.steps_left
        fixed = np.r_[np.where(highest > lowest, 0, lowest), np.ones(len(self._demand_kva) - loads)]
        flows: dict[Resource, list[tuple[Indices, Indices]]] = {}
        for number, period in enumerate(self._periods):
            is_counted = np.ones(len(fixed), dtype=bool)
            for unit in self._formers:
                is_counted &= ~self._inside[unit] | (period.start < self._rejoins[unit])
            mean = np.mean(
                [profile_factors(seen, (step,), at_worst=False) for step in period[:: len(period) // 4 + 1]], axis=0
            )
            factors = (mean if number else 1) * is_counted
            gains = worth * factors[free] * len(period) * (1 - _DELAY_COST * number)
            shares = self._new(lowest[free], highest[free], gains)
            outputs = {unit: self._output(unit, period) for unit in (*self.followers, *self._formers)}
            for unit, (out, back, _, _) in outputs.items():
                flows.setdefault(unit, []).append((out, back))
            for unit in self._formers:
                kw = (self._demand_kva * factors).real * self._inside[unit] * (1 + _LOSSES)
                giving = [one for one in self.followers if self._inside[unit][seen.network.shunt_of(one)]]
                terms = [(outputs[one][part], sign) for one in (unit, *giving) for part, sign in ((0, 1.0), (1, -1.0))]
                terms += [(shares, -kw[free]), (self._new(0, math.inf, -penalty), 1.0)]
                self._add(kw @ fixed, terms, max(kw @ fixed, 0))
            # Limits must hold now, and as the next step begins.
            moments = [factors] if number else [factors, factors * profile_factors(seen, (0, 1))]
            held = [
                [
                    self._limit(row, self._demand_kva * one, fixed, free, shares, outputs, penalty, bool(moment))
                    for row in rows
                ]
                for moment, one in enumerate(moments)
            ]
            if not number:
                first_shares, first_outputs, first_rows = shares, outputs, np.array(held, dtype=np.intp)
        for unit, own in flows.items():
            if math.isfinite(unit.capacity_kwh):
                self._energy(unit, own, penalty)
        solution, room = self._solved(first_shares[is_whole[free]])
        found = lowest.copy()
        found[free] = np.floor(np.clip(solution[first_shares], 0, 1) * 1e4 + 1e-2) / 1e4
        signs = np.array([1, -1, 1j, -1j])
        kva = {unit: complex(np.round(signs @ solution[np.ravel(first_outputs[unit])], 3)) for unit in self.followers}
        return Dispatch(found, kva, room[first_rows].min(axis=0))

    def _output(self, unit: Resource, period: range) -> tuple[Indices, Indices, Indices, Indices]:
        """The kW delivered and taken, and the kvar delivered and taken."""
        most_kw, cost = unit.kw, self._least * len(period) * (_WEAR_COST if unit.kind == "storage" else -_OUTPUT_WORTH)
        if unit.kind == "renewable":
            most_kw = min(float(np.mean([self._seen.units[unit.name].available_kw(step) for step in period])), unit.kw)
        cost = abs(cost) if unit in self._formers else cost
        out, back = self._new(0, most_kw, -cost), self._new(0, unit.kw * (unit.kind == "storage"), -cost)
        up, down = (self._new(0, unit.kvar or 0, -self._least * _KVAR_COST * len(period)) for _ in range(2))
        if unit.kva and unit in self.followers:  # A square inside the circle of its rating.
            self._add(0, [(one, 1.0) for one in (out, back, up, down)], unit.kva - 1e-2)
        return out, back, up, down

    def _limit(
        self,
        row: Row,
        kva: Complexes,
        fixed: Floats,
        free: Indices,
        shares: Indices,
        outputs: dict[Resource, tuple[Indices, Indices, Indices, Indices]],
        penalty: float,
        ends_step: bool,
    ) -> int:
        effects = row.per_kw * kva.real + row.per_kvar * kva.imag
        terms, limit = [(shares, effects[free])], row.limit - effects @ fixed
        for unit in self.followers:
            shunt, reading = self._seen.network.shunt_of(unit), self._seen.units[unit.name]
            per_kw, per_kvar = row.per_kw[shunt], row.per_kvar[shunt]
            terms += zip(outputs[unit], (-per_kw, per_kw, -per_kvar, per_kvar), strict=True)
            limit -= (
                per_kw
                * (reading.available_kw() - min(self._seen.surest_kw(unit.name, step) for step in (0, 1)))
                * ends_step
                * (unit.kind == "renewable")
            )
        self._add(-math.inf, [*terms, (self._new(0, math.inf, -penalty), -1.0)], float(limit))
        return len(self._sides) - 1

    def _energy(self, unit: Resource, flows: list[tuple[Indices, Indices]], penalty: float) -> None:
        seen, terms = self._seen, list[tuple[Indices, float]]()
        step_hours, stored_kwh = seen.briefing.step_minutes / MINUTES_PER_HOUR, seen.units[unit.name].stored_kwh
        least_kwh = min(unit.min_kwh + _RESERVE * unit.capacity_kwh, stored_kwh)
        if unit in self._formers:  # It makes up for any wind and sun that fall short within the step.
            giving = (
                one
                for one in self.followers
                if one.kind == "renewable" and self._inside[unit][seen.network.shunt_of(one)]
            )
            short_kw = sum(seen.units[one.name].available_kw() - seen.surest_kw(one.name, 0) for one in giving)
            least_kwh = max(least_kwh, unit.min_kwh + short_kw * step_hours / unit.discharge_efficiency)
        shortage = self._new(0, math.inf, -penalty)
        for period, (out, back) in zip(self._periods, flows, strict=True):
            hours = len(period) * step_hours
            terms += [(out, -hours / unit.discharge_efficiency), (back, hours * unit.charge_efficiency)]
            self._add(least_kwh - stored_kwh, [*terms, (shortage, 1.0)], math.inf)
            self._add(-math.inf, terms, unit.capacity_kwh - stored_kwh)
        gained = self._new(-math.inf, math.inf, self._least * _STORED_WORTH / step_hours * bool(seen.faults))
        self._add(0, [*terms, (gained, -1.0)], 0)

    def _solved(self, whole: Indices) -> tuple[Floats, Floats]:
        """Each variable, and the room in each constraint without its slack."""
        from scipy.optimize import Bounds, LinearConstraint, milp  # Slow to import, and seldom needed.

        self._add(-math.inf, [(self._new(0, 0, 0), 1.0)], 0)
        (low, high, gains), sides = np.array(self._variables).T, np.array(self._sides)
        rows, columns, weights = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = coo_array((weights, (rows, columns)), shape=(len(sides), len(gains))).tocsr()
        result = milp(
            -gains,
            integrality=np.isin(np.arange(len(gains)), whole),
            bounds=Bounds(low, high),
            constraints=LinearConstraint(matrix, *sides.T),
            options={"node_limit": _MOST_NODES},
        )
        solution = np.maximum(low, 0) if result.x is None else result.x
        return solution, sides[:, 1] - matrix @ np.where(np.isinf(high), 0, solution)
