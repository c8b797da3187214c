"""The closing that the sweep comes nearest to passing, for the twin to have the last word on.

The sweep leaves some things out, such as a capacitor that switches itself on. Without this, it alone could leave
load off that AC would carry.
"""

from __future__ import annotations

import numpy as np

from restorsim.control.flows.screen import Screen
from restorsim.control.flows.switches import Configuration
from restorsim.control.interface import Command
from restorsim.control.order.changes import commands_between
from restorsim.control.state import State

_MOST_DOUBTED_SHARE = 0.3
"""Of a closing's load: how far the sweep may put it past a limit for the twin still to be asked."""


def doubted_steps(screen: Screen) -> list[list[Command]]:
    """At most one. The twin sees only this step, so there is none where meters or a profile would change the load."""
    seen = screen.seen
    if screen.flexible_worth.any() or seen.load_forecast is not None:
        return []
    closing = _nearest_closing(screen)
    if closing is None or screen.feeds_wrong_phases(closing):
        return []
    return [commands_between(seen, State.of(seen), screen.switches.state(seen, closing))]


def _nearest_closing(screen: Screen) -> Configuration | None:
    """Of the single closings onto dark load that the sweep fails, the one that it fails by the least share."""
    switches = screen.switches
    present = screen.present
    costs = screen.costs
    is_live, _ = screen.supply_of([present])
    live_ends = is_live[0][switches.reduced.ends[: switches.count]].sum(axis=1)
    onto_dark = np.flatnonzero(live_ends == 1).tolist()
    closings = [present, *(Configuration(present.closed | 1 << switch) for switch in onto_dark)]
    found = screen.evaluate(closings, screen.loading_at(0))
    gains_kw = found.worth - found.worth[0]
    costs_kwh = found.cost_kwh - found.cost_kwh[0] + costs.operation_kwh * switches.most_poles
    is_miss = found.is_sound & (gains_kw * costs.counted_hours > costs_kwh) & (gains_kw > 0) & (found.shortfall > 0)
    misfits = np.divide(found.shortfall, gains_kw, out=np.full(len(closings), np.inf), where=is_miss)
    return closings[misfits.argmin()] if misfits.min() <= _MOST_DOUBTED_SHARE else None
