"""Carry numbers at age from year to year, with no loop over years. Arrays are [year, age]."""

import torch
from torch import Tensor
from torch.nn.functional import pad


def survivors(numbers: Tensor, total: Tensor, *, plus_group: bool) -> Tensor:
    """Next year's numbers above the first age: N exp(-Z), and a plus group keeps its own survivors too."""
    surviving = numbers * torch.exp(-total)
    if plus_group:
        surviving[..., -2] += surviving[..., -1]
    return surviving[..., :-1]


def log_survivors(log_numbers: Tensor, total: Tensor, *, plus_group: bool) -> Tensor:
    """`survivors` on the log scale, where a fit keeps its states."""
    surviving = log_numbers - total
    if not plus_group:
        return surviving[..., :-1]
    younger, joining, staying = surviving.split([surviving.shape[-1] - 2, 1, 1], dim=-1)
    return torch.cat([younger, torch.log(torch.exp(joining) + torch.exp(staying))], dim=-1)


def log_numbers_at_age(log_first_year: Tensor, log_recruits: Tensor, total: Tensor, *, plus_group: bool) -> Tensor:
    """`log_survivors` applied through all the years, given the recruits and the Z of each year after the first."""
    changes = torch.cat([log_recruits[:, None], -total[:, :-1]], dim=1)
    log_numbers = _sum_along_cohorts(torch.cat([log_first_year[None], changes]))
    if not plus_group:
        return log_numbers
    oldest = accumulate(torch.exp(log_numbers[:, -1]), pad(torch.exp(-total[:, -1]), (1, 0)))
    return torch.cat([log_numbers[:, :-1], torch.log(oldest)[:, None]], dim=1)


def _sum_along_cohorts(changes: Tensor) -> Tensor:
    """Cumulative sums down the diagonals. Rereading padded rows at one greater width turns diagonals into columns."""
    years, ages = changes.shape
    width = years + ages
    skewed = pad(pad(changes.T, (ages, 0)).reshape(-1), (0, ages)).view(ages, width + 1)
    return skewed.cumsum(0).reshape(-1)[: ages * width].view(ages, width)[:, ages:].T


def accumulate(joining: Tensor, survival: Tensor) -> Tensor:
    """x[y] = joining[y] + survival[y] x[y - 1], by doubling the reach of each term.

    `logcumsumexp` would do, but its second derivative is NaN wherever a first derivative is zero.
    """
    reach = 1
    while reach < len(joining):
        joining = joining + survival * pad(joining[:-reach], (reach, 0))
        survival = survival * pad(survival[:-reach], (reach, 0))
        reach *= 2
    return joining
