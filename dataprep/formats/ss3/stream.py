"""Read Stock Synthesis' numbers, which may run on across lines, and its rows, which here may not."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dataprep.formats.lines import Lines

_END = -9999
_LARGEST_CODE = 99_999
#: The columns of a list that hold codes and counts, and not measurements.
_CODES = {"year", "fleet", "sex", "reading", "kind", "link", "info", "extra", "corrected", "floats"}


class Stream(Lines):
    def __init__(self, path: Path) -> None:
        super().__init__(path, comments=True)
        self._waiting: list[float] = []

    def take(self, count: int, what: str) -> np.ndarray:
        while len(self._waiting) < count:
            self._waiting += self.numbers(self.text(what).split(), what).tolist()
        taken, self._waiting = self._waiting[:count], self._waiting[count:]
        return np.array(taken)

    def number(self, what: str) -> float:
        return float(self.take(1, what)[0])

    def integer(self, what: str, lowest: float = -_LARGEST_CODE, highest: float = _LARGEST_CODE) -> int:
        return self.whole(self.take(1, what), what, lowest, highest)[0]

    def codes(self, values: ArrayLike, what: str, lowest: float = -_LARGEST_CODE) -> list[int]:
        """Numbers just read, which must be whole."""
        return self.whole(np.atleast_1d(values), what, lowest, _LARGEST_CODE)

    def bins(self, count: int, what: str) -> np.ndarray:
        edges = self.take(count, what)
        for place in np.flatnonzero(np.diff(edges) <= 0)[:1]:
            raise self.error(f"rising numbers for {what}", f"{edges[place + 1]:g} after {edges[place]:g}")
        return edges

    def words(self, what: str) -> list[str]:
        self._start_row(what)
        return self.text(what).split()

    def record(self, count: int, what: str) -> np.ndarray:
        self._start_row(what)
        return self.run(count, what)

    def records(self, columns: list[str], what: str, more: int = 0) -> pd.DataFrame:
        """Rows up to the one that starts with -9999. Further columns are numbered from 0."""
        rows, coded = [], [place for place, column in enumerate(columns) if column in _CODES]
        while (row := self.record(len(columns) + more, what))[0] != _END:
            self.codes(row[coded], f"each code of {what}")
            rows.append(row)
        return pd.DataFrame(rows, columns=[*columns, *range(more)], dtype=float)

    def _start_row(self, what: str) -> None:
        if self._waiting:
            raise self.error(f"a new line for {what}", f"{len(self._waiting)} more numbers")
