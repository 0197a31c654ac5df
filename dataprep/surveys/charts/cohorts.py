"""The figure of how well year classes track from age to age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dataprep.biology.charts import in_grid, titles
from estimation.report.panels import floats
from estimation.report.sections import Chart
from estimation.report.sketch import INCH, VERMILION, Axis, Line, Mark, Panel, Points

_MOST_TRACKED = 24  # panels


def cohorts(pairs: pd.DataFrame, correlations: pd.DataFrame, by: Sequence[str]) -> Chart:
    data = pairs.merge(correlations.sort_values("age", kind="stable").iloc[:_MOST_TRACKED])
    panels = []
    for (_, title), rows in data.groupby([data["age"], titles(data, by)]):
        x, y = np.log(floats(rows["number"])), np.log(floats(rows["next_number"]))
        ends = np.array([x.min(), x.max()])
        trend = np.polyval(np.polyfit(x, y, 1), ends)
        marks: list[Mark] = [Line(ends, trend, VERMILION, 1.0), Points(x, y, "#333333", 3.5)]
        age = rows["age"].iloc[0]
        words = ", ".join(filter(None, [f"{age} to {age + 1}", str(title)]))
        panels.append(
            Panel(marks, Axis(most_steps=4), Axis(most_steps=4), words, f"r = {rows['correlation'].iloc[0]:.2f}")
        )
    caption = (
        "How well year classes track: each point is one, at an age and at the next age a year later. A correlation (r) "
        "near 1 means that strong and weak year classes are seen alike at both. The oldest age is left out."
    )
    labels = "Log number at the younger age", "Log number a year later"
    drawing = in_grid(panels, min(len(panels), 4), 1.9 * INCH, *labels)
    return Chart("cohorts", caption, data, "number", labels[1], drawing=drawing)
