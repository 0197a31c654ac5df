"""Split the text of an exchange file into its hauls (HH), lengths (HL) and aged fish (CA)."""

import csv
import io
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dataprep.surveys.datras.columns import (
    EXPECTED,
    REQUIRED,
    columns_of,
    delimiter_of,
    headings_of,
    is_header,
    places_of,
)
from dataprep.surveys.datras.records import Records, Source, counted

_NO_CELLS = " \t,;|"
_DATA_ROW = re.compile(r'\s*"?(HH|HL|CA)"?\s*[,;\t|]')


class Exchange(NamedTuple):
    hh: Records
    hl: Records
    ca: Records


def split_tables(text: str, path: Path) -> Exchange:
    """Each row is read by the header above it, so the tables may come in any order, and in several layouts."""
    lines = pd.Series(text.split("\n"), dtype=object)
    lines.index = pd.RangeIndex(1, len(lines) + 1)
    headers = lines[lines.map(is_header)]
    if headers.empty:
        raise Source(path, ".").error(
            "this is not a DATRAS exchange file, since no header has the column RecordType. "
            'Download the product "Exchange Data".'
        )
    source = Source(path, _decimal_mark(text, headers.iloc[0]))
    rows = _data_rows(lines.drop(headers.index), headers.index[0], source)

    header_above = np.searchsorted(headers.index, rows.index) - 1
    layouts, _ = pd.factorize(headers)
    parts = defaultdict(list)
    for layout in np.unique(layouts[header_above]):
        is_under = layouts[header_above] == layout
        record, cells = _table(rows[is_under], headers.iloc[header_above[is_under]], source)
        parts[record].append(cells)

    for record, meaning in {"HH": "hauls", "HL": "catches at length"}.items():
        if record not in parts:
            raise source.error(
                f"there are no {record} rows, which hold the {meaning}. "
                "Download HH, HL and CA together, or join their files end to end."
            )
    return Exchange(*(_joined(parts[record], record, source) for record in ("HH", "HL", "CA")))


def _decimal_mark(text: str, header: str) -> str:
    """Beside decimal points, a comma might be for thousands, so it is then not read at all."""
    if delimiter_of(header) == "," or re.search(r"\.(?<=[0-9]\.)[0-9]", text):
        return "."
    return ","


def _data_rows(lines: pd.Series, first_header: int, source: Source) -> pd.Series:
    lines = lines[np.array([bool(line.strip(_NO_CELLS)) for line in lines], dtype=bool)]
    is_title = lines.index < first_header
    for number, line in zip(lines.index[is_title], lines[is_title], strict=True):
        if _DATA_ROW.match(line):
            raise source.error("this row has no header above it. Add the one that starts with RecordType.", number)
    is_remark = is_title | np.array([line[0] == "#" for line in lines], dtype=bool)
    if is_remark.any():
        remarks = counted(int(is_remark.sum()), "line")
        source.note(f"{remarks} of titles or comments passed over (from line {lines.index[is_remark][0]}).")
    return lines[~is_remark]


def _table(rows: pd.Series, headers: pd.Series, source: Source) -> tuple[str, pd.DataFrame]:
    """The record type and the cells of rows whose headers are all the same. `headers` has one for each row."""
    delimiter = delimiter_of(headers.iloc[0])
    headings = headings_of(headers.iloc[0])
    header_line = headers.index[0]
    _check_widths(rows, headers, source)

    record_place = places_of("RecordType", headings)[0]
    first_row = next(csv.reader(rows.iloc[:1], delimiter=delimiter, skipinitialspace=True))
    record = first_row[record_place].strip().upper()
    if record not in REQUIRED:
        problem = f'the record type "{record[:40]}" is none of HH, HL and CA. Correct it, or remove the row.'
        raise source.error(problem, rows.index[0])

    places = {"RecordType": record_place} | _places(record, headings, header_line, source)
    spellings = {column: headings[place] for column, place in places.items()}
    source.headings |= dict.fromkeys(headers.index.unique(), spellings)
    by_place = pd.read_csv(
        io.BytesIO("\n".join(rows).encode()),
        sep=delimiter,
        header=None,
        usecols=list(places.values()),
        dtype=object,
        na_filter=False,
        skipinitialspace=True,
    )
    cells = by_place.rename(columns={place: column for column, place in places.items()})
    cells = cells.set_axis(rows.index).assign(header=headers.index)

    records = Records(cells, source)
    problem = f"is in a table of {record} rows. Correct it, or move the row under its own header."
    records.reject(~records.has("RecordType", record), "RecordType", problem)
    for column in columns_of(record):
        if column not in places:
            cells[column] = pd.Series("", cells.index, dtype=object)
    return record, cells


def _check_widths(rows: pd.Series, headers: pd.Series, source: Source) -> None:
    """A cell too few or too many would put every later value of its row in the wrong column."""
    delimiter = delimiter_of(headers.iloc[0])
    expected = len(headings_of(headers.iloc[0]))
    widths = _widths(rows, delimiter, source)
    # A spreadsheet pads all rows alike. An odd one has slipped, even if its last cells are empty.
    is_padded = (widths > expected) & (widths == np.bincount(widths).argmax())
    unpadded = rows[is_padded].map(lambda row: row.rstrip(delimiter + " "))
    widths[is_padded] = np.maximum(_widths(unpadded, delimiter, source), expected)
    if (is_wrong := widths != expected).any():
        row = int(np.argmax(is_wrong))
        raise source.error(
            f"this row has {counted(widths[row], 'cell')}, but its header on line {headers.index[row]} has {expected}. "
            "Correct the row, or download the file again.",
            rows.index[row],
        )


def _widths(rows: pd.Series, delimiter: str, source: Source) -> np.ndarray:
    widths = np.array([row.count(delimiter) + 1 for row in rows], dtype=np.int64)
    quoted = [(place, row) for place, row in enumerate(rows) if '"' in row]
    for place, row in quoted:
        try:
            [cells] = csv.reader([row], delimiter=delimiter, skipinitialspace=True, strict=True)
        except csv.Error:
            raise source.error("the quotes in this row do not pair up. Correct them.", rows.index[place]) from None
        widths[place] = len(cells)
    return widths


def _places(record: str, headings: list[str], header_line: int, source: Source) -> dict[str, int]:
    places = {}
    for column in columns_of(record):
        found = places_of(column, headings)
        if len(found) > 1:
            first, second = headings[found[0]], headings[found[1]]
            raise source.error(f'both "{first}" and "{second}" are the column "{column}". Remove one.', header_line)
        if found:
            places[column] = found[0]
        elif column in REQUIRED[record]:
            problem = f'this header of {record} rows has no column "{column}". Add or rename one, or download it again.'
            raise source.error(problem, header_line)
        elif column in EXPECTED[record]:
            source.note(f'the header on line {header_line} has no column "{column}", so its values are unknown.')
    return places


def _joined(parts: list[pd.DataFrame], record: str, source: Source) -> Records:
    if parts:
        cells = pd.concat(parts).sort_index()
    else:
        cells = pd.DataFrame(columns=[*columns_of(record), "header"], index=pd.Index([], dtype=np.int64), dtype=object)
    return Records(cells.set_axis(pd.Index(cells.index.to_numpy(), name="line")), source)
