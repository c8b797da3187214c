"""Meters and units for a step whose switches are chosen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from restorsim.control.belief.demand import Demand, profile_factors, returns_cold
from restorsim.control.flows.pickup_schedule import PickupSchedule
from restorsim.control.flows.predicted_flow import Freedoms, PredictedFlow, worst_by_place
from restorsim.control.flows.screen import Screen
from restorsim.control.interface import Command
from restorsim.control.loop.effort import Effort
from restorsim.control.order.changes import later_pickups
from restorsim.control.search.dispatch_program import Dispatch, DispatchProgram, ShuntLimit
from restorsim.control.state import State, meter_settings
from restorsim.control.task.bounds import SET_POINT_ACCURACY, AcValues, after_an_objection, for_set_points
from restorsim.network.data.elements import Flags, Floats, Resource
from restorsim.scenario.keys.controller_keys import Controller as Settings

_MOST_ROUNDS = 12
"""Of solving the linear program, and mending its rows by the power flow."""
_MOST_MARGINS = 3
"""How often set points are moved back from a limit, before the twin's objection is laid on the switching."""
_ROUNDING = 1e-4
"""In tolerances: a row that is passed by less is kept, as far as the solver can tell."""
_HOPED_FOR_WEIGHT = 0.05
"""Of the least priority: cold load that waits may call on the stores, but takes no room from load that is on."""


class SetPoints:
    """Cold load comes back on the grid whole, by the pickup schedule. Any other load may be served in part.

    That includes cold load in an island, whose units may never have the power or the energy for the whole of it.
    """

    def __init__(
        self,
        screen: Screen,
        schedule: PickupSchedule,
        settings: Settings,
        values_now: Callable[[], AcValues | None],
        effort: Effort,
    ) -> None:
        self._effort = effort
        self._values_now = values_now
        self._screen = screen
        self._schedule = schedule
        self._settings = settings
        self._horizon = screen.horizon
        self._seen = screen.seen
        self._aims = screen.aims
        self._waiting = self._aims.is_flexible & ~self._seen.served
        self._is_cold = self._waiting & returns_cold(self._seen, 1) & (self._horizon.peak > 1)
        self._adjustable = self._aims.may_curtail | self._waiting
        self._rejections = 0
        self.had_choices = False
        """Whether the latest state had any meter or unit to set."""
        self.is_given_up = False
        """Set once the twin has rejected set points with no switching. Meters and units then stay as they are."""

    @cached_property
    def _predicted(self) -> PredictedFlow:
        """Anchored to the AC state now."""
        corrected = self._settings.power_flow == "corrected"
        values = self._values_now()
        predicted = PredictedFlow(self._seen, self._horizon.now, corrected, Freedoms(shed_below=0.0))
        error = 0 if values is None else np.nan_to_num(values.read - predicted.readings(predicted.present))
        predicted.bounds = for_set_points(self._screen.bounds, error, predicted.monitors)
        return predicted

    def make_room(self, excesses: Sequence[tuple[int, float, float]]) -> bool:
        """Keep further from the limits that the twin found broken. False if that is no use, or has not been."""
        self._rejections += 1
        if not self.had_choices or self._rejections % (_MOST_MARGINS + 1) == 0:
            return False
        predicted = self._predicted
        predicted.bounds = after_an_objection(predicted.bounds, excesses, predicted.monitors)
        return True

    def for_steps(self, states: Sequence[State]) -> tuple[State, tuple[Command, ...]]:
        """The first of these states with its set points, and the pickups later in its step."""
        seen = self._seen
        network = seen.network
        state = states[0]
        supply = network.supply(state.open_elements)
        live = supply.load_live
        has_units = bool(supply.followers) or len(network.dispatchable) > len(network.standby_generators)
        self.had_choices = not self.is_given_up and bool((self._aims.is_flexible & live).any() or has_units)
        if not self.had_choices:
            return replace(state, shed=state.shed.union(np.flatnonzero(self._waiting & live).tolist())), ()
        bare = replace(state, shed=frozenset(), shares=())
        demand = self._horizon.cautious.where(self._predicted.renewed(bare))
        program = DispatchProgram(self._horizon, state.open_elements, demand.kva, self._effort)
        comes_whole = self._is_cold & ~program.is_in_island[: len(live)]
        in_part = self._adjustable & ~comes_whole
        for hoped_for in (comes_whole & live, np.zeros_like(live)):
            dispatch, hoped_for = self._by_priority(program, bare, demand, live, in_part, hoped_for)
            times = self._pickups(states, dispatch, hoped_for)
            # Units are not left running for load of which none has room.
            if not (program.followers and hoped_for.any() and np.isnan(times).all()):
                break
        shares = np.where(hoped_for, times == 0, dispatch.shares)
        shed, parts = meter_settings(np.where(live, shares, seen.shares))
        orders = tuple(
            (name, order)
            for name, unit in network.dispatchable.items()
            if unit in dispatch.outputs
            and (order := self._order(unit, dispatch.outputs[unit], state)) != seen.units[unit.name].order
        )
        return replace(state, shed=shed, shares=parts, orders=orders), tuple(later_pickups(seen, times))

    def _order(self, unit: Resource, kva: complex, state: State) -> complex | None:
        is_islanded = unit in self._seen.network.supply(state.open_elements).island_followers
        return unit.order_for(kva, self._seen.units[unit.name].available_kw(), is_islanded)

    def _by_priority(
        self, program: DispatchProgram, state: State, demand: Demand, live: Flags, in_part: Flags, hoped_for: Flags
    ) -> tuple[Dispatch, Flags]:
        """Healthy load gives way only in a second solve, and then only to the highest priority that is short."""
        seen = self._seen
        aims = self._aims
        priorities = seen.briefing.priorities
        weights = aims.worth / np.maximum(seen.network.load_kw, 1e-9)
        is_free = (in_part & live) | hoped_for
        lowest = np.where(is_free | self._waiting, 0, seen.shares)
        hopes = weights[weights > 0].min(initial=1) * _HOPED_FOR_WEIGHT * (1 + weights / weights.max(initial=1e-9))
        highest = np.where(is_free, 1, lowest)
        none_whole = np.zeros_like(live)
        first = self._solve(program, state, demand, np.where(hoped_for, hopes, weights), lowest, highest, none_whole)
        is_broken = bool((first.room < -SET_POINT_ACCURACY).any())
        is_short = live & (weights > 0) & ((first.shares < 1) | (is_broken & ~seen.served))
        top_priority = priorities[is_short].max(initial=0)
        is_top = is_short & (priorities == top_priority)
        is_lower = live & (priorities < top_priority) & (first.shares > 0) & ~hoped_for
        cold_load_is_top = (is_top & hoped_for).any()
        could_give_way = aims.may_give_way | (in_part & cold_load_is_top)
        if not (is_lower & could_give_way).any():
            return first, hoped_for
        highest = np.where(is_top & is_free, 1, np.where(hoped_for, 0, first.shares))
        lowest = np.where(is_lower & aims.may_give_way, 0, lowest)
        second = self._solve(program, state, demand, weights, lowest, highest, is_top & hoped_for)
        has_gained = (second.shares - np.where(hoped_for, 0, first.shares))[is_top].sum() > 1e-3
        return (second, np.zeros_like(live)) if is_broken or has_gained else (first, hoped_for)

    def _with_outputs(self, demand: Demand, dispatch: Dispatch, shares: Floats, steps: Sequence[int]) -> Demand:
        seen = self._seen
        factors = profile_factors(seen, steps) if any(steps) else np.ones(len(demand.kva))
        factors[: len(shares)] *= shares
        factors[[seen.network.shunt_of(unit) for unit in seen.network.dispatchable.values()]] = 0
        demand = demand.times(factors)
        for unit, order_kva in dispatch.outputs.items():
            if any(steps):
                available_kw = min(seen.surest_kw(unit.name, step) for step in steps)
            else:
                available_kw = seen.units[unit.name].available_kw()
            shunt = seen.network.shunt_of(unit)
            drawn_kva = -unit.output_kva(order_kva, available_kw)
            for one in (demand, demand.after_a_break):
                one.kva[shunt] = drawn_kva
                one.rated_kva[shunt] = drawn_kva
        return demand

    def _solve(
        self,
        program: DispatchProgram,
        state: State,
        demand: Demand,
        weights: Floats,
        lowest: Floats,
        highest: Floats,
        is_whole: Flags,
    ) -> Dispatch:
        """Each round adds a row for each limit that its answer breaks, and eases the rows that bind too soon."""
        seen = self._seen
        monitors = self._predicted.monitors
        # By monitor, and by which shunts raise it and which lower it.
        rows: dict[tuple[int, bytes], ShuntLimit] = {}
        moments = [(0,), (0, 1)] if seen.load_forecast is not None or program.followers else [(0,)]
        for _ in range(_MOST_ROUNDS):
            dispatch = program.solve(weights, lowest, highest, is_whole, list(rows.values()))
            views = [
                self._predicted.under(self._with_outputs(demand, dispatch, dispatch.shares, steps)) for steps in moments
            ]
            excesses = np.nan_to_num([(view.values(state) - view.bounds) / monitors.tolerances for view in views])
            worst = excesses.max(axis=0)
            before = dict(rows)
            hopeless = set[int]()
            for (key, row), room in zip(before.items(), dispatch.room, strict=True):
                monitor, _ = key
                is_kept = worst[monitor] <= SET_POINT_ACCURACY
                spare = -worst[monitor] - room
                if room < SET_POINT_ACCURACY and spare > SET_POINT_ACCURACY:
                    rows[key] = replace(row, limit=row.limit + spare)
                elif room < -_ROUNDING and is_kept:
                    # A source may hold a voltage at its very limit. No load is shed just to aim inside that.
                    rows[key] = replace(row, limit=row.limit + spare + SET_POINT_ACCURACY)
                elif room < -SET_POINT_ACCURACY:
                    hopeless.add(monitor)
            for view, excess in zip(views, excesses, strict=True):
                is_past = (excess == worst) & (worst > SET_POINT_ACCURACY)
                broken = [one for one in view.broken(state) if is_past[one] and one not in hopeless]
                rows |= _rows_for(view, state, broken, excess)
            if rows == before:
                break
        return dispatch

    def _pickups(self, states: Sequence[State], dispatch: Dispatch, waiting: Flags) -> Floats:
        if not waiting.any():
            return np.full(len(waiting), np.nan)
        horizon = self._horizon
        shares = np.where(waiting, 1, dispatch.shares)
        demand = self._with_outputs(horizon.cautious, dispatch, shares, (0, 1))
        predicted = self._predicted.under(demand)
        predicted.waiting = waiting
        horizon = replace(horizon, demand=demand, der_kw=horizon.der_kw * shares)
        return self._schedule.pickups(predicted, horizon, states, self._settings.substeps)


def _rows_for(
    view: PredictedFlow, state: State, broken: list[int], excess: Floats
) -> dict[tuple[int, bytes], ShuntLimit]:
    """The worst of these broken limits, each as linear in what the shunts draw. `excess` is in tolerances."""
    if not broken:
        return {}
    monitors = view.monitors
    flow = view.plain_flow(state, view.taps(state))
    drawn = view.drawn(state)
    rows = {}
    for monitor in worst_by_place(view, flow.supply, broken):
        effect = flow.sensitivity(monitors, monitor)
        # A voltage is linear in demand as its square, whose slope is twice the voltage.
        slope = 2 * abs(view.bounds[monitor]) if monitor < monitors.flows.start else 1
        per_tolerance = monitors.tolerances[monitor] * slope
        per_kw = effect.of_shunts(np.full(len(drawn), 1 + 0j)) / per_tolerance
        per_kvar = effect.of_shunts(np.full(len(drawn), 1j)) / per_tolerance
        limit = float(per_kw @ drawn.real + per_kvar @ drawn.imag - excess[monitor])
        signs = np.sign((per_kw + per_kvar).round(6)).astype(np.int8)
        rows[monitor, signs.tobytes()] = ShuntLimit(per_kw, per_kvar, limit)
    return rows
