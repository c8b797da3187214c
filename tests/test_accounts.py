"""What a run says of its violations, its extremes and its outage, on sa -A- a1 -A12- a2 -A23- a3 -Tie- b1 -B- sb."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import restorsim
from feeders import Script, account_of, study
from restorsim.plant.model import Model
from restorsim.records.wording import duration
from restorsim.reports.run.diagram import Diagram
from restorsim.scenario.feeder_spec import load_feeder

NO_LIMIT_ON_OPERATIONS = {"operations_per_step": float("inf")}


def told(run):
    """The terminal's account and the report's page."""
    run.save("out")
    return account_of(restorsim.Run.load("out")), restorsim.report("out").read_text(encoding="utf-8")


def overloaded_until_repair(repair_minutes, steps="auto"):
    """Line.B carries 300 kW against its 250 from minute 5, until the first step after the repair."""

    class CarriesOn:
        def decide(self, seen):
            if seen.step == 1:
                return [restorsim.Command("close", "Tie")]
            if not seen.faults and "Line.A12" in seen.open_elements:
                return [restorsim.Command("open", "Tie"), restorsim.Command("close", "A12")]
            return []

    fault = {"element": "Line.A12", "isolate": "element", "repair_minutes": repair_minutes}
    scenario = study(limit_kw=250, faults=[fault], steps=steps, limits=NO_LIMIT_ON_OPERATIONS)
    return restorsim.run(scenario, strategy=CarriesOn())


def test_a_violation_that_stands_through_idle_steps_is_told_by_its_whole_time():
    run = overloaded_until_repair(1445)
    assert len(run.violations) < 50, "the idle steps were played"
    assert run.summary["minutes_in_violation"] == run.violations.duration_minutes.sum() == 1440
    account, page = told(run)
    assert "for 24 hours between steps 1 and 289" in account and "for 24 hours between steps 1 and 289" in page
    assert "Limits were broken in AC for 24 hours, with Line.B at up to 120.0 %" in page


def test_passing_over_idle_steps_changes_neither_the_time_nor_the_steps_nor_the_diagram():
    passed, played = overloaded_until_repair(302), overloaded_until_repair(302, steps=61)
    assert len(passed.violations) < len(played.violations)
    assert passed.summary["minutes_in_violation"] == played.summary["minutes_in_violation"] == 300
    assert passed.steps.violations.tolist() == played.steps.violations.tolist() == [0] + [1] * 61
    network = Model(load_feeder(study()["feeder"])).network
    assert Diagram(passed, network).data()["frames"] == Diagram(played, network).data()["frames"]


def test_limits_broken_side_by_side_count_once_in_the_runs_time():
    limits = [{"element": "Line.B", "kw": 250}, {"element": "Line.Tie", "kw": 50}]
    script = Script(step1=["close Tie"], step3=["open A23"], step6=["open Tie"])
    run = restorsim.run(study(network={"limits": limits}, steps=8), strategy=script)
    assert run.violations.groupby("element").duration_minutes.sum().to_dict() == {"Line.B": 10, "Line.Tie": 25}
    assert run.summary["minutes_in_violation"] == 25


def test_the_extremes_take_in_a_state_that_ends_within_its_step():
    # The tie puts 300 kW on Line.B, and the next operation takes 100 off again.
    scenario = study("Edit Line.B r1=10 r0=10 length=1", limit_kw=250, steps=2, limits=NO_LIMIT_ON_OPERATIONS)
    run = restorsim.run(scenario, strategy=Script(step1=["close Tie", "open A23"]))
    # At unity power factor behind a resistance, V² - V + PR = 0 in per unit.
    lowest_pu = (1 + (1 - 4 * 300e3 * 10 / 12470**2) ** 0.5) / 2
    loading_pct = 100 * 300 / lowest_pu / 250
    summary = run.summary
    assert summary["lowest_voltage_pu"] == pytest.approx(lowest_pu, abs=1e-4)
    assert run.steps.min_voltage_pu.min() > lowest_pu + 0.005 and run.steps.max_loading_pct.max() < 100
    assert summary["worst_element"] == "Line.B" and summary["minutes_in_violation"] == 0
    assert summary["worst_loading_pct"] == pytest.approx(loading_pct, abs=0.1)
    for text in told(run):
        assert f"Voltage {lowest_pu:.3f} to 1.000 pu over every solve" in text and "in step 1" in text


def test_the_highest_voltage_is_no_lower_than_a_violation_that_is_listed():
    # The capacitor comes in with the tie and goes out with A23, in the same minute.
    extra = "Edit Line.B x1=10 x0=10 length=1\nNew Capacitor.c bus1=a2 kV=12.47 kvar=1000"
    scenario = study(extra, steps=2, limits=NO_LIMIT_ON_OPERATIONS)
    run = restorsim.run(scenario, strategy=Script(step1=["close Tie", "open A23"]))
    assert run.summary["highest_voltage_pu"] == pytest.approx(1 / (1 - 10 * 1e6 / 12470**2), abs=1e-3)
    assert run.summary["highest_voltage_pu"] == pytest.approx(run.violations.value.max(), abs=1e-6)
    assert run.steps.max_voltage_pu.max() < 1.01


@pytest.mark.parametrize(("fault", "interrupted_kw"), [("Line.A23", 100), ("Line.spur", 0)])
def test_load_that_is_off_only_until_the_isolation_is_told_apart(fault, interrupted_kw):
    extra = "New Recloser.r monitoredobj=Line.A\nNew Line.spur bus1=a3 bus2=x switch=yes"
    faults = [{"element": fault, "isolate": "element"}]
    run = restorsim.run(study(extra, faults=faults, network={"manual": "all"}, steps=14), strategy="none")
    account, page = told(run)
    assert f"Interrupted {interrupted_kw} kW after isolation" in account and "after isolation" in page
    assert "At worst 300 kW was off at once" in account and "At worst 300 kW was off at once" in page


def test_an_outage_of_one_size_is_told_once():
    assert "was off at once" not in "".join(told(restorsim.run(study(steps=1))))


def test_an_old_run_says_that_its_extremes_are_those_of_its_steps():
    shutil.copytree(Path(__file__).parent / "formats/1/run", "old")
    row = {"step": 2, "minutes": 10, "kind": "overload", "element": "Line.B", "value": 3, "limit": 2, "unit": "kW"}
    pd.DataFrame([row | {"after": "time passed", "caused_by": "load"}]).to_csv("old/violations.csv", index=False)
    for text in told(restorsim.Run.load("old")):
        assert "pu at the ends of steps" in text and "in step 2" in text


@pytest.mark.slow
def test_a_campaign_has_the_extremes_of_each_run():
    found = restorsim.campaign({"scenario": study(limit_kw=400, steps=2), "trials": 1}, workers=1, out="out")
    row = restorsim.Campaign.load("out").trials.iloc[0]
    assert (row.worst_element, row.minutes_in_violation) == (found.trials.worst_element[0], 0) == ("Line.B", 0)
    assert row.worst_loading_pct == pytest.approx(75, abs=0.01)


def test_durations():
    minutes = (0.5, 1, 90, 150, 1440)
    assert list(map(duration, minutes)) == ["0.5 minutes", "1 minute", "90 minutes", "2.5 hours", "24 hours"]
