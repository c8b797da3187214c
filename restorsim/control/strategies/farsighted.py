"""Our own strategy: search for the best end state, then take the way there that loses least energy, verified in AC."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from restorsim.control.belief.horizon import Horizon
from restorsim.control.interface import Command, Observation
from restorsim.control.interlock import SWITCHING
from restorsim.control.model.screen import Aims
from restorsim.control.operating_rules import Operator
from restorsim.control.search.proposer import LEAD_STEPS
from restorsim.network.elements import Complexes
from restorsim.network.limits import LOADING_TOLERANCE_FRACTION


class Farsighted(Operator):
    always_verifies = searches_itself = True
    _idle_at: tuple[object, Complexes] | None = None

    def plan_step(self, seen: Observation) -> list[Command]:
        horizon = self.horizon(seen)
        weights = self.weights(seen)
        state = (
            seen.open_elements,
            seen.faults,
            seen.stuck_switches,
            seen.spent_sources,
            seen.shares.tobytes(),
            weights.tobytes(),
        )
        demand = np.array([one.rated_kva for steps in ([0], [LEAD_STEPS]) for one in horizon.lightest(steps)])
        # Nothing can have come within reach, or out of limits, until demand has moved by a limit's tolerance.
        is_same = self._idle_at and self._idle_at[0] == state and not seen.network.resources
        if is_same and self._idle_at and np.allclose(demand, self._idle_at[1], rtol=LOADING_TOLERANCE_FRACTION / 2):
            return []
        aims = self.restorer.aims(seen, weights, self.was_off, self.must_stay)
        commands = self._relieve(horizon, aims) or self._restore(horizon, aims)
        self._idle_at = None if commands or self.restorer.has_steps_to_come else (state, demand)
        return commands

    def _relieve(self, horizon: Horizon, aims: Aims) -> list[Command]:
        """End a violation in one step: all that stand, or else the worst. Only load that has been off may go."""
        seen, monitors = horizon.seen, horizon.seen.briefing.monitors
        if (values := self.ac_check.values_now(seen, self.twin_demand(seen))) is None:
            return []
        # Within a tap's step of its limit, a voltage is as near as its regulator's own band can hold it.
        tap_pu = max((regulator.tap_step for regulator in seen.network.regulators), default=0)
        tolerances = np.maximum(monitors.tolerances, tap_pu * (np.arange(len(values)) < monitors.flows.start))
        breaches = np.nan_to_num((values - seen.briefing.allowed) / tolerances) * ~self.accepted_limits
        if breaches.max(initial=0) <= 1:
            return []
        stays_on = aims.stays_on & (~self.was_off | self.must_stay)
        aims = replace(aims, stays_on=stays_on, is_flexible=aims.is_flexible | aims.may_curtail)
        is_worst_kind = monitors.kinds == monitors.kinds[breaches.argmax()]
        for strict in dict.fromkeys(
            tuple(one) for one in (breaches > 1, (breaches > 1) & is_worst_kind, breaches == breaches.max())
        ):
            if commands := self.restorer.step(self.restorer.screen(horizon, aims, np.array(strict)), is_relief=True):
                return commands
        return []

    def _restore(self, horizon: Horizon, aims: Aims) -> list[Command]:
        seen, priorities = horizon.seen, horizon.seen.briefing.priorities
        is_short = ~seen.served | (seen.shares < 1)
        if not is_short.any() and not seen.network.resources:
            return []
        commands = self.restorer.step(self.restorer.screen(horizon, aims))
        if any(command.action in SWITCHING for command in commands) or self.restorer.has_steps_to_come:
            return commands
        # Healthy load is shed at its meter only for load of a higher priority, so no other dark load counts here.
        is_lower = priorities < priorities[~seen.supply.load_live].max(initial=0)
        if (gives_way := aims.may_give_way & is_lower).any():
            aims = replace(aims, worth=aims.worth * (seen.served | ~is_lower), is_flexible=aims.is_flexible | gives_way)
            shedding = self.restorer.step(self.restorer.screen(horizon, aims))
            return shedding if any(command.action in SWITCHING for command in shedding) else commands
        return commands
