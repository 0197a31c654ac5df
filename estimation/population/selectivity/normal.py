"""Curves that are made of normal limbs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from estimation.population.selectivity.shaping import last_before

if TYPE_CHECKING:
    from torch import Tensor


def double_normal(
    x: Tensor,
    peak: Tensor,
    top_logit: Tensor,
    rise_log_width: Tensor,
    fall_log_width: Tensor,
    first_logit: Tensor | None = None,
    last_logit: Tensor | None = None,
    relative_last_logit: Tensor | None = None,
    last_value: Tensor | None = None,
    plateau: Tensor | None = None,
    first_stretch: Tensor | None = None,
    last_stretch: Tensor | None = None,
    from_length: float | None = None,
    level_from: float | None = None,
    shortest_top: float | None = None,
) -> Tensor:
    """Stock Synthesis' two normal limbs, joined smoothly to a plateau from `peak` that is at least one bin wide.

    With a first or a last selectivity, a limb is stretched to reach it at its end of `x`, or at `level_from`.
    Below `from_length`, the curve falls away as the square of length.
    """
    import torch

    if shortest_top is None:
        shortest_top = float(np.median(np.diff(x.numpy())))
    first_bin = int(np.searchsorted(x.numpy(), from_length or 0))
    below, x = x.tensor_split([first_bin])
    last_bin = last_before(x.numpy(), level_from)

    top_end = peak + shortest_top + (0.99 * x[last_bin] - peak - shortest_top) * top_logit.sigmoid()
    # Each limb's shortfall from the plateau, as a share of it, which stays accurate where the limb is very wide.
    rise = -torch.expm1(-((x - peak) ** 2) * torch.exp(-rise_log_width))
    fall = -torch.expm1(-((x - top_end) ** 2) * torch.exp(-fall_log_width))
    if first_logit is not None:
        rise = _stretched(rise, _shortfall(first_logit, plateau) / rise[..., :1], first_stretch)
    last_shortfall = _last_shortfall(last_logit, relative_last_logit, last_value, plateau)
    if last_shortfall is not None:
        fall = _stretched(fall, last_shortfall / fall[..., last_bin : last_bin + 1], last_stretch)

    past_peak = _smooth_step(x - peak)
    past_top = _smooth_step(x - top_end)
    selectivity = 1 - rise * (1 - past_peak) - fall * past_peak * past_top
    if plateau is not None:
        selectivity = plateau * selectivity
    if first_bin == 0:
        return selectivity
    smallest = selectivity[..., :1] * (below / x[0]) ** 2
    return torch.cat([smallest, selectivity], dim=-1)


def _stretched(limb: Tensor, factor: Tensor, share: Tensor | None) -> Tensor:
    """By the whole factor, or by a share of the way to it."""
    if share is None:
        return limb * factor
    return limb * (1 + share * (factor - 1))


def _shortfall(logit: Tensor, plateau: Tensor | None) -> Tensor:
    """How far the selectivity with this logit lies below the plateau, as a share of the plateau."""
    if plateau is None:
        return (-logit).sigmoid()
    return 1 - logit.sigmoid() / plateau


def _last_shortfall(
    logit: Tensor | None, relative_logit: Tensor | None, value: Tensor | None, plateau: Tensor | None
) -> Tensor | None:
    if logit is not None:
        return _shortfall(logit, plateau)
    if relative_logit is not None:
        return _shortfall(relative_logit, None)
    if value is None:
        return None
    return 1 - (value if plateau is None else value / plateau)


def _smooth_step(gap: Tensor) -> Tensor:
    return (20 * gap / (1 + gap.abs())).sigmoid()


def log_normal_limbs(
    x: Tensor,
    peak: Tensor,
    top_logit: Tensor,
    rise_log_width: Tensor,
    fall_log_width: Tensor,
    top_limit: float | None = None,
) -> Tensor:
    """Two normal limbs that meet a plateau with no smoothing. The plateau ends between the peak and `top_limit`."""
    limit = x[-1] if top_limit is None else top_limit
    top_end = peak + (limit - peak) * top_logit.sigmoid()
    past_top = (x - top_end).clamp(min=0) * (x >= peak)
    return log_half_normal(x, rise_log_width, peak) - past_top**2 * (-fall_log_width).exp()


def log_half_normal(
    x: Tensor, rise_log_width: Tensor, peak: Tensor | None = None, peak_share: Tensor | None = None
) -> Tensor:
    """s = exp(-(x - peak)^2 / exp(rise_log_width)) up to the peak, and 1 beyond."""
    if peak is None:
        assert peak_share is not None
        peak = peak_share * x[-1]
    return -((x - peak).clamp(max=0) ** 2) * (-rise_log_width).exp()
