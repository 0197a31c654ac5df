"""The command line: what it writes, its exit status, and what it says of bad input."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import estimation
from dataprep.formats.lowestoft import read_lowestoft


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_smooth_writes_its_tables_and_a_file_for_sam(command, example, tmp_path):
    table, out = example("cod-3ps").with_name("catch_weight.csv"), tmp_path / "out"
    flags = ["--ages", "3:21", "--cv-shrinkage", 0.5, "--shrinkage-ignores", 1993, "--plus-group", 14, "--starts", 1]
    assert command("smooth", table, *flags, "--plus-group-z", 0.4, "--lowestoft", "--out", out).exit_code == 0
    assert json.loads((out / "summary.json").read_text())["objective"] == pytest.approx(-201.4916, abs=0.002)
    assert_allclose(
        read_lowestoft(out / "smoothed.dat").stack(), pd.read_csv(out / "smoothed.csv")["estimate"], rtol=1e-7
    )
    assert {"parameters.csv", "report.html"} < {path.name for path in out.iterdir()}

    earlier = (out / "smoothed.dat").read_bytes()
    assert command("smooth", table, *flags, "--no-interaction", "--out", out, "--no-report").exit_code == 0
    assert not (out / "smoothed.dat").exists()
    assert (out / "outdated" / "smoothed.dat").read_bytes() == earlier


def test_cpue_writes_an_index_and_its_covariance(command, example, tmp_path):
    records, out = example("workup").with_name("logbooks.csv"), tmp_path / "out"
    flags = ["--formula", "catch_kg ~ year + ground", "--family", "delta_gamma", "--effort", "hours"]
    assert command("cpue", records, *flags, "--at", "ground=bay", "--out", out).exit_code == 0
    covariance = pd.read_csv(out / "covariance.csv", index_col="year").to_numpy()
    assert_allclose(covariance.diagonal() ** 0.5, pd.read_csv(out / "index.csv")["se_log"])
    assert json.loads((out / "summary.json").read_text())["index_at"] == {"ground": "bay"}


@pytest.mark.slow
def test_a_stock_file_may_only_prepare_data(command, example, tmp_path):
    assert command("run", example("cod-3ps"), "--out", tmp_path / "out").exit_code == 0
    stages = json.loads((tmp_path / "out" / "summary.json").read_text())["stages"]
    assert [stage["objective"] for stage in stages.values()] == pytest.approx([-201.4916, -760.0433], abs=0.002)


def test_a_fit_that_did_not_converge_is_written_marked_and_exits_3(command, example, tmp_path):
    result = command("run", example("winter-flounder"), "--max-steps", 1, "--out", tmp_path / "out")
    assert result.exit_code == 3
    assert "NOT CONVERGED" in result.stdout
    for path, content in contents(tmp_path / "out").items():
        if path.suffix == ".zip":
            with pytest.warns(estimation.ConvergenceWarning):
                assert not estimation.load(path).converged
        else:
            assert (b'"converged": false' if path.suffix == ".json" else b"NOT CONVERGED") in content


def changed(line, column, value):
    def change(lines):
        cells = lines[line - 1].split(",")
        cells[column] = value
        return [*lines[: line - 1], ",".join(cells), *lines[line:]]

    return change


def replaced(old, new):
    return lambda lines: [line.replace(old, new) for line in lines]


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("weights.csv", changed(1, 2, "mass"), 'weights.csv, line 1: there is no column "weight"'),
        (
            "weights.csv",
            changed(41, 2, "-1.5"),
            'weights.csv, line 41, column "weight_kg": -1.5 is negative. Correct it',
        ),
        ("weights.csv", changed(41, 3, "-0.2"), 'weights.csv, line 41, column "cv": -0.2 is negative'),
        (
            "weights.csv",
            changed(3, 1, "1"),
            'line 3, columns "year" and "age": year 1991 and age 1 already came on line 2',
        ),
        ("logbooks.csv", changed(900, 5, "12o"), 'logbooks.csv, line 900, column "catch_kg": "12o" is not a number'),
        (
            "survey.csv",
            changed(21, 0, "2021"),
            'survey.csv, line 21, column "year": 2021 is outside the stock\'s years',
        ),
        ("catch.csv", lambda lines: lines[:-1], 'catch.csv, column "year": there is no row for 2020'),
        ("maturity.csv", lambda lines: lines[:-1], 'maturity.csv, column "age": there is no row for age 10'),
        (
            "stock.toml",
            replaced("spawning_time", "spawn_time"),
            'column 1, biology.spawn_time: this key is unknown. Did you mean "spawning_time"?',
        ),
        ("stock.toml", replaced("catch.csv", "catches.csv"), 'there is no file "catches.csv"'),
        ("stock.toml", replaced("= 0.25", "= 0,25"), "this is not valid TOML"),
        ("stock.toml", replaced("format_version = 1", "format_version = 9"), "reads version 1, not 9"),
    ],
)
def test_bad_input_exits_2_and_leaves_earlier_outputs(command, example, tmp_path, name, damage, message):
    stock, out = example("workup"), tmp_path / "out"
    path = stock.with_name(name)
    path.write_text("\n".join(damage(path.read_text().splitlines())))
    out.mkdir()
    (out / "series.csv").write_text("earlier")
    result = command("run", stock, "--out", out)
    assert result.exit_code == 2
    assert message in result.stderr
    assert contents(out) == {out / "series.csv": b"earlier"}


def test_a_bad_flag_is_named(command, example):
    result = command("smooth", example("workup").with_name("weights.csv"), "--plus-group", 14)
    assert (result.exit_code, result.stderr) == (2, "--plus-group: 14 is not a fitted age. Choose one from 1 to 10.\n")


def test_results_never_replace_an_input(command, example, tmp_path):
    table = example("workup").with_name("weights.csv").rename(tmp_path / "smoothed.csv")
    before = table.read_bytes()
    assert command("smooth", table, "--starts", 1, "--out", tmp_path, "--no-report").exit_code == 2
    assert table.read_bytes() == before


def test_help_and_input_errors_do_not_import_torch(example):
    stock = example("workup")
    stock.write_text(stock.read_text().replace("\ntiming =", "\ntimng ="))
    script = (
        "import sys, cli\nfor a in (['--help'], ['run', sys.argv[1]]): cli.app(a, "
        "standalone_mode=False)\nprint('torch' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, stock], capture_output=True, text=True, check=True)
    assert done.stdout.endswith("False\n")
    assert 'Did you mean "timing"?' in done.stderr
