"""The optimiser against brute force, and every strategy against the rules of safe switching."""

import itertools

import networkx as nx
import pytest

import restorsim
from brute_force import best_reward, graph_of, is_healthy
from bus_level import BusLevel
from decisions import decide, observations, window_of
from feeders import Script, random_system
from restorsim.scenario.schema import STRATEGIES


def healthy_system(number, **size):
    return next(filter(is_healthy, (random_system(1000 * number + n, **size) for n in itertools.count())))


def first_plan(scenario, steps, prefer_early=True, **settings):
    watcher = Script()
    restorsim.run(scenario | {"steps": 1}, strategy=watcher)
    return window_of(watcher.seen[0], steps, **{"power_flow": "plain"} | settings).best(steps, prefer_early)


@pytest.mark.parametrize(("steps", "per_step"), [(1, 2), (3, 2), (4, 1), (2, 3)])
@pytest.mark.parametrize("number", range(25))
def test_optimum_equals_brute_force(number, steps, per_step):
    system = healthy_system(number, ties=3 + number % 2)
    plan = first_plan(system.scenario(limits={"operations_per_step": per_step}), steps, prefer_early=number % 3 > 0)
    assert plan.reward == pytest.approx(best_reward(system, steps, per_step), abs=1e-6)


@pytest.mark.parametrize("number", range(30, 45))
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


def test_the_random_systems_often_need_transfers():
    systems = [healthy_system(number, ties=3 + number % 2) for number in range(25)]
    with_transfers = [first_plan(system.scenario(), 3).reward for system in systems]
    without = [first_plan(system.scenario(), 3, max_tier=1).reward for system in systems]
    assert sum(more > less + 1 for more, less in zip(with_transfers, without, strict=True)) >= 5


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("number", range(50, 58))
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
def test_optimum_equals_the_bus_level_model_on_the_papers_system(trial, step):
    window, reward, _ = decide(observations(trial)[step - 1], "plain")
    theirs, is_proven = BusLevel(window.predicted, 3).solve(300)
    assert is_proven and reward > 100
    assert reward == pytest.approx(theirs, abs=0.011)
