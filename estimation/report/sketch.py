"""A figure as plain values: its panels, their axes and their marks. All sizes are in points, of 72 to the inch.

`svg` draws a sketch for the report, and `figures` draws the same sketch with Matplotlib.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION = "#0072B2", "#D55E00"
COLOURS = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GRID_COLOUR, REMARK_COLOUR = "#e5e5e5", "#555555"
#: The lengths of the dashes and gaps, in widths of the line.
SOLID, DASHED, DOTTED, DASH_DOTTED = (), (3.7, 1.6), (1.0, 1.65), (6.4, 1.6, 1.0, 1.6)

INCH = 72
WIDTH = 9 * INCH
TEXT_SIZE, LABEL_SIZE, WARNING_SIZE = 9, 10, 14
NOTE_OFFSET = 6

Limits = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Line:
    """A missing value leaves a gap. A line with a `label` is in the legend."""

    x: np.ndarray
    y: np.ndarray
    colour: str
    width: float
    dashes: tuple[float, ...] = SOLID
    label: str | None = None


@dataclass(frozen=True, eq=False)
class Band:
    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    colour: str
    opacity: float = 0.2


@dataclass(frozen=True, eq=False)
class Bars:
    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    colour: str
    width: float


@dataclass(frozen=True, eq=False)
class Points:
    x: np.ndarray
    y: np.ndarray
    colour: str
    diameter: float


@dataclass(frozen=True, eq=False)
class Bubbles:
    """Each of `areas` is the square of a bubble's width."""

    x: np.ndarray
    y: np.ndarray
    areas: np.ndarray
    colour: str
    edge_width: float = 0
    opacity: float = 1
    is_open: bool = False
    is_square: bool = False


@dataclass(frozen=True, eq=False)
class Cells:
    """A picture that fills a rectangle. `classes` is [row, column] from the lower left: a place in `colours`, or -1."""

    classes: np.ndarray
    colours: Sequence[str]
    x: Limits
    y: Limits

    def palette(self) -> np.ndarray:
        """Red, green, blue and opacity for each class. The last, which -1 reads, is clear."""
        return np.array([*(list(bytes.fromhex(f"{colour[1:]}ff")) for colour in self.colours), [0] * 4], dtype=np.uint8)


@dataclass(frozen=True)
class Rule:
    """A line right across the panel."""

    at: float
    colour: str = "#999999"
    width: float = 0.8
    dashes: tuple[float, ...] = SOLID
    is_upright: bool = False


@dataclass(frozen=True)
class Note:
    """Bold text, above a point and to its right."""

    x: float
    y: float
    text: str


Mark = Line | Band | Bars | Points | Bubbles | Cells | Rule | Note


@dataclass(frozen=True)
class Axis:
    """Without `limits`, an axis spans its marks and a `margin`, which is a share of their range.

    `names` stand at 0, 1, 2 and so on, in place of numbers. On the x axis they rise by `slant` degrees.
    Numbered ticks divide the axis into at most `most_steps`, or as many as there is room for.
    """

    title: str = ""
    limits: Limits | None = None
    margin: float = 0.05
    names: Sequence[str] | None = None
    slant: float = 30
    is_whole: bool = False
    is_years: bool = False
    most_steps: int | None = None
    is_labelled: bool = True


@dataclass(frozen=True, eq=False)
class Panel:
    """Later marks lie over earlier ones. The `remark` is to the right of the title. A map's axes have one scale."""

    marks: Sequence[Mark]
    x: Axis
    y: Axis
    title: str = ""
    remark: str = ""
    has_grid: bool = False
    is_map: bool = False

    def x_limits(self) -> Limits:
        return self.x.limits or span([_reach(mark)[0] for mark in self.marks], self.x.margin)

    def y_limits(self) -> Limits:
        return self.y.limits or span([_reach(mark)[1] for mark in self.marks], self.y.margin)


@dataclass(frozen=True, eq=False)
class Sketch:
    """The panels fill a grid row by row, and None leaves a place empty.

    `columns` and `rows` are their relative widths and heights. The two labels serve all the panels.
    """

    panels: Sequence[Panel | None]
    height: float
    columns: Sequence[float] = (1,)
    rows: Sequence[float] = (1,)
    x_label: str = ""
    y_label: str = ""

    def placed(self) -> list[tuple[int, int, Panel]]:
        """Each panel, after its row and its column."""
        across = len(self.columns)
        return [(place // across, place % across, panel) for place, panel in enumerate(self.panels) if panel]

    def legend(self) -> list[Line]:
        """One line for each label."""
        lines = [mark for panel in self.panels if panel for mark in panel.marks if isinstance(mark, Line)]
        return list({line.label: line for line in lines if line.label is not None}.values())


def span(values: Sequence[np.ndarray], margin: float = 0.05) -> Limits:
    """Limits that hold all the finite values, with a margin on each side."""
    together = np.concatenate([np.empty(0), *values])
    finite = together[np.isfinite(together)].clip(-1e300, 1e300)  # so that their range is finite too
    if len(finite) == 0:
        finite = np.zeros(1)
    low, high = float(finite.min()), float(finite.max())
    size = max(abs(low), abs(high))
    if size < 1e-290:
        low, high = -0.05, 0.05
    elif high - low < 1e-12 * size:  # they differ only by rounding
        low, high = low - 0.05 * size, high + 0.05 * size
    room = margin * (high - low)
    return low - room, high + room


def _reach(mark: Mark) -> tuple[np.ndarray, np.ndarray]:
    """The x and the y that the axes must hold for this mark to be seen."""
    nothing = np.empty(0)
    if isinstance(mark, Note):
        return nothing, nothing
    if isinstance(mark, Rule):
        if mark.is_upright:
            return np.array([mark.at]), nothing
        return nothing, np.array([mark.at])
    if isinstance(mark, Cells):
        return np.array(mark.x), np.array(mark.y)
    if isinstance(mark, Band | Bars):
        is_drawn = np.isfinite(mark.x) & np.isfinite(mark.lower) & np.isfinite(mark.upper)
        return mark.x[is_drawn], np.concatenate([mark.lower[is_drawn], mark.upper[is_drawn]])
    is_drawn = np.isfinite(mark.x) & np.isfinite(mark.y)
    return mark.x[is_drawn], mark.y[is_drawn]
