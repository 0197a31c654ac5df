"""A fleet's F and catch in the equilibrium before a Stock Synthesis model's first year."""

from typing import Any

from dataprep.formats.draft import Section, weighted
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.fishing.catches import ADDED_SHARE, WITH_CATCH, catch_rows, initial_catches, unit_of
from dataprep.formats.ss3.mapping.fishing.discards import has_discards
from dataprep.formats.ss3.mapping.structure.frame import POPE
from dataprep.formats.ss3.reading.versions import predates

_INITIAL_CATCH_LAMBDA = 9
_ERROR_WITHOUT_A_ROW = 0.01


def initial_fishing(conversion: Conversion, fleet: int) -> Section:
    """With seasons, each F and each catch of the equilibrium names its own."""
    rates = {}
    for season in initial_catches(conversion, fleet):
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
    # Before 3.30.16, one lambda served all fleets.
    weight = conversion.lambda_of(_INITIAL_CATCH_LAMBDA, None if predates(version, 16) else fleet)
    is_left_out = conversion.control.fishing.method == POPE and not is_older
    if is_left_out or not weight or conversion.data.fleets[fleet].kind != WITH_CATCH:
        return {}
    common = {"added_share": ADDED_SHARE} | unit_of(conversion, fleet) | weighted(weight)
    if is_older:
        common["sd"] = _last_initial_error(conversion, fleet)
    if is_older and has_discards(conversion, fleet):
        common["with_discards"] = True
    catches = initial_catches(conversion, fleet)
    return {season: {"value": catch, "sd": se} | common for season, (catch, se) in catches.items()}


def _last_initial_error(conversion: Conversion, fleet: int) -> float:
    """That of the equilibrium's last season, which the older versions gave to all of them."""
    rows = catch_rows(conversion).set_index(["fleet", "year", "season"])
    return float(rows["se"].get((fleet, conversion.years[0] - 1, conversion.data.seasons), _ERROR_WITHOUT_A_ROW))
