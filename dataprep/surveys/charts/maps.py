"""A survey's hauls on a plain map, with no coast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dataprep.biology.charts import in_grid, titles
from estimation.report.panels import floats
from estimation.report.sections import Chart
from estimation.report.sketch import BLUE, COLOURS, INCH, WIDTH, Axis, Bubbles, Line, Mark, Panel, Points, span

_LABELS = "Longitude (degrees east)", "Latitude (degrees north)"
_YEARS_SHOWN = 6
_MOST_HAULS = 3000  # in one panel
_LARGEST_BUBBLE = 250  # square points
_MOST_NAMED = 14  # strata in the key
_MARGIN = 0.6 * INCH  # of a panel, for its ticks and title


def with_positions(hauls: pd.DataFrame) -> pd.DataFrame:
    """A survey across the date line gets longitudes from 0 to 360."""
    if "lat" not in hauls or "lon" not in hauls:
        return hauls.iloc[:0]
    hauls = hauls[hauls["lat"].between(-90, 90) & hauls["lon"].between(-180, 360)]
    if len(hauls) and np.ptp(hauls["lon"] % 360) < np.ptp(hauls["lon"]) - 1:
        return hauls.assign(lon=hauls["lon"] % 360)
    return hauls


def catches(hauls: pd.DataFrame, by: Sequence[str]) -> Chart:
    names = titles(hauls, ["year", *by]).str.removeprefix("year ")
    shown = hauls.assign(survey=names)[names.isin(names.unique()[-_YEARS_SHOWN:])]
    parts = {str(name): _thinned(rows) for name, rows in shown.groupby("survey", sort=False)}
    across = min(len(parts), 3)
    x, y, height = _axes(shown, across)
    largest = max(shown["density"].max(), 1e-300)

    panels = []
    for name, rows in parts.items():
        empty, caught = rows[rows["density"] == 0], rows[rows["density"] > 0]
        areas = np.maximum(_LARGEST_BUBBLE * floats(caught["density"]) / largest, 2)
        marks: list[Mark] = [
            Points(floats(empty["lon"]), floats(empty["lat"]), "#aaaaaa", 1.5),
            Bubbles(floats(caught["lon"]), floats(caught["lat"]), areas, BLUE, opacity=0.5),
        ]
        panels.append(Panel(marks, x, y, name))
    caption = (
        f"The latest hauls. A circle's area shows the catch for each unit of effort, up to {largest:.3g}. "
        "Grey dots caught nothing."
    )
    data = pd.concat(parts.values())
    if len(data) < len(shown):
        caption += f" A panel shows {_MOST_HAULS:,} hauls at most, taken evenly from the table."
    return Chart("map", caption, data, "lon", _LABELS[1], drawing=in_grid(panels, across, height, *_LABELS))


def strata(hauls: pd.DataFrame) -> Chart:
    shown = _thinned(hauls)
    parts = shown.groupby("stratum")
    marks: list[Mark] = []
    for number, (name, rows) in enumerate(parts):
        colour = COLOURS[number % len(COLOURS)]
        lon, lat = floats(rows["lon"]), floats(rows["lat"])
        is_square = number // len(COLOURS) % 2 == 1
        marks.append(Bubbles(lon, lat, np.full(lon.size, 9.0), colour, opacity=0.7, is_square=is_square))
        if len(parts) <= _MOST_NAMED:
            label = f"{name} (squares)" if is_square else str(name)
            marks.append(Line(np.array([np.nan]), np.array([np.nan]), colour, 3, label=label))
    x, y, height = _axes(shown, 1)
    caption = "The hauls of all years, with a colour for each stratum."
    if len(shown) < len(hauls):
        caption += f" Of the {len(hauls):,} hauls, {len(shown):,} are shown."
    drawing = in_grid([Panel(marks, x, y)], 1, height, *_LABELS)
    return Chart("strata_map", caption, shown, "lon", _LABELS[1], drawing=drawing)


def _thinned(hauls: pd.DataFrame) -> pd.DataFrame:
    return hauls.iloc[np.unique(np.linspace(0, len(hauls) - 1, _MOST_HAULS).astype(int))]


def _axes(hauls: pd.DataFrame, across: int) -> tuple[Axis, Axis, float]:
    """Axes on which a kilometre east is about as long as one north, and the height of a panel."""
    west, east = span([floats(hauls["lon"])])
    south, north = span([floats(hauls["lat"])])
    shrinkage = max(np.cos(np.radians((south + north) / 2)), 0.05)
    wide, high = (east - west) * shrinkage, north - south

    width = (WIDTH - INCH / 3) / across - _MARGIN
    height = float(np.clip(width * high / wide, 2 * INCH, 4.5 * INCH))
    degrees_per_point = max(wide / width, high / height)
    lon = (west + east) / 2 + np.array([-0.5, 0.5]) * degrees_per_point * width / shrinkage
    lat = (south + north) / 2 + np.array([-0.5, 0.5]) * degrees_per_point * height
    return Axis(limits=tuple(lon), most_steps=9 // across + 1), Axis(limits=tuple(lat)), height + _MARGIN
