"""Draw a chart with Matplotlib."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from math import ceil
from textwrap import fill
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
_WIDTH = 9  # inches
_DASHES = ("-", "--", ":", "-.")
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "text.parse_math": False,
}
_styling = threading.RLock()


@contextmanager
def styled(style: Any) -> Iterator[None]:
    """Matplotlib's settings are the whole process's. Threads take turns, or one would restore another's style."""
    with _styling, matplotlib.rc_context(style):
        yield


def draw(chart: Chart, figure: Figure, *, converged: bool) -> Figure:
    figure.set_layout_engine("constrained")
    with styled(_STYLE):
        chart.drawing(figure) if chart.drawing else _panels(figure, chart)
        if not converged:
            figure.suptitle(NOT_CONVERGED, color=VERMILION, fontweight="bold", fontsize=14, x=0.02, ha="left")
    return figure


def _panels(figure: Figure, chart: Chart) -> None:
    panels = list(chart.data.groupby(chart.panel, sort=False)) if chart.panel else [("", chart.data)]
    columns, height = _layout(chart, len(panels))
    rows = ceil(len(panels) / columns)
    figure.set_size_inches(_WIDTH, 0.5 + rows * height)
    for index, (title, data) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        _bubbles(axes, chart, data, (_WIDTH / columns, height)) if chart.y else _series(axes, chart, data)
        title = title if isinstance(title, str) else f"{chart.panel} {title!s}"
        axes.set_title(fill(title, 100 // columns - 12 * bool(chart.y), break_long_words=False), loc="left")
        if pd.api.types.is_numeric_dtype(x := data[chart.x]):
            is_whole = chart.x == "year" or (x % 1 == 0).all()
            axes.xaxis.set_major_locator(MaxNLocator(10 // columns + 1, integer=is_whole, steps=[1, 2, 5, 10]))
        else:
            axes.margins(x=0.5 / x.nunique())
            for label in axes.get_xticklabels():
                label.set(rotation=30, ha="right")
    for axes in figure.axes:
        if chart.same_scale:
            axes.set_ylim(top=max(each.get_ylim()[1] for each in figure.axes))
        if axes.get_ylim()[1] >= 1000 and np.ptp(axes.get_ylim()) > 10:
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    if chart.group:
        keys = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines() if line.get_gid()}
        across = max(1, min(len(keys), 110 // (8 + max(map(len, keys), default=0))))
        figure.legend(keys.values(), keys, loc="outside upper right", ncols=across, frameon=False)
    figure.supxlabel(chart.x_label or chart.x.replace("_", " ").capitalize(), fontsize=10)
    figure.supylabel(fill(chart.y_label, int(12 * figure.get_figheight())), fontsize=10)


def _layout(chart: Chart, count: int) -> tuple[int, float]:
    """The number of columns, and a panel's height in inches. Bubbles need more room than lines."""
    if count == 1:
        return 1, 3.4
    if chart.y:
        return (2, 2.4) if count <= 6 else (3, 2.6)
    if count == 3 or 5 <= count <= 9:
        return 3, 2.2
    return (2, 2.4) if count <= 4 else (4, 1.7) if count <= 24 else (6, 1.4)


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
    axes.grid(axis="y", color="#e5e5e5", linewidth=0.6)
    axes.set_axisbelow(True)


def _bubbles(axes: Axes, chart: Chart, data: pd.DataFrame, inches: tuple[float, float]) -> None:
    data = data.dropna(subset="residual")
    residual, y = data["residual"].to_numpy(), data[str(chart.y)]
    faces, edges = np.where(residual > 0, BLUE, "white"), np.where(residual > 0, BLUE, VERMILION)
    # All but the largest bubbles fit their cells. Small residuals stay small, up to 2 filling one.
    cell = 50**2 * np.prod(inches) / max(data[chart.x].nunique() * y.nunique(), 1)  # in square points
    full = np.quantile(np.r_[np.abs(residual), 0], 0.95).clip(min=2)
    area = min(cell, 60) * np.minimum(np.abs(residual) / full, 4)
    axes.scatter(data[chart.x], y, s=area, facecolors=faces, edgecolors=list(edges), alpha=0.8, linewidths=0.6)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.margins(y=0.1)
    axes.set_title(f"largest {np.abs(residual).max(initial=0):.1f}", loc="right", color="#555555")
