"""The workup's report, as a review panel meets it: in a browser, with no network, and on paper."""

import base64
import os
import re
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import awkward_charts
import dataprep
import estimation
import stocks
from estimation.report.panels import sketch_of
from estimation.report.svg.image import as_svg

pytestmark = pytest.mark.slow

#: The texts that leave their image, or reach into a panel or into another text. A text's box is that of its capitals.
MISPLACED_TEXT = """() => {
    const image = document.querySelector("svg");
    const corners = (element, x, y, width, height) => [[x, y], [x + width, y], [x + width, y + height], [x, y + height]]
        .map(([x, y]) => new DOMPoint(x, y).matrixTransform(element.getCTM()));
    const texts = [...image.querySelectorAll("text")].map(text => {
        const box = text.getBBox(), height = 0.75 * parseFloat(getComputedStyle(text).fontSize);
        const points = corners(text, box.x, text.getAttribute("y") - height, box.width, height);
        return {name: text.textContent, isNote: text.parentNode.hasAttribute("font-weight"), points};
    });
    const panels = [...image.querySelectorAll("clipPath rect")].map(
        rect => ({points: corners(image, ...["x", "y", "width", "height"].map(key => +rect.getAttribute(key)))})
    );
    const isApart = (one, other) => one.points.some((from, corner) => {
        const to = one.points[(corner + 1) % 4];
        return other.points.every(at => (to.x - from.x) * (at.y - from.y) <= (to.y - from.y) * (at.x - from.x));
    });
    const meet = (one, other) => one !== other && !isApart(one, other) && !isApart(other, one);
    const {width, height} = image.getBoundingClientRect();
    return texts.filter(text =>
        text.points.some(at => at.x < 0 || at.y < 0 || at.x > width || at.y > height)
        || texts.some(other => meet(text, other))
        || (!text.isNote && panels.some(panel => meet(text, panel)))
    ).map(text => text.name);
}"""


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("YEARCLASS_REQUIRE_SHARED") else pytest.skip)("this test needs chromium on PATH")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def results(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("workup")
    stock = dataprep.write_example("workup", folder)
    assert command("run", stock, "--out", folder / "results", "--retro", 1).exit_code == 0
    return folder / "results"


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a lone copy of a folder's report. Any other request, or any complaint of the browser's, fails the test."""
    page, alone, events = browser.new_page(offline=True), tmp_path / "alone.html", []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))

    def opened(folder):
        page.goto(shutil.copy(folder / "report.html", alone).as_uri())
        return page

    yield opened
    page.close()
    assert [event for event in events if not event.startswith("data:")] == [alone.as_uri()]


def test_every_figure_is_drawn_and_has_a_caption(visit, results):
    page = visit(results)
    widths = page.locator("figure img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(widths) >= 10
    assert min(widths) > 500
    captions = page.locator("figcaption").all_inner_texts()
    assert [int(re.match(r"Figure (\d+)\. .{40,}", each)[1]) for each in captions] == list(range(1, len(widths) + 1))


def assert_legible(page, image):
    page.set_content(image)
    assert page.locator("text").count() > 0
    assert page.evaluate(MISPLACED_TEXT) == []


def test_no_text_of_a_figure_is_cut_off_or_lies_on_other_text(browser, results):
    images = re.findall(r'<img src="data:image/svg\+xml;base64,([^"]+)"', (results / "report.html").read_text())
    assert len(images) >= 30
    with browser.new_page(offline=True) as page:
        for image in images:
            assert_legible(page, base64.b64decode(image).decode())


@pytest.mark.parametrize("chart", awkward_charts.CHARTS, ids=lambda chart: chart.name)
def test_nor_is_any_in_an_awkward_figure(browser, chart):
    with browser.new_page(offline=True) as page:
        assert_legible(page, as_svg(sketch_of(chart), converged=False))


def test_larger_text_than_was_allowed_for_is_found_to_be_misplaced(browser):
    image = as_svg(sketch_of(awkward_charts.CHARTS[0]), converged=True)
    with browser.new_page(offline=True) as page:
        page.set_content(image.replace('font-size="9"', 'font-size="16"'))
        assert page.evaluate(MISPLACED_TEXT)


def test_status_comes_first_and_the_chapters_follow_in_order(visit, results):
    page = visit(results)
    assert page.locator("h1 + section > :first-child").inner_text() == "Converged."
    order = "coverage.*weight.*index.*Fits.*Residuals.*Selectivity.*Trends.*Retrospective.*Advice.*Settings"
    assert re.search(order, " ".join(page.locator("h2").all_inner_texts()), re.IGNORECASE)
    assert page.locator("nav a").count() == page.locator("h2").count()


def test_every_link_within_the_page_leads_to_one_place(visit, results):
    count = "links => links.map(link => document.querySelectorAll(`[id='${link.hash.slice(1)}']`).length)"
    page = visit(results)
    assert page.locator(".verdicts a").count() > 0
    assert set(page.locator("a:not([download])").evaluate_all(count)) == {1}


def test_a_figures_numbers_download_as_those_of_the_table(visit, results):
    page = visit(results)
    assert page.locator("figure a[download]").count() == page.locator("figure").count()
    with page.expect_download() as download:
        page.locator("figure[id$='-trends'] a[download]").click()
    shown = pd.read_csv(download.value.path()).query("quantity == 'Spawning biomass (t)'")
    assert list(shown["estimate"]) == list(pd.read_csv(results / "series.csv").query("quantity == 'ssb'")["estimate"])


@pytest.mark.parametrize(("media", "width"), [("screen", 375), ("print", 688)])  # a phone, and A4 within its margins
def test_nothing_runs_off_the_side(visit, results, media, width):
    page = visit(results)
    page.set_viewport_size({"width": width, "height": 900})
    page.emulate_media(media=media)
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_it_prints_with_more_figures_than_pages(visit, results):
    page = visit(results)
    pages = len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))
    assert 5 < pages < page.locator("figure").count()


def test_a_fit_that_did_not_converge_says_so_first_and_names_are_only_text(visit, tmp_path):
    name = '<img src="absent.png"> & cod'
    with pytest.warns(estimation.ConvergenceWarning):
        estimation.fit(stocks.stock({"name": name}), max_steps=2).save(tmp_path / "out")
    page = visit(tmp_path / "out")
    assert page.title() == f"NOT CONVERGED: {name}"
    assert page.locator("h1 + section > :first-child").inner_text().startswith("NOT CONVERGED")
