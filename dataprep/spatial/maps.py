"""Sketch maps of a plane, side by side, with values shown in classes of colour."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, sqrt

import numpy as np
import scipy  # its spatial is slow to load, and so loads on first use

from dataprep.spatial.geometry import distance_to_nearest
from estimation.distributions.mesh import Mesh
from estimation.report.sketch import INCH, WIDTH, Axis, Cells, Limits, Line, Mark, Panel, Points, Sketch, span

# Viridis, and two of Brewer's schemes. Readers with any common colour blindness can order them all.
_AMOUNTS = ("#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725")
_ERRORS = ("#ffffb2", "#fed976", "#feb24c", "#fd8d3c", "#f03b20", "#bd0026")
_SIGNED = ("#2166ac", "#67a9cf", "#d1e5f0", "#fddbc7", "#ef8a62", "#b2182b")
_PIXELS = 260  # along a map's longer side
_NOWHERE = np.array([np.nan])


@dataclass(frozen=True)
class Classes:
    """There is one more colour than there are edges, since the two ends are open."""

    edges: Sequence[float]
    colours: Sequence[str]

    @classmethod
    def of_amounts(cls, values: np.ndarray) -> "Classes":
        """In equal ratios, down to a small share of the largest."""
        low, high = _usual_range(values[values > 0])
        return cls._between(np.geomspace(max(low, high / 200), high, len(_AMOUNTS) - 1), _AMOUNTS)

    @classmethod
    def of_errors(cls, values: np.ndarray) -> "Classes":
        return cls._between(np.linspace(*_usual_range(values), len(_ERRORS) - 1), _ERRORS)

    @classmethod
    def about_zero(cls, step: float) -> "Classes":
        rounded = float(f"{step:.1g}") if step > 0 else 1.0
        return cls([rounded * multiple for multiple in range(-2, 3)], _SIGNED)

    def of(self, values: np.ndarray) -> np.ndarray:
        """Each value's class, or -1 if it is missing."""
        return np.where(np.isnan(values), -1, np.digitize(values, self.edges))

    def key(self) -> list[Mark]:
        edges = [f"{edge:,.7g}" for edge in self.edges]
        labels = [f"under {edges[0]}", *(f"{low} to {high}" for low, high in pairwise(edges)), f"over {edges[-1]}"]
        return [
            Line(_NOWHERE, _NOWHERE, colour, 8, label=label) for colour, label in zip(self.colours, labels, strict=True)
        ]

    @classmethod
    def _between(cls, edges: np.ndarray, colours: Sequence[str]) -> "Classes":
        rounded = sorted({float(f"{edge:.2g}") for edge in edges})
        spread = np.linspace(0, len(colours) - 1, len(rounded) + 1).round().astype(int)
        return cls(rounded, [colours[place] for place in spread])


class Raster:
    """Pixels over a grid of any shape. Each takes the value of the nearest cell, if it lies within one."""

    def __init__(self, cells: np.ndarray, x: Limits, y: Limits) -> None:
        self._x, self._y = x, y
        pixel = max(x[1] - x[0], y[1] - y[0]) / _PIXELS
        pixels = np.stack(np.meshgrid(_middles(x, pixel), _middles(y, pixel)), axis=-1)
        distinct = np.unique(cells, axis=0)
        side = np.median(distance_to_nearest(distinct, distinct, rank=4))
        distance, self._nearest = scipy.spatial.KDTree(cells).query(pixels)
        self._is_covered = distance <= max(0.75 * side, pixel)

    def shaded(self, values: np.ndarray, classes: Classes) -> list[Mark]:
        shown = np.where(self._is_covered, classes.of(values)[self._nearest], -1)
        return [Cells(shown, classes.colours, self._x, self._y), *classes.key()]


def dots(points: np.ndarray, values: np.ndarray, classes: Classes) -> list[Mark]:
    """The most extreme lie on top."""
    chosen = classes.of(values)
    middle_first = np.argsort(np.abs(np.arange(len(classes.colours)) - len(classes.edges) / 2))
    x, y = points.T
    marks = [Points(x[chosen == each], y[chosen == each], classes.colours[each], 3.5) for each in middle_first]
    return [*marks, *classes.key()]


def sides(mesh: Mesh) -> Line:
    pairs = np.stack([mesh.triangles, np.roll(mesh.triangles, 1, axis=1)], axis=-1).reshape(-1, 2)
    ends = mesh.vertices[np.unique(np.sort(pairs), axis=0)]
    x, y = np.pad(ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
    return Line(x, y, "#999999", 0.5)


def limits_of(points: np.ndarray) -> tuple[Limits, Limits]:
    margin = 0.03 * np.ptp(points, axis=0).max()
    (west, east), (south, north) = span([points[:, 0]], 0), span([points[:, 1]], 0)
    return (west - margin, east + margin), (south - margin, north + margin)


def atlas(maps: Mapping[str, Sequence[Mark]], x: Limits, y: Limits, labels: tuple[str, str]) -> Sketch:
    """A panel for each title, in a grid that is about as tall as it is wide."""
    shape = (y[1] - y[0]) / (x[1] - x[0])
    across = min(len(maps), max(1, round(sqrt(1.2 * len(maps) * shape))), 6)
    down = ceil(len(maps) / across)
    width = (WIDTH - INCH) / across
    height = float(np.clip(width * shape, 0.8 * INCH, 5.5 * INCH))
    width = min(width, height / shape)

    panels = []
    for place, (title, marks) in enumerate(maps.items()):
        east = Axis(limits=x, most_steps=_steps(width, 60), is_labelled=place + across >= len(maps))
        north = Axis(limits=y, most_steps=_steps(height, 35), is_labelled=place % across == 0)
        panels.append(Panel(marks, east, north, title, is_map=True))
    return Sketch(panels, INCH + down * (height + INCH / 4), [1] * across, [1] * down, *labels)


def _steps(length: float, room_for_a_label: float) -> int:
    return int(np.clip(length // room_for_a_label + 1, 2, 8))


def _middles(limits: Limits, pixel: float) -> np.ndarray:
    edges = np.linspace(*limits, max(2, round((limits[1] - limits[0]) / pixel) + 1))
    return (edges[:-1] + edges[1:]) / 2


def _usual_range(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 1.0, 1.0
    low, high = np.quantile(finite, [0.08, 0.97])
    return float(low), float(high)
