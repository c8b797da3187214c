"""What an operator would do after a repair, in every strategy that replans."""

import itertools
import random

import pytest

import restorsim
from feeders import SWITCH, Script, random_system, study
from operator_checks import shortcomings
from restorsim import Command
from restorsim.scenario.keys.strategies import STRATEGIES
from test_farsighted import done
from test_islands import GANGED, WEAK, Orders

FOREVER = float("inf")
REPLANNING = [name for name, one in STRATEGIES.items() if "after_repair" in one.keys]
REPAIRED = [{"element": "A12", "isolate": "element", "repair_minutes": 20}]


def repaired(extra="", limit_kw=None, strategy="farsighted", controller=None, **keys):
    """a2 and a3 are out for 20 minutes, with no tie. The limit is on their own feeder."""
    network = {"leave_out": "Tie", "limits": [{"element": "Line.A", "kw": limit_kw}] * bool(limit_kw)}
    scenario = study(extra, **{"faults": REPAIRED, "network": network, "steps": 48, "clpu": {"peak": 2}} | keys)
    return restorsim.run(scenario | {"controller": {"strategy": strategy} | (controller or {})})


def accepted(run):
    return run.events.query("event == 'limit_accepted'")


@pytest.mark.parametrize("strategy", REPLANNING)
def test_load_whose_surge_never_fits_is_picked_up_at_once_and_the_breach_is_owned(strategy):
    run = repaired(limit_kw=290 + 20, kw=(100, 200, 0, 100), strategy=strategy)
    assert accepted(run).minutes.tolist() == [20] and "Line.A would reach 500 kW" in accepted(run).detail.iloc[0]
    assert run.summary["energy_not_served_kwh"] == pytest.approx(200 * 20 / 60) and not shortcomings(run)
    assert run.violations.value.max() == pytest.approx(500, abs=0.1)


def test_the_return_to_normal_adds_nothing_to_the_tier():
    summary = restorsim.run(study(faults=REPAIRED, steps=8)).summary
    assert (summary["transferred_kw"], summary["tier"]) == (200, 1)


@pytest.mark.parametrize("strategy", REPLANNING)
def test_keep_limits_leaves_it_off(strategy):
    run = repaired(limit_kw=310, kw=(100, 200, 0, 100), strategy=strategy, controller={"after_repair": "keep_limits"})
    assert (run.summary["unserved_kw"], run.summary["violations"], len(accepted(run))) == (200, 0, 0)


@pytest.mark.parametrize("strategy", REPLANNING)
def test_it_waits_for_a_surge_to_decay_when_that_helps(strategy):
    run = repaired(limit_kw=430, strategy=strategy)
    assert not shortcomings(run) and run.violations.empty
    # The second 200 kW fits once the first block is under 130 kW: 30 + 20 ln(1 / 0.3) = 54 minutes after its pickup.
    assert 20 + 54 <= run.outages.query("cause == 'fault'").to_minutes.max() <= 20 + 54 + 15


@pytest.mark.parametrize("sheddable", ["none", "all"])
def test_no_load_waits_over_three_hours(sheddable):
    """The second block fits 24 minutes after the first one's surge stops holding."""
    keys = {"limit_kw": 430, "loads": {"sheddable": sheddable}, "steps": 44}
    in_time, too_late = (repaired(clpu={"peak": 2, "hold_minutes": hold}, **keys) for hold in (130, 170))
    assert 20 + 154 <= in_time.outages.to_minutes.max() <= 20 + 180 and in_time.violations.empty
    assert too_late.outages.to_minutes.max() <= 30 and not shortcomings(too_late)


@pytest.mark.parametrize("strategy", ["farsighted", "rolling", "greedy"])
def test_a_repaired_line_with_a_switch_at_each_end_is_used_before_a_limit_is_accepted(strategy):
    """The tie can carry a1 to a3, but not the lateral too. After the repair in step 6, a transfer must make room."""
    head = f"Edit Line.A bus2=h1\nNew Line.cable bus1=h1 bus2=h2 length=0.01\nNew Line.H bus1=h2 bus2=a1 {SWITCH}\n"
    lateral = f"New Line.C bus1=a2 bus2=c {SWITCH}\nNew Load.c bus1=c kV=12.47 kW=400 kvar=0"
    faults = [{"element": "Line.cable", "repair_minutes": 30}]
    run = restorsim.run(study(head + lateral, limit_kw=450, faults=faults, steps=14), strategy=strategy)
    assert run.violations.empty and not shortcomings(run) and "8 close C" in done(run)


@pytest.mark.parametrize("peak", [1, 2])
def test_load_on_a_tie_gives_way_to_end_an_accepted_overload(peak):
    """B carries 100 kW of its own and 200 kW over the tie when its lateral of 400 kW is repaired."""
    lateral = f"New Line.C bus1=b1 bus2=c {SWITCH}\nNew Load.c bus1=c kV=12.47 kW=400 kvar=0"
    faults = [REPAIRED[0] | {"repair_minutes": 600}, {"element": "C", "isolate": "element", "repair_minutes": 20}]
    scenario = study(lateral, limit_kw=550, faults=faults, steps=124, clpu={"peak": peak})
    run = restorsim.run(scenario, strategy="farsighted")
    assert len(accepted(run)) == 1 and not shortcomings(run)
    # With the tie open, 100 + 400 (1 + exp(-t / 20)) is under 550 kW 42 minutes after the surge's hold of 30.
    assert run.violations.minutes.max() - accepted(run).minutes.iloc[0] <= (peak - 1) * (30 + 42) + 5


@pytest.mark.parametrize("per_step", [1, 2])
@pytest.mark.parametrize("strategy", REPLANNING)
def test_a_tie_is_opened_again(strategy, per_step):
    run = restorsim.run(study(faults=REPAIRED, limits={"operations_per_step": per_step}), strategy=strategy)
    assert not shortcomings(run) and run.violations.empty
    assert not (run.outages.cause == "controller").any()


def test_a_tap_that_was_set_by_hand_is_given_back():
    scenario = study(WEAK + GANGED, kw=(100, 150, 150, 100), network={"ties": "Tie"}, faults=REPAIRED, steps=8)
    run = restorsim.run(scenario, strategy="farsighted")
    assert "set_tap" in set(run.actions.action) and not shortcomings(run)
    assert run.steps.max_voltage_pu.iloc[-1] <= 121 / 120 + 1e-3


def test_a_released_regulator_goes_back_into_its_band():
    orders = Orders([Command("set_tap", "reg", 5)], [Command("release", "reg")], [Command("release", "a1")])
    run = restorsim.run(study(GANGED, steps=3), strategy=orders)
    assert run.steps.max_voltage_pu[1] > 1.03 and run.steps.max_voltage_pu[2] <= 121 / 120 + 1e-3
    assert run.actions.reason.iloc[-1] == "is not a regulator, a capacitor or a protective device"


MESH = f"New Line.M1 bus1=a1 bus2=m {SWITCH}\nNew Line.M2 bus1=m bus2=a3 {SWITCH}"


def test_a_mesh_of_the_healthy_model_is_closed_again_but_no_other_loop():
    run = repaired(MESH)
    assert done(run) == ["4 close A12"] and not shortcomings(run)
    script = Script(step1=["open M1", "close Tie"], step5=["close M1"], step6=["close A12"])
    refused = restorsim.run(study(MESH, faults=REPAIRED), strategy=script).actions.query("status == 'refused'")
    assert refused.element.tolist() == ["Line.M1", "Line.A12"]


@pytest.mark.parametrize("strategy", ["farsighted", "rolling"])
def test_load_comes_back_through_a_dark_mesh_although_no_one_feed_is_needed(strategy):
    feeds = {"In": ("sa", "head"), "F1": ("head", "m1"), "F2": ("head", "m2")}
    mesh = "".join(f"New Line.{name} bus1={one} bus2={other} {SWITCH}\n" for name, (one, other) in feeds.items())
    mesh += "New Line.street bus1=m1 bus2=m2 length=0.01\nNew Load.m bus1=m2 kV=12.47 kW=500 kvar=0\n"
    network = {"limits": [{"element": "Line.In", "kw": 600}]}
    faults = [{"element": "Line.drop", "repair_minutes": 20}]
    run = repaired(f"{mesh}New Line.drop bus1=head bus2=stub", strategy=strategy, network=network, faults=faults)
    assert run.summary["interrupted_kw"] >= 500 and len(accepted(run)) and not shortcomings(run)


POLES = "Disable Line.Tie\n" + "".join(
    f"New Line.P{phase} phases=1 bus1=a3.{phase} bus2=b1.{phase} {SWITCH}\nOpen Line.P{phase} 1\n"
    for phase in (1, 2, 3)
)


@pytest.mark.parametrize("per_step", [1, 2])
def test_switches_side_by_side_are_one_steps_operation(per_step):
    keys = {"faults": REPAIRED, "limits": {"operations_per_step": per_step}, "clpu": {"peak": 2}}
    run = restorsim.run(study(POLES, network={"leave_out": "Tie"}, **keys), strategy="farsighted")
    assert done(run) == [*(f"1 close P{n}" for n in (1, 2, 3)), *(f"4 open P{n}" for n in (1, 2, 3)), "5 close A12"]
    assert not shortcomings(run) and run.violations.empty


@pytest.mark.parametrize("nodes", ["bus1=x.2 bus2=y.1", "bus1=x.2 bus2=y.2"])
def test_a_tie_onto_a_phase_that_is_not_there_is_left_open(nodes):
    extra = f"""New Line.toX phases=1 bus1=b1.1 bus2=x.1 {SWITCH}
New Line.toY phases=1 bus1=a1.1 bus2=y.1 {SWITCH}
New Line.wrong phases=1 {nodes} {SWITCH}
Open Line.wrong 1
New Load.y phases=1 bus1=y.1 kV=7.2 kW=20"""
    run = repaired(extra, faults=[{"element": "toY", "isolate": "element", "repair_minutes": 20}], steps=8)
    assert done(run) == ["4 close toY"]


def test_when_one_pole_sticks_no_load_is_left_on_the_others():
    scenario = study(POLES, network={"leave_out": "Tie"}, field={"stuck_switch_fraction": 0.3}, steps=6)
    runs = (restorsim.run(scenario, seed=seed, strategy="farsighted") for seed in range(40))
    run = next(run for run in runs if done(run)[:1] == ["1 close P1"] and "failed" in set(run.actions.status))
    assert run.violations.step.max() == 2 and {one.split()[1] for one in done(run) if one[0] == "2"} == {"open"}
    assert "round_limit" not in run.summary["strategy_metrics"]


def test_load_at_its_meter_does_not_wait_if_it_would_never_fit():
    keys = {"kw": (100, 50, 200, 100), "loads": {"sheddable": "all"}}
    run = repaired(limit_kw=360, **keys)
    assert sorted(run.outages.query("cause == 'fault'").to_minutes) == [20, 25] and not shortcomings(run)


def test_a_fault_that_is_repaired_between_two_steps_counts_as_repaired():
    brief = {"element": "A12", "isolate": "element", "at_minutes": 11, "repair_minutes": 2}
    run = repaired(limit_kw=310, kw=(100, 200, 0, 100), faults=["B", brief], clpu={"peak": 2, "min_outage_minutes": 1})
    assert accepted(run).minutes.tolist() == [15] and run.summary["unserved_kw"] == 100


def test_a_limit_that_is_passed_when_healthy_elsewhere_is_no_veto():
    run = repaired("Edit Line.B normamps=2")
    assert done(run) == ["4 close A12"] and run.violations.empty


def repaired_system(seed):
    """Some have no tie, some few switches, and some are out of limits when healthy."""
    chance = random.Random(seed)
    system = random_system(seed, chance.choice([2, 3]), chance.choice([3, 5]), chance.choice([0, 1, 3, 4]))
    system.min_voltage_pu = 0.995 if chance.random() < 0.3 else system.min_voltage_pu
    faults = [
        {"element": name, "at_minutes": 20 * place, "repair_minutes": chance.choice([20, 60])}
        | {"isolate": chance.choice(["block", "element"])}
        for place, name in enumerate(system.faults)
    ]
    scenario = system.scenario(
        faults=faults,
        steps=12,
        step_minutes=30,
        clpu={"peak": chance.choice([1, 2, 2, 3])},
        limits={"operations_per_step": chance.choice([2, 2, 4, FOREVER])},
        loads={"sheddable": chance.choice(["none", "none", "all", "*_1"])},
    )
    if chance.random() < 0.3:
        always = [*system.ties, *system.limit_kw]
        scenario["network"]["switches"] = [name for name in system.lines if name in always or chance.random() < 0.3]
    return scenario


@pytest.mark.parametrize(
    ("strategy", "seed"),
    [*itertools.product(["farsighted"], range(24)), *zip(REPLANNING * 2, range(100, 200), strict=False)],
)
def test_everyone_comes_back_on_random_feeders(strategy, seed):
    run = restorsim.run(repaired_system(seed), strategy=strategy, overrides={"controller.verify_ac": True})
    assert not shortcomings(run) and (run.actions.status == "done").all()
