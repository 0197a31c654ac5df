"""Build a graph of scalar operations, without the ones that change nothing and without repeats.

A *code* stands for a value: 0 is the constant zero, 1 the constant one, n is node n, and -n is its negative.
"""

from typing import NamedTuple

import numpy as np

from estimation.engine.loops.compiling import Bytes, Integers, Loop, SmallIntegers, helper

ZERO = 0
ONE = 1

LEAF = 0
ADD = 1
SUBTRACT = 2
MULTIPLY = 3
DIVIDE = 4
KEEP = 5  # the right operand if the left is true, and otherwise zero
DROP = 6  # the reverse
NEGATE = 7
MAXIMUM = 8
GREATER = 9
EQUAL = 10
EXP = 11
LOG = 12
SQRT = 13
LOG1P = 14
EXPM1 = 15
TANH = 16
POWER = 17
#: From here on, an operation is a function that PyTorch computes.
FIRST_BORROWED = 18

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, for Fibonacci hashing


class Nodes(NamedTuple):
    """A node's operands are earlier nodes, and never negative. `n_used[0]` nodes are in use.

    `table` is a hash table of the nodes, with a power of two as its size. If it is empty, repeats are kept.
    """

    operation: Bytes
    left: SmallIntegers
    right: SmallIntegers
    table: SmallIntegers
    n_used: Integers


@helper
def _slot(nodes: Nodes, operation: int, left: int, right: int) -> int:
    """Where this node is in the table, or else where it belongs."""
    last = len(nodes.table) - 1
    key = np.uint64((left << 32) + (operation << 24) + right)  # a signed product may not overflow
    mixed = (key ^ key >> np.uint64(21)) * _MIXER
    slot = int(np.int64(mixed >> np.uint64(36))) & last
    while True:
        node = nodes.table[slot]
        if node == 0:
            return slot
        if nodes.left[node] == left and nodes.right[node] == right and nodes.operation[node] == operation:
            return slot
        slot = (slot + 1) & last


@helper
def _node(nodes: Nodes, operation: int, left: int, right: int) -> int:
    node = nodes.n_used[0]
    if len(nodes.table):
        slot = _slot(nodes, operation, left, right)
        if nodes.table[slot]:
            return nodes.table[slot]
        nodes.table[slot] = node
    nodes.operation[node] = operation
    nodes.left[node] = left
    nodes.right[node] = right
    nodes.n_used[0] += 1
    return node


@helper
def _sign(code: int) -> int:
    return -1 if code < 0 else 1


@helper
def _sum(nodes: Nodes, left: int, right: int) -> int:
    if left == ZERO or right == ZERO:
        return left + right
    if abs(left) > abs(right):
        left, right = right, left
    operation = ADD if _sign(left) == _sign(right) else SUBTRACT
    return _sign(left) * _node(nodes, operation, abs(left), abs(right))


@helper
def _product(nodes: Nodes, left: int, right: int) -> int:
    lower = min(abs(left), abs(right))
    higher = max(abs(left), abs(right))
    if lower <= ONE:
        return left * right
    return _sign(left) * _sign(right) * _node(nodes, MULTIPLY, lower, higher)


@helper
def _quotient(nodes: Nodes, left: int, right: int) -> int:
    if left == ZERO or abs(right) == ONE:
        return left * right
    return _sign(left) * _sign(right) * _node(nodes, DIVIDE, abs(left), abs(right))


@helper
def _choice(nodes: Nodes, operation: int, condition: int, value: int) -> int:
    if value == ZERO:
        return ZERO
    if abs(condition) <= ONE:
        is_kept = (condition != ZERO) == (operation == KEEP)
        return value if is_kept else ZERO
    return _sign(value) * _node(nodes, operation, abs(condition), abs(value))


@helper
def _unsigned(nodes: Nodes, code: int) -> int:
    if code < 0:
        return _node(nodes, NEGATE, -code, ZERO)
    return code


@helper
def _combined(nodes: Nodes, operation: int, left: int, right: int) -> int:
    """This adds at most three nodes."""
    if operation == ADD:
        return _sum(nodes, left, right)
    if operation == MULTIPLY:
        return _product(nodes, left, right)
    if operation == DIVIDE:
        return _quotient(nodes, left, right)
    if operation in (KEEP, DROP):
        return _choice(nodes, operation, left, right)
    return _node(nodes, operation, _unsigned(nodes, left), _unsigned(nodes, right))


@Loop
def combine(nodes: Nodes, operation: int, left: SmallIntegers, right: SmallIntegers, out: SmallIntegers) -> None:
    """Apply an operation to each pair of codes."""
    for place in range(len(out)):
        out[place] = _combined(nodes, operation, left[place], right[place])


@Loop
def fold(nodes: Nodes, operation: int, codes: SmallIntegers, edges: Integers, out: SmallIntegers) -> None:
    """The sum or maximum of the codes between each two edges, which are overwritten.

    They are taken in pairs, so that few operations wait for each other.
    """
    for group in range(len(out)):
        members = codes[edges[group] : edges[group + 1]]
        count = 0
        for code in members:
            if code != ZERO or operation != ADD:
                members[count] = code
                count += 1
        while count > 1:
            for pair in range(count // 2):
                members[pair] = _combined(nodes, operation, members[2 * pair], members[2 * pair + 1])
            if count % 2:
                members[count // 2] = members[count - 1]
            count = (count + 1) // 2
        out[group] = members[0] if count else ZERO


@Loop
def fill_table(nodes: Nodes) -> None:
    """Enter every node in a table that is new."""
    for node in range(nodes.n_used[0]):
        if nodes.operation[node] != LEAF:
            nodes.table[_slot(nodes, nodes.operation[node], nodes.left[node], nodes.right[node])] = node


@Loop
def spread_forward(nodes: Nodes, marks: Bytes) -> None:
    """Give each node the bits of its operands."""
    for node in range(len(marks)):
        marks[node] |= marks[nodes.left[node]] | marks[nodes.right[node]]


@Loop
def spread_back(nodes: Nodes, marks: Bytes) -> None:
    """Give each node the bits of those that read it."""
    for node in range(len(marks) - 1, ONE, -1):
        marks[nodes.left[node]] |= marks[node]
        marks[nodes.right[node]] |= marks[node]
