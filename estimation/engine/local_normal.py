"""The normal approximation about a solution, and the degrees of freedom that it implies."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import torch

from estimation.engine.laplace import Marginal
from estimation.engine.solution import Solution
from estimation.engine.tape import autodiff, jacobians
from estimation.engine.uncertainty.curvature import Curvature
from estimation.engine.workspace import workspace
from estimation.errors import InputError


class LocalNormal(NamedTuple):
    """The fit's normal approximation to all its free values, with prepared inputs taken as exact."""

    mode: np.ndarray
    curvature: Curvature
    outer: np.ndarray  # the covariance of the optimiser's values
    tangent: np.ndarray  # how the mode of the others moves with them
    inner: np.ndarray  # the covariance of the others about that mode

    @classmethod
    def of(cls, solution: Solution, marginal: Marginal) -> "LocalNormal":
        mode, curvature = solution._uncertainty.mode, solution._uncertainty.curvature
        if not curvature.finite or not np.isfinite(mode.value):
            raise InputError("The fit has no finite Hessian. Mend what its check() names, and fit it again.")
        marginal.restart(mode.free)
        if mode.factor is None:
            return cls(mode.free, curvature, curvature.covariance, np.zeros((0, marginal.size)), np.zeros((0, 0)))
        tangent = marginal.linearize(mode.free[: marginal.size])[1]
        return cls(mode.free, curvature, curvature.covariance, tangent, mode.factor.solve(np.eye(len(tangent))))

    def covariance(self, count: int) -> np.ndarray:
        """Of the first `count` free values."""
        size = len(self.outer)
        total = np.vstack([np.eye(size), self.tangent[: count - size]])
        covariance = total @ self.outer @ total.T
        covariance[size:, size:] += self.inner[: count - size, : count - size]
        return covariance


def is_flat(solution: Solution) -> bool:
    """Whether the objective says nothing in some direction."""
    return solution._uncertainty.curvature.lost.size > 0


def degrees_of_freedom(solution: Solution, data: Collection[str]) -> float:
    """tr(V D), where V is the covariance of all free values and D the Hessian of the terms named in `data`.

    Without random effects V is the inverse of D + P, so this is the nominal count less tr(V P), P being the Hessian
    of the penalties. A parameter that is on a bound or flat has no variance, and counts as one.
    """
    layout, uncertainty = solution.layout, solution._uncertainty
    mode, curvature, size = uncertainty.mode, uncertainty.curvature, uncertainty.tangent.shape[1]
    with workspace():
        outer, inner = layout.split(layout.elements(mode.free))
        terms, _ = layout.evaluate(layout.named(outer, inner))
        gradient = torch.cat(autodiff.gradient(torch.stack([terms[name] for name in data]).sum(), [outer, inner]))
        hessian = layout.matrix.T @ jacobians.jacobian(gradient, outer, inner) @ layout.matrix

        # V is that of the objective as it stands: not rescaled by the residuals, nor widened by the errors of inputs.
        total = np.vstack([np.eye(size), uncertainty.tangent])
        count = np.sum((total @ curvature.covariance) * (hessian @ total)) / solution.dispersion
        if mode.factor is not None:
            count += np.trace(mode.factor.solve(hessian[size:, size:].toarray()))
    return float(count + np.sum(~curvature.firm))
