"""Read the places that an index is averaged over, and account for each column and level that matches nothing."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from dataprep.cpue.inputs.levels import as_factor, quoted, respellings
from dataprep.cpue.options import CpueOptions
from dataprep.surveys.columns import labels_of, square_kilometres
from estimation.settings import SettingError
from estimation.tables import Table
from estimation.tables.headings import plain_name
from estimation.tables.listing import lines_of

MAX_REGIONS = 50

#: Such as area_km2 or "Size (sq nm)". A column named "area" alone may well hold the areas' codes.
_SIZE = re.compile(
    r"(?:(?:\w+_)?(?:area|surface|size)_(?:in_)?)?(?:(?:km|nm|nmi|mi|m)_?[2²]|sq(?:uare)?_?(?:km|nm|nmi|mi|m)|hectares)"
    r"|(?:\w+_)?(?:area|surface|size)_ha|surface_area|area_size|weights|weighting"
)


class Grid:
    """A table of places, checked against the formula's `columns` in the records.

    `covariates` are the columns of fixed effects and splines. The others are the groups of random intercepts.

    Attributes:
        rows, places, weights: The rows that have any weight: their positions in the table, and what they hold.
        regions, strata: Each one's part of the grid and its stratum, if the grid has those.
        area_to_effort: What turned its areas into the unit of effort, and so into weights.
        notes: What was not used, or was taken in another spelling.
    """

    def __init__(self, table: Table, columns: pd.DataFrame, covariates: Collection[str], options: CpueOptions) -> None:
        if table.find(options.year):
            raise table.error("a grid is the same in every year. Keep one year's rows, and remove the column of years.")
        self.table = table
        self.notes: list[str] = []
        headings = {str(name): heading for name in columns if (heading := table.find(str(name)))}
        if not (headings or options.coordinates or options.area):
            raise table.error(f"it has none of the formula's columns ({', '.join(columns.columns)}). Add one.")

        places = {}
        for name, heading in headings.items():
            if isinstance(columns[name].dtype, pd.CategoricalDtype):
                places[name] = self._levels(heading, columns[name], is_fixed=name in covariates)
            else:
                places[name] = table.numbers(heading)
        used = [*headings.values(), *_further_columns(table, options)]
        weights = self._weights([heading for heading in table.frame.columns if heading not in used], options.area)
        frame = pd.DataFrame(places, index=table.frame.index)
        if options.coordinates:
            self._note_repeated_positions(frame, options.coordinates)
        elif places and not any(pd.api.types.is_float_dtype(values) for values in places.values()):
            self._note_repeats(frame, weights)
        self.rows = np.flatnonzero(weights > 0)
        self.places = frame.iloc[self.rows]
        self.area_to_effort = self._area_to_effort(options)
        self.weights = weights[self.rows] * self.area_to_effort
        self.regions = self._regions(options.regions) if options.regions else None
        stratum = table.find("stratum") if options.coordinates else None
        self.strata = table.as_typed(stratum).to_numpy()[self.rows] if stratum else None

    def _levels(self, heading: str, records: pd.Series, *, is_fixed: bool) -> np.ndarray:
        table, levels = self.table, records.cat.categories
        labels = table.as_typed(heading)
        table.reject(labels.isna().to_numpy(), heading, "Fill it in, or remove the row.")
        if respelled := respellings(labels.unique(), levels):
            labels = labels.map(respelled).fillna(labels)
            self._note(f"{quoted(respelled)} taken to be the records' {quoted(respelled.values())}.", heading)

        # A random intercept can be predicted for a level with no records, but a grid of nothing else is a mistake.
        unknown = ~labels.isin(levels).to_numpy()
        if is_fixed or unknown.all():
            table.reject(unknown, heading, "is a level that no record has. Correct it, or remove the row.")
        if unknown.any():
            self._note(
                f"no record has {quoted(labels[unknown].unique())}, so the index takes each to be an average place. "
                "Check the spelling.",
                heading,
            )
        if len(absent := levels[~levels.isin(labels)]):
            self._note(
                f"the index leaves out {quoted(absent)}, with {records.isin(absent).mean():.1%} of the records. "
                "Add a row for each, with a weight of 0 if that is meant.",
                heading,
            )
        return labels.to_numpy()

    def _weights(self, others: list[str], area: str | None) -> np.ndarray:
        """`others` are the columns that the formula has no use for."""
        table = self.table
        heading = table.require(area) if area else table.find("weight", "area_weight")
        sizes = [other for other in others if _SIZE.fullmatch(plain_name(other)) and "swept" not in other.lower()]
        if heading is None and len(sizes) == 1 and _are_sizes(table.frame[sizes[0]]):
            heading = sizes[0]
            self._note(
                'the places are weighted by this column, since none is named "weight". The index is their mean; '
                "for a total, name the column in the setting area.",
                heading,
            )

        if heading is not None and heading not in others:
            self._note("it is both a covariate and the weight of each place. If that is not meant, rename it.", heading)
        if unused := [other for other in others if other != heading]:
            remedy = "Check the spelling, or remove what is not needed."
            if heading is None:
                remedy = 'Every row has the same weight. If one of these holds their sizes, name it "weight".'
            self.notes.append(f"{table.source}: the formula has no use for the columns {quoted(unused)}. {remedy}")
        if heading is None:
            return np.ones(len(table.frame))
        weights = table.amounts(heading, missing=False)
        if not weights.any():
            raise table.error("every weight is zero. Give the size of each area.")
        return weights

    def _area_to_effort(self, options: CpueOptions) -> float:
        """A catch for each hectare swept is raised to cells of square kilometres, if both names give their units."""
        of_cells = square_kilometres(options.area or "")
        swept = square_kilometres(options.effort or "")
        if not of_cells or not swept or of_cells == swept:
            return 1.0
        self.notes.append(f'For the total, "{options.area}" is converted to the unit of "{options.effort}".')
        return of_cells / swept

    def _regions(self, name: str) -> pd.Categorical:
        regions = as_factor(labels_of(self.table, self.table.require(name)).iloc[self.rows])
        if (count := len(regions.categories)) > MAX_REGIONS:
            problem = f'"{name}" has {count:,} levels, and the limit is {MAX_REGIONS}. Merge some.'
            raise SettingError(("regions",), problem)
        return regions

    def _note_repeats(self, places: pd.DataFrame, weights: np.ndarray) -> None:
        """A grid of cells names each area many times. A list of areas and their sizes should name each once."""
        repeated = places.duplicated()
        if np.ptp(weights) > 0 and 0 < repeated.sum() <= (~repeated).sum() / 2:
            names = places[repeated].drop_duplicates().agg(", ".join, axis=1)
            self.notes.append(
                f"{self.table.source}: more than one row gives {quoted(names)}, and their weights are added. "
                "Remove any row that is there twice."
            )

    def _note_repeated_positions(self, places: pd.DataFrame, coordinates: Collection[str]) -> None:
        table = self.table
        cells = pd.concat(
            [places, table.frame[[table.require(name) for name in coordinates]]], axis=1, ignore_index=True
        )
        if (repeated := np.flatnonzero(cells.duplicated())).size:
            self.notes.append(
                f"{table.source}: {repeated.size:,} rows repeat an earlier cell ({lines_of(table, repeated)}), and "
                "each counts again. Remove any row that is there twice."
            )

    def _note(self, text: str, heading: str) -> None:
        self.notes.append(f'{self.table.source}, column "{heading}": {text}')


def _further_columns(table: Table, options: CpueOptions) -> list[str]:
    """Those that serve some other setting than the formula."""
    columns = [table.require(options.regions)] if options.regions else []
    if options.coordinates:
        columns += [table.require(name, remedy="Add each cell's position.") for name in options.coordinates]
        columns += filter(None, [table.find("stratum")])
    return columns


def _are_sizes(cells: pd.Series) -> bool:
    sizes = pd.to_numeric(cells, errors="coerce")
    return bool(sizes.between(0, 1e30).all() and sizes.any())
