"""The conditions under which an index is stated: one value of each covariate, or a weighted grid of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dataprep.cpue.fields.space import Space, space_of
from dataprep.cpue.formula import ParsedFormula
from dataprep.cpue.inputs.grid import Grid
from dataprep.cpue.inputs.levels import quoted, respellings, same_number
from dataprep.cpue.inputs.records import Records
from dataprep.cpue.options import CpueOptions
from estimation.distributions.mesh import Mesh
from estimation.errors import suggest
from estimation.settings import SettingError
from estimation.tables import Table
from estimation.tables.spellings import as_label

MAX_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class ReferenceGrid:
    """The places, and the years, for which the index is predicted.

    Attributes:
        cells: Every place in every year, year by year.
        weights: Of the places. They sum to one, unless they are areas.
        held: The covariates that are the same in every place.
        stated: The year, and the columns that the user gave in the grid or in `at`. A random intercept is at zero
            unless all of its columns are among these.
        grid: The user's table of the places, if there is one.
        space: Where the places lie, if they have positions.
    """

    years: np.ndarray
    cells: pd.DataFrame
    weights: np.ndarray
    held: dict[str, Any]
    stated: frozenset[str]
    notes: list[str]
    inputs: dict[Path, str]
    grid: Grid | None
    space: Space | None


def reference(
    records: Records, formulas: list[ParsedFormula], options: CpueOptions, saved_mesh: Mesh | None = None
) -> ReferenceGrid:
    columns = records.columns
    years = np.unique(columns[options.year])
    covariates = [name for formula in formulas for name in formula.columns("fixed", "spline")]
    groups = [name for formula in formulas for name in formula.columns("intercept")]
    names = list(dict.fromkeys([*covariates, *groups]))
    for name in options.at.keys() - set(names):
        raise SettingError(("at", name), f"this is not a covariate of the formula. {suggest(name, names)}")

    places, weights = pd.DataFrame(index=[0]), np.ones(1)
    notes: list[str] = []
    inputs: dict[Path, str] = {}
    grid = None
    if options.grid is not None:
        table = Table(options.grid, "the grid")
        if len(table.frame) > MAX_CELLS:
            raise table.error(f"it has more than {MAX_CELLS:,} rows. Use a coarser grid.")
        grid = Grid(table, columns[names], covariates, options)
        places, weights = grid.places, grid.weights
        notes, inputs = [*table.notes, *grid.notes], table.inputs
        if len(places) * years.size > MAX_CELLS:
            raise table.error(f"its rows times the years are more than {MAX_CELLS:,}. Use a coarser grid.")

    space = space_of(records, grid, options, saved_mesh) if options.coordinates else None
    if space:
        notes += space.notes
        inputs = inputs | space.inputs
    if space and not grid:
        positions = space.plane.table(space.of_places)
        places, weights = positions[[name for name in names if name in positions]], np.ones(len(positions))
        notes.append(
            "No grid was given, so the index is the mean over the ground near any record, with every part counting "
            "alike. Give a grid to choose the ground, and for its depths or other covariates to count."
        )
    for name in options.at.keys() & set(places):
        raise SettingError(("at", name), "the grid gives this too. Remove one.")

    stated = frozenset([options.year, *map(str, places), *options.at])
    held = {
        name: _held(name, columns[name], options.at.get(name))
        for name in names
        if name not in places and (name in covariates or name in options.at)
    }
    places = places.assign(**held)
    # On a map some cells always lie beyond the records. They are judged after the fit, by their share of the index.
    notes += _extrapolations(places[list(held)] if space else places, columns)
    notes += _partly_stated(formulas, stated, options.year)
    return ReferenceGrid(
        years=years,
        cells=pd.DataFrame({options.year: years}).merge(places, how="cross"),
        weights=weights if options.area else weights / weights.sum(),
        held=held,
        stated=stated,
        notes=notes,
        inputs=inputs,
        grid=grid,
        space=space,
    )


def _extrapolations(places: pd.DataFrame, columns: pd.DataFrame) -> Iterator[str]:
    for name in columns[list(places)].select_dtypes("number").columns:
        low, high = columns[name].agg(["min", "max"])
        outside = places[name][~places[name].between(low, high)]
        if outside.size:
            yield (
                f"The index is extrapolated to {name} = {outside.iloc[0]:g}; the records run from {low:g} to {high:g}."
            )


def _partly_stated(formulas: list[ParsedFormula], stated: frozenset[str], year: str) -> Iterator[str]:
    """A grid of areas is no use to (1 | year:area:season) without the seasons."""
    for term in dict.fromkeys(term for formula in formulas for term in formula.terms if term.kind == "intercept"):
        groups = [name for name in term.columns if name != year]
        lacking = [name for name in groups if name not in stated]
        if year in term.columns and 0 < len(lacking) < len(groups):
            yield (
                f"{term.name} is at zero in the index, since neither the grid nor the setting at gives "
                f"{quoted(lacking)}. Give that too, for the trend to be that of the stated places."
            )


def _held(name: str, values: pd.Series, stated: float | str | None) -> Any:
    """The stated value; otherwise a number's mean, and a factor's most common level."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.mode()[0] if stated is None else _stated_level(name, values.cat.categories, stated)
    try:
        return float(values.mean() if stated is None else stated)
    except ValueError:
        raise SettingError(("at", name), f'"{stated}" is not a number. Give one.') from None


def _stated_level(name: str, levels: pd.Index, stated: float | str) -> str:
    if not isinstance(stated, str) and len(alike := same_number(stated, levels)) > 1:
        raise SettingError(("at", name), f"this number could be any of {quoted(alike)}. Put it in quotation marks.")
    label = as_label(stated)
    label = respellings([label], levels).get(label, label)
    if label not in levels:
        raise SettingError(("at", name), f'no record has the level "{label}". {suggest(label, levels[:100])}')
    return label
