"""The sample sizes that a fit was assigned, and those that its residuals say it achieved."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimation.distributions.multivariate import CorrelatedNormal
from estimation.distributions.univariate import as_array
from estimation.models.stock_fit import StockFit
from estimation.models.workings import evaluation_of, model_of
from estimation.observations.compositions import CompositionLikelihood
from estimation.parameters.evaluation import Observation
from estimation.report.sections import marked

_EPSILON = 1e-6  # keeps the size of a perfectly fitted sample finite
_LIKE_AN_INDEX = ("index", "index_at_age", "catch_at_age")


def effective_sizes(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """McAllister and Ianelli's Σ p (1 - p) / Σ (o - p)² for each sample. Proportions are [sample, bin]."""
    return ((expected * (1 - expected)).sum(-1) + _EPSILON) / (((observed - expected) ** 2).sum(-1) + _EPSILON)


def achieved_by_compositions(sizes: ArrayLike) -> float:
    """The number of samples times the harmonic mean of their effective sizes."""
    sizes = np.asarray(sizes, dtype=float)
    return float(sizes.size / np.mean(1 / sizes))


def achieved_by_index(count: int, input_size: float, sd: float, rmse: float) -> float:
    """n N (SD / RMSE)², for n values with the mean input size N. The mean SD and the RMSE are those of the logs."""
    return count * input_size * (sd / rmse) ** 2 if rmse else np.inf


def sample_sizes(fit: StockFit) -> pd.DataFrame:
    """A row for each set of compositions, index or numbers at age that has weight in the fit.

    `n` counts its samples or values. `assigned`, which includes the likelihood weight, and `achieved` are sums over
    them. A lognormal value has no input size, so 1 / SD² stands in: the count whose sampling CV is the mean SD.
    """
    observations, rows = evaluation_of(fit).observations, []
    for likelihood in model_of(fit).likelihoods:
        if isinstance(likelihood, CompositionLikelihood):
            count, assigned, achieved = _of_compositions(observations[likelihood.name])
        elif likelihood.key[-1] in _LIKE_AN_INDEX:
            count, assigned, achieved = _of_index(observations[likelihood.name])
        else:
            continue
        if count and likelihood.weight:
            rows.append((likelihood.name, count, likelihood.weight * assigned, achieved))
    return marked(pd.DataFrame(rows, columns=["component", "n", "assigned", "achieved"]), fit.converged)


def _of_compositions(seen: Observation) -> tuple[int, float, float]:
    given = as_array(seen.distribution.size)
    sizes = effective_sizes(as_array(seen.value), as_array(seen.predicted))[given > 0]
    return sizes.size, given.sum(), achieved_by_compositions(sizes) if sizes.size else 0.0


def mean_sd_and_rmse(seen: Observation) -> tuple[float, float]:
    """Of an index or of numbers at age, on the scale of their errors."""
    errors, sds = as_array(seen.value - seen.distribution.mean), as_array(seen.distribution.sd)
    if isinstance(seen.distribution, CorrelatedNormal):
        sds = np.sqrt(as_array(seen.distribution.axes) ** 2 @ sds**2)
    return float(sds.mean()), float(np.sqrt(np.mean(errors**2)))


def _of_index(seen: Observation) -> tuple[int, float, float]:
    count = seen.value.numel()
    if not count:
        return 0, 0.0, 0.0
    sd, rmse = mean_sd_and_rmse(seen)
    return count, count / sd**2, achieved_by_index(count, 1 / sd**2, sd, rmse)
