"""The campaigns in which true load is under its estimate draw what their files say."""

import numpy as np
import pytest
from scipy import stats

import restorsim
from restorsim.plant.model import Model
from restorsim.scenario.campaign import load_campaign
from restorsim.scenario.opening import open_document
from restorsim.scenario.places import find_places
from restorsim.scenario.trial import draw_trial

WITH_GAP = ["multi-tier-estimates", "multi-tier-congested"]
NEAR_HEADS = {f"Line.L{line}" for line in (115, 3, 32, 31, 50, 49, 56, 54, 94, 92, 84, 82, 108, 99, 98)}


def load(name):
    return load_campaign(open_document(name, "campaign"), {})


@pytest.fixture(scope="module")
def network():
    return Model(load("multi-tier-500").variants[0].file.feeder).network


def drawn(name, network):
    file = load(name).variants[0].file
    places = find_places(file, network)
    return [draw_trial(file.scenario.model_copy(update={"trial": trial}), places, network) for trial in range(40)]


@pytest.mark.parametrize("name", WITH_GAP)
def test_500_trials_compare_five_strategies_that_plan_on_a_surge_of_2(name):
    file = load(name)
    scenarios = {variant.label: variant.file.scenario for variant in file.variants}
    assert file.campaign.trials == 500
    assert list(scenarios) == ["one-shot", "rolling-literal", "rolling", "safeguarded", "farsighted"]
    assert scenarios["rolling"].controller.picks_up_early
    assert not scenarios["rolling-literal"].controller.picks_up_early
    assert {scenario.clpu.planning_peak for scenario in scenarios.values()} == {2}


@pytest.mark.parametrize("name", WITH_GAP)
@pytest.mark.parametrize(("quantity", "low", "high"), [("demand_factor", 0.5, 1), ("peak", 1, 2)])
def test_the_truth_is_uniform_up_to_the_estimate(name, quantity, low, high, network):
    # The loads of a block share one draw.
    values = np.unique([getattr(trial, quantity) for trial in drawn(name, network)])
    assert low <= values.min() and values.max() <= high
    assert stats.kstest(values, stats.uniform(low, high - low).cdf).pvalue > 0.001


def test_the_estimates_campaign_has_the_faults_and_der_of_the_one_with_perfect_estimates(network):
    for perfect, with_gap in zip(drawn("multi-tier-500", network), drawn("multi-tier-estimates", network), strict=True):
        assert (with_gap.faults, with_gap.added_ders) == (perfect.faults, perfect.added_ders)
        assert (set(perfect.demand_factor), set(perfect.peak)) == ({1}, {2})


def test_the_congested_campaign_has_five_faults_near_the_heads_and_der_of_half_the_load(network):
    trials = drawn("multi-tier-congested", network)
    assert {len({fault.element for fault in trial.faults}) for trial in trials} == {5}
    assert {fault.element for trial in trials for fault in trial.faults} == NEAR_HEADS
    assert {der.offset_fraction for trial in trials for der in trial.added_ders} == {0.5}


def test_one_shot_plans_on_the_estimate_and_rolling_on_its_meters():
    """Adjacent feeders alone take 430 of the single fault's 470 kW, since T1 has 120 kW spare for a surge of 160 kW.

    At 0.75 of the estimate or less, its own 480 kW are at most 360 kW, which leaves room for all.
    """
    keys = {"controller.max_tier": 1, "field.demand_factor": {"uniform": [0.5, 0.75]}}
    runs = [restorsim.run("multi-tier-single-fault", strategy=one, overrides=keys) for one in ("one-shot", "rolling")]
    assert [run.summary["restored_kw"] for run in runs] == [430, 470]
