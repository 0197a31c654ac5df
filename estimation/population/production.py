"""Biomass under Pella and Tomlinson's surplus production, dB/dt = (r / p) B (1 - (B / K)^p) - F B, in continuous time.

The shape is n = p + 1: Schaefer's at 2, and Fox's in the limit at 1. In V = (1 - (B / K)^-p) / p, which is near
log(B / K), the equation is linear: dV/dt = -(r - p F) V - F. So a year's step is exact, and the years need no loop.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from estimation.population.dynamics import accumulate

_NODES, _WEIGHTS = (torch.from_numpy(each) for each in np.polynomial.legendre.leggauss(8))


@dataclass(frozen=True)
class Production:
    """Depletion is B / K."""

    msy: Tensor
    capacity: Tensor
    shape: Tensor

    @property
    def b_msy(self) -> Tensor:
        return self.capacity * torch.exp(-_log1p_ratio(self.shape - 1))

    @property
    def f_msy(self) -> Tensor:
        return self.msy / self.b_msy

    @property
    def r(self) -> Tensor:
        return self.shape * self.f_msy

    def after(self, log_depletion: Tensor, fishing: Tensor, time: Tensor | float = 1.0) -> Tensor:
        """Log depletion after some time at a constant F."""
        kept, added = self._step(fishing, time)
        return self._log_depletion(kept * self._linear(log_depletion) + added)

    def through_years(self, first: Tensor, fishing: Tensor) -> Tensor:
        """Log depletion at the start of each year, and of the one after."""
        kept, added = self._step(fishing, 1.0)
        return self._log_depletion(
            accumulate(torch.cat([self._linear(first)[None], added]), torch.cat([kept.new_zeros(1), kept]))
        )

    def log_mean(self, log_depletion: Tensor, fishing: Tensor) -> Tensor:
        """Of depletion over the year, by Gaussian quadrature, which is exact to about 1e-9."""
        times, weights = (each.view(-1, *[1] * fishing.ndim) for each in ((_NODES + 1) / 2, _WEIGHTS / 2))
        return torch.log((torch.exp(self.after(log_depletion, fishing, times)) * weights).sum(0))

    def log_steady(self, fishing: Tensor) -> Tensor:
        """Log depletion in equilibrium, or minus infinity where the stock cannot bear that F."""
        decay = self.r - (self.shape - 1) * fishing
        return torch.where(decay > 0, self._log_depletion(-fishing / torch.where(decay > 0, decay, 1e9)), -torch.inf)

    def surplus(self, log_depletion: Tensor) -> Tensor:
        """Production a year, at this depletion."""
        return (
            -self.r
            * self.capacity
            * torch.exp(log_depletion)
            * log_depletion
            * _decay_ratio((1 - self.shape) * log_depletion)
        )

    def _step(self, fishing: Tensor, time: Tensor | float) -> tuple[Tensor, Tensor]:
        decay = (self.r - (self.shape - 1) * fishing) * time
        return torch.exp(-decay), -fishing * time * _decay_ratio(decay)

    def _linear(self, log_depletion: Tensor) -> Tensor:
        return log_depletion * _decay_ratio((self.shape - 1) * log_depletion)

    def _log_depletion(self, linear: Tensor) -> Tensor:
        return linear * _log1p_ratio((1 - self.shape) * linear)


def _decay_ratio(x: Tensor) -> Tensor:
    """(1 - exp(-x)) / x, with its derivatives sound at 0."""
    small = x.abs() < 1e-3
    safe = torch.where(small, 1.0, x)
    return torch.where(small, 1 - x / 2 + x**2 / 6 - x**3 / 24, -torch.expm1(-safe) / safe)


def _log1p_ratio(x: Tensor) -> Tensor:
    """log(1 + x) / x, likewise."""
    small = x.abs() < 1e-3
    safe = torch.where(small, 1.0, x)
    return torch.where(small, 1 - x / 2 + x**2 / 3 - x**3 / 4, torch.log1p(safe) / safe)
