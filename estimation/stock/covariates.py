"""Read each covariate's table, and give its values in the years of whatever it acts on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimation.settings import MAX_SPAN, SettingError, walk
from estimation.stock.aligned import Aligned
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.covariates import Covariate
from estimation.stock.schema.fish.recruit_effects import RecruitEffect
from estimation.stock.schema.values.effects import Response, owner_and_covariate
from estimation.stock.tables.columns import value_column
from estimation.tables import Table

_NAMES_OF_ERRORS = ("se", "sd", "sigma")
_FEWEST_OBSERVATIONS = 3


class CovariateData(NamedTuple):
    """A covariate's table, after any standardizing.

    Attributes:
        observed: By year, for those that have a value. They may reach beyond the stock's.
        se: The same years' standard errors, if the fit takes them from the table.
        years: Those of its process; or of an exact one, from the first to the last of its table and the stock.
    """

    observed: pd.Series
    se: pd.Series | None
    years: range


def effects_of(stock: Any, name: str) -> list[Response]:
    effects = {key: setting for key, setting in walk(stock) if isinstance(setting, Response)}
    return [effect for key, effect in effects.items() if owner_and_covariate(key)[1] == name]


def align_covariates(stock: Any, aligned: Aligned) -> None:
    for name, covariate in stock.covariates.items():
        lags = [effect.lag for effect in effects_of(stock, name)]
        observed, se = _series(aligned, name, covariate)
        years = _years(aligned, name, covariate, observed, max(lags, default=0))
        aligned.arrays["covariates", name] = CovariateData(observed, se, years)
        if covariate.is_exact and not lags:
            aligned.notes["covariates", name].append(f'The covariate "{name}" acts on no value.')


def covariate_in(stock: Any, aligned: Aligned, name: str, years: Sequence[int]) -> np.ndarray:
    """As it was observed. NaN in a year that has no value."""
    values = aligned.arrays["covariates", name].observed.reindex(years)
    fill = stock.covariates[name].fill
    return (values if fill is None else values.fillna(fill)).to_numpy(dtype=float)


def known_years(stock: Any, aligned: Aligned, name: str) -> range:
    """Those of its process. For an exact one, the last run of years without a gap, which a projection carries on."""
    years: range = aligned.arrays["covariates", name].years
    if not stock.covariates[name].is_exact:
        return years
    with_value = np.array(years)[np.isfinite(covariate_in(stock, aligned, name, years))]
    last_run = np.split(with_value, np.flatnonzero(np.diff(with_value) > 1) + 1)[-1]
    return range(last_run[0], last_run[-1] + 1)


def is_projected(stock: Any, advice: Advising, name: str) -> bool:
    """Otherwise what it acts on is averaged over recent years, as is any value that varies."""
    if not stock.covariates[name].is_exact or name in advice.covariates:
        return True
    return any(effect.lag or isinstance(effect, RecruitEffect) for effect in effects_of(stock, name))


def check_futures(stock: Any, aligned: Aligned, advice: Advising) -> None:
    """That each covariate has the years which this advice needs. Paths are from the advice's own table."""
    for name in stock.covariates:
        lags = [effect.lag for effect in effects_of(stock, name)]
        if not lags or not is_projected(stock, advice, name):
            continue
        known = known_years(stock, aligned, name)
        if known[0] > min(aligned.years.stop - max(lags), aligned.years[-1]):
            problem = f"a projection needs this covariate in {known[0] - 1}, since its table goes on after that."
            raise SettingError(("covariates", name), f"{problem} Add the row, remove the later ones, or give a fill.")
        span = advice.covariates[name].years if name in advice.covariates else None
        if span is not None and not (span[0] in known and span[1] in known):
            problem = f"these should lie within the covariate's years, {known[0]} to {known[-1]}."
            raise SettingError(("covariates", name, "years"), problem)


def _series(aligned: Aligned, name: str, covariate: Covariate) -> tuple[pd.Series, pd.Series | None]:
    """The values, and any standard errors."""
    table = aligned.table(covariate.table, ("covariates", name)).years_down()
    years = table.years()
    table.reject_repeats(year=years)
    if covariate.column is None:
        column = value_column(table, name)
    else:
        column = table.require(covariate.column)
    observed = pd.Series(table.numbers(column, missing=True), years).dropna().sort_index()
    if not covariate.is_exact and (len(observed) < _FEWEST_OBSERVATIONS or observed.nunique() < 2):
        raise table.error(f"a process needs at least {_FEWEST_OBSERVATIONS} values that vary. Add years.", column)
    se = _standard_errors(table, column, name, covariate, observed)
    if not covariate.standardize:
        return observed, se

    own = observed[observed.index.isin(aligned.years)]
    if own.nunique() < 2:
        raise SettingError(("covariates", name, "standardize"), "it does not vary in the stock's years. Remove this.")
    return (observed - own.mean()) / own.std(), None if se is None else se / own.std()


def _standard_errors(
    table: Table, of_values: str, name: str, covariate: Covariate, observed: pd.Series
) -> pd.Series | None:
    if covariate.se_column is None:
        column = table.find(*(f"{of_values}_{each}" for each in _NAMES_OF_ERRORS), *_NAMES_OF_ERRORS)
    else:
        column = table.require(covariate.se_column)
    if column == of_values and covariate.se_column is not None:
        raise SettingError(("covariates", name, "se_column"), "this is the column of the values. Name another.")
    if column == of_values:
        column = None

    if covariate.is_exact or covariate.observation_sd is not None:
        if column is not None:
            why = "has no process, and so is exact" if covariate.is_exact else "has an observation_sd"
            table.note(f'these errors are not used, since the covariate "{name}" {why}.', column, warn=False)
        return None
    if column is None:
        raise SettingError(
            ("covariates", name),
            "a process needs the errors of its observations, and the table has no column se. Name the column with "
            "se_column, or write observation_sd = {} to estimate one error for all years.",
        )

    years = table.years()
    se = table.amounts(column)
    has_value = np.isin(years, observed.index)
    table.reject(has_value & ~(se > 0), column, "Give each value a standard error above zero, or leave the value out.")
    return pd.Series(se, years)[observed.index]


def _years(aligned: Aligned, name: str, covariate: Covariate, observed: pd.Series, longest_lag: int) -> range:
    first = min([aligned.years[0] - longest_lag, *observed.index])
    last = max([aligned.years[-1], *observed.index])
    if covariate.first_year is not None:
        if covariate.first_year > first:
            problem = f"the table, the stock and the lags need the process from {first}."
            raise SettingError(("covariates", name, "first_year"), f"{problem} Give that year, or an earlier one.")
        first = covariate.first_year
    if covariate.is_exact:
        return range(first, last + 1)
    if not observed.index.isin(range(aligned.years[0] - longest_lag, aligned.years.stop)).any():
        problem = f"its years, {observed.index[0]} to {observed.index[-1]}, all miss the stock's."
        raise SettingError(("covariates", name), f"{problem} Correct the table's years.")
    if last - first >= MAX_SPAN:
        raise SettingError(("covariates", name), f"{first} to {last} is too long for a process. Correct its years.")
    return range(first, last + 1)
