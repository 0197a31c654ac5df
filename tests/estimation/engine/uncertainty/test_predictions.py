"""Predictions at new rows, against dense algebra and exact integrals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from estimation import Model, Parameter
from estimation.distributions import Normal, Poisson
from estimation.engine import solve
from estimation.engine.sparse.factorization import local_quadratic_forms

GROUP = np.repeat(np.arange(12), 3)
MEMBERS = sparse.csr_array(np.eye(12)[GROUP])
NEW = {"mean": sparse.csr_array(np.ones((12, 1))), "effect": sparse.eye_array(12, format="csr")}
COUNTS = np.random.default_rng(0).poisson(np.exp(1.5 + np.random.default_rng(1).normal(0, 0.6, 12))[GROUP]) * 1.0


def fitted(observation):
    def function(p, data):
        return {
            "data": -observation(p["eta"]).log_prob(data["y"]),
            "effect": -Normal(0.0, p["sd"]).log_prob(p["effect"]),
        }

    parameters = {
        "mean": Parameter(np.zeros(1)),
        "sd": Parameter(1.0, transform="log"),
        "effect": Parameter(np.zeros(12), random=True),
    }
    predictors = {"eta": {"mean": np.ones((36, 1)), "effect": MEMBERS}}
    return solve(Model(function, parameters, {"y": COUNTS}, predictors=predictors))


@given(st.integers(0, 1000), st.integers(1, 40))
def test_quadratic_forms_of_rows_off_the_pattern_are_those_of_the_dense_inverse(seed, size):
    random = np.random.default_rng(seed)
    root = random.normal(size=(size, size)) * (random.random((size, size)) < 0.05)
    matrix = root @ root.T + np.eye(size)
    rows = random.normal(size=(30, size)) * (random.random((30, size)) < 0.15)
    forms = local_quadratic_forms(sparse.csr_array(np.tril(matrix)), sparse.csr_array(rows))
    assert_allclose(forms, np.sum(rows @ np.linalg.inv(matrix) * rows, axis=1), atol=1e-10)


def test_the_shift_and_the_variance_are_close_to_those_of_the_exact_distribution_of_each_effect():
    solution = fitted(Poisson)
    [mean], sd = solution.values["mean"], solution.values["sd"]
    eta = mean + np.linspace(-4, 4, 4001)[:, None]
    log_density = (COUNTS @ MEMBERS) * eta - 3 * np.exp(eta) - (eta - mean) ** 2 / (2 * sd**2)
    weights = np.exp(log_density - log_density.max(axis=0))
    weights /= weights.sum(axis=0)
    exact_mean = np.sum(weights * eta, axis=0)

    predictions = solution.predict(NEW)
    assert_allclose(predictions.shift, exact_mean - predictions.mode, rtol=0.05)
    assert_allclose(predictions.variance, np.sum(weights * (eta - exact_mean) ** 2, axis=0), rtol=0.05)


@pytest.mark.parametrize("observation", [Poisson, lambda eta: Normal(eta, 2.0)], ids=["counts", "profiled"])
def test_errors_and_draws_agree_with_the_delta_method_through_autograd(observation):
    solution = fitted(observation)
    predictions = solution.predict(NEW)
    expected = solution.estimate(lambda p: p["mean"] + p["effect"])
    assert_allclose(predictions.total_variance(), expected.se**2, rtol=1e-9)
    assert_allclose(predictions.covariance_with(predictions.slopes), expected.covariance(), atol=1e-10)

    random = np.random.default_rng(0)
    draws = np.array([predictions.at_a_draw(random) for _ in range(4000)])
    assert_allclose(np.cov(draws.T), np.diag(predictions.variance), atol=0.08 * predictions.variance.max())
