"""Turn columns of text into numbers where that is beyond doubt."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from dataprep.tables.codes import are_codes
from estimation.errors import InputError
from estimation.tables import spellings

_MISSING = {"", ".", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?"}
_MISSING |= {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"}
_COMMA = r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?"
_POINT = r"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?"
_LIKE_THOUSANDS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[^\S\n]\d{3})+(?:[.,]\d+)?")  # 1 329,4
#: Numbers with this mark between their thousands, such as 1,329.4 and 1.329,4.
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"),
}
#: Signs that look like plain ones: the full-width forms of East Asian keyboards, and those of typeset text.
_LOOK_ALIKES = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LOOK_ALIKES |= {ord("\N{MINUS SIGN}"): ord("-"), ord("\N{NO-BREAK SPACE}"): ord(" ")}


def typed(cells: pd.DataFrame, delimiter: str, path: Path, labels: Collection[str]) -> pd.DataFrame:
    """Numbers where a whole column is numbers or missing, and trimmed text elsewhere."""
    # Work on each column's distinct values: a logbook repeats most of them.
    factorized = {name: pd.factorize(cells[name]) for name in cells.columns}
    distinct = {name: _cleaned(values) for name, (_, values) in factorized.items()}
    decimal_comma = bool(delimiter) and _has_decimal_commas(distinct, cells, delimiter, path)
    columns, records = {}, {}
    for name, values in distinct.items():
        text = values.where(~_matches(values, _COMMA), values.str.replace(",", ".")) if decimal_comma else values
        numbers = pd.to_numeric(text, errors="coerce")
        is_numeric = (numbers.isna() == text.isna()).all()
        codes, _ = factorized[name]
        if name in labels or not is_numeric or are_codes(name, list(text.dropna())):
            columns[name] = text.to_numpy()[codes]
            continue
        columns[name] = numbers.to_numpy()[codes]
        if record := spellings.record(text.to_numpy(), numbers.to_numpy(), codes, cells.index.to_numpy()):
            records[name] = record
    frame = pd.DataFrame(columns, index=cells.index)
    frame.attrs["spellings"] = records
    return frame


def plain(cell: str) -> str:
    """Text that looks the same is spelled the same, so that one vessel does not become two."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_LOOK_ALIKES)
    cell = cell.strip()
    return "".join(cell.split()) if _SPACED.fullmatch(cell) else cell


def _cleaned(cells: Iterable[str]) -> pd.Series:
    values = _ungrouped([plain(cell) for cell in cells])
    return pd.Series([np.nan if value.lower() in _MISSING else value for value in values], dtype=object)


def _ungrouped(column: list[str]) -> list[str]:
    """Without its marks of thousands, if a number with two marks shows what they are, and no other belies it."""
    for mark, pattern in _GROUPED.items():
        marked = [cell for cell in column if mark in cell and cell.lower() not in _MISSING]
        if all(map(pattern.fullmatch, marked)) and any(cell.count(",") + cell.count(".") > 1 for cell in marked):
            return [cell.replace(mark, "") for cell in column]
    return column


def _matches(values: pd.Series, pattern: str) -> np.ndarray:
    return values.fillna("").astype(str).str.fullmatch(pattern).to_numpy(dtype=bool)


def _has_decimal_commas(distinct: dict[str, pd.Series], cells: pd.DataFrame, delimiter: str, path: Path) -> bool:
    """Whether the comma is this table's decimal mark. 1,234 and 1.234 are each either a thousand or near one."""
    everything = pd.concat(distinct, names=["column", "rank"]).dropna()
    commas = everything[["," in value for value in everything]]
    commas = commas[_matches(commas, _COMMA)]
    if commas.empty and delimiter != ";":
        return False
    points = everything[_matches(everything, _POINT)]
    sure_commas, sure_points = (not _matches(values, _LIKE_THOUSANDS).all() for values in (commas, points))
    if points.empty and (sure_commas or delimiter == ";"):
        return True
    if commas.empty and sure_points:
        return False
    doubtful = points if commas.empty or (sure_commas and len(points) < len(commas)) else commas
    (column, rank), value = next(iter(doubtful.items()))
    line = cells.index[pd.factorize(cells[column])[0] == rank][0]
    raise InputError(
        f'{path}, line {line}, column "{column}": it is not clear whether the mark in "{value}" is for decimals or '
        "thousands. Save the table as comma-separated text, with decimal points and no thousands separators."
    )
