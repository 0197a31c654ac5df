"""Read a CSV, TSV, whitespace or Excel table into a frame that remembers its file and lines."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from dataprep.tables.cells import plain, typed
from dataprep.tables.rows import Row, split_rows
from dataprep.tables.text import read_bytes
from estimation.errors import InputError


def read_table(path: str | PathLike[str], *, sheet: str | None = None, labels: Sequence[str] = ()) -> pd.DataFrame:
    """Read a table, whatever its encoding, delimiter and decimal mark.

    Titles above the header, comment lines that start with #, and empty rows are passed over. The index holds
    line numbers, so that a later error can point into the file.
    """
    path = Path(path)
    content = read_bytes(path)
    rows, delimiter = split_rows(content, path, sheet)
    rows = [row for row in rows if not _is_comment(row[1])]
    if not rows:
        raise InputError(f"{path}: the file is empty. It needs a header and rows of data.")
    first = _header_position(rows)
    (header_line, header), body = rows[first], rows[first + 1 :]
    names = [plain(name) for name in header[: _filled_width(header)]]
    columns = [name or f"column {number}" for number, name in enumerate(names, 1)]
    repeated = [name for name, count in Counter(columns).items() if count > 1]
    if repeated:
        raise InputError(f'{path}, line {header_line}: two columns are named "{repeated[0]}". Rename one.')
    if not body:
        raise InputError(f"{path}, line {header_line}: there are no rows of data below the header.")
    for line, cells in body:
        if len(cells) == len(names):
            continue
        if len(cells) < len(names) or _filled_width(cells) > len(names):
            raise InputError(
                f"{path}, line {line}: this row has {len(cells)} cells, but the header on line {header_line} has "
                f"{len(names)}. Give it one cell for each column, or start the line with # if it is a note."
            )
        del cells[len(names) :]
    index = pd.Index([line for line, _ in body], name="line")
    frame = typed(pd.DataFrame([cells for _, cells in body], index, columns, dtype=object), delimiter, path, labels)
    unnamed = [column for column in columns if column not in names]
    frame = frame.drop(columns=[column for column in unnamed if frame[column].isna().all()])
    frame.attrs |= {"source": str(path), "header_line": header_line, "sha256": hashlib.sha256(content).hexdigest()}
    return frame


def _is_comment(cells: list[str]) -> bool:
    """A line that starts with #, unless it is a row whose first cell does, such as #N/A or a haul's #12."""
    first = cells[0]
    return first.startswith("#") and (first[1:2] in ("", " ", "#") or _filled_width(cells) == 1)


def _filled_width(cells: list[str]) -> int:
    return max((position for position, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _header_position(rows: list[Row]) -> int:
    """The last row of the opening run without numbers that is as wide as the data; else the first row that wide."""
    counts = [sum(bool(cell.strip()) for cell in cells) for _, cells in rows[:100]]
    usual = Counter(counts[::-1]).most_common(1)[0][0]
    wide = [position for position, count in enumerate(counts) if count >= usual - (usual > 2)]
    header = wide[0]
    for position in wide:
        if any(cell.strip()[:1].isdigit() for cell in rows[position][1]):
            break
        if counts[position] >= counts[header] or len(rows[header][1]) != len(rows[-1][1]):
            header = position
    # A table of text alone gives no such sign of where its data begin.
    return wide[0] if header == wide[-1] else header
