"""Turn columns of text into numbers where that is beyond doubt."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dataprep.tables.codes import are_areas, are_codes
from dataprep.tables.marks import with_decimal_points
from dataprep.tables.reading import Reading
from estimation.tables import spellings
from estimation.tables.headings import names_a_quantity, plain_name

_MISSING = {"", ".", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?"}
_MISSING |= {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[^\S\n]\d{3})+(?:[.,]\d+)?")  # 1 329,4
#: Signs that look like plain ones: the full-width forms of East Asian keyboards, and those of typeset text.
_LOOK_ALIKES = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LOOK_ALIKES |= {ord("\N{MINUS SIGN}"): ord("-"), ord("\N{NO-BREAK SPACE}"): ord(" ")}


def typed(cells: pd.DataFrame, delimiter: str, reading: Reading) -> pd.DataFrame:
    """Numbers where a whole column is numbers or missing, and trimmed text elsewhere."""
    # Work on each column's distinct values: a logbook repeats most of them.
    codes, distinct = {}, {}
    for name in cells.columns:
        codes[name], unique = pd.factorize(cells[name])
        distinct[name] = _cleaned(unique.tolist(), _missing_codes(name, reading))
    labels = {name for name in distinct if _is_named(name, reading.options.labels) or are_codes(name, distinct[name])}

    def line_of(name: str, place: int) -> int:
        return cells.index[codes[name] == place][0]

    # An area such as 27.4 is no evidence of the table's decimal mark.
    measured = {name: text for name, text in distinct.items() if name not in labels and not are_areas(name, text)}
    distinct |= with_decimal_points(measured, delimiter, reading, line_of)

    columns, records = {}, {}
    for name, values in distinct.items():
        text = _as_text(values)
        numbers = pd.to_numeric(text, errors="coerce")
        if name in labels or not np.array_equal(pd.isna(numbers), pd.isna(text)):
            columns[name] = text[codes[name]]
            continue
        columns[name] = numbers[codes[name]]
        if record := spellings.record(text, numbers, codes[name], cells.index.to_numpy()):
            records[name] = record
    frame = pd.DataFrame(columns, index=cells.index)
    frame.attrs["spellings"] = records
    return frame


def cleaned_column(cells: pd.Series, name: str, reading: Reading) -> Any:
    """A column from a format that has types. Its text stays text, unless the heading names a quantity."""
    missing = _missing_codes(name, reading)
    is_label = _is_named(name, reading.options.labels)
    is_factor = isinstance(cells.dtype, pd.CategoricalDtype)
    if pd.api.types.is_datetime64_any_dtype(cells) or pd.api.types.is_bool_dtype(cells):
        return cells.array
    if cells.dtype == np.float32:
        cells = cells.astype(str).astype(float)  # 27.1, and not 27.100000381
    if pd.api.types.is_numeric_dtype(cells) and not is_label:
        return cells.mask(cells.isin([_value(code) for code in missing])).to_numpy()

    codes, distinct = pd.factorize(cells)
    text = _as_text([*_cleaned([spellings.as_label(cell) for cell in distinct], missing), ""])
    if is_factor:
        return pd.Categorical(text[codes])  # a code of -1 reads the last
    numbers = pd.to_numeric(text, errors="coerce")
    if names_a_quantity(name) and not is_label and np.array_equal(pd.isna(numbers), pd.isna(text)):
        return pd.to_numeric(text[codes])
    return text[codes]


def plain(cell: str) -> str:
    """Text that looks the same is spelled the same, so that one vessel does not become two."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_LOOK_ALIKES)
    cell = cell.strip()
    return "".join(cell.split()) if _SPACED.fullmatch(cell) else cell


def is_empty(cell: Any) -> bool:
    return plain(cell).lower() in _MISSING if isinstance(cell, str) else bool(pd.isna(cell))


def _is_named(heading: str, names: Sequence[str]) -> bool:
    return plain_name(heading) in map(plain_name, names)


def _missing_codes(heading: str, reading: Reading) -> list[str]:
    return [code for column, code in reading.options.missing if column is None or _is_named(heading, [column])]


def _cleaned(cells: list[str], missing_codes: list[str]) -> list[str]:
    """With "" for whatever is missing. The code -999 stands for -999.0 too."""
    words = _MISSING | {code.lower() for code in missing_codes}
    if re.search(r"[^!-~]", "".join(cells)):  # most columns have no space or accent to mend
        cells = list(map(plain, cells))
    cells = ["" if cell.lower() in words else cell for cell in cells]
    if numbers := {_value(code) for code in missing_codes} - {None}:
        return ["" if _value(cell) in numbers else cell for cell in cells]
    return cells


def _value(cell: str) -> float | None:
    """Of a plain number with either decimal mark. 099 is a label, and 9,000 may be thousands."""
    if re.fullmatch(r"[-+]?(?:0|[1-9]\d*)(?:[.,]\d+)?", cell) and not re.fullmatch(r"\d{1,2}[.,]000", cell):
        return float(cell.replace(",", "."))
    return None


def _as_text(cells: list[str]) -> np.ndarray:
    return np.array([cell or np.nan for cell in cells], dtype=object)
