"""The table of stock-recruit curves.

Each curve gives R / R0 from the depletion d = SSB / SSB0. Its equilibrium gives R / R0 from the spawning potential
ratio, and is not positive where the stock cannot replace itself. Steepness h is R / R0 at d = 0.2.

The stock file's schema reads this table, so the equations use a tensor's methods and do not import PyTorch.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from estimation.choices import ParameterSpec

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True)
class StockRecruitCurve:
    """`recruits(depletion, **values)` and `equilibrium(spr, **values)` take a value for each of the `parameters`."""

    name: str
    recruits: Callable[..., Tensor]
    equilibrium: Callable[..., Tensor]
    parameters: Mapping[str, ParameterSpec]


def beverton_holt(depletion: Tensor, steepness: Tensor) -> Tensor:
    """R / R0 = 4 h d / (1 - h + (5 h - 1) d)."""
    return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)


def beverton_holt_equilibrium(spr: Tensor, steepness: Tensor) -> Tensor:
    """R / R0 = (4 h - (1 - h) / SPR) / (5 h - 1)."""
    return (4 * steepness - (1 - steepness) / spr) / (5 * steepness - 1)


def ricker(depletion: Tensor, steepness: Tensor) -> Tensor:
    """R / R0 = d (5 h)^(1.25 (1 - d))."""
    compensation = 1.25 * (5 * steepness).log()
    return depletion * (compensation * (1 - depletion)).exp()


def ricker_equilibrium(spr: Tensor, steepness: Tensor) -> Tensor:
    """R / R0 = (1 + log(SPR) / (1.25 log(5 h))) / SPR."""
    compensation = 1.25 * (5 * steepness).log()
    return (1 + spr.log() / compensation) / spr


def steepness_up_to(steepest: float) -> ParameterSpec:
    """At a steepness of 0.2, recruitment is proportional to SSB, and the stock can bear no fishing."""
    return ParameterSpec(start=0.7, lower=0.2 + 1e-4, upper=steepest, spread=0.2, possible=(0.2, steepest))


_CURVES = [
    StockRecruitCurve(
        name="beverton_holt",
        recruits=beverton_holt,
        equilibrium=beverton_holt_equilibrium,
        parameters={"steepness": steepness_up_to(1.0)},
    ),
    StockRecruitCurve(
        name="ricker",
        recruits=ricker,
        equilibrium=ricker_equilibrium,
        parameters={"steepness": steepness_up_to(20.0)},
    ),
]
CURVES = {curve.name: curve for curve in _CURVES}
