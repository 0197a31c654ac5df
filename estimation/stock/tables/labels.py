"""Read a table's columns of seasons, months and areas. They count only in a stock that declares them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from estimation.stock.aligned import Aligned
from estimation.stock.schema.seasons import find_season, known_seasons
from estimation.tables import Table
from estimation.tables.spellings import as_label

_MONTHS = ["january", "february", "march", "april", "may", "june"]
_MONTHS += ["july", "august", "september", "october", "november", "december"]


def season_column(table: Table) -> str | None:
    return table.division("season") or table.division("quarter")


def read_seasons(table: Table, column: str, aligned: Aligned) -> np.ndarray:
    """The place of each row's season."""
    known = f"Give one of the stock's seasons: {known_seasons(aligned.calendar)}."
    seasons = _read(table, column, table.frame[column], lambda text: find_season(aligned.calendar, text), known)
    return seasons.astype(int)


def read_months(table: Table, column: str) -> np.ndarray:
    """Each row's month, as whole numbers if all are."""
    known = "Give a month from 1 to 12, or its name; 7.5 is the middle of July."
    months = _read(table, column, table.frame[column], _find_month, known)
    if (months == np.floor(months)).all():
        return months.astype(int)
    return months


def read_areas(table: Table, column: str, aligned: Aligned) -> np.ndarray:
    """The place of each row's area."""
    places = {name.casefold(): place for place, name in enumerate(aligned.areas)}
    known = f"Give one of the stock's areas: {', '.join(aligned.areas)}."
    return _read(table, column, table.as_typed(column), places.get, known).astype(int)


def for_all_seasons(table: Table, subject: str, aligned: Aligned) -> Table:
    """For values that cannot differ by season. The rows may be those of one season, as `where` leaves them."""
    column = season_column(table)
    if column:
        _require_one(table, column, read_seasons(table, column, aligned), subject, "season")
    column = table.division("month")
    if column:
        _require_one(table, column, read_months(table, column), subject, "month")
    return table.undivided_by("season", "quarter", "month")


def for_all_areas(table: Table, subject: str, aligned: Aligned) -> Table:
    """Likewise for values that cannot differ by area."""
    column = table.division("area")
    if column:
        _require_one(table, column, read_areas(table, column, aligned), subject, "area")
    return table.undivided_by("area")


def _require_one(table: Table, column: str, labels: np.ndarray, subject: str, division: str) -> None:
    problem = f"is a second {division}, but {subject} cannot differ by {division}."
    table.reject(labels != labels[0], column, f"{problem} Keep the rows of one; in a stock file, where chooses them.")
    table.note(f"{subject} cannot differ by {division}, so these rows serve for all.", column, warn=False)


def _find_month(text: str) -> float | None:
    for number, name in enumerate(_MONTHS, start=1):
        if len(text) >= 3 and name.startswith(text.removesuffix(".")):
            return number
    try:
        month = float(text)
    except ValueError:
        return None
    return month if 1 <= month < 13 else None


def _read(table: Table, column: str, cells: pd.Series, find: Callable[[str], float | None], known: str) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    found = [find(as_label(cell).casefold()) for cell in distinct]
    values = np.array([*found, None], dtype=float)[codes]  # an empty cell has the code -1, which reads the last
    table.reject(np.isnan(values), column, known)
    return values
