"""Turn a recorded step into the cheapest calls that write its result into memory set aside for it."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.engine.tracing import Step, Window, aten

Call = Callable[[], object]

# NumPy starts an operation in a third of PyTorch's time; PyTorch's loops win on larger arrays.
_SMALL = 1500
_UFUNCS = {
    aten.add: np.add,
    aten.sub: np.subtract,
    aten.mul: np.multiply,
    aten.div: np.divide,
    aten.neg: np.negative,
    aten.exp: np.exp,
    aten.log: np.log,
    aten.log1p: np.log1p,
    aten.sqrt: np.sqrt,
    aten.pow: np.power,
    aten.reciprocal: np.reciprocal,
}
_WITH_OUT = {
    *_UFUNCS,
    aten.expm1,
    aten.sigmoid,
    aten.cumsum,
    aten.cat,
    aten.stack,
    aten.mm,
    aten.mv,
    aten.bmm,
    aten.where,
}


class PathChangedError(Exception):
    """The function branched on a value, or took a shape from one, that differs from the recording."""


class Memory:
    """Windows on numbered buffers, as NumPy arrays or as tensors over the same bytes."""

    def __init__(self, block: Callable[[int], np.ndarray]) -> None:
        self.block = block
        self.array = cache(partial(_array, block))

    def tensor(self, window: Window) -> Tensor:
        return torch.from_numpy(self.array(window))

    def decode(self, value: Any) -> Any:
        if isinstance(value, Window):
            return self.tensor(value)
        return [self.decode(item) for item in value] if isinstance(value, tuple) else value


def bind(step: Step, memory: Memory) -> list[Call]:
    if len(step.outputs) == 1 and (calls := _in_numpy(step, memory)):
        return calls
    args, outputs = memory.decode(step.args), memory.decode(step.outputs)
    kwargs = {key: memory.decode(value) for key, value in step.kwargs}
    call = partial(step.op, *args, **kwargs)
    if step.copies:
        pairs = [(memory.block(new), memory.block(old)) for new, old in step.copies]
        return [*(partial(np.copyto, new, old) for new, old in pairs), call]
    if not outputs:
        return [partial(_check, call, step.expected)]
    packet = step.op.overloadpacket
    if packet in _WITH_OUT or step.op is aten.sum.dim_IntList:
        return [partial(getattr(torch, packet.__name__), *args, **kwargs, out=outputs[0])]
    return [partial(_store, call, outputs)]


def _in_numpy(step: Step, memory: Memory) -> list[Call]:
    """Calls for small arithmetic and for moving data, or none if the step is neither."""
    windows = [arg for arg in (*step.args, *step.outputs) if isinstance(arg, Window)]
    if step.kwargs or any(window.dtype != torch.float64 for window in windows):
        return []
    out = memory.array(step.outputs[0])
    args = [memory.array(arg) if isinstance(arg, Window) else arg for arg in step.args]
    if step.op in (aten.slice_backward.default, aten.select_backward.default):
        values, _, axis, *where = args
        place = (slice(None),) * (axis % out.ndim) + (slice(*where) if len(where) > 1 else where[0], ...)
        return [partial(out.fill, 0.0), partial(np.copyto, out[place], values)]
    if step.op is aten.clone.default:
        return [partial(np.copyto, out, args[0])]
    if step.op is aten.sum.default:
        return [partial(np.add.reduce, args[0], None, None, out)]
    if out.size <= _SMALL and (ufunc := _UFUNCS.get(step.op.overloadpacket)) and len(args) == ufunc.nin:
        return [partial(ufunc, *(np.asarray(arg, dtype=float) for arg in args), out)]
    if step.op is aten.rsub.Scalar and len(args) == 2:
        return [partial(np.subtract, np.asarray(args[1], dtype=float), args[0], out)]
    return []


def _array(block: Callable[[int], np.ndarray], window: Window) -> np.ndarray:
    dtype = _numpy_dtype(window.dtype)
    if 0 in window.shape:
        return np.empty(window.shape, dtype)
    strides = [stride * dtype.itemsize for stride in window.strides]
    return np.ndarray(window.shape, dtype, block(window.buffer), window.offset * dtype.itemsize, strides)


@cache
def _numpy_dtype(dtype: torch.dtype) -> np.dtype:
    return torch.empty(0, dtype=dtype).numpy().dtype


def _store(call: Callable[[], Any], outputs: list[Tensor]) -> None:
    result = call()
    results = [result] if isinstance(result, Tensor) else [item for item in result if isinstance(item, Tensor)]
    for output, values in zip(outputs, results, strict=True):
        if output.shape != values.shape:
            raise PathChangedError
        output.copy_(values)


def _check(call: Call, expected: Any) -> None:
    if call() != expected:
        raise PathChangedError
