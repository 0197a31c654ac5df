"""Turn a table of the chances of each age reading into a matrix."""

import numpy as np

from estimation.stock.tables.columns import value_column
from estimation.stock.tables.labels import for_all_seasons
from estimation.stock.tables.occasions import Whereabouts
from estimation.tables import Table
from estimation.tables.axes import has_row_names


def ageing_error(table: Table, ages: range, operation: Whereabouts) -> np.ndarray:
    """The chance of each read age, from columns true_age, age and probability, or true_age and a column per age."""
    if has_row_names(table.frame) and not table.find("true_age", "age"):
        named = table.labelled().rename(columns={table.frame.columns[0]: "true_age"})
        table = Table(named, table.source, table.divisions)
    table = operation.in_own_area(table.long("probability"))
    table = for_all_seasons(table, "ageing error", operation.aligned)
    true, read = table.whole_numbers(table.require("true_age")), table.ages()
    table.reject_repeats(true_age=true, age=read)
    for name, values in (("true_age", true), ("age", read)):
        table.reject(
            ~np.isin(values, ages),
            table.require(name),
            f"is outside the stock's ages, {ages[0]} to {ages[-1]}. Correct it.",
        )
    matrix = np.zeros((len(ages), len(ages)))
    matrix[true - ages[0], read - ages[0]] = table.amounts(column := value_column(table, "probability"), missing=False)
    for row in np.flatnonzero(np.abs(matrix.sum(axis=1) - 1) > 0.02)[:1]:
        raise table.error(
            f"the chances for true age {ages[row]} sum to {matrix[row].sum():.3g}. Make each true age's sum to 1.",
            column,
        )
    return matrix / matrix.sum(axis=1, keepdims=True)
