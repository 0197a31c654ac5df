"""The population's equations, against plain loops and their defining properties."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate

from estimation.distributions.univariate import as_tensor as tensor
from estimation.population import catch, selectivity


@given(st.floats(1e-3, 10), st.floats(0, 1))
def test_baranovs_catch_is_the_integral_of_f_times_the_living(z, share):
    expected = integrate.quad(lambda time: share * z * 100 * np.exp(-z * time), 0, 1)[0]
    assert float(catch.baranov_catch(100.0, share * z, tensor(z))) == pytest.approx(expected)


@given(st.floats(0.01, 2), st.floats(0, 0.45), st.floats(0, 0.45))
def test_popes_catch_is_a_harvest_of_the_fish_alive_in_mid_season(m, first, second):
    harvest = tensor([first, second]).view(2, 1, 1, 1, 1, 1)
    mortality = catch.POPE.fished(tensor(m), harvest).mortality
    caught = catch.pope_catch(100.0, mortality.f, mortality.m, mortality.f_dead)
    in_mid_season = 100 * np.exp(-m / 2)
    assert_allclose(caught.flatten(), [in_mid_season * first, in_mid_season * second], atol=1e-10)
    assert_allclose(100 * torch.exp(-mortality.z), in_mid_season * (1 - first - second) * np.exp(-m / 2))


def test_the_exponential_logistic_follows_thompsons_equation():
    age = np.arange(1.0, 9)
    expected = np.exp(1.5 * 0.3 * (4 - age)) / (1 + np.exp(1.5 * (4 - age)))
    found = selectivity.log_exponential_logistic(*map(tensor, (age, 4, 1.5, 0.3)))
    assert_allclose(selectivity.normalised(found, "max"), expected / expected.max())
    assert torch.isclose(selectivity.normalised(found, "mean").mean(), tensor(1))
