"""Each remedy in a diagnostic's message can be written as it stands, and mends what the message reports."""

import ast
import re
import threading
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import expit

import estimation
import stocks
from estimation import ConvergenceWarning, InputError, Model, Parameter, diagnostics
from estimation.diagnostics import Batch
from estimation.diagnostics.checks import Checks

TRAWL, SPRING = "fleets.trawl.age_composition", "surveys.spring.age_composition"


def argument(name, result):
    """The first `name=value` in the result's warnings, as keywords."""
    value = re.search(rf'\b{name}=("\w+"|\[.*?\]|\d+(\.\d+)?)', " ".join(result.warnings))[1]
    return {name: ast.literal_eval(value)}


def bowl(named, data):
    return {"data": (named["x"] - 1) ** 2 / 2}


@pytest.fixture(scope="module")
def fit():
    return estimation.fit(stocks.stock())


@pytest.fixture(scope="module")
def normal():
    return estimation.fit(Model(bowl, {"x": Parameter(0.0)}))


def test_a_lower_optimum_is_reached_from_its_estimates_or_from_more_starts():
    model = Model(lambda named, _: {"data": 5 * (named["x"] ** 2 - 1) ** 2 + named["x"]}, {"x": Parameter(1.0)})
    jitter = diagnostics.jitter(estimation.fit(model), 10, spread=2)
    assert "estimation.fit(model, start=jitter.best)" in jitter.warnings[0]
    for remedy in ({"start": jitter.best}, argument("starts", jitter)):
        assert estimation.fit(model, **remedy).params["x"] == pytest.approx(np.roots([20, 0, -20, 1]).min())


def test_wider_values_give_a_profile_its_limits(normal):
    assert "profile(..., values=[...])" in diagnostics.profile(normal, "x", [0.9, 1.1]).warnings[0]
    wider = diagnostics.profile(normal, "x", values=[-2, 0, 2, 4])
    assert wider.warnings == []
    assert wider.facts()["upper"] == pytest.approx(1 + 1.96, abs=0.01)


def test_a_fixed_value_is_profiled_by_the_path_of_its_setting(fit):
    with pytest.raises(InputError, match="give its values"):
        diagnostics.profile(fit, "biology.natural_mortality")
    narrow = diagnostics.profile(fit, "biology.natural_mortality", [0.249, 0.251])
    flag = re.search(r'--profile "(.*?)"', narrow.warnings[0])[1].replace("V,V,...", "0.1,0.25,0.4")
    wider = estimation.fit(fit.stock, start=fit)
    Checks(Batch(), profiles=[flag]).run(wider)
    [profile] = wider.diagnostics.values()
    assert profile.warnings == []


def test_more_refits_or_the_other_method_settle_the_weights(fit):
    overweighted = estimation.fit(stocks.stock({f"{TRAWL}.sample_size": 1500}), start=fit)
    with pytest.warns(ConvergenceWarning, match="did not settle"):
        hurried = diagnostics.reweight(overweighted, max_refits=1)
    for name in ("max_refits", "method"):
        assert diagnostics.reweight(overweighted, **argument(name, hurried)).settled


def test_compositions_that_cannot_be_reweighted_can_be_judged(fit):
    own = {"likelihood": "dirichlet_multinomial", "dispersion": 1.0}
    changes = {f"{path}.{key}": value for path in (TRAWL, SPRING) for key, value in own.items()}
    dispersed = estimation.fit(stocks.stock(changes), start=fit)
    with pytest.raises(InputError, match="Use method=None"):
        diagnostics.reweight(dispersed)
    assert len(diagnostics.reweight(dispersed, method=None)["weights"]) == 2


def test_more_refits_settle_an_sd(fit):
    loose = estimation.fit(stocks.stock({"recruitment.deviations.sd": 3.0}), start=fit)
    with pytest.warns(ConvergenceWarning, match="did not settle"):
        hurried = diagnostics.tune_sds(loose, integrated=False, max_refits=1)
    assert diagnostics.tune_sds(loose, integrated=False, **argument("max_refits", hurried)).settled


def test_an_sd_that_falls_to_zero_is_kept_small_and_the_others_are_tuned(fit):
    """The index is given several times its true error, which leaves nothing for catchability to explain."""
    table = stocks.TABLES["survey"].assign(sd_log=1.0)
    changes = {"surveys.spring.catchability.deviations.sd": 0.02, "surveys.spring.index.table": table}
    drifting = estimation.fit(stocks.stock(changes), start=fit)
    with pytest.warns(ConvergenceWarning, match="falls towards 0"):
        first = diagnostics.tune_sds(drifting, integrated=False)
    path, sd = re.search(r"with ([\w.]+) = (0\.\d+)", first.warnings[0]).groups()
    held = estimation.fit(drifting.stock.replace({path: float(sd)}), start=drifting)
    assert diagnostics.tune_sds(held, integrated=False, **argument("processes", first)).settled


@pytest.mark.filterwarnings("ignore::estimation.ConvergenceWarning")
def test_a_likelihood_weight_gives_residuals(fit):
    paths = [TRAWL, SPRING, "fleets.trawl.catch", "surveys.spring.index"]
    weightless = fit.stock.replace({f"{path}.likelihood_weight": 0 for path in paths})
    with pytest.raises(InputError, match="Give some a likelihood_weight above 0"):
        diagnostics.residuals(estimation.fit(weightless, start=fit, max_steps=0))
    weighted = weightless.replace({"surveys.spring.index.likelihood_weight": 1})
    assert diagnostics.residuals(estimation.fit(weighted, start=fit, max_steps=0)).verdicts


@pytest.mark.slow
def test_more_chains_and_draws_pass_the_samplers_checks(normal):
    short = diagnostics.sample(normal, draws=20, warmup=100, chains=1)
    longer = diagnostics.sample(normal, warmup=100, **argument("chains", short), **argument("draws", short))
    assert longer.warnings == []


def test_shorter_steps_end_divergences():
    def walled(named, data):
        return {"data": named["x"] ** 2 / 2 + 100 * torch.relu(named["x"] - 1) ** 2}

    fit = estimation.fit(Model(walled, {"x": Parameter(0.1)}))
    first = diagnostics.sample(fit, draws=200, warmup=200, chains=1)
    second = diagnostics.sample(fit, draws=200, warmup=200, chains=1, **argument("target_accept", first))
    assert first.facts()["divergences"] > second.facts()["divergences"] == 0


def test_a_model_that_cannot_be_sampled_says_what_to_change():
    def sampled(model):
        return diagnostics.sample(estimation.fit(model), 10, warmup=20, chains=1)

    def function(named, data):
        return {"data": (named["x"] - named["y"]) ** 2 + 1}

    model = Model(function, {"x": Parameter(0.0), "y": Parameter(1.0, fixed=True)})
    with pytest.raises(InputError, match="leave out n_residuals"):
        sampled(replace(model, n_residuals=5))
    with pytest.raises(InputError, match="Give it fixed=True"):
        sampled(Model(function, {"x": Parameter(0.0), "y": Parameter(1.0, lower=1, upper=1)}))
    assert sampled(model).facts()["draws"] == 10


def test_more_draws_close_the_laplace_check():
    random = np.random.default_rng(1)
    successes = random.binomial(6, expit(random.normal(size=60))).astype(float)

    def function(named, data):
        logit = named["mean"] + named["effects"]
        return {
            "data": 6 * torch.log1p(torch.exp(logit)) - data["successes"] * logit,
            "effects": (named["effects"] / named["sd"]) ** 2 / 2 + torch.log(named["sd"]),
        }

    effects = Parameter(np.zeros(60), random=True)
    parameters = {"mean": Parameter(0.0), "sd": Parameter(1.0, transform="log"), "effects": effects}
    fit = estimation.fit(Model(function, parameters, {"successes": successes}))
    few = diagnostics.check_laplace(fit, draws=400)
    assert few.verdicts[0].passed is None
    assert diagnostics.check_laplace(fit, **argument("draws", few)).verdicts[0].passed


def test_one_job_refits_a_model_that_cannot_be_sent_to_workers():
    lock = threading.Lock()

    def locked(named, data):
        with lock:
            return bowl(named, data)

    fit = estimation.fit(Model(locked, {"x": Parameter(0.0)}))
    with pytest.raises(InputError, match=r"use Batch\(jobs=1\)"):
        diagnostics.jitter(fit, 10, batch=Batch(jobs=2))
    assert diagnostics.jitter(fit, 10, batch=Batch(jobs=1)).verdicts[0].passed
