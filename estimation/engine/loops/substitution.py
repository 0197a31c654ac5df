"""Solve with a supernodal Cholesky factor. The variables are in the factor's own order."""

from estimation.engine.loops import blas
from estimation.engine.loops.blas import ANY_DIAGONAL, AS_IT_IS, RIGHT, TRANSPOSED, UPPER
from estimation.engine.loops.cholesky import Supernodes, dot, panel_of, shape_of
from estimation.engine.loops.compiling import (
    Flags,
    Floats,
    Integers,
    Loop,
    Matrix,
    Places,
    at,
    helper,
    inlined,
)


@inlined
def _rows_of(supernodes: Supernodes, own: int) -> Places:
    return supernodes.rows[supernodes.row_edges[own] : supernodes.row_edges[own + 1]]


@helper
def _forward(supernodes: Supernodes, cells: Floats, own: int, x: Floats) -> None:
    """One supernode's part in solving L y = x."""
    width = shape_of(supernodes, own)[0]
    panel = panel_of(supernodes, own, cells)
    rows = _rows_of(supernodes, own)
    first = supernodes.column_edges[own]
    for row in range(width):
        known = dot(panel, row * width, x, first, row)
        x[at(first + row)] = (x[at(first + row)] - known) / panel[at(row * width + row)]
    for row in range(width, len(rows)):
        x[rows[at(row)]] -= dot(panel, row * width, x, first, width)


@helper
def _backward(supernodes: Supernodes, cells: Floats, own: int, x: Floats) -> None:
    """And in solving L' y = x."""
    width = shape_of(supernodes, own)[0]
    panel = panel_of(supernodes, own, cells)
    rows = _rows_of(supernodes, own)
    first = supernodes.column_edges[own]
    for column in range(width - 1, -1, -1):
        known = 0.0
        for row in range(len(rows) - 1, column, -1):  # the value found last is needed last
            known += panel[at(row * width + column)] * x[rows[at(row)]]
        x[at(first + column)] = (x[at(first + column)] - known) / panel[at(column * width + column)]


@Loop
def solve_one(supernodes: Supernodes, cells: Floats, x: Floats) -> None:
    count = len(supernodes.column_edges) - 1
    for own in range(count):
        _forward(supernodes, cells, own, x)
    for own in range(count - 1, -1, -1):
        _backward(supernodes, cells, own, x)


@Loop
def solve_backward(supernodes: Supernodes, cells: Floats, x: Floats) -> None:
    """L' y = x alone."""
    for own in range(len(supernodes.column_edges) - 2, -1, -1):
        _backward(supernodes, cells, own, x)


@Loop
def solve_many(supernodes: Supernodes, cells: Floats, x: Matrix, work: Matrix) -> None:
    """For each column of x. `work` has as many columns, and room for the rows below any supernode."""
    count = len(supernodes.column_edges) - 1
    k = x.shape[1]
    for own in range(count):
        width, n_below = shape_of(supernodes, own)
        panel = panel_of(supernodes, own, cells)
        solved = x[supernodes.column_edges[own]]
        blas.trsm((RIGHT, UPPER, AS_IT_IS, ANY_DIAGONAL, k, width, 1.0, panel, width, solved, k))
        blas.gemm((AS_IT_IS, AS_IT_IS, k, n_below, width, 1.0, solved, k, panel[width**2 :], width, 0.0, work, k))
        rows = _rows_of(supernodes, own)[width:]
        for row in range(n_below):
            for column in range(k):
                x[rows[row], column] -= work[row, column]
    for own in range(count - 1, -1, -1):
        width, n_below = shape_of(supernodes, own)
        panel = panel_of(supernodes, own, cells)
        rows = _rows_of(supernodes, own)[width:]
        for row in range(n_below):
            for column in range(k):
                work[row, column] = x[rows[row], column]
        solved = x[supernodes.column_edges[own]]
        blas.gemm((AS_IT_IS, TRANSPOSED, k, width, n_below, -1.0, work, k, panel[width**2 :], width, 1.0, solved, k))
        blas.trsm((RIGHT, UPPER, TRANSPOSED, ANY_DIAGONAL, k, width, 1.0, panel, width, solved, k))


@helper
def _form_within(supernodes: Supernodes, inverse: Floats, supernode_of: Integers, rows: Places, x: Floats) -> float:
    """x' Z x over these rows, all of whose pairs lie on the factor's pattern."""
    form = 0.0
    for first in range(len(rows)):
        column = rows[first]
        if x[column] == 0:
            continue
        own = supernode_of[column]
        width = shape_of(supernodes, own)[0]
        own_rows = _rows_of(supernodes, own)
        place = column - supernodes.column_edges[own]
        entries = panel_of(supernodes, own, inverse)[place:]
        across = entries[place * width] * x[column] / 2
        for row in rows[first + 1 :]:
            if x[row] != 0:
                while own_rows[place] != row:
                    place += 1
                across += entries[place * width] * x[row]
        form += 2 * x[column] * across
    return form


@helper
def _count_nonzero(x: Floats, rows: Places) -> int:
    count = 0
    for row in rows:
        count += x[row] != 0
    return count


@Loop
def quadratic_forms(
    supernodes: Supernodes,
    cells: Floats,
    inverse: Floats,
    supernode_of: Integers,
    edges: Integers,
    variables: Integers,
    entries: Floats,
    x: Floats,
    is_waiting: Flags,
    forms: Floats,
) -> None:
    """g' inv(H) g for each row g of a sparse matrix. The last three arrays start at zero.

    A row goes through forward substitution only until all that is left of it lies among one supernode's rows. The
    inverse then finishes it, so a row that is local in time costs about the same however long the series is.
    """
    for vector in range(len(forms)):
        remaining = 0
        first = len(is_waiting)
        for entry in range(edges[vector], edges[vector + 1]):
            x[variables[entry]] = entries[entry]
            remaining += entries[entry] != 0
            is_waiting[supernode_of[variables[entry]]] = True
            first = min(first, supernode_of[variables[entry]])
        for own in range(first, len(is_waiting)):
            if not is_waiting[own]:
                continue
            is_waiting[own] = False
            if remaining == 0:
                continue
            rows = _rows_of(supernodes, own)
            remaining -= _count_nonzero(x, rows)
            if remaining == 0:
                forms[vector] += _form_within(supernodes, inverse, supernode_of, rows, x)
                for row in rows:
                    x[row] = 0
                continue
            _forward(supernodes, cells, own, x)
            width = shape_of(supernodes, own)[0]
            for row in rows[:width]:
                forms[vector] += x[row] ** 2
                x[row] = 0
            for row in rows[width:]:
                remaining += x[row] != 0
                is_waiting[supernode_of[row]] = True
