"""Bounds, transforms, priors, phases and sharing, each against a closed form."""

import numpy as np
import pytest
import statsmodels.api as sm
import torch
from numpy.testing import assert_allclose

from estimation import InputError, Model, Parameter, fit
from estimation.distributions import Bernoulli, Normal

SEEN = np.array([1.0, 2.0, 6.0, 7.0])


def means(**parameters):
    """Each observation has an SD of 1 about its element of "mean"."""
    return Model(lambda named, data: {"data": -Normal(named["mean"], 1.0).log_prob(data["y"])}, parameters, {"y": SEEN})


def test_a_normal_prior_gives_the_conjugate_posterior():
    row = fit(means(mean=Parameter(0.0, prior=Normal(10.0, 0.5)))).parameters().iloc[0]
    assert [row["estimate"], row["se"]] == pytest.approx([(SEEN.sum() + 40) / 8, 8**-0.5])


def test_shared_elements_pool_their_data_and_fixed_ones_stay():
    mean = Parameter(9.0, labels={"age": range(1, 5)}, shared=[0, 0, 1, 2], fixed=[False, False, False, True])
    fitted = fit(means(mean=mean))
    assert fitted.params.to_dict() == pytest.approx({"mean[1]": 1.5, "mean[2]": 1.5, "mean[3]": 6, "mean[4]": 9})
    assert_allclose(fitted.cov_params(), [[0.5, 0.5, 0, 0], [0.5, 0.5, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]], atol=1e-9)
    assert list(fitted.parameters()["status"]) == ["estimated"] * 3 + ["fixed"]
    assert fitted.aic == pytest.approx(2 * fitted.objective + 4)


def test_a_text_key_joins_different_parameters():
    parameters = {"a": Parameter(0.0, shared="level"), "b": Parameter(0.0, shared="level")}
    fitted = fit(Model(lambda named, _: {"all": (named["a"] - 1) ** 2 + (named["b"] - 5) ** 2}, parameters))
    assert list(fitted.params) == pytest.approx([3, 3])


def test_limits_are_formed_on_the_working_scale():
    fitted = fit(means(mean=Parameter(1.0, transform="log")))
    assert fitted.parameters()["se"][0] == pytest.approx(0.5)
    assert_allclose(fitted.conf_int(0.1).iloc[0], 4 * np.exp(np.array([-1, 1]) * 1.6448536 * 0.5 / 4))


def test_a_later_phase_waits_for_the_earlier_ones():
    def objective(named, data):
        # From x = -9, y is pushed into its negative well; once x has reached 2, into its positive one.
        return {"all": 4 * (named["x"] - 2) ** 2 + (named["y"] ** 2 - 4) ** 2 - named["x"] * named["y"]}

    def well(phase):
        parameters = {"x": Parameter(-9.0, scale=0.05), "y": Parameter(0.0, phase=phase)}
        return np.sign(fit(Model(objective, parameters)).params["y"])

    assert (well(1), well(2)) == (-1, 1)


def test_a_weakly_held_parameter_does_not_take_up_the_misfit_of_a_later_phase():
    def objective(named, data):
        # While x waits at -3, the shallow well of y at 1 is gone. Once x has reached 0, it is back.
        return {"all": 50 * named["x"] ** 2 + (named["y"] ** 2 - 1) ** 2 / 2 - named["x"] * named["y"] / 2}

    parameters = {"x": Parameter(-3.0, phase=2), "y": Parameter(1.0, lower=-5, upper=5)}
    assert fit(Model(objective, parameters)).params["y"] == pytest.approx(1, abs=0.01)


def test_each_element_may_have_its_own_phase():
    def objective(named, data):
        x, y = named["both"]
        return {"all": 4 * (x - 2) ** 2 + (y**2 - 4) ** 2 - x * y}

    both = Parameter([-9.0, 0.0], scale=[0.05, 1], phase=[1, 2])
    assert fit(Model(objective, {"both": both})).params["both[1]"] > 0


@pytest.mark.parametrize("as_predictor", [False, True])
def test_a_logistic_regression_agrees_with_statsmodels(as_predictor):
    random = np.random.default_rng(0)
    design = np.c_[np.ones(300), random.normal(size=(300, 3)) * [1, 100, 0.01]]
    outcome = 1.0 * (random.logistic(size=300) < design @ [0.3, 1, 0.005, 40])
    expected = sm.Logit(outcome, design).fit(disp=False)

    def objective(named, data):
        return {"data": -Bernoulli(named.get("logit", data["design"] @ named["beta"])).log_prob(data["outcome"])}

    predictors = {"logit": {"beta": design}} if as_predictor else {}
    data = {"design": design, "outcome": outcome}
    fitted = fit(Model(objective, {"beta": Parameter(np.zeros(4))}, data, predictors=predictors))
    assert fitted.objective == pytest.approx(-expected.llf, abs=1e-9)
    assert_allclose(fitted.params, expected.params, rtol=1e-6)
    assert_allclose(fitted.cov_params(), expected.cov_params(), rtol=1e-5)


def test_the_delta_method_serves_any_function():
    fitted = fit(means(mean=Parameter(np.zeros(4))))

    def ratios(named):
        return named["mean"][2:] / named["mean"][1]

    slopes = np.array([[0, -6 / 4, 1 / 2, 0], [0, -7 / 4, 0, 1 / 2]])
    assert_allclose(fitted.derived(ratios)["estimate"], [3, 3.5])
    assert_allclose(fitted.cov_derived(ratios), slopes @ slopes.T)


def test_a_fit_can_start_from_another():
    first = fit(means(mean=Parameter(100.0)))
    assert fit(means(mean=Parameter(100.0)), start=first, max_steps=0).params["mean"] == pytest.approx(4)


def test_fitting_leaves_the_default_dtype_alone():
    fit(means(mean=Parameter(0.0)))
    assert torch.get_default_dtype() == torch.float32


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        (Parameter(-1.0, transform="log"), "starts at -1"),
        (Parameter(5.0, upper=2), "outside its bounds"),
        (Parameter(1.0, transform="logg"), 'Did you mean "log"'),
        (Parameter([1.0, 2.0], labels={"age": range(4)}), r"has the shape \(4,\)"),
        (Parameter(1.0, transform="log", random=True), "is random"),
        (Parameter(np.nan), "finite start"),
    ],
)
def test_a_bad_parameter_is_named(parameter, message):
    with pytest.raises(InputError, match=f'Parameter "mean" .*{message}'):
        fit(means(mean=parameter))


def test_a_term_that_is_not_finite_is_named():
    with pytest.raises(InputError, match='The term "catch" is not finite'):
        fit(Model(lambda named, data: {"catch": named["x"] * data["y"]}, {"x": Parameter(1.0)}, {"y": SEEN * np.nan}))
