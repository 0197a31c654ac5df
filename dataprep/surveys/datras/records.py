"""The rows of one table of an exchange file, whose cells are checked as they are taken."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from estimation.errors import InputError
from estimation.tables.listing import some_of

_MINUS_NINE = re.compile(r"-9([.,]0*)?")
_EMPTY = {"", "NA", "N/A", "#N/A", "NAN", "NULL"}
_WHOLE_WITH_DECIMALS = re.compile(r"([0-9]+)[.,]0+")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_LARGEST = 1e12
MOST_LISTED = 8


@dataclass
class Source:
    """What the tables of one file share."""

    path: Path
    decimal: str
    #: For the header on each line, the file's own spelling of each column.
    headings: dict[int, dict[str, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note(self, remark: str) -> None:
        """A note names the file without its folder, since results are passed on."""
        self.notes.append(f"{self.path.name}: {remark}")

    def error(self, problem: str, line: int | None = None) -> InputError:
        if line is None:
            return InputError(f"{self.path}: {problem}")
        return InputError(f"{self.path}, line {line}: {problem}")


@dataclass(frozen=True)
class Records:
    """`cells` holds text as it was typed, indexed by line. Its column "header" is the line of each row's header."""

    cells: pd.DataFrame
    source: Source

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def lines(self) -> pd.Index:
        return self.cells.index

    def rows(self, chosen: np.ndarray) -> "Records":
        if chosen.all():
            return self
        return replace(self, cells=self.cells[chosen])

    def text(self, column: str) -> np.ndarray:
        """With "" for a missing value."""
        return self._converted(column, _cleaned, object)

    def labels(self, column: str) -> np.ndarray:
        """With NaN for a missing value, as a frame has it."""
        return self._converted(column, lambda cell: _cleaned(cell) or np.nan, object)

    def codes(self, column: str) -> np.ndarray:
        """In capitals, with "-9" for a missing value."""
        return self._converted(column, lambda cell: _cleaned(cell).upper() or "-9", object)

    def has(self, column: str, *codes: str) -> np.ndarray:
        return pd.Index(self.codes(column), dtype=object).isin(codes)

    def is_minus_nine(self, column: str) -> np.ndarray:
        return self._converted(column, lambda cell: bool(_MINUS_NINE.fullmatch(cell.strip())), bool)

    def numbers(self, column: str) -> np.ndarray:
        """With NaN for a missing value."""
        values = self._converted(column, self._number, float)
        self.reject(np.isinf(values), column, "is not a number. Correct it, or write -9 if it is unknown.")
        too_large = np.abs(values) > _LARGEST
        self.reject(too_large, column, "is too large to be a measurement. Correct it, or write -9 if it is unknown.")
        return values

    def amounts(self, column: str) -> np.ndarray:
        values = self.numbers(column)
        self.reject(values < 0, column, "is negative. Correct it, or write -9 if it is unknown.")
        return values

    @cached_property
    def years(self) -> np.ndarray:
        years = self.numbers("Year")
        self.reject(~np.isin(years, range(1850, 2200)), "Year", "is not a year. Write it with four digits.")
        return years.astype(np.int64)

    @cached_property
    def quarters(self) -> np.ndarray:
        quarters = self.numbers("Quarter")
        self.reject(~np.isin(quarters, range(1, 5)), "Quarter", "is not a quarter. Write 1, 2, 3 or 4.")
        return quarters.astype(np.int64)

    @cached_property
    def hauls(self) -> np.ndarray:
        """The name of each row's haul, such as 2005:1:DEN:DAN2:GOV:72:21."""
        platform = [self.codes("Country"), self.codes("Ship"), self.codes("Gear")]
        parts = [self.years, self.quarters, *platform, self.text("StNo"), self.text("HaulNo")]
        haul, first_rows = groups(*parts)
        keys = zip(*(part[first_rows] for part in parts), strict=True)
        names = [":".join(str(part) or "-9" for part in key) for key in keys]
        return np.array(names, dtype=object)[haul]

    def frame(self, **columns: np.ndarray) -> pd.DataFrame:
        """These columns, after those that say which haul each row is from."""
        return pd.DataFrame({"year": self.years, "quarter": self.quarters, "haul": self.hauls, **columns}, self.lines)

    def reject(self, bad: np.ndarray, column: str, problem: str) -> None:
        """Raise for the first bad row. The message is the cell's value followed by `problem`."""
        if not bad.any():
            return
        row = int(np.argmax(bad))
        heading = self.source.headings[self.cells["header"].iloc[row]].get(column, column)
        place = f'{self.source.path}, line {self.lines[row]}, column "{heading}"'
        if others := int(bad.sum()) - 1:
            place += f" ({others} more like it)"
        raise InputError(f'{place}: "{self.cells[column].iloc[row][:40]}" {problem}')

    def note(self, which: np.ndarray, noun: str, remark: str, by: str | None = None) -> None:
        """Count some rows in a note, and say where the first is. `by` is a column whose codes are counted too."""
        if not which.any():
            return
        details = f"from line {self.lines[int(np.argmax(which))]}"
        if by:
            details = f"{by} {tally(self.rows(which).codes(by))}; {details}"
        self.source.note(f"{counted(int(which.sum()), noun)} {remark} ({details}).")

    def _converted(self, column: str, convert: Callable[[str], object], dtype: type) -> np.ndarray:
        """A column has few distinct cells, so each is converted once."""
        places, distinct = pd.factorize(self.cells[column].to_numpy())
        return np.array([convert(cell) for cell in distinct], dtype=dtype)[places]

    def _number(self, cell: str) -> float:
        """Infinite if the cell is not a number."""
        if _is_missing(cell.strip()):
            return np.nan
        cell = cell.strip().replace(self.source.decimal, ".")
        if not _NUMBER.fullmatch(cell):
            return np.inf
        return float(cell)


def groups(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the rows that are alike in these columns. Returns each row's group, and each group's first row."""
    group = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        places, distinct = pd.factorize(column, use_na_sentinel=False)
        group, _ = pd.factorize(group * len(distinct) + places)
    _, first_rows = np.unique(group, return_index=True)
    return group, first_rows


def counted(number: int, noun: str) -> str:
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {noun}s"


def tally(values: np.ndarray) -> str:
    """Such as "N in 37, I in 7"."""
    counts = pd.Series(values).value_counts().sort_index().sort_values(ascending=False, kind="stable")
    return some_of([f"{str(value)[:20]} in {count:,}" for value, count in counts.items()], MOST_LISTED)


def _is_missing(cell: str) -> bool:
    return cell.upper() in _EMPTY or bool(_MINUS_NINE.fullmatch(cell))


def _cleaned(cell: str) -> str:
    cell = cell.strip()
    if _is_missing(cell):
        return ""
    if whole := _WHOLE_WITH_DECIMALS.fullmatch(cell):
        return whole[1]
    return cell
