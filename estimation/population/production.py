"""Biomass under Pella and Tomlinson's surplus production, dB/dt = (r / p) B (1 - (B / K)^p) - F B, in continuous time.

The shape is n = p + 1: Schaefer's at 2, and Fox's in the limit at 1. In V = (1 - (B / K)^-p) / p, which is near
log(B / K), the equation is linear: dV/dt = -(r - p F) V - F. So a year's step is exact, and the years need no loop.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from estimation.population.cohorts import accumulate
from estimation.population.mortality import log1p_ratio, mean_survival

_NODES, _WEIGHTS = (torch.from_numpy(each) for each in np.polynomial.legendre.leggauss(8))


@dataclass(frozen=True)
class Production:
    """Depletion is B / K."""

    msy: Tensor
    capacity: Tensor
    shape: Tensor

    @property
    def b_msy(self) -> Tensor:
        return self.capacity * torch.exp(-log1p_ratio(self.shape - 1))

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
        added = torch.cat([self._linear(first)[None], added])
        kept = torch.cat([kept.new_zeros(1), kept])
        return self._log_depletion(accumulate(added, kept))

    def log_mean(self, log_depletion: Tensor, fishing: Tensor) -> Tensor:
        """Of depletion over the year, by Gaussian quadrature, which is exact to about 1e-9."""
        nodes_first = (-1, *(1 for _ in fishing.shape))
        times = ((_NODES + 1) / 2).view(nodes_first)
        weights = (_WEIGHTS / 2).view(nodes_first)
        depletion = torch.exp(self.after(log_depletion, fishing, times))
        return torch.log((depletion * weights).sum(0))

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
            * mean_survival((1 - self.shape) * log_depletion)
        )

    def _step(self, fishing: Tensor, time: Tensor | float) -> tuple[Tensor, Tensor]:
        decay = (self.r - (self.shape - 1) * fishing) * time
        return torch.exp(-decay), -fishing * time * mean_survival(decay)

    def _linear(self, log_depletion: Tensor) -> Tensor:
        return log_depletion * mean_survival((self.shape - 1) * log_depletion)

    def _log_depletion(self, linear: Tensor) -> Tensor:
        return linear * log1p_ratio((1 - self.shape) * linear)
