"""Tell apart the observations of one year, by their season or month."""

from collections.abc import Container

import numpy as np
import pandas as pd

from estimation.population.calendar import Calendar
from estimation.stock.schema.seasons import time_of_month

OCCASIONS = ("season", "month")


def when(columns: Container[str]) -> list[str]:
    """Those of the columns that say when an observation was made."""
    return ["year", *(name for name in OCCASIONS if name in columns)]


def times_of_year(table: pd.DataFrame, calendar: Calendar) -> pd.Series:
    """For each row, the share of the year gone by its month, or by the middle of its season; 0 if it has neither."""
    times = pd.Series(np.nan, table.index)
    if "month" in table:
        times = table["month"].astype(float).map(time_of_month)
    if "season" in table:
        middles = dict(zip(calendar.labels, calendar.middles, strict=True))
        times = times.fillna(table["season"].map(middles).astype(float))
    return times.fillna(0.0)


def along_time(table: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """For a chart, with the years as decimals if any row has a season or a month."""
    if when(table) == ["year"]:
        return table
    return table.assign(year=table["year"] + times_of_year(table, calendar))


def with_whole_seasons(table: pd.DataFrame) -> pd.DataFrame:
    """Seasons' numbers stay whole beside rows that have no season."""
    if "season" in table and pd.api.types.is_float_dtype(table["season"]):
        return table.astype({"season": "Int64"})
    return table


def axis_of(columns: Container[str]) -> str:
    """What the bins of a set with these labels hold."""
    return next(axis for axis in ("age", "length", "weight") if axis in columns)
