"""Single moves that the optimiser does not make, since they restore nothing: dropping load, and tidying up."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from restorsim.control.interface import Command
from restorsim.control.interlock import refuse_closing
from restorsim.control.planning.outlook import Outlook

_MOST_TRIED = 40


def _usable(outlook: Outlook, names: frozenset[str]) -> list[str]:
    seen = outlook.seen
    return sorted(names - seen.stuck_switches - {fault.element for fault in seen.faults})


def relieving_moves(outlook: Outlook) -> list[list[Command]]:
    """Openings that end the worst overload or undervoltage. Restored load goes before healthy load, and less first."""
    seen, network, present, gauges = outlook.seen, outlook.network, outlook.present, outlook.gauges
    values, tolerated = outlook.values(present), seen.briefing.allowed + gauges.tolerances
    broken = np.flatnonzero((values > tolerated) & (gauges.kinds != "overvoltage"))
    if not len(broken):
        return []
    worst = broken[np.argmax(((values - tolerated) / gauges.tolerances)[broken])]
    # The load on a gauge is what a break there would cut off or, for a voltage, what shares its bank.
    if worst >= gauges.flows.start:
        on_gauge = ~network.supply(present.open_elements | {gauges.names[worst]}).bus_live
    else:
        on_gauge = (seen.supply.bank == seen.supply.bank[gauges.buses[worst]])[:-1]
    was_healthy, candidates = np.isnan(seen.cold_pickup_minutes), []
    for name in _usable(outlook, frozenset(network.switches) - present.open_elements):
        if on_gauge[list(network.branch[name].buses)].any() and seen.supply.fed_from(name) is not None:
            lost = seen.served & ~network.supply(present.open_elements | {name}).load_live
            candidates += [(outlook.worth[lost & was_healthy].sum(), outlook.worth[lost].sum(), name)] * bool(
                lost.any()
            )
    for _, _, name in sorted(candidates)[:_MOST_TRIED]:
        if not outlook.values(replace(present, open_elements=present.open_elements | {name}))[worst] > tolerated[worst]:
            return [[Command("open", name)]]
    return []


def moves_toward_normal(outlook: Outlook) -> list[list[Command]]:
    """Steps that put a switch or two back to normal, cut off no load and keep the limits."""
    seen, network, present = outlook.seen, outlook.network, outlook.present
    to_open = _usable(outlook, network.normally_open - present.open_elements)
    to_close = _usable(outlook, present.open_elements - network.normally_open)
    moves = [*(((), (name,)) for name in to_close), *(((name,), ()) for name in to_open)]
    # At one operation a step a transfer leaves its load off for a step, which is too high a price for tidiness.
    moves += [((one,), (other,)) for one, other in product(to_open, to_close) if seen.briefing.operations_per_step > 1]
    found = []
    for opens, closes in moves:
        between = present.open_elements | set(opens)
        state = replace(present, open_elements=between - set(closes))
        supply = network.supply(state.open_elements)
        if any(refuse_closing(network, between, seen.faults, name) for name in closes) or supply.load_half_live.any():
            continue
        if (supply.load_live >= seen.supply.load_live).all() and not outlook.broken(state):
            found.append(outlook.commands(present, state))
    return found
