"""The manual's code runs, its links lead somewhere, and it names every key and every public name."""

import re
import typing
from pathlib import Path

import pytest

import dataprep
import estimation
from dataprep.workup.stages import STAGES
from dataprep.workup.table_reference import Reference
from estimation import diagnostics
from estimation.settings import Settings
from estimation.stock.production import ProductionDescription
from estimation.stock.schema.data.observations import AgeingError, Composition
from estimation.stock.schema.fish.spawning import MaturityAtLength
from estimation.stock.schema.values.varying import Estimated
from estimation.stock.stock import Description

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
#: Pages that describe their own keys and public names.
TOPICS = (
    "advice",
    "averaging",
    "catch-by-fleet",
    "covariates",
    "errors",
    "fishing",
    "ices-advice",
    "ices-reference-points",
    "life-history",
    "observations",
    "recruitment",
    "seasons-and-areas",
    "selectivity",
    "tags",
    "us-advice",
    "values",
)
SELF_CONTAINED = [f"{topic}.md" for topic in TOPICS if f"{topic}.md" in PAGES]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text(), re.DOTALL)


def quoted_words(*pages):
    text = "".join(PAGES[page].read_text() for page in pages)
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))


def keys(kind, seen):
    if isinstance(kind, type) and issubclass(kind, Settings) and kind not in seen:
        seen.add(kind)
        return set(kind.defaults()).union(*(keys(field.annotation, seen) for field in kind.model_fields.values()))
    return set().union(*(keys(inner, seen) for inner in typing.get_args(kind)))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_of_a_page_runs_and_its_fits_converge(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    fits = [value for value in names.values() if isinstance(value, estimation.Result)]
    assert fits
    assert all(fit.converged for fit in fits)


@pytest.mark.parametrize(("page", "name"), [("stock-file.md", "workup"), ("production.md", "sea-bass-production")])
def test_the_stock_file_of_a_page_fits(example, page, name):
    path = example(name)
    path.write_text(blocks(page, "toml")[0])
    assert estimation.fit(dataprep.load_stock(path)).converged


def test_every_key_of_the_stock_file_is_described():
    kinds = Description | ProductionDescription | Reference | Estimated | MaturityAtLength | AgeingError | Composition
    assert keys(kinds, set()) - quoted_words("stock-file.md", *SELF_CONTAINED) == set()


def test_every_public_name_is_listed():
    names = {*dataprep.__all__, *dataprep.biology.__all__, *estimation.__all__, *diagnostics.__all__}
    assert names - quoted_words("python.md", "biology.md", "diagnostics.md", *SELF_CONTAINED) == set()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", PAGES[page].read_text())
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []


def listed_stages():
    """The heading, the key for the data, what it gives, and the links of each stage that the manual lists."""
    row = r"^\| `\[(\w+)\.NAME\]` \| `(\w+)` \| (.*) \| (\[.*\)) \|$"
    return re.findall(row, PAGES["stock-file.md"].read_text(), re.MULTILINE)


def test_the_manual_lists_exactly_the_stages_of_the_table():
    listed = [(heading, data_key, gives) for heading, data_key, gives, _ in listed_stages()]
    assert listed == [(stage.heading, stage.data_key, stage.gives) for stage in STAGES.values()]


@pytest.mark.parametrize(("heading", "links"), [(heading, links) for heading, _, _, links in listed_stages()])
def test_every_option_of_a_stage_is_described(heading, links):
    pages = re.findall(r"\((.*?)\)", links)
    assert set(STAGES[heading].options.model_fields) - quoted_words(*pages, "tables.md", "commands.md") == set()
