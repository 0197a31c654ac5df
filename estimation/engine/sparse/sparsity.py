"""Find a symmetric matrix's nonzeros from products alone, and recover its entries from few products."""

from collections.abc import Callable
from math import isqrt

import numpy as np
from scipy import sparse

Product = Callable[[np.ndarray], np.ndarray]  # vectors [k, n] to their products with the matrix [k, n]

_BATCH_CELLS = 200_000  # products are taken in batches of about this size, to bound memory


def find_pattern(product: Product, size: int) -> sparse.csr_array:
    """A symmetric boolean pattern that covers every nonzero and the diagonal, from O(sqrt(size)) products.

    Columns are probed in groups. A zero in a group's product rules out all of its columns for that row.
    """
    random = np.random.default_rng(0)
    weights = random.uniform(1, 2, (2, size))  # unequal, so that entries do not cancel
    first, second = product(weights) / weights
    coupled = np.flatnonzero(~np.isclose(first, second, rtol=1e-12, atol=0))  # other rows hold only a diagonal
    count = coupled.size

    def hits(group_of: np.ndarray, groups: int) -> np.ndarray:
        """[group, row]: whether the row has a nonzero in any column of the group."""
        found = np.empty((groups, count), dtype=bool)
        for batch in batches(groups, size):
            seeds = np.zeros((batch.size, size))
            seeds[:, coupled] = (group_of == batch[:, None]) * weights[0, coupled]
            found[batch] = product(seeds)[:, coupled] != 0
        return found

    width = max(isqrt(count) + 1, min(count, 48))
    by_remainder = hits(np.arange(count) % width, width)
    dense = by_remainder.sum(axis=0) > width // 2
    rank, columns = np.nonzero(hits(np.where(dense, np.cumsum(dense) - 1, -1), int(dense.sum())))
    dense_rows = np.flatnonzero(dense)[rank]

    by_quotient = hits(np.where(dense, -1, np.arange(count) // width), -(-count // width)) & ~dense
    rows, candidates = _cross(by_quotient, by_remainder)
    keep = (candidates < count) & (candidates > rows)
    rows, candidates = rows[keep], candidates[keep]
    keep = ~dense[candidates] & by_quotient[rows // width, candidates] & by_remainder[rows % width, candidates]
    while keep.any():  # random groupings weed out the false candidates
        rows, candidates = rows[keep], candidates[keep]
        group_of = np.where(dense, -1, random.integers(width, size=count))
        found = hits(group_of, width)
        keep = found[group_of[candidates], rows] & found[group_of[rows], candidates]
        if keep.all():
            break
    pairs = coupled[np.r_[rows[keep], dense_rows]], coupled[np.r_[candidates[keep], columns]]
    half = sparse.csr_array((np.ones(pairs[0].size, dtype=bool), pairs), shape=(size, size))
    return half + half.T + sparse.eye_array(size, dtype=bool, format="csr")


class Compression:
    """Colour a symmetric pattern so that one product per colour reveals every entry.

    `seeds` is [colour, column]. Of all the products, those at the flat places `needed` hold the lower triangle.
    Stored entry e of `pattern` is the needed value `sources[e]`.
    """

    def __init__(self, pattern: sparse.csr_array) -> None:
        self.pattern = pattern
        size = pattern.shape[0]
        dense = _dense_rows(pattern)
        colours = np.empty(size, dtype=int)
        colours[dense] = np.arange(dense.sum())
        colours[~dense] = dense.sum() + _greedy_colours(pattern[~dense][:, ~dense])
        self.seeds = (colours == np.arange(colours.max(initial=0) + 1)[:, None]).astype(float)
        stored_rows = np.repeat(np.arange(size), np.diff(pattern.indptr))
        rows = np.maximum(stored_rows, pattern.indices)
        columns = np.minimum(stored_rows, pattern.indices)
        # A dense row mixes many columns of one colour, so its entries are read from the matching column.
        places = np.where(dense[rows], colours[rows] * size + columns, colours[columns] * size + rows)
        is_needed = np.zeros(self.seeds.size, dtype=bool)
        is_needed[places] = True
        self.needed = np.flatnonzero(is_needed)
        self.sources = (np.cumsum(is_needed) - 1)[places]

    def matrix(self, needed: np.ndarray) -> sparse.csr_array:
        entries = needed[self.sources]
        return sparse.csr_array((entries, self.pattern.indices, self.pattern.indptr), shape=self.pattern.shape)


def batches(count: int, size: int) -> list[np.ndarray]:
    """The numbers below `count`, in runs that suit a batch of vectors of length `size`."""
    step = max(1, min(64, _BATCH_CELLS // max(size, 1)))
    return [np.arange(start, min(start + step, count)) for start in range(0, count, step)]


def _cross(by_quotient: np.ndarray, by_remainder: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row with every column whose quotient and remainder both hit it."""
    rows, quotients = np.nonzero(by_quotient.T)
    pair, remainders = sparse.csr_array(by_remainder.T)[rows].nonzero()
    return rows[pair], quotients[pair] * len(by_remainder) + remainders


def _dense_rows(pattern: sparse.csr_array) -> np.ndarray:
    """The rows that are better off with a colour each. The longest row left bounds the other colours."""
    lengths = np.diff(pattern.indptr)
    best, fewest = np.ones(lengths.size, dtype=bool), lengths.size
    for limit in np.unique(lengths)[::-1]:
        dense = lengths > limit
        if dense.sum() >= fewest:
            break
        colours = dense.sum() + (pattern @ (~dense).astype(int))[~dense].max()
        if colours < fewest:
            best, fewest = dense, colours
    return best


def _greedy_colours(pattern: sparse.csr_array) -> np.ndarray:
    """Colours such that no row holds two columns of the same one."""
    colours = np.zeros(pattern.shape[0], dtype=int)
    taken = [0] * pattern.shape[0]  # for each row, a bit per colour among its columns
    for column in np.flatnonzero(np.diff(pattern.indptr) > 1):
        rows = pattern.indices[pattern.indptr[column] : pattern.indptr[column + 1]].tolist()
        forbidden = 0
        for row in rows:
            forbidden |= taken[row]
        lowest_free = ~forbidden & (forbidden + 1)
        for row in rows:
            taken[row] |= lowest_free
        colours[column] = lowest_free.bit_length() - 1
    return colours
