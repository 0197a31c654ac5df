"""Checked columns of a table of fish, with a count of every fish that is left out."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from dataprep.biology.outliers import Suspects, suspects
from dataprep.biology.tallies import Count, counts_of, optional_column
from dataprep.tables.dates import add_from_date
from estimation.errors import DataWarning, InputError
from estimation.tables import Table
from estimation.tables.listing import lines_of

MAX_BINS = 2000
_MOST_NAMED = 20


class Fish:
    """`rows` has the named columns and each row's `count`, and shrinks as fish are dropped.

    A size of zero counts as not measured.

    Attributes
    ----------
    remarks
        Which fish were not used and why, and how the others were.
    doubts
        Reasons to distrust the result.
    keys
        The year, and any other columns that the result is divided by.
    """

    def __init__(
        self, frame: pd.DataFrame, *names: str, whole_ages: bool = True, count: Count = None, hauls: Sequence[str] = ()
    ) -> None:
        self.table = Table(frame, "the fish")
        self.remarks: list[str] = []
        self.keys = ["year"]
        self.rows = pd.DataFrame({name: self._column(name, whole_ages) for name in names})

        haul_columns = [column for name in hauls if (column := self.table.find(name))]
        counts, _, self.doubts = counts_of(self.table, count, haul_columns)
        if (uncounted := np.isnan(counts)).any():
            self.remarks.append(f"{uncounted.sum()} of {counts.size} rows were left out: they have no count.")
        self.rows = self.rows.assign(count=counts)[counts > 0].copy()
        self._total = self.rows["count"].sum()
        self._require_some()
        self._measures = pd.DataFrame({name: self.if_known(name) for name in ("age", "length", "weight")})
        self._measures["count"] = self.rows["count"]

    @property
    def notes(self) -> list[str]:
        return [*self.doubts, *self.table.notes, *self.remarks]

    def require(self, *names: str) -> None:
        for name in names:
            self.drop(self.rows[name].isna(), f"they have no {name}")

    def drop(self, unusable: pd.Series, reason: str) -> None:
        if unusable.any():
            number = self.rows["count"][unusable].sum()
            self.remarks.append(f"{number:.10g} of {self._total:.10g} fish were left out: {reason}.")
            self.rows = self.rows[~unusable].copy()
        self._require_some()

    def if_known(self, name: str) -> pd.Series:
        """A measure that the result can do without: NaN where it is absent or unreadable."""
        if name in self.rows:
            return self.rows[name]
        column = optional_column(self.table, name)
        if column is None:
            return pd.Series(np.nan, self.rows.index)
        values = pd.to_numeric(self.table.frame[column], errors="coerce").astype(float)[self.rows.index]
        is_possible = values.between(0, 300) if name == "age" else values.between(0, 1e30, inclusive="right")
        return values.where(is_possible)

    def add_bins(self, width: float) -> None:
        """Number each fish's length bin. Bin k runs from k times the width."""
        lengths = self.rows["length"]
        if not (isinstance(width, Real) and width > 0) or (lengths.max() - lengths.min()) / width > MAX_BINS:
            problem = f"width is {width}, but should be a number above 0 that gives at most {MAX_BINS} length bins."
            raise InputError(" ".join([problem, *self._outliers(["length"])]))
        self.rows["bin"] = np.floor(lengths / width + 1e-9).astype(int)

    def pool(self, plus_group: int | None) -> None:
        self.rows["age"] = self.rows["age"].clip(upper=plus_group)

    def doubt_outliers(self, *measures: str) -> None:
        """Name the fish still in use that have a gross error in one of these measures."""
        self.doubts += self._outliers(measures)
        if "weight" in measures:
            self._doubt_total_weights()

    def doubt_raised_counts(self) -> None:
        """For results with standard errors, which take each count as that many fish in hand."""
        if not np.allclose(self.rows["count"], self.rows["count"].round()):
            self.doubts.append(
                "Some counts are not whole, so they are not the numbers of fish that were sampled, and the errors of "
                "this result are wrong. Give the counts as they were before raising."
            )

    def finished(self, table: pd.DataFrame, **attrs: Any) -> pd.DataFrame:
        """Warn of what was left out or is in doubt, and keep the notes with the table."""
        if news := [*self.doubts, *self.remarks]:  # the table has warned of its own
            warnings.warn(" ".join(news), DataWarning, stacklevel=3)
        table.attrs = {"notes": self.notes}
        table.attrs.update(attrs.items())
        return table

    def has_suspect_length(self) -> pd.Series:
        """Which of the rows have a length that is probably a code, or in another unit."""
        return next(each.rows for each in self._suspects if each.measure == "length")[self.rows.index]

    @cached_property
    def _suspects(self) -> list[Suspects]:
        return suspects(self._measures)

    def _outliers(self, measures: Sequence[str]) -> list[str]:
        found = []
        for measure, is_suspect, problem in self._suspects:
            rows = self._measures[is_suspect & self._measures.index.isin(self.rows.index)]
            if measure in measures and len(rows):
                found.append(
                    f"{rows['count'].sum():.10g} of {self._total:.10g} fish have {problem}: "
                    f"{named_cells(self.table, rows[measure])}. They were used as they are. "
                    "Correct them, or leave those cells empty."
                )
        return found

    def _doubt_total_weights(self) -> None:
        """A tally's weight is that of one fish. Say so if it rises in step with the count instead."""
        weighed = self._measures.dropna(subset=["length", "weight"])
        if (weighed["count"] > 1).sum() < 3:
            return
        each = np.log(weighed["weight"] / weighed["length"] ** 3)
        if (each - np.log(weighed["count"])).std() < 0.7 * each.std():
            self.doubts.append(
                "The weights look like the totals of each row's fish, but were taken for the weight of one. "
                "Divide them by the counts."
            )

    def _require_some(self) -> None:
        if self.rows.empty:
            raise self.table.error(" ".join(["no fish is left to use.", *self.remarks]))

    def _column(self, name: str, whole_ages: bool) -> np.ndarray:
        if name == "year":
            return add_from_date(self.table)
        values = self.table.amounts(column := self.table.require(name))
        if name != "age":
            return np.where(values > 0, values, np.nan)
        self.table.reject(values > 300, column, "is no age. Correct it, or leave the cell empty if the age is unknown.")
        self.table.reject((values % 1 > 0) & whole_ages, column, "is not a whole age. Round it down.")
        return values


def has_years(table: Table) -> bool:
    return bool(optional_column(table, "year") or optional_column(table, "date"))


def fish_until(fish: pd.DataFrame, last: int) -> pd.DataFrame:
    """Those that were caught up to a year; all, if the table does not say when."""
    table = Table(fish, "the fish")
    if not has_years(table):
        return fish
    is_kept = add_from_date(table) <= last
    if not is_kept.any():
        raise table.error(f"no fish was sampled by {last}.")
    return fish[is_kept]


def named_cells(table: Table, values: pd.Series) -> str:
    """Such as "age 99 in fish.csv, lines 2, 3, 4". The values are indexed by their place in the table."""
    least, most = values.min(), values.max()
    span = f"{least:g}" if least == most else f"{least:g} to {most:g}"
    lines = lines_of(table, values.index.unique(), _MOST_NAMED)
    return f"{values.name} {span} in {PurePath(table.source).name}, {lines}"
