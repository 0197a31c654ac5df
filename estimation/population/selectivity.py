"""Curves of selectivity at age."""

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid


def log_logistic(age: Tensor, a50: Tensor, slope: Tensor) -> Tensor:
    """s = 1 / (1 + exp(-slope (a - a50)))."""
    return logsigmoid(slope * (age - a50))


def log_double_logistic(age: Tensor, a50: Tensor, slope: Tensor, falling_a50: Tensor, falling_slope: Tensor) -> Tensor:
    """A rising logistic times a falling one."""
    return log_logistic(age, a50, slope) + log_logistic(age, falling_a50, -falling_slope)


def log_exponential_logistic(age: Tensor, a50: Tensor, slope: Tensor, gamma: Tensor) -> Tensor:
    """Thompson's dome, s = exp(slope gamma (a50 - a)) / (1 + exp(slope (a50 - a))). It is logistic at gamma = 0."""
    return log_logistic(age, a50, slope) - gamma * slope * (age - a50)


def normalised(log_selectivity: Tensor, by: str) -> Tensor:
    """Selectivity divided by its "max" or its "mean" over the ages, or by "none"."""
    if by == "max":
        return torch.exp(log_selectivity - log_selectivity.amax(-1, keepdim=True))
    selectivity = torch.exp(log_selectivity)
    return selectivity / selectivity.mean(-1, keepdim=True) if by == "mean" else selectivity


def curvature(log_selectivity: Tensor) -> Tensor:
    """Second differences over age."""
    return log_selectivity[..., :-2] - 2 * log_selectivity[..., 1:-1] + log_selectivity[..., 2:]
