"""The Laplace check against a Gaussian model, where it is exact, and against quadrature."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import estimation
from estimation import InputError, Model, Parameter
from estimation.diagnostics.sampling.laplace_check import check_laplace


def density(effects, sd):
    return 0.5 * (effects / sd) ** 2 + torch.log(sd) + 0.5 * np.log(2 * np.pi)


def binomial(groups, trials, sd):
    random = np.random.default_rng(1)
    successes = random.binomial(trials, special.expit(-0.5 + sd * random.standard_normal(groups)))

    def function(p, data):
        logit = p["mean"] + p["effects"]
        fit = trials * torch.log1p(torch.exp(logit)) - data["y"] * logit
        return {"data": fit, "effects": density(p["effects"], p["sd"])}

    effects = Parameter(np.zeros(groups), random=True)
    parameters = {"mean": Parameter(0.0), "sd": Parameter(1.0, transform="log"), "effects": effects}
    return estimation.fit(Model(function, parameters, {"y": successes.astype(float)})), successes


def quadrature(point, successes, trials):
    nodes = np.linspace(-8, 8, 801)
    logit = point[0] + np.exp(point[1]) * nodes
    each = np.exp(successes[:, None] * logit - trials * np.logaddexp(0, logit))
    return -np.log(each @ stats.norm.pdf(nodes) * 0.02).sum()


@pytest.mark.parametrize("profiled", [False, True])
def test_a_gaussian_model_needs_no_correction(profiled):
    random, group = np.random.default_rng(0), np.repeat(np.arange(12), 4)
    y = 2 + random.normal(size=12)[group] + random.normal(size=48)

    def function(p, data):
        mean = p["line"] if profiled else p["mean"] + p["effects"][data["group"]]
        return {"data": density(data["y"] - mean, p["noise"]), "effects": density(p["effects"], p["sd"])}

    parameters = {"mean": Parameter([0.0]), "effects": Parameter(np.zeros(12), random=True)}
    parameters |= {name: Parameter(1.0, transform="log") for name in ("sd", "noise")}
    predictors = {"line": {"mean": np.ones((48, 1)), "effects": np.eye(12)[group]}} if profiled else {}
    check = check_laplace(estimation.fit(Model(function, parameters, {"y": y, "group": group}, predictors=predictors)))
    assert check.facts()["correction"] == pytest.approx(0, abs=1e-9)
    assert check.facts()["effective_pairs"] == pytest.approx(500)
    assert_allclose(check["shifts"][["shift", "monte_carlo_se"]], 0, atol=1e-7)
    assert check.verdicts[0].passed is True
    assert check.warnings == []


def test_the_correction_and_the_shifts_are_those_of_quadrature(tmp_path):
    fit, successes = binomial(25, 4, 1.2)
    table = fit.parameters()
    point, se = table["working_estimate"].to_numpy(), table["working_se"].to_numpy()
    exact = optimize.minimize(quadrature, point, (successes, 4)).x
    check = check_laplace(fit, draws=10_000)
    facts, correction = check.facts(), quadrature(point, successes, 4) - fit.objective
    assert abs(facts["correction"] - correction) < 3 * facts["monte_carlo_se"] < abs(correction) / 2
    assert abs(exact[1] - point[1]) / se[1] > 0.08
    assert_allclose(check["shifts"]["shift"], (exact - point) / se, atol=0.04)
    check.save(tmp_path)
    assert "Laplace check" in (tmp_path / "report.html").read_text()


def test_the_monte_carlo_errors_match_the_spread_over_seeds():
    fit, _ = binomial(8, 12, 1.0)
    checks = [check_laplace(fit, draws=300, seed=seed) for seed in range(20)]
    rows = np.array([[*each["shifts"]["shift"], each.facts()["correction"]] for each in checks])
    errors = np.array([[*each["shifts"]["monte_carlo_se"], each.facts()["monte_carlo_se"]] for each in checks])
    assert_allclose(np.sqrt(np.nanmean(errors**2, axis=0)), np.nanstd(rows, axis=0, ddof=1), rtol=0.4)


def test_degenerate_weights_give_the_leading_term_and_no_verdict():
    fit, successes = binomial(1500, 10, 1.0)
    check, point = check_laplace(fit), fit.parameters()["working_estimate"].to_numpy()
    assert check.verdicts[0].passed is None
    assert check.facts()["method"] == "leading term"
    assert check.facts()["correction"] == pytest.approx(quadrature(point, successes, 10) - fit.objective, rel=0.1)
    assert "cannot be judged" in check.warnings[0]


def test_a_density_that_is_nowhere_near_normal_gives_no_figure():
    def function(p, _):
        return {"data": (p["x"] - 1) ** 2, "effects": p["u"] ** 2 + 1e8 * p["u"] ** 4}

    fit = estimation.fit(Model(function, {"x": Parameter(0.0), "u": Parameter(np.zeros(20), random=True)}))
    check = check_laplace(fit, draws=200)
    assert check.verdicts[0].passed is None
    assert np.isnan(check.facts()["correction"])
    assert check["shifts"]["shift"].isna().all()


def test_a_poor_approximation_fails():
    fit, successes = binomial(60, 2, 1.5)
    table = fit.parameters()
    exact = optimize.minimize(quadrature, table["working_estimate"], (successes, 2)).x
    assert (exact[1] - table["working_estimate"][1]) / table["working_se"][1] > 0.25
    check = check_laplace(fit, draws=4000)
    assert check.verdicts[0].passed is False
    assert "move sd" in check.warnings[0]


def test_bad_input_is_refused():
    fit = estimation.fit(Model(lambda p, _: {"data": p["x"] ** 2}, {"x": Parameter(1.0)}))
    for call, words in [((fit,), "no random effects"), ((fit, 10), "at least 200"), (("fit",), "a fitted model")]:
        with pytest.raises(InputError, match=words):
            check_laplace(*call)
