"""The benchmark's scores, its frozen suite and its command."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import restorsim
from restorsim.api import benchmarking
from restorsim.benchmarking import suite
from restorsim.benchmarking.results import gather
from restorsim.benchmarking.scoring import scores_by_track, with_anchors
from restorsim.benchmarking.suite import ANCHORS_FILE, BUILT_INS_FILE, TRACKS, check_frozen, stored
from restorsim.cli.commands import app
from restorsim.scenario.keys.strategies import STRATEGIES

WEIGHTED = "weighted_energy_not_served_kwh"
ANCHORS = stored(ANCHORS_FILE)["tracks"]
each_track = pytest.mark.parametrize("track", TRACKS, ids=lambda track: track.name)
RECKLESS = """
from restorsim import Command

class Reckless:
    def decide(self, seen):
        if seen.network.formers:
            raise RuntimeError("no islands, please")
        closes = (Command("close", tie) for tie in sorted(seen.network.normally_open))
        return [command for command in closes if seen.allows(command)][:1]
"""


def scored(kwh, track="one", violations=0, controller_violations=0, none_violations=0, metrics="{}"):
    """`none` loses 100 and 300 kWh, and `farsighted` saves 50 and 150 of them. None stands for a failed run."""
    anchors = [{"none_kwh": 2 * one, "farsighted_kwh": one, "none_violations": none_violations} for one in (50, 150)]
    runs = {"track": track, "trial": [0, 1], "status": ["failed" if one is None else "ok" for one in kwh]}
    runs |= {WEIGHTED: kwh, "violations": violations, "controller_violations": controller_violations}
    runs |= {"minutes_in_violation": 0, "switch_operations": 2, "controller_seconds": 1, "strategy_metrics": metrics}
    return with_anchors(pd.DataFrame(runs), anchors)


@pytest.mark.parametrize(
    ("kwh", "breaches", "score", "clean_score"),
    [
        ([100, 300], {}, 0, 0),
        ([50, 150], {}, 100, 100),
        ([0, 150], {}, 125, 125),
        ([50, None], {}, 25, 25),
        ([0, 0], {"violations": [0, 1]}, 200, 50),
        ([50, 400], {"violations": [0, 1]}, -25, -25),
        ([50, 150], {"violations": [3, 0], "none_violations": 3}, 100, 100),
        ([50, 150], {"violations": [1, 0], "controller_violations": [1, 0], "none_violations": 3}, 100, 75),
    ],
    ids=["none", "farsighted", "better", "fails", "reckless", "harmful", "the fault's breach", "its own breach"],
)
def test_scores_by_arithmetic(kwh, breaches, score, clean_score):
    found = scores_by_track(scored(kwh, **breaches))["one"]
    assert (found["score"], found["clean_score"]) == pytest.approx((score, clean_score))


def test_tracks_count_alike_and_intervals_are_paired():
    found = scores_by_track(pd.concat([scored([75, 225], "half"), scored([0, 150], "better")]))
    assert found["half"]["ci95_low"] == found["half"]["ci95_high"] == pytest.approx(50)
    # The savings lie 37.5 kWh either side of 1.25 times the anchor's, whose mean is 100. Student's t is 12.706.
    assert found["better"]["ci95_high"] == pytest.approx(125 + 12.706 * 37.5, abs=0.1)
    assert found["overall"]["score"] == pytest.approx(87.5)
    assert found["overall"]["ci95_high"] == pytest.approx(87.5 + 12.706 * 37.5 / 2, abs=0.1)


def test_a_solver_that_ran_out_of_time_is_told():
    result = gather("slow", scored([50, 150], metrics=['{"time_limit": 2}', "{}"]), {"warnings": []})
    assert "time_limit_seconds in 1 trial" in result._repr_html_()


@each_track
def test_the_installed_track_is_the_frozen_one(track):
    now = track.makeup()
    check_frozen(track, now, ANCHORS[track.name])
    with pytest.raises(restorsim.InputError, match="draws other faults"):
        check_frozen(track, replace(now, faults=now.faults[::-1]), ANCHORS[track.name])


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        (
            "scenarios/benchmark-v1-islands.yaml",
            "\nsteps:",
            "\nisolation_minutes: 5\nsteps:",
            "isolation_minutes was 0",
        ),
        ("feeders/baran-wu-33/master.dss", "r1=0.493", "r1=0.5", "master.dss has changed"),
    ],
)
def test_a_changed_scenario_or_feeder_is_refused(monkeypatch, file, old, new, named):
    root = Path(suite.__file__).parents[2]
    for folder in ("scenarios", "feeders/baran-wu-33"):
        shutil.copytree(root / folder, folder)
    Path(file).write_text(Path(file).read_text().replace(old, new))
    monkeypatch.setattr("restorsim.scenario.bundled._ROOT", Path.cwd())
    monkeypatch.setattr(benchmarking, "TRACKS", TRACKS[2:])
    with pytest.raises(restorsim.InputError, match=named):
        restorsim.benchmark("none")


@each_track
@pytest.mark.parametrize("trial", [0, pytest.param(13, marks=pytest.mark.slow)])
def test_the_stored_anchors_are_what_the_two_strategies_lose(track, trial):
    anchor = ANCHORS[track.name]["trials"][trial]
    for strategy in ("none", "farsighted"):
        run = restorsim.run(track.scenario, strategy=strategy, seed=track.scored_seed, trial=trial)
        assert run.summary[WEIGHTED] == pytest.approx(anchor[f"{strategy}_kwh"], rel=1e-4)


@each_track
def test_the_training_scenario_draws_other_trials(track):
    run = restorsim.run(track.scenario, strategy="none")
    faults = sorted(run.events.query("event == 'fault'").element)
    assert run.summary["seed"] not in [one.scored_seed for one in TRACKS]
    assert faults and faults != sorted(ANCHORS[track.name]["trials"][0]["faults"].split())


def test_every_built_in_has_stored_scores_on_every_track():
    scores = pd.DataFrame(stored(BUILT_INS_FILE)["scores"]).pivot(index="strategy", columns="track", values="score")
    assert set(scores.index) == set(STRATEGIES) and scores.notna().all(axis=None)
    assert (scores.loc["none"] == 0).all() and (scores.loc["farsighted"] == 100).all()


@pytest.mark.parametrize("key", ["seed", "trials", "clpu.peak", "controller", "controller.strategy"])
def test_only_the_controllers_options_can_be_set(key):
    with pytest.raises(restorsim.InputError, match="is fixed by the benchmark"):
        restorsim.benchmark("none", overrides={key: 1})


def test_other_results_are_not_written_over():
    Path("mine").mkdir()
    Path("mine/trials.csv").write_text("mine")
    with pytest.raises(restorsim.InputError, match=r"already holds trials\.csv"):
        restorsim.benchmark("none", out="mine")


@pytest.mark.slow
def test_a_controller_that_breaks_limits_and_crashes_is_told_so_and_resumes(monkeypatch):
    monkeypatch.setattr(benchmarking, "TRACKS", [replace(TRACKS[0], trials=4), replace(TRACKS[2], trials=2)])
    monkeypatch.setattr(benchmarking, "check_frozen", lambda *_: None)
    Path("own.py").write_text(RECKLESS)
    told = []
    result = restorsim.benchmark("own.py:Reckless", workers=1, out="b", progress=lambda *counts: told.append(counts))
    transfers, islands = result.summary["tracks"].values()
    assert told[0] == (0, 6, 0) and told[-1] == (6, 6, 2)
    assert transfers["trials_with_violations"] and transfers["clean_score"] < transfers["score"]
    assert (islands["failed"], islands["score"]) == (2, 0)
    pd.testing.assert_frame_equal(restorsim.Benchmark.load("b").scores, result.scores, check_dtype=False)
    assert restorsim.run("b/transfers", trial=3).summary[WEIGHTED] == result.trials[WEIGHTED][3]

    text = CliRunner().invoke(app, ["benchmark", "own.py:Reckless", "--out", "b"]).stdout
    for words in ("failed in 2 of 6", "no islands, please", "broke a limit in", "6 runs were in the folder", "rolling"):
        assert words in text
    again = json.loads(CliRunner().invoke(app, ["benchmark", "own.py:Reckless", "--out", "b", "--json"]).stdout)
    assert again["tracks"]["transfers"] == transfers
