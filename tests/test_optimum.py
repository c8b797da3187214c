"""The optimiser against brute force, and every strategy against the rules of safe switching."""

import itertools
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import bus_level
import plain_opendss
import restorsim
from brute_force import best_reward, graph_of, is_healthy
from decisions import decide, observations, window_of
from feeders import Script, random_system, study
from restorsim.control.loop.effort import WORK_PER_STEP
from restorsim.control.search.starting_plan import starting_plan
from restorsim.control.state import State
from restorsim.scenario.keys.strategies import STRATEGIES
from seeds import some_slow
from test_farsighted import chain


def healthy_system(number, **size):
    return next(filter(is_healthy, (random_system(1000 * number + n, **size) for n in itertools.count())))


def first_window(scenario, steps, power_flow="plain", **settings):
    watcher = Script()
    restorsim.run(scenario | {"steps": 1}, strategy=watcher)
    return window_of(watcher.seen[0], steps, power_flow=power_flow, **settings)


def first_plan(scenario, steps, prefer_early=True, **settings):
    return first_window(scenario, steps, **settings).best(steps, prefer_early)


def in_opendss():
    """A judge of limits for the brute force: plain OpenDSS on the system's file."""
    dss = plain_opendss.solved(Path("random.dss").resolve(), "Set Tolerance=0.0000001")

    def keeps_limits(system, graph, kva):
        closed = {name for _, _, name in graph.edges(keys=True)}
        commands = [f"{'Close' if name in closed else 'Open'} {name} 1" for name in system.lines]
        for bus, phases in kva.items():
            commands += [f"Edit Load.{bus}_{at + 1} kW={one.real} kvar={one.imag}" for at, one in enumerate(phases)]
        dss.Text.Commands([*commands, "Solve"])
        shares = [system.min_voltage_pu / min(pu for pu in dss.Circuit.AllBusMagPu() if pu > 0.3)]
        for name in {*system.limit_kw, *system.amps}:
            dss.Circuit.SetActiveElement(name)
            kw, kvar = dss.CktElement.TotalPowers()[:2]
            shares += [kw / system.limit_kw.get(name, np.inf), kvar / system.limit_kvar.get(name, np.inf)]
            shares.append(max(dss.CktElement.CurrentsMagAng()[:6:2]) / system.amps.get(name, np.inf))
        return max(shares) <= 1

    return keeps_limits


@pytest.mark.parametrize(("steps", "per_step"), [(1, 2), (3, 2), (4, 1), (2, 3)])
@pytest.mark.parametrize("number", some_slow(range(25), quick=8))
def test_optimum_equals_brute_force(number, steps, per_step):
    system = healthy_system(number, ties=3 + number % 2)
    plan = first_plan(system.scenario(limits={"operations_per_step": per_step}), steps, prefer_early=number % 3 > 0)
    assert plan.reward == pytest.approx(best_reward(system, steps, per_step), abs=1e-6)


@pytest.mark.parametrize("number", some_slow(range(30, 45), quick=6))
def test_optimum_with_priorities_and_meters_equals_brute_force(number):
    system = healthy_system(number)
    buses = sorted(system.kva)
    weights = {buses[number % 9]: 5, buses[(number + 4) % 9]: 0.5}
    sheddable = [(buses[(number + 2 * index) % 9], index % 3) for index in range(4)]
    loads = {
        "priorities": {f"{bus}_*": weight for bus, weight in weights.items()},
        "sheddable": [f"{bus}_{phase + 1}" for bus, phase in sheddable],
    }
    plan = first_plan(system.scenario(loads=loads), steps=2)
    assert plan.reward == pytest.approx(best_reward(system, 2, 2, weights=weights, sheddable=sheddable), abs=1e-6)


@pytest.mark.parametrize("number", some_slow(range(60, 76), quick=6))
def test_optimum_under_the_default_power_flow_equals_brute_force_in_ac(number):
    system = healthy_system(number)
    system.min_voltage_pu -= 0.003  # Losses lower the healthy voltages, which must still be within the limit.
    plan = first_plan(system.scenario(), steps=2, power_flow="corrected")
    assert plan.reward == pytest.approx(best_reward(system, 2, 2, keeps_limits=in_opendss()), abs=1e-6)


def chain_window(search, work_left):
    """The dark load fits only after a transfer, which the MILP needs effort to find."""
    window = first_window(chain(1) | {"limits": {"operations_per_step": 3}}, 1, search=search)
    window.effort.work_left = work_left
    return window


def never_asked(*_):
    raise AssertionError("the search was asked")


def test_the_search_is_asked_only_when_the_milp_is_cut_short_now():
    window = chain_window(never_asked, WORK_PER_STEP)
    window.effort.journal.note("effort_limit", "in an earlier step")
    best = window.best(1, True)
    assert best.reward > 0
    assert chain_window(lambda *_: [], 0).best(1, True).reward < best.reward
    assert chain_window(lambda *_: best.states, 0).best(1, True).states == best.states


def test_the_milps_plan_stands_unless_the_search_beats_it():
    a3_alone = [State(frozenset({"Line.A12", "Line.A23"}))]
    window = first_window(study(limit_kw=310), 3, search=lambda *_: a3_alone)
    window.was_cut_short = True
    assert window.best(3, True).steps == [[restorsim.Command("close", "Line.Tie")]]


def test_the_search_for_a_window_spends_the_steps_own_effort():
    window = first_window(study(limit_kw=310), 3)
    assert starting_plan(window.settings, window.effort, window.predicted, 3)
    assert window.effort.work_left < WORK_PER_STEP


def test_with_no_effort_load_is_still_picked_up():
    window = first_window(study(limit_kw=210), 3)
    window.effort.work_left = 0
    assert window.best(3, True).reward == 98


@pytest.mark.slow
def test_the_random_systems_often_need_transfers():
    systems = [healthy_system(number, ties=3 + number % 2) for number in range(25)]
    with_transfers = [first_plan(system.scenario(), 3).reward for system in systems]
    without = [first_plan(system.scenario(), 3, max_tier=1).reward for system in systems]
    assert sum(more > less + 1 for more, less in zip(with_transfers, without, strict=True)) >= 5


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("number", some_slow(range(50, 58), quick=3))
def test_no_strategy_leaves_a_loop_or_a_live_fault_or_is_refused(strategy, number):
    system = healthy_system(number, buses=4, ties=4)
    faults = [
        {"element": name, "at_minutes": 7 * index, "repair_minutes": 22 if number % 2 else float("inf")}
        for index, name in enumerate(system.faults)
    ]
    limits = {"operations_per_step": 1 + number % 3}
    run = restorsim.run(system.scenario(faults=faults, steps=10, limits=limits), strategy=strategy)
    opened = set(system.ties)
    for action in run.actions[run.actions.status == "done"].itertuples():
        opened ^= {action.element}
        graph = graph_of(system, opened)
        graph.remove_edges_from([("grid", bus) for bus in system.sources if _source_name(system, bus) in opened])
        assert nx.is_forest(graph)
        active = [fault for fault in faults if 0 < action.minutes - fault["at_minutes"] < fault["repair_minutes"]]
        faulted = {bus for fault in active for bus in system.lines[fault["element"]]}
        assert not faulted & nx.node_connected_component(graph, "grid")
    if strategy != "one-shot":
        assert set(run.actions.status) == {"done"}


def _source_name(system, bus):
    return "Vsource.source" if bus == system.sources[0] else f"Vsource.{bus}"


@pytest.mark.parametrize(("trial", "step"), [(3, 1), (4, 2)])
@pytest.mark.slow
def test_optimum_equals_the_bus_level_model_on_the_papers_system(trial, step):
    window, reward, _ = decide(observations(trial)[step - 1], "plain")
    theirs, is_proven = bus_level.best_reward(window.predicted.seen, 3, 300)
    assert is_proven and reward > 100
    assert reward == pytest.approx(theirs, abs=0.011)
