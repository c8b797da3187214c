"""A utility's own tables: what each column does, what wins, files as people save them, and the table of `inspect`."""

import datetime
import random
import zipfile

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import restorsim
from restorsim.cli.commands import app
from restorsim.errors import InputError
from restorsim.plant.failure_rates import failure_rates
from restorsim.scenario.loading import load_scenario, scenario_data
from restorsim.scenario.opening import open_document
from restorsim.scenario.places import find_places
from restorsim.sim.checking import check_scenario
from restorsim.sim.packing import scenario_files

MODEL = """
New Circuit.c basekv=12.47 bus1=s
New Linecode.007 r1=0.2 x1=0.4 units=km normamps=300 emergamps=450
New Linecode.ug r1=0.2 x1=0.1 units=km normamps=200
New Line.Head bus1=s bus2=a switch=yes
New Line.A bus1=a bus2=b linecode=007 length=2 units=km
New Line.Sw bus1=b bus2=c switch=yes
New Line.007 bus1=c bus2=d linecode=007 length=3 units=km
New Line.Lat bus1=b bus2=e linecode=ug length=1 units=km
New Line.Tie bus1=d bus2=a switch=yes enabled=no
New Fuse.F MonitoredObj=Line.Lat RatedCurrent=65
New Load.007 bus1=b kv=12.47 kw=100 numcust=10
New Load.1e3 bus1=d kv=12.47 kw=100 numcust=20
New Load.École bus1=e kv=12.47 kw=100
Set VoltageBases=[12.47]
CalcVoltageBases
"""


@pytest.fixture(autouse=True)
def feeder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.dss").write_text(MODEL, encoding="utf-8")
    (tmp_path / "f.yaml").write_text("master: m.dss\nprotection: Head\nmanual: all\nremote: Head\n")


def scenario(*tables, **keys):
    return {"feeder": "m.dss", "faults": ["Line.A"], "tables": list(tables)} | keys


def loaded(*tables, **keys):
    return check_scenario(open_document(scenario(*tables, **keys), "scenario"))


def csv(text, encoding="utf-8"):
    with open("t.csv", "w", encoding=encoding, newline="") as file:
        file.write(text)
    return "t.csv"


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    book.save("t.xlsx")
    return "t.xlsx"


def customers(*tables, **keys):
    file, model = loaded(*tables, **keys)
    return find_places(file, model.network).customers.tolist()


def problems(*tables, **keys):
    with pytest.raises(InputError) as error:
        loaded(*tables, **keys)
    return error.value.problems


def test_the_columns_of_loads():
    text = "element,customers,sector,priority,sheddable\n007,5,,3,yes\n1e3,,residential,,no\n"
    file, model = loaded(csv(text))
    places = find_places(file, model.network)
    assert places.customers.tolist() == [5, 20, 1]
    assert places.priorities.tolist() == [3, 1, 1]
    assert places.sheddable.tolist() == [True, False, False]
    assert places.sectors == ("", "residential", "")


def test_the_columns_of_lines():
    text = """element,linecode,kind,control,underground,rating_amps,pickup_amps,failures_per_km_year,repair_minutes
        ,007,,,,200,,0.1,90
        ,UG,,,yes
        A,,recloser,manual,,,150
        Lat,,disconnect
        Sw,,tie
        Tie,,switch
        Head,,,locked"""
    file, model = loaded(csv(text))
    network = model.network
    line = network.branch["Line.A"]
    assert (line.device, line.rating_amps, line.emergency_amps) == ("recloser", 200, pytest.approx(300))
    assert [(one.opens, one.amps) for one in network.pickups] == [("Line.A", 150)]
    assert [one.name for one in network.branches if one.is_cable] == ["Line.Lat"]
    assert (network.normally_open, network.manual) == ({"Line.Sw"}, {"Line.A"})
    assert (network.disconnects, network.locked) == ({"Line.Lat"}, {"Line.Head"})
    rate = failure_rates(model).of_element["Line.007"]
    assert (rate.per_year, rate.repair_minutes) == (pytest.approx(0.3), 90)
    assert any("closed switches of these ties: Line.Tie" in note for note in file.notes)


def test_a_table_wins_over_the_feeder_and_the_scenario_over_a_table():
    table = csv("element,control,customers,failures_per_year\nHead,manual\nSw,remote\nLoad.007,,5\n1e3,,6\nA,,,2\n")
    assert loaded(table, feeder="f.yaml")[1].network.manual == {"Line.Head", "Line.Lat", "Line.Tie"}
    network = {"remote": "Head", "manual": "Sw", "reliability": {"elements": "Line.*", "failures_per_year": 7}}
    file, model = loaded(table, feeder="f.yaml", network=network, loads={"customers": {"0*": 8}})
    assert model.network.manual == {"Line.Sw", "Line.Lat", "Line.Tie"}
    assert failure_rates(model).of_element["Line.A"].per_year == 7
    assert find_places(file, model.network).customers.tolist() == [8, 6, 1]


def test_a_scenario_made_from_a_loaded_one_keeps_its_tables():
    file, _ = loaded(csv("element,control\nLine.*,manual\n"))
    keys = load_scenario(file.document.with_values({"network.remote": "Sw"})).feeder.merged()
    assert set(keys.manual) == {"Line.Head", "Line.Lat", "Line.Tie"}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("Load.*,4\n007,7", [7, 4, 4]),
        ("007,7\nLoad.*,4", [7, 4, 4]),
        ("007,10\nLoad.*,4", [4, 4, 4]),
        ("Load.*,4\n007,10", [10, 4, 4]),
        ("007,7\n007,10", [7, 20, 1]),
        ("007,7\n007,8", [8, 20, 1]),
    ],
)
def test_which_row_wins(rows, expected):
    assert customers(csv(f"element,customers\n{rows}\n")) == expected


def test_a_pattern_closes_no_tie_and_undoes_no_lock(tmp_path):
    (tmp_path / "f.yaml").write_text("master: m.dss\nlocked: Sw\n")
    network = loaded(csv("element,kind,control\nLine.*,switch,manual\n"), feeder="f.yaml")[1].network
    assert (network.normally_open, network.locked) == ({"Line.Tie"}, {"Line.Sw"})
    assert "Line.Sw" in loaded(csv("element,control\nSw,manual\n"), feeder="f.yaml")[1].network.manual


@pytest.mark.parametrize("seed", range(8))
def test_csv_files_as_people_save_them(seed):
    draw = random.Random(seed)
    separator = ",;\t|"[seed % 4]
    half = "2,5" if separator != "," else '"2,5"'
    rows = [["007", half, ""], ["1E3", "1 200", '"two\nlines"'], ["école", "3", ""], ["Total", "1205", ""]]
    rows = [
        ["Customers by load, 2024"],
        [],
        [draw.choice(["ELEMENT", " Element "]), "Customers", "Notes"],
        [""] * 3,
        *rows,
    ]
    text = draw.choice(["\n", "\r\n", "\r"]).join(separator.join(row) for row in rows)
    assert customers(csv(text, draw.choice(["utf-8-sig", "utf-16", "cp1252"]))) == [2.5, 1200, 3]


def test_a_workbook_as_people_save_it():
    def edit(book):
        book["Loads"]["B4"].number_format = "000"
        book["Loads"].merge_cells("C5:C6")
        book["Old"].sheet_state = "hidden"

    loads = [["Customers"], [], [None, "Element", "Customers"], [None, 7, 3], [None, "1e3", 6], [None, "École"]]
    lines = [["element", "Failures / year"], ["A", 1.234]]
    file, model = loaded(workbook(edit, About=[["By Ann"]], Loads=loads, Lines=lines, Old=[loads[2][1:], ["007", 9]]))
    assert find_places(file, model.network).customers.tolist() == [3, 6, 6]
    assert failure_rates(model).of_element["Line.A"].per_year == 1.234
    assert [note.split()[2] for note in file.notes] == ["About", "Old"]


@pytest.mark.parametrize(
    ("rows", "row", "words"),
    [
        ([["element", "custmers"], ["007", 1]], 1, "Did you mean customers?"),
        ([["element", "customers"], [], ["Load.1e4", 1]], 3, "Did you mean Load.1e3?"),
        ([["element", "customers"], [7, 1]], 2, "Did you mean 007?"),
        ([["linecode", "rating_amps"], ["ugg", 1]], 2, "Did you mean ug?"),
        ([["007", 2], ["element", "customers"], ["1e3", 1]], 1, "stands above the header"),
        ([["element", "customers"], ["#N/A", 1]], 2, "is not a load"),
        ([["element", "customers"], ["007", -1]], 2, "is out of range"),
        ([["element", "customers"], ["007", "1.250"]], 2, "thousands separator"),
        ([["element", "customers"], ["007", "=1+1"]], 2, "saved without its value"),
        ([["element", "customers"], ["007", "#REF!"]], 2, "is not a number"),
        ([["element", "customers"], [None, 3]], 2, "no element or linecode"),
        ([["element", "customers"], ["007", 3, 5]], 2, "no header"),
        ([["element", "customers"], ["A", 3]], 2, "does not apply to Line.A"),
        ([["element", "control"], ["A", "manual"]], 2, "give a kind"),
        ([["element", "kind"], ["A", "reclosure"]], 2, "Did you mean recloser?"),
        ([["element", "sector"], ["007", "residental"]], 2, "Did you mean residential?"),
        ([["element", "failures_per_year", "failures_per_km_year"], ["A", 1, 2]], 2, "has two rates"),
    ],
)
def test_a_mistake_names_its_file_sheet_and_row(rows, row, words):
    (problem,) = problems(workbook(Assets=rows))
    assert problem.file.endswith("t.xlsx, sheet Assets")
    assert problem.line == row
    assert words in str(problem)


def test_only_a_hash_before_the_name_takes_a_row_out():
    assert customers(csv("# From billing\nelement,customers\n#007,3\n1e3,4\n")) == [10, 4, 1]
    assert customers(csv("# id,element,customers\n#12,007,3\n# the end\n")) == [3, 20, 1]


def test_an_open_quote_swallows_no_rows():
    (problem,) = problems(csv('element,customers,notes\n007,3,"old\n1e3,4,\n'))
    assert (problem.line, problem.reason) == (2, "has a quote that is never closed")


@pytest.mark.slow
def test_what_is_too_large_or_no_workbook_is_refused():
    with zipfile.ZipFile("t.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(50_000_001))
    assert "limit of 50 MB" in str(problems("t.xlsx"))
    assert "limit of 5 MB" in str(problems(csv("x" * 5_000_001)))
    assert "2,000,000 cells" in str(problems(workbook(Wide=[{"XFD": 1}] * 130)))
    with open("t.xlsx", "w") as file:
        file.write("element,customers")
    assert "is not an .xlsx workbook" in str(problems("t.xlsx"))


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_a_table_that_is_read_back_changes_nothing(name):
    assert CliRunner().invoke(app, ["inspect", "f.yaml", "--table", name]).exit_code == 0
    with_table, _ = loaded(name, feeder="f.yaml")
    without, _ = loaded(feeder="f.yaml")
    assert scenario_data(with_table) == scenario_data(without)
    assert with_table.notes == without.notes
    with pytest.raises(InputError, match="already exists"):
        restorsim.inspect("m.dss", table=name)
    restorsim.inspect("m.dss", table=name, overwrite=True)


def test_inspect_fills_in_what_was_read():
    table = restorsim.inspect("f.yaml", table="t.xlsx").table.set_index("element")
    assert table["kind"].dropna().to_dict() == {
        "Line.Head": "breaker",
        "Line.Sw": "switch",
        "Line.Lat": "fuse",
        "Line.Tie": "tie",
    }
    # OpenDSS's defaults are 0.1 faults for each unit of length, of which 20 % are permanent, and 3 hours.
    assert table.loc["Line.A"].dropna().to_dict() == {
        "linecode": "007",
        "underground": "no",
        "rating_amps": 300,
        "failures_per_km_year": 0.02,
        "repair_minutes": 180,
    }
    assert "007" in [cell.value for cell in openpyxl.load_workbook("t.xlsx").active["B"]]


def test_a_dataframe_is_a_table_and_a_run_folder_needs_none():
    table = pd.DataFrame({"element": ["1e3", "Sw"], "customers": [50, None], "kind": [None, "recloser"]})
    assert customers(table.set_index("element")) == [10, 50, 1]
    keys = scenario(steps=2, controller={"strategy": "none"}, faults=["Line.007"])
    first = restorsim.run(keys, overrides={"tables": table}, out="run", report=False)
    file, model = check_scenario(open_document("run/scenario.yaml", "scenario"))
    assert find_places(file, model.network).customers.tolist() == [10, 50, 1]
    assert model.network.branch["Line.Sw"].device == "recloser"
    assert first.summary["energy_not_served_kwh"] > 0


@pytest.mark.slow
def test_a_saved_scenario_may_be_larger_than_a_typed_one(tmp_path):
    saved = scenario_files(*loaded(description="x" * 1_100_000))["scenario.yaml"]
    (tmp_path / "saved.yaml").write_bytes(saved)
    assert len(open_document("saved.yaml", "scenario").data["description"]) == 1_100_000


@pytest.mark.slow
def test_a_study_counts_by_its_table():
    rates = pd.DataFrame({"element": ["Line.*", "Lat"], "failures_per_year": [0, 0.5], "repair_minutes": [None, 60]})
    people = pd.DataFrame({"element": ["École"], "customers": [30]})
    study = restorsim.contingencies(
        {"feeder": "m.dss", "tables": [rates, people]}, workers=1, out="study", report=False
    )
    # The fuse puts out 30 of the 60 customers, for an hour every other year.
    assert study.summary["annual"]["saifi"] == pytest.approx(0.25)
    assert study.summary["annual"]["saidi_minutes"] == pytest.approx(15)

    def again():
        return restorsim.contingencies(
            {"feeder": "m.dss", "tables": [rates, people]}, workers=1, out="study", report=False
        )

    rates.loc[1, "failures_per_year"] = 1
    assert again().summary["annual"]["saifi"] == pytest.approx(0.5)
    people.loc[0, "customers"] = 31
    with pytest.raises(InputError, match="École was 30 and is now 31"):
        again()


def test_a_profile_may_be_a_sheet():
    day = [["Winter"], [], ["time", "load"], [datetime.time(0, 0), 0.5], [datetime.time(0, 15), 1.125]]
    name = workbook(Day=day, Other=[["value"], [1]])
    profile = loaded(loads={"profile": {"file": name, "sheet": "day"}})[0].scenario.loads.profile
    assert (profile.minutes, profile.values) == ((0, 15), (0.5, 1.125))
    assert "Name one of Day, Other as `sheet`" in str(problems(loads={"profile": name}))


def test_a_later_row_that_undoes_a_wildcard_is_told():
    table = csv("element,customers\nLoad.*,50\nLoad.007,10\n")
    told = "Load.007 keeps the model's own customers, since a later row gives it and so overrides t.csv, row 2."
    assert told in " ".join(restorsim.run(scenario(table, steps=1), report=False).summary["warnings"])
