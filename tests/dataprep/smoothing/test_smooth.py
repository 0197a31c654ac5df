"""The smoother's options and errors, on simulated tables."""

import inspect

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import simulated
from dataprep import smooth_at_age
from dataprep.smoothing.options import SmoothOptions
from estimation import InputError

TRUTH, TABLE = simulated.sizes_at_age(np.random.default_rng(2), 25, 6)


@pytest.fixture(scope="module")
def fitted():
    return smooth_at_age(TABLE, years=(1989, 2018), starts=1)


def covariance_between(first, second, params):
    """The published equation for the covariance of two sets of cells."""
    years, ages = (np.subtract.outer(first[axis].to_numpy(), second[axis].to_numpy()) for axis in ("year", "age"))

    def term(name, **lags):
        correlations = [params.get(rho, 0) ** np.abs(lag) for rho, lag in lags.items()]
        return params.get(name, 0) ** 2 * np.prod(correlations, axis=0)

    interaction = term("sd_interaction", rho_interaction_year=years, rho_interaction_age=ages)
    return term("sd_year", rho_year=years) + term("sd_cohort", rho_cohort=years - ages) + interaction


def age_effects(cells, params):
    return params[[f"age_effect[{age}]" for age in cells["age"]]].to_numpy()


@pytest.mark.parametrize(
    "off", [[], ["year_effect"], ["cohort_effect"], ["interaction"], ["year_effect", "cohort_effect", "interaction"]]
)
def test_the_objective_and_predictions_are_those_of_the_dense_equations(off):
    fit = smooth_at_age(TABLE, years=(1991, 2018), starts=1, **dict.fromkeys(off, False))
    params, cells = fit.params, fit.smoothed
    covariance = covariance_between(TABLE, TABLE, params) + np.diag(TABLE["cv"] ** 2)
    departures = np.log(TABLE["weight_kg"].to_numpy()) - age_effects(TABLE, params)
    predicted = age_effects(cells, params) + covariance_between(cells, TABLE, params) @ np.linalg.solve(
        covariance, departures
    )
    assert fit.objective == pytest.approx(-stats.multivariate_normal(cov=covariance).logpdf(departures), abs=1e-6)
    assert_allclose(np.log(cells["estimate"]), predicted, atol=1e-7)


def test_intervals_cover_the_truth():
    cells = []
    for seed in range(8):
        truth, table = simulated.sizes_at_age(np.random.default_rng(seed), 25, 6)
        cells.append(smooth_at_age(table, starts=1).smoothed.assign(truth=truth.ravel()))
    assert 0.92 < np.mean([each["truth"].between(each["lower"], each["upper"]) for each in cells]) < 0.98


def test_years_before_the_data_take_the_mean_of_the_first_five(fitted):
    table = fitted.at_age()
    assert_allclose(table.loc[1989], table.loc[1991:1995].mean())


def test_forecasts_grow_less_certain(fitted):
    errors = fitted.smoothed.query("age == 2 and year >= 2015")["se_log"]
    assert errors.is_monotonic_increasing


def test_the_joint_covariance_has_the_cells_errors(fitted):
    covariance = fitted.covariance()
    assert_allclose(np.sqrt(np.diag(covariance)), fitted.smoothed["se_log"], rtol=1e-6)
    assert np.linalg.eigvalsh(covariance)[0] > -1e-10


def test_a_plus_group_is_weighted_by_survival(fitted):
    expected = np.average(fitted.at_age()[[4, 5, 6]], axis=1, weights=np.exp([0, -0.7, -1.4]))
    assert_allclose(fitted.at_age(plus_group=4, plus_group_z=0.7)[4], expected)


@settings(max_examples=5)
@given(st.floats(1e-3, 1e4), st.integers(0, 100))
def test_units_and_the_order_of_rows_change_nothing(fitted, factor, seed):
    table = TABLE.assign(weight_kg=TABLE["weight_kg"] * factor).sample(frac=1, random_state=seed)
    assert_allclose(smooth_at_age(table, years=(1989, 2018), starts=1).at_age() / factor, fitted.at_age(), rtol=1e-5)


def test_errors_may_come_as_sd_or_n(fitted):
    for errors in ({"sd": TABLE["cv"] * TABLE["weight_kg"]}, {"n": (0.3 / TABLE["cv"]) ** 2}):
        assert smooth_at_age(TABLE.drop(columns="cv").assign(**errors), starts=1).objective == pytest.approx(
            fitted.objective
        )


def test_a_zero_cv_is_replaced_and_the_fit_says_so():
    table = TABLE.assign(cv=TABLE["cv"].mask(TABLE.index == 0, 0))
    fit = smooth_at_age(table, starts=1)
    assert fit.fitted["sd_log"][0] == pytest.approx(np.percentile(table.query("age == 1")["cv"][1:], 95))
    assert any("1 zero or missing errors" in warning for warning in fit.warnings)


def test_a_zero_cv_is_shrunk_like_any_other_and_the_fit_says_so():
    table = TABLE.assign(cv=TABLE["cv"].mask(TABLE.index == 0, 0))
    fit = smooth_at_age(table, cv_shrinkage=0.5, starts=1)
    assert fit.fitted["sd_log"][0] == pytest.approx(table.query("age == 1")["cv"].mean() / 2)
    assert any("1 errors of zero were shrunk" in warning for warning in fit.warnings)


def test_the_figures_give_the_tables_unit_and_say_which_years_have_no_data(fitted):
    main, unitless = fitted.charts()[0], smooth_at_age(TABLE.rename(columns={"weight_kg": "weight"}), starts=1)
    assert (main.y_label, unitless.charts()[0].y_label) == ("Weight (kg)", "Weight (units of the data)")
    assert "before 1991 have no data" in main.caption
    assert "after 2015 are forecasts" in main.caption
    assert "forecast" not in unitless.charts()[0].caption


def test_the_age_effect_is_drawn_as_a_weight(fitted):
    drawn = next(chart.data for chart in fitted.charts() if chart.name == "age_effect")
    assert_allclose(drawn["estimate"], TRUTH.mean(axis=0), rtol=0.05)


def test_the_function_and_the_stock_file_have_the_same_defaults():
    defaults = {name: each.default for name, each in inspect.signature(smooth_at_age).parameters.items()}
    assert defaults == {"frame": inspect.Parameter.empty} | dict(SmoothOptions())


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.drop(columns="cv"), {"structure": "stationary"}, 'no column "cv" or "sd" or "n"'),
        (TABLE.assign(cv=TABLE["cv"] * 100), {}, "looks like a percentage"),
        (TABLE.assign(cv=0), {}, "every error is zero"),
        (TABLE.query("age != 3"), {}, "no data at age 3"),
        (TABLE.query("year < 1993"), {}, "fewer than three years"),
        (TABLE, {"plus_group": 14}, "14 is not a fitted age"),
        (TABLE, {"years": (2030, 2040)}, "misses the data"),
        (TABLE, {"length_weight": (-11, 3)}, 'no column "length"'),
    ],
)
def test_bad_input_is_explained(table, options, message):
    with pytest.raises(InputError, match=message):
        smooth_at_age(table, **options)
