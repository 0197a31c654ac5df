"""Mean size at age from fish that were chosen for ageing by their length."""

from typing import Literal

import numpy as np
import pandas as pd

from dataprep.biology.fish import Fish
from estimation.errors import InputError


def size_at_age(
    fish: pd.DataFrame,
    *,
    measure: Literal["weight", "length"] = "weight",
    width: float = 1.0,
    plus_group: int | None = None,
) -> pd.DataFrame:
    """year, age, the mean, its cv, and n_aged: a table for `smooth_at_age`.

    Include the fish that were measured and not aged. Each aged fish then stands for its share of its year's length
    bin, which corrects for sampling a fixed number from each bin. The CV is that of two-phase sampling, and takes fish
    as independent. A mean of one fish has the typical CV among fish of its age.
    """
    if measure not in ("weight", "length"):
        raise InputError(f'measure is "weight" or "length", and not "{measure}".')
    sample = Fish(fish, *dict.fromkeys(["year", "age", "length", measure]))
    sample.require("length")
    sample.add_bins(width)
    sample.pool(plus_group)
    aged = sample.rows[["age", measure]].notna().all(axis=1)
    sample.drop(
        ~aged.groupby(sample.rows["year"]).transform("any"), f"no fish of their year has both an age and a {measure}"
    )
    table = pd.concat(_one_year(rows, measure).assign(year=year) for year, rows in sample.rows.groupby("year"))
    individual = (table["cv"] * np.sqrt(table["n_aged"])).where(table["n_aged"] > 1)
    typical = individual.groupby("age").transform("median").fillna(individual.median())
    table["cv"] = np.where(individual > 1e-9, table["cv"], typical / np.sqrt(table["n_aged"]))
    return sample.finished(table.reset_index().astype({"age": int})[["year", "age", measure, "cv", "n_aged"]])


def _one_year(measured: pd.DataFrame, measure: str) -> pd.DataFrame:
    aged = measured.dropna(subset=["age", measure])
    # A bin in which no fish was aged joins the nearest in which one was.
    bins = pd.Index(np.unique(aged["bin"]))
    in_bin = np.bincount(bins.get_indexer(pd.Index(measured["bin"]), method="nearest"))
    stratum = bins.get_indexer(pd.Index(aged["bin"]))
    aged_in_bin = np.bincount(stratum)
    weight, size, rows = (in_bin / aged_in_bin)[stratum], aged[measure].to_numpy(), {}
    for age in np.unique(aged["age"]):
        own = (aged["age"] == age).to_numpy()
        mean, count = np.average(size[own], weights=weight[own]), own.sum()
        # Each fish's pull on the mean varies over the first phase, and within its bin over the second.
        pull = pd.Series(own * (size - mean) / weight[own].sum())
        within = pull.groupby(stratum).var().fillna((pull**2).groupby(stratum).sum())
        variance = weight @ pull**2 + within @ (in_bin * (in_bin / aged_in_bin - 1))
        rows[age] = mean, np.sqrt(variance * count / max(count - 1, 1)) / mean, count
    return pd.DataFrame(rows.values(), pd.Index(rows, name="age"), [measure, "cv", "n_aged"])
