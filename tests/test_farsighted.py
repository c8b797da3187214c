"""The AC check, farsighted and clairvoyant."""

import numpy as np
import pytest

import restorsim
from brute_force import best_in_ac
from feeders import STIFF, SWITCH, Script, congested_system, study
from restorsim.control.strategies.farsighted import Farsighted
from restorsim.scenario.bundled import bundled
from restorsim.scenario.keys.controller_keys import Controller

FOREVER = float("inf")


def ours(extra="", risk=None, **keys):
    return restorsim.run(study(extra, **keys) | {"controller": {"risk": risk}})


def done(run):
    actions = run.actions.query("by == 'controller' and status == 'done'")
    return [f"{row.step} {row.action} {row.element.partition('.')[2]}" for row in actions.itertuples()]


def chain(links):
    """Feeder B, then others in a row. Each is full until it passes its far 200 kW on to the next."""
    extra, limits, upper = [], [{"element": "Line.B", "kw": 310}], "b1"
    for link in range(links):
        extra += [f"New Line.own{link} bus1={upper} bus2=far{link} {SWITCH}"]
        extra += [
            f"New Load.far{link} bus1=far{link} kV=12.47 kW=200 kvar=80",
            f"New Vsource.s{link} bus1=s{link} {STIFF}",
        ]
        extra += [f"New Line.head{link} bus1=s{link} bus2=near{link} {SWITCH}"]
        extra += [f"New Line.pass{link} bus1=far{link} bus2=near{link} {SWITCH}\nOpen Line.pass{link} 1"]
        limits.append({"element": f"head{link}", "kw": 210})
        upper = f"near{link}"
    return study("\n".join(extra), network={"limits": limits})


def test_a_chain_of_transfers_longer_than_the_window_is_found():
    assert restorsim.run(chain(4), strategy="rolling").summary["restored_kw"] == 0
    summary = restorsim.run(chain(4), strategy="farsighted").summary
    assert [summary[name] for name in ("restored_kw", "tier", "switch_operations", "violations")] == [200, 5, 9, 0]


@pytest.mark.parametrize("strategy", ["one-shot", "rolling", "safeguarded", "farsighted"])
def test_the_der_that_a_transfer_would_trip_is_not_taken_for_headroom(strategy):
    # far0 reads 100 kW with its DER on, and would be 200 kW on a feeder that takes 150.
    scenario = chain(1) | {"btm_der": {"buses": ["far0"], "offset_fraction": 0.5}}
    scenario["network"]["limits"][1]["kw"] = 150
    if strategy in ("rolling", "safeguarded"):
        assert set(restorsim.run(scenario, strategy=strategy).violations.element) == {"Line.head0"}
    run = restorsim.run(scenario, strategy=strategy, overrides={"controller.verify_ac": True})
    assert (run.summary["violations"], run.summary["transferred_kw"]) == (0, 0)
    assert run.summary["restored_kw"] == (0 if strategy == "one-shot" else 100)


def test_the_check_holds_back_anyones_step_and_says_why():
    script = Script(step1=["close Tie"], step2=["open A23", "close Tie"])
    run = restorsim.run(study(limit_kw=250, steps=2, controller={"verify_ac": True}), strategy=script)
    assert run.actions.query("by == 'controller'").status.tolist() == ["rejected", "done", "done"]
    assert script.seen[1].refused[0].reason == "Line.B would reach 300 kW (limit 250)"
    assert run.summary["violations"] == 0


def test_the_twin_takes_cold_load_at_its_planning_value_not_the_drawn_one():
    scenario = study(limit_kw=520, clpu={"peak": {"choice": [1, 3]}}, steps=1, controller={"verify_ac": True})
    runs = [restorsim.run(scenario, seed=seed, strategy=Script(step1=["close Tie"])) for seed in range(12)]
    assert {run.summary["restored_kw"] for run in runs} == {200}
    assert {run.summary["violations"] for run in runs} == {0, 1}


def test_a_violation_that_was_there_already_does_not_freeze_it():
    # Losing its load lets the capacitor raise feeder A over its limit, and nothing can mend that.
    extra = "Edit Line.A switch=no r1=8 x1=8 r0=8 x0=8 length=1\nNew Capacitor.c bus1=a1 kV=12.47 kvar=1250"
    run = ours(extra, network={"switches": ["A"]})
    assert set(run.violations.caused_by) == {"fault"}
    assert run.summary["restored_kw"] == 200


def test_it_has_the_switches_ready_when_the_surge_has_decayed():
    run = ours(limit_kw=450, clpu={"peak": 2, "hold_minutes": 10, "decay_minutes": 10})
    assert (done(run), run.summary["violations"]) == (["1 open A23", "1 close Tie", "5 close A23"], 0)


def test_it_sheds_healthy_load_only_for_a_higher_priority():
    keys = {"kw": (100, 100, 100, 30), "limit_kw": 210}
    assert restorsim.run(study(loads={"sheddable": "b1"}, **keys)).summary["unserved_kw"] == 30
    assert ours(loads={"sheddable": "b1"}, **keys).unserved.block.tolist() == ["a2"]
    assert ours(loads={"sheddable": "b1", "priorities": {"a2": 2}}, **keys).unserved.block.tolist() == ["b1"]


def test_it_relieves_an_overload_that_appears_and_does_not_try_again():
    keys = {"limit_kw": 520, "clpu": {"peak": {"choice": [1, 3]}, "hold_minutes": FOREVER}}
    run = next(run for seed in range(40) if (run := ours(risk=0.5, seed=seed, **keys)).summary["violations"])
    assert (done(run), run.violations.step.tolist()) == (["1 close Tie", "2 open A23"], [1, 2])
    assert run.steps.max_loading_pct[2:].max() < 100


def test_it_returns_to_normal_after_the_repair():
    run = ours(faults=[{"element": "A12", "isolate": "element", "repair_minutes": 22}])
    assert done(run) == ["1 close Tie", "5 open Tie", "5 close A12"]
    assert run.summary["energy_not_served_kwh"] == pytest.approx(200 * 5 / 60)


@pytest.mark.parametrize("seed", range(6))
def test_it_matches_ac_brute_force_on_congested_systems(seed):
    system = congested_system(seed)
    best_kw, _ = best_in_ac(system)
    run = restorsim.run(system.scenario())
    assert run.summary["restored_kw"] >= 0.9 * best_kw and run.summary["violations"] == 0
    assert run.actions.query("by == 'controller'").element.value_counts().max() <= 2 or not best_kw


@pytest.mark.parametrize(("line", "served_kw"), [("L35", 2735), ("L116", 1835), ("L67", 2385)])
def test_ieee123_without_surge(line, served_kw):
    summary = restorsim.run({"feeder": "ieee123", "faults": [line], "clpu": {"peak": 1}}).summary
    assert summary["served_kw"] >= served_kw and summary["violations"] == 0


class Recorded(Farsighted):
    def __init__(self):
        super().__init__(Controller())
        self.log = []

    def decide(self, seen):
        self.log.append((np.nan_to_num(seen.load_kva), super().decide(seen)))
        return self.log[-1][1]


@pytest.mark.parametrize(
    "hidden",
    [
        {"btm_der.delay_minutes": 50},
        {"btm_der.offset_fraction": 0.1},
        {"faults[1].at_minutes": 45},
    ],
)
def test_trials_that_differ_only_in_hidden_values_get_the_same_commands_until_the_meters_differ(hidden):
    scenario = {
        "feeder": "ieee123-eight-feeder",
        "faults": [{"between": [54, 57]}, {"element": "L97", "at_minutes": 900}],
        "btm_der": {"buses": [60, 52], "offset_fraction": 0.5, "delay_minutes": 30},
    }
    first, second = Recorded(), Recorded()
    restorsim.run(scenario, strategy=first)
    restorsim.run(scenario, strategy=second, overrides=hidden)
    same = [np.allclose(one[0], other[0], atol=0.01) for one, other in zip(first.log, second.log, strict=True)].index(
        False
    )
    assert same >= 1 and first.log[0][1]
    assert [commands for _, commands in first.log[:same]] == [commands for _, commands in second.log[:same]]


def test_clairvoyant_uses_the_drawn_surge_and_proves_its_bound():
    scenario = study(limit_kw=310, clpu={"peak": {"choice": [1, 4]}, "hold_minutes": FOREVER})
    found = set()
    for seed in range(10):
        summary = restorsim.run(scenario, seed=seed, strategy="clairvoyant").summary
        assert summary["restored_kw"] <= summary["strategy_metrics"]["bound_restored_kw"] < summary["restored_kw"] + 1
        assert summary["violations"] == 0
        found.add(summary["restored_kw"])
    assert found == {0, 100, 200}
    assert restorsim.run(scenario, strategy="farsighted").summary["restored_kw"] == 0


def test_clairvoyant_picks_up_at_the_very_step_that_der_returns():
    der = {"buses": ["a3"], "offset_fraction": 0.6, "delay_minutes": 31}
    run = restorsim.run(study(limit_kw=260, btm_der=der), strategy="clairvoyant")
    assert (done(run), run.summary["violations"]) == (["1 open A23", "1 close Tie", "8 close A23"], 0)


def test_the_ordering_ends_when_no_limit_on_operations_stops_it():
    """Several ends are out of reach here, and a step with any number of operations could go to and fro among them."""
    heads_and_ties = [*(f"Line.BrkF{one}" for one in range(1, 8)), *(f"Line.NO{one}" for one in range(1, 5))]
    overrides = {
        "faults": [{"element": "Line.Main41", "repair_minutes": 300}],
        "network.limits": [{"element": switch, "kw": 8147.5} for switch in heads_and_ties],
        "steps": "auto",
        "start_hour": 0,
        "clpu.peak": 2,
    }
    summary = restorsim.run(bundled("contingency study")["rbts-bus4-e"], overrides=overrides).summary
    assert (summary["unserved_kw"], summary["controller_violations"]) == (0, 0)
