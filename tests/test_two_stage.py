"""The two-stage strategy and the four-feeder system."""

import numpy as np
import pandas as pd
import pytest

import restorsim
from bundled_runs import bundled_run, sharing_runs
from feeders import SWITCH, congested_system, random_system, study
from seeds import some_slow

PAPER = {"1": 2973.5, "2": 3985.2, "3": 4855.9, "1-dg": 3627.56, "2-dg": 4366.95, "3-dg": 6089.04}
CUT_OFF = {"1": 3627.56, "2": 4366.95, "3": 6757.82}
CURVE = {"peak": 2, "hold_minutes": 10, "decay_minutes": 10}


def staged(extra="", **keys):
    defaults = {"clpu": CURVE, "loads": {"sheddable": "all"}, "limits": {"operations_per_step": 1}, "steps": 30}
    return restorsim.run(study(extra, **defaults | keys), strategy="two-stage")


def faulted(run):
    return run.outages.query("cause == 'fault'")


def switching(run):
    return run.actions.query("by == 'controller' and action in ('open', 'close')")


def test_each_feeder_carries_the_papers_load():
    found = restorsim.inspect("four-feeder")
    assert found.blocks.groupby("fed_from").load_kw.sum().filter(like="head").tolist() == pytest.approx(
        [4366.955] * 4, abs=1e-3
    )
    assert found.summary["buses"] - 4 * 62 == 1069


def test_the_model_has_the_published_losses_and_lowest_voltage():
    """Of an OpenDSS model built apart from ours from the same tables: 60.0 kW a feeder, and 0.9865 pu."""
    scenario = {"faults": [{"element": "Line.T1", "at_minutes": 99}], "steps": 1}
    run = restorsim.run("two-stage-1", strategy="none", overrides=scenario)
    head = run.loadings.query("element == 'Transformer.a_head'").iloc[0]
    assert head.kw - 4366.955 == pytest.approx(60.0, abs=0.3)
    assert run.steps.min_voltage_pu[0] == pytest.approx(0.9865, abs=5e-4)


@pytest.mark.parametrize("name", sharing_runs(f"two-stage-{case}" for case in PAPER))
@pytest.mark.slow
def test_the_papers_scenarios_are_matched_or_beaten(name):
    run, case = bundled_run(name), name.removeprefix("two-stage-")
    in_faulted_blocks = run.unserved.query("cause == 'fault'").unserved_kw.sum()
    assert run.summary["interrupted_kw"] - in_faulted_blocks == pytest.approx(CUT_OFF[case[0]], abs=0.01)
    assert run.summary["restored_kw"] >= PAPER[case] and run.violations.empty
    operations = switching(run)
    assert operations.step.is_unique and operations.element.is_unique
    assert (run.actions.status == "done").all() and "Line.T7" not in set(operations.element)
    # A load that has come back is off again only for a transfer.
    assert set(run.outages[run.outages.duplicated("load")].query("cause != 'transfer'").load) <= set(
        run.outages.query("cause == 'transfer'").load
    ) - set(run.outages.query("cause == 'fault'").load)


def test_loads_are_picked_up_in_stages_as_the_surge_decays():
    """With 330 kW of room, the second 100 kW fits once the first is under 130 kW: 10 + 10 ln(1 / 0.3) minutes on."""
    run = staged(limit_kw=430)
    pickups = faulted(run).to_minutes.sort_values().tolist()
    assert pickups == [5, 5 + np.ceil(10 + 10 * np.log(1 / 0.3))]
    assert run.violations.empty


def test_a_large_load_goes_first_since_it_would_not_fit_later():
    run = staged(kw=(100, 40, 150, 100), limit_kw=410)
    assert faulted(run).sort_values("to_minutes").load.tolist() == ["Load.a3", "Load.a2"]
    assert run.summary["restored_kw"] == 190


def test_a_state_that_no_order_reaches_is_named_and_the_best_is_taken():
    run = staged(limit_kw=350)
    assert run.summary["strategy_metrics"]["stage_1_restored_kw"] == 200 and run.summary["restored_kw"] == 100
    assert "100.0 kW short" in run.events.query("event == 'stage_1_unreached'").detail.iloc[0]


def test_weight_comes_before_size():
    run = staged(kw=(100, 60, 100, 100), limit_kw=310, loads={"sheddable": "all", "priorities": {"a2": 5}})
    assert faulted(run).query("restored").load.tolist() == ["Load.a2"]


def test_load_with_no_meter_switch_is_split_off_when_its_surge_will_not_fit():
    run = staged(limit_kw=430, loads={})
    assert run.summary["restored_kw"] == 100 and run.violations.empty
    assert switching(run).element.tolist() == ["Line.A23", "Line.Tie"]


def test_load_with_no_meter_switch_waits_at_its_open_switch():
    second = f"New Line.second bus1=a2 bus2=b1 {SWITCH}\nOpen Line.second 1"
    run = staged(
        second, limit_kw=430, loads={}, faults=[{"element": name, "isolate": "element"} for name in ("A12", "A23")]
    )
    assert switching(run).minutes.tolist() in ([5, 30], [5, 35]) and run.violations.empty


def test_it_plans_again_after_a_new_fault():
    extra = f"New Line.spare bus1=a1 bus2=a2 {SWITCH}\nOpen Line.spare 1"
    faults = [
        {"element": "Line.A12", "isolate": "element"},
        {"element": "Line.A23", "isolate": "element", "at_minutes": 42},
    ]
    run = staged(extra, faults=faults)
    assert run.summary["unserved_kw"] == 0 and switching(run).minutes.tolist() == [5, 45]


def test_it_goes_by_its_meters_when_the_surge_lasts_longer_than_planned():
    lasting = staged(limit_kw=430, clpu=CURVE | {"hold_minutes": {"uniform": [0, 60]}}, seed=3)
    assert lasting.summary["restored_kw"] == 200 and lasting.violations.empty


def test_ignoring_cold_load_overloads_the_feeder():
    run = staged(limit_kw=430, clpu=CURVE | {"planning_peak": 1})
    assert run.violations.value.max() == pytest.approx(500, abs=0.1)


@pytest.mark.parametrize("seed", some_slow(range(12), quick=4))
def test_on_random_systems_no_switch_goes_twice_and_no_limit_is_broken(seed):
    keys = {"clpu": CURVE, "limits": {"operations_per_step": 1}, "loads": {"sheddable": "all" if seed % 2 else "none"}}
    scenario = random_system(seed).scenario(**keys)
    run = restorsim.run(scenario, strategy="two-stage")
    assert switching(run).element.is_unique and run.summary["controller_violations"] == 0
    assert not (run.outages.cause == "controller").any()
    assert pd.Series(run.actions.status == "done").all()


@pytest.mark.parametrize("seed", some_slow(range(20, 32), quick=4))
def test_a_transfer_is_never_left_half_made_even_when_the_surge_was_not_foreseen(seed):
    keys = {"clpu": CURVE | {"planning_peak": 1}, "limits": {"operations_per_step": 1}, "loads": {"sheddable": "all"}}
    run = restorsim.run(congested_system(seed).scenario(**keys), strategy="two-stage")
    assert not (run.outages.cause == "controller").any()


def test_each_phase_of_a_cable_is_filled_to_its_own_rating():
    """Ten amps at 7.2 kV carry 72 kW a phase: six 10 kW loads at rest, and then the last one's surge."""
    loads = "".join(
        f"New Load.p{phase}{copy} bus1=a3.{phase} phases=1 kV=7.2 kW=10 kvar=0\n"
        for phase in (1, 2, 3)
        for copy in range(8)
    )
    run = staged(loads + "Edit Line.Tie normamps=10", kw=(100, 0, 0, 100))
    assert run.summary["restored_kw"] == 180 and run.violations.empty


@pytest.mark.parametrize("strategy", ["two-stage", "farsighted"])
@pytest.mark.slow
def test_taps_and_meters_never_cost_load(strategy):
    def restored_kw(**keys):
        run = restorsim.run({"feeder": "ieee123", "faults": ["L116"], "steps": 12}, strategy=strategy, overrides=keys)
        assert run.summary["controller_violations"] == 0
        return run.summary["restored_kw"]

    without_taps = restored_kw(**{"loads.sheddable": "all", "controller.voltage_controls": False})
    assert restored_kw(**{"loads.sheddable": "all"}) >= without_taps >= restored_kw() > 0


def test_at_two_operations_a_step_the_large_pickup_still_goes_first():
    assert switching(restorsim.run("multi-tier-single-fault", strategy="two-stage")).element.iloc[0] == "Line.Sw4"


def test_small_loads_do_not_creep_onto_a_limit_that_a_rise_in_demand_has_broken():
    """B is full at 250 kW until demand rises by 5 %. Each small load is under half of B's tolerance of 1.25 kW."""
    small_loads = "\n".join(f"New Load.x{number} bus1=a3 kV=12.47 kW=0.5 kvar=0" for number in range(24))
    loads = {"sheddable": "all", "profile": [1, 1, 1, 1.05]}
    scenario = study(small_loads, (100, 100, 145, 100), limit_kw=250, loads=loads, steps=6)
    served_kw = restorsim.run(scenario, strategy="two-stage").steps.served_kw
    load_a1_kw = 100
    assert (served_kw[1:] - load_a1_kw).tolist() == pytest.approx([250] * 6)
