"""Formulas, awkward records and errors, on simulated logbooks."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import simulated
from dataprep import standardize_cpue
from estimation import InputError

LOGBOOKS = simulated.workup(trips=60)["logbooks"].query("year < 1999").eval("gear = year > 1994")
FORMULA = "catch_kg ~ year + ground + log(depth_m)"


def standardized(records=LOGBOOKS, formula=FORMULA, **options):
    return standardize_cpue(records, formula, **{"effort": "hours", **options})


def test_the_covariance_between_years_is_that_of_least_squares():
    fit = standardized(family="lognormal", at={"ground": "bank", "depth_m": 1})
    expected = smf.ols(
        "np.log(catch_kg / hours) ~ 0 + C(year) + ground + np.log(depth_m)", LOGBOOKS.query("catch_kg > 0")
    ).fit()
    assert_allclose(fit.index["index"], np.exp(expected.params[:8] + expected.scale / 2), rtol=1e-7)
    assert_allclose(fit.covariance(), expected.cov_params().iloc[:8, :8], rtol=1e-6)
    assert any("extrapolated to depth_m = 1" in warning for warning in fit.warnings)


@settings(max_examples=5)
@given(st.floats(1e-3, 1e3), st.integers(0, 100), st.sampled_from(["delta_lognormal", "delta_gamma"]))
def test_units_and_the_order_of_records_change_nothing(factor, seed, family):
    formula = f"{FORMULA} + (1 | vessel)"
    records = LOGBOOKS.assign(catch_kg=LOGBOOKS["catch_kg"] * factor).sample(frac=1, random_state=seed)
    first, second = (standardized(each, formula, family=family).index for each in (LOGBOOKS, records))
    assert_allclose(second[["index", "se_log"]], first[["index", "se_log"]] * [factor, 1], rtol=1e-4)


def test_a_year_with_no_catch_has_an_index_of_zero_and_is_named():
    fit = standardized(LOGBOOKS.assign(catch_kg=LOGBOOKS["catch_kg"] * (LOGBOOKS["year"] != 1993)))
    assert fit.converged
    assert fit.index.set_index("year").loc[1993, "index"] == 0
    assert any("nothing was caught in 1993" in warning for warning in fit.warnings)


def test_a_year_with_no_zeros_is_named_and_keeps_its_error():
    records = LOGBOOKS.query("catch_kg > 0 or year != 1993")
    delta, positive = (standardized(records, family=family, at={"depth_m": 100}) for family in ("delta_gamma", "gamma"))
    assert delta.converged
    assert any("No catch is zero in 1993" in warning for warning in delta.warnings)
    assert_allclose(delta.index.iloc[2], positive.index.iloc[2], rtol=1e-4)


def test_records_with_an_empty_cell_are_counted_out():
    fit = standardized(LOGBOOKS.assign(depth_m=LOGBOOKS["depth_m"].mask(LOGBOOKS.index < 7)))
    assert fit.index["n"].sum() == len(LOGBOOKS) - 7
    assert '7 of 480 records were left out: "depth_m" is empty.' in fit.warnings


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("catch_kg ~ ground", 'no term "year"'),
        ("log(catch_kg) ~ year", "the catch column alone"),
        ("catch_kg ~ year + grund", 'Did you mean "ground"'),
        ("catch_kg ~ year + (depth_m | vessel)", "not a random intercept"),
        ("catch_kg ~ year + print(depth_m)", 'cannot call "print"'),
        ("catch_kg ~ year + I(depth_m.size)", "may hold only columns"),
        ("catch_kg ~ year + log(depth_m - 100)", 'column "depth_m".*undefined'),
        ("catch_kg ~ year + gear", "cannot separate .* from the year effects"),
    ],
)
def test_a_bad_formula_is_explained(formula, message):
    with pytest.raises(InputError, match=message):
        standardized(formula=formula)


def test_one_stray_word_does_not_turn_numbers_into_a_factor():
    with pytest.raises(InputError, match='row 5, column "depth_m": "deep" is not a number'):
        standardized(LOGBOOKS.assign(depth_m=LOGBOOKS["depth_m"].astype(object).mask(LOGBOOKS.index == 5, "deep")))
