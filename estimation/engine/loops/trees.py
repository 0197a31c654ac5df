"""The elimination tree of a symmetric pattern, and what it tells of the Cholesky factor."""

from typing import NamedTuple

from estimation.engine.loops.compiling import Integers, Loop

#: A supernode may hold this many zeros, or this share of its entries, for the sake of fewer and larger blocks.
_SPARE_ZEROS = 16
_SPARE_SHARE = 0.15


class Lower(NamedTuple):
    """A lower triangle without its diagonal. Row i has the `columns` from `edges[i]` to `edges[i + 1]`."""

    edges: Integers
    columns: Integers


@Loop
def find_parents(lower: Lower, parents: Integers, shortcuts: Integers) -> None:
    """A column's parent is the row of its first entry in the factor. Both arrays start at -1, which marks a root."""
    for row in range(len(parents)):
        for column in lower.columns[lower.edges[row] : lower.edges[row + 1]]:
            while 0 <= shortcuts[column] < row:
                higher = shortcuts[column]
                shortcuts[column] = row
                column = higher
            if shortcuts[column] < 0:
                shortcuts[column] = row
                parents[column] = row


@Loop
def count_below(lower: Lower, parents: Integers, most_work: float, counts: Integers, seen_in: Integers) -> float:
    """Count each column's entries below the factor's diagonal, and return the sum of the counts' squares.

    A row of the factor has the columns on the paths from its own entries up the tree. This stops at `most_work`.
    """
    work = 0.0
    for row in range(len(parents)):
        seen_in[row] = row
        for column in lower.columns[lower.edges[row] : lower.edges[row + 1]]:
            while seen_in[column] != row:
                seen_in[column] = row
                work += 2 * counts[column] + 1
                counts[column] += 1
                column = parents[column]
        if work > most_work:
            break
    return work


@Loop
def number_by_branch(parents: Integers, sizes: Integers, positions: Integers) -> None:
    """New positions, in which each branch is in one piece and ends at its top. `sizes` starts at 1."""
    size = len(parents)
    for column in range(size):
        if 0 <= parents[column] < size:
            sizes[parents[column]] += sizes[column]
    # From here on, `sizes` holds the last position that a branch has yet to give out.
    last_for_roots = size - 1
    for column in range(size - 1, -1, -1):
        parent = parents[column]
        if 0 <= parent < size:
            positions[column] = sizes[parent]
            sizes[parent] -= sizes[column]
        else:
            positions[column] = last_for_roots
            last_for_roots -= sizes[column]
        sizes[column] = positions[column] - 1


@Loop
def group_columns(parents: Integers, counts: Integers, divide_at: int, supernode_of: Integers) -> None:
    """Join each column to its child just before it, for as long as that stores few zeros."""
    width = 0
    entries = 0
    supernode = -1
    for column in range(len(parents)):
        width += 1
        entries += counts[column] + 1
        stored = width * (width + 1) // 2 + width * counts[column]
        follows = column > 0 and column != divide_at and parents[column - 1] == column
        if not follows or stored - entries > max(_SPARE_ZEROS, _SPARE_SHARE * stored):
            supernode += 1
            width = 1
            entries = counts[column] + 1
        supernode_of[column] = supernode


@Loop
def list_rows(lower: Lower, supernode_of: Integers, parents: Integers, next_free: Integers, rows: Integers) -> None:
    """Write each supernode's rows in order from `next_free` on: its own columns, then the rows below them.

    Here `parents` is the tree of the supernodes, and `rows` starts at -1.
    """
    for row in range(len(supernode_of)):
        own = supernode_of[row]
        rows[next_free[own]] = row
        next_free[own] += 1
        for column in lower.columns[lower.edges[row] : lower.edges[row + 1]]:
            supernode = supernode_of[column]
            while rows[next_free[supernode] - 1] != row:
                rows[next_free[supernode]] = row
                next_free[supernode] += 1
                supernode = parents[supernode]
