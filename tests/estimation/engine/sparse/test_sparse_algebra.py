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
    size, profiled = len(matrix), min(profiled, len(matrix) - 1)
    rows, columns = np.nonzero(np.tril(matrix))
    factor = Elimination(rows, columns, size, profiled).factor(matrix[rows, columns])
    inverse, integrated = np.linalg.inv(matrix), np.zeros_like(matrix)
    integrated[profiled:, profiled:] = np.linalg.inv(matrix[profiled:, profiled:])
    vectors = sparse.random_array((20, size), density=0.1, format="csr", rng=0)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix[profiled:, profiled:])[1], abs=1e-9)
    assert_allclose(factor.solve(np.arange(size, dtype=float)), inverse @ np.arange(size), atol=1e-8)
    assert_allclose(factor.selected_inverse(), integrated[rows, columns], atol=1e-10)
    assert_allclose(factor.quadratic_forms(vectors), (vectors @ inverse @ vectors.T).diagonal(), atol=1e-10)


def test_an_indefinite_matrix_has_no_factor():
    with pytest.raises(np.linalg.LinAlgError):
        Elimination(np.array([0, 1, 1]), np.array([0, 0, 1]), 2).factor(np.array([1.0, 2.0, 1.0]))
