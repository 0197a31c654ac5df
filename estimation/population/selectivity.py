"""Curves of selectivity, at age or at length."""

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


def double_normal(
    x: Tensor,
    step: float,
    peak: Tensor,
    top_logit: Tensor,
    rise_log_width: Tensor,
    fall_log_width: Tensor,
    first_logit: Tensor | None = None,
    last_logit: Tensor | None = None,
) -> Tensor:
    """Stock Synthesis' two normal limbs, joined smoothly to a plateau from `peak` that is at least `step` wide.

    With `first_logit` or `last_logit`, a limb is stretched to reach that selectivity at its end of `x`.
    """
    top_end = peak + step + (0.99 * x[-1] - peak - step) * torch.sigmoid(top_logit)
    # Each limb's shortfall from 1, which stays accurate where the limb is very wide.
    rise = -torch.expm1(-((x - peak) ** 2) * torch.exp(-rise_log_width))
    fall = -torch.expm1(-((x - top_end) ** 2) * torch.exp(-fall_log_width))
    if first_logit is not None:
        rise = rise * (torch.sigmoid(-first_logit) / rise[..., :1])
    if last_logit is not None:
        fall = fall * (torch.sigmoid(-last_logit) / fall[..., -1:])
    past_peak, past_top = (torch.sigmoid(20 * gap / (1 + gap.abs())) for gap in (x - peak, x - top_end))
    return 1 - rise * (1 - past_peak) - fall * past_peak * past_top
