"""How many parameters a fit spends on its data, once penalties and priors have held some back."""

from collections.abc import Collection

import numpy as np
import torch
from numpy.typing import ArrayLike

from estimation.engine import Solution, autodiff
from estimation.engine.solution import workspace
from estimation.models.stock_fit import StockFit


def effective_count(nominal: float, deviations: ArrayLike, effective: ArrayLike) -> float:
    """The nominal count, with each vector of deviations counted by its effective length instead of its own."""
    return float(nominal - np.sum(deviations) + np.sum(effective))


def data_terms(fit: StockFit) -> list[str]:
    """The objective's terms that are likelihoods of data. The others are densities of states, penalties or priors."""
    names = [likelihood.name for likelihood in fit._model.likelihoods]
    return names + [name for name in fit.components if name.endswith(".initial_catch")]


def effective_parameters(fit: StockFit) -> float:
    return degrees_of_freedom(fit._solution, data_terms(fit))


def degrees_of_freedom(solution: Solution, data: Collection[str]) -> float:
    """tr(V D), where V is the covariance of all free values and D the Hessian of the terms named in `data`.

    Without random effects V is the inverse of D + P, so this is the nominal count less tr(V P), P being the Hessian
    of the penalties. A parameter that is on a bound or flat has no variance, and counts as one.
    """
    layout, uncertainty = solution.layout, solution._uncertainty
    free, factor, curvature = uncertainty.mode.free, uncertainty.mode.factor, uncertainty.curvature
    with workspace():
        outer, inner = layout.split(layout.elements(free))
        terms, _ = layout.evaluate(layout.named(outer, inner))
        gradient = torch.cat(autodiff.gradient(torch.stack([terms[name] for name in data]).sum(), [outer, inner]))
        hessian = layout.matrix.T @ autodiff.jacobian(gradient, outer, inner) @ layout.matrix

        # V is that of the objective as it stands: not rescaled by the residuals, nor widened by the errors of inputs.
        total = uncertainty._total[len(uncertainty._total) - free.size :]
        count = np.sum((total @ curvature.covariance) * (hessian @ total)) / solution.dispersion
        if factor is not None:
            first = total.shape[1]
            count += np.trace(factor.solve(hessian[first:, first:].toarray()))
    return float(count + np.sum(~curvature.firm))
