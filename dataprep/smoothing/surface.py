"""One division's smoothed values on the scale of its model, with their joint errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimation.engine import Estimate

Conversion = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Surface:
    """Values [source, year, age].

    Their covariance is the mean of those of the `estimates`, plus the outer product of each of the `departures`. Every
    term is positive semi-definite, so the sum is too.
    """

    value: np.ndarray
    estimates: Sequence[Estimate]
    departures: Sequence[np.ndarray] = ()

    @property
    def se(self) -> np.ndarray:
        within = np.mean([estimate.se**2 for estimate in self.estimates], axis=0)
        return np.sqrt(within + sum(departure**2 for departure in self.departures))

    def covariance(self) -> np.ndarray:
        covariance = np.mean([estimate.covariance() for estimate in self.estimates], axis=0)
        for departure in self.departures:
            covariance += np.outer(departure, departure)
        return covariance

    def backfilled(self, with_data: range, count: int, to_natural: Conversion, to_model: Conversion) -> "Surface":
        """With the mean of the first `count` years in the years before the data.

        A back-filled cell errs by the model's uncertainty about that year, and by its distance from the model's value.
        """
        first = with_data[0]
        if not count or not first:
            return self
        mean = to_natural(self.value[:, with_data[:count]]).mean(axis=1, keepdims=True)
        shift = np.zeros_like(self.value)
        shift[:, :first] = to_model(mean) - self.value[:, :first]
        return replace(self, value=self.value + shift, departures=[*self.departures, shift])
