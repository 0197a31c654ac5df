"""Choose the order in which a sparse Cholesky factorization eliminates its variables."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee


def elimination_order(pattern: sparse.csr_array) -> np.ndarray:
    """An order that keeps few variables in play at once.

    A model's Hessian is a band through time, crossed by longer rows such as cohort or vessel effects. The short
    rows are put in banded order, and each long row follows the last short row that it touches. Several meanings
    of "long" are tried.
    """
    lengths = np.diff(pattern.indptr)
    orders = [np.arange(lengths.size)]
    limit = lengths.max(initial=0)
    while (lengths <= limit).any():
        orders += _banded_around_long_rows(pattern, lengths <= limit)
        limit = lengths[lengths <= 0.7 * limit].max(initial=0)
    return min(orders, key=lambda order: _cost(pattern, order))


def first_touched(pattern: sparse.csr_array, order: np.ndarray) -> np.ndarray:
    """For each position in `order`, the first position whose elimination involves it."""
    return np.minimum.reduceat(np.argsort(order)[pattern.indices], pattern.indptr[:-1])[order]


def _banded_around_long_rows(pattern: sparse.csr_array, short: np.ndarray) -> list[np.ndarray]:
    band = np.flatnonzero(short)[reverse_cuthill_mckee(pattern[short][:, short], symmetric_mode=True)]
    orders = []
    for direction in (band, band[::-1]):
        position = np.full(short.size, -1.0)
        position[direction] = np.arange(direction.size)
        last_touched = np.maximum.reduceat(position[pattern.indices], pattern.indptr[:-1])
        after = np.where(last_touched < 0, short.size, last_touched + 0.5)
        orders.append(np.argsort(np.where(short, position, after), kind="stable"))
    return orders


def _cost(pattern: sparse.csr_array, order: np.ndarray) -> float:
    if not order.size:
        return 0.0
    in_play = np.cumsum(np.bincount(first_touched(pattern, order), minlength=order.size)) - np.arange(order.size)
    return float(np.sum(in_play.astype(float) ** 2))
