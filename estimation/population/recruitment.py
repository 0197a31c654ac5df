"""Stock-recruit curves, in terms of steepness h: the share of unfished recruitment at a fifth of unfished SSB.

Each curve gives R / R0 from the depletion d = SSB / SSB0. Its equilibrium gives R / R0 from the spawning potential
ratio, and is not positive where the stock cannot replace itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from estimation.population.steepness import STEEPEST


class Curve(NamedTuple):
    recruits: Callable[[Tensor, Tensor], Tensor]
    equilibrium: Callable[[Tensor, Tensor], Tensor]
    steepest: float


def beverton_holt(depletion: Tensor, steepness: Tensor) -> Tensor:
    """R / R0 = 4 h d / (1 - h + (5 h - 1) d)."""
    return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)


def beverton_holt_equilibrium(spr: Tensor, steepness: Tensor) -> Tensor:
    return (4 * steepness - (1 - steepness) / spr) / (5 * steepness - 1)


def ricker(depletion: Tensor, steepness: Tensor) -> Tensor:
    """R / R0 = d (5 h)^(1.25 (1 - d))."""
    return depletion * torch.exp(1.25 * torch.log(5 * steepness) * (1 - depletion))


def ricker_equilibrium(spr: Tensor, steepness: Tensor) -> Tensor:
    return (1 + torch.log(spr) / (1.25 * torch.log(5 * steepness))) / spr


CURVES = {
    "beverton_holt": Curve(beverton_holt, beverton_holt_equilibrium, STEEPEST["beverton_holt"]),
    "ricker": Curve(ricker, ricker_equilibrium, STEEPEST["ricker"]),
}
