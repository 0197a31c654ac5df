"""Check catch and effort records, and keep those that the model can use."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dataprep.cpue.formula import ParsedFormula, parse_formula
from dataprep.cpue.options import CpueOptions
from estimation.errors import suggest
from estimation.settings import SettingError
from estimation.tables import Table, runs

MAX_RECORDS, MAX_FACTOR_LEVELS = 5_000_000, 500


@dataclass(frozen=True, eq=False)
class Records:
    """
    Attributes:
        rows: Which rows of `table` are used. `columns`, `catch` and `effort` hold only those.
        columns: The year, covariates and groups, under the names that the formula gives them.
        reference: The value of each covariate at which the index is stated.
        nominal: year, n and the mean catch rate, from every complete record.
    """

    table: Table
    formula: ParsedFormula
    rows: np.ndarray
    columns: pd.DataFrame
    catch: np.ndarray
    effort: np.ndarray
    reference: dict[str, Any]
    nominal: pd.DataFrame
    notes: list[str]


def records(frame: pd.DataFrame, options: CpueOptions) -> Records:
    table = Table(frame, "the records")
    if len(frame) > MAX_RECORDS:
        raise table.error(f"there are more than {MAX_RECORDS:,} records. Aggregate them, by trip for example.")
    formula = parse_formula(options.formula, options.year)
    year = table.whole_numbers(table.require(options.year))
    catch = table.amounts(table.require(formula.response))
    effort = table.amounts(table.require(options.effort), zero=False) if options.effort else np.ones(len(frame))
    columns = pd.DataFrame(
        {name: table.frame[table.require(name)] for group in formula.groups for name in group}, table.frame.index
    )
    for name in formula.variables:
        columns[name] = _covariate(table, name, name in formula.factors)
    columns[options.year] = year

    rows, notes = np.ones(len(frame), dtype=bool), []

    def drop(unusable: np.ndarray, reason: str) -> None:
        if count := int((rows & unusable).sum()):
            notes.append(f"{count} of {len(frame)} records were left out: {reason}.")
            rows[unusable] = False

    for name, values in {formula.response: catch, options.effort: effort, **columns}.items():
        drop(np.asarray(pd.isna(values)), f'"{name}" is empty')
    rates = pd.Series((catch / effort)[rows]).groupby(year[rows])
    nominal = pd.DataFrame({"n": rates.size(), "nominal": rates.mean()}).rename_axis("year").reset_index()
    if barren := list(nominal["year"][nominal["nominal"] == 0]):
        drop(
            np.isin(year, barren),
            f"nothing was caught in {runs(barren)}, so the index there is 0 with no standard error",
        )
    if "binomial" not in options.parts:
        drop(catch == 0, f"the catch is zero, which the family {options.family} cannot fit. A delta family uses zeros")
    elif rows.any() and (catch[rows] > 0).all():
        raise SettingError(
            ("family",), f"no catch is zero, so a delta model has nothing to add. Use {options.parts[1]}."
        )
    if np.unique(year[rows]).size < 2:
        raise table.error(f"fewer than two years have usable catches, so there is no index. {' '.join(notes)}".strip())

    columns = columns[rows].reset_index(drop=True)
    reference = _reference(columns, formula, options, notes)
    return Records(table, formula, rows, columns, catch[rows], effort[rows], reference, nominal, notes)


def _covariate(table: Table, name: str, is_factor: bool) -> pd.Series:
    column = table.require(name)
    cells = table.frame[column]
    is_factor |= isinstance(cells.dtype, pd.CategoricalDtype) or pd.api.types.is_bool_dtype(cells)
    # One stray word must not turn a column of depths into a factor.
    if not is_factor and pd.to_numeric(cells, errors="coerce").count() > cells.count() / 2:
        return pd.Series(table.numbers(column, missing=True))
    if cells.nunique() > MAX_FACTOR_LEVELS:
        advice = f"If they are numbers, correct the column; if groups, use a random intercept, (1 | {name})."
        raise table.error(
            f'column "{column}" has {cells.nunique()} levels, and a factor may have {MAX_FACTOR_LEVELS}. {advice}'
        )
    return cells.astype(object).map(_label, na_action="ignore").astype(object)


def _label(level: Any) -> str:
    return str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)


def _reference(columns: pd.DataFrame, formula: ParsedFormula, options: CpueOptions, notes: list[str]) -> dict[str, Any]:
    """The stated values; otherwise a number's mean, and a factor's most common level."""
    for name in options.at.keys() - set(formula.variables):
        raise SettingError(("at", name), f"this is not a covariate of the formula. {suggest(name, formula.variables)}")
    reference: dict[str, Any] = {}
    for name in formula.variables:
        values = columns[name]
        if values.dtype == object:
            reference[name] = level = _label(options.at.get(name, values.mode()[0]))
            if level not in (levels := sorted(values.unique())):
                raise SettingError(("at", name), f'no record has the level "{level}". {suggest(level, levels)}')
            continue
        try:
            reference[name] = value = float(options.at.get(name, values.mean()))
        except ValueError:
            raise SettingError(("at", name), f'"{options.at[name]}" is not a number. Give one.') from None
        if not values.min() <= value <= values.max():
            notes.append(
                f"The index is extrapolated to {name} = {value:g}; "
                f"the records run from {values.min():g} to {values.max():g}."
            )
    return reference
