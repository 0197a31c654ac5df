"""Set the records' spread beside the one that the family assumes, overall and in each year.

The errors of every family rest on that spread. So does the lognormal's trend, since its mean is exp(b + sigma^2 / 2).
"""

from functools import cached_property

import numpy as np
from scipy import sparse, special

from dataprep.cpue.inputs.records import Records
from dataprep.cpue.options import Allowance
from dataprep.cpue.parts import Part
from dataprep.cpue.regression.model import (
    bias_correction,
    fitted_predictor,
    log_index,
    matrices,
    observed_response,
    of_part,
    variance_inflation,
)
from dataprep.cpue.regression.surface import Surface
from estimation.engine.uncertainty.predictions import Predictions

_BORROWED = 4  # degrees of freedom at the overall spread, which steady a year with few records
_CHANCE = 1e-4  # of a warning when the family is right
_FEWEST = 10  # degrees of freedom, for a year's spread to be tested


class Dispersion:
    """The variance that the records show, over the variance that the model gives them.

    Records count as they do in the index: by their information. A chance of a catch has no spread of its own to check.

    Attributes:
        overall, by_year: That ratio, which is 1 if the family is right.
        bias_correction: What the part's spread adds to the log index. It is 0 unless the part is fitted to logs.
    """

    @np.errstate(all="ignore")  # a perfect fit has no spread
    def __init__(self, surface: Surface, records: Records, part: Part) -> None:
        self._surface = surface
        self._solution = solution = surface.solution
        self._reference = surface.reference
        self.part = part
        self._design = surface.designs[part.name]
        self._own = of_part(part, solution.values)
        self._predictor = fitted_predictor(solution, part)
        self.bias_correction = bias_correction(solution, self._design)
        years = records.columns[self._design.formula.year.columns[0]].to_numpy()[self._design.rows]
        self.years = self._reference.years
        self._year = np.searchsorted(self.years, years)

        self._scores, self._information = self._scores_and_information()
        self._free = self._freedom()
        self._squares = self._scores**2
        self._expected = self._information * self._free
        self.overall = float(self._squares.sum() / self._expected.sum())
        if part.is_least_squares:  # its variance is estimated from these very squares
            self._expected *= self.overall
            self.overall = 1.0

        self._degrees = self._sum_by_year(self._free)
        expected = self._sum_by_year(self._expected)
        self._raw = np.divide(self._sum_by_year(self._squares), expected, np.zeros(expected.size), where=expected > 0)
        self.by_year = (self._degrees * self._raw + _BORROWED * self.overall) / (self._degrees + _BORROWED)

    def log_index(self, allowance: Allowance | None) -> np.ndarray:
        logs = log_index(self._solution)
        if allowance == "by_year" and self.part.response.is_log:
            return logs + self.bias_correction * (self.by_year - 1)
        return logs

    def added_covariance(self, allowance: Allowance) -> np.ndarray:
        """What the spread adds to the covariance of the log index: the sandwich estimate, less the model's own."""
        ratio = self.by_year[self._year] if allowance == "by_year" else self.overall
        excess = self._information * ratio - self._curvature()

        # A record's score moves the log index by its predictor's covariance with that.
        _, slopes = self._surface.with_slopes(self._surface.log_total)
        sensitivity = self._predictions.covariance_with(slopes) * np.sqrt(variance_inflation(self._design))
        added = sensitivity.T @ (excess[:, None] * sensitivity)
        if allowance == "by_year" and self.part.response.is_log:  # each year's correction now has an error of its own
            added += np.diag(2 * (self.bias_correction * self.by_year) ** 2 / (self._degrees + _BORROWED))
        return added

    def overall_error(self) -> float:
        """Of the log of the overall ratio."""
        misses = self._squares - self.overall * self._expected
        return float(np.sqrt(max((misses**2).sum() / self._squares.sum() ** 2, 2 / self._free.sum())))

    def sure_by_year(self) -> np.ndarray:
        """Each year's ratio over the usual year's, shrunk for its own error; all 1 if chance explains them."""
        tested = (self._degrees >= _FEWEST) & (self._raw > 0)
        sure = np.ones(tested.size)
        if tested.sum() < 2:
            return sure
        logs = np.log(self._raw[tested])
        misses = self._squares - self._raw[self._year] * self._expected
        variances = self._sum_by_year(misses**2)[tested] / self._sum_by_year(self._squares)[tested] ** 2
        # A year that happens to lack the largest catches looks both narrow and precise.
        typical = np.mean(variances * self._degrees[tested])
        variances = np.maximum(variances, max(typical, 2) / self._degrees[tested])

        # Cochran's test, and DerSimonian and Laird's variance between years.
        weights = 1 / variances
        deviations = logs - np.average(logs, weights=weights)
        statistic = weights @ deviations**2
        if special.chdtrc(logs.size - 1, statistic) < _CHANCE:
            between = (statistic - (logs.size - 1)) / (weights.sum() - weights @ weights / weights.sum())
            sure[tested] = np.exp(deviations * between / (between + variances))
        return sure

    @property
    def mean_variance(self) -> float:
        """That which the family gives a record's response. For a lognormal it is sigma^2."""
        return float(self._variance(self._predictor).mean())

    @cached_property
    def _predictions(self) -> Predictions:
        return self._solution.predict(matrices(self._design))

    def _sum_by_year(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._year, values, minlength=self._reference.years.size)

    def _scores_and_information(self) -> tuple[np.ndarray, np.ndarray]:
        """Each record's slope of the log-likelihood in its predictor, and the variance that the family gives that."""
        link = self.part.response.link
        residuals = observed_response(self._solution, self.part) - link.mean(self._predictor)
        weight = self._weight(self._predictor)
        return weight * residuals, weight * link.slope(self._predictor)

    def _curvature(self) -> np.ndarray:
        """Of each record's log-likelihood, as observed. The model's own errors rest on this."""
        step = 1e-6
        slope_of_log_weight = np.log(self._weight(self._predictor + step) / self._weight(self._predictor)) / step
        return self._information - slope_of_log_weight * self._scores

    def _weight(self, predictor: np.ndarray) -> np.ndarray:
        """A record's score is this times its residual, as in any generalised linear model."""
        return self.part.response.link.slope(predictor) / self._variance(predictor)

    def _variance(self, predictor: np.ndarray) -> np.ndarray:
        mean = self.part.response.link.mean(predictor)
        return variance_inflation(self._design) * self.part.variance(mean, self._own)

    def _freedom(self) -> np.ndarray:
        """One less each record's leverage, roughly: each column of the model is taken by itself, but for a field's."""
        blocks = [(self._design.fixed, 1e-300)]
        if self._design.fields:
            free = np.maximum(1 - self._curvature() * self._predictions.variance, 1e-3)
        else:
            free = np.ones(self._year.size)
            blocks += [(effect.matrix, self._own[f"sd_{effect.name}"] ** -2.0) for effect in self._design.effects]
        for matrix, precision in blocks:
            squares = sparse.csr_array((matrix.data**2, matrix.indices, matrix.indptr), shape=matrix.shape)
            share = self._information * (squares @ (1 / (self._information @ squares + precision)))
            free *= np.maximum(1 - share, 1e-3)
        return free
