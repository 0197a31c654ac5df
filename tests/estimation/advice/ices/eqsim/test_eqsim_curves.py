"""The stock-recruit curves of EqSim, and their mixture."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from estimation.advice.ices.eqsim.curves import CURVES, Pairs, best_fit, draw_mixture

EQUATIONS = {
    "ricker": lambda ssb, a, b: a * ssb * np.exp(-ssb / b),
    "beverton_holt": lambda ssb, a, b: a * ssb / (1 + ssb / b),
    "segmented": lambda ssb, a, b: a * np.minimum(ssb, b),
}


def simulated_pairs(name, seed, *, sd=0.2, n_pairs=40, bend=400.0, rho=0.0):
    random = np.random.default_rng(seed)
    ssb = random.uniform(50, 1200, n_pairs)
    noise = random.normal(0, sd, n_pairs)
    for year in range(1, n_pairs):
        noise[year] = rho * noise[year - 1] + np.sqrt(1 - rho**2) * noise[year]
    return Pairs(np.arange(n_pairs), ssb, EQUATIONS[name](ssb, 3.0, bend) * np.exp(noise))


def mixture_of(curves, pairs, autocorrelation=True):
    return draw_mixture(curves, pairs, 300.0, autocorrelation, 200, np.random.default_rng(0))


@given(st.sampled_from(list(EQUATIONS)), st.integers(0, 1000), st.sampled_from([1e-3, 1.0, 1e6]))
def test_no_general_optimiser_fits_a_curve_better_in_any_units(name, seed, unit):
    pairs = simulated_pairs(name, seed)
    theirs = least_squares(lambda logs: np.log(pairs.recruits / EQUATIONS[name](pairs.ssb, *np.exp(logs))), [1, 6])
    fit, doubt = best_fit(name, pairs._replace(ssb=unit * pairs.ssb))
    residuals = np.log(pairs.recruits / fit.recruits(unit * pairs.ssb)[0])
    assert_allclose(fit.sd[0], np.sqrt(np.mean(residuals**2)))
    assert fit.sd[0] <= np.sqrt(np.mean(theirs.fun**2)) * 1.001
    assert doubt is None


@pytest.mark.parametrize("name", EQUATIONS)
def test_the_bootstrap_gives_most_weight_to_the_true_curve(name):
    assert np.mean(mixture_of(list(EQUATIONS), simulated_pairs(name, 1, sd=0.05)).names == name) > 0.95


def test_given_weights_share_out_the_runs():
    mixture = mixture_of({"ricker": 0.3, "segmented": 0.0, "segmented_at_b_lim": 0.7}, simulated_pairs("ricker", 1))
    assert [np.sum(mixture.names == name) for name in CURVES] == [60, 0, 0, 140]
    at_b_lim = mixture.fits.recruits(np.array([150.0, 300.0, 900.0]))[mixture.names == "segmented_at_b_lim"]
    assert_allclose(at_b_lim / at_b_lim[:, -1:], np.tile([0.5, 1, 1], (140, 1)))


def test_the_runs_plateaus_vary_by_the_standard_error_of_a_mean():
    pairs = simulated_pairs("segmented", 2, bend=300.0)
    plateaus = mixture_of(["segmented_at_b_lim"], pairs).fits.recruits(np.array([1000.0]))
    assert_allclose(np.log(plateaus).std(), 0.2 / np.sqrt(40), rtol=0.2)


def test_autocorrelation_is_estimated_from_neighbouring_years_or_given():
    pairs = simulated_pairs("ricker", 3, n_pairs=600, rho=0.6)
    with_gaps = pairs.where(pairs.years % 3 > 0)
    assert_allclose(np.median(mixture_of(["ricker"], with_gaps).rho), 0.6, atol=0.1)
    assert set(mixture_of(["ricker"], pairs, False).rho) == {0}
    assert set(mixture_of(["ricker"], pairs, -0.3).rho) == {-0.3}


@pytest.mark.parametrize(
    ("name", "bend", "words"),
    [
        ("segmented", 10.0, "at the lowest SSB"),
        ("segmented", 1e5, "among the highest SSBs"),
        ("ricker", 1e5, "straight line"),
        ("beverton_holt", 0.1, "is level"),
    ],
)
def test_a_bend_beyond_the_data_is_doubted(name, bend, words):
    assert words in best_fit(name, simulated_pairs(name, 1, sd=0.0, bend=bend)).doubt
