"""Split a text file or a workbook into numbered rows of text cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from dataprep.tables.text import decode
from estimation.errors import InputError, suggest

Row = tuple[int, list[str]]  # a line number and its cells

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MAX_CELLS = 30_000_000


def split_rows(content: bytes, path: Path, sheet: str | None) -> tuple[list[Row], str]:
    """The rows that hold anything, and the delimiter, which is empty for a workbook."""
    if content.startswith(_WORKBOOK_MARKS):
        return _workbook_rows(content, path, sheet), ""
    if sheet is not None:
        raise InputError(f"{path}: this is not a workbook, so it has no sheets. Leave the sheet out.")
    text = decode(content, path)
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text):  # Excel's own hint
        text, delimiter = text[declared.end() - 1 :], declared[1]
    else:
        delimiter = max("\t;,| ", key=lambda candidate: _evidence(text[:20_000], candidate))
    rows: list[Row] = []
    try:
        rows.extend(_text_rows(text, delimiter, strict=True))
    except csv.Error as error:
        line = rows[-1][0] + 1 if rows else 1
        raise InputError(
            f"{path}, line {line}: the quotes from here on do not pair up ({error}). Correct them."
        ) from None
    return rows, delimiter


def _text_rows(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    elif strict and '" ' in text:
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    for cells in reader:
        if "".join(cells).strip():
            yield reader.line_num, cells


def _evidence(sample: str, delimiter: str) -> tuple[bool, float]:
    """How well a delimiter splits the first lines into equal numbers of cells. Spaces are the last resort."""
    try:
        rows = [
            cells
            for _, cells in islice(_text_rows(sample, delimiter, strict=False), 50)
            if not cells[0].startswith("#")
        ]
    except csv.Error:
        return False, 0
    width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (1, 0)
    # Decimal commas split the data evenly too, but leave no header of the same width.
    has_header = any(len(cells) >= max(width - 1, 2) and not re.search(r"[;\t]", "".join(cells)) for cells in rows)
    return width > 1 and has_header, count / max(len(rows), 1) - 0.5 * (delimiter == " ")


def _workbook_rows(content: bytes, path: Path, sheet: str | None) -> list[Row]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in workbook.sheet_names:
            raise InputError(f'{path}: there is no sheet "{sheet}". {suggest(sheet, workbook.sheet_names)}')
        names = workbook.sheet_names if sheet is None else [sheet]
        sheets = {name: workbook.get_sheet_by_name(name) for name in names}
    except CalamineError as error:
        raise InputError(f"{path}: this workbook cannot be opened ({error}). Save it again, or as CSV.") from None
    filled = [name for name, each in sheets.items() if each.height]
    if len(filled) > 1:
        raise InputError(
            f"{path}: the workbook has several sheets ({', '.join(filled)}). Name the one to read as the sheet."
        )
    if not filled:
        return []
    chosen = sheets[filled[0]]
    last_row, last_column = (place + 1 for place in chosen.end or (0, 0))
    if last_row * last_column > _MAX_CELLS:
        raise InputError(
            f"{path}: the sheet reaches to row {last_row} and column {last_column}, which is more than "
            f"{_MAX_CELLS:,} cells. Clear any stray cell beyond the table, or save it as CSV."
        )
    rows = ([_cell_text(cell) for cell in row] for row in chosen.to_python(skip_empty_area=False))
    return [(number, cells) for number, cells in enumerate(rows, 1) if "".join(cells).strip()]


def _cell_text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
