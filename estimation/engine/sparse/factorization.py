"""Sparse Cholesky, with the entries of the inverse that the Laplace approximation needs.

All that follows from the pattern is worked out once, in an `Elimination`. A `Factor` is then one compiled loop.
"""

import numpy as np
from scipy import sparse

from estimation.engine.loops import cholesky, products, substitution, trees
from estimation.engine.loops.cholesky import Supernodes
from estimation.engine.sparse.ordering import Tree, elimination_order


class Elimination:
    """The supernodes for one pattern, given as its lower triangle row by row, diagonal included.

    The first `n_profiled` variables are eliminated last, so that the factor of the others comes on the way.
    """

    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int, n_profiled: int = 0) -> None:
        pattern = sparse.csr_array((np.ones(rows.size, dtype=bool), (rows, columns)), shape=(size, size))
        pattern = pattern + pattern.T
        integrated = n_profiled + elimination_order(pattern[n_profiled:, n_profiled:])
        profiled = elimination_order(pattern[:n_profiled, :n_profiled])
        self.order = np.r_[integrated, profiled]
        self.position = np.argsort(self.order)
        self.n_integrated = size - n_profiled

        tree = Tree.of(pattern, self.order)
        self.supernode_of = np.empty(size, dtype=np.int64)
        trees.group_columns(tree.parents, tree.counts, self.n_integrated, self.supernode_of)
        self.supernodes = _supernodes(tree, self.supernode_of)
        heights = np.diff(self.supernodes.row_edges)
        widths = np.diff(self.supernodes.column_edges)
        self.most_below = int((heights - widths).max())
        self.tallest = int(heights.max())

        self.rows = rows
        self.columns = columns
        #: The places of the diagonal among the entries, and of the entries among the factor's cells.
        self.diagonal = np.flatnonzero(rows == columns)
        self.cells = self._cells_of(self.position[rows], self.position[columns])
        self.pivot_cells = self.cells[self.diagonal]

    def factor(self, entries: np.ndarray) -> "Factor":
        """Raises `LinAlgError` unless the matrix is positive definite."""
        return Factor(self, entries)

    def _cells_of(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        supernodes = self.supernodes
        own = self.supernode_of[columns]
        places = _places_in(supernodes.row_edges, supernodes.rows, own, rows)
        widths = np.diff(supernodes.column_edges)[own]
        return supernodes.cell_edges[own] + places * widths + columns - supernodes.column_edges[own]


class Factor:
    """H = L L'. `log_determinant` is that of the integrated variables' block."""

    def __init__(self, elimination: Elimination, entries: np.ndarray) -> None:
        self.size = len(elimination.order)
        self._elimination = elimination
        self._entries = entries
        self._cells = np.zeros(elimination.supernodes.cell_edges[-1])
        self._cells[elimination.cells] = entries
        if not cholesky.factor(elimination.supernodes, self._cells, np.empty(elimination.most_below**2)):
            raise np.linalg.LinAlgError("not positive definite")
        pivots = self._cells[elimination.pivot_cells]
        if not (pivots**2 > 1e-14 * entries[elimination.diagonal]).all():
            raise np.linalg.LinAlgError("singular but for rounding")
        n_profiled = len(pivots) - elimination.n_integrated
        self.log_determinant = 2 * float(np.log(pivots[n_profiled:]).sum())

    def lower_triangle(self) -> sparse.csr_array:
        """Of H itself."""
        places = self._elimination.rows, self._elimination.columns
        return sparse.csr_array((self._entries, places), shape=(self.size, self.size))

    def solve(self, right: np.ndarray) -> np.ndarray:
        """For a vector, or for each column of a matrix."""
        elimination = self._elimination
        x = np.ascontiguousarray(right[elimination.order], dtype=float)
        if x.ndim == 1:
            substitution.solve_one(elimination.supernodes, self._cells, x)
        elif x.size:
            work = np.empty((elimination.most_below, x.shape[1]))
            substitution.solve_many(elimination.supernodes, self._cells, x, work)
        return x[elimination.position]

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Normal values whose precision is the integrated variables' block; zero where one is profiled."""
        elimination = self._elimination
        x = np.zeros(self.size)
        x[: elimination.n_integrated] = random.standard_normal(elimination.n_integrated)
        substitution.solve_backward(elimination.supernodes, self._cells, x)
        return x[elimination.position]

    def selected_inverse(self) -> np.ndarray:
        """The inverse of the integrated variables' block at the pattern's entries; zero where one is profiled."""
        elimination = self._elimination
        count = np.searchsorted(elimination.supernodes.column_edges, elimination.n_integrated)
        return self._inverse(int(count))[elimination.cells]

    def quadratic_forms(self, vectors: sparse.csr_array) -> np.ndarray:
        """g' inv(H) g for each row g."""
        elimination = self._elimination
        count = len(elimination.supernodes.column_edges) - 1
        vectors = sparse.csr_array(vectors, dtype=float, copy=True)
        vectors.sum_duplicates()
        forms = np.zeros(vectors.shape[0])
        substitution.quadratic_forms(
            elimination.supernodes,
            self._cells,
            self._inverse(count),
            elimination.supernode_of,
            vectors.indptr.astype(np.int64),
            elimination.position[vectors.indices],
            vectors.data,
            np.zeros(len(elimination.order)),
            np.zeros(count, dtype=bool),
            forms,
        )
        return forms

    def _inverse(self, count: int) -> np.ndarray:
        """Of the block of the first `count` supernodes, on the factor's cells."""
        elimination = self._elimination
        inverse = np.zeros(len(self._cells))
        square = np.empty(elimination.most_below**2)
        work = np.empty(elimination.tallest * (elimination.tallest + 1))
        cholesky.invert(elimination.supernodes, self._cells, count, square, work, inverse)
        return inverse


def local_quadratic_forms(lower: sparse.csr_array, vectors: sparse.csr_array) -> np.ndarray:
    """g' inv(H) g for very many rows g, each with a few entries. H is given as its lower triangle.

    With the rows' pairs added to its pattern, one selected inverse serves them all.
    """
    vectors = sparse.csr_array(vectors, dtype=float, copy=True)
    vectors.sum_duplicates()
    size = lower.shape[0]
    reach = vectors.astype(bool)
    pattern = sparse.tril(reach.T @ reach + lower.astype(bool), format="csr")
    pattern.sort_indices()
    rows, columns = (index.astype(np.int64) for index in pattern.tocoo().coords)
    inverse = Elimination(rows, columns, size).factor(lower[rows, columns]).selected_inverse()

    forms = np.empty(vectors.shape[0])
    of_vectors = vectors.indptr.astype(np.int64), vectors.indices.astype(np.int64), vectors.data
    products.symmetric_forms(*of_vectors, pattern.indptr.astype(np.int64), columns, inverse, forms)
    return forms


def _supernodes(tree: Tree, supernode_of: np.ndarray) -> Supernodes:
    widths = np.bincount(supernode_of)
    column_edges = _edges(widths)
    last_columns = column_edges[1:] - 1
    n_below = tree.counts[last_columns]
    row_edges = _edges(widths + n_below)
    rows = np.full(row_edges[-1], -1)
    parents = supernode_of[tree.parents[last_columns]]  # a root's is never read
    trees.list_rows(tree.lower, supernode_of, parents, row_edges[:-1].copy(), rows)

    # A link starts wherever a supernode's rows pass into the columns of a further one.
    owner = np.repeat(np.arange(len(widths)), widths + n_below)
    target = supernode_of[rows]
    starts = np.flatnonzero((np.diff(target, prepend=0) != 0) & (target != owner))
    linked = owner[starts]
    lengths = row_edges[linked + 1] - starts
    link_places = _edges(lengths)
    covered = np.arange(link_places[-1]) + np.repeat(starts - link_places[:-1], lengths)
    places = _places_in(row_edges, rows, np.repeat(target[starts], lengths), rows[covered])
    return Supernodes(
        column_edges=column_edges,
        row_edges=row_edges,
        cell_edges=_edges(widths * (widths + n_below)),
        link_edges=_edges(np.bincount(linked, minlength=len(widths))),
        rows=rows.astype(np.uint32),
        target=target[starts],
        link_first=starts - row_edges[linked] - widths[linked],
        link_places=link_places,
        places=places.astype(np.uint32),
    )


def _places_in(row_edges: np.ndarray, rows: np.ndarray, supernodes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted row lies among the rows of its supernode."""
    size = int(rows.max()) + 1
    owner = np.repeat(np.arange(len(row_edges) - 1), np.diff(row_edges))
    return np.searchsorted(owner * size + rows, supernodes * size + wanted) - row_edges[supernodes]


def _edges(lengths: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum(lengths)].astype(np.int64)
