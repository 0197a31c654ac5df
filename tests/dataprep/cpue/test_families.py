"""The table of families. One that is added to it, with a new distribution, works as the others do."""

import pickle
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import estimation
from dataprep import standardize_cpue
from dataprep.cpue.families import FAMILIES, BinomialPart, register
from dataprep.cpue.parts import POSITIVE_RATE, Family, Part, RoughFit
from dataprep.cpue.regression.model import fitted_distribution
from estimation import InputError

FORMULA = "catch ~ year + depth"
SHAPE = 6.0


@dataclass(frozen=True)
class InverseGaussian:
    """Variance = mean^3 / shape."""

    mean: Any
    shape: Any

    def log_prob(self, value):
        deviance = (value - self.mean) ** 2 / (self.mean**2 * value)
        return 0.5 * (self.shape / (2 * np.pi * value**3)).log() - 0.5 * self.shape * deviance

    def sample(self, random):
        return self.mean.new_tensor(random.wald(self.mean, self.shape))

    def residual(self, value, random):
        root = (self.shape / value).sqrt()
        share = stats.norm.cdf(root * (value / self.mean - 1))
        share += np.exp((2 * self.shape / self.mean).numpy()) * stats.norm.cdf(-root * (value / self.mean + 1))
        return value.new_tensor(stats.norm.ppf(share))


class InverseGaussianPart(Part):
    name = "inverse_gaussian"
    response = POSITIVE_RATE

    def parameters(self, rough):
        return {"shape": estimation.Parameter(rough.response.mean(), transform="log")}

    def distribution(self, predictor, own):
        return InverseGaussian(predictor.exp(), own["shape"])

    def variance(self, mean, own):
        return mean**3 / own["shape"]


@pytest.fixture
def new_families():
    register(Family("inverse_gaussian", "the positive catch rates, with a long tail", size=InverseGaussianPart()))
    register(Family("delta_wald", "those, and the zeros", size=InverseGaussianPart(), presence=BinomialPart()))
    yield
    del FAMILIES["inverse_gaussian"], FAMILIES["delta_wald"]


@pytest.fixture(scope="module")
def trips():
    random = np.random.default_rng(4)
    trips = pd.DataFrame({"year": np.repeat(range(2001, 2006), 200), "depth": random.normal(size=1000)})
    trips["hours"] = random.uniform(1, 4, 1000)
    mean = np.exp(1 - 0.2 * (trips["year"] - 2001) + 0.3 * trips["depth"])
    return trips.assign(catch=trips["hours"] * random.wald(mean, SHAPE))


@pytest.fixture(scope="module")
def glm(trips):
    family = sm.families.InverseGaussian(sm.families.links.Log())
    return smf.glm("I(catch / hours) ~ 0 + C(year) + depth", trips, family=family).fit(tol=1e-13)


def standardized(trips, family="inverse_gaussian", **options):
    return standardize_cpue(trips, FORMULA, family=family, effort="hours", at={"depth": 0}, **options)


def test_a_new_family_fits_as_statsmodels_does(new_families, trips, glm):
    fit = standardized(trips)
    shape = len(trips) / glm.deviance
    covariance = np.linalg.inv(-glm.model.hessian(glm.params.to_numpy(), scale=1 / shape, observed=True))
    assert fit.converged
    assert_allclose(fit.index["index"], np.exp(glm.params[:5]), rtol=1e-6)
    assert_allclose(fit.params["inverse_gaussian.shape"], shape, rtol=1e-6)
    assert_allclose(fit.covariance(), covariance[:5, :5], rtol=1e-5)
    assert_allclose(fit.log_likelihood, glm.model.loglike(glm.params, scale=1 / shape), rtol=1e-9)


def test_a_new_familys_residuals_are_scipys_quantiles(new_families, trips, glm):
    shape = len(trips) / glm.deviance
    share = stats.invgauss.cdf(trips["catch"] / trips["hours"], glm.mu / shape, scale=shape)
    assert_allclose(standardized(trips).residuals["residual"], stats.norm.ppf(share), atol=1e-5)


def test_a_new_family_simulates_catches_that_give_its_index_back(new_families, trips):
    fit = standardized(trips)
    rates = fitted_distribution(fit._solution, InverseGaussianPart()).sample(np.random.default_rng(0))
    again = standardized(trips.assign(catch=rates.numpy() * trips["hours"]))
    errors = np.log(again.index["index"] / fit.index["index"]) / again.index["se_log"]
    assert 0.001 < stats.chi2.cdf((errors**2).sum(), 5) < 0.999
    assert_allclose(again.params["inverse_gaussian.shape"], SHAPE, rtol=0.2)
    assert stats.kstest(again.residuals["residual"], "norm").pvalue > 0.01


def test_a_new_familys_spread_is_checked_against_its_own_variance(new_families, trips):
    fit = standardize_cpue(trips, "catch ~ year", family="inverse_gaussian")
    catches = trips.groupby("year")["catch"]
    ratios = catches.var() / (catches.mean() ** 3 / fit.params["inverse_gaussian.shape"])
    # Each year borrows 4 degrees of freedom at the overall ratio, beside its own 199.
    assert_allclose(fit.tables()["dispersion"]["variance_ratio"], ratios, rtol=0.02)


def test_a_new_delta_family_is_the_chance_of_a_catch_times_its_mean(new_families, trips):
    records = trips.assign(catch=trips["catch"].mask(trips.index % 7 < 2, 0))
    fit = standardize_cpue(records, "catch ~ year", family="delta_wald")
    assert_allclose(fit.index["index"], records.groupby("year")["catch"].mean(), rtol=1e-6)
    with pytest.raises(InputError, match=r"nothing to add. Use inverse_gaussian"):
        standardize_cpue(trips, "catch ~ year", family="delta_wald")


def test_a_new_family_is_offered_run_saved_and_opened(new_families, trips, glm, command, tmp_path):
    assert "inverse_gaussian" in command("cpue", "--help").output
    with pytest.raises(InputError, match=r"family: .*'inverse_gaussian'"):
        standardized(trips, "inverse")

    trips.to_csv(tmp_path / "trips.csv", index=False)
    flags = ["--formula", FORMULA, "--effort", "hours", "--at", "depth=0", "--out", tmp_path / "results"]
    assert command("cpue", tmp_path / "trips.csv", "--family", "inverse_gaussian", *flags).exit_code == 0
    assert_allclose(estimation.load(tmp_path / "results").index["index"], np.exp(glm.params[:5]), rtol=1e-6)


def test_a_fit_survives_pickling_with_its_family(trips):
    fit = standardized(trips, "lognormal")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).residuals, fit.residuals)


def test_a_name_cannot_be_registered_twice():
    with pytest.raises(ValueError, match='already a family "gamma"'):
        register(Family("gamma", "something else", size=InverseGaussianPart()))


PARTS = {name: part for family in FAMILIES.values() for name, part in family.parts.items()}


@pytest.mark.parametrize("name", PARTS)
@given(predictor=st.floats(-1, 1.5))
def test_a_parts_draws_have_the_mean_and_variance_that_it_states(name, predictor):
    part = PARTS[name]
    rough = RoughFit(response=np.array([0.0, 1.0, 0.5, 0.2]), residuals=np.array([-0.7, 0.7]))
    own = {key: float(parameter.start) for key, parameter in part.parameters(rough).items()}
    predictors = np.full(40_000, predictor)
    draws = part.distribution(torch.tensor(predictors), own).sample(np.random.default_rng(0)).numpy()
    mean = part.response.link.mean(predictors)
    assert abs(draws.mean() - mean[0]) < 5 * stats.sem(draws)
    assert abs(draws.var() - part.variance(mean, own)[0]) < 5 * stats.sem((draws - mean) ** 2) + 1e-4


def test_every_family_that_an_entry_suggests_is_in_the_table():
    suggested = {name for each in FAMILIES.values() for name in (each.if_overdispersed, each.if_spread_varies) if name}
    assert suggested <= FAMILIES.keys()


def test_the_manual_lists_exactly_the_families_of_the_table():
    page = (Path(__file__).parents[3] / "docs" / "cpue.md").read_text(encoding="utf-8")
    table = page.partition("| `family` | Fits |\n")[2].partition("\n\n")[0]
    rows = "\n".join(f"| `{family.name}` | {family.description} |" for family in FAMILIES.values())
    assert re.sub(r"\A\|-.*\n", "", table) == rows


def test_reading_the_table_does_not_import_torch():
    code = "import sys, dataprep.cpue.families, dataprep.cpue.options; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
