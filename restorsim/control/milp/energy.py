"""The model of partial pickup, outputs and stored energy. Equation numbers are those of Xin, Chen, Ma and Si.

Routes give radiality, eqs. (2)-(7), and rows the power flow, eqs. (8)-(9) and (13)-(17).
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.interface.interlock import faulted_blocks
from restorsim.control.milp.builder import Term, dot, total, value_of
from restorsim.control.milp.routing import Choices, RoutingModel
from restorsim.control.state import State, meter_settings
from restorsim.network.data.elements import MINUTES_PER_HOUR, Resource
from restorsim.network.data.wear import Wear
from restorsim.network.flows.route_limits import RouteLimit

_LOSSES = 0.02
"""Of an island's load. What is really lost shows in the next step's state of charge."""
_RESERVE = 0.01
"""Of a unit's capacity, kept in hand so that an error in the losses does not put its island out."""
# Tie-breaks, as shares of the worth of a kWh of the least important load.
_STORED_WORTH, _OUTPUT_WORTH, _KVAR_COST, _WEAR_COST, _DELAY_COST = 0.02, 0.004, 0.0002, 0.005, 0.001
_SHORTAGE_COST = 10


@dataclass(frozen=True)
class Forecast:
    """What a horizon expects of one period. One of no steps is the end of the first, whose settings must last to it."""

    steps: int
    faulted: frozenset[str]
    load_factor: float
    """Demand over that of now."""
    available_kw: Mapping[str, float]
    """Of each renewable."""


class DispatchModel(RoutingModel):
    """Its routes hold from one repair to the next, while pickups and outputs follow each forecast."""

    def __init__(
        self, predicted: PredictedFlow, choices: Choices, forecasts: Sequence[Forecast], budget: float
    ) -> None:
        self.stages = list(dict.fromkeys(forecast.faulted for forecast in forecasts))
        super().__init__(predicted, choices, (budget,) * len(self.stages))
        self.forecasts, self.network, priorities = forecasts, predicted.network, predicted.seen.briefing.priorities
        self.used = [self.on[self.stages.index(forecast.faulted)] for forecast in forecasts]
        """By forecast and route."""
        self.picked_up: list[list[Term]] = []
        """By forecast and column."""
        self.outputs: list[dict[tuple[Resource, int], tuple[Term, Term]]] = []
        """By forecast, unit and route: kW and kvar."""
        self.flows: dict[Resource, list[tuple[Term, Term]]] = {}
        """By unit and forecast: the kW discharged and charged."""
        self.least_worth = float(priorities[priorities > 0].min(initial=1))
        self.gains: list[tuple[float, Term]] = []
        """The terms of the objective, with their weights."""

    def states(self) -> list[State]:
        """For each forecast. An order is what a unit delivers while it follows."""
        found, group, seen = [], self.routes.columns[1], self.predicted.seen
        opened = {faulted: self.state(stage).open_elements for stage, faulted in enumerate(self.stages)}
        for forecast, picked_up, outputs in zip(self.forecasts, self.picked_up, self.outputs, strict=True):
            served = np.bincount(group, list(map(value_of, picked_up)), self.groups.count)
            shares = np.where(self.predicted.sheddable, served[self.groups.of_shunt[: len(seen.served)]], seen.shares)
            orders = dict.fromkeys(self.network.dispatchable.values(), 0j)
            for (unit, _), (kw, kvar) in outputs.items():
                orders[unit] += complex(value_of(kw), value_of(kvar))
            meters = meter_settings(np.floor(np.clip(shares, 0, 1) * 1e4 + 1e-2) / 1e4)
            named = tuple(zip(self.network.dispatchable, orders.values(), strict=True))
            found.append(State(opened[forecast.faulted], *meters, orders=named))
        return found

    def island_kva(self, source: str | None, time: int) -> tuple[Term, Term]:
        """The kW and kvar that a source must deliver."""
        kva = self.groups.phase_kva["staying"].sum(axis=1)[self.routes.columns[1]] * self.forecasts[time].load_factor
        kva *= self.routes.columns_fed_by(source or "none") * (1 + _LOSSES)
        inside = [output for (_, route), output in self.outputs[time].items() if self.routes.source[route] == source]
        kw, kvar = (
            dot([*drawn.tolist(), *[-1] * len(inside)], [*self.picked_up[time], *(output[part] for output in inside)])
            for part, drawn in enumerate((kva.real, kva.imag))
        )
        return kw, kvar


def add_repairs(model: DispatchModel) -> None:
    """route_used = switch_closed = 0 at a line or a block that is still faulted. Eq. (1)."""
    seen, routes, edges = model.predicted.seen, model.routes, model.graph.edges
    of_bus = model.network.blocks(seen.open_elements).of_bus
    for faulted, on, closed in zip(model.stages, model.on, model.closed, strict=True):
        blocks = faulted_blocks(
            model.network, seen.open_elements, [one for one in seen.faults if one.element in faulted]
        )
        zones = set(model.graph.of_bus[np.isin(of_bus, list(blocks))].tolist())
        barred = [on[route] for route in routes.new if routes.zone[route] in zones]
        for index in (index for index in closed if not edges[index].closed):
            if faulted.intersection(edges[index].names) or zones.intersection(edges[index].zones):
                barred.append(closed[index])
        model.between(None, total(barred), 0)


def add_partial_pickup(model: DispatchModel, keeps_restored: bool) -> None:
    """picked_up[column, t] <= route_used, and picked_up[t - 1] <= picked_up[t] if load is kept. Eqs. (10)-(12)."""
    (route, group), seen = model.routes.columns, model.predicted.seen
    meters = range(len(model.routes), len(route))
    before: dict[int, Term] = dict(enumerate((seen.shares * seen.served)[model.groups.first_loads].tolist()))
    for time, (forecast, used) in enumerate(zip(model.forecasts, model.used, strict=True)):
        if not forecast.steps:
            model.picked_up.append(model.picked_up[0])
            continue
        shares, by_meter = [model.share("picked_up", column, time) for column in meters], dict[int, list[Term]]()
        for column, share in zip(meters, shares, strict=True):
            model.at_most(share, used[route[column]])
            by_meter.setdefault(group[column] - model.graph.count, []).append(share)
        for meter, own in by_meter.items() if keeps_restored else ():
            model.at_most(before[meter], total(own))
            before[meter] = total(own)
        model.picked_up.append([*used[: len(model.routes)], *shares])
        weight = forecast.steps * forecast.load_factor * (1 - _DELAY_COST * time)
        model.gains += zip((model.groups.worth[group] * weight).tolist(), model.picked_up[-1], strict=True)


def add_outputs(model: DispatchModel) -> None:
    """|output_kw| <= available * route_used, the same for kvar, and |kW| + |kvar| <= kVA. Eqs. (20)-(21), (33).

    Units give reactive power only in an island, and a renewable gives all it can on the grid.
    """
    routes, units = model.routes, model.network.dispatchable.values()
    places = [
        (unit, route)
        for unit in units
        for route, zone in enumerate(routes.zone)
        if zone == model.graph.of_bus[unit.bus]
    ]
    for time, (forecast, used) in enumerate(zip(model.forecasts, model.used, strict=True)):
        model.outputs.append(outputs := {} if forecast.steps else dict(model.outputs[0]))
        for unit, route in (place for place in places if routes.source[place[1]] != place[0].source):
            index, most_kw = (unit.name, route, time), min(forecast.available_kw.get(unit.name, math.inf), unit.kw)
            if not forecast.steps:
                if unit.kind == "renewable":  # It gives its order, or what is left to it by then.
                    outputs[unit, route] = model.number("output_kw", *index, high=most_kw), outputs[unit, route][1]
                    model.at_most(outputs[unit, route][0], model.outputs[0][unit, route][0])
                continue
            charging_kw = most_kw if unit.kind == "storage" else 0
            most_kvar = (unit.kvar or 0) if routes.source[route] in model.network.formers else 0
            kw = model.number("output_kw", *index, low=-charging_kw, high=most_kw)
            given, taken = (model.number(name, *index, high=most_kvar) for name in ("kvar_given", "kvar_taken"))
            for term, most in ((kw, most_kw), (dot([-1], [kw]), charging_kw), (total([given, taken]), most_kvar)):
                if most:
                    model.at_most(term, dot([most], [used[route]]))
            for sign in (1, -1) if unit.kva else ():
                model.between(None, dot((sign, 1, 1), (kw, given, taken)), unit.kva)
            outputs[unit, route] = kw, dot((1, -1), (given, taken))
            worth = _OUTPUT_WORTH if unit.kind == "renewable" else 0
            model.gains.append((model.least_worth, dot((worth, -_KVAR_COST, -_KVAR_COST), (kw, given, taken))))


def add_ratings(model: DispatchModel) -> None:
    """|an island's load less its followers' output| <= its source's rating, and discharged - charged = kW delivered."""
    for unit in (unit for unit in model.network.resources if unit.kind != "renewable"):
        charging_kw = unit.kw if unit.kind == "storage" else 0
        for time, forecast in enumerate(model.forecasts):
            kw, kvar = model.island_kva(unit.source, time)
            model.between(-charging_kw * (1 - _LOSSES), kw, unit.kw * (1 - _LOSSES))
            if unit.kvar is not None:
                model.between(-unit.kvar, kvar, unit.kvar)
            if forecast.steps and math.isfinite(unit.capacity_kwh):
                out = model.number("discharged_kw", unit.name, time, high=unit.kw)
                back = model.number("charged_kw", unit.name, time, high=charging_kw)
                following = [output[0] for (own, _), output in model.outputs[time].items() if own == unit]
                model.between(0, dot((1, -1, -1), (out, back, total([kw, *following]))), 0)
                model.flows.setdefault(unit, []).append((out, back))


def add_stored_energy(model: DispatchModel, wear: Mapping[str, Wear]) -> None:
    """least - shortage <= stored[t - 1] + hours * (charged * efficiency - discharged / efficiency) <= capacity.

    Eqs. (27)-(29), with the step length that (27) lacks. And the energy through a store <= what its limit leaves, (30).
    """
    seen, hours = model.predicted.seen, model.predicted.seen.briefing.step_minutes / MINUTES_PER_HOUR
    for unit, flows in model.flows.items():
        stored, shortage, through = seen.units[unit.name].stored_kwh, model.number("shortage_kwh", unit.name), 0
        least_kwh = min(unit.min_kwh + _RESERVE * unit.capacity_kwh, stored)
        for (out, back), forecast in zip(flows, model.forecasts, strict=False):
            gained_kw = dot((unit.charge_efficiency, -1 / unit.discharge_efficiency), (back, out))
            stored = dot((1, forecast.steps * hours), (stored, gained_kw))
            through = dot((1, forecast.steps * hours, forecast.steps * hours), (through, out, back))
            model.between(least_kwh, total([stored, shortage]), None)
            model.between(None, stored, unit.capacity_kwh)
        if math.isfinite(left_kwh := unit.max_throughput_kwh - wear.get(unit.name, Wear()).throughput_kwh):
            model.between(None, dot((1, -1), (through, shortage)), max(left_kwh, 0))
        model.gains.append((model.least_worth / hours, dot((_STORED_WORTH, -_WEAR_COST), (stored, through))))
        model.gains.append((-float(seen.briefing.priorities.max(initial=1)) * _SHORTAGE_COST / hours, shortage))


def add_modes(model: DispatchModel, wear: Mapping[str, Wear], of_every_store: bool) -> None:
    """discharged <= kW * discharging, charged <= kW * (1 - discharging), and few enough reversals. Eqs. (22), (31)."""
    for unit, flows in model.flows.items():
        if unit.kind != "storage" or not (of_every_store or math.isfinite(unit.max_reversals)):
            continue
        modes = [model.binary("discharging", unit.name, time) for time in range(len(flows))]
        for (out, back), mode in zip(flows, modes, strict=True):
            model.at_most(out, dot([unit.kw], [mode]))
            model.between(None, dot((1, unit.kw), (back, mode)), unit.kw)
        if math.isfinite(unit.max_reversals):
            so_far = wear.get(unit.name, Wear())
            pairs = pairwise(modes if so_far.is_discharging is None else [int(so_far.is_discharging), *modes])
            changes = [model.change(*pair, "reversed", unit.name, time) for time, pair in enumerate(pairs)]
            model.between(None, total(changes), max(unit.max_reversals - so_far.reversals, 0))


def add_limits(model: DispatchModel, limits: Sequence[RouteLimit]) -> None:
    """load factor * effect of pickups + effect of outputs <= limit + M * (1 - its route). Eqs. (13)-(19), (32)."""
    routes, units = model.routes, model.network.dispatchable.values()
    for limit in (limit for limit in limits if limit.own_routes(routes)):
        row, effects = limit.row(routes), {one: limit.of_output(routes, model.network.shunt_of(one)) for one in units}
        # With no taps on the way, a voltage's row off its route is the row of the last zone that is still on it.
        is_general = row.limit >= 0 and not model.network.regulators
        condition = 0 if is_general or not row.conditions else row.conditions[0]
        of_units = sum(np.abs(own).max() * (unit.kw + (unit.kvar or 0)) for unit, own in effects.items())
        for forecast, used, picked_up, outputs in zip(
            model.forecasts, model.used, model.picked_up, model.outputs, strict=True
        ):
            big_m = float(max(max(row.most, 0) * forecast.load_factor + of_units - row.limit, 0))
            weights, terms = [big_m, *(row.coefficients * forecast.load_factor).tolist()], [used[condition], *picked_up]
            for (unit, route), output in outputs.items():
                weights += [round(float(effects[unit][route].real), 6), round(float(effects[unit][route].imag), 6)]
                terms += output
            model.between(None, dot(weights, terms), row.limit + big_m)


def most_energy_served(model: DispatchModel, cost_kw: float) -> Term:
    """Eq. (34), less the operations. Running an island costs what starting one does, so that it rejoins the grid."""
    routes = model.routes
    starts = [one for one, name in enumerate(routes.source) if name in model.network.formers and not routes.parent[one]]
    costs = total(model.operations), total([on[route] for on in model.on for route in starts])
    return total([dot(*zip(*model.gains, strict=True)), dot((-cost_kw, -cost_kw * model.graph.island_cost), costs)])
