"""The player and its map in headless Chromium: captions, Find, the keyboard, fingers, Back and print."""

import re
from contextlib import chdir, contextmanager

import pytest

import restorsim
from feeders import study
from restorsim import Command
from test_browser import CHROMIUM, STATES, browser  # noqa: F401

pytestmark = [pytest.mark.skipif(not CHROMIUM, reason="no Chromium on the PATH"), pytest.mark.xdist_group("browser")]
MAP = "#diagram > svg"
SMALL_LOAD = "New Load.shop bus1=a2 kV=12.47 kW=20 kvar=0 NumCust=3\nEdit Load.a2 NumCust=7"


class IslandThenGrid:
    """a2 and a3 are an island from minute 15. Line.A12 is repaired at 50, and at 60 they go back to the grid."""

    def decide(self, seen):
        if seen.step == 1:
            return [Command("dispatch", "Store", 80), Command("close", "Vsource.Gen")]
        back = ["open Vsource.Gen", "open A23", "close A12", "close A23", "open B"]
        return [Command(*text.split()) for text in back] if seen.step == 4 else []


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("player")):
        scenario = study(
            network={
                "grid_forming": [{"name": "Gen", "bus": "a3", "kw": 300}],
                "storage": [{"name": "Store", "bus": "a2", "kw": 100, "capacity_kwh": 1000, "initial_kwh": 500}],
            },
            faults=[{"element": "Line.A12", "isolate": "element", "repair_minutes": 50}],
            limits={"operations_per_step": 9},
            steps=5,
            step_minutes=15,
        )
        restorsim.run(scenario, strategy=IslandThenGrid(), out="out")
    return folder / "out" / "report.html"


@contextmanager
def visiting(browser, path, **options):  # noqa: F811
    page = browser.new_page(**{"viewport": {"width": 1280, "height": 800}} | options)
    errors = []
    page.on("pageerror", errors.append)
    page.goto(path.resolve().as_uri())
    yield page
    page.close()
    assert not errors


@pytest.fixture
def page(browser, report):  # noqa: F811
    with visiting(browser, report) as page:
        yield page


def middle(page, selector):
    box = page.locator(selector).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def marked(page):
    return set(page.eval_on_selector_all("[data-operated]", "all => all.map(one => one.dataset.switch)"))


def test_captions_keep_their_order_open_whole_and_mark_their_switches(page):
    page.fill("#step", "4")
    first = ["Repair of Line.A12", "Open Vsource.Gen", "Open Line.A23", "Close Line.A12"]
    assert page.inner_text("#doing").startswith("; ".join(first) + " and 2 more.")
    assert not page.is_visible("#whole-step")
    page.click("#more")
    later = [f"60 min: {text}" for text in (*first[1:], "Close Line.A23", "Open Line.B")]
    assert page.locator("#whole-step li").all_inner_texts() == [f"50 min: {first[0]}", *later]
    # Line.A23 ends the step as it began it.
    assert marked(page) == {"Vsource.Gen", "Line.A23", "Line.A12", "Line.B"}
    page.click("#next")
    assert not marked(page) and not page.is_visible("#whole-step") and not page.is_visible("#more")


def test_units_are_told_and_drawn_in_steps_with_no_switching(page, report):
    def roles():
        return [page.get_attribute(f"[data-unit={name}]", "data-role") for name in ("Gen", "Store")]

    assert roles() == ["off", "off"]
    page.click("#next")
    assert page.inner_text("#doing").startswith("Dispatch Generator.Store at 80 kW")
    page.click("#next")
    assert page.inner_text("#doing") == "No switching or new order in this step. Gen gives 120 kW, Store gives 80 kW."
    assert roles() == ["forming", "following"]
    page.hover("[data-unit=Store]")
    left_kwh = 500 - 80 * 15 / 60 / 0.95
    assert f"Following in the island of Gen\nIt gives 80 kW\n{left_kwh:.1f} kWh left" in page.inner_text("#tip")
    legend = restorsim.plot(report.parent, "diagram", step=2).get_legend()
    assert "Follows in an island" in [text.get_text() for text in legend.get_texts()]


def test_a_tooltip_changes_with_the_step(page):
    page.focus("#step")
    page.hover("[data-switch='Line.B']")
    assert page.inner_text("#tip") == "Line.B\nClosed\nStep 0, at 0 min"
    for _ in range(4):
        page.keyboard.press("ArrowRight")
    assert page.inner_text("#tip") == "Line.B\nOpen\nOperated in this step\nStep 4, at 60 min"


def test_find_knows_units_and_blocks_and_says_what_it_found(page):
    for typed, name, told in (
        ("store", "Unit Store", "100 kW storage"),
        ("Generator.Store", "Generator.Store", "500 kWh left"),
        ("block a3", "Block a3", "No supply\n0 of 100 kW served"),
        ("load.a1", "Load.a1", "Load.a1, in\nBlock a1\nFed from Vsource.source"),
        ("tie", "Line.Tie", "Line.Tie\nOpen"),
    ):
        page.fill("#find", typed)
        assert page.inner_text("#find-result") == f"Found {name}."
        page.press("#find", "Enter")
        assert told in page.inner_text("#tip") and page.is_visible("#tip")
    page.fill("#find", "load.")
    assert page.inner_text("#find-result") == "Found Load.a1, the first of 4 names."
    page.fill("#find", "<b>x")
    assert page.inner_text("#find-result") == "Nothing on the map has “<b>x” in its name."


def test_the_keyboard_reaches_everything_from_one_tab_stop(page):
    def name_after(key):
        page.keyboard.press(key)
        assert page.is_visible("#tip") and page.text_content("#map-voice") == page.inner_text("#tip")
        return page.inner_text("#tip").split("\n")[0]

    page.focus("#step")
    assert name_after("Tab") == "Fault on Line.A12"
    switches = ["Line.A", "Line.A12", "Line.A23", "Line.Tie", "Line.B", "Vsource.source", "Vsource.other"]
    others = ["Block a1", "Block a2", "Block a3", "Block b1", "Gen", "Store"]
    names = [name_after("PageDown") for _ in range(14)]
    assert sorted(names[:-1]) == sorted(switches + others) and names[-1] == "Fault on Line.A12"
    assert [name_after(key) for key in ("ArrowRight", "ArrowRight", "Home", "ArrowLeft")] == [
        *("Block a2", "Line.A23", "Fault on Line.A12", "Block a1")
    ]
    for key in ("+", "+", "+", "+", "PageUp", "PageUp"):
        name_after(key)
        frame = page.locator(MAP).bounding_box()
        assert frame["x"] < middle(page, "#map-ring")[0] < frame["x"] + frame["width"]
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.id") == "find" and not page.is_visible("#tip")


@pytest.mark.slow
def test_the_wheel_scrolls_the_page_unless_ctrl_is_held(page):
    page.mouse.move(*middle(page, MAP))
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.wait_for_function("() => view.zoom > 1")
    page.keyboard.up("Control")
    zoom = page.evaluate("view.zoom")
    page.mouse.wheel(0, 100)
    page.wait_for_function("() => scrollY === 100")
    assert page.evaluate("view.zoom") == zoom


def test_a_tap_reads_one_finger_scrolls_and_two_zoom(browser, report):  # noqa: F811
    with visiting(browser, report, viewport={"width": 390, "height": 800}, has_touch=True, is_mobile=True) as page:
        touches = page.context.new_cdp_session(page)

        def swipe(*fingers):
            """Each is an x and a y, and how far it moves along each."""
            for tenth in range(11):
                points = [{"x": x + dx * tenth / 10, "y": y + dy * tenth / 10} for x, y, dx, dy in fingers]
                kind = "touchMove" if tenth else "touchStart"
                touches.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            touches.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

        page.locator(MAP).scroll_into_view_if_needed()
        x, y = middle(page, "[data-switch='Line.B']")
        page.touchscreen.tap(x, y + 14)
        assert page.is_visible("#tip") and page.inner_text("#tip") == "Line.B\nClosed\nStep 0, at 0 min"
        page.tap("#next")
        assert page.inner_text("#tip").endswith("Step 1, at 15 min")
        page.tap("#doing")
        page.tap("#previous")
        assert not page.is_visible("#tip") and page.input_value("#step") == "0"
        x, y = middle(page, MAP)
        scrolled = page.evaluate("scrollY")
        swipe((x - 30, y, -30, -40), (x + 30, y, 30, -40))
        assert page.evaluate("[view.zoom, scrollY]") == [pytest.approx(2, rel=0.1), scrolled]
        view = page.evaluate("view")
        swipe((x, y, 0, -100))
        page.wait_for_function("before => scrollY > before", arg=scrolled)
        assert page.evaluate("view") == view


def test_after_back_the_diagram_is_at_the_sliders_step(page):
    page.fill("#step", "4")
    page.fill("#find", "tie")
    states = page.evaluate(STATES)
    page.goto("about:blank")
    page.go_back()
    page.wait_for_function("() => slider.value === '4'")
    assert page.inner_text("#when").startswith("Step 4 ") and page.evaluate(STATES) == states
    assert page.inner_text("#find-result") == "Found Line.Tie."


def test_the_printed_order_has_every_instruction_and_none_of_the_controls(page, report):
    page.emulate_media(media="print")
    assert not any(page.is_visible(one) for one in ("#previous", "#next", "#step", "#find", ".map-help"))
    page.evaluate("window.print = () => {}; document.getElementById('print-order').click()")
    order = restorsim.Run.load(report.parent).switching_order
    assert page.locator("#instructions .instruction .operation:visible").all_inner_texts() == list(order.instruction)
    assert page.locator(".tick span:visible").count() == 7 and not page.is_visible(MAP)
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf())) == 1


def test_load_that_stayed_off_has_names_and_customers(browser, tmp_path):  # noqa: F811
    class HalfOfB1:
        def decide(self, seen):
            return [Command("pick_up", "Load.b1", 0.5)] if seen.step == 1 else []

    extra = f"{SMALL_LOAD}\nEdit Load.b1 NumCust=40"
    scenario = study(extra, network={"leave_out": "Tie"}, loads={"sheddable": "all"}, steps=2)
    restorsim.run(scenario, strategy=HalfOfB1(), out="out")
    with visiting(browser, tmp_path / "out" / "report.html") as page:
        rows = [row.locator("th, td").all_inner_texts() for row in page.locator("#stayed-off tbody tr").all()]
        assert [[*row[:2], *row[3:]] for row in rows] == [
            ["220 kW", "11", "Load.a2, Load.a3, Load.shop", "Block a2, Block a3"],
            ["50 kW", "20", "Load.b1", "Block b1"],
        ]
        page.locator("#stayed-off").get_by_text("Load.shop").click()
        page.locator("#tip").get_by_text("Load.shop, in").wait_for()
        assert page.inner_text("#tip").endswith("No supply\n0 of 120 kW served\nStep 2, at 10 min")
