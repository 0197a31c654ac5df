"""Decide whether a comma or a point in a number marks its decimals or its thousands."""

import re
from collections.abc import Callable

import numpy as np

from dataprep.tables.reading import Reading
from estimation.errors import InputError
from estimation.tables.headings import may_be_negative

Columns = dict[str, list[str]]  # each column's distinct cells

_DECIMAL = {mark: re.compile(rf"[-+]?\d*[{mark}]\d+(?:[eE][-+]?\d+)?") for mark in ",."}
_LIKE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
#: Numbers with this mark between their thousands, such as 1,329.4 and 1.329,4.
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"),
}
_OTHER = {",": ".", ".": ","}


def with_decimal_points(
    columns: Columns, delimiter: str, reading: Reading, line_of: Callable[[str, int], int]
) -> Columns:
    """The cells with no marks of thousands, and with points for decimals. `line_of` finds a column's nth cell."""
    stated = reading.options.decimal
    columns = {name: _ungrouped(cells, stated) for name, cells in columns.items()}
    mark: str | None = stated
    if mark is None and delimiter:
        mark = _Marks(columns, delimiter, reading, line_of).decimal()
    if mark != ",":
        return columns
    return {name: [_with_point(cell) for cell in cells] for name, cells in columns.items()}


def _with_point(cell: str) -> str:
    return cell.replace(",", ".") if _DECIMAL[","].fullmatch(cell) else cell


def _ungrouped(cells: list[str], decimal: str | None) -> list[str]:
    """Without its marks of thousands, if the user or a number with two marks shows them, and no other belies it."""
    column = " ".join(cells)
    for mark in _OTHER[decimal] if decimal else ",.":
        if mark not in column or not all(_GROUPED[mark].fullmatch(cell) for cell in cells if mark in cell):
            continue
        if decimal or re.search(r"[.,]\d+[.,]", column):
            return [cell.replace(mark, "") for cell in cells]
    return cells


class _Marks:
    """The evidence of a table's numbers. 1,234 and 1.234 are each either a thousand or near one."""

    def __init__(self, columns: Columns, delimiter: str, reading: Reading, line_of: Callable[[str, int], int]) -> None:
        self._columns = columns
        self._delimiter = delimiter
        self._reading = reading
        self._line_of = line_of

    def decimal(self) -> str:
        commas, points = self._marked(","), self._marked(".")
        sure_commas, sure_points = self._is_sure(commas), self._is_sure(points)
        if commas and points:
            raise self._mixture(commas, points)
        if commas and not sure_commas and self._delimiter != ";":
            raise self._refusal(*commas[0])
        if points and not sure_points and self._delimiter == ";":
            raise self._refusal(*points[0])
        mark = "," if commas else "."
        for name in self._columns:
            self._check_column(name, mark, is_sure=sure_commas or sure_points)
        return mark

    def _marked(self, mark: str) -> list[tuple[str, str]]:
        """Each number with this mark, and its column. One that is sure to be a decimal speaks for its column."""
        marked = []
        for name, cells in self._columns.items():
            if mark not in "".join(cells):
                continue
            for cell in cells:
                if mark in cell and _DECIMAL[mark].fullmatch(cell):
                    marked.append((name, cell))
                    if not _LIKE_THOUSANDS.fullmatch(cell):
                        break
        return marked

    def _is_sure(self, marked: list[tuple[str, str]]) -> bool:
        return not all(_LIKE_THOUSANDS.fullmatch(cell) for _, cell in marked)

    def _check_column(self, name: str, mark: str, *, is_sure: bool) -> None:
        """Read as decimals, 17,872 and 15,116 would be far smaller than their neighbour 980.

        `is_sure` says that a number elsewhere in the table has this mark for its decimals.
        """
        cells = self._columns[name]
        if may_be_negative(name) or not all(_LIKE_THOUSANDS.fullmatch(cell) for cell in cells if mark in cell):
            return
        if not (marked := [cell for cell in cells if mark in cell]):
            return
        as_decimals = np.abs([float(cell.replace(",", ".")) for cell in marked])
        whole = np.array([float(cell) for cell in cells if cell.isdecimal() and cell.strip("0")])
        if (whole >= 10_000).any():  # it would have had a mark of thousands too
            return
        times_larger = whole / np.median(as_decimals) if whole.size else np.ones(1)
        are_larger = np.median(times_larger) > 3
        are_far_larger = times_larger.min() > 10
        # Commas mostly part the cells where points mark the decimals.
        is_usual = self._delimiter == ","
        if not is_sure and (are_far_larger or (are_larger and not is_usual)):
            raise self._refusal(name, marked[0])
        are_all_larger = times_larger.min() > 3 and len(marked) > 1
        if are_far_larger or are_all_larger or not (is_sure or is_usual):
            self._reading.notes.append(
                f'{self._reading.path.name}, column "{name}": the mark in "{marked[0]}" is read as for decimals, but '
                f"could be for thousands. {self._choice(mark)}"
            )

    def _refusal(self, name: str, cell: str) -> InputError:
        mark = "," if "," in cell else "."
        return InputError(
            f'{self._place(name, cell)}: it is not clear whether the mark in "{cell}" is for decimals or thousands. '
            f"{self._choice(mark)}"
        )

    def _mixture(self, commas: list[tuple[str, str]], points: list[tuple[str, str]]) -> InputError:
        if not self._is_sure(commas):
            return self._refusal(*commas[0])
        if not self._is_sure(points):
            return self._refusal(*points[0])
        comma, point = (next(each for each in marked if self._is_sure([each])) for marked in (commas, points))
        return InputError(
            f'{self._place(*comma)}: "{comma[1]}" has a decimal comma, but "{point[1]}" in column "{point[0]}" has a '
            f"decimal point. Use one mark, or read both with {self._reading.setting('decimal', ',')}."
        )

    def _place(self, name: str, cell: str) -> str:
        line = self._line_of(name, self._columns[name].index(cell))
        return f'{self._reading.path}, line {line}, column "{name}"'

    def _choice(self, mark: str) -> str:
        for_decimals = self._reading.setting("decimal", mark)
        for_thousands = self._reading.setting("decimal", _OTHER[mark])
        return f"For decimals, use {for_decimals}; for thousands, use {for_thousands}."
