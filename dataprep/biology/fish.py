"""Checked columns of a table of individual fish, with a count of every row that is left out."""

import warnings

import numpy as np
import pandas as pd

from dataprep.tables.dates import add_from_date
from estimation.errors import DataWarning, InputError
from estimation.tables import Table

MAX_BINS = 2000


class Fish:
    """`rows` has the named columns, and shrinks as fish are dropped. A size of zero counts as not measured."""

    def __init__(self, frame: pd.DataFrame, *names: str, whole_ages: bool = True) -> None:
        self.table, self.notes = Table(frame, "the fish"), list[str]()
        self.rows = pd.DataFrame({name: self._column(name, whole_ages) for name in names})

    def require(self, *names: str) -> None:
        for name in names:
            self.drop(self.rows[name].isna(), f"they have no {name}")

    def drop(self, unusable: pd.Series, reason: str) -> None:
        if unusable.any():
            self.notes.append(f"{unusable.sum()} of {len(self.table.frame)} fish were left out: {reason}.")
            self.rows = self.rows[~unusable]
        if self.rows.empty:
            raise self.table.error(f"no fish is left to use. {' '.join(self.notes)}")

    def add_labels(self, name: str, column: str) -> None:
        self.rows[name] = self.table.frame[self.table.require(column)]

    def add_bins(self, width: float) -> None:
        """Number each fish's length bin. Bin k runs from k times the width."""
        if not width > 0 or np.ptp(self.rows["length"]) / width > MAX_BINS:
            raise InputError(f"width is {width}, but should be above 0 and give at most {MAX_BINS} length bins.")
        self.rows["bin"] = np.floor(self.rows["length"] / width + 1e-9).astype(int)

    def pool(self, plus_group: int | None) -> None:
        self.rows["age"] = self.rows["age"].clip(upper=plus_group)

    def finished(self, table: pd.DataFrame) -> pd.DataFrame:
        """Warn of what was left out, and keep the notes with the table."""
        if self.notes:
            warnings.warn(" ".join(self.notes), DataWarning, stacklevel=3)
        table.attrs = {"notes": self.notes}
        return table

    def _column(self, name: str, whole_ages: bool) -> np.ndarray:
        if name == "year":
            return add_from_date(self.table)
        values = self.table.amounts(column := self.table.require(name))
        if name != "age":
            return np.where(values > 0, values, np.nan)
        self.table.reject(values > 300, column, "is no age. Correct it, or leave the cell empty if the age is unknown.")
        self.table.reject((values % 1 > 0) & whole_ages, column, "is not a whole age. Round it down.")
        return values
