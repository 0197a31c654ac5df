"""No name in a saved fit or a stock file leads a write out of the folder, or markup into the report."""

import shutil
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

import dataprep
import estimation
from estimation import InputError
from estimation.report.sections import Chart, snapshot
from estimation.results.saved.archive import pack, unpack

SAVED = Path(__file__).parents[3] / "formats" / "1"
OUTWARD = [
    "../outside",
    "..",
    "a/../../outside",
    "..\\outside",
    ".. /outside",
    "C:\\outside",
    "",
    ".",
    "a\0",
    "a/" * 1500,
]


def with_diagnostic(name, table="starts"):
    """The state of a small fit, with a diagnostic of that name."""
    rows = pd.DataFrame({"start": [1], "objective": [2.0]})
    diagnostic = estimation.diagnostics.Diagnostic(estimation.load(SAVED / "curve"), name, "Starts", {table: rows})
    return unpack(SAVED / "curve") | {"diagnostics": {name: snapshot(diagnostic)}}


def opened(state, folder):
    (folder / "edited.zip").write_bytes(pack(state))
    return estimation.load(folder / "edited.zip")


def test_a_diagnostic_named_outside_is_neither_opened_nor_written(shared, tmp_path):
    weights = dataprep.read_table(shared / "faults" / "files" / "saved-fit-writes-outside" / "weights.csv")
    fit = dataprep.smooth_at_age(weights, starts=1)
    fit.diagnostics["../outside"] = estimation.diagnostics.jitter(fit, 2)
    with pytest.raises(InputError, match=r"edited\.zip: .*\.\./outside: this name could lead out"):
        opened(fit._state(fit.diagnostics), tmp_path)
    with pytest.raises(InputError, match="does not name a file inside"):
        fit.save(tmp_path / "deep" / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["edited.zip"]


@pytest.mark.slow
@pytest.mark.parametrize("name", OUTWARD, ids=range(len(OUTWARD)))
def test_no_diagnostic_table_or_stage_may_have_a_name_that_leads_out(name, tmp_path):
    of_stage, of_advice, within_stage = (unpack(SAVED / "assessment") for _ in range(3))
    of_stage["stock"]["stages"][0] = name
    of_advice["advice"]["tables"][name] = of_advice["series"]
    within_stage["stock"]["fits"][0]["diagnostics"] = with_diagnostic(name)["diagnostics"]
    for state in (with_diagnostic(name), with_diagnostic("starts", table=name), of_stage, of_advice, within_stage):
        with pytest.raises(InputError, match="this name could lead out"):
            opened(state, tmp_path)


def test_an_absolute_name_is_refused(tmp_path):
    with pytest.raises(InputError, match="this name could lead out"):
        opened(with_diagnostic(str(tmp_path / "outside")), tmp_path)


@pytest.mark.parametrize("name", ["M = 0.2", "M: 0.2 to 0.3", "profiles/m", "1990..2000", "rækker", 2019])
def test_an_analysts_own_name_opens_and_is_saved(name, tmp_path):
    opened(with_diagnostic(name), tmp_path).save(tmp_path / "out")
    assert (tmp_path / "out" / str(name) / "starts.csv").read_text() == "start,objective\n1,2\n"
    assert list(estimation.load(tmp_path / "out").diagnostics) == [name]


@pytest.mark.parametrize("heading", ["smooth.weights", "cpue.logbooks", "fleets.trawl", "surveys.spring"])
def test_a_stock_file_may_have_no_name_that_leads_out(heading, command, tmp_path):
    stock = shutil.copytree(SAVED, tmp_path / "stock") / "stock.toml"
    kind = heading.partition(".")[0]
    stock.write_text(stock.read_text().replace(f"[{heading}]", f'[{kind}."../outside"]'))
    result = command("run", stock, "--out", tmp_path / "out")
    assert (result.exit_code, "a name has only letters" in result.stderr) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["stock"]


def test_a_saved_stock_reads_no_file_that_it_names(tmp_path):
    state = unpack(SAVED / "assessment")
    state["stock"]["settings"]["biology"]["maturity"] = str(SAVED / "maturity.csv")
    with pytest.raises(InputError, match=r"biology\.maturity: give a table"):
        opened(state, tmp_path)


class Markup(HTMLParser):
    """The names of a page's elements and attributes, and its text."""

    def __init__(self, page):
        super().__init__()
        self.names, self.text = set(), ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.names |= {tag, *dict(attributes)}

    def handle_data(self, data):
        self.text += data


def test_every_text_of_a_saved_fit_is_shown_as_text(tmp_path):
    text = '" injected="1"><injected>{{ 6 * 7 }} $\\nonsense$'
    rows = pd.DataFrame({text: [text], "estimate": [1.0], 7: [text]})
    chart = Chart(text, text, rows, x=text, y_label=text, panel=text, group=text, x_label=text)
    state = unpack(SAVED / "curve")
    state |= {"title": text, "inputs": {text: text}}
    state["findings"] = [{"kind": text, "message": text, "parameters": [text], "fatal": False}]
    state["recipe"]["labels"] = dict.fromkeys(state["recipe"]["labels"], text)
    state["diagnostics"][text] = {
        "title": text,
        "warnings": [text],
        "facts": {text: text},
        "tables": {text: rows},
        "charts": [vars(chart)],
        "verdicts": [{"check": text, "value": 1.0, "wanted": text, "passed": True, "chart": text}],
    }
    fit = opened(state, tmp_path)
    fit.save(tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for page in map(Markup, (report, fit._repr_html_(), fit.diagnostics[text]._repr_html_())):
        assert "injected" not in page.names
        assert text in page.text
