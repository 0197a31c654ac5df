"""Write a panel's lines, bands, points, bubbles and pictures as SVG."""

import base64
import io
from collections.abc import Iterator

import numpy as np

from estimation.report.sketch import Band, Bars, Bubbles, Cells, Limits, Line, Points, Rule
from estimation.report.svg.layout import Frame

_FARTHEST = 1000  # in lengths of an axis. A browser drops a shape whose numbers are too large for it.


def x_places(frame: Frame, values: np.ndarray) -> np.ndarray:
    return frame.left + frame.width * _shares(values, frame.x_ticks.limits)


def y_places(frame: Frame, values: np.ndarray) -> np.ndarray:
    return frame.bottom - frame.height * _shares(values, frame.y_ticks.limits)


def shape(frame: Frame, mark: Line | Band | Bars | Points | Bubbles | Cells | Rule) -> str:
    match mark:
        case Line():
            return _line(frame, mark)
        case Band():
            return _band(frame, mark)
        case Bars():
            return _bars(frame, mark)
        case Points():
            return _points(frame, mark)
        case Bubbles():
            return _bubbles(frame, mark)
        case Cells():
            return _cells(frame, mark)
        case Rule():
            return _rule(frame, mark)


def stroked(path: str, colour: str, width: float, dashes: tuple[float, ...] = ()) -> str:
    style = f'fill="none" stroke="{colour}" stroke-width="{width:g}"'
    if dashes:
        pattern = " ".join(f"{length * width:g}" for length in dashes)
        style += f' stroke-dasharray="{pattern}"'
    return f'<path d="{path}" {style}/>'


def _line(frame: Frame, line: Line) -> str:
    x = x_places(frame, line.x)
    y = y_places(frame, line.y)
    path = "".join(f"M{_pairs(x[run], y[run])}" for run in _unbroken(x, y))
    return stroked(path, line.colour, line.width, line.dashes)


def _band(frame: Frame, band: Band) -> str:
    x = x_places(frame, band.x)
    lower = y_places(frame, band.lower)
    upper = y_places(frame, band.upper)
    path = ""
    for run in _unbroken(x, lower, upper):
        path += f"M{_pairs(x[run], lower[run])} {_pairs(x[run][::-1], upper[run][::-1])}z"
    return f'<path d="{path}" fill="{band.colour}" opacity="{band.opacity:g}"/>'


def _bars(frame: Frame, bars: Bars) -> str:
    rows = _complete(x_places(frame, bars.x), y_places(frame, bars.lower), y_places(frame, bars.upper))
    path = "".join(f"M{x:.2f} {lower:.2f}V{upper:.2f}" for x, lower, upper in rows)
    return stroked(path, bars.colour, bars.width)


def _points(frame: Frame, points: Points) -> str:
    """Each is a very short stroke with round ends. Those that would hide each other are written once."""
    rows = _complete(x_places(frame, points.x), y_places(frame, points.y))
    path = "".join(dict.fromkeys(f"M{x:.1f} {y:.1f}h.01" for x, y in rows))
    return f'<g stroke-linecap="round">{stroked(path, points.colour, points.diameter)}</g>'


def _bubbles(frame: Frame, bubbles: Bubbles) -> str:
    radii = np.sqrt(bubbles.areas.clip(min=0)) / 2
    rows = _complete(x_places(frame, bubbles.x), y_places(frame, bubbles.y), radii)
    if bubbles.is_square:
        shapes = [f'<path d="M{x - r:.2f} {y - r:.2f}h{2 * r:.2f}v{2 * r:.2f}h{-2 * r:.2f}z"/>' for x, y, r in rows]
    else:
        # With no radius, not even its edge would be drawn.
        shapes = [f'<circle cx="{x:.2f}" cy="{y:.2f}" r="{max(r, 0.01):.2f}"/>' for x, y, r in rows]
    fill = f'fill="{"white" if bubbles.is_open else bubbles.colour}" fill-opacity="{bubbles.opacity:g}"'
    edge = f'stroke="{bubbles.colour}" stroke-opacity="{bubbles.opacity:g}" stroke-width="{bubbles.edge_width:g}"'
    return f"<g {fill} {edge}>{''.join(shapes)}</g>"


def _cells(frame: Frame, cells: Cells) -> str:
    from PIL import Image

    palette = cells.palette()
    picture = Image.fromarray((cells.classes[::-1] % len(palette)).astype(np.uint8))
    picture.putpalette(palette.tobytes(), "RGBA")
    picture.save(png := io.BytesIO(), "PNG")
    left, right = x_places(frame, np.array(cells.x))
    bottom, top = y_places(frame, np.array(cells.y))
    box = f'x="{left:.2f}" y="{top:.2f}" width="{right - left:.2f}" height="{bottom - top:.2f}"'
    content = base64.b64encode(png.getvalue()).decode()
    return f'<image {box} preserveAspectRatio="none" href="data:image/png;base64,{content}"/>'


def _rule(frame: Frame, rule: Rule) -> str:
    at = np.array([rule.at])
    if rule.is_upright:
        paths = [f"M{x:.2f} {frame.top:.2f}V{frame.bottom:.2f}" for (x,) in _complete(x_places(frame, at))]
    else:
        paths = [f"M{frame.left:.2f} {y:.2f}H{frame.right:.2f}" for (y,) in _complete(y_places(frame, at))]
    return stroked("".join(paths), rule.colour, rule.width, rule.dashes)


def _shares(values: np.ndarray, limits: Limits) -> np.ndarray:
    """How far along an axis each value is. It is NaN for one that cannot be drawn."""
    start, end = limits
    with np.errstate(over="ignore"):
        shares = (values - start) / (end - start)
    return np.where(np.isfinite(values), shares.clip(-_FARTHEST, _FARTHEST), np.nan)


def _complete(*columns: np.ndarray) -> list[list[float]]:
    """The rows that have no missing value."""
    rows = np.column_stack(columns)
    complete: list[list[float]] = rows[np.isfinite(rows).all(axis=1)].tolist()
    return complete


def _unbroken(*columns: np.ndarray) -> Iterator[slice]:
    """Each stretch of rows that have no missing value."""
    is_complete = np.isfinite(columns).all(axis=0)
    edges = np.flatnonzero(np.diff(is_complete, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        yield slice(start, stop)


def _pairs(x: np.ndarray, y: np.ndarray) -> str:
    return " ".join(f"{across:.2f} {down:.2f}" for across, down in zip(x.tolist(), y.tolist(), strict=True))
