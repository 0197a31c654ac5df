"""What a free F is in a year whose catch is unknown."""

from typing import NamedTuple

import numpy as np


class Filled(NamedTuple):
    """How the cells [year, column] of a free log F rest on each other. A column is a season or a group of ages.

    Attributes:
        shared: The cell whose parameter each cell takes.
        mixing: [cell, cell], the weights by which each log F follows from the parameters, if any is unknown.
        is_repeated: Where F is simply that of another year.
    """

    shared: np.ndarray
    mixing: np.ndarray
    is_repeated: np.ndarray


def fill_unknown(catch: np.ndarray, has_total: np.ndarray, is_averaged: np.ndarray) -> Filled:
    """An unknown F is that of the last year with a catch, or else the first.

    Before the first catch, log F is instead its mean over any years that `is_averaged` marks. In a year that
    `has_total`, only the pattern over the seasons is borrowed, and its level is estimated.
    """
    cells = np.arange(catch.size).reshape(catch.shape)
    is_unknown = np.isnan(catch)
    mixing = np.eye(catch.size if is_unknown.any() else 0)
    filled = Filled(shared=cells.copy(), mixing=mixing, is_repeated=is_unknown & ~has_total[:, None])
    for column in np.flatnonzero(is_unknown.any(axis=0)):
        known = np.flatnonzero(catch[:, column] > 0)
        last_known = np.maximum(np.searchsorted(known, range(len(catch)), side="right") - 1, 0)
        filled.shared[:, column] = cells[known[last_known], column]
        averaged = is_averaged & (catch[:, column] > 0)
        if averaged.any():
            before = np.flatnonzero(~has_total[: known[0]])
            filled.mixing[np.ix_(cells[before, column], cells[:, column])] = averaged / averaged.sum()
            filled.is_repeated[before, column] = False

    for year in np.flatnonzero(has_total & is_unknown.any(axis=1)):
        level, *others = cells[year, is_unknown[year]]
        borrowed_level = filled.shared.flat[level]
        filled.shared.flat[level] = level
        filled.mixing[others, level] += 1.0
        filled.mixing[others, borrowed_level] -= 1.0
    return filled
