"""The delta method, for any function of the parameters and random effects.

With parameters t of covariance S, and random effects whose mode u(t) has the Hessian H, a quantity g(t, u) has

    Var(g) = G S G' + g_u inv(H) g_u',    G = g_t + g_u du/dt.

An input with the covariance V adds J V J', where J is the total derivative of g in that input.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import torch
from scipy import sparse
from scipy.linalg import blas
from torch import Tensor

from estimation.engine.audit import Surroundings, check_jacobian, flattened
from estimation.engine.laplace import Mode
from estimation.engine.layout import Layout, copies
from estimation.engine.model import Tensors
from estimation.engine.tape import jacobians
from estimation.engine.tape.escapes import in_plain_words
from estimation.engine.uncertainty.curvature import Curvature
from estimation.engine.uncertainty.propagation import Propagation
from estimation.engine.workspace import workspace

_NEGLIGIBLE = 1e-4  # a change in a value, as a share of itself
_VANISHED = 1e-5  # and as a share of its array's largest


@dataclass(frozen=True, eq=False)
class Estimate:
    """An array's estimate and standard errors. An error is NaN where the data do not determine the value."""

    value: np.ndarray
    se: np.ndarray
    #: [element, step]: how far the value moves with each step of the parameters that the objective cannot feel.
    drift: np.ndarray = field(repr=False)
    _jacobian: sparse.csr_array = field(repr=False)
    _source: "Uncertainty" = field(repr=False)

    @property
    def undetermined(self) -> bool:
        return bool(self.moved_by().any())

    def moved_by(self) -> np.ndarray:
        """For each lost step, whether it moves an element that matters. One that has all but vanished does not."""
        sizes = np.abs(self.value).reshape(-1, 1)
        matters = self.drift > np.maximum(_NEGLIGIBLE * sizes, _VANISHED * sizes.max(initial=0))
        return (np.isnan(self.se).reshape(-1, 1) & matters).any(axis=0)

    def variance_by_input(self) -> dict[str, np.ndarray]:
        moves = self._source.moves(self._jacobian)
        return {name: np.sum(move**2, axis=1).reshape(self.value.shape) for name, move in moves.items()}

    def covariance(self) -> np.ndarray:
        """The joint covariance of the elements, in row-major order."""
        unknown = np.isnan(self.se).ravel()
        with workspace():
            covariance = self._source.covariance(self._jacobian)
        return np.where(unknown | unknown[:, None], np.nan, covariance)


class Uncertainty:
    """A Jacobian here has a column for each error of the inputs, and then for each free value."""

    def __init__(
        self, layout: Layout, mode: Mode, tangent: np.ndarray, curvature: Curvature, propagation: Propagation | None
    ) -> None:
        self.layout, self.mode, self.tangent, self.curvature = layout, mode, tangent, curvature
        self._responses = propagation.responses if propagation else {}
        self._layout = propagation.layout if propagation else layout
        self._free: np.ndarray = propagation.free if propagation else mode.free
        self._first = self._free.size - mode.free.size
        self._first_solved = self._first + tangent.shape[1]

    @cached_property
    def around(self) -> Surroundings:
        """Where derivatives are tested. A value that is known closely moves less than its unit."""
        sizes = self._layout.units(self._free)
        optimised = slice(self._first, self._first_solved)
        se = np.sqrt(np.abs(self.curvature.covariance.diagonal()))
        sizes[optimised] = np.where(se > 0, np.minimum(sizes[optimised], 100 * se), sizes[optimised])
        return Surroundings(self._layout, self._free, sizes)

    def of(self, function: Callable[[Tensors], Tensors]) -> dict[str, Estimate]:
        """Estimates of the tensors that `function` makes from the named parameters and derived quantities."""
        layout = self._layout
        outer, inner = layout.split(layout.elements(self._free))
        named = layout.named(outer, inner)
        with in_plain_words():
            tensors = function(copies(named | layout.evaluate(named)[1]))
        if not tensors:
            return {}
        values = flattened(tensors)
        jacobian = jacobians.jacobian(values, outer, inner) @ layout.matrix
        check_jacobian(function, tensors, jacobian, self.around)
        return _parts(self._of_linear(values.detach().numpy(), jacobian), tensors)

    def of_estimates(
        self, function: Callable[[Tensors], Tensors], known: Mapping[str, Estimate]
    ) -> dict[str, Estimate]:
        """Estimates of what `function` makes from other estimates. By the chain rule, the model is not run again."""
        inputs = torch.from_numpy(np.concatenate([each.value.ravel() for each in known.values()])).requires_grad_()
        pieces = inputs.split([each.value.size for each in known.values()])
        named = {name: piece.reshape(known[name].value.shape) for name, piece in zip(known, pieces, strict=True)}
        tensors = function(named)
        if not tensors:
            return {}
        values = flattened(tensors)
        slopes = jacobians.by_rows(values, [inputs])
        jacobian = slopes @ sparse.vstack([each._jacobian for each in known.values()], format="csr")
        return _parts(self._of_linear(values.detach().numpy(), jacobian), tensors)

    def of_free(self, count: int) -> Estimate:
        """The first `count` free values, on the working scale."""
        return self._of_linear(
            self.mode.free[:count], sparse.eye_array(count, self._free.size, k=self._first, format="csr")
        )

    def of_slopes(self, value: np.ndarray, slopes: sparse.csr_array) -> Estimate:
        """`slopes` are in the free values alone."""
        in_errors = sparse.csr_array((len(value), self._first))
        return self._of_linear(value, sparse.hstack([in_errors, slopes], format="csr"))

    def moves(self, jacobian: sparse.csr_array) -> dict[str, np.ndarray]:
        """For each input, how the quantity moves with each of its independent standard errors."""
        return {name: _times(jacobian, response) for name, response in self._responses.items()}

    def covariance(self, jacobian: sparse.csr_array) -> np.ndarray:
        total = self._total(jacobian)
        covariance = total @ (total @ self.curvature.covariance).T
        covariance += sum(move @ move.T for move in self._added(jacobian))
        if self.mode.factor is not None:
            solved = jacobian[:, self._first_solved :]
            covariance += solved @ self.mode.factor.solve(solved.T.toarray())
        return (covariance + covariance.T) / 2

    def _of_linear(self, value: np.ndarray, jacobian: sparse.csr_array) -> Estimate:
        total = self._total(jacobian)
        variance = _quadratic_forms(total, self.curvature.covariance)
        variance += sum(np.sum(move**2, axis=1) for move in self._added(jacobian))
        if self.mode.factor is not None:
            variance += self.mode.factor.quadratic_forms(jacobian[:, self._first_solved :])
        se = np.sqrt(np.maximum(variance, 0))
        drift = np.abs(total @ self.curvature.lost)
        se[drift.max(axis=1, initial=0) > 1e-2 * se + _NEGLIGIBLE * np.abs(value) + 1e-12] = np.nan
        return Estimate(value, se, drift, jacobian, self)

    def _total(self, jacobian: sparse.csr_array) -> np.ndarray | sparse.csr_array:
        """G: the derivatives in the optimiser's values, as the mode of the others follows them."""
        direct = jacobian[:, self._first : self._first_solved]
        if not len(self.tangent):
            return _dense_if_full(direct)
        return direct.toarray() + _times(jacobian[:, self._first_solved :], self.tangent)

    def _added(self, jacobian: sparse.csr_array) -> list[np.ndarray]:
        inputs = self.layout.model.inputs
        return [_times(jacobian, response) for name, response in self._responses.items() if not inputs[name].counted]


def _times(jacobian: sparse.csr_array, dense: np.ndarray) -> np.ndarray:
    return _dense_if_full(jacobian) @ dense


def _dense_if_full(jacobian: sparse.csr_array) -> np.ndarray | sparse.csr_array:
    """A penalised model's Jacobians are mostly full, and a dense product is then many times faster."""
    if jacobian.nnz < 0.05 * np.prod(jacobian.shape):
        return jacobian
    return jacobian.toarray()


def _quadratic_forms(rows: np.ndarray | sparse.csr_array, symmetric: np.ndarray) -> np.ndarray:
    """g' S g for each row g. One triangle of S does it, in half the time."""
    if not isinstance(rows, np.ndarray):
        return rows.multiply(rows @ symmetric).sum(axis=1)
    if not rows.size:
        return np.zeros(len(rows))
    triangle = np.tril(symmetric) + np.tril(symmetric, -1)
    return np.einsum("ij,ji->i", rows, blas.dtrmm(1.0, triangle.T, rows.T))


def _parts(whole: Estimate, tensors: Tensors) -> dict[str, Estimate]:
    ends = np.cumsum([tensor.numel() for tensor in tensors.values()])
    return {name: _part(whole, end, tensor) for (name, tensor), end in zip(tensors.items(), ends, strict=True)}


def _part(whole: Estimate, end: int, like: Tensor) -> Estimate:
    rows, shape = slice(end - like.numel(), end), tuple(like.shape)
    value, se = (array[rows].reshape(shape) for array in (whole.value, whole.se))
    return Estimate(value, se, whole.drift[rows], whole._jacobian[rows], whole._source)
