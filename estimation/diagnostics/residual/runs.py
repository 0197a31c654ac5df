"""The runs test: do residuals in time order change sign as often as chance would have them?"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

_FEWEST, _ONE_SIGN = 4, 0.001
# Of a moving range, as in a control chart: its mean in SDs, and the multiple of that which marks an outlier.
_MEAN_RANGE, _OUTLYING = 1.128, 3.267


class Runs(NamedTuple):
    """`limit` is three SDs, as estimated from the differences between neighbours. Too short a series gives NaN."""

    n: int
    runs: int
    p_value: float
    limit: float


def runs_test(residuals: ArrayLike) -> Runs:
    """One-sided, against too few runs. Missing values and exact zeros are left out."""
    values = np.asarray(residuals, dtype=float)
    values = values[np.isfinite(values) & (values != 0)]
    n, positive = values.size, values > 0
    runs = int((positive[1:] != positive[:-1]).sum()) + (n > 0)
    if n < _FEWEST:
        return Runs(n, runs, np.nan, np.nan)
    steps = np.abs(np.diff(values))
    limit = 3 * float(steps[steps < _OUTLYING * steps.mean()].mean()) / _MEAN_RANGE if steps.any() else 0.0
    if not (pairs := 2.0 * positive.sum() * (~positive).sum()):
        return Runs(n, runs, _ONE_SIGN, limit)
    sd = np.sqrt(pairs * (pairs - n) / (n**2 * (n - 1)))
    return Runs(n, runs, float(special.ndtr((runs - 1 - pairs / n) / sd)), limit)
