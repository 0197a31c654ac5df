"""The F at which something is zero or greatest. Its derivatives follow from the implicit function theorem."""

from collections.abc import Callable

import scipy  # its optimize is slow to load, and so loads on first use
import torch
from torch import Tensor

from estimation.engine.workspace import gradients_on

OfF = Callable[[Tensor], Tensor]

with gradients_on():
    #: The Fs over which reference points are sought.
    GRID = torch.logspace(-5, 1, 400, dtype=torch.float64)


def slope(function: OfF, f: Tensor) -> Tensor:
    """Itself differentiable, in F and in all else."""
    with gradients_on():
        at = f if f.requires_grad else f.clone().requires_grad_()
        return torch.autograd.grad(function(at).sum(), at, create_graph=True)[0]


def root(function: OfF, low: Tensor = GRID[0], high: Tensor = GRID[-1]) -> Tensor | None:
    """Where a function falls through zero, if it does. One Newton step from there carries the derivatives."""

    def plain(f: float) -> float:
        return float(function(torch.tensor(f, dtype=torch.float64)).detach())

    if not plain(float(low)) > 0 > plain(float(high)):
        return None
    at = torch.tensor(scipy.optimize.brentq(plain, float(low), float(high), xtol=1e-13), dtype=torch.float64)
    return at - function(at) / slope(function, at).detach()


def peak(function: OfF) -> Tensor | None:
    """Where a function is greatest, unless that is at an end of the grid."""
    grid = GRID
    for _ in range(2):  # under depensation, a stock may collapse within one step of the grid from its peak
        best = int(function(grid).argmax())
        if not 0 < best < len(grid) - 1:
            return None
        if (found := root(lambda f: slope(function, f), grid[best - 1], grid[best + 1])) is not None:
            return found
        grid = torch.linspace(float(grid[best - 1]), float(grid[best + 1]), 101, dtype=torch.float64)
    return None
