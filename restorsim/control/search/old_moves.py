"""Single moves that the optimiser does not make, since they restore nothing: dropping load, and tidying up."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from restorsim.control.interface import Command
from restorsim.control.interlock import refuse_closing
from restorsim.control.model.predicted_flow import PredictedFlow

_MOST_TRIED = 40


def _usable(predicted: PredictedFlow, names: frozenset[str]) -> list[str]:
    seen = predicted.seen
    return sorted(names - seen.stuck_switches - {fault.element for fault in seen.faults})


def relieving_moves(predicted: PredictedFlow) -> list[list[Command]]:
    """Openings that end the worst overload or undervoltage. Restored load goes before healthy load, and less first."""
    seen, network, present, monitors = predicted.seen, predicted.network, predicted.present, predicted.monitors
    values, tolerated = predicted.values(present), seen.briefing.allowed + monitors.tolerances
    broken = np.flatnonzero((values > tolerated) & (monitors.kinds != "overvoltage"))
    if not len(broken):
        return []
    worst = broken[np.argmax(((values - tolerated) / monitors.tolerances)[broken])]
    # The load on a monitor is what a break there would cut off or, for a voltage, what shares its bank.
    if worst >= monitors.flows.start:
        on_monitor = ~network.supply(present.open_elements | {monitors.names[worst]}).bus_live
    else:
        on_monitor = (seen.supply.bank == seen.supply.bank[monitors.buses[worst]])[:-1]
    was_healthy, candidates = np.isnan(seen.cold_pickup_minutes), []
    for name in _usable(predicted, frozenset(network.switches) - present.open_elements):
        if on_monitor[list(network.branch[name].buses)].any() and seen.supply.fed_from(name) is not None:
            lost = seen.served & ~network.supply(present.open_elements | {name}).load_live
            candidates += [(predicted.worth[lost & was_healthy].sum(), predicted.worth[lost].sum(), name)] * bool(
                lost.any()
            )
    for _, _, name in sorted(candidates)[:_MOST_TRIED]:
        if (
            not predicted.values(replace(present, open_elements=present.open_elements | {name}))[worst]
            > tolerated[worst]
        ):
            return [[Command("open", name)]]
    return []


def moves_toward_normal(predicted: PredictedFlow) -> list[list[Command]]:
    """Steps that put a switch or two back to normal, cut off no load and keep the limits."""
    seen, network, present = predicted.seen, predicted.network, predicted.present
    to_open = _usable(predicted, network.normally_open - present.open_elements)
    to_close = _usable(predicted, present.open_elements - network.normally_open)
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
        if (supply.load_live >= seen.supply.load_live).all() and not predicted.broken(state):
            found.append(predicted.commands(present, state))
    return found
