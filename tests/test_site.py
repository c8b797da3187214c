"""The manual's site, opened from its folder in headless Chromium."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from test_browser import CHROMIUM, browser  # noqa: F401

ROOT = Path(__file__).resolve().parents[1]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="no Chromium on the PATH"),
    pytest.mark.xdist_group("browser"),
]
PHONE_PX = 390


def build(source, out):
    pytest.importorskip("myst_parser")
    command = [sys.executable, "-m", "sphinx", "-qW", "-c", ROOT / "docs", source, out]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    built = build(ROOT, folder)
    assert (built.returncode, built.stderr) == (0, "")
    return folder


@pytest.fixture
def page(browser, site):  # noqa: F811
    """The site must log nothing, and ask for nothing outside its folder."""
    page = browser.new_page(viewport={"width": PHONE_PX, "height": 800})
    trouble = []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("request", lambda request: request.url.startswith(site.as_uri()) or trouble.append(request.url))
    yield page
    page.close()
    assert not trouble


@pytest.mark.parametrize(
    ("words", "found"), [("MATPOWER", "docs/importing.html"), ("PolicyController", "docs/api.html")]
)
def test_the_search_works_from_the_folder(page, site, words, found):
    page.set_viewport_size({"width": 1280, "height": 800})
    page.goto((site / "index.html").as_uri())
    page.fill(".sidebar-search", words)
    page.keyboard.press("Enter")
    page.click(f"#search-results a[href^='{found}']")
    page.wait_for_url(f"**/{found}*")
    assert words in page.inner_text("article")


def test_no_page_is_wider_than_a_phone(page, site):
    paths = sorted([site / "index.html", *site.glob("docs/*.html"), *site.glob("results/*.html")])
    assert len(paths) > 40
    for path in paths:
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE_PX, path.name


@pytest.mark.parametrize(("name", "wide"), [("optimiser", "div.equation"), ("modelling", ".table-wrapper")])
def test_what_is_too_wide_scrolls_by_itself(page, site, name, wide):
    page.goto((site / "docs" / f"{name}.html").as_uri())
    scrolled_px = page.eval_on_selector_all(
        f"{wide}:has(math)", "boxes => boxes.map(box => { box.scrollLeft = 50; return box.scrollLeft })"
    )
    assert max(scrolled_px) == 50
    assert "$" not in page.inner_text("article")


def test_a_broken_link_or_anchor_fails_the_build():
    Path("source/docs").mkdir(parents=True)
    shutil.copy(ROOT / "docs" / "glossary.md", "source/docs")
    Path("source/README.md").write_text("# Start\n[a](docs/absent.md) [b](docs/glossary.md#absent)\n", encoding="utf-8")
    built = build("source", "out")
    broken = [line for line in built.stderr.splitlines() if "README.md:2" in line and "myst.xref_missing" in line]
    assert built.returncode == 1 and len(broken) == 2
