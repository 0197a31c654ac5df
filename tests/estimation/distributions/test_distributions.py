"""Densities against SciPy, and samples and residuals against the densities."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from estimation import distributions as d
from estimation.distributions.multivariate import CorrelatedNormal, NormalChain
from estimation.distributions.processes import Exchangeable, Separable
from estimation.distributions.tweedie import series_nodes
from estimation.distributions.univariate import as_tensor as tensor

seeds, correlations = st.integers(0, 10_000), st.floats(-0.95, 0.95)


def ar1_matrix(rho, size):
    return rho ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def compound_poisson(value, mean, phi, power, most=200):
    """Tweedie's log density from its definition, summed over every count of amounts."""
    rate, count = mean ** (2 - power) / (phi * (2 - power)), np.arange(1, most)[:, None]
    amounts = stats.gamma(count * (2 - power) / (power - 1), scale=phi * (power - 1) * mean ** (power - 1))
    series = special.logsumexp(
        stats.poisson.logpmf(count, rate) + amounts.logpdf(np.where(value > 0, value, 1)), axis=0
    )
    return np.where(value > 0, series, -rate)


def univariate(location):
    """Each distribution with SciPy's log density."""
    at = tensor(location)
    return {
        "normal": (d.Normal(at, 0.7), stats.norm(location, 0.7).logpdf),
        "lognormal": (d.Lognormal(at.exp(), 0.7), lambda x: stats.norm(location, 0.7).logpdf(np.log(x))),
        "gamma": (d.Gamma(at, 2.5), stats.gamma(2.5, scale=np.exp(location) / 2.5).logpdf),
        "bernoulli": (d.Bernoulli(at), stats.bernoulli(special.expit(location)).logpmf),
        "negative binomial": (d.NegativeBinomial(at, 0.6), stats.nbinom(0.6, 0.6 / (0.6 + np.exp(location))).logpmf),
        "tweedie": (d.Tweedie(at, 1.5, 1.4), lambda x: compound_poisson(x, np.exp(location), 1.5, 1.4)),
        "poisson": (d.Poisson(at), stats.poisson(np.exp(location)).logpmf),
    }


@pytest.mark.parametrize("name", univariate(0.0))
def test_a_density_agrees_with_scipy_and_its_residuals_are_standard_normal(name):
    random = np.random.default_rng(0)
    distribution, expected = univariate(random.normal(size=4000))[name]
    values = distribution.sample(random)
    assert_allclose(distribution.log_prob(values), expected(values.numpy()), atol=1e-10)
    assert stats.kstest(distribution.residual(values, random), "norm").pvalue > 0.01


@given(seeds, correlations, correlations, st.sampled_from([1, 4, 45]))
def test_a_separable_process_has_the_kronecker_covariance(seed, over_years, over_ages, ages):
    values = np.random.default_rng(seed).normal(size=(3, ages))
    covariance = 0.4**2 * np.kron(ar1_matrix(over_years, 3), ar1_matrix(over_ages, ages))
    expected = stats.multivariate_normal(cov=covariance).logpdf(values.ravel())
    assert float(d.AR1(0.4, over_years, over_ages).log_prob(tensor(values))) == pytest.approx(expected)


@given(seeds, st.floats(-0.3, 0.95))
def test_a_common_correlation_allows_an_sd_at_each_age(seed, rho):
    values, sd = np.random.default_rng(seed).normal(size=(5, 4)), np.array([0.2, 0.3, 0.5, 1.0])
    expected = stats.multivariate_normal(cov=np.outer(sd, sd) * (rho + (1 - rho) * np.eye(4))).logpdf(values).sum()
    process = Separable(tensor(sd), (None, Exchangeable(tensor(rho))))
    assert float(process.log_prob(tensor(values))) == pytest.approx(expected)


@given(st.floats(1.01, 1.99), st.floats(0.1, 50))
def test_the_tweedie_density_holds_far_into_the_tails(power, phi):
    values = np.geomspace(1e-4, 3e3, 12)
    expected = compound_poisson(values, 20.0, phi, power, most=35_000)
    assert_allclose(d.Tweedie(tensor(np.log(20)), phi, power).log_prob(tensor(values)), expected, rtol=1e-8, atol=1e-8)


@given(st.floats(1.15, 1.95), st.floats(0.5, 20))
def test_a_few_nodes_give_the_tweedie_series_of_many_records(power, phi):
    values, tweedie = np.random.default_rng(0).lognormal(0, 2.5, 2000), d.Tweedie(tensor(0.0), phi, power)
    nodes, weights = map(tensor, series_nodes(values, np.ones(2000)))
    expected = float(tweedie.log_series(tensor(np.log(values))).sum())
    assert float(weights @ tweedie.log_series(nodes)) == pytest.approx(expected, abs=1e-3)


def test_samples_of_a_process_have_its_covariance():
    random = np.random.default_rng(0)
    samples = np.array([d.AR1(2.0, 0.8, -0.5).sample(random, (3, 2)).numpy().ravel() for _ in range(2000)])
    assert_allclose(np.cov(samples.T) / 4, np.kron(ar1_matrix(0.8, 3), ar1_matrix(-0.5, 2)), atol=0.08)


@given(seeds, correlations)
def test_correlated_observations_agree_with_scipy(seed, rho):
    values, sd = np.random.default_rng(seed).normal(size=6), np.linspace(0.5, 2, 6)
    covariance = np.outer(sd, sd) * np.kron(np.eye(2), ar1_matrix(rho, 3))
    variances, axes = np.linalg.eigh(covariance)
    mean = torch.ones(6, dtype=torch.float64)
    chain = NormalChain(mean, tensor(sd), tensor([0, rho, rho] * 2))
    for distribution in (chain, CorrelatedNormal(mean, tensor(variances**0.5), tensor(axes))):
        expected = stats.multivariate_normal(np.ones(6), covariance).logpdf(values)
        assert float(distribution.log_prob(tensor(values)).sum()) == pytest.approx(expected)


@given(seeds, st.floats(0.05, 20))
def test_counts_at_age_agree_with_scipy(seed, theta):
    random = np.random.default_rng(seed)
    expected = random.dirichlet([3] * 5)
    counts = random.multinomial(30, expected)
    arguments, seen = (tensor(expected[None]), tensor([30])), tensor(counts[None] / 30)
    assert float(d.Multinomial(*arguments).log_prob(seen)) == pytest.approx(
        stats.multinomial.logpmf(counts, 30, expected)
    )
    assert float(d.DirichletMultinomial(*arguments, tensor(theta)).log_prob(seen)) == pytest.approx(
        stats.dirichlet_multinomial.logpmf(counts, theta * 30 * expected, 30)
    )


def test_the_robust_likelihood_follows_its_equation():
    expected, seen = np.array([0.5, 0.3, 0.2]), np.array([0.05, 0.3, 0.65])
    variance = (expected * (1 - expected) + 0.1 / 3) / 200
    misfit = 0.5 * np.log(2 * np.pi * variance) - np.log(np.exp(-((seen - expected) ** 2) / (2 * variance)) + 0.01)
    log_prob = d.RobustProportions(tensor(expected[None]), tensor([200])).log_prob(tensor(seen[None]))
    assert float(log_prob) == pytest.approx(-misfit.sum())


@pytest.mark.parametrize(("pool", "shares"), [(False, [0.1, 0.3, 0.15, 0.1]), (True, [0.1, 0.5, 0.15, 0.25])])
def test_the_logistic_normal_drops_or_pools_empty_bins(pool, shares):
    expected, seen = tensor([[0.1, 0.2, 0.3, 0.15, 0.1, 0.15]]), np.array([0.2, 0, 0.4, 0.3, 0.1, 0])
    kept, ages = seen[seen > 0], np.array([0, 2, 3])
    covariance = 1.5**2 / 20 * 0.6 ** np.abs(ages[:, None] - ages)
    ratios = stats.multivariate_normal(np.log(np.divide(shares[:-1], shares[-1])), covariance)
    log_prob = d.LogisticNormal(expected, tensor([20]), tensor(1.5), tensor(0.6), pool=pool).log_prob(
        tensor(seen[None])
    )
    assert float(log_prob) == pytest.approx(ratios.logpdf(np.log(kept[:-1] / kept[-1])) - np.log(kept).sum())


@pytest.mark.parametrize(
    ("family", "extra"), [(d.Multinomial, []), (d.DirichletMultinomial, [0.3]), (d.LogisticNormal, [2.0, 0.5])]
)
def test_residuals_of_sampled_compositions_have_unit_variance(family, extra):
    distribution = family(tensor([[0.4, 0.3, 0.2, 0.1]] * 2000), tensor([80] * 2000), *map(tensor, extra))
    residuals = distribution.residual(distribution.sample(np.random.default_rng(0))).numpy()
    assert [np.nanmean(residuals), np.nanstd(residuals)] == pytest.approx([0, 1], abs=0.04)
