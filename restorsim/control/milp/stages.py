"""The two optimisations of Poudel and Dubey, and the search for a configuration that can be reached."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from restorsim.control.belief.demand import Demand, planning_demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import Journal, Observation
from restorsim.control.milp.controls import could_help
from restorsim.control.milp.cut_loop import Solver
from restorsim.control.milp.cuts import CutPool
from restorsim.control.milp.restoration import LEAST_SWITCHING_COST_KW, Goal
from restorsim.control.milp.timeline import Timeline
from restorsim.control.model.pickup_schedule import PickupSchedule
from restorsim.control.model.predicted_flow import PredictedFlow, Rules
from restorsim.control.model.state import State
from restorsim.network.elements import Floats
from restorsim.scenario.schema import Controller as Settings

_MOST_ATTEMPTS = 4
_MOST_WAITING_STEPS = 24
_LAST_STATE_STEPS = 1000
"""The weight of the last state when stage 1's cannot be reached, which puts it before any gain on the way."""
_ORDER_GAP = 0.05
"""Stage 2 only estimates the pickups, so its order need not be proven best to the last kWh."""
_NEAR_SHARE = 0.005
"""A plan that reaches all but this share of stage 1's load is kept, unless that is all the load there is."""
SAME_KW = 0.01


@dataclass(frozen=True)
class Course:
    """A final configuration and the way there. Worth is priority-weighted kW with supply."""

    target: State
    limits_met: frozenset[int]
    order: list[State]
    planned_worth: float
    reached_worth: float
    interrupted_kw: float = 0.0
    """Healthy load that the order cuts off for longer than a transfer."""


class Stages:
    """Both stages, from one observation."""

    def __init__(self, seen: Observation, forecast: Horizon, settings: Settings, journal: Journal) -> None:
        self._seen, self._forecast, self._settings, self._journal = seen, forecast, settings, journal
        self._cost_kw = max(settings.switching_cost_kw, LEAST_SWITCHING_COST_KW)
        renewed_step = np.full(len(forecast.demand.kva), np.nan)
        renewed_step[np.flatnonzero(~seen.served)] = 0
        staying, moved = (forecast.at(seen.steps_left - 1, one) for one in (renewed_step, np.zeros(len(renewed_step))))
        self._at_rest = replace(staying, moved=moved)
        self.predicted = self._predicted(forecast.demand, frozenset())
        self.predicted.tolerate_present()

    def _predicted(self, demand: Demand, frozen: frozenset[str]) -> PredictedFlow:
        rules = Rules(frozen, shed_below=0.0, pooled=True)
        return PredictedFlow(self._seen, demand, self._settings.power_flow == "corrected", rules)

    def _solver(self, demand: Demand, frozen: frozenset[str]) -> Solver:
        predicted = self._predicted(demand, frozen)
        predicted.bounds = self.predicted.bounds.copy()
        solver = Solver(predicted, self._journal, self._cost_kw)
        solver.deadline = time.monotonic() + self._settings.time_limit_seconds
        solver.uses_controls = self._settings.voltage_controls
        return solver

    def best_course(self, frozen: frozenset[str], staging: PickupSchedule) -> tuple[Course, Course] | None:
        """Stage 1's own course, and the one that reaches most.

        Stage 1 knows nothing of order or surge. When no order reaches its state it is asked again, without the
        closings that could not be ordered, or with room left for the surge of the loads that did not fit.
        """
        courses: list[Course] = []
        not_together: tuple[frozenset[str], ...] = ()
        margins, present, demand = np.zeros(len(self.predicted.bounds)), self.predicted.present, self._at_rest
        for _ in range(_MOST_ATTEMPTS):
            reached = max((course.reached_worth for course in courses), default=-math.inf)
            if not (found := self._stage_1(demand, frozen, not_together, margins)):
                break
            target, limits_met = found
            if (planned := self.predicted.served_worth(target)) <= reached + SAME_KW:
                break
            order = self.stage_2(target, limits_met)
            last = replace(order[-1] if order else present, taps=target.taps, capacitors=target.capacitors)
            worth, lacking = staging.reach(self.predicted, self._forecast, last)
            courses.append(Course(target, limits_met, order, planned, worth))
            is_whole, gain = not target.shares, planned - self.predicted.served_worth(present)
            if worth >= planned - max(SAME_KW, 0 if is_whole else _NEAR_SHARE * gain):
                break
            if demand is self._at_rest and self._left_dark(target, last) and self._seen.briefing.planning_peak > 1:
                demand = self._with_firm_surge()
            elif unclosed := last.open_elements - target.open_elements:
                not_together += (unclosed,)
            elif is_whole and lacking.any():
                margins = np.maximum(margins, lacking)
            else:
                break
        if not courses:
            return None
        best = max(courses, key=lambda course: round(course.reached_worth, 2))
        gain = courses[0].planned_worth - self.predicted.served_worth(present)
        if (
            self._settings.interrupt_for_swaps
            and not_together
            and best.reached_worth < courses[0].planned_worth - _NEAR_SHARE * gain
        ):
            best = max(
                best, self._by_interrupting(courses[0], staging) or best, key=lambda course: course.reached_worth
            )
        return courses[0], best

    def _left_dark(self, target: State, last: State) -> bool:
        """Whether a state lacks some load of the target that has no meter switch."""
        wanted, reached = (self._seen.network.supply(state.open_elements).load_live for state in (target, last))
        return bool((wanted & ~reached & ~self._seen.briefing.sheddable).any())

    def _with_firm_surge(self) -> Demand:
        is_firm, peak = np.zeros(len(self._at_rest.kva), dtype=bool), self._forecast.demand
        is_firm[: len(self._seen.served)] = ~self._seen.served & ~self._seen.briefing.sheddable
        staying, moved = (
            replace(rest, moved=cold).where(is_firm)
            for rest, cold in ((self._at_rest, peak), (self._at_rest.moved or self._at_rest, peak.moved or peak))
        )
        return replace(staying, moved=moved)

    def _by_interrupting(self, course: Course, staging: PickupSchedule) -> Course | None:
        """Two full feeders cannot swap load one transfer at a time. Cut the least off first, and restore it later."""
        seen, network, target = self._seen, self._seen.network, course.target
        lost = {
            name: seen.served & ~network.supply(seen.open_elements | {name}).load_live
            for name in sorted(target.open_elements - seen.open_elements)
        }
        healthy = [
            name for name, loads in lost.items() if loads.any() and np.isnan(seen.cold_pickup_minutes[loads]).all()
        ]
        for name in sorted(healthy, key=lambda name: self.predicted.worth @ lost[name]) if seen.steps_left > 1 else ():
            served, minutes = seen.served & ~lost[name], seen.briefing.step_minutes
            after = replace(
                seen,
                step=seen.step + 1,
                open_elements=seen.open_elements | {name},
                served=served,
                outage_minutes=~served * (seen.outage_minutes + minutes),
            )
            demand = planning_demand(after, after.steps_left)
            forecast = Horizon.of(after, replace(demand, moved=demand), after.steps_left)
            stages = Stages(after, forecast, self._settings, self._journal)
            if order := stages.stage_2(target, course.limits_met, or_nearest=False):
                worth = staging.reach(stages.predicted, forecast, order[-1])[0]
                return replace(
                    course,
                    order=[stages.predicted.present, *order],
                    reached_worth=worth,
                    interrupted_kw=float(network.load_kw @ lost[name]),
                )
        return None

    def _stage_1(
        self, demand: Demand, frozen: frozenset[str], not_together: tuple[frozenset[str], ...], margins: Floats
    ) -> tuple[State, frozenset[int]] | None:
        """Eqs. (3)-(14), at first for the demand that is left at the end of the run."""
        seen, solver = self._seen, self._solver(demand, frozen)
        predicted, solver.uses_controls = solver.predicted, False
        if margins.any():
            predicted.bounds = np.fmax(
                predicted.bounds - margins, np.fmin(predicted.values(predicted.present), predicted.bounds)
            )
        budget = seen.steps_left * seen.briefing.operations_per_step
        goal = Goal(
            (budget,),
            self._cost_kw,
            owed_zones=solver.units.owed_zones,
            max_tier=self._settings.max_tier,
            not_together=not_together,
        )
        operable = predicted.graph.operable
        plan = solver.solve(goal, operable) or solver.solve(replace(goal, owed_zones=()), operable, most_hops=0)
        if self._settings.voltage_controls and could_help(predicted, solver.limits_met):
            solver.uses_controls, solver.cuts = True, CutPool(predicted, solver.units)
            plan = max(filter(None, (plan, solver.solve(goal, operable))), key=lambda one: one.reward, default=None)
        return (plan.states[-1], frozenset(solver.limits_met)) if plan else None

    def stage_2(self, target: State, limits_met: frozenset[int], or_nearest: bool = True) -> list[State]:
        """Eqs. (16)-(20): the state after each step to come, using only the switches of stage 1, each once."""
        seen, briefing = self._seen, self._seen.briefing
        wanted, per_step = target.open_elements ^ seen.open_elements, briefing.operations_per_step
        if not wanted:
            return []
        solver = self._solver(self._forecast.demand, frozenset(seen.network.branch) - wanted)
        # Load with no meter switch can only wait for room by the waiting of its switch.
        surge_minutes = briefing.planning_hold_minutes + 3 * briefing.planning_decay_minutes
        waits = self.has_firm_load_left(target) and briefing.planning_peak > 1 and math.isfinite(surge_minutes)
        waiting_steps = min(math.ceil(surge_minutes / briefing.step_minutes), _MOST_WAITING_STEPS) if waits else 0
        # With several operations a step, the best order may leave some of a step's unused.
        count = min(max(math.ceil(len(wanted) / per_step), 1) + max(waiting_steps, per_step > 1), seen.steps_left)
        spans = (*((step, step) for step in range(count)), (count, max(count, seen.steps_left - 1)))
        goal = Goal(
            (*[per_step] * count, 0),
            self._cost_kw,
            may_pause=per_step == 1,
            owed_zones=solver.units.owed_zones,
            timeline=Timeline(self._forecast, spans),
            energy_weights=(*[1] * count, _LAST_STATE_STEPS),
            only_topology=True,
        )
        solver.cuts.watch(solver.predicted.under(self._at_rest), target, limits_met)
        whole = replace(goal, energy_weights=(*[1] * count, 0), end_open=target.open_elements, gap_fraction=_ORDER_GAP)
        operable = solver.predicted.graph.operable
        plan = solver.solve(whole, operable) or (solver.solve(goal, operable) if or_nearest else None)
        states = [self.predicted.without_pickups(state) for state in (plan.states if plan else ())]
        while states and states[-1].open_elements == (states[-2] if len(states) > 1 else seen).open_elements:
            states.pop()
        return states

    def has_firm_load_left(self, target: State) -> bool:
        return self._left_dark(target, self.predicted.present)
