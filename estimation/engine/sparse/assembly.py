"""Carry a compressed Hessian from elements to free values, B'HB, and its adjoint back again."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from estimation.engine.sparse.products import QuickMatrix
from estimation.engine.sparse.sparsity import Compression

_CHUNK = 2_000_000  # terms of B'HB expanded at a time


class Assembly:
    """Each entry in the lower triangle of B'HB is a fixed weighted sum of the needed products of H.

    Entry e lies at (`rows[e]`, `columns[e]`). The diagonal is always present.
    """

    def __init__(self, compression: Compression, matrix: sparse.csr_array) -> None:
        size, pattern = matrix.shape[1], compression.pattern
        reach = matrix.astype(bool)
        lower = sparse.tril(reach.T @ pattern @ reach + sparse.eye_array(size, dtype=bool), format="csr")
        lower.sort_indices()
        self.rows, self.columns = (index.astype(np.int64) for index in lower.tocoo().coords)

        keys = self.rows * size + self.columns
        left, right = pattern.tocoo().coords
        lengths = np.diff(matrix.indptr).astype(np.int64)
        counts = lengths[left] * lengths[right]
        edges = np.searchsorted(np.cumsum(counts), np.arange(_CHUNK, counts.sum(), _CHUNK))
        parts = []
        for start, stop in pairwise([0, *edges, counts.size]):
            count = counts[start:stop]
            entry = np.repeat(np.arange(start, stop), count)
            across, along = np.divmod(
                np.arange(entry.size) - np.repeat(np.cumsum(count) - count, count), lengths[right[entry]]
            )
            first, second = matrix.indptr[left[entry]] + across, matrix.indptr[right[entry]] + along
            keep = matrix.indices[first] >= matrix.indices[second]
            entry, first, second = entry[keep], first[keep], second[keep]
            target = np.searchsorted(keys, matrix.indices[first].astype(np.int64) * size + matrix.indices[second])
            part = (
                matrix.data[first] * matrix.data[second],
                ((entry - start).astype(np.int32), target.astype(np.int32)),
            )
            parts.append(sparse.csr_array(part, shape=(count.size, keys.size)))
        terms = sparse.vstack(parts, format="csr")
        sources = compression.sources
        if len(sources) > len(compression.needed):  # an entry and its mirror image are one value
            terms = sparse.csr_array((np.ones(len(sources)), (sources, np.arange(len(sources))))) @ terms
        self._terms = QuickMatrix(terms)
        self._halves = np.where(self.rows == self.columns, 0.5, 1.0)

    def entries(self, products: np.ndarray) -> np.ndarray:
        return self._terms.transposed_times(products)

    def half_trace_weights(self, symmetric: np.ndarray) -> np.ndarray:
        """Weights w such that sum(w * products) = tr(W B'HB) / 2, given W's entries on this pattern."""
        return self._terms @ (symmetric * self._halves)
