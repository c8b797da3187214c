"""Profiles as people save them give the clean file's minutes and factors, or a message that names the line."""

from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import restorsim
from feeders import study
from restorsim import InputError
from restorsim.scenario.loading import load_scenario, scenario_data
from restorsim.scenario.opening import open_document


def load(profile):
    Path("model.dss").touch()
    keys = {"feeder": "model.dss", "faults": ["L1"], "step_minutes": 5, "loads": {"profile": profile}}
    return load_scenario(open_document(keys, "scenario"))


def read(text, **keys):
    """The minutes, factors and notes of a file whose lines are written with / between them."""
    Path("day.csv").write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
    file = load({"file": "day.csv"} | keys)
    return list(file.scenario.loads.profile.minutes), list(file.scenario.loads.profile.values), file.notes


def table(header, *times):
    return " / ".join(
        [f"{header},load", *(f"{time},{value}" for time, value in zip(times, (0.5, 1, 0.8), strict=True))]
    )


@pytest.mark.parametrize(
    "text",
    [
        table("elapsed_minutes", 0, 60, 120),
        table("ElapsedSeconds", 0, 3600, 7200),
        table("t_ms", 0, 3600000, 7200000),
        table("Hour of day", 23, 0, 1),
        table("Hour ending", 1, 2, 3),
        table("minute", 60, 120, 180),
        table(",start", "0,06:00", "1,07:00", "2,08:00"),
        table("#,minutes", "1,0", "2,60", "3,120"),
        table("# minutes", 0, 60, 120),
        table("when", "11 pm", "12:00 AM", "1:00 a.m."),
        table("time", "23:00", "24:00", "01:00"),
        table("time", "0600", "0700", "0800"),
        table("time", "06.00", "07.00", "08.00"),
        table("Hour (15 min data)", 0, 1, 2),
        "Load over the peak kW, in pu / " + table("time", 0, 60, 120),
        "Feeder of 2 MW / time,load (pu) / 0,0.5 / 60,1 / 120,0.8",
        table("slot", "06:00-07:00", "07:00-08:00", "08:00-09:00"),
        table("end,start", "07:00,06:00", "08:00,07:00", "08:30,08:00"),
        table("time (mm:ss)", "00:00", "60:00", "120:00"),
        table("", "0 days 00:00:00", "0 days 01:00:00", "0 days 02:00:00"),
        table("x", "0 min", "60 min", "2h"),
        table("x", "2024-03-01T06:00:00.000Z", "2024-03-01T07:00:00.000Z", "2024-03-01T08:00:00.000Z"),
        table("x", "20240301T060000Z", "20240301T070000Z", "20240301T080000Z"),
        table("x", "2024-10-27 02:00+02:00", "2024-10-27 02:00+01:00", "2024-10-27 03:00+01:00"),
        table("x", "2024-11-03 01:00-04", "2024-11-03 01:00-0500", "2024-11-03 07:00Z"),
        table("x", "11/3/2024 1:00 AM EDT", "11/3/2024 1:00 AM EST", "11/3/2024 2:00 AM EST"),
        table("x", "2024-03-01 23:00", "2024-03-02", "2024-03-02 01:00"),
        table("x", "2024-03-01 23:00", "2024-03-01 24:00", "2024-03-02 01:00"),
        table("x", "01/03/24 23:00", "02/03/24 00:00", "02/03/24 01:00"),
        table("x", "29-Feb-24 23:00", "01-Mar-24 00:00", "01-Mar-24 01:00"),
        table("x", '"Fri, March 1, 2024 6:00"', '"Fri, March 1, 2024 7:00"', '"Fri, March 1, 2024 8:00"'),
        table("Date,Time", "2024-03-01,23:00", "2024-03-02,00:00", ",01:00"),
        table("Date,HE", "12/31/2023,24", "1/1/2024,1", "1/1/2024,2"),
        table("Year,Month,Day,Hour,Minute", "2024,2,29,23,30", "2024,3,1,0,30", "2024,3,1,1,30"),
        table("day,hour", "1,23", "2,0", "2,1"),
        table("day,time", "Mon,23:00", "Tue,00:00", "Tue,01:00"),
        table("hours,minutes", "0,0", "1,60", "2,120"),
        table("feeder,minutes", "A,0", "A,60", "A,120"),
        table("time", 45352.25, 45352.29167, 45352.33333),
        table("timestamp", 1709272800, 1709276400, 1709280000),
        table("timestamp", 1709272800000, 1709276400000, 1709280000000),
        table("timestamp", 202403012300, 202403020000, 202403020100),
        "2024-03-01 / Feeder,7 / time,load / h,% / 0,50 / 1,100 / 2,80 / Average,76.7 / Exported by us",
        "time,load_pct / 08:00,80 / 07:00,100 / 06:00,50",
        'minutes,"Load\n(percent)",remark / 0,50,low / 60,100,peak / 120,80,',
        "time,load / ---,--- / 0,0.5 / 60,1 / 120,0.8",
        "minutes  load / 0  0.5 / 60  1 / 120  0.8",
        "seconds;load / 0;0,5 / 3 600;1 / 7.200,0;0,8 / Summe;2,3 / (3 rows)",
        'seconds,load / 0,"0,5" / "3,600.0",1 / "7,200","0,8"',
        "minutes,load_15min / 0,0.5 / minutes,load_15min / 60,1 / 120,0.8",
    ],
)
def test_ways_to_write_three_hourly_values(text):
    assert read(text)[:2] == ([0, 60, 120], [0.5, 1, 0.8])


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        (table("time", "2024-03-01 06:00", "2024-03-01 07:00", "2024-03-02 08:00"), [0, 60, 1560]),
        (table("date", "2024-02-28", "2024-02-29", "2024-03-02"), [0, 1440, 4320]),
        (table("date", "01.03.2024", "02.03.2024", "03.03.2024"), [0, 1440, 2880]),
        (table("date", "12/03/2024", "13/03/2024", "14/03/2024"), [0, 1440, 2880]),
        (table("date", 45352, 45353, 45354), [0, 1440, 2880]),
        (table("day,time", "1,06:00", "2,07:00", "3,06:00"), [0, 1500, 2880]),
        (table("timestep", 1, 2, 3), [0, 5, 10]),
        *((table(header, 1, 2, 3), [0, 30, 60]) for header in ("Half hour", "HalfHour", "1/2 hour", "30-min period")),
        *((table(header, 0, 1, 2), [0, 15, 30]) for header in ("Quarter-hour of day", "Viertelstunde", "time (15min)")),
        (table("time (15min)", 0, 15, 30), [0, 15, 30]),
        (table("half hour", 48, 1, 2), [0, 30, 60]),
        (table("half hour", 48, 49, 50), [0, 30, 60]),
        (table("half hour", "06:00", "06:30", "07:00"), [0, 30, 60]),
        (table("date,half hour", "2024-03-01,47", "2024-03-01,48", "2024-03-03,1"), [0, 30, 1500]),
        ("Time;Load / 00.00;0,5 / 00.30;1 / 01.00;0,8", [0, 30, 60]),
        (table("date,hour", "2024-03-01,09.45", "2024-03-01,10.00", "2024-03-01,10.15"), [0, 15, 30]),
        (table("hours", "0.00", "0.50", "1.00"), [0, 30, 60]),
        (",0 / 0,0.5 / 1,1 / 2,0.8", [0, 5, 10]),
        ("load /  / 0,5 /  / 1 /  / 0,8", [0, 5, 10]),
        ("# made by hand / load / 0.5 / # noon / 1 / 0.8 /  / Source: us", [0, 5, 10]),
    ],
)
def test_dates_count_and_rows_without_times_are_steps(text, minutes):
    assert read(text)[:2] == (minutes, [0.5, 1, 0.8])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("load / 0.6 / #N/A / 0.8", 3, "missing value"),
        ("load / NaN / 0.6 / 0.8", 2, "missing value"),
        ("load / 0.6 / 0.8 / #DIV/0!", 4, "missing value"),
        ("load / 0.6x / 0.8", 2, "not a factor"),
        ("load / 0.6 /  / 0.8", 3, "is empty"),
        ("load,wind / 0.6,1 / , / 0.8,1", 3, "is empty"),
        ("load / 0.6 / 0.8 / Total / 1.4", 4, "not a factor"),
        ("time,load / midnight,0.5 / 01:00,1 / 02:00,1", 2, "not a time"),
        ("time,load / 0,0.6 / 60,0.8 / ,1.4", 4, "not a time"),
        (table("offset", 0, 60, 120), 2, "looks like times"),
        (table("", 0, 60, 120), 2, "looks like times"),
        (table("load_time_min", 0, 60, 120), 2, "looks like times"),
        (table("duration (min)", 30, 60, 90), 2, "how long"),
        (table("day,hour", "31,23", "1,0", "1,1"), 3, "month ends"),
        ("load / about 0.6 / 0.8", 2, "not a factor"),
        (table("step", 1, 2, 4), 2, "some missing"),
        (table("x", "H1", "H2", "H3"), 2, "looks like times"),
        (table("minutes", 10, 60, 120), 2, "is not 0"),
        (table("time", 0, 0.0417, 0.0833), 4, "minutes, hours or days"),
        ("time,load / 0,1 / 30,1 / 100,1 / 130,1", 5, "no colon"),
        (table("date", "01/03/2024", "02/03/2024", "03/03/2024"), 3, "more than one date"),
        (table("date", "2024-02-28", "2024-02-30", "2024-03-01"), 3, "not a date"),
        (table("day,time", "Mon,06:00", "Tue,07:00", "Tue,08:00"), 3, "not a date"),
        (table("x", "2024-10-27 01:00", "2024-10-27 02:00", "2024-10-27 02:00"), 4, "daylight saving"),
        (table("x", "2024-03-01 06:00Z", "2024-03-01 07:00", "2024-03-01 08:00Z"), 3, "no time zone"),
        (table("hour ending", 1, 2, 4), 2, "intervals differ"),
        ("time,load / 18:00,1 / 06:00,0.5", 3, "next day"),
        ("time,load / 0,60 / 30,80", 2, "percentage"),
        ("time,load / min,MW / 0,0.6 / 30,0.8", 4, "is a power"),
        ("Feeder load in MW / time,load / 0,1.2 / 60,1.4", 4, "Feeder load in MW"),
        ("# unit: kVA / load / 1.2 / 1.4", 4, "is a power"),
        ("time,load,unit / 0,1.2,MW / 60,1.4,MW", 3, "is a power"),
        *((f"time,load ({unit}) / 0,0.2 / 60,0.4", 3, "another unit") for unit in ("kA", "A", "MVAr", "kVAr", "MWe")),
        ("time,load / 0,1.2 MW / 60,1.4 MW", 2, "unit in its cell"),
        (table("half hour", 0, 30, 60), 2, "one by one"),
        (table("hour", "17.00", "17.15", "17.30"), 3, "no colon"),
        (table("time", 0, 0.3, 1), 4, "no colon"),
        (table("date,period", "2024-03-01,1", "2024-03-01,2", "2024-03-01,3"), 3, "half hour"),
        ("time,load % / 0,0.6 / 30,0.8", 3, "factors or percentages"),
        ("load / 1,250 / 1,500", 2, "thousands separator"),
    ],
)
def test_what_is_missing_or_in_doubt_is_refused_by_its_line(text, line, cause):
    with pytest.raises(InputError, match=cause) as raised:
        read(text, column="load %" if "%" in text else "load")
    assert raised.value.problems[0].line == line and raised.value.problems[0].fix


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("step,load / 1,0.6 / 2,0.8 / Total,1.4", 'line 4 ("Total")'),
        (table("hour", 1, 2, 3), "taken as minute 0"),
        (table("minutes", 120, 60, 0), "newest row"),
        (table("time", 0, 1, 2), "read as minutes"),
        (table("x", "03/01/2024 23:00", "03/02/2024 00:00", "03/02/2024 01:00"), "month first"),
        (table("x", "2024-03-31 00:00", "2024-03-31 01:00", "2024-03-31 03:00"), "daylight saving"),
        ("load / 1 / 3", "3 times nominal"),
    ],
)
def test_what_is_skipped_or_assumed_is_noted(text, note):
    (only,) = read(text)[2]
    assert note in only


def test_a_clean_file_has_no_notes():
    assert read("time,load,solar / 0,0.5,0 / 60,1,0.2", column="solar") == ([0, 60], [0, 0.2], ())


@pytest.mark.parametrize("header", ["time,load,min", "time,load,h"])
def test_a_quantity_headed_like_a_unit_of_time_is_no_time(header):
    assert read(f"{header} / 0,0.5,0 / 60,1,0.3", column="load")[0] == [0, 60]


def test_notes_of_a_feeder_file_reach_the_scenario():
    Path("model.dss").touch()
    Path("sun.csv").write_text("minutes,sun\n0,0.5\n60,1\nTotal,1.5\n")
    Path("feeder.yaml").write_text("master: model.dss\nrenewables: [{name: S, bus: a, kw: 1, profile: sun.csv}]")
    (note,) = load_scenario(open_document({"feeder": "feeder.yaml", "faults": ["L1"]}, "scenario")).notes
    assert note.startswith("sun.csv: line 4")


def test_divide_by_states_the_scale():
    assert read('load kW / 950 / "1,900"', divide_by=1900)[1] == [0.5, 1]
    assert read("load % / 50 / 100", divide_by=100)[1] == [0.5, 1]
    assert load({"values": [60, 80], "divide_by": 100}).scenario.loads.profile.values == (0.6, 0.8)
    assert load({"values": [60, 80], "divide_by": 1}).scenario.loads.profile.values == (60, 80)


@pytest.mark.parametrize("profile", [[60, 80], 80, {"values": [60, 80], "minutes": [0, 30]}, [900, 1200]])
def test_percentages_and_kw_are_not_taken_for_factors(profile):
    with pytest.raises(InputError, match=r"percentage.*divide_by"):
        load(profile)


def test_a_saved_profile_loads_unchanged_however_large():
    saved = {"values": [60.0, 80.0], "minutes": [0.0, 5.0], "every_minutes": None, "file": None, "column": None}
    for profile in (saved, {"values": [600, 800], "divide_by": 10}):
        assert yaml.safe_load(yaml.safe_dump(scenario_data(load(profile))))["loads"]["profile"] == saved


def test_a_run_and_its_folder_give_the_energy_of_the_profile():
    Path("day.csv").write_text("when,load_pct\n2024-03-01T23:55Z,50\n2024-03-02T00:05Z,100\n")
    first = restorsim.run(study(loads={"profile": "day.csv"}, steps=3), strategy="none", out="out", report=False)
    for run in (first, restorsim.run("out/scenario.yaml")):
        assert run.summary["energy_not_served_kwh"] == pytest.approx(200 * (0.5 * 10 + 5) / 60)


DATE_FORMS = ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y %H:%M:%S", "%d %b %Y %H:%M", "%H:%M"]
TIME_FORMS = {
    "minutes": lambda moment, minutes: [str(minutes)],
    "elapsed (s)": lambda moment, minutes: [str(minutes * 60)],
    "offset": lambda moment, minutes: [str(minutes)],
    "epoch": lambda moment, minutes: [str(int(moment.timestamp()))],
    "Date": lambda moment, minutes: [f"{25569 + moment.timestamp() / 86400:.6f}"],
    "stamp": lambda moment, minutes: [moment.astimezone(timezone(timedelta(hours=minutes % 2))).isoformat()],
    "date|time": lambda moment, minutes: [f"{moment:%d/%m/%Y}", f"{moment:%H:%M}"],
    "date|hour|minute": lambda moment, minutes: [f"{moment:%Y-%m-%d}", str(moment.hour), str(moment.minute)],
} | {
    f"when {'x' * (index + 1)}": lambda moment, minutes, form=form: [moment.strftime(form)]
    for index, form in enumerate(DATE_FORMS)
}


@settings(derandomize=True, max_examples=300, deadline=None, suppress_health_check=list(HealthCheck), database=None)
@given(
    start=st.datetimes(datetime(2001, 1, 1), datetime(2029, 1, 1)),
    rows=st.lists(st.tuples(st.integers(1, 180), st.integers(3, 150)), min_size=3, max_size=8),
    form=st.sampled_from(sorted(TIME_FORMS)),
    separator=st.sampled_from(",;\t"),
    habits=st.sets(st.sampled_from(["comma", "percent", "index", "title", "total", "reversed", "quoted", "gap"])),
)
def test_any_way_to_write_a_profile_gives_that_profile_or_a_message(start, rows, form, separator, habits):
    start = start.replace(second=0, microsecond=0, tzinfo=UTC)
    minutes = [sum(gap for gap, _ in rows[:index]) for index in range(len(rows))]
    factors = [percent / 100 for _, percent in rows]
    values = [str(percent) for _, percent in rows] if "percent" in habits else [str(factor) for factor in factors]
    if "comma" in habits:
        values = [value.replace(".", ",") for value in values]
    if "gap" in habits:
        values[1] = "#N/A"
    header = [*form.split("|"), "load (%)" if "percent" in habits else "load"]
    body = [
        [*TIME_FORMS[form](start + timedelta(minutes=at), at), one] for at, one in zip(minutes, values, strict=True)
    ]
    if "reversed" in habits:
        body.reverse()
    if "index" in habits:
        header, body = ["", *header], [[str(index), *row] for index, row in enumerate(body)]
    if "total" in habits:
        body.append(["Total", *[""] * (len(header) - 2), "9"])
    lines = [separator.join(f'"{cell}"' if "quoted" in habits else cell for cell in row) for row in [header, *body]]
    text = "\n".join(["Feeder 7, winter", "", *lines] if "title" in habits else lines)
    is_split = "comma" in habits and separator == "," and not {"quoted", "percent"} & habits
    if is_split or "gap" in habits or form == "offset":
        with pytest.raises(InputError):
            read(text, column="load")
    else:
        assert read(text, column="load")[:2] == (pytest.approx(minutes), factors)
