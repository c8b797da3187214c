"""A sweep never brings back what a contingency study ignores, and never stops a plain run."""

from pathlib import Path

import pytest

import restorsim
from feeders import study
from restorsim.reliability.study_file import load_study

SPUR = "New Line.spur bus1=a2 bus2=far length=20 units=km"
RATES = [
    {"elements": "Line.*", "failures_per_year": 0},
    {"elements": "spur", "failures_per_year": 0.5, "repair_minutes": 120},
]


def scenario(**keys):
    return study(SPUR, network={"reliability": RATES}) | keys


@pytest.mark.slow
def test_a_swept_storm_is_left_out_with_a_note():
    stormy = scenario(storm={"wind_m_s": 40}, crews={"count": 1}, sweep={"storm.wind_m_s": [60, 70]})
    summary = restorsim.contingencies(stormy, workers=1, out="out").summary
    plain = restorsim.contingencies(scenario(), workers=1).summary
    # One of four customers is in the spur's block.
    assert summary["annual"]["saidi_minutes"] == pytest.approx(0.5 * 120 / 4)
    assert summary["annual"] == plain["annual"]
    assert "The sweep over storm.wind_m_s changes nothing" in Path("out/report.html").read_text(encoding="utf-8")
    assert not any("sweep" in warning for warning in plain["warnings"])


@pytest.mark.parametrize(
    ("keys", "overrides", "unused"),
    [
        ({"sweep": {"crews.count": [1, 2]}}, {}, "crews.count"),
        ({"sweep": {"storm": {"wind_m_s": [60]}}}, {}, "storm.wind_m_s"),
        ({"sweep": {"random_faults.count": [1, 2]}}, {}, "random_faults.count"),
        ({"sweep": {"faults[0].repair_minutes": [10, 20]}}, {}, "faults[0].repair_minutes"),
        ({"sweep": {"second_strike.at_minutes": [10]}}, {}, "second_strike.at_minutes"),
        ({"sweep": {"steps": [1, 2]}}, {}, "steps"),
        ({}, {"sweep.storm.wind_m_s": [60, 70]}, "storm.wind_m_s"),
    ],
)
def test_no_ignored_section_comes_back_and_the_rest_is_still_swept(keys, overrides, unused):
    file = load_study(scenario(**keys), overrides | {"sweep.start_hour": [3, 17]})
    plain = load_study(scenario(sweep={"start_hour": [3, 17]}), {})
    assert file.unused_sweep == (unused,)
    assert [one.point for one in file.variants] == [{"start_hour": 3}, {"start_hour": 17}]
    assert [one.file.scenario for one in file.variants] == [one.file.scenario for one in plain.variants]


def test_an_override_does_not_bring_the_storm_back():
    file = load_study(scenario(), {"scenario.storm": {}, "scenario.storm.wind_m_s": 60})
    assert file.variants[0].file.scenario.storm is None


def test_a_run_plays_the_scenarios_own_values_and_says_that_the_sweep_is_not_used():
    swept = restorsim.run(scenario(sweep={"clpu.peak": [3, 4]}))
    assert swept.steps.equals(restorsim.run(scenario()).steps)
    assert any("sweep (clpu.peak) is not used" in warning for warning in swept.summary["warnings"])
    assert "sweep" not in swept.scenario


@pytest.mark.slow
def test_a_campaign_says_that_its_scenarios_sweep_is_not_used():
    found = restorsim.campaign({"scenario": scenario(sweep={"clpu.peak": [3, 4]}), "trials": 1}, workers=1)
    assert len(found.trials) == 1
    assert any("sweep (clpu.peak) is not used" in warning for warning in found.summary["warnings"])
