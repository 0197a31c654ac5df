"""Turn a recorded step into the cheapest calls that write its result into memory set aside for it."""

from collections.abc import Callable
from functools import cache, partial
from itertools import count
from typing import Any

import numpy as np
import torch
from scipy import special
from torch import Tensor

from estimation.engine.tape.tracing import TapeStep, Window, aten
from estimation.engine.tape.unrecorded import FUNCTIONS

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
    aten.expm1: np.expm1,
    aten.log: np.log,
    aten.log1p: np.log1p,
    aten.sqrt: np.sqrt,
    aten.pow: np.power,
    aten.reciprocal: np.reciprocal,
}
_REDUCTIONS: dict[Any, np.ufunc] = {aten.sum.dim_IntList: np.add, aten.amax.default: np.maximum}
_WITH_OUT = {
    *_UFUNCS,
    aten.sigmoid,
    aten.cumsum,
    aten.cat,
    aten.stack,
    aten.mm,
    aten.mv,
    aten.bmm,
    aten.where,
    aten.eq,
    aten.index_add,
    aten.gather,
    aten.scatter_add,
}


class PathChangedError(Exception):
    """The function branched on a value, or took a shape from one, that differs from the recording."""


class Memory:
    """Windows on numbered buffers, as NumPy arrays or as tensors over the same bytes."""

    def __init__(self, block: Callable[[int], np.ndarray]) -> None:
        self.block = block
        self.array = cache(partial(_array, block))
        #: What each unrecorded step keeps from one call to the next.
        self.notes: list[dict[str, Any]] = []

    def tensor(self, window: Window) -> Tensor:
        return torch.from_numpy(self.array(window))

    def decode(self, value: Any, view: Callable[[Window], Any] | None = None) -> Any:
        if isinstance(value, Window):
            return (view or self.tensor)(value)
        return [self.decode(item, view) for item in value] if isinstance(value, tuple) else value


def bind(step: TapeStep, memory: Memory) -> list[Call]:
    if len(step.outputs) == 1 and (calls := _in_numpy(step, memory)):
        return calls
    args, outputs = memory.decode(step.args), memory.decode(step.outputs)
    kwargs = {key: memory.decode(value) for key, value in step.kwargs}
    call = partial(step.op, *args, **kwargs)
    if step.op in FUNCTIONS:
        memory.notes.append({})
        word, tensors = args
        call = partial(FUNCTIONS[step.op], word, tensors, memory.notes[-1])
    if step.copies:
        pairs = [(memory.block(new), memory.block(old)) for new, old in step.copies]
        return [*(partial(np.copyto, new, old) for new, old in pairs), call]
    if not outputs:
        return [partial(_check, call, step.expected)]
    packet = step.op.overloadpacket
    if packet is aten.clone:
        return [partial(outputs[0].copy_, args[0])]
    if packet in _WITH_OUT or step.op is aten.sum.dim_IntList:
        return [partial(getattr(torch, packet.__name__), *args, **kwargs, out=outputs[0])]
    return [partial(_store, call, outputs)]


def _in_numpy(step: TapeStep, memory: Memory) -> list[Call]:
    """Calls for small arithmetic and for moving data, or none if the step is neither."""
    [result], packet = step.outputs, step.op.overloadpacket
    if step.kwargs or result.dtype != torch.float64:
        return []
    out, args = memory.array(result), memory.decode(step.args, memory.array)
    if packet in _MOVES:
        return _MOVES[packet](out, *args)
    arrays = [arg for arg in args if isinstance(arg, np.ndarray)]
    if any(array.dtype != float for array in arrays):
        return []
    if step.op is aten.sum.default:
        return [partial(np.add.reduce, args[0], None, None, out)]
    if max(array.size for array in (out, *arrays)) > _SMALL:
        return []
    if step.op in _REDUCTIONS and len(args) > 1 and args[1] and args[0].shape:
        return _reduce(_REDUCTIONS[step.op], out, *args)
    if step.op is aten.log_sigmoid_backward.default:
        slope = [partial(np.negative, args[1], out), partial(special.expit, out, out)]
        return [*slope, partial(np.multiply, out, args[0], out)]
    if packet is aten.rsub and len(args) == 2:
        packet, args = aten.sub, args[::-1]
    if packet in _UFUNCS and len(args) == _UFUNCS[packet].nin:
        operands = [np.asarray(arg, dtype=float) for arg in args]
        return [partial(_UFUNCS[packet], *_on_fewest_axes(out, operands))]
    if packet is aten.sigmoid_backward:
        return [partial(np.subtract, 1.0, args[1], out), *(partial(np.multiply, out, arg, out) for arg in args)]
    return []


def _on_fewest_axes(out: np.ndarray, operands: list[np.ndarray]) -> list[np.ndarray]:
    """The operands and the result without axes of size 1, since NumPy starts soonest on few axes and bare numbers."""
    ones = tuple(axis for axis, size in enumerate(out.shape) if size == 1)
    lean = []
    for operand in operands:
        if operand.size == 1:
            lean.append(operand.reshape(()))
        else:
            lean.append(np.broadcast_to(operand, out.shape).squeeze(ones))
    return [*lean, out.squeeze(ones)]


def _along(axis: int, ndim: int, place: slice | int) -> tuple[Any, ...]:
    return (*[slice(None)] * (axis % ndim), place, ...)


def _embed(out: np.ndarray, values: np.ndarray, _: Any, axis: int, *where: int) -> list[Call]:
    place = _along(axis, out.ndim, slice(*where) if len(where) > 1 else where[0])
    return [partial(out.fill, 0.0), partial(np.copyto, out[place], values)]


def _pad(out: np.ndarray, values: np.ndarray, widths: list[int], fill: float = 0.0) -> list[Call]:
    """A negative width cuts."""
    target = out
    for axis, before, after in zip(count(-1, -1), widths[::2], widths[1::2]):
        values = values[_along(axis, out.ndim, slice(max(-before, 0), values.shape[axis] - max(-after, 0)))]
        target = target[_along(axis, out.ndim, slice(max(before, 0), target.shape[axis] - max(after, 0)))]
    return [partial(out.fill, fill), partial(np.copyto, target, values)]


def _roll(out: np.ndarray, values: np.ndarray, shifts: list[int], axes: list[int] | None = None) -> list[Call]:
    if len(axes or range(out.ndim)) != 1 or not out.size:
        return []
    target, source = (np.moveaxis(array, axes[0] if axes else 0, 0) for array in (out, values))
    shift = shifts[0] % len(source)
    return [
        partial(np.copyto, target[shift:], source[: len(source) - shift]),
        partial(np.copyto, target[:shift], source[len(source) - shift :]),
    ]


def _reduce(by: Any, out: np.ndarray, values: np.ndarray, axes: list[int], keeps_axes: bool = False) -> list[Call]:
    return [partial(by.reduce, values, tuple(axes), None, out, keeps_axes)]


def _cat(out: np.ndarray, parts: list[np.ndarray], axis: int = 0) -> list[Call]:
    """PyTorch passes over an empty part of any shape, and NumPy does not."""
    filled = [each for each in parts if each.size]
    return [partial(np.concatenate, filled, axis, out)] if filled else []


def _index_select(out: np.ndarray, values: np.ndarray, axis: int, index: np.ndarray) -> list[Call]:
    # The recording has checked the indices, and "clip" spares NumPy a buffered copy.
    return [partial(values.take, index, axis, out, "clip")] if values.ndim and index.ndim else []


_MOVES: dict[Any, Callable[..., list[Call]]] = {
    aten.slice_backward: _embed,
    aten.select_backward: _embed,
    aten.constant_pad_nd: _pad,
    aten.roll: _roll,
    aten.cat: _cat,
    aten.index_select: _index_select,
    aten.flip: lambda out, values, axes: [partial(np.copyto, out, np.flip(values, axes))],
}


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
