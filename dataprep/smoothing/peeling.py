"""The years of a smoother's samples, source by source, and its table as a peel of an assessment would have had it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from estimation.tables import Table

#: The labels by which samples may come in at different times.
_PARTS = ("source", "season")


def years_by_part(cells: pd.DataFrame) -> dict[str, list[int]]:
    """Under the name of each source and season, which is "" if there is only one."""
    columns = _dividing(cells)
    names = _names([cells[column] for column in columns], len(cells))
    return {str(name): sorted(set(years)) for name, years in cells["year"].groupby(names, sort=False)}


def table_until(table: Table, cells: pd.DataFrame, last: int, ends: Mapping[str, int]) -> pd.DataFrame:
    """Up to the year that `ends` gives for each part, or else the last. `cells` are the table's observations."""
    if len(set(ends.values())) <= 1:
        return table.until(min([last, *ends.values()]))
    table = table.years_down()
    names = _names([table.as_typed(table.require(column)) for column in _dividing(cells)], len(table.frame))
    own_ends = np.array([ends.get(name, last) for name in names])
    return table.labelled()[table.years() <= own_ends]


def _dividing(cells: pd.DataFrame) -> list[str]:
    return [column for column in _PARTS if column in cells and cells[column].nunique() > 1]


def _names(columns: Sequence[pd.Series], n_rows: int) -> np.ndarray:
    if not columns:
        return np.full(n_rows, "")
    return np.array([".".join(map(str, labels)) for labels in zip(*columns, strict=True)])
