"""Dispatch and partial pickup over a window. Equation numbers are those of Xin, Chen, Ma and Si."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.core import Reals, VarList

from restorsim.control.interlock import faulted_blocks
from restorsim.control.milp import families
from restorsim.control.milp.decisions import Decisions, Family, InfeasibleError, Term, dot, total, value_of
from restorsim.control.milp.dispatch_window import DispatchWindow, Setting, Wear
from restorsim.control.milp.highs import maximise
from restorsim.control.milp.presolve import Choices
from restorsim.control.milp.restoration import state_of
from restorsim.control.milp.rows import DispatchRow
from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.network.elements import Resource

_LOSSES = 0.02
"""Of an island's load. What is really lost shows in the next step's state of charge."""
_RESERVE = 0.01
"""Of a unit's capacity, kept in hand so that an error in the losses does not put its island out."""
_GAP = 0.001
# Tie-breaks, as shares of the worth of a kWh of the least important load.
_STORED_WORTH, _OUTPUT_WORTH, _KVAR_COST, _WEAR_COST, _DELAY_COST = 0.02, 0.004, 0.0002, 0.005, 0.001
_SHORTAGE_COST = 10


@dataclass(frozen=True)
class Dispatch:
    settings: list[Setting]
    does_both: bool
    """Whether some store charges and discharges at once."""


class DispatchModel:
    """Routes give radiality, eqs. (1)-(7), and rows the power flow, eqs. (8)-(9) and (13)-(17)."""

    def __init__(
        self, predicted: PredictedFlow, choices: Choices, horizon: DispatchWindow, has_modes: bool, budget: float
    ) -> None:
        """Without `has_modes`, a store could charge and discharge at once. That seldom pays, and is far quicker."""
        self._has_modes, self._flows = has_modes, list[tuple[Term, Term]]()
        self._predicted, self._horizon, self._routes = predicted, horizon, choices.routes
        self._periods, self._network = range(len(horizon.stage_of)), predicted.network
        self._decisions = Decisions(choices, (budget,) * len(horizon.failed), may_pause=False)
        self._model = self._decisions.model
        self._model.power = VarList(domain=Reals)
        self._on = [self._decisions.on[stage] for stage in horizon.stage_of]
        edges = predicted.graph.edges
        self._source = ["", *(edges[edge].names[0] for edge in self._routes.first_edge[1:])]
        self._least_worth = float(
            predicted.seen.briefing.priorities[predicted.seen.briefing.priorities > 0].min(initial=1)
        )
        self._gains: list[tuple[float, Term]] = []
        self._served: list[list[Term]] = []
        """By period and column."""
        self._output: list[dict[Resource, dict[int, tuple[Term, Term]]]] = []
        """By period, unit and route: kW and kvar."""
        self._ending: dict[Resource, dict[int, tuple[Term, Term]]] = {}

    def solve(
        self, rows: Sequence[DispatchRow], cost_kw: float, keeps_restored: bool, seconds: float
    ) -> Dispatch | None:
        decisions = self._decisions
        try:
            families.add_assignment(decisions)
            families.add_switching(decisions)
            self._add_repairs()
            self._add_partial_pickup(keeps_restored)
            self._add_outputs()
            self._add_energy()
            self._add_limits(rows)
        except InfeasibleError:
            return None
        # Running an island costs what starting one does, so that it rejoins the grid when it can.
        running = [
            on[route]
            for on in decisions.on
            for route in range(1, len(self._routes))
            if not self._routes.parent[route] and self._source[route] in self._network.formers
        ]
        costs = [(-cost_kw, term) for term in decisions.operations]
        costs += [(-cost_kw * self._predicted.graph.island_cost, term) for term in running]
        objective = dot(*zip(*self._gains, *costs, strict=True))
        return self._result() if maximise(self._model, objective, seconds, False, _GAP).has_solution else None

    def _power(self, low: float, high: float) -> Term:
        if low == high:
            return low
        variable = self._model.power.add()
        variable.bounds = (low, high if high < math.inf else None)
        return variable

    def _add_repairs(self) -> None:
        """Eq. (1): a line, or a faulted block, is used only from the period of its repair."""
        family = Family(self._model, "repairs")
        routes = self._routes
        seen = self._predicted.seen
        graph = self._predicted.graph
        of_bus = self._network.blocks(seen.open_elements).of_bus
        for failed, on, closed in zip(self._horizon.failed, self._decisions.on, self._decisions.closed, strict=True):
            blocks = faulted_blocks(
                self._network, seen.open_elements, [one for one in seen.faults if one.element in failed]
            )
            zones = set(graph.of_bus[np.isin(of_bus, list(blocks))].tolist())
            barred = [on[route] for route in routes.new if routes.zone[route] in zones]
            barred += [
                term
                for index, term in closed.items()
                if not graph.edges[index].closed
                and (failed & {*graph.edges[index].names} or zones & {*graph.edges[index].zones})
            ]
            family.between(None, total(barred), 0)

    def _add_partial_pickup(self, keeps_restored: bool) -> None:
        """Eqs. (10)-(12), and the objective (34)."""
        family, routes, seen = Family(self._model, "partial_pickup"), self._routes, self._predicted.seen
        route, unit = (column.tolist() for column in routes.columns)
        shares = (seen.shares * seen.served)[routes.units.loads].tolist()
        before: dict[int, Term] = dict(enumerate(shares, start=self._predicted.graph.count))
        for period, on in zip(self._periods, self._on, strict=True):
            served = [*on[: len(routes)], *(self._decisions.new_share() for _ in route[len(routes) :])]
            by_unit: dict[int, list[Term]] = {}
            for column in range(len(routes), len(route)):
                family.at_most(served[column], on[route[column]])
                by_unit.setdefault(unit[column], []).append(served[column])
            for own, terms in by_unit.items() if keeps_restored else ():
                family.at_most(before[own], total(terms))
                before[own] = total(terms)
            weight = self._horizon.steps[period] * self._horizon.load_factors[period] * (1 - _DELAY_COST * period)
            self._gains += zip((routes.units.worth[unit] * weight).tolist(), served, strict=True)
            self._served.append(served)

    def _add_outputs(self) -> None:
        """Eqs. (20)-(21). Units give reactive power only in an island, and all they can on the grid."""
        family, routes, graph = Family(self._model, "outputs"), self._routes, self._predicted.graph
        for period, on in zip(self._periods, self._on, strict=True):
            self._output.append({})
            for unit in self._network.dispatchable.values():
                own = self._output[-1][unit] = {}
                is_store = unit.kind == "storage"
                most_kw = unit.kw if is_store else min(float(self._horizon.available_kw[unit.name][period]), unit.kw)
                for route in np.flatnonzero(routes.arrays[0] == graph.of_bus[unit.bus]).tolist():
                    if self._source[route] == unit.source:
                        continue
                    most_kvar = (unit.kvar or 0) * (self._source[route] in self._network.formers)
                    kw = self._power(-most_kw * is_store, most_kw)
                    up = self._power(0, most_kvar)
                    down = self._power(0, most_kvar)
                    for term, most in (
                        (kw, most_kw),
                        (dot([-1], [kw]), most_kw * is_store),
                        (total([up, down]), most_kvar),
                    ):
                        if most:
                            family.at_most(term, dot([most], [on[route]]))
                    for sign in (1, -1) if unit.kva else ():  # A square inside the circle of its rating.
                        family.between(None, dot((sign, 1, 1), (kw, up, down)), unit.kva)
                    own[route] = kw, dot((1, -1), (up, down))
                    self._gains += [
                        (self._least_worth * weight, term)
                        for weight, term in (
                            (_OUTPUT_WORTH * (not is_store), kw),
                            (-_KVAR_COST, up),
                            (-_KVAR_COST, down),
                        )
                    ]

    def _outputs(self, period: int, fallen: dict[str, float]) -> dict[Resource, dict[int, tuple[Term, Term]]]:
        """As dispatched, or at most what is left to each renewable as the first period ends."""
        if fallen and not self._ending:
            family, self._ending = Family(self._model, "ending"), dict(self._output[0])
            for unit in (unit for unit in self._output[0] if unit.name in fallen):
                self._ending[unit] = {}
                for route, (kw, kvar) in self._output[0][unit].items():
                    self._ending[unit][route] = self._power(0, fallen[unit.name]), kvar
                    family.at_most(self._ending[unit][route][0], kw)
        return self._ending if fallen else self._output[period]

    def _island_demand(self, source: str, period: int, factor: float, fallen: dict[str, float]) -> tuple[Term, Term]:
        """The kW and kvar that a source must deliver."""
        (route, unit), units = self._routes.columns, self._routes.units
        inside = np.array([self._source[one] == source for one in route.tolist()])
        kva = units.phase_kva["staying"].sum(axis=1)[unit] * inside * factor * (1 + _LOSSES)
        outputs = [
            terms
            for own, by_route in self._outputs(period, fallen).items()
            for one, terms in by_route.items()
            if self._source[one] == source
        ]
        kw = dot([*kva.real.tolist(), *[-1] * len(outputs)], [*self._served[period], *(one[0] for one in outputs)])
        return kw, dot(
            [*kva.imag.tolist(), *[-1] * len(outputs)], [*self._served[period], *(one[1] for one in outputs)]
        )

    def _add_energy(self) -> None:
        """Ratings, and eqs. (22) and (27)-(31), with the step length that (27) lacks."""
        family = Family(self._model, "energy")
        for unit in (unit for unit in self._network.resources if unit.kind != "renewable"):
            is_store, delivered = unit.kind == "storage", []
            for period, factor, fallen in self._horizon.moments():
                kw, kvar = self._island_demand(unit.source or "none", period, factor, fallen)
                family.between(-unit.kw * (1 - _LOSSES) * is_store, kw, unit.kw * (1 - _LOSSES))
                if unit.kvar is not None:
                    family.between(-unit.kvar, kvar, unit.kvar)
                delivered.append(total([kw, *(one for one, _ in self._output[period].get(unit, {}).values())]))
            if math.isfinite(unit.capacity_kwh):
                self._add_state_of_charge(family, unit, delivered[: len(self._periods)])

    def _add_state_of_charge(self, family: Family, unit: Resource, delivered: list[Term]) -> None:
        stored: Term = self._predicted.seen.units[unit.name].stored_kwh
        least_kwh, shortage = min(unit.min_kwh + _RESERVE * unit.capacity_kwh, stored), self._power(0, math.inf)
        wear, flows, modes = self._horizon.wear.get(unit.name, Wear()), [], []
        step_hours = self._horizon.step_hours
        for kw, steps in zip(delivered, self._horizon.steps, strict=True):
            hours = steps * step_hours
            out, back = self._power(0, unit.kw), self._power(0, unit.kw * (unit.kind == "storage"))
            family.between(0, dot((1, -1, -1), (out, back, kw)), 0)
            self._flows.append((out, back))
            if unit.kind == "storage" and (self._has_modes or math.isfinite(unit.max_reversals)):
                modes.append(is_discharging := self._decisions.new_binary())
                family.at_most(out, dot([unit.kw], [is_discharging]))
                family.between(None, dot((1, unit.kw), (back, is_discharging)), unit.kw)
            stored = dot((1, hours * unit.charge_efficiency, -hours / unit.discharge_efficiency), (stored, back, out))
            family.between(least_kwh, total([stored, shortage]), None)
            family.between(None, stored, unit.capacity_kwh)
            flows += [dot([steps], [out]), dot([steps], [back])]
        if math.isfinite(unit.max_throughput_kwh):
            family.between(
                None,
                dot([*[step_hours] * len(flows), -1], [*flows, shortage]),
                max(unit.max_throughput_kwh - wear.throughput_kwh, 0),
            )
        if modes and math.isfinite(unit.max_reversals):
            earlier = [modes[0] if wear.is_discharging is None else int(wear.is_discharging), *modes[:-1]]
            changes = [
                families.change(self._decisions, family, *pair)
                for pair in zip(earlier, modes, strict=True)
                if pair[0] is not pair[1]
            ]
            family.between(None, total(changes), max(unit.max_reversals - wear.reversals, 0))
        most_worth = float(self._predicted.seen.briefing.priorities.max(initial=1))
        self._gains += [
            (self._least_worth * _STORED_WORTH / step_hours, stored),
            (-most_worth * _SHORTAGE_COST / step_hours, shortage),
        ]
        self._gains += [(-self._least_worth * _WEAR_COST, flow) for flow in flows]

    def _add_limits(self, rows: Sequence[DispatchRow]) -> None:
        family, (_, unit) = Family(self._model, "limits"), self._routes.columns
        for row in rows:
            coefficients = np.where(np.abs(row.coefficients) < 1e-4, 0, row.coefficients)
            largest = np.zeros(self._routes.units.count)
            np.maximum.at(largest, unit, coefficients)
            for period, factor, fallen in self._horizon.moments():
                weights = (coefficients * factor).tolist()
                terms = list(self._served[period])
                most = float(largest.sum() * factor)
                for own, by_route in self._outputs(period, fallen).items():
                    effects = row.by_shunt[self._network.shunt_of(own)].round(6)
                    most += float(np.abs(effects.real).max() * own.kw + np.abs(effects.imag).max() * (own.kvar or 0))
                    for route, (kw, kvar) in by_route.items():
                        weights += [float(effects[route].real), float(effects[route].imag)]
                        terms += [kw, kvar]
                slack = max(most - row.limit, 0)
                family.between(
                    None, dot([*weights, slack], [*terms, self._on[period][row.condition]]), row.limit + slack
                )

    def _result(self) -> Dispatch:
        predicted, units, unit = self._predicted, self._routes.units, self._routes.columns[1]
        states = [state_of(predicted, self._decisions, stage) for stage in self._decisions.periods]
        settings = []
        for period, stage in enumerate(self._horizon.stage_of):
            served = np.bincount(unit, [value_of(term) for term in self._served[period]], units.count)
            shares = np.where(
                predicted.sheddable, served[units.of_shunt[: len(predicted.worth)]], predicted.seen.shares
            )
            outputs = [
                sum(complex(value_of(kw), value_of(kvar)) for kw, kvar in own.values())
                for own in self._output[period].values()
            ]
            settings.append(
                Setting(
                    states[stage].open_elements,
                    np.floor(np.clip(shares, 0, 1) * 1e4 + 1e-2) / 1e4,
                    np.array(outputs, dtype=complex),
                )
            )
        return Dispatch(settings, any(min(map(value_of, pair)) > 1e-4 for pair in self._flows))
