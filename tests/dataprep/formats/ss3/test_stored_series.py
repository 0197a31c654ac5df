"""A Stock Synthesis run can be one of the runs that are compared."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dataprep
import estimation
import ss3_layouts as layouts
from estimation.errors import InputError


@pytest.mark.parametrize("name", ["ss3_hake_2018", "ss3_goa_pcod_2022", "ss3_chile_hake"])
def test_the_series_are_the_stored_ones_without_the_forecast(shared, name):
    folder = shared / "assessments/ss3" / name
    expected = pd.read_csv(folder / "expected_series.csv")
    series = dataprep.read_ss3_series(folder).set_index("quantity")
    assert set(series.index) == {"ssb", "recruitment"}
    assert_allclose(series.loc["ssb", ["year", "estimate", "se"]], expected[["year", "ssb", "ssb_se"]])
    assert_allclose(series.loc["recruitment", "estimate"], expected["recruitment"])


def test_the_command_compares_a_run_with_one_of_our_own(shared, command, tmp_path):
    ours = shared / "released/two_sexes"
    own = pd.read_csv(ours / "series.csv").query("quantity == 'ssb'")
    theirs = tmp_path / "ss3"
    theirs.mkdir()
    rows = [f"SSB_{year} {1.25 * ssb} {0.125 * ssb}" for year, ssb in zip(own["year"], own["estimate"], strict=True)]
    lines = ["#_LIKELIHOOD", "TOTAL_LogL 1", "#_Derived_Quantities", *rows, f"Recr_{own['year'].min()} 1 0"]
    (theirs / "ss_summary.sso").write_text("\n".join(lines))

    result = command("compare", theirs, ours, "--out", tmp_path / "out")
    assert result.exit_code == 0
    assert "not its settings or data" in result.output
    assert "are the same" not in result.output
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["mean_relative_change"] == {str(ours): pytest.approx(-0.2, abs=1e-5)}
    series = pd.read_csv(tmp_path / "out/series.csv").query("quantity == 'ssb'")
    limits = series[series["run"] == str(theirs)]
    assert_allclose(limits["upper"] / limits["estimate"], np.exp(0.196), rtol=1e-4)
    assert (tmp_path / "out/report.html").exists()


def test_two_runs_of_stock_synthesis_can_be_compared(shared, command, tmp_path):
    folders = [shared / "assessments/ss3" / name for name in ("ss3_hake_2018", "ss3_hake_2019_2dar")]
    old, new = (pd.read_csv(folder / "expected_series.csv").set_index("year")["ssb"] for folder in folders)
    assert command("compare", *folders, "--out", tmp_path / "out").exit_code == 0
    changes = pd.read_csv(tmp_path / "out/changes.csv").set_index("quantity")
    assert changes.loc["ssb", "mean_relative_change"] == pytest.approx((new / old - 1).mean(), rel=1e-5)


def test_a_folder_that_was_never_run_says_so(shared, command, tmp_path):
    folder = layouts.copy_of(shared, tmp_path / "model")
    result = command("compare", folder, folder, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "no ss_summary.sso or Report.sso" in result.output


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"year": [2000], "estimate": [1.0]}, "lacks quantity"),
        ({"year": [2000], "quantity": ["ssb"], "estimate": ["high"]}, "numbers for estimate"),
        ({"year": [2000, 2000], "quantity": ["ssb", "ssb"], "estimate": [1, 2]}, "two rows"),
    ],
)
def test_a_bad_table_of_estimates_is_refused(table, words):
    good = pd.DataFrame({"year": [2000], "quantity": ["ssb"], "estimate": [1.0]})
    with pytest.raises(InputError, match=words):
        estimation.compare({"good": good, "bad": pd.DataFrame(table)})
