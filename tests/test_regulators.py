"""Regulators settle where OpenDSS puts them, in the plant and in the flows that plans are made on."""

from pathlib import Path

import pytest

import plain_opendss
import restorsim
from feeders import Script
from planning_flows import LINE, feeder, in_opendss, voltages_pu

TAP_PU = 0.00625
BACK_FEED = ("Open Line.head", "Close Line.tie")
UNIT = "New Transformer.r phases=3 buses=[in out] kVs=[12.47 {kv}] kVAs=[9000 9000] XHL=0.01 %LoadLoss=0.001"
CONTROL = "New RegControl.r transformer=r winding=2 vreg=122 band=2 ptratio=60 ctprim=100 revvreg=122 revband=2"


def assert_all_agree(master, bus, switching=(), plant_taps=0.05):
    expected, found = in_opendss(master, bus, switching), voltages_pu(master, bus, switching)
    assert found["plant"] == pytest.approx(expected, abs=plant_taps * TAP_PU)
    assert found["linear"] == pytest.approx(expected, abs=1.2 * TAP_PU)
    assert found["sweep"] == pytest.approx(expected, abs=1.2 * TAP_PU)


ONE_PHASE_LOAD = "New Load.one bus1=near.2 phases=1 kV=7.2 kW=2500 pf=0.8"


@pytest.mark.parametrize(
    ("keys", "extra"),
    [
        ("R=3 X=6", ""),
        ("LDC_Z=8", ""),
        ("LDC_Z=8 R=20", ""),
        ("LDC_Z=12 vlimit=123", ""),
        ("ptphase=min", ONE_PHASE_LOAD),
        ("ptphase=max", ONE_PHASE_LOAD.replace("near.2", "near.1")),
        ("bus=b.2", ONE_PHASE_LOAD),
        ("bus=b remoteptratio=62 R=9", ""),
        ("vreg=126 band=6 maxtapchange=1", ""),
    ],
)
def test_each_way_of_sensing_is_followed(keys, extra):
    assert_all_agree(feeder(f"{UNIT.format(kv=12.47)}\n{CONTROL} {keys}", extra), "c")


@pytest.mark.parametrize(
    "keys",
    [
        "reversible=yes",
        "reversible=yes cogen=yes",
        "cogen=yes",
        "cogen=yes revneutral=yes",
        "cogen=yes vreg=110 revvreg=110",
        "reversible=yes LDC_Z=0.1 rev_Z=5",
        "reversible=yes R=0.1 revR=-4 revX=-2",
        # OpenDSS compensates in reverse only in the way that it does forward.
        "reversible=yes revR=-4 rev_Z=5",
        "reversible=yes R=0.1 rev_Z=5",
        "reversible=yes LDC_Z=0.1 revR=-4",
    ],
)
def test_a_back_fed_regulator_ends_where_it_does_in_opendss(keys):
    assert_all_agree(feeder(f"{UNIT.format(kv=12.47)}\n{CONTROL} {keys}"), "near", BACK_FEED)


def test_a_positive_reverse_compensation_lowers_the_voltage_as_in_opendss():
    """OpenDSS first runs the wrong way and comes back, so it may rest a tap away, in the same band."""
    master = feeder(f"{UNIT.format(kv=12.47)}\n{CONTROL} reversible=yes R=0.1 revR=4 revX=2")
    assert in_opendss(master, "near", BACK_FEED).max() < 0.99
    assert_all_agree(master, "near", BACK_FEED, plant_taps=1.2)


def test_a_back_fed_tap_changer_between_two_voltages_reads_the_other_side_through_its_turns():
    regulator = f"{UNIT.format(kv=4.16)}\n{CONTROL} ptratio=20 ctprim=300 reversible=yes LDC_Z=0.1 rev_Z=4"
    assert_all_agree(feeder(regulator, kv=4.16), "near", BACK_FEED)


@pytest.mark.parametrize("keys", ["reversible=yes", "reversible=yes revneutral=yes", "cogen=yes revvreg=116"])
def test_the_linear_flow_turns_a_regulator_that_der_feeds_back_through(keys):
    master = feeder(f"{UNIT.format(kv=12.47)}\n{CONTROL} {keys}", "New Generator.g bus1=c kV=12.47 kW=2000 pf=1")
    found = voltages_pu(master, "c")
    assert found["plant"] == pytest.approx(in_opendss(master, "c"), abs=1e-4)
    assert found["linear"] == pytest.approx(found["plant"], abs=1.2 * TAP_PU)


def test_a_regulator_whose_remote_bus_is_dead_holds_its_tap():
    master = feeder(f"{UNIT.format(kv=12.47)}\n{CONTROL} bus=c")
    script = Script()
    fault = {"element": "Line.end", "isolate": "element"}
    steps = restorsim.run({"feeder": master, "faults": [fault], "steps": 1}, strategy=script).steps
    assert steps.served_kw[1] == 1500
    assert script.seen[0].taps == pytest.approx(script.seen[0].briefing.healthy_taps)


def cans(series="1.2", shunt="can{phase}.1.0", ends=(2, 1), tap="maxtap=1 mintap=-1 tap=0", control=None):
    """Three step regulators, each a shunt and a series winding on a bus of its own. `ends` are its nodes in and out."""
    text = f"""New Reactor.in{{phase}} phases=1 bus1=in.{{phase}} bus2=can{{phase}}.{ends[0]} r=1e-4 x=1e-4
    New Reactor.out{{phase}} phases=1 bus1=can{{phase}}.{ends[1]} bus2=out.{{phase}} r=1e-4 x=1e-4
    New Transformer.can{{phase}} phases=1 buses=[{shunt} can{{phase}}.{series}] kVs=[7.2 0.72] kVAs=[200 200] xhl=1
    ~ wdg=2 {tap}"""
    if control:
        text += f"\nNew RegControl.can{{phase}} transformer=can{{phase}} vreg=124 band=2 maxtapchange=1 {control}"
    return "\n".join(text.format(phase=phase) for phase in (1, 2, 3))


REGULATING_CANS = cans(control="winding=2 bus=can{phase}.1")
BANKS = {
    "fixed": cans(tap="maxtap=1 mintap=-1 tap=0.25"),
    "booster": cans(tap="tap=1"),
    "output on the shunt winding": REGULATING_CANS,
    "input on the shunt winding": cans(series="2.1", ends=(1, 2), control="winding=2 bus=can{phase}.2"),
    "excited through a jumper": cans(shunt="out.{phase}.0", control="winding=2 bus=out.{phase}"),
    "two windings between jumpers": "\n".join(
        f"""New Reactor.in{phase} phases=1 bus1=in.{phase} bus2=x{phase}.{phase} r=1e-4 x=1e-4
        New Reactor.out{phase} phases=1 bus1=y{phase}.{phase} bus2=out.{phase} r=1e-4 x=1e-4
        New Transformer.r{phase} phases=1 buses=[x{phase}.{phase} y{phase}.{phase}] kVs=[7.2 7.2] kVAs=[2e3 2e3] xhl=0.1
        New RegControl.r{phase} transformer=r{phase} winding=2 vreg=124 band=2 maxtapchange=1"""
        for phase in (1, 2, 3)
    ),
}


@pytest.mark.parametrize("bank", BANKS)
def test_supply_and_voltage_pass_through_a_series_winding(bank):
    master = feeder(BANKS[bank], ONE_PHASE_LOAD.replace("2500", "600"))
    assert_all_agree(master, "c")
    summary = restorsim.inspect(master).summary
    assert (summary["load_kw"], summary["buses"]) == (3300, plain_opendss.solved(master).Circuit.NumBuses())
    assert not [note for note in summary["assumptions"] if "base" in note]


@pytest.mark.parametrize("bank", ["fixed", "output on the shunt winding", "two windings between jumpers"])
def test_load_is_restored_backward_through_such_a_bank(bank):
    scenario = {"feeder": feeder(BANKS[bank], "Edit Load.near kW=500"), "clpu": {"peak": 1}, "steps": 2}
    run = restorsim.run(scenario | {"faults": [{"element": "Line.head", "isolate": "element"}]}, out="run")
    assert (run.summary["restored_kw"], run.summary["violations"]) == (1700, 0)
    played = [plain_opendss.voltages(dss) for dss in plain_opendss.replay(Path("run"))][-1]
    # The fixed bank raises its output by 1 / 0.975. The others go to neutral.
    assert played["in.1"] / played["out.1"] == pytest.approx(0.975 if bank == "fixed" else 1, abs=5e-4)


def test_a_tap_position_of_a_series_winding_is_that_of_opendss():
    script = Script()
    script.decide = lambda seen: [restorsim.Command("set_tap", "RegControl.can1", 4)]
    restorsim.run({"feeder": feeder(REGULATING_CANS), "faults": ["Line.spur"], "steps": 1}, strategy=script, out="run")
    *_, dss = plain_opendss.replay(Path("run"))
    dss.RegControls.Name("can1")
    assert dss.RegControls.TapNumber() == 4


def test_a_series_winding_is_judged_on_the_current_that_passes_through_it():
    """200 kVA at 720 V is 278 A, and OpenDSS allows 110 % of that."""
    master = feeder(REGULATING_CANS)
    scenario = {"feeder": master, "faults": [{"element": "Line.spur", "at_minutes": 5}], "steps": 1}
    steps = restorsim.run(scenario | {"limits": {"unrated_amps": 1e4}}, strategy="none").steps
    dss = plain_opendss.solved(master)
    dss.Circuit.SetActiveElement("Reactor.out1")
    through_amps = dss.CktElement.CurrentsMagAng()[0]
    assert steps.max_loading_pct[0] == pytest.approx(100 * through_amps / (1.1 * 200 / 0.72), rel=0.005)


def test_a_step_down_autotransformer_gives_each_side_its_own_base():
    units = "\n".join(
        f"New Transformer.t{phase} phases=1 buses=[out.{phase}.0 out.{phase + 3}.{phase}] kVs=[2.4 4.8] kVAs=[900 900]"
        " xhl=1 %loadloss=0.2"
        for phase in (1, 2, 3)
    )
    master = feeder(f"New Line.lead bus1=in bus2=out.4.5.6 {LINE} length=0.1\n{units}", kv=4.16)
    assert_all_agree(master, "c")
    assert not restorsim.inspect(master).summary["base_violations"]


@pytest.mark.parametrize(("series", "kind"), [("2.1", "overvoltage"), ("1.2", "undervoltage")])
def test_a_fixed_booster_keeps_the_voltage_base_of_its_feeder(series, kind):
    """Its winding adds or takes 10 %, which a base that followed it would hide."""
    master = feeder(cans(series=series, ends=(1, 2), tap="tap=1"))
    found = restorsim.inspect(master)
    assert kind in set(found.violations["kind"])
    assert not [note for note in found.summary["assumptions"] if "base" in note]
    assert_all_agree(master, "c")
