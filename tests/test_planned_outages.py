"""Taking a section out for work: its load is moved first, the plant isolates it on time, and all goes back."""

import random
from itertools import combinations
from pathlib import Path

import networkx as nx
import pytest

import restorsim
from brute_force import graph_of, keeps_linear_limits
from feeders import Script, random_system, study
from seeds import some_slow

TUTORIAL = Path(__file__).resolve().parents[1] / "docs" / "example" / "Master.dss"
WORK_ON_A2 = "New Line.x bus1=a2 bus2=x length=0.1"


def work(element="Line.x", at_minutes=120, minutes=240):
    return {"planned_outages": [{"element": element, "at_minutes": at_minutes, "minutes": minutes}]}


def on_a2(extra="", kw=(100, 100, 100, 100), **keys):
    return study(f"{WORK_ON_A2}\n{extra}", kw, faults=None, practice="utility", controller={}) | work() | keys


def order(run):
    return [f"{row.by} {row.action} {row.element[5:]}" for row in run.actions.itertuples()]


@pytest.mark.parametrize("strategy", ["farsighted", "rolling", "two-stage", "multi-period", "critical-load"])
def test_load_is_moved_first_and_all_goes_back_to_normal(strategy):
    run = restorsim.run(on_a2(), strategy=strategy)
    moves = ["controller close Tie", "controller open A23", "field open A12"]
    assert order(run) == [*moves, "controller close A12", "controller close A23", "controller open Tie"]
    (outage,) = run.outages.itertuples()
    assert (outage.load, outage.cause, outage.from_minutes, outage.to_minutes) == ("Load.a2", "planned", 120, 360)
    assert (run.summary["interrupted_kw"], run.summary["energy_not_served_kwh"]) == (100, 400)


def test_the_plant_isolates_whatever_the_controller_does_and_keeps_the_section_dead():
    controller = Script(step25=["close A12"])
    run = restorsim.run(on_a2(steps=30), strategy=controller)
    assert order(run)[:2] == ["field open A12", "field open A23"] and run.actions.status.iloc[-1] == "refused"
    assert [outage.at_minutes for outage in controller.seen[0].planned_outages] == [120]
    assert list(run.events.query("event == 'planned_outage'").detail) == ["isolated at Line.A12, Line.A23"]
    assert "fault" not in set(run.events.event)


def test_it_is_isolated_further_out_where_a_switch_is_locked():
    run = restorsim.run(on_a2(network={"locked": "A12"}))
    assert "field open A" in order(run) and sorted(run.outages.load) == ["Load.a1", "Load.a2"]


def test_the_field_keeps_the_rule_for_disconnects():
    run = restorsim.run(on_a2(network={"disconnects": "A12"}), strategy="none")
    assert order(run)[:4] == ["field open A23", "field open A", "field open A12", "field close A"]


def test_a_section_behind_a_disconnect_is_moved_too_so_that_its_isolation_blinks_no_one():
    run = restorsim.run(on_a2(network={"disconnects": "A12"}))
    assert order(run)[:3] == ["controller close Tie", "controller open A12", "field open A23"]
    assert list(run.outages.load) == ["Load.a2"]


def test_load_is_moved_first_where_locks_take_the_section_up_to_the_source():
    run = restorsim.run(on_a2(network={"locked": ["A", "A12"]}))
    assert sorted(run.outages.load) == ["Load.a1", "Load.a2"]
    assert list(run.actions.query("by == 'field'").amps) == pytest.approx([200 / 12.47 / 3**0.5], rel=1e-3)


def test_nothing_is_moved_for_work_on_a_fused_lateral():
    run = restorsim.run(on_a2("New Load.x bus1=x kV=12.47 kW=10", network={"fuses": "x"}))
    assert order(run) == ["field open x", "controller close x"]


def test_staff_are_at_the_manual_switches_from_the_start():
    run = restorsim.run(on_a2(network={"manual": "all"}) | work(at_minutes=10))
    assert list(run.outages.load) == ["Load.a2"]


def test_a_small_load_is_moved_whatever_the_operations_cost():
    run = restorsim.run(on_a2(kw=(100, 100, 1, 100)))
    assert list(run.outages.load) == ["Load.a2"]


@pytest.mark.parametrize(
    ("network", "cause", "why"),
    [
        ({"limits": [{"element": "Line.B", "kw": 150}]}, "limit", "Line.B would reach 200 kW (limit 150)"),
        ({"locked": "Tie"}, "no_route", "a locked switch: Line.Tie"),
    ],
)
def test_load_that_cannot_be_moved_is_listed_with_its_customers_and_the_reason(network, cause, why):
    run = restorsim.run(on_a2(network=network, loads={"customers": {"a3": 37}}, clpu={"peak": 3}))
    listed = run.not_moved.set_index("load")
    assert list(listed.cause) == ["planned", cause] and listed.customers["Load.a3"] == 37
    assert why in listed.detail["Load.a3"]


def test_load_that_fits_only_with_its_der_is_moved_by_a_closed_transition():
    extra = "New Generator.g bus1=a3 kV=12.47 kW=80 kvar=0"
    network = {"limits": [{"element": "Line.B", "kw": 170}]}
    run = restorsim.run(on_a2(extra, network=network))
    assert list(run.outages.load) == ["Load.a2"] and not run.summary["violations"]


def test_a_second_outage_is_prepared_for_after_the_first():
    outages = [*work(minutes=60)["planned_outages"], *work(at_minutes=900, minutes=60)["planned_outages"]]
    run = restorsim.run(on_a2(planned_outages=outages))
    assert list(zip(run.outages.load, run.outages.from_minutes, strict=True)) == [("Load.a2", 120), ("Load.a2", 900)]


@pytest.mark.parametrize("section", some_slow([f"{side}{place}" for side in "ns" for place in range(1, 6)], quick=2))
def test_each_section_of_the_tutorial_is_taken_out_with_no_other_load_interrupted(section):
    run = restorsim.run({"feeder": str(TUTORIAL), "practice": "utility"} | work(f"Line.{section}"))
    assert list(run.outages.load) == [f"Load.{section}"] and not run.summary["violations"]


def most_kw_kept(system, section):
    """By trying every radial state within three operations of the isolated one, in LinDistFlow."""
    around = {name for name, ends in system.lines.items() if section & set(ends)}
    start = frozenset({*system.ties, *around})
    others = sorted(set(system.lines) - around)
    served_kw = []
    for moves in (moves for count in range(4) for moves in combinations(others, count)):
        graph = graph_of(system, start ^ set(moves))
        live = nx.node_connected_component(graph, "grid")
        was_live = nx.node_connected_component(graph_of(system, start), "grid")
        if was_live <= live and nx.is_forest(graph) and keeps_linear_limits(system, graph, system.kva):
            served_kw.append(sum(kva.sum().real for bus, kva in system.kva.items() if bus in live))
    return max(served_kw)


@pytest.mark.parametrize("seed", some_slow(range(20), quick=3))
def test_no_load_outside_the_section_is_interrupted_where_brute_force_finds_that_possible(seed):
    system = random_system(seed, ties=4)
    system.amps, system.min_voltage_pu = {}, 0.9
    element = random.Random(seed).choice(sorted(system.limit_kw))
    section = set(system.lines[element])
    scenario = system.scenario(practice="utility", faults=None) | work(element, minutes=300)
    run = restorsim.run(scenario)
    all_kw = sum(kva.sum().real for kva in system.kva.values())
    outside_kw = all_kw - sum(system.kva[bus].sum().real for bus in section & set(system.kva))
    system.limit_kw = {name: kw * 0.98 for name, kw in system.limit_kw.items()}  # Room for losses and margins.
    if most_kw_kept(system, section) == outside_kw:
        assert run.outages.query("cause == 'planned'").kw.sum() == all_kw - outside_kw
    assert run.summary["unserved_kw"] == 0
