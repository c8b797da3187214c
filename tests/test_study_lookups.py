"""Looking up failures, load points and projects in a study's report, and what its lists say of ties."""

import random
import re
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

import restorsim
from feeders import study
from restorsim.cli.reliability_account import describe_study
from restorsim.reports.contingencies.heat_map import colour_groups
from test_browser import CHROMIUM, browser, opened  # noqa: F401
from test_contingencies import FAILS_AT_A2, TEXTBOOK, small
from test_investing import chain
from test_reports import data_of

pytestmark = pytest.mark.xdist_group("browser")
in_browser = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on the PATH")
TAPS = [f"Line.tap{number}" for number in range(12, 0, -1)]
"""They tie on customer minutes, so the one that loses most energy comes first."""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Twelve fused taps each lose 0.5 x 240 customer minutes a year. Two lines at a2 share a run, which costs least.

    That run keeps a2 off for 120 minutes, and a1 and a3 for the 60 that manual switches take.
    """
    lines = [f"New Line.{name} bus1=a2 bus2={name}_end length=1 units=km" for name in ("near", "<b>far")]
    for number in range(1, 13):
        lines.append(f"New Line.tap{number} bus1=b1 bus2=t{number} length=1 units=km")
        lines.append(f"New Load.t{number} bus1=t{number} kV=12.47 kW={5 * number} kvar=0")
    rates = [
        {"elements": "Line.*", "failures_per_year": 0},
        {"elements": "tap*", "failures_per_year": 0.5, "repair_minutes": 240},
        {"elements": ["near", "*far"], "failures_per_year": 0.1, "repair_minutes": 120},
    ]
    network = {"reliability": rates, "fuses": "tap*", "manual": ["A12", "A23"]}
    folder = tmp_path_factory.mktemp("lookups")
    with chdir(folder):
        scenario = study("\n".join(lines), network=network, field={"manual_minutes": 60}) | TEXTBOOK
        scenario["controller"] = {"strategy": "greedy"}
        return restorsim.contingencies(scenario, out="out", automate=2, workers=1), folder / "out"


@pytest.fixture
def found(made):
    shutil.copytree(made[1], "out")
    return made[0]


def names(page, table):
    return page.locator(f"#{table} tbody button").all_inner_texts()


def status(page, table):
    return page.inner_text(f"#{table} [role=status]")


def ringed(page):
    return page.get_attribute("[data-found]", "data-found")


def test_the_terminal_and_the_notebook_tell_of_ties_and_of_cumulative_savings(found):
    told = describe_study(found, Path("out"))
    for text in (told, found._repr_html_(), Path("out/report.html").read_text(encoding="utf-8")):
        assert "2 more failures tie with the last: Line.tap1, Line.tap2." in text and "are cumulative" in text
    # Each switch spares one customer 60 minutes, in 0.2 failures a year.
    savings = re.findall(r"^Line\.A\d\d +(\d+) +(\d+) ", told, re.M)
    assert savings == [("12", "12"), ("12", "24")]


@in_browser
def test_failures_are_searched_by_any_element_and_sorted_by_keyboard(browser, found):  # noqa: F811
    with opened(browser) as page:
        assert names(page, "worst") == TAPS[:10]
        assert status(page, "worst") == "The first 10 of 13. 2 more tie with the last."
        assert "2 more tie with the last" in page.text_content("#diagram")
        page.press("#worst .more", "Enter")
        assert page.locator("#worst tbody td:first-child").all_inner_texts() == ["1"] * 12 + ["13"]
        head = page.locator("#worst thead th", has_text="Waits (kW)")
        head.get_by_role("button").press("Enter")
        assert names(page, "worst") == ["Line.near", *TAPS] and head.get_attribute("aria-sort") == "descending"
        page.keyboard.press("Space")
        assert names(page, "worst") == [*TAPS[::-1], "Line.near"]
        page.fill("#worst input", "FAR")
        assert page.inner_text("#worst tbody th").split("\n") == ["Line.near", "and 1 more, with Line.<b>far"]
        page.press("#worst tbody button", "Enter")
        assert ringed(page) == "Line.<b>far"
        assert "Line.<b>far: cuts off 200 kW once isolated, and 100 kW waits" in page.inner_text("#answer")
        page.keyboard.press("Enter")
        assert page.inner_text(":focus") == "Line.near"
        page.fill("#worst input", "nothing")
        assert status(page, "worst") == "No row has “nothing”."
        links = page.eval_on_selector_all(".lookup a", "links => links.map(link => link.getAttribute('href'))")
        assert links == ["contingencies.csv", "load_points.csv", "feeders.csv"]
        assert all(Path("out", link).is_file() for link in links)


@in_browser
def test_the_map_leads_to_the_tables(browser, found):  # noqa: F811
    with opened(browser) as page:
        page.locator("#diagram .rank").nth(2).click()
        assert names(page, "worst") == ["Line.tap10"]
        page.click("#worst .clear")
        assert names(page, "worst") == TAPS[:10]
        page.focus("#diagram > svg")
        page.keyboard.press("Enter")
        assert names(page, "worst") == ["Line.tap12"]
        page.fill("#find", "near_end")
        assert (names(page, "worst"), names(page, "loads")) == (["Line.near"], ["Load.a2"])
        assert "Load.a2: 24 minutes a year without supply, in 0.2 interruptions" in page.inner_text("#answer")
        page.fill("#find", "Line.B")
        assert "No failure of Line.B was run" in page.inner_text("#answer")
        page.fill("#find", "")
        assert page.inner_text("#answer") == "" and len(names(page, "loads")) == 10
        switch = found.summary["automation"][1]["switch"]
        page.locator("#diagram .automate").nth(1).hover()
        assert page.inner_text("#tip") == f"A2: automate {switch}"
        page.locator("#automation").get_by_text(switch).click()
        assert ringed(page) == switch


@in_browser
def test_load_points_are_sorted_on_a_phone(browser, found):  # noqa: F811
    with opened(browser, 360) as page:
        page.select_option("#loads select", "Nominal kW")
        page.click("#loads .reverse")
        assert names(page, "loads")[:3] == ["Load.t1", "Load.t2", "Load.t3"]
        page.fill("#loads input", "t1")
        page.locator("#loads").get_by_text("Load.t12").click()
        assert ringed(page) == "Load.t12" and "120 minutes a year" in page.inner_text("#answer")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


@in_browser
@pytest.mark.slow
def test_a_main_line_of_rbts_bus_4_cuts_off_what_lies_beyond_it(browser):  # noqa: F811
    restorsim.contingencies("rbts-bus4", only="Line.Main5", out="out", workers=1)
    with opened(browser) as page:
        page.fill("#find", "Line.Main5")
        # Load points 3 to 7, of 545, 545, 500, 415 and 415 kW.
        effect = "cuts off 2,420 kW once isolated, and nothing waits"
        assert effect in page.inner_text("#answer")
        page.keyboard.press("Enter")
        assert effect in page.inner_text("#tip")


@in_browser
@pytest.mark.slow
def test_a_failed_run_is_told_at_every_point_of_a_sweep(browser):  # noqa: F811
    Path("own.py").write_text(FAILS_AT_A2)
    scenario = small(controller={"strategy": "own.py:FailsAtA2"}, sweep={"clpu.peak": [1, 2]})
    restorsim.contingencies(scenario, workers=1, out="out")
    with opened(browser) as page:
        assert names(page, "worst") == ["Line.a1_spur", "Line.a2_spur"]
        assert "At clpu.peak = 1" in page.inner_text("#worst") and page.locator("#failed tbody tr").count() == 2
        page.fill("#find", "a2_spur")
        assert "its run failed, so it has no figures" in page.inner_text("#answer")


@in_browser
@pytest.mark.slow
def test_what_to_build_and_the_map_lead_to_each_other(browser):  # noqa: F811
    offers = [{"kind": "recloser", "lines": ["l3"], "cost": 7}]
    restorsim.invest(chain(investments=offers), budget=7, workers=1, out="out")
    with opened(browser) as page:
        page.click("#diagram .built")
        assert page.locator("#chosen tr.now").count() == 1
        page.fill("#find", "Line.l1")
        assert page.locator("#chosen tr.now").count() == 0
        page.press("#chosen button", "Enter")
        assert "l3" in ringed(page) and page.inner_text("#answer") == "No. 1: Recloser on Line.l3, for 7."


def test_one_aggregate_load_takes_only_its_own_colour():
    assert colour_groups([0, 0, 10, 11, 50, 55, 200, 210, 70_000]) == [[0], [10, 11], [50, 55], [200, 210], [70_000]]
    assert colour_groups([]) == [] and colour_groups([3, 3]) == [[3]]
    for seed in range(20):
        draw = random.Random(seed)
        values = [draw.uniform(50, 2000) for _ in range(draw.randint(4, 60))]
        groups = colour_groups([*values, 1e7])
        assert len(groups) == 5 and groups[-1] == [1e7] and list(np.concatenate(groups[:-1])) == sorted(values)


def test_the_legend_gives_the_values_that_each_colour_has(found):
    minutes = data_of("out")["diagram"]["layers"][0]
    assert [label for label, _ in minutes["key"]] == ["0", "12", "24", "120"]
    colours = {float(label): colour for label, colour in minutes["key"]}
    assert minutes["colours"] == [colours.get(value) for value in minutes["values"]] and len({*colours.values()}) == 4
