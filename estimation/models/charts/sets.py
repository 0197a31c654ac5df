"""Sort fitted observations into the sets that figures show apart."""

from collections.abc import Sequence

import pandas as pd

from estimation.report.words import season_names

#: A set of data from more months than this is shown as one, along the time of year.
_MOST_MONTHS_APART = 4
_BY_MONTH = " Data from many different months stand at their time of year."


def in_sets(fitted: pd.DataFrame, seasons: Sequence[int | str]) -> pd.DataFrame:
    """The rows of `fitted`, with every column that any kind of data has, and these.

    "name" is that of the set. Each sex, each season, and each of a few months is a set of its own, and "occasion" says
    which season or month. "time" is the year, plus the share of it that has passed where a set has several months.
    """
    table = fitted.reindex(
        columns=fitted.columns.union(["sex", "length", "weight", "sd", "season", "month"], sort=False)
    )
    source = table["source"] + ": " + table["data"].str.replace("[_.]", " ", regex=True)
    sex = (", " + table["sex"].astype(str) + "s").where(table["sex"].isin(["female", "male"]), "")

    month = table["month"].astype(float)
    is_spread = month.groupby(source).transform("nunique") > _MOST_MONTHS_APART
    month_apart = month.mask(is_spread)
    occasion = season_names(table["season"])
    occasion = occasion.mask(month_apart.notna(), month_apart.map("month {:g}".format))
    time = table["year"]
    if is_spread.any():
        time = time + ((month - 1) / 12).where(is_spread, 0.0)

    table = table.assign(
        name=source + (", " + occasion).where(occasion != "", "") + sex,
        occasion=occasion,
        time=time,
        kind=table["data"].str.partition(".")[0],
        estimate=table["predicted"],
    )
    season_place = table["season"].map({label: place for place, label in enumerate(seasons)})
    order = pd.DataFrame(
        {"source": pd.factorize(source)[0], "month": month_apart, "season": season_place, "time": time}
    )
    return table.loc[order.sort_values(list(order.columns)).index]


def about_months(rows: pd.DataFrame) -> str:
    """What a caption must add if any of these rows stand between the years."""
    return _BY_MONTH if (rows["time"] != rows["year"]).any() else ""
