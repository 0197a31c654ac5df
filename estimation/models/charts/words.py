"""The phrases and names that these figures share."""

import pandas as pd

from estimation.models.stock.stock import Units

LIMITS = "Lines are estimates, and bands are 95% limits."


def axis_label(axis: str, units: Units) -> str:
    return "Age (years)" if axis == "age" else units.label("Length", "length")


def named(fitted: pd.DataFrame) -> pd.DataFrame:
    """Fitted observations with every column that any kind has, their `kind`, and a `name` for each set."""
    table = fitted.reindex(columns=fitted.columns.union(["sex", "length"], sort=False))
    sex = (", " + table["sex"].astype(str) + "s").where(table["sex"].isin(["female", "male"]), "")
    return table.assign(
        name=table["source"] + ": " + table["data"].str.replace("[_.]", " ", regex=True) + sex,
        kind=table["data"].str.partition(".")[0],
        estimate=table["predicted"],
    )
