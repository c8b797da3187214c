"""Pickups, trips and emergency limits as the terminal, the report and `inspect` tell them."""

import json
import math
import re
from pathlib import Path

import pandas as pd
import pytest

import restorsim
from feeders import SWITCH, Script, account_of, study, two_feeders
from restorsim.cli.feeder_account import describe_inspection
from restorsim.records.files import to_json
from restorsim.studies.playback import play_back
from test_emergency import CLOCK, HEAVY, KW, KW_PER_AMP, RATED, parallel_lines
from test_heat import after_step_c, life_hours, substation
from test_protection import relay
from test_reports import data_of
from test_severity import two_transformers

AMPS = 1000 / KW_PER_AMP
"""Of each load. Line.B feeds one when healthy, and three with the tie closed."""


def told(scenario, **commands):
    """The terminal's account and the report's page."""
    run = restorsim.run(scenario, out="out", strategy=Script(**commands) if commands else None)
    return account_of(run), Path("out/report.html").read_text(encoding="utf-8")


def headline(page):
    return re.search("<h1>(.*)</h1>", page)[1]


def order(page):
    return re.findall(r'<th class="operation">(.*?)</th><td>(.*?)</td>', page)


def chart(name):
    return next((one for one in data_of("out")["charts"] if one["name"] == name), None)


def lines_of(name):
    return {one["label"]: one["y"] for one in chart(name)["series"]}


def cautions():
    """By step, for the steps in which the diagram changes."""
    frames = enumerate(data_of("out")["diagram"]["frames"])
    return {step: [one["kind"] for one in frame["cautions"]] for step, frame in frames if frame}


def tripping(**keys):
    return study(relay("PhaseTrip=100"), kw=KW, steps=4, **keys)


def test_a_trip_is_told_after_the_close_that_caused_it():
    account, page = told(tripping(), step1=["close Tie", "open A23"], step3=["close B"])
    timeline = [line.strip() for line in account.splitlines()[4:7]]
    why = f"Relay.B carried {3 * AMPS:.4g} A, and its pickup is 100 A"
    assert timeline == [
        "5 min  step 1: close Line.Tie (2,000 kW back)",
        f"Line.B trips on load (3,000 kW off): {why}",
        "step 1: open Line.A23 (no load changes)",
    ]
    rows = order(page)
    trip = rows.index(("Trip on load of Line.B", f"Cuts off 3,000 kW: {why}"))
    assert (rows[trip - 1][0], rows[trip + 1][0]) == ("Close Line.Tie", "Open Line.A23")
    for text in (account, headline(page)):
        assert "Line.B tripped on load and limits were broken in AC for 5 minutes" in text
    assert "ickup limit passed at Line.B: 138.9 A, limit 90" in account
    assert cautions()[1] == ["tripped"] and cautions()[3] == []


def test_a_trip_that_broke_no_limit_is_not_hidden():
    account, page = told(tripping(limits={"max_pickup_pct": 200}), step1=["close Tie"])
    assert restorsim.Run.load("out").violations.empty
    assert "No AC violation" not in account and "o limit was broken" not in page
    assert "Line.B tripped on load" in account and "Line.B tripped on load" in headline(page)


def test_the_pickups_chart_has_the_ac_current_and_that_of_the_trip():
    told(tripping(), step2=["close Tie"])
    line, dots = chart("pickups")["series"]
    assert line["label"] == "Relay.B (100 A)" and chart("pickups")["marks"] == [90, 100]
    assert line["y"] == pytest.approx([AMPS, AMPS, 0, 0, 0], abs=0.01)
    assert dots["x"] == [10] and dots["y"] == pytest.approx([3 * AMPS], abs=0.01)


def test_the_pickups_chart_is_the_same_from_the_replay_and_leaves_out_bad_data():
    single_phase = "New Load.one bus1=b1.1 phases=1 kV=7.19956 kW=72 kvar=0"
    extra = "\n".join([relay("PhaseTrip=400 GroundTrip=50"), relay("PhaseTrip=20", "A"), single_phase])
    told(study(extra, kw=KW, steps=2), step1=["close Tie"])
    assert lines_of("pickups") == {
        "Relay.B (400 A)": pytest.approx([(AMPS + 10) / 4, *[(3 * AMPS + 10) / 4] * 2], abs=0.01),
        "Relay.B, ground (50 A)": pytest.approx([20] * 3, abs=0.01),
    }
    noted = play_back(restorsim.Run.load("out")).pickup_amps
    Path("out/model/pickup_amps.csv").unlink()
    played = play_back(restorsim.Run.load("out")).pickup_amps
    pd.testing.assert_frame_equal(noted.reset_index(drop=True), played, atol=1e-4)


def test_a_block_and_its_release_are_told():
    account, page = told(tripping(), step1=["block B", "close Tie"], step2=["open Tie"], step3=["release B"])
    assert "step 1: block Line.B, close Line.Tie" in account and "step 3: release Line.B" in account
    assert ("Block Line.B", "Keep it from tripping on load") in order(page)
    assert ("Release Line.B", "Let it trip on load again") in order(page)
    assert [cautions()[step] for step in range(4)] == [[], ["blocked"], ["blocked"], []]


def test_the_time_on_the_clock_is_told_apart_from_the_time_in_violation():
    """Line.B carries 139 A from minute 5 to 35, and again from 50 to 100. Its hour is used up at minute 80."""
    scenario = study(RATED, kw=KW, limits=CLOCK, steps=20)
    account, page = told(scenario, step1=["close Tie"], step7=["open Tie"], step10=["close Tie"])
    verdict = "Limits were broken in AC for 20 minutes, with Line.B at up to 138.9 %."
    assert verdict in account and verdict in headline(page)
    assert "Line.B for 60 minutes in 2 stretches, from minute 5" in account
    assert "Line.B is no longer past its normal limit, after 30 minutes" in account
    assert 'data-label="In all">60 minutes<' in page and page.count("<td>Overload at Line.B") == 1
    assert ("Emergency clock stops at Line.B", "No longer past its normal limit, after 30 minutes") in order(page)
    assert [cautions()[step] for step in (0, 1, 7, 10)] == [[], ["clock"], [], ["clock"]]
    assert lines_of("highest")["Emergency rating"] == [150] * 21
    assert [one["y"][0] for one in chart("voltage")["series"][-2:]] == [0.917, 1.058]


def test_a_run_within_its_emergency_limits_says_that_it_used_them():
    account, page = told(study(RATED, kw=KW, practice="utility", steps=7), step1=["close Tie"])
    assert "No AC violation.\nPast normal limits, but within emergency ones:\n  Line.B for 30 minutes" in account
    assert "but emergency limits were used for up to 30 minutes" in headline(page)


def test_emergency_limits_are_not_drawn_where_they_play_no_part():
    told(study(RATED, kw=KW, steps=1), step1=[])
    assert "Emergency rating" not in lines_of("highest") and "Emergency band" not in lines_of("voltage")
    assert chart("pickups") is None


def test_the_worst_value_is_told_though_a_lesser_one_was_further_past_its_limit():
    """139 A against the emergency rating of 130, and after the clock 93 A against the normal one of 60."""
    scenario = study("Edit Line.B normamps=60 emergamps=130", kw=KW, limits={"emergency_minutes": 10}, steps=6)
    account, _ = told(scenario, step1=["close Tie"], step2=["open A23"])
    assert "overload at Line.B: 138.9 A, limit 130 (at other times 60), for 20 minutes" in account


def test_many_low_voltages_do_not_hide_an_overload():
    spurs = [f"New Line.s{n} bus1=b1 bus2=s{n} {SWITCH}" for n in range(5)]
    extra = "\n".join(["Edit Line.B r1=8 r0=8 length=1 normamps=130", *spurs])
    account, page = told(study(extra, kw=(0, 1500, 1500, 300), steps=1), step1=["close Tie"])
    lines = account.partition("At their worst:\n")[2].splitlines()
    assert [line.split()[0] for line in lines[:3]] == ["undervoltage", "overload", "undervoltage"]
    assert "Overload at Line.B" in page.partition('id="violations"')[2].partition("<details>")[0]


def test_an_unprotected_section_is_told_by_its_fault():
    """Two phases behind 20 ohms each draw 12470 / 40 A."""
    extra = f"Edit Line.Tie r1=20 r0=20 length=1\n{relay('PhaseTrip=500')}"
    for text in told(study(extra, steps=1), step1=["close Tie"]):
        assert re.search(r"nprotected at bus a[23]: a fault draws 311\.7\d* A, and protection needs 500", text)


def test_load_that_is_cut_off_in_an_emergency_has_its_reason_in_the_order():
    account, page = told(parallel_lines(HEAVY) | {"steps": 2})
    (reason,) = (purpose for operation, purpose in order(page) if operation == "Emergency load shedding")
    assert reason.startswith("700.0 kW is cut off to end the emergency") and reason in account
    assert "Healthy load was cut off to end an emergency." in headline(page)


def cells(page, section):
    """Those of a table's first row, by their labels."""
    row = page.partition(f'id="{section}"')[2].partition("<tbody>")[2].partition("</tr>")[0]
    return dict(re.findall(r'data-label="(.*?)">(.*?)<', row))


def test_a_transformers_heat_and_its_emergency_rating_are_told():
    """It goes from 60 % of its nameplate to 150 % for two hours. OpenDSS's ratings are 110 % and 150 %."""
    account, page = told(substation(steps=25), step1=["close Tie"])
    hot_spot_c = after_step_c(120, 0.6, 1.5)
    lost_hours = life_hours(lambda minutes: after_step_c(max(minutes - 5, 0), 0.6, 1.5), 125)
    for text in (account, page):
        assert f"Hottest: Transformer.T, with a hot spot of {hot_spot_c:.0f} degrees C" in text
    assert float(cells(page, "heat")["Life lost (h)"]) == pytest.approx(lost_hours, rel=0.01)
    assert lines_of("transformers")["Emergency rating"] == pytest.approx([100 * 150 / 110] * 26, abs=0.01)


@pytest.mark.slow
def test_the_reports_of_a_study_and_a_campaign_say_how_bad_it_was():
    """The transformer that is left carries 2000 kW. T1 is rated at 1100 kVA."""
    restorsim.contingencies(two_transformers(controller={"strategy": "none"}, steps=6), workers=1, out="study")
    year = cells(Path("study/report.html").read_text(encoding="utf-8"), "severity")
    assert (year["On"], float(year["Worst loading (%)"])) == ("Transformer.T1", pytest.approx(2000 / 11, abs=0.2))
    scenario = two_transformers(faults=["Transformer.T1"], steps=6, controller={"strategy": "none"})
    restorsim.campaign({"scenario": scenario, "trials": 1}, workers=1, out="trials")
    trials = cells(Path("trials/report.html").read_text(encoding="utf-8"), "severity")
    assert (trials["On"], trials["In violation (min)"]) == ("Transformer.T2", "30.0")


def test_inspect_sets_each_pickup_against_its_healthy_load():
    fuses = "New Fuse.f MonitoredObj=Line.A23 RatedCurrent=20\nNew Fuse.bare MonitoredObj=Line.A12"
    found = restorsim.inspect(two_feeders(f"{relay('PhaseTrip=100 GroundTrip=30')}\n{fuses}", KW))
    assert found.pickups.to_numpy().tolist() == [
        ["Fuse.f", "Line.A23", "phase", 40, pytest.approx(AMPS, 1e-3), pytest.approx(AMPS / 0.4, 1e-3), True],
        ["Relay.B", "Line.B", "phase", 100, pytest.approx(AMPS, 1e-3), pytest.approx(AMPS, 1e-3), False],
        ["Relay.B", "Line.B", "ground", 30, pytest.approx(0, abs=1e-3), pytest.approx(0, abs=1e-2), False],
    ]
    as_json = json.loads(to_json(found.summary))
    assert as_json["pickups"] == found.pickups.to_dict("records") and as_json["devices_without_pickup"] == ["Line.A12"]
    assert found.violations.empty, "a pickup that is left out is not judged at all"
    text = describe_inspection(found)
    assert re.search(r"Fuse.f +Line.A23 +phase +40.0 +46.3 +115.7  left out as bad data", text)
    assert "1 of 3 protective devices (Line.A12)" in text


def test_inspect_stays_short_with_many_fuses():
    lateral = "New Line.l{0} bus1=a1 bus2=l{0}\nNew Load.l{0} bus1=l{0} kV=12.47 kW=216 kvar=0"
    fuse = "New Fuse.l{0} MonitoredObj=Line.l{0} RatedCurrent={1}"
    extra = "\n".join(f"{lateral.format(n)}\n{fuse.format(n, 2 if n < 30 else 20)}" for n in range(100))
    text = describe_inspection(restorsim.inspect(two_feeders(extra)))
    assert len(text.splitlines()) < 60 and "and 76 more in --json, 22 of them left out" in text


@pytest.mark.parametrize(
    ("keys", "key", "reason"),
    [
        ({"limits": {"emergency_min_voltage_pu": 0.97}}, "emergency_min_voltage_pu", "is above min_voltage_pu (0.95)"),
        ({"limits": {"emergency_max_voltage_pu": 1.02}}, "emergency_max_voltage_pu", "is below max_voltage_pu (1.05)"),
        ({"network": {"pickups": [{"element": "Relay.B", "amps": 50}]}}, "element", "that it opens: Line.B"),
        ({"network": {"pickups": [{"element": "nope", "amps": 50}]}}, "element", "is not a line or transformer"),
        ({"network": {"pickups": [{"element": "B", "amps": 0}]}}, "amps", "more than 0"),
        ({"network": {"pickups": [{"element": "B", "ground_amps": -5}]}}, "ground_amps", "more than 0"),
    ],
)
def test_a_bad_value_is_named_with_its_remedy(keys, key, reason):
    with pytest.raises(restorsim.InputError) as caught:
        restorsim.run(tripping(**keys))
    (problem,) = caught.value.problems
    assert problem.key.endswith(key) and reason in str(problem) and problem.fix


def test_a_normal_band_wider_than_the_default_emergency_one_is_no_mistake_even_once_saved():
    told(study(steps=1, practice="utility", limits={"min_voltage_pu": 0.9, "max_voltage_pu": math.inf}), step1=[])
    assert "Emergency band" not in lines_of("voltage")
    assert restorsim.run("out/scenario.yaml", strategy="none").scenario["limits"]["emergency_min_voltage_pu"] == 0.917
