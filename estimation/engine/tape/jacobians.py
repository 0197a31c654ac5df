"""The Jacobian of a vector, at a cost that follows its nonzeros and not its size."""

from collections.abc import Callable

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from estimation.engine.sparse.sparsity import Compression, batches, find_pattern
from estimation.engine.tape.autodiff import gradient, multiplier, products
from estimation.engine.tape.chain import Chain
from estimation.engine.tape.escapes import RecordingError
from estimation.engine.tape.program import Linear
from estimation.engine.tape.replay import chain_of
from estimation.engine.tape.tracing import record

#: So few rows take less time than a recording.
_FEW_VALUES = 16


def jacobian(values: Tensor, outer: Tensor, inner: Tensor) -> sparse.csr_array:
    chain = _backward_chain(values, outer, inner) if len(values) > _FEW_VALUES else None
    if chain is not None:
        return chain.matrix()
    if len(values) <= len(outer) + 64:
        return by_rows(values, [outer, inner])
    return _by_columns(values, outer, inner)


def by_rows(values: Tensor, inputs: list[Tensor]) -> sparse.csr_array:
    """Many rows share each pass back through autograd."""
    return _in_batches(lambda rows: products(values, inputs, rows), len(values), sum(map(len, inputs)))


def _backward_chain(values: Tensor, outer: Tensor, inner: Tensor) -> Chain | None:
    """Record only autograd's way back from the values. All that it kept on the way there is then a constant."""
    weights = torch.zeros(1, len(values), dtype=torch.float64)
    try:
        tape = record(lambda: {"slopes": products(values, [outer, inner], weights)}, {"weights": weights}, [])
    except RecordingError:
        return None
    return chain_of(tape, Linear(("weights",), "slopes"))


def _by_columns(values: Tensor, outer: Tensor, inner: Tensor) -> sparse.csr_array:
    # The gradient of weights . values is linear in the weights, so differentiating it again is forward mode.
    weights = torch.zeros_like(values, requires_grad=True)
    by_outer, by_inner = gradient(weights @ values, [outer, inner])
    outer_part = _in_batches(lambda columns: products(by_outer, [weights], columns), len(outer), len(values)).T
    if not len(inner):
        return sparse.csr_array(outer_part)
    forward, backward, size = multiplier(by_inner, weights), multiplier(values, inner), len(inner)

    def bordered(vectors: np.ndarray) -> np.ndarray:
        """Products with the symmetric matrix [[0, J'], [J, 0]]."""
        return np.hstack([backward(vectors[:, size:]), forward(vectors[:, :size])])

    compression = Compression(find_pattern(bordered, size + len(values)))
    seeds = compression.seeds
    coloured = np.vstack([bordered(seeds[batch]) for batch in batches(*seeds.shape)])
    matrix = compression.matrix(coloured.take(compression.needed))
    return sparse.hstack([outer_part, matrix[size:, :size]], format="csr")


def _in_batches(product: Callable[[Tensor], Tensor], count: int, width: int) -> sparse.csr_array:
    """The products with all `count` unit vectors, as rows."""
    rows = [sparse.csr_array((0, width))]
    for batch in batches(count, width):
        units = (batch[:, None] == np.arange(count)).astype(float)
        rows.append(sparse.csr_array(product(torch.from_numpy(units)).numpy()))
    return sparse.vstack(rows, format="csr")
