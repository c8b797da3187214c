"""Choosing one step by the search, and keeping from step to step what makes the next search short."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import Command, Observation
from restorsim.control.model.ac_check import planning_bounds
from restorsim.control.model.pickup_schedule import PickupSchedule
from restorsim.control.model.screen import Aims, Screen
from restorsim.control.model.switches import Switches, worth_operating
from restorsim.control.planner import Planner
from restorsim.control.search.end_states import Scope, best_ends
from restorsim.control.search.proposer import Leads, SearchProposer
from restorsim.control.search.set_points import SetPoints
from restorsim.network.elements import Flags, Floats

_REACH_OPERATIONS = 16
"""The most in an end state, unless the window allows more. The next search goes on from there."""
_PATIENCE_AFTER_EVENT, _PATIENCE_AFTER_SWITCHING, _PATIENCE_OTHERWISE = 14, 6, 3
"""A search starts from the ends of the one before, so it needs fewer rounds the less has changed."""


class Restorer:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._settings, self._schedule = planner, planner.settings, PickupSchedule()
        self._switches: Switches | None = None
        self._leads, self._situation, self._open_elements = Leads(), object(), frozenset[str]()
        self._patience = _PATIENCE_AFTER_EVENT

    @property
    def has_steps_to_come(self) -> bool:
        return bool(self._leads.course)

    def aims(self, seen: Observation, weights: Floats, was_off: Flags, must_stay: Flags) -> Aims:
        """Load that has been off may be curtailed again, unless it must stay."""
        has_meter, is_on = seen.briefing.sheddable & ~must_stay, seen.served | seen.in_transfer
        may_curtail = has_meter & seen.served & was_off
        is_flexible = (
            seen.briefing.sheddable & ~is_on
            | may_curtail & (seen.briefing.planning_peak == 1)
            | may_curtail & (seen.shares < 1)
        )
        return Aims(
            weights * seen.network.load_kw,
            is_on,
            is_flexible,
            may_curtail,
            has_meter & seen.served & ~was_off,
            was_off,
            self._settings.switching_cost_kw,
            self._settings.max_tier != 1,
        )

    def screen(self, horizon: Horizon, aims: Aims, strict: Flags | bool = False) -> Screen:
        """The `strict` limits must be kept even if they are broken now."""
        seen, poles = horizon.seen, worth_operating(horizon.seen, aims.was_off)
        if not (self._switches and self._switches.suit(seen, poles)):
            self._switches = Switches(seen, poles, self._settings.power_flow == "corrected")
            self._leads, self._patience = Leads(), max(self._patience, _PATIENCE_AFTER_SWITCHING)
        if (situation := (seen.faults, seen.stuck_switches)) != self._situation or seen.refused:
            self._situation, self._leads.course, self._patience = situation, (), _PATIENCE_AFTER_EVENT
        if seen.open_elements != self._open_elements:
            self._open_elements, self._patience = seen.open_elements, max(self._patience, _PATIENCE_AFTER_SWITCHING)
            self._switches.limits.forget_where_anchored()
        values = self._planner.ac_check.values_now(seen, self._planner.twin_demand(seen))
        return Screen(
            self._switches,
            horizon,
            aims,
            values,
            np.where(strict, planning_bounds(seen, None), planning_bounds(seen, values)),
        )

    def _scope(self, seen: Observation) -> Scope:
        per_step = max(seen.briefing.operations_per_step, seen.network.most_poles)
        reach = min(max(_REACH_OPERATIONS, per_step * self._settings.window), per_step * seen.steps_left)
        return Scope(reach, self._patience, self._settings.voltage_controls)

    def step(self, screen: Screen, is_relief: bool = False) -> list[Command]:
        seen, planner, scope = screen.seen, self._planner, self._scope(screen.seen)
        if is_relief:
            scope = replace(scope, most_operations=seen.briefing.operations_per_step)
        self._patience = self._patience if self._leads.course else _PATIENCE_OTHERWISE
        set_points = SetPoints(screen, self._schedule, self._settings)
        proposer = SearchProposer(screen, set_points, scope, planner.effort, self._leads, self._settings, is_relief)
        plan = planner.verified(seen, proposer, always=True)
        commands = proposer.first_step(plan) if plan else []
        self._leads.course = plan.course[1:] if plan else ()
        return commands

    def gains_later(self, screen: Screen, steps: list[int]) -> bool:
        """Whether the lightest demand of these steps would let more load back than that of this one."""
        scope, effort = self._scope(screen.seen), self._planner.effort
        loadings = (screen.loading(screen.horizon.lightest(one)) for one in ([0], steps))
        now, later = (best_ends(screen, loading, scope, effort, self._leads.ends) for loading in loadings)
        return bool(now and later) and later[-1].score > now[-1].score + screen.cost_kw
