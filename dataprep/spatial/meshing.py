"""Choose a mesh's knots: by their number, or by their least spacing."""

import numpy as np
from numpy.typing import ArrayLike

from dataprep.spatial.geometry import cluster_centres, even_spacing, sample_of, spaced_apart
from dataprep.spatial.triangulation import triangulate
from estimation.distributions.mesh import Mesh, as_positions
from estimation.errors import InputError

FEWEST_KNOTS, MOST_KNOTS = 10, 2000
_DEFAULT_KNOTS = 100, 400
_POSITIONS_FOR_A_KNOT = 10
_WEIGHT_OF_GRID = 0.25  # beside that of the records


def make_mesh(positions: ArrayLike, *, knots: int | None = None, spacing: float | None = None) -> Mesh:
    """Cover a set of positions with well-shaped triangles and a margin, for a field in a model of your own.

    Parameters
    ----------
    positions : array or DataFrame
        A row of x and y for each place at which the field is wanted. Both are distances in one unit, and not degrees.
    knots : int, optional
        The number of vertices to place among the positions. The margin adds more. By default there is one for every
        ten positions, but at least 100 and at most 400.
    spacing : float, optional
        Instead, place as many as there is room for at least this far apart.

    Returns
    -------
    estimation.distributions.Mesh
        For `estimation.distributions.MaternField`.

    Examples
    --------
    >>> mesh = dataprep.make_mesh(hauls[["x_km", "y_km"]], knots=100)
    >>> to_hauls = mesh.interpolation(hauls[["x_km", "y_km"]])
    """
    if knots is not None and spacing is not None:
        raise InputError("Give a mesh either its knots or their spacing, and not both.")
    return mesh_around(as_positions(positions, "Positions"), np.empty((0, 2)), knots, spacing)


def mesh_around(records: np.ndarray, grid: np.ndarray, knots: int | None, spacing: float | None) -> Mesh:
    """Knots lie closest where the records do, and also reach any part of the grid that has none."""
    distinct = np.unique(records, axis=0)
    if len(distinct) < FEWEST_KNOTS:
        raise InputError(
            f"There are only {len(distinct)} different positions, and a field needs at least {FEWEST_KNOTS}. "
            "Treat them as the levels of a factor instead."
        )
    covered = np.vstack([distinct, grid])
    if spacing is not None:
        return triangulate(_by_spacing(covered, spacing), covered)
    if knots is None:
        knots = int(np.clip(len(distinct) // _POSITIONS_FOR_A_KNOT, *_DEFAULT_KNOTS))
    return triangulate(_by_number(distinct, grid, knots), covered)


def _by_number(records: np.ndarray, grid: np.ndarray, count: int) -> np.ndarray:
    if not FEWEST_KNOTS <= count <= MOST_KNOTS or count != int(count):
        raise InputError(
            f"A mesh has a whole number of knots, from {FEWEST_KNOTS} to {MOST_KNOTS:,}, and not {count:,}."
        )
    records = sample_of(records)
    grid = sample_of(grid)
    points, which = np.unique(np.vstack([records, grid]), axis=0, return_inverse=True)
    weights = np.r_[np.ones(len(records)), np.full(len(grid), _WEIGHT_OF_GRID * len(records) / max(len(grid), 1))]
    centres = cluster_centres(points, int(count), np.bincount(which.ravel(), weights))
    # The hauls at a fixed station differ by a ship's length, and need one knot between them.
    return spaced_apart(centres, even_spacing(points, count) / 6)


def _by_spacing(points: np.ndarray, spacing: float) -> np.ndarray:
    if not 0 < spacing < np.inf:
        raise InputError(f"The spacing of a mesh's knots should be above zero, and not {spacing:g}.")
    knots = spaced_apart(points, spacing)
    if not FEWEST_KNOTS <= len(knots) <= MOST_KNOTS:
        raise InputError(
            f"A spacing of {spacing:g} gives {len(knots):,} knots, but a mesh has from {FEWEST_KNOTS} to "
            f"{MOST_KNOTS:,}. A spacing of {even_spacing(points, 300):.2g} would suit these positions."
        )
    return knots
