"""Figures of sampled fish: bubbles, ridges and mean sizes."""

from collections.abc import Sequence
from math import ceil

import numpy as np
import pandas as pd
from scipy.special import ndtri

from estimation.report.panels import floats
from estimation.report.sections import Chart
from estimation.report.sketch import BLUE, INCH, WIDTH, Axis, Band, Bubbles, Line, Mark, Panel, Sketch

_AGE = "Age (years)"
_RIDGE_HEIGHT = 1.8  # of the tallest, in years


def bubbles(composition: pd.DataFrame, by: Sequence[str]) -> Chart:
    parts = composition.groupby(titles(composition, [*by, "sex"]), sort=False)
    across = min(len(parts), 2)
    height = 3.4 * INCH
    cell = min(
        0.85 * WIDTH / across / (np.ptp(composition["year"]) + 1), 0.8 * height / composition["age"].nunique(), 20
    )
    area_of_one = (1.2 * cell) ** 2 / composition["proportion"].max()
    panels = []
    for title, rows in parts:
        rows = rows[rows["proportion"] > 0]
        areas = area_of_one * floats(rows["proportion"])
        marks = [Bubbles(floats(rows["year"]), floats(rows["age"]), areas, BLUE, opacity=0.7)]
        x, y = Axis(is_whole=True, most_steps=10 // across), Axis(margin=0.08, is_whole=True)
        panels.append(Panel(marks, x, y, str(title), f"largest {rows['proportion'].max():.0%}"))
    caption = (
        "Proportions at age in each year, as the areas of bubbles. A strong or weak year class runs up a diagonal."
    )
    return Chart("ages", caption, composition, "year", _AGE, drawing=in_grid(panels, across, height, "Year", _AGE))


def ridges(composition: pd.DataFrame, by: Sequence[str], unit: str | None) -> Chart:
    label = _label("length", unit)
    parts = composition.groupby(titles(composition, [*by, "sex"]), sort=False)
    scale = _RIDGE_HEIGHT / composition.groupby("year")["proportion"].max().median()
    tops = composition["year"] + scale * composition["proportion"]
    years = Axis(limits=(composition["year"].min() - 0.3, tops.max() + 0.3), is_whole=True, is_years=True)
    panels = []
    for title, part in parts:
        marks: list[Mark] = []
        for _, rows in list(part.groupby("year"))[::-1]:  # so that each year stands in front of the next
            length, base = floats(rows["length"]), floats(rows["year"])
            top = base + scale * floats(rows["proportion"])
            marks += [Band(length, base, top, BLUE, 0.3), Line(length, top, BLUE, 0.7)]
        panels.append(Panel(marks, Axis(margin=0.02), years, str(title)))
    height = float(np.clip(0.2 * (np.ptp(composition["year"]) + 3), 3, 8)) * INCH
    caption = (
        "Proportions at length, with a ridge rising from each year. A strong year class is a peak that moves to the "
        "right in later years. Lengths are the lower edges of their bins."
    )
    drawing = in_grid(panels, min(len(parts), 2), height, label, "Year")
    return Chart("lengths", caption, composition, "length", "Year", drawing=drawing)


def mean_sizes(table: pd.DataFrame, size: str, by: Sequence[str], unit: str | None) -> Chart:
    data = table.sort_values("age", kind="stable")
    reach = np.exp(ndtri(0.975) * data["cv"])
    data = data.assign(part=titles(data, [*by, "sex"]), observed=data[size])
    data = data.assign(observed_lower=data[size] / reach, observed_upper=data[size] * reach)
    group = None
    if data["part"].nunique() > 1:
        group = "part"
        data["estimate"] = data["observed"]  # only a line is named in the key
    caption = f"Mean {size} at each age (points), with 95% limits (bars) where the samples give them."
    return Chart(f"{size}_at_age", caption, data, "year", _label(size, unit), panel="age", group=group, from_zero=False)


def in_grid(panels: list[Panel], across: int, height: float, x_label: str, y_label: str) -> Sketch:
    down = ceil(len(panels) / across)
    return Sketch(panels, INCH / 2 + down * height, [1] * across, [1] * down, x_label, y_label)


def titles(table: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """For each row, such as "quarter 1, female"; empty if there are no such columns."""
    words = pd.Series("", table.index)
    for name in table.columns.intersection(list(columns), sort=False):
        before = "" if name == "sex" else f"{name} "
        words += f", {before}" + table[name].astype(str)
    return words.str.removeprefix(", ")


def _label(size: str, unit: str | None) -> str:
    return f"{size.capitalize()} ({unit or 'units of the data'})"
