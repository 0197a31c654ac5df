"""Find a table's years and ages where no plain heading names them: in row names, under a corner, or as FLR has them."""

import re
from collections.abc import Sequence

import pandas as pd

from estimation.tables.bins import bins_named
from estimation.tables.headings import plain_name
from estimation.tables.spellings import as_label
from estimation.tables.years import fishing_year, is_calendar_year

#: The heading that row names get from our reader, from pandas, and from R's read.csv, readr and data.table.
_ROW_NAMES = re.compile(r"column 1|Unnamed: 0|X|\.\.\.1|rn|row[ .]?names?")
_CORNER_WORDS = {"year": "year", "years": "year", "yr": "year", "age": "age", "ages": "age", "length": "length"}
_OTHER_WORDS_FOR_YEAR = {"yr", "years", "fishing_year", "fyear"}
_TIMES = {"year", "date", "first_year", "from_year"}
_AXES = {*_TIMES, "age", "length", "true_age"}
_FLR = {"year", "unit", "season", "area", "iter", "data"}
_FLR_AXES = {"quant": "age", "len": "length"}


def is_row_names(heading: str) -> bool:
    return bool(_ROW_NAMES.fullmatch(heading))


def has_row_names(frame: pd.DataFrame) -> bool:
    return is_row_names(frame.columns[0])


def has_years_down(frame: pd.DataFrame) -> bool:
    return not _TIMES.isdisjoint(map(plain_name, frame.columns))


def with_index_as_columns(frame: pd.DataFrame, divisions: Sequence[str] = ()) -> pd.DataFrame:
    """A pivoted frame has its years, ages or divisions in its index, which stays as it is."""
    present = set(map(plain_name, frame.columns))
    frame = frame.copy(deep=False)
    for level, name in enumerate(frame.index.names):
        if plain_name(str(name)) in _AXES - present:
            frame.insert(0, str(name), frame.index.get_level_values(level))
        elif plain_name(str(name)) in set(divisions) - present:
            frame[str(name)] = frame.index.get_level_values(level)
    if frame.index.names == [None] and present.isdisjoint(_AXES) and not has_row_names(frame):
        is_wide = len(bins_named(frame.columns, "length") | bins_named(frame.columns, "age")) > 1
        if is_wide and (_are_years(frame.index) or _index_holds_ages(frame)):
            frame.insert(0, "row names", frame.index)
    return frame


def without_unused_axis(frame: pd.DataFrame) -> pd.DataFrame:
    """FLR gives a yearly total the age "all"."""
    if _FLR.issubset(frame.columns) and "age" in frame and frame["age"].astype(object).eq("all").all():
        return frame.drop(columns="age")
    return frame


def is_undivided(frame: pd.DataFrame, column: str) -> bool:
    """FLR gives a whole year the season "all", and a whole stock the area "unique"."""
    return _FLR.issubset(frame.columns) and bool(frame[column].astype(object).isin(["all", "unique"]).all())


def plain_headings(frame: pd.DataFrame) -> dict[str, str]:
    """The heading, such as "year", that each obscure one stands for."""
    if _FLR.issubset(frame.columns):
        return {old: new for old, new in _FLR_AXES.items() if old in frame and new not in frame}
    first = frame.columns[0]
    others = frame.columns.tolist()[1:]
    axis = _axis_down(first, frame[first], others)
    if axis and axis != plain_name(first) and axis not in map(plain_name, others):
        return {first: axis}
    years = [heading for heading in frame.columns if plain_name(heading) in _OTHER_WORDS_FOR_YEAR]
    if len(years) == 1 and not has_years_down(frame):
        return {years[0]: "year"}
    return {}


def _axis_down(heading: str, cells: pd.Series, others: list[str]) -> str | None:
    """What the first column holds. Its cells and the other headings count for more than the order of Year/Age."""
    if not _TIMES.isdisjoint(map(plain_name, others)):
        return None
    words = [_CORNER_WORDS.get(word) for word in plain_name(heading).split("_")]
    is_corner = all(words)
    if not (is_corner or is_row_names(heading)):
        return "year" if all(map(fishing_year, cells.unique())) and plain_name(heading) not in _TIMES else None

    says_only_length = words == ["length"]  # millimetres can pass for years
    if _are_years(cells) and not says_only_length:
        return "year"
    if sum(map(is_calendar_year, others)) > 1:
        if "length" in words:
            return "length"
        has_an_axis = not _AXES.isdisjoint(map(plain_name, others))
        return "age" if not has_an_axis and _are_ages(cells) else None
    is_wide = len(bins_named(others, "age")) > 1
    return words[0] if is_wide and len(words) == 2 else None


def _are_years(cells: pd.Series | pd.Index) -> bool:
    return all(map(is_calendar_year, cells.dropna().unique())) and bool(cells.notna().any())


def _are_ages(cells: pd.Series | pd.Index) -> bool:
    ages = bins_named(map(as_label, cells.unique()), "age")
    return len(ages) > 1 and len(ages) >= len(cells.unique()) / 2


def _index_holds_ages(frame: pd.DataFrame) -> bool:
    """pandas' own numbering from 0 says nothing of ages."""
    is_numbering = frame.index.equals(pd.RangeIndex(len(frame)))
    return not is_numbering and all(map(is_calendar_year, frame.columns)) and _are_ages(frame.index)
