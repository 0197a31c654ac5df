"""Results without a report, and the report that is made from them later."""

import json
import re
import shutil
from pathlib import Path

import pytest

import dataprep
import estimation
import stocks

SAVED = Path(__file__).parents[1] / "formats" / "1"
SMOOTH = ("smooth", SAVED / "weights.csv", "--ages", "1:3", "--starts", 1)
SPARE_STAGE = '\n[smooth.spare]\ntable = "weights.csv"\nages = [1, 3]\nstarts = 1\n'


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def shown(folder):
    """The report without the ten digits of its figures' numbers, whose last may differ once a fit is opened again."""
    return re.sub(r'href="data:text/csv[^"]*"', "", (folder / "report.html").read_text(encoding="utf-8"))


def without_report(source, folder):
    shutil.copytree(source, folder)
    (folder / "report.html").unlink()
    return folder


@pytest.fixture(scope="module")
def smoothed(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("smoothed")
    assert command(*SMOOTH, "--out", folder).exit_code == 0
    return folder


def test_no_report_writes_all_else_and_the_report_can_follow(command, smoothed, tmp_path):
    result = command(*SMOOTH, "--out", tmp_path, "--no-report")
    assert result.exit_code == 0
    assert "report.html" not in result.output
    assert contents(tmp_path).keys() == contents(smoothed).keys() - {"report.html"}
    assert "report.html" not in json.loads((tmp_path / "summary.json").read_text())["files"]

    assert command("report", tmp_path).exit_code == 0
    assert shown(tmp_path) == shown(smoothed)
    assert contents(tmp_path) | {"report.html": b""} == contents(smoothed) | {"report.html": b""}


@pytest.mark.slow
def test_a_later_report_has_every_stage_the_diagnostics_and_the_advice(command, example, tmp_path):
    stock = example("workup")
    stock.write_text(stock.read_text() + SPARE_STAGE)
    assert command("run", stock, "--out", tmp_path / "first", "--jitter", 1).exit_code == 0
    shutil.rmtree(stock.parent)
    later = without_report(tmp_path / "first", tmp_path / "later")
    assert command("report", later).exit_code == 0
    assert re.search("weights.*spare.*logbooks.*Jitter.*Advice", " ".join(re.findall("<h2>.*", shown(later))))
    assert shown(later) == shown(tmp_path / "first")


def test_a_file_that_only_prepares_data_gets_its_report_later(command, tmp_path):
    shutil.copy(SAVED / "weights.csv", tmp_path)
    (tmp_path / "stock.toml").write_text(f'name = "Only weights"\n{SPARE_STAGE}')
    assert command("run", tmp_path, "--out", tmp_path / "first").exit_code == 0
    assert command("run", tmp_path, "--out", tmp_path / "later", "--no-report").exit_code == 0
    assert command("report", tmp_path / "later").exit_code == 0
    assert shown(tmp_path / "later") == shown(tmp_path / "first")

    # A stage's own report is stale too, once the stage is fitted again.
    assert command("report", tmp_path / "later" / "spare").exit_code == 0
    assert command("run", tmp_path, "--out", tmp_path / "later", "--no-report").exit_code == 0
    reports = {name for name in contents(tmp_path / "later") if name.endswith(".html")}
    assert reports == {"outdated/report.html", "outdated/spare/report.html"}


def test_an_earlier_report_of_another_kind_is_not_left_beside_new_tables(smoothed, tmp_path):
    shutil.copytree(smoothed, tmp_path / "out")
    estimation.load(SAVED / "curve").save(tmp_path / "out", report=False)
    assert not (tmp_path / "out" / "report.html").exists()
    assert shown(tmp_path / "out" / "outdated") == shown(smoothed)


def test_a_fit_that_did_not_converge_says_so_with_and_without_its_report(command, tmp_path):
    for arguments in [(*SMOOTH, "--max-steps", 1, "--out", tmp_path, "--no-report"), ("report", tmp_path)]:
        result = command(*arguments)
        assert result.exit_code == 3
        assert "NOT CONVERGED" in result.stdout
        assert "NOT CONVERGED" in result.stderr
    assert "NOT CONVERGED" in (tmp_path / "smoothed.csv").read_text()
    assert "<title>NOT CONVERGED" in shown(tmp_path)


def test_a_saved_fit_that_was_sent_alone_has_a_report(command, smoothed, tmp_path):
    shutil.copy(smoothed / "fit.zip", tmp_path)
    assert command("report", tmp_path).exit_code == 0
    assert contents(tmp_path).keys() == {"fit.zip", "report.html"}
    assert re.findall("<figure.*", shown(tmp_path)) == re.findall("<figure.*", shown(smoothed))


def test_advice_a_diagnostic_and_an_index_can_be_saved_without_a_report(command, example, tmp_path):
    fit = estimation.fit(stocks.stock())
    estimation.advise(fit).save(tmp_path / "advice", report=False)
    estimation.diagnostics.jitter(fit, 1).save(tmp_path / "jitter", report=False)
    records = example("workup").with_name("logbooks.csv")
    command("cpue", records, "--formula", "catch_kg ~ year", "--out", tmp_path / "index", "--no-report")
    assert {"advice/advice/series.csv", "jitter/jitter/summary.json", "index/index.csv"} < contents(tmp_path).keys()
    assert not list(tmp_path.rglob("*.html"))


def refusal(command, folder):
    result = command("report", folder)
    assert result.exit_code == 2
    assert not (folder / "report.html").exists()
    return result.stderr


def test_a_comparison_says_that_it_must_be_run_again(command, smoothed, tmp_path):
    assert command("compare", smoothed, smoothed, "--out", tmp_path, "--no-report").exit_code == 0
    assert (tmp_path / "changes.csv").exists()
    assert "Run yearclass compare again" in refusal(command, tmp_path)


def test_a_model_of_ones_own_says_how_to_get_its_report(command, tmp_path):
    model = estimation.Model(lambda named, _: {"a": named["a"] ** 2}, {"a": estimation.Parameter(1.0)})
    estimation.fit(model).save(tmp_path, report=False)
    assert "estimation.load(folder, model=...).save(folder)" in refusal(command, tmp_path)
    estimation.load(tmp_path, model=model).save(tmp_path)
    assert "Converged." in shown(tmp_path)


def test_a_folder_without_results_is_refused_and_not_made(command, tmp_path):
    assert "no saved fit" in refusal(command, tmp_path / "absent")
    assert not (tmp_path / "absent").exists()


def test_a_fit_is_not_reported_beside_anothers_tables(command, smoothed, tmp_path):
    folder = without_report(smoothed, tmp_path / "out")
    dataprep.smooth_at_age(dataprep.read_table(SAVED / "weights.csv"), ages="1:4", starts=1).save(tmp_path / "other")
    shutil.copy(tmp_path / "other" / "fit.zip", folder)
    assert "is not the fit that summary.json describes" in refusal(command, folder)


@pytest.mark.parametrize("text", ["{", "[]", '{"files": 3}', '{"stages": {"../elsewhere": {}}}'])
def test_a_damaged_summary_is_named(command, smoothed, tmp_path, text):
    folder = without_report(smoothed, tmp_path / "out")
    (folder / "summary.json").write_text(text)
    assert "summary.json: this is damaged" in refusal(command, folder)
