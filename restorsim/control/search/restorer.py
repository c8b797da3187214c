"""Choosing one step by the search, and keeping from step to step what makes the next search short."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.control.belief.horizon import Horizon
from restorsim.control.belief.outage_record import OutageRecord
from restorsim.control.flows.pickup_schedule import PickupSchedule
from restorsim.control.flows.screen import Aims, Screen
from restorsim.control.flows.switches import Configuration, Switches, worth_operating
from restorsim.control.interface import SWITCHING, Command, Observation
from restorsim.control.loop.ac_check import planning_bounds
from restorsim.control.planner import Planner
from restorsim.control.search.end_states import EndSearch, Scope
from restorsim.control.search.proposer import Leads, SearchProposer
from restorsim.control.search.set_points import SetPoints
from restorsim.control.state import State, commands_between
from restorsim.network.data.elements import Complexes, Flags, Floats
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION

_MOST_DOUBTED_SHARE = 0.3
"""Of a closing's load: how far the sweep may put it past a limit for the twin still to be asked."""
_SAME_DEMAND = LOADING_TOLERANCE_FRACTION / 2
_REACH_OPERATIONS = 16
"""The most in an end state, unless the window allows more. The next search goes on from there."""
_PATIENCE_AFTER_EVENT, _PATIENCE_AFTER_SWITCHING, _PATIENCE_OTHERWISE = 14, 6, 3
"""A search starts from the ends of the one before, so it needs fewer rounds the less has changed."""


class Restorer:
    def __init__(self, planner: Planner, record: OutageRecord) -> None:
        self._planner, self._settings, self._record = planner, planner.settings, record
        self._switches: Switches | None = None
        self._leads, self._schedule, self._patience = Leads(), PickupSchedule(), _PATIENCE_AFTER_EVENT
        self._situation, self._open_elements = object(), frozenset[str]()
        self._planned_step, self._expected = 0, frozenset[str]()
        self._doubted: object = None
        self._missed: tuple[object, Complexes, float] = (None, np.zeros(0, dtype=complex), 0)
        self._miss_kva = 0.0
        self._values: Floats | None = None
        self._anchored: tuple[object, int, Floats] = (None, 0, np.zeros(0))
        """The state of the last AC solve, its step, and the most that each shunt drew in it."""
        self._idle_at: tuple[object, Complexes] = (None, np.zeros(0, dtype=complex))

    def has_steps_to_come(self, seen: Observation, steps_ago: int = 0) -> bool:
        return self._planned_step == seen.step - steps_ago and bool(self._leads.course)

    def relieve_or_restore(self, horizon: Horizon, counted: Flags | bool = True) -> list[Command]:
        """Of the load that is off, only that `counted` is worth picking up."""
        seen, weights = horizon.seen, self._record.weights(horizon.seen) * (horizon.seen.served | counted)
        state = _switching_state(seen), seen.shares.tobytes(), weights.tobytes()
        ahead = (one for step in (0, self._settings.window - 1) for one in horizon.lightest([step]))
        demand = np.array([one.rated_kva for one in (horizon.demand, *ahead)])
        # Nothing can have come within reach, or out of limits, until demand has moved by a part of their tolerance.
        is_same = self._idle_at[0] == state and np.allclose(demand, self._idle_at[1], _SAME_DEMAND)
        if is_same and not seen.network.resources:
            return []
        aims = self.aims(seen, weights * seen.network.load_kw)
        commands = self._relieve(horizon, aims) or self._restore(horizon, aims)
        self._idle_at = (None if commands or self.has_steps_to_come(seen) else state), demand
        return commands

    def aims(self, seen: Observation, worth: np.ndarray) -> Aims:
        """Load that has been off may be curtailed again. It makes room for other load only if it would return warm."""
        was_off, is_on = self._record.was_off, seen.served | seen.in_transfer
        is_on_meter = seen.briefing.sheddable & seen.served & ~self._record.must_stay
        is_steady = (seen.briefing.planning_peak == 1) | (seen.shares < 1)
        return Aims(
            worth=worth,
            stays_on=is_on,
            is_flexible=seen.briefing.sheddable & ~is_on | is_on_meter & was_off & is_steady,
            may_curtail=is_on_meter & was_off,
            may_give_way=is_on_meter & ~was_off,
            switching_cost_kw=self._settings.switching_cost_kw,
            moves_live_load=self._settings.max_tier != 1,
            tie_operations=2 * seen.network.most_poles * bool(self._record.owed.any()),
        )

    def _relieve(self, horizon: Horizon, aims: Aims) -> list[Command]:
        """End a violation in one step: all that stand, or else the worst. Only load that has been off may go."""
        seen, monitors, record = horizon.seen, horizon.seen.briefing.monitors, self._record
        self._screen(horizon, aims)
        if (breaches := self._breaches(seen)).max(initial=0) <= 1:
            return []
        stays_on = aims.stays_on & (~record.was_off | record.must_stay)
        aims = replace(aims, stays_on=stays_on, is_flexible=aims.is_flexible | aims.may_curtail)
        everything, worst = breaches > 1, breaches == breaches.max()
        choices = everything, everything & (monitors.kinds == monitors.kinds[breaches.argmax()]), worst
        for strict in {one.tobytes(): one for one in choices}.values():
            if commands := self._step(self._screen(horizon, aims, strict), is_relief=True):
                return commands
        return []

    def _breaches(self, seen: Observation) -> Floats:
        """How far each limit is passed, in tolerances, by the last AC solve. Excused ones count as kept."""
        monitors, allowed = seen.briefing.monitors, seen.briefing.allowed
        # Within a tap's step of its limit, a voltage is as near as its regulator's own band can hold it.
        tap_pu = max((regulator.tap_step for regulator in seen.network.regulators), default=0)
        tolerances = np.maximum(monitors.tolerances, tap_pu * (np.arange(len(allowed)) < monitors.flows.start))
        excess = (allowed if self._values is None else self._values) - allowed
        return np.nan_to_num(excess / tolerances) * ~self._record.excused_limits(seen)

    def _restore(self, horizon: Horizon, aims: Aims) -> list[Command]:
        seen, priorities = horizon.seen, horizon.seen.briefing.priorities
        if (seen.served & (seen.shares == 1)).all() and not seen.network.resources:
            return []
        # A search that found nothing is not made again until demand has fallen by a good part of its nearest miss.
        lightest_kva = horizon.lightest((0, self._settings.window - 1))[0].rated_kva
        state, missed_at_kva, miss_kva = self._missed
        is_steady = state == (_switching_state(seen), aims.worth.tobytes()) and not seen.network.resources
        if (
            is_steady
            and not seen.briefing.sheddable.any()
            and np.abs(lightest_kva - missed_at_kva).sum() < miss_kva / 2
        ):
            return []
        commands = self._step(screen := self._screen(horizon, aims))
        self._missed = (_switching_state(seen), aims.worth.tobytes()), lightest_kva, self._miss_kva
        if not (commands or self.has_steps_to_come(seen)):
            commands = self._second_opinion(screen)
        is_lower = priorities < priorities[~seen.supply.load_live].max(initial=0)
        if _switches(commands) or self.has_steps_to_come(seen) or not (gives_way := aims.may_give_way & is_lower).any():
            return commands
        # Healthy load is shed at its meter only for load of a higher priority, so no other dark load counts here.
        aims = replace(aims, worth=aims.worth * (seen.served | ~is_lower), is_flexible=aims.is_flexible | gives_way)
        self._patience = _PATIENCE_AFTER_SWITCHING
        return shedding if _switches(shedding := self._step(self._screen(horizon, aims))) else commands

    def _second_opinion(self, screen: Screen) -> list[Command]:
        """The sweep may fail a closing that would pass in AC. So the one that it comes nearest to passing is tried."""
        seen, switches, present = screen.seen, screen.switches, screen.present
        if self._doubted == (state := _switching_state(seen)) or screen.flexible_worth.any():
            return []
        self._doubted, is_live = state, screen.reach([present])[0][0][switches.reduced.ends[: switches.count]]
        onto_dark = np.flatnonzero(is_live.sum(axis=1) == 1).tolist()
        closings = [present, *(Configuration(present.closed | 1 << switch) for switch in onto_dark)]
        found = screen.evaluate(closings, screen.loading_at(0))
        gains = found.worth - found.cost - found.worth[0] - screen.cost_kw * switches.most_poles
        misfits = np.where(
            found.is_sound & (gains > 0) & (found.shortfall > 0), found.shortfall / np.abs(gains), np.inf
        )
        if (
            misfits.min() > _MOST_DOUBTED_SHARE
            or seen.load_forecast is not None
            or screen.feeds_wrong_phases(best := closings[misfits.argmin()])
        ):
            return []
        commands = commands_between(seen, State.of(seen), switches.state(seen, best))
        return [] if self._planner.ac_check.objection(seen, commands, self._planner.cautious_demand(seen)) else commands

    def gains_later(self, horizon: Horizon, steps: list[int]) -> bool:
        """Whether the lightest demand of these steps would let more of the owed load back than that of this one."""
        seen, effort = horizon.seen, self._planner.effort
        screen = self._screen(horizon, self.aims(seen, seen.network.load_kw * (seen.served | self._record.owed)))
        loadings = (screen.loading(horizon.lightest(one)) for one in ([0], steps))
        now, later = (
            EndSearch(screen, one, self._scope(seen), effort, self._leads.ends).go_on(self._patience)
            for one in loadings
        )
        return bool(now and later) and later[-1].score > now[-1].score + screen.cost_kw

    def _screen(self, horizon: Horizon, aims: Aims, strict: Flags | bool = False) -> Screen:
        """The `strict` limits must be kept even if they are broken now."""
        seen, poles = horizon.seen, worth_operating(horizon.seen, self._record.was_off)
        if not (self._switches and self._switches.suit(seen, poles)):
            self._switches, self._leads = Switches(seen, poles, self._settings.power_flow == "corrected"), Leads()
        if seen.open_elements != self._open_elements:
            self._open_elements, self._patience = seen.open_elements, max(self._patience, _PATIENCE_AFTER_SWITCHING)
            self._switches.limits.forget_where_anchored()
        if (situation := (seen.faults, seen.locked_switches)) != self._situation or seen.refused:
            self._situation, self._leads.course, self._patience = situation, (), _PATIENCE_AFTER_EVENT
        if (seen.step - 1, seen.open_elements) != (self._planned_step, self._expected):
            self._leads.course = ()
        screen = Screen(self._switches, horizon, aims, planning_bounds(seen, self._values))
        if not self._is_still_anchored(screen):
            self._anchor(screen, screen.present, State.of(seen), self._values_now(seen))
        screen.bounds = np.where(strict, planning_bounds(seen, None), screen.bounds)
        if np.any(strict) and self._values is not None:
            screen.anchor(screen.present, seen.shares, self._values)
        return screen

    def _values_now(self, seen: Observation) -> Floats | None:
        return self._planner.ac_check.values_now(seen, self._planner.twin_demand(seen))

    def _is_still_anchored(self, screen: Screen) -> bool:
        """The twin need not solve the present state again while demand only falls and the sweep shows no breach."""
        (state, step, most_kva), seen = self._anchored, screen.seen
        if state != (screen.switches, State.of(seen)):
            return False
        if step == seen.step:
            return True
        has_risen = (screen.horizon.now.rated_kva.real > most_kva + np.abs(most_kva) * _SAME_DEMAND + 1e-3).any()
        return not (
            has_risen
            or seen.network.resources
            or self._breaches(seen).max(initial=0) > 1
            or screen.shows_a_limit_broken()
        )

    def _anchor(self, screen: Screen, configuration: Configuration, state: State, values: Floats | None) -> None:
        seen, now = screen.seen, screen.horizon.now
        self._values, screen.bounds = values, planning_bounds(seen, values)
        most_kva = (now if configuration == screen.present else now.moved or now).rated_kva.real
        self._anchored = (screen.switches, replace(state, taps=(), capacitors=())), seen.step, most_kva
        if values is not None:
            screen.anchor(configuration, state.meter_shares(len(seen.served)), values)

    def _scope(self, seen: Observation) -> Scope:
        per_step = max(seen.briefing.operations_per_step, seen.network.most_poles)
        reach = min(max(_REACH_OPERATIONS, per_step * self._settings.window), per_step * seen.steps_left)
        return Scope(reach, self._settings.voltage_controls)

    def _step(self, screen: Screen, is_relief: bool = False) -> list[Command]:
        seen, planner, scope = screen.seen, self._planner, self._scope(screen.seen)
        patience, check = self._patience, planner.ac_check
        if is_relief:
            scope = replace(scope, most_operations=seen.briefing.operations_per_step)
        elif not self._leads.course:
            self._patience = _PATIENCE_OTHERWISE
        set_points = SetPoints(screen, self._schedule, self._settings, lambda: self._values_now(seen))
        proposer = SearchProposer(
            screen, set_points, scope, patience, planner.effort, self._leads, self._settings, is_relief
        )
        plan, self._miss_kva = planner.verified(seen, proposer, always=True), proposer.nearest_miss_kva
        if plan is None:
            self._leads.course = ()
            return []
        self._leads.course, self._planned_step, self._expected = plan.course[1:], seen.step, plan.state.open_elements
        commands = proposer.first_step(plan)
        if check.last_played and check.last_played[0] == tuple(commands) and not set_points.had_choices:
            self._anchor(screen, plan.course[0], plan.state, check.last_played[1].values)
        return commands


def _switching_state(seen: Observation) -> object:
    return seen.open_elements, seen.faults, seen.locked_switches, seen.briefing.monitors.season


def _switches(commands: list[Command]) -> bool:
    return any(command.action in SWITCHING for command in commands)
