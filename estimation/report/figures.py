"""Draw a chart with Matplotlib, for a user to show or restyle."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import fill
from typing import Any

import matplotlib
import matplotlib.axis
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from estimation.report.panels import sketch_of
from estimation.report.sections import NOT_CONVERGED, Chart
from estimation.report.sketch import (
    GRID_COLOUR,
    INCH,
    LABEL_SIZE,
    NOTE_OFFSET,
    REMARK_COLOUR,
    TEXT_SIZE,
    VERMILION,
    WARNING_SIZE,
    WIDTH,
    Axis,
    Band,
    Bars,
    Bubbles,
    Cells,
    Line,
    Mark,
    Note,
    Panel,
    Points,
    Rule,
    Sketch,
)

_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": TEXT_SIZE,
    "axes.titlesize": TEXT_SIZE,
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
        if callable(chart.drawing):
            chart.drawing(figure)
        else:
            _draw_sketch(figure, sketch_of(chart))
        if not converged:
            figure.suptitle(NOT_CONVERGED, color=VERMILION, fontweight="bold", fontsize=WARNING_SIZE, x=0.02, ha="left")
    return figure


def saved_as_svg(chart: Chart, *, converged: bool) -> bytes:
    image = io.BytesIO()
    with styled({"svg.hashsalt": "yearclass"}):  # the same results give the same bytes
        draw(chart, Figure(), converged=converged).savefig(image, format="svg", dpi=200, metadata={"Date": None})
    return image.getvalue()


def _draw_sketch(figure: Figure, sketch: Sketch) -> None:
    figure.set_size_inches(WIDTH / INCH, sketch.height / INCH)
    across = len(sketch.columns)
    grid = figure.add_gridspec(len(sketch.rows), across, width_ratios=sketch.columns, height_ratios=sketch.rows)
    for row, column, panel in sketch.placed():
        _draw_panel(figure.add_subplot(grid[row, column]), panel, letters_across=100 // across)
    if lines := sketch.legend():
        labels = [str(line.label) for line in lines]
        keys = [Line2D([], [], **_stroke(line)) for line in lines]
        columns = max(1, min(len(labels), 110 // (8 + max(map(len, labels)))))
        figure.legend(keys, labels, loc="outside upper right", ncols=columns, frameon=False)
    if sketch.x_label:
        figure.supxlabel(sketch.x_label, fontsize=LABEL_SIZE)
    if sketch.y_label:
        figure.supylabel(fill(sketch.y_label, int(12 * figure.get_figheight())), fontsize=LABEL_SIZE)


def _draw_panel(axes: Axes, panel: Panel, letters_across: int) -> None:
    for mark in panel.marks:
        _draw_mark(axes, mark)
    if panel.remark:
        axes.set_title(panel.remark, loc="right", color=REMARK_COLOUR)
    axes.set_title(fill(panel.title, letters_across - len(panel.remark), break_long_words=False), loc="left")
    if panel.has_grid:
        axes.grid(axis="y", color=GRID_COLOUR, linewidth=0.6)
        axes.set_axisbelow(True)

    axes.margins(x=panel.x.margin, y=panel.y.margin)
    _set_ticks(axes.xaxis, panel.x, rotation=panel.x.slant, ha="right")
    _set_ticks(axes.yaxis, panel.y)
    axes.tick_params(labelbottom=panel.x.is_labelled, labelleft=panel.y.is_labelled)
    if panel.x.limits:
        axes.set_xlim(panel.x.limits)
    if panel.y.limits:
        axes.set_ylim(panel.y.limits)
    if panel.is_map:
        axes.set_aspect("equal")
    low, high = panel.y_limits()
    if high >= 1000 and high - low > 10 and not panel.y.is_years:
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def _set_ticks(drawn: matplotlib.axis.Axis, axis: Axis, **style_of_names: Any) -> None:
    drawn.set_label_text(axis.title)
    if axis.names is not None:
        drawn.set_ticks(range(len(axis.names)), axis.names, **style_of_names)
    elif axis.is_whole or axis.most_steps:
        drawn.set_major_locator(MaxNLocator(axis.most_steps or "auto", integer=axis.is_whole, steps=[1, 2, 5, 10]))


def _draw_mark(axes: Axes, mark: Mark) -> None:
    match mark:
        case Line():
            axes.plot(mark.x, mark.y, label=mark.label or "", gid="series", **_stroke(mark))
        case Band():
            axes.fill_between(mark.x, mark.lower, mark.upper, color=mark.colour, alpha=mark.opacity, linewidth=0)
        case Bars():
            axes.vlines(mark.x, mark.lower, mark.upper, color=mark.colour, linewidth=mark.width)
        case Points():
            axes.plot(mark.x, mark.y, "o", color=mark.colour, markersize=mark.diameter, markeredgewidth=0)
        case Bubbles():
            axes.scatter(
                mark.x,
                mark.y,
                s=mark.areas,
                marker="s" if mark.is_square else "o",
                facecolors="white" if mark.is_open else mark.colour,
                edgecolors=mark.colour,
                linewidths=mark.edge_width,
                alpha=mark.opacity,
                zorder=2,
            )
        case Cells():
            picture = mark.palette()[mark.classes]
            axes.imshow(picture, origin="lower", extent=(*mark.x, *mark.y), aspect="auto", interpolation="nearest")
        case Rule(is_upright=True):
            axes.axvline(mark.at, zorder=1, **_stroke(mark))
        case Rule():
            axes.axhline(mark.at, zorder=1, **_stroke(mark))
        case Note():
            offset = (NOTE_OFFSET, NOTE_OFFSET)
            axes.annotate(mark.text, (mark.x, mark.y), xytext=offset, textcoords="offset points", fontweight="bold")


def _stroke(line: Line | Rule) -> dict[str, Any]:
    return {"color": line.colour, "linewidth": line.width, "linestyle": (0, line.dashes) if line.dashes else "-"}
