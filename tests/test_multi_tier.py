"""The system and single-fault case of Shi, Zheng and Wang, and how its strategies behave."""

import csv

import numpy as np
import pytest

import restorsim
from feeders import STIFF, SWITCH, study
from restorsim.plant.model import Model
from restorsim.scenario.feeder_spec import load_feeder

FOREVER = float("inf")


def operations(run, by="controller"):
    return [(row.step, row.action, row.element) for row in run.actions.itertuples() if row.by == by]


@pytest.mark.parametrize("strategy", ["rolling", "safeguarded", "one-shot"])
def test_single_fault_is_the_papers_tier_2_plan(strategy):
    run = restorsim.run("multi-tier-single-fault", strategy=strategy)
    figures = {name: run.summary[name] for name in ("interrupted_kw", "restored_kw", "picked_up_kw", "tier")}
    assert figures == {"interrupted_kw": 510, "restored_kw": 470, "picked_up_kw": 940, "tier": 2}
    assert (run.summary["violations"], run.summary["transferred_kw"]) == (0, 80)
    assert {row[1:] for row in operations(run, "protection")} == {("open", f"Line.L{line}") for line in (53, 54, 58)}
    plan = {("close", "Line.Sw4"), ("open", "Line.L13"), ("close", "Line.L19"), ("close", "Line.Sw2")}
    assert {row[1:] for row in operations(run)} == plan
    last = run.loadings[(run.loadings.step == 20) & (run.loadings.kind == "transformer")]
    assert last.kw.tolist() == pytest.approx([566, 1134, 304, 1980], rel=0.005)


def test_single_fault_order_and_energy():
    run = restorsim.run("multi-tier-single-fault")
    assert [step for step, _, _ in operations(run)] == [1, 2, 2, 3]
    assert run.summary["energy_not_served_kwh"] == pytest.approx((390 * 5 + 80 * 15 + 40 * 100) / 60)


@pytest.mark.parametrize("strategy", ["rolling", "safeguarded", "one-shot"])
def test_adjacent_feeders_alone_restore_430_kw(strategy):
    run = restorsim.run("multi-tier-single-fault", strategy=strategy, overrides={"controller.max_tier": 1})
    assert (run.summary["restored_kw"], run.summary["tier"], run.summary["transferred_kw"]) == (430, 1, 0)
    assert "Transformer.T1" in run.unserved.set_index("block").detail["53"]


@pytest.mark.parametrize(("max_tier", "restored_kw", "tier"), [(None, 200, 3), (3, 200, 3), (2, 0, 0)])
def test_max_tier_holds_over_a_whole_run(max_tier, restored_kw, tier):
    # B can take the 200 kW only by passing b2 to C, and C can take that only by passing c2 to D.
    extra = [f"New Vsource.{name} bus1=s{name} {STIFF}" for name in "cd"]
    ends = {"B12": "b1 b2", "BC": "b2 c1", "C": "sc c1", "C12": "c1 c2", "CD": "c2 sd"}
    extra += ["New Line.{} bus1={} bus2={} {}".format(name, *buses.split(), SWITCH) for name, buses in ends.items()]
    extra += [f"New Load.{bus} bus1={bus} kV=12.47 kW=200 kvar=0" for bus in ("b2", "c1", "c2")]
    scenario = study("\n".join(extra), limit_kw=310)
    scenario["network"]["limits"].append({"element": "Line.C", "kw": 410})
    scenario["network"]["ties"] = ["BC", "CD"]
    summary = restorsim.run(scenario, overrides={"controller.max_tier": max_tier}).summary
    assert (summary["restored_kw"], summary["tier"]) == (restored_kw, tier)


def test_eight_feeder_has_the_published_blocks_and_switches(data):
    network = Model(load_feeder("ieee123-eight-feeder")).network
    blocks = network.blocks()
    kw = np.bincount(blocks.of_load, network.load_kw, blocks.count)
    with open(data / "eight-feeder" / "blocks.csv") as file:
        published = {row["block"]: float(row["kw"]) for row in csv.DictReader(file)}
    assert dict(zip(blocks.names, kw, strict=True)) == published | {"s1": 0, "s2": 0}
    with open(data / "eight-feeder" / "switches.csv") as file:
        for row in csv.DictReader(file):
            line = network.branch[f"Line.{row['ieee123_line']}"]
            assert {network.buses[bus].name for bus in line.buses} == {row["bus1"], row["bus2"]}
            assert line.is_switch and line.normally_open == (row["normally"] == "open")
    assert all(bus.xy for bus in network.buses)


@pytest.mark.parametrize("strategy", ["greedy", "rolling", "safeguarded"])
def test_a_block_waits_for_the_surge_to_decay(strategy):
    # 100 + 2 x 100 fits 450 kW. The second block's 200 kW fits once the first has fallen to 150 kW, which is
    # 10 ln 2 minutes after its hold ends at minute 15: first seen at minute 25.
    clpu = {"peak": 2, "hold_minutes": 10, "decay_minutes": 10}
    run = restorsim.run(study(limit_kw=450, clpu=clpu), strategy=strategy, overrides={"controller.prefer_early": True})
    assert run.steps.served_kw.tolist()[:7] == [200, 300, 300, 300, 300, 400, 400]
    assert run.summary["violations"] == 0
    held = restorsim.run(study(limit_kw=450, clpu=clpu | {"hold_minutes": FOREVER}), strategy=strategy)
    assert held.summary["restored_kw"] == 100


@pytest.mark.parametrize(("delay_minutes", "step"), [(12, 4), (31, 8)])
def test_a_block_waits_for_der_to_return(delay_minutes, step):
    der = {"buses": ["a3"], "offset_fraction": 0.6, "delay_minutes": delay_minutes}
    run = restorsim.run(study(limit_kw=260, btm_der=der))
    assert run.events[run.events.event == "der_return"].minutes.tolist() == [5 + delay_minutes]
    assert run.steps.served_kw.tolist().index(400) == step
    assert run.summary["violations"] == 0


def test_priority_decides_which_block_gets_the_last_headroom():
    spur = "New Line.Spur bus1=a3 bus2=a4 switch=yes\nNew Load.a4 bus1=a4 kV=12.47 kW=60 kvar=0"
    plain = restorsim.run(study(spur, limit_kw=310))
    weighted = restorsim.run(study(spur, limit_kw=310, loads={"priorities": {"a4": 2}}))
    assert (plain.unserved.block.tolist(), weighted.unserved.block.tolist()) == (["a4"], ["a2"])


def test_a_smart_meter_lets_part_of_a_block_return():
    big = "New Load.big bus1=a3 kV=12.47 kW=500 kvar=0"
    assert restorsim.run(study(big, limit_kw=310)).summary["restored_kw"] == 0
    run = restorsim.run(study(big, limit_kw=310, loads={"sheddable": ["big"]}))
    assert operations(run) == [(1, "shed", "Load.big"), (1, "close", "Line.Tie")]
    assert (run.summary["restored_kw"], run.summary["switch_operations"], run.summary["violations"]) == (200, 1, 0)


def test_a_switch_that_costs_more_than_it_restores_is_left():
    assert restorsim.run(study(), overrides={"controller.switching_cost_kw": 201}).summary["switch_operations"] == 0


def test_an_overload_that_cannot_be_relieved_is_recorded_and_the_run_goes_on():
    # The surge turns out at 3, where the plan assumed the mean of 2.
    scenario = study(limit_kw=520, clpu={"peak": {"choice": [1, 3]}, "hold_minutes": FOREVER})
    run = next(run for seed in range(40) if (run := restorsim.run(scenario, seed=seed)).summary["picked_up_kw"] == 600)
    assert run.summary["strategy_metrics"]["infeasible"] >= 1
    assert run.violations.value.tolist() == pytest.approx([700] * 20, rel=1e-3)
    assert set(run.violations.caused_by) == {"controller"}


def test_a_solve_that_times_out_is_recorded_and_the_run_goes_on():
    run = restorsim.run("multi-tier-single-fault", overrides={"controller.time_limit_seconds": 1e-9})
    assert "time_limit" in set(run.events.event)
    assert (len(run.steps), run.summary["violations"]) == (21, 0)


def test_the_safeguard_earns_its_segments_reward_by_the_segments_end():
    # With 20 steps and a window of 3, the first segment is steps 1 and 2, and all 470 kW is within its reach.
    run = restorsim.run("multi-tier-single-fault", strategy="safeguarded")
    assert run.steps.unserved_kw[2] == 40


def test_the_safeguard_is_relaxed_when_a_new_fault_puts_it_out_of_reach():
    faults = [{"between": [54, 57]}, {"element": "Line.L117", "at_minutes": 7}]
    run = restorsim.run("multi-tier-single-fault", strategy="safeguarded", overrides={"faults": faults})
    assert run.summary["strategy_metrics"]["safeguard_relaxed"] == 1
    assert run.steps.served_kw.iloc[-1] > run.steps.served_kw[1] - 510
