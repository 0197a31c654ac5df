"""The conditions under which an index is stated: one value of each covariate, or a weighted grid of them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dataprep.cpue.formula import ParsedFormula
from dataprep.cpue.options import CpueOptions
from dataprep.cpue.records import Records, label
from estimation.errors import suggest
from estimation.settings import SettingError
from estimation.tables import Table

MAX_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Reference:
    """The places, and the years, for which the index is predicted.

    Attributes:
        cells: Every place in every year, year by year. A group with no column here has its intercept at zero.
        weights: Of the places, summing to one.
        held: The covariates that are the same in every place.
    """

    years: np.ndarray
    cells: pd.DataFrame
    weights: np.ndarray
    held: dict[str, Any]
    notes: list[str]
    inputs: dict[Path, str]


def reference(records: Records, formulas: list[ParsedFormula], options: CpueOptions) -> Reference:
    columns, years = records.columns, np.unique(records.columns[options.year])
    covariates = [name for formula in formulas for name in formula.columns("fixed", "spline")]
    names = list(dict.fromkeys([*covariates, *(name for formula in formulas for name in formula.columns("intercept"))]))
    for name in options.at.keys() - set(names):
        raise SettingError(("at", name), f"this is not a covariate of the formula. {suggest(name, names)}")
    places, weights, inputs = pd.DataFrame(index=[0]), np.ones(1), {}
    if options.grid is not None:
        table = Table(options.grid, "the grid")
        (places, weights), inputs = _places(table, columns[names], covariates, options), table.inputs
        if len(places) * years.size > MAX_CELLS:
            raise table.error(f"its rows times the years are more than {MAX_CELLS:,}. Use a coarser grid.")
    held = {
        name: _held(name, columns[name], options.at.get(name))
        for name in names
        if name not in places and (name in covariates or name in options.at)
    }
    places, notes = places.assign(**held), []
    for name in columns[list(places)].select_dtypes("number").columns:
        (low, high), own = columns[name].agg(["min", "max"]), places[name]
        if (outside := own[~own.between(low, high)]).size:
            notes.append(
                f"The index is extrapolated to {name} = {outside.iloc[0]:g}; the records run from {low:g} to {high:g}."
            )
    cells = pd.DataFrame({options.year: years}).merge(places, how="cross")
    return Reference(years, cells, weights / weights.sum(), held, notes, inputs)


def _places(
    table: Table, columns: pd.DataFrame, covariates: list[str], options: CpueOptions
) -> tuple[pd.DataFrame, np.ndarray]:
    if table.find(options.year):
        raise table.error("a grid is the same in every year. Keep one year's rows, and remove the column of years.")
    places = {}
    for name, values in columns.items():
        if (column := table.find(str(name))) is None:
            continue
        if name in options.at:
            raise SettingError(("at", str(name)), "the grid gives this too. Remove one.")
        if not isinstance(values.dtype, pd.CategoricalDtype):
            places[name] = table.numbers(column)
            continue
        places[name] = levels = table.frame[column].map(label).to_numpy()
        known = np.isin(levels, values.cat.categories)
        # A random intercept can be predicted for a level with no records, but a grid of nothing else is a mistake.
        unknown = ~known if name in covariates or not known.any() else table.frame[column].isna().to_numpy()
        table.reject(unknown, column, "is a level that no record has. Correct it, or remove the row.")
    if not places:
        raise table.error(f"it has none of the formula's columns ({', '.join(columns.columns)}). Add one.")
    column = table.find("weight", "area_weight")
    weights = np.ones(len(table.frame)) if column is None else table.amounts(column, missing=False)
    if not weights.any():
        raise table.error("every weight is zero. Give the size of each area.")
    return pd.DataFrame(places)[weights > 0], weights[weights > 0]


def _held(name: str, values: pd.Series, stated: float | str | None) -> Any:
    """The stated value; otherwise a number's mean, and a factor's most common level."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        if (level := label(values.mode()[0] if stated is None else stated)) not in values.cat.categories:
            raise SettingError(
                ("at", name), f'no record has the level "{level}". {suggest(level, values.cat.categories)}'
            )
        return level
    try:
        return float(values.mean() if stated is None else stated)
    except ValueError:
        raise SettingError(("at", name), f'"{stated}" is not a number. Give one.') from None
