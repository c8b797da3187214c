"""IEEE 1366's indices, for loads that are served in part and over the trials of a campaign."""

import json
import math
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import restorsim
from feeders import account_of, study
from restorsim.campaigns.statistics import HIGHER_IS_BETTER, paired_differences, pooled_caidi
from restorsim.records.metrics import _reliability


def indices(*stretches):
    """For one load of 100 customers, given (from, to, customers off): minutes lost, interruptions, momentary ones."""
    rows = [
        {"load": "x", "from_minutes": start, "to_minutes": end, "customers": off}
        | {"cause": "fault" if off == 100 else "curtailed"}
        for start, end, off in stretches
    ]
    found = _reliability(rows, 100)
    return found["customer_minutes_lost"], found["saifi"] * 100, found["momentary_interruptions"]


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([(0, 5, 100), (5, 60, 40)], (40 * 60, 40, 60)),
        ([(0, 10, 100), (10, 20, 70), (20, 30, 20)], (30 * 10 + 50 * 20 + 20 * 30, 100, 0)),
        ([(10, 30, 25)], (25 * 20, 25, 0)),
        ([(0, 4, 25), (4, 8, 30), (8, 12, 25)], (25 * 12, 25, 5)),
        ([(0, 10, 50), (10, 20, 20), (20, 30, 50)], (20 * 30 + 2 * 30 * 10, 20 + 2 * 30, 0)),
        ([(0, 10, 50), (20, 30, 50)], (2 * 50 * 10, 100, 0)),
        ([(0, 10, 100), (10, 10, 20), (10, 20, 60)], (60 * 20 + 40 * 10, 100, 0)),
        ([(0, 10, 100), (10, 10, 100)], (100 * 10, 100, 100)),
    ],
)
def test_each_customer_of_a_partly_served_load_counts_once_for_each_time_off(stretches, expected):
    assert indices(*stretches) == pytest.approx(expected)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(0, 99), min_size=1, max_size=10))
def test_the_count_is_that_of_following_each_customer(off_by_step):
    minutes = []
    for customer in range(100):
        history = "".join("x" if customer < off else " " for off in off_by_step)
        minutes += [3 * len(spell) for spell in history.split()]
    sustained = [length for length in minutes if length > 5]
    stretches = [(3 * step, 3 * step + 3, off) for step, off in enumerate(off_by_step) if off]
    assert indices(*stretches) == pytest.approx((sum(sustained), len(sustained), len(minutes) - len(sustained)))


def test_a_store_that_carries_part_of_a_load_leaves_the_rest_interrupted():
    keys = {"loads": {"sheddable": ["all"]}, "controller": {"strategy": "multi-period"}, "steps": 4}
    network = {"storage": [{"name": "S", "bus": "b1", "kw": 50, "capacity_kwh": 500}]}
    faults = [{"element": name, "isolate": "element"} for name in ("Line.B", "Line.Tie")]
    summary = restorsim.run(study(faults=faults, network=network, **keys)).summary
    # b1 is one of four customers and draws 100 kW. The part that the store cannot carry is off for all 20 minutes.
    assert 50 <= summary["unserved_kw"] < 60
    assert (summary["saifi"], summary["caidi_minutes"]) == pytest.approx((summary["unserved_kw"] / 400, 20), abs=1e-5)


def test_figures_without_a_value_are_shown_as_dashes():
    restorsim.run(study(steps=2), strategy="none", out="out")
    island = {"unit": "G", "kw": 1, "supply_hours": None, "unavailability": None, "losses_pct": None, "paths": {}}
    metrics = {"unavailability": None, "average_bias_hours": None, "unserved_loads": [], "islands": [island]}
    blank = dict.fromkeys(("saidi_minutes", "saifi", "caidi_minutes")) | {"strategy_metrics": metrics}
    path = Path("out/summary.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | blank))
    run = restorsim.Run.load("out")
    assert "SAIDI -, SAIFI -, CAIDI -." in account_of(run)
    assert run._repr_html_() and restorsim.report("out").exists()


def trials_of(*outages):
    """A table of finished trials, each given as (customers interrupted, minutes)."""
    rows = [
        dict.fromkeys(HIGHER_IS_BETTER, 0.0)
        | {"trial": trial, "status": "ok", "customer_minutes_lost": customers * minutes}
        | {"caidi_minutes": minutes if customers else math.nan}
        for trial, (customers, minutes) in enumerate(outages)
    ]
    return pd.DataFrame(rows)


def test_caidi_is_a_ratio_of_sums_with_the_standard_error_of_a_ratio():
    found = pooled_caidi(trials_of((10, 10), (10, 40), (30, 50), (0, 0)))
    # 2000 minutes over 50 interruptions. Minutes less 40 times interruptions are -300, 0 and 300.
    half = stats.t.ppf(0.975, 2) * 300 / math.sqrt(3) / (50 / 3)
    assert (found["mean"], found["ci95_low"], found["ci95_high"]) == pytest.approx((40, 0, 40 + half)) and half > 40
    assert found["worst_5pct_mean"] == pytest.approx(50)


def test_caidi_has_no_interval_from_one_outage_and_no_value_from_none():
    one, none = pooled_caidi(trials_of((10, 30), (0, 0))), pooled_caidi(trials_of((0, 0), (0, 0)))
    assert one["mean"] == 30 and math.isnan(one["ci95_high"]) and all(map(math.isnan, none.values()))


def test_the_paired_difference_of_caidi_keeps_trials_that_only_one_strategy_had_outages_in():
    tables = {
        "old": trials_of((10, 10), (10, 40), (30, 50), (9, 9)),
        "new": trials_of((0, 0), (10, 10), (10, 30), (9, 9)),
    }
    tables["new"].loc[3, "status"] = "failed"
    (found,) = (row for row in paired_differences(tables) if row["figure"] == "caidi_minutes")
    # The residuals over mean interruptions are (0, -15, 15) and (-18, 0, 18), which differ by (18, -15, -3).
    half = stats.t.ppf(0.975, 2) * math.sqrt((18**2 + 15**2 + 3**2) / 2 / 3)
    assert (found["trials"], found["mean"], found["ci95_high"]) == pytest.approx((3, 20 - 40, -20 + half))


@pytest.mark.slow
def test_a_campaigns_caidi_is_its_saidi_over_its_saifi():
    random = {"count": 1, "among": ["A", "A23"], "isolate": "element", "repair_minutes": {"choice": [10, 30]}}
    # With the tie at its limit, each outage lasts until the repair.
    scenario = study(limit_kw=110, faults=[], random_faults=random, steps=8, loads={"customers": {"a1": 1000}})
    result = restorsim.campaign({"scenario": scenario, "trials": 8, "strategies": ["rolling"]}, workers=1)
    means = result.statistics.set_index("figure")["mean"]
    assert means.caidi_minutes == pytest.approx(means.saidi_minutes / means.saifi, rel=1e-5)
    assert means.caidi_minutes != pytest.approx(result.trials.caidi_minutes.mean(), rel=0.01)
