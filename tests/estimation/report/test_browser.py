"""The workup's report, as a review panel meets it: in a browser, with no network, and on paper."""

import os
import re
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import dataprep
import estimation
import stocks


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
