"""The fitted catch rate at every place in every year, and whatever is summed from it, with its error."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from scipy import sparse, special
from torch import Tensor

from dataprep.cpue.inputs.reference import ReferenceGrid
from dataprep.cpue.regression.design import Design
from dataprep.cpue.regression.model import bias_correction, reference_matrices, variance_inflation
from estimation.engine import Estimate, Solution
from estimation.engine.uncertainty.predictions import Predictions
from estimation.engine.workspace import gradients_on

#: From the log catch rates as [year, place], to one number for each year.
Yearly = Callable[[Tensor], Tensor]


class _Factor(NamedTuple):
    """One part's log factor in the catch rate, with its first two derivatives in the predictor."""

    predictions: Predictions
    log: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray
    variance_inflation: float


class Surface:
    """Arrays are [year, place]."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        self.designs: dict[str, Design] = solution.layout.model.data["designs"]
        self.reference: ReferenceGrid = solution.layout.model.data["reference"]
        self._shape = self.reference.years.size, self.reference.weights.size

    @cached_property
    def log_rate(self) -> np.ndarray:
        """With the random effects at their modes."""
        return np.sum([factor.log for factor in self._factors], axis=0).reshape(self._shape)

    @cached_property
    def shares(self) -> np.ndarray:
        """Each place's share of its year's index."""
        return special.softmax(self.log_rate + np.log(self.reference.weights), axis=1)

    @cached_property
    def mean_over_mode(self) -> np.ndarray:
        """The catch rate's mean over the random effects, as a multiple of its value at their modes."""
        ratio = np.ones(self.log_rate.size)
        for factor in self._factors:
            ratio += factor.slope * factor.predictions.shift
            ratio += (factor.slope**2 + factor.curvature) * factor.predictions.variance / 2
        return ratio.reshape(self._shape)

    def correction(self, places: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The same for each year's index, over all the places or some."""
        shares = self.shares[:, places]
        return np.sum(shares * self.mean_over_mode[:, places], axis=1) / shares.sum(axis=1)

    def log_correction(self) -> np.ndarray:
        """NaN where the correction fails."""
        correction = self.correction()
        return np.log(np.where(correction > 0, correction, np.nan))

    @cached_property
    def se_log_rate(self) -> np.ndarray:
        variances = [
            each.slope**2 * each.predictions.total_variance() * each.variance_inflation for each in self._factors
        ]
        return np.sqrt(np.sum(variances, axis=0)).reshape(self._shape)

    @cached_property
    def log_index(self) -> Estimate:
        """At the modes of the random effects."""
        return self.estimate(self.log_total)

    def log_total(self, log_rate: Tensor) -> Tensor:
        """The log index."""
        return torch.logsumexp(log_rate + torch.from_numpy(np.log(self.reference.weights)), 1)

    def estimate(self, *quantities: Yearly) -> Estimate:
        """By the delta method, as one vector: all years of the first quantity, then all of the next."""
        values, slopes = zip(*map(self.with_slopes, quantities), strict=True)
        return self.solution.estimate_from(np.concatenate(values), sparse.vstack(slopes, format="csr"))

    def with_slopes(self, quantity: Yearly) -> tuple[np.ndarray, sparse.csr_array]:
        """Its slopes are in the free values. Those of a least-squares part are widened for its degrees of freedom."""
        with gradients_on():
            log_rate = torch.tensor(self.log_rate, requires_grad=True)
            by_year = quantity(log_rate)
            [by_place] = torch.autograd.grad(by_year.sum(), log_rate)
        n_years, n_places = self._shape
        places, year_edges = np.arange(n_years * n_places), np.arange(n_years + 1) * n_places
        parts = []
        for factor in self._factors:
            weights = by_place.numpy().ravel() * factor.slope * np.sqrt(factor.variance_inflation)
            parts.append(sparse.csr_array((weights, places, year_edges)) @ factor.predictions.slopes)
        return by_year.detach().numpy(), sum(parts[1:], parts[0])

    @cached_property
    def _factors(self) -> list[_Factor]:
        return [self._factor(design) for design in self.designs.values()]

    def _factor(self, design: Design) -> _Factor:
        predictions = self.solution.predict(reference_matrices(design, self.reference))
        with gradients_on():
            predictor = torch.tensor(predictions.mode, requires_grad=True)
            log = design.part.response.link.log_factor(predictor)
            [slope] = torch.autograd.grad(log.sum(), predictor, create_graph=True)
            curvature = torch.zeros_like(slope)
            if slope.requires_grad:
                [curvature] = torch.autograd.grad(slope.sum(), predictor)
        log_mean = log.detach().numpy() + bias_correction(self.solution, design)
        return _Factor(predictions, log_mean, slope.detach().numpy(), curvature.numpy(), variance_inflation(design))
