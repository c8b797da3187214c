"""The two-stage method of Poudel and Dubey: the final configuration, then the order that reaches it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.control.belief.changes import SITUATION, Change
from restorsim.control.belief.demand import with_rise
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.pickup_schedule import PickupSchedule
from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.flows.sharing import is_worth_sending
from restorsim.control.interface import Command
from restorsim.control.interface.commands import switches_operated
from restorsim.control.loop.proposer import Objection
from restorsim.control.milp.solver import Proposals
from restorsim.control.milp.stages import SAME_KW, StagedPlan, Stages
from restorsim.control.operator import Operator
from restorsim.control.order.changes import later_pickups
from restorsim.control.order.writing import with_units_stood_down
from restorsim.control.state import State
from restorsim.control.task.bounds import for_a_plan_under_way
from restorsim.control.task.task import Task
from restorsim.network.data.elements import Floats
from restorsim.network.flows.regulation import SAME_TAP
from restorsim.scenario.keys.controller_keys import Controller as Settings

_RETRY_STEPS = 3
"""How often it plans again for load with no meter switch, for which decaying surges may have made room."""


class TwoStage(Operator):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._schedule = PickupSchedule()
        self._staged = StagedPlan(State(frozenset()), [])
        """Its order holds only the steps still to come."""
        self._hoped: State | None = None
        """Stage 1's own state."""
        self._checked_step = 0
        """When it last asked whether its plan is outdated."""
        self._needs_a_plan = True
        self._operated = frozenset[str]()
        """The switches that it has operated since the last fault or repair."""
        self._just_operated = frozenset[str]()
        """Those of the step in which it last asked. Any other change of a switch calls for a new plan."""
        self._last_opened = frozenset[str]()
        self._has_interrupted = False
        """Whether the last step cut healthy load off for a swap."""
        self._island_stores = set[str]()
        """The stores that have followed in an island since they last had no order."""

    def take_step(self, task: Task) -> list[Command]:
        """It has no use for a store on the grid, so one that leaves its island is stood down."""
        seen = task.seen
        stores = {name: unit for name, unit in seen.network.dispatchable.items() if unit.kind == "storage"}
        self._island_stores = {name for name in self._island_stores if seen.units[stores[name].name].order}
        self._island_stores |= {name for name, unit in stores.items() if unit in seen.supply.island_followers}
        return with_units_stood_down(seen, super().take_step(task), sorted(self._island_stores))

    def plan_step(self, task: Task) -> list[Command]:
        seen = task.seen
        if self._has_interrupted:  # That was no transfer, so its load waits like any other.
            seen = replace(seen, in_transfer=np.zeros_like(seen.in_transfer))
            self._has_interrupted = False
        demand = with_rise(seen, self.meters.demand_with_der(seen, seen.steps_left))
        if seen.served.all() and not seen.supply.island_followers:
            return []
        stages = Stages(self.settings, self.effort, Horizon.of(seen, demand, seen.steps_left), self._schedule)
        if seen.served.all():
            return _with_orders(stages.predicted, stages.predicted.present)
        if self._is_outdated(task, stages):
            self.effort.extend_for_the_whole_run()
            self._plan(stages)
        commands = self._verified_step(task, stages)
        if commands is None:
            self._just_operated = frozenset()
            return []
        operated = switches_operated(commands)
        self._operated = self._operated | operated
        self._last_opened = operated - seen.open_elements
        self._just_operated = operated
        self._has_interrupted = self._staged.interrupted_kw > 0
        self._staged = replace(self._staged, order=self._staged.order[1:], interrupted_kw=0.0)
        return commands

    def _is_outdated(self, task: Task, stages: Stages) -> bool:
        seen = task.seen
        changes = task.changes
        last_step = self._checked_step
        self._checked_step = seen.step
        if changes.since(last_step, Change.FAULTS):
            self._operated = frozenset()
        if self._needs_a_plan or seen.refused or changes.since(last_step, *SITUATION, Change.SOURCES):
            return True
        if changes.switched_since(last_step) != self._just_operated:
            return True
        if not self._can_go_on(stages.predicted, stages.horizon):
            self.journal.note("replanned", "the readings leave no room for the next operation")
            return True
        is_due = not self._staged.order and seen.step % _RETRY_STEPS == 0
        return is_due and self._hoped is not None and stages.leaves_dark(self._hoped, stages.predicted.present)

    def _can_go_on(self, predicted: PredictedFlow, horizon: Horizon) -> bool:
        """Whether the next step, and the end of any transfer that it begins, keep the limits, or nearly."""
        states = [predicted.without_pickups(state) for state in self._staged.order[:2]]
        views = [predicted]
        if len(states) > 1:
            is_cut_off = predicted.seen.served & ~predicted.network.supply(states[0].open_elements).load_live
            if is_cut_off.any():
                renewed_step = np.where(predicted.renewed(states[1]), 1, np.nan)
                views.append(predicted.under(horizon.at(1, renewed_step)))
        bounds = for_a_plan_under_way(predicted.bounds, predicted.monitors)
        return not any((view.values(state) > bounds).any() for view, state in zip(views, states, strict=False))

    def _plan(self, stages: Stages) -> None:
        predicted = stages.predicted
        seen = predicted.seen
        plans = stages.best_plan(self._operated)
        self._staged = plans.best if plans else StagedPlan(predicted.present, [])
        self._needs_a_plan = False
        following = seen.network.supply((self._staged.order or [predicted.present])[0].open_elements)
        if (seen.in_transfer & ~following.load_live).any() and self._last_opened:
            self.journal.note("infeasible", "a transfer under way can no longer be completed, and is undone")
            back = replace(predicted.present, open_elements=seen.open_elements - self._last_opened)
            self._staged = StagedPlan(back, [back])
            self._needs_a_plan = True
        elif not plans:
            self.journal.note("infeasible", "stage 1 found no configuration that keeps the limits")
        else:
            self._hoped = plans.first.target
            self._tell(predicted, *plans)

    def _tell(self, predicted: PredictedFlow, first: StagedPlan, best: StagedPlan) -> None:
        seen = predicted.seen
        metrics = self.journal.metrics
        gained_kw = seen.network.load_kw @ (predicted.served_shares(first.target) - seen.served)
        metrics.setdefault("stage_1_restored_kw", round(float(gained_kw), 3))
        metrics.setdefault("stage_1_operations", len(first.target.open_elements ^ seen.open_elements))
        if best.interrupted_kw:
            text = f"{best.interrupted_kw:.1f} kW of healthy load is cut off so that two feeders can swap load"
            self.journal.note("interruption", text)
        short_kw = first.planned_worth - best.reached_worth
        if short_kw > SAME_KW:
            text = f"no order reaches stage 1's state within limits; the best found falls {short_kw:.1f} kW short"
            self.journal.note("stage_1_unreached", text)

    def _verified_step(self, task: Task, stages: Stages) -> list[Command] | None:
        """If the twin rejects a step, its pickups wait. If it rejects the switching too, that switch is left alone."""
        seen = task.seen
        predicted = stages.predicted
        rejected: list[list[Command]] = []

        def propose() -> list[Command] | None:
            with_pickups = self._step(stages)
            following = predicted.without_pickups(self._staged.order[0]) if self._staged.order else predicted.present
            steps = [with_pickups, _with_orders(predicted, following)]
            if not self._staged.order:
                steps.append([])
            return next((step for step in steps if step not in rejected), None)

        def learn(commands: list[Command], objection: Objection) -> None:
            rejected.append(commands)
            if propose() is None:
                self._operated |= seen.open_elements ^ self._staged.order[0].open_elements
                self._plan(stages)

        return self.verified(task, Proposals(propose, first_step=list, learn=learn))

    def _step(self, stages: Stages) -> list[Command]:
        predicted = stages.predicted
        seen = predicted.seen
        present = predicted.present
        states = [_with_controls(predicted, state, self._staged.target) for state in self._staged.order or [present]]
        times = stages.pickups(states)
        held = predicted.waiting & seen.network.supply(states[0].open_elements).load_live
        shed = present.shed.union(np.flatnonzero(held).tolist()).difference(np.flatnonzero(times == 0).tolist())
        state = replace(states[0], shed=shed)
        later = [*_later_orders(predicted, state, times), *later_pickups(seen, times)]
        return [*_with_orders(predicted, state), *sorted(later, key=lambda command: command.after_minutes)]


def _with_orders(predicted: PredictedFlow, state: State) -> list[Command]:
    """The commands that lead to a state, with the orders that its islands' followers need in it."""
    seen = predicted.seen
    outputs = predicted.shared_outputs(state)
    orders = tuple(
        (name, outputs[unit] or None)
        for name, unit in seen.network.dispatchable.items()
        if unit in outputs and is_worth_sending(seen, unit, outputs[unit])
    )
    return predicted.commands(predicted.present, replace(state, orders=orders))


def _later_orders(predicted: PredictedFlow, state: State, times: Floats) -> list[Command]:
    """The followers take up their shares of each later pickup as it is made."""
    seen = predicted.seen
    before = predicted.shared_outputs(state)
    commands = []
    for time in np.unique(times[times > 0]).tolist() if before else ():
        shed = state.shed.difference(np.flatnonzero(times <= time).tolist())
        outputs = predicted.shared_outputs(replace(state, shed=shed))
        commands += [
            Command("dispatch", name, outputs[unit] or None, after_minutes=time * seen.briefing.step_minutes)
            for name, unit in seen.network.dispatchable.items()
            if outputs.get(unit) != before.get(unit)
        ]
        before = outputs
    return commands


def _with_controls(predicted: PredictedFlow, state: State, target: State) -> State:
    """Stage 1's taps and capacitors are set as soon as they keep the limits. What is set already is left out."""
    seen = predicted.seen
    final = replace(state, taps=target.taps, capacitors=target.capacitors)
    if (target.taps or target.capacitors) and not predicted.broken(predicted.without_pickups(final)):
        state = final
    taps = [
        (regulator, ratio)
        for regulator, ratio in state.taps
        if regulator not in seen.manual_taps or abs(seen.taps[regulator] - ratio) > SAME_TAP
    ]
    capacitors = [(bank, share) for bank, share in state.capacitors if seen.capacitor_fractions[bank] != share]
    return replace(state, taps=tuple(taps), capacitors=tuple(capacitors))
