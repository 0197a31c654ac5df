"""Ways of showing a smoothed table, whether of sizes or of maturity."""

import numpy as np
import pandas as pd

from dataprep.smoothing.divisions import DIVIDING, Labels, as_where
from estimation.errors import InputError
from estimation.stock.schema.inputs import rows_where

_LABELLING = (*DIVIDING, "source")


def in_years(table: pd.DataFrame, years: tuple[int, int] | None) -> np.ndarray:
    """Which rows are to be reported."""
    if years is None:
        return np.ones(len(table), dtype=bool)
    return table["year"].between(*years).to_numpy()


def labelled_covariance(covariance: np.ndarray, rows: pd.DataFrame, years: tuple[int, int] | None) -> pd.DataFrame:
    """The covariance of those of its rows that are to be reported."""
    wanted = in_years(rows, years)
    labels = pd.MultiIndex.from_frame(rows[wanted].filter([*_LABELLING, "year", "age"]))
    return pd.DataFrame(covariance[np.ix_(wanted, wanted)], labels, labels)


def by_year_and_age(table: pd.DataFrame, where: Labels | None) -> pd.DataFrame:
    """One division's estimates, with a row per year and a column per age."""
    table = table.copy()
    table.attrs["source"] = "at_age()"
    table = rows_where(table, as_where(where))
    for column in table.columns.intersection(list(_LABELLING)):
        labels = table[column].unique().tolist()
        if len(labels) > 1:
            choices = ", ".join(map(str, labels))
            example = f"where={{{column!r}: {labels[0]!r}}}"
            raise InputError(f"at_age() needs the {column}, as in {example}. The choices are: {choices}.")
    wide = table.pivot(index="year", columns="age", values="estimate")
    wide.attrs = {}
    return wide


def part_names(table: pd.DataFrame) -> pd.Series | None:
    """Each row's division and source in words, such as "male, season 1, survey"; None if all rows have the same."""
    words = []
    for column in _LABELLING:
        if column in table and table[column].nunique() > 1:
            heading = f"{column} " if column in ("season", "area") else ""
            words.append(heading + table[column].astype(str))
    if not words:
        return None
    names, *others = words
    for other in others:
        names = names + ", " + other
    return names


def as_series(smoothed: pd.DataFrame, measure: str) -> pd.DataFrame:
    """With a name for each line of yearly estimates, by which `compare` matches it in another fit."""
    quantity = f"{measure} at age " + smoothed["age"].astype(str)
    names = part_names(smoothed)
    if names is not None:
        quantity = names + ", " + quantity
    return smoothed.assign(quantity=quantity)
