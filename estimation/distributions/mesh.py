"""A mesh of triangles, on which a surface is its values at the vertices. Importing this does not import PyTorch."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # its spatial is slow to load, and so loads on first use
from numpy.typing import ArrayLike
from scipy import sparse

from estimation.errors import InputError

_ON_THE_EDGE = 1e-9  # of a triangle's height
_PAIRS_AT_ONCE = 500_000  # of a point and a triangle


class Mesh:
    """Triangles that cover a region. A surface on them is flat within each triangle.

    `dataprep.make_mesh` builds one around a set of positions.

    Parameters
    ----------
    vertices : array
        A row of x and y for each vertex, both in one unit of distance.
    triangles : array
        A row for each triangle, with the numbers of its three vertices, counted from 0.

    Examples
    --------
    >>> mesh = estimation.distributions.Mesh([[0, 0], [2, 0], [0, 2]], [[0, 1, 2]])
    >>> mesh.interpolation([[1, 0]]).toarray()
    array([[0.5, 0.5, 0. ]])
    """

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike) -> None:
        self.vertices = as_positions(vertices, "A mesh's vertices")
        self.triangles = _checked_triangles(np.asarray(triangles), self.vertices)

    def interpolation(self, positions: ArrayLike) -> sparse.csr_array:
        """The matrix that turns values at the vertices into values at these positions, each a row of x and y."""
        points = as_positions(positions, "Positions")
        triangle = triangle_of(self, points)
        if (outside := np.flatnonzero(triangle < 0)).size:
            x, y = points[outside[0]]
            raise InputError(
                f"{outside.size:,} of {len(points):,} positions lie outside the mesh, such as ({x:g}, {y:g}). "
                "Make the mesh from all the positions that it is to serve."
            )
        weights = self._tents.heights(triangle, points)
        row_edges = np.arange(0, weights.size + 1, 3)
        shape = len(points), len(self.vertices)
        return sparse.csr_array((weights.ravel(), self.triangles[triangle].ravel(), row_edges), shape=shape)

    def __repr__(self) -> str:
        return f"<Mesh of {len(self.vertices):,} vertices and {len(self.triangles):,} triangles>"

    @cached_property
    def _tents(self) -> "_Tents":
        return _Tents.of(self.vertices[self.triangles])

    @cached_property
    def _elements(self) -> "FiniteElements":
        return FiniteElements(self.triangles, self._tents)


class _Tents(NamedTuple):
    """A vertex's tent function is 1 there, and falls to 0 at its neighbours. Slopes are [triangle, corner]."""

    centres: np.ndarray
    areas: np.ndarray
    x_slopes: np.ndarray
    y_slopes: np.ndarray

    @classmethod
    def of(cls, corners: np.ndarray) -> "_Tents":
        areas = signed_areas(corners)
        opposite_side = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
        x_slopes = -opposite_side[..., 1] / (2 * areas[:, None])
        y_slopes = opposite_side[..., 0] / (2 * areas[:, None])
        return cls(corners.mean(axis=1), np.abs(areas), x_slopes, y_slopes)

    def heights(self, triangle: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Of each triangle's three tents at its point. One is negative if the point is outside."""
        offset = points - self.centres[triangle]
        return 1 / 3 + self.x_slopes[triangle] * offset[..., :1] + self.y_slopes[triangle] * offset[..., 1:]


class FiniteElements:
    """The matrices of Lindgren, Rue and Lindström (2011).

    Attributes:
        areas: The diagonal of C, which is a third of the area of the triangles at each vertex.
        stiffness: G, the integral of the dot product of the slopes of two tent functions.
        directional: The parts of G from two slopes in x, from one in each direction, and from two in y.
    """

    def __init__(self, triangles: np.ndarray, tents: _Tents) -> None:
        self.areas = np.bincount(triangles.ravel(), np.repeat(tents.areas / 3, 3))
        rows = np.repeat(triangles, 3, axis=1).ravel()
        columns = np.tile(triangles, 3).ravel()

        def integral(first: np.ndarray, second: np.ndarray) -> sparse.csr_array:
            products = tents.areas[:, None, None] * first[:, :, None] * second[:, None, :]
            return sparse.csr_array((products.ravel(), (rows, columns)))

        x, y = tents.x_slopes, tents.y_slopes
        self.directional = integral(x, x), integral(x, y) + integral(y, x), integral(y, y)
        self.stiffness = self.directional[0] + self.directional[2]

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """Of inv(C) G. That of a level surface is exactly zero."""
        scale = sparse.diags_array(self.areas**-0.5)
        eigenvalues = scipy.linalg.eigvalsh((scale @ self.stiffness @ scale).toarray(), overwrite_a=True)
        return np.where(eigenvalues > 1e-13 * eigenvalues[-1], eigenvalues, 0.0)


def finite_elements(mesh: Mesh) -> FiniteElements:
    return mesh._elements


def triangle_of(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """The triangle that holds each point, or -1. The nearest are tried first."""
    tents = mesh._tents
    count = len(mesh.triangles)
    tree = scipy.spatial.KDTree(tents.centres)
    found = np.full(len(points), -1)
    reach = _ON_THE_EDGE * np.ptp(mesh.vertices, axis=0)
    in_box = ((mesh.vertices.min(axis=0) - reach <= points) & (points <= mesh.vertices.max(axis=0) + reach)).all(axis=1)
    for n_tried in np.unique(np.minimum([2, 12, 100, count], count)):
        waiting = np.flatnonzero(in_box & (found < 0))
        for rows in np.array_split(waiting, 1 + waiting.size * n_tried // _PAIRS_AT_ONCE):
            candidates = tree.query(points[rows], n_tried)[1].reshape(rows.size, n_tried)
            holds = tents.heights(candidates, points[rows, None]).min(axis=2) > -_ON_THE_EDGE
            first = candidates[np.arange(rows.size), holds.argmax(axis=1)]
            found[rows] = np.where(holds.any(axis=1), first, -1)
    return found


def signed_areas(corners: np.ndarray) -> np.ndarray:
    """Of triangles given as [triangle, corner, axis]; negative where the corners run clockwise."""
    first = corners[:, 1] - corners[:, 0]
    second = corners[:, 2] - corners[:, 0]
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def side_lengths(corners: np.ndarray) -> np.ndarray:
    """[triangle, side], for triangles given as [triangle, corner, axis]."""
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)


def as_positions(given: ArrayLike, name: str) -> np.ndarray:
    try:
        points = np.array(given, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError(f"{name} should be two columns of finite numbers, x and y.")
    return points


def _checked_triangles(triangles: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    count = len(vertices)
    is_table = triangles.ndim == 2 and triangles.shape[1] == 3 and triangles.size > 0
    if not is_table or not np.isin(triangles, np.arange(count)).all():
        raise InputError(f"A mesh's triangles should be three columns of vertex numbers, from 0 to {count - 1}.")
    triangles = triangles.astype(np.int64)
    if (unused := np.setdiff1d(np.arange(count), triangles)).size:
        raise InputError(f"The mesh's vertex {unused[0]}, counted from 0, is in no triangle. Add its triangles.")

    corners = vertices[triangles]
    areas = signed_areas(corners)
    if (flat := np.flatnonzero(np.abs(areas) <= 1e-10 * side_lengths(corners).max(axis=1) ** 2)).size:
        raise InputError(f"The mesh's triangle {flat[0]}, counted from 0, has no area. Remove it.")

    # With all of them anticlockwise, two neighbours pass along their common side in opposite directions.
    anticlockwise = np.where(areas[:, None] > 0, triangles, triangles[:, ::-1])
    sides = anticlockwise * count + np.roll(anticlockwise, 1, axis=1)
    if np.unique(sides).size < sides.size:
        raise InputError(
            "Some of the mesh's triangles overlap. Check that none is listed twice, and that the vertices are in the "
            "order in which the triangles count them."
        )
    return triangles
