"""Formulas, awkward records and errors, on simulated logbooks."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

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
        ("catch_kg ~ ground", 'exactly one of the terms "year"'),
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


def test_crossed_intercepts_have_the_likelihood_of_the_dense_covariance():
    records = LOGBOOKS.query("catch_kg > 0")
    fit = standardized(records, "catch_kg ~ year + (1 | vessel) + (1 | ground)", family="lognormal")
    params = fit.params.rename(lambda name: name.removeprefix("lognormal."))
    covariance = params["sigma"] ** 2 * np.eye(len(records))
    for name in ("vessel", "ground"):
        covariance += params[f"sd_{name}"] ** 2 * np.equal.outer(*[pd.factorize(records[name])[0]] * 2)
    mean = params[[f"coefficient[year[{year}]]" for year in records["year"]]]
    expected = stats.multivariate_normal(mean, covariance).logpdf(np.log(records["catch_kg"] / records["hours"]))
    assert fit.log_likelihood == pytest.approx(expected)


def test_the_parts_of_a_delta_model_may_have_different_terms():
    both = standardized(family="delta_gamma", presence_formula="~ year + hours")
    presence = smf.logit("seen ~ C(year) + hours", LOGBOOKS.eval("seen = 1 * (catch_kg > 0)")).fit(disp=False)
    assert both.log_likelihood == pytest.approx(presence.llf + standardized(family="gamma").log_likelihood)


def test_a_grid_gives_the_weighted_mean_of_its_places():
    grid = pd.DataFrame({"ground": ["bay", "shelf"], "depth_m": [60, 140], "weight": [1, 3]})
    places = [standardized(at=place).index["index"] for place in grid[["ground", "depth_m"]].to_dict("records")]
    assert_allclose(standardized(grid=grid).index["index"], np.average(places, axis=0, weights=[1, 3]), rtol=1e-6)


def test_year_by_area_effects_are_weighted_by_area_and_a_gap_widens_the_error():
    random, sizes = np.random.default_rng(0), np.array([10, 1, 1, 1])
    density = random.lognormal(0, 0.6, (12, 4)) * [1, 2, 3, 4]
    year, area = np.indices((12, 4, 150))[:2].reshape(2, -1)
    records = pd.DataFrame({"year": year, "area": area, "n": random.poisson(5 * density[year, area])})
    grid = pd.DataFrame({"area": range(4), "weight": sizes})
    fit = standardize_cpue(
        records.query("year < 11 or area > 0"), "n ~ year + C(area) + (1 | year:area)", family="poisson", grid=grid
    )
    assert_allclose(fit.index["index"][:11], 5 * density[:11] @ sizes / 13, rtol=0.1)
    assert fit.index["se_log"][11] > 5 * fit.index["se_log"][:11].max()


@pytest.mark.parametrize("spline", ["s(depth)", "bs(depth, df=7)", "cr(depth, df=7, constraints='center')"])
def test_a_spline_follows_a_curve(spline):
    random = np.random.default_rng(0)
    depth = random.uniform(0, 600, 3000)
    records = pd.DataFrame(
        {"year": np.arange(3000) % 3, "depth": depth, "rate": random.gamma(4, np.exp(np.sin(depth / 100)) / 4)}
    )
    for at in (150, 470):
        fit = standardize_cpue(records, f"rate ~ year + {spline}", family="gamma", at={"depth": at})
        assert_allclose(fit.index["index"], np.exp(np.sin(at / 100)), rtol=0.1)


def test_an_ar1_year_effect_bridges_a_year_without_catch():
    records = LOGBOOKS.query("year != 1993 or catch_kg == 0").groupby("year").head(12)
    fit = standardized(records, "catch_kg ~ ar1(year) + ground", family="delta_gamma")
    assert fit.converged
    assert (fit.index[["index", "se_log"]] > 0).all().all()
    assert any("Nothing was caught in 1993" in warning for warning in fit.warnings)


@pytest.mark.parametrize("family", ["tweedie", "negative_binomial", "delta_lognormal"])
def test_very_heavy_tails_and_an_empty_area_converge(family):
    random = np.random.default_rng(0)
    area = random.integers(5, size=3000)
    catch = np.floor(random.pareto(0.6, 3000)) * (area > 0)
    records = pd.DataFrame({"year": np.arange(3000) % 8, "area": area, "vessel": np.arange(3000) % 11, "n": catch})
    fit = standardize_cpue(records, "n ~ year + C(area) + (1 | vessel)", family=family, at={"area": 2})
    assert catch.max() > 1e5
    assert fit.converged
    assert (fit.index["se_log"] > 0).all()


@pytest.mark.slow
def test_a_bootstrap_by_trip_sees_that_a_trips_hauls_are_alike():
    trips = LOGBOOKS.query("catch_kg > 0 and year < 1994").reset_index(names="trip")
    honest = standardized(trips, family="lognormal").index["se_log"]
    resampled = standardized(pd.concat([trips] * 9), family="lognormal", bootstrap=60, resample_by="trip")
    assert_allclose(resampled.index["se_log"], honest, rtol=0.35)


def test_too_many_levels_are_refused_at_once():
    with pytest.raises(InputError, match="960 levels, and the limit is 500"):
        standardized(pd.concat([LOGBOOKS] * 2).assign(trip=range(960)), "catch_kg ~ year + C(trip)")


def test_levels_that_look_alike_are_named():
    misspelt = LOGBOOKS["ground"].mask((LOGBOOKS["ground"] == "bank") & (LOGBOOKS.index % 3 == 0), "Bank.")
    assert any('"Bank.", "bank"' in warning for warning in standardized(LOGBOOKS.assign(ground=misspelt)).warnings)


def test_the_log_index_has_the_errors_of_both_parts_together():
    fit = standardized(family="delta_gamma")
    parts = [fit.derived(f"{part}.log_index")["se"] for part in ("binomial", "gamma")]
    assert_allclose(fit.derived("log_index")["se"], np.hypot(*parts), rtol=1e-6)
    assert_allclose(fit.derived("log_index")["se"], fit.index["se_log"], rtol=1e-6)
