"""A sweep speaks of all its points, and pairs them with the first."""

import html
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import restorsim
from feeders import study, two_feeders
from restorsim.campaigns.ranking import rank, sweep_verdict
from restorsim.campaigns.sweep_pairs import sweep_pairs
from restorsim.cli.comparison import describe_campaign
from restorsim.records.campaign_wording import violation_shares
from restorsim.scenario.campaign import load_campaign
from restorsim.scenario.opening import open_document
from test_browser import CHROMIUM, OVERLAPS, browser, opened  # noqa: F401
from test_ranking import CONTROLLERS, strategies_and_trials
from test_reports import data_of
from test_storms import two_jobs

pytestmark = pytest.mark.xdist_group("browser")
ENERGY = "energy_not_served_kwh"
CASES = [
    {"name": "Today"},
    {"name": "Slow steps", "set": {"step_minutes": 10}},
    {"name": "Two faults", "set": {"random_faults.count": 2}},
    {"name": "Long repairs", "set": {"random_faults.repair_minutes": 500}},
    {"name": "Other seed", "set": {"seed": 7}},
]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """`fragile` fails whenever the first fault is on Line.A."""
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "own.py").write_text(CONTROLLERS)
    scenario = {
        "feeder": two_feeders(name=folder / "model.dss"),
        "random_faults": {"count": 1, "among": ["A", "A12", "A23"], "isolate": "element"},
        "clpu": {"peak": 1},
        "steps": 2,
    }
    strategies = ["greedy", {"label": "fragile", "strategy": f"{folder / 'own.py'}:Fragile"}]
    campaign = {"scenario": scenario, "trials": 6, "strategies": strategies, "sweep": {"case": CASES}}
    restorsim.campaign(campaign, workers=1, out=folder / "out")
    return folder / "out"


def text_of(folder):
    page = Path(folder, "report.html").read_text(encoding="utf-8").partition('<div id="tip"')[0]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


def test_each_point_is_paired_with_the_first_over_the_trials_that_both_finished(swept):
    campaign = restorsim.Campaign.load(swept)
    done = campaign.trials.query("status == 'ok'")
    rows = campaign.sweep_differences.query("figure == @ENERGY")
    told = describe_campaign(campaign, swept)
    assert len(rows) == 8 and rows.trials.min() < rows.trials.max() == 6
    for row in rows.itertuples():
        own = done[done.strategy == row.strategy]
        pairs = own[own.case == row.case].merge(own[own.case == "Today"], on="trial", suffixes=("", "_first"))
        differences = pairs[ENERGY] - pairs[f"{ENERGY}_first"]
        half = stats.t.ppf(0.975, len(pairs) - 1) * differences.sem()
        mean = differences.mean()
        assert (row.trials, CASES[row.point - 1]["name"]) == (len(pairs), row.case)
        assert [row.ci95_low, row.mean, row.ci95_high] == pytest.approx([mean - half, mean, mean + half], abs=1e-5)
        assert row.trials_with_same_faults == (pairs.faults == pairs.faults_first).sum()
        assert f"{mean:+.1f} ± {half:.1f}" in told and f"{mean:+.1f} ± {half:.1f}" in text_of(swept)


def test_a_point_that_changes_the_draws_is_said_to(swept):
    campaign = restorsim.Campaign.load(swept)
    paired_by = dict(zip(campaign.sweep_differences.case, campaign.sweep_differences.paired_by, strict=True))
    assert paired_by == {"Slow steps": "faults", "Two faults": "seed", "Long repairs": "seed", "Other seed": "trial"}
    for text in (text_of(swept), describe_campaign(campaign, swept)):
        assert "At Two faults and Long repairs the sweep changes the faults" in text
        assert "At Other seed the seed differs" in text and "every pair met the same faults" not in text
    assert set(campaign.differences.baseline) == {"greedy"} and set(campaign.differences.strategy) == {"fragile"}


def test_each_point_has_charts_of_its_own_trials_that_name_it(swept):
    campaign = restorsim.Campaign.load(swept)
    charts = {chart["name"]: chart for chart in data_of(swept)["charts"]}
    for number, case in enumerate(CASES, 1):
        suffix = f"-point-{number}" * (number > 1)
        runs = campaign.trials[campaign.trials.case == case["name"]]
        kwh = runs.pivot(index="trial", columns="strategy", values=ENERGY)
        distribution = charts[f"energy-distribution{suffix}"]
        assert distribution["title"].endswith(f", at {case['name']}")
        assert distribution["series"][0]["x"][1:] == pytest.approx(sorted(kwh.greedy), abs=1e-3)
        (difference,) = charts[f"energy-differences{suffix}"]["spreads"]
        assert difference["middle"] == pytest.approx((kwh.fragile - kwh.greedy).mean())


def test_a_folder_with_no_pairs_points_to_none(swept):
    shutil.copytree(swept, "old", ignore=shutil.ignore_patterns("sweep_differences.csv"))
    summary = json.loads(Path("old/summary.json").read_bytes())
    del summary["sweep_differences"]
    Path("old/summary.json").write_text(json.dumps(summary))
    restorsim.report("old")
    assert "did not pair the points" in text_of("old") and "sweep_differences" not in text_of("old")
    assert "at each of 5 points" in text_of("old")


@pytest.mark.slow
def test_a_sweep_of_the_crews_under_one_strategy():
    """Each job takes 60 minutes from minute 5. One crew keeps 10 kW and a tenth of the customers off an hour longer."""
    campaign = {"scenario": two_jobs(), "trials": 2, "strategies": ["greedy"], "sweep": {"crews.count": [1, 2]}}
    found = restorsim.campaign(campaign, workers=1, out="out")
    means = dict(zip(found.sweep_differences.figure, found.sweep_differences["mean"], strict=True))
    assert [means[ENERGY], means["minutes_to_90_pct"], means["minutes_to_100_pct"]] == pytest.approx([-10, 0, -60])
    page = text_of("out")
    for text in (page, describe_campaign(found, Path("out"))):
        assert "from 43.3 ± 0.0 kWh (crews.count = 2) to 53.3 ± 0.0 kWh (crews.count = 1)" in text
        assert "every pair met the same faults" in text
    assert 'data-label="All back (h)">2.1 ±' in Path("out/report.html").read_text(encoding="utf-8")
    assert "Every strategy met" not in page and "Charts at" not in page
    (curves,) = (chart for chart in data_of("out")["charts"] if chart["name"] == "curves")
    assert [series["label"] for series in curves["series"]] == ["crews.count = 1", "crews.count = 2"]


@pytest.mark.slow
def test_a_lone_strategy_with_no_sweep_points_to_no_differences_and_counts_who_never_came_back():
    restorsim.campaign({"scenario": study(steps=1), "trials": 2, "strategies": ["none"]}, workers=1, out="out")
    assert "never in 2 of 2" in text_of("out") and "paired" not in text_of("out").lower()
    assert not Path("out/sweep_differences.csv").exists()


def test_points_with_no_finished_trial_in_common_are_not_paired():
    file = load_campaign(open_document({"scenario": study(), "sweep": {"clpu.peak": [1, 2]}}, "campaign"), {})
    trials = pd.DataFrame({"trial": [0, 0], "variant": [0, 1], "status": ["ok", "failed"], "faults": ["Line.A12", ""]})
    assert list(sweep_pairs(file.variants, trials)) == []


def test_violations_are_told_apart_by_their_cause():
    runs = {"status": ["ok"] * 4 + ["failed"], "violations": [0, 2, 3, 1, None]}
    assert violation_shares(pd.DataFrame(runs | {"controller_violations": [0, 0, 1, 0, None]})) == ("75.0 %", "25.0 %")


def test_the_headline_counts_the_points_that_each_strategy_leads():
    kwh = [([1, 1], [5, 5]), ([2, 2], [6, 6]), ([9, 9], [7, 7]), ([3, 3], [3, 3]), ([None, None], [None, None])]
    strategies, trials = strategies_and_trials([{"a": a, "b": b} for a, b in kwh])
    verdict = sweep_verdict(rank(strategies, trials), strategies, trials, list("PQRST"))
    assert verdict == [
        "Over 2 trials at each of 5 points, a had the lowest mean energy not served at 2 points; "
        "b at 1; a and b tied at 1.",
        "The best had a mean from 1.0 ± 0.0 kWh (P) to 7.0 ± 0.0 kWh (R).",
        "At 1 point, runs failed, and the ranking leaves them out.",
    ]


def test_the_headline_tells_of_a_leaders_violations_and_of_priorities_left_out():
    # Only a breaks a limit, at both points, and it leads only at the first.
    strategies, trials = strategies_and_trials([{"a": [1], "b": [2]}, {"a": [4], "b": [3]}], violations=[1, 0, 1, 0])

    def last_sentences():
        return sweep_verdict(rank(strategies, trials), strategies, trials, ["P", "Q"])[-2:]

    assert last_sentences()[1] == "At 1 point, a leader caused violations."
    assert not last_sentences()[0].startswith("Priorities")
    strategies[2]["has_priorities"] = True
    trials["weighted_energy_not_served_kwh"] = float("nan")
    assert last_sentences()[0].startswith("Priorities are not counted")


@pytest.mark.skipif(not CHROMIUM, reason="no Chromium on the PATH")
@pytest.mark.parametrize("width", [390, 1280])
def test_the_reader_chooses_the_point_of_the_charts(swept, browser, width):  # noqa: F811
    shutil.copytree(swept, "out")
    with opened(browser, width) as page:
        titles = page.locator("#at-point figure:visible h3")
        at_first = titles.all_inner_texts()
        assert len(at_first) >= 5 and all(title.endswith(", at Today") for title in at_first)
        page.get_by_label("Charts at").focus()
        page.keyboard.press("ArrowDown")
        assert titles.all_inner_texts() == [title.replace("Today", "Slow steps") for title in at_first]
        assert page.locator("#at-point .chart > svg:visible").count() == len(at_first)
        assert page.evaluate(OVERLAPS) == [] and page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.querySelectorAll('.wide')].every(one => one.scrollWidth <= one.clientWidth)")
        assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
