"""Turn a table of the chances of each age reading into a matrix."""

import numpy as np
from scipy import special

from estimation.stock.tables.columns import value_column
from estimation.stock.tables.labels import for_all_seasons
from estimation.stock.tables.occasions import Whereabouts
from estimation.tables import Table, runs
from estimation.tables.axes import has_row_names

#: A smaller chance is taken as none, which spares most of the arithmetic on it.
_NEGLIGIBLE = 1e-12


def ageing_error(table: Table, sampled: set[int], read_ages: range, operation: Whereabouts) -> np.ndarray:
    """The chances [year, true age, read age], with one year for all unless the table has years.

    It must then have each of the years that were `sampled`.
    """
    aligned = operation.aligned
    if not (table.find("year") and table.find("true_age")):
        return _of_one_year(table, aligned.ages, read_ages, operation)[None]
    years = table.years()
    if absent := sampled - set(years):
        problem = f"there are samples in {runs(absent)}, but no ageing error. Add it."
        raise table.error(problem, table.require("year"))
    chances = np.zeros((len(aligned.years), len(aligned.ages), len(read_ages)))
    for year in sampled:
        own_rows = table.rows(years == year)
        chances[aligned.years.index(year)] = _of_one_year(own_rows, aligned.ages, read_ages, operation)
    return chances


def _of_one_year(table: Table, ages: range, read_ages: range, operation: Whereabouts) -> np.ndarray:
    """From a table of the chances, or of each true age's SD and bias."""
    if table.find("true_age") and table.find("sd") and not table.find("age"):
        return _normal_readings(_for_this_gear(table, operation), ages, read_ages)
    if has_row_names(table.frame) and not table.find("true_age", "age"):
        named = table.labelled().rename(columns={table.frame.columns[0]: "true_age"})
        table = Table(named, table.source, table.divisions)
    table = _for_this_gear(table.long("probability"), operation)
    true, read = table.whole_numbers(table.require("true_age")), table.ages()
    table.reject_repeats(true_age=true, age=read)
    _check_ages(table, "true_age", true, ages)
    _check_ages(table, "age", read, read_ages)
    matrix = np.zeros((len(ages), len(read_ages)))
    matrix[true - ages[0], read - ages[0]] = table.amounts(column := value_column(table, "probability"), missing=False)
    for row in np.flatnonzero(np.abs(matrix.sum(axis=1) - 1) > 0.02)[:1]:
        raise table.error(
            f"the chances for true age {ages[row]} sum to {matrix[row].sum():.3g}. Make each true age's sum to 1.",
            column,
        )
    return matrix / matrix.sum(axis=1, keepdims=True)


def _normal_readings(table: Table, ages: range, read_ages: range) -> np.ndarray:
    """Rounded to a whole age. The first and last read ages take all beyond them."""
    column = table.require("true_age")
    true = table.whole_numbers(column)
    table.reject_repeats(true_age=true)
    _check_ages(table, "true_age", true, ages)
    if absent := set(ages) - set(true):
        raise table.error(f"there is no row for age {runs(absent)}. Add it.", column)
    sd = np.maximum(table.amounts(table.require("sd"), missing=False), 1e-9)
    of_bias = table.find("bias")
    mean = true + (table.numbers(of_bias) if of_bias else 0.0)

    edges = np.r_[-np.inf, np.array(read_ages[:-1]) + 0.5, np.inf]
    chances = np.diff(special.ndtr((edges - mean[:, None]) / sd[:, None]), axis=1)[np.argsort(true)]
    chances[chances < _NEGLIGIBLE] = 0.0
    return chances / chances.sum(axis=1, keepdims=True)


def _for_this_gear(table: Table, operation: Whereabouts) -> Table:
    return for_all_seasons(operation.in_own_area(table), "ageing error", operation.aligned)


def _check_ages(table: Table, name: str, given: np.ndarray, ages: range) -> None:
    problem = f"is outside the stock's ages, {ages[0]} to {ages[-1]}. Correct it."
    table.reject(~np.isin(given, ages), table.require(name), problem)
