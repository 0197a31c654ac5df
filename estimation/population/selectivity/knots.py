"""Curves that pass through values at knots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from estimation.population.selectivity.shaping import last_before, places_within

if TYPE_CHECKING:
    from torch import Tensor


def log_spline(
    x: Tensor,
    log_values: Tensor,
    knots: Sequence[float],
    first_slope: Tensor | None = None,
    last_slope: Tensor | None = None,
) -> Tensor:
    """A cubic spline in log selectivity, whose end pieces run on beyond the knots.

    At an end whose slope is not given, it has no curvature.
    """
    from scipy.interpolate import CubicSpline

    # A spline is linear in its values and its two end conditions, so it is a sum of the splines through each alone.
    alone = np.eye(len(knots) + 2)
    first_end = (2 if first_slope is None else 1, alone[-2])
    last_end = (2 if last_slope is None else 1, alone[-1])
    basis = x.new_tensor(CubicSpline(knots, alone[:-2], bc_type=(first_end, last_end))(x.numpy()).T)

    log_selectivity = log_values @ basis[:-2]
    if first_slope is not None:
        log_selectivity = log_selectivity + first_slope * basis[-2]
    if last_slope is not None:
        log_selectivity = log_selectivity + last_slope * basis[-1]
    return log_selectivity


def log_lines(x: Tensor, log_values: Tensor, knots: Sequence[float]) -> Tensor:
    """Straight lines between the logs at the knots, and level beyond them."""
    return lines(x, log_values, knots)


def lines(x: Tensor, levels: Tensor, knots: Sequence[float]) -> Tensor:
    """Straight lines between the levels at the knots, and level beyond them."""
    basis = np.array([np.interp(x.numpy(), knots, alone) for alone in np.eye(len(knots))])
    return levels @ x.new_tensor(basis)


def log_sum_of_increments(x: Tensor, log_increments: Tensor, knots: Sequence[float]) -> Tensor:
    """Between two knots, log selectivity rises by their increment with each year of age or unit of length."""
    past_knot = x.numpy() - np.array(knots[:-1])[:, None]
    covered = np.clip(past_knot, 0, np.diff(knots)[:, None])
    return log_increments @ x.new_tensor(covered)


def logit_steps(
    x: Tensor,
    logits: Tensor,
    knots: Sequence[float],
    reference_logit: float | None = None,
    reference_over: tuple[float, float] | None = None,
) -> Tensor:
    """Each logit holds from its knot to the next.

    With `reference_logit`, all are shifted so that this is the highest, or else their mean over `reference_over`.
    """
    import torch

    steps = [max(last_before(np.array(knots), each), 0) for each in x.numpy()]
    by_bin = logits.index_select(-1, torch.tensor(steps))
    if reference_logit is None:
        return by_bin.sigmoid()
    if reference_over is None:
        reference = logits.amax(-1, keepdim=True)
    else:
        reference = by_bin[..., places_within(x.numpy(), reference_over)].mean(-1, keepdim=True)
    return (by_bin - reference + reference_logit).sigmoid()


def log_dog_leg(x: Tensor, bend: Tensor, log_first: Tensor, log_bend: Tensor, log_last: Tensor) -> Tensor:
    """Two straight lines in log selectivity: from the first age or length to the bend, and from there to the last."""
    shortest = 1e-9  # a bend may lie on either end
    toward_first = (bend - x).clamp(min=0) / (bend - x[0]).clamp(min=shortest)
    toward_last = (x - bend).clamp(min=0) / (x[-1] - bend).clamp(min=shortest)
    return log_bend + (log_first - log_bend) * toward_first + (log_last - log_bend) * toward_last
