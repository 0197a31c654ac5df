"""Student's t and the truncated normal, against SciPy."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy import stats

from estimation.distributions.near_normal import StudentT, TruncatedNormal

MEAN = torch.full((2000,), 0.2, dtype=torch.float64)
SD = torch.full((2000,), 0.3, dtype=torch.float64)
TRUNCATED = stats.truncnorm(-0.2 / 0.3, 0.8 / 0.3, 0.2, 0.3)


@pytest.mark.parametrize(
    ("ours", "theirs"), [(StudentT(MEAN, SD, 4.0), stats.t(4, 0.2, 0.3)), (TruncatedNormal(MEAN, SD), TRUNCATED)]
)
def test_draws_follow_the_distribution(ours, theirs):
    assert stats.kstest(ours.sample(np.random.default_rng(1)), theirs.cdf).pvalue > 0.01


@pytest.mark.parametrize(("freedom", "tolerance"), [(4, 0.02), (30, 0.001)])
def test_residuals_of_a_t_are_near_its_normal_scores(freedom, tolerance):
    scores = np.linspace(-2.5, 2.5, 2000)
    values = torch.from_numpy(stats.t.ppf(stats.norm.cdf(scores), freedom, 0.2, 0.3))
    assert_allclose(StudentT(MEAN, SD, freedom).residual(values), scores, rtol=tolerance)


def test_residuals_of_a_truncated_normal_are_its_normal_scores():
    values = np.linspace(0.01, 0.99, 2000)
    scores = stats.norm.ppf(TRUNCATED.cdf(values))
    assert_allclose(TruncatedNormal(MEAN, SD).residual(torch.from_numpy(values)), scores, atol=1e-9)
