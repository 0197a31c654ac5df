"""Posterior draws against closed forms, and as the source of projections."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import estimation
import stocks
from estimation import InputError, Model, Parameter
from estimation.advice.forecast import Forecast
from estimation.diagnostics.refits.batch import Batch
from estimation.diagnostics.sampling.nuts import sample
from estimation.diagnostics.sampling.posterior_density import Target
from estimation.distributions.univariate import Lognormal, Normal
from estimation.engine.workspace import workspace
from validation import agree, note

#: Ten counts that total 7, with a gamma(2, 1) prior; 3 successes in 10; and priors that meet no data.
EXACT = {
    "rate": stats.gamma(2 + 7, scale=1 / (1 + 10)),
    "rate_flat_in_log": stats.gamma(7, scale=1 / 10),
    "share": stats.beta(1 + 3, 1 + 7),
    "correlation": stats.beta(1 + 3, 1 + 7, loc=-1, scale=2),
    "on_bound": stats.truncnorm(1, np.inf),
    "between": stats.truncnorm(-0.5, 1),
    "lognormal": stats.lognorm(0.5, scale=2),
    "lognormal_untransformed": stats.lognorm(0.3, scale=2),
    "lognormal_logit": stats.lognorm(0.4, scale=0.1),
    "lognormal_atanh": stats.lognorm(0.2, scale=0.1),
}


class GammaPrior:
    def log_prob(self, value):
        return torch.log(value) - value


@pytest.fixture(scope="module")
def conjugate():
    def function(p, _):
        rates = torch.stack([p["rate"], p["rate_flat_in_log"]])
        shares = torch.stack([p["share"], (p["correlation"] + 1) / 2])
        terms = {"counts": 10 * rates - 7 * torch.log(rates), "trials": -3 * shares.log() - 7 * torch.log1p(-shares)}
        return terms | {"normal": (p["on_bound"] ** 2 + p["between"] ** 2) / 2}, {"wait": 1 / p["rate"]}

    parameters = {
        "rate": Parameter(1.0, transform="log", prior=GammaPrior()),
        "rate_flat_in_log": Parameter(1.0, transform="log"),
        "share": Parameter(0.5, transform="logit"),
        "correlation": Parameter(0.0, transform="atanh"),
        "on_bound": Parameter(2.0, lower=1),
        "between": Parameter(0.5, lower=-0.5, upper=1),
        "lognormal": Parameter(1.0, transform="log", prior=Lognormal(2.0, 0.5)),
        "lognormal_untransformed": Parameter(1.0, lower=0, prior=Lognormal(2.0, 0.3)),
        "lognormal_logit": Parameter(0.2, transform="logit", prior=Lognormal(0.1, 0.4)),
        "lognormal_atanh": Parameter(0.2, transform="atanh", lower=0, prior=Lognormal(0.1, 0.2)),
    }
    return estimation.fit(Model(function, parameters))


@pytest.mark.slow
def test_conjugate_and_truncated_posteriors_are_recovered(conjugate):
    posterior = sample(conjugate, draws=1500, warmup=200, chains=2, target_accept=0.85)
    table, draws = posterior["parameters"].set_index("parameter"), posterior.data.posterior
    for name, exact in EXACT.items():
        assert abs(table.loc[name, "mean"] - exact.mean()) < 4 * exact.std() / table.loc[name, "ess_bulk"] ** 0.5, name
        distance = stats.kstest(draws[name].to_numpy().ravel(), exact.cdf).statistic
        agree("Conjugate and truncated posteriors", "largest error in a distribution function", distance, 0, atol=0.05)
    assert draws["on_bound"].min() >= 1
    assert_allclose(draws["wait"], 1 / draws["rate"])
    assert table["prior"].tolist()[:3] == ["given", "flat in the log", "flat"]


def test_the_gradient_of_the_density_is_its_finite_difference(conjugate):
    target = Target.of(conjugate)
    joint, scores = target.joint(), np.random.default_rng(0).normal(size=len(EXACT))
    ends = [[target.log_density(joint, scores + h * step)[0] for step in np.eye(len(EXACT))] for h in (1e-6, -1e-6)]
    assert_allclose(target.log_density(joint, scores)[1], np.subtract(*ends) / 2e-6, atol=1e-6)


def test_random_effects_have_their_normal_posterior_and_are_preconditioned():
    y = np.array([1.0, -2.0, 0.5, 3.0])

    def function(p, data):
        return {"data": 50 * (data["y"] - p["mean"] - p["effects"]) ** 2, "effects": (p["effects"] / 10) ** 2 / 2}

    parameters = {"mean": Parameter(0.0, prior=Normal(0.0, 10.0)), "effects": Parameter(np.zeros(4), random=True)}
    posterior = sample(estimation.fit(Model(function, parameters, {"y": y})), draws=1000, warmup=100, chains=2)
    design = np.c_[np.ones(4), np.eye(4)]
    covariance = np.linalg.inv(100 * design.T @ design + np.eye(5) / 100)
    sd, table = np.sqrt(covariance.diagonal()), posterior["parameters"]
    assert_allclose(table["mean"] / sd, covariance @ design.T @ y * 100 / sd, atol=0.1)
    assert_allclose(table["sd"], sd, rtol=0.1)
    assert posterior.data.sample_stats["n_steps"].mean() < 8  # though the correlations are 0.9997
    assert [verdict.passed for verdict in posterior.verdicts] == [True] * 4
    assert posterior.warnings == []


def test_a_seed_gives_the_same_draws_fresh_or_resumed(conjugate, tmp_path):
    first, resumed, fresh, other = (
        sample(conjugate, 10, warmup=20, chains=2, seed=seed, batch=Batch(folder=folder))._free
        for seed, folder in [(0, tmp_path), (0, tmp_path), (0, None), (1, tmp_path)]
    )
    assert_array_equal(first, resumed)
    assert_array_equal(first, fresh)
    assert not np.array_equal(first, other)
    assert not np.array_equal(first[:10], first[10:])


def test_a_cliff_gives_divergences_and_one_chain_gives_no_r_hat():
    def function(p, _):
        return {"data": p["x"] ** 2 / 2 + 1e9 * torch.relu(p["x"] - 0.5) ** 2}

    posterior = sample(estimation.fit(Model(function, {"x": Parameter(0.1)})), draws=100, warmup=50, chains=1)
    assert [verdict.passed for verdict in posterior.verdicts] == [None, False, False, False]
    assert any("diverged" in warning for warning in posterior.warnings)


def test_bad_input_is_refused(conjugate, monkeypatch):
    for keywords in ({"draws": 1.5}, {"chains": 0}, {"seed": -1}, {"target_accept": 1.0}, {"batch": 2}):
        with pytest.raises(InputError, match=next(iter(keywords))):
            sample(conjugate, **keywords)
    with pytest.raises(InputError, match="a fitted model"):
        sample("fit")
    squares = Model(lambda p, _: {"data": p["x"] ** 2 + 1}, {"x": Parameter(1.0)})
    with pytest.raises(InputError, match="no log density"):
        sample(estimation.fit(replace(squares, n_residuals=5)))
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(InputError, match=r"yearclass\[sampling\]"):
        sample(conjugate)


@pytest.mark.slow
def test_each_run_of_a_projection_starts_from_a_posterior_draw(conjugate):
    fit = estimation.fit(stocks.stock())
    posterior = sample(fit, draws=20, warmup=40, chains=2)
    advice = estimation.advise(fit, posterior=posterior, runs=40, uncertainty=["parameters"], until=2023)
    with workspace():
        projector, draws = Forecast(fit, advice._settings, posterior).projector(2023), posterior.data.posterior
    # With no curve and fixed biology, the target is 40% of unfished SSB per recruit times a draw's mean recruitment.
    numbers = np.exp(-0.25 * np.arange(10)) / np.r_[np.ones(9), 1 - np.exp(-0.25)]
    unfished = np.sum(numbers * np.exp(-0.05) * projector.stock.values["mature_weight"][0].numpy())
    recruits = draws["recruitment"].mean("year").to_numpy().ravel()
    assert_allclose(np.sort(projector.b_target), np.sort(0.4 * unfished * recruits), rtol=1e-8)
    assert_allclose(np.sort(projector.stock.values["recruits"]), np.sort(recruits))
    assert any("rest on the posterior. The chains disagree" in warning for warning in advice.warnings)
    assert [chart.name for chart in posterior.charts()] == ["posterior_traces", "posterior_series"]
    with pytest.raises(InputError, match="this same fit"):
        estimation.advise(fit, posterior=sample(conjugate, 10, warmup=20, chains=1))
    with pytest.raises(InputError, match="Add that to uncertainty"):
        estimation.advise(fit, posterior=posterior, uncertainty=["recruitment"])


@pytest.mark.slow
def test_the_chains_of_an_assessment_agree():
    fit = estimation.fit(stocks.stock())
    posterior, case = sample(fit, draws=800, warmup=150), "Posterior of a simulated stock"
    facts = posterior.facts()
    note(case, "largest R-hat", f"{facts['largest_r_hat']:.4f}", "under 1.01")
    note(case, "divergences", facts["divergences"])
    assert facts["largest_r_hat"] < 1.01
    assert [verdict.passed for verdict in posterior.verdicts] == [True] * 4
    ssb = posterior.data.posterior["ssb"].std(["chain", "draw"])
    agree(case, "SD of SSB, against the delta method's", ssb, stocks.series(fit, "ssb", "se"), rtol=0.15)
