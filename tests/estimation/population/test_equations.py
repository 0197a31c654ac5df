"""The population's equations, against plain loops and their defining properties."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate

import simulated
from estimation.distributions.univariate import as_tensor as tensor
from estimation.population import dynamics, equilibrium, mortality, recruitment, selectivity


@given(st.integers(2, 40), st.integers(2, 12), st.integers(0, 1000))
def test_numbers_at_age_agree_with_a_loop_over_years(years, ages, seed):
    random = np.random.default_rng(seed)
    first, recruits, total = (
        random.lognormal(size=ages),
        random.lognormal(size=years),
        random.gamma(2, 0.3, (years, ages)),
    )
    expected = np.log(simulated.project(first, recruits, total))
    found = dynamics.log_numbers_at_age(
        *map(tensor, (np.log(first), np.log(recruits[1:]), total[:-1])), plus_group=True
    )
    assert_allclose(found, expected, atol=1e-10)
    assert_allclose(dynamics.log_survivors(found, tensor(total), plus_group=True)[:-1], expected[1:, 1:], atol=1e-10)
    assert_allclose(dynamics.survivors(found.exp(), tensor(total), plus_group=True)[:-1], np.exp(expected[1:, 1:]))


def test_without_a_plus_group_the_oldest_fish_leave():
    found = dynamics.log_numbers_at_age(tensor([0, 1, 9]), tensor([5]), tensor([[0.1, 0.2, 0.3]]), plus_group=False)
    assert_allclose(found, [[0, 1, 9], [5, -0.1, 0.8]])


@given(st.lists(st.floats(0.1, 2), min_size=2, max_size=10))
def test_survivorship_is_where_constant_recruitment_leads(total):
    settled = simulated.project(np.zeros(len(total)), np.ones(400), np.tile(total, (400, 1)))[-1]
    assert_allclose(equilibrium.log_survivorship(tensor(total), plus_group=True).exp(), settled)


@given(st.floats(1e-3, 10))
def test_mean_numbers_are_the_integral_over_the_year(total):
    expected = integrate.quad(lambda time: 100 * np.exp(-total * time), 0, 1)[0]
    assert float(mortality.log_mean_numbers(tensor(np.log(100)), tensor(total)).exp()) == pytest.approx(expected)


@pytest.mark.parametrize("name", recruitment.CURVES)
@given(steepness=st.floats(0.5, 0.99), spr=st.floats(0.4, 1))
def test_a_curve_has_its_steepness_and_replaces_itself_at_equilibrium(name, steepness, spr):
    curve, steepness = recruitment.CURVES[name], tensor(steepness)
    assert_allclose(curve.recruits(tensor([0.2, 1]), steepness), [steepness, 1])
    level = curve.equilibrium(tensor(spr), steepness)
    assert_allclose(curve.recruits(level * spr, steepness), level)


def test_the_exponential_logistic_follows_thompsons_equation():
    age = np.arange(1.0, 9)
    expected = np.exp(1.5 * 0.3 * (4 - age)) / (1 + np.exp(1.5 * (4 - age)))
    found = selectivity.log_exponential_logistic(*map(tensor, (age, 4, 1.5, 0.3)))
    assert_allclose(selectivity.normalised(found, "max"), expected / expected.max())
    assert torch.isclose(selectivity.normalised(found, "mean").mean(), tensor(1))
