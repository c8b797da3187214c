"""The model of partial pickup, outputs and stored energy. Equation numbers are those of Xin, Chen, Ma and Si.

Routes give radiality, eqs. (2)-(7), and rows the power flow, eqs. (8)-(9) and (13)-(17).
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from restorsim.control.flows import sharing, stored_energy
from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.interface.interlock import faulted_blocks
from restorsim.control.milp.builder import COEFFICIENT_DECIMALS, Term, dot, total, value_of
from restorsim.control.milp.routing import Choices, RoutingModel, island_starts
from restorsim.control.state import State, meter_settings, shares_rounded_down
from restorsim.network.data.elements import MINUTES_PER_HOUR, Floats, Resource
from restorsim.network.data.wear import Wear
from restorsim.network.flows.route_limits import RouteLimit

_STORED_WORTH = 0.02
"""Of a kWh left in store, over that of serving the least important load. Stores fill, but never at a load's cost."""
_WEAR_COST = 0.005
"""Of a kWh through a store, on the scale of `_STORED_WORTH`. It is less, so charging pays but idle cycling does not."""
_OUTPUT_WORTH = 0.004
"""Of a renewable's or a following generator's output, which leaves the unit that holds the voltage most room.

It is on the scale of `_STORED_WORTH`, and under `_WEAR_COST`, so no store cycles to take it.
"""
_KVAR_COST = 0.0002
"""Of reactive output, on the scale of `_STORED_WORTH`. It is tiny, and only stops kvar that no limit needs."""
_DELAY_COST = 0.001
"""The share of its worth that load loses with each period, so that of two equal plans the earlier pickup wins."""
_KEPT_WORTH = 0.0001
"""The share of its worth that load gains by being served already, so that equal loads do not take turns for no gain."""
_SHORTAGE_COST = 10
"""Of a kWh taken from a reserve, over the worth of the most important load's. Well above 1, so that it never pays."""


class Power(NamedTuple):
    """What a unit delivers. Charging is negative."""

    kw: Term
    kvar: Term


class StoreFlow(NamedTuple):
    """The power out of a store or a fuel tank, and into it. Neither is negative."""

    discharged_kw: Term
    charged_kw: Term


@dataclass(frozen=True)
class Forecast:
    """What a horizon expects of one period. One of no steps is the end of the first, whose settings must last to it."""

    steps: int
    faulted: frozenset[str]
    load_factor: float
    """Demand over that of now."""
    available_kw: Mapping[str, float]
    """Of each renewable."""
    stage: int
    """The routes stay the same through a stage."""
    surge_factors: Floats
    """By load group, what the decay of its surge leaves of its demand."""


class PeriodLimit(NamedTuple):
    limit: RouteLimit
    time: int | None = None
    """The one forecast in which it holds, if not in all."""


class DispatchModel(RoutingModel):
    """Its routes hold through each stage, while pickups and outputs follow each forecast."""

    def __init__(
        self, predicted: PredictedFlow, choices: Choices, forecasts: Sequence[Forecast], budgets: Sequence[float]
    ) -> None:
        """`budgets` gives the switch operations of each stage."""
        self.stages = list({forecast.stage: forecast.faulted for forecast in forecasts}.values())
        """What is faulted in each stage, which is a period of the routing model."""
        super().__init__(predicted, choices, budgets)
        self.may_pause = False  # A transfer takes place between two stages.
        self.forecasts = forecasts
        self.network = predicted.network
        self.used = [self.on[forecast.stage] for forecast in forecasts]
        """By forecast and route."""
        self.picked_up: list[list[Term]] = []
        """By forecast and column. Set by `add_partial_pickup`."""
        self.outputs: list[dict[tuple[Resource, int], Power]] = []
        """By forecast, and then by unit and route. Set by `add_outputs`."""
        self.flows: dict[Resource, list[StoreFlow]] = {}
        """By unit and forecast. Set by `add_ratings`."""
        self.least_worth = predicted.seen.briefing.least_priority
        self.gains: list[tuple[float, Term]] = []
        """The terms of the objective, each after its weight."""

    def states(self) -> list[State]:
        """For each forecast. An order is what a unit delivers while it follows."""
        opened = [self.state(stage).open_elements for stage in self.periods]
        states = []
        for time, forecast in enumerate(self.forecasts):
            meters = meter_settings(self._meter_shares(time))
            states.append(State(opened[forecast.stage], *meters, orders=self._orders(time)))
        return states

    def _meter_shares(self, time: int) -> Floats:
        seen = self.predicted.seen
        by_column = [value_of(share) for share in self.picked_up[time]]
        by_group = np.bincount(self.group_of, by_column, self.groups.count)
        by_load = by_group[self.groups.of_shunt[: len(seen.served)]]
        return shares_rounded_down(np.where(self.predicted.sheddable, by_load, seen.shares))

    def _orders(self, time: int) -> tuple[tuple[str, complex], ...]:
        orders = dict.fromkeys(self.network.dispatchable.values(), 0j)
        for (unit, _), output in self.outputs[time].items():
            orders[unit] += complex(value_of(output.kw), value_of(output.kvar))
        return tuple(zip(self.network.dispatchable, orders.values(), strict=True))

    def demand_factors(self, time: int) -> Floats:
        """By column, its demand in one forecast over that of now."""
        forecast = self.forecasts[time]
        return forecast.load_factor * forecast.surge_factors[self.group_of]

    def island_power(self, source: str | None, time: int) -> Power:
        """What a source must deliver: its island's load and losses, less the output of the units that follow it."""
        column_kva = self.groups.phase_kva["staying"].sum(axis=1)[self.group_of] * self.demand_factors(time)
        column_kva *= self.routes.columns_fed_by(source or "none") * (1 + stored_energy.LOSS_FRACTION)
        followers = [output for (_, route), output in self.outputs[time].items() if self.routes.source[route] == source]

        def net(drawn: Floats, given: list[Term]) -> Term:
            return dot([*drawn.tolist(), *[-1] * len(given)], [*self.picked_up[time], *given])

        return Power(
            kw=net(column_kva.real, [output.kw for output in followers]),
            kvar=net(column_kva.imag, [output.kvar for output in followers]),
        )


def add_repairs(model: DispatchModel) -> None:
    """route_used = switch_closed = 0 at a line or a block that is still faulted. Eq. (1)."""
    seen = model.predicted.seen
    routes = model.routes
    block_of_bus = model.network.blocks(seen.open_elements).of_bus
    for faulted, on, closed in zip(model.stages, model.on, model.closed, strict=True):
        faults = [fault for fault in seen.faults if fault.element in faulted]
        blocks = faulted_blocks(model.network, seen.open_elements, faults)
        faulted_zones = set(model.graph.of_bus[np.isin(block_of_bus, list(blocks))].tolist())
        barred = [on[route] for route in routes.new if routes.zone[route] in faulted_zones]
        for index, is_closed in closed.items():
            edge = model.graph.edges[index]
            touches_fault = faulted.intersection(edge.names) or faulted_zones.intersection(edge.zones)
            if touches_fault and not edge.closed:
                barred.append(is_closed)
        model.at_most_constant(total(barred), 0)


def add_no_late_starts(model: DispatchModel, zones: Iterable[int]) -> None:
    """served[zone, stage + 1] <= served[zone, stage] for these zones, unless a repair comes between.

    Surges are forecast as for a pickup now. A later one would seem to have none, and so would always be put off.
    """
    for zone, (stage, following) in product(zones, pairwise(model.periods)):
        if zone in model.zones and model.stages[stage] == model.stages[following]:
            model.at_most(model.served(following, zone), model.served(stage, zone))


def add_partial_pickup(model: DispatchModel, keeps_restored: bool) -> None:
    """picked_up[column, t] <= route_used, and picked_up[t - 1] <= picked_up[t] if load is kept. Eqs. (10)-(12)."""
    seen = model.predicted.seen
    meter_columns = range(len(model.routes), len(model.route_of))
    share_before: list[Term] = (seen.shares * seen.served)[model.groups.first_loads].tolist()
    for zone in sorted(model.graph.droppable) if keeps_restored else ():
        for stage in model.periods:
            model.between(1, model.served(stage, zone), None)
    for time, (forecast, used) in enumerate(zip(model.forecasts, model.used, strict=True)):
        if not forecast.steps:
            model.picked_up.append(model.picked_up[0])
            continue
        shares = [model.share("picked_up", column, time) for column in meter_columns]
        shares_by_meter: dict[int, list[Term]] = {}
        for column, share in zip(meter_columns, shares, strict=True):
            model.at_most(share, used[model.route_of[column]])
            shares_by_meter.setdefault(model.group_of[column] - model.graph.count, []).append(share)
        if keeps_restored:
            for meter, by_route in shares_by_meter.items():
                meter_share = total(by_route)
                model.at_most(share_before[meter], meter_share)
                share_before[meter] = meter_share
        elif time == 0:
            _prefer_present_shares(model, shares_by_meter, share_before)
        picked_up = [*used[: len(model.routes)], *shares]
        model.picked_up.append(picked_up)
        weight = forecast.steps * forecast.load_factor * (1 - _DELAY_COST * time)
        model.gains += zip((model.groups.worth[model.group_of] * weight).tolist(), picked_up, strict=True)


def _prefer_present_shares(
    model: DispatchModel, shares_by_meter: Mapping[int, list[Term]], present: Sequence[Term]
) -> None:
    """kept <= min(picked_up, the present share) earns a little, which settles ties."""
    for meter, by_route in shares_by_meter.items():
        if present_share := value_of(present[meter]):
            kept = model.number("share_kept", meter, high=present_share)
            model.at_most(kept, total(by_route))
            model.gains.append((_KEPT_WORTH * float(model.groups.worth[model.graph.count + meter]), kept))


def add_outputs(model: DispatchModel) -> None:
    """|output_kw| <= available * route_used, the same for kvar, and both within the kVA. Eqs. (20)-(21), (33).

    A generator follows only in an island, and no unit gives reactive power on the grid.
    """
    followers = [
        (unit, route)
        for unit in model.network.dispatchable.values()
        for route in model.routes.to_follower(unit, only_in_islands=unit.kind == "generator")
    ]
    for time, forecast in enumerate(model.forecasts):
        output_of = _new_output if forecast.steps else _held_output
        model.outputs.append({(unit, route): output_of(model, unit, route, time) for unit, route in followers})


def _available_kw(unit: Resource, forecast: Forecast) -> float:
    return min(forecast.available_kw.get(unit.name, math.inf), unit.kw)


def _new_output(model: DispatchModel, unit: Resource, route: int, time: int) -> Power:
    """What a unit delivers on one route in one period, within its ratings, and nothing if the route is not in use."""
    most_kw = _available_kw(unit, model.forecasts[time])
    most_charging_kw = stored_energy.most_charging_kw(unit)
    is_in_island = model.routes.source[route] in model.network.formers
    if is_in_island and time == 0:
        # No shortage helps here: a follower that ran out within the step would leave its load on the source.
        most_kw = min(most_kw, stored_energy.kw_for_a_step(model.predicted.seen, unit))
    most_kvar = sharing.following_kvar(model.predicted.seen, unit) if is_in_island else 0

    index = (unit.name, route, time)
    kw = model.number("output_kw", *index, low=-most_charging_kw, high=most_kw)
    kvar_given = model.number("kvar_given", *index, high=most_kvar)
    kvar_taken = model.number("kvar_taken", *index, high=most_kvar)

    route_used = model.used[time][route]
    if most_kw:
        model.at_most(kw, dot([most_kw], [route_used]))
    if most_charging_kw:
        model.at_most(dot([-1], [kw]), dot([most_charging_kw], [route_used]))
    if most_kvar:
        model.at_most(total([kvar_given, kvar_taken]), dot([most_kvar], [route_used]))
    for per_kw, per_kvar, most_kva in sharing.sides_of_rating(unit):
        for sign in (1, -1) if most_charging_kw else (1,):
            model.at_most_constant(dot((sign * per_kw, per_kvar, per_kvar), (kw, kvar_given, kvar_taken)), most_kva)

    worth = 0 if unit.kind == "storage" else _OUTPUT_WORTH
    model.gains.append((model.least_worth, dot((worth, -_KVAR_COST, -_KVAR_COST), (kw, kvar_given, kvar_taken))))
    return Power(kw, dot((1, -1), (kvar_given, kvar_taken)))


def _held_output(model: DispatchModel, unit: Resource, route: int, time: int) -> Power:
    """At the end of the first period, a unit still gives its order, unless it is a renewable that has less by then."""
    order = model.outputs[0][unit, route]
    if unit.kind != "renewable":
        return order
    kw = model.number("output_kw", unit.name, route, time, high=_available_kw(unit, model.forecasts[time]))
    model.at_most(kw, order.kw)
    return Power(kw, order.kvar)


def add_ratings(model: DispatchModel) -> None:
    """|an island's load less its followers' output| <= its source's rating, and discharged - charged = kW delivered."""
    for unit in model.network.resources:
        if unit.kind == "renewable":
            continue
        most_charging_kw = stored_energy.most_charging_kw(unit)
        for time, forecast in enumerate(model.forecasts):
            forming = model.island_power(unit.source, time)
            model.between(
                -most_charging_kw * (1 - stored_energy.LOSS_FRACTION),
                forming.kw,
                unit.kw * (1 - stored_energy.LOSS_FRACTION),
            )
            if time == 0 and unit.source in model.predicted.seen.open_elements and stored_energy.can_run_empty(unit):
                # No shortage lets a unit take an island on that it cannot hold for a step.
                model.at_most_constant(forming.kw, stored_energy.kw_for_a_step(model.predicted.seen, unit))
            if unit.kvar is not None:
                model.between(-unit.kvar, forming.kvar, unit.kvar)
            if forecast.steps and stored_energy.can_run_empty(unit):
                flow = StoreFlow(
                    model.number("discharged_kw", unit.name, time, high=unit.kw),
                    model.number("charged_kw", unit.name, time, high=most_charging_kw),
                )
                following_kw = [output.kw for (follower, _), output in model.outputs[time].items() if follower == unit]
                delivered_kw = total([forming.kw, *following_kw])
                model.equal_to(dot((1, -1, -1), (flow.discharged_kw, flow.charged_kw, delivered_kw)), 0)
                model.flows.setdefault(unit, []).append(flow)


def add_stored_energy(model: DispatchModel, wear: Mapping[str, Wear]) -> None:
    """least - shortage <= stored[t - 1] + hours * (charged * efficiency - discharged / efficiency) <= capacity.

    Eqs. (27)-(29), with the step length that (27) lacks. And the energy through a store <= what its limit leaves, (30).
    """
    seen = model.predicted.seen
    step_hours = seen.briefing.step_minutes / MINUTES_PER_HOUR
    most_worth = float(seen.briefing.priorities.max(initial=1))
    for unit, flows in model.flows.items():
        stored_kwh: Term = seen.units[unit.name].stored_kwh
        throughput_kwh: Term = 0
        shortage_kwh = model.number("shortage_kwh", unit.name)
        least_kwh = stored_energy.least_kwh(unit, stored_kwh)
        for flow, forecast in zip(flows, model.forecasts, strict=False):
            hours = forecast.steps * step_hours
            gained_kwh = dot(stored_energy.kwh_gained_per_kw(unit, hours), (flow.charged_kw, flow.discharged_kw))
            stored_kwh = total([stored_kwh, gained_kwh])
            throughput_kwh = dot((1, hours, hours), (throughput_kwh, flow.discharged_kw, flow.charged_kw))
            model.between(least_kwh, total([stored_kwh, shortage_kwh]), None)
            model.at_most_constant(stored_kwh, unit.capacity_kwh)
        throughput_left_kwh = unit.max_throughput_kwh - wear.get(unit.name, Wear()).throughput_kwh
        if math.isfinite(throughput_left_kwh):
            model.at_most_constant(dot((1, -1), (throughput_kwh, shortage_kwh)), max(throughput_left_kwh, 0))
        # The objective counts kW for a step, so a kWh counts for 1 / step_hours.
        worth_left = dot((_STORED_WORTH, -_WEAR_COST), (stored_kwh, throughput_kwh))
        model.gains.append((model.least_worth / step_hours, worth_left))
        model.gains.append((-most_worth * _SHORTAGE_COST / step_hours, shortage_kwh))


def add_modes(model: DispatchModel, wear: Mapping[str, Wear], of_every_store: bool) -> None:
    """discharged <= kW * discharging, charged <= kW * (1 - discharging), and few enough reversals. Eqs. (22), (31)."""
    for unit, flows in model.flows.items():
        limits_reversals = math.isfinite(unit.max_reversals)
        if unit.kind != "storage" or not (of_every_store or limits_reversals):
            continue
        modes = [model.binary("discharging", unit.name, time) for time in range(len(flows))]
        for flow, is_discharging in zip(flows, modes, strict=True):
            model.at_most(flow.discharged_kw, dot([unit.kw], [is_discharging]))
            model.at_most_constant(dot((1, unit.kw), (flow.charged_kw, is_discharging)), unit.kw)
        if limits_reversals:
            so_far = wear.get(unit.name, Wear())
            if so_far.is_discharging is not None:
                modes = [int(so_far.is_discharging), *modes]
            reversals = [
                model.change(before, after, "reversed", unit.name, time)
                for time, (before, after) in enumerate(pairwise(modes))
            ]
            model.at_most_constant(total(reversals), max(unit.max_reversals - so_far.reversals, 0))


def add_limits(model: DispatchModel, limits: Sequence[PeriodLimit]) -> None:
    """load factor * effect of pickups + effect of outputs <= limit + M * (1 - its route). Eqs. (13)-(19), (32)."""
    for limit, time in limits:
        if limit.own_routes(model.routes):
            _add_limit(model, limit, range(len(model.forecasts)) if time is None else [time])


def _add_limit(model: DispatchModel, limit: RouteLimit, times: Sequence[int]) -> None:
    network = model.network
    row = limit.row(model.routes)
    # By unit and route, the effect of a kW as the real part, and of a kvar as the imaginary part.
    effects = {unit: limit.of_output(model.routes, network.shunt_of(unit)) for unit in network.dispatchable.values()}
    most_of_units = sum(np.abs(effect).max() * (unit.kw + (unit.kvar or 0)) for unit, effect in effects.items())
    # With no taps on the way, a voltage's row off its route is the row of the last zone that is still on it.
    holds_on_any_route = (row.limit >= 0 and not network.regulators) or not row.conditions
    own_route = 0 if holds_on_any_route else row.conditions[0]  # Route 0 is the grid itself, and is always in use.
    for time in times:
        forecast = model.forecasts[time]
        big_m = float(max(max(row.most, 0) * forecast.load_factor + most_of_units - row.limit, 0))
        weights = [big_m, *(row.coefficients * model.demand_factors(time)).tolist()]
        terms = [model.used[time][own_route], *model.picked_up[time]]
        for (unit, route), output in model.outputs[time].items():
            effect = complex(effects[unit][route])
            weights += [round(effect.real, COEFFICIENT_DECIMALS), round(effect.imag, COEFFICIENT_DECIMALS)]
            terms += [output.kw, output.kvar]
        model.at_most_constant(dot(weights, terms), row.limit + big_m)


def most_energy_served(model: DispatchModel, cost_kw: float) -> Term:
    """Eq. (34), less the operations. Running an island costs what starting one does, so that it rejoins the grid."""
    weights, terms = zip(*model.gains, strict=True)
    starts = island_starts(model.routes, model.network.formers)
    # Stages with the same faults share the cost, so that it does not grow with their number.
    shares = [1 / model.stages.count(faulted) for faulted in model.stages]
    islands_running = dot(shares, [total([on[route] for route in starts]) for on in model.on])
    costs = dot((-cost_kw, -cost_kw * model.network.island_operations), (total(model.operations), islands_running))
    return total([dot(weights, terms), costs])
