"""A campaign names a winner only on equal terms."""

import html
import json
from pathlib import Path

import pandas as pd
import pytest

import restorsim
from feeders import study
from restorsim.campaigns.ranking import rank

CONTROLLERS = """
class Fragile:
    def decide(self, seen):
        if seen.faults[0].element == "Line.A":
            raise RuntimeError("too hard")
        return []

class Broken:
    def decide(self, seen):
        raise RuntimeError("never works")
"""


def strategies_and_trials(points, violations=0):
    """Each point has the kWh of each trial, by strategy. None stands for a failed run."""
    variants = [variant for point in points for variant in point.items()]
    strategies = [{"strategy": label, "point": {}, "trials": len(kwh)} for label, kwh in variants]
    rows = [
        (trial, variant, "failed" if kwh is None else "ok", kwh)
        for variant, (_, by_trial) in enumerate(variants)
        for trial, kwh in enumerate(by_trial)
    ]
    trials = pd.DataFrame(rows, columns=["trial", "variant", "status", "energy_not_served_kwh"])
    return strategies, trials.assign(controller_violations=violations)


def ranking_of(violations=0, **kwh_by_strategy):
    return rank(*strategies_and_trials([kwh_by_strategy], violations))[0]


def test_a_leader_that_breaks_limits_is_said_to():
    verdict = ranking_of(violations=[1, 0, 0, 0, 2, 5], safe=[7, 8, 9], bold=[1, 2, 3])["verdict"]
    assert verdict.endswith(" bold caused a violation in 2 of its 3 trials.")
    assert "violation" not in ranking_of(violations=[1, 1, 0, 0], safe=[7, 8], bold=[1, 2])["verdict"]


def test_progress_counts_the_failed_runs_of_an_earlier_call():
    Path("mine.py").write_text(CONTROLLERS)
    campaign = {"scenario": "multi-tier-single-fault", "trials": 2, "strategies": ["mine.py:Broken"]}
    told = []
    for _ in range(2):
        restorsim.campaign(campaign, out="out", workers=1, report=False, progress=lambda *counts: told.append(counts))
    assert told[-1] == (2, 2, 2)


@pytest.mark.parametrize(
    ("kwh", "trials", "leaders", "within_chance", "words"),
    [
        ({"a": [10, 20, 900], "b": [15, 25, None]}, 2, ["a"], [], "2 of 3 trials that every strategy finished, a had"),
        # b loses 10, 11 and 12 kWh more than a, which is 11 ± 2.5. c loses 9 ± 50 more.
        ({"a": [20, 50, 90], "b": [30, 61, 102], "c": [9, 59, 119]}, 3, ["a"], ["c"], "over c is within chance"),
        ({"a": [20], "b": [10]}, 1, ["b"], ["a"], "With one trial"),
        ({"a": [1, 2], "b": [2, 1]}, 2, ["a", "b"], [], "a and b tied for"),
        ({"a": [5, 6], "b": [1, 2], "c": [None, None]}, 2, ["b"], [], "c finished no trial"),
        ({"a": [1, None], "b": [None, 2]}, 0, [], [], "none is ranked"),
        ({"a": [None], "b": [None]}, 0, [], [], "No trial finished."),
    ],
)
def test_strategies_are_ranked_on_shared_trials(kwh, trials, leaders, within_chance, words):
    found = ranking_of(**kwh)
    assert (found["trials"], found["leaders"], found["within_chance"]) == (trials, leaders, within_chance)
    assert words in found["verdict"]


def write_campaign(*strategies):
    Path("own.py").write_text(CONTROLLERS)
    scenario = study(faults=[], random_faults={"count": 1, "among": ["A", "A23"], "isolate": "element"}, steps=3)
    Path("c.yaml").write_text(json.dumps({"scenario": scenario, "trials": 8, "strategies": strategies}))


@pytest.mark.slow
def test_every_output_ranks_a_controller_that_fails_in_the_hard_trials_on_the_others(cli):
    write_campaign("none", {"label": "fragile", "strategy": "own.py:Fragile"})
    done = cli("campaign", "c.yaml", "--out", "c", "--workers", 1)
    result = restorsim.Campaign.load("c")
    easy = (result.trials.query("strategy == 'none'").faults == "Line.A23").sum()
    # A fault on Line.A23 leaves 100 kW off for 15 minutes.
    verdict = f"Over the {easy} of 8 trials that every strategy finished, none and fragile tied for the lowest mean"
    page = html.unescape(Path("c/report.html").read_text(encoding="utf-8"))
    assert done.returncode == 0 and result.summary["ranking"][0]["order"][0]["mean"] == pytest.approx(25)
    for text in (done.stdout, page, result._repr_html_()):
        assert verdict in text and "Figures of fragile leave out failed runs" in text

    # Release 0.1.0 wrote no ranking in its summary.
    Path("c/summary.json").write_text(json.dumps({k: v for k, v in result.summary.items() if k != "ranking"}))
    assert verdict in restorsim.report("c").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_campaign_in_which_no_run_finished_exits_1(cli):
    write_campaign("own.py:Broken")
    done = cli("campaign", "c.yaml", "--out", "c", "--workers", 1, "--json")
    assert (done.returncode, json.loads(done.stdout)["failed"]) == (1, 8) and "no run finished" in done.stderr
    assert "No trial finished" in restorsim.report("c", figures="svg").read_text(encoding="utf-8")
    assert restorsim.Campaign.load("c")._repr_html_()
