"""The empirical weights at age of wtatage.ss, for the stock and for each fleet and survey."""

from typing import Any

import numpy as np
import pandas as pd

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.fishing.catches import BYCATCH, PREDATOR, WITH_CATCH, initial_catches, yearly_catches
from dataprep.formats.ss3.mapping.observations.times import observed
from estimation.errors import InputError

_AT_SEASON_START, _FECUNDITY = 0, -2
_BIOMASS = 1
_SEXES = ("female", "male")


def stock_weight(conversion: Conversion, sex: int) -> Any:
    """One sex's. The rows for the middle of the season serve only Stock Synthesis' reports."""
    weights = _weights(conversion, _AT_SEASON_START)
    if sex > 1 and (weights[0] == weights[1]).all():
        return None
    return known_at_age(conversion, "weight" if sex == 1 else "male_weight", weights[sex - 1 : sex])


def fecundity_at_age(conversion: Conversion) -> Any:
    """That of the females, in the season of spawning."""
    months = conversion.data.season_months
    time = (conversion.data.spawning_month - 1) / 12
    season = min(int(np.searchsorted(np.cumsum(months) / months.sum(), time + 1e-9)), len(months) - 1)
    eggs = _filled(conversion, _FECUNDITY)[:1, :, season : season + 1]
    _require(conversion, eggs, _FECUNDITY)
    return known_at_age(conversion, "spawning_weight", eggs)


def has_eggs_at_age_0(conversion: Conversion) -> bool:
    return bool((_filled(conversion, _FECUNDITY)[0, ..., 0] > 0).any())


def gear_weight(conversion: Conversion, fleet: int, name: str) -> Section:
    """Nothing where weights follow from lengths, or are the stock's."""
    if conversion.model.weights is None:
        return {}
    of_stock = _weights(conversion, _AT_SEASON_START)
    weights = _filled(conversion, fleet)
    can_be_filled = np.isnan(weights) & ~_weighs_fish(conversion, fleet)[..., None]
    if can_be_filled.any():
        conversion.note(
            f"Where wtatage.ss has no row for {name}, whose data need none then, it has the stock's weights."
        )
    weights = np.where(can_be_filled, of_stock, weights)
    _require(conversion, weights, fleet)
    if (weights == of_stock).all():
        return {}
    return {"weight": known_at_age(conversion, f"{name}_weight", weights)}


def _weighs_fish(conversion: Conversion, fleet: int) -> np.ndarray:
    """[year, season]: whether it has a catch, an index of biomass, or any predation."""
    years = conversion.years
    weighs = yearly_catches(conversion, fleet)["catch"].to_numpy().reshape(len(years), -1) > 0
    weighs[0] |= bool(initial_catches(conversion, fleet))
    if conversion.data.index_setup["units"][fleet] == _BIOMASS:
        index = observed(conversion, "indices", fleet)
        for rows in (index.rows, index.members):
            weighs[rows["year"].to_numpy(dtype=int) - years[0], rows["season"].to_numpy(dtype=int) - 1] = True
    weighs = np.pad(weighs, ((0, len(_years(conversion)) - len(years)), (0, 0)))
    return weighs | (conversion.data.fleets[fleet].kind == PREDATOR)


def known_at_age(conversion: Conversion, name: str, values: np.ndarray) -> Any:
    """Values [sex, year, season, age], as a list or as a table with only the columns by which they differ."""
    labels = {"sex": _SEXES, "year": _years(conversion), "season": range(1, conversion.data.seasons + 1)}
    differing = {}
    for axis, (column, own) in enumerate(labels.items()):
        first = values.take([0], axis)
        if (values == first).all():
            values = first
        else:
            differing[column] = list(own)
    if not differing:
        return values.ravel().tolist()
    rows = pd.MultiIndex.from_product(list(differing.values()), names=list(differing))
    table = pd.DataFrame(values.reshape(len(rows), -1), rows, conversion.ages)
    conversion.draft.tables[f"{name}.csv"] = table.reset_index()
    return f"{name}.csv"


def _weights(conversion: Conversion, fleet: int) -> np.ndarray:
    weights = _filled(conversion, fleet)
    _require(conversion, weights, fleet)
    return weights


def _filled(conversion: Conversion, fleet: int) -> np.ndarray:
    """[sex, year, season, age]. Each row overwrites the earlier ones, and its oldest age serves for all older."""
    rows = conversion.model.weights
    assert rows is not None
    data = conversion.data
    years = _years(conversion)
    n_given = sum(not isinstance(column, str) for column in rows.columns)
    at_age = rows[np.minimum(conversion.ages, n_given - 1)].to_numpy(dtype=float)

    # A fleet's last year fills the later ones, unless some row of that fleet asks to.
    of_fleet = rows["year"].groupby(rows["fleet"])
    last_year = of_fleet.transform(lambda given: given.abs().max())
    first_year = rows["year"].abs().clip(lower=years[0])
    fills_years = (rows["year"] < 0) | ((first_year == last_year) & (of_fleet.transform("min") >= 0))

    is_own = (rows["fleet"] == fleet) | ((rows["season"] < 0) & (rows["fleet"] < fleet))
    is_used = (rows["season"].abs() <= data.seasons) & (rows["sex"] <= data.sexes) & (rows["pattern"] == 1)
    weights = np.full((data.sexes, len(years), data.seasons, len(conversion.ages)), np.nan)
    for place in np.flatnonzero(is_own & is_used & (rows["birth_season"] <= data.seasons)):
        first = first_year.iloc[place] - years[0]
        span = slice(first, None if fills_years.iloc[place] else first + 1)
        weights[rows["sex"].iloc[place] - 1, span, abs(rows["season"].iloc[place]) - 1] = at_age[place]
    for year in range(len(conversion.years), len(years)):
        is_lacking = np.isnan(weights[:, year]) & ~np.isnan(weights[:, year - 1])
        if is_lacking.any() and (fleet <= 0 or conversion.data.fleets[fleet].kind in (WITH_CATCH, BYCATCH)):
            conversion.warn(
                f"wtatage.ss lacks rows of fleet {fleet} in the forecast, so Stock Synthesis has no sound forecast. "
                "Here the year before stands in."
            )
        weights[:, year][is_lacking] = weights[:, year - 1][is_lacking]
    return weights


def _years(conversion: Conversion) -> range:
    """With those of the forecast, if it has weights of its own."""
    return range(conversion.years[0], conversion.continuation.horizon("weight") + 1)


def _require(conversion: Conversion, weights: np.ndarray, fleet: int) -> None:
    for sex, year, _, _ in np.argwhere(np.isnan(weights))[:1]:
        raise InputError(
            f"wtatage.ss: fleet {fleet} lacks a row for {_SEXES[sex]}s in some season of {conversion.years[year]}. "
            "Add it, or give an earlier row a negative year, so that it fills the later ones."
        )
