"""The cost of the default's whole order, beside the least of all orders. Each state is solved in plain OpenDSS."""

from functools import cache
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import plain_opendss
import restorsim
from brute_force import graph_of
from feeders import congested_system

STEPS = 48
STEP_HOURS = 5 / 60
OPERATION_KWH = 20
BLINK_HOURS = 0.25
TWINS_SLACK = 1.0025
"""The AC check passes a step that is within half a tolerance of a limit."""
SWITCHING_STEPS = 5
"""Of two operations each. No order on these systems gains from more."""


def least_cost_kwh(system, may_parallel):
    dss = plain_opendss.solved(Path("random.dss").resolve(), "Set Tolerance=0.000001")
    tolerated = {name: np.array([kw, system.limit_kvar[name]]) * TWINS_SLACK for name, kw in system.limit_kw.items()}
    operable = sorted(set(system.lines) - set(system.faults))

    @cache
    def live(opened):
        return frozenset(nx.node_connected_component(graph_of(system, opened), "grid"))

    def kw(buses):
        return sum(system.kva[bus].sum().real for bus in buses & system.kva.keys())

    def power(name):
        dss.Circuit.SetActiveElement(name)
        return np.abs(dss.CktElement.TotalPowers()[:2])

    @cache
    def keeps_limits(opened):
        dss.Text.Commands([*(f"{'Open' if name in opened else 'Close'} {name} 1" for name in system.lines), "Solve"])
        return all((power(name) <= limits).all() for name, limits in tolerated.items())

    @cache
    def steps_from(state):
        """Each state one step on, with the cost of its operations and blinks."""
        found = [(state, 0)]
        for moves in (frozenset(moves) for count in (1, 2) for moves in combinations(operable, count)):
            after = state ^ moves
            if live(state) <= live(after) and nx.is_forest(graph_of(system, after)) and keeps_limits(after):
                blinked = live(state) - live(state | after)
                if blinked and may_parallel and keeps_limits(state & after):
                    blinked = frozenset()
                found.append((after, len(moves) * OPERATION_KWH + kw(blinked) * BLINK_HOURS))
        return found

    def lost_kwh(state):
        return kw(system.kva.keys() - live(state)) * STEP_HOURS

    start = frozenset([*system.ties, *system.faults])
    costs = {start: lost_kwh(start)}
    for _ in range(SWITCHING_STEPS):
        later = {}
        for state, so_far in costs.items():
            for after, cost in steps_from(state):
                later[after] = min(later.get(after, np.inf), so_far + cost + lost_kwh(after))
        costs = later
    return min(cost + lost_kwh(state) * (STEPS - 1 - SWITCHING_STEPS) for state, cost in costs.items())


def own_and_least_cost(seed):
    system = congested_system(seed, buses=3, ties=4)
    may_parallel = seed % 2 == 0
    scenario = system.scenario(practice="utility", steps=STEPS, clpu={"peak": 1})
    scenario["network"]["closed_transition"] = "all" if may_parallel else "none"
    run = restorsim.run(scenario)
    assert not run.summary["violations"]
    blinks_kwh = run.outages.query("cause == 'transfer'").kw.sum() * BLINK_HOURS
    own_kwh = run.summary["energy_not_served_kwh"] + run.summary["switch_operations"] * OPERATION_KWH + blinks_kwh
    return own_kwh, least_cost_kwh(system, may_parallel)


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 20), marks=pytest.mark.slow)], ids=str)
def test_the_plans_cost_is_within_two_percent_of_the_least_on_average(seeds):
    ratios = [own / least for own, least in map(own_and_least_cost, seeds)]
    assert min(ratios) > 0.999 and np.mean(ratios) < 1.02, ratios
