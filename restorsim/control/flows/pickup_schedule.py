"""Picking sheddable load up in stages, as the surge of the load before it decays.

A load needs room for its surge at its pickup, so a large one that is left until late may never fit. Loads therefore
go by priority and then by size, and a smaller one goes early only if it leaves room for all those ahead of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from restorsim.control.belief.demand import Demand, planning_demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.predicted_flow import PredictedFlow, worst_by_place
from restorsim.control.state import State
from restorsim.network.data.elements import Flags, Floats
from restorsim.network.flows.linear import LinearFlow, Sensitivity
from restorsim.network.limits.monitors import Monitors

_MOST_ROUNDS = 8
_OFF_CURVE = 1.02
_NEGLIGIBLE = 1e-3


@dataclass
class _Rows:
    """The limits met so far in one configuration, each linear in demand about the last state checked there."""

    keys: list[tuple[int, int]] = field(default_factory=list)
    """Each row's monitor and, for a current, its phase."""
    effects: list[Sensitivity] = field(default_factory=list)
    base: Floats = field(default_factory=lambda: np.zeros(0))
    """What each row reads with no demand."""
    is_known: bool = False

    @property
    def monitors(self) -> list[int]:
        return [monitor for monitor, _ in self.keys]


@dataclass(frozen=True, eq=False)
class _Moment:
    """A state to come, `step` steps from now, with its rows over the loads."""

    state: State
    step: float
    rows: _Rows
    is_live: Flags


class PickupSchedule:
    """Keeps the rows that it learns from step to step."""

    def __init__(self) -> None:
        self._rows: dict[tuple[State, bool], _Rows] = {}
        self.has_line = False
        """Whether, when `pickups` was last called, some waiting load would fit in the plan's final state."""

    def _start(self, predicted: PredictedFlow, forecast: Horizon, last: State) -> tuple[_Moment, list[int]]:
        """The last state, and the waiting loads that have room there, in their order."""
        self._predicted, self._forecast, self._waiting, seen = predicted, forecast, predicted.waiting, predicted.seen
        self._never = np.full(len(predicted.demand.kva), np.nan)
        # No meter is read within a step. So a load's surge is taken to decay in it only if its reading is on the
        # planning curve and past the hold. Any other load is in doubt, and is taken to stay as it is.
        drawn_kw, planned_kw = (
            one.rated_kva.real for one in (predicted.demand.moved or predicted.demand, planning_demand(seen, 1))
        )
        self._is_in_doubt = drawn_kw > planned_kw * _OFF_CURVE
        self._is_in_doubt[: len(seen.served)] |= forecast.since_pickup_minutes <= forecast.hold_minutes
        self._queue = sorted(
            np.flatnonzero(self._waiting).tolist(),
            key=lambda load: (-seen.briefing.priorities[load], -seen.network.load_kw[load]),
        )
        moment = self._moment(last, max(seen.steps_left - 1, 0), is_last=True)
        for _ in range(_MOST_ROUNDS):
            line, times = self._reachable(moment), self._never.copy()
            times[line] = 0
            # A limit may bind only during a surge. One power flow with every load at its peak finds all such limits.
            if line and not moment.rows.is_known:
                moment.rows.is_known = True
                self._learn(moment, np.where(np.isnan(times), np.nan, moment.step))
                self._learn(moment, times)
            elif not line or not self._learn(moment, times):
                break
        return moment, line

    def reach(self, predicted: PredictedFlow, forecast: Horizon, state: State) -> tuple[float, Floats]:
        """The worth that a state can serve in the end, and for each monitor the surge that it has no room for."""
        last, line = self._start(predicted, forecast, state)
        left = [load for load in self._queue if last.is_live[load] and load not in line]
        times, lacking = self._never.copy(), np.zeros(len(predicted.bounds))
        times[line] = 0
        peak, rest, room = self._costs(last, last.step), self._costs(last, 0), self._room(last, times)
        for row, monitor in enumerate(last.rows.monitors):
            surges = [peak[row, load] - rest[row, load] for load in left if peak[row, load] > room[row]]
            lacking[monitor] = min(surges, default=0) / (2 if monitor < predicted.monitors.flows.start else 1)
        return predicted.served_worth(predicted.without_pickups(state)) + float(predicted.worth[line].sum()), lacking

    def pickups(self, predicted: PredictedFlow, forecast: Horizon, states: Sequence[State], substeps: int) -> Floats:
        """The part of this step after which each load is picked up, or NaN. `states` start with this step's."""
        seen, (last, line) = predicted.seen, self._start(predicted, forecast, states[-1])
        self.has_line = bool(line)
        now = [self._moment(states[0], part / substeps) for part in range(substeps if seen.steps_left > 1 else 1)]
        later = [self._moment(state, step) for step, state in enumerate(states[1:], start=1)]
        for attempt in range(2 * _MOST_ROUNDS if line else 0):
            times = self._never.copy()
            for moment in now:
                self._fill(moment, later, last, line, times)
            if attempt >= _MOST_ROUNDS:  # The linear rows keep passing what the power flow fails: halve the pickups.
                chosen = [load for load in line if not np.isnan(times[load])]
                times[chosen[len(chosen) >> (attempt - _MOST_ROUNDS + 1) :]] = np.nan
            used = [moment for moment in now if (times == moment.step).any()]
            if not used or not any(self._learn(moment, times) for moment in (*used, *later)):
                return times[: len(seen.served)]
        return self._never[: len(seen.served)]

    def _moment(self, state: State, step: float, is_last: bool = False) -> _Moment:
        key = replace(state, shed=frozenset(), shares=())
        is_live = self._predicted.network.supply(state.open_elements).load_live
        return _Moment(key, step, self._rows.setdefault((key, is_last), _Rows()), is_live)

    def _demand(self, moment: _Moment, times: Floats) -> Demand:
        """With the waiting loads picked up at these times, and the other dark ones at this step."""
        is_on = np.ones(len(times), dtype=bool)
        is_on[: len(self._waiting)] = (~self._waiting | (times[: len(self._waiting)] <= moment.step)) & moment.is_live
        renewed = np.where(self._predicted.renewed(moment.state), np.nan_to_num(times), np.nan)
        # A firm load that a later step energises is counted at its peak there.
        renewed[: len(self._waiting)][~self._waiting & ~self._predicted.seen.served] = (
            moment.step if moment.step < self._predicted.seen.steps_left - 1 else 0
        )
        found = self._forecast.at(moment.step, renewed)
        if moment.step < 1:
            found = replace(self._predicted.demand, moved=found).where(~self._is_in_doubt | ~np.isnan(renewed))
        return Demand(found.kva * is_on, found.rated_kva * is_on)

    def _effects(self, moment: _Moment, demand: Demand) -> Floats:
        """By row and shunt."""
        table = [effect.of_shunts(demand.rated_kva) for effect in moment.rows.effects]
        return np.array(table).reshape(-1, len(demand.kva))

    def _room(self, moment: _Moment, times: Floats) -> Floats:
        bounds = self._squared(self._predicted.bounds, moment.rows)
        return bounds - moment.rows.base - self._effects(moment, self._demand(moment, times)).sum(axis=1)

    def _squared(self, values: Floats, rows: _Rows) -> Floats:
        return np.array([self._predicted.monitors.linear(monitor, values[monitor]) for monitor in rows.monitors])

    def _costs(self, moment: _Moment, picked_up_step: float) -> Floats:
        """What each load adds to each row at this moment, if picked up then."""
        costs = self._effects(moment, self._demand(moment, np.full(len(self._never), picked_up_step)))
        return costs * (
            np.abs(costs) > _NEGLIGIBLE * self._predicted.monitors.tolerances[moment.rows.monitors][:, None]
        )

    def _reachable(self, last: _Moment) -> list[int]:
        """The waiting loads that fit in the last state, each with its surge on top of those before it at rest."""
        room = self._room(last, self._never)
        peak, rest, line = self._costs(last, last.step), self._costs(last, 0), []
        for load in self._queue:
            if last.is_live[load] and _fits(peak[:, load], room):
                line.append(load)
                room = room - rest[:, load]
        return line

    def _fill(self, moment: _Moment, later: list[_Moment], last: _Moment, line: list[int], times: Floats) -> None:
        line = [load for load in line if np.isnan(times[load])]
        room = np.concatenate([self._room(one, times) for one in (moment, *later)])
        costs = np.concatenate([self._costs(one, moment.step) for one in (moment, *later)])
        peak, rest = self._costs(last, last.step)[:, line], self._costs(last, 0)[:, line]
        # For each row and load in line: how much may be picked up out of turn and still leave its surge room.
        spare = self._room(last, times)[:, None] - (np.cumsum(rest, axis=1) - rest) - peak
        spare[peak <= _NEGLIGIBLE * peak.max(axis=1, initial=0)[:, None]] = np.inf
        is_blocked, own = np.zeros(len(room), dtype=bool), len(moment.rows.monitors)
        least = _NEGLIGIBLE * costs.max(axis=1, initial=0) / 100
        stays_on = moment.is_live & last.is_live
        for one, following in pairwise(later):
            stays_on &= one.is_live | following.is_live
        for place, load in enumerate(line):
            cost = costs[:, load]
            if not stays_on[load]:
                continue
            if not _fits(cost, room):
                # Smaller loads wait behind one that only the surge holds up, or it would never have its turn.
                is_blocked[:own] |= (cost > room)[:own] & (not later)
                continue
            leaves_room = _fits(rest[:, place], spare[:, :place].min(axis=1, initial=np.inf))
            if leaves_room and not (is_blocked & (cost > least)).any():
                times[load], room = moment.step, room - cost
                spare[:, :place] -= rest[:, [place]]
                spare[:, place] = np.inf

    def _learn(self, moment: _Moment, times: Floats) -> bool:
        """Check a moment in the power flow and set its rows by that. True if the pickups break a limit there."""
        demand, rows, monitors = self._demand(moment, times), moment.rows, self._predicted.monitors
        view = self._predicted.under(demand)
        values = view.values(moment.state)
        broken = [monitor for monitor in view.broken(moment.state) if monitors.kinds[monitor] != "overvoltage"]
        is_new = False
        has_amps = (monitors.kinds[rows.monitors] == "amps").any()
        if broken or has_amps:
            flow = view.plain_flow(moment.state, view.taps(moment.state))
            for monitor in worst_by_place(view, flow.supply, broken):
                effect = flow.sensitivity(monitors, monitor)
                of_pickups = effect.of_shunts(demand.rated_kva)[times <= moment.step].sum()
                is_new |= of_pickups > monitors.tolerances[monitor] * _NEGLIGIBLE
                if (key := (monitor, _worst_phase(flow, monitors, monitor))) not in rows.keys:
                    rows.keys.append(key)
                    rows.effects.append(effect)
        rows.base = np.nan_to_num(self._squared(values, rows)) - self._effects(moment, demand).sum(axis=1)
        for row, (monitor, phase) in enumerate(rows.keys):
            if monitors.kinds[monitor] == "amps":  # The monitor reads its worst phase, and this row's may be lower.
                amps = flow.phase_amps(monitors.names[monitor])
                rows.base[row] -= np.nan_to_num(values[monitor]) * (1 - amps[phase] / max(amps.max(), 1e-9))
        rows.base += np.isin(rows.monitors, broken) * monitors.tolerances[rows.monitors] * 0.05
        return bool(is_new)


def _worst_phase(flow: LinearFlow, monitors: Monitors, monitor: int) -> int:
    return int(flow.phase_amps(monitors.names[monitor]).argmax()) if monitors.kinds[monitor] == "amps" else 0


def _fits(cost: Floats, room: Floats) -> bool:
    return bool((cost <= np.maximum(room, 1e-7)).all())
