"""What may be done to a curve of any form."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from estimation.choices import Scale

if TYPE_CHECKING:
    from torch import Tensor

#: Lengths that differ by less than this are the same but for rounding.
_ROUNDING = 1e-6


def places_within(x: np.ndarray, limits: tuple[float, float] | None) -> slice:
    """Those of the ages or midpoints from the first limit to the last, or else all."""
    if limits is None:
        return slice(0, len(x))
    first, last = limits
    return slice(int(np.searchsorted(x, first - _ROUNDING)), int(np.searchsorted(x, last + _ROUNDING)))


def last_before(x: np.ndarray, limit: float | None) -> int:
    """The place of the last age or midpoint that is not above the limit."""
    if limit is None:
        return len(x) - 1
    return places_within(x, (limit, limit)).stop - 1


def normalised(log_selectivity: Tensor, by: str, over: slice | None = None) -> Tensor:
    """Selectivity divided by its "max", "mean" or "geometric_mean" over some ages or all, or by "none"."""
    counted = log_selectivity if over is None else log_selectivity[..., over]
    if by == "max":
        return (log_selectivity - counted.amax(-1, keepdim=True)).exp()
    if by == "geometric_mean":
        return (log_selectivity - counted.mean(-1, keepdim=True)).exp()
    selectivity = log_selectivity.exp()
    if by == "mean":
        return selectivity / counted.exp().mean(-1, keepdim=True)
    return selectivity


def with_offset(value: Tensor, offset: Tensor, scale: Scale) -> Tensor:
    """A parameter with an offset added on its own scale. One that lies on a limit of that scale stays there."""
    match scale:
        case "identity":
            return value + offset
        case "log":
            return value * offset.exp()
        case "logit":
            raised = value * offset.exp()
            return raised / (raised + 1 - value)
        case "atanh":
            return (value + offset.tanh()) / (1 + value * offset.tanh())


def curvature(log_selectivity: Tensor) -> Tensor:
    """Second differences over age."""
    return log_selectivity[..., :-2] - 2 * log_selectivity[..., 1:-1] + log_selectivity[..., 2:]
