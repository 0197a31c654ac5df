"""The step that minimises a quadratic model within a ball and a box."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from estimation.engine.optimiser.trust_region import ball_step, bounded_step


@given(st.integers(0, 10_000), st.floats(0.01, 10))
def test_a_step_stays_within_its_limits_and_goes_downhill(seed, radius):
    random = np.random.default_rng(seed)
    gradient, half, (below, above) = random.normal(size=5), random.normal(size=(5, 5)), random.uniform(0.01, 2, (2, 5))
    step = bounded_step(gradient, half @ half.T, radius, -below, above)
    assert np.linalg.norm(step) <= 1.011 * radius
    assert ((-below - 1e-12 <= step) & (step <= above + 1e-12)).all()
    assert gradient @ step + step @ half @ half.T @ step / 2 < 0


@given(st.integers(0, 10_000), st.integers(12, 300), st.sampled_from([5, 70]), st.booleans())
def test_an_enormous_gradient_gives_the_steepest_step_without_overflow(seed, power, size, is_convex):
    random = np.random.default_rng(seed)
    slope = random.normal(size=size)
    half = random.normal(size=(size, size))
    hessian = half @ half.T if is_convex else half + half.T
    step = ball_step(slope * 10.0**power, hessian, 1e-6)
    assert_allclose(step, -1e-6 * slope / np.linalg.norm(slope), rtol=1e-6)
