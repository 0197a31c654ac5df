"""Give a wide table a row for each year, or for each age or length."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimation.tables.axes import has_years_down
from estimation.tables.bins import Bin
from estimation.tables.headings import plain_name
from estimation.tables.spellings import as_label
from estimation.tables.years import is_calendar_year, year_named

#: With years across, a row of this name describes each year's values.
_ERROR_ROWS = {"sample_size", "n", "cv", "sd_log", "se_log"}
#: In a column of seasons or areas, N is more likely north.
_ERROR_ROWS_IN_DIVISIONS = _ERROR_ROWS - {"n"}


@dataclass(frozen=True, eq=False)
class Stacked:
    """A long frame. For its new columns, `headings` and `places` give each cell's column and row in the wide one."""

    frame: pd.DataFrame
    headings: dict[str, np.ndarray]
    places: dict[str, np.ndarray]


class DescribedTwiceError(Exception):
    """Two rows of errors with one name describe the same values. `row` is the place of the later."""

    def __init__(self, row: int, column: str) -> None:
        self.row = row
        self.column = column


def years_across(frame: pd.DataFrame) -> dict[str, int]:
    """The headings that are years, in a table that has no column of years."""
    names = set(map(plain_name, frame.columns))
    if has_years_down(frame) or "true_age" in names:
        return {}
    years = {heading: year for heading in frame.columns if (year := year_named(heading)) is not None}
    if "age" in names and len(years) > 1:
        return years
    return years if years and all(map(is_calendar_year, years)) else {}


def stack_years(wide: pd.DataFrame, years: dict[str, int], divisions: Sequence[str] = ()) -> Stacked:
    """With the columns year and value. A row of errors describes the rows of its own division and sample."""
    described = wide.drop(columns=list(years))
    names, name_columns = _names_of_rows(wide, divisions)
    is_error = np.isin(names, list(_ERROR_ROWS)) & (len(wide) > 1)
    rows = np.flatnonzero(~is_error)
    cells = wide[list(years)].to_numpy(dtype=object)

    columns = {"year": np.repeat(list(years.values()), rows.size), "value": cells[rows].ravel(order="F")}
    places = {}
    for name in dict.fromkeys(names[is_error]):
        source = np.full(rows.size, -1)  # for each row of values, the row of its errors
        error_rows = np.flatnonzero(is_error & (names == name))
        parts = [*divisions, *_sample_columns(described, error_rows)]
        for row in error_rows.tolist():
            others = [column for column in parts if column != name_columns[row]]
            own = _in_same_part(wide, row, others)[rows]
            if (source[own] >= 0).any():
                raise DescribedTwiceError(row, name_columns[row])
            source[own] = row
        errors = np.where(source[:, None] >= 0, cells[source], np.nan)
        columns[name] = errors.ravel(order="F")
        places[name] = wide.index[np.tile(np.where(source >= 0, source, rows), len(years))].to_numpy()
    frame = described.iloc[np.tile(rows, len(years))].assign(**columns).infer_objects()
    return Stacked(frame, dict.fromkeys(columns, np.repeat(list(years), rows.size)), places)


def _plain_cells(cells: pd.Series) -> np.ndarray:
    return np.array([plain_name(as_label(cell)) for cell in cells], dtype=object)


def _names_of_rows(wide: pd.DataFrame, divisions: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's name and its column: the first, or the first after those of seasons, areas, sexes and samples."""
    undivided = [column for column in wide.columns if column not in divisions]
    unlabelled = [column for column in undivided if plain_name(column) not in ("sex", "sample")]
    candidates = [
        (unlabelled[0], _ERROR_ROWS),
        (undivided[0], _ERROR_ROWS),
        (wide.columns[0], _ERROR_ROWS_IN_DIVISIONS),
    ]
    names = np.full(len(wide), "", dtype=object)
    columns = np.full(len(wide), "", dtype=object)
    for column, known in candidates:
        cells = _plain_cells(wide[column])
        is_named = np.isin(cells, list(known))
        names[is_named] = cells[is_named]
        columns[is_named] = column
    return names, columns


def _sample_columns(described: pd.DataFrame, error_rows: np.ndarray) -> list[str]:
    """The columns that say which sample a row of errors is for. A sample has both sexes, unless those rows differ."""
    columns = []
    for column in described.columns:
        differs = len(set(_plain_cells(described[column].iloc[error_rows]))) > 1
        if plain_name(column) == "sample" or (differs and plain_name(column) in ("sex", "length", "last_length")):
            columns.append(column)
    return columns


def _in_same_part(wide: pd.DataFrame, row: int, columns: Sequence[str]) -> np.ndarray:
    """The rows with this row's labels in those columns. Where it has none, it stands for all."""
    same = np.ones(len(wide), dtype=bool)
    for column in columns:
        labels = _plain_cells(wide[column])
        if pd.notna(wide[column].iloc[row]) and labels[row] not in _ERROR_ROWS_IN_DIVISIONS:
            same &= labels == labels[row]
    return same


def stack_bins(wide: pd.DataFrame, bins: dict[str, Bin], value: str, axis: str) -> Stacked:
    """With a column for the axis, and one for each quantity. A heading that names no quantity holds `value`."""
    heading_of = {(each.quantity or value, each.edge): heading for heading, each in bins.items()}
    quantities = list(dict.fromkeys(quantity for quantity, _ in heading_of))
    edges = list(dict.fromkeys(edge for _, edge in heading_of))
    cells_under: dict[str | None, np.ndarray] = dict(zip(wide.columns, wide.to_numpy(dtype=object).T, strict=True))
    empty = np.full(len(wide), np.nan)

    columns, headings = {axis: np.repeat(edges, len(wide))}, {}
    for quantity in quantities:
        sources = [heading_of.get((quantity, edge)) for edge in edges]
        columns[quantity] = np.concatenate([cells_under.get(each, empty) for each in sources])
        headings[quantity] = np.repeat([each or quantity for each in sources], len(wide))
    repeated = wide.drop(columns=list(bins)).iloc[np.tile(np.arange(len(wide)), len(edges))]
    return Stacked(repeated.assign(**columns).infer_objects(), headings, {})
