"""Mean size at age from fish that were chosen for ageing by their length."""

from typing import Literal

import numpy as np
import pandas as pd

from dataprep.biology import strata
from dataprep.biology.divisions import By, divide, drop_parts_without, unaged_shares
from dataprep.biology.fish import Fish
from dataprep.biology.tallies import Count
from estimation.errors import InputError


def size_at_age(
    fish: pd.DataFrame,
    *,
    measure: Literal["weight", "length"] = "weight",
    width: float = 1.0,
    plus_group: int | None = None,
    count: Count = None,
    by: By = (),
) -> pd.DataFrame:
    """Mean weight or length by year and age, corrected for length-stratified ageing.

    Each aged fish stands for its share of its year's length bin. The CV is that of two-phase sampling, and takes fish
    as independent. A mean of one fish has the typical CV among fish of its age.

    Parameters
    ----------
    fish : DataFrame
        Year, age, length and the measure. Include the fish that were measured and not aged.
    measure : {"weight", "length"}
    width : float
        Of the length bins.
    plus_group : int, optional
        The age that takes in all older fish.
    count, by
        As for `length_composition`.

    Returns
    -------
    DataFrame
        year, age, the mean, its cv, and n_aged: a table for `smooth_at_age`. Its `attrs` are as for `age_length_key`.

    Examples
    --------
    >>> means = size_at_age(fish, measure="weight", width=2)
    """
    if measure not in ("weight", "length"):
        raise InputError(f'measure is "weight" or "length", and not "{measure}".')
    sample = Fish(fish, *dict.fromkeys(["year", "age", "length", measure]), count=count)
    sample.require("length")
    is_aged = sample.rows[["age", measure]].notna().all(axis=1)
    drop_parts_without(sample, is_aged, f"has both an age and a {measure}")
    sample.add_bins(width)
    sample.pool(plus_group)

    sample.doubt_outliers("age", "length", measure)
    sample.doubt_raised_counts()
    divide(sample, by)
    drop_parts_without(sample, sample.rows[["age", measure]].notna().all(axis=1), f"has both an age and a {measure}")
    is_aged = sample.rows[["age", measure]].notna().all(axis=1)
    shares = unaged_shares(sample, is_aged, sample.rows["count"])

    means = {}
    for labels, rows in sample.rows.groupby(sample.keys):
        means[labels] = _one_year(strata.with_strata(rows, is_aged[rows.index]), measure)
    table = pd.concat(means, names=sample.keys)
    individual = (table["cv"] * np.sqrt(table["n_aged"])).where(table["n_aged"] > 1)
    typical = individual.groupby("age").transform("median").fillna(individual.median())
    table["cv"] = np.where(individual > 1e-9, table["cv"], typical / np.sqrt(table["n_aged"]))
    table["n_aged"] = np.ceil(table["n_aged"])
    table = table.reset_index().astype({"age": int, "n_aged": int})
    return sample.finished(table[[*sample.keys, "age", measure, "cv", "n_aged"]], **shares)


def _one_year(aged: pd.DataFrame, measure: str) -> pd.DataFrame:
    ages = np.unique(aged["age"])
    is_of_age = aged[["age"]].to_numpy() == ages  # [row, age]
    sizes = aged[[measure]].to_numpy()
    stands_for = strata.stands_for(aged).to_numpy()

    numbers = stands_for @ is_of_age
    mean = stands_for @ (is_of_age * sizes) / numbers
    pull_on_mean = is_of_age * (sizes - mean) / numbers
    n_aged = aged["count"].to_numpy() @ is_of_age
    variance = strata.covariance_of_totals(aged, pull_on_mean).diagonal() * n_aged / np.maximum(n_aged - 1, 1)
    cv = np.sqrt(np.maximum(variance, 0)) / mean
    return pd.DataFrame({measure: mean, "cv": cv, "n_aged": n_aged}, pd.Index(ages, name="age"))
