"""`report --export`: workbooks and GeoJSON, read back here and by GDAL and LibreOffice where they are installed."""

import csv
import json
import math
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import restorsim
from feeders import study
from restorsim.errors import InputError
from restorsim.records.workbook import to_workbook
from test_workbook import TEXTS

SPUR = """New Line.far bus1=a3 bus2=007 length=1 units=km
New "Line.on and on" bus1=007 bus2=end length=1 units=km
New Load.end bus1=end kV=12.47 kW=60 kvar=0 NumCust=7
"""
KM = {"sa": (0, 0), "a1": (0, 0), "a2": (1, 0), "a3": (2, 0), "007": (2, 1), "b1": (3, 0), "sb": (3, 0)}
RATES = [
    {"elements": "Line.*", "failures_per_year": 0},
    {"elements": ["far", "on*"], "failures_per_year": 0.25, "repair_minutes": 60},
]


def in_feet(x, y):
    return [1e6 + round(x / 0.0003048), 2e5 + round(y / 0.0003048)]


def in_degrees(x, y):
    return [round(-74 + x / 111.2 / math.cos(math.radians(41)), 6), round(41 + y / 111.2, 6)]


def scenario(place=in_feet, buses=KM, **keys):
    found = study(SPUR, **{"steps": 2} | keys)
    if place:
        Path("xy.csv").write_text("".join("{},{},{}\n".format(bus, *place(*KM[bus])) for bus in buses))
        with Path(found["feeder"]).open("a") as model:
            model.write("BusCoords xy.csv\n")
    return found


def exported(folder="out", **options):
    with pytest.warns(UserWarning) as notes:
        restorsim.report(folder, export="xlsx,geojson", **options)
    collection = json.loads(Path(folder, "report.geojson").read_text())
    features = {one["properties"]["name"]: one["properties"] | one["geometry"] for one in collection["features"]}
    return collection, features, " ".join(str(note.message) for note in notes)


def assert_workbook_has_the_tables(folder="out"):
    book = openpyxl.load_workbook(Path(folder, "report.xlsx"))
    for path in Path(folder).glob("*.csv"):
        header, *rows = csv.reader(path.read_text().splitlines())
        assert [list(row) for row in book[path.stem].values][:1] == [header]
        assert book[path.stem].max_row == len(rows) + 1
    return book


def has(feature, **expected):
    return {key: feature.get(key) for key in expected} == expected


def test_a_run_is_exported_and_new_results_remove_the_export():
    restorsim.run(scenario(), out="out", report=False)
    collection, features, notes = exported()
    # The fault is at minute 0, and the tie closes at the first step of 5 minutes.
    assert has(features["Load.end"], outage_minutes=5, nominal_energy_not_served_kwh=5, restored=True, approximate=True)
    assert has(features["Load.b1"], outage_minutes=0, type="Point", coordinates=in_feet(3, 0), approximate=False)
    assert has(features["Line.Tie"], kind="switch", normally_open=True, operations=1, last_action="close")
    assert has(features["Line.far"], kind="line", to_bus="007", coordinates=[in_feet(2, 0), in_feet(2, 1)])
    assert has(features["Line.A12"], fault_minutes=0)
    assert "do not seem to be longitude and latitude" in notes and "LOCAL_CS" in str(collection["crs"])
    assert dict(assert_workbook_has_the_tables()["summary"].values)["restored_kw"] == 260
    restorsim.run(scenario(), out="out", report=False, overwrite=True)
    assert not list(Path("out").glob("report.*"))


@pytest.mark.slow
def test_a_contingency_study_is_exported_at_its_first_point():
    doubled = [RATES[0], RATES[1] | {"failures_per_year": 0.5}]
    restorsim.contingencies(scenario(sweep={"network.reliability": [RATES, doubled]}), out="out", workers=1)
    _, features, notes = exported()
    assert has(features["Load.end"], customers=7, failures_per_year=0.5, outage_minutes_per_year=30)
    for line in ("Line.far", "Line.on and on"):
        assert has(features[line], failure_failures_per_year=0.5, failure_element_count=2)
    assert has(features["Line.A"], feeder_saidi_minutes=8 * 30 / 10, head_kind="feeder")
    assert "failure_status" not in features["Line.B"] and "first point" in notes
    assert assert_workbook_has_the_tables()["points"].max_row == 3


@pytest.mark.slow
def test_a_campaign_is_exported_and_resumes_with_a_crs():
    faults = [{"element": name, "isolate": "element"} for name in ("Line.on and on", "Line.A12")]
    keys = {"scenario": scenario(faults=faults), "strategies": ["none"], "trials": 2}
    restorsim.campaign(keys, out="out", workers=1)
    keys["scenario"]["network"] = {"crs": "epsg:2263"}
    restorsim.campaign(keys, out="out", workers=1)
    collection, features, notes = exported()
    assert has(features["Line.on and on"], trials_faulted=2, mean_energy_not_served_kwh=pytest.approx(260 / 6))
    assert has(features["Line.far"], trials_faulted=0, mean_energy_not_served_kwh=None)
    assert collection["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::2263" and "longitude" not in notes
    assert_workbook_has_the_tables()


@pytest.mark.parametrize(
    ("place", "crs", "is_local"),
    [(in_degrees, None, False), (lambda x, y: (x + 1, y), None, True), (in_feet, 4326, True)],
)
def test_only_degrees_go_without_a_system(place, crs, is_local):
    restorsim.run(scenario(place, steps=1), out="out", report=False)
    collection, _, notes = exported(crs=crs)
    assert ("crs" in collection, "cannot place it" in notes) == (is_local, is_local)


@pytest.mark.slow
def test_what_is_chosen_is_marked_and_a_stated_system_is_not_vouched_for():
    tie = {"network.add_ties": [{"name": "T", "between": ["end", "b1"]}]}
    store = {"network.storage": [{"name": "S", "bus": "007", "kw": 10, "capacity_kwh": 10}]}
    # The quicker repair makes the change pay, whatever its tie and its store do.
    quicker = {"network.reliability": [RATES[0], RATES[1] | {"repair_minutes": 30}]}
    offers = [
        {"name": "Works", "cost": 5, "set": tie | store | quicker},
        {"kind": "recloser", "lines": "far", "cost": 2},
    ]
    keys = scenario(network={"reliability": RATES}, investments=offers)
    restorsim.invest(keys, budget=7, out="out", workers=1, report=False)
    _, features, notes = exported(crs="EPSG:999999")
    marked = {name: (one["chosen_kind"], one["chosen_cost"]) for name, one in features.items() if "chosen_kind" in one}
    assert marked == {"Line.T": ("set", 5), "007": ("set", 5), "Line.recloser_far": ("recloser", 2)}
    assert "EPSG:999999 is written as stated, and is not looked up" in notes


def test_with_few_coordinates_the_rest_is_left_out():
    restorsim.run(scenario(buses=["a3", "007"]), out="out", report=False)
    _, features, notes = exported()
    assert set(features) == {"Line.far", "Load.a3"} and "12 elements are left out" in notes


@pytest.mark.slow
def test_with_no_coordinates_there_is_only_a_workbook(cli):
    restorsim.run(scenario(place=None), out="out", report=False)
    with pytest.raises(InputError, match="has no coordinates"):
        restorsim.report("out", export="geojson")
    told = json.loads(cli("report", "out", "--export", "xlsx,geojson", "--json").stdout)
    assert Path(told["xlsx"]).is_file() and "geojson" not in told and "has no coordinates" in told["warnings"][0]


@pytest.mark.parametrize(
    ("options", "told"),
    [({"export": "shp"}, "Use xlsx, geojson"), ({"export": "geojson", "crs": "NAD"}, "EPSG"), ({"crs": "1"}, "effect")],
)
def test_wrong_options_are_refused(options, told):
    with pytest.raises(InputError, match=told):
        restorsim.report("out", **options)


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL is not installed")
def test_gdal_reads_the_features_and_places_them():
    restorsim.run(scenario(), out="out", report=False)
    exported()
    told = output_of("ogrinfo", "-al", "out/report.geojson")
    assert "Feature Count: 14" in told and "Model coordinates" in told and "to_bus (String) = 007" in told
    exported(crs="EPSG:2263")
    output_of("ogr2ogr", "-t_srs", "EPSG:4326", "web.geojson", "out/report.geojson")
    first = json.loads(Path("web.geojson").read_text())["features"][0]
    # That system has 74 W, 40 10' N at 984,250 and 0 ft, so this place is 4.8 km east and 61 km north of there.
    assert first["geometry"]["coordinates"] == pytest.approx([-73.943, 40.716], abs=0.002)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_reads_text_as_text():
    Path("book.xlsx").write_bytes(to_workbook({"a": pd.DataFrame({"name": TEXTS, "kw": 1.5})}))
    profile = f"-env:UserInstallation={Path('profile').resolve().as_uri()}"
    output_of("soffice", profile, "--headless", "--convert-to", "csv:Text - txt - csv (StarCalc):44,34,76", "book.xlsx")
    with Path("book.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file))[1:] == [[text, "1.5"] for text in TEXTS]
