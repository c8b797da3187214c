"""Trying a step on the controller's own AC twin before it is sent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Protocol

import numpy as np

from restorsim.control.belief.demand import Demand, MeterHistory, profile_factors
from restorsim.control.belief.horizon import Horizon
from restorsim.control.belief.next_moments import next_moments
from restorsim.control.interface import Command, Observation
from restorsim.control.interface.interlock import is_to_protection
from restorsim.control.loop.proposer import Objection, TwinState
from restorsim.control.loop.reach_check import beyond_reach
from restorsim.control.task.bounds import AcValues, Bounds, SurgeRoom
from restorsim.network.data.elements import Floats
from restorsim.network.limits.angles import out_of_step


class Twin(Protocol):
    def play(self, horizon: Horizon, commands: Sequence[Command], only_the_end: bool = False) -> list[TwinState]:
        """The state after each switch operation and at the end or, with no commands, the state now."""
        ...


class AcCheck:
    """A step is rejected if any of its solves breaks a limit, or worsens a broken one.

    It remembers its verdicts, and the present state, until the next step.
    """

    def __init__(self, twin: Twin) -> None:
        self._twin = twin
        self._meters = MeterHistory()
        self._horizon: Horizon | None = None
        self._verdicts: dict[tuple[Command, ...], Objection | None] = {}
        self._present: TwinState | None = None
        self._last_played: tuple[Command, ...] = ()
        self._last_end_state: TwinState | None = None

    def horizon(self, seen: Observation) -> Horizon:
        """This step's readings, with cold load at its planning value."""
        if self._horizon is None or self._horizon.seen.step != seen.step:
            self._horizon = Horizon.of(seen, self._meters.demand_with_der(seen, 1), 1)
            self._verdicts = {}
            self._present = None
        return self._horizon

    def _play(
        self, seen: Observation, commands: Sequence[Command], demand: Demand | None, only_the_end: bool = False
    ) -> list[TwinState]:
        """Each state with what counts of it. The last must be within its bounds once any room for a surge is gone."""
        horizon = Horizon.of(seen, demand, 1) if demand else self.horizon(seen)
        *on_the_way, end = self._twin.play(horizon, commands, only_the_end)
        bounds = Bounds.of(seen)
        surge_room = bounds.surge_room
        end = self._with_trips_ahead(end, horizon, commands, bounds)
        counted = [self._for_a_moment(seen, state, demand, surge_room) for state in on_the_way]
        if surge_room is None:
            return [*counted, end]
        may_use_room = surge_room.room > 0
        if end.values is not None and (end.values > bounds.in_ac())[may_use_room].any():
            later = self.end_values(seen, commands, horizon.after(surge_room.steps))
            if later is not None:
                end = replace(end, with_surge_room=surge_room.counted(end.values, later))
        return [*counted, end]

    def _with_trips_ahead(
        self, end: TwinState, horizon: Horizon, commands: Sequence[Command], bounds: Bounds
    ) -> TwinState:
        """A trip cannot be taken back, so a pickup is also judged until the controller can act again."""
        moments = next_moments(horizon.seen)
        later = [self.end_values(seen, commands, horizon.demand.times(factors)) for seen, factors in moments]
        solved = [values for values in later if values is not None]
        if end.values is None or not solved:
            return end
        highest = np.fmax.reduce(solved)
        will_trip = bounds.is_at_pickup(highest + bounds.monitors.tolerances / 2)
        return replace(end, tripping_amps=np.where(will_trip, highest, np.nan))

    def values_after(self, seen: Observation, commands: Sequence[Command], demand: Demand | None) -> AcValues | None:
        return self._play(seen, _with_an_effect(seen, commands), demand, only_the_end=True)[-1].ac_values

    def _for_a_moment(
        self, seen: Observation, state: TwinState, demand: Demand | None, surge_room: SurgeRoom | None
    ) -> TwinState:
        """A state on the way through a step, with what counts of it."""
        if state.values is None:
            return state
        if state.paralleled:
            return replace(state, with_surge_room=self._from_now(seen, demand).counted_in_a_parallel(state.values))
        return replace(state, with_surge_room=surge_room.counted(state.values, None)) if surge_room else state

    def end_values(self, seen: Observation, commands: Sequence[Command], demand: Demand) -> Floats | None:
        states = self._twin.play(Horizon.of(seen, demand, 1), _with_an_effect(seen, commands), only_the_end=True)
        return states[-1].values

    def values_now(self, seen: Observation, demand: Demand | None = None) -> AcValues | None:
        """What each monitor reads with nothing changed."""
        self.horizon(seen)
        self._present = self._present or self._play(seen, [], demand)[0]
        return self._present.ac_values

    def _from_now(self, seen: Observation, demand: Demand | None = None) -> Bounds:
        now = self.values_now(seen, demand)
        return Bounds.of(seen).starting_from(now.counted if now else None)

    def end_state_of(self, commands: Sequence[Command]) -> TwinState | None:
        return self._last_end_state if tuple(commands) == self._last_played else None

    def accept(self, seen: Observation, commands: Sequence[Command]) -> None:
        """Let a step through whatever it breaks."""
        self.horizon(seen)
        self._verdicts[_with_an_effect(seen, commands)] = None

    def to_end_state(
        self, seen: Observation, commands: Sequence[Command], demand: Demand | None, bounds: Bounds
    ) -> Objection | None:
        """`seen` may be a state that is only supposed."""
        state = self._play(seen, commands, demand or self.horizon(seen).demand, only_the_end=True)[-1]
        return None if bounds.are_kept_by(state.ac_values) else Objection("it would end past a limit", np.inf, state)

    def a_step_later(self, seen: Observation, commands: Sequence[Command]) -> Objection | None:
        """To a step's end state, once the profiles have moved on a step."""
        network = seen.network
        if seen.load_forecast is None and len(network.dispatchable) == len(network.standby_generators):
            return None
        units = {name: replace(one, forecast_kw=np.array([one.available_kw(1)])) for name, one in seen.units.items()}
        demand = self.horizon(seen).demand.times(profile_factors(seen, (1,)))
        return self.to_end_state(replace(seen, units=units), commands, demand, self._from_now(seen))

    def to_step(self, seen: Observation, commands: Sequence[Command], demand: Demand | None = None) -> Objection | None:
        """To the last solve of the step that gives cause for one."""
        self.horizon(seen)
        step = _with_an_effect(seen, commands)
        if step and step not in self._verdicts:
            states = self._play(seen, step, demand)
            self._last_played = step
            self._last_end_state = states[-1]
            self._verdicts[step] = self._verdict(seen, step, states, demand)
        return self._verdicts.get(step)

    def _verdict(
        self, seen: Observation, step: Sequence[Command], states: list[TwinState], demand: Demand | None
    ) -> Objection | None:
        unprotected = beyond_reach(seen, step, states)
        if unprotected and not any(state.paralleled for state in states):
            return unprotected
        judged = self._judged(seen, states, demand)
        return judged if judged and judged.failed_parallel else unprotected or judged

    def _judged(self, seen: Observation, states: list[TwinState], demand: Demand | None) -> Objection | None:
        bounds = Bounds.of(seen)
        has_solution_now = True
        # The present state needs a solve only to tell whether a limit that is broken was so before.
        if not all(bounds.are_kept_by(state.ac_values) for state in states):
            bounds = self._from_now(seen, demand)
            has_solution_now = bounds.standing is not None
        half_live_now = np.count_nonzero(seen.supply.load_half_live & ~seen.shed)
        objections: list[Objection] = []
        for state in states:
            values = state.ac_values
            if why := out_of_step(state.angle_deg, seen.briefing.switching_rules.max_tie_angle_deg):
                objections.append(Objection(why, np.inf, state))
            if values is None:
                if has_solution_now:
                    objections.append(Objection("the AC power flow would have no solution", np.inf, state))
                continue
            if state.half_live_loads > half_live_now:
                objections.append(Objection("a load would be left without one of its phases", np.inf, state))
            elif past := _past_bounds(state, values, bounds, is_last=state is states[-1]):
                objections.append(past)
            bounds = bounds.after_reading(values.counted)
        if not objections:
            return None
        found = replace(objections[-1], failed_parallel=_failed_parallel(states, objections))
        solved = [state.ac_values.highest for state in states if state.ac_values]
        return replace(found, highest=np.fmax.reduce(solved)) if solved else found


def _failed_parallel(states: list[TwinState], objections: list[Objection]) -> tuple[str, str] | None:
    """One whose loop is objected to. If only a state between two operations is, the parallel before that led to it."""
    if in_a_loop := next((one for one in objections if one.state.paralleled), None):
        return in_a_loop.state.paralleled, in_a_loop.text
    if objections[-1].state is states[-1]:
        return None
    before = takewhile(lambda state: state is not objections[0].state, states)
    paralleled = [state.paralleled for state in before if state.paralleled]
    return (paralleled[-1], objections[0].text) if paralleled else None


def _with_an_effect(seen: Observation, commands: Sequence[Command]) -> tuple[Command, ...]:
    """Nothing trips on the twin, so it has no use for commands to protective devices."""
    return tuple(command for command in commands if not is_to_protection(seen.network, command))


def _in_words(bounds: Bounds, monitor: int, values: AcValues, is_in_a_parallel: bool) -> str:
    read = values.read[monitor]
    counted = values.counted[monitor]
    if values.will_trip[monitor]:
        ahead = bounds.monitors.violation(monitor, counted, bounds.monitors.pickup_amps[monitor])
        return f"{ahead.element} would reach {ahead.value:.5g} {ahead.unit} by the next step (pickup {ahead.limit:.5g})"
    momentary_limit = bounds.for_a_moment().allowed[monitor]
    if is_in_a_parallel and read > bounds.monitors.emergency_limits[monitor]:
        momentary_limit = max(momentary_limit, bounds.monitors.emergency_limits[monitor])
    if bounds.surge_room and read <= momentary_limit and not is_in_a_parallel:
        late = bounds.monitors.violation(monitor, counted, bounds.allowed[monitor])
        reading = f"{late.value:.5g} {late.unit} (limit {late.limit:.5g})"
        return f"{late.element} would still be at {reading} when its emergency time runs out"
    past = bounds.monitors.violation(monitor, read, momentary_limit)
    return f"{past.element} would reach {past.value:.5g} {past.unit} (limit {past.limit:.5g})"


def _past_bounds(state: TwinState, ac_values: AcValues, bounds: Bounds, is_last: bool) -> Objection | None:
    values = ac_values.counted
    ceilings = bounds.in_ac()
    past = np.flatnonzero(values > ceilings)
    if not len(past):
        return None
    breaches = (values - ceilings) / bounds.monitors.tolerances
    worst_first = past[np.argsort(-breaches[past].round(6), kind="stable")].tolist()
    worst = worst_first[0]
    text = _in_words(bounds, worst, ac_values, bool(state.paralleled))
    excesses = tuple((monitor, values[monitor], ceilings[monitor]) for monitor in worst_first)
    return Objection(text, float(breaches[worst]), state, excesses if is_last else ())
