"""Check catch and effort records, and keep those that the model can use."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dataprep.cpue.families import FAMILIES
from dataprep.cpue.formula import ParsedFormula
from dataprep.cpue.inputs.levels import as_factor, code_notes, holds_numbers, look_alike_notes, slope_notes
from dataprep.cpue.inputs.targeting import TARGETING, Findings, cluster_trips, select_trips
from dataprep.cpue.options import CpueOptions
from dataprep.cpue.parts import Family
from dataprep.tables.dates import add_from_date
from estimation.errors import suggest
from estimation.settings import MAX_SPAN, SettingError
from estimation.tables import Table, runs

MAX_RECORDS, MAX_FACTOR_LEVELS, MAX_GROUP_LEVELS = 5_000_000, 500, 200_000
#: Of a single survey, whose table need not say when it was made.
NO_YEAR = 0


@dataclass(frozen=True, eq=False)
class Records:
    """
    Attributes:
        rows: The positions in `table` of the records that are used. `columns`, `catch` and `effort` hold only those.
        columns: The year, covariates and groups, under the names that the formula gives them. Factors are categorical.
        nominal: year, n and the mean catch rate, from every complete record.
        findings: The tables from choosing trips and clustering them.
        positions: East and north, as the table has them, if coordinates were named.
        complete: The catch and effort of the records behind `nominal`, by their positions in `table`.
    """

    table: Table
    rows: np.ndarray
    columns: pd.DataFrame
    catch: np.ndarray
    effort: np.ndarray
    nominal: pd.DataFrame
    notes: list[str]
    findings: Findings
    positions: np.ndarray | None
    complete: pd.DataFrame

    def taking(self, chosen: np.ndarray) -> "Records":
        return replace(
            self,
            rows=self.rows[chosen],
            columns=self.columns.iloc[chosen].reset_index(drop=True),
            catch=self.catch[chosen],
            effort=self.effort[chosen],
            positions=None if self.positions is None else self.positions[chosen],
        )


def records(frame: pd.DataFrame, formulas: list[ParsedFormula], options: CpueOptions) -> Records:
    table, response = Table(frame, "the records"), formulas[0].response
    if len(frame) > MAX_RECORDS:
        raise table.error(f"there are more than {MAX_RECORDS:,} records. Aggregate them, by trip for example.")
    columns = formula_columns(table, formulas, options)
    year = columns[options.year].to_numpy()
    catch, effort = _catch_and_effort(table, response, options)
    others = pd.DataFrame({name: table.amounts(table.require(name)) for name in options.species}, table.frame.index)

    used, notes, findings = np.ones(len(frame), dtype=bool), [], Findings()

    def drop(unusable: np.ndarray, reason: str) -> None:
        if count := int((used & unusable).sum()):
            notes.append(f"{count} of {len(frame)} records were left out: {reason}.")
            used[unusable] = False

    for name, values in {response: catch, options.effort: effort, **columns}.items():
        drop(np.asarray(pd.isna(values)), f'"{name}" is empty')
    positions = None
    if coordinates := options.chosen_coordinates:
        positions = coordinates.read(table, missing=True)
        drop(np.isnan(positions).any(axis=1), "the position is empty")
    drop(effort == 0, "there was neither effort nor catch")
    if empty := int(others[used].isna().sum().sum()):
        notes.append(f"{empty} empty cells for other species are taken as no catch.")
    others = others.fillna(0)
    if options.select_trips and used.any():
        chosen = used.copy()
        predictors = others[used].drop(columns=response, errors="ignore")
        chosen[used] = select_trips(catch[used] > 0, predictors, options.select_trips, findings)
        drop(~chosen, "their other species show that they were not fishing this one's habitat")
    complete = pd.DataFrame({"year": year, "catch": catch, "effort": effort})[used]
    rates = (complete["catch"] / complete["effort"]).groupby(complete["year"])
    nominal = pd.DataFrame({"n": rates.size(), "nominal": rates.mean()}).rename_axis("year").reset_index()
    # A random year effect gives a year without catch a finite estimate, and a coefficient does not.
    barren = list(nominal["year"][nominal["nominal"] == 0])
    family = options.chosen_family
    if barren and family.fits_zeros and not any(formula.has_year_coefficients for formula in formulas):
        notes.append(f"Nothing was caught in {runs(barren)}, so the index there rests on the other years.")
    elif barren:
        drop(
            np.isin(year, barren),
            f"nothing was caught in {runs(barren)}, so the index there is 0 with no standard error",
        )
    if not family.fits_zeros:
        drop(catch == 0, f"the catch is zero, which the family {family.name} cannot fit. A delta family uses zeros")
    elif family.presence and used.any() and (catch[used] > 0).all():
        raise SettingError(
            ("family",), f"no catch is zero, so a delta model has nothing to add. Use {_without_presence(family)}."
        )
    n_years = np.unique(year[used & (catch > 0)]).size
    if n_years == 1 and options.yearly_fields:
        raise SettingError(("yearly_fields",), "only one year has usable catches. Remove this.")
    if n_years < (2 if formulas[0].gives_index else 1):
        raise table.error(f"fewer than two years have usable catches, so there is no index. {' '.join(notes)}".strip())

    columns = columns[used].reset_index(drop=True)
    if options.targeting:
        columns[TARGETING] = as_factor(cluster_trips(others[used], options.targeting, options.seed, findings))
    for name in columns.select_dtypes("category"):
        columns[name] = columns[name].cat.remove_unused_categories()
    notes = [*table.notes, *notes, *_level_notes(table, columns, formulas)]
    return Records(
        table=table,
        rows=np.flatnonzero(used),
        columns=columns,
        catch=catch[used],
        effort=effort[used],
        nominal=nominal,
        notes=notes,
        findings=findings,
        positions=None if positions is None else positions[used],
        complete=complete,
    )


def _without_presence(delta: Family) -> str:
    for family in FAMILIES.values():
        if family.presence is None and family.size.name == delta.size.name:
            return family.name
    return "a family without a model of presence"


def _catch_and_effort(table: Table, response: str, options: CpueOptions) -> tuple[np.ndarray, np.ndarray]:
    column = table.require(response)
    catch = table.amounts(column)
    if options.chosen_family.size.response.counts_only:
        table.reject(catch % 1 > 0, column, "is not a count. Use the family tweedie or a delta family.")
    if not options.effort:
        return catch, np.ones(catch.size)
    column = table.require(options.effort)
    effort = table.amounts(column)
    table.reject((effort == 0) & (catch > 0), column, "is no effort for a catch. Correct it, or leave the cell empty.")
    return catch, effort


def formula_columns(table: Table, formulas: list[ParsedFormula], options: CpueOptions) -> pd.DataFrame:
    covariates = [name for formula in formulas for name in formula.columns("fixed", "spline")]
    groups = [name for formula in formulas for name in formula.columns("intercept")]
    factors = {name for formula in formulas for name in formula.factors}
    names = [name for name in dict.fromkeys([*covariates, *groups]) if not (options.targeting and name == TARGETING)]
    if options.targeting and TARGETING not in [*covariates, *groups]:
        raise SettingError(("targeting",), f'the formula does not use the clusters. Add the term "{TARGETING}".')
    needs_years = options.yearly_fields or any(formula.gives_index for formula in formulas)
    if needs_years or options.year != "year" or table.find("year", "date"):
        year = add_from_date(table, options.year, names, options.date_order)
    else:
        year = np.full(len(table.frame), NO_YEAR)
    if np.ptp(year) >= MAX_SPAN:
        raise table.error(
            f"the years run from {year.min()} to {year.max()}, and the limit is {MAX_SPAN} years. "
            "Check for a mistyped one."
        )
    columns: dict[str, Any] = {options.year: year}
    numbers = {name for formula in formulas for name in formula.numbers}
    for name in names:
        if name not in factors and holds_numbers(table.frame[table.require(name)], needed=name in numbers):
            columns[name] = table.numbers(table.require(name), missing=True)
        else:
            columns[name] = _factor(table, name, MAX_FACTOR_LEVELS if name in covariates else MAX_GROUP_LEVELS)
    if options.resample_by and options.resample_by not in columns:
        columns[options.resample_by] = _factor(table, options.resample_by, MAX_RECORDS)
    return pd.DataFrame(columns)


def _factor(table: Table, name: str, most_levels: int) -> pd.Categorical:
    column = table.require(name)
    if (levels := table.frame[column].nunique()) > most_levels:
        advice = f"If they are numbers, correct the column; if groups, merge some, or use (1 | {name})."
        raise table.error(f'column "{column}" has {levels:,} levels, and the limit is {most_levels:,}. {advice}')
    return as_factor(table.as_typed(column))


def _level_notes(table: Table, columns: pd.DataFrame, formulas: list[ParsedFormula]) -> Iterator[str]:
    """Of levels that may be one, text that matches no level, and columns that could be labels or numbers."""
    covariates = {name for formula in formulas for name in formula.columns("fixed")}
    settled = {name for formula in formulas for name in formula.factors | formula.numbers}
    bare = {name for formula in formulas for name in formula.bare_columns} & covariates - settled
    for name in map(str, columns):
        if isinstance(columns[name].dtype, pd.CategoricalDtype):
            yield from look_alike_notes(name, columns[name].cat.categories)
            if name in bare:
                yield from code_notes(name, columns[name].cat.categories)
        elif name in bare:
            yield from slope_notes(name, table.frame[table.require(name)])
    for name, label in dict.fromkeys(pair for formula in formulas for pair in formula.compared_labels):
        levels = columns[name].drop_duplicates().astype(str).tolist()
        if label not in levels:
            yield f'The formula compares "{name}" with "{label}", which no record has. {suggest(label, levels[:100])}'
