"""Join knots into well-shaped triangles, inside a margin that keeps the mesh's edge away from them.

A field's variance is too high near the edge. Thin triangles are mended by Ruppert's (1995) method.
"""

import numpy as np
import scipy  # its spatial is slow to load, and so loads on first use

from dataprep.spatial.geometry import diameter_of, distance_to_nearest, hull_of, spaced_apart
from estimation.distributions.mesh import Mesh, side_lengths, signed_areas

LEAST_ANGLE = 24  # degrees
_MARGIN = 0.2  # of the region's length
_MOST_ROUNDS = 60
_ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False)
_COMPASS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def triangulate(knots: np.ndarray, covered: np.ndarray) -> Mesh:
    """The mesh holds all of `covered`. Its first vertices are the knots."""
    origin = knots.mean(axis=0)  # Qhull loses digits far from zero
    inner = np.vstack([knots, _collar(knots)]) - origin
    spacing = np.median(distance_to_nearest(knots, knots))
    margin = max(_MARGIN * diameter_of(covered), 2 * spacing)
    edge = _outline(np.vstack([inner, covered - origin]), margin)

    for _ in range(_MOST_ROUNDS):
        vertices = np.vstack([inner, edge])
        triangles = _delaunay(vertices)
        centres = _centres_of_thin(vertices[triangles])
        if not len(centres):
            break
        # A new vertex close to the edge would make a thinner triangle still, so the edge is divided instead.
        following = np.roll(edge, -1, axis=0)
        middles = (edge + following) / 2
        is_close = scipy.spatial.distance.cdist(centres, middles) < np.linalg.norm(following - middles, axis=1)
        divided = np.flatnonzero(is_close.any(axis=0))
        edge = np.insert(edge, divided + 1, middles[divided], axis=0)
        inner = np.vstack([inner, centres[~is_close.any(axis=1)]])
    return Mesh(vertices + origin, triangles)


def _collar(knots: np.ndarray) -> np.ndarray:
    """A further row around the outermost knots, so that the triangles there are as small as those within."""
    spacing = distance_to_nearest(knots, knots, rank=4)
    candidates = (knots[:, None] + 1.1 * spacing[:, None, None] * _COMPASS).reshape(-1, 2)
    radii = np.repeat(spacing, len(_COMPASS))
    is_clear = distance_to_nearest(candidates, knots) > radii
    closest_first = np.argsort(radii[is_clear], kind="stable")
    return spaced_apart(candidates[is_clear][closest_first], 1.3 * radii[is_clear][closest_first])


def _outline(points: np.ndarray, margin: float) -> np.ndarray:
    """Evenly spaced along a convex line that lies a margin beyond the points."""
    corners = hull_of((hull_of(points)[:, None] + margin * _COMPASS).reshape(-1, 2))
    loop = np.vstack([corners, corners[:1]])
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(loop, axis=0), axis=1))]
    steps = np.linspace(0, along[-1], int(along[-1] / (0.7 * margin)), endpoint=False)
    return np.column_stack([np.interp(steps, along, loop[:, 0]), np.interp(steps, along, loop[:, 1])])


def _delaunay(vertices: np.ndarray) -> np.ndarray:
    """Without the slivers that rounding makes between vertices along a straight edge."""
    triangles = scipy.spatial.Delaunay(vertices).simplices
    corners = vertices[triangles]
    return triangles[np.abs(signed_areas(corners)) > 1e-7 * side_lengths(corners).max(axis=1) ** 2]


def _centres_of_thin(corners: np.ndarray) -> np.ndarray:
    """The centres of the circles around triangles with too small an angle, largest first, and none near another."""
    first = corners[:, 1] - corners[:, 0]
    second = corners[:, 2] - corners[:, 0]
    toward = np.sum(second**2, axis=1)[:, None] * first - np.sum(first**2, axis=1)[:, None] * second
    offsets = toward[:, ::-1] * [-1, 1] / (4 * signed_areas(corners)[:, None])
    radii = np.linalg.norm(offsets, axis=1)
    sine_of_least_angle = side_lengths(corners).min(axis=1) / (2 * radii)
    thin = np.flatnonzero(sine_of_least_angle < np.sin(np.radians(LEAST_ANGLE)))
    thin = thin[np.argsort(-radii[thin], kind="stable")]
    return spaced_apart(corners[thin, 0] + offsets[thin], radii[thin])
