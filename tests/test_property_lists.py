"""No property of OpenDSS is dropped unseen."""

from collections import Counter

import pytest

import restorsim
from feeders import two_feeders
from restorsim.plant.opendss.engine import EngineError, borrow_engine
from restorsim.plant.reading.property_lists import HARMLESS_CLASSES, PROPERTIES, REFUSED_CLASSES


def listed(properties):
    noted = [unplayed.names for unplayed in properties.noted]
    return " ".join([properties.played, properties.harmless, properties.checked_by_reader, *noted]).lower().split()


def test_each_class_of_the_engine_is_sorted_once():
    with borrow_engine() as engine:
        assert sorted(engine.Basic.Classes()) == sorted([*PROPERTIES, *HARMLESS_CLASSES, *REFUSED_CLASSES])


@pytest.mark.parametrize("kind", PROPERTIES)
def test_each_property_of_the_engine_is_in_one_list(kind):
    with borrow_engine() as engine:
        engine.Text.Command("New Circuit.empty")
        try:
            engine.Text.Command(f"New {kind}.probe")
        except EngineError:  # A control complains that it has no element, but is made all the same.
            engine.Text.Command("")
        engine.Circuit.SetActiveClass(kind)
        engine.ActiveClass.Name("probe")
        assert Counter(listed(PROPERTIES[kind])) == Counter(map(str.lower, engine.Element.AllPropertyNames()))


STORE = "New Storage.store bus1=a2 kV=12.47 kWrated=50 kWhrated=100"
PV = "New PVSystem.pv bus1=a2 kV=12.47 kVA=50 Pmpp=40"
VOLT_VAR = "New XYcurve.vv npts=2 xarray=[0.9 1.1] yarray=[0.2 -0.2]\nNew InvControl.it mode=voltvar vvc_curve1=vv"
ELEMENTS = {
    "Vsource": "New Vsource.it bus1=apart basekV=12.47",
    "Isource": "New Isource.it bus1=a2 amps=1",
    "CapControl": "New Capacitor.c bus1=a2 kV=12.47\nNew CapControl.it capacitor=c element=Line.A",
    "Load": "New Load.it bus1=a2 kV=12.47 kW=10",
    "Generator": "New Generator.it bus1=a2 kV=12.47 kW=10",
    "PVSystem": PV.replace(".pv", ".it"),
    "Storage": STORE.replace(".store", ".it"),
    "StorageController": f"{STORE}\nNew StorageController.it element=Line.A kWTarget=5000 ModeCharge=peakshavelow",
    "InvControl": f"{PV}\n{VOLT_VAR}",
    "ExpControl": f"{PV}\nNew ExpControl.it VRegTau=0",
    "Fuse": "New Fuse.it MonitoredObj=Line.A",
    "Recloser": "New Recloser.it MonitoredObj=Line.A",
    "Relay": "New Relay.it MonitoredObj=Line.A",
}
VALUES = {
    "UseFuel": "yes",
    "DispMode": "follow",
    "Hysteresis_Offset": "-0.05",
    "Voltage_CurveX_Ref": "avg",
    "Mode": "dynamicreaccurr",
    "FuseCurve": "klink",
    "Type": "reversepower",
    "SeasonTargets": "[100]",
}
NOTED = [(kind, unplayed) for kind, properties in PROPERTIES.items() for unplayed in properties.noted]


def notes_on(extra):
    return restorsim.inspect(two_feeders(extra)).summary["assumptions"]


@pytest.mark.parametrize(("kind", "unplayed"), NOTED, ids=[f"{kind}-{one.names.split()[0]}" for kind, one in NOTED])
def test_a_property_that_is_not_played_is_noted_only_when_it_is_set(kind, unplayed):
    name = unplayed.names.split()[0]
    assert not [note for note in notes_on(ELEMENTS[kind]) if unplayed.note in note]
    edit = f"BatchEdit {kind}.it {name}={VALUES.get(name, 2)}"
    assert f"{unplayed.note}: {kind}.it ({name})." in notes_on(f"{ELEMENTS[kind]}\n{edit}")


def test_a_value_that_asks_for_nothing_has_no_note():
    assert not [note for note in notes_on(f"{ELEMENTS['Generator']} UseFuel=no") if "fuel" in note]


def test_a_default_that_is_not_played_is_noted():
    assert any("ExpControl.it (VRegTau)" in note for note in notes_on(f"{PV}\nNew ExpControl.it"))


ASKING_FOR_MORE = {
    "ModeDischarge": "ModeDischarge=time",
    "ModeCharge": "ModeCharge=time",
    "TimeDischargeTrigger": "ModeDischarge=follow TimeDischargeTrigger=3",
    "TimeChargeTrigger": "ModeCharge=time TimeChargeTrigger=3",
    **{name: f"ModeDischarge=schedule {name}=1" for name in ("TUp", "TFlat", "TDn")},
    "TDuty": "TDuty=heat",
}
"""These times count only in the modes given with them. Any other property is set to a shape or a program."""
CHECKED = [
    (kind, name)
    for kind, properties in PROPERTIES.items()
    for name in properties.checked_by_reader.split()
    if kind in ELEMENTS and name != "RelWeight"
]


@pytest.mark.parametrize(("kind", "name"), CHECKED)
def test_what_is_left_to_its_reader_is_noted_or_refused(kind, name):
    model = f"New TShape.heat npts=1 temp=[40]\n{ELEMENTS[kind]}\nBatchEdit {kind}.it "
    if name in ("UserModel", "ShaftModel", "DynaDLL"):
        with pytest.raises(restorsim.InputError, match="would load a program"):
            notes_on(f"{model}{name}=mine")
        return
    before = notes_on(f"{model}enabled=yes")
    after = notes_on(model + ASKING_FOR_MORE.get(name, f"{name}=default"))
    assert any(f"{kind}.it" in note for note in after if note not in before)
