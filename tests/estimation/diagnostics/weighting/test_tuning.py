"""Tuned SDs against a closed form, the integrated estimate, and a simulation's truth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import estimation
import stocks
from estimation.diagnostics.weighting.tuning import implied_sd, next_sd, tune_sds

RECRUITS, CATCHABILITY = "recruitment.deviations", "spring.catchability.deviations"


@pytest.fixture(scope="module")
def fit():
    return estimation.fit(stocks.stock({f"{RECRUITS}.sd": 1.5}))


@given(st.integers(0, 999), st.floats(0.05, 0.6), st.floats(0.1, 5))
def test_tuning_a_normal_sample_ends_at_its_maximum_likelihood_sd(seed, noise, sd):
    seen = np.random.default_rng(seed).normal(0, np.hypot(1, noise), 50)
    for _ in range(60):
        shrinkage = sd**2 / (sd**2 + noise**2)
        deviations, errors = shrinkage * seen, np.full(50, noise * np.sqrt(shrinkage))
        sd = next_sd(sd, deviations, errors)
    assert [sd, implied_sd(deviations, errors)] == pytest.approx([np.sqrt(np.mean(seen**2) - noise**2)] * 2)


def test_the_tuned_sd_is_near_the_truth_and_the_integrated_estimate(fit):
    result = tune_sds(fit)
    row = result["sds"].iloc[0]
    direct = estimation.fit(stocks.stock({f"{RECRUITS}.sd": {}}), start=fit).params[f"{RECRUITS}.sd"]
    assert result.settled
    assert (row.given, row.integrated) == pytest.approx((1.5, direct), rel=1e-4)
    assert row.tuned == pytest.approx(direct, rel=0.03)
    assert row.integrated_lower < 0.5 < row.integrated_upper
    deviations = result.fit.derived(lambda named: named["recruitment.log_numbers"] - named["recruitment.mean"].log())
    variance = deviations["estimate"].var(ddof=0) + (deviations["se"] ** 2).mean()
    assert row.tuned == pytest.approx(np.sqrt(variance), rel=0.01)
    assert result.plot().axes


def test_the_steps_of_a_simulated_walk_are_tuned_to_their_sd():
    changes = {"surveys.spring.catchability.deviations": {"process": "random_walk", "sd": 0.4}}
    stock = estimation.simulate(stocks.stock(changes), seed=1).stock
    fit = estimation.fit(stock.replace({"surveys.spring.catchability.deviations.sd": 0.1}))
    result = tune_sds(fit, CATCHABILITY, integrated=False)
    assert result["sds"]["tuned"].item() == pytest.approx(0.4, rel=0.35)
    assert result.fit.params[f"{RECRUITS}.sd"] == 0.5


def test_an_sd_that_has_not_settled_is_not_given_as_tuned(fit):
    with pytest.warns(estimation.ConvergenceWarning, match="did not settle"):
        result = tune_sds(fit, integrated=False, max_refits=1, tolerance=1e-6)
    assert result["sds"]["tuned"].isna().all()
    assert result.verdicts[0].passed is False


def test_what_cannot_be_tuned_is_refused(fit):
    with pytest.raises(estimation.InputError, match=r'Did you mean "recruitment\.deviations"'):
        tune_sds(fit, "recruitment.deviation")
    with pytest.raises(estimation.InputError, match=r"nothing to tune.*likelihood_weight"):
        tune_sds(estimation.fit(stocks.stock({f"{RECRUITS}.likelihood_weight": 2}), start=fit))
    with pytest.raises(estimation.InputError, match="fitted stock"):
        tune_sds(fit.stock)
