"""Choose the order in which a sparse Cholesky factorization eliminates its variables."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from estimation.engine.loops import trees
from estimation.engine.loops.trees import Lower

#: Multiplications in a factor. Below this, nested dissection takes longer to find than it could save.
_WORTH_DISSECTING = 2e8


class Tree(NamedTuple):
    """A pattern in some order, with each column's parent, the count of its entries below the diagonal, and the work."""

    lower: Lower
    parents: np.ndarray
    counts: np.ndarray
    work: float

    @classmethod
    def of(cls, pattern: sparse.csr_array, order: np.ndarray, most_work: float = np.inf) -> "Tree":
        """The counts are incomplete if the work is above `most_work`."""
        size = len(order)
        triangle = sparse.tril(pattern[order][:, order], -1, format="csr")
        lower = Lower(triangle.indptr.astype(np.int64), triangle.indices.astype(np.int64))
        parents = np.full(size, -1)
        trees.find_parents(lower, parents, np.full(size, -1))
        counts = np.zeros(size, dtype=np.int64)
        work = trees.count_below(lower, parents, most_work, counts, np.full(size, -1))
        return cls(lower, parents, counts, work)


def elimination_order(pattern: sparse.csr_array) -> np.ndarray:
    """The candidate that takes the least arithmetic, with each branch of its tree in one piece."""
    size = pattern.shape[0]
    if pattern.nnz in (size, size**2):
        return np.arange(size)
    best = _ordered_by(_minimum_degree, pattern)
    best_tree = Tree.of(pattern, best)
    others = [_narrowest_band]
    if best_tree.work > _WORTH_DISSECTING and find_spec("pymetis"):  # it has no build for some systems
        others.insert(0, _nested_dissection)
    for method in others:
        order = _ordered_by(method, pattern)
        tree = Tree.of(pattern, order, best_tree.work)
        if tree.work < best_tree.work:
            best, best_tree = order, tree
    positions = np.empty(size, dtype=np.int64)
    trees.number_by_branch(best_tree.parents, np.ones(size, dtype=np.int64), positions)
    return best[np.argsort(positions)]


def _ordered_by(method: Callable[[sparse.csr_array], np.ndarray], pattern: sparse.csr_array) -> np.ndarray:
    """A row that touches a large share of the others would only slow the search, and comes last in any case."""
    is_long = np.diff(pattern.indptr) > 10 * np.sqrt(pattern.shape[0])
    short = np.flatnonzero(~is_long)
    long = np.flatnonzero(is_long)
    if not short.size:
        return long
    return np.r_[short[method(pattern[short][:, short])], long]


def _nested_dissection(pattern: sparse.csr_array) -> np.ndarray:
    """By METIS. It suits a field that is linked through the years, whose graph has three dimensions."""
    import pymetis

    links = sparse.csr_array(sparse.triu(pattern, 1) + sparse.tril(pattern, -1))
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(links.indptr, links.indices))
    return np.asarray(order)


def _minimum_degree(pattern: sparse.csr_array) -> np.ndarray:
    """SuperLU gives its order only with a factor, so it is asked for one that drops all but the diagonal."""
    dominant = pattern.astype(float) + sparse.eye_array(pattern.shape[0]) * 1e6 * pattern.shape[0]
    matrix = sparse.csc_array(dominant)
    matrix.indices = matrix.indices.astype(np.intc)
    matrix.indptr = matrix.indptr.astype(np.intc)
    factor = spilu(matrix, drop_tol=0.5, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    return np.argsort(factor.perm_c)


def _narrowest_band(pattern: sparse.csr_array) -> np.ndarray:
    return reverse_cuthill_mckee(pattern, symmetric_mode=True)
