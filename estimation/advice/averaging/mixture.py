"""The mixture that weights make of several models' estimates, on plain arrays."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

_HALVINGS = 200
_WIDEST = 50.0  # on the log scale; it keeps the limits of an all but unknown value finite


@dataclass(frozen=True, eq=False)
class Mixture:
    """The models' distributions of some quantities, mixed by `weights` [model]. The rest are [any quantities, model].

    Each is normal, or where `logged` is lognormal with the median `estimates` and the log SD `se / estimates`.
    """

    weights: np.ndarray
    estimates: np.ndarray
    se: np.ndarray
    logged: np.ndarray | bool = False

    @property
    def mean(self) -> np.ndarray:
        """m = Σ w μ."""
        return self.estimates @ self.weights

    @property
    def sd(self) -> np.ndarray:
        """s² = Σ w (se² + (μ - m)²): the variance within models, and that between them."""
        return np.sqrt((self.se**2 + (self.estimates - self.mean[..., None]) ** 2) @ self.weights)

    def normal_quantile(self, probability: float) -> np.ndarray:
        """m + z s, which can be negative for a positive quantity."""
        return self.mean + ndtri(probability) * self.sd

    def quantile(self, probability: float) -> np.ndarray:
        """By bisection, since it lies between the least and the greatest of the models' own."""
        own = self.own_quantiles(probability)
        low, high = own.min(-1), own.max(-1)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            reached = ndtr(self._scores(middle)) @ self.weights >= probability
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high

    def own_quantiles(self, probability: float) -> np.ndarray:
        step = ndtri(probability) * self.se
        ratio = np.exp(np.minimum(step / np.where(self.logged, self.estimates, np.inf), _WIDEST))
        return np.where(self.logged, self.estimates * ratio, self.estimates + step)

    def densities(self, values: np.ndarray) -> np.ndarray:
        """Each model's density times its weight, [value, model]. One that has no spread has none."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            scale = self.se * np.where(self.logged, values[..., None] / self.estimates, 1)
            density = np.exp(-(self._scores(values) ** 2) / 2) / (np.sqrt(2 * np.pi) * scale)
        return self.weights * np.where(scale > 0, density, 0)

    def _scores(self, values: np.ndarray) -> np.ndarray:
        """How many standard errors each value lies above each model's estimate."""
        values = np.asarray(values)[..., None]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            on_logs = self.estimates * np.log(np.maximum(values, 0) / self.estimates)
            gap = np.where(self.logged, on_logs, values - self.estimates)
            return np.where(self.se > 0, gap / self.se, np.where(gap >= 0, np.inf, -np.inf))
