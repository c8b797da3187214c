"""Campaigns: the same trials for all, statistics, and what happens to bad input and bad trials."""

import json
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import restorsim
from feeders import study
from restorsim.campaigns.statistics import mean_with_interval, share_with_interval, worst_mean
from restorsim.campaigns.store import open_store
from restorsim.plant.model import Model
from restorsim.scenario.loading import load_scenario
from restorsim.scenario.opening import open_document
from restorsim.scenario.places import find_places
from restorsim.scenario.trial import draw_trial

UNRULY = """
import os, time

class Unruly:
    def decide(self, seen):
        print("chatter")
        faulted = seen.faults[0].element
        if faulted == "Line.A":
            raise ValueError("no good")
        if faulted == "Line.A12":
            time.sleep(600)
        if faulted == "Line.A23":
            os._exit(7)
        return []
"""


def small(**keys):
    scenario = study(faults=[], random_faults={"count": 1, "isolate": "element"}, steps=3)
    scenario["clpu"] = {"peak": {"uniform": [1, 2]}}
    return {"scenario": scenario, "trials": 6, "strategies": ["none", "greedy"]} | keys


@pytest.mark.slow
def test_every_strategy_and_sweep_point_meets_the_same_trials_and_one_can_be_reproduced():
    labelled = {"label": "tier 1", "strategy": "rolling", "max_tier": 1}
    campaign = small(strategies=["none", labelled], sweep={"steps": [2, 4]}, seed=5)
    result = restorsim.campaign(campaign, workers=2)
    assert len(result.trials) == 24 and result.trials.faults.nunique() > 1
    assert (result.trials.groupby("trial").faults.nunique() == 1).all()
    idle = result.trials[result.trials.strategy == "none"]
    assert idle.energy_not_served_kwh.tolist() == pytest.approx((idle.interrupted_kw * idle.steps * 5 / 60).tolist())

    row = result.trials.set_index(["trial", "strategy", "steps"]).loc[4, "tier 1", 4]
    again = restorsim.run(campaign, trial=4, strategy="tier 1", overrides={"steps": 4}).summary
    assert (again["picked_up_kw"], again["strategy"], again["seed"]) == (row.picked_up_kw, "tier 1", 5)
    with pytest.raises(restorsim.InputError, match="--set steps=2"):
        restorsim.run(campaign, trial=4, strategy="none")

    ours, theirs = (
        result.trials.query("steps == 4 and strategy == @label").picked_up_kw for label in ("tier 1", "none")
    )
    found = result.differences.query("steps == 4 and figure == 'picked_up_kw'").iloc[0]
    assert (found.ci95_low, found.ci95_high) == pytest.approx(stats.ttest_rel(ours, theirs).confidence_interval())


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.integers(0, 5000), min_size=2, max_size=60).filter(lambda values: len(set(values)) > 1))
def test_intervals_agree_with_scipy(values):
    found = mean_with_interval(np.array(values, dtype=float))
    assert (found["ci95_low"], found["ci95_high"]) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    flags = np.array(values) > 2500
    found = share_with_interval(flags)
    wilson = stats.binomtest(int(flags.sum()), len(flags)).proportion_ci(method="wilson")
    assert (found["ci95_low"], found["ci95_high"]) == pytest.approx(tuple(wilson), abs=1e-9)


def test_the_worst_5_percent():
    values = np.arange(100.0)
    assert (worst_mean(values, True), worst_mean(values, False), worst_mean(values[:7], False)) == (2, 97, 6)


def test_random_faults_follow_line_length():
    extra = "New Line.short bus1=a1 bus2=x length=1000 units=m\nNew Line.long bus1=a1 bus2=y length=3 units=km"
    random = {"count": 1, "weight": "length", "among": ["short", "long"]}
    file = load_scenario(open_document(study(extra, faults=[], random_faults=random), "scenario"))
    network = Model(file.feeder).network
    places = find_places(file, network)
    drawn = [draw_trial(file.scenario.model_copy(update={"trial": n}), places, network) for n in range(600)]
    assert np.mean([trial.faults[0].element == "Line.long" for trial in drawn]) == pytest.approx(0.75, abs=0.05)


def test_the_bundled_campaign_draws_among_the_48_closed_trunk_lines():
    file = load_scenario(open_document("multi-tier-random-faults", "scenario"))
    assert len(find_places(file, Model(file.feeder).network).random_faults) == 56 - 8


@pytest.mark.slow
def test_a_trial_that_raises_hangs_or_crashes_is_recorded_and_the_rest_go_on(cli):
    Path("unruly.py").write_text(UNRULY)
    campaign = small(strategies=["none", {"label": "unruly", "strategy": "unruly.py:Unruly"}], trial_limit_seconds=3)
    Path("c.yaml").write_text(json.dumps(campaign))
    done = cli("campaign", "c.yaml", "--json", "--out", "runs/c", "--set", "seed=10", "--trials", 5)
    trials = pd.read_csv("runs/c/trials.csv", keep_default_na=False)
    idle, unruly = (trials[trials.strategy == label] for label in ("none", "unruly"))
    expected = {"Line.A": "ValueError: no good", "Line.A12": "timed out", "Line.A23": "exit code 7", "Line.B": ""}
    assert set(idle.faults) == set(expected) and set(idle.status) == {"ok"}
    for fault, row in zip(idle.faults, unruly.itertuples(), strict=True):
        assert expected[fault] in row.error and row.status == ("failed" if expected[fault] else "ok")
    summary = json.loads(done.stdout)
    assert summary["failed"] == summary["strategies"][1]["failed"] == (idle.faults != "Line.B").sum()


@pytest.mark.slow
def test_a_store_extends_and_refuses_other_inputs_by_name():
    campaign = small(trials=2)
    first = restorsim.campaign(campaign, out="c", workers=1).trials
    longer = restorsim.campaign(campaign, out="c", workers=1, trials=3).trials
    pd.testing.assert_frame_equal(longer[:4], first)
    assert len(restorsim.campaign(campaign, out="c", trials=1).trials) == 2
    for overrides, message in (
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"limits.min_voltage_pu": 0.9}, "limits.min_voltage_pu was 0.95 and is now 0.9"),
        ({"strategies": ["none"]}, "strategies was none, greedy and is now none"),
    ):
        with pytest.raises(restorsim.InputError, match=message):
            restorsim.campaign(campaign, out="c", overrides=overrides)
    Path("model.dss").write_text(Path("model.dss").read_text().replace("kW=100", "kW=101", 1))
    with pytest.raises(restorsim.InputError, match=r"model\.dss has changed"):
        restorsim.campaign(campaign, out="c")
    with sqlite3.connect("c/store.sqlite") as store:
        assert store.execute("SELECT count(*) FROM results").fetchone() == (6,)


@pytest.mark.slow
def test_a_second_writer_is_refused(cli):
    Path("c.yaml").write_text(json.dumps(small()))
    with open_store(Path("busy")):
        done = cli("campaign", "c.yaml", "--out", "busy")
    assert done.returncode == 2 and "in use by another running campaign" in done.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"strategies": ["roling"]}, "Did you mean rolling?"),
        ({"strategies": ["none", "None"]}, "repeats a label"),
        ({"strategies": [{"label": "x", "strategy": "rolling", "windw": 2}]}, "Did you mean window?"),
        ({"sweep": {"clpu.peek": [1, 2]}}, "Did you mean peak?"),
        ({"sweep": {"steps": 3}}, "is not a list of values"),
        ({"sweep": {"steps": list(range(1, 40)), "seed": list(range(40))}}, "past the limit of 1000"),
        ({"strategies": [{"label": "rolling", "window": 5}], "sweep": {"controller.window": [2]}}, "is also swept"),
        ({"trials": 0, "strategies": ["rolin"]}, "(?s)trials = 0.*Did you mean rolling"),
        ({"trials": 10**9}, "at most 1000000"),
    ],
)
def test_mistakes_are_found_before_anything_is_written(keys, message):
    with pytest.raises(restorsim.InputError, match=message):
        restorsim.campaign(small(**keys), out="c")
    assert not Path("c").exists()


def test_a_class_from_python_runs_in_the_workers():
    class CloseTie:
        def decide(self, seen):
            return [restorsim.Command("close", "Tie")] if seen.step == 1 else []

    trials = restorsim.campaign(small(strategies=[CloseTie], trials=3), workers=1).trials
    assert (set(trials.strategy), trials.restored_kw.tolist()) == ({"CloseTie"}, trials.interrupted_kw.tolist())
