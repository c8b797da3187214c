"""The switching order as it is written and told, on sa -A- a1 -A12- a2 -A23- a3 -Tie- b1 -B- sb."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import restorsim
from feeders import SWITCH, Script, account_of, study, two_feeders
from restorsim import Command
from restorsim.cli.feeder_account import describe_inspection
from test_limits_shown import headline, order
from test_reports import data_of

KW = (100, 200, 400, 800)
KW_PER_AMP = 12.47 * 3**0.5
WORK = [{"element": "Line.spur", "at_minutes": 20, "minutes": 30}]
SPUR = "New Line.spur bus1=a2 bus2=spur length=0.001\nEdit Load.a2 numcust=7"
MANY = {"operations_per_step": 9}


def planned(extra="", **keys):
    """Work in the block of a2."""
    return (
        study(f"{SPUR}\n{extra}", KW, faults=[], planned_outages=WORK, practice="utility", controller={}, steps=12)
        | keys
    )


def moving():
    return Script(step1=["close Tie", "open A23"], step10=["close A12"], step11=["close A23", "open Tie"])


def instructions(run):
    return list(zip(run.switching_order.instruction, run.switching_order.purpose, strict=True))


def page():
    return Path("out/report.html").read_text(encoding="utf-8")


def test_a_planned_outage_is_numbered_and_told_as_one():
    run = restorsim.run(planned(), strategy=moving(), out="out")
    assert instructions(run) == [
        ("Close Line.Tie", "Make parallel between Vsource.source and Vsource.other"),
        ("Open Line.A23", "For work on Line.spur: break parallel, moving 400 kW to Vsource.other with no blink"),
        ("Open Line.A12", "Isolate Line.spur for work (cuts off 200 kW)"),
        ("Close Line.A12", "Back to normal: restore 200 kW from Vsource.source"),
        ("Close Line.A23", "Back to normal: make parallel between Vsource.source and Vsource.other"),
        ("Open Line.Tie", "Back to normal: break parallel, moving 400 kW to Vsource.source with no blink"),
    ]
    table = pd.read_csv("out/switching_order.csv")
    assert table.number.tolist() == [1, 2, 3, 4, 5, 6] and table.by[2] == "field"
    assert table.amps[2] == pytest.approx(200 / KW_PER_AMP, rel=1e-3)
    assert instructions(restorsim.Run.load("out")) == instructions(run)
    assert [text for text, _ in order(page())][2:6] == [
        "Open Line.A12",
        "Check open Line.A23",
        "Work begins on Line.spur",
        "Work ends on Line.spur",
    ]
    assert headline(page()).startswith("Planned work on Line.spur cut off 200 kW;")
    assert "made 5 switch operations and moved load with no blink" in headline(page())
    account = account_of(run)
    assert "work begins on Line.spur, isolated at Line.A12 and Line.A23" in account
    assert "400 kW moved with no blink" in account and "200 kW and 7 customers (Load.a2)" in account
    assert all(f"{purpose}." in account for _, purpose in instructions(run))
    assert "fault" not in (account + headline(page())).lower()
    frames = [frame for frame in data_of("out")["diagram"]["frames"] if frame]
    assert (
        any(frame["work"] for frame in frames) and not frames[-1]["work"] and not any(one["faults"] for one in frames)
    )
    assert "Planned work" in [text.get_text() for text in restorsim.plot(run, "diagram", step=5).get_legend().texts]


def test_the_order_says_why_a_transfer_opens_first():
    run = restorsim.run(planned("Edit Vsource.other angle=30", steps=3))
    (_, opening), (_, closing) = instructions(run)
    assert "Move load (blinks 400 kW). The transfer opens first" in opening and "30.0°" in opening
    assert closing == "Complete the move of 400 kW to Vsource.other"
    assert not any("same angle" in note for note in run.summary["warnings"])


@pytest.mark.parametrize(("practice", "is_noted"), [("utility", True), ("research", False)])
def test_sources_at_one_angle_are_noted_where_parallels_are_allowed(practice, is_noted):
    notes = restorsim.run(study(practice=practice, steps=1), strategy="none").summary["warnings"]
    assert any("often give each source the angle 0" in note for note in notes) == is_noted


def test_a_disconnect_is_named_where_a_breaker_opens_for_it():
    script = Script(step1=["open A", "open A23", "close A"], step2=["close Tie"])
    run = restorsim.run(planned(network={"disconnects": ["A23"]}, steps=2, limits=MANY), strategy=script)
    assert [purpose for _, purpose in instructions(run)] == [
        "De-energise for disconnect Line.A23 (blinks 300 kW, cuts off 400 kW)",
        "Sectionalise (dead), to keep 400 kW off when Line.A closes",
        "Close again after disconnect Line.A23 (ends the blink of 300 kW)",
        "Restore 400 kW from Vsource.other",
    ]
    assert run.switching_order.amps.tolist() == pytest.approx([kw / KW_PER_AMP for kw in (700, 0, 300, 400)], rel=1e-3)


def test_a_trip_is_an_event_and_isolation_by_hand_an_instruction():
    keys = {"faults": [{"element": "Line.spur"}], "steps": 14}
    breaker = f"{SPUR}\nNew Relay.A monitoredobj=Line.A"
    automatic = restorsim.run(study(breaker, KW, **keys), strategy="none")
    assert len(automatic.actions) == 4 and automatic.switching_order.empty
    by_hand = restorsim.run(study(breaker, KW, network={"manual": ["A12", "A23"]}, **keys), strategy="none", out="out")
    assert instructions(by_hand)[-3:] == [
        ("Open Line.A12", "Isolate the fault on Line.spur (dead)"),
        ("Open Line.A23", "Isolate the fault on Line.spur (dead)"),
        ("Close Line.A", "The fault on Line.spur is isolated: restore 100 kW from Vsource.source"),
    ]
    assert ("Line.A tripped", "Clears the fault on Line.spur") in order(page()) and "field, by hand" in page()


def test_each_meter_and_store_is_named_and_a_refusal_has_no_number():
    class Orders:
        def decide(self, seen):
            meters = [Command("shed", "a2"), Command("shed", "a3"), Command("pick_up", "b1", 0.75)]
            return [*meters, Command("close", "nothing"), Command("dispatch", "S", 30 + 10j)]

    store = {"storage": [{"name": "S", "bus": "b1", "kw": 50, "kvar": 20, "capacity_kwh": 100}]}
    run = restorsim.run(study(kw=KW, steps=1, loads={"sheddable": "all"}, network=store), strategy=Orders(), out="out")
    *meters, (dispatch, purpose) = instructions(run)
    assert meters == [
        ("Shed Load.a2", "Keep 200 kW off when its section is energised"),
        ("Shed Load.a3", "Keep 400 kW off when its section is energised"),
        ("Limit Load.b1 to 75 %", "Shed 200 kW at the meter"),
    ]
    assert dispatch.endswith("S at 30 kW and 10 kvar") and purpose == "Discharge the store"
    assert set(instructions(run)) < set(order(page())) and "Close nothing" in dict(order(page()))
    account = account_of(run)
    assert "limit Load.b1 to 75 %" in account and "pick up" not in account


def test_the_poles_of_a_switch_share_one_purpose():
    poles = [f"New Line.p{n} phases=1 bus1=a3.{n} bus2=b1.{n} {SWITCH}\nOpen Line.p{n} 1" for n in (1, 2, 3)]
    script = Script(step1=["close p1", "close p2", "close p3"])
    run = restorsim.run(study("\n".join(poles), KW, steps=1), strategy=script)
    others = ["Another pole, together with Line.p1"] * 2
    assert run.switching_order.purpose.tolist() == ["Restore 600 kW from Vsource.other", *others]


def test_a_folder_without_the_table_opens_and_its_report_has_the_order():
    shutil.copytree(Path(__file__).parent / "formats/1/run", "out")
    run = restorsim.Run.load("out")
    restorsim.report("out")
    assert run.switching_order.empty
    assert page().count('<tr class="instruction"') == run.summary["switch_operations"] > 0


def test_init_only_suggests_disconnects_and_inspect_shows_those_that_are_given():
    names = ("x_disc", "DS12", "dist_main", "loads")
    feeder = two_feeders("\n".join(f"New Line.{name} bus1=a1 bus2={name} {SWITCH}" for name in names))
    text = restorsim.init(feeder, out="first.yaml").read_text(encoding="utf-8")
    assert "network" not in yaml.safe_load(text) and restorsim.inspect(feeder).summary["disconnects"] == []
    commented = text[text.index("# network:") : text.index("faults:")]
    keys = yaml.safe_load(commented.replace("# ", ""))["network"]
    assert keys == {"disconnects": ["Line.x_disc", "Line.DS12"]}
    Path("feeder.yaml").write_text(yaml.safe_dump({"master": feeder, "locked": ["A23", "Tie"], **keys}))
    found = restorsim.inspect("feeder.yaml")
    told = describe_inspection(found)
    assert "Locked switches (2): Line.A23, Line.Tie" in told and "Disconnects (2): Line.x_disc, Line.DS12" in told
    assert found.switches.query("locked").switch.tolist() == ["Line.A23", "Line.Tie"]
    assert found.switches.query("disconnect").switch.tolist() == keys["disconnects"]


def test_the_bundled_planned_outage_cuts_off_no_one_and_names_feeders_under_one_source():
    run = restorsim.run("planned-outage")
    assert run.outages.empty and run.violations.empty and run.summary["transferred_kw"] > 0
    assert (
        run.switching_order.purpose[0] == "Make parallel between the feeder of Line.BrkF1 and the feeder of Line.BrkF7"
    )
    assert "to the feeder of Line.BrkF7 with no blink" in run.switching_order.purpose[1]
