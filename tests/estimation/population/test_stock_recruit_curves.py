"""Each stock-recruit curve against its definition, and against its own equilibrium."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from estimation.population.equilibrium import equilibrium_recruits
from estimation.population.recruitment import CURVES

VALUES = {
    "steepness": 0.7,
    "relative_steepness": 0.6,
    "compensation": 1.4,
    "exponent": 1.3,
    "threshold": 0.45,
    "floor": 0.1,
    "z_fraction": 0.6,
    "alpha": 3.0,
    "beta": 0.002,
    "ssb_per_recruit": 4.0,
}


def tensor(value):
    return torch.tensor(value, dtype=torch.float64)


def values_of(name, **changes):
    return {key: tensor((VALUES | changes)[key]) for key in CURVES[name].arguments}


def recruits(name, depletion, **changes):
    return CURVES[name].recruits(tensor(depletion), **values_of(name, **changes))


@pytest.mark.parametrize("name", CURVES)
def test_the_unfished_stock_gives_unfished_recruitment(name):
    assert_allclose(recruits(name, 1.0), 1, rtol=1e-6)


@pytest.mark.parametrize("name", [name for name, curve in CURVES.items() if "steepness" in curve.parameters])
@given(steepness=st.floats(0.25, 0.99))
def test_steepness_is_the_share_of_recruitment_at_a_fifth_of_the_ssb(name, steepness):
    assert_allclose(recruits(name, 0.2, steepness=steepness), steepness)


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("spr", [0.02, 0.3, 0.6, 0.95])
def test_generation_after_generation_leads_to_the_equilibrium(name, spr):
    level = 1.0
    for _ in range(300):
        level = float(recruits(name, max(level * spr, 1e-30)))
    found = equilibrium_recruits(CURVES[name], tensor(spr), values_of(name))
    assert_allclose(found, level, atol=1e-4)


@given(st.floats(0.01, 2), st.floats(0.25, 0.99))
def test_shepherds_curve_with_an_exponent_of_one_is_beverton_and_holts(depletion, steepness):
    found = recruits("shepherd", depletion, relative_steepness=steepness, exponent=1.0)
    assert_allclose(found, 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion))


@given(st.floats(1, 1e4))
def test_alpha_and_beta_give_the_textbook_curve(ssb):
    name = "beverton_holt_alpha_beta"
    unfished = float(CURVES[name].unfished(**values_of(name)))
    assert_allclose(unfished * recruits(name, ssb / (4 * unfished)), 3 * ssb / (1 + 0.002 * ssb))


def test_the_hockey_stick_is_two_straight_lines():
    depletion = [0.0, 0.2, 0.4, 0.5, 1.5]
    assert_allclose(recruits("hockey_stick", depletion), np.interp(depletion, [0, 0.45], [0.1, 1]))


def test_the_young_of_a_vanishing_stock_are_spared_that_fraction_of_their_mortality():
    survival = float(recruits("survival_based", 1e-12)) / 1e-12 / 4
    assert_allclose(-np.log(survival), (1 - 0.6) * np.log(4))
