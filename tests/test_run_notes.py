"""What a single run warns of also reaches the reader of a campaign or a study."""

import pytest

import restorsim
from feeders import study

OVERLOADED = "Out of limits when healthy, so judged only on getting worse: Line.B."


def overloaded_by_its_profile(**keys):
    """Line.B carries 4.6 A at nominal load, and twice that under the profile."""
    return study("Edit Line.B normamps=7", loads={"profile": 2}, **keys)


def test_a_campaign_names_an_overload_that_its_runs_tolerate():
    keys = {"scenario": overloaded_by_its_profile(steps=1), "trials": 2, "strategies": ["none"]}
    assert f"In 2 of 2 runs: {OVERLOADED}" in restorsim.campaign(keys, workers=1).summary["warnings"]


@pytest.mark.slow
def test_a_study_does_too():
    scenario = overloaded_by_its_profile(network={"reliability": [{"elements": "Line.A12", "failures_per_year": 1}]})
    notes = restorsim.contingencies(scenario, workers=1).summary["warnings"]
    assert any(note.endswith(f"runs: {OVERLOADED}") for note in notes)
