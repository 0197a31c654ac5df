"""Which data there are in which years."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from estimation.models.charts.sets import in_sets
from estimation.report.sections import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def coverage(fitted: pd.DataFrame, years: range, seasons: Sequence[int | str]) -> Chart:
    rows = in_sets(fitted.drop(columns="sex", errors="ignore"), seasons)
    samples = rows.drop_duplicates(list(rows.columns.intersection(["name", "time", "sample"])))
    table = samples.groupby(["name", "year"], sort=False)["sample_size"].sum(min_count=1).reset_index()
    caption = "The years in which each set of data enters the fit."
    if table["sample_size"].notna().any():
        caption += (
            " Squares are catches and indices. A circle's area is a sample's size, relative to its row's largest."
        )
    if len(table) < len(samples):
        caption += " Where a row has several observations in a year, one mark stands for them all."
    return Chart("coverage", caption, table, "year", "Data", drawing=partial(_draw, table, years))


def _draw(table: pd.DataFrame, years: range, figure: "Figure") -> None:
    from matplotlib.ticker import MaxNLocator

    from estimation.report.figures import BLUE, VERMILION

    sets = list(table.groupby("name", sort=False))
    figure.set_size_inches(9, 0.7 + 0.28 * len(sets))
    axes, area = figure.add_subplot(), min(90, (430 / len(years)) ** 2)
    for row, (_, data) in enumerate(sets):
        if (sizes := data["sample_size"]).isna().all():
            axes.scatter(data["year"], [row] * len(data), area / 2, BLUE, marker="s", linewidths=0)
        else:
            axes.scatter(data["year"], [row] * len(data), area * sizes / sizes.max(), VERMILION, linewidths=0.5)
    axes.set_yticks(range(len(sets)), [str(name) for name, _ in sets])
    axes.set(xlabel="Year", xlim=(years[0] - 1, years[-1] + 1), ylim=(len(sets) - 0.4, -0.6))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.grid(axis="y", color="#e5e5e5", linewidth=0.6)
    axes.set_axisbelow(True)
