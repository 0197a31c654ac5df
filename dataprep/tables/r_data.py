"""Read a data frame, matrix or array from R's .rds and .rda files, which needs the extra `r`.

The file is only parsed into a tree of vectors. Any function or promise in it is never looked at, and R is not run.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dataprep.tables.reading import Reading
from dataprep.tables.text import decode
from estimation.errors import InputError, quietly, suggest

_HEADER = re.compile(rb"(?P<workspace>RD[XAB][23]\r?\n)?(?:[XB]\n[\0\2\3]{4}|A\r?\n[23]\r?\n\d{6}\r?\n)")
_VECTORS = ("LGL", "INT", "REAL", "STR")
_SPARE_CELLS = 200_000


def is_r_data(content: bytes) -> bool:
    return bool(_HEADER.match(content))


def r_frame(content: bytes, reading: Reading) -> pd.DataFrame:
    """The sheet is a table of a workspace or a list. Row names come first, in a column with no heading."""
    path = reading.path
    try:
        from rdata import parser
    except ImportError:
        raise InputError(
            f'{path}: reading R\'s files needs rdata. In the clone of yearclass, run: pip install ".[r]"'
        ) from None
    try:
        with quietly():  # about the file's extension
            sequences = _bounded(parser.DEFAULT_ALTREP_MAP, len(content) + _SPARE_CELLS)
            root = _Node(parser.parse_data(content, altrep_constructor_dict=sequences).object, path)
        table = _chosen(root, reading)
        return _data_frame(table) if table.is_a("data.frame") else _array(table)
    except InputError:
        raise
    except Exception as error:  # the parser meets damage with whatever error comes first
        raise InputError(
            f"{path}: this R file cannot be read ({type(error).__name__}: {str(error)[:200]}). "
            "Save the table alone, with saveRDS or write.csv."
        ) from None


def _bounded(constructors: Any, most_cells: int) -> dict[bytes, Callable[[Any], Any]]:
    """R stores 1:n as three numbers, so a tiny file could ask for any amount of memory."""
    lengths = []

    def checked(construct: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def sequence(state: Any) -> Any:
            lengths.append(abs(state.value[0]))
            if not sum(lengths) <= most_cells:
                raise ValueError(f"its sequences have more than {most_cells:,} numbers")
            return construct(state)

        return sequence

    return {name: checked(each) if name.startswith(b"compact") else each for name, each in constructors.items()}


class _Node:
    """An R object."""

    def __init__(self, parsed: Any, path: Path) -> None:
        self._parsed = parsed.referenced_object or parsed
        self._path = path
        self.kind = self._parsed.info.type.name

    def items(self) -> list["_Node"]:
        return [_Node(item, self._path) for item in self._parsed.value]

    def pairs(self) -> dict[str, "_Node"]:
        """The named members of a pair list, which is how a workspace and an object's attributes are kept."""
        members, link = {}, self._parsed
        while link.info.type.name == "LIST":
            symbol = link.tag.referenced_object or link.tag
            members[decode(symbol.value.value, self._path)] = _Node(link.value[0], self._path)
            link = link.value[1]
        return members

    def attribute(self, name: str) -> "_Node | None":
        if self._parsed.attributes is None:
            return None
        return _Node(self._parsed.attributes, self._path).pairs().get(name)

    def texts(self, attribute: str) -> list[str]:
        node = self.attribute(attribute)
        return [] if node is None else list(map(str, node.values()))

    def is_a(self, name: str) -> bool:
        return name in self.texts("class")

    @property
    def is_table(self) -> bool:
        return self.is_a("data.frame") or (self.kind in _VECTORS and self.attribute("dim") is not None)

    def values(self) -> np.ndarray:
        """With NaN or None for NA."""
        value = self._parsed.value
        if self.kind == "STR":
            decoded = {each: each and decode(each, self._path) for each in {item.value for item in value}}
            return np.array([decoded[item.value] or None for item in value], dtype=object)
        if np.ma.is_masked(value):
            return np.where(value.mask, np.nan, value.data.astype(object if self.kind == "LGL" else float))
        values = np.asarray(value)
        if self.kind == "INT":
            return values.astype(np.int64)
        return np.where(np.isnan(values), np.nan, values) if self.kind == "REAL" else values  # R's NA is an odd NaN

    def as_big_integers(self) -> list[str | None]:
        """The package bit64 keeps integers in the bytes of doubles."""
        integers = np.asarray(self._parsed.value).view(np.int64)
        return [None if each == np.iinfo(np.int64).min else str(each) for each in integers]


def _chosen(root: _Node, reading: Reading) -> _Node:
    path, name = reading.path, reading.options.sheet
    if root.is_table:
        if name is not None:
            raise InputError(f"{path}: this file holds one table, so there is none to name. Leave the sheet out.")
        return root
    members = root.pairs()
    if root.kind == "VEC":
        members = dict(zip(root.texts("names"), root.items(), strict=False))
    tables = {key: member for key, member in members.items() if member.is_table}
    if not tables:
        raise InputError(f"{path}: this R file holds no data frame or matrix. Save one, with saveRDS or write.csv.")
    if name is None and len(tables) > 1:
        raise reading.several("this R file holds several tables", list(tables))
    if name is not None and name not in tables:
        raise InputError(f'{path}: there is no table "{name}". {suggest(name, tables)}')
    return tables[name or next(iter(tables))]


def _data_frame(node: _Node) -> pd.DataFrame:
    names = node.texts("names")
    columns = [_column(item, name) for item, name in zip(node.items(), names, strict=True)]
    if len({len(column) for column in columns}) > 1:
        raise ValueError("its columns differ in length, as when one is a matrix")
    row_names = node.attribute("row.names")
    # R keeps plain row numbers as NA and their count.
    if row_names is not None and pd.notna(labels := row_names.values()).all():
        names, columns = ["", *names], [pd.Series(labels), *columns]
    return pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)


def _column(node: _Node, name: str) -> pd.Series:
    if node.kind not in _VECTORS:
        raise ValueError(f'the column "{name}" is a list, and not numbers or text')
    if node.is_a("integer64"):
        return pd.Series(node.as_big_integers(), dtype=object)
    values = node.values()
    if node.is_a("factor"):
        levels = np.array([None, *node.texts("levels")], dtype=object)
        return pd.Series(levels[np.nan_to_num(values).astype(int)], dtype="category")
    if node.is_a("Date"):
        return pd.Series(pd.to_datetime(values, unit="D"))
    if node.is_a("POSIXct"):
        zone = [*node.texts("tzone"), "None"][0].replace("None", "UTC")
        return pd.Series(pd.to_datetime(values, unit="s", utc=True).tz_convert(zone).tz_localize(None))
    return pd.Series(values)


def _array(node: _Node) -> pd.DataFrame:
    """A matrix as it is printed. An array with other dimensions, such as an FLQuant, gets a row for each cell."""
    shape = [int(size) for size in node.texts("dim")]
    values = node.values().reshape(shape, order="F")
    dimnames = node.attribute("dimnames")
    if dimnames is None or not values.size:
        raise ValueError("its matrix has no dimnames, or no cells")
    labels = [list(item.values()) if item.kind == "STR" else None for item in dimnames.items()]
    axes = [name.replace("None", "") for name in dimnames.texts("names")] or [""] * len(shape)

    if len(shape) == 2:
        frame = pd.DataFrame(values, columns=labels[1] or [f"V{number + 1}" for number in range(shape[1])])
        if labels[0]:
            frame.insert(0, axes[0], labels[0], allow_duplicates=True)
        return frame
    if not all(axes) or not all(labels):
        raise ValueError("its array has a dimension without names")
    cells = pd.MultiIndex.from_product([each or [] for each in labels], names=axes).to_frame(index=False)
    return cells.assign(data=values.ravel())
