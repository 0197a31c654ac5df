"""Gradients, batched products and sparse Jacobians, straight from autograd.

`torch.func` would serve, but importing what it needs takes two seconds.
"""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch.autograd.graph import _engine_run_backward

from estimation.engine.sparse.sparsity import Compression, Product, batches, find_pattern
from estimation.engine.tape.escapes import in_plain_words


def gradient(value: Tensor, inputs: Sequence[Tensor], *, differentiable: bool = True) -> list[Tensor]:
    """The gradient of a scalar, with zeros for an input that it does not depend on."""
    if not value.requires_grad:
        return [torch.zeros_like(each) for each in inputs]
    with in_plain_words():
        parts = torch.autograd.grad(
            value, inputs, retain_graph=True, create_graph=differentiable, materialize_grads=True
        )
    return list(parts)


def graph_of(value: Tensor) -> tuple[Hashable, ...]:
    """The kind of each step that a gradient would take back from `value`, and the steps that it leads to."""
    nodes = [value.grad_fn]
    numbers = {None: -1, value.grad_fn: 0}
    steps = []
    for node in filter(None, nodes):
        following = [each for each, _ in node.next_functions]
        for each in following:
            if each not in numbers:
                numbers[each] = len(nodes)
                nodes.append(each)
        steps.append((type(node), *(numbers[each] for each in following)))
    return tuple(steps)


def products(output: Tensor, inputs: Sequence[Tensor], vectors: Tensor, *, differentiable: bool = False) -> Tensor:
    """Each row of `vectors` times the Jacobian of `output`, with the inputs' parts side by side."""

    def product(vector: Tensor) -> Tensor:
        # This is what torch.autograd.grad calls, after a check of shapes that spends a second importing SymPy.
        found = _engine_run_backward(
            (output,), (vector,), True, differentiable, tuple(inputs), True, accumulate_grad=False
        )
        parts = [torch.zeros_like(each) if part is None else part for each, part in zip(inputs, found, strict=True)]
        return torch.cat(parts) if len(parts) > 1 else parts[0]

    if not output.requires_grad:
        return vectors.new_zeros(len(vectors), sum(map(len, inputs)))
    return product(vectors[0])[None] if len(vectors) == 1 else torch.vmap(product)(vectors)


def multiplier(output: Tensor, wrt: Tensor) -> Product:
    """`products` for one input, on NumPy arrays."""
    return lambda vectors: products(output, [wrt], torch.from_numpy(vectors)).numpy()


def jacobian(values: Tensor, outer: Tensor, inner: Tensor) -> sparse.csr_array:
    """The Jacobian of a vector, at a cost that follows its nonzeros and not its size."""
    if len(values) <= len(outer) + 64:
        return _in_batches(lambda rows: products(values, [outer, inner], rows), len(values), len(outer) + len(inner))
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
    matrix = compression.matrix(np.vstack([bordered(seeds[batch]) for batch in batches(*seeds.shape)]))
    return sparse.hstack([outer_part, matrix[size:, :size]], format="csr")


def _in_batches(product: Callable[[Tensor], Tensor], count: int, width: int) -> sparse.csr_array:
    """The products with all `count` unit vectors, as rows."""
    rows = [sparse.csr_array((0, width))]
    for batch in batches(count, width):
        units = (batch[:, None] == np.arange(count)).astype(float)
        rows.append(sparse.csr_array(product(torch.from_numpy(units)).numpy()))
    return sparse.vstack(rows, format="csr")
