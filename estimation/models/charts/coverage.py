"""Which data there are in which years."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimation.models.charts.sets import in_sets
from estimation.report.panels import floats
from estimation.report.sections import Chart
from estimation.report.sketch import BLUE, INCH, VERMILION, Axis, Bubbles, Panel, Sketch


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
    return Chart("coverage", caption, table, "year", "Data", drawing=_sketch(table, years))


def _sketch(table: pd.DataFrame, years: range) -> Sketch:
    largest_area = min(90, (430 / len(years)) ** 2)
    names = []
    marks = []
    for row, (name, data) in enumerate(table.groupby("name", sort=False)):
        x = floats(data["year"])
        y = np.full(len(data), row)
        sizes = data["sample_size"]
        if sizes.isna().all():
            marks.append(Bubbles(x, y, np.full(len(data), largest_area / 2), BLUE, is_square=True))
        else:
            marks.append(Bubbles(x, y, floats(largest_area * sizes / sizes.max()), VERMILION, edge_width=0.5))
        names.append(str(name))
    x_axis = Axis("Year", limits=(years[0] - 1, years[-1] + 1), is_whole=True, most_steps=10)
    y_axis = Axis(limits=(len(names) - 0.4, -0.6), names=names)
    return Sketch([Panel(marks, x_axis, y_axis, has_grid=True)], height=(0.7 + 0.28 * len(names)) * INCH)
