"""What a projection takes over from a fit: its last deviations with their errors, and its last year classes."""

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose

import dataprep
import estimation
from estimation import advise, diagnostics
from estimation.advice.assumptions import recruitment_in_words
from estimation.advice.forecast import Forecast
from estimation.engine.workspace import workspace
from estimation.stock.schema.advice.advising import Advising
from stocks import WEIGHTS, at_age, points, series, stock
from validation import agree

RHO = 0.7
AR1 = {"process": "ar1", "sd": 0.5, "rho": RHO}
SURVIVAL = {"survival.deviations": AR1 | {"sd": 0.2}}
FREE_START = {"initial": {"state": "free", "free_recruits": True}}
RECRUITMENT = {
    "AR(1)": {"recruitment.deviations": AR1},
    "a damped walk": {"recruitment.deviations": AR1 | {"process": "damped_walk"}},
    "within survival's process": SURVIVAL | FREE_START | {"survival.with_recruitment": True},
}
KNOWN_MEAN = {"recruitment": "fitted_curve", "uncertainty": ["parameters"], "until": 2023}


def projected(advice, quantity, column="median"):
    return advice.projections.query("scenario == 'no fishing' and quantity == @quantity")[column].to_numpy()


def spread(advice, quantity):
    return np.log(projected(advice, quantity, "upper_50") / projected(advice, quantity, "lower_50")) / 1.349


@pytest.fixture(scope="module")
def mean():
    return float(series(estimation.fit(stock()), "recruitment").mean())


@pytest.mark.parametrize("name", RECRUITMENT)
def test_the_error_of_the_last_recruits_fades_as_their_deviation_does(mean, name):
    fit = estimation.fit(stock(RECRUITMENT[name] | {"recruitment.mean": mean}))
    last, error = (series(fit, "recruitment", column)[-1] for column in ("estimate", "se"))
    advice = advise(fit, runs=8000, **KNOWN_MEAN)
    left = RHO ** np.arange(1, 4)
    assert_allclose(projected(advice, "recruitment"), mean * (last / mean) ** left, rtol=0.01)
    assert_allclose(spread(advice, "recruitment"), left * error / last, rtol=0.04)


@pytest.mark.slow
def test_a_posterior_gives_each_run_its_own_last_deviation(mean):
    fit = estimation.fit(stock(RECRUITMENT["AR(1)"] | {"recruitment.mean": mean}))
    posterior = diagnostics.sample(fit, draws=150, warmup=150, chains=1)
    advice = advise(fit, posterior=posterior, runs=150, **KNOWN_MEAN)
    error = series(fit, "recruitment", "se")[-1] / series(fit, "recruitment")[-1]
    assert spread(advice, "recruitment")[0] == pytest.approx(RHO * error, rel=0.3)


@pytest.fixture(scope="module")
def state_space():
    return estimation.fit(stock(SURVIVAL | {"biology.spawning_time": 0}))


def survivors(fit, row):
    left = at_age(fit, "numbers")[row] * np.exp(-0.25 - at_age(fit, "fishing_mortality")[row])
    return np.r_[left[:-2], left[-2:].sum()]


def test_next_year_has_what_is_left_of_the_last_deviations_of_survival(state_space):
    last_factors = at_age(state_space, "numbers")[-1, 1:] / survivors(state_space, -2)
    numbers = np.r_[series(state_space, "recruitment").mean(), survivors(state_space, -1) * last_factors**RHO]
    maturity = state_space.stock.data.arrays["biology", "maturity"][-1]
    advice = advise(state_space, runs=8000, uncertainty=["parameters"], until=2022)
    assert points(advice)["b_next"] == pytest.approx(numbers * maturity @ WEIGHTS)
    assert spread(advice, "ssb")[0] == pytest.approx(
        points(advice, "se")["b_next"] / points(advice)["b_next"], rel=0.05
    )


def test_a_replaced_class_varies_as_later_ones_do(state_space):
    choice = {"recruitment": "geometric_mean", "recruitment_sd": 0.4, "runs": 4000, "until": 2022}
    given = {"recruits": {2021: 0}, "uncertainty": ["recruitment"], "recruitment_years": (1991, 2019)}
    advice = advise(state_space, replace_recruits=1, **choice, **given)
    without = advise(state_space, **choice, **given | {"recruits": {2020: 0, 2021: 0}})
    of_class = [projected(advice, "ssb", each)[0] - projected(without, "ssb")[0] for each in ("lower_50", "upper_50")]
    assert np.log(of_class[1] / of_class[0]) / 1.349 == pytest.approx(0.4, rel=0.05)


@pytest.mark.slow
def test_blue_whiting_starts_2026_with_the_working_groups_numbers(shared, tmp_path):
    source = shared / "assessments" / "sam_asap" / "sam_blue_whiting"
    dataprep.convert(source, tmp_path)
    fit = estimation.fit(dataprep.load_stock(tmp_path / "stock.toml").replace({"advice": None}))
    ices = {"recruitment": "geometric_mean", "recruitment_years": (1996, 2024), "year": 2026}
    with workspace():
        as_fitted, replaced = (Forecast(fit, Advising(**ices, replace_recruits=count)) for count in (0, 2))
        numbers = replaced.stock.state(torch.zeros(())).numbers.flatten()
        assert "set replace_recruits = 1" in next(recruitment_in_words.doubts(as_fitted))
        assert not list(recruitment_in_words.doubts(replaced))
    published = pd.read_csv(source / "expected_forecast_inputs.csv")["numbers_2026"]
    agree("Blue whiting", "numbers in 2026, with two year classes replaced", numbers, published, rtol=1e-4)
