"""The two optimisations of Poudel and Dubey, and the search for a configuration that can be reached."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from restorsim.control.belief.demand import Demand, planning_demand
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.pickup_schedule import PickupSchedule
from restorsim.control.flows.predicted_flow import Freedoms, PredictedFlow
from restorsim.control.loop.effort import Effort
from restorsim.control.loop.settle import best_in_planning_flow
from restorsim.control.milp.families import add_end_state, add_no_reversals, add_not_together
from restorsim.control.milp.objectives import most_energy, most_reward
from restorsim.control.milp.solver import Goal, Proposals, Solver
from restorsim.control.state import State
from restorsim.control.task.bounds import for_pickups, less_margins
from restorsim.network.data.elements import Floats
from restorsim.scenario.keys.controller_keys import Controller as Settings

_MOST_STAGED_PLANS = 4
"""How often stage 1 is asked for a configuration. Each answer takes both MILPs."""
_MOST_WAITING_STEPS = 24
"""The most spare steps in an order. Each is a period of stage 2's model."""
_LAST_STATE_STEPS = 1000
"""The weight of the last state when stage 1's cannot be reached, which puts it before any gain on the way."""
_NEAR_SHARE = 0.005
"""A plan that reaches all but this share of stage 1's load is kept, unless that is all the load there is."""
SAME_KW = 0.01
"""Worths that differ by less are equal."""


@dataclass(frozen=True)
class StagedPlan:
    """A final configuration and the way there. Worth is priority-weighted kW with supply."""

    target: State
    order: list[State]
    limits_met: frozenset[int] = frozenset()
    planned_worth: float = 0.0
    reached_worth: float = 0.0
    interrupted_kw: float = 0.0
    """Healthy load that the order cuts off for longer than a transfer."""


class StagedPlans(NamedTuple):
    first: StagedPlan
    """Stage 1's own."""
    best: StagedPlan
    """The one that reaches most."""


class Stages:
    """Both stages, from one observation."""

    def __init__(self, settings: Settings, effort: Effort, horizon: Horizon, schedule: PickupSchedule) -> None:
        self._settings = settings
        self._effort = effort
        horizon = replace(horizon, demand=_without_shared_outputs(horizon))
        self.horizon = horizon
        self._seen = horizon.seen
        self._schedule = schedule
        moved = horizon.at(horizon.seen.steps_left - 1, np.zeros(len(horizon.demand.kva)))
        self._at_rest = replace(horizon.at_rest, moved=moved)
        self.predicted = self._view(horizon.demand, frozenset())
        self._stated_bounds = self.predicted.bounds
        self.predicted.tolerate_present()

    def pickups(self, states: Sequence[State]) -> Floats:
        """As `PickupSchedule.pickups`. No load is picked up that adds to a limit which is broken already."""
        view = copy.copy(self.predicted)
        view.bounds = for_pickups(self._stated_bounds, view.values(view.present))
        return self._schedule.pickups(view, self.horizon, states, self._settings.substeps)

    def _view(self, demand: Demand, frozen: frozenset[str]) -> PredictedFlow:
        freedoms = Freedoms(frozen, shed_below=0.0, pooled=True, shares_islands=True)
        return PredictedFlow(self._seen, demand, self._settings.power_flow == "corrected", freedoms)

    def best_plan(self, frozen: frozenset[str]) -> StagedPlans | None:
        """None if stage 1 finds no configuration. The `frozen` switches are left alone."""
        self._plans = list[StagedPlan]()
        self._not_together = list[frozenset[str]]()
        self._demand = self._at_rest
        self._margins = np.zeros(len(self.predicted.bounds))
        best_in_planning_flow(Proposals(partial(self._propose, frozen), self._falls_short), self._effort.journal)
        if not self._plans:
            return None
        first = self._plans[0]
        best = max(self._plans, key=lambda staged: round(staged.reached_worth, 2))
        may_interrupt = self._settings.interrupt_for_swaps and self._not_together
        if may_interrupt and best.reached_worth < first.planned_worth - self._near_kw(first):
            best = max(best, self._by_interrupting(first) or best, key=lambda staged: staged.reached_worth)
        return StagedPlans(first, best)

    def _near_kw(self, staged: StagedPlan) -> float:
        return _NEAR_SHARE * (staged.planned_worth - self.predicted.served_worth(self.predicted.present))

    def _propose(self, frozen: frozenset[str]) -> StagedPlan | None:
        """Stage 1, eqs. (3)-(14), and then its order. None if it cannot beat what has been reached."""
        if len(self._plans) == _MOST_STAGED_PLANS:
            return None
        view = self._view(self._demand, frozen)
        bounds = self.predicted.bounds
        view.bounds = less_margins(bounds, self._margins, view.values(view.present))
        solver = Solver(self._settings, self._effort, view)
        budget = self._seen.steps_left * self._seen.briefing.operations_per_step
        family = partial(add_not_together, closings=self._not_together)
        goal = Goal((budget,), partial(most_reward, cost_kw=solver.cost_kw), (family,))
        plan = solver.solve(goal)
        if plan is None:
            solver.zones_in_transfer = []
            plan = solver.solve(replace(goal, moves_live_load=False))
        if solver.turn_to_controls():
            plan = max(filter(None, (plan, solver.solve(goal))), key=lambda one: one.reward, default=None)
        reached = max((staged.reached_worth for staged in self._plans), default=-math.inf)
        if plan is None:
            return None
        planned = self.predicted.served_worth(plan.states[0])
        if planned <= reached + SAME_KW:
            return None
        staged = StagedPlan(plan.states[0], [], frozenset(solver.limits_met), planned)
        return replace(staged, order=self.stage_2(staged))

    def _falls_short(self, staged: StagedPlan) -> bool:
        """Stage 1 knows nothing of order or surge. If its state is not reached, it is told why and asked again."""
        target = staged.target
        last = (staged.order or [self.predicted.present])[-1]
        last = replace(last, taps=target.taps, capacitors=target.capacitors)
        worth, lacking = self._schedule.in_the_end(self.predicted, self.horizon, last)
        self._plans.append(replace(staged, reached_worth=worth))
        if worth >= staged.planned_worth - max(SAME_KW, self._near_kw(staged) if target.shares else 0):
            return False
        has_surges = (self._seen.briefing.cold_load.peak > 1).any()
        if self._demand is self._at_rest and self.leaves_dark(target, last) and has_surges:
            self._demand = self._with_firm_load_at_its_peak()
        elif unclosed := last.open_elements - target.open_elements:
            self._not_together.append(unclosed)
        elif not target.shares and lacking.any():
            self._margins = np.maximum(self._margins, lacking)
        else:
            return False
        return True

    def _with_firm_load_at_its_peak(self) -> Demand:
        """Load with no meter switch comes back all at once, so its whole surge must fit."""
        at_rest = self._at_rest
        peak = self.horizon.demand
        is_firm = np.zeros(len(at_rest.kva), dtype=bool)
        is_firm[: len(self._seen.served)] = ~self._seen.served & ~self._seen.briefing.sheddable
        if_staying = replace(at_rest, moved=peak).where(is_firm)
        if_moved = replace(at_rest.after_a_break, moved=peak.after_a_break).where(is_firm)
        return replace(if_staying, moved=if_moved)

    def leaves_dark(self, target: State, state: State) -> bool:
        """Whether a state lacks some load of the target that has no meter switch."""
        wanted = self._seen.network.supply(target.open_elements).load_live
        reached = self._seen.network.supply(state.open_elements).load_live
        return bool((wanted & ~reached & ~self._seen.briefing.sheddable).any())

    def _by_interrupting(self, staged: StagedPlan) -> StagedPlan | None:
        """Two full feeders cannot swap load one transfer at a time. Cut the least off first, and restore it later."""
        seen = self._seen
        if seen.steps_left <= 1:
            return None
        openings = sorted(staged.target.open_elements - self._seen.open_elements)
        lost = {name: seen.served & ~seen.network.supply(seen.open_elements | {name}).load_live for name in openings}
        healthy = [name for name, off in lost.items() if off.any() and np.isnan(seen.cold_pickup_minutes[off]).all()]
        for name in sorted(healthy, key=lambda name: self.predicted.worth @ lost[name]):
            served = seen.served & ~lost[name]
            opened = seen.open_elements | {name}
            minutes = ~served * (seen.outage_minutes + seen.briefing.step_minutes)
            after = replace(seen, step=seen.step + 1, open_elements=opened, served=served, outage_minutes=minutes)
            demand = planning_demand(after, after.steps_left)
            horizon = Horizon.of(after, replace(demand, moved=demand), after.steps_left)
            stages = Stages(self._settings, self._effort, horizon, self._schedule)
            if order := stages.stage_2(staged, or_nearest=False):
                worth, _ = self._schedule.in_the_end(stages.predicted, stages.horizon, order[-1])
                kw = seen.network.load_kw
                order = [stages.predicted.present, *order]
                return replace(staged, order=order, reached_worth=worth, interrupted_kw=float(kw @ lost[name]))
        return None

    def stage_2(self, staged: StagedPlan, or_nearest: bool = True) -> list[State]:
        """Eqs. (16)-(20): the state after each step to come, using only the switches of stage 1, each once."""
        seen = self._seen
        briefing = seen.briefing
        target = staged.target
        wanted = target.open_elements ^ seen.open_elements
        per_step = briefing.operations_per_step
        if not wanted:
            return []
        switching_steps = max(math.ceil(len(wanted) / per_step), 1)
        count = min(switching_steps + self._spare_steps(target), seen.steps_left)
        single_steps = [(step, step) for step in range(count)]
        rest_of_run = (count, max(count, seen.steps_left - 1))
        # The rows hold the most that a load can draw. An earlier pickup then eases them, as a decay does.
        horizon = self.horizon.built_up_to(count).over([*single_steps, rest_of_run])
        view = self._view(horizon.demand, frozenset(seen.network.branch) - wanted)
        view.bounds = self.predicted.bounds
        solver = Solver(self._settings, self._effort, view)
        solver.uses_controls = self._settings.voltage_controls
        solver.cuts.watch(view.under(self._at_rest), target, staged.limits_met)

        def goal(last_steps: float) -> Goal:
            objective = partial(most_energy, steps=[*[1] * count, last_steps], cost_kw=solver.cost_kw)
            return Goal((*[per_step] * count, 0), objective, (add_no_reversals,), horizon=horizon, checks_meters=False)

        to_target = partial(add_end_state, open_elements=target.open_elements), add_no_reversals
        plan = solver.solve(replace(goal(0), families=to_target))
        if plan is None and or_nearest:
            plan = solver.solve(goal(_LAST_STATE_STEPS))
        states = [self.predicted.without_pickups(state) for state in (plan.states if plan else ())]
        return _up_to_the_last_operation(self.predicted.present, states)

    def _spare_steps(self, target: State) -> int:
        """Load with no meter switch can wait for room only behind an open switch, so the order needs steps for that."""
        briefing = self._seen.briefing
        # With several operations a step, the best order may leave some of a step's unused.
        least = 1 if briefing.operations_per_step > 1 else 0
        # After three time constants, 5 % of a surge is left.
        curves = briefing.cold_load
        surge_minutes = curves.hold_minutes + 3 * curves.decay_minutes
        decays = (curves.peak > 1) & np.isfinite(surge_minutes)
        if not (decays.any() and self.leaves_dark(target, self.predicted.present)):
            return least
        return max(least, min(math.ceil(surge_minutes[decays].max() / briefing.step_minutes), _MOST_WAITING_STEPS))


def _without_shared_outputs(horizon: Horizon) -> Demand:
    """What the generators and stores of an island deliver is worked out anew for each state."""
    seen = horizon.seen
    is_kept = np.ones(len(horizon.demand.kva), dtype=bool)
    is_kept[[seen.network.shunt_of(unit) for unit in seen.supply.sharing_followers]] = False
    return horizon.demand.times(is_kept)


def _up_to_the_last_operation(present: State, states: list[State]) -> list[State]:
    way = [present, *states]
    while len(way) > 1 and way[-1].open_elements == way[-2].open_elements:
        way.pop()
    return way[1:]
