"""Run a flat program: stretches of scalar operations of one kind, none of which waits for another."""

import math
from typing import NamedTuple

from estimation.engine.loops import nodes
from estimation.engine.loops.compiling import Bytes, Flags, Floats, Integers, Loop, Places, SmallIntegers, helper


class Stretches(NamedTuple):
    """Stretch s has the operations from `edges[s]` to `edges[s + 1]`, on the values at the places `left` and `right`.

    The results are the last of the values, after the leaves. `uses` has a bit for each output that needs a stretch.
    """

    edges: Integers
    operation: Bytes
    uses: Bytes
    left: Places
    right: Places


@helper
def _compute(operation: int, values: Floats, left: Places, right: Places, out: Floats) -> None:
    count = len(out)
    if operation == nodes.MULTIPLY:
        for i in range(count):
            out[i] = values[left[i]] * values[right[i]]
    elif operation == nodes.ADD:
        for i in range(count):
            out[i] = values[left[i]] + values[right[i]]
    elif operation == nodes.SUBTRACT:
        for i in range(count):
            out[i] = values[left[i]] - values[right[i]]
    elif operation == nodes.DIVIDE:
        for i in range(count):
            out[i] = values[left[i]] / values[right[i]]
    elif operation == nodes.EXP:
        for i in range(count):
            out[i] = math.exp(values[left[i]])
    elif operation == nodes.LOG:
        for i in range(count):
            out[i] = math.log(values[left[i]])
    elif operation == nodes.SQRT:
        for i in range(count):
            out[i] = math.sqrt(values[left[i]])
    elif operation == nodes.LOG1P:
        for i in range(count):
            out[i] = math.log1p(values[left[i]])
    elif operation == nodes.EXPM1:
        for i in range(count):
            out[i] = math.expm1(values[left[i]])
    elif operation == nodes.TANH:
        for i in range(count):
            out[i] = math.tanh(values[left[i]])
    elif operation == nodes.POWER:
        for i in range(count):
            out[i] = math.pow(values[left[i]], values[right[i]])
    elif operation == nodes.NEGATE:
        for i in range(count):
            out[i] = -values[left[i]]
    elif operation == nodes.KEEP:
        for i in range(count):
            out[i] = values[right[i]] if values[left[i]] != 0 else 0.0
    elif operation == nodes.DROP:
        for i in range(count):
            out[i] = values[right[i]] if values[left[i]] == 0 else 0.0
    elif operation == nodes.GREATER:
        for i in range(count):
            out[i] = values[left[i]] > values[right[i]]
    elif operation == nodes.EQUAL:
        for i in range(count):
            out[i] = values[left[i]] == values[right[i]]
    elif operation == nodes.MAXIMUM:
        for i in range(count):
            first = values[left[i]]
            second = values[right[i]]
            out[i] = first if first > second or math.isnan(first) else second


@Loop
def run(stretches: Stretches, values: Floats, is_stale: Flags, output_bit: int, first: int) -> int:
    """Compute the stale stretches that an output needs, from `first` on.

    It stops at one that PyTorch must compute, and returns its number. At the end it returns -1.
    """
    results = values[len(values) - len(stretches.left) :]
    for stretch in range(first, len(is_stale)):
        if is_stale[stretch] and stretches.uses[stretch] & output_bit:
            operation = stretches.operation[stretch]
            if operation >= nodes.FIRST_BORROWED:
                return stretch
            start = stretches.edges[stretch]
            stop = stretches.edges[stretch + 1]
            _compute(operation, values, stretches.left[start:stop], stretches.right[start:stop], results[start:stop])
            is_stale[stretch] = False
    return -1


@Loop
def overwrite(values: Floats, new: Floats) -> bool:
    """Copy the new values in, and say whether any differs from the old."""
    has_changed = False
    for i in range(len(values)):
        has_changed |= values[i] != new[i]
        values[i] = new[i]
    return has_changed


@Loop
def read_out(values: Floats, signed_places: Integers, out: Floats) -> None:
    """A negative place stands for the negative of the value there."""
    for i in range(len(out)):
        place = signed_places[i]
        out[i] = -values[-place] if place < 0 else values[place]


@Loop
def measure_depths(left: Places, right: Places, stages: SmallIntegers, depths: SmallIntegers) -> None:
    """How many operations of its own stage each one must wait for, one after the other.

    `left` and `right` number the operations from 1, and have 0 for any leaf.
    """
    for i in range(len(depths)):
        for number in (left[i], right[i]):
            operand = number - 1
            if operand >= 0 and stages[operand] == stages[i]:
                depths[i] = max(depths[i], depths[operand] + 1)
