"""Take numbers at length to numbers at age, through a key that is made afresh for each resample."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from dataprep.biology.keys import modelled_key
from dataprep.surveys.samples.bootstrap import ratio
from dataprep.surveys.samples.fish import SEXES, UNSEXED

N_SEXES = len(SEXES)


def tally(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray | float, shape: tuple[int, int]
) -> sparse.csr_array:
    """A matrix of the sums of the values that share a row and a column."""
    return sparse.csr_array((np.broadcast_to(values, rows.shape), (rows, columns)), shape=shape)


class Size(NamedTuple):
    """Length or weight: the aged fish's sums from `Key.by_haul`, and its means for fish that take the whole key."""

    by_haul: sparse.csr_array
    mean_of_bins: np.ndarray


class Key:
    """One year's aged fish, kept by haul. Each has a haul, sex, bin, age (from 0), and the number it is `raised` to.

    Females and males take the key of their own sex where it has aged fish, and otherwise that of all fish. A bin in
    which a resample has no aged fish takes the key of the whole sample.

    Attributes:
        proportions: [bin, age], for the whole sample and both sexes. A bin that could not be filled has zeros.
        has_ages: Which bins have aged fish.
    """

    def __init__(self, aged: pd.DataFrame, haul_weights: np.ndarray, n_bins: int, n_ages: int, *, by_sex: bool) -> None:
        self._aged = aged
        self._n_hauls = haul_weights.size
        self._by_sex = by_sex

        # A cell is a sex, bin and age that some fish has. Most of the others are impossible.
        shape = N_SEXES, n_bins, n_ages
        places = np.ravel_multi_index((aged["sex"], aged["bin"], aged["age"]), shape)
        cells, self._cell_of_fish = np.unique(places, return_inverse=True)
        self._sex, self._bin, age = np.unravel_index(cells, shape)
        every_cell = np.arange(cells.size)
        self._to_sex_and_bin = tally(every_cell, self._sex * n_bins + self._bin, 1.0, (cells.size, N_SEXES * n_bins))
        self._to_age = tally(every_cell, age, 1.0, (cells.size, n_ages))
        self._numbers = self.by_haul(1.0)

        whole = tally(self._bin, age, haul_weights @ self._numbers, (n_bins, n_ages)).toarray()
        self.has_ages = whole.any(axis=1)
        self.proportions = ratio(whole, whole.sum(axis=1, keepdims=True), 0.0)
        self._raised = aged["raised"] * haul_weights[aged["haul"]]

    @property
    def size(self) -> int:
        return self._bin.size

    def by_haul(self, values: pd.Series | float) -> sparse.csr_array:
        """[haul, cell]: the raised sum of a value that each fish has."""
        raised = (self._aged["raised"] * values).to_numpy()
        return tally(self._aged["haul"].to_numpy(), self._cell_of_fish, raised, (self._n_hauls, self.size))

    def fill(self, is_wanted: np.ndarray, first_bin: float) -> None:
        """Give these bins ages from a model. `first_bin` is the lowest edge over the width."""
        gaps = np.flatnonzero(is_wanted & ~self.has_ages)
        aged = self._aged.assign(bin=self._aged["bin"] + first_bin, raised=self._raised)[self._raised > 0]
        ages = np.unique(aged["age"])
        if gaps.size and ages.size > 1:
            self.proportions[np.ix_(gaps, ages)] = modelled_key(aged, gaps + first_bin)
        else:
            self.proportions[np.ix_(gaps, ages)] = 1.0

    def at_age(self, at_length: np.ndarray, haul_weights: np.ndarray, sizes: list[Size]) -> list[np.ndarray]:
        """The number of fish and then the sum of each of their sizes, all as [resample, sex, age].

        `at_length` is [resample, sex, bin] and `haul_weights` [resample, haul].
        """
        numbers_aged = haul_weights @ self._numbers
        n_aged = (numbers_aged @ self._to_sex_and_bin).reshape(at_length.shape)
        n_aged_of_all = n_aged.sum(axis=1)

        stands_for = []
        for sex in range(N_SEXES):
            numbers = at_length[:, sex]
            has_own_key = (n_aged[:, sex] > 0) & (self._by_sex and sex != UNSEXED)
            by_own_key = ratio(numbers * has_own_key, n_aged[:, sex], 0.0)
            by_common_key = ratio(numbers * ~has_own_key, n_aged_of_all, 0.0)
            stands_for.append(by_own_key[:, self._bin] * (self._sex == sex) + by_common_key[:, self._bin])
        without_key = [at_length[:, sex] * (n_aged_of_all == 0) for sex in range(N_SEXES)]

        def summed(of_aged: np.ndarray, mean_of_bins: np.ndarray | float) -> np.ndarray:
            by_sex = []
            for sex in range(N_SEXES):
                by_resampled_key = (stands_for[sex] * of_aged) @ self._to_age
                by_whole_key = (without_key[sex] * mean_of_bins) @ self.proportions
                by_sex.append(by_resampled_key + by_whole_key)
            return np.stack(by_sex, axis=1)

        sums = [summed(haul_weights @ size.by_haul, size.mean_of_bins) for size in sizes]
        return [summed(numbers_aged, 1.0), *sums]
