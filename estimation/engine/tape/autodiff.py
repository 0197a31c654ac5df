"""Gradients and batched products, straight from autograd.

`torch.func` would serve, but importing what it needs takes two seconds.
"""

from collections.abc import Hashable, Sequence

import torch
from torch import Tensor
from torch.autograd.graph import _engine_run_backward

from estimation.engine.sparse.sparsity import Product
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


def product(
    outputs: Sequence[Tensor], inputs: Sequence[Tensor], vectors: Sequence[Tensor], *, differentiable: bool = False
) -> Tensor:
    """The sum of each vector times the Jacobian of its output, with the inputs' parts side by side."""
    pairs = [(output, vector) for output, vector in zip(outputs, vectors, strict=True) if output.requires_grad]
    found: Sequence[Tensor | None] = [None] * len(inputs)
    if pairs:
        # This is what torch.autograd.grad calls, after a check of shapes that spends a second importing SymPy.
        varying, weights = zip(*pairs, strict=True)
        found = _engine_run_backward(varying, weights, True, differentiable, tuple(inputs), True, accumulate_grad=False)
    parts = [torch.zeros_like(each) if part is None else part for each, part in zip(inputs, found, strict=True)]
    return torch.cat(parts) if len(parts) > 1 else parts[0]


def products(output: Tensor, inputs: Sequence[Tensor], vectors: Tensor, *, differentiable: bool = False) -> Tensor:
    """The same for one output, and for each row of `vectors`."""

    def of_row(vector: Tensor) -> Tensor:
        return product([output], inputs, [vector], differentiable=differentiable)

    if not output.requires_grad:
        return vectors.new_zeros(len(vectors), sum(map(len, inputs)))
    return of_row(vectors[0])[None] if len(vectors) == 1 else torch.vmap(of_row)(vectors)


def multiplier(output: Tensor, wrt: Tensor) -> Product:
    """`products` for one input, on NumPy arrays."""
    return lambda vectors: products(output, [wrt], torch.from_numpy(vectors)).numpy()
