"""How the fleets share the forecast's F, and what becomes of the bycatch fleets."""

from typing import Any

import numpy as np

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.fishing.catches import BYCATCH, WITH_CATCH
from dataprep.formats.ss3.mapping.forecast_means import average_of
from dataprep.formats.ss3.mapping.structure.frame import POPE, calendar_of, last_data_year

_AT_BENCHMARKS = (1, 2, 3)
_GIVEN_SHARES = 2
_LEFT_OUT = 2
_GIVEN_F, _MEAN_F = 2, 3


def fishing_fleets(conversion: Conversion) -> dict[int, str]:
    """The name of each that is a fleet in the stock file, by its number."""
    in_stock = conversion.draft.settings["fleets"]
    fishing = [number for number, fleet in conversion.data.fleets.items() if fleet.kind in (WITH_CATCH, BYCATCH)]
    return {number: conversion.names[number] for number in fishing if conversion.names[number] in in_stock}


def f_per_rate(conversion: Conversion) -> np.ndarray:
    """In each season. Stock Synthesis gives an F per year, and we over the season. A harvest rate is the same."""
    durations = np.array(calendar_of(conversion).durations)
    return np.ones_like(durations) if conversion.control.fishing.method == POPE else durations


def by_season(values: np.ndarray) -> Any:
    """A list, unless there is only one season."""
    return values.tolist() if len(values) > 1 else float(values[0])


def shares_of_f(conversion: Conversion) -> Section:
    rates = _relative_f(conversion)
    if rates is None:
        return {"f_years": average_of(conversion.model, "f").years, "f_mean": "arithmetic"}
    shares = {name: by_season(own * f_per_rate(conversion)) for name, own in rates.items()}
    return {"fleet_shares": dict.fromkeys(conversion.draft.settings["fleets"], 0.0) | shares}


def f_of_multiplier(conversion: Conversion, multiplier: float) -> float:
    """Our F at full selection. A multiplier is the sum of the rates of all fleets in all seasons."""
    per_rate = f_per_rate(conversion)
    rates = _relative_f(conversion)
    if rates is not None:
        return multiplier * float(np.average(per_rate, weights=sum(rates.values())))
    if np.ptp(per_rate) > 1e-9:
        conversion.warn(
            "The forecast's multiplier of F is spread over seasons of unequal length by estimated shares. "
            "advice.rule.ofl_f takes the seasons as equal, so the catches will differ; correct it."
        )
    return multiplier * float(per_rate.mean())


def warn_of_unequal_seasons(conversion: Conversion, advice: Section) -> None:
    """Stock Synthesis takes a benchmark's sum of rates into the forecast, and we its sum of F over the seasons."""
    is_at_benchmark = conversion.model.forecast.kind in _AT_BENCHMARKS
    has_other_shares = advice["benchmarks"].get("f_years") not in (None, advice.get("f_years"))
    if is_at_benchmark and has_other_shares and np.ptp(f_per_rate(conversion)) > 1e-9:
        conversion.warn(
            "The seasons are of unequal length, and the forecast shares F among them otherwise than the benchmarks "
            "do. Here the year's F stays the benchmark's. Stock Synthesis' rises as F moves to the longer seasons, "
            "and its catches with it."
        )


def _relative_f(conversion: Conversion) -> dict[str, np.ndarray] | None:
    """Each fleet's rate in each season, if forecast.ss gives them."""
    projection = conversion.model.forecast.projection
    if projection is None or projection.relative_f_basis != _GIVEN_SHARES:
        return None
    names = fishing_fleets(conversion)
    rates = {name: np.zeros(conversion.data.seasons) for name in names.values()}
    for season, fleet, f in projection.relative_f[["season", "fleet", "f"]].to_numpy().tolist():
        if fleet in names and 1 <= season <= conversion.data.seasons and f >= 0:
            rates[names[fleet]][int(season) - 1] = f
        elif f != 0:
            conversion.warn(
                f"forecast.ss has a relative F of {f:g} for fleet {fleet:g} in season {season:g}, which cannot be. "
                "It is left out; see advice.fleet_shares."
            )
    for number in fixed_bycatch(conversion):
        rates[names[number]][:] = 0
    if any(own.any() for own in rates.values()):
        return rates
    conversion.warn("No fleet has a relative F in forecast.ss. The advice shares F as in the years that it names.")
    return None


def fixed_bycatch(conversion: Conversion) -> dict[int, Section]:
    """By its number, the F of each bycatch fleet that is not scaled with the others'."""
    fixed: dict[int, Section] = {}
    for row in _bycatch_rows(conversion):
        if row.forecast_basis == _GIVEN_F:
            fixed[row.fleet] = {"f_full": by_season(max(row.first, 0.0) * f_per_rate(conversion))}
        if row.forecast_basis == _MEAN_F:
            years = np.clip([row.first, row.last], conversion.years[0], last_data_year(conversion))
            fixed[row.fleet] = {"years": sorted(years.astype(int).tolist())}
    return fixed


def bycatch(conversion: Conversion) -> Section:
    names = conversion.names
    settings: Section = {
        "bycatch": {names[number]: f for number, f in fixed_bycatch(conversion).items()},
        "not_in_yield": [names[row.fleet] for row in _bycatch_rows(conversion) if row.in_msy == _LEFT_OUT],
    }
    return {key: value for key, value in settings.items() if value}


def _bycatch_rows(conversion: Conversion) -> list[Any]:
    rows = conversion.data.bycatch.drop_duplicates("fleet", keep="last")
    return list(rows[rows["fleet"].isin(fishing_fleets(conversion))].itertuples())


def highest_f(conversion: Conversion) -> float:
    """Of one fleet in one season, and of the forecast's multiplier."""
    return conversion.control.fishing.highest_f * float(f_per_rate(conversion).max())
