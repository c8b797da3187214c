"""No property of OpenDSS is dropped unseen."""

from collections import Counter

import pytest

import restorsim
from feeders import two_feeders
from restorsim.plant.engine import EngineError, borrow_engine
from restorsim.plant.property_lists import HARMLESS_CLASSES, PROPERTIES, REFUSED_CLASSES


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
    "Load": "New Load.it bus1=a2 kV=12.47 kW=10",
    "Generator": "New Generator.it bus1=a2 kV=12.47 kW=10",
    "PVSystem": PV.replace(".pv", ".it"),
    "Storage": STORE.replace(".store", ".it"),
    "StorageController": f"{STORE}\nNew StorageController.it element=Line.A kWTarget=5000",
    "InvControl": f"{PV}\n{VOLT_VAR}",
    "ExpControl": f"{PV}\nNew ExpControl.it",
    "Fuse": "New Fuse.it MonitoredObj=Line.A",
    "Recloser": "New Recloser.it MonitoredObj=Line.A",
    "Relay": "New Relay.it MonitoredObj=Line.A",
}
VALUES = {
    "UseFuel": "yes",
    "DispMode": "follow",
    "Hysteresis_Offset": "-0.05",
    "Voltage_CurveX_Ref": "avg",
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
