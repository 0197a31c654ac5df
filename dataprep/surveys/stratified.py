"""The stratified total of one survey in one year, with its variance.

    total = sum of A mean(d)        variance = sum of A^2 var(d) / n

A stratum has the area A and n hauls, and a haul's density d is its catch over the area that it swept.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit


class Total(NamedTuple):
    """`density`, `by_stratum` and `variances` have a value for each stratum. `df` is Satterthwaite's."""

    total: float
    variance: float
    df: float
    density: np.ndarray
    by_stratum: np.ndarray
    variances: np.ndarray

    @property
    def se_log(self) -> float:
        """Of a lognormal with this mean and variance."""
        if self.total == 0:
            return np.nan
        return float(np.sqrt(np.log1p(self.variance / self.total**2)))

    @property
    def median(self) -> float:
        return float(self.total * np.exp(-(self.se_log**2) / 2))

    @property
    def limits(self) -> tuple[float, float]:
        """95%, from Student's t on the log scale."""
        reach = stdtrit(self.df, 0.975) * self.se_log if self.variance != 0 else 0.0
        return self.total * np.exp(-reach), self.total * np.exp(reach)


@dataclass(frozen=True, eq=False)
class Design:
    """Each haul's `stratum` is a place in `areas`. With `fills`, a stratum with no haul takes the others' density."""

    stratum: np.ndarray
    areas: np.ndarray
    fills: bool

    @cached_property
    def n_hauls(self) -> np.ndarray:
        return np.bincount(self.stratum, minlength=len(self.areas))

    @property
    def filled_area(self) -> float:
        return float(self.areas[self.n_hauls == 0].sum()) if self.fills else 0.0

    @property
    def expansion(self) -> float:
        """The area that the total is for, over that of the strata with hauls."""
        return 1 + self.filled_area / float(self.areas[self.n_hauls > 0].sum())

    @property
    def area_of_hauls(self) -> np.ndarray:
        """The area that each haul stands for."""
        return self.expansion * self.areas[self.stratum] / self.n_hauls[self.stratum]

    def total(self, density: np.ndarray) -> Total:
        n = self.n_hauls
        is_sampled = n > 0
        mean, spread = self._moments(density)
        df = np.maximum(n - 1.0, 1)
        if (n == 1).any():
            cv, df[n == 1] = self.typical_cv(density)
            spread[n == 1] = (cv * mean[n == 1]) ** 2
        variances = self.areas**2 * spread / np.maximum(n, 1)

        parts = self.expansion**2 * variances[is_sampled]
        parts_df = df[is_sampled]
        if self.filled_area:
            # An unsampled stratum may differ from the others as much as they do from each other.
            between = mean[is_sampled].var(ddof=1) if is_sampled.sum() > 1 else spread[is_sampled][0]
            variances[~is_sampled] = self.areas[~is_sampled] ** 2 * between
            mean[~is_sampled] = np.average(mean[is_sampled], weights=self.areas[is_sampled])
            parts = np.r_[parts, variances[~is_sampled].sum()]
            parts_df = np.r_[parts_df, max(is_sampled.sum() - 1, 1)]

        by_stratum = self.areas * mean
        variance = float(parts.sum())
        total_df = variance**2 / (parts**2 / parts_df).sum() if variance > 0 else np.nan
        total = float(by_stratum[is_sampled | self.fills].sum())
        return Total(total, variance, total_df, mean, by_stratum, variances)

    def typical_cv(self, density: np.ndarray) -> tuple[float, float]:
        """The CV among hauls that a stratum with one haul is given, and its degrees of freedom.

        It is pooled over the other strata that caught something, or failing those is that of all the hauls.
        """
        mean, spread = self._moments(density)
        shows_cv = (self.n_hauls > 1) & (mean > 0)
        if shows_cv.any():
            df = self.n_hauls[shows_cv] - 1
            cv_squared = np.average(spread[shows_cv] / mean[shows_cv] ** 2, weights=df)
            return float(np.sqrt(cv_squared)), float(df.sum())
        if not density.any():
            return 0.0, 1.0
        if density.size == 1:
            return np.nan, 1.0
        return float(density.std(ddof=1) / density.mean()), density.size - 1.0

    def _moments(self, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each stratum's mean and variance among hauls; NaN where it has too few."""
        n = self.n_hauls
        mean = np.bincount(self.stratum, density, len(n)) / np.where(n > 0, n, np.nan)
        squares = np.bincount(self.stratum, (density - mean[self.stratum]) ** 2, len(n))
        return mean, squares / np.where(n > 1, n - 1, np.nan)
