"""Picking sheddable load up in stages, as the surge of the load before it decays.

A load needs room for its surge at its pickup, so a large one that is left until late may never fit. Loads therefore
go by priority and then by size, and a smaller one goes early only if it leaves room for all those ahead of it.
A surge that builds up may fit now and never again. Such a load has its last chance, and waits behind no other.

Throughout, `times` gives by shunt the step at which a waiting load is picked up, counted from now, or NaN for never.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from restorsim.control.belief.demand import Demand, planning_demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.predicted_flow import PredictedFlow, worst_by_place
from restorsim.control.state import State
from restorsim.network.data.elements import Flags, Floats
from restorsim.network.flows.linear import LinearFlow, Sensitivity
from restorsim.network.limits.monitors import Monitors

_MOST_ROUNDS = 8
"""How often pickups are checked in the power flow and chosen anew. As many halvings then leave 1 in 256 of them."""
_OFF_CURVE = 1.02
"""A load that draws more than this times its planned demand is off the planning curve, by more than rounding."""
_NEGLIGIBLE = 1e-3
"""An effect under this fraction of a limit's tolerance, or of the largest load's effect, holds no load up."""
_BLOCKED_NEGLIGIBLE = _NEGLIGIBLE / 100
"""The same for passing a blocked load. It is stricter, since many small loads could together use up its room."""
_BROKEN_MARGIN = 0.05
"""In tolerances: added to a row that the power flow found broken, so that the same pickups do not pass it again."""
_LEAST_ROOM = 1e-7
"""A row always has this much room, so that a broken limit holds up only the loads that add to it."""


class _RowKey(NamedTuple):
    monitor: int
    phase: int
    """For a current; 0 for any other monitor."""


@dataclass
class _Rows:
    """The limits met so far in one configuration, each linear in demand about the last state checked there."""

    keys: list[_RowKey] = field(default_factory=list)
    effects: list[Sensitivity] = field(default_factory=list)
    base: Floats = field(default_factory=lambda: np.zeros(0))
    """What each row reads with no demand."""
    has_surge_limits: bool = False
    """Whether the configuration has been checked with every load at its peak."""

    @property
    def monitors(self) -> list[int]:
        return [key.monitor for key in self.keys]


class _Situation(NamedTuple):
    """What a set of rows is learnt for. A plan's final state has its own, since it is checked with other demand."""

    state: State
    is_final: bool


@dataclass(frozen=True, eq=False)
class _Moment:
    """A state to come, `step` steps from now, with the limits met in it."""

    state: State
    step: float
    rows: _Rows
    is_live: Flags
    """By load."""


class PickupSchedule:
    """Keeps the rows that it learns from step to step."""

    def __init__(self) -> None:
        self._rows: dict[_Situation, _Rows] = {}

    def in_the_end(self, predicted: PredictedFlow, forecast: Horizon, state: State) -> tuple[float, Floats]:
        """The worth that a state can serve in the end, and for each monitor the surge that it has no room for."""
        scheduler = _Scheduler(predicted, forecast, state, self._rows)
        queue = scheduler.queue()
        served_worth = predicted.served_worth(predicted.without_pickups(state))
        return served_worth + float(predicted.worth[queue].sum()), scheduler.surges_without_room(queue)

    def pickups(self, predicted: PredictedFlow, forecast: Horizon, states: Sequence[State], substeps: int) -> Floats:
        """The part of this step after which each load is picked up, or NaN. `states` start with this step's."""
        scheduler = _Scheduler(predicted, forecast, states[-1], self._rows)
        queue = scheduler.queue()
        return scheduler.pickup_times(queue, states, substeps)[: len(predicted.seen.served)]


class _Scheduler:
    """Works out the pickups for one plan. What it learns goes into `learnt_rows`."""

    def __init__(
        self, predicted: PredictedFlow, forecast: Horizon, final_state: State, learnt_rows: dict[_Situation, _Rows]
    ) -> None:
        seen = predicted.seen
        self._predicted = predicted
        self._forecast = forecast
        self._learnt_rows = learnt_rows
        self._monitors = predicted.monitors
        self._is_waiting = predicted.waiting
        self._never = np.full(len(predicted.demand.kva), np.nan)
        self._has_last_chance = np.zeros_like(self._is_waiting)
        """The queued loads that fit only with the surge that they have now."""
        self._is_in_doubt = _is_in_doubt(predicted, forecast)
        self._waiting_in_turn: list[int] = sorted(
            np.flatnonzero(self._is_waiting).tolist(),
            key=lambda load: (-seen.briefing.priorities[load], -seen.network.load_kw[load]),
        )
        self._final = self._moment(final_state, max(seen.steps_left - 1, 0), is_final=True)
        """The plan's last state at the end of the run, when the surge of a load that is picked up now has decayed."""

    def queue(self) -> list[int]:
        """The waiting loads that have room in the final state, in their turn."""
        final = self._final
        for _ in range(_MOST_ROUNDS):
            queue = self._fitting_in_the_end()
            if not queue:
                break
            if final.rows.has_surge_limits:
                breaks_a_limit = self._learn(final, self._picked_up_at(0, queue))
                if not breaks_a_limit:
                    break
            else:
                # A limit may bind only during a surge. One power flow with every load at its peak finds all of those.
                final.rows.has_surge_limits = True
                self._learn(final, self._picked_up_at(final.step, queue))
                self._learn(final, self._picked_up_at(0, queue))
        return queue

    def surges_without_room(self, queue: list[int]) -> Floats:
        """By monitor, the least surge of the waiting loads that it keeps out of the queue."""
        final = self._final
        left_out = [load for load in self._waiting_in_turn if final.is_live[load] and load not in queue]
        at_peak = self._added_by_load(final, final.step)
        at_rest = self._added_by_load(final, 0)
        room = self._room(final, self._picked_up_at(0, queue))
        lacking = np.zeros(len(self._predicted.bounds))
        for row, monitor in enumerate(final.rows.monitors):
            surges = [at_peak[row, load] - at_rest[row, load] for load in left_out if at_peak[row, load] > room[row]]
            lacking[monitor] = min(surges, default=0)
            is_voltage = monitor < self._monitors.flows.start
            if is_voltage:  # Its row is in the square of the voltage, which near 1 pu changes twice as fast.
                lacking[monitor] /= 2
        return lacking

    def pickup_times(self, queue: list[int], states: Sequence[State], substeps: int) -> Floats:
        """The pickups of this step, which must keep the limits through all of `states`."""
        if not queue:
            return self._never
        is_last_step = self._predicted.seen.steps_left <= 1
        this_step = [self._moment(states[0], part / substeps) for part in range(1 if is_last_step else substeps)]
        later = [self._moment(state, step) for step, state in enumerate(states[1:], start=1)]
        for attempt in range(2 * _MOST_ROUNDS):
            times = self._never.copy()
            for moment in this_step:
                self._add_pickups(moment, later, queue, times)
            if attempt >= _MOST_ROUNDS:
                # The linear rows keep passing what the power flow fails, so each attempt keeps half as many pickups.
                chosen = [load for load in queue if not np.isnan(times[load])]
                kept = len(chosen) // 2 ** (attempt - _MOST_ROUNDS + 1)
                times[chosen[kept:]] = np.nan
            with_pickups = [moment for moment in this_step if (times == moment.step).any()]
            if not with_pickups:
                return times
            breaks_a_limit = any(self._learn(moment, times) for moment in (*with_pickups, *later))
            if not breaks_a_limit:
                return times
        return self._never

    def _picked_up_at(self, step: float, loads: list[int]) -> Floats:
        times = self._never.copy()
        times[loads] = step
        return times

    def _moment(self, state: State, step: float, is_final: bool = False) -> _Moment:
        without_meters = replace(state, shed=frozenset(), shares=())
        rows = self._learnt_rows.setdefault(_Situation(without_meters, is_final), _Rows())
        is_live = self._predicted.network.supply(state.open_elements).load_live
        return _Moment(without_meters, step, rows, is_live)

    def _demand(self, moment: _Moment, times: Floats) -> Demand:
        """The demand at a moment, with the waiting loads picked up at these times."""
        seen = self._predicted.seen
        loads = slice(len(self._is_waiting))
        is_on = np.ones(len(times), dtype=bool)
        is_on[loads] = moment.is_live & (~self._is_waiting | (times[loads] <= moment.step))

        renewed_step = np.where(self._predicted.renewed(moment.state), np.nan_to_num(times), np.nan)
        # A dark load that no meter holds off is counted at its peak, except at the end of the run.
        is_dark_and_firm = ~self._is_waiting & ~seen.served
        is_end_of_run = moment.step >= seen.steps_left - 1
        renewed_step[loads][is_dark_and_firm] = 0 if is_end_of_run else moment.step

        demand = self._forecast.at(moment.step, renewed_step)
        is_within_this_step = moment.step < 1
        if is_within_this_step:
            follows_forecast = ~self._is_in_doubt | ~np.isnan(renewed_step)
            demand = replace(self._predicted.demand, moved=demand).where(follows_forecast)
        return Demand(demand.kva * is_on, demand.rated_kva * is_on)

    def _effects(self, moment: _Moment, demand: Demand) -> Floats:
        """By row and shunt, what this demand adds to the row."""
        table = [effect.of_shunts(demand.rated_kva) for effect in moment.rows.effects]
        return np.array(table).reshape(-1, len(demand.kva))

    def _in_row_units(self, by_monitor: Floats, rows: _Rows) -> Floats:
        """By row. A voltage is squared, since that is what is linear in demand."""
        return np.array([self._monitors.linear(monitor, by_monitor[monitor]) for monitor in rows.monitors])

    def _room(self, moment: _Moment, times: Floats) -> Floats:
        """By row, what is left under its bound with these pickups."""
        bounds = self._in_row_units(self._predicted.bounds, moment.rows)
        return bounds - moment.rows.base - self._effects(moment, self._demand(moment, times)).sum(axis=1)

    def _added_by_load(self, moment: _Moment, pickup_step: float) -> Floats:
        """By row and shunt, what a load adds at this moment if it is picked up at `pickup_step`."""
        added = self._effects(moment, self._demand(moment, np.full(len(self._never), pickup_step)))
        negligible = _NEGLIGIBLE * self._monitors.tolerances[moment.rows.monitors]
        return added * (np.abs(added) > negligible[:, None])

    def _fitting_in_the_end(self) -> list[int]:
        """The waiting loads that fit in the final state, each with its surge on top of those before it at rest."""
        final = self._final
        room = self._room(final, self._never)
        at_peak = self._added_by_load(final, final.step)
        at_rest = self._added_by_load(final, 0)
        fits_now = self._fitting_now()
        queue = []
        for load in self._waiting_in_turn:
            can_wait = _fits(at_peak[:, load], room)
            self._has_last_chance[load] = fits_now[load] and not can_wait and _fits(at_rest[:, load], room)
            if final.is_live[load] and (can_wait or self._has_last_chance[load]):
                queue.append(load)
                room = room - at_rest[:, load]
        return queue

    def _fitting_now(self) -> Flags:
        """The loads whose surge builds up, and that the final state could take in their turn with the demand of now."""
        fits = np.zeros_like(self._is_waiting)
        if not self._forecast.is_building_up.any():
            return fits
        now = replace(self._final, step=0)
        room = self._room(now, self._never)
        added = self._added_by_load(now, 0)
        for load in self._waiting_in_turn:
            if now.is_live[load] and _fits(added[:, load], room):
                fits[load] = True
                room = room - added[:, load]
        return fits & self._forecast.is_building_up

    def _add_pickups(self, moment: _Moment, later: list[_Moment], queue: list[int], times: Floats) -> None:
        """Enter in `times` each queued load that can be picked up at this moment, and stay on in the later ones."""
        queue = [load for load in queue if np.isnan(times[load])]
        room = np.concatenate([self._room(one, times) for one in (moment, *later)])
        added = np.concatenate([self._added_by_load(one, moment.step) for one in (moment, *later)])
        negligible = _BLOCKED_NEGLIGIBLE * added.max(axis=1, initial=0)
        at_rest = self._added_by_load(self._final, 0)[:, queue]
        spare = self._spare_room(queue, at_rest, times)
        stays_on = self._stays_on(moment, later)
        is_blocked = np.zeros(len(room), dtype=bool)

        for turn, load in enumerate(queue):
            if not stays_on[load]:
                continue
            needed = added[:, load]
            if not _fits(needed, room):
                # With no switching to come, only a surge holds this load up. Smaller loads must then wait behind it,
                # or it would never have its turn.
                if not later and not self._has_last_chance[load]:
                    is_blocked |= needed > room
                continue
            leaves_room_for_those_ahead = _fits(at_rest[:, turn], spare[:, :turn].min(axis=1, initial=np.inf))
            must_wait = (is_blocked & (needed > negligible)).any() and not self._has_last_chance[load]
            if leaves_room_for_those_ahead and not must_wait:
                times[load] = moment.step
                room = room - needed
                spare[:, :turn] -= at_rest[:, [turn]]
                spare[:, turn] = np.inf

    def _spare_room(self, queue: list[int], at_rest: Floats, times: Floats) -> Floats:
        """By row of the final state and queued load: how much may go out of turn and still leave its surge room."""
        final = self._final
        at_peak = self._added_by_load(final, final.step)[:, queue]
        ahead_at_rest = np.cumsum(at_rest, axis=1) - at_rest
        spare = self._room(final, times)[:, None] - ahead_at_rest - at_peak
        needs_no_room = at_peak <= _NEGLIGIBLE * at_peak.max(axis=1, initial=0)[:, None]
        spare[needs_no_room] = np.inf
        spare[:, self._has_last_chance[queue]] = np.inf  # No room that is kept until later is of use to it.
        return spare

    def _stays_on(self, moment: _Moment, later: list[_Moment]) -> Flags:
        """By load: live at this moment and in the end, and never dark for longer than the one step of a transfer."""
        stays_on = moment.is_live & self._final.is_live
        for one, following in pairwise(later):
            stays_on &= one.is_live | following.is_live
        return stays_on

    def _learn(self, moment: _Moment, times: Floats) -> bool:
        """Check a moment in the power flow and set its rows by that. True if the pickups break a limit there."""
        monitors = self._monitors
        rows = moment.rows
        demand = self._demand(moment, times)
        view = self._predicted.under(demand)
        # Holding load back is no cure for a high voltage.
        broken = [monitor for monitor in view.broken(moment.state) if monitors.kinds[monitor] != "overvoltage"]
        has_current_rows = (monitors.kinds[rows.monitors] == "amps").any()
        flow = view.plain_flow(moment.state, view.taps(moment.state)) if broken or has_current_rows else None

        pickups_are_to_blame = False
        if flow is not None:
            for monitor in worst_by_place(view, flow.supply, broken):
                effect = flow.sensitivity(monitors, monitor)
                added_by_pickups = effect.of_shunts(demand.rated_kva)[times <= moment.step].sum()
                if added_by_pickups > monitors.tolerances[monitor] * _NEGLIGIBLE:
                    pickups_are_to_blame = True
                key = _RowKey(monitor, _worst_phase(flow, monitors, monitor))
                if key not in rows.keys:
                    rows.keys.append(key)
                    rows.effects.append(effect)

        values = view.values(moment.state)
        rows.base = np.nan_to_num(self._in_row_units(values, rows)) - self._effects(moment, demand).sum(axis=1)
        if flow is not None:
            _lower_to_own_phase(rows, flow, monitors, values)
        if (unused_kva := view.unused_kva(moment.state)).any():
            # The units that follow an island's source can take more of its load, which is room under its ratings.
            for row, monitor in enumerate(rows.monitors):
                if monitors.names[monitor] in view.network.formers and monitor not in broken:
                    rows.base[row] += min(rows.effects[row].of_shunts(-unused_kva).sum(), 0)
        rows.base += np.isin(rows.monitors, broken) * monitors.tolerances[rows.monitors] * _BROKEN_MARGIN
        return pickups_are_to_blame


def _is_in_doubt(predicted: PredictedFlow, forecast: Horizon) -> Flags:
    """By shunt: whether it is taken to stay as it is through this step.

    No meter is read within a step. So a surge is trusted to decay in it only if the load's last reading was on the
    planning curve and past the hold.
    """
    seen = predicted.seen
    drawn_kw = predicted.demand.after_a_break.rated_kva.real
    planned_kw = planning_demand(seen, 1).rated_kva.real
    is_in_doubt = drawn_kw > planned_kw * _OFF_CURVE
    is_in_doubt[: len(seen.served)] |= forecast.since_pickup_minutes <= forecast.hold_minutes
    return is_in_doubt


def _lower_to_own_phase(rows: _Rows, flow: LinearFlow, monitors: Monitors, values: Floats) -> None:
    """A current monitor reads its worst phase, but each of its rows stands for one phase, which may carry less."""
    for row, (monitor, phase) in enumerate(rows.keys):
        if monitors.kinds[monitor] == "amps":
            amps = flow.monitored_amps(monitors, monitor)
            fraction_of_worst = amps[phase] / max(amps.max(), 1e-9)
            rows.base[row] -= np.nan_to_num(values[monitor]) * (1 - fraction_of_worst)


def _worst_phase(flow: LinearFlow, monitors: Monitors, monitor: int) -> int:
    return int(flow.monitored_amps(monitors, monitor).argmax()) if monitors.kinds[monitor] == "amps" else 0


def _fits(needed: Floats, room: Floats) -> bool:
    return bool((needed <= np.maximum(room, _LEAST_ROOM)).all())
