"""What each of PyTorch's operators does to single numbers. None of these rules differentiates anything.

A rule takes the graph and the operator's own arguments. A tensor comes as codes, but an index comes as it is.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.engine.loops import nodes
from estimation.engine.tape.graph import ONE, ZERO, Codes, Graph

Rule = Callable[..., Any]
Operand = Codes | float
Axes = int | Sequence[int] | None

#: The argument, if any, that is an index and so must be known when the tape is flattened.
INDEX_ARGUMENT = {
    "index": 1,
    "index_put": 1,
    "index_select": 2,
    "index_add": 2,
    "index_copy": 2,
    "gather": 2,
    "scatter": 2,
    "scatter_add": 2,
}
#: These only move numbers about, or fill in zeros, so the operator itself is run on the codes.
MOVES = {
    "cat",
    "stack",
    "flip",
    "roll",
    "repeat",
    "tril",
    "triu",
    "index",
    "index_select",
    "index_copy",
    "gather",
    "diag_embed",
    "slice_backward",
    "select_backward",
    "diagonal_backward",
    "slice_scatter",
    "select_scatter",
}


def moved(operator: Any, _: Graph, *arguments: Any, **options: Any) -> Codes:
    return operator(*map(_as_tensors, arguments), **options).numpy()


def borrowed(operator: Any, graph: Graph, *arguments: Any, **options: Any) -> Codes:
    """Any other function of one or two tensors that works element by element."""
    places = [place for place, each in enumerate(arguments) if isinstance(each, np.ndarray)]
    settings = [None if place in places else each for place, each in enumerate(arguments)]

    def function(*tensors: Tensor) -> Tensor:
        given = dict(zip(places, tensors, strict=False))
        return operator(*(given.get(place, each) for place, each in enumerate(settings)), **options)

    name = operator, *places, *settings, *options.items()
    return graph.borrow(name, function, *(arguments[place] for place in places))


def _as_tensors(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return torch.from_numpy(value)
    return [_as_tensors(each) for each in value] if isinstance(value, list) else value


def _codes(graph: Graph, operand: Operand) -> Codes:
    return operand if isinstance(operand, np.ndarray) else graph.number(operand)


# Arithmetic


def _add(graph: Graph, left: Codes, right: Operand, alpha: float = 1) -> Codes:
    right = _codes(graph, right)
    if alpha == -1:
        return graph.subtract(left, right)
    if alpha != 1:
        right = graph.multiply(right, graph.number(alpha))
    return graph.add(left, right)


def _subtract(graph: Graph, left: Operand, right: Operand, alpha: float = 1) -> Codes:
    return _add(graph, _codes(graph, left), right, -alpha)


def _binary(operation: int, graph: Graph, left: Operand, right: Operand = ZERO) -> Codes:
    return graph.apply(operation, _codes(graph, left), _codes(graph, right))


def _power(graph: Graph, base: Operand, exponent: Operand) -> Codes:
    base = _codes(graph, base)
    if isinstance(exponent, np.ndarray) or abs(exponent) not in (0.5, 1, 2, 3):
        return _binary(nodes.POWER, graph, base, exponent)
    if exponent < 0:
        return graph.divide(ONE, _power(graph, base, -exponent))
    if exponent == 0.5:
        return graph.apply(nodes.SQRT, base)
    if exponent == 1:
        return base
    return graph.multiply(base, _power(graph, base, exponent - 1))


def _sigmoid(graph: Graph, x: Codes) -> Codes:
    return graph.divide(ONE, graph.add(ONE, graph.apply(nodes.EXP, -x)))


def _log_sigmoid(graph: Graph, x: Codes) -> tuple[Codes, Codes]:
    """Its second result is a workspace, which the rule for its slope does not read."""
    return graph.borrow("log_sigmoid", lambda values, _: torch.nn.functional.logsigmoid(values), x), ZERO


def _greater(graph: Graph, left: Operand, right: Operand) -> Codes:
    return _binary(nodes.GREATER, graph, left, right)


def _at_least(graph: Graph, left: Operand, right: Operand) -> Codes:
    return graph.add(_greater(graph, left, right), _binary(nodes.EQUAL, graph, left, right))


def _where(graph: Graph, condition: Codes, if_true: Operand, if_false: Operand) -> Codes:
    return graph.where(condition, _codes(graph, if_true), _codes(graph, if_false))


# The steps that autograd takes as one operator. They are written out so that they show as linear in `slope`.


def _sigmoid_backward(graph: Graph, slope: Codes, result: Codes) -> Codes:
    return graph.multiply(slope, graph.multiply(result, graph.subtract(ONE, result)))


def _tanh_backward(graph: Graph, slope: Codes, result: Codes) -> Codes:
    return graph.multiply(slope, graph.subtract(ONE, graph.multiply(result, result)))


def _log_sigmoid_backward(graph: Graph, slope: Codes, x: Codes, _: Codes) -> Codes:
    return graph.multiply(slope, _sigmoid(graph, -x))


def _softplus_backward(graph: Graph, slope: Codes, x: Codes, beta: float, threshold: float) -> Codes:
    scaled = graph.multiply(x, graph.number(beta))
    return graph.multiply(slope, graph.where(_greater(graph, scaled, threshold), ONE, _sigmoid(graph, scaled)))


def _threshold_backward(graph: Graph, slope: Codes, x: Codes, threshold: float) -> Codes:
    return graph.where(_at_least(graph, threshold, x), ZERO, slope)


def _softmax_backward(graph: Graph, slope: Codes, result: Codes, axis: int, _: Any) -> Codes:
    mean_slope = graph.total(graph.multiply(slope, result), axis)
    return graph.multiply(result, graph.subtract(slope, mean_slope))


def _log_softmax_backward(graph: Graph, slope: Codes, result: Codes, axis: int, _: Any) -> Codes:
    return graph.subtract(slope, graph.multiply(graph.apply(nodes.EXP, result), graph.total(slope, axis)))


# Sums


def _reduce(operation: int, graph: Graph, codes: Codes, axes: Axes = None, keeps_axes: bool = False, **_: Any) -> Codes:
    folded = [axes] if isinstance(axes, int) else list(axes or range(codes.ndim))
    result = graph.reduce(operation, codes, folded)
    return result if keeps_axes or not codes.ndim else result.squeeze(tuple(folded))


def _mean(graph: Graph, codes: Codes, axes: Axes = None, keeps_axes: bool = False, **_: Any) -> Codes:
    total = _reduce(nodes.ADD, graph, codes, axes, keeps_axes)
    if not codes.size:
        return graph.number(np.nan)
    return graph.divide(total, graph.number(codes.size / total.size))


def _cumulative_sum(graph: Graph, codes: Codes, axis: int, **_: Any) -> Codes:
    if not codes.ndim:
        return codes
    sums = np.moveaxis(codes, axis, 0).copy()
    for place in range(1, len(sums)):
        sums[place] = graph.add(sums[place - 1, ...], sums[place, ...])
    return np.moveaxis(sums, 0, axis)


def _matrix_product(graph: Graph, left: Codes, right: Codes) -> Codes:
    """Of two matrices, or two stacks of them."""
    products = graph.multiply(left[..., :, None, :], right.swapaxes(-1, -2)[..., None, :, :])
    return graph.total(products, -1)[..., 0]


def _times_vector(graph: Graph, left: Codes, vector: Codes) -> Codes:
    return graph.total(graph.multiply(left, vector), -1)[..., 0]


def _below_largest(graph: Graph, codes: Codes, axis: int) -> Codes:
    return graph.subtract(codes, graph.reduce(nodes.MAXIMUM, codes, [axis]))


def _softmax(graph: Graph, codes: Codes, axis: int, _: bool) -> Codes:
    sizes = graph.apply(nodes.EXP, _below_largest(graph, codes, axis))
    return graph.divide(sizes, graph.total(sizes, axis))


def _log_softmax(graph: Graph, codes: Codes, axis: int, _: bool) -> Codes:
    shifted = _below_largest(graph, codes, axis)
    total = graph.total(graph.apply(nodes.EXP, shifted), axis)
    return graph.subtract(shifted, graph.apply(nodes.LOG, total))


# Writing into an array. The matching way of reading says which place each value goes to.


def _places_in(target: Codes) -> Tensor:
    return torch.arange(target.size).view(target.shape)


def _index_add(graph: Graph, target: Codes, axis: int, index: Tensor, source: Codes, alpha: float = 1) -> Codes:
    places = _places_in(target).index_select(axis, index).numpy()
    return graph.add_at(target, places, _add(graph, ZERO, source, alpha).reshape(places.shape))


def _scatter_add(graph: Graph, target: Codes, axis: int, index: Tensor, source: Codes) -> Codes:
    places = _places_in(target).gather(axis, index).numpy()
    used = tuple(slice(size) for size in index.shape)
    return graph.add_at(target, places, np.asarray(source[used]))


def _scatter(graph: Graph, target: Codes, axis: int, index: Tensor, source: Operand) -> Codes:
    given = torch.from_numpy(source) if isinstance(source, np.ndarray) else int(graph.number(source))
    return torch.from_numpy(target).scatter(axis, index, given).numpy()


def _index_put(graph: Graph, target: Codes, index: list[Tensor | None], source: Codes, adds: bool = False) -> Codes:
    if not adds:
        return moved(torch.ops.aten.index_put.default, graph, target, index, source)
    places = torch.ops.aten.index.Tensor(_places_in(target), index).numpy()
    spread = np.empty(places.shape, dtype=np.int32)
    spread[...] = source
    return graph.add_at(target, places, spread)


def _pad(graph: Graph, codes: Codes, widths: list[int], fill: float = 0) -> Codes:
    return moved(torch.ops.aten.constant_pad_nd.default, graph, codes, widths, int(graph.number(fill)))


RULES: dict[str, Rule] = {
    "clone": lambda graph, codes, **_: codes,
    "_to_copy": lambda graph, codes, **_: codes,
    "copy": lambda graph, _, source, *__: source,
    "fill": lambda graph, _, value: _codes(graph, value),
    "zero": lambda graph, _: ZERO,
    "new_empty_strided": lambda graph, *_, **__: ZERO,
    "neg": lambda graph, codes: -codes,
    "add": _add,
    "sub": _subtract,
    "rsub": lambda graph, left, right, alpha=1: _subtract(graph, right, left, alpha),
    "mul": partial(_binary, nodes.MULTIPLY),
    "div": partial(_binary, nodes.DIVIDE),
    "reciprocal": lambda graph, codes: graph.divide(ONE, codes),
    "pow": _power,
    "exp": partial(_binary, nodes.EXP),
    "log": partial(_binary, nodes.LOG),
    "sqrt": partial(_binary, nodes.SQRT),
    "log1p": partial(_binary, nodes.LOG1P),
    "expm1": partial(_binary, nodes.EXPM1),
    "tanh": partial(_binary, nodes.TANH),
    "maximum": partial(_binary, nodes.MAXIMUM),
    "sigmoid": _sigmoid,
    "log_sigmoid_forward": _log_sigmoid,
    "gt": _greater,
    "lt": lambda graph, left, right: _greater(graph, right, left),
    "ge": _at_least,
    "le": lambda graph, left, right: _at_least(graph, right, left),
    "eq": partial(_binary, nodes.EQUAL),
    "where": _where,
    "masked_fill": lambda graph, codes, mask, value: _where(graph, mask, value, codes),
    "sigmoid_backward": _sigmoid_backward,
    "tanh_backward": _tanh_backward,
    "log_sigmoid_backward": _log_sigmoid_backward,
    "softplus_backward": _softplus_backward,
    "threshold_backward": _threshold_backward,
    "_softmax_backward_data": _softmax_backward,
    "_log_softmax_backward_data": _log_softmax_backward,
    "sum": partial(_reduce, nodes.ADD),
    "amax": partial(_reduce, nodes.MAXIMUM),
    "mean": _mean,
    "cumsum": _cumulative_sum,
    "mm": _matrix_product,
    "bmm": _matrix_product,
    "mv": _times_vector,
    "dot": _times_vector,
    "_softmax": _softmax,
    "_log_softmax": _log_softmax,
    "index_add": _index_add,
    "scatter_add": _scatter_add,
    "scatter": _scatter,
    "index_put": _index_put,
    "constant_pad_nd": _pad,
}
