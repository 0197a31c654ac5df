"""Sparse Cholesky by the frontal method, with the entries of the inverse that the Laplace approximation needs.

Variables are eliminated a panel at a time. A panel's *front* is the panel and the later variables already touched;
it is small and dense, so LAPACK does the work. A band, a band with a border and a dense matrix are special cases.
Unlike a border, a front drops a cohort once it has died out, which keeps the cost linear in the number of years.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from estimation.engine.sparse.ordering import elimination_order, first_touched

_NARROW = 64  # the widest band that LAPACK's banded routines factor faster than fronts do
_PANEL = 32  # fewer variables would spend the time in Python, and more in arithmetic on zeros


class Front(NamedTuple):
    members: np.ndarray  # the panel's variables, then those that remain
    pivots: int
    storage: slice
    inherited: np.ndarray  # where the previous front's remaining variables lie in this one
    inherited_cells: np.ndarray  # the same for the flattened matrix


class Elimination:
    """The fronts for one pattern, given as its lower triangle row by row, diagonal included.

    The first `n_profiled` variables are eliminated last, so that the factor of the others comes on the way.
    """

    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int, n_profiled: int = 0) -> None:
        pattern = sparse.csr_array((np.ones(rows.size, dtype=bool), (rows, columns)), shape=(size, size))
        pattern = pattern + pattern.T
        order = np.r_[n_profiled + elimination_order(pattern[n_profiled:, n_profiled:]), :n_profiled]
        self.position, self.n_integrated = np.argsort(order), size - n_profiled
        self.diagonal = np.flatnonzero(rows == columns)
        touched = first_touched(pattern, order)
        arrivals = np.argsort(touched, kind="stable")
        arrived_by = np.searchsorted(touched[arrivals], np.arange(size + 1))

        self.fronts: list[Front] = []
        self.n_integrated_fronts = self.storage = 0
        start, remaining = 0, np.zeros(0, dtype=int)
        while start < size:
            integrated = start < self.n_integrated
            stop = min(start + max(_PANEL, remaining.size // 3), self.n_integrated) if integrated else size
            members = np.union1d(remaining, arrivals[arrived_by[start] : arrived_by[stop]])
            inherited = np.searchsorted(members, remaining)
            storage = slice(self.storage, self.storage + members.size**2)
            cells = (inherited[:, None] * members.size + inherited).ravel()
            self.fronts.append(Front(order[members], stop - start, storage, inherited, cells))
            self.n_integrated_fronts += integrated
            start, remaining, self.storage = stop, members[stop - start :], storage.stop

        ends = np.cumsum([front.pivots for front in self.fronts])
        self.eliminated_in = np.searchsorted(ends, self.position, side="right")
        self.arrives_in = np.searchsorted(ends, touched[self.position], side="right")
        self.cells = np.empty(rows.size, dtype=int)
        for front, entries in zip(
            self.fronts, self.by_front(np.minimum(*self.eliminated_in[[rows, columns]])), strict=True
        ):
            local = self.within(front, rows[entries]), self.within(front, columns[entries])
            self.cells[entries] = front.storage.start + np.maximum(*local) * front.members.size + np.minimum(*local)
        low, high = np.sort(self.position[[rows, columns]], axis=0)
        self.bandwidth = int((high - low).max(initial=0)) + 1
        self.order, self.band_cells = order, low * self.bandwidth + high - low

    def factor(self, entries: np.ndarray) -> "Factor | BandFactor":
        """Raises `LinAlgError` unless the matrix is positive definite."""
        is_band = self.bandwidth <= _NARROW and self.n_integrated == self.order.size
        return (BandFactor if is_band else Factor)(self, entries)

    def log_determinant(self, diagonal: np.ndarray, entries: np.ndarray) -> float:
        """Of the integrated variables' block, from the factor's diagonal."""
        if not (diagonal[self.position] ** 2 > 1e-14 * entries[self.diagonal]).all() or np.isinf(diagonal).any():
            raise np.linalg.LinAlgError("singular but for rounding")
        return 2 * float(np.log(diagonal[: self.n_integrated]).sum())

    def by_front(self, front_of: np.ndarray) -> list[np.ndarray]:
        """The indices of `front_of`, grouped by its value."""
        counts = np.bincount(front_of, minlength=len(self.fronts))
        return np.split(np.argsort(front_of, kind="stable"), np.cumsum(counts)[:-1])

    def within(self, front: Front, variables: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.position[front.members], self.position[variables])


class Factor:
    """H = L L'.

    Each panel keeps [inv(L11); -L21 inv(L11)], so that every later use is a matrix product.
    """

    def __init__(self, elimination: Elimination, entries: np.ndarray) -> None:
        self.elimination = elimination
        self._panels = []
        storage = np.zeros(elimination.storage)
        storage[elimination.cells] = entries
        update, diagonals = np.zeros((0, 0)), [np.ones(0)]
        for members, pivots, place, _, inherited in elimination.fronts:
            front = storage[place]
            front[inherited] += update.ravel()
            front = front.reshape(members.size, -1)
            root, failed = lapack.dpotrf(front[:pivots, :pivots], lower=True)
            if failed:
                raise np.linalg.LinAlgError("not positive definite")
            diagonals.append(root.diagonal())
            panel = np.empty((members.size, pivots))
            panel[:pivots] = inverse = lapack.dtrtri(root, lower=True)[0]
            below = front[pivots:, :pivots] @ inverse.T
            opposite = -below
            np.dot(opposite, inverse, out=panel[pivots:])
            update = opposite @ below.T
            update += front[pivots:, pivots:]
            self._panels.append(panel)
        self.log_determinant = elimination.log_determinant(np.concatenate(diagonals), entries)

    def solve(self, right: np.ndarray) -> np.ndarray:
        solution = np.array(right, dtype=float)
        pairs = list(zip(self.elimination.fronts, self._panels, strict=True))
        for (members, pivots, *_), panel in pairs:
            part = solution[members]
            result = panel.dot(part[:pivots])
            result[pivots:] += part[pivots:]
            solution[members] = result
        for (members, pivots, *_), panel in reversed(pairs):
            solution[members[:pivots]] = panel.T.dot(solution[members])
        return solution

    def selected_inverse(self) -> np.ndarray:
        """The inverse of the integrated variables' block at the pattern's entries; zero where one is profiled."""
        return self._inverse_on_fronts(self.elimination.n_integrated_fronts)[self.elimination.cells]

    def quadratic_forms(self, vectors: sparse.csr_array) -> np.ndarray:
        """g' inv(H) g for each row g.

        A row is carried through forward substitution only until all of it lies within one front. The inverse on
        that front then finishes it, so a row that is local in time costs the same however long the series is.
        """
        elimination, forms = self.elimination, np.zeros(vectors.shape[0])
        inverse = self._inverse_on_fronts(len(self._panels))
        entries = vectors.tocoo()
        (row, variable), values = entries.coords, entries.data
        first, last = np.full(forms.size, len(self._panels) - 1), np.zeros(forms.size, dtype=int)
        np.minimum.at(first, row, elimination.eliminated_in[variable])
        np.maximum.at(last, row, elimination.arrives_in[variable])
        first = np.minimum(first, last)
        joining = elimination.by_front(first)
        entering = elimination.by_front(np.maximum(first[row], elimination.arrives_in[variable]))

        active = np.zeros(0, dtype=int)
        carried = np.zeros((0, 0))
        slot = np.zeros(forms.size, dtype=int)
        for index, (front, panel) in enumerate(zip(elimination.fronts, self._panels, strict=True)):
            active, new = np.r_[active, joining[index]], entering[index]
            slot[active] = np.arange(active.size)
            block = np.zeros((front.members.size, active.size))
            block[front.inherited, : carried.shape[1]] = carried
            block[elimination.within(front, variable[new]), slot[row[new]]] += values[new]
            done = last[active] == index
            forms[active[done]] += np.sum(
                block[:, done] * (inverse[front.storage].reshape(len(block), -1) @ block[:, done]), axis=0
            )
            active, block = active[~done], block[:, ~done]
            reduced = panel @ block[: front.pivots]
            forms[active] += np.sum(reduced[: front.pivots] ** 2, axis=0)
            carried = block[front.pivots :] + reduced[front.pivots :]
        return forms

    def _inverse_on_fronts(self, count: int) -> np.ndarray:
        """Takahashi's recursion, backwards over the first `count` fronts."""
        fronts = self.elimination.fronts
        storage = np.zeros(self.elimination.storage)
        for index in reversed(range(count)):
            (members, pivots, place, *_), panel = fronts[index], self._panels[index]
            inverse, rest = storage[place].reshape(members.size, -1), members.size - pivots
            if index + 1 < count:
                following = fronts[index + 1]
                later = storage[following.storage].take(following.inherited_cells).reshape(rest, rest)
                inverse[pivots:, pivots:] = later
                inverse[pivots:, :pivots] = across = later @ panel[pivots:]
                inverse[:pivots, pivots:] = across.T
            inverse[:pivots, :pivots] = panel[:pivots]
            inverse[:pivots, :pivots] = panel.T @ inverse[:, :pivots]
        return storage


class BandFactor:
    """The same for a narrow band, which is factored and solved in one LAPACK call each."""

    def __init__(self, elimination: Elimination, entries: np.ndarray) -> None:
        self._elimination, self._entries = elimination, entries
        band = np.zeros((elimination.order.size, elimination.bandwidth))
        band.reshape(-1)[elimination.band_cells] = entries
        self._root, failed = lapack.dpbtrf(band.T, lower=True, overwrite_ab=True)
        if failed:
            raise np.linalg.LinAlgError("not positive definite")
        self.log_determinant = elimination.log_determinant(self._root[0], entries)

    def solve(self, right: np.ndarray) -> np.ndarray:
        if not right.size:
            return right
        return lapack.dpbtrs(self._root, right[self._elimination.order], lower=True)[0][self._elimination.position]

    def selected_inverse(self) -> np.ndarray:
        frontal = self._frontal()
        if frontal is None:
            return np.full(self._entries.shape, np.nan)
        return frontal.selected_inverse()

    def quadratic_forms(self, vectors: sparse.csr_array) -> np.ndarray:
        frontal = self._frontal()
        if frontal is None:
            return np.full(vectors.shape[0], np.nan)
        return frontal.quadratic_forms(vectors)

    def _frontal(self) -> Factor | None:
        """None for a matrix so near singular that the other order of rounding finds it so."""
        try:
            return Factor(self._elimination, self._entries)
        except np.linalg.LinAlgError:
            return None


AnyFactor = Factor | BandFactor
