"""The fishing fleets of a Stock Synthesis model: their catches and their F."""

import numpy as np
import pandas as pd

from dataprep.formats.draft import Section, weighted
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.fishing.catches import (
    ADDED_SHARE,
    BYCATCH,
    PREDATOR,
    WITH_CATCH,
    has_catch,
    initial_catches,
    unit_of,
    yearly_catches,
)
from dataprep.formats.ss3.mapping.fishing.discards import consumption, discards, has_discards, leave_out_idle_discards
from dataprep.formats.ss3.mapping.fishing.initial import initial_fishing
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.structure.frame import (
    POPE,
    area_of,
    calendar_of,
    last_data_year,
    pools_f_ages,
    reported_f_ages,
    season_of,
    settlements_of,
)
from dataprep.formats.ss3.reading import ParameterLine

PREDATOR_WITH_POPE = refusal("Fishing", "a predator under Pope's approximation")
PARTLY_HYBRID = refusal("Fishing", "a fleet whose F is a parameter in some years and hybrid in others")
FIRST_MULTIPLIER_KEPT = refusal("Fishing", "a catch multiplier with a block in the first year, and later years in none")
WITHOUT_CATCH = refusal("Fishing", "no fleet whose catch is fitted, as in a model of lengths alone")
BALLPARK_ON_RECRUITS = refusal("Fishing", "an F ballpark on an age whose fish settle after the first season")
CATCH_OF_NOTHING = refusal("Fishing", "a landed catch from a fleet that discards all its fish")

_HYBRID_PHASE = 99
_CATCH_LAMBDA = 8
_BALLPARK_LAMBDA = 17
#: Our solved F is untouched up to this share of its limit, and Stock Synthesis' harvest rate up to the limit itself.
_FREE_SHARE = 0.95
_USUAL_START = 0.3
_LEAST_F = 1e-12


def is_fleet(conversion: Conversion, fleet: int) -> bool:
    """One that takes no fish is a survey, unless it sorts what it catches."""
    fishes = has_catch(conversion, fleet) or bool(initial_catches(conversion, fleet))
    fishes |= _fishes_in_forecast(conversion, fleet)
    return fishes or conversion.data.fleets[fleet].kind == PREDATOR or has_discards(conversion, fleet)


def _fishes_in_forecast(conversion: Conversion, fleet: int) -> bool:
    projection = conversion.model.forecast.projection
    if projection is None or conversion.data.fleets[fleet].kind not in (WITH_CATCH, BYCATCH):
        return False
    catches, shares = projection.catches, projection.relative_f
    is_later = catches["year"].between(conversion.years.stop, conversion.continuation.last_year)
    has_catches = (is_later & (catches["fleet"] == fleet) & (catches["catch"] > 0)).any()
    return bool(has_catches or ((shares["fleet"] == fleet) & (shares["f"] > 0)).any())


def has_initial_f(conversion: Conversion) -> bool:
    return any(initial_catches(conversion, fleet) for fleet, _ in conversion.control.fishing.initial)


def fleet_settings(conversion: Conversion, fleet: int, name: str) -> Section:
    """All but its selectivity, its weights and its samples."""
    if conversion.data.fleets[fleet].kind == PREDATOR:
        return _predator(conversion, fleet, name)
    is_bycatch = conversion.data.fleets[fleet].kind == BYCATCH
    settings = area_of(conversion, fleet)
    if not has_catch(conversion, fleet):
        settings["closed"] = True
    elif is_bycatch:
        settings["f"] = _f_as_parameters(conversion, fleet, name, is_bycatch=True)
    else:
        settings |= _catch_and_f(conversion, fleet, name)
        settings |= _reporting_rate(conversion, fleet)
    settings |= initial_fishing(conversion, fleet)
    settings |= discards(conversion, fleet, name)
    if "catch" in settings and settings.get("discards", {}).get("released") == 1:
        conversion.refuse(CATCH_OF_NOTHING, f"The discard option of {name}")
    return settings


def finish_fleets(conversion: Conversion) -> Section:
    """The stock's `f_prior`, if it has one. It also accounts for what no fleet has used."""
    data = conversion.data
    fishing = conversion.control.fishing
    if not any(fleet.kind == WITH_CATCH and has_catch(conversion, number) for number, fleet in data.fleets.items()):
        conversion.refuse(WITHOUT_CATCH, "The catch data")
    for number, fleet in data.fleets.items():
        if fleet.kind not in (WITH_CATCH, BYCATCH) and (yearly_catches(conversion, number)["catch"] > 0).any():
            conversion.note(f"{fleet.name} is no fishing fleet, so its catch is left out, as in Stock Synthesis.")
        leave_out_idle_discards(conversion, number)
        fleet.mark_read("area", "units", "has_catch_multiplier")
    for number, line in fishing.catch_multipliers.items():
        if not has_catch(conversion, number):
            conversion.values.unused(line)
    for (number, season), line in fishing.initial.items():
        if season not in initial_catches(conversion, number):
            conversion.values.unused(line)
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


def _table(conversion: Conversion, name: str, rows: pd.DataFrame) -> str:
    """Of rows by year and season."""
    table = rows.reset_index("season", drop=conversion.data.seasons == 1)
    return conversion.draft.table(name, table)


def _catch_and_f(conversion: Conversion, fleet: int, name: str) -> Section:
    catches = yearly_catches(conversion, fleet)
    is_hybrid = _rates(conversion, fleet)["is_hybrid"]
    if is_hybrid.all():
        catch = {"table": _table(conversion, f"{name}_catch", catches[["catch"]])} | unit_of(conversion, fleet)
        return {"catch": catch if len(catch) > 1 else catch["table"], "f": {"solved": True} | _limit(conversion)}
    if is_hybrid.any():
        conversion.refuse(PARTLY_HYBRID, f"The detailed F inputs of {name}")
    table = catches[["catch"]].assign(sd_log=_rates(conversion, fleet)["se"])
    catch = {"table": _table(conversion, f"{name}_catch", table), "added_share": ADDED_SHARE}
    catch |= unit_of(conversion, fleet) | weighted(conversion.lambda_of(_CATCH_LAMBDA, fleet))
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
    table = f.reindex(yearly_catches(conversion, fleet).index, fill_value=0.0).to_frame("f")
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
        settlings = settlements_of(conversion)
        if any(each.age >= prior["ages"][0] and season_of(conversion, each.month) > 1 for each in settlings):
            conversion.refuse(BALLPARK_ON_RECRUITS, "The F ballpark")
        if not pools_f_ages(conversion):
            prior["pooled"] = False
    return {"f_prior": prior | weighted(weight)}
