"""Take the year, month, quarter and day of the year from a column of dates in any common spelling."""

import datetime
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from estimation.tables import Table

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
_SERIAL_DAYS = range(10_000, 80_000)  # a spreadsheet's count of days, from 1927 to 2118
_PARTS = {"month": "month", "quarter": "quarter", "day_of_year": "dayofyear"}


def add_from_date(
    table: Table, year: str = "year", wanted: Collection[str] = (), order: str | None = None
) -> np.ndarray:
    """Returns the years. They, and any of the `wanted` columns that the table lacks, come from its dates if need be."""
    missing = [name for name in wanted if name in _PARTS and not table.find(name)]
    column = table.find(year) or (table.find("date") if year == "year" else None) or table.require(year)
    numbers = pd.to_numeric(table.frame[column].iloc[:100], errors="coerce")
    has_years = not pd.api.types.is_datetime64_any_dtype(table.frame[column]) and numbers.median() < _SERIAL_DAYS[0]
    source = table.find("date") if has_years else column
    if source is None or (has_years and not missing):
        return table.whole_numbers(column)
    dates = _dates(table, source, order, exact=bool(missing))
    for name in missing:
        table.frame[name] = getattr(dates, _PARTS[name]).to_numpy()
    return table.whole_numbers(column) if has_years else dates.year.to_numpy().astype(int)


def _dates(table: Table, column: str, order: str | None, *, exact: bool) -> pd.DatetimeIndex:
    """Unless they must be `exact`, dates that could be either 1 February or 2 January still give their year."""
    codes, distinct = pd.factorize(table.frame[column])
    table.reject(codes < 0, column, "Fill it in, or remove the row.")
    orders = [order] if order else ["day_first", "month_first"]
    readings = [pd.DatetimeIndex([_date(cell, each) for cell in distinct])[codes] for each in orders]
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


def _date(cell: object, order: str) -> datetime.date | None:
    text = re.sub(_TIME, "", re.sub(_WEEKDAY, "", str(cell).strip().lower())).removesuffix(".0")
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and int(text[:5]) in _SERIAL_DAYS:
        return datetime.date(1899, 12, 30) + datetime.timedelta(int(text[:5]))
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
