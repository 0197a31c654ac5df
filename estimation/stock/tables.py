"""Turn each kind of table into arrays over a stock's years and ages, or say why they do not line up."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimation.settings import SettingError
from estimation.stock.observations import Total
from estimation.tables import VALUE_HEADINGS, Table, runs
from estimation.tables.axes import has_row_names
from estimation.tables.years import FOUR_DIGITS, impossible, year_named


@dataclass(frozen=True, eq=False)
class Totals:
    """By year, with NaN where nothing is known. `covariance` is of the logs, over the years with a positive value."""

    values: np.ndarray
    sd: np.ndarray | None
    covariance: np.ndarray | None = None


def by_year_and_age(
    table: Table, name: str, years: range, ages: range, *, upper: float, plus_group: bool
) -> np.ndarray:
    """Known values by age, by year or period, or by both. Other years and younger ages may be present."""
    table = table.long(name).by_year(years)
    column = value_column(table, name, name.rpartition("_")[2])
    values = table.amounts(column)
    table.reject(values > upper, column, f"is above {upper:g}. Give a proportion, not a percentage.")
    keys = {axis: getattr(table, f"{axis}s")() for axis in ("year", "age") if table.find(axis)}
    if not keys:
        table.require("age", "year")
    table.reject_repeats(**keys)
    if plus_group and "age" in keys:
        advice = f"Pool the older ages into {ages[-1]}, or extend the stock's ages."
        table.reject(keys["age"] > ages[-1], table.require("age"), f"is beyond the stock's plus group. {advice}")
    spans = {"year": years, "age": ages}
    wanted = np.all([np.isin(keys[axis], spans[axis]) for axis in keys], axis=0)
    table.reject(
        wanted & np.isnan(values), column, "Every year and age of the stock needs a value; smoothing can fill gaps."
    )
    for axis in keys:
        if absent := set(spans[axis]) - set(keys[axis]):
            problem = (
                f"there is no row for {axis} {runs(absent)}, "
                f"but the stock's {axis}s run from {spans[axis][0]} to {spans[axis][-1]}."
            )
            raise table.error(f"{problem} Add the rows, or change the stock's {axis}s.", table.require(axis))
    grid = np.full((len(years), len(ages)), np.nan)
    year, age = (keys[axis][wanted] - spans[axis][0] if axis in keys else slice(None) for axis in spans)
    grid[year, age] = values[wanted] if "age" in keys else values[wanted, None]
    for row, cell in np.argwhere(np.isnan(grid))[:1]:
        raise table.error(
            f"there is no row for year {years[row]} and age {ages[cell]}. Add it; smoothing can fill gaps.", column
        )
    return grid


def yearly(table: Table, name: str, years: range, *, complete: bool) -> np.ndarray:
    """Values by year. If `complete`, each year needs a row, though its cell may be empty."""
    year = stock_years(table, years)
    table.reject_repeats(year=year)
    if complete and (absent := set(years) - set(year)):
        wrong, problem = impossible(year)
        table.reject(wrong, table.require("year"), problem)
        advice = f"Add the rows, with 0 for no {name} and an empty cell if it is unknown; or change the stock's years."
        raise table.error(f"there is no row for {runs(absent)}. {advice}", table.require("year"))
    column = value_column(table, name)
    values = _placed(table.amounts(column), year, years)
    if not (values > 0).any():
        raise table.error("no value is above zero, so there is nothing to fit. Add data, or remove the table.", column)
    return values


def totals(table: Table, name: str, years: range, settings: Total, *, exact: bool = False) -> Totals:
    table = table.years_down()
    values = yearly(table, name, years, complete=name == "catch")
    if exact:
        for key in ("sd", "extra_sd", "added_sd", "bias_correction", "likelihood_weight"):
            settings.refuse(key, True, "F is solved to match this catch")
        return Totals(values, None)
    column = table.find("sd_log", "se_log", "cv")
    if column is None:
        if settings.sd is None:
            raise SettingError(
                ("sd",),
                f'the error is unknown. Add sd, the SD of the log, or give {table.source} a column "cv" or "sd_log".',
            )
        return Totals(values, None)
    if settings.sd is not None:
        raise SettingError(
            ("sd",), f'{table.source} gives errors too, in "{column}". Remove one, or add to them with extra_sd.'
        )
    errors, year = table.amounts(column), table.years()
    table.reject(
        ~(errors > 0) & (values[year - years[0]] > 0), column, "An observation needs an error above zero. Give one."
    )
    if column == table.find("cv"):
        return Totals(values, _placed(sd_of_log(errors), year, years))
    _note_other_errors(table, column, errors)
    return Totals(values, _placed(errors, year, years))


def _note_other_errors(table: Table, column: str, sd_log: np.ndarray) -> None:
    """A table may give the same errors twice, as a CV and as the SD of the log. If they differ, say which is used."""
    if (cv_column := table.find("cv")) is None:
        return
    cv = pd.to_numeric(table.frame[cv_column], errors="coerce").to_numpy(dtype=float)
    if not np.allclose(sd_of_log(cv), sd_log, rtol=0.05, equal_nan=True):
        table.note(f'this is not used, since "{column}" gives other errors.', cv_column, warn=False)


def sd_of_log(cv: np.ndarray) -> np.ndarray:
    """Of a lognormal: sqrt(log(1 + cv^2))."""
    return np.sqrt(np.log1p(cv**2))


def covariance(table: Table, years: np.ndarray, totals: Totals) -> np.ndarray:
    """The covariance of the logs in `years`, from a table with a row and a column for each year."""
    year = table.years()
    table.reject_repeats(year=year)
    if absent := set(years) - set(year):
        raise table.error(f"there is no row for {runs(absent)}, which the index has. Add it.", table.require("year"))
    rows = [list(year).index(each) for each in years]
    headings = {year_named(heading): heading for heading in table.frame.columns}
    columns = [headings.get(each) or table.require(str(each)) for each in years]
    matrix = np.array([table.numbers(column)[rows] for column in columns])
    if not np.allclose(matrix, matrix.T, rtol=1e-4) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise table.error("this is no covariance matrix: it is not symmetric and positive definite. Correct it.")
    if totals.sd is None or not np.allclose(np.sqrt(matrix.diagonal()), totals.sd[totals.values > 0], rtol=0.01):
        raise table.error("its diagonal should be the squares of the index table's se_log. Use tables from one fit.")
    return matrix


def at_age(table: Table, names: tuple[str, ...], years: range, ages: range) -> np.ndarray:
    """Observations [year, age], with NaN where there is none."""
    year, age, column = stock_years(table, years), table.ages(), value_column(table, *names)
    table.reject_repeats(year=year, age=age)
    amounts = table.amounts(column)
    used = np.isin(age, ages) | ~np.isnan(amounts)  # an empty cell at another age holds nothing
    check_ages(table, age, ages, both_ends=True, among=used)
    grid = np.full((len(years), len(ages)), np.nan)
    grid[year[used] - years[0], age[used] - ages[0]] = amounts[used]
    if not (grid > 0).any():
        raise table.error("no value is above zero, so there is nothing to fit. Add data, or remove the table.", column)
    return grid


def check_ages(table: Table, age: np.ndarray, ages: range, *, both_ends: bool, among: np.ndarray | bool = True) -> None:
    """A table that stops short of an end was most likely pooled there, which the settings must say."""
    advice = "Pool or remove such ages, or change the setting ages."
    outside = ~np.isin(age, ages) & among
    table.reject(outside, table.require("age"), f"is outside the ages {ages[0]} to {ages[-1]}. {advice}")
    if both_ends and (absent := {ages[0], ages[-1]} - set(age)):
        raise table.error(
            f"there is no row for age {runs(absent)}, but the ages run from {ages[0]} to {ages[-1]}. "
            "Add the rows, or set ages (and plus_group, if the oldest holds all older fish).",
            table.require("age"),
        )


def ageing_error(table: Table, ages: range) -> np.ndarray:
    """The chance of each read age, from columns true_age, age and probability, or true_age and a column per age."""
    if has_row_names(table.frame) and not table.find("true_age", "age"):
        table = Table(table.labelled().rename(columns={table.frame.columns[0]: "true_age"}), table.source)
    table = table.long("probability")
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


def stock_years(table: Table, years: range) -> np.ndarray:
    year = table.years()
    advice = "Remove the row, or change the stock's years."
    if year.max() < 100 < years[0]:
        advice = FOUR_DIGITS
    table.reject(
        ~np.isin(year, years),
        table.require("year"),
        f"is outside the stock's years, {years[0]} to {years[-1]}. {advice}",
    )
    return year


def _placed(values: np.ndarray, year: np.ndarray, years: range) -> np.ndarray:
    placed = np.full(len(years), np.nan)
    placed[year - years[0]] = values
    return placed


def value_column(table: Table, *names: str) -> str:
    return table.require(*dict.fromkeys([*names, *VALUE_HEADINGS]))
