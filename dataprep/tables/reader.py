"""Read a table, in any format that we know, into a frame that remembers its file and lines."""

import datetime
import hashlib
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Literal

import pandas as pd

from dataprep.tables.cells import cleaned_column, plain, typed
from dataprep.tables.options import MissingCodes, ReadOptions
from dataprep.tables.outline import cells_of, without_totals
from dataprep.tables.packing import ZIP_MARK, unpacked, zip_members
from dataprep.tables.parquet import is_parquet, parquet_frame
from dataprep.tables.r_data import is_r_data, r_frame
from dataprep.tables.reading import Reading
from dataprep.tables.rows import Row, split_rows
from dataprep.tables.text import decode, read_bytes
from dataprep.tables.workbooks import XLS_MARK, is_workbook, workbook_rows
from estimation.errors import DataWarning, suggest
from estimation.settings import SettingError
from estimation.tables import Table
from estimation.tables.headings import plain_name
from estimation.tables.remedies import Interface
from estimation.tables.years import fishing_year

Codes = float | str | Sequence[float | str]

_OTHER_FORMATS = {
    b"ARROW1\0": "a Feather file",
    b"SQLite format 3\0": "an SQLite database",
    b"\0\1\0\0Standard ": "an Access database",
    b"%PDF-": "a PDF document",
    b"CDF\1": "a NetCDF file",
    b"CDF\2": "a NetCDF file",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"$FL2@": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | None = None,
    missing: Codes | Mapping[str, Codes] = (),
    labels: Sequence[str] = (),
    decimal: Literal[".", ","] | None = None,
    row_names: str | None = None,
    comments: bool = True,
    fishing_year: Literal["first", "last"] | None = None,
    date_origin: str | datetime.date | None = None,
) -> pd.DataFrame:
    """Read a table from delimited text, a workbook, Parquet, or R's .rds and .rda. Text may be compressed.

    The encoding, the delimiter and the decimal mark are found from the file. Titles, comments and empty rows are
    passed over; so are rows of units or totals, with a `DataWarning`. Codes such as 44E3 and 007 stay text.

    Parameters
    ----------
    path
        The file.
    sheet
        The sheet of a workbook, or the object in an R file, if there are several.
    missing
        Codes that mean missing: `-999`, `[-9, -99]`, or for single columns `{"age": 99}`.
    labels
        Columns to keep as text, whatever they hold.
    decimal
        The decimal mark, if a number such as 1,234 leaves it in doubt. The other mark is then for thousands.
    row_names
        The heading to give the first column, such as "year" or "age", if the file does not make it clear.
    comments
        False reads a row that starts with # as data.
    fishing_year
        Whether 2006/07 is its first year or its last. Unless this is set, the cells stay text and count as 2006.
    date_origin
        The day from which dates that are numbers count, such as R's "1970-01-01". By default, a spreadsheet's.

    Returns
    -------
    pandas.DataFrame
        Its index holds line numbers, so that a later error can point into the file.

    Examples
    --------
    >>> trips = read_table("trips.csv", missing={"depth": -999})  # doctest: +SKIP
    """
    options = ReadOptions.parse({name: value for name, value in locals().items() if name != "path"})
    return read_with(Path(path), options, "python")


def read_with(
    path: Path, options: ReadOptions, interface: Interface, *, also_missing: MissingCodes = ()
) -> pd.DataFrame:
    """Messages spell their remedies for the `interface`. `also_missing` may name columns of other tables."""
    reading = Reading(path, options.model_copy(update={"missing": options.missing + also_missing}), interface)
    content = read_bytes(path)
    frame = _frame(unpacked(content, path), reading)
    _check_named_columns(frame, options, path)
    if options.fishing_year:
        frame = _with_plain_years(frame, later=options.fishing_year == "last")

    frame.attrs |= {"source": str(path), "sha256": hashlib.sha256(content).hexdigest(), "interface": interface}
    frame.attrs |= {"notes": reading.notes, "total_lines": reading.total_lines, "headings": list(frame.columns)}
    if options.date_origin:
        frame.attrs["date_origin"] = str(options.date_origin)
    frame.attrs["codes_noticed"] = True
    for message in [*reading.notes, *_notices_of_codes(frame)]:
        warnings.warn(message, DataWarning, stacklevel=3)
    return frame


def check_columns_of_codes(missing: MissingCodes, frames: Iterable[pd.DataFrame]) -> None:
    """For codes that were given for several tables at once."""
    headings = sorted({heading for frame in frames for heading in frame.columns})
    for column, _ in missing:
        if column and plain_name(column) not in map(plain_name, headings):
            raise SettingError(("missing",), f'no table has a column "{column}". {suggest(column, headings)}')


def _frame(content: bytes, reading: Reading) -> pd.DataFrame:
    """A file is known by its first bytes, whatever its name."""
    path, sheet = reading.path, reading.options.sheet
    if content.startswith(XLS_MARK):
        return _from_rows(workbook_rows(content, reading), "", reading)
    if content.startswith(ZIP_MARK):
        members = zip_members(content, path)
        if is_workbook(members):
            return _from_rows(workbook_rows(members, reading), "", reading)
        content = _only_member(members, reading)
    if is_r_data(content):
        return _from_columns(r_frame(content, reading), reading)
    if sheet is not None:
        raise reading.error("this is not a workbook, so it has no sheets. Leave the sheet out.")
    if is_parquet(content):
        return _from_columns(parquet_frame(content, reading), reading)
    for mark, name in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise reading.error(f"this is {name}, which yearclass does not read. Save the table as CSV.")

    text = decode(content, path)
    rows, delimiter = split_rows(text, path)
    return _from_rows(rows, delimiter, reading, quoted_rows=_ends_with_named_row(text, delimiter))


def _only_member(members: dict[str, bytes], reading: Reading) -> bytes:
    names = [name for name in members if not name.startswith("__MACOSX/")]
    if len(names) != 1:
        raise reading.error(f"this archive holds {len(names)} files. Unpack it, and name the one that is the table.")
    return members[names[0]]


def _ends_with_named_row(text: str, delimiter: str) -> bool:
    """R quotes a row's name, and not its numbers."""
    last_line = text[-10_000:].rstrip().rpartition("\n")[2]
    return bool(re.match(rf'"[^"]*".*{re.escape(delimiter)}(?:-?\d|NA)', last_line))


def _from_rows(rows: list[Row], delimiter: str, reading: Reading, *, quoted_rows: bool = False) -> pd.DataFrame:
    cells, header_line = cells_of(rows, reading, quoted_rows=quoted_rows)
    frame = typed(cells, delimiter, reading)
    unnamed = [name for number, name in enumerate(frame.columns, 1) if name == f"column {number}"]
    frame = frame.drop(columns=[name for name in unnamed if frame[name].isna().all()])
    frame.attrs["header_line"] = header_line
    return frame


def _from_columns(stored: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Formats that have types have no lines, so their rows are numbered from 1."""
    if stored.empty:
        raise reading.error("there are no rows of data.")
    stored = stored.set_axis(reading.headings([plain(str(name)) for name in stored.columns]), axis=1)
    stored = without_totals(stored.set_axis(pd.RangeIndex(1, len(stored) + 1, name="row")), reading)
    return pd.DataFrame({name: cleaned_column(stored[name], name, reading) for name in stored.columns}, stored.index)


def _check_named_columns(frame: pd.DataFrame, options: ReadOptions, path: Path) -> None:
    present = set(map(plain_name, frame.columns))
    named = {"missing": [column for column, _ in options.missing if column], "labels": options.labels}
    for key, columns in named.items():
        for column in columns:
            if plain_name(column) not in present:
                problem = f'{path} has no column "{column}". {suggest(column, frame.columns)}'
                raise SettingError((key,), problem)


def _with_plain_years(frame: pd.DataFrame, *, later: bool) -> pd.DataFrame:
    """With one year for each pair such as 2006/07, in headings and in cells."""

    def one_year(cell: object) -> object:
        first = fishing_year(cell)
        return cell if first is None else first + later

    for name in frame.columns:
        if any(map(fishing_year, frame[name].unique())):
            frame[name] = frame[name].astype(object).map(one_year).infer_objects()
    return frame.rename(columns=lambda heading: str(one_year(heading)))


def _notices_of_codes(frame: pd.DataFrame) -> list[str]:
    """For every column. A result repeats only those for the columns that it uses, as they then are."""
    table = Table(frame, "")
    earlier = len(table.notes)
    for column in table.frame.columns:
        table.notice_codes(column)
    return table.notes[earlier:]
