"""The Laplace approximation and its derivatives, against closed forms, finite differences and TMB."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import numerical
from estimation import InputError, Model, Parameter, fit
from estimation.distributions import AR1, Normal, Poisson
from estimation.engine.joint import Joint
from estimation.engine.laplace import Marginal
from estimation.engine.layout import Layout
from estimation.engine.tape.following import Follower
from validation import agree

TMB = Path(__file__).parent / "tmb"


def noisy_ar1(observed):
    def objective(named, data):
        return {
            "process": -AR1(named["sd"], named["rho"]).log_prob(named["state"]),
            "data": -Normal(named["mean"] + named["state"], named["noise"]).log_prob(data["observed"]),
        }

    parameters = {
        "mean": Parameter(0.0),
        "sd": Parameter(1.0, transform="log"),
        "rho": Parameter(0.3, transform="atanh"),
        "noise": Parameter(1.0, transform="log"),
        "state": Parameter(np.zeros(len(observed)), random=True),
    }
    return Model(objective, parameters, {"observed": observed})


def exact_objective(point, observed):
    mean, sd, rho, noise = point[0], np.exp(point[1]), np.tanh(point[2]), np.exp(point[3])
    lag = np.abs(np.subtract.outer(*[np.arange(len(observed))] * 2))
    return -stats.multivariate_normal(cov=sd**2 * rho**lag + noise**2 * (lag == 0)).logpdf(observed - mean)


def poisson_mixed(counts, *, predictor):
    def objective(named, data):
        by_hand = named["intercept"] + named["slope"] * data["x"] + named["effect"][data["group"]]
        terms = {
            "effects": -Normal(0.0, named["sd"]).log_prob(named["effect"]),
            "counts": -Poisson(named.get("log_mean", by_hand)).log_prob(data["count"]),
        }
        return terms, {"rate": torch.exp(named["intercept"] + named["effect"])}

    parameters = {"intercept": Parameter(0.0), "slope": Parameter(0.0), "sd": Parameter(1.0, transform="log")}
    parameters["effect"] = Parameter(np.zeros(25), random=True)
    designs = {"intercept": np.ones((100, 1)), "slope": counts[["x"]], "effect": np.eye(25)[counts["group"]]}
    return Model(objective, parameters, dict(counts), predictors={"log_mean": designs} if predictor else {})


@pytest.fixture(scope="module")
def counts():
    return pd.read_csv(TMB / "counts.csv")


@given(st.lists(st.floats(-1.5, 1.5), min_size=4, max_size=4), st.integers(0, 100))
def test_laplace_is_exact_on_a_gaussian_model(point, seed):
    observed, point = np.random.default_rng(seed).normal(size=15), np.array(point)
    marginal = Marginal(Joint(Layout(noisy_ar1(observed))))
    assert marginal.value(point) == pytest.approx(exact_objective(point, observed), rel=1e-11)
    differences = numerical.jacobian(lambda near: exact_objective(near, observed), point)
    assert_allclose(marginal.gradient(point), differences, rtol=1e-6, atol=1e-6)


def test_a_gaussian_fit_has_the_optimum_and_covariance_of_the_exact_likelihood():
    random = np.random.default_rng(3)
    observed = 2 + np.convolve(random.normal(size=90), 0.8 ** np.arange(11), "valid") + random.normal(0, 0.7, 80)
    best = optimize.minimize(exact_objective, [2, 0, 1, 0], args=(observed,), tol=1e-9)
    fitted = fit(noisy_ar1(observed))
    table = fitted.parameters()
    assert fitted.objective == pytest.approx(best.fun, abs=1e-8)
    assert_allclose(table["working_estimate"], best.x, atol=1e-4)
    covariance = np.linalg.inv(numerical.hessian(lambda near: exact_objective(near, observed), best.x))
    assert_allclose(table["working_se"], np.sqrt(covariance.diagonal()), rtol=1e-3)


@pytest.mark.parametrize("predictor", [False, True])
def test_a_poisson_mixed_model_agrees_with_tmb(counts, predictor):
    answers = pd.read_csv(TMB / "answers.csv").set_index("name")
    fitted = fit(poisson_mixed(counts, predictor=predictor))
    table = fitted.parameters().set_index("parameter").loc[["intercept", "slope", "sd"]]
    agree("TMB, Poisson mixed model", "objective", fitted.objective, answers.loc["objective", "estimate"], atol=1e-7)
    assert_allclose(table[["working_estimate", "working_se"]], answers.loc[["intercept", "slope", "log_sd"]], atol=2e-5)
    for name in ("effect", "rate"):
        assert_allclose(fitted.derived(name)[["estimate", "se"]], answers.loc[name], rtol=1e-4, atol=2e-5)


@given(st.lists(st.floats(-1, 1), min_size=3, max_size=3))
def test_the_gradient_of_a_non_gaussian_marginal_agrees_with_finite_differences(counts, point):
    marginal = Marginal(Joint(Layout(poisson_mixed(counts, predictor=False))))
    differences = numerical.jacobian(marginal.value, point, step=1e-4)
    assert_allclose(marginal.gradient(np.array(point)), differences, rtol=1e-5, atol=1e-5)


@given(st.integers(0, 1000))
def test_joint_gradients_and_hessians_agree_with_finite_differences(counts, seed):
    joint = Joint(Layout(poisson_mixed(counts, predictor=False)))
    point = np.random.default_rng(seed).normal(0, 0.5, 28)

    def at(free, what):
        joint.move(free)
        return what()

    slopes = numerical.jacobian(lambda free: at(free, joint.value), point)
    curvatures = numerical.jacobian(lambda free: at(free, joint.gradient), point)
    assert_allclose(at(point, joint.gradient), slopes, rtol=1e-6, atol=1e-6)
    assert_allclose(joint.hessian_times(np.eye(28)), curvatures, rtol=1e-6, atol=1e-6)
    assembly = joint.structure.assembly
    assert_allclose(joint.solved_hessian(), curvatures[3:, 3:][assembly.rows, assembly.columns], rtol=1e-6)
    assert assembly.rows.size == 25


@given(st.integers(0, 1000))
def test_the_hessians_rows_for_coefficients_come_from_the_sparse_inner_hessian(counts, seed):
    joint = Joint(Layout(poisson_mixed(counts, predictor=True)))
    point = np.random.default_rng(seed).normal(0, 0.5, 28)

    def gradient(free):
        joint.move(free)
        return joint.gradient()

    curvatures = numerical.jacobian(gradient, point)
    joint.move(point)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Follower, "chain", lambda self: None)  # as for a tape that is too large to flatten
        assert_allclose(joint.hessian_rows(3), curvatures[:3], rtol=1e-6, atol=1e-6)


def test_a_hessian_entry_that_is_zero_at_the_start_is_not_missed():
    def objective(named, data):
        first, second = named["pair"]
        coupling = torch.relu(named["level"] - 1) ** 3 / 16
        return {"all": (first**2 + second**2) / 2 + coupling * first * second + 5e3 * (named["level"] - 3) ** 2}

    def exact(level):
        return 5e3 * (level - 3) ** 2 + np.log(1 - ((level - 1) ** 3 / 16) ** 2) / 2 - np.log(2 * np.pi)

    model = Model(objective, {"level": Parameter(0.0, upper=3.2), "pair": Parameter([0.0, 0.0], random=True)})
    assert fit(model).objective == pytest.approx(optimize.minimize_scalar(exact, bounds=(2.9, 3.1)).fun, abs=1e-6)
    # A later fit has the entry from its start.
    assert Joint(Layout(model)).structure.assembly.rows.size == 3


def test_random_effects_without_a_density_are_refused():
    parameters = {"mean": Parameter(0.0), "effect": Parameter(np.zeros(3), random=True)}
    with pytest.raises(InputError, match=r"random effects \(effect\) have no single mode"):
        fit(Model(lambda named, data: {"data": named["mean"] ** 2}, parameters))


@pytest.mark.parametrize("count", [2.0, 3.0, 5.0, 8.0, 13.0, 21.0, 34.0, 55.0])
def test_the_mode_is_found_where_rounding_blurs_the_value(count):
    """A Dirichlet-multinomial of great concentration loses its digits in this way, as a difference of large terms."""

    def objective(named, data):
        state = named["state"]
        large = 1e11 * torch.ones_like(state)
        blur = (large + state) - large - state
        return {"all": (torch.exp(state) - count * state + (state - named["mean"]) ** 2 / 2 + blur).sum()}

    parameters = {"mean": Parameter(0.0), "state": Parameter(np.zeros(1), random=True)}
    mode = Marginal(Joint(Layout(Model(objective, parameters, {})))).mode(np.zeros(1))
    expected = optimize.brentq(lambda state: np.exp(state) - count + state, -5, 5, xtol=1e-14)
    assert np.isfinite(mode.value)
    assert mode.free[-1] == pytest.approx(expected, abs=1e-8)
