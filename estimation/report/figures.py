"""Draw a chart with Matplotlib."""

from math import ceil
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from estimation.report.sections import NOT_CONVERGED, Chart

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION = "#0072B2", "#D55E00"
_COLOURS = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "text.parse_math": False,
}


def draw(chart: Chart, figure: Figure, *, converged: bool) -> Figure:
    figure.set_layout_engine("constrained")
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        chart.drawing(figure) if chart.drawing else _panels(figure, chart)
        if not converged:
            figure.suptitle(NOT_CONVERGED, color=VERMILION, fontweight="bold", fontsize=14, x=0.02, ha="left")
    return figure


def _panels(figure: Figure, chart: Chart) -> None:
    panels = list(chart.data.groupby(chart.panel, sort=False)) if chart.panel else [("", chart.data)]
    columns = 1 if len(panels) == 1 else 2 if len(panels) <= 8 else 4 if len(panels) <= 24 else 6
    rows = ceil(len(panels) / columns)
    figure.set_size_inches(9, 0.5 + rows * {1: 3.4, 2: 2.4}.get(columns, 1.6))
    for index, (title, data) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        (_bubbles if chart.y else _series)(axes, chart, data)
        axes.set_title(title if isinstance(title, str) else f"{chart.panel} {title!s}", loc="left")
        if pd.api.types.is_numeric_dtype(x := data[chart.x]):
            axes.xaxis.set_major_locator(
                MaxNLocator(10 // columns + 1, integer=(x % 1 == 0).all(), steps=[1, 2, 5, 10])
            )
        else:
            axes.margins(x=0.5 / x.nunique())
            for label in axes.get_xticklabels():
                label.set(rotation=30, ha="right")
    for axes in figure.axes if chart.same_scale else []:
        axes.set_ylim(top=max(each.get_ylim()[1] for each in figure.axes))
    if chart.group:
        keys = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines() if line.get_gid()}
        across = max(1, min(len(keys), 110 // (8 + max(map(len, keys), default=0))))
        figure.legend(keys.values(), keys, loc="outside upper right", ncols=across, frameon=False)
    figure.supxlabel(chart.x_label or chart.x.replace("_", " ").capitalize(), fontsize=10)
    figure.supylabel(chart.y_label, fontsize=10)


def _series(axes: Axes, chart: Chart, data: pd.DataFrame) -> None:
    names = list(chart.data[chart.group].unique()) if chart.group else [""]
    for name, part in data.groupby(chart.group, sort=False) if chart.group else [("", data)]:
        turn, colour_index = divmod(names.index(name), len(_COLOURS))
        colour, x = _COLOURS[colour_index], part[chart.x]
        if "lower" in part:
            axes.fill_between(x, part["lower"], part["upper"], color=colour, alpha=0.2, linewidth=0)
        if "estimate" in part:
            style: dict[str, Any] = {
                "color": colour,
                "linewidth": 1.4,
                "linestyle": _DASHES[turn % 4],
                "marker": "o" * (len(part) == 1),
            }
            axes.plot(x, part["estimate"], label=str(name), gid="series", **style)
        if "observed" in part:
            axes.plot(x, part["observed"], "o", markersize=2.5, color=colour if chart.group else "#333333")
        if "observed_lower" in part:
            axes.vlines(x, part["observed_lower"], part["observed_upper"], color="#777777", linewidth=0.6)
    if chart.level is not None:
        axes.axhline(chart.level, color="#999999", linewidth=0.8, zorder=1)
    values = data.filter(["estimate", "observed"]).to_numpy(dtype=float)
    top = np.max(values[np.isfinite(values)], initial=0)
    if chart.from_zero and chart.level != 0 and not (values < 0).any():
        axes.set_ylim(bottom=0)
        if 0 < 3 * top < axes.get_ylim()[1]:  # one very wide interval would flatten all else
            axes.set_ylim(top=3 * top)
    if top >= 1000:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    axes.grid(axis="y", color="#e5e5e5", linewidth=0.6)
    axes.set_axisbelow(True)


def _bubbles(axes: Axes, chart: Chart, data: pd.DataFrame) -> None:
    data = data.dropna(subset="residual")
    residual, y = data["residual"].to_numpy(), data[str(chart.y)]
    faces, edges = np.where(residual > 0, BLUE, "white"), np.where(residual > 0, BLUE, VERMILION)
    area = 14 * np.minimum(np.abs(residual), 10)
    axes.scatter(data[chart.x], y, s=area, facecolors=faces, edgecolors=list(edges), alpha=0.7, linewidths=0.8)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.margins(y=0.1)
    axes.set_title(f"largest {np.abs(residual).max(initial=0):.1f}", loc="right", color="#555555")
