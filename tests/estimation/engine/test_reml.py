"""Restricted maximum likelihood, against closed forms and statsmodels."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.regression.mixed_linear_model import MixedLM

import estimation
from estimation import InputError, Model, Parameter
from estimation.distributions import Normal

RANDOM = np.random.default_rng(4)
GROUP = np.repeat(np.arange(8), np.arange(3, 11))
DESIGN = np.c_[np.ones(GROUP.size), RANDOM.normal(size=GROUP.size), RANDOM.normal(size=8)[GROUP]]
RESPONSE = DESIGN @ [1.0, 0.5, -0.3] + RANDOM.normal(0, 0.8, 8)[GROUP] + RANDOM.normal(0, 0.5, GROUP.size)


def mixed(parameters, data):
    return {
        "data": -Normal(parameters["mean"], parameters["sd"]).log_prob(data["response"]),
        "groups": -Normal(0.0, parameters["sd_group"]).log_prob(parameters["group"]),
    }


MIXED = Model(
    mixed,
    {
        "coefficients": Parameter(np.zeros(3)),
        "group": Parameter(np.zeros(8), random=True),
        "sd": Parameter(1.0, transform="log"),
        "sd_group": Parameter(1.0, transform="log"),
    },
    {"response": RESPONSE},
    predictors={"mean": {"coefficients": DESIGN, "group": np.eye(8)[GROUP]}},
    reml=True,
)


def one_sample(parameters, data):
    return {"data": -Normal(parameters["mean"], parameters["sd"]).log_prob(data["sample"])}


def sample_model(sample, reml=("mean",), **mean):
    parameters = {"mean": Parameter(0.0, **mean), "sd": Parameter(1.0, transform="log")}
    return Model(one_sample, parameters, {"sample": sample}, reml=reml)


@pytest.fixture(scope="module")
def fitted():
    return estimation.fit(MIXED)


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_the_variance_of_a_sample_is_divided_by_one_less_than_its_size(seed):
    sample = np.random.default_rng(seed).normal(3, 2, 6)
    table = estimation.fit(sample_model(sample)).parameters().set_index("parameter")
    assert_allclose(table["estimate"], [sample.mean(), sample.std(ddof=1)], rtol=1e-6)
    assert table["se"]["mean"] == pytest.approx(sample.std(ddof=1) / np.sqrt(6), rel=1e-5)
    assert list(table["status"]) == ["estimated", "estimated"]


def test_a_mixed_model_agrees_with_statsmodels(fitted):
    theirs = MixedLM(RESPONSE, DESIGN, GROUP).fit(reml=True, method="bfgs", gtol=1e-9)
    table = fitted.parameters()
    assert fitted.objective == pytest.approx(-theirs.llf, abs=1e-7)
    assert_allclose(table["estimate"], [*theirs.fe_params, *np.sqrt([theirs.scale, theirs.cov_re[0, 0]])], rtol=1e-5)
    assert_allclose(table["se"][:3], theirs.bse_fe, rtol=0.005)
    assert_allclose(np.sqrt(np.diag(fitted.cov_params())), table["se"])


def test_the_coefficients_are_counted_but_there_is_no_aic(fitted):
    assert fitted.facts()["n_parameters"] == 5
    assert np.isnan(fitted.aic)
    assert fitted.parameters(random=True)["status"].value_counts().to_dict() == {"random": 8, "estimated": 5}


def test_a_saved_fit_reopens_and_is_not_taken_for_one_by_maximum_likelihood(fitted, tmp_path):
    fitted.save(tmp_path, report=False)
    assert_allclose(estimation.load(tmp_path, model=MIXED).parameters()["se"], fitted.parameters()["se"])
    with pytest.raises(InputError, match="differ in reml"):
        estimation.load(tmp_path, model=replace(MIXED, reml=False))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sample_model(RESPONSE, reml=True), "declares none"),
        (sample_model(RESPONSE, reml=["men"]), 'no parameter "men"'),
        (sample_model(RESPONSE, lower=-1.0), "no transform, bound or phase"),
        (replace(sample_model(RESPONSE), n_residuals=5), "needs a likelihood"),
        (replace(MIXED, reml=["group"]), "integrated out already"),
        (
            replace(MIXED, predictors={"mean": {"coefficients": DESIGN[:, [0, 1, 1]], "group": np.eye(8)[GROUP]}}),
            "must determine every coefficient",
        ),
    ],
)
def test_what_cannot_be_integrated_out_is_refused(model, message):
    with pytest.raises(InputError, match=message):
        estimation.fit(model)
