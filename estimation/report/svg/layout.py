"""Find where a sketch's panels go, in one pass. Places are in points from the top left corner.

The labels are measured, and the panels share what is left. If that is too little, the figure grows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from estimation.report.sketch import LABEL_SIZE, TEXT_SIZE, WARNING_SIZE, WIDTH, Line, Panel, Sketch
from estimation.report.svg.lettering import LINE_HEIGHT, text_width, wrapped
from estimation.report.svg.ticks import Ticks, x_ticks, y_ticks

PAD = 4
TICK_LENGTH = 3.5
TICK_ROOM = 7  # from an axis to its labels
TEXT_LINE = LINE_HEIGHT * TEXT_SIZE
LABEL_LINE = LINE_HEIGHT * LABEL_SIZE
KEY_LENGTH, KEY_ROOM = 18, 25  # a line in the legend, and that with the gap before its label
_KEY_GAP = 18
_LEAST_SHARE = 0.55  # of the figure's width or height, which is kept for the panels


@dataclass
class Frame:
    """A panel's place, with its ticks and its broken lines of text."""

    panel: Panel
    row: int
    column: int
    x_ticks: Ticks
    y_ticks: Ticks
    y_title: list[str]
    x_title: Sequence[str] = ()
    title: Sequence[str] = ()
    left: float = 0
    top: float = 0
    width: float = 0
    height: float = 0

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height


@dataclass(frozen=True)
class Key:
    """An entry of the legend."""

    line: Line
    label: list[str]
    left: float
    top: float


@dataclass(frozen=True)
class Layout:
    width: float
    height: float
    frames: list[Frame]
    keys: list[Key]
    x_label: list[str]
    y_label: list[str]


def lay_out(sketch: Sketch, *, has_warning: bool) -> Layout:
    y_label = wrapped(sketch.y_label, sketch.height - 2 * PAD, LABEL_SIZE)
    x_label = wrapped(sketch.x_label, WIDTH - 2 * PAD, LABEL_SIZE)
    left = PAD + LABEL_LINE * len(y_label)
    below = PAD + LABEL_LINE * len(x_label)

    frames = [_with_ticks(sketch, *placed, left, below) for placed in sketch.placed()]
    width = _place_columns(frames, sketch.columns, left)

    top = LINE_HEIGHT * WARNING_SIZE + PAD if has_warning else 0
    keys, top = _legend(sketch.legend(), width, top)
    bottom = _place_rows(frames, sketch.rows, top, sketch.height - below)
    for frame in frames:
        if frame.panel.is_map:
            _to_one_scale(frame)
    return Layout(width, bottom + below, frames, keys, x_label, y_label)


def y_labels_room(ticks: Ticks) -> float:
    """How far the ticks and their labels reach to the left of their axis."""
    if not ticks.labels:
        return TICK_LENGTH
    return TICK_ROOM + max(ticks.widths())


def x_labels_room(ticks: Ticks) -> float:
    """How far the ticks and their labels reach below their axis."""
    if not ticks.labels:
        return TICK_LENGTH
    angle = math.radians(ticks.slant)
    return TICK_ROOM + max(ticks.widths()) * math.sin(angle) + TEXT_SIZE * math.cos(angle)


def _with_ticks(sketch: Sketch, row: int, column: int, panel: Panel, left: float, below: float) -> Frame:
    """The ticks set the margins, so they are chosen for the size that the panel will have with usual margins."""
    cell_height = (sketch.height - below) * sketch.rows[row] / sum(sketch.rows)
    cell_width = (WIDTH - left) * sketch.columns[column] / sum(sketch.columns)

    usual_margins = 2 * PAD + TICK_ROOM + TEXT_SIZE + (TEXT_LINE + PAD if panel.title or panel.remark else 0)
    height = max(cell_height - usual_margins, _LEAST_SHARE * cell_height)
    up = y_ticks(panel.y, panel.y_limits(), height)
    y_title = wrapped(panel.y.title, height)

    margins = 4 * PAD + y_labels_room(up) + TEXT_LINE * len(y_title)
    width = max(cell_width - margins, _LEAST_SHARE * cell_width)
    along = x_ticks(panel.x, panel.x_limits(), width)
    return Frame(panel, row, column, along, up, y_title, width=width)


def _place_columns(frames: list[Frame], shares: Sequence[float], start: float) -> float:
    """Returns the figure's width."""
    before = [0.0] * len(shares)
    after = [0.0] * len(shares)
    for frame in frames:
        labels = y_labels_room(frame.y_ticks) + _title_room(frame.y_title)
        over_left, over_right = _overhangs(frame.x_ticks, frame.width)
        before[frame.column] = max(before[frame.column], PAD + labels, PAD + over_left)
        after[frame.column] = max(after[frame.column], PAD + over_right)
    lefts, widths, end = _share_out(shares, before, after, start, WIDTH - start)
    for frame in frames:
        frame.left = lefts[frame.column]
        frame.width = widths[frame.column]
    return end


def _place_rows(frames: list[Frame], shares: Sequence[float], start: float, room: float) -> float:
    """Returns the bottom of the last row."""
    before = [0.0] * len(shares)
    after = [0.0] * len(shares)
    for frame in frames:
        panel = frame.panel
        beside_remark = frame.width - text_width(f"  {panel.remark}") if panel.remark else frame.width
        frame.title = wrapped(panel.title, max(beside_remark, frame.width / 3))
        frame.x_title = wrapped(panel.x.title, frame.width)
        heading = _title_room(frame.title or panel.remark.splitlines())
        labels = x_labels_room(frame.x_ticks) + _title_room(frame.x_title)
        before[frame.row] = max(before[frame.row], PAD + heading, PAD + TEXT_SIZE / 4)
        after[frame.row] = max(after[frame.row], PAD + labels)
    tops, heights, end = _share_out(shares, before, after, start, room)
    for frame in frames:
        frame.top = tops[frame.row]
        frame.height = heights[frame.row]
    return end


def _to_one_scale(frame: Frame) -> None:
    """Shorten the axis that has more room than the other, about its middle."""
    west, east = frame.x_ticks.limits
    south, north = frame.y_ticks.limits
    scale = min(frame.width / (east - west), frame.height / (north - south))
    width, height = scale * (east - west), scale * (north - south)
    frame.left += (frame.width - width) / 2
    frame.top += (frame.height - height) / 2
    frame.width, frame.height = width, height


def _share_out(
    shares: Sequence[float], before: list[float], after: list[float], start: float, room: float
) -> tuple[list[float], list[float], float]:
    """Where each row or column starts, its size, and where the last one's margin ends."""
    free = max(room - sum(before) - sum(after), _LEAST_SHARE * room)
    sizes = [free * share / sum(shares) for share in shares]
    starts = []
    place = start
    for margin_before, size, margin_after in zip(before, sizes, after, strict=True):
        starts.append(place + margin_before)
        place += margin_before + size + margin_after
    return starts, sizes, place


def _title_room(lines: Sequence[str]) -> float:
    return PAD + TEXT_LINE * len(lines) if lines else 0


def _overhangs(ticks: Ticks, length: float) -> tuple[float, float]:
    """How far the labels of an x axis reach beyond its left end and its right end."""
    over_left = over_right = 0.0
    for share, width in zip(ticks.shares(), ticks.widths(), strict=False):
        to_left = to_right = width / 2
        if ticks.slant:
            to_right = TEXT_SIZE / 2
            to_left = width * math.cos(math.radians(ticks.slant)) + TEXT_SIZE / 2
        over_left = max(over_left, to_left - _LEAST_SHARE * share * length)  # the axis may yet be shortened
        over_right = max(over_right, to_right - _LEAST_SHARE * (1 - share) * length)
    return over_left, over_right


def _legend(lines: list[Line], figure_width: float, top: float) -> tuple[list[Key], float]:
    """The keys, in columns against the right edge, and the place where they end."""
    if not lines:
        return [], top
    room = figure_width - 4 * PAD
    labels = [wrapped(str(line.label), room - KEY_ROOM) for line in lines]
    widths = [KEY_ROOM + max(map(text_width, label), default=0) for label in labels]
    for depth in range(1, len(lines) + 1):
        columns = [range(first, min(first + depth, len(lines))) for first in range(0, len(lines), depth)]
        column_widths = [max(widths[entry] for entry in column) for column in columns]
        whole_width = sum(column_widths) + _KEY_GAP * (len(columns) - 1)
        if whole_width <= room:
            break

    keys = []
    left = figure_width - 2 * PAD - whole_width
    bottom = top
    for column, column_width in zip(columns, column_widths, strict=True):
        place = top + PAD
        for entry in column:
            keys.append(Key(lines[entry], labels[entry], left, place))
            place += TEXT_LINE * max(len(labels[entry]), 1) + PAD / 2
        bottom = max(bottom, place)
        left += column_width + _KEY_GAP
    return keys, bottom
