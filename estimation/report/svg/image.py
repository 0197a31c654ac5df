"""Write a sketch as an SVG image: its axes, its text and its legend, around the marks."""

import html
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from estimation.report.sections import NOT_CONVERGED
from estimation.report.sketch import (
    GRID_COLOUR,
    LABEL_SIZE,
    NOTE_OFFSET,
    REMARK_COLOUR,
    TEXT_SIZE,
    VERMILION,
    WARNING_SIZE,
    Note,
    Sketch,
)
from estimation.report.svg.layout import (
    KEY_LENGTH,
    KEY_ROOM,
    LABEL_LINE,
    PAD,
    TEXT_LINE,
    TICK_LENGTH,
    TICK_ROOM,
    Frame,
    Key,
    lay_out,
    x_labels_room,
    y_labels_room,
)
from estimation.report.svg.lettering import CAPITAL_HEIGHT, FONTS, LINE_HEIGHT, text_width
from estimation.report.svg.marks import shape, stroked, x_places, y_places

_HALF_CAPITAL = CAPITAL_HEIGHT * TEXT_SIZE / 2
_BOLD_WIDENING = 1.15
#: XML allows none of these, and a browser would show no figure at all.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_svg(sketch: Sketch, *, converged: bool) -> str:
    layout = lay_out(sketch, has_warning=not converged)
    width, height = layout.width, layout.height
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.2f}pt" height="{height:.2f}pt" '
        f'viewBox="0 0 {width:.2f} {height:.2f}" font-family="{FONTS}" font-size="{TEXT_SIZE}" '
        'text-rendering="geometricPrecision" stroke-linejoin="round">',
        '<rect width="100%" height="100%" fill="white"/>',
    ]
    if not converged:
        style = f'font-size="{WARNING_SIZE}" font-weight="bold" fill="{VERMILION}"'
        parts.append(f"<g {style}>{_text(NOT_CONVERGED, 3 * PAD, PAD + WARNING_SIZE)}</g>")
    for key in layout.keys:
        parts += _key(key)
    for frame in layout.frames:
        parts += _panel(frame)
    parts += [
        f'<g font-size="{LABEL_SIZE}">',
        _across(layout.x_label, width / 2, height - PAD - LABEL_LINE * len(layout.x_label), "middle", LABEL_SIZE),
        _upward(layout.y_label, PAD, height / 2, LABEL_SIZE),
        "</g></svg>",
    ]
    return "\n".join(part for part in parts if part)


def _key(key: Key) -> Iterator[str]:
    line = key.line
    path = f"M{key.left:.2f} {key.top + TEXT_SIZE - _HALF_CAPITAL:.2f}h{KEY_LENGTH}"
    yield stroked(path, line.colour, line.width, line.dashes)
    yield _across(key.label, key.left + KEY_ROOM, key.top, "start")


def _panel(frame: Frame) -> Iterator[str]:
    panel = frame.panel
    along = x_places(frame, np.array(frame.x_ticks.values, dtype=float)).tolist()
    up = y_places(frame, np.array(frame.y_ticks.values, dtype=float)).tolist()
    if panel.has_grid:
        yield stroked("".join(f"M{frame.left:.2f} {y:.2f}H{frame.right:.2f}" for y in up), GRID_COLOUR, 0.6)

    name = f"panel-{frame.row}-{frame.column}"
    box = f'x="{frame.left:.2f}" y="{frame.top:.2f}" width="{frame.width:.2f}" height="{frame.height:.2f}"'
    yield f'<clipPath id="{name}"><rect {box}/></clipPath><g clip-path="url(#{name})">'
    yield from (shape(frame, mark) for mark in panel.marks if not isinstance(mark, Note))
    yield "</g>"
    yield from (_note(frame, mark) for mark in panel.marks if isinstance(mark, Note))

    yield from _x_axis(frame, along)
    yield from _y_axis(frame, up)
    yield _across(frame.title, frame.left, frame.top - PAD - TEXT_LINE * len(frame.title), "start")
    if panel.remark:
        remark = _across([panel.remark], frame.right, frame.top - PAD - TEXT_LINE, "end")
        yield f'<g fill="{REMARK_COLOUR}">{remark}</g>'


def _x_axis(frame: Frame, places: list[float]) -> Iterator[str]:
    ticks = frame.x_ticks
    strokes = "".join(f"M{x:.2f} {frame.bottom:.2f}v{TICK_LENGTH}" for x in places)
    yield stroked(f"M{frame.left:.2f} {frame.bottom:.2f}H{frame.right:.2f}{strokes}", "black", 0.8)
    top = frame.bottom + TICK_ROOM
    angle = math.radians(ticks.slant)
    baseline = top + 2 * _HALF_CAPITAL * math.cos(angle)
    for x, label in zip(places, ticks.labels, strict=False):
        if ticks.slant:
            yield _text(label, x + _HALF_CAPITAL * math.sin(angle), baseline, "end", ticks.slant)
        else:
            yield _text(label, x, baseline, "middle")
    yield _across(frame.x_title, frame.left + frame.width / 2, frame.bottom + x_labels_room(ticks) + PAD, "middle")


def _y_axis(frame: Frame, places: list[float]) -> Iterator[str]:
    strokes = "".join(f"M{frame.left:.2f} {y:.2f}h{-TICK_LENGTH}" for y in places)
    yield stroked(f"M{frame.left:.2f} {frame.top:.2f}V{frame.bottom:.2f}{strokes}", "black", 0.8)
    for y, label in zip(places, frame.y_ticks.labels, strict=False):
        yield _text(label, frame.left - TICK_ROOM, y + _HALF_CAPITAL, "end")
    left = frame.left - y_labels_room(frame.y_ticks) - PAD - TEXT_LINE * len(frame.y_title)
    yield _upward(frame.y_title, left, frame.top + frame.height / 2)


def _note(frame: Frame, note: Note) -> str:
    x = float(x_places(frame, np.array(note.x))) + NOTE_OFFSET
    y = float(y_places(frame, np.array(note.y))) - NOTE_OFFSET
    if math.isnan(x + y):
        return ""
    x = min(x, frame.right - _BOLD_WIDENING * text_width(note.text))
    y = max(y, frame.top + TEXT_SIZE)
    return f'<g font-weight="bold">{_text(note.text, x, y)}</g>'


def _across(lines: Sequence[str], x: float, top: float, anchor: str, size: float = TEXT_SIZE) -> str:
    return "".join(_text(line, x, top + size * (1 + LINE_HEIGHT * place), anchor) for place, line in enumerate(lines))


def _upward(lines: Sequence[str], left: float, middle: float, size: float = TEXT_SIZE) -> str:
    baselines = [left + size * (0.9 + LINE_HEIGHT * place) for place in range(len(lines))]
    return "".join(_text(line, x, middle, "middle", slant=90) for line, x in zip(lines, baselines, strict=True))


def _text(text: str, x: float, y: float, anchor: str = "start", slant: float = 0) -> str:
    """(x, y) is on the baseline, at the text's start, middle or end."""
    place = f'x="{x:.2f}" y="{y:.2f}" text-anchor="{anchor}"'
    if slant:
        place += f' transform="rotate({-slant:g} {x:.2f} {y:.2f})"'
    plain = html.escape(_FORBIDDEN.sub("\N{REPLACEMENT CHARACTER}", text))
    return f"<text {place}>{plain}</text>"
