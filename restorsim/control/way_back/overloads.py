"""The way back's planning flow: the overloads that a move is sure to cause, wherever taps and capacitors settle."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.state import State, meter_settings, open_after, shares_after
from restorsim.control.task.task import Task
from restorsim.control.way_back.moves import Operations
from restorsim.network.data.elements import Complexes, Floats
from restorsim.network.flows.linear import LinearFlow

_SURE_SHARE = 0.8
"""Of a planned flow. A load of constant impedance draws about this share of its power at 0.9 pu."""


class Overloads:
    """It counts real power only, and no losses, so it reads less than the twin will. Voltages are left to the twin."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._seen = task.seen
        self._monitors = task.bounds.monitors
        self._known: dict[Operations, float] = {}

    def after(self, operations: Operations) -> float:
        """The worst overload that these operations are sure to leave, in tolerances. 0 if they may pass."""
        if operations not in self._known:
            self._known[operations] = self._worst(operations) if _may_be_screened(operations) else 0.0
        return self._known[operations]

    def _worst(self, operations: Operations) -> float:
        state = self._state_after(operations)
        real_kva = self._predicted.drawn(state).real.astype(complex)
        sure = self._flows(state, real_kva) * _SURE_SHARE
        # The phases' reactive currents may cancel some of a ground current.
        sure[self._monitors.kinds == "ground_amps"] = 0
        flows = self._monitors.flows
        # The present state needs a solve only to tell whether a limit that is broken was so before.
        if not (sure > self._task.bounds.for_a_moment().in_ac())[flows].any():
            return 0.0
        excess = (sure - self._eased_bounds) / self._monitors.tolerances
        return float(np.nanmax(excess[flows], initial=0))

    @cached_property
    def _predicted(self) -> PredictedFlow:
        return PredictedFlow(self._seen, self._task.twin_demand or self._task.horizon.now, corrected=False)

    @cached_property
    def _eased_bounds(self) -> Floats:
        present = State.of(self._seen)
        now = self._flows(present, self._predicted.drawn(present))
        return self._task.bounds.for_a_moment().starting_from(now).in_ac()

    def _flows(self, state: State, drawn_kva: Complexes) -> Floats:
        network = self._seen.network
        supply = network.supply(state.open_elements)
        flow = LinearFlow(network, supply, drawn_kva, self._seen.briefing.healthy_taps, corrected=False)
        return self._monitors.read(flow.readings)

    def _state_after(self, operations: Operations) -> State:
        return State(open_after(self._seen, operations), *meter_settings(shares_after(self._seen, operations)))


def _may_be_screened(operations: Operations) -> bool:
    """Only a closing or a pickup adds load. A dispatch may make room for it, which this flow does not foresee."""
    actions = {command.action for command in operations}
    return bool(actions & {"close", "pick_up"}) and "dispatch" not in actions
