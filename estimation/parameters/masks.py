"""Make a model's data stand for those of a refit with fewer years or observations, so that the two share a tape."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.population.axes import YEAR


class Mask(NamedTuple):
    """One likelihood's observations.

    Attributes:
        years: Of each observation.
        counts: 1 for each that counts, and 0 for each that a refit leaves out.
        by_row: Data with a value for each, which a refit may have prepared afresh.
        axes: The principal axes of their errors, if those are correlated.
    """

    years: np.ndarray
    counts: Tensor
    by_row: tuple[Tensor, ...] = ()
    axes: Tensor | None = None

    def keep_only(self, other: "Mask | None") -> None:
        """The years that the other has, with its values."""
        kept = torch.from_numpy(np.isin(self.years, [] if other is None else other.years))
        self.counts.copy_(kept)
        if other is None or kept.sum() != len(other.years) or len(self.by_row) != len(other.by_row):
            return
        for values, others in zip(self.by_row, other.by_row, strict=True):
            values[kept] = others
        if self.axes is not None and other.axes is not None:
            # Each observation that is left out becomes an axis of its own, so that its term can be masked.
            rows = kept.nonzero()
            self.axes.copy_(torch.eye(len(kept)))
            self.axes[rows, rows.T] = other.axes


def take_first_years(values: Tensor, shorter: Tensor) -> None:
    """For two arrays on the population's axes."""
    if shorter.shape[YEAR] > values.shape[YEAR]:
        return
    first_years = values.narrow(YEAR, 0, shorter.shape[YEAR])
    if first_years.shape == shorter.shape:
        first_years.copy_(shorter)
