"""Lay out what a stock has for each of its areas, fleets, sexes and seasons as tidy tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from estimation.models.catch_at_age.derived import AREA_SERIES
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.results.result import grid

#: For each table, its quantities and the derived quantity behind each.
PART_TABLES = {
    "series_by_area": {name: f"{name}_by_area" for name in AREA_SERIES},
    "series_by_fleet": {"catch": "catch_by_fleet", "f_full": "f_full_by_fleet"},
    "at_age_by_part": {"numbers": "numbers_by_part", "fishing_mortality": "fishing_mortality_by_part"},
    "movement": {"share": "movement"},
}


def part_quantities(model: CatchAtAge) -> list[str]:
    """The derived quantities behind the tables that this stock has."""
    every = [name for quantities in PART_TABLES.values() for name in quantities.values()]
    return [name for name in every if name in model.declared.labels]


def part_tables(model: CatchAtAge, columns: Mapping[str, Mapping[str, np.ndarray]]) -> dict[str, pd.DataFrame]:
    """`columns` has, for each of `part_quantities`, the columns of numbers that follow its labels."""
    tables = {}
    for table, quantities in PART_TABLES.items():
        blocks = [
            _cells(model, name).assign(quantity=quantity, **columns[name])
            for quantity, name in quantities.items()
            if name in columns
        ]
        if blocks:
            tables[table] = pd.concat(blocks, ignore_index=True)
    return tables


def _cells(model: CatchAtAge, name: str) -> pd.DataFrame:
    """The labels of each element, without the axes along which the stock is not divided."""
    aligned = model.declared.aligned
    cells = grid(model.declared.labels[name])
    if "fleet" in cells and aligned.n_areas > 1:
        area_of = {fleet.name: aligned.areas[fleet.area] for fleet in model.fleets}
        cells.insert(1, "area", cells["fleet"].map(area_of))
    sizes = {"area": aligned.n_areas, "sex": aligned.n_sexes, "season": len(aligned.calendar)}
    return cells.drop(columns=[axis for axis, size in sizes.items() if size == 1 and axis in cells])
