"""Linear predictors at many new rows, such as the cells of a map, and their spread over the random effects.

Given the parameters, the random effects u have their mode, and there the Hessian H. To the second order,

    E g(u) = g + g_u s + tr(inv(H) g_uu) / 2,    s = -inv(H) (log det H)_u / 2.

This is the slope of the Laplace objective when g is added to it (Thorson and Kristensen 2016). For a function of one
predictor it takes only that predictor's `shift` and `variance`.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from estimation.engine.layout import Designs
from estimation.engine.sparse.factorization import local_quadratic_forms
from estimation.engine.uncertainty.delta_method import Uncertainty
from estimation.engine.workspace import workspace

_ROWS_AT_ONCE = 50_000


class Predictions:
    """`designs` has a matrix for each parameter that takes part, as one of a model's `predictors` has.

    Attributes:
        slopes: [row, free value].
        mode: Each row's value at the estimates.
    """

    def __init__(self, uncertainty: Uncertainty, mean_shift: np.ndarray, designs: Designs) -> None:
        layout = uncertainty.layout
        self._uncertainty = uncertainty
        self._mean_shift = mean_shift
        self._factor = uncertainty.mode.factor
        self._first_solved = uncertainty.tangent.shape[1]
        self._first_random = layout.n_fixed_effects
        self.slopes, offset = layout.over_free_values(designs)
        self.mode = self.slopes @ uncertainty.mode.free + offset

    @cached_property
    def shift(self) -> np.ndarray:
        """The mean over the random effects, less the mode."""
        return self.slopes @ self._mean_shift

    @cached_property
    def variance(self) -> np.ndarray:
        """Over the random effects, with the parameters held at their estimates."""
        return self._variance_from(self._first_random)

    def total_variance(self) -> np.ndarray:
        """With the errors of the parameters too, by the delta method."""
        if self._first_solved == self._first_random:
            variance = self.variance.copy()
        else:  # the coefficients are solved for along with the random effects
            variance = self._variance_from(self._first_solved)
        covariance = self._uncertainty.curvature.covariance
        for first in range(0, variance.size, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            total = self.slopes[rows] @ self._moves
            variance[rows] += np.sum((total @ covariance) * total, axis=1)
        return variance

    def covariance_with(self, slopes: sparse.csr_array) -> np.ndarray:
        """[row, quantity], for a few quantities with these slopes in the free values."""
        of_free = self._moves @ (self._uncertainty.curvature.covariance @ (slopes @ self._moves).T)
        if self._factor is not None:
            of_free[self._first_solved :] += self._factor.solve(slopes[:, self._first_solved :].T.toarray())
        return self.slopes @ of_free

    def at_a_draw(self, random: np.random.Generator) -> np.ndarray:
        """At one draw of the random effects, from the normal distribution about their mode."""
        if self._factor is None:
            return self.mode
        return self.mode + self.slopes[:, self._first_solved :] @ self._factor.draw(random)

    @cached_property
    def _moves(self) -> np.ndarray:
        """How every free value moves with each of the optimiser's."""
        return np.vstack([np.eye(self._first_solved), self._uncertainty.tangent])

    def _variance_from(self, first: int) -> np.ndarray:
        """From the free values that start here, given those before them."""
        slopes = self.slopes[:, first:]
        if not slopes.nnz:
            return np.zeros(self.mode.size)
        if self._factor is None:
            return np.full(self.mode.size, np.nan)
        skipped = first - self._first_solved
        with workspace():
            return local_quadratic_forms(self._factor.lower_triangle()[skipped:, skipped:], slopes)
