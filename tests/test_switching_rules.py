"""Disconnects, locks, fuses and the cap on operations: what the interlock refuses, and what strategies do instead."""

import random

import networkx as nx
import pytest

import restorsim
from brute_force import graph_of
from feeders import SWITCH, Script, random_system, study
from seeds import some_slow

FAULT = {"element": "Line.A12", "isolate": "element"}


def done(run, by="controller"):
    rows = run.actions.query("by == @by and status == 'done'")
    return [f"{row.action} {row.element.partition('.')[2]}" for row in rows.itertuples()]


def reasons(run):
    return list(run.actions.query("by == 'controller'").reason)


def scripted(commands, extra="", **keys):
    return restorsim.run(study(extra, steps=1, controller={}) | keys, strategy=Script(step1=commands))


def test_the_interlock_lets_a_disconnect_neither_make_nor_break_load():
    network = {"disconnects": ["Tie", "B"]}
    assert reasons(scripted(["close Tie", "open B"], network=network)) == [
        "is a disconnect, and would make load",
        "is a disconnect, and would break load",
    ]
    unloaded = scripted(["shed b1", "open B"], network=network, loads={"sheddable": "all"})
    assert done(unloaded) == ["shed b1", "open B"] and unloaded.actions.amps.iloc[-1] == pytest.approx(0, abs=1e-3)
    assert done(scripted(["open A23"], network={"disconnects": "A23"})) == ["open A23"]


@pytest.mark.parametrize("strategy", ["farsighted", "rolling", "one-shot", "two-stage"])
def test_the_order_opens_the_nearest_switch_that_can_break_load_and_closes_it_again(strategy):
    run = restorsim.run(study(network={"disconnects": "Tie"}, steps=2), strategy=strategy)
    assert done(run) == ["open B", "close Tie", "close B"] and set(run.actions.query("by == 'controller'").step) == {1}
    assert list(run.outages.query("cause == 'transfer'").load) == ["Load.b1"]


def test_a_switch_beyond_the_disconnect_is_used_if_that_blinks_no_one():
    run = restorsim.run(study("Edit Load.a3 kW=0", network={"disconnects": "Tie"}, controller={}, steps=2))
    assert done(run) == ["open A23", "close Tie", "close A23"] and "transfer" not in set(run.outages.cause)


def test_a_transfer_back_through_a_disconnect_takes_one_step():
    run = restorsim.run(study(network={"disconnects": "A12"}, faults=[FAULT | {"repair_minutes": 60}], steps="auto"))
    assert done(run)[1:] == ["open Tie", "open A", "close A12", "close A"]
    assert (run.outages.query("cause != 'fault'").eval("to_minutes - from_minutes") == 0).all()


def test_a_disconnect_that_no_switch_can_relieve_is_left_alone():
    run = restorsim.run(study(network={"disconnects": ["Tie", "B", "A23"]}, controller={}, steps=2))
    assert run.actions.query("by == 'controller'").empty


@pytest.mark.parametrize(("load_kw", "is_restored"), [(100, True), (3000, False)])
def test_the_blink_of_a_disconnects_sequence_counts(load_kw, is_restored):
    """200 kW for two hours is 400 kWh. A blink of 3000 kW is 750."""
    keys = {"network": {"disconnects": "Tie"}, "faults": [FAULT | {"repair_minutes": 120}], "controller": {}}
    run = restorsim.run(study(kw=(100, 100, 100, load_kw), practice="utility", steps="auto", **keys))
    assert ("close Tie" in done(run)) == is_restored


def test_if_a_disconnect_sticks_the_switch_that_was_opened_for_it_closes_again():
    for seed in range(40):
        keys = {"network": {"disconnects": "Tie"}, "field": {"stuck_switch_fraction": 0.5}, "seed": seed}
        run = scripted(["open B", "close Tie", "close B"], **keys)
        if list(run.actions.query("by == 'controller'").status)[:2] == ["done", "failed"]:
            break
    assert done(run) == ["open B", "close B"]


def test_a_disconnect_never_clears_a_fault():
    faults = [{"element": "Line.A23", "isolate": "element"}]
    run = restorsim.run(study(faults=faults, network={"disconnects": "A12"}, steps=1), strategy="none")
    assert done(run, "protection") == ["open A", "open A23", "close A"]


def test_a_protective_device_is_no_disconnect():
    with pytest.raises(restorsim.InputError, match=r"protective device.*Line\.A"):
        restorsim.run(study(network={"protection": "A", "disconnects": "A*"}))


def test_a_locked_switch_is_not_operated_and_a_fault_is_isolated_further_out():
    assert reasons(scripted(["close Tie"], network={"locked": "tie"})) == ["is locked"]
    extra = "New Line.x bus1=a3 bus2=x length=1"
    run = restorsim.run(study(extra, faults=["Line.x"], network={"locked": "A23"}, steps=1))
    assert done(run, "protection") == ["open A12"]
    with pytest.raises(restorsim.InputError, match="is not a switch"):
        restorsim.run(study(extra, network={"locked": "x"}))


@pytest.mark.parametrize(("keys", "is_pulled"), [({}, True), ({"practice": "utility"}, False)])
def test_a_fuse_is_pulled_to_stage_a_pickup_only_with_switch_fuses(keys, is_pulled):
    network = {"fuses": "A23", "limits": [{"element": "Line.B", "kw": 250}]}
    scenario = study(network=network, controller={}, faults=[FAULT | {"repair_minutes": 240}], steps="auto") | keys
    assert ("open A23" in done(restorsim.run(scenario))) == is_pulled
    refusal = "" if is_pulled else "is a fuse, and switch_fuses is false"
    assert reasons(scripted(["open A23"], network=network, **keys)) == [refusal]


def test_a_sequence_starts_only_if_the_cap_covers_it():
    extra = f"New Line.Spare bus1=b1 bus2=spare {SWITCH}"
    keys = {"faults": [{"element": "Line.Spare", "isolate": "element"}], "network": {"protection": "Spare"}}
    transfer = ["open A23", "close Tie"]
    assert not done(scripted(transfer, extra, limits={"max_operations": 1}, **keys))
    assert done(scripted(transfer, extra, limits={"max_operations": 2}, **keys)) == transfer


@pytest.mark.parametrize("strategy", ["farsighted", "rolling"])
@pytest.mark.parametrize(("cap", "before_repair"), [(0, 0), (2, 0), (3, 3)])
def test_the_cap_holds_until_the_first_repair(strategy, cap, before_repair):
    keys = {"faults": [FAULT | {"repair_minutes": 60}], "limits": {"max_operations": cap}, "steps": "auto"}
    run = restorsim.run(study(network={"disconnects": "Tie"}, **keys), strategy=strategy)
    own = run.actions.query("by == 'controller'")
    assert (own.minutes < 60).sum() == before_repair and set(own.status) == {"done"}
    assert run.summary["unserved_kw"] == 0


@pytest.mark.parametrize(
    ("keys", "is_closed"),
    [
        ({}, True),
        ({"practice": "utility"}, False),
        ({"practice": "utility", "controller": {"switching_cost_kw": 1}}, True),
        ({"controller": {"switching_cost_kw": 1, "operation_cost_kwh": 20}}, False),
        ({"practice": "utility", "controller": {"operation_cost_kwh": 10}}, True),
    ],
)
def test_a_cost_that_is_given_wins_and_a_saved_scenario_keeps_it_so(keys, is_closed, tmp_path):
    """The tie saves 200 kW for ten minutes, which is 33 kWh, and takes two operations."""
    scenario = study(faults=[FAULT | {"repair_minutes": 15}], steps="auto", controller={}) | keys
    folder = restorsim.run(scenario).save(tmp_path / "run")
    assert ("close Tie" in done(restorsim.run(folder / "scenario.yaml"))) == is_closed
    if not keys:
        assert "close Tie" not in done(restorsim.run(folder / "scenario.yaml", overrides={"practice": "utility"}))


@pytest.mark.parametrize("strategy", ["farsighted", "rolling"])
@pytest.mark.parametrize("repair_minutes", [120, float("inf")])
def test_in_utility_practice_an_operation_may_pay_for_itself_after_the_runs_end(strategy, repair_minutes):
    scenario = study(faults=[FAULT | {"repair_minutes": repair_minutes}], steps=1)
    assert done(restorsim.run(scenario | {"practice": "utility"}, strategy=strategy)) == ["close Tie"]
    assert not done(restorsim.run(scenario | {"controller": {"strategy": strategy, "operation_cost_kwh": 20}}))


def random_case(seed):
    chance = random.Random(seed)
    system = random_system(seed, buses=4)
    scenario = system.scenario(steps="auto", practice="utility", clpu={"peak": chance.choice([1, 1.5])})
    inner = [name for name in system.lines if name not in system.limit_kw]
    disconnects = chance.sample(inner, chance.randint(2, 8))
    locked = chance.sample([name for name in inner if name not in system.faults], chance.randint(0, 2))
    parallel = chance.choice(["all", "none", system.ties[:1]])
    scenario["network"] |= {"disconnects": disconnects, "locked": locked, "closed_transition": parallel}
    scenario["network"]["manual"] = chance.choice(["none", disconnects[:2]])
    scenario["faults"] = [fault | {"repair_minutes": chance.choice([120, 480])} for fault in scenario["faults"]]
    scenario["limits"]["operations_per_step"] = chance.choice([1, 2, 4])
    scenario["controller"] = {"strategy": chance.choice(["farsighted", "farsighted", "rolling", "two-stage"])}
    if chance.random() < 0.4:
        scenario["planned_outages"] = [{"element": chance.choice(inner), "at_minutes": 90, "minutes": 180}]
    return system, scenario


@pytest.mark.parametrize("seed", some_slow(range(24), quick=4))
def test_no_disconnect_breaks_or_makes_load_no_locked_switch_moves_and_no_loop_outlasts_its_step(seed):
    system, scenario = random_case(seed)
    run = restorsim.run(scenario)
    opened = set(system.ties)

    def live():
        return nx.node_connected_component(graph_of(system, opened), "grid")

    assert set(run.actions.status) == {"done"}
    for _, step in run.actions.query("action in ('open', 'close')").groupby(["minutes", "by"], sort=False):
        for row in step.itertuples():
            before = live()
            opened ^= {row.element}
            assert row.element not in scenario["network"]["locked"]
            assert row.element not in scenario["network"]["disconnects"] or live() == before, row
        assert nx.is_forest(graph_of(system, opened))
    assert opened == set(system.ties) and run.summary["unserved_kw"] == 0
