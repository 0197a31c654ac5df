"""A data frame whose columns are checked as they are taken, with errors that point to the cell."""

import copy
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from estimation.errors import DataWarning, InputError, suggest
from estimation.tables import axes, reshaping, spellings
from estimation.tables.bins import Bin, bins_named, is_unnumbered_plus_group, resembles_a_bin
from estimation.tables.headings import UNITS, WITH_UNIT, plain_name
from estimation.tables.missing import is_code, likely_codes
from estimation.tables.remedies import setting
from estimation.tables.years import doubt, fishing_year, impossible, is_calendar_year, year_named

#: Headings for a table's values that do not say what they are. FLR writes data, and R's tables Freq.
VALUE_HEADINGS = ("value", "estimate", "data", "freq")

_LARGEST = 1e30  # sums of squares stay finite, and the fill value of NetCDF, 9.97e36, is caught
#: The columns that have a use beside those of a wide table's ages, lengths or years.
_BESIDE_BINS = {"year", "first_year", "from_year", "last_year", "age", "true_age", "length", "last_length"}
_BESIDE_BINS |= {"source", "sex", "sample", "sample_size", "n", "n_otoliths", "n_fish", "cv", "sd", "sd_log", "se_log"}
_BESIDE_BINS |= {"pool"}


class Table:
    """A frame and its name. One read from a file has the file in `attrs["source"]`, and lines as its index.

    `divisions` names the columns, such as "season" and "area", that divide a year's data if the table has them.
    """

    def __init__(self, frame: pd.DataFrame, name: str, divisions: Sequence[str] = ()) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name} should be a pandas DataFrame, not {type(frame).__name__}.")
        #: What the reader said of the frame. It is kept apart, since pandas would copy it at every step.
        self.attrs = dict(frame.attrs)
        self.source = str(frame.attrs.get("source", name))
        self._place = "line" if "source" in frame.attrs and frame.index.name == "line" else "row"
        #: The file that the frame came from, with its SHA-256.
        self.inputs = {Path(self.source): frame.attrs["sha256"]} if "sha256" in frame.attrs else {}
        self.labels = frame.index
        self.divisions = tuple(divisions)
        #: What was passed over or looked doubtful, for a result to repeat. It grows as columns are taken.
        self.notes: list[str] = list(frame.attrs.get("notes", []))
        #: The years of the stock that the table belongs to. Years that agree with them are beyond doubt.
        self.stock_years: range | None = None
        # Once a wide table is long, the column and the line that each value came from.
        self._headers: dict[str, np.ndarray] = {}
        self._places: dict[str, np.ndarray] = {}

        frame = frame.copy(deep=False)
        frame.attrs = {}
        if any(heading != str(heading).strip() for heading in frame.columns.tolist()):
            frame = frame.rename(columns=lambda heading: str(heading).strip())
        if frame.columns.has_duplicates:
            raise self.error(f'two columns are named "{frame.columns[frame.columns.duplicated()][0]}". Rename one.')
        if frame.empty:
            raise self.error("there are no rows of data.")
        frame = axes.with_index_as_columns(frame, divisions).reset_index(drop=True)
        self.frame = axes.without_unused_axis(frame)
        self._meanings = axes.plain_headings(self.frame)
        self._note_totals()

    def find(self, *names: str) -> str | None:
        """The column with the first of these names, in any letter case, and with or without a unit after it."""
        # The corner AGE, above a column of years, does not hold ages.
        misleading = [column for column in self._meanings if plain_name(column) in ("year", "age")]
        columns = [column for column in self.frame.columns if column not in misleading]
        for name in names:
            for column, meaning in self._meanings.items():
                if meaning == name:
                    return column
            if name in columns:
                return name
            accepted = {plain_name(name), *(f"{plain_name(name)}_{unit}" for unit in UNITS)}
            matches = [column for column in columns if plain_name(column) in accepted]
            if len(matches) > 1:
                raise self.error(f'both "{matches[0]}" and "{matches[1]}" could be the column "{name}". Rename one.')
            if matches:
                return matches[0]
        return None

    def division(self, name: str) -> str | None:
        """The column of seasons, months or areas that has this name, if the table is divided by it."""
        column = self.find(name) if name in self.divisions else None
        if column is None or column in self._meanings:  # "season" may head fishing years
            return None
        return None if axes.is_undivided(self.frame, column) else column

    def undivided_by(self, *names: str) -> "Table":
        """This table, with these columns counting for no more than any other."""
        table = copy.copy(self)
        table.divisions = tuple(name for name in self.divisions if name not in names)
        return table

    def rows(self, chosen: np.ndarray) -> "Table":
        """The rows where `chosen` is true. Errors still point to their own cells."""
        table = copy.copy(self)
        if chosen.all():
            table.frame = self.frame.copy(deep=False)
            return table
        table.frame = self.frame[chosen].reset_index(drop=True)
        table.labels = self.labels[chosen]
        table._headers = {column: headers[chosen] for column, headers in self._headers.items()}
        table._places = {column: places[chosen] for column, places in self._places.items()}
        return table

    def require(self, *names: str, remedy: str = "Add or rename one.") -> str:
        if (column := self.find(*names)) is None:
            wanted = " or ".join(f'"{name}"' for name in names[:3])
            header = f", line {self.attrs['header_line']}" if "header_line" in self.attrs else ""
            raise InputError(
                f"{self.source}{header}: there is no column {wanted}. {remedy} {suggest(names[0], self.frame.columns)}"
            )
        return column

    def as_typed(self, column: str) -> pd.Series:
        """A column of labels, as the text that was typed in the file: 27.10 is not 27.1. An empty cell is NaN."""
        lines = self.labels if self._place == "line" else None
        try:
            labels = spellings.as_typed(self.frame[column], lines, self.attrs.get("spellings", {}))
        except spellings.LostSpellingError as error:
            raise self.error(
                f"the file has {' and '.join(error.args)}, which are one number, and the frame has changed too much "
                f"to tell them apart. Keep them as text, with {setting('python', 'labels', [column])}.",
                column,
            ) from None
        self.notice_codes(column)
        return labels

    def numbers(self, column: str, *, missing: bool = False) -> np.ndarray:
        """Finite numbers; NaN for an empty cell if `missing` allows them."""
        values = self._numbers(column, missing=missing)
        self.notice_codes(column)
        return values

    def amounts(self, column: str, *, zero: bool = True, missing: bool = True) -> np.ndarray:
        """Numbers that cannot be negative, nor zero unless `zero` allows it."""
        values = self._numbers(column, missing=missing)
        self._reject_negative(values, column, missing=missing)
        self.reject((values == 0) & (not zero), column, f"is not above zero. {_remedy(missing)}")
        self.notice_codes(column)
        return values

    def whole_numbers(self, column: str) -> np.ndarray:
        return self._whole(self._numbers(column, missing=False), column)

    def years(self, column: str | None = None) -> np.ndarray:
        """From the column year, unless another is named. A fishing year such as 2006/07 is its first year."""
        column = column or self.require("year")
        years = self.year_numbers(column)
        if self.stock_years is not None:
            own, stock = set(years), set(self.stock_years)
            if own <= stock or stock <= own:
                return years
        wrong, problem = impossible(years)
        self.reject(wrong, column, problem)
        self.notice_codes(column)
        has_leading_zero = spellings.has_leading_zero(column, self.attrs.get("spellings", {}))
        if self.stock_years is None and (oddity := doubt(years, has_leading_zero=has_leading_zero)):
            self.note(oddity, column, warn=True)
        return years

    def year_numbers(self, column: str) -> np.ndarray:
        """The same, with no judgement of whether they are likely."""
        if pd.api.types.is_numeric_dtype(self.frame[column]):
            return self.whole_numbers(column)
        distinct = self.frame[column].dropna().unique()
        named = {cell: year_named(cell) for cell in distinct if is_calendar_year(cell)}
        self._note_fishing_years(distinct)
        short = [cell for cell in distinct if re.fullmatch(r"\d\d ?[-/] ?\d\d", str(cell))]
        self.reject(
            self.frame[column].isin(short).to_numpy(), column, "has no century. Write a fishing year as 1999/00."
        )
        return self._whole(self._numbers(column, missing=False, meanings=named), column)

    def ages(self) -> np.ndarray:
        """Whole ages. The oldest may be written as a plus group, such as 14+ or +gp."""
        column = self.require("age")
        if self.frame[column].dtype == np.int64:
            ages = self.whole_numbers(column)
            self._reject_negative(ages, column, missing=False)
            return ages
        cells = self.frame[column].astype(object)
        distinct = {cell: spellings.as_label(cell) for cell in cells.dropna().unique()}
        named = bins_named(distinct.values(), "age")
        bins = {cell: named[label] for cell, label in distinct.items() if label in named}
        edges = {cell: each.edge for cell, each in bins.items() if not each.quantity}
        ages = self._whole(self._numbers(column, missing=False, meanings=edges), column)
        self._reject_negative(ages, column, missing=False)
        self.reject(
            cells.isin([cell for cell, each in bins.items() if each.is_plus_group]).to_numpy() & (ages < ages.max()),
            column,
            f"is a plus group, but the ages go on to {ages.max()}. Use one plus group.",
        )
        unnumbered = cells.isin([cell for cell in bins if is_unnumbered_plus_group(distinct[cell])]).to_numpy()
        if unnumbered.any() and (year := self.find("year")):
            years = self.frame[year]
            follows_oldest = years.isin(years[ages == ages.max() - 1]).to_numpy()
            self.reject(
                unnumbered & ~follows_oldest, column, "starts at another age than in other years. Write it as 9+."
            )
        return ages

    def by_year(self, years: range) -> "Table":
        """This table with a row per year, if it has periods from `first_year` to `last_year`, or on to the next."""
        if self.find("year") or not (column := self.find("first_year", "from_year")):
            return self
        first = self.year_numbers(column)
        if end := self.find("last_year"):
            last = self.year_numbers(end)
        else:
            starts = np.r_[np.unique(first), years.stop]
            last = starts[np.searchsorted(starts[:-1], first, "right")] - 1
        row, year = np.nonzero((first[:, None] <= years) & (years <= last[:, None]))
        return self._derived(reshaping.Stacked(self.labelled().iloc[row].assign(year=years[0] + year), {}, {}))

    def years_down(self) -> "Table":
        """This table with the columns year and value, if it has a column for each year instead."""
        wide = self._plainly_headed()
        if not (years := reshaping.years_across(wide)):
            return self
        self._check_other_columns(years, "year")
        if len(set(years.values())) < len(years):
            raise self.error("two columns are for the same year. Remove one.")
        self._note_fishing_years(years)
        self._note_row_numbers()
        try:
            return self._derived(reshaping.stack_years(wide, years, self._division_columns()))
        except reshaping.DescribedTwiceError as twice:
            problem = (
                "describes the same values as an earlier row of that name. Remove one, or label each one's sample."
            )
            column = self.frame.columns[list(wide.columns).index(twice.column)]
            self.reject(np.arange(len(wide)) == twice.row, column, problem)
            raise

    def long(self, value: str, axis: str = "age") -> "Table":
        """This table with a row per year and age or length, if it has a column for each of either instead.

        A column headed by a number alone holds `value`. Others name what they hold, as weight_3 and cv_3 do.
        """
        if self.find(axis):
            return self if self.find(value) else self.years_down()
        wide = self._plainly_headed()
        if reshaping.years_across(wide):
            return self.years_down()
        if not (bins := bins_named(wide.columns, axis)):
            return self
        self._check_bins(bins, value, axis)
        return self._derived(reshaping.stack_bins(wide, bins, value, axis))

    def labelled(self) -> pd.DataFrame:
        """The frame with the index and the attributes that it came with."""
        frame = self.frame.set_axis(self.labels)
        frame.attrs = self.attrs
        return frame

    def until(self, last: int) -> pd.DataFrame:
        """The frame without the years after `last`, whether they run down or across. Empty if none is left."""
        frame = self.labelled()
        if column := self.find("year"):
            return frame[self.year_numbers(column) <= last]
        years = reshaping.years_across(self._plainly_headed())
        later = [heading for heading, year in years.items() if year > last]
        if years and len(later) == len(years):
            return frame.iloc[:0]
        return frame.drop(columns=later)

    def note(self, remark: str, column: str | None = None, *, warn: bool) -> None:
        """Keep a remark for the result. It names the file without its folder, since results are passed on."""
        name = PurePath(self.source).name
        note = f'{name}, column "{column}": {remark}' if column else f"{name}: {remark}"
        if note not in self.notes:
            self.notes.append(note)
            if warn:
                warnings.warn(note, DataWarning, stacklevel=2)

    def notice_codes(self, column: str) -> None:
        """Note any number such as -999 that seems to stand for a missing value, and warn unless the reader did."""
        if not (codes := likely_codes(column, _as_numbers(self.frame[column]))):
            return
        counts = " and ".join(f"{code} in {count} of {len(self.frame)} rows" for code, count in codes.items())
        remark = f"{counts} looks like a code for a missing value, but is taken as it stands."
        is_news = not self.attrs.get("codes_noticed")
        self.note(f"{remark} {self._naming(list(codes), column)}", column, warn=is_news)

    def reader_setting(self, name: str, value: Any) -> str | None:
        """How the user would give the reader this setting; None if the frame did not come from the reader."""
        interface = self.attrs.get("interface")
        return setting(interface, name, value) if interface else None

    def reject(self, bad: np.ndarray, column: str, problem: str) -> None:
        """Raise for the first bad row. The message is the cell's value followed by `problem`, or by a sentence."""
        if bad.any():
            row, others = int(np.argmax(bad)), int(bad.sum()) - 1
            cell = self.frame[column].iloc[row]
            header = self._headers[column][row] if column in self._headers else column
            place = self._places.get(column, self.labels)[row]
            more = f" ({others} more like it)" if others else ""
            if problem[0].isupper() and not pd.isna(cell):
                problem = f"will not do. {problem}"
            raise InputError(f'{self.source}, {self._place} {place}, column "{header}"{more}: {_shown(cell)} {problem}')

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

    def _numbers(self, column: str, *, missing: bool, meanings: dict[Any, Any] | None = None) -> np.ndarray:
        """`meanings` has the numbers that some of the text stands for."""
        cells = self.frame[column]
        values = _as_numbers(cells, meanings)
        empty = pd.isna(cells.array)
        if (unreadable := ~np.isfinite(values) & ~empty).any():
            advice = self._advice_on(str(cells[unreadable].iloc[0])) or _remedy(missing)
            self.reject(unreadable, column, f"is not a number. {advice}")
        self.reject(np.abs(values) > _LARGEST, column, f"is too large to be a measurement. {_remedy(missing)}")
        self.reject(empty & (not missing), column, "Fill it in, or remove the row.")
        return values

    def _advice_on(self, cell: str) -> str | None:
        """For text that is nearly a number."""
        if WITH_UNIT.fullmatch(cell):
            return "Give the number alone, in one unit for the whole column."
        ways = [self.reader_setting("decimal", mark) for mark in ",."]
        if re.fullmatch(r"-?\d+,\d+", cell) and all(ways):
            return f"If the comma is for decimals, use {ways[0]}; if for thousands, use {ways[1]}."
        return None

    def _whole(self, values: np.ndarray, column: str) -> np.ndarray:
        wrong = (values != np.round(values)) | (np.abs(values) > 1e6)
        self.reject(wrong, column, "is not a year or an age. Give a whole number.")
        return values.astype(int)

    def _reject_negative(self, values: np.ndarray, column: str, *, missing: bool) -> None:
        if not (negative := values < 0).any():
            return
        advice = _remedy(missing)
        if missing and is_code(first := values[negative][0]):
            advice += " " + self._naming([int(first) if first.is_integer() else float(first)], column)
        self.reject(negative, column, f"is negative. {advice}")

    def _naming(self, codes: list[float], column: str) -> str:
        """How to say that these codes mean missing."""
        is_in_file = column in self.attrs.get("headings", ()) and column not in self._headers
        if written := self.reader_setting("missing", {column: codes} if is_in_file else codes):
            return f"If it means missing, say so with {written}."
        return f"If it means missing, say so with frame.replace({codes}, float('nan'))."

    def _plainly_headed(self) -> pd.DataFrame:
        frame = self.frame.set_axis(self.labels)
        return frame.rename(columns=self._meanings) if self._meanings else frame

    def _division_columns(self) -> list[str]:
        return [column for column in map(self.division, self.divisions) if column]

    def _derived(self, stacked: reshaping.Stacked) -> "Table":
        stacked.frame.attrs = self.attrs
        table = Table(stacked.frame, self.source, self.divisions)
        table.notes, table.stock_years = self.notes, self.stock_years
        table._headers = stacked.headings
        table._places = stacked.places
        return table

    def _check_bins(self, bins: dict[str, Bin], value: str, axis: str) -> None:
        self._check_other_columns(bins, axis)
        if len({(each.quantity or value, each.edge) for each in bins.values()}) < len(bins):
            raise self.error(f"two columns are for the same {axis}. Remove one.")
        last = max(each.edge for each in bins.values())
        for heading, each in bins.items():
            if each.is_plus_group and each.edge < last:
                raise self.error(f"it is a plus group, but the {axis}s go on to {last:g}. Use one plus group.", heading)
        is_placed = axes.has_years_down(self._plainly_headed()) or self.find("true_age")
        if axes.has_row_names(self.frame) and len(self.frame) > 1 and not is_placed:
            ways = [self.reader_setting("row_names", name) for name in ("year", axis)]
            choice = f"Say which with {ways[0]} or {ways[1]}." if all(ways) else f'Head them "year" or "{axis}".'
            raise self.error(f"the rows could be years with {axis}s across, or {axis}s with years across. {choice}")

    def _check_other_columns(self, wide: Iterable[str], axis: str) -> None:
        """A column that is passed over like any other could leave its fish out of every sample."""
        understood = {*wide, *self._meanings, *self._division_columns()}
        others = [heading for heading in self.frame.columns.tolist() if heading not in understood]
        example = "2006" if axis == "year" else "3 or 10+"
        for heading in others:
            if resembles_a_bin(heading) and not axes.is_row_names(heading):
                advice = f"Give the {axis} alone, such as {example}, or remove the column."
                raise self.error(f"this heading is not clear. {advice}", heading)
            has_a_use = plain_name(heading) in _BESIDE_BINS or axes.is_row_names(heading)
            values = _as_numbers(self.frame[heading])
            is_one_label = len(values) > 1 and (values == values[0]).all()
            if not has_a_use and np.isfinite(values).any() and not is_one_label:
                self.note(f"this heading gives no {axis}, so its numbers are passed over.", heading, warn=True)

    def _note_fishing_years(self, cells: Iterable[Any]) -> None:
        for cell in cells:
            if first := fishing_year(cell):
                remark = f"fishing years are named by their first year, so {cell} is {first}."
                if other := self.reader_setting("fishing_year", "last"):
                    remark += f" To make it {first + 1}, use {other}."
                self.note(remark, warn=False)
                return

    def _note_row_numbers(self) -> None:
        column = self.find("age")
        if column is None or not axes.is_row_names(column):
            return
        if np.array_equal(_as_numbers(self.frame[column]), np.arange(len(self.frame)) + 1):
            remark = f"the rows' names are taken as the ages 1 to {len(self.frame)}."
            self.note(f'{remark} If they only number the rows, add a column "age".', warn=False)

    def _note_totals(self) -> None:
        """The reader keeps a total that has a year of its own, since it may be the row that is wanted."""
        lines = self.attrs.get("total_lines")
        if lines and self._place == "line" and 0 < (count := self.labels.isin(lines).sum()) < len(self.labels):
            first = self.labels[self.labels.isin(lines)][0]
            remark = f"{count} rows, from line {first}, are called a total but are taken as data like the others."
            self.note(f"{remark} Remove them if they repeat those.", warn=False)


def runs(numbers: Iterable[int]) -> str:
    """Such as "1990 to 1994, 1997"."""
    values = np.unique(list(numbers))
    parts = np.split(values, np.flatnonzero(np.diff(values) > 1) + 1)
    return ", ".join(f"{part[0]} to {part[-1]}" if len(part) > 1 else str(part[0]) for part in parts)


def _as_numbers(cells: pd.Series, meanings: dict[Any, Any] | None = None) -> np.ndarray:
    """With NaN for whatever is not a number."""
    if cells.dtype in (np.float64, np.int64):
        return np.array(cells.values, dtype=float)
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    codes, distinct = pd.factorize(cells)
    meant = pd.Series([(meanings or {}).get(cell, cell) for cell in distinct], dtype=object)
    numbers = pd.to_numeric(meant, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return np.append(numbers, np.nan)[codes]  # a code of -1 reads the last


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
