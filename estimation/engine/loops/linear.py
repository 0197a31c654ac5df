"""Find, shorten and apply a chain of weighted sums: a sparse matrix whose rows may read earlier rows."""

from typing import NamedTuple

from estimation.engine.loops import nodes
from estimation.engine.loops.compiling import (
    Bytes,
    Flags,
    Floats,
    Loop,
    Matrix,
    Places,
    SmallIntegers,
    helper,
    summing_helper,
)
from estimation.engine.loops.nodes import Nodes

#: Added to a term's operation if the term is subtracted.
NEGATIVE = 128
#: The count of readers of a row that must stay.
MANY = 2


class Terms(NamedTuple):
    """Row r is the sum of the terms from `edges[r]` to `edges[r + 1]`.

    Each is its `operation` on the earlier row `source`, by the value that is numbered `factor`.
    """

    edges: Places
    source: Places
    factor: Places
    operation: Bytes


class Sums(NamedTuple):
    """The same with numbers: each term is its `weight` times the row `source`."""

    edges: Places
    source: Places
    weight: Floats


class Scratch(NamedTuple):
    """For `shorten`, with an entry for each old row."""

    new_row: SmallIntegers  # an old row is `scale` times this new one, or zero if this is -1
    scale: Floats
    last_term: Places  # for each new row, the latest term that reads it
    waiting_rows: Places
    waiting_weights: Floats


@helper
def _operands(graph: Nodes, is_linear: Flags, node: int) -> tuple[int, int]:
    """Of a node that scales: the operand that is linear, and the factor."""
    left = graph.left[node]
    right = graph.right[node]
    if is_linear[left]:
        return left, right
    return right, left


@Loop
def count_readers(graph: Nodes, is_linear: Flags, readers: Bytes) -> int:
    """Count up to `MANY` for each linear node, starting from the outputs' counts.

    Returns the number of operands that were read, or -1 if a node is not linear after all.
    """
    count = 0
    for node in range(len(readers) - 1, -1, -1):
        operation = graph.operation[node]
        if readers[node] == 0 or operation == nodes.LEAF:
            continue
        left = graph.left[node]
        right = graph.right[node]
        if operation in (nodes.ADD, nodes.SUBTRACT):
            is_allowed = is_linear[left] and is_linear[right]
        elif operation == nodes.MULTIPLY:
            is_allowed = is_linear[left] != is_linear[right]
        elif operation == nodes.DIVIDE:
            is_allowed = not is_linear[right]
        else:
            is_allowed = operation in (nodes.KEEP, nodes.DROP) and not is_linear[left]
        if not is_allowed:
            return -1
        for operand in (left, right):
            if is_linear[operand]:
                readers[operand] = min(readers[operand] + 1, MANY)
                count += 1
    for node in range(len(readers)):  # a term has one factor, so what is scaled needs a row of its own
        if readers[node] and graph.operation[node] > nodes.SUBTRACT:
            readers[_operands(graph, is_linear, node)[0]] = MANY
    return count


@Loop
def list_terms(graph: Nodes, is_linear: Flags, row_of: SmallIntegers, waiting: SmallIntegers, terms: Terms) -> int:
    """Write out the nodes that have a row, which is -1 for the others. Returns the number of terms."""
    count = 0
    for top in range(len(row_of)):
        if row_of[top] < 0:
            continue
        waiting[0] = top
        n_waiting = 0 if graph.operation[top] == nodes.LEAF else 1
        while n_waiting:
            n_waiting -= 1
            code = waiting[n_waiting]
            node = abs(code)
            sign = -1 if code < 0 else 1
            operation = graph.operation[node]
            if node != top and row_of[node] >= 0:
                source, factor, operation = node, nodes.ONE, nodes.MULTIPLY
            elif operation > nodes.SUBTRACT:
                source, factor = _operands(graph, is_linear, node)
            else:
                waiting[n_waiting] = (sign if operation == nodes.ADD else -sign) * graph.right[node]
                waiting[n_waiting + 1] = sign * graph.left[node]
                n_waiting += 2
                continue
            terms.source[count] = row_of[source]
            terms.factor[count] = factor
            terms.operation[count] = operation + (NEGATIVE if sign < 0 else 0)
            count += 1
        terms.edges[row_of[top] + 1] = count
    return count


@Loop
def weigh(terms: Terms, values: Floats, weights: Floats) -> None:
    for term in range(len(weights)):
        operation = terms.operation[term] % NEGATIVE
        weight = values[terms.factor[term]]
        if operation == nodes.DIVIDE:
            weight = 1 / weight
        elif operation == nodes.KEEP:
            weight = 1.0 if weight != 0 else 0.0
        elif operation == nodes.DROP:
            weight = 0.0 if weight != 0 else 1.0
        weights[term] = -weight if terms.operation[term] >= NEGATIVE else weight


@Loop
def count_row_readers(sums: Sums, readers: Bytes) -> None:
    """Count up to `MANY`, starting from the outputs' counts. A term of no weight reads nothing."""
    for row in range(len(readers) - 1, -1, -1):
        if readers[row]:
            for term in range(sums.edges[row], sums.edges[row + 1]):
                if sums.weight[term] != 0:
                    source = sums.source[term]
                    readers[source] = min(readers[source] + 1, MANY)


@helper
def _expand(old: Sums, readers: Bytes, top: int, scratch: Scratch, new: Sums, start: int) -> int:
    """Write a row's terms from `start` on, with the rows that only it reads put in. Returns where they stop."""
    stop = start
    scratch.waiting_rows[0] = top
    scratch.waiting_weights[0] = 1.0
    n_waiting = 1
    while n_waiting:
        n_waiting -= 1
        row = scratch.waiting_rows[n_waiting]
        row_weight = scratch.waiting_weights[n_waiting]
        for term in range(old.edges[row], old.edges[row + 1]):
            if old.weight[term] == 0:
                continue
            source = old.source[term]
            weight = row_weight * old.weight[term]
            if readers[source] < MANY:
                scratch.waiting_rows[n_waiting] = source
                scratch.waiting_weights[n_waiting] = weight
                n_waiting += 1
                continue
            new_source = scratch.new_row[source]
            if new_source < 0:
                continue
            weight *= scratch.scale[source]
            earlier = scratch.last_term[new_source]
            if start <= earlier < stop and new.source[earlier] == new_source:
                new.weight[earlier] += weight
            else:
                scratch.last_term[new_source] = stop
                new.source[stop] = new_source
                new.weight[stop] = weight
                stop += 1
    return stop


@Loop
def shorten(old: Sums, n_inputs: int, readers: Bytes, scratch: Scratch, new: Sums) -> int:
    """Do without each row that has one reader or one term, which never adds a term. Returns the rows left."""
    count = 0
    for row in range(len(readers)):
        if readers[row] < MANY:
            continue
        start = new.edges[count]
        stop = _expand(old, readers, row, scratch, new, start)
        if row < n_inputs or stop > start + 1:
            scratch.new_row[row] = count
            scratch.scale[row] = 1.0
            count += 1
            new.edges[count] = stop
        elif stop > start:
            scratch.new_row[row] = new.source[start]
            scratch.scale[row] = new.weight[start]
        else:
            scratch.new_row[row] = -1
    return count


@summing_helper
def _add_scaled(total: Floats, weight: float, values: Floats) -> None:
    for lane in range(len(total)):
        total[lane] += weight * values[lane]


@helper
def _set_scaled(total: Floats, weight: float, values: Floats) -> None:
    for lane in range(len(total)):
        total[lane] = weight * values[lane]


@Loop
def push_forward(sums: Sums, n_inputs: int, rows: Matrix, is_reached: Flags) -> None:
    """Fill the rows beyond the inputs, for several directions side by side, skipping what none of them reaches."""
    for row in range(n_inputs, len(is_reached)):
        is_reached[row] = False
        for term in range(sums.edges[row], sums.edges[row + 1]):
            source = sums.source[term]
            if is_reached[source] and sums.weight[term] != 0:
                if is_reached[row]:
                    _add_scaled(rows[row], sums.weight[term], rows[source])
                else:
                    _set_scaled(rows[row], sums.weight[term], rows[source])
                    is_reached[row] = True


@Loop
def pull_back(sums: Sums, rows: Matrix, is_reached: Flags) -> None:
    """The transpose: carry what the reached rows hold back to the inputs."""
    for row in range(len(is_reached) - 1, -1, -1):
        if not is_reached[row]:
            continue
        for term in range(sums.edges[row], sums.edges[row + 1]):
            source = sums.source[term]
            if sums.weight[term] == 0:
                continue
            if is_reached[source]:
                _add_scaled(rows[source], sums.weight[term], rows[row])
            else:
                _set_scaled(rows[source], sums.weight[term], rows[row])
                is_reached[source] = True
