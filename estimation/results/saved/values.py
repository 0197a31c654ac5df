"""Write nested values, arrays and tables as JSON with numbered arrays beside it, and read them back.

What JSON lacks is an object with one key that starts with "$". Tuples and ranges come back as lists.
"""

import datetime
import math
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

_USES_OF_A_TABLE, _SPARE_CELLS = 5, 10_000_000
_LONG_TEXT, _MOST_CHARACTERS = 200, 100_000_000


class Encoder:
    """Gathers the `arrays` and `tables` that the encoded values refer to by number."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self.tables: list[dict[str, Any]] = []
        self._seen: dict[int, tuple[int, pd.DataFrame]] = {}  # holding a table keeps its id from being reused

    def encode(self, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            if id(value) not in self._seen:
                self._seen[id(value)] = len(self.tables), value
                self.tables.append(self._table(value))
            return {"$table": self._seen[id(value)][0]}
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.arrays.append(value)
            return {"$array": len(self.arrays) - 1}
        if isinstance(value, Mapping):
            if all(isinstance(key, str) and not key.startswith("$") for key in value):
                return {key: self.encode(item) for key, item in value.items()}
            return {"$items": self.encode(list(value.items()))}
        if isinstance(value, list | tuple | range | np.ndarray | pd.Series | pd.Index):
            return [self.encode(item) for item in value]
        return _scalar(value)

    def _table(self, frame: pd.DataFrame) -> dict[str, Any]:
        levels = [self._column(frame.index.get_level_values(level)) for level in range(frame.index.nlevels)]
        return {
            "names": self.encode(frame.columns),
            "columns": [self._column(column) for _, column in frame.items()],
            "index_names": self.encode(list(frame.index.names)),
            "index": levels,
            # The name of its file lets errors point into it. Its folder would tell of the machine.
            "source": PurePath(str(frame.attrs["source"])).name if "source" in frame.attrs else None,
            **{key: frame.attrs[key] for key in _FROM_READER if frame.attrs.get(key)},
        }

    def _column(self, column: pd.Series | pd.Index) -> dict[str, Any]:
        if isinstance(column.dtype, np.dtype) and not column.dtype.hasobject:
            return {"kind": "plain", "values": self.encode(column.to_numpy())}
        if isinstance(values := column.array, pd.Categorical):
            kind, codes, levels = "ordered" if values.ordered else "category", values.codes, values.categories
        else:
            kind, (codes, levels) = _NULLABLE.get(column.dtype.kind, "text"), pd.factorize(column)
        return {"kind": kind, "codes": self.encode(codes), "levels": [_scalar(level) for level in levels]}


class Decoder:
    """Raises `ValueError` where a little input would make a great deal, as by naming one array many times."""

    def __init__(self, arrays: list[np.ndarray], tables: list[dict[str, Any]]) -> None:
        self._arrays = dict(enumerate(arrays))
        self._tables = [self._table(table) for table in tables]
        self._cells_left = _SPARE_CELLS + _USES_OF_A_TABLE * sum(map(_cells, self._tables))

    def decode(self, value: Any) -> Any:
        match value:
            case {"$table": number}:
                return self._use(self._tables[number])
            case {"$array": number}:
                return self._arrays.pop(number)
            case {"$items": items}:
                return {_hashable(key): item for key, item in self.decode(items)}
            case {"$number": text}:
                return float(text)
            case {"$time": text}:
                return pd.Timestamp(text)
            case dict():
                return {key: self.decode(item) for key, item in value.items()}
            case list():
                return [self.decode(item) for item in value]
        return value

    def _use(self, table: pd.DataFrame) -> pd.DataFrame:
        self._cells_left -= _cells(table)
        if self._cells_left < 0:
            raise ValueError("a table is used too many times")
        return table

    def _table(self, table: dict[str, Any]) -> pd.DataFrame:
        levels, names = [self._column(level) for level in table["index"]], self.decode(table["index_names"])
        index = (
            pd.MultiIndex.from_arrays(levels, names=names) if len(levels) > 1 else pd.Index(levels[0], name=names[0])
        )
        columns = [self._column(column) for column in table["columns"]]
        if any(len(column) != len(index) for column in columns):
            raise ValueError("the columns differ in length")
        frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(index)))
        frame = frame.set_axis(index).set_axis(list(map(_hashable, self.decode(table["names"]))), axis=1)
        frame.attrs = {} if table["source"] is None else {"source": table["source"]}
        frame.attrs |= {key: table[key] for key in _FROM_READER if key in table}
        return frame

    def _column(self, column: dict[str, Any]) -> pd.Series:
        if (kind := column["kind"]) == "plain":
            return pd.Series(self._arrays.pop(column["values"]["$array"]))
        codes, levels = self._arrays.pop(column["codes"]["$array"]), self.decode(column["levels"])
        if not all(map(pd.api.types.is_scalar, levels)):
            raise ValueError("a cell holds more than one value")
        longest = max((len(str(level)) for level in levels), default=0)
        if longest > _LONG_TEXT and longest * len(codes) > _MOST_CHARACTERS:
            raise ValueError("a long text is repeated too many times")
        if kind in ("category", "ordered"):
            return pd.Series(pd.Categorical.from_codes(codes, levels, ordered=kind == "ordered"))
        if kind not in ("text", *_NULLABLE.values()):
            raise ValueError("this kind of column is unknown")
        cells = np.array([*levels, np.nan], dtype=object)[codes]  # a code of -1 reads the last
        return pd.Series(cells, dtype=None if kind == "text" else kind)


_FROM_READER = ("spellings", "notes", "date_origin", "codes_noticed")  # a refit reads the cells as the fit did
_NULLABLE = {"i": "Int64", "u": "Int64", "f": "Float64", "b": "boolean"}


def _cells(table: pd.DataFrame) -> int:
    return len(table) + table.size


def _scalar(value: Any) -> Any:
    """Anything that is no number, date or text is kept as its text."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"$number": str(value)}
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, datetime.date):
        return {"$time": value.isoformat()}
    return value if isinstance(value, bool | int | float) else str(value)


def _hashable(key: Any) -> Any:
    return tuple(map(_hashable, key)) if isinstance(key, list) else key
