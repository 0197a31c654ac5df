"""The forecast's standard errors, against those that Stock Synthesis stored."""

import pandas as pd
import pytest

import dataprep
import estimation
from estimation.report.files import write_folder
from ss3_advice import at_estimates
from validation import agree


@pytest.mark.slow
def test_the_errors_of_the_ofl_and_the_catch_are_stock_synthesis(shared, tmp_path):
    """Big skate has two years in which some fleets' catches are fixed, and then buffers by year."""
    folder = shared / "assessments" / "ss3" / "ss3_big_skate_2019"
    write_folder(tmp_path, at_estimates(folder).draft.files())
    forecast = estimation.fit(dataprep.load_stock(tmp_path).replace({"advice.runs": 1})).advice.forecast
    stored = pd.read_csv(folder / "expected_reference_points.csv", index_col=0)["se"]
    theirs = [stored[[f"{label}_{year}" for year in forecast["year"]]] for label in ("OFLCatch", "ForeCatch")]
    ours = forecast[["ofl_se", "catch_se"]].T
    agree("Stock Synthesis, big skate", "errors of the OFL and the forecast catch", ours, theirs, rtol=0.01)
