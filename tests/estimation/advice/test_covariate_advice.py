"""Reference points stand at a stated value of a covariate, and projections follow it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import estimation
import stocks
from estimation.advice.forecast import Forecast
from estimation.results.workings import parameters_of
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.steps import Step
from with_covariates import observations, stock

M = "biology.natural_mortality"
ON_M = {M: {"start": 0.2, "fixed": True, "covariates": {"warmth": {"slope": 0.1}}}}
CERTAIN = {"uncertainty": [], "runs": 1, "until": 2026}


def on_recruits(link, **curve):
    effect = {"link": link, "lag": 1, "slope": {"start": 0.2, "prior": {"mean": 0.2, "sd": 0.02}}}
    return {"recruitment": {"deviations": {"sd": {}}, "covariates": {"warmth": effect}, **curve}}


@pytest.fixture(scope="module")
def fit():
    """The covariate acts on M and on mean recruitment, and is observed for a year after the stock's last."""
    return estimation.fit(stock(ON_M | on_recruits("controlling"), table=observations(years=range(1986, 2022))))


def forecast(fit, warmth=None, **settings):
    return Forecast(fit, Advising.parse(settings | {"covariates": {"warmth": warmth or {}}}))


def estimate(fit, name):
    return float(parameters_of(fit)[name])


def true_values(fit):
    return fit.tables()["covariates"].set_index("year")


def projected_m(projector):
    return np.array([projector.stock.under(each).schedule.m.reshape(-1).numpy() for each in projector.conditions])


def test_reference_points_are_those_of_the_stock_at_the_stated_value(fit):
    advice = estimation.advise(fit, covariates={"warmth": {"reference": 3.0}}, **CERTAIN)
    survival = np.exp(-0.2 * np.exp(0.1 * 3))
    numbers = survival ** np.arange(10)
    numbers[-1] /= 1 - survival
    mature_weight = forecast(fit).stock.usual.mature_weight.reshape(-1).numpy()
    per_recruit = (numbers * survival**0.2 * mature_weight).sum()
    acting = true_values(fit)["estimate"].loc[1990:2019].to_numpy()
    slope = estimate(fit, "recruitment.covariates.warmth.slope")
    recruits = np.mean(stocks.series(fit, "recruitment") * np.exp(slope * (3 - acting)))
    assert_allclose(stocks.points(advice)["b_unfished"], recruits * per_recruit, rtol=1e-6)
    assert "warmth = 3 (as given)" in str(advice.summary())
    assert advice.tables()["covariates"]["value"].tolist() == [3, 3]


def test_a_projection_takes_the_known_years_and_then_fades_to_the_mean(fit):
    mean, rho = (estimate(fit, f"covariates.warmth.{name}") for name in ("mean", "rho"))
    true = true_values(fit)["estimate"]
    path = np.r_[true[2020], mean + (true[2021] - mean) * rho ** np.arange(6)]
    expected = forecast(fit, **CERTAIN)
    projector = expected.projector(2026)
    assert_allclose(projected_m(projector)[:, 0], 0.2 * np.exp(0.1 * path[1:]))

    outcomes = projector.run([Step(f=expected.points["f_target"])])
    slope = estimate(fit, "recruitment.covariates.warmth.slope")
    recruits = float(expected.stock.recruitment["recruits"]) * np.exp(slope * (path[:-1] - mean))
    assert_allclose(outcomes["recruitment"][:, 0], recruits)
    assert_allclose(outcomes["catch"][0, 0], expected.points["ofl"])


def test_the_forecast_has_the_covariates_course_and_the_errors_of_its_effects(fit):
    """A far warmer future makes the error of the slope on recruitment count."""
    keys = {"covariates": {"warmth": {"future": 12.0}}, "rule": {"ofl_f": 0.3, "ramp": "none"}, "until": 2030}
    drawn = estimation.advise(fit, uncertainty=["parameters"], runs=4000, **keys)
    certain = estimation.advise(fit, uncertainty=[], runs=1, **keys)
    rows = "scenario == 'control rule' and quantity == 'catch'"
    assert_allclose(drawn.forecast["catch"], certain.projections.query(rows)["median"])
    quartiles = drawn.projections.query(rows)
    sd_log = np.log(quartiles["upper_50"] / quartiles["lower_50"]) / (2 * 0.6745)
    assert_allclose(drawn.forecast["catch_se"] / drawn.forecast["catch"], sd_log, rtol=0.07)


@pytest.mark.parametrize("future", [[1.0, 4.0], 1.0, "last", "average"])
def test_a_projection_takes_given_values_after_the_known_years(fit, future):
    true = true_values(fit)["estimate"]
    later = {"last": true[2021], "average": true.loc[2018:2020].mean()}.get(str(future), future)
    later = np.pad(np.ravel(later), (0, 5), mode="edge")[:5]
    projector = forecast(fit, {"future": future}, **CERTAIN).projector(2026)
    assert_allclose(projected_m(projector)[:, 0], 0.2 * np.exp(0.1 * np.r_[true[2021], later]))


def test_runs_have_the_error_of_the_known_years_and_then_of_the_process(fit):
    drawn = forecast(fit, runs=4000, uncertainty=["parameters", "processes"])
    path = drawn.covariate_paths(2040)["warmth"]
    assert_allclose(path[2021].std(), true_values(fit)["se"][2021], rtol=0.05)
    se_of_mean = fit.parameters().set_index("parameter")["se"]["covariates.warmth.mean"]
    assert_allclose(path[2040].std(), np.hypot(estimate(fit, "covariates.warmth.sd"), se_of_mean), rtol=0.05)
    projector = drawn.projector(2040)
    m = projector.stock.under(projector.conditions[-1]).schedule.m.reshape(4000, -1)[:, 0]
    assert_allclose(m, 0.2 * np.exp(0.1 * path[2040].numpy()), rtol=1e-4)


@pytest.mark.slow
def test_under_a_lasting_value_the_stock_settles_at_that_values_msy():
    """An exact covariate with a lag, a limiting effect, and M on a polynomial."""
    on_m = {M: {"start": 0.25, "fixed": True, "covariates": {"warmth": {"polynomial": [0.5, 0.2]}}}}
    changes = on_m | on_recruits("limiting", curve="beverton_holt", steepness=0.7) | {"recruitment.deviations.sd": 0.5}
    fit = estimation.fit(stock(changes, table=observations(missing=()), process=None))
    warm = forecast(fit, {"reference": 3.5}, **CERTAIN).points
    usual = forecast(fit, {"future": 3.5}, **CERTAIN)
    assert warm["msy"] < 0.9 * usual.points["msy"]
    outcomes = usual.projector(2200).run([Step(f=warm["f_msy"])])
    assert_allclose([outcomes["ssb"][-1, 0], outcomes["catch"][-1, 0]], [warm["b_msy"], warm["msy"]], rtol=1e-6)


@pytest.mark.slow
def test_an_exact_covariate_without_a_lag_is_averaged_unless_advice_names_it():
    table = observations(years=range(1986, 2023), missing=())
    fit = estimation.fit(stock(ON_M, table=table, process=None))
    warmth = table.set_index("year")["warmth"]
    averaged = Forecast(fit, Advising.parse(CERTAIN))
    assert_allclose(projected_m(averaged.projector(2022)), np.mean(0.2 * np.exp(0.1 * warmth.loc[2018:2020])))
    (row,) = estimation.advise(fit, **CERTAIN).tables()["covariates"].to_dict("records")
    assert (row["value"], row["basis"]) == (
        pytest.approx(warmth.loc[2018:2020].mean()),
        "its effect as in 2018 to 2020",
    )
    followed = forecast(fit, **CERTAIN).projector(2022)
    assert_allclose(projected_m(followed)[:, 0], 0.2 * np.exp(0.1 * warmth.loc[2021:2022]))
