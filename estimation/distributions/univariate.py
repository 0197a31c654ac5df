"""Distributions of single observations.

A residual is standard normal under the distribution; for counts it is randomized (Dunn and Smyth's quantile residual).
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import special
from torch import Tensor

Value = Tensor | float

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def as_tensor(value: Value | ArrayLike) -> Tensor:
    return torch.as_tensor(value, dtype=torch.float64)


def as_array(value: Value) -> np.ndarray:
    return as_tensor(value).detach().numpy()


def quantile_residual(below: np.ndarray, up_to: np.ndarray, random: Generator) -> Tensor:
    """The normal score of a uniform draw between P(X < x) and P(X <= x)."""
    share = below + random.uniform(size=np.shape(up_to)) * (up_to - below)
    return as_tensor(special.ndtri(np.clip(share, 1e-16, 1 - 1e-16)))


@dataclass(frozen=True)
class Normal:
    """Independent normal values."""

    mean: Value
    sd: Value

    def log_prob(self, value: Tensor) -> Tensor:
        return -0.5 * self.residual(value) ** 2 - (torch.log(as_tensor(self.sd)) + LOG_ROOT_TWO_PI)

    def sample(self, random: Generator) -> Tensor:
        return as_tensor(random.normal(as_array(self.mean), as_array(self.sd)))

    def residual(self, value: Tensor, random: Generator | None = None) -> Tensor:
        # A product has cheaper derivatives than a quotient.
        return (value - self.mean) * (1 / as_tensor(self.sd))

    def at(self, residual: Tensor) -> Tensor:
        """The value that has this residual."""
        return self.mean + self.sd * residual


@dataclass(frozen=True)
class Lognormal:
    """A value whose log is normal. As is usual in assessments, `log_prob` is the density of that log."""

    median: Value
    sd: Value

    def log_prob(self, value: Tensor) -> Tensor:
        return self._of_log().log_prob(torch.log(value))

    def sample(self, random: Generator) -> Tensor:
        return torch.exp(self._of_log().sample(random))

    def residual(self, value: Tensor, random: Generator | None = None) -> Tensor:
        return self._of_log().residual(torch.log(value))

    def _of_log(self) -> Normal:
        return Normal(torch.log(as_tensor(self.median)), self.sd)


@dataclass(frozen=True)
class Gamma:
    """Variance = mean^2 / shape."""

    log_mean: Tensor
    shape: Value

    def log_prob(self, value: Tensor) -> Tensor:
        shape, log_value = as_tensor(self.shape), torch.log(value)
        log_ratio = log_value - self.log_mean
        return shape * (log_ratio - torch.exp(log_ratio)) + (shape * torch.log(shape) - torch.lgamma(shape)) - log_value

    def sample(self, random: Generator) -> Tensor:
        return as_tensor(random.gamma(as_array(self.shape), as_array(torch.exp(self.log_mean) / self.shape)))

    def residual(self, value: Tensor, random: Generator) -> Tensor:
        share = special.gammainc(as_array(self.shape), as_array(self.shape * value / torch.exp(self.log_mean)))
        return quantile_residual(share, share, random)


@dataclass(frozen=True)
class Bernoulli:
    """A value of 1, with the log odds `logit`, or else 0."""

    logit: Tensor

    def log_prob(self, value: Tensor) -> Tensor:
        # In terms of the odds against what was seen, a certain outcome keeps its tiny curvature instead of rounding.
        return -torch.log1p(torch.exp((1 - 2 * value) * self.logit))

    def sample(self, random: Generator) -> Tensor:
        return as_tensor(random.binomial(1, as_array(torch.sigmoid(self.logit))))

    def residual(self, value: Tensor, random: Generator) -> Tensor:
        seen, absent = as_array(value) > 0, as_array(torch.sigmoid(-self.logit))
        return quantile_residual(np.where(seen, absent, 0), np.where(seen, 1, absent), random)


@dataclass(frozen=True)
class Poisson:
    """Counts whose variance is their mean."""

    log_mean: Tensor

    def log_prob(self, value: Tensor) -> Tensor:
        count = as_tensor(value)
        return count * self.log_mean - torch.exp(self.log_mean) - torch.lgamma(count + 1)

    def sample(self, random: Generator) -> Tensor:
        return as_tensor(random.poisson(as_array(torch.exp(self.log_mean))))

    def residual(self, value: Tensor, random: Generator) -> Tensor:
        count, mean = as_array(value), as_array(torch.exp(self.log_mean))
        return quantile_residual(
            np.where(count > 0, special.pdtr(count - 1, mean), 0), special.pdtr(count, mean), random
        )


@dataclass(frozen=True)
class NegativeBinomial:
    """Variance = mean + mean^2 / theta."""

    log_mean: Tensor
    theta: Value

    def log_prob(self, value: Tensor) -> Tensor:
        count, theta = as_tensor(value), as_tensor(self.theta)
        log_odds = self.log_mean - torch.log(theta)
        arrangements = torch.lgamma(count + theta) - torch.lgamma(theta) - torch.lgamma(count + 1)
        return count * log_odds - (count + theta) * torch.log1p(torch.exp(log_odds)) + arrangements

    def sample(self, random: Generator) -> Tensor:
        return Poisson(torch.log(Gamma(self.log_mean, self.theta).sample(random))).sample(random)

    def residual(self, value: Tensor, random: Generator) -> Tensor:
        count, theta = as_array(value), as_array(self.theta)
        chance = theta / (theta + np.exp(as_array(self.log_mean)))
        below = np.where(count > 0, special.betainc(theta, np.maximum(count, 1), chance), 0)
        return quantile_residual(below, special.betainc(theta, count + 1, chance), random)
