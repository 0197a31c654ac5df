"""Ageing-error matrices, from a stated precision or from fish that were read more than once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import optimize, special

from estimation.errors import InputError
from estimation.settings import Fraction, NonNegative, SettingError, Settings, Span, each
from estimation.tables import Table


class _Options(Settings):
    ages: Span
    cv: Fraction | None
    sd: NonNegative | tuple[NonNegative, ...] | None
    mean: tuple[float, ...] | None


def ageing_error(
    ages: tuple[int, int],
    *,
    cv: float | None = None,
    sd: float | Sequence[float] | None = None,
    readings: pd.DataFrame | None = None,
    mean: Sequence[float] | None = None,
) -> pd.DataFrame:
    """true_age, age and probability: a composition's `ageing_error`. Readings are normal, rounded to whole ages.

    Args:
        ages: The stock's first and last. Those two take in all younger and all older readings.
        cv, sd, readings: One of these gives the spread. `readings` has a row per fish and a column per reading, and
            gives the CV at which readings would disagree as much as they do. It is kept in the table's `attrs`.
        mean: The mean reading at each true age, if readers are biased.
    """
    options = _Options.parse({"ages": ages, "cv": cv, "sd": sd, "mean": mean})
    true = np.array(each(options.ages))
    if sum(given is not None for given in (cv, sd, readings)) != 1:
        raise InputError("Give exactly one of cv, sd and readings.")
    for name, values in (("sd", options.sd), ("mean", options.mean)):
        if isinstance(values, tuple) and len(values) != true.size:
            raise SettingError((name,), f"there are {len(values)} values. Give one for each of the {true.size} ages.")
    cv = options.cv if readings is None else _cv_of(readings)
    matrix = reading_chances(
        true, np.array(options.mean or true), np.array(options.sd) if cv is None else cv * np.maximum(true, 1)
    )
    table = pd.DataFrame(
        {"true_age": np.repeat(true, true.size), "age": np.tile(true, true.size), "probability": matrix.ravel()}
    )
    table.attrs = {} if cv is None else {"cv": cv}
    return table


def reading_chances(read: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """[true age, read age], for normal readings rounded to the nearest of the ages `read`."""
    edges = np.r_[-np.inf, read[:-1] + 0.5, np.inf]
    return np.diff(special.ndtr((edges - mean[:, None]) / np.maximum(sd, 1e-9).reshape(-1, 1)), axis=1)


def _cv_of(readings: pd.DataFrame) -> float:
    table = Table(readings, "the readings")
    values = pd.DataFrame({column: table.amounts(column) for column in table.frame.columns})
    for column in values.columns:
        table.reject((values[column] > 300).to_numpy(), column, "is no age. Keep only the columns of readings.")
    if (values := values[values.count(axis=1) > 1]).empty:
        raise table.error("no fish was read twice. Give a column for each reading.")
    true, counts = np.unique(values.mean(axis=1), return_counts=True)
    read, weights = np.arange(int(3 * true.max()) + 3), counts / np.maximum(true, 1) ** 2
    observed = (values.var(axis=1) / np.maximum(values.mean(axis=1), 1) ** 2).sum()

    def excess(cv: float) -> float:
        matrix = reading_chances(read, np.floor(true + 0.5), cv * np.maximum(true, 1))
        return float(weights @ (matrix @ read**2 - (matrix @ read) ** 2) - observed)

    if excess(1.0) < 0:
        raise table.error("the columns disagree too much to be readings of the same fish. Keep only those columns.")
    return float(optimize.brentq(excess, 0, 1))
