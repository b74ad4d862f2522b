"""The report in a real browser with no network."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright
from support.reports import MARKED_UP, MARKUP, PUMPS, run

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")]

# What reaches past the right edge of the page, unless it lies in a box that scrolls.
OVERFLOWING = """[...document.querySelectorAll("main *")].filter((each) =>
    each.checkVisibility() && each.getBoundingClientRect().right > innerWidth + 1
    && !each.parentElement.closest(arguments)).map((each) => each.outerHTML.slice(0, 80))"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folders = {text: tmp_path_factory.mktemp("report") for text in (PUMPS, MARKED_UP)}
    assert [run(folder, text).status for text, folder in folders.items()] == [0, 0]
    return {text: (folder / "out" / "report.html").as_uri() for text, folder in folders.items()}


@contextmanager
def opened(browser, address, width=1200):
    """On the way out, checks that the page has logged nothing and asked for nothing else."""
    with browser.new_context(offline=True, viewport={"width": width, "height": 800}) as context:
        page, troubles = context.new_page(), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda trouble: troubles.append(str(trouble)))
        page.on("request", lambda request: request.url == address or troubles.append(request.url))
        page.goto(address)
        yield page
        assert troubles == []


def overflowing(page, scrolling):
    return page.evaluate(OVERFLOWING.replace("arguments", repr(scrolling)))


def test_every_figure_is_drawn(browser, reports):
    with opened(browser, reports[PUMPS]) as page:
        charts = page.locator(".chart").all()
        assert len(charts) == 3  # over time, and a histogram for each of the two outputs that vary
        for chart in charts:
            drawn = chart.locator(".scatterlayer").bounding_box()
            assert (drawn["width"] > 300, drawn["height"] > 100) == (True, True)
        assert page.locator("#breakdown .bar").first.bounding_box()["width"] > 200
        tree = page.locator("#models .drawing").first
        assert tree.locator("text").all_text_contents().count("valve") == 1
        assert tree.bounding_box()["height"] > 100


@pytest.mark.parametrize("study", [PUMPS, MARKED_UP], ids=["pumps", "front"])
def test_it_fits_a_phone(browser, reports, study):
    with opened(browser, reports[study], width=360) as page:
        page.evaluate("document.querySelectorAll('details').forEach((fold) => { fold.open = true; })")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert overflowing(page, ".scroll, svg") == []


def test_it_fits_paper_with_its_models_unfolded(browser, reports):
    with opened(browser, reports[PUMPS]) as page:
        assert page.pdf(format="A4").count(b"/Type /Page\n") > 2
        assert not page.locator("#models .drawing").last.is_visible()
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 688, "height": 1000})  # A4, less its margins
        assert page.locator("#models .drawing").last.is_visible()
        assert not page.locator("nav").is_visible()
        assert overflowing(page, "svg") == []


def test_a_point_of_the_front_shows_its_design_as_text(browser, reports):
    with opened(browser, reports[MARKED_UP]) as page:
        assert page.title() == page.locator("h1").text_content() == MARKUP
        front = page.locator("#front")
        front.locator(".chart").scroll_into_view_if_needed()
        cheapest = min(
            (point.bounding_box() for point in front.locator(".point").all()), key=lambda box: box["x"]
        )
        page.mouse.move(cheapest["x"] + 4, cheapest["y"] + 4)
        assert f"part = {MARKUP}" in front.locator(".hovertext").text_content()
        page.mouse.click(cheapest["x"] + 4, cheapest["y"] + 4)
        assert front.locator(".picked dd", has_text="script").text_content() == MARKUP
        assert page.locator("img, b").count() == 0
