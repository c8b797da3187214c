"""Ratings, lengths and cables are read as OpenDSS holds them, however the script set them."""

import pytest

import plain_opendss
import restorsim
from feeders import study, two_feeders
from restorsim.plant.model import Model
from restorsim.scenario.feeder_spec import load_feeder

WIRE = "Rac=0.3 Runits=km GMRac=0.005 GMRunits=m diam=0.015 radunits=m"
CABLE = "k=13 diastrand=0.002 rstrand=9 epsr=2.3 inslayer=0.005 diains=0.027 diacable=0.033"
DATA = f"""New LineCode.plain r1=0.3 x1=0.6 units=mi
New LineCode.rated r1=0.3 x1=0.6 units=mi normamps=400
New LineCode.buried r1=0.3 x1=0.6 units=mi linetype=ug_cn
New LineCode.positional 3 0.3 0.6
New WireData.rated {WIRE} normamps=400
New WireData.plain {WIRE}
New CNData.cable {WIRE} {CABLE}
New LineSpacing.poles nconds=3 nphases=3 units=m x=[-1 0 1] h=[9 9 9]
New LineSpacing.duct nconds=3 nphases=3 units=m x=[-1 0 1] h=[-1 -1 -1]
New LineGeometry.rated nconds=3 nphases=3 spacing=poles wires=[rated rated rated]
New LineGeometry.duct nconds=3 nphases=3 spacing=duct cncables=[cable cable cable]
New Line.known bus1=b1 bus2=known length=1 units=km
"""
SPUR = "New Line.spur bus1=b1 bus2=g"
COPY = "New Line.first bus1=b1 bus2=f {}\nNew Line.spur like=first bus1=b1 bus2=g"


def spur(script):
    """`script` is the rest of the spur's definition, or else whole lines that define it."""
    text = script if script.startswith("New") else f"{SPUR} {script}"
    return Model(load_feeder(two_feeders(DATA + text))).network.branch["Line.spur"]


@pytest.mark.parametrize(
    ("script", "normal_amps", "emergency_amps"),
    [
        ("", None, None),
        ("linecode=plain", None, None),
        ("linecode=positional", None, None),
        ("linecode=plain switch=yes", None, None),
        ("spacing=poles wires=[plain plain plain]", None, None),
        ("\nBatchEdit Line.sp.* normamps=400", 400, None),
        ("linecode=plain\nBatchEdit Line..* normamps=400 emergamps=600", 400, 600),
        ("linecode=plain emergamps=600", None, 600),
        ("linecode=rated", 400, None),
        ("linecode=rated switch=yes", 400, None),
        ("linecode=rated r1=0.2", 400, None),
        ("linecode=rated\nEdit Line.spur linecode=plain", None, None),
        (f"New LineCode.late r1=1\nBatchEdit LineCode.late normamps=400\n{SPUR} linecode=late", 400, None),
        (COPY.format("linecode=rated"), 400, None),
        ("spacing=poles wires=[rated rated rated]", 400, 600),
        ("spacing=poles wires=[rated rated rated] normamps=300", 300, 600),
        ("geometry=rated", 400, 600),
    ],
)
def test_a_rating_counts_if_anything_gave_it(script, normal_amps, emergency_amps):
    line = spur(script)
    assert (line.rating_amps, line.emergency_amps) == (normal_amps, emergency_amps)


@pytest.mark.parametrize(("kind", "keys"), [("Reactor", "r=0.1 x=1"), ("Capacitor", "kvar=90000")])
def test_a_series_reactor_or_capacitor_is_rated_only_if_a_rating_was_set(kind, keys):
    text = f"New {kind}.x bus1=b1 bus2=x {keys}\nNew {kind}.y bus1=b1 bus2=y {keys}\nBatchEdit {kind}.y normamps=70"
    branch = Model(load_feeder(two_feeders(text))).network.branch
    assert [branch[f"{kind}.{name}"].rating_amps for name in "xy"] == [None, 70]


@pytest.mark.parametrize(
    ("script", "is_cable"),
    [
        ("linecode=plain", False),
        ("geometry=rated", False),
        ("linecode=plain\nBatchEdit Line.sp.* linetype=ug", True),
        ("linetype=ug\nBatchEdit Line.sp.* linetype=oh", False),
        ("linetype=ug linecode=plain", True),
        ("linecode=buried", True),
        ("linecode=buried linetype=oh", False),
        ("linecode=buried switch=yes", True),
        ("linecode=buried\nEdit Line.spur linecode=plain", False),
        (f"New LineCode.late r1=1\nBatchEdit LineCode.late linetype=ug\n{SPUR} linecode=late", True),
        (f"New LineCode.late like=buried\n{SPUR} linecode=late", True),
        (COPY.format("linetype=ug"), True),
        (COPY.format("linecode=buried"), True),
        ("geometry=duct", True),
        ("spacing=duct cncables=[cable cable cable]", True),
        ("linecode=plain\nBatchEdit Line.spur geometry=duct", True),
        ("geometry=duct\nEdit Line.spur linecode=plain", False),
    ],
)
def test_a_cable_is_known_however_it_was_marked(script, is_cable):
    assert spur(script).is_cable == is_cable


@pytest.mark.parametrize(
    ("script", "km"),
    [
        ("switch=yes linecode=plain length=2", 3.218688),
        ("switch=yes length=2 units=mi r1=0.3 x1=0.6", 3.218688),
        ("switch=yes geometry=rated length=500", 0.5),
        ("switch=yes r1=0.3 x1=0.6 length=2", 2),
        ("switch=yes r1=1e-4 r0=1e-4 x1=0 x0=0 length=1", 0.001),
        ("switch=yes linecode=plain", 0.001),
        ("linecode=plain length=2 units=mi switch=yes", 0.001),
        ("length=2\nBatchEdit Line.sp.* units=mi r1=0.3", 3.218688),
        (f"New LineCode.late r1=1\nBatchEdit LineCode.late units=kft\n{SPUR} linecode=late length=2", 0.6096),
        (COPY.format("linecode=plain length=2"), 3.218688),
    ],
)
def test_a_switch_or_an_edited_line_keeps_a_real_length(script, km):
    assert spur(script).length_km == pytest.approx(km)


SIGNAL = "New XYCurve.season npts=5 xarray=[0 3000 3001 6000 8000] yarray=[0 0 1 1 3]"
SEASONS = f"{SIGNAL}\nSet SeasonRating=yes SeasonSignal=season"
FAR_LOAD = "New Load.g bus1=g kV=12.47 kW=400 pf=1"
SEASONAL = {
    "line": f"{SPUR} normamps=90 seasons=3 ratings=[50 10 30]",
    "no normal rating": f"{SPUR} seasons=3 ratings=[50 10 30]",
    "line code": f"New LineCode.c r1=0.3 seasons=3 ratings=[50 10 30]\n{SPUR} linecode=c",
    "wire": f"New WireData.w {WIRE} normamps=90 seasons=3 ratings=[50 10 30]\n{SPUR} spacing=poles wires=[w w w]",
    "transformer": "New Transformer.spur buses=[b1 g] conns=[delta wye] kVs=[12.47 12.47] kVAs=[900 900] "
    "seasons=3 ratings=[900 200 600]",
}


def loadings_pct(extra, **keys):
    return restorsim.run(study(f"{DATA}{FAR_LOAD}\n{extra}", **({"steps": 1} | keys)), strategy="none").steps


@pytest.mark.parametrize("element", SEASONAL)
@pytest.mark.parametrize("hour", [None, 3000.9, 5000, 7000])
def test_loading_is_against_the_rating_of_the_season(element, hour):
    steps = loadings_pct(f"{SEASONAL[element]}\n{SEASONS}", start_hour=hour)
    dss = plain_opendss.solved("model.dss")
    dss.Solution.Hour(int(hour or 0))
    by_name = dict(zip(dss.PDElements.AllNames(), dss.PDElements.AllPctNorm(), strict=True))
    dss.Text.Command("Set SeasonRating=no")
    expected = by_name.get("Line.spur") or by_name["Transformer.spur"]
    assert steps.max_loading_pct[0] == pytest.approx(expected, rel=1e-3)


def test_seasons_hold_only_for_the_model_that_turns_them_on():
    """400 kW is 18.5 A."""
    found = [loadings_pct(f"{SEASONAL['line']}\n{more}", start_hour=5000) for more in (SEASONS, SIGNAL)]
    assert [steps.max_loading_pct[0] for steps in found] == pytest.approx([185.2, 20.6], abs=0.1)


def test_a_signal_that_is_missing_is_noted():
    model = Model(load_feeder(two_feeders("Set SeasonRating=yes SeasonSignal=typo")))
    assert any("names no XYCurve" in note for note in model.notes)


@pytest.mark.parametrize(
    ("strategy", "ratings", "served_kw"),
    [("farsighted", "[7 20]", [200, 400]), ("farsighted", "[20 7]", [400, 200]), ("rolling", "[7 20]", [200, 400])],
)
def test_the_controller_follows_a_season_that_changes_in_the_run(strategy, ratings, served_kw):
    """Line.B carries 4.6 A when healthy, and as much again for each of the two loads that it picks up."""
    extra = f"Edit Line.B seasons=2 ratings={ratings}\n{SEASONS}"
    steps = restorsim.run(study(extra, start_hour=3000.5, step_minutes=10, steps=6), strategy=strategy).steps
    assert steps.served_kw[[2, 6]].tolist() == served_kw


@pytest.mark.parametrize(
    "keys",
    [{"start_hour": 3000.5}, {"start_hour": 5000}, {"loads": {"profile": 2}}, {"field": {"demand_factor": 2}}],
    ids=["a new season", "the first season", "a profile", "true demand"],
)
def test_an_overload_that_is_allowed_because_the_healthy_case_has_it_is_named_once(keys):
    """Line.B carries 4.6 A at nominal load."""
    scenario = study(f"Edit Line.B seasons=2 ratings=[7 3]\n{SEASONS}", step_minutes=10, steps=6, **keys)
    summary = restorsim.run(scenario, strategy="none").summary
    assert summary["worst_loading_pct"] > 130 and summary["violations"] == 0
    notes = [note for note in summary["warnings"] if "Out of limits when healthy" in note]
    assert notes == ["Out of limits when healthy, so judged only on getting worse: Line.B."]
