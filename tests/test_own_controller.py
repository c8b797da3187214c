"""What a user's controller can ask for: the operator's rules, and a place for its own metrics."""

import json
from pathlib import Path

import numpy as np
import pytest

import restorsim
from feeders import Script, study
from operator_checks import shortcomings
from restorsim import Command
from restorsim.cli import main
from test_emergency import HEAVY, parallel_lines
from test_farsighted import done
from test_honoured_keys import lossy_tie
from test_planner_mechanisms import fault


class Always:
    def __init__(self, *commands):
        words = map(str.split, commands)
        self.commands = [Command(action, element, *map(float, value)) for action, element, *value in words]

    def decide(self, seen):
        return self.commands


def ruled(scenario, controller, **keys):
    return restorsim.run(scenario | {"controller": {"operator_rules": True, **keys}}, strategy=controller)


def repaired(**keys):
    """A12 is repaired in step 4."""
    return study(faults=[fault("A12", 20)], steps=8, **keys)


def statuses(run, element):
    return run.actions.query("by == 'controller' and element == @element")[["status", "reason"]].values.tolist()


def test_everyone_comes_back_only_with_the_rules():
    assert restorsim.run(repaired(), strategy=Script()).summary["unserved_kw"] == 200
    run = ruled(repaired(), Script())
    assert done(run) == ["4 close A12"] and not shortcomings(run) and not run.summary["warnings"]


def test_its_own_step_is_made_and_all_ends_as_before():
    run = ruled(repaired(), Script(step1=["close tie"]))
    assert done(run) == ["1 close Tie", "4 open Tie", "4 close A12"] and not shortcomings(run)


@pytest.mark.parametrize(("after_repair", "unserved_kw"), [("restore", 0), ("keep_limits", 100)])
def test_after_repair_is_honoured(after_repair, unserved_kw):
    scenario = repaired(network={"leave_out": "Tie", "limits": [{"element": "Line.A", "kw": 310}]})
    run = ruled(scenario | {"clpu": {"peak": 2, "hold_minutes": 1e5}}, Script(), after_repair=after_repair)
    assert run.summary["unserved_kw"] == unserved_kw
    assert not any("does not use" in warning for warning in run.summary["warnings"])


def test_commands_that_are_refused_are_told_and_delay_no_rule():
    run = ruled(repaired(), Always("open Nowhere", "close Nowhere", "shed nobody", "close B"))
    assert done(run) == ["4 close A12"]
    assert statuses(run, "Nowhere")[0] == ["refused", "is not a switch"]
    assert len(statuses(run, "Nowhere")) == 2 * 7  # It is not asked in the step of the repair.


def test_a_step_that_the_ac_check_holds_back_delays_no_rule():
    scenario = lossy_tie() | {"faults": [fault("A12", 20)], "steps": 4}
    run = ruled(scenario, Always("close Tie"), verify_ac=True)
    assert done(run) == ["4 close A12"]
    status, reason = statuses(run, "Line.Tie")[0]
    assert status == "rejected" and "Line.B" in reason


@pytest.mark.parametrize("own", [[], ["release Nowhere"], ["open spare"], ["set_capacitor small 1"]])
def test_an_emergency_is_ended_whatever_else_it_does(own):
    spare = "New Line.spare bus1=bus bus2=spare switch=yes\nNew Capacitor.small bus1=bus kvar=1 kV=12.47"
    run = ruled(parallel_lines(HEAVY, spare, steps=2), Always(*own))
    assert done(run)[0] == "1 open b" and "emergency_load_shed" in set(run.events.event)
    if own == ["open spare"]:
        assert statuses(run, "Line.spare")[0] == ["rejected", "gives way to an operator's rule"]


def test_a_transfer_of_its_own_that_ends_the_emergency_stands():
    tie = "New Vsource.other bus1=t basekV=12.47\nNew Line.tie bus1=t bus2=a switch=yes\nOpen Line.tie 1"
    run = ruled(parallel_lines(HEAVY, tie, steps=2), Script(step1=["open a", "close tie"]))
    assert done(run) == ["1 open a", "1 close tie"]


def test_its_commands_are_sent_in_its_own_order():
    """A built-in's would be made to close first."""
    scenario = study(faults=[fault("Line.A", 600)], steps=2, network={"closed_transition": "Tie"})
    scenario["faults"][0]["at_minutes"] = 600
    assert done(ruled(scenario, Script(step1=["open A23", "close Tie"])))[:2] == ["1 open A23", "1 close Tie"]


def test_it_sees_the_readings_as_they_come():
    scenario = study(steps=2, field={"meter_noise_pct": 10})
    alone = Script()
    restorsim.run(scenario, strategy=alone)
    with_rules = Script()
    ruled(scenario, with_rules, risk=0.01)
    np.testing.assert_array_equal([one.load_kva for one in alone.seen], [one.load_kva for one in with_rules.seen])


def test_it_is_asked_in_idle_steps_of_an_open_ended_run():
    scenario = study(faults=[fault("A12", 60)], steps="auto", network={"leave_out": "Tie"})
    controller = Script()
    assert not shortcomings(ruled(scenario, controller))
    assert [one.step for one in controller.seen][:11] == list(range(1, 12))


@pytest.mark.parametrize(
    ("strategy", "value", "told"),
    [("greedy", True, ""), ("greedy", False, "always"), ("one-shot", True, "never"), ("none", False, "")],
)
def test_a_built_in_is_not_changed_and_a_contradiction_is_told(strategy, value, told):
    run = ruled(repaired(), strategy, operator_rules=value)
    assert done(run) == done(restorsim.run(repaired(), strategy=strategy))
    note = f"{strategy} {told} follows the rules: controller.operator_rules is for your own class."
    assert run.summary["warnings"] == ([note] if told else [])


def with_metrics(metrics):
    controller = Script()
    controller.metrics = metrics
    return controller


def test_metrics_are_stored_as_plain_data_and_the_rest_is_named():
    endless = []
    endless.append(endless)
    good = {"n": np.int64(3), "gap": np.float32(0.5), "ok": np.True_, "kw": np.eye(1), 4: {(1, 2): {"b", "a"}}}
    bad = {"model": object(), "kva": [1j], "endless": endless}
    run = restorsim.run(study(steps=1), strategy=with_metrics(good | bad | {"nan": np.nan}), out="out", report=False)
    stored = {"n": 3, "gap": 0.5, "ok": True, "kw": [[1.0]], "4": {"(1, 2)": ["a", "b"]}, "nan": None}
    assert json.dumps(run.summary["strategy_metrics"]) == json.dumps(stored)
    assert json.loads(Path("out/summary.json").read_text())["strategy_metrics"] == stored
    assert "model, kva, endless" in run.summary["warnings"][0]


@pytest.mark.parametrize("other", [[1, 2], len, "text", None])
def test_an_attribute_that_is_no_dict_is_left_alone(other):
    summary = restorsim.run(study(steps=1), strategy=with_metrics(other)).summary
    assert summary["strategy_metrics"] == {} and summary["warnings"] == []


def test_a_property_that_fails_costs_no_run():
    class Failing(Script):
        metrics = property(lambda self: 1 / 0)

    assert "ZeroDivisionError" in restorsim.run(study(steps=1), strategy=Failing()).summary["warnings"][0]


COUNTER = """import numpy

class Counter:
    def decide(self, seen):
        self.metrics = {"last_step": numpy.int32(seen.step), "islands": 2, "unavailability": 0.5}
        return []
"""


@pytest.mark.slow
def test_rules_and_metrics_reach_a_campaign_and_the_terminal(monkeypatch, capsys):
    Path("counter.py").write_text(COUNTER)
    strategies = {"alone": "counter.py:Counter", "ruled": {"strategy": "counter.py:Counter", "operator_rules": True}}
    campaign = {"scenario": repaired(), "strategies": strategies}
    trials = restorsim.campaign(campaign, trials=1, workers=1, out="out", report=False).trials
    assert trials.unserved_kw.tolist() == [200, 0]
    assert [json.loads(text)["last_step"] for text in trials.strategy_metrics] == [8, 8]
    monkeypatch.setattr("sys.argv", ["restorsim", "run", "out", "--trial", "0", "--strategy", "ruled", "--no-report"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert "Energy not served" in capsys.readouterr().out
