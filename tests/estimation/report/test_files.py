"""A folder of results holds one whole run, whenever a run is stopped."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import dataprep
import estimation
import stocks
from estimation.report.files import write_folder

EARLIER = {"a.csv": "old", "stage/b.csv": "old", "summary.json": "old"}
LATER = dict.fromkeys(EARLIER, "new")


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("call", range(3))
@pytest.mark.parametrize(("step", "left"), [("write_bytes", b"old"), ("replace", b"new")])
def test_ctrl_c_at_any_file_leaves_one_whole_set(tmp_path, monkeypatch, step, left, call):
    write_folder(tmp_path, EARLIER)
    real, calls = getattr(Path, step), iter(range(9))

    def interrupted(*arguments):
        if next(calls) == call:
            signal.raise_signal(signal.SIGINT)
        return real(*arguments)

    monkeypatch.setattr(Path, step, interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
    with pytest.raises(KeyboardInterrupt):
        write_folder(tmp_path, LATER)
    signal.signal(signal.SIGINT, handler)
    assert contents(tmp_path) == dict.fromkeys(EARLIER, left)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_run_stopped_while_it_draws_its_report_leaves_the_earlier_outputs(tmp_path, name):
    write_folder(out := tmp_path / "out", EARLIER)
    script = (
        "import signal, sys, cli, estimation.report.page as page\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"page.as_svg = lambda *_, **__: signal.raise_signal(signal.{name})\n"
        "cli.app(sys.argv[1:])"
    )
    table = Path(__file__).parents[2] / "formats" / "1" / "weights.csv"
    arguments = [sys.executable, "-c", script, "smooth", table, "--ages", "1:3", "--starts", "1", "--out", out]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert done.returncode == (130 if name == "SIGINT" else -9)
    assert "Traceback" not in done.stderr
    assert contents(out) == dict.fromkeys(EARLIER, b"old")


def test_tables_that_a_new_run_lacks_are_set_aside(tmp_path):
    sizes = stocks.TABLES["weights"].query("year < 2001 and age < 5")
    dataprep.smooth_at_age(sizes, compare=1, starts=1).save(tmp_path)
    comparison = (tmp_path / "comparison.csv").read_bytes()
    (tmp_path / "notes.txt").write_text("mine")
    dataprep.smooth_at_age(sizes, starts=1).save(tmp_path)
    written = json.loads((tmp_path / "summary.json").read_text())["files"]
    assert contents(tmp_path).keys() == {*written, "summary.json", "notes.txt", "outdated/comparison.csv"}
    assert contents(tmp_path)["outdated/comparison.csv"] == comparison


def test_a_loaded_fit_does_not_replace_its_input(tmp_path):
    stocks.TABLES["weights"].query("year < 2001 and age < 5").to_csv(table := tmp_path / "fitted.csv", index=False)
    dataprep.smooth_at_age(dataprep.read_table(table), starts=1).save(tmp_path / "out")
    with pytest.raises(estimation.InputError, match=r"fitted\.csv is an input"):
        estimation.load(tmp_path / "out").save(tmp_path)


@pytest.mark.parametrize("name", ["../a.csv", "stage/../../a.csv", "link/a.csv", "link/new/a.csv", "", "a\0"])
def test_no_name_or_link_leads_out_of_the_folder(tmp_path, name):
    write_folder(out := tmp_path / "out", EARLIER)
    (tmp_path / "elsewhere").mkdir()
    (out / "link").symlink_to(tmp_path / "elsewhere")
    before = set(tmp_path.rglob("*"))
    for attempt in (name, str(tmp_path / "a.csv")):
        with pytest.raises(estimation.InputError, match=r"inside|leads out"):
            write_folder(out, LATER | {attempt: "new"})
    assert set(tmp_path.rglob("*")) == before
    assert contents(out) == dict.fromkeys(EARLIER, b"old")


def test_files_elsewhere_are_neither_replaced_nor_set_aside(tmp_path):
    write_folder(elsewhere := tmp_path / "elsewhere", {"mine.csv": "mine"})
    write_folder(out := tmp_path / "out", {"stale.csv": "old"})
    (out / "a.csv").symlink_to(elsewhere / "mine.csv")
    (out / "link").symlink_to(elsewhere)
    write_folder(out, {"a.csv": "new"}, outdated=["link/mine.csv", "../elsewhere/mine.csv"])
    (out / "outdated").symlink_to(elsewhere)
    with pytest.raises(estimation.InputError, match="outdated is a link"):
        write_folder(out, {"a.csv": "new"}, outdated=["stale.csv"])
    assert contents(elsewhere) == {"mine.csv": b"mine"}


def test_a_file_that_cannot_be_placed_leaves_the_earlier_set(tmp_path):
    write_folder(tmp_path, EARLIER)
    with pytest.raises(estimation.InputError, match="cannot write here"):
        write_folder(tmp_path, {"c.csv": "new", "a.csv": "new", "summary.json/d.csv": "new"}, outdated=["stage/b.csv"])
    assert contents(tmp_path) == dict.fromkeys(EARLIER, b"old")
