"""The fishing fleets of a Stock Synthesis model: their catches and F, before the first year too."""

from typing import Any

import numpy as np
import pandas as pd

from dataprep.formats.draft import Section, weighted
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.discards import consumption, discards, has_discards
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.sample_times import observed
from dataprep.formats.ss3.mapping.structure_frame import (
    POPE,
    area_of,
    calendar_of,
    last_data_year,
    pools_f_ages,
    reported_f_ages,
)
from dataprep.formats.ss3.reading import ParameterLine
from dataprep.formats.ss3.reading.versions import predates

PREDATOR_WITH_POPE = refusal("Fishing", "a predator under Pope's approximation")
PARTLY_HYBRID = refusal("Fishing", "a fleet whose F is a parameter in some years and hybrid in others")
FIRST_MULTIPLIER_KEPT = refusal("Fishing", "a catch multiplier with a block in the first year, and later years in none")
DISCARDS_OF_NOTHING = refusal("Fishing", "discard data from a fleet that has no catch or no retention")
CATCH_OF_NOTHING = refusal("Fishing", "a landed catch from a fleet that discards all its fish")

_WITH_CATCH, _BYCATCH, _PREDATOR = 1, 2, 4
_IN_NUMBERS = 2
_HYBRID_PHASE = 99
_CATCH_LAMBDA, _INITIAL_CATCH_LAMBDA, _BALLPARK_LAMBDA = 8, 9, 17
#: The share of a catch that Stock Synthesis adds to it and to its prediction.
_ADDED_SHARE = 0.1
#: Our solved F is untouched up to this share of its limit, and Stock Synthesis' harvest rate up to the limit itself.
_FREE_SHARE = 0.95
_ERROR_WITHOUT_A_ROW = 0.01
_USUAL_START = 0.3
_LEAST_F = 1e-12


def is_fleet(conversion: Conversion, fleet: int) -> bool:
    """One that takes no fish is a survey, unless it sorts what it catches."""
    fishes = _has_catch(conversion, fleet) or bool(_initial_catches(conversion, fleet))
    return fishes or conversion.data.fleets[fleet].kind == _PREDATOR or has_discards(conversion, fleet)


def has_initial_f(conversion: Conversion) -> bool:
    return any(_initial_catches(conversion, fleet) for fleet, _ in conversion.control.fishing.initial)


def fleet_settings(conversion: Conversion, fleet: int, name: str) -> Section:
    """All but its selectivity, its weights and its samples."""
    if conversion.data.fleets[fleet].kind == _PREDATOR:
        return _predator(conversion, fleet, name)
    is_bycatch = conversion.data.fleets[fleet].kind == _BYCATCH
    settings = area_of(conversion, fleet)
    if not _has_catch(conversion, fleet):
        settings["closed"] = True
    elif is_bycatch:
        settings["f"] = _f_as_parameters(conversion, fleet, name, is_bycatch=True)
    else:
        settings |= _catch_and_f(conversion, fleet, name)
        settings |= _reporting_rate(conversion, fleet)
    settings |= _initial(conversion, fleet)
    settings |= discards(conversion, fleet, name)
    if "catch" in settings and settings.get("discards", {}).get("released") == 1:
        conversion.refuse(CATCH_OF_NOTHING, f"The discard option of {name}")
    return settings


def finish_fleets(conversion: Conversion) -> Section:
    """The stock's `f_prior`, if it has one. It also accounts for what no fleet has used."""
    data = conversion.data
    fishing = conversion.control.fishing
    for number, fleet in data.fleets.items():
        if fleet.kind not in (_WITH_CATCH, _BYCATCH) and (_catches(conversion, number)["catch"] > 0).any():
            conversion.note(f"{fleet.name} is no fishing fleet, so its catch is left out, as in Stock Synthesis.")
        can_be_fitted = fleet.kind == _PREDATOR or (_has_catch(conversion, number) and has_discards(conversion, number))
        if not can_be_fitted and observed(conversion, "discards", number):
            conversion.refuse(DISCARDS_OF_NOTHING, f"The discard data of {fleet.name}")
        fleet.mark_read("area", "units", "has_catch_multiplier")
    for number, line in fishing.catch_multipliers.items():
        if not _has_catch(conversion, number):
            conversion.values.unused(line)
    for (number, season), line in fishing.initial.items():
        if season not in _initial_catches(conversion, number):
            conversion.values.unused(line)
    if len(data.bycatch):
        conversion.note("The options of bycatch fleets bear only on reference points and forecasts, and are left out.")
    conversion.without_effect(data, "bycatch", reason="it bears only on reference points and forecasts")
    conversion.without_effect(fishing, "tuning_steps", reason="a solved F is found exactly")
    fishing.mark_read("by_fleet", "rates", "highest_f")
    data.mark_read("discard_setup", "discards")
    return _ballpark(conversion)


def _predator(conversion: Conversion, fleet: int, name: str) -> Section:
    """Its discard data are of all that it eats."""
    if conversion.control.fishing.method == POPE:
        conversion.refuse(PREDATOR_WITH_POPE, f"The fleet {name}")
    rate, *by_season = map(conversion.value, conversion.control.biology.predators[fleet])
    settings = area_of(conversion, fleet) | {"predation": rate}
    if by_season:
        settings["predation_by_season"] = by_season
    return settings | consumption(conversion, fleet, name)


def _has_catch(conversion: Conversion, fleet: int) -> bool:
    fishes = conversion.data.fleets[fleet].kind in (_WITH_CATCH, _BYCATCH)
    return fishes and bool((_catches(conversion, fleet)["catch"] > 0).any())


def _catches(conversion: Conversion, fleet: int) -> pd.DataFrame:
    """`catch` and `se` in every year and season. A catch that is missing or negative is none."""
    rows = conversion.data.catch_by_season()
    own = rows[rows["fleet"] == fleet].set_index(["year", "season"])[["catch", "se"]]
    seasons = range(1, conversion.data.seasons + 1)
    every = pd.MultiIndex.from_product([conversion.years, seasons], names=["year", "season"])
    catches = own.reindex(every).astype(float)
    return catches.assign(catch=catches["catch"].fillna(0.0).clip(lower=0.0))


def _initial_catches(conversion: Conversion, fleet: int) -> dict[int, tuple[float, float]]:
    """By season, the catch of the equilibrium and its error."""
    if conversion.data.fleets[fleet].kind not in (_WITH_CATCH, _BYCATCH):
        return {}
    rows = conversion.data.catch_by_season()
    own = rows[(rows["fleet"] == fleet) & (rows["year"] < conversion.years[0]) & (rows["catch"] > 0)]
    return {int(season): (float(catch), float(se)) for season, catch, se in own[["season", "catch", "se"]].to_numpy()}


def _unit(conversion: Conversion, fleet: int) -> Section:
    return {"unit": "numbers"} if conversion.data.fleets[fleet].units == _IN_NUMBERS else {}


def _table(conversion: Conversion, name: str, rows: pd.DataFrame) -> str:
    """Of rows by year and season."""
    table = rows.reset_index("season", drop=conversion.data.seasons == 1)
    return conversion.draft.table(name, table)


def _catch_and_f(conversion: Conversion, fleet: int, name: str) -> Section:
    catches = _catches(conversion, fleet)
    is_hybrid = _rates(conversion, fleet)["is_hybrid"]
    if is_hybrid.all():
        catch = {"table": _table(conversion, f"{name}_catch", catches[["catch"]])} | _unit(conversion, fleet)
        return {"catch": catch if len(catch) > 1 else catch["table"], "f": {"solved": True} | _limit(conversion)}
    if is_hybrid.any():
        conversion.refuse(PARTLY_HYBRID, f"The detailed F inputs of {name}")
    table = catches[["catch"]].assign(sd_log=_rates(conversion, fleet)["se"])
    catch = {"table": _table(conversion, f"{name}_catch", table), "added_share": _ADDED_SHARE}
    catch |= _unit(conversion, fleet) | weighted(conversion.lambda_of(_CATCH_LAMBDA, fleet))
    return {"catch": catch, "f": _f_as_parameters(conversion, fleet, name, is_bycatch=False)}


def _rates(conversion: Conversion, fleet: int) -> pd.DataFrame:
    """The fleet's F parameters by year and season, with how each ends the fit. There is none under methods 1 and 3."""
    rates = conversion.control.fishing.rates
    if rates.empty:
        return pd.DataFrame({"is_hybrid": []}, dtype=bool)
    own = rates[rates["fleet"] == fleet].set_index(["year", "season"])
    # An F whose phase never comes stays hybrid, unless its value is read from the .par file.
    stays_hybrid = (own["phase"] > max(conversion.starter.last_phase, 1)) & (not conversion.starter.reads_par)
    is_hybrid = (own["phase"] >= _HYBRID_PHASE) | stays_hybrid
    is_fixed = ~is_hybrid & np.array([conversion.values.phase(phase) is None for phase in own["phase"]], dtype=bool)
    return own.assign(is_hybrid=is_hybrid, is_fixed=is_fixed)


def _limit(conversion: Conversion) -> Section:
    """Stock Synthesis limits the rate per year, and we the F of a whole season."""
    fishing = conversion.control.fishing
    upper = fishing.highest_f * max(calendar_of(conversion).durations)
    if fishing.method == POPE:
        upper = round(fishing.highest_f / _FREE_SHARE, 6)
    return {"upper": upper} | ({} if upper > _USUAL_START else {"start": upper / 2})


def _f_as_parameters(conversion: Conversion, fleet: int, name: str, *, is_bycatch: bool) -> Section:
    """Our Fs are free from the first phase. Those that Stock Synthesis solves until later start from the catch."""
    rates = _rates(conversion, fleet)
    settings = _limit(conversion)
    fixed_years = sorted(set(rates.index[rates["is_fixed"]].get_level_values("year").tolist()))
    if fixed_years:
        settings["fixed"] = True if rates["is_fixed"].all() else fixed_years
    has_estimates = conversion.model.estimates_path is not None
    if not (is_bycatch or fixed_years or has_estimates) and (rates["phase"] > 1).all():
        return settings | {"start_from_catch": True}
    start = float(rates["value"].iloc[0])
    if not is_bycatch and (rates["value"] == start).all() and 0 < start < settings["upper"]:
        return settings | {"start": start}

    durations = np.array(calendar_of(conversion).durations)[rates.index.get_level_values("season") - 1]
    f = (rates["value"] * durations).clip(_LEAST_F, settings["upper"])
    table = f.reindex(_catches(conversion, fleet).index, fill_value=0.0).to_frame("f")
    return settings | {"start_by_year": _table(conversion, f"{name}_f", table)}


def _reporting_rate(conversion: Conversion, fleet: int) -> Section:
    line = conversion.control.fishing.catch_multipliers.get(fleet)
    if line is None:
        return {}
    if _keeps_first_block(conversion, line):
        conversion.refuse(FIRST_MULTIPLIER_KEPT, line.where)
    rate = conversion.value(line)
    return {} if rate == 1 else {"reporting_rate": rate}


def _keeps_first_block(conversion: Conversion, line: ParameterLine) -> bool:
    """Stock Synthesis gives a year that is in no block, and follows none, the first year's multiplier."""
    years = conversion.years
    spans = [range(block.first, block.last + 2) for block in line.blocks]
    starts_in_a_block = any(block.first <= years[0] <= block.last for block in line.blocks)
    return starts_in_a_block and bool(set(years).difference(*spans))


def _initial(conversion: Conversion, fleet: int) -> Section:
    """With seasons, each F and each catch of the equilibrium names its own."""
    rates = {}
    for season in _initial_catches(conversion, fleet):
        rates[season] = conversion.value(conversion.control.fishing.initial[fleet, season], varying=False)
    settings: Section = {}
    for key, by_season in {"initial_f": rates, "initial_catch": _fitted_initial_catches(conversion, fleet)}.items():
        if by_season and conversion.data.seasons == 1:
            settings[key] = by_season[1]
        elif by_season:
            settings[key] = [{"season": season} | _as_table(entry) for season, entry in by_season.items()]
    return settings


def _as_table(value: Any) -> Section:
    return value if isinstance(value, dict) else {"start": value, "fixed": True}


def _fitted_initial_catches(conversion: Conversion, fleet: int) -> dict[int, Section]:
    """By season. Before version 3.30.22, they counted dead discards, and were fitted under Pope's approximation too."""
    version = conversion.model.version
    is_older = predates(version, 22)
    weight = conversion.lambda_of(_INITIAL_CATCH_LAMBDA, None if predates(version, 16) else fleet)
    is_left_out = conversion.control.fishing.method == POPE and not is_older
    if is_left_out or not weight or conversion.data.fleets[fleet].kind != _WITH_CATCH:
        return {}
    common = {"added_share": _ADDED_SHARE} | _unit(conversion, fleet) | weighted(weight)
    if is_older:
        common["sd"] = _last_initial_error(conversion, fleet)
    if is_older and has_discards(conversion, fleet):
        common["with_discards"] = True
    catches = _initial_catches(conversion, fleet)
    return {season: {"value": catch, "sd": se} | common for season, (catch, se) in catches.items()}


def _last_initial_error(conversion: Conversion, fleet: int) -> float:
    """That of the equilibrium's last season, which the older versions gave to all of them."""
    rows = conversion.data.catch_by_season().set_index(["fleet", "year", "season"])
    return float(rows["se"].get((fleet, conversion.years[0] - 1, conversion.data.seasons), _ERROR_WITHOUT_A_ROW))


def _ballpark(conversion: Conversion) -> Section:
    """It is on the sum of the harvest rates under Pope's approximation, and otherwise on Z - M."""
    fishing = conversion.control.fishing
    median = fishing.ballpark
    year = min(fishing.ballpark_year, last_data_year(conversion))
    if year < conversion.years[0]:
        return {}
    weight = conversion.lambda_of(_BALLPARK_LAMBDA)
    if not weight:
        conversion.note("The F ballpark has no weight in the last phase, and is left out.")
        return {}
    prior: Section = {"year": year, "median": max(median, _LEAST_F), "sd": 1.0}
    if fishing.method != POPE:
        prior["ages"] = reported_f_ages(conversion)
        if not pools_f_ages(conversion):
            prior["pooled"] = False
    return {"f_prior": prior | weighted(weight)}
