"""Sums over groups of rows or of bins, which cost far less than the matrix products that they stand for."""

import numpy as np
import torch
from torch import Tensor


def taken(values: Tensor, axis: int, places: np.ndarray) -> Tensor:
    """The elements at these places along an axis."""
    if np.array_equal(places, np.arange(values.shape[axis])):
        return values
    return values.index_select(axis, torch.tensor(places))


def summed(values: Tensor, axis: int, groups: np.ndarray, n_groups: int) -> Tensor:
    """The sum of each group's elements along an axis."""
    if np.array_equal(groups, np.arange(n_groups)):
        return values
    shape = list(values.shape)
    shape[axis] = n_groups
    return values.new_zeros(shape).index_add(axis % values.ndim, torch.tensor(groups), values)


def pooled(values: Tensor, owner: np.ndarray, weight: np.ndarray) -> Tensor:
    """For each observation, the weighted mean over the times that it pools. These lie on the first axis."""
    if (weight != 1).any():
        values = values * torch.tensor(weight).view(-1, *[1] * (values.ndim - 1))
    return summed(values, 0, owner, int(owner.max(initial=-1)) + 1)


def regrouped(values: Tensor, shares: np.ndarray) -> Tensor:
    """The last axis shared out among new bins, by shares [old bin, new bin]."""
    old, new = np.nonzero(shares)
    if (shares[old, new] == 1).all():
        return summed(taken(values, -1, old), -1, new, shares.shape[1])
    return values @ torch.tensor(shares)
