"""Line up all of a stock's tables by year and age."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimation.settings import Key, SettingError, Settings, each, under, walk
from estimation.stock import compositions, tables
from estimation.stock.aligned import Aligned
from estimation.stock.consistency import check_consistency
from estimation.stock.description import Description
from estimation.stock.divisions import check_divisions
from estimation.stock.extents import check_values
from estimation.stock.inputs import Part
from estimation.stock.observations import AgeingError, Binned, Composition, Observed, Total
from estimation.stock.shares import check_shares
from estimation.stock.sources import Fleet, Survey
from estimation.stock.values import Process
from estimation.tables import Table

MAX_AGES = 150
# Values known by year and age, with the largest that each can be.
_KNOWN = {"weight": np.inf, "spawning_weight": np.inf, "natural_mortality": np.inf, "pattern": np.inf}
_KNOWN |= {"maturity": 1, "f_before_spawning": 1, "m_before_spawning": 1, "released": 1}
_KNOWN |= {"proportion_male": 1, "male_maturity": 1, "a": np.inf, "b": np.inf}


def align(stock: Description) -> Aligned:
    lengths = np.array(stock.biology.growth.lengths if stock.biology.growth else [], dtype=float)
    aligned = Aligned(each(stock.years), each(stock.ages), lengths, 2 if stock.biology.male else 1)
    aligned.areas = stock.areas
    if stock.seasons:
        aligned.has_seasons = True
        aligned.calendar = stock.seasons.calendar
    if len(aligned.years) < 3:
        raise SettingError(("years",), "an assessment needs at least three years.")
    if not 2 <= len(aligned.ages) <= MAX_AGES or aligned.ages[0] < 0:
        raise SettingError(("ages",), f"an assessment needs from 2 to {MAX_AGES} ages, none of them negative.")
    if not stock.fleets:
        raise SettingError(("fleets",), "an assessment needs at least one fleet. Add one, as [fleets.NAME].")
    for name in stock.fleets.keys() & stock.surveys.keys():
        raise SettingError(("surveys", name), "a fleet has this name too. Rename one.")
    _within(stock.fbar_ages, aligned.ages, ("fbar_ages",))
    for number, movement in enumerate(stock.movement):
        aligned.spans["movement", number] = _within(movement.ages, aligned.ages, ("movement", number, "ages"))
    check_divisions(stock, aligned)
    for key, settings in walk(stock):
        _align_one(aligned, key, settings, stock.plus_group)
    check_consistency(stock, aligned)
    check_values(stock, aligned)
    check_shares(stock, aligned)
    return aligned


def _align_one(aligned: Aligned, key: Key, settings: Settings, plus_group: bool) -> None:
    if isinstance(settings, Fleet | Survey):
        aligned.spans[key] = _within(settings.ages, aligned.ages, (*key, "ages"))
    for name, upper in _KNOWN.items():
        value = getattr(settings, name, None)
        if value is not None and not isinstance(value, Settings):
            aligned.arrays[*key, name] = _known(aligned, (*key, name), value, upper, plus_group)
    if isinstance(settings, Fleet) and settings.f.solved:
        aligned.exact.add((*key, "catch"))
    if isinstance(settings, Fleet) and settings.effort is not None:
        table = aligned.table(settings.effort, (*key, "effort")).years_down()
        aligned.arrays[*key, "effort"] = tables.yearly(table, "effort", aligned.years, complete=True)
        table.amounts(tables.value_column(table, "effort"), missing=False)
    if isinstance(settings, Process) and settings.sd_by_year is not None:
        aligned.arrays[*key, "sd_by_year"] = _sd_by_year(aligned, (*key, "sd_by_year"), settings.sd_by_year)
    if isinstance(settings, Observed):
        aligned.spans[key] = _within(settings.ages, aligned.spans[key[:2]], (*key, "ages"))
        align_observation(aligned, key, settings)


def align_observation(aligned: Aligned, key: Key, settings: Observed) -> None:
    with under(*key):
        aligned.arrays[key] = _observed(aligned, key, settings)


def _observed(aligned: Aligned, key: Key, settings: Observed) -> Any:
    table, name = aligned.table(settings.table, key), str(key[-2 if isinstance(key[-1], int) else -1])
    if isinstance(settings, Total):
        return _totals(aligned, key, settings, table, name)
    if isinstance(settings, Binned):
        return _samples(aligned, key, settings, table, name)
    columns = ("numbers", "number", name.removesuffix("_at_age"))
    return tables.at_age(table.long("numbers"), columns, aligned.years, aligned.spans[key])


def _totals(aligned: Aligned, key: Key, settings: Total, table: Table, name: str) -> tables.Totals:
    totals = tables.totals(table, name, aligned.years, settings, exact=key in aligned.exact)
    years = np.array(aligned.years)[totals.values > 0]
    if not isinstance(settings.covariance, bool):
        matrix = tables.covariance(aligned.table(settings.covariance, (*key, "covariance")), years, totals)
    elif settings.covariance and isinstance(part := settings.table, Part) and part.covariance:
        covariance = part.fit.covariance()
        aligned.errors[key] = part.fit, covariance.index.get_indexer(pd.Index(years))
        matrix = covariance.loc[years, years].to_numpy()
    else:
        return totals
    settings.refuse("added_sd", True, "the index has a covariance; use extra_sd")
    return replace(totals, covariance=matrix)


def _samples(aligned: Aligned, key: Key, settings: Binned, table: Table, name: str) -> compositions.Samples:
    if name != "age_composition":
        aligned.require_lengths()
    axes = compositions.Axes(aligned.years, aligned.ages, aligned.lengths, aligned.n_sexes, aligned.spans[key])
    for unused in ("ages", "plus_group", "ageing_error"):
        settings.refuse(unused, name == "length_composition", "these are lengths")
    if isinstance(settings, Composition):
        settings.refuse("unit", name == "age_at_length", "ages at length are in numbers")
        samples = compositions.proportions(table, name, axes, settings)
    else:
        samples = compositions.mean_lengths(table, axes, settings)
    if settings.ageing_error is None or isinstance(settings.ageing_error, AgeingError):
        return samples
    chances = aligned.table(settings.ageing_error, (*key, "ageing_error"))
    return replace(samples, ageing_error=tables.ageing_error(chances, aligned.ages))


def _known(aligned: Aligned, key: Key, value: Any, upper: float, plus_group: bool) -> np.ndarray:
    years, ages, name = aligned.years, aligned.ages, str(key[-2 if key[-1] == "pattern" else -1])
    if not isinstance(value, float | tuple):
        grid = tables.by_year_and_age(aligned.table(value, key), name, years, ages, upper=upper, plus_group=plus_group)
        if isinstance(value, Part) and value.covariance:
            rows = value.table().reset_index(names="row").pivot(index="year", columns="age", values="row")
            aligned.errors[key] = value.fit, rows.loc[list(years), list(ages)].to_numpy()
    elif isinstance(value, tuple) and len(value) != len(ages):
        raise SettingError(
            key, f"there are {len(value)} numbers, but {len(ages)} ages, {ages[0]} to {ages[-1]}. Give one for each."
        )
    elif np.max(value) > upper:
        raise SettingError(key, f"{np.max(value):g} is above {upper:g}. Give a proportion, not a percentage.")
    else:
        grid = np.full((len(years), len(ages)), value)
    if name == "natural_mortality" and not ((grid > 0) & (grid < 20)).all():
        raise SettingError(key, "M should be above 0 and below 20 a year, at every age. Correct it.")
    if name in ("a", "b") and (np.ptp(grid, axis=1).any() or not grid.all()):
        raise SettingError(key, "give one number above zero, or a table of them by year.")
    if name in ("weight", "spawning_weight", "maturity") and not grid.any(axis=1).all():
        raise SettingError(key, f"this is zero at every age in {years[int(np.argmin(grid.any(axis=1)))]}. Correct it.")
    return grid


def _sd_by_year(aligned: Aligned, key: Key, value: Any) -> np.ndarray:
    if isinstance(value, float | tuple):
        sd = np.atleast_1d(value)
    else:
        sd = tables.yearly(aligned.table(value, key).years_down(), "sd", aligned.years, complete=True)
    if sd.size != len(aligned.years) or not (sd > 0).all():
        raise SettingError(key, f"give an SD above zero for each of the stock's {len(aligned.years)} years.")
    return sd


def _within(span: tuple[int, int] | None, ages: range, key: Key) -> range:
    if span is not None and (span[0] < ages[0] or span[1] > ages[-1]):
        raise SettingError(key, f"{span[0]} to {span[1]} is not within the ages {ages[0]} to {ages[-1]}. Narrow it.")
    return ages if span is None else each(span)
