"""A sparse matrix, stored row by row, times a vector."""

from estimation.engine.loops.compiling import Floats, Loop, Places


@Loop
def multiply(edges: Places, columns: Places, entries: Floats, vector: Floats, out: Floats) -> None:
    for row in range(len(out)):
        total = 0.0
        for entry in range(edges[row], edges[row + 1]):
            total += entries[entry] * vector[columns[entry]]
        out[row] = total


@Loop
def multiply_transposed(edges: Places, columns: Places, entries: Floats, vector: Floats, out: Floats) -> None:
    """`out` starts at zero."""
    for row in range(len(vector)):
        for entry in range(edges[row], edges[row + 1]):
            out[columns[entry]] += entries[entry] * vector[row]
