"""What a release wrote opens in every later one. The CSV files beside each saved fit are that release's answers.

The production fit holds the data of the example sea-bass-production (SEDAR 2005). All other data are simulated.
"""

from pathlib import Path

import pandas as pd
import pytest

import dataprep
import estimation

KEPT = Path(__file__).parent / "1"


def assert_as_written(table, name, rtol=1e-6):
    written = pd.read_csv(KEPT / name)
    pd.testing.assert_frame_equal(table[written.columns], written, check_dtype=False, rtol=rtol, atol=1e-9)


def test_the_stock_file_gives_the_same_answer():
    fit = estimation.fit(dataprep.load_stock(KEPT / "stock.toml"))
    assert_as_written(fit.series, "assessment/series.csv", rtol=1e-3)
    assert estimation.compare([KEPT / "assessment", fit]).facts()["mean_relative_change"] == {
        "Format 1": pytest.approx(0, abs=1e-4)
    }


def test_the_assessment_opens_with_its_stages_diagnostics_and_advice():
    fit = estimation.load(KEPT / "assessment")
    assert fit.converged
    assert_as_written(fit.series, "assessment/series.csv")
    assert_as_written(fit.stages["weights"].smoothed, "assessment/smoothed.csv")
    assert_as_written(fit.stages["logbooks"].index, "assessment/index.csv")
    assert_as_written(fit.diagnostics["retrospective"]["mohn_rho"], "assessment/mohn_rho.csv")
    assert_as_written(fit.advice.reference_points, "assessment/reference_points.csv")
    afresh = estimation.advise(fit, target="proxy", runs=10).reference_points.set_index("quantity")
    as_then = afresh.loc[fit.advice.reference_points["quantity"]].reset_index()
    assert_as_written(as_then, "assessment/reference_points.csv")
    assert all(each.plot().axes for each in (fit, fit.advice, fit.diagnostics["retrospective"]))


@pytest.mark.parametrize(("kind", "table"), [("production", "series"), ("curve", "curve")])
def test_the_other_kinds_open(kind, table):
    fit = estimation.load(KEPT / kind)
    assert fit.converged
    assert_as_written(fit.tables()[table], f"{kind}/{table}.csv")
