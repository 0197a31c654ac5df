"""Arithmetic on arrays of codes, which computes nothing but notes each scalar operation in a graph."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
from torch import Tensor

from estimation.engine.loops import nodes
from estimation.engine.loops.nodes import Nodes

#: An array of int32, each of which stands for a value. See `loops/nodes.py`.
Codes = np.ndarray
Borrowed = Callable[[Tensor, Tensor], Tensor]

ZERO = np.array(nodes.ZERO, dtype=np.int32)
ONE = np.array(nodes.ONE, dtype=np.int32)
_MOST_OPERATIONS = 256
_FIRST_SIZE = 2**16


class NotFlatError(Exception):
    """The tape cannot be flattened, or is not worth it."""


class Graph:
    """It holds at most `most_nodes`. Finding repeats takes most of the time, so it can be turned off."""

    def __init__(self, most_nodes: int, *, merges_repeats: bool) -> None:
        self._most_nodes = most_nodes
        self.nodes = Nodes(
            operation=np.zeros(_FIRST_SIZE, dtype=np.uint8),
            left=np.zeros(_FIRST_SIZE, dtype=np.int32),
            right=np.zeros(_FIRST_SIZE, dtype=np.int32),
            table=np.zeros(_FIRST_SIZE if merges_repeats else 0, dtype=np.int32),
            n_used=np.array([2]),
        )
        self.constants = {0.0: nodes.ZERO, 1.0: nodes.ONE}
        #: Larger constants, as their codes and their values.
        self.tables: list[tuple[Codes, np.ndarray]] = []
        self.borrowed: list[Borrowed] = []
        self._operation_of: dict[Hashable, int] = {}

    def __len__(self) -> int:
        return int(self.nodes.n_used[0])

    def stop_merging(self) -> None:
        """Free the table that finds repeats."""
        self.nodes = self.nodes._replace(table=np.zeros(0, dtype=np.int32))

    def leaves(self, count: int) -> Codes:
        """New nodes, whose values will come from outside."""
        first = len(self)
        self._make_room(count)
        self.nodes.n_used[0] += count
        return np.arange(first, first + count, dtype=np.int32)

    def number(self, value: float) -> Codes:
        size = abs(float(value))
        if size not in self.constants:
            self.constants[size] = int(self.leaves(1)[0])
        return np.array(-self.constants[size] if value < 0 else self.constants[size], dtype=np.int32)

    def numbers(self, values: np.ndarray) -> Codes:
        """For a row of constants."""
        if len(values) and (values == values[0]).all():
            return np.full(len(values), self.number(values[0]))
        codes = (values == 1).astype(np.int32)
        others = np.flatnonzero((values != 0) & (values != 1))
        codes[others] = leaves = self.leaves(len(others))
        self.tables.append((leaves, values[others]))
        return codes

    def add(self, left: Codes, right: Codes) -> Codes:
        return self.apply(nodes.ADD, left, right)

    def subtract(self, left: Codes, right: Codes) -> Codes:
        return self.apply(nodes.ADD, left, -right)

    def multiply(self, left: Codes, right: Codes) -> Codes:
        return self.apply(nodes.MULTIPLY, left, right)

    def divide(self, left: Codes, right: Codes) -> Codes:
        return self.apply(nodes.DIVIDE, left, right)

    def where(self, condition: Codes, if_true: Codes, if_false: Codes) -> Codes:
        return self.add(self.apply(nodes.KEEP, condition, if_true), self.apply(nodes.DROP, condition, if_false))

    def apply(self, operation: int, left: Codes, right: Codes = ZERO) -> Codes:
        shape = left.shape if left.shape == right.shape else np.broadcast(left, right).shape
        out = np.empty(shape, dtype=np.int32)
        is_arithmetic = operation <= nodes.DROP
        self._make_room(out.size if is_arithmetic else 3 * out.size)
        nodes.combine(self.nodes, operation, _in_a_row(left, shape), _in_a_row(right, shape), out.reshape(-1))
        return out

    def borrow(self, name: Hashable, function: Borrowed, left: Codes, right: Codes = ZERO) -> Codes:
        """Apply a function that PyTorch computes element by element."""
        if name not in self._operation_of:
            self._operation_of[name] = nodes.FIRST_BORROWED + len(self.borrowed)
            self.borrowed.append(function)
        if self._operation_of[name] >= _MOST_OPERATIONS:
            raise NotFlatError
        return self.apply(self._operation_of[name], left, right)

    def reduce(self, operation: int, codes: Codes, axes: Sequence[int]) -> Codes:
        """The sum or maximum over these axes, which stay with a size of 1."""
        folded = [axis % codes.ndim for axis in axes] if codes.ndim else []
        others = [axis for axis in range(codes.ndim) if axis not in folded]
        shape = [1 if axis in folded else size for axis, size in enumerate(codes.shape)]
        n_groups = int(np.prod(shape))
        edges = np.arange(n_groups + 1) * (codes.size // max(n_groups, 1))
        return self._fold(operation, codes.transpose(others + folded).flatten(), edges).reshape(shape)

    def total(self, codes: Codes, *axes: int) -> Codes:
        return self.reduce(nodes.ADD, codes, axes)

    def add_at(self, target: Codes, places: np.ndarray, codes: Codes) -> Codes:
        """Add each code to the element of `target` at its place, counting row by row."""
        is_used = codes != nodes.ZERO
        places = places[is_used]
        edges = np.zeros(target.size + 1, dtype=np.int64)
        np.cumsum(np.bincount(places, minlength=target.size), out=edges[1:])
        sums = self._fold(nodes.ADD, codes[is_used][np.argsort(places, kind="stable")], edges)
        return self.add(target, sums.reshape(target.shape))

    def _fold(self, operation: int, codes: Codes, edges: np.ndarray) -> Codes:
        out = np.empty(len(edges) - 1, dtype=np.int32)
        self._make_room(codes.size if operation == nodes.ADD else 3 * codes.size)
        nodes.fold(self.nodes, operation, codes, edges, out)
        return out

    def _make_room(self, count: int) -> None:
        needed = len(self) + count
        if needed > self._most_nodes:
            raise NotFlatError
        if needed > len(self.nodes.left):
            size = min(4 * needed, self._most_nodes)  # pages that are never written take no memory
            operation, left, right = (_lengthened(each[: len(self)], size) for each in self.nodes[:3])
            self.nodes = self.nodes._replace(operation=operation, left=left, right=right)
        if 0 < len(self.nodes.table) < 1.5 * needed:
            size = 2 ** (3 * needed).bit_length()
            self.nodes = self.nodes._replace(table=np.zeros(size, dtype=np.int32))
            nodes.fill_table(self.nodes)


def _lengthened(values: np.ndarray, size: int) -> np.ndarray:
    longer = np.zeros(size, dtype=values.dtype)
    longer[: len(values)] = values
    return longer


def _in_a_row(codes: Codes, shape: tuple[int, ...]) -> Codes:
    if codes.shape == shape:
        return np.asarray(codes).ravel()
    spread = np.empty(shape, dtype=np.int32)
    spread[...] = codes
    return spread.reshape(-1)
