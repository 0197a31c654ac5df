"""Take the year, month, quarter and day of the year from a column of dates in any common spelling."""

import datetime
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from estimation.tables import Table, runs
from estimation.tables.spellings import as_label
from estimation.tables.years import CALENDAR, doubt, year_named

_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+"
_TIME = r"[t ,]+\d{1,2}:\d\d.*$"
_SPREADSHEET_ORIGIN = datetime.date(1899, 12, 30)
_R_ORIGIN = datetime.date(1970, 1, 1)
_SERIAL_DAYS = range(10_000, 80_000)  # a spreadsheet's count of days, from 1927 to 2118
_DAY_COUNT = re.compile(r"-?\d{1,5}(\.\d+)?")
_LAST_LIKELY_YEAR = 2040
_PARTS = {"month": "month", "quarter": "quarter", "day_of_year": "dayofyear"}


def add_from_date(
    table: Table, year: str = "year", wanted: Collection[str] = (), order: str | None = None
) -> np.ndarray:
    """Returns the years. They, and any of the `wanted` columns that the table lacks, come from its dates if need be."""
    missing = [name for name in wanted if name in _PARTS and not table.find(name)]
    column = table.find(year) or (table.find("date") if year == "year" else None) or table.require(year)
    has_years = _holds_years(table, column)
    source = table.find("date") if has_years else column
    if source is None or (has_years and not missing):
        return table.years(column)
    dates = _dates(table, source, order, exact=bool(missing))
    for name in missing:
        table.frame[name] = getattr(dates, _PARTS[name]).to_numpy()
    if has_years:
        return table.years(column)
    years = dates.year.to_numpy().astype(int)
    if oddity := doubt(years):
        table.note(oddity, column, warn=True)
    return years


def _holds_years(table: Table, column: str) -> bool:
    """As opposed to dates, or counts of days."""
    cells = table.frame[column].iloc[:100].astype(object)
    numbers = pd.to_numeric(cells, errors="coerce").fillna(cells.map(year_named).astype(float))
    if numbers.count() <= cells.count() / 2:
        return False
    if column == table.find("date"):
        return "date_origin" not in table.attrs and 1800 <= numbers.median() < 2200
    return bool(numbers.median() < CALENDAR.stop)


def _origin(table: Table, column: str, cells: pd.Index) -> datetime.date | None:
    """The day from which numbers count, if it is stated. If not, say so where R's is as likely as a spreadsheet's."""
    if stated := table.attrs.get("date_origin"):
        return datetime.date.fromisoformat(stated)
    days = [float(cell) for cell in map(as_label, cells) if _DAY_COUNT.fullmatch(cell) and float(cell) > 0]
    if not days or (_R_ORIGIN + datetime.timedelta(max(days))).year > _LAST_LIKELY_YEAR:
        return None

    def years_from(origin: datetime.date) -> str:
        first, last = ((origin + datetime.timedelta(day)).year for day in (min(days), max(days)))
        return runs(range(first, last + 1))

    remedy = table.reader_setting("date_origin", str(_R_ORIGIN)) or 'pd.to_datetime(..., unit="D")'
    as_in_spreadsheet = f"a spreadsheet's days since 1900, which gives the years {years_from(_SPREADSHEET_ORIGIN)}"
    as_in_r = f"R's days since 1970 would give {years_from(_R_ORIGIN)}. If that is meant, use {remedy}."
    if min(days) < _SERIAL_DAYS[0]:
        raise table.error(f"these numbers are hardly {as_in_spreadsheet}. {as_in_r}", column)
    table.note(f"the numbers are read as {as_in_spreadsheet}. {as_in_r}", column, warn=True)
    return None


def _dates(table: Table, column: str, order: str | None, *, exact: bool) -> pd.DatetimeIndex:
    """Unless they must be `exact`, dates that could be either 1 February or 2 January still give their year."""
    codes, distinct = pd.factorize(table.frame[column])
    table.reject(codes < 0, column, "Fill it in, or remove the row.")
    origin = _origin(table, column, distinct)
    orders = [order] if order else ["day_first", "month_first"]
    readings = [pd.DatetimeIndex([_date(cell, each, origin) for cell in distinct])[codes] for each in orders]
    best = min(readings, key=lambda dates: np.isnat(dates.to_numpy()).sum())
    table.reject(
        np.isnat(best.to_numpy()),
        column,
        "is not a date, or not in the others' order. Write it as 2003-12-31, with four digits for the year.",
    )
    if exact and not any(dates.hasnans for dates in readings):
        table.reject(
            readings[0] != readings[-1],
            column,
            "could have the day or the month first. Set date_order, or write dates as 2003-12-31.",
        )
    return best


def _date(cell: object, order: str, origin: datetime.date | None) -> datetime.date | None:
    text = re.sub(_TIME, "", re.sub(_WEEKDAY, "", str(cell).strip().lower())).removesuffix(".0")
    if _DAY_COUNT.fullmatch(text):
        days = int(float(text))
        if origin is not None:
            return origin + datetime.timedelta(days)
        return _SPREADSHEET_ORIGIN + datetime.timedelta(days) if days in _SERIAL_DAYS else None
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    words = re.findall(r"\d+|[a-z]+", text)
    if len(words) != 3:
        return None
    if len(words[0]) == 4 and words[0].isdigit():
        year, month, day = words
    elif words[0].isalpha() or (order == "month_first" and words[1].isdigit()):
        month, day, year = words
    else:
        day, month, year = words
    named = [str(number) for number, name in enumerate(_MONTHS, 1) if len(month) >= 3 and name.startswith(month)]
    try:
        date = datetime.date(int(year), int(named[0] if named else month), int(day))
    except (ValueError, OverflowError):
        return None
    return date if 1700 < date.year < 2200 else None
