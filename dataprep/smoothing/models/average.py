"""Average the log sizes of a structure's models, and after the data those of the cohorts' increments too."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from dataprep.smoothing.divisions import Division
from dataprep.smoothing.structures import Structure

RECENT_YEARS = 3
INCREMENTS = "cohort increments"


class Average(NamedTuple):
    """Each method's log sizes [source, year, age], which are NaN where it says nothing."""

    methods: dict[str, np.ndarray]

    @classmethod
    def of(cls, structure: Structure, division: Division, log_sizes: Mapping[str, np.ndarray]) -> "Average":
        methods = {name: log_sizes[name].reshape(division.shape) for name in structure.models}
        if structure.has_increments:
            observed = division.on_grid(division.cells["observed"])
            last = division.with_data[-1]
            methods[INCREMENTS] = np.log([cohort_increments(of_source, last) for of_source in observed])
        return cls(methods)

    @property
    def log_size(self) -> np.ndarray:
        return np.nanmean(list(self.methods.values()), axis=0)

    def departures(self) -> np.ndarray:
        """[method, source, year, age]: each one's distance from the mean, scaled so that the squares sum to the
        variance among the methods."""
        distances = np.array(list(self.methods.values())) - self.log_size
        count = np.isfinite(distances).sum(axis=0)
        return np.nan_to_num(distances) / np.sqrt(count)


def cohort_increments(sizes: np.ndarray, last: int) -> np.ndarray:
    """Forecast sizes [year, age] after the year at `last`, by w[y + 1, a + 1] = w[y, a] + the recent mean increment.

    The recent mean size stands in at the youngest age, for a missing start or increment, and for a size that would not
    be above zero.
    """
    known = sizes[: last + 1]
    usual = _recent_mean(known)
    increments = _recent_mean(known[1:, 1:] - known[:-1, :-1])
    forecast = np.full_like(sizes, np.nan)
    size = np.where(np.isnan(known[-1]), usual, known[-1])
    for year in range(last + 1, len(sizes)):
        grown = np.r_[np.nan, size[:-1] + increments]
        size = np.where(grown > 0, grown, usual)
        forecast[year] = size
    return forecast


def _recent_mean(by_year: np.ndarray) -> np.ndarray:
    """Over those of the last years that have a value."""
    return pd.DataFrame(by_year[-RECENT_YEARS:]).mean().to_numpy(dtype=float)
