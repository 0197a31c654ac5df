"""A prior on natural mortality, from other estimates of it."""

import warnings
from collections.abc import Sequence

import numpy as np

from estimation.errors import DataWarning, InputError


def natural_mortality_prior(estimates: Sequence[float], *, weights: Sequence[float] | None = None) -> dict[str, float]:
    """The `median` and the `sd` of the log: a stock's `prior` for M.

    The SD is that among the estimates, and not that of their mean: they share data and methods, so their number says
    little about their accuracy.
    """
    try:
        values, shares = np.array([estimates, [1] * len(estimates) if weights is None else weights], dtype=float)
    except (TypeError, ValueError):
        raise InputError("Give a list of numbers, and any weights as a list of the same length.") from None
    if not (np.isfinite([values, shares]).all() and (values > 0).all() and (shares > 0).all() and len(set(values)) > 1):
        raise InputError("A prior needs at least two different estimates. They and their weights must be above zero.")
    logs = np.log(values)
    if len(far := values[np.abs(logs - np.median(logs)) > np.log(10)]):
        listed = ", ".join(f"{each:g}" for each in far)
        warnings.warn(
            f"Some estimates are over ten times the median, or under a tenth: {listed}. "
            "They were used as they are. Remove any that is a code, or is not a rate per year.",
            DataWarning,
            stacklevel=2,
        )
    return {
        "median": float(np.exp(np.average(logs, weights=shares))),
        "sd": float(np.cov(logs, aweights=shares) ** 0.5),
    }
