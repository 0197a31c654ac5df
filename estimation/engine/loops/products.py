"""Products with a sparse matrix that is stored row by row."""

from estimation.engine.loops.compiling import Floats, Integers, Loop, Places, at, helper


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


@helper
def _place_of(column: int, columns: Integers, first: int, last: int) -> int:
    """Among the sorted columns from `first` to `last`, one of which it is."""
    while first < last:
        middle = (first + last) // 2
        if columns[at(middle)] < column:
            first = middle + 1
        else:
            last = middle
    return first


@Loop
def symmetric_forms(
    edges: Integers,
    columns: Integers,
    entries: Floats,
    lower_edges: Integers,
    lower_columns: Integers,
    lower_entries: Floats,
    forms: Floats,
) -> None:
    """g' W g for each row g of the first matrix. The second is W's lower triangle, with every pair that a row has."""
    for vector in range(len(forms)):
        form = 0.0
        for entry in range(edges[vector], edges[vector + 1]):
            row = columns[at(entry)]
            place = lower_edges[at(row)]
            diagonal = lower_edges[at(row + 1)] - 1
            across = entries[at(entry)] * lower_entries[at(diagonal)] / 2
            for earlier in range(edges[vector], entry):
                place = _place_of(columns[at(earlier)], lower_columns, place, diagonal)
                across += entries[at(earlier)] * lower_entries[at(place)]
            form += 2 * entries[at(entry)] * across
        forms[vector] = form
