"""The crews' jobs, with their customers and clock times."""

import re
from pathlib import Path

import pandas as pd
import pytest

import restorsim
from feeders import study

INF = float("inf")
LATERAL = "\n".join(
    f"New Line.{bus} bus1={before} bus2={bus} length=1 units=m\nNew Load.{bus} bus1={bus} kV=12.47 kW=10 numcust={size}"
    for before, bus, size in (("a3", "near", 2), ("near", "far", 5))
)


class FarthestFirst:
    def assign(self, board):
        return [sorted(board.jobs)]


def lateral(*faults, dispatch="rho", **keys):
    """One crew starts at minute 5, takes no time to travel, and needs an hour for each job."""
    faults = [{"isolate": "element", "repair_minutes": 60} | fault for fault in faults]
    return study(LATERAL, faults=faults, crews={"count": 1, "speed_km_h": INF, "dispatch": dispatch}, **keys)


def jobs_of(run):
    return run.crews[["element", "done_minutes", "customers", "customers_back_minutes"]].to_numpy().tolist()


def table_of(folder):
    table = Path(folder, "report.html").read_text(encoding="utf-8").partition('id="jobs"')[2].partition("</table>")[0]
    return [re.findall(r">([^<]+)</t[dh]>", row) for row in table.split("<tr>")[2:]]


@pytest.mark.parametrize(
    ("dispatch", "jobs"),
    [
        ("rho", [["Line.near", 65, 2, 65], ["Line.far", 125, 5, 125]]),
        (FarthestFirst, [["Line.far", 65, 5, 125], ["Line.near", 125, 2, 125]]),
    ],
)
def test_customers_belong_to_the_last_fault_on_their_way_and_wait_for_all(dispatch, jobs):
    assert jobs_of(restorsim.run(lateral({"element": "near"}, {"element": "far"}, dispatch=dispatch))) == jobs


def test_a_later_fault_takes_no_customers_from_an_earlier_job():
    faults = {"element": "near"}, {"element": "far", "at_minutes": 100}, {"element": "near", "at_minutes": 200}
    assert jobs_of(restorsim.run(lateral(*faults))) == [
        ["Line.near", 65, 7, 65],
        ["Line.far", 160, 5, 160],
        ["Line.near", 260, 7, 260],
    ]


def test_customers_that_a_tie_reaches_are_back_before_the_repair():
    """Behind A12 are a2 and a3, with one customer each, and the lateral's seven."""
    assert jobs_of(restorsim.run(lateral({"element": "A12"}))) == [["Line.A12", 65, 9, 5]]


def test_the_page_gives_the_jobs_by_the_clock_and_an_older_folder_those_times_that_it_has():
    faults = {"element": "near"}, {"element": "far"}, {"element": "Tie", "repair_minutes": INF}
    restorsim.run(lateral(*faults, start_hour=47.5, steps=20), out="out")
    rows = [
        ["Crew 1", "Line.near", "23:35", "23:35", "day 2, 00:35", "day 2, 00:35", "2"],
        ["Crew 1", "Line.far", "day 2, 00:35", "day 2, 00:35", "not by the end", "not by the end", "5"],
    ]
    assert table_of("out") == rows
    assert "No crew was sent to Line.Tie." in Path("out/report.html").read_text(encoding="utf-8")
    pd.read_csv("out/crews.csv").iloc[:, :5].to_csv("out/crews.csv", index=False)
    restorsim.report("out")
    assert table_of("out") == [row[:5] for row in rows]
