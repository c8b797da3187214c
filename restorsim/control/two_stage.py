"""The two-stage method of Poudel and Dubey (2020): the final configuration, then the order that reaches it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.control.interface import Command, Observation
from restorsim.control.interlock import SWITCHING
from restorsim.control.planning.demand import Forecast, with_rise
from restorsim.control.planning.outlook import Outlook, State
from restorsim.control.planning.planner import Planner
from restorsim.control.planning.stages import SAME_KW, Course, Stages
from restorsim.control.planning.staging import Staging
from restorsim.scenario.schema import Controller as Settings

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
        self._staging = Staging()

    def decide(self, seen: Observation) -> list[Command]:
        demand = with_rise(seen, self.readings.demand_with_der(seen, seen.steps_left))
        if seen.served.all():
            return []
        forecast = Forecast.from_planning(seen, demand, seen.steps_left)
        stages, equipment = (
            Stages(seen, forecast, self.settings, self.journal),
            (seen.stuck_switches, seen.spent_sources),
        )
        if seen.faults != self._faults:
            self._operated = frozenset()
        if seen.faults != self._faults or equipment != self._equipment or seen.refused:
            self._faults, self._equipment = seen.faults, equipment
            self._plan(stages)
        elif not self._can_go_on(stages.outlook):
            self.journal.note("replanned", "the readings leave no room for the next operation")
            self._plan(stages)
        elif (
            self._hoped and not self._order and seen.step % _RETRY_STEPS == 0 and stages.has_firm_load_left(self._hoped)
        ):
            self._plan(stages)
        commands = self._step(stages.outlook, forecast, self._course.target) if self._course else []
        if self.objection(seen, commands):  # The switching may still pass with no pickups.
            commands = (
                stages.outlook.commands(stages.outlook.present, stages.outlook.without_pickups(self._order[0]))
                if self._order
                else []
            )
            if not commands or self.objection(seen, commands):
                return []
        self._order = self._order[1:]
        self._operated |= {command.element for command in commands if command.action in SWITCHING}
        return commands

    def _plan(self, stages: Stages) -> None:
        outlook, courses = stages.outlook, stages.best_course(self._operated, self._staging)
        self._course, self._order = (courses[1], courses[1].order) if courses else (None, [])
        if not courses:
            self.journal.note("infeasible", "stage 1 found no configuration that keeps the limits")
            return
        first, best = courses
        self._hoped = first.target
        gained_kw = outlook.network.load_kw @ (outlook.served_shares(first.target) - outlook.seen.served)
        self.journal.metrics.setdefault("stage_1_restored_kw", round(float(gained_kw), 3))
        self.journal.metrics.setdefault(
            "stage_1_operations", len(first.target.open_elements ^ outlook.seen.open_elements)
        )
        if best.interrupted_kw:
            self.journal.note(
                "interruption",
                f"{best.interrupted_kw:.1f} kW of healthy load is cut off so that two feeders can swap load",
            )
        if (short_kw := first.planned_worth - best.reached_worth) > SAME_KW:
            text = f"no order reaches stage 1's state within limits; the best found falls {short_kw:.1f} kW short"
            self.journal.note("stage_1_unreached", text)

    def _can_go_on(self, outlook: Outlook) -> bool:
        """Whether the next step of the order keeps the limits, give or take half their tolerance."""
        state = outlook.without_pickups(self._order[0]) if self._order else None
        return not state or not (outlook.values(state) > outlook.bounds + outlook.gauges.tolerances / 2).any()

    def _step(self, outlook: Outlook, forecast: Forecast, target: State) -> list[Command]:
        seen, present = outlook.seen, outlook.present
        states = [_with_controls(outlook, state, target) for state in self._order or [present]]
        times = self._staging.pickups(outlook, forecast, states, self.settings.substeps)
        live = seen.network.supply(states[0].open_elements).load_live
        shed = present.shed.union(np.flatnonzero(outlook.waiting & live).tolist()).difference(
            np.flatnonzero(times == 0).tolist()
        )
        minutes, loads = (times * seen.briefing.step_minutes).tolist(), seen.network.loads
        later = [
            Command("pick_up", loads[load].name, after_minutes=minutes[load])
            for load in np.flatnonzero(times > 0).tolist()
        ]
        return [
            *outlook.commands(present, replace(states[0], shed=shed)),
            *sorted(later, key=lambda one: one.after_minutes),
        ]


def _with_controls(outlook: Outlook, state: State, target: State) -> State:
    """Stage 1's taps and capacitors are set as soon as they keep the limits. What is set already is left out."""
    seen, final = outlook.seen, replace(state, taps=target.taps, capacitors=target.capacitors)
    if (target.taps or target.capacitors) and not outlook.broken(outlook.without_pickups(final)):
        state = final
    taps = [
        (index, ratio)
        for index, ratio in state.taps
        if index not in seen.manual_taps or abs(seen.taps[index] - ratio) > 1e-6
    ]
    capacitors = [(index, share) for index, share in state.capacitors if seen.capacitor_fractions[index] != share]
    return replace(state, taps=tuple(taps), capacitors=tuple(capacitors))
