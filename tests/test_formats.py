"""Files written by each released format still open, whole."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import restorsim

FORMATS = sorted((Path(__file__).parent / "formats").iterdir())


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name, autouse=True)
def old_files(request):
    shutil.copytree(request.param, "old")


def test_a_run_folder_opens_validates_and_runs_again():
    if not Path("old/run").exists():
        pytest.skip("only stores and studies have this format")
    old = restorsim.Run.load("old/run")
    assert old.summary["restored_kw"] > 0 and len(old.steps) == 5
    assert restorsim.validate("old/run").summary["max_voltage_error_pu"] < 1e-4
    for scenario in ("old/scenario.yaml", "old/run/scenario.yaml"):
        again = restorsim.run(scenario)
        assert again.steps.demand_kw.tolist() == pytest.approx(old.steps.demand_kw.tolist(), abs=0.01)
        assert again.actions.element.tolist() == old.actions.element.tolist()


@pytest.mark.slow
def test_a_campaign_store_is_extended():
    before = pd.read_csv("old/campaign/trials.csv")
    restorsim.campaign("old/campaign.yaml", out="old/campaign", trials=3, workers=1)
    after = pd.read_csv("old/campaign/trials.csv")
    assert len(after) == 6
    pd.testing.assert_frame_equal(after[before.columns][:4], before, check_dtype=False)


def test_a_contingency_study_opens_exports_and_resumes_with_nothing_run_again():
    if not Path("old/study").exists():
        pytest.skip("there were no contingency studies yet")
    old = restorsim.ContingencyStudy.load("old/study")
    assert old.summary["annual"]["saidi_minutes"] > 0 and len(old.contingencies) == old.summary["runs"]
    restorsim.report("old/study", export=["xlsx"])
    assert Path("old/study/report.xlsx").is_file()
    resumed = restorsim.contingencies("old/study.yaml", out="old/study", workers=1, report=False)
    pd.testing.assert_frame_equal(resumed.load_points[old.load_points.columns], old.load_points, check_dtype=False)
    assert list(resumed.contingencies.controller_seconds) == pytest.approx(list(old.contingencies.controller_seconds))


def test_reports_are_made_from_old_folders():
    restorsim.campaign("old/campaign.yaml", out="old/campaign", workers=1, report=False)
    for folder in filter(Path.is_dir, Path("old").iterdir()):
        assert "kWh" in restorsim.report(folder).read_text(encoding="utf-8")


def test_a_report_says_that_the_method_has_changed_since_an_old_folder_was_made():
    if not Path("old/run").exists():
        pytest.skip("only stores and studies have this format")
    assert "The method has changed" in restorsim.report("old/run").read_text(encoding="utf-8")
    restorsim.run("old/scenario.yaml", strategy="none", out="new")
    assert "The method has changed" not in Path("new/report.html").read_text(encoding="utf-8")
