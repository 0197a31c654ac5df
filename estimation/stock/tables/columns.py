"""Take the columns that every kind of table has: its years, its ages and its values."""

import numpy as np

from estimation.tables import VALUE_HEADINGS, Table, runs
from estimation.tables.years import FOUR_DIGITS


def stock_years(table: Table, years: range) -> np.ndarray:
    year = table.years()
    advice = "Remove the row, or change the stock's years."
    if year.max() < 100 < years[0]:
        advice = FOUR_DIGITS
    table.reject(
        ~np.isin(year, years),
        table.require("year"),
        f"is outside the stock's years, {years[0]} to {years[-1]}. {advice}",
    )
    return year


def check_ages(table: Table, age: np.ndarray, ages: range, *, both_ends: bool, among: np.ndarray | bool = True) -> None:
    """A table that stops short of an end was most likely pooled there, which the settings must say."""
    advice = "Pool or remove such ages, or change the setting ages."
    outside = ~np.isin(age, ages) & among
    table.reject(outside, table.require("age"), f"is outside the ages {ages[0]} to {ages[-1]}. {advice}")
    if both_ends and (absent := {ages[0], ages[-1]} - set(age)):
        raise table.error(
            f"there is no row for age {runs(absent)}, but the ages run from {ages[0]} to {ages[-1]}. "
            "Add the rows, or set ages (and plus_group, if the oldest holds all older fish).",
            table.require("age"),
        )


def value_column(table: Table, *names: str) -> str:
    return table.require(*dict.fromkeys([*names, *VALUE_HEADINGS]))
