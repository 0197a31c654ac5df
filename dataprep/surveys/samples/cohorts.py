"""How well year classes track from one age to the next."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_FEWEST_COHORTS = 4


def cohort_pairs(numbers: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Each year class's number at one age, and at the next a year later. The oldest age may be a plus group."""
    numbers = numbers.assign(number=numbers.get("raised", numbers["number"]))
    at_age = numbers.groupby(["year", *by, "age"], as_index=False, sort=False)[["number"]].sum()
    at_age = at_age[(at_age["number"] > 0) & (at_age["age"] < at_age["age"].max())]
    year_later = at_age.assign(year=at_age["year"] - 1, age=at_age["age"] - 1).rename(columns={"number": "next_number"})
    return at_age.merge(year_later)


def cohort_correlations(pairs: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """By age, the correlation of the logs of those two numbers."""
    rows = []
    for labels, cohorts in pairs.groupby([*by, "age"]):
        logs = np.log(cohorts[["number", "next_number"]].to_numpy())
        if len(cohorts) >= _FEWEST_COHORTS and (np.ptp(logs, axis=0) > 1e-9).all():
            rows.append((*labels, len(cohorts), np.corrcoef(logs, rowvar=False)[0, 1]))
    return pd.DataFrame(rows, columns=[*by, "age", "cohorts", "correlation"])


def cohort_tracking(numbers: pd.DataFrame | None, by: Sequence[str]) -> dict[str, pd.DataFrame]:
    """That table by its name, if there are enough year classes for one."""
    if numbers is None:
        return {}
    correlations = cohort_correlations(cohort_pairs(numbers, by), by)
    return {} if correlations.empty else {"cohort_tracking": correlations}
