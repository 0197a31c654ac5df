"""The level, growth and average structures, against dense equations."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import dense_smoother
import estimation
import simulated
from dataprep import smooth_at_age
from dataprep.smoothing.models.average import cohort_increments
from dataprep.smoothing.options import SmoothOptions
from dataprep.smoothing.smooth import Smoothing
from estimation import InputError
from estimation.results.workings import refit_until

WITH_CV = simulated.sizes_at_age(np.random.default_rng(7), 16, 4)[1].rename(columns={"weight_kg": "weight"})
WITH_CV = WITH_CV.set_index(["year", "age"]).unstack().ffill().bfill().stack(future_stack=True).reset_index()
WITH_CV = WITH_CV.drop(index=[3, 9, 22]).assign(cv=lambda table: table["cv"] / 3)
TABLE = WITH_CV.drop(columns="cv")
YEARS, AGES, SPAN = range(1991, 2010), range(1, 5), (1991, 2009)


@pytest.fixture(scope="module")
def fits():
    return {name: smooth_at_age(TABLE, years=SPAN, structure=name) for name in ("level", "growth", "average")}


def variances(fit):
    return fit.params[~fit.params.index.str.startswith("age_effect")].to_dict()


def nudged(values, name, step):
    """On the scale on which it is estimated."""
    if name.startswith(("rho", "carry")):
        return values | {name: expit(logit(values[name]) + step)}
    if name.startswith("sd") and name != "sd_slope":
        return values | {name: values[name] * np.exp(step)}
    return values | {name: values[name] + step}


@pytest.mark.parametrize("table", [TABLE, WITH_CV], ids=["no errors", "errors"])
@pytest.mark.parametrize("model", ["level", "growth"])
def test_a_model_is_at_the_optimum_of_its_dense_equations(model, table):
    fit = smooth_at_age(table, years=SPAN, structure=model)
    values = variances(fit)
    exact = dense_smoother.dense(model, values, table, YEARS, AGES)
    assert fit.objective == pytest.approx(exact.objective, abs=1e-7)
    assert_allclose(np.log(fit.smoothed["estimate"]), exact.log_size, atol=1e-8)
    assert_allclose(fit.fitted["sd_log"], exact.error)
    for name in values:
        for step in (-0.01, 0.01):
            assert dense_smoother.dense(model, nudged(values, name, step), table, YEARS, AGES)[0] > fit.objective


@pytest.mark.parametrize("model", ["level", "growth"])
def test_the_covariance_is_that_of_kriging_plus_the_doubt_about_the_variances(fits, model):
    fit, values = fits[model], variances(fits[model])

    def log_size(name, factor):
        return dense_smoother.dense(model, values | {name: values[name] * factor}, TABLE, YEARS, AGES).log_size

    slopes = np.array([(log_size(name, 1.00001) - log_size(name, 0.99999)) / (2e-5 * values[name]) for name in values])
    doubt = slopes.T @ fit.cov_params().loc[list(values), list(values)].to_numpy() @ slopes
    expected = dense_smoother.dense(model, values, TABLE, YEARS, AGES).covariance + doubt
    assert_allclose(fit.covariance(), expected, atol=1e-8)


def test_the_average_is_of_two_models_in_the_data_and_of_three_methods_beyond(fits):
    level, growth, average = (fit.smoothed.set_index(["year", "age"]) for fit in fits.values())
    increments = pd.Series(dense_smoother.cohort_increments(TABLE, 3)).reindex(level.index)
    logs = np.log(pd.concat([level["estimate"], growth["estimate"], increments], axis=1))
    variance = (level["se_log"] ** 2 + growth["se_log"] ** 2) / 2 + logs.var(axis=1, ddof=0)
    assert_allclose(np.log(average["estimate"]), logs.mean(axis=1), atol=1e-6)
    assert_allclose(average["se_log"] ** 2, variance, rtol=1e-3)

    errors = [fit.fitted["sd_log"] ** 2 for fit in fits.values()]
    assert_allclose(errors[2], (errors[0] + errors[1]) / 2, rtol=1e-4)
    assert_allclose(fits["average"].fitted["fitted"], TABLE.merge(average.reset_index())["estimate"])


def test_the_average_has_a_joint_covariance_with_the_cells_errors(fits):
    covariance = fits["average"].covariance()
    assert_allclose(np.sqrt(np.diag(covariance)), fits["average"].smoothed["se_log"])
    assert np.linalg.eigvalsh(covariance)[0] > -1e-12
    assert covariance.loc[(2008, 2), (2009, 3)] > 0


def test_a_plus_group_and_weights_from_lengths_follow_from_the_averaged_lengths(fits):
    lengths = TABLE.rename(columns={"weight": "length"})
    fit = smooth_at_age(lengths, years=SPAN, length_weight=(-4, 3), plus_group=3, plus_group_z=0.5)
    weights = np.exp(-4) * fits["average"].at_age() ** 3
    assert_allclose(fit.at_age()[3], np.average(weights[[3, 4]], axis=1, weights=np.exp([0, -0.5])), rtol=1e-6)

    shares = weights.loc[2009, [3, 4]] * np.exp([0, -0.5])
    slopes = 3 * shares.to_numpy() / shares.sum()
    of_lengths = fits["average"].covariance().to_numpy()[-2:, -2:]
    assert fit.smoothed["se_log"].iloc[-1] == pytest.approx(np.sqrt(slopes @ of_lengths @ slopes), rel=0.01)


def test_years_before_the_data_are_back_filled_and_change_no_other_year(fits):
    earlier = smooth_at_age(TABLE, years=(1988, 2009)).at_age()
    assert_allclose(earlier.loc[1991:], fits["average"].at_age(), rtol=1e-5)
    assert_allclose(earlier.loc[1988], earlier.loc[1991:1995].mean())


@settings(max_examples=3)
@given(st.floats(1e-3, 1e4), st.integers(0, 100))
def test_units_and_the_order_of_rows_change_nothing(fits, factor, seed):
    table = TABLE.assign(weight=TABLE["weight"] * factor).sample(frac=1, random_state=seed)
    assert_allclose(smooth_at_age(table, years=SPAN).at_age() / factor, fits["average"].at_age(), rtol=1e-5)


@given(arrays(float, (5, 3), elements=st.floats(0.01, 10) | st.just(np.nan)))
def test_increments_give_a_positive_size_wherever_an_age_has_recent_data(sizes):
    forecast = cohort_increments(np.r_[sizes, np.full((4, 3), np.nan)], last=4)
    assert np.isnan(forecast[:5]).all()
    assert (forecast[5:, np.isfinite(sizes[2:]).any(axis=0)] > 0).all()


def test_a_cohort_that_was_not_seen_starts_from_the_recent_mean():
    sizes = np.array([[1.0, 2.0], [3.0, 2.5], [np.nan, 3.5], [np.nan, np.nan]])
    assert_allclose(cohort_increments(sizes, last=2)[3], [2.0, 2.0 + (1.5 + 0.5) / 2])


def test_each_source_has_its_own_offset_and_error():
    truth, survey = simulated.sizes_at_age(np.random.default_rng(0), 30, 4)
    random = np.random.default_rng(1)
    exact = truth[survey["year"] - 1991, survey["age"] - 1]
    sources = [
        survey[["year", "age"]].assign(source=name, weight=exact * random.lognormal(offset, sd, len(survey)))
        for name, offset, sd in (("survey", 0.0, 0.04), ("fishery", 0.3, 0.15))
    ]
    fit = smooth_at_age(pd.concat(sources))
    assert_allclose(fit.fitted.groupby("source")["sd_log"].median()[["survey", "fishery"]], [0.04, 0.15], rtol=0.3)
    assert_allclose(np.log(fit.at_age(source="fishery") / fit.at_age(source="survey")), 0.3, atol=0.08)


def test_an_average_is_saved_pickled_drawn_and_peeled(fits, tmp_path):
    fit = fits["average"]
    fit.save(tmp_path)
    loaded = estimation.load(tmp_path)
    for copy in (loaded, pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.smoothed, fit.smoothed)
    assert {"smoothed", "residuals", "error_at_age", "methods"} <= {chart.name for chart in loaded.charts()}
    assert "aic" not in fit.facts()
    assert np.isnan([fit.aic, fit.bic]).all()

    peel = refit_until(loaded, 2003)
    assert len(peel.starts) == 1
    assert_allclose(peel.at_age(), smooth_at_age(TABLE.query("year <= 2003")).at_age())


def test_each_model_draws_its_own_effects(fits):
    assert {"level", "cohort_effect", "interaction"} <= {chart.name for chart in fits["level"].charts()}
    assert {"level", "carried", "passing"} <= {chart.name for chart in fits["growth"].charts()}


@pytest.mark.parametrize(
    ("table", "options", "structure"),
    [
        (TABLE, {}, "average"),
        (TABLE.assign(cv=np.nan), {}, "average"),
        (TABLE, {"cv": 0.1}, "stationary"),
        (TABLE, {"extra_sd": True}, "stationary"),
        (WITH_CV, {}, "stationary"),
        (WITH_CV, {"structure": "growth"}, "growth"),
    ],
)
def test_only_a_table_without_errors_gets_the_average_by_default(table, options, structure):
    assert Smoothing(table, SmoothOptions.parse(options)).observations.structure == structure


@pytest.mark.parametrize(
    ("options", "is_advised"),
    [({"years": SPAN}, True), ({}, False), ({"years": SPAN, "structure": "stationary"}, False)],
)
def test_a_forecast_by_the_default_stationary_structure_points_to_a_better(options, is_advised):
    fit = smooth_at_age(WITH_CV, starts=1, **options)
    assert any('structure = "average"' in warning for warning in fit.warnings) == is_advised


def test_a_column_that_may_hold_errors_is_not_passed_over():
    assert '"se"' in Smoothing(TABLE.assign(se=0.1), SmoothOptions()).observations.notes[0]


def test_a_penalised_structure_takes_one_start_unless_more_are_asked_for(fits):
    assert len(fits["level"].starts) == 1
    searched = smooth_at_age(TABLE, years=SPAN, structure="level", starts=8)
    assert len(searched.starts) == 8
    assert searched.objective == pytest.approx(fits["level"].objective)


def test_a_fit_that_is_cut_short_says_so_everywhere():
    with pytest.warns(estimation.ConvergenceWarning, match="max_steps"):
        fit = smooth_at_age(TABLE, years=SPAN, max_steps=1)
    assert all("warning" in table for table in (fit.smoothed, fit.fitted, fit.at_age()))


def test_weights_that_never_change_are_given_back():
    fit = smooth_at_age(TABLE.assign(weight=TABLE["age"] / 2), years=SPAN)
    assert fit.converged
    assert_allclose(fit.smoothed["estimate"], fit.smoothed["age"] / 2)
    assert any("takes the data as exact" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"structure": "levels"}, 'Did you mean "level"'),
        (TABLE, {"year_effect": False}, "year_effect: .* which a table without errors gets"),
        (WITH_CV, {"structure": "level", "interaction": False}, "interaction: this has no use here"),
        (WITH_CV, {"structure": "average", "extra_sd": True}, "always estimates an error"),
        (TABLE, {"cv_shrinkage": 0.5}, "no errors to shrink"),
        (WITH_CV, {"structure": "growth", "shrinkage_ignores": [1993]}, "cv_shrinkage is 0"),
        (WITH_CV, {"structure": "growth", "individual_cv": 0.2}, "do not come from a column n"),
        (TABLE.rename(columns={"weight": "maturity"}), {}, "smooth_maturity"),
    ],
)
def test_an_option_without_effect_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        smooth_at_age(table, **options)


@pytest.mark.slow
def test_a_comparison_scores_every_structure_from_rolling_origins():
    table = smooth_at_age(TABLE, compare=3, starts=1).comparison.set_index("structure")
    cells = []
    for origin in (2003, 2004, 2005):
        earlier = TABLE.query("year <= @origin")
        later = TABLE.query("year > @origin").merge(smooth_at_age(earlier, years=(1991, 2006)).smoothed)
        recent = later["age"].map(earlier.query("year > @origin - 3").groupby("age")["weight"].mean())
        cells.append(later.assign(recent=recent, ahead=later["year"] - origin))
    cells = pd.concat(cells, ignore_index=True)
    squares = np.log(cells[["estimate", "recent"]].div(cells["weight"], axis=0)) ** 2
    errors = squares.groupby(cells["ahead"]).mean() ** 0.5
    skills = errors["estimate"] / errors["recent"]

    ours = table.loc["average", ["skill_1", "skill_2", "skill_3", "skill"]].astype(float)
    assert_allclose(ours, [*skills, skills.prod() ** (1 / 3)], rtol=1e-4)
    assert list(table.index[-4:]) == ["level", "growth", "average", "mean of the last three years"]
    assert table["aic"].notna().tolist() == [True] * 8 + [False] * 4
