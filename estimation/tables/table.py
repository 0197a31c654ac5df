"""A data frame whose columns are checked as they are taken, with errors that point to the cell."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimation.errors import InputError, suggest
from estimation.tables import spellings
from estimation.tables.headings import UNITS, WITH_UNIT, plain_name

_AGE = re.compile(
    r"(?P<name>(?:weight|length|cv|sd|n)(?:_(?:kg|g|cm|mm))?)?"
    r"[ _.]?(?:age|a|x)?[ _.]?(?P<bin>\d+)(?:\.0)?\s*(?P<plus>\+|plus)?",
    re.IGNORECASE,
)
_LENGTH = re.compile(r"(?P<name>)(?:length|len|l|x)?[ _]?(?P<bin>\d+(?:\.\d+)?)\s*(?P<plus>\+)?", re.IGNORECASE)
_LIKE_A_BIN = re.compile(r"[\W_]*(?:age|length|len|a|l|x)?[\W_]*\d", re.IGNORECASE)
_WIDE = {"age": _AGE, "length": _LENGTH}
_LARGEST = 1e30  # sums of squares stay finite, and the fill value of NetCDF, 9.97e36, is caught


class Table:
    """A frame and its name. One read from a file has the file in `attrs["source"]`, and lines as its index."""

    def __init__(self, frame: pd.DataFrame, name: str) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name} should be a pandas DataFrame, not {type(frame).__name__}.")
        self.source = str(frame.attrs.get("source", name))
        self._place = "line" if "source" in frame.attrs and frame.index.name == "line" else "row"
        #: The file that the frame came from, with its SHA-256.
        self.inputs = {Path(self.source): frame.attrs["sha256"]} if "sha256" in frame.attrs else {}
        self.labels = frame.index
        #: What was passed over or looked doubtful, for a result to repeat. It grows as columns are taken.
        self.notes: list[str] = list(frame.attrs.get("notes", []))
        self._headers: dict[str, np.ndarray] = {}  # after `long`, the column that each value came from
        self.frame = frame.reset_index(drop=True).rename(columns=lambda column: str(column).strip())
        if self.frame.columns.has_duplicates:
            raise self.error(
                f'two columns are named "{self.frame.columns[self.frame.columns.duplicated()][0]}". Rename one.'
            )
        if frame.empty:
            raise self.error("there are no rows of data.")

    def find(self, *names: str) -> str | None:
        """The column with the first of these names, in any letter case, and with or without a unit after it."""
        for name in names:
            if name in self.frame:
                return name
            accepted = {plain_name(name), *(f"{plain_name(name)}_{unit}" for unit in UNITS)}
            matches = [column for column in self.frame.columns if plain_name(column) in accepted]
            if len(matches) > 1:
                raise self.error(f'both "{matches[0]}" and "{matches[1]}" could be the column "{name}". Rename one.')
            if matches:
                return matches[0]
        return None

    def require(self, *names: str, remedy: str = "Add or rename one.") -> str:
        if (column := self.find(*names)) is None:
            wanted = " or ".join(f'"{name}"' for name in names[:3])
            header = f", line {self.frame.attrs['header_line']}" if "header_line" in self.frame.attrs else ""
            raise InputError(
                f"{self.source}{header}: there is no column {wanted}. {remedy} {suggest(names[0], self.frame.columns)}"
            )
        return column

    def as_typed(self, column: str) -> pd.Series:
        """A column of labels, as the text that was typed in the file: 27.10 is not 27.1. An empty cell is NaN."""
        lines = self.labels if self._place == "line" else None
        try:
            return spellings.as_typed(self.frame[column], lines, self.frame.attrs.get("spellings", {}))
        except spellings.LostSpellingError as error:
            raise self.error(
                f"the file has {' and '.join(error.args)}, which are one number, and the frame has changed too much "
                f'to tell them apart. Keep them as text, with read_table(..., labels=["{column}"]).',
                column,
            ) from None

    def numbers(self, column: str, *, missing: bool = False) -> np.ndarray:
        """Finite numbers; NaN for an empty cell if `missing` allows them."""
        cells = self.frame[column]
        values = np.array(pd.to_numeric(cells, errors="coerce").astype(float))
        empty = cells.isna().to_numpy()
        if (unreadable := ~np.isfinite(values) & ~empty).any():
            has_unit = WITH_UNIT.fullmatch(str(cells[unreadable].iloc[0]))
            advice = "Give the number alone, in one unit for the whole column." if has_unit else _remedy(missing)
            self.reject(unreadable, column, f"is not a number. {advice}")
        self.reject(np.abs(values) > _LARGEST, column, f"is too large to be a measurement. {_remedy(missing)}")
        self.reject(empty & (not missing), column, "Fill it in, or remove the row.")
        return values

    def amounts(self, column: str, *, zero: bool = True, missing: bool = True) -> np.ndarray:
        """Numbers that cannot be negative, nor zero unless `zero` allows it."""
        values = self.numbers(column, missing=missing)
        self.reject(values < 0, column, f"is negative. {_remedy(missing)}")
        self.reject((values == 0) & (not zero), column, f"is not above zero. {_remedy(missing)}")
        return values

    def whole_numbers(self, column: str) -> np.ndarray:
        values = self.numbers(column)
        self.reject(
            (values != np.round(values)) | (np.abs(values) > 1e6),
            column,
            "is not a year or an age. Give a whole number.",
        )
        return values.astype(int)

    def years(self) -> np.ndarray:
        return self.whole_numbers(self.require("year"))

    def ages(self) -> np.ndarray:
        """Whole ages. The oldest may be written as a plus group, such as 14+."""
        column = self.require("age")
        cells = self.frame[column]
        plus = cells.astype(str).str.fullmatch(r"\s*\d+\s*\+\s*").to_numpy(dtype=bool, na_value=False)
        if plus.any():
            self.frame[column] = cells.astype(object).where(~plus, cells.astype(str).str.strip().str.rstrip("+ "))
        ages = self.whole_numbers(column)
        self.frame[column] = cells
        self.reject(ages < 0, column, "is negative. Correct it.")
        self.reject(
            plus & (ages < ages.max()),
            column,
            f"is a plus group, but the ages go on to {ages.max()}. Use one plus group.",
        )
        return ages

    def by_year(self, years: range) -> "Table":
        """This table with a row per year, if it has periods from `first_year` to `last_year`, or on to the next."""
        if self.find("year") or not (column := self.find("first_year", "from_year")):
            return self
        first = self.whole_numbers(column)
        if end := self.find("last_year"):
            last = self.whole_numbers(end)
        else:
            starts = np.r_[np.unique(first), years.stop]
            last = starts[np.searchsorted(starts[:-1], first, "right")] - 1
        row, year = np.nonzero((first[:, None] <= years) & (years <= last[:, None]))
        return Table(self.frame.set_axis(self.labels).iloc[row].assign(year=years[0] + year), self.source)

    def long(self, value: str, axis: str = "age") -> "Table":
        """This table with a row per age or length, if it has a column for each instead.

        A column headed by a number alone holds `value`. Others name what they hold, as weight_3 and cv_3 do.
        """
        matches = [match for column in self.frame.columns if (match := _WIDE[axis].fullmatch(column))]
        if self.find(axis) or not matches:
            return self
        # Passed over like any other column, it would leave its fish out of every sample.
        for column in self.frame.columns:
            if _LIKE_A_BIN.match(column) and not _WIDE[axis].fullmatch(column):
                raise self.error(
                    f"this heading is not clear. Give the {axis} alone, such as 3 or 10+, or remove the column.", column
                )
        columns = {(match["name"] or value, float(match["bin"])): match[0] for match in matches}
        if len(columns) < len(matches):
            raise self.error(f"two columns are for the same {axis}. Remove one.")
        names, bins = (list(dict.fromkeys(part)) for part in zip(*columns, strict=True))
        if older := [match[0] for match in matches if match["plus"] and float(match["bin"]) < max(bins)]:
            problem = f"it is a plus group, but the {axis}s go on to {max(bins):g}. Use one plus group."
            raise self.error(problem, older[0])
        wide, empty = self.frame.set_axis(self.labels), np.full(len(self.frame), np.nan)
        cells = {key: wide[column].to_numpy(dtype=object) for key, column in columns.items()}
        stacked = {name: np.concatenate([cells.get((name, each), empty) for each in bins]) for name in names}
        kept = wide.drop(columns=list(columns.values())).iloc[np.tile(np.arange(len(wide)), len(bins))]
        table = Table(kept.assign(**{axis: np.repeat(bins, len(wide))}, **stacked).infer_objects(), self.source)
        table._headers = {
            name: np.repeat([columns.get((name, each), name) for each in bins], len(wide)) for name in names
        }
        return table

    def reject(self, bad: np.ndarray, column: str, problem: str) -> None:
        """Raise for the first bad row. The message is the cell's value followed by `problem`, or by a sentence."""
        if bad.any():
            row, others = int(np.argmax(bad)), int(bad.sum()) - 1
            cell = self.frame[column].iloc[row]
            header = self._headers[column][row] if column in self._headers else column
            more = f" ({others} more like it)" if others else ""
            if problem[0].isupper() and not pd.isna(cell):
                problem = f"will not do. {problem}"
            raise InputError(
                f'{self.source}, {self._place} {self.labels[row]}, column "{header}"{more}: {_shown(cell)} {problem}'
            )

    def reject_repeats(self, **keys: np.ndarray) -> None:
        frame = pd.DataFrame(keys)
        if (repeated := frame.duplicated().to_numpy()).any():
            row = int(np.argmax(repeated))
            first = int(np.argmax((frame == frame.iloc[row]).all(axis=1)))
            what = " and ".join(f"{name} {values[row]}" for name, values in keys.items())
            columns = "column" + "s" * (len(keys) > 1) + " " + " and ".join(f'"{name}"' for name in keys)
            raise InputError(
                f"{self.source}, {self._place} {self.labels[row]}, {columns}: {what} already came on "
                f"{self._place} {self.labels[first]}. Keep one of the rows, or combine them."
            )

    def error(self, problem: str, column: str | None = None) -> InputError:
        return InputError(f'{self.source}, column "{column}": {problem}' if column else f"{self.source}: {problem}")


def runs(numbers: Iterable[int]) -> str:
    """Such as "1990 to 1994, 1997"."""
    values = np.unique(list(numbers))
    parts = np.split(values, np.flatnonzero(np.diff(values) > 1) + 1)
    return ", ".join(f"{part[0]} to {part[-1]}" if len(part) > 1 else str(part[0]) for part in parts)


def _remedy(missing: bool) -> str:
    return (
        "Correct it, or leave the cell empty if the value is unknown." if missing else "Correct it, or remove the row."
    )


def _shown(cell: Any) -> str:
    if pd.isna(cell):
        return "the cell is empty."
    if isinstance(cell, str):
        return f'"{cell[:40]}"'
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell)
