"""Relatives of the normal distribution: one with heavier tails, and two for shares."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from estimation.distributions.univariate import Normal, as_array, as_tensor

_LEAST_CHANCE = 1e-15


@dataclass(frozen=True)
class StudentT:
    """`sd` is its scale, which is the SD of the normal that it nears as the degrees of freedom grow."""

    mean: Tensor
    sd: Tensor
    degrees_of_freedom: float

    def log_prob(self, value: Tensor) -> Tensor:
        freedom = self.degrees_of_freedom
        constant = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - math.log(math.pi * freedom) / 2
        return constant - torch.log(self.sd) - (freedom + 1) / 2 * torch.log1p(self._score(value) ** 2 / freedom)

    def sample(self, random: Generator) -> Tensor:
        return self.mean + self.sd * as_tensor(random.standard_t(self.degrees_of_freedom, self.mean.shape))

    def residual(self, value: Tensor, random: Generator | None = None) -> Tensor:
        """The normal score, by Wallace's approximation, which has derivatives."""
        freedom = self.degrees_of_freedom
        score = self._score(value)
        excess = score**2 / freedom + 1e-12
        return (8 * freedom + 1) / (8 * freedom + 3) * score * torch.sqrt(torch.log1p(excess) / excess)

    def _score(self, value: Tensor) -> Tensor:
        return Normal(self.mean, self.sd).residual(value)


@dataclass(frozen=True)
class TruncatedNormal:
    """The part of a normal distribution that lies between 0 and 1. `mean` and `sd` are those of the whole."""

    mean: Tensor
    sd: Tensor

    def log_prob(self, value: Tensor) -> Tensor:
        return Normal(self.mean, self.sd).log_prob(value) - torch.log(self._below(1.0) - self._below(0.0))

    def sample(self, random: Generator) -> Tensor:
        chance = random.uniform(as_array(self._below(0.0)), as_array(self._below(1.0)))
        value = self.mean + self.sd * torch.special.ndtri(as_tensor(np.array(chance)))
        return value.clamp(0, 1)

    def residual(self, value: Tensor, random: Generator | None = None) -> Tensor:
        """The normal score of its quantile."""
        chance = (self._below(value) - self._below(0.0)) / (self._below(1.0) - self._below(0.0))
        return torch.special.ndtri(chance.clamp(_LEAST_CHANCE, 1 - _LEAST_CHANCE))

    def _below(self, value: Tensor | float) -> Tensor:
        """The chance of a lower value, before truncation."""
        return (1 + torch.erf((value - self.mean) / (self.sd * math.sqrt(2)))) / 2


@dataclass(frozen=True)
class ConfinedNormal(TruncatedNormal):
    """A normal, times the chance that it lies between 0 and 1, which draws a mean away from those limits.

    It is no proper density, so samples and residuals are those of the truncated normal.
    """

    def log_prob(self, value: Tensor) -> Tensor:
        return Normal(self.mean, self.sd).log_prob(value) + torch.log(self._below(1.0) - self._below(0.0))
