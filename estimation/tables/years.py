"""Read years as people write them, and find those that cannot be meant."""

import re
from typing import Any

import numpy as np

from estimation.tables.spellings import as_label

CALENDAR = range(1500, 2700)  # wide enough for the oldest catch series, and for the Buddhist era
FOUR_DIGITS = "Write each year with four digits, such as 1997."

#: 2006/07 and 2006-2007, and X2006.07 as R names such a column.
_FISHING_YEAR = re.compile(r"(?:x(?=\d{4}\.)|fy ?)?(\d{4}) ?[-/._\N{EN DASH}] ?(\d\d?|\d{4})", re.IGNORECASE)
_HEADING = re.compile(r"(?:x|y|yr|year)?[ _.]?(\d{1,4})(?:\.0)?\*?", re.IGNORECASE)
_MISTYPED_GAP = 30


def fishing_year(cell: Any) -> int | None:
    """The first year of a pair such as 2006/07."""
    match = _FISHING_YEAR.fullmatch(cell.strip()) if isinstance(cell, str) else None
    if match is None or re.fullmatch(r"\d+\.\d+", match[0]):  # 2006.07 is a decimal year
        return None
    first = int(match[1])
    return first if str(first + 1).endswith(match[2]) else None


def year_named(cell: Any) -> int | None:
    """The year that a heading or a row's name gives, such as 2006, X2006 or 2006/07."""
    match = _HEADING.fullmatch(as_label(cell))
    return int(match[1]) if match else fishing_year(cell)


def is_calendar_year(cell: Any) -> bool:
    return 1800 <= (year_named(cell) or 0) < 2200


def impossible(years: np.ndarray) -> tuple[np.ndarray, str]:
    """Which rows cannot be right, and why. A simulation's years, which count from 0 or 1, can be."""
    if np.isin(years, CALENDAR).any() and np.ptp(years) > 500:
        return ~np.isin(years, CALENDAR), f"is not a year like the others. {FOUR_DIGITS}"
    if years.min() >= CALENDAR.stop:
        return years >= CALENDAR.stop, f"is not a year. {FOUR_DIGITS}"
    if _crosses_a_century(np.unique(years)):
        return years == years.max(), f"has two digits, so it would come after the year {years.min():02}. {FOUR_DIGITS}"
    return np.zeros(years.size, dtype=bool), ""


def doubt(years: np.ndarray, *, has_leading_zero: bool = False) -> str | None:
    """What is odd about years that are possible. A simulation's start low, and are not typed as 05."""
    distinct = np.unique(years)
    if distinct[-1] < CALENDAR.start and (distinct[0] >= 10 or has_leading_zero):
        return f"the years {distinct[0]} to {distinct[-1]} are taken as they stand, with no century. {FOUR_DIGITS}"
    if distinct.size < 4:
        return None
    gaps = np.diff(distinct)
    for end in (0, -1):
        if gaps[end] >= max(_MISTYPED_GAP, 10 * np.median(gaps)):
            return f"{distinct[end]} is {gaps[end]} years from any other year. Check that it is not mistyped."
    return None


def _crosses_a_century(distinct: np.ndarray) -> bool:
    """As 97, 98, 99, 0, 1 do: they lie far closer together through 100 than in their own order."""
    if distinct.size < 2 or distinct[0] < 0 or distinct[-1] > 99:
        return False
    gap_through_100 = distinct[0] + 100 - distinct[-1]
    widest_gap = np.diff(distinct).max()
    if gap_through_100 == 1:
        return bool(widest_gap > 3)
    return bool(widest_gap > max(2 * gap_through_100, 10))
