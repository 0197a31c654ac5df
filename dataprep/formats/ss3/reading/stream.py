"""Read a file as ADMB does, word by word whatever its lines, and say where it first went wrong."""

import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from dataprep.tables.text import read_text
from estimation.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WORD = re.compile(r"[^ \t\v\f]+")
_END = -9999
_LARGEST = 1e100
_LARGEST_CODE = 2**31 - 1
#: A row longer than a parameter's line is often wrapped.
_LONGEST_UNWRAPPED = 14


def counted(count: int) -> str:
    return "1 number" if count == 1 else f"{count} numbers"


class Stream:
    """The words of a file. One that starts with # begins a comment.

    Stock Synthesis takes no notice of lines, so a missing value shows only later, as nonsense. Lines therefore decide
    nothing here, but the first row that does not fill its line is remembered, and blamed if reading then fails.
    """

    def __init__(self, path: Path, notes: list[str]) -> None:
        self.path = path
        self.notes = notes
        self._words: list[str] = []
        self._lines: list[int] = []
        lines = read_text(path).rstrip().split("\n")
        for number, line in enumerate(lines, start=1):
            for word in _WORD.findall(line):
                if word.startswith("#"):
                    break
                self._words.append(word)
                self._lines.append(number)
        self._last_line = len(lines)
        self._next = 0
        self._first_doubt: tuple[int, str] | None = None
        #: That of the last word read.
        self.line = 1
        #: Whether a row has had the layout of an early version.
        self.is_older = False

    @property
    def where(self) -> str:
        return f"{self.path.name}, line {self.line}"

    def note(self, text: str) -> None:
        self.notes.append(f"{self.where}: {text}")

    def error(self, expected: str, found: str) -> InputError:
        problem = f"expected {expected}, but found {found}"
        if self._first_doubt is None:
            return InputError(
                f"{self.path}, line {self.line}: {problem}. Check for a missing or extra value here or above."
            )
        line, doubt = self._first_doubt
        return InputError(
            f"{self.path}, line {line}: {doubt}. Check for a missing or extra value here or above. "
            f"Reading stopped at line {self.line}: {problem}."
        )

    def word(self, what: str) -> str:
        if self._next == len(self._words):
            self.line = self._last_line
            raise self.error(what, "the end of the file")
        self.line = self._lines[self._next]
        self._next += 1
        return self._words[self._next - 1]

    def number(self, what: str) -> float:
        word = self.word(what)
        start = _NUMBER.match(word)
        if start is None or abs(float(start[0])) > _LARGEST:
            raise self.error(f"a number for {what}", f'"{word[:40]}"')
        rest = word[start.end() :]
        if rest.strip(",;") and not rest.startswith("#"):
            self._doubt(self.line, f"a number for {what}", f'"{word[:40]}"')
            self.note(f'"{word[:40]}" is read as {start[0]} for {what}, as Stock Synthesis reads it.')
        return float(start[0])

    def numbers(self, count: int, what: str) -> np.ndarray:
        return np.array([self.number(what) for _ in range(count)])

    def whole(self, value: float, what: str, lowest: int = -_LARGEST_CODE, highest: int = _LARGEST_CODE) -> int:
        """A number just read, as a code or a count. Stock Synthesis drops any fraction."""
        if not lowest <= int(value) <= highest:
            raise self.error(f"{_whole_number(lowest, highest)} for {what}", f"{value:g}")
        if value != int(value):
            self._doubt(self.line, f"a whole number for {what}", f"{value:g}")
            self.note(f"{value:g} is read as {int(value)} for {what}, as Stock Synthesis reads it.")
        return int(value)

    def integer(self, what: str, lowest: int = -_LARGEST_CODE, highest: int = _LARGEST_CODE) -> int:
        return self.whole(self.number(what), what, lowest, highest)

    def integers(self, count: int, what: str, lowest: int = -_LARGEST_CODE) -> list[int]:
        return [self.integer(what, lowest) for _ in range(count)]

    def count(self, what: str, lowest: int = 0) -> int:
        """A number of things that are still to be read."""
        return self.integer(what, lowest, max(len(self._words), lowest))

    def one_of(self, value: float, what: str, codes: Collection[int]) -> int:
        if int(value) not in codes:
            raise self.error(f"one of {', '.join(map(str, codes))} for {what}", f"{value:g}")
        return self.whole(value, what)

    def choice(self, what: str, codes: Collection[int]) -> int:
        return self.one_of(self.number(what), what, codes)

    def edges(self, count: int, what: str) -> np.ndarray:
        edges = self.row(count, what)
        for place in np.flatnonzero(np.diff(edges) <= 0)[:1]:
            raise self.error(f"rising numbers for {what}", f"{edges[place + 1]:g} after {edges[place]:g}")
        return edges

    def row(self, count: int, what: str) -> np.ndarray:
        """Numbers that people write on a line of their own."""
        self.expect_line(count, what)
        return self.numbers(count, what)

    def expect_line(self, count: int, what: str) -> None:
        """Doubt the file unless the next `count` words fill their line."""
        start, end = self._next, self._next + count
        if count == 0 or end > len(self._words):
            return
        line = self._lines[start]
        if not self._starts_line(start):
            self._doubt(line, f"a new line for {what}", f"{counted(self.left_on_line())} more on this one")
            return
        wrapped = self._lines[end - 1] != line
        if self._starts_line(end) and (count > _LONGEST_UNWRAPPED or not wrapped):
            return
        found = counted(self.left_on_line())
        self._doubt(line, f"{counted(count)} for {what}", found)
        if wrapped and not self._starts_line(end) and self._first_doubt and self._first_doubt[0] == line:
            self.notes.append(
                f"{self.path.name}, line {line}: this line has {found}, and {what} needs {count}. "
                "The rest are taken from the lines below, as Stock Synthesis takes them. Check that this is meant."
            )

    def left_on_line(self) -> int:
        """How many words there are from the next one to the end of its line."""
        end = self._next + 1
        while not self._starts_line(end):
            end += 1
        return min(end, len(self._words)) - self._next

    def has_older_row(self, count: int, what: str) -> bool:
        """Whether the next line has just the `count` numbers that early versions of 3.30 asked for."""
        if not self._starts_line(self._next) or self.left_on_line() != count:
            return False
        self.is_older = True
        self.notes.append(
            f"{self.path.name}, line {self._lines[self._next]}: {what} has {counted(count)}, "
            "so it is read as early versions of 3.30 read it."
        )
        return True

    def table(
        self,
        columns: str,
        what: str,
        *,
        more: int = 0,
        rows: int | None = None,
        ends: Callable[[float], bool] = lambda first: first == _END,
        limits: dict[str, tuple[int, int]] | None = None,
    ) -> pd.DataFrame:
        """So many `rows`, or else those before the one whose first number `ends` the list. The index is their lines.

        The names of `columns` are separated by spaces, and a name that ends in a full stop holds real numbers. `more`
        columns follow, numbered from 0. `limits` gives the range of a column of codes.
        """
        names = columns.split()
        read: list[Sequence[float]] = []
        lines = []
        while len(read) != rows:
            start = self._next
            row = self.row(len(names) + more, what)
            if rows is None and ends(row[0]):
                if row[0] == _END and self._starts_line(start) and self._starts_line(self._next):
                    self._first_doubt = None  # whatever came before, the reading is in step here
                break
            self._check_not_ended(start, what)
            self.line = self._lines[start]
            for place, name in enumerate(names):
                if not name.endswith("."):
                    lowest, highest = (limits or {}).get(name, (-_LARGEST_CODE, _LARGEST_CODE))
                    row[place] = self.whole(row[place], f"the {name.replace('_', ' ')} in {what}", lowest, highest)
            read.append(row.tolist())
            lines.append(self.line)
        return table_of(columns, read, lines, more)

    def is_next(self, value: float) -> bool:
        start = _NUMBER.match(self._words[self._next]) if self._next < len(self._words) else None
        return start is not None and float(start[0]) == value

    def end(self) -> None:
        mark = self.number("999, which ends the file")
        if mark != 999:
            raise self.error("999, which ends the file", f"{mark:g}")

    def _starts_line(self, place: int) -> bool:
        return place == 0 or place >= len(self._words) or self._lines[place] != self._lines[place - 1]

    def _check_not_ended(self, start: int, what: str) -> None:
        for place in range(start + 1, self._next):
            if self._words[place] == str(_END) and self._starts_line(place):
                self.line = self._lines[place]
                raise self.error(f"the rest of {what}", "the -9999 that ends a list")

    def _doubt(self, line: int, expected: str, found: str) -> None:
        if self._first_doubt is None:
            self._first_doubt = (line, f"expected {expected}, but found {found}")


def table_of(
    columns: str, rows: Sequence[Sequence[float]] = (), lines: Sequence[int] = (), more: int = 0
) -> pd.DataFrame:
    """A table with columns as `Stream.table` names them. By default it is empty."""
    names = columns.split()
    labels = [*(name.rstrip(".") for name in names), *range(more)]
    values = np.array(rows, dtype=float).reshape(len(rows), len(labels))
    table = pd.DataFrame(values, columns=labels, index=pd.Index(lines, dtype=int, name="line"))
    for name in names:
        if not name.endswith("."):
            table[name] = table[name].astype(int)
    return table


def _whole_number(lowest: int, highest: int) -> str:
    if highest < _LARGEST_CODE:
        return f"a whole number from {lowest} to {highest}"
    if lowest > -_LARGEST_CODE:
        return f"a whole number of {lowest} or more"
    return "a whole number of ordinary size"
