"""The density of a prior in a stock's settings."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from estimation.distributions import Lognormal, Normal
from estimation.distributions.univariate import as_tensor
from estimation.settings import Key, SettingError
from estimation.stock.schema.values import Prior


@dataclass(frozen=True)
class ScaledBeta:
    """A beta density between two bounds, without its constant. It stays finite on them."""

    shapes: tuple[float, float]
    lower: float
    upper: float

    @property
    def mean(self) -> float:
        return self.lower + (self.upper - self.lower) * self.shapes[0] / sum(self.shapes)

    def log_prob(self, value: Tensor) -> Tensor:
        share = (value - self.lower) / (self.upper - self.lower)
        a, b = self.shapes
        return (a - 1) * torch.log(2 * share + 1e-6) + (b - 1) * torch.log(2 - 2 * share + 1e-6)


@dataclass(frozen=True)
class SomePrior:
    """A prior on the elements where `applies` is 1."""

    distribution: Normal | Lognormal | ScaledBeta
    applies: Tensor

    def log_prob(self, value: Tensor) -> Tensor:
        return self.applies * self.distribution.log_prob(torch.where(self.applies > 0, value, self._centre))

    def at_centre(self) -> Tensor:
        return self.log_prob(self._centre)

    @property
    def _centre(self) -> Tensor:
        if isinstance(self.distribution, Lognormal):
            return as_tensor(self.distribution.median)
        return as_tensor(self.distribution.mean)


def prior(key: Key, setting: Prior, ages: list[int] | None, bounds: tuple[float, float] = (0, 1)) -> SomePrior:
    """On one number, or on a value at each of `ages`."""
    shape = (len(ages),) if ages else ()
    if setting.beta is not None:
        if not np.isfinite(bounds).all() or setting.ages:
            raise SettingError(key, "a beta prior needs both lower and upper, and applies to every age.")
        return SomePrior(ScaledBeta(setting.beta, *bounds), torch.ones(shape, dtype=torch.float64))

    def placed(given: object, elsewhere: float) -> Tensor:
        values = np.full(shape, elsewhere)
        if ages and setting.ages:
            values[[ages.index(age) for age in setting.ages]] = given
        else:
            values[...] = given
        return torch.from_numpy(values)

    sd = placed(setting.sd, elsewhere=1.0)
    applies = placed(1.0, elsewhere=0.0)
    if setting.median is None:
        return SomePrior(Normal(placed(setting.mean, elsewhere=1.0), sd), applies)
    return SomePrior(Lognormal(placed(setting.median, elsewhere=1.0), sd), applies)
