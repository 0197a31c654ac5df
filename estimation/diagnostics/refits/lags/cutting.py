"""Cut a table of observations part of the way through a year, or leave a catch unknown from some time on."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimation.diagnostics.refits.lags.lag import Lag
from estimation.stock.tables.columns import value_column
from estimation.stock.tables.occasions import Whereabouts
from estimation.tables import Table


def with_later_catches_unknown(frame: pd.DataFrame, lag: Lag, last: int, stock: Any) -> pd.DataFrame:
    """A catch needs a row for every year, so the later cells are emptied."""
    table, is_later = _later_rows(frame, lag, last, stock)
    column = value_column(table, "catch")
    return table.labelled().assign(**{column: np.where(is_later, np.nan, table.amounts(column))})


def without_later_occasions(frame: pd.DataFrame, lag: Lag, last: int, stock: Any) -> pd.DataFrame:
    table, is_later = _later_rows(frame, lag, last, stock)
    return table.labelled()[~is_later]


def _later_rows(frame: pd.DataFrame, lag: Lag, last: int, stock: Any) -> tuple[Table, np.ndarray]:
    """The table's rows for its own area, and those of them that the peel has yet to see."""
    operation = _whereabouts(stock, lag)
    rows = operation.rows(operation.table(frame, lag.key).years_down())
    years = rows.table.years()
    end = last - lag.years
    is_later = years > end
    if lag.last_occasion is not None:
        in_table = rows.occasions.labels
        in_stock = stock.data.occasions[lag.key].labels
        occasion = np.array([_place(in_table[place], in_stock) for place in rows.occasion])
        is_later |= (years == end) & (occasion > lag.last_occasion)
    return rows.table, is_later


def _place(label: Any, labels: tuple[Any, ...]) -> int:
    """An occasion that the stock has left out has no observation, and so may count as the first."""
    return labels.index(label) if label in labels else 0


def _whereabouts(stock: Any, lag: Lag) -> Whereabouts:
    kind, name = lag.key[:2]
    aligned = replace(stock.data, stages={}, notes={}, inputs={})  # reading a table leaves its mark on these
    if kind == "surveys":
        return Whereabouts.of_survey(aligned, str(name), stock.settings.surveys[name])
    if kind == "fleet_groups":
        name = stock.settings.fleet_groups[name].fleets[0]
    return Whereabouts.of_fleet(aligned, str(name), stock.settings.fleets[name])
