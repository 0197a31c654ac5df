"""Multiply a tensor by a SciPy sparse matrix. PyTorch's own sparse tensors cannot be recorded."""

import numpy as np
import torch
from scipy import sparse
from torch import Tensor


def sparse_times(matrix: sparse.csr_array, vectors: Tensor) -> Tensor:
    """The matrix times each vector on the last axis."""
    entries = matrix.tocoo()
    rows, columns = (torch.from_numpy(index.astype(np.int64, copy=False)) for index in entries.coords)
    terms = torch.from_numpy(entries.data) * vectors.index_select(-1, columns)
    return vectors.new_zeros(*vectors.shape[:-1], matrix.shape[0]).index_add(-1, rows, terms)
