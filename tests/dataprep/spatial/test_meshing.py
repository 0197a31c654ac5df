"""Meshes hold their points in well-shaped triangles, whatever the shape of the cloud."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist

from dataprep import make_mesh
from estimation import InputError


def arc(random, count):
    angle = random.uniform(0, 4, count)
    return random.uniform(90, 100, (count, 1)) * np.column_stack([np.cos(angle), np.sin(angle)])


CLOUDS = {
    "even": lambda random, count: random.uniform(0, 100, (count, 2)),
    "a hot spot": lambda random, count: random.standard_t(3, (count, 2)) * 10,
    "a coast": arc,
    "a strip": lambda random, count: random.uniform(0, 1, (count, 2)) * [1000, 15],
    "one line": lambda random, count: random.uniform(0, 100, (count, 1)) * [1, 2],
    "two banks": lambda random, count: random.normal(0, 5, (count, 2)) + 300 * random.integers(2, size=(count, 1)),
    "fixed stations": lambda random, count: (
        20 * random.integers(5, size=(count, 2)) + random.normal(0, 0.02, (count, 2))
    ),
    "a lattice": lambda random, count: 1.0 * random.integers(12, size=(count, 2)),
    "metres": lambda random, count: random.uniform([4e5, 57e5], [5e5, 58e5], (count, 2)),
}


def angles(mesh):
    corners = mesh.vertices[mesh.triangles] @ [1, 1j]
    return np.abs(np.angle((np.roll(corners, 1, 1) - corners) / (np.roll(corners, 2, 1) - corners), deg=True))


@pytest.mark.parametrize("cloud", CLOUDS)
@given(seed=st.integers(0, 10_000), count=st.integers(80, 400), knots=st.integers(20, 120))
def test_a_mesh_has_no_thin_triangle_and_leaves_a_margin(cloud, seed, count, knots):
    points = CLOUDS[cloud](np.random.default_rng(seed), count)
    mesh = make_mesh(points, knots=knots)
    assert angles(mesh).min() >= 24 - 1e-6
    assert len(mesh.vertices) < (8 if cloud == "one line" else 4) * knots + 120  # a line is all margin

    hull = ConvexHull(mesh.vertices)
    corners = mesh.vertices[mesh.triangles] @ [1, 1j]
    areas = np.abs(np.imag((corners[:, 1] - corners[:, 0]).conj() * (corners[:, 2] - corners[:, 0]))) / 2
    assert_allclose(areas.sum(), hull.volume, rtol=1e-6)
    depth_inside = -(points @ hull.equations[:, :2].T + hull.equations[:, 2])
    assert depth_inside.min() > 0.15 * pdist(points).max()


@given(seed=st.integers(0, 10_000), spacing=st.floats(5, 20))
def test_no_two_knots_are_closer_than_the_spacing_and_no_point_is_farther_from_one(seed, spacing):
    points = np.random.default_rng(seed).uniform(0, 100, (500, 2))
    vertices = make_mesh(points, spacing=spacing).vertices
    among_the_points = vertices[(np.abs(vertices - 50) <= 50).all(axis=1)]
    assert pdist(among_the_points).min() > 0.999 * spacing
    assert np.linalg.norm(points[:, None] - vertices, axis=2).min(axis=1).max() <= spacing


def test_the_order_of_the_rows_does_not_change_the_mesh():
    points = np.random.default_rng(0).uniform(0, 100, (600, 2))
    assert_array_equal(make_mesh(points).vertices, make_mesh(points[::-1]).vertices)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"knots": 3}, "from 10 to 2,000, and not 3"),
        ({"knots": 50_000}, "from 10 to 2,000, and not 50,000"),
        ({"spacing": 80}, "would suit these positions"),
        ({"spacing": -1}, "above zero"),
        ({"spacing": 5, "knots": 30}, "not both"),
    ],
)
def test_impossible_sizes_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        make_mesh(np.random.default_rng(0).uniform(0, 100, (100, 2)), **options)
