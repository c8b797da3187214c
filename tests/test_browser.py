"""The reports in headless Chromium."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import restorsim
from feeders import Script, study
from test_limits_shown import tripping
from test_reports import NASTY, nasty_study
from test_storage import GUSTY, island
from test_switching_order import moving, planned

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = [pytest.mark.skipif(not CHROMIUM, reason="no Chromium on the PATH"), pytest.mark.xdist_group("browser")]
STATES = """Object.fromEntries(
    [...document.querySelectorAll('[data-switch]')].map(one => [one.dataset.switch, one.dataset.state]))"""
OVERLAPS = """[...document.querySelectorAll('.chart > svg, #diagram > svg')].flatMap(svg => {
    const frame = svg.getBoundingClientRect(), texts = [...svg.querySelectorAll('text')];
    const boxes = texts.map(text => text.getBoundingClientRect());
    const isOut = a => a.left < frame.left - 1 || a.right > frame.right + 1
        || a.top < frame.top - 1 || a.bottom > frame.bottom + 1;
    const meet = (a, b) => a !== b && a.left < b.right - 1 && b.left < a.right - 1
        && a.top < b.bottom - 1 && b.top < a.bottom - 1;
    const isBad = (_, at) => isOut(boxes[at]) || boxes.some(box => meet(boxes[at], box));
    return texts.filter(isBad).map(text => text.textContent);
})"""


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)


@contextmanager
def opened(browser, width=1366):
    """The page must log nothing, and ask for nothing but itself."""
    page = browser.new_page(viewport={"width": width, "height": 800})
    address = Path("out/report.html").resolve().as_uri()
    trouble = []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on("request", lambda request: request.url.startswith((address, "blob:")) or trouble.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert not trouble


@pytest.mark.parametrize("scenario", ["multi-tier-five-faults", "critical-load-1"])
@pytest.mark.slow
def test_the_slider_shows_the_switch_states_of_actions_csv(browser, scenario):
    restorsim.run(scenario, out="out", overrides={"steps": 6})
    actions = pd.read_csv("out/actions.csv").query("status == 'done' and action in ('open', 'close')")
    with opened(browser) as page:
        first = actions.drop_duplicates("element")
        expected = page.evaluate(STATES) | dict(
            zip(first.element, first.action.map({"open": "closed", "close": "open"}), strict=True)
        )
        assert set(actions.element) <= set(page.evaluate(STATES))
        page.focus("#step")
        for step in range(7):
            for row in actions[actions.step == step].itertuples():
                expected[row.element] = "open" if row.action == "open" else "closed"
            assert page.evaluate(STATES) == expected and page.inner_text("#when").startswith(f"Step {step} ")
            page.keyboard.press("ArrowRight")


@pytest.mark.slow
def test_play_zoom_pan_hover_and_saving(browser):
    restorsim.run("multi-tier-single-fault", out="out", overrides={"steps": 3})
    with opened(browser) as page:
        page.click("#play")
        page.get_by_text("Step 3 ").wait_for()
        switch = page.locator("[data-switch='Line.Sw4']")
        switch.hover()
        assert page.inner_text("#tip") == "Line.Sw4\nClosed\nStep 3, at 15 min"
        before = switch.bounding_box()
        page.mouse.down()
        page.mouse.move(before["x"] + before["width"] / 2 + 40, before["y"] + before["height"] / 2)
        page.mouse.up()
        assert switch.bounding_box()["x"] == pytest.approx(before["x"] + 40, abs=1)
        page.click("#zoom-in")
        assert (
            switch.bounding_box()["width"] == pytest.approx(before["width"], abs=0.1)
            and switch.bounding_box() != before
        )
        for button, start in (("SVG", b"<svg"), ("PNG", b"\x89PNG")):
            with page.expect_download() as download:
                page.locator("#diagram-tools").get_by_text(button).click()
            assert download.value.path().read_bytes().startswith(start)


def test_names_stay_text(browser):
    restorsim.run(nasty_study(), out="out")
    with opened(browser) as page:
        assert NASTY in page.inner_text("main") and page.locator("img, main b").count() == 0


def test_the_diagram_is_searched_by_name(browser):
    restorsim.run("multi-tier-single-fault", out="out", overrides={"steps": 1})
    with opened(browser) as page:
        page.fill("#find", "sw4")
        ring, switch = (page.locator(one).bounding_box() for one in ("[data-found] circle", "[data-switch='Line.Sw4']"))
        assert ring["x"] + ring["width"] / 2 == pytest.approx(switch["x"] + switch["width"] / 2, abs=1)
        page.fill("#find", "no such thing")
        assert page.locator("[data-found]").count() == 0 and page.get_attribute("#find", "aria-invalid") == "true"


@pytest.mark.slow
def test_a_contingency_report_opens_with_the_year_and_the_worst_failures(browser):
    year = restorsim.contingencies("rbts-bus2-f", out="out", workers=1)
    for width in (360, 1366):
        with opened(browser, width) as page:
            assert page.locator(".figures dd").all_inner_texts()[:2] == ["0.6024", "596.04"]
            worst = year.contingencies.nlargest(10, "customer_minutes_per_year").element
            assert [text.split()[0] for text in page.locator("#worst tbody th").all_inner_texts()] == list(worst)
            before = page.inner_html("#diagram")
            page.get_by_text("What cannot be restored").click()
            assert page.inner_html("#diagram") != before and "Does not fail" in page.inner_html("#diagram")
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_player_tells_a_trip_that_follows_many_operations(browser):
    commands = ["open A23", "close A23", "open A23", "close A23", "close Tie", "close nothing"]
    restorsim.run(tripping(limits={"operations_per_step": 9}), strategy=Script(step1=commands), out="out")
    with opened(browser) as page:
        assert page.locator("[data-caution]").count() == 0
        page.focus("#step")
        page.keyboard.press("ArrowRight")
        assert page.inner_text("#doing").endswith("Close Line.A23; … Trip on load of Line.B and 2 more.")
        assert page.locator("[data-caution=tripped]").count() == 1 and page.evaluate(STATES)["Line.B"] == "open"


def test_crews_move_on_the_diagram_to_their_faults(browser):
    run = restorsim.run("storm-eight-feeder", out="out", overrides={"steps": 8})
    with opened(browser) as page:
        page.focus("#step")
        at_depot = page.locator("[data-crew='1']").bounding_box()
        page.keyboard.press("End")
        page.fill("#find", run.crews.query("crew == 1").element.iloc[0])
        crew, fault = (page.locator(one).bounding_box() for one in ("[data-crew='1']", "[data-found] circle"))
        assert crew != at_depot and crew["x"] + crew["width"] / 2 == pytest.approx(
            fault["x"] + fault["width"] / 2, abs=1
        )
        assert "quanta-2009" in page.inner_text("header") and page.get_by_text("The crews' jobs").count() == 1


@pytest.mark.parametrize("width", [360, 1366])
@pytest.mark.parametrize("kind", ["run", "blackout", "campaign"])
@pytest.mark.slow
def test_no_label_overlaps_or_is_cut_off(browser, kind, width):
    if kind == "campaign":
        sweep = {"clpu.peak": [1, 1.5, 2], "controller.power_flow": ["plain", "corrected"]}
        campaign = {
            "scenario": "multi-tier-random-faults",
            "trials": 3,
            "strategies": ["none", "greedy"],
            "sweep": sweep,
        }
        restorsim.campaign(campaign, out="out", workers=1, overrides={"steps": 2})
    else:
        restorsim.run(
            island({}, [GUSTY]) if kind == "run" else {"feeder": "ieee123", "faults": ["Vsource.source"]}, out="out"
        )
    with opened(browser, width) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(OVERLAPS) == [] and page.locator(".chart svg").count() >= 2


@pytest.mark.slow
def test_a_long_figure_keeps_its_unit_within_its_tile(browser):
    restorsim.run(study(steps=1, loads={"priorities": {"a2": 100_000}}), out="out")
    with opened(browser, width=1000) as page:
        assert max(map(len, page.locator(".figures dd").all_inner_texts())) >= len("833,341.7 kWh")
        assert page.evaluate(
            "[...document.querySelectorAll('.figures dd')].every(dd => dd.scrollWidth <= dd.clientWidth)"
        )


def test_the_printed_order_stands_alone(browser):
    run = restorsim.run(planned(description="Reconductoring"), strategy=moving(), out="out")
    with opened(browser, width=720) as page:
        assert page.locator("[data-work]").count() == 0 and page.locator(".tick:visible").count() == 0
        page.focus("#step")
        page.keyboard.press("ArrowRight")
        assert page.inner_text("#doing") == "Close Line.Tie; Open Line.A23. 400 kW moved in parallel, with no blink."
        page.fill("#step", "4")
        assert page.locator("[data-work='Line.spur']").count() == 1 and "Work begins on" in page.inner_text("#doing")
        page.evaluate("window.print = () => {}")
        page.click("#print-order")
        page.emulate_media(media="print")
        printed = page.inner_text("body")
        assert printed.startswith("Switching order") and not page.locator("h1").is_visible()
        assert all(text in printed for text in ("Reconductoring", run.summary["feeder"], "Line.A12 and Line.A23"))
        assert page.locator("#not-moved tbody td").all_inner_texts()[:3] == ["Load.a2", "200 kW", "7"]
        numbers = page.locator("#instructions tbody td:first-child").all_inner_texts()
        # A check that the other point of isolation is open has a box to tick, and no number. Two events follow it.
        assert numbers == ["1", "2", "3", "", "", "", "4", "5", "6"] and page.locator(".tick span:visible").count() == 7
        assert page.evaluate("document.documentElement.scrollWidth") <= 720
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        assert page.locator("h1").is_visible()
