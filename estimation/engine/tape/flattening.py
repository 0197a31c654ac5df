"""Turn the steps of a tape into a graph of scalar operations.

Each buffer becomes an array of codes. What depends on neither the inputs nor the data is computed here and now, which
shows its zeros. Data stay leaves of the graph, so that it serves new data, unless they are indices or masks.
A step without a scalar rule stays an array step, and so does every step that leads to it.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.engine.tape import rules
from estimation.engine.tape.arrays import memory_for
from estimation.engine.tape.graph import Codes, Graph, NotFlatError
from estimation.engine.tape.kernels import bind
from estimation.engine.tape.tracing import Tape, TapeStep, Window, windows_in
from estimation.engine.tape.traffic import Traffic

_CODE_BYTES = 4
#: These give whole numbers or truths that a float holds exactly, whatever they are given.
_EXACT = {"gt", "lt", "ge", "le", "eq"}
#: And these do so if they are given whole numbers or truths.
_EXACT_IF_WHOLE = {"clone", "sum", *rules.MOVES}
_HARMLESS_OPTIONS = {"alpha", "dtype", "memory_format", "layout", "device", "pin_memory", "non_blocking"}


class Leaf(NamedTuple):
    """A whole buffer that the graph reads: an input, data, or the result of an array step."""

    window: Window
    nodes: slice
    inputs: frozenset[str]


class Flattened(NamedTuple):
    graph: Graph
    leaves: list[Leaf]
    outputs: dict[str, Codes]
    array_steps: list[TapeStep]


def flatten(
    tape: Tape, traffic: list[Traffic], data: Sequence[Tensor], graph: Graph, first: Sequence[str], *, only_after: bool
) -> Flattened:
    """The inputs named in `first` get the first nodes. With `only_after`, only what they reach is flattened."""
    varying = _varying_buffers(tape, traffic)
    constant = [each for each in traffic if each.writes and not each.writes & varying]
    changing = [each for each in traffic if each.writes <= varying]
    as_arrays, flat = _divide(changing, varying, first if only_after else None)

    buffers = _Buffers(tape, data, graph, varying, traffic)
    for name in first:
        buffers.codes(dict(tape.inputs)[name])
    for each in constant:
        buffers.compute(each.step)
    last_read = {buffer: each for each in flat for buffer in each.reads}
    kept = {window.buffer for _, window in tape.outputs}
    for each in flat:
        buffers.trace(each.step)
        buffers.forget([buffer for buffer in each.reads - kept if last_read[buffer] is each])
    outputs = {name: buffers.codes(window).copy() for name, window in tape.outputs}
    graph.stop_merging()

    staying = {id(each) for each in (*constant, *as_arrays)}
    array_steps = [each.step for each in traffic if id(each) in staying]
    return Flattened(graph, list(buffers.leaves.values()), outputs, array_steps)


def is_fixed(tensor: Tensor | Window) -> bool:
    """Whether data of this kind become part of the graph."""
    return not tensor.dtype.is_floating_point


def _varying_buffers(tape: Tape, traffic: list[Traffic]) -> set[int]:
    varying = {window.buffer for _, window in tape.inputs}
    varying |= {window.buffer for window in tape.data if not is_fixed(window)}
    for each in traffic:
        if not varying.isdisjoint(each.reads):
            varying |= each.writes
    return varying


def _divide(
    traffic: list[Traffic], varying: set[int], only_after: Sequence[str] | None
) -> tuple[list[Traffic], list[Traffic]]:
    """The steps that stay arrays, and those to flatten."""
    as_arrays = []
    flat = []
    read_as_arrays: set[int] = set()
    for each in reversed(traffic):
        is_wanted = only_after is None or not each.inputs.isdisjoint(only_after)
        if is_wanted and read_as_arrays.isdisjoint(each.writes) and _can_flatten(each.step, varying):
            flat.append(each)
        else:
            as_arrays.append(each)
            read_as_arrays |= each.reads
    return as_arrays[::-1], flat[::-1]


@cache
def _name(operator: Any) -> str:
    """The same for an operator and its in-place form."""
    return operator.overloadpacket.__name__.removesuffix("_")


def _results(step: TapeStep) -> tuple[Window, ...]:
    return step.args[:1] if step.copies else step.outputs


def _can_flatten(step: TapeStep, varying: set[int]) -> bool:
    results = _results(step)
    if not results or step.op.namespace != "aten" or _rule(step) is None:
        return False
    if any(key not in _HARMLESS_OPTIONS for key, _ in step.kwargs):
        return False
    name = _name(step.op)
    if name in rules.INDEX_ARGUMENT:
        index = windows_in((step.args[rules.INDEX_ARGUMENT[name]],))
        if any(window.buffer in varying for window in index):
            return False
    given = {window.dtype for window in windows_in(step.args)}
    made = results[0].dtype
    if not given <= {torch.float64, torch.int64, torch.bool}:
        return False
    if name in rules.RULES or name in rules.MOVES:
        is_whole = name in _EXACT_IF_WHOLE and (made == torch.int64 or given == {made})
        return made == torch.float64 or name in _EXACT or (is_whole and torch.float64 not in given)
    return made in (torch.float64, torch.bool) and (given == {torch.float64} or name.startswith("logical_"))


def _rule(step: TapeStep) -> Callable[..., Any] | None:
    name = _name(step.op)
    if name in rules.RULES:
        return rules.RULES[name]
    if step.copies:
        return None
    if name in rules.MOVES:
        return partial(rules.moved, step.op)
    n_tensors = sum(isinstance(each, Window) for each in step.args)
    if torch.Tag.pointwise in step.op.tags and n_tensors <= 2 and len(step.outputs) == 1:
        return partial(rules.borrowed, step.op)
    return None


class _Buffers:
    """The codes of the buffers that vary, and the values of those that do not."""

    def __init__(
        self, tape: Tape, data: Sequence[Tensor], graph: Graph, varying: set[int], traffic: list[Traffic]
    ) -> None:
        self.leaves: dict[int, Leaf] = {}
        self._sizes = tape.sizes
        self._graph = graph
        self._varying = varying
        self._inputs = {buffer: each.inputs for each in traffic for buffer in each.writes}
        self._inputs |= {window.buffer: frozenset([name]) for name, window in tape.inputs}
        self._codes: dict[int, tuple[Codes, torch.dtype]] = {}
        self._known = memory_for(tape, {})
        for window, tensor in zip(tape.data, data, strict=True):
            if is_fixed(window):
                self._known.tensor(window).copy_(tensor)

    def compute(self, step: TapeStep) -> None:
        with np.errstate(all="ignore"), torch.inference_mode():
            for call in bind(step, self._known):
                call()

    def trace(self, step: TapeStep) -> None:
        results = _results(step)
        for new, old in step.copies:
            self._codes[new] = self._whole(old, results[0].dtype).copy(), results[0].dtype
        index = rules.INDEX_ARGUMENT.get(_name(step.op))
        arguments = [
            self._known.decode(each) if place == index else self._known.decode(each, self.codes)
            for place, each in enumerate(step.args)
        ]
        rule = _rule(step)
        assert rule is not None
        made = rule(self._graph, *arguments, **dict(step.kwargs))
        for window, codes in zip(results, made if isinstance(made, tuple) else [made], strict=True):
            if not step.copies:
                self._codes[window.buffer] = np.zeros(self._length(window.buffer, window.dtype), np.int32), window.dtype
            self.codes(window)[...] = codes

    def forget(self, buffers: list[int]) -> None:
        for buffer in buffers:
            self._codes.pop(buffer, None)

    def codes(self, window: Window) -> Codes:
        if 0 in window.shape:
            return np.empty(window.shape, np.int32)
        whole = self._whole(window.buffer, window.dtype)
        strides = [stride * _CODE_BYTES for stride in window.strides]
        return np.ndarray(window.shape, np.int32, whole, window.offset * _CODE_BYTES, strides)

    def _whole(self, buffer: int, dtype: torch.dtype) -> Codes:
        if buffer not in self._codes:
            window = Window(buffer, dtype, (self._length(buffer, dtype),), (1,), 0)
            self._codes[buffer] = self._from_outside(window), dtype
        codes, first_dtype = self._codes[buffer]
        if dtype != first_dtype or dtype.is_complex:
            raise NotFlatError
        return codes

    def _from_outside(self, window: Window) -> Codes:
        if window.buffer not in self._varying:
            return self._graph.numbers(self._known.array(window))
        first = len(self._graph)
        codes = self._graph.leaves(window.shape[0])
        inputs = self._inputs.get(window.buffer, frozenset())
        self.leaves[window.buffer] = Leaf(window, slice(first, len(self._graph)), inputs)
        return codes

    def _length(self, buffer: int, dtype: torch.dtype) -> int:
        return self._sizes[buffer] // dtype.itemsize
