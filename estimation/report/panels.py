"""Turn a chart's table into a sketch: a panel for each part, with lines, bands, points or bubbles."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from estimation.report.sections import Chart
from estimation.report.sketch import (
    BLUE,
    COLOURS,
    DASH_DOTTED,
    DASHED,
    DOTTED,
    INCH,
    SOLID,
    VERMILION,
    WIDTH,
    Axis,
    Band,
    Bars,
    Bubbles,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    Sketch,
)

_DASHES = (SOLID, DASHED, DOTTED, DASH_DOTTED)
_SERIES = ("estimate", "lower", "upper", "observed", "observed_lower", "observed_upper")

#: Some rows of a chart's table. Plain arrays are far quicker to divide than a data frame.
Columns = dict[str, np.ndarray]


def sketch_of(chart: Chart) -> Sketch:
    if isinstance(chart.drawing, Sketch):
        return chart.drawing
    columns = _columns(chart)
    parts = [("", columns)]
    if chart.panel:
        titles, columns["panel"] = _numbered(chart.data[chart.panel])
        parts = [(_title(chart, titles[number]), part) for number, part in _divided(columns, "panel")]
    groups = _numbered(chart.data[chart.group])[0] if chart.group else []

    across, height = _arrangement(chart, len(parts))
    down = max(ceil(len(parts) / across), 1)
    panels = []
    for title, part in parts:
        x_axis, part["x"] = _x_axis(chart, part["x"], across)
        if chart.y:
            panel = _bubbles(part, x_axis, WIDTH / across * height)
        else:
            panel = _series(chart, part, x_axis, groups)
        panels.append(replace(panel, title=title))
    if chart.same_scale:
        panels = _with_one_top(panels)
    x_label = chart.x_label or chart.x.replace("_", " ").capitalize()
    return Sketch(panels, INCH / 2 + down * height, [1] * across, [1] * down, x_label, chart.y_label)


def floats(values: pd.Series | pd.Index) -> np.ndarray:
    return values.to_numpy(dtype=float, na_value=np.nan)


def _columns(chart: Chart) -> Columns:
    data = chart.data
    if chart.y:
        columns = {"y": floats(data[chart.y]), "residual": floats(data["residual"])}
    else:
        columns = {name: floats(data[name]) for name in _SERIES if name in data}
    x = data[chart.x].infer_objects()
    if pd.api.types.is_numeric_dtype(x):
        columns["x"] = floats(x)
    else:
        columns["x"] = x.to_numpy(dtype=object)
    if chart.group:
        columns["group"] = _numbered(data[chart.group])[1]
    return columns


def _numbered(column: pd.Series) -> tuple[list[Any], np.ndarray]:
    """Its distinct values in their order, and each row's place among them, which is -1 for a missing one."""
    places, values = pd.factorize(column)
    return list(values), places


def _divided(columns: Columns, key: str) -> Iterator[tuple[int, Columns]]:
    for number in pd.unique(columns[key]):
        if number >= 0:
            is_in_part = columns[key] == number
            yield number, {name: values[is_in_part] for name, values in columns.items()}


def _title(chart: Chart, value: Any) -> str:
    return value if isinstance(value, str) else f"{chart.panel} {value!s}"


def _arrangement(chart: Chart, count: int) -> tuple[int, float]:
    """The number of panels across, and the height of each. Bubbles need more room than lines."""
    if count == 1:
        return 1, 3.4 * INCH
    if chart.y and count > 6:
        return 3, 2.6 * INCH
    if chart.y or count in (0, 2, 4):
        return 2, 2.4 * INCH
    if count <= 9:
        return 3, 2.2 * INCH
    if count <= 24:
        return 4, 1.7 * INCH
    return 6, 1.4 * INCH


def _x_axis(chart: Chart, x: np.ndarray, across: int) -> tuple[Axis, np.ndarray]:
    """The axis, and each row's place along it."""
    if x.dtype == object:
        places, names = pd.factorize(x)
        axis = Axis(limits=(-0.5, max(len(names), 1) - 0.5), names=[str(name) for name in names])
        return axis, np.where(places >= 0, places, np.nan)
    is_whole = chart.x == "year" or bool((x == x.round()).all())
    return Axis(is_whole=is_whole, most_steps=10 // across + 1), x


def _series(chart: Chart, columns: Columns, x_axis: Axis, groups: list[Any]) -> Panel:
    parts = list(_divided(columns, "group")) if chart.group else [(0, columns)]
    behind: list[Mark] = []
    in_front: list[Mark] = []
    for number, part in parts:
        turn, place = divmod(number, len(COLOURS))
        colour = COLOURS[place]
        x = part["x"]
        if "lower" in part:
            behind.append(Band(x, part["lower"], part["upper"], colour))
        if "estimate" in part:
            label = str(groups[number]) if chart.group else None
            in_front.append(Line(x, part["estimate"], colour, 1.4, _DASHES[turn % len(_DASHES)], label))
            if len(x) == 1:
                in_front.append(Points(x, part["estimate"], colour, 7))
        if "observed_lower" in part:
            in_front.append(Bars(x, part["observed_lower"], part["observed_upper"], "#777777", 0.6))
        if "observed" in part:
            in_front.append(Points(x, part["observed"], colour if chart.group else "#333333", 3.5))
    if chart.level is not None:
        behind.append(Rule(chart.level))
    panel = Panel([*behind, *in_front], x_axis, Axis(), has_grid=True)

    values = np.concatenate([columns.get(name, np.empty(0)) for name in ("estimate", "observed")])
    if chart.from_zero and chart.level != 0 and not (values < 0).any():
        return _from_zero(panel, float(np.max(values[np.isfinite(values)], initial=0)))
    return panel


def _from_zero(panel: Panel, largest: float) -> Panel:
    top = panel.y_limits()[1]
    if top <= 0:
        return panel
    if largest > 1e-290:
        top = min(top, 3 * largest)  # one very wide interval would flatten all else
    return replace(panel, y=Axis(limits=(0, top)))


def _with_one_top(panels: list[Panel]) -> list[Panel]:
    limits = [panel.y_limits() for panel in panels]
    top = max((high for _, high in limits), default=0)
    return [
        replace(panel, y=replace(panel.y, limits=(low, top))) for panel, (low, _) in zip(panels, limits, strict=True)
    ]


def _bubbles(columns: Columns, x_axis: Axis, panel_area: float) -> Panel:
    is_known = ~np.isnan(columns["residual"])
    x = columns["x"][is_known]
    y = columns["y"][is_known]
    residual = columns["residual"][is_known]
    size = np.abs(residual)

    # All but the largest bubbles fit their cells. Small residuals stay small, up to 2 filling one.
    cells = max(len(np.unique(x)) * len(np.unique(y)), 1)
    cell_area = min(0.48 * panel_area / cells, 60)
    full = max(np.quantile(np.append(size[np.isfinite(size)], 0), 0.95), 2)
    areas = cell_area * np.minimum(size / full, 4)

    above = residual > 0
    marks = [
        Bubbles(x[~above], y[~above], areas[~above], VERMILION, edge_width=0.6, opacity=0.8, is_open=True),
        Bubbles(x[above], y[above], areas[above], BLUE, edge_width=0.6, opacity=0.8),
    ]
    return Panel(marks, x_axis, Axis(margin=0.1, is_whole=True), remark=f"largest {size.max(initial=0):.1f}")
