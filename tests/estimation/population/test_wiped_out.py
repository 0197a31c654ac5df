"""A stock that a poor start has fished down to nothing."""

import pytest
import torch

from estimation.population.cohorts import Cohorts, log_numbers_by_year


@pytest.mark.parametrize("settles_late", [False, True])
def test_ages_that_round_to_no_fish_keep_their_derivatives(settles_late):
    f = torch.tensor(60.0, dtype=torch.float64, requires_grad=True)
    none = torch.zeros(1, 1, 30, 1, 20, dtype=torch.float64)
    cohorts = Cohorts(none[:, :, :1], none[:, :, 1:, :, :1], none if settles_late else None)
    numbers = torch.exp(log_numbers_by_year(cohorts, none + f, None, plus_group=True))
    [slope] = torch.autograd.grad(numbers[0, 0, -1, 0, 1], f, create_graph=True)
    [curvature] = torch.autograd.grad(slope, f)
    assert slope.item() == pytest.approx(-torch.exp(-f).item(), rel=1e-3, abs=0)
    assert curvature.isfinite()
