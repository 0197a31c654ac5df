"""Several sources, extra variance, wide tables, and the comparison of structures."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simulated
from dataprep import read_table, smooth_at_age
from estimation import InputError
from validation import note

RANDOM = np.random.default_rng(0)
TRUTH, SURVEY = simulated.sizes_at_age(RANDOM, 40, 6)
OFFSET = np.array([0.3, 0.3, 0.2, 0.1, 0.05, 0.0])


@pytest.fixture(scope="module")
def both():
    """The fishery takes larger fish, never at age 1, and its stated CV of 0.03 omits an error of 0.1."""
    fishery = SURVEY.query("age > 1 and year > 2000")
    error = np.random.default_rng(1).normal(0, np.hypot(0.03, 0.1), len(fishery))
    weight = TRUTH[fishery["year"] - 1991, fishery["age"] - 1] * np.exp(OFFSET[fishery["age"] - 1] + error)
    table = pd.concat([SURVEY.assign(source="survey"), fishery.assign(source="fishery", weight_kg=weight, cv=0.03)])
    return smooth_at_age(table, extra_sd=True, starts=1)


def test_offsets_and_extra_errors_are_recovered(both):
    offset = both.derived("offset")
    assert ((offset["estimate"] - OFFSET).abs() < 3 * offset["se"]).all()
    assert offset["estimate"][0] == offset["estimate"][1]
    assert both.params["extra_sd[fishery]"] == pytest.approx(0.1, abs=0.02)
    assert both.params["extra_sd[survey]"] < 0.03


def test_each_source_has_its_table(both):
    ratio = both.at_age(source="fishery") / both.at_age(source="survey")
    assert_allclose(ratio, np.tile(np.exp(both.derived("offset")["estimate"]), (40, 1)))
    with pytest.raises(InputError, match="needs the source"):
        both.at_age()


def test_a_wide_table_gives_the_long_ones_result():
    wide = SURVEY.pivot(index="year", columns="age")
    named = wide.set_axis([f"{name}_{age}" for name, age in wide.columns], axis=1).reset_index()
    bare = wide["weight_kg"].rename(columns={6: "6+"}).reset_index()
    assert smooth_at_age(named, starts=1).objective == pytest.approx(smooth_at_age(SURVEY, starts=1).objective)
    assert smooth_at_age(bare, cv=0.1, starts=1).objective == pytest.approx(
        smooth_at_age(SURVEY.assign(cv=0.1), starts=1).objective
    )


def test_a_comparison_scores_forecasts_made_without_the_withheld_years():
    table = smooth_at_age(SURVEY, compare=2, starts=1).comparison.set_index("structure")
    earlier, later = SURVEY.query("year < 2029"), SURVEY.query("year >= 2029 and age != 5")  # 5 has no recent mean
    forecast = later.merge(smooth_at_age(earlier, years=(1991, 2030), starts=1).smoothed)["estimate"].to_numpy()
    recent = later["age"].map(earlier.query("year > 2025").groupby("age")["weight_kg"].mean())
    expected = [np.sqrt(np.mean(np.log(each / later["weight_kg"]) ** 2)) for each in (forecast, recent)]
    assert_allclose(
        table["rmse_2"][["age + year + cohort + interaction", "mean of the last three years"]], expected, rtol=1e-4
    )
    assert "interaction" in table.index[0]
    assert table["delta_aic"]["age"] > 50


@pytest.mark.parametrize("name", ["waa_ebs_pacific_cod", "waa_ebs_pollock", "waa_pacific_hake"])
def test_real_weights_converge_from_the_defaults(shared, name):
    assert smooth_at_age(read_table(shared / "peers" / name / "weight_at_age.csv")).converged


@pytest.mark.slow
@pytest.mark.parametrize("name", ["waa_ebs_pacific_cod", "waa_ebs_pollock", "waa_pacific_hake"])
def test_real_weights_are_forecast_a_year_ahead_better_than_by_the_recent_mean(shared, name):
    table = smooth_at_age(read_table(shared / "peers" / name / "weight_at_age.csv"), compare=3, starts=1).comparison
    errors = (
        table.set_index("structure")
        .filter(like="rmse")
        .loc[["age + year + cohort + interaction", "mean of the last three years"]]
    )
    shown = [", ".join(f"{error:.3f}" for error in row) for row in errors.to_numpy()]
    note(name, "forecast error, 1 to 3 years withheld; theirs is the mean of the last three", *shown)
    assert errors["rmse_1"].is_monotonic_increasing
