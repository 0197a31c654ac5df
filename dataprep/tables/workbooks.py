"""Read one sheet of a workbook as numbered rows of text cells."""

import io
import struct
import zipfile
from pathlib import Path
from xml.parsers.expat import ExpatError

from dataprep.tables.extents import Extent, xls_extents, zipped_extents
from dataprep.tables.reading import Reading
from dataprep.tables.rows import Row
from estimation.errors import InputError, suggest

XLS_MARK = b"\xd0\xcf\x11\xe0"


def is_workbook(members: dict[str, bytes]) -> bool:
    return any(name.lower().endswith((".xml", ".bin")) for name in members)


def workbook_rows(book: bytes | dict[str, bytes], reading: Reading) -> list[Row]:
    """`book` is an xls file, or the members of a zipped workbook."""
    from python_calamine import CalamineError, CalamineWorkbook

    path, sheet = reading.path, reading.options.sheet
    for extent in _extents(book, path, sheet):
        if extent.problem:
            raise InputError(f"{path}: {extent.problem}")
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(book) if isinstance(book, bytes) else _zipped(book))
        if sheet is not None and sheet not in workbook.sheet_names:
            raise InputError(f'{path}: there is no sheet "{sheet}". {suggest(sheet, workbook.sheet_names)}')
        names = workbook.sheet_names if sheet is None else [sheet]
        filled, chosen = [], None
        for name in names:
            if (each := workbook.get_sheet_by_name(name, load_merged_cells=False)).height:
                filled.append(name)
                chosen = each
    except CalamineError as error:
        raise _unreadable(path, error) from None
    if len(filled) > 1:
        raise reading.several("the workbook has several sheets", filled)
    if chosen is None:
        return []
    mark = reading.options.decimal or "."
    rows = (tuple([_cell_text(cell, mark) for cell in row]) for row in chosen.to_python(skip_empty_area=False))
    return [(number, cells) for number, cells in enumerate(rows, 1) if "".join(cells).strip()]


def _extents(book: bytes | dict[str, bytes], path: Path, sheet: str | None) -> list[Extent]:
    try:
        return xls_extents(book) if isinstance(book, bytes) else zipped_extents(book, sheet)
    except (ExpatError, ValueError, LookupError, OSError, RecursionError, OverflowError, struct.error) as error:
        raise _unreadable(path, error) from None


def _zipped(members: dict[str, bytes]) -> io.BytesIO:
    """Packed anew, so that the library reads the very bytes that were measured."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    content.seek(0)
    return content


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: this workbook cannot be opened ({str(error)[:200]}). Save it again, or as CSV.")


def _cell_text(cell: object, decimal_mark: str) -> str:
    """A true number gets the mark that the user gave for those stored as text, so 1.234 never becomes a thousand."""
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return str(cell).replace(".", decimal_mark)
