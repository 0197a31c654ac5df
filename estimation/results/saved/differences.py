"""Say how the settings and data of several fits differ."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from estimation.results.saved.settings import shown

_ABSENT = "(default, or absent)"

Row = tuple[tuple[str, str], ...]


def differences(settings: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """A row for each setting that is not the same in all runs, and a column for each run."""
    first, rows = next(iter(settings.values())), []
    for path in dict.fromkeys(path for each in settings.values() for path in each):
        values = [each.get(path, _ABSENT) for each in settings.values()]
        base, *others = map(_content, values)
        if any(other != base for other in others):
            rows.append([path, _words(values[0]), *(_words(value, first.get(path)) for value in values[1:])])
    return pd.DataFrame(rows, columns=["setting", *settings], dtype=object)


def _content(value: Any) -> Any:
    """What matters of a value. A table is its rows in any order, whatever its file is called."""
    if isinstance(value, pd.DataFrame):
        return _rows(value)
    if isinstance(value, Mapping):
        return {key: _content(item) for key, item in value.items()}
    return [_content(item) for item in value] if isinstance(value, list | tuple) else shown(value)


def _rows(table: pd.DataFrame) -> Counter[Row]:
    columns = sorted([(str(name), cell) for cell in _text(column)] for name, column in table.items())
    return Counter(zip(*columns, strict=True))


def _text(column: pd.Series) -> list[str]:
    """So that 2, 2.0 and "2" are one value."""
    numbers = pd.to_numeric(column.astype(object), errors="coerce").astype(float)
    return [
        "" if pd.isna(cell) else str(cell) if pd.isna(number) else f"{number:.12g}"
        for cell, number in zip(column, numbers, strict=True)
    ]


def _words(value: Any, base: Any = None) -> str:
    if not isinstance(value, pd.DataFrame) or not isinstance(base, pd.DataFrame):
        return str(shown(value)).lower() if isinstance(value, bool) else str(shown(value))
    shared = [name for name in value.columns if name in base.columns]
    own, other = _rows(value[shared]), _rows(base[shared])
    new, gone, parts = own - other, other - own, []
    if new or gone:
        years = sorted({cell for row in new + gone for name, cell in row if name.lower() == "year" and cell})
        when = f", in {', '.join(years)}" if len(years) <= 5 else f", from {years[0]} to {years[-1]}"
        counts = f"{new.total():,} not in the first run's table, and {gone.total():,} only there"
        parts.append(counts + when if years else counts)
    for words, table in (("with", value), ("without", base)):
        if unshared := [str(name) for name in table.columns if name not in shared]:
            parts.append(f"{words} the columns {', '.join(unshared)}")
    return f"{shown(value)}: {'; '.join(parts)}" if parts else "the same as the first"
