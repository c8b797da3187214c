"""A model's failure data are followed, as OpenDSS's RelCalc follows them, or a note says what is left out."""

import json
from pathlib import Path

import numpy as np
import pytest

import restorsim
from plain_opendss import solved
from restorsim.cli.reliability_account import describe_study
from restorsim.plant.failure_notes import failure_notes
from restorsim.plant.failure_rates import failure_rates
from restorsim.plant.model import Model
from restorsim.plant.reading.property_lists import PROPERTIES
from restorsim.reliability.temporary_faults import TemporaryFaults
from restorsim.scenario.feeder_spec import load_feeder

# The main line has 0.5 permanent and 1.5 temporary faults a year, and the fused spur 0.1 and 0.3.
MODEL = """Clear
New Circuit.c bus1=s basekV=12.47
New Line.head bus1=s bus2=a switch=yes faultrate=0
New Relay.head MonitoredObj=Line.head
New Line.main bus1=a bus2=b length=4 units=km faultrate=0.5 pctperm=25 repair=5
New Line.fuse bus1=b bus2=c switch=yes faultrate=0
New Fuse.fuse MonitoredObj=Line.fuse
New Line.spur bus1=c bus2=d length=1 units=km faultrate=0.4 pctperm=25 repair=2
New Load.b bus1=b kV=12.47 kW=10 NumCust=30
New Load.d bus1=d kV=12.47 kW=10 NumCust=10
{}
New EnergyMeter.m element=Line.head
Set VoltageBases=[12.47 4.16]
CalcVoltageBases
"""
PERMANENT_SAIFI = 0.5 + 0.1 / 4
PERMANENT_SAIDI = 0.5 * 300 + 0.1 / 4 * 120
TRANSFORMER = "New Transformer.x buses=[d e] kVs=[12.47 4.16]"
LINE = "New Line.x bus1=d bus2=e length=1 units=km"


def written(extra=""):
    Path("model.dss").write_text(MODEL.format(extra))
    return "model.dss"


def studied(extra="", out=None, **keys):
    return restorsim.contingencies({"feeder": written(extra), "clpu": {"peak": 1}} | keys, workers=1, out=out)


def read(extra="", **network):
    Path("feeder.yaml").write_text(json.dumps({"master": written(extra)} | network))
    model = Model(load_feeder("feeder.yaml"))
    return model.network, failure_rates(model)


def notes(extra="", **network):
    network, rates = read(extra, **network)
    return [*failure_notes(network, rates), *TemporaryFaults(network, rates.of_element, 60).caveats()]


@pytest.mark.slow
def test_series_reactors_and_capacitors_fail_and_shunts_do_not_as_in_relcalc():
    extra = """New Reactor.stated bus1=b bus2=e X=0.5 faultrate=0.7 pctperm=60 repair=9
        New Reactor.default_rate bus1=e bus2=f X=0.5 repair=6
        New Capacitor.series bus1=d bus2=g kV=12.47 kvar=90000 faultrate=0.3
        New AutoTrans.auto buses=[g h] kVs=[12.47 12] faultrate=0.2 pctperm=50 repair=20
        New Capacitor.shunt bus1=b kV=12.47 kvar=10 faultrate=5
        New Reactor.shunt bus1=b kV=12.47 kvar=10 faultrate=5"""
    summary = studied(extra).summary
    meters = solved("model.dss", "Set ControlMode=off").Meters
    meters.First()
    meters.DoReliabilityCalc(False)
    assert meters.SAIFI() == pytest.approx(PERMANENT_SAIFI + 0.42 + 0.0005 + (0.3 + 0.1) / 4)
    year = summary["annual"]
    assert (year["saifi"], year["saidi_minutes"]) == pytest.approx((meters.SAIFI(), 60 * meters.SAIDI()))
    assert any("are not used: Capacitor.shunt" in one and "Reactor.shunt" in one for one in summary["caveats"])


def test_a_series_reactor_with_no_failure_data_does_not_fail_and_a_note_says_so():
    extra = "New Reactor.x bus1=b bus2=e X=0.5"
    (note,) = notes(extra)
    assert read(extra)[1].of_element["Reactor.x"].per_year == 0 and "do not fail here" in note and "Reactor.x" in note


def test_the_scenario_can_give_a_reactor_its_rate():
    entry = {"elements": "Reactor.*", "failures_per_year": 2, "repair_minutes": 30}
    rate = read("New Reactor.x bus1=b bus2=e X=0.5", reliability=[entry])[1].of_element["Reactor.x"]
    assert (rate.per_year, rate.repair_minutes) == (2, 30)


@pytest.mark.parametrize(
    "extra",
    [
        "",
        f"{LINE}\nBatchEdit Line.x faultrate=0.1 pctperm=20 repair=3",
        "New Line.x like=spur bus1=d bus2=e",
        f"{TRANSFORMER} faultrate=0.007 pctperm=0",
        f"{TRANSFORMER} faultrate=0",
        "New Line.x bus1=d bus2=e switch=yes",
        "New Capacitor.x bus1=b kV=12.47 kvar=10\nNew Reactor.x bus1=b kV=12.47 kvar=10",
    ],
)
def test_data_that_are_followed_have_no_note_however_they_were_given(extra):
    assert notes(extra) == []


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (f"{TRANSFORMER} faultrate=0.3 repair=10", ("no pctperm never fails", "Transformer.x")),
        (f"{TRANSFORMER}\nBatchEdit Transformer..* faultrate=0.007", ("no pctperm never fails", "Transformer.x")),
        ("New AutoTrans.x buses=[d e] kVs=[12.47 12] faultrate=0.3", ("no pctperm never fails", "AutoTrans.x")),
        (f"{TRANSFORMER} pctperm=100 repair=10", ("With no faultrate", "Transformer.x")),
        ("New Reactor.x bus1=d bus2=e X=1 repair=1", ("With no faultrate", "Reactor.x")),
        (f"{LINE} faultrate=0.3 repair=1", ("only 20 %", "Line.x")),
        (f"{LINE} faultrate=0.3 pctperm=120 repair=1", ("taken at that bound", "Line.x")),
        ("New Line.x bus1=d bus2=e switch=yes faultrate=50 pctperm=100", ("default repair time",)),
        (f"{LINE} faultrate=0.3\nOpen Line.x 1", ("Ties", "Line.x")),
    ],
)
def test_a_default_that_changes_what_was_stated_has_one_note(extra, words):
    (note,) = notes(extra)
    assert all(word in note for word in words)


def test_a_rate_in_the_scenario_ends_the_note_on_the_models():
    entry = {"elements": "Transformer.x", "failures_per_year": 0.3}
    assert notes(f"{TRANSFORMER} faultrate=0.3 repair=10", reliability=[entry]) == []


UNUSED = {
    "LineCode": f"New LineCode.x {{}}\n{LINE} linecode=x",
    "Capacitor": "New Capacitor.x bus1=b kV=12.47 kvar=10 {}",
    "Reactor": "New Reactor.x bus1=b kV=12.47 kvar=10 {}",
}


@pytest.mark.parametrize("kind", [kind for kind, one in PROPERTIES.items() if "FaultRate" in one.checked_by_reader])
def test_each_failure_property_that_is_not_followed_is_noted(kind):
    plain = notes(UNUSED[kind].format(""))
    for name in ("faultrate", "pctperm", "repair"):
        (note,) = set(notes(UNUSED[kind].format(f"{name}=7"))) - set(plain)
        assert (f"line codes ({name})" if kind == "LineCode" else f"{kind}.x") in note


@pytest.mark.slow
def test_weights_on_customers_are_left_out_with_a_note():
    summary = studied("Edit Load.d RelWeight=9\nEdit Load.b RelWeight=1").summary
    assert summary["annual"]["saifi"] == pytest.approx(PERMANENT_SAIFI)
    assert any(note.endswith(": Load.d (RelWeight).") for note in summary["warnings"])


RECLOSER = "Disable Relay.head\nNew Recloser.head MonitoredObj=Line.head"


@pytest.mark.parametrize(
    ("extra", "recloses"),
    [
        ("", True),
        ("Edit Relay.head Shots=1", False),
        ("BatchEdit Relay..* RecloseIntervals=NONE", False),
        ("Edit Relay.head RecloseIntervals=[301]", False),
        ("Edit Relay.head Shots=1 RecloseIntervals=[300 600]", True),
        ("New Relay.second MonitoredObj=Line.head Shots=1", True),
        (f"{RECLOSER} Shots=1", False),
        (f"Edit Relay.head Shots=1\n{RECLOSER} Shots=2", True),
    ],
)
def test_whether_a_device_recloses_is_read_from_the_engine(extra, recloses):
    assert read(extra)[0].branch["Line.head"].recloses is recloses


@pytest.mark.parametrize("manual", ["none", pytest.param("all", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_temporary_faults_behind_a_relay_that_cannot_reclose_last_until_the_patrol(manual):
    found = studied("Edit Relay.head Shots=1", "out", field={"manual_minutes": 45}, network={"manual": manual})
    year = found.summary["annual"]
    # On the spur they blow the fuse, and so reach only a quarter of the customers.
    sustained = 1.5 + 0.3 / 4
    assert (year["saifi"], year["maifi"]) == pytest.approx((PERMANENT_SAIFI + sustained, 0))
    assert year["saidi_minutes"] == pytest.approx(PERMANENT_SAIDI + 45 * sustained)
    account = describe_study(restorsim.ContingencyStudy.load("out"), Path("out"))
    for text in (account, Path("out/report.html").read_text(encoding="utf-8")):
        assert "1.8 temporary faults a year are sustained" in text and "MAIFI_E" in text
        assert text.count("Line.main (temporary)") == 1
    rows = found.contingencies.query("element == 'Line.main'")
    replays = [restorsim.run("out", failure=command.split()[-1]) for command in rows.replay]
    assert [run.summary["caidi_minutes"] for run in replays] == [300, 45]


def test_a_recloser_below_such_a_relay_keeps_its_own_faults_momentary():
    network, rates = read("Edit Relay.head Shots=1\nNew Recloser.r MonitoredObj=Line.fuse")
    faults = TemporaryFaults(network, rates.of_element, 60)
    assert [(one.elements, one.failures_per_year) for one in faults.contingencies()] == [(("Line.main",), 1.5)]
    assert faults.momentary_events() @ np.array([30, 10]) == pytest.approx(0.3 * 10)


@pytest.mark.slow
def test_the_estimate_for_automation_counts_temporary_faults_that_are_sustained():
    extra = "Edit Relay.head Shots=1\nDisable Fuse.fuse"
    scenario = {"feeder": written(extra), "clpu": {"peak": 1}, "network": {"manual": "Line.fuse"}}
    (chosen,) = restorsim.contingencies(scenario, automate=1, workers=1).summary["automation"]
    # Each of the spur's 0.4 faults a year no longer keeps 30 customers waiting an hour for the switch.
    assert (chosen["estimated_customer_minutes"], chosen["saved_customer_minutes"]) == pytest.approx((720, 720))


def test_a_note_says_when_no_temporary_faults_are_modelled():
    entry = {"elements": ["main", "spur"], "failures_per_km_year": 0.1}
    for keys in ({"reliability": [entry]}, {"extra": "BatchEdit Line..* pctperm=100"}):
        assert any(note.startswith("No temporary faults are modelled, so MAIFI_E") for note in notes(**keys))
    assert any("No temporary faults are modelled beyond" in note for note in notes(TRANSFORMER, reliability=[entry]))
    assert notes(reliability=[entry | {"temporary_per_failure": 4}]) == []


def test_a_note_says_when_no_device_sees_temporary_faults():
    (note,) = notes("Disable Relay.head")
    assert note.startswith("1.8 temporary faults a year have no recloser or relay")
