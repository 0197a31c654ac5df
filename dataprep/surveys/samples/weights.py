"""Give a fish that was not weighed the mean weight of its length."""

import numpy as np
import pandas as pd

from dataprep.biology.weight_line import mean_weight_line
from estimation.tables import runs

_FEWEST_FISH = 10
_FEWEST_LENGTHS = 3


def fill_weights(tables: list[pd.DataFrame], line: tuple[float, float] | None) -> list[str]:
    """Fill the tables' column weight in place, from ln W = intercept + slope ln L, and return any notes.

    Unless a `line` is given, each year has its own. A year with too few weights pools them with the earlier years',
    so that later data do not change it.
    """
    fish = pd.concat(tables, ignore_index=True)
    weighed = fish.dropna(subset=["length", "weight"])
    is_wanted = fish["weight"].isna() & fish["length"].notna()
    lines = {}
    pooled = []
    for year in np.unique(fish["year"][is_wanted]):
        lines[year] = line or _fitted(weighed[weighed["year"] == year])
        if lines[year] is None:
            pooled.append(year)
            lines[year] = _fitted(weighed[weighed["year"] <= year]) or _fitted(weighed)

    by_year = pd.DataFrame({year: each or (np.nan, np.nan) for year, each in lines.items()}, ["intercept", "slope"]).T
    for table in tables:
        intercept, slope = by_year.reindex(table["year"]).to_numpy(dtype=float).T
        table["weight"] = table["weight"].fillna(np.exp(intercept + slope * np.log(table["length"])))
        of_its_age = table.groupby(["year", "age"])["weight"].transform("mean")
        table["weight"] = table["weight"].fillna(of_its_age)  # for fish with no length

    if pooled and all(lines.values()):
        return [f"Too few fish were weighed in {runs(pooled)}, so weights at length come from other years too."]
    return []


def _fitted(weighed: pd.DataFrame) -> tuple[float, float] | None:
    if weighed["count"].sum() < _FEWEST_FISH or weighed["length"].nunique() < _FEWEST_LENGTHS:
        return None
    return mean_weight_line(weighed)
