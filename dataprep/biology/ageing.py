"""Ageing-error matrices, from a stated precision or from fish that were read more than once."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import optimize, special

from dataprep.biology.fish import named_cells
from dataprep.biology.outliers import coded_ages
from dataprep.biology.tallies import Count, counts_of
from estimation.errors import DataWarning, InputError
from estimation.settings import Fraction, NonNegative, SettingError, Settings, Span, each
from estimation.tables import Table


class _AgeingOptions(Settings):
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
    count: Count = None,
) -> pd.DataFrame:
    """An ageing-error matrix, in which readings are normal and rounded to whole ages.

    Parameters
    ----------
    ages : (int, int)
        The stock's first and last. Those two take in all younger and all older readings.
    cv, sd, readings
        One of these gives the spread. `readings` has a row for each fish and a column for each reading, and gives the
        CV at which readings would disagree as much as they do. That is kept in the table's `attrs`.
    mean : list of float, optional
        The mean reading at each true age, if readers are biased.
    count : str or False, optional
        The column of `readings` that counts the fish of each row, as for `length_composition`.

    Returns
    -------
    DataFrame
        true_age, age and probability: a composition's `ageing_error`.

    Examples
    --------
    >>> matrix = ageing_error((1, 10), cv=0.1)
    """
    options = _AgeingOptions.parse({"ages": ages, "cv": cv, "sd": sd, "mean": mean})
    true = np.array(each(options.ages))
    if sum(given is not None for given in (cv, sd, readings)) != 1:
        raise InputError("Give exactly one of cv, sd and readings.")
    for name, values in (("sd", options.sd), ("mean", options.mean)):
        if isinstance(values, tuple) and len(values) != true.size:
            raise SettingError((name,), f"there are {len(values)} values. Give one for each of the {true.size} ages.")
    cv = options.cv if readings is None else _cv_of(readings, count)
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


def _readings(table: Table, count: Count) -> tuple[pd.DataFrame, pd.Series]:
    """The readings of the fish that were read twice or more, and the number of fish in each row."""
    counts = counts_of(table, count, [])
    columns = [column for column in table.frame.columns if column != counts.column]
    values = pd.DataFrame({column: table.amounts(column) for column in columns}, table.frame.index)
    for column in columns:
        table.reject((values[column] > 300).to_numpy(), column, "is no age. Keep only the columns of readings.")
    if counts.column:
        table.reject(np.isnan(counts.values), counts.column, "Fill it in, or remove the row.")
    values = values[(values.count(axis=1) > 1) & (counts.values > 0)]
    if values.empty:
        raise table.error("no fish was read twice. Give a column for each reading.")
    numbers = pd.Series(counts.values)[values.index]

    doubts = list(counts.doubts)
    ages = pd.concat([values[column].dropna() for column in columns]).sort_index().rename("age")
    one_each = pd.DataFrame({"age": ages.to_numpy(), "count": numbers[ages.index].to_numpy(), "length": np.nan})
    if len(coded := ages[coded_ages(one_each).to_numpy()]):
        doubts.append(
            f"Some readings look like codes or slips: {named_cells(table, coded)}. They were used as they are. "
            "Correct them, or leave those cells empty."
        )
    if doubts:
        warnings.warn(" ".join(doubts), DataWarning, stacklevel=4)
    return values, numbers


def _cv_of(readings: pd.DataFrame, count: Count) -> float:
    table = Table(readings, "the readings")
    values, numbers = _readings(table, count)
    means = values.mean(axis=1)
    at_age = numbers.groupby(means).sum()
    true = at_age.index.to_numpy()
    read = np.arange(int(3 * true.max()) + 3)
    weights = at_age.to_numpy() / np.maximum(true, 1) ** 2
    observed = (numbers * values.var(axis=1) / np.maximum(means, 1) ** 2).sum()

    def excess(cv: float) -> float:
        matrix = reading_chances(read, np.floor(true + 0.5), cv * np.maximum(true, 1))
        return float(weights @ (matrix @ read**2 - (matrix @ read) ** 2) - observed)

    if excess(1.0) < 0:
        raise table.error("the columns disagree too much to be readings of the same fish. Keep only those columns.")
    return float(optimize.brentq(excess, 0, 1))
