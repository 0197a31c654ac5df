"""The delta method, for any function of the parameters and random effects.

With parameters t of covariance S, and random effects whose mode u(t) has the Hessian H, a quantity g(t, u) has

    Var(g) = G S G' + g_u inv(H) g_u',    G = g_t + g_u du/dt.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from estimation.engine import autodiff
from estimation.engine.curvature import Curvature
from estimation.engine.laplace import Mode
from estimation.engine.layout import Layout
from estimation.engine.model import Tensors


@dataclass(frozen=True, eq=False)
class Estimate:
    """An array's estimate and standard errors. An error is NaN where the data do not determine the value."""

    value: np.ndarray
    se: np.ndarray
    #: How far the value moves when the parameters take a step that the objective cannot feel.
    drift: np.ndarray = field(repr=False)
    _jacobian: sparse.csr_array = field(repr=False)
    _source: "Uncertainty" = field(repr=False)

    @property
    def undetermined(self) -> bool:
        """Whether the data leave open an element that matters. One that has all but vanished does not."""
        return bool((np.isnan(self.se) & (self.drift > 1e-5 * np.abs(self.value).max(initial=0))).any())

    def covariance(self) -> np.ndarray:
        """The joint covariance of the elements, in row-major order."""
        unknown = np.isnan(self.se).ravel()
        return np.where(unknown | unknown[:, None], np.nan, self._source.covariance(self._jacobian))


class Uncertainty:
    def __init__(self, layout: Layout, mode: Mode, tangent: np.ndarray, curvature: Curvature) -> None:
        self.layout, self.mode, self.curvature = layout, mode, curvature
        self._size = tangent.shape[1]
        self._total = np.vstack([np.eye(self._size), tangent])

    def of(self, function: Callable[[Tensors], Tensors]) -> dict[str, Estimate]:
        """Estimates of the tensors that `function` makes from the named parameters and derived quantities."""
        outer, inner = self.layout.split(self.layout.elements(self.mode.free))
        named = self.layout.named(outer, inner)
        tensors = function(named | self.layout.evaluate(named)[1])
        if not tensors:
            return {}
        values = torch.cat([tensor.reshape(-1) for tensor in tensors.values()]).double()
        whole = self.of_linear(values.detach().numpy(), autodiff.jacobian(values, outer, inner) @ self.layout.matrix)
        ends = np.cumsum([tensor.numel() for tensor in tensors.values()])
        return {name: _part(whole, end, tensor) for (name, tensor), end in zip(tensors.items(), ends, strict=True)}

    def of_linear(self, value: np.ndarray, jacobian: sparse.csr_array) -> Estimate:
        """The estimate of a vector whose Jacobian in the free values is known."""
        total = jacobian @ self._total
        variance = np.sum((total @ self.curvature.covariance) * total, axis=1)
        if self.mode.factor is not None:
            variance += self.mode.factor.quadratic_forms(jacobian[:, self._size :])
        se = np.sqrt(np.maximum(variance, 0))
        drift = np.abs(total @ self.curvature.lost).max(axis=1, initial=0)
        se[drift > 1e-2 * se + 1e-6 * np.abs(value) + 1e-12] = np.nan
        return Estimate(value, se, drift, jacobian, self)

    def covariance(self, jacobian: sparse.csr_array) -> np.ndarray:
        total = jacobian @ self._total
        covariance = total @ self.curvature.covariance @ total.T
        if self.mode.factor is not None:
            solved = jacobian[:, self._size :]
            covariance += solved @ self.mode.factor.solve(solved.T.toarray())
        return (covariance + covariance.T) / 2


def _part(whole: Estimate, end: int, like: Tensor) -> Estimate:
    rows, shape = slice(end - like.numel(), end), tuple(like.shape)
    value, se, drift = (array[rows].reshape(shape) for array in (whole.value, whole.se, whole.drift))
    return Estimate(value, se, drift, whole._jacobian[rows], whole._source)
