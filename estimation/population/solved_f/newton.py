"""Solve F from the catches, for all fleets together.

There is one unknown for each catch: a fleet has one in each season, or one for the year. Newton's method finds the
root where no derivative is recorded. A few more steps, with the Jacobian held at the root, then give its derivatives:
each step makes one more order exact, which is the implicit function theorem applied in turn.

A catch that no F below the limit can take still has a root. The unknown is the F that would be needed if the stock
were depleted no faster than at the limit, and the F that is applied falls short of it smoothly.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.engine.tape.unrecorded import unrecorded
from estimation.population.axes import NO_FISH
from estimation.population.catch import CATCH_EQUATIONS, CatchEquation
from estimation.population.solved_f.gap import Catches
from estimation.population.solved_f.slopes import Slopes

_TOLERANCE = 1e-9
_NEAR = 0.05  # a gap from which Newton's method is sure of the root


def solve_f(catches: Catches, equation: CatchEquation, order: int) -> Tensor:
    """The log F [year, catch] that is applied, with exact derivatives up to that order."""
    log_needed, inverse = _newton(equation.name, catches)
    for _ in range(order):
        gap = catches.gap(log_needed, equation).view(len(inverse), -1, 1)
        log_needed = log_needed - (inverse @ gap).view(log_needed.shape)
    return catches.limited(log_needed)


@unrecorded
def _newton(equation_name: str, arrays: list[Tensor | None], notes: dict[str, Any]) -> list[Tensor]:
    """The root, and the inverse of the Jacobian there, in blocks: one for each year, or one for all."""
    catches = Catches(*arrays)  # type: ignore[arg-type]
    equation = CATCH_EQUATIONS[equation_name]
    root = _from_last_root(catches, equation, **notes) if notes else None
    if root is None:
        unfished = torch.full_like(catches.log_catch, np.log(NO_FISH))
        root = unfished - catches.gap(unfished, equation)

    n_years = len(root)
    stride = np.ones((n_years, 1, 1))
    last_gap = np.zeros((*root.shape, 1))
    for _ in range(50 + 5 * n_years):  # at worst, the years settle one by one
        slopes = Slopes(catches, equation, root)
        if not np.abs(slopes.gap).max() > _TOLERANCE:
            break
        # A year that has leapt over its root, and is no nearer, takes shorter steps.
        has_leapt = (slopes.gap * last_gap < 0) & (np.abs(slopes.gap) > np.abs(last_gap) / 2 + _TOLERANCE)
        stride = np.where(has_leapt.any(axis=1, keepdims=True), stride / 2, np.minimum(1.5 * stride, 1))
        root = root - torch.from_numpy(slopes.solve(slopes.gap, stride)[..., 0])
        last_gap = slopes.gap
    inverse = torch.from_numpy(np.ascontiguousarray(slopes.inverse()))
    if np.abs(slopes.gap).max() <= _TOLERANCE:
        notes.update(root=root, inverse=inverse)
    return [root, inverse]


def _from_last_root(catches: Catches, equation: CatchEquation, root: Tensor, inverse: Tensor) -> Tensor | None:
    """Steps with the last Jacobian, which cost far less than a new one. None, if they do not come near the root."""
    best = root
    least_gap = np.inf
    while least_gap > _TOLERANCE / 10:
        gap = catches.gap(root, equation)
        largest = float(gap.abs().max())
        if not largest < least_gap / 2:
            break
        best = root
        least_gap = largest
        root = root - (inverse @ gap.view(len(inverse), -1, 1)).view(root.shape)
    return best if least_gap < _NEAR else None
