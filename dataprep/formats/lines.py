"""Read numbers from a positional text file, saying what was expected wherever it goes wrong."""

import re
from pathlib import Path

import numpy as np

from dataprep.tables.text import read_text
from estimation.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eEdD][-+]?\d+)?")
_LARGEST = 1e100


class Lines:
    """A file's lines, read in turn. With `comments`, as in ADMB's files, # starts one and NA is no number."""

    def __init__(self, path: Path, *, comments: bool = False) -> None:
        self.path, self.all = path, read_text(path).rstrip().split("\n")
        self._comments = comments
        self.line = 0  # the last one read

    def text(self, what: str, *, blank: bool = False) -> str:
        """The next line. Unless it may be `blank`, empty lines are passed over."""
        while self.line < len(self.all):
            self.line += 1
            text = self.all[self.line - 1].partition("#")[0] if self._comments else self.all[self.line - 1]
            if blank or text.strip(" \t,"):
                return text.strip()
        raise self.error(what, "the end of the file")

    def at_end(self) -> bool:
        return not "".join(self.all[self.line :]).strip(" \t,")

    def row(self, count: int, what: str, *, more: bool = False) -> np.ndarray:
        """A line of `count` numbers. With `more`, anything may follow them."""
        words = self.text(what).replace(",", " ").split()
        values = self.numbers(words[:count] if more else words, what)
        if len(values) != count:
            raise self.error(f"{_counted(count)} for {what}", _counted(len(values)))
        return values

    def run(self, count: int, what: str) -> np.ndarray:
        """`count` numbers on one line, or on several with no comment between them."""
        values: list[float] = []
        while len(values) < count:
            last = self.line
            words = self.text(f"{_counted(count)} for {what}").replace(",", " ").split()
            if values and any(line.lstrip().startswith("#") for line in self.all[last : self.line]):
                self.line = last
                break
            values.extend(self.numbers(words, what))
        if len(values) != count:
            raise self.error(f"{_counted(count)} for {what}", _counted(len(values)))
        return np.array(values)

    def matrix(self, rows: range, columns: int, what: str) -> np.ndarray:
        """A row for each label in `rows`."""
        return np.array([self.row(columns, f"{what} {label}") for label in rows])

    def whole(self, values: np.ndarray, what: str, lowest: float, highest: float) -> list[int]:
        if (bad := ~((values == np.round(values)) & (lowest <= values) & (values <= highest))).any():
            raise self.error(f"a whole number from {lowest:g} to {highest:g} for {what}", f"{values[bad][0]:g}")
        return [int(value) for value in values]

    def error(self, expected: str, found: str) -> InputError:
        return InputError(
            f"{self.path}, line {self.line}: expected {expected}, but found {found}. "
            "Check for a missing or extra value here or above."
        )

    def numbers(self, words: list[str], what: str) -> np.ndarray:
        values = np.full(len(words), np.nan)
        for place, word in enumerate(words):
            if _NUMBER.fullmatch(word):
                values[place] = float(word.lower().replace("d", "e"))  # Fortran writes 1d3
            elif self._comments or word.upper() not in ("NA", "NAN"):
                raise self.error(f"a number for {what}", f'"{word[:40]}"')
        if (np.abs(values) > _LARGEST).any():
            raise self.error(f"a number for {what}", "one too large to hold")
        return values


def _counted(count: int) -> str:
    return f"{count} number{'s' * (count != 1)}"
