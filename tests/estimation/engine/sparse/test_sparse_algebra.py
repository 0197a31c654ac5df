"""Patterns, colourings and factorizations, against dense NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from estimation.engine.sparse.factorization import Elimination
from estimation.engine.sparse.sparsity import Compression, find_pattern


@st.composite
def matrices(draw):
    """Positive definite and shuffled: a band, a few full rows, and scattered entries."""
    size, width, border = draw(st.integers(1, 160)), draw(st.integers(0, 6)), draw(st.integers(0, 3))
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    row, column = np.indices((size, size))
    present = (row - column <= width) | (column < border) | (random.uniform(size=row.shape) < draw(st.floats(0, 0.03)))
    lower = np.tril(random.normal(size=row.shape) * present, -1)
    matrix = lower + lower.T + np.diag(0.1 + np.abs(lower + lower.T).sum(axis=1))
    order = random.permutation(size)
    return matrix[np.ix_(order, order)]


@given(matrices())
def test_coloured_products_recover_every_entry(matrix):
    compression = Compression(find_pattern(lambda vectors: vectors @ matrix, len(matrix)))
    products = compression.seeds @ matrix
    assert_allclose(compression.matrix(products.take(compression.needed)).toarray(), matrix, atol=1e-12)


def test_the_colours_of_a_band_do_not_grow_with_its_length():
    band = sparse.diags_array([1.0, 2.0, 9.0, 2.0, 1.0], offsets=range(-2, 3), shape=(3000, 3000))
    assert len(Compression(find_pattern(lambda vectors: vectors @ band, 3000)).seeds) == 5


@given(matrices(), st.integers(0, 3))
def test_a_factor_agrees_with_dense_algebra(matrix, profiled):
    assert_agrees_with_dense_algebra(matrix, min(profiled, len(matrix) - 1))


def assert_agrees_with_dense_algebra(matrix, profiled):
    size = len(matrix)
    rows, columns = np.nonzero(np.tril(matrix))
    factor = Elimination(rows, columns, size, profiled).factor(matrix[rows, columns])
    inverse, integrated = np.linalg.inv(matrix), np.zeros_like(matrix)
    integrated[profiled:, profiled:] = np.linalg.inv(matrix[profiled:, profiled:])
    vectors = sparse.random_array((20, size), density=0.1, format="csr", rng=0)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix[profiled:, profiled:])[1], abs=1e-9)
    assert_allclose(factor.solve(np.arange(size, dtype=float)), inverse @ np.arange(size), atol=1e-8)
    assert_allclose(factor.solve(vectors.T.toarray()), inverse @ vectors.T, atol=1e-10)
    assert_allclose(factor.selected_inverse(), integrated[rows, columns], atol=1e-10)
    assert_allclose(factor.quadratic_forms(vectors), (vectors @ inverse @ vectors.T).diagonal(), atol=1e-10)


def chain(size):
    return sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(size, size))


def field(side):
    """The precision of a Matern field on a grid."""
    root = sparse.kronsum(chain(side), chain(side))
    return root @ root


def crossed_intercepts(*levels):
    random = np.random.default_rng(0)
    design = np.hstack([np.eye(count)[random.integers(count, size=3 * levels[0])] for count in levels])
    return sparse.csr_array(design.T @ design + np.eye(sum(levels)))


SHAPES = {
    "band": lambda: chain(300) @ chain(300) + sparse.eye_array(300),
    "years by ages": lambda: sparse.kron(chain(30), chain(15)) + sparse.eye_array(450),
    "crossed intercepts": lambda: crossed_intercepts(300, 40, 12),
    "field": lambda: field(22),
    "field through time": lambda: sparse.kron(chain(5), field(9)),
    "dense": lambda: sparse.csr_array(np.ones((70, 70)) + np.eye(70)),
    "diagonal": lambda: sparse.eye_array(50),
}


@pytest.mark.parametrize("profiled", [0, 20])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_hessians_of_real_models_agree_with_dense_algebra(shape, profiled):
    assert_agrees_with_dense_algebra(SHAPES[shape]().toarray(), profiled)


def cells_in_the_factor(matrix):
    order = np.random.default_rng(0).permutation(matrix.shape[0])
    rows, columns = sparse.tril(sparse.csr_array(matrix)[order][:, order], format="csr").nonzero()
    return Elimination(rows, columns, len(order)).supernodes.cell_edges[-1]


def test_a_fields_factor_is_smaller_than_its_narrowest_band():
    side = 100
    assert cells_in_the_factor(field(side)) < 0.75 * side**2 * 2 * side


def test_a_field_linked_through_the_years_is_dissected_if_metis_is_there_and_solved_either_way(monkeypatch):
    pytest.importorskip("pymetis")
    years = sparse.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(12, 12))
    matrix = sparse.csr_array(sparse.kron(years, field(24)))
    lower = sparse.tril(matrix, format="coo")
    truth = np.random.default_rng(0).normal(size=matrix.shape[0])

    def cells_and_solution():
        elimination = Elimination(*(index.astype(np.int64) for index in lower.coords), truth.size)
        return elimination.supernodes.cell_edges[-1], elimination.factor(lower.data).solve(matrix @ truth)

    dissected, solution = cells_and_solution()
    monkeypatch.setattr("estimation.engine.sparse.ordering.find_spec", lambda name: None)
    undissected, other_solution = cells_and_solution()
    assert dissected < 0.8 * undissected
    assert_allclose([solution, other_solution], [truth, truth], atol=1e-5)


def test_the_many_levels_of_crossed_intercepts_fill_nothing_but_the_block_of_the_few():
    matrix = crossed_intercepts(1000, 40, 12)
    assert cells_in_the_factor(matrix) < 1.5 * (sparse.tril(matrix).nnz + 52**2)


def test_an_indefinite_matrix_has_no_factor():
    with pytest.raises(np.linalg.LinAlgError):
        Elimination(np.array([0, 1, 1]), np.array([0, 0, 1]), 2).factor(np.array([1.0, 2.0, 1.0]))
