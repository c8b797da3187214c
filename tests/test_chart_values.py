"""What a run's charts draw between steps, and reading every kind of chart by keyboard and by a tap."""

from contextlib import chdir, contextmanager
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import restorsim
from feeders import random_system, study
from restorsim import Command
from restorsim.reports.charts import Chart, Series, Spread, cumulative
from restorsim.reports.html_page import render_page
from test_browser import CHROMIUM, browser  # noqa: F401
from test_reports import data_of

GENERATOR = {"name": "Gen", "bus": "a3", "kw": 300, "energy_kwh": 50}
STORE = {"name": "Store", "bus": "a2", "kw": 100, "capacity_kwh": 1000, "initial_kwh": 500}
ON_THE_GRID = STORE | {"name": "Charging", "bus": "b1"}
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on the PATH")
pytestmark = pytest.mark.xdist_group("browser")


class SharedIsland:
    def decide(self, seen):
        orders = [
            Command("dispatch", "Charging", -25),
            Command("dispatch", "Store", 80),
            Command("close", "Vsource.Gen"),
        ]
        return orders if seen.step == 1 else []


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """From minute 15, Store gives 80 kW of an island's 200. Gen gives 120, so its 50 kWh are gone at minute 40."""
    with chdir(tmp_path_factory.mktemp("island")):
        network = {"grid_forming": [GENERATOR], "storage": [STORE, ON_THE_GRID], "leave_out": "Tie"}
        restorsim.run(study(network=network, steps=4, step_minutes=15), strategy=SharedIsland(), out="out")
        return Path("out").resolve()


def lines(folder, name):
    (chart,) = (chart for chart in data_of(folder)["charts"] if chart["name"] == name)
    return {one["label"]: one for one in chart["series"]}


def test_a_unit_that_follows_has_its_loading(folder):
    step = restorsim.Run.load(folder).loadings.query("step == 2").set_index("element")
    units = step.loc[["Vsource.Gen", "Vsource.Store", "Vsource.Charging"]]
    assert units.kw.tolist() == pytest.approx([120, 80, -25], abs=0.01)
    assert units.loading_pct.tolist() == pytest.approx([40, 80, 25], abs=0.01)


@pytest.mark.parametrize(
    ("chart", "label", "expected"),
    [
        ("load", "Served, nominal", [200, 400, 400, 200, 200, 200]),
        ("sources", "Gen", [0, 40, 40, 0, 0, 0]),
        ("sources", "Store", [0, 80, 80, 0, 0, 0]),
        ("output", "Store", [0, 80, 80, 0, 0, 0]),
        ("output", "Charging", [0, -25, -25, -25, -25, -25]),
    ],
)
def test_charts_show_the_moment_at_which_a_unit_runs_out(folder, chart, label, expected):
    line = lines(folder, chart)[label]
    assert line["x"] == pytest.approx([0, 15, 30, 40, 45, 60], abs=0.01)
    assert line["y"] == pytest.approx(expected, abs=0.01)


def test_the_whole_load_is_named_and_a_stale_reading_is_not_drawn(folder):
    drawn = lines(folder, "load")
    assert drawn["Whole nominal load"]["y"] == [400, 400]
    assert [kw is None for kw in drawn["Drawn in AC, net of DER"]["y"]] == [False] * 3 + [True] + [False] * 2


@pytest.mark.parametrize("seed", range(3))
def test_the_area_above_the_load_served_is_the_energy_not_served(seed):
    system = random_system(seed)
    faults = [
        {"element": line, "at_minutes": 2 + 6 * at, "repair_minutes": 11} for at, line in enumerate(system.faults)
    ]
    run = restorsim.run(system.scenario(faults=faults, loads={"sheddable": "all"}, steps=6))
    for subject in (run, [run]):
        served, *_, whole = restorsim.plot(subject, "load").lines
        minutes, kw = served.get_data()
        area_kwh = np.diff(minutes) @ (whole.get_ydata()[0] - np.array(kw[:-1])) / 60
        assert area_kwh == pytest.approx(run.summary["energy_not_served_kwh"], rel=1e-4) and area_kwh > 0


def test_a_legend_is_clear_of_the_plot_and_the_title(folder):
    axis = restorsim.plot(folder, "load")
    FigureCanvasAgg(axis.figure).draw()
    legend = axis.get_legend().get_window_extent()
    assert axis.bbox.y1 <= legend.y0 and legend.y1 <= axis.title.get_window_extent().y0
    assert axis.bbox.x0 <= legend.x0 and legend.x1 <= axis.bbox.x1


def test_a_saved_diagram_shows_its_equipment_whole(folder):
    axis = restorsim.plot(folder, "diagram")
    FigureCanvasAgg(axis.figure).draw()
    markers = {one.get_label(): one for one in axis.collections[1:]}
    assert {"Source", "Generator or store", "Load served", "Load off", "Closed switch"} <= set(markers)
    for one in markers.values():
        radius = one.get_sizes()[0] ** 0.5 / 2 * axis.figure.dpi / 72
        assert all(axis.bbox.padded(-radius).contains(*at) for at in axis.transData.transform(one.get_offsets()))


@contextmanager
def shown(browser, path, width):  # noqa: F811
    page = browser.new_page(viewport={"width": width, "height": 700}, has_touch=True)
    errors = []
    page.on("pageerror", errors.append)
    page.goto(path.resolve().as_uri())
    yield page
    page.close()
    assert not errors


def tip(page):
    """After any scrolling has been told to the page."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.inner_text("#tip").split("\n") if page.is_visible("#tip") else None


def tap(page, chart, across, down):
    """At these shares of the chart's width and height."""
    chart.evaluate("chart => chart.scrollIntoView({block: 'center'})")
    tip(page)
    box = chart.bounding_box()
    page.touchscreen.tap(box["x"] + across * box["width"], box["y"] + down * box["height"])


@needs_chromium
def test_a_runs_charts_are_read_by_keyboard_and_by_a_tap(browser, folder):  # noqa: F811
    with shown(browser, folder / "report.html", 390) as page:
        output = page.get_by_role("application", name="Output of each unit")
        page.locator("figure", has=output).get_by_text("PNG").evaluate("button => button.focus({preventScroll: true})")
        page.keyboard.press("Tab")
        assert tip(page)[0] == "Time: 0 min"
        page.keyboard.press("ArrowRight")
        assert tip(page) == ["Time: 15 min", "Power", "Gen: 120 kW", "Store: 80 kW", "Charging: -25 kW"]
        assert "Store: 80 kW" in page.text_content("#chart-values")
        page.keyboard.press("Escape")
        assert tip(page) is None
        tap(page, page.get_by_role("application", name="Source loading"), 0.55, 0.5)
        assert tip(page)[0] == "Time: 30 min" and "Store: 80 % of rating" in tip(page)
        tap(page, page.get_by_role("application", name="Load served"), 0.7, 0.5)
        assert tip(page)[:3] == ["Time: 40 min", "Power", "Served, nominal: 200 kW"]
        page.locator("#chart-help").tap()
        assert tip(page) is None
        # Scrolling hides a tooltip, so it must be over before the pointer comes.
        output.evaluate("chart => chart.scrollIntoView({block: 'center'})")
        tip(page)
        output.hover()
        assert tip(page)[0] == "Time: 30 min"
        page.hover("#chart-help")
        assert tip(page) is None


NAN = float("nan")
KINDS = [
    (
        Chart("rows", "", "Difference (kWh)", spreads=[Spread("a", 1, 2, 3), Spread("b", -4, -2.5, 0)]),
        ["b", "Difference: -2.5 kWh (-4 to 0 kWh)"],
    ),
    (
        Chart(
            "sweep",
            "",
            "flow",
            "Time (h)",
            [Series("a", [0, 1], [1, 2], [0, 1], [2, 3], shape="points")],
            x_names=["x", "y"],
        ),
        ["flow: y", "Time", "a: 2 h (1 to 3 h)"],
    ),
    (
        Chart(
            "distribution",
            "",
            "Energy (kWh)",
            "Trials (%)",
            [cumulative("a", [1, 2], 0), cumulative("b", [3, 1500], 1)],
        ),
        ["Energy: 1,500 kWh", "Trials", "a: 100 %", "b: 100 %"],
    ),
    (
        Chart("unsorted", "", "Trials (%)", "Energy (kWh)", [Series("", [50, 10], [7, 9], shape="points")]),
        ["Trials: 50 %", "Energy: 7 kWh"],
    ),
    (
        Chart(
            "band", "", "Time (min)", "Voltage (pu)", [Series("AC", [0, 5], (), [1, 0.9512], [1, 1.02], shape="steps")]
        ),
        ["Time: 5 min", "Voltage", "AC: 0.9512 to 1.02 pu"],
    ),
    (
        Chart(
            "edges", "", "Time (min)", "Voltage (pu)", [Series("Plain", [0, 5], [1, 0.9]), Series("", [0, 5], [1, 1.1])]
        ),
        ["Time: 5 min", "Voltage", "Plain: 0.9 pu, 1.1 pu"],
    ),
    (
        Chart(
            "crews",
            "",
            "Time (min)",
            "Crew",
            [Series("Work", [0, 9, 9], [1, 1, NAN]), Series("Done", [9], [1], shape="dots")],
            y_names=["2", "1"],
        ),
        ["Time: 9 min", "Done: Crew 1"],
    ),
]


@needs_chromium
@pytest.mark.slow
def test_every_kind_of_chart_tells_its_last_value_with_its_units(browser, folder):  # noqa: F811
    summary = restorsim.Run.load(folder).summary
    Path("kinds.html").write_text(
        render_page("base.html", [chart for chart, _ in KINDS], summary=summary), encoding="utf-8"
    )
    with shown(browser, Path("kinds.html"), 1280) as page:
        charts = page.locator(".chart").all()
        for chart, (_, expected) in zip(charts, KINDS, strict=True):
            chart.press("End")
            assert tip(page) == expected
            page.keyboard.press("Home")
            assert tip(page) not in (expected, None)
            tap(page, chart, 0.97, 0.5)
            assert tip(page) == expected
        charts[-1].press("Home")
        assert tip(page) == ["Time: 0 min", "Work: Crew 1"]
