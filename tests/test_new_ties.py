"""The length and conductor of a new tie, against the same line written by hand in plain OpenDSS."""

import copy
import math
import re
from pathlib import Path

import numpy as np
import pytest

import plain_opendss
import restorsim
from restorsim.campaigns.changed_inputs import changed_inputs
from restorsim.errors import InputError
from restorsim.plant.model import Model
from restorsim.scenario.feeder_spec import load_saved_feeder
from restorsim.scenario.keys.schema import Scenario
from restorsim.scenario.loading import load_scenario
from restorsim.scenario.opening import open_document

MODEL = """Clear
New Circuit.t bus1=s basekV=12.47 pu=1.03 MVAsc3=200 MVAsc1=200
New LineCode.thin nphases=3 units=mi rmatrix=[.6|.15 .62|.16 .14 .61] xmatrix=[1|.5 1.1|.4 .45 1.05] normamps=230
New LineCode.thick nphases=3 units=km r1=0.1 x1=0.3 r0=0.4 x0=1.1 normamps=600 emergamps=700 linetype=ug
New LineCode.bare nphases=3 r1=0.05 x1=0.1 r0=0.1 x0=0.3
New LineCode.single nphases=1 units=km r1=1 x1=1 r0=1 x0=1
New WireData.w Rac=0.3 Runits=km GMRac=0.5 GMRunits=cm radius=0.8 radunits=cm normamps=310
New LineGeometry.g nconds=4 nphases=3 reduce=yes cond=1 wire=w x=-1 h=9 units=m cond=2 wire=w x=0 h=9 units=m
~ cond=3 wire=w x=1.5 h=9 units=m cond=4 wire=w x=0 h=7 units=m
New Line.head bus1=s bus2=a1 switch=yes
New Line.beyond bus1=a4 bus2=a5 linecode=thick length=1 units=km
New Line.a1 bus1=a1 bus2=a2 linecode=thin length=3000 units=m
New Line.sw bus1=a2 bus2=a3 switch=yes
New Line.a3 bus1=a3 bus2=a4 linecode=thin length=3 units=km
New Line.b1 bus1=s bus2=b1 geometry=g length=8 units=km
New Line.b2 bus1=b1 bus2=b2 linecode=bare length=3.2808399 units=kft
New Line.spur phases=1 bus1=b1.2 bus2=c.2 linecode=single length=1 units=km
New Load.a bus1=a4 kV=12.47 kW=2500 pf=0.95
Set VoltageBases=[12.47]
CalcVoltageBases
"""
KM = {"s": (0, 0), "a1": (0, 0), "a2": (3, 0), "a3": (3, 0), "a4": (6, 0), "a5": (7, 0), "b1": (0, 8), "b2": (0, 9)}


def in_feet(x, y):
    return 2e6 + x / 0.0003048, 5e5 + y / 0.0003048


def in_degrees(x, y):
    return 19 + x / 111.2 / math.cos(math.radians(69)), 69 + y / 111.2


def scenario(place=in_feet, between=("a4", "b1"), **tie):
    Path("xy.csv").write_text("".join("{},{},{}\n".format(bus, *place(*xy)) for bus, xy in KM.items() if place))
    Path("model.dss").write_text(MODEL + "BusCoords xy.csv\n" * bool(place))
    network = {"add_ties": [{"name": "T", "between": list(between), **tie}]}
    return {"feeder": "model.dss", "network": network, "faults": [{"element": "Line.a1"}], "clpu": {"peak": 1}}


def model_of(keys):
    return Model(load_scenario(open_document(keys, "scenario")).feeder)


def by_hand(line):
    dss = plain_opendss.solved(Path("model.dss").resolve(), f"New Line.T {line}")
    dss.Circuit.SetActiveElement("Line.T")
    return np.array(dss.CktElement.YPrim()).view(complex)


@pytest.mark.parametrize(
    ("between", "keys", "same_as", "amps"),
    [
        (("a4", "b1"), {}, "linecode=thin length=10", 230),
        (("a1", "b1"), {"km": 2}, "linecode=thin length=2", 230),
        (("b1", "a4"), {"km": 2}, "geometry=g length=2", 310),
        (("a4", "b1"), {"linecode": "THICK"}, "linecode=thick length=10", 600),
        (("b1", "a4"), {"km": 2, "linecode": "thin"}, "linecode=thin length=2", 230),
        (("a4", "b1"), {"km": 0.3048, "linecode": "bare"}, "linecode=bare length=0.9999999", None),
    ],
)
def test_a_tie_is_the_line_that_one_would_write(between, keys, same_as, amps):
    model = model_of(scenario(between=between, **keys))
    tie = model.network.branch["Line.T"]
    expected = by_hand(f"bus1=a4 bus2=b1 {same_as} units=km").reshape(6, 6)
    assert tie.admittance == pytest.approx(expected, rel=1e-5)
    assert tie.admittance.sum() == pytest.approx(expected.sum(), rel=1e-3)  # Only the charging is left in the sum.
    assert (tie.rating_amps, tie.normally_open, tie.is_cable) == (amps, True, "thick" in same_as)
    notes = " ".join(model.notes)
    assert ("no `km`" in notes, "no `linecode`" in notes) == ("km" not in keys, "linecode" not in keys)


@pytest.mark.parametrize("keys", [{}, {"linecode": "thin"}])
def test_a_tie_on_one_phase_takes_that_phase(keys):
    tie = model_of(scenario(between=("a4", "c"), km=1.609344, **keys)).network.branch["Line.T"]
    assert -1 / tie.admittance[0, 1] == pytest.approx(0.62 + 1.1j)


def test_degrees_give_the_same_length_and_a_bus_with_no_place_is_on_its_neighbour():
    assert model_of(scenario(in_degrees)).network.branch["Line.T"].length_km == pytest.approx(10, rel=0.005)
    model = model_of(scenario(between=("a4", "c")))
    assert any("10 km, with c put on a neighbour" in note for note in model.notes)


@pytest.mark.parametrize(("keys", "is_noted"), [({"place": None}, True), ({"km": 0}, False)])
def test_a_tie_with_no_length_is_a_bare_switch(keys, is_noted):
    model = model_of(scenario(**keys))
    tie = model.network.branch["Line.T"]
    assert (tie.has_length, tie.rating_amps) == (False, None)
    assert ["has no length" in note for note in model.notes if "new tie" in note] == [True] * is_noted


def test_a_model_with_no_unit_of_length_gets_a_note():
    keys = scenario(km=2)
    assert not any("unit of length" in note for note in model_of(keys).notes)
    Path("model.dss").write_text(re.sub(r"units=(km|mi|kft)|(?<=3000 )units=m|geometry=g", "", MODEL))
    assert any("No line states a unit of length" in note for note in model_of(keys).notes)


def test_a_balanced_equivalent_keeps_the_ties_impedance():
    keys = scenario(km=2, linecode="thick")
    keys["network"]["balanced"] = True
    assert -1 / model_of(keys).network.branch["Line.T"].admittance[0, 3] == pytest.approx(0.2 + 0.6j)


@pytest.mark.parametrize(("code", "told"), [("thik", "Did you mean thick"), ("single", "has 1 of the 3 phases")])
def test_a_wrong_line_code_is_refused(code, told):
    with pytest.raises(InputError, match=told):
        model_of(scenario(linecode=code))


def test_load_is_not_restored_over_a_tie_that_is_too_long():
    short, long = (restorsim.run(scenario(km=km) | {"steps": 2}).summary for km in (0, 30))
    moved = ["Open Line.sw 1", "New Line.T bus1=a4 bus2=b1 linecode=thin length=30 units=km"]
    assert plain_opendss.primary_voltages(plain_opendss.solved(Path("model.dss").resolve(), *moved)).min() < 0.9
    assert (short["restored_kw"], long["restored_kw"], long["violations"]) == (2500, 0, 0)


def test_a_folder_from_before_ties_had_lengths_is_read_as_it_was_run():
    restorsim.run(scenario() | {"steps": 1}, out="run", report=False)
    saved = Path("run/model/feeder.yaml")
    assert Model(load_saved_feeder(saved)).network.branch["Line.T"].length_km == pytest.approx(10)
    saved.write_text(re.sub(r"  (km|linecode): null\n", "", saved.read_text()))
    assert not Model(load_saved_feeder(saved)).network.branch["Line.T"].has_length


@pytest.mark.parametrize(("km", "is_changed"), [(None, False), (0, False), (2, True)])
def test_a_store_from_before_ties_had_lengths_resumes(km, is_changed):
    keys = Scenario.model_validate(scenario(km=km)).model_dump(mode="json")
    now = {"strategy": "s", "point": {}, "files": {}, "scenario": keys, "scenario_as_written": keys}
    stored = copy.deepcopy(now)
    stored["scenario"]["network"]["add_ties"] = [{"name": "T", "between": ["a4", "b1"]}]
    assert bool(changed_inputs([stored], [now])) == is_changed
