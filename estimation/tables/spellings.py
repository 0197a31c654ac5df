"""Remember how a column's numbers were typed, in case they turn out to be labels such as 27.10.

A spelling is kept by its value, so it follows the cell through any filter or sort, and leaves a cell that is changed.
Only where one value was typed in two ways are the lines kept too. The record is JSON text, since pandas copies a
frame's `attrs` at every step, and writes them into Parquet files.
"""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

#: What `as_label` gives back unaided. 5.0 counts as 5, since programs write whole numbers in either way.
_ORDINARY = r"-?(?:0|[1-9]\d*)(?:\.\d*[1-9]|\.0+)?"
_UNUSUAL_LINE = re.compile(rf"\n(?!{_ORDINARY}\n)(.+)")


def as_label(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        return np.format_float_positional(cell, trim="-")
    return str(cell).strip()


def record(texts: np.ndarray, numbers: np.ndarray, codes: np.ndarray, lines: np.ndarray) -> str | None:
    """The record of a column whose distinct `texts` stand for `numbers`, and whose rows hold `texts[codes]`."""
    column = "\n".join(texts[pd.notna(numbers)])  # one search is far quicker than one for each cell
    if not (unusual := _UNUSUAL_LINE.findall(f"\n{column}\n")):
        return None
    is_unusual = pd.Series(texts, dtype=object).isin(unusual).to_numpy()
    has_twin = pd.Series(numbers).duplicated(keep=False).to_numpy() & np.isin(numbers, numbers[is_unusual])
    labels = texts.copy()
    for place in np.flatnonzero(has_twin & ~is_unusual):
        labels[place] = as_label(numbers[place])
    # Twins that differ only in the spaces around them are one spelling.
    ways = pd.Series(labels[has_twin]).groupby(numbers[has_twin]).nunique()
    is_shared = np.isin(numbers, ways.index[ways > 1])

    by_value = labels[is_unusual & ~is_shared].tolist()
    rows = is_shared[codes]
    by_line = {"lines": lines[rows].tolist(), "labels": labels[codes[rows]].tolist()}
    return json.dumps({"by_value": by_value} | by_line, separators=(",", ":"))


def has_leading_zero(column: str, records: Mapping[str, str]) -> bool:
    """Whether any of its numbers was typed as 07 is."""
    return bool(re.search(r'"0\d', records.get(column, "")))


class LostSpellingError(Exception):
    """One number was typed in the ways listed in `args`, and nothing now says which row had which."""


def as_typed(cells: pd.Series, lines: pd.Index | None, records: Mapping[str, str]) -> pd.Series:
    """The cells as text, with NaN where one is empty. `lines` are their lines in the file, if those are known."""
    codes, distinct = pd.factorize(cells)
    labels = np.array([*map(as_label, distinct), np.nan], dtype=object)[codes]  # a code of -1 reads the last
    typed = pd.Series(labels, cells.index, dtype=object, name=cells.name)
    if cells.name in records:
        return _respelled(typed, lines, json.loads(records[str(cells.name)]))

    # A column that was renamed or copied is known by having the same values on the same lines.
    for kept in map(json.loads, records.values()):
        if lines is not None and kept["lines"] and _is_unchanged(typed, lines, kept):
            return _respelled(typed, lines, kept)
    return typed


def _respelled(typed: pd.Series, lines: pd.Index | None, kept: dict[str, list]) -> pd.Series:
    by_value = {_ordinary(label): label for label in kept["by_value"]}
    respelled = typed.map(by_value).astype(object).where(typed.isin(by_value), typed)
    shared = typed.isin({_ordinary(label) for label in set(kept["labels"])}).to_numpy()
    if not shared.any():
        return respelled
    if lines is None or not _is_unchanged(typed[shared], lines[shared], kept):
        number = typed[shared].iloc[0]
        raise LostSpellingError(*sorted(label for label in set(kept["labels"]) if _ordinary(label) == number))
    respelled[shared] = _on_lines(lines[shared], kept).to_numpy()
    return respelled


def _is_unchanged(typed: pd.Series, lines: pd.Index, kept: dict[str, list]) -> bool:
    """Whether the values that were typed in two ways stand on their own lines, and on no others."""
    ordinary = {label: _ordinary(label) for label in set(kept["labels"])}
    expected = _on_lines(lines, kept).map(ordinary).fillna("")
    found = typed.where(typed.isin(ordinary.values()), "")
    return bool((found != "").any()) and np.array_equal(found, expected)


def _on_lines(lines: pd.Index, kept: dict[str, list]) -> pd.Series:
    return pd.Series(kept["labels"], kept["lines"], dtype=object).reindex(lines)


def _ordinary(label: str) -> str:
    return as_label(float(label))
