"""A sparse matrix that multiplies a vector at once. SciPy takes longer to start than a small product does to finish."""

import numpy as np
from scipy import sparse

from estimation.engine.loops import products

_MOST_ENTRIES = 100_000  # beyond which SciPy is as quick


class QuickMatrix:
    def __init__(self, matrix: sparse.csr_array) -> None:
        self._matrix = matrix
        self._n_rows, self._n_columns = matrix.shape
        self._parts = None
        if matrix.nnz <= _MOST_ENTRIES:
            self._parts = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(float)

    def __matmul__(self, values: np.ndarray) -> np.ndarray:
        if self._parts is None or values.shape != (self._n_columns,):
            return self._matrix @ values
        out = np.empty(self._n_rows)
        products.multiply(*self._parts, values.astype(float), out)
        return out

    def transposed_times(self, values: np.ndarray) -> np.ndarray:
        if self._parts is None or values.shape != (self._n_rows,):
            return self._matrix.T @ values
        out = np.zeros(self._n_columns)
        products.multiply_transposed(*self._parts, values.astype(float), out)
        return out
