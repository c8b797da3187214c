"""The two-stage method of Poudel and Dubey: the final configuration, then the order that reaches it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.control.belief.demand import with_rise
from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import Command, Observation
from restorsim.control.interlock import SWITCHING
from restorsim.control.milp.controls import could_help, mended
from restorsim.control.milp.stages import SAME_KW, Course, Stages
from restorsim.control.milp.windowed import Planner
from restorsim.control.model.pickup_schedule import PickupSchedule
from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.control.model.state import State
from restorsim.scenario.schema import Controller as Settings

_MOST_BOOSTS_TRIED = 2
_RETRY_STEPS = 3
"""How often it plans again for load with no meter switch, for which decaying surges may have made room."""


class TwoStage(Planner):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._faults: object = None
        self._equipment: object = None
        self._course: Course | None = None
        self._hoped: State | None = None
        """Stage 1's own state."""
        self._order: list[State] = []
        self._operated: frozenset[str] = frozenset()
        """Since the last fault or repair."""
        self._staging = PickupSchedule()
        self._has_interrupted = False
        self._open_before: frozenset[str] = frozenset()

    def plan_step(self, seen: Observation) -> list[Command]:
        if self._has_interrupted:  # That was no transfer, so its load waits like any other.
            seen, self._has_interrupted = replace(seen, in_transfer=np.zeros_like(seen.in_transfer)), False
        demand = with_rise(seen, self.meters.demand_with_der(seen, seen.steps_left))
        if seen.served.all():
            return []
        forecast = Horizon.of(seen, demand, seen.steps_left)
        stages = Stages(seen, forecast, self.settings, self.journal)
        if self._is_outdated(stages, forecast):
            self._plan(stages)
        if (commands := self._passing_step(stages.predicted, forecast)) is None:
            # The AC check has rejected the operation itself, so that switch is left alone.
            self._operated |= seen.open_elements ^ self._order[0].open_elements
            self._plan(stages)
            if (commands := self._passing_step(stages.predicted, forecast)) is None:
                return []
        self._has_interrupted = bool(self._course and self._course.interrupted_kw and self._order is self._course.order)
        self._order, self._open_before = self._order[1:], seen.open_elements
        self._operated |= {command.element for command in commands if command.action in SWITCHING}
        return commands

    def _is_outdated(self, stages: Stages, forecast: Horizon) -> bool:
        seen, known = stages.predicted.seen, (self._faults, self._equipment)
        if seen.faults != self._faults:
            self._operated = frozenset()
        self._faults, self._equipment = seen.faults, (seen.stuck_switches, seen.spent_sources)
        if known != (self._faults, self._equipment) or seen.refused:
            return True
        if not self._can_go_on(stages.predicted, forecast):
            self.journal.note("replanned", "the readings leave no room for the next operation")
            return True
        is_due = not self._order and seen.step % _RETRY_STEPS == 0
        return is_due and self._hoped is not None and stages.has_firm_load_left(self._hoped)

    def _passing_step(self, predicted: PredictedFlow, forecast: Horizon) -> list[Command] | None:
        """This step's commands, less any pickups that fail the AC check. None if its switching fails too."""
        commands = self._step(predicted, forecast, self._course.target) if self._course else []
        if not commands and not self._order and self.settings.voltage_controls:
            commands = self._with_a_boost(predicted)
        if not self.objection(predicted.seen, commands):
            return commands
        bare = predicted.commands(predicted.present, predicted.without_pickups(self._order[0])) if self._order else []
        return None if self.objection(predicted.seen, bare) else bare

    def _plan(self, stages: Stages) -> None:
        predicted, courses = stages.predicted, stages.best_course(self._operated, self._staging)
        self._course, self._order = (courses[1], courses[1].order) if courses else (None, [])
        seen = predicted.seen
        following = seen.network.supply((self._order or [predicted.present])[0].open_elements)
        if (seen.in_transfer & ~following.load_live).any() and (opened := seen.open_elements - self._open_before):
            self.journal.note("infeasible", "a transfer under way can no longer be completed, and is undone")
            back = replace(predicted.present, open_elements=seen.open_elements - (opened & self._operated))
            self._course, self._order, self._equipment = Course(back, frozenset(), [back], 0, 0), [back], None
            return
        if not courses:
            self.journal.note("infeasible", "stage 1 found no configuration that keeps the limits")
            return
        self._hoped = courses[0].target
        self._tell(predicted, *courses)

    def _tell(self, predicted: PredictedFlow, first: Course, best: Course) -> None:
        gained_kw = predicted.network.load_kw @ (predicted.served_shares(first.target) - predicted.seen.served)
        self.journal.metrics.setdefault("stage_1_restored_kw", round(float(gained_kw), 3))
        self.journal.metrics.setdefault(
            "stage_1_operations", len(first.target.open_elements ^ predicted.seen.open_elements)
        )
        if best.interrupted_kw:
            self.journal.note(
                "interruption",
                f"{best.interrupted_kw:.1f} kW of healthy load is cut off so that two feeders can swap load",
            )
        if (short_kw := first.planned_worth - best.reached_worth) > SAME_KW:
            text = f"no order reaches stage 1's state within limits; the best found falls {short_kw:.1f} kW short"
            self.journal.note("stage_1_unreached", text)

    def _can_go_on(self, predicted: PredictedFlow, forecast: Horizon) -> bool:
        """Whether the next step, and the end of any transfer that it begins, keep the limits, or nearly."""
        states = [predicted.without_pickups(state) for state in self._order[:2]]
        if states and (predicted.network.supply(states[0].open_elements).load_live >= predicted.seen.served).all():
            del states[1:]
        views = [predicted]
        if len(states) > 1:
            views.append(predicted.under(forecast.at(1, np.where(predicted.renewed(states[1]), 1, np.nan))))
        bounds = predicted.bounds + predicted.monitors.tolerances / 2
        return not any((view.values(state) > bounds).any() for view, state in zip(views, states, strict=False))

    def _step(self, predicted: PredictedFlow, forecast: Horizon, target: State) -> list[Command]:
        seen, present = predicted.seen, predicted.present
        states = [_with_controls(predicted, state, target) for state in self._order or [present]]
        times = self._staging.pickups(predicted, forecast, states, self.settings.substeps)
        live = seen.network.supply(states[0].open_elements).load_live
        shed = present.shed.union(np.flatnonzero(predicted.waiting & live).tolist()).difference(
            np.flatnonzero(times == 0).tolist()
        )
        minutes, loads = (times * seen.briefing.step_minutes).tolist(), seen.network.loads
        later = [
            Command("pick_up", loads[load].name, after_minutes=minutes[load])
            for load in np.flatnonzero(times > 0).tolist()
        ]
        return [
            *predicted.commands(present, replace(states[0], shed=shed)),
            *sorted(later, key=lambda one: one.after_minutes),
        ]

    def _with_a_boost(self, predicted: PredictedFlow) -> list[Command]:
        """A load that has room at rest may need a tap or a capacitor for its surge alone."""
        seen, present = predicted.seen, predicted.present
        waiting = np.flatnonzero(predicted.waiting & seen.supply.load_live).tolist()
        if self._staging.has_line or not (seen.network.regulators or seen.network.capacitors):
            return []
        for load in sorted(waiting, key=seen.network.load_kw.__getitem__)[:_MOST_BOOSTS_TRIED]:
            state = replace(present, shed=present.shed - {load})
            if could_help(predicted, predicted.broken(state)[:1]) and not predicted.broken(
                state := mended(predicted, state)
            ):
                return predicted.commands(present, state)
        return []


def _with_controls(predicted: PredictedFlow, state: State, target: State) -> State:
    """Stage 1's taps and capacitors are set as soon as they keep the limits. What is set already is left out."""
    seen, final = predicted.seen, replace(state, taps=target.taps, capacitors=target.capacitors)
    if (target.taps or target.capacitors) and not predicted.broken(predicted.without_pickups(final)):
        state = final
    taps = [
        (index, ratio)
        for index, ratio in state.taps
        if index not in seen.manual_taps or abs(seen.taps[index] - ratio) > 1e-6
    ]
    capacitors = [(index, share) for index, share in state.capacitors if seen.capacitor_fractions[index] != share]
    return replace(state, taps=tuple(taps), capacitors=tuple(capacitors))
