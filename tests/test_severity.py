"""How bad the runs of a campaign or a study were, and trips on load in their figures."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import restorsim
from feeders import STIFF, SWITCH, Script, study
from restorsim.cli.comparison import describe_campaign
from restorsim.cli.reliability_account import describe_study

RELAY = "New Relay.B MonitoredObj=Line.B PhaseTrip=100"
KW = (1000, 1000, 1000, 1000)
CLOSES_THE_TIE = """import restorsim
class Rash:
    def decide(self, seen):
        if seen.faults:
            return [restorsim.Command("close", "Tie")] * (seen.step == 1)
        usual = [("open", "Tie"), ("close", "A"), ("close", "A12"), ("close", "A23"), ("close", "B")]
        due = [(action, line) for action, line in usual if (f"Line.{line}" in seen.open_elements) != (action == "open")]
        return [restorsim.Command(*one) for one in due]
"""


def two_transformers(**keys):
    """T1 of 1000 kVA and T2 of 1250 kVA share 2000 kW. Whichever is left is overloaded until the repair."""
    text = [f"Clear\nNew Circuit.test bus1=grid {STIFF.replace('12.47', '69')}"]
    for unit, kva in ((1, 1000), (2, 1250)):
        text.append(f"""New Line.hv{unit} bus1=grid bus2=h{unit} {SWITCH}
New Transformer.T{unit} buses=[h{unit} l{unit}] kVs=[69 12.47] kVAs=[{kva} {kva}] XHL=0.5 %loadloss=0.001
New Line.lv{unit} bus1=l{unit} bus2=bar {SWITCH}
New Line.feeder{unit} bus1=bar bus2=f{unit} {SWITCH}
New Load.f{unit} bus1=f{unit} kV=12.47 kW=1000 kvar=0""")
    Path("model.dss").write_text("\n".join([*text, "Set VoltageBases=[69 12.47]\nCalcVoltageBases"]), encoding="utf-8")
    rates = [
        {"elements": "Line.*", "failures_per_year": 0},
        {"elements": "Transformer.T1", "failures_per_year": 0.1, "repair_minutes": 600},
        {"elements": "Transformer.T2", "failures_per_year": 0.01, "repair_minutes": 300},
    ]
    network = {"protection": ["hv1", "hv2", "lv1", "lv2"], "reliability": rates}
    return {"feeder": "model.dss", "network": network, "clpu": {"peak": 1}} | keys


def forget(folder, *figures):
    """Make the first run of a store one from a release that lacked these."""
    with closing(sqlite3.connect(f"{folder}/store.sqlite")) as store, store:
        stored = json.loads(store.execute("SELECT figures FROM results WHERE trial = 0").fetchone()[0])
        kept = {name: value for name, value in stored.items() if name not in figures}
        store.execute("UPDATE results SET figures = ? WHERE trial = 0", (json.dumps(kept),))


def test_a_pickup_that_trips_at_once_does_not_split_an_interruption():
    """Else a controller that recloses every five minutes would have only momentary ones, and a SAIDI of 0."""
    steps = {"step1": ["close Tie"]} | {f"step{step}": ["close B"] for step in range(2, 13)}
    run = restorsim.run(study(RELAY, kw=KW, steps=12), strategy=Script(**steps))
    assert (run.events.event == "overload_trip").sum() == 12
    assert set(run.outages.query("from_minutes > 0").cause) == {"fault"}
    figures = [run.summary[name] for name in ("saifi", "saidi_minutes", "momentary_interruptions")]
    # The one momentary interruption is a1's, while the fault itself is cleared.
    assert figures == pytest.approx([3 / 4, (60 + 60 + 55) / 4, 1])


@pytest.mark.slow
def test_a_trip_on_load_counts_in_a_campaign_and_in_a_year():
    Path("rash.py").write_text(CLOSES_THE_TIE, encoding="utf-8")
    rates = [
        {"elements": "Line.*", "failures_per_year": 0},
        {"elements": "Line.A", "failures_per_year": 0.5, "repair_minutes": 60},
    ]
    keys = {"controller": {"strategy": "rash.py:Rash"}, "limits": {"operations_per_step": 5}}
    scenario = study(RELAY, kw=KW, steps=12, **keys)
    (entry,) = restorsim.campaign({"scenario": scenario, "trials": 1}, out="out", workers=1).summary["strategies"]
    assert (entry["saifi"]["mean"], entry["saidi_minutes"]["mean"]) == pytest.approx((3 / 4, (60 + 60 + 55) / 4))
    found = restorsim.contingencies(scenario | {"network": {"reliability": rates}}, out="year", workers=1)
    healthy = found.load_points.set_index("load").loc["Load.b1"]
    assert (healthy.failures_per_year, healthy.outage_minutes_per_year) == pytest.approx((0.5, 0.5 * 55))
    assert found.summary["annual"]["saifi"] == pytest.approx(0.5)


def test_a_trip_on_load_counts_in_the_recovery_that_a_storm_is_judged_by():
    steps = {"step1": ["close Tie"], "step2": ["open Tie"], "step4": ["close B"]}
    run = restorsim.run(study(RELAY, kw=KW, steps=5), strategy=Script(**steps))
    assert (run.summary["peak_customers_off"], run.summary["peak_unserved_kw"]) == (3, 3000)
    assert run.summary["customer_minutes_lost"] == 25 + 25 + 15


@pytest.mark.slow
def test_a_year_weighs_time_and_life_by_rate_and_takes_the_worst_of_the_rest():
    scenario = two_transformers(controller={"strategy": "none"})
    found = restorsim.contingencies(scenario, out="out", workers=1)
    year, runs = found.summary["annual"], found.contingencies
    assert runs.minutes_in_violation.min() >= 300
    assert year["minutes_in_violation"] == pytest.approx(runs.minutes_in_violation @ [0.1, 0.01])
    assert year["life_lost_hours"] == pytest.approx(runs.life_lost_hours @ [0.1, 0.01])
    assert year["worst_loading_pct"] == pytest.approx(200 / 1.1, abs=0.1)
    assert year["worst_element"] == year["hottest_transformer"] == "Transformer.T1"
    assert year["lowest_voltage_pu"] == runs.lowest_voltage_pu.min() < runs.lowest_voltage_pu.max()
    assert "181.8  Transformer.T1" in describe_study(restorsim.ContingencyStudy.load("out"), Path("out"))

    forget("out", "peak_hot_spot_c", "hottest_transformer", "life_lost_hours")
    resumed = restorsim.contingencies(scenario, out="out", workers=1)
    assert resumed.summary["annual"] == year | dict.fromkeys(("peak_hot_spot_c", "life_lost_hours")) | {
        "hottest_transformer": ""
    }
    figures, _, _ = describe_study(resumed, Path("out")).partition("Note:")
    assert "hot spot" not in figures


@pytest.mark.slow
def test_a_year_with_a_standing_overload_is_not_perfect():
    """T2 alone would carry 160 % of its kVA and T1 200 %, so one of the two customers is cut off until the repair."""
    year = restorsim.contingencies(two_transformers(), out="out", workers=1).summary["annual"]
    assert year["saifi"] == pytest.approx(0.11 / 2)
    assert year["saidi_minutes"] == pytest.approx((0.1 * 600 + 0.01 * 300) / 2, rel=0.02)
    assert year["minutes_in_violation"] == pytest.approx(0.11 * 5)


@pytest.mark.slow
def test_a_campaign_gives_the_worst_of_its_trials_and_the_mean_of_their_times():
    scenario = two_transformers(random_faults={"count": 1, "among": ["Transformer.*"]}, steps=4)
    campaign = {"scenario": scenario, "trials": 6, "strategies": ["none", "farsighted"]}
    found = restorsim.campaign(campaign, out="out", workers=1)
    trials = found.trials.query("strategy == 'none'").set_index("trial")
    entry = found.summary["strategies"][0]
    assert set(trials.worst_element) == {"Transformer.T1", "Transformer.T2"}
    assert entry["worst_loading_pct"]["worst"] == pytest.approx(200 / 1.1, abs=0.1)
    assert entry["worst_element"] == trials.worst_element[entry["worst_loading_pct"]["worst_trial"]] == "Transformer.T1"
    assert entry["lowest_voltage_pu"]["worst"] == trials.lowest_voltage_pu.min()
    assert entry["minutes_in_violation"]["mean"] == 20
    loaded = restorsim.Campaign.load("out")
    assert loaded.statistics.query("figure == 'peak_hot_spot_c'").element.tolist() == ["Transformer.T1"] * 2
    assert loaded.differences.set_index("figure")["mean"]["minutes_in_violation"] == 5 - 20
    told = describe_campaign(loaded, Path("out"))
    assert "181.8  Transformer.T1" in told and "highest pu" in told


@pytest.mark.slow
def test_a_store_with_runs_that_lack_the_figures_gives_no_worst():
    shutil.copytree(Path(__file__).parent / "formats/2", "old")
    found = restorsim.campaign("old/campaign.yaml", out="old/campaign", trials=3, workers=1, report=False)
    assert found.trials.lowest_voltage_pu.notna().tolist() == [False] * 4 + [True] * 2
    assert "lowest_voltage_pu" not in found.summary["strategies"][0]
    assert "lowest pu" not in describe_campaign(found, Path("old"))
