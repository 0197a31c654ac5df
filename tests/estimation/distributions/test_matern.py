"""The field on a mesh, against dense algebra, the Bessel function and a Gaussian model's closed form."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import dense_field
import estimation
from dataprep import make_mesh
from estimation import InputError, Model, Parameter
from estimation.distributions import MaternField, Mesh, Normal
from simulated_fields import matern_correlation

POINTS = np.random.default_rng(0).uniform(0, 100, (150, 2))
MESH = make_mesh(POINTS, knots=25)
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


@given(st.floats(3, 300), st.floats(0.1, 3), st.none() | st.tuples(st.floats(-1, 1), st.floats(-1, 1)))
def test_the_density_is_that_of_a_normal_vector_with_the_finite_element_precision(length, sd, h):
    precision = dense_field.precision(MESH.vertices, MESH.triangles, length, sd, h or (0, 0))
    values = np.random.default_rng(1).normal(size=(2, len(precision)))
    expected = np.linalg.slogdet(precision / (2 * np.pi))[1] - np.sum(values @ precision * values) / 2
    field = MaternField(MESH, length, sd, h and torch.tensor(h, dtype=torch.float64))
    assert_allclose(field.log_prob(torch.tensor(values)), expected, rtol=1e-8)


def test_draws_on_a_fine_mesh_have_the_sd_and_the_correlations_of_a_matern_field():
    side = np.arange(0, 101, 2.5)
    mesh = make_mesh(np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2), spacing=2.4)
    draws = MaternField(mesh, 30.0, 2.0).sample(np.random.default_rng(0), (4000, len(mesh.vertices))).numpy()
    distances = np.array([0, 5, 10, 20, 30, 45])
    along = draws @ mesh.interpolation(np.column_stack([30 + distances, np.full(6, 50)])).T
    assert_allclose(along.std(axis=0), 2, rtol=0.07)
    assert_allclose(np.corrcoef(along.T)[0], matern_correlation(distances, 30), atol=0.05)


def test_the_residuals_of_a_draw_are_the_noise_that_it_was_made_from():
    field = MaternField(MESH, 40.0, 1.5, torch.tensor([0.5, -0.3], dtype=torch.float64))
    noise = np.random.default_rng(5).standard_normal(len(MESH.vertices))
    assert_allclose(field.residual(field.sample(np.random.default_rng(5))), noise, atol=1e-9)


def test_a_users_own_model_with_a_field_reaches_the_optimum_of_its_exact_likelihood():
    random = np.random.default_rng(2)
    to_points = dense_field.interpolation(MESH.vertices, MESH.triangles, POINTS)

    def covariance(length, sd, noise):
        of_field = np.linalg.inv(dense_field.precision(MESH.vertices, MESH.triangles, length, sd))
        return to_points @ of_field @ to_points.T + noise**2 * np.eye(len(POINTS))

    seen = random.multivariate_normal(np.zeros(len(POINTS)), covariance(60, 1, 0.3))
    exact = optimize.minimize(
        lambda logs: -stats.multivariate_normal(cov=covariance(*np.exp(logs))).logpdf(seen), np.log([60, 1, 0.3])
    )

    def function(p, data):
        field = MaternField(MESH, p["range"], p["sd"]).log_prob(p["field"])
        return {"field": -field, "data": -Normal(p["surface"], p["noise"]).log_prob(data["seen"])}

    parameters = {name: Parameter(start, transform="log") for name, start in {"range": 30, "sd": 1, "noise": 1}.items()}
    parameters["field"] = Parameter(np.zeros(len(MESH.vertices)), random=True)
    predictors = {"surface": {"field": MESH.interpolation(POINTS)}}
    fit = estimation.fit(Model(function, parameters, {"seen": seen}, predictors=predictors))
    assert fit.converged
    assert_allclose(fit.objective, exact.fun, atol=1e-6)
    assert_allclose(fit.params, np.exp(exact.x), rtol=1e-3)


@given(st.integers(0, 1000))
def test_interpolation_is_exact_for_a_plane_whichever_way_the_corners_run(seed):
    random = np.random.default_rng(seed)
    mesh = Mesh(MESH.vertices, random.permuted(MESH.triangles, axis=1))
    points = np.vstack([random.uniform(0, 100, (50, 2)), mesh.vertices])
    slope = random.normal(size=2)
    weights = mesh.interpolation(points)
    assert weights.data.min() > -1e-9
    assert_allclose(weights @ (3 + mesh.vertices @ slope), 3 + points @ slope, atol=1e-9)


@pytest.mark.parametrize(
    ("vertices", "triangles", "words"),
    [
        (SQUARE, [[1, 2, 3], [1, 3, 4]], "from 0 to 3"),
        (SQUARE, [[0, 1, 2.5]], "vertex numbers"),
        (SQUARE, [[0, 1, 2]], "vertex 3, counted from 0, is in no triangle"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], "overlap"),
        (SQUARE, [[0, 1, 2], [0, 2, 3], [2, 0, 1]], "overlap"),
        ([[0, 0], [1, 1], [2, 2]], [[0, 1, 2]], "no area"),
        ([[0, 0], [1, np.nan], [2, 2]], [[0, 1, 2]], "finite numbers"),
    ],
)
def test_a_faulty_mesh_is_refused(vertices, triangles, words):
    with pytest.raises(InputError, match=words):
        Mesh(vertices, triangles)


def test_a_position_in_a_notch_of_the_mesh_or_a_field_of_another_size_is_refused():
    notched = Mesh([*SQUARE, [0.5, 0.5]], [[0, 1, 4], [1, 2, 4], [2, 3, 4]])
    with pytest.raises(InputError, match=r"1 of 2 positions lie outside the mesh, such as \(0.1, 0.5\)"):
        notched.interpolation([[0.9, 0.5], [0.1, 0.5]])
    with pytest.raises(InputError, match="each of its mesh's 5 vertices"):
        MaternField(notched, 1.0, 1.0).log_prob(torch.zeros(4))
