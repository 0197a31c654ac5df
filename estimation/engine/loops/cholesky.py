"""The supernodal Cholesky factor H = L L', and the entries of the inverse that lie on its pattern.

A supernode is a run of columns of L that have the same rows. It is stored as one dense *panel*, row by row: the
triangle of its own columns, and then the rows below. Large panels go to BLAS, and small ones to plain loops.
"""

import math
from typing import NamedTuple

from estimation.engine.loops import blas
from estimation.engine.loops.blas import ANY_DIAGONAL, AS_IT_IS, LEFT, RIGHT, TRANSPOSED, UPPER
from estimation.engine.loops.compiling import Floats, Integers, Loop, Places, at, helper, inlined, summing_helper

#: Below this many multiplications, a call to BLAS takes longer than the arithmetic.
_SMALL = 3000
#: A shorter sum is quicker a term at a time.
_LONG = 12


class Supernodes(NamedTuple):
    """Supernode s has what lies from edge s to edge s + 1: columns, `rows`, cells of the factor, and links.

    The rows below a supernode are columns of later ones. A link leads to one of those, its `target`, and covers the
    rows from `link_first` on. The places of these rows in the target's panel are in `places`, from `link_places` on.
    """

    column_edges: Integers
    row_edges: Integers
    cell_edges: Integers
    link_edges: Integers
    rows: Places
    target: Integers
    link_first: Integers
    link_places: Integers
    places: Places


@helper
def shape_of(supernodes: Supernodes, own: int) -> tuple[int, int]:
    """The number of its columns, and of the rows below them."""
    width = supernodes.column_edges[own + 1] - supernodes.column_edges[own]
    return width, supernodes.row_edges[own + 1] - supernodes.row_edges[own] - width


@inlined
def panel_of(supernodes: Supernodes, own: int, cells: Floats) -> Floats:
    return cells[supernodes.cell_edges[own] : supernodes.cell_edges[own + 1]]


@summing_helper
def _long_dot(left: Floats, left_start: int, right: Floats, right_start: int, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += left[at(left_start + i)] * right[at(right_start + i)]
    return total


@helper
def dot(left: Floats, left_start: int, right: Floats, right_start: int, count: int) -> float:
    if count >= _LONG:
        return _long_dot(left, left_start, right, right_start, count)
    total = 0.0
    for i in range(count):
        total += left[at(left_start + i)] * right[at(right_start + i)]
    return total


@helper
def _is_small(width: int, n_below: int) -> bool:
    return width * (width + n_below) ** 2 < _SMALL


@helper
def _factor_small(panel: Floats, width: int, n_below: int, update: Floats) -> bool:
    for column in range(width):
        own = column * width
        pivot = panel[at(own + column)] - dot(panel, own, panel, own, column)
        if not pivot > 0:
            return False
        root = math.sqrt(pivot)
        panel[at(own + column)] = root
        over_root = 1 / root
        for row in range(column + 1, width + n_below):
            cell = at(row * width + column)
            panel[cell] = (panel[cell] - dot(panel, row * width, panel, own, column)) * over_root
    for i in range(n_below):
        for j in range(i + 1):
            update[at(i * n_below + j)] = dot(panel, (width + i) * width, panel, (width + j) * width, width)
    return True


@helper
def _factor_large(panel: Floats, width: int, n_below: int, update: Floats) -> bool:
    if blas.potrf((UPPER, width, panel, width)):
        return False
    if n_below:
        below = panel[width * width :]
        blas.trsm((LEFT, UPPER, TRANSPOSED, ANY_DIAGONAL, width, n_below, 1.0, panel, width, below, width))
        blas.syrk((UPPER, TRANSPOSED, n_below, width, 1.0, below, width, 0.0, update, n_below))
    return True


@helper
def _exchange(supernodes: Supernodes, own: int, cells: Floats, square: Floats, subtracts: bool) -> None:
    """Subtract the lower triangle of a square over the rows below a supernode from later panels, or else read it."""
    n_below = shape_of(supernodes, own)[1]
    last_link = supernodes.link_edges[own + 1] - 1
    for link in range(supernodes.link_edges[own], last_link + 1):
        target = supernodes.target[link]
        width = shape_of(supernodes, target)[0]
        places = supernodes.link_places[link]
        first = supernodes.link_first[link]
        stop = n_below if link == last_link else supernodes.link_first[link + 1]
        for row in range(first, n_below):
            in_cells = supernodes.cell_edges[target] + supernodes.places[at(places + row - first)] * width
            in_square = row * n_below + first
            for j in range(min(row + 1, stop) - first):
                cell = at(in_cells + supernodes.places[at(places + j)])
                if subtracts:
                    cells[cell] -= square[at(in_square + j)]
                else:
                    square[at(in_square + j)] = cells[cell]


@Loop
def factor(supernodes: Supernodes, cells: Floats, square: Floats) -> bool:
    """Turn the matrix in the cells into its factor, and say whether it is positive definite."""
    for own in range(len(supernodes.column_edges) - 1):
        width, n_below = shape_of(supernodes, own)
        panel = panel_of(supernodes, own, cells)
        if _is_small(width, n_below):
            is_positive = _factor_small(panel, width, n_below, square)
        else:
            is_positive = _factor_large(panel, width, n_below, square)
        if not is_positive:
            return False
        _exchange(supernodes, own, cells, square, True)
    return True


@helper
def _invert_small(panel: Floats, width: int, n_below: int, square: Floats, work: Floats, out: Floats) -> None:
    """A column at a time, on the whole symmetric matrix over the panel's rows."""
    height = width + n_below
    front = work[height:]
    for i in range(n_below):
        for j in range(i + 1):
            entry = square[at(i * n_below + j)]
            front[at((width + i) * height + width + j)] = entry
            front[at((width + j) * height + width + i)] = entry
    for column in range(width - 1, -1, -1):
        over_pivot = 1 / panel[column * width + column]
        later = column + 1
        for row in range(later, height):
            work[at(row)] = -panel[at(row * width + column)] * over_pivot
        for row in range(later, height):
            entry = dot(front, row * height + later, work, later, height - later)
            front[at(row * height + column)] = entry
            front[at(column * height + row)] = entry
            out[at(row * width + column)] = entry
        entry = over_pivot**2 + dot(front, column * height + later, work, later, height - later)
        front[column * height + column] = entry
        out[column * width + column] = entry


@helper
def _invert_large(panel: Floats, width: int, n_below: int, square: Floats, work: Floats, out: Floats) -> None:
    """With Y = L21 inv(L11), the inverse Z has Z21 = -Z22 Y and Z11 = inv(L11 L11') - Y' Z21."""
    top = width * width
    for cell in range(top):
        out[cell] = panel[cell]
    blas.potri((UPPER, width, out, width))
    if not n_below:
        return
    below = panel[top:]
    for cell in range(len(below)):
        work[cell] = below[cell]
    blas.trsm((LEFT, UPPER, AS_IT_IS, ANY_DIAGONAL, width, n_below, 1.0, panel, width, work, width))
    blas.symm((RIGHT, UPPER, width, n_below, -1.0, square, n_below, work, width, 0.0, out[top:], width))
    blas.gemm((AS_IT_IS, TRANSPOSED, width, width, n_below, -1.0, work, width, out[top:], width, 1.0, out, width))


@Loop
def invert(supernodes: Supernodes, cells: Floats, count: int, square: Floats, work: Floats, inverse: Floats) -> None:
    """Takahashi's recursion, backwards over the first `count` supernodes. `inverse` starts at zero."""
    for own in range(count - 1, -1, -1):
        width, n_below = shape_of(supernodes, own)
        panel = panel_of(supernodes, own, cells)
        out = panel_of(supernodes, own, inverse)
        _exchange(supernodes, own, inverse, square, False)
        if _is_small(width, n_below):
            _invert_small(panel, width, n_below, square, work, out)
        else:
            _invert_large(panel, width, n_below, square, work, out)
