"""The catches and Fs that forecast.ss fixes, as the steps of the interim."""

from collections import defaultdict
from typing import Any

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.advice.fleets import f_per_rate, fishing_fleets, fixed_bycatch
from dataprep.formats.ss3.mapping.advice.rule import catch_buffers
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.fishing.catches import unit_of
from dataprep.formats.ss3.reading.records.forecast import Projection
from dataprep.formats.ss3.reading.versions import predates

_DEAD, _RETAINED = 2, 3

#: One year's entries, by the fleet's number and then by season.
Fixed = dict[int, dict[int, Section]]


def interim(conversion: Conversion, projection: Projection) -> Section:
    """Up to the last year with a fixed catch. Whatever is not fixed follows the control rule."""
    by_year = _entries(conversion, projection)
    if not by_year:
        return {}
    steps: list[Section] = []
    before = None
    for year in range(conversion.years.stop, max(by_year) + 1):
        step = _step(conversion, by_year.get(year, {}))
        if step == before:
            steps.pop()
        steps.append({"until": year, **step})
        before = step
    return {"interim": steps}


def _entries(conversion: Conversion, projection: Projection) -> dict[int, Fixed]:
    """A later row replaces an earlier one, and a negative catch is no entry."""
    fleets = fishing_fleets(conversion)
    years = range(conversion.years.stop, conversion.continuation.last_year + 1)
    rows = projection.catches.drop_duplicates(["year", "season", "fleet"], keep="last")
    rows = rows[rows["catch"] >= 0]
    is_used = rows["year"].isin(years) & rows["fleet"].isin(fleets)
    is_used &= rows["season"].between(1, conversion.data.seasons)
    if n_unused := (~is_used & (rows["catch"] > 0)).sum():
        conversion.note(
            f"Of the fixed catches in forecast.ss, {n_unused} are for no year and season of the forecast, or for no "
            "fishing fleet. They are left out, as in Stock Synthesis."
        )
    buffers = catch_buffers(conversion, projection)
    if predates(conversion.model.version, 15) and not predates(conversion.model.version, 14):
        buffers = {}
    by_year: dict[int, Fixed] = defaultdict(lambda: defaultdict(dict))
    used: list[Any] = list(rows[is_used].sort_values(["year", "fleet", "season"]).itertuples())
    for row in used:
        buffer = 1.0 if row.fleet in fixed_bycatch(conversion) else buffers.get(row.year, 1.0)
        by_year[row.year][row.fleet][row.season] = _entry(conversion, row, buffer)
    return by_year


def _entry(conversion: Conversion, row: Any, buffer: float) -> Section:
    amount = row.catch * buffer
    if amount != row.catch:
        conversion.note(
            "Stock Synthesis applies a buffer on the catch to its fixed catches too. Those in advice.interim have "
            "been multiplied by their years' buffers."
        )
    if row.basis > _RETAINED:
        if amount != row.catch:
            conversion.warn(
                "Stock Synthesis takes the buffer off the catch that a fixed F gives. Here it comes off that F, so "
                "such catches will be a little higher."
            )
        return {"f_full": amount * float(f_per_rate(conversion)[row.season - 1])}
    if row.basis < _DEAD and amount:
        conversion.warn(
            f"The basis of some fixed catches in forecast.ss is {row.basis}, with which Stock Synthesis cannot take "
            "them. Here they are dead catches, so the advice will differ."
        )
    entry: Section = {"catch": amount}
    has_discards = "discards" in conversion.draft.settings["fleets"][conversion.names[row.fleet]]
    if row.basis == _RETAINED and has_discards:
        entry["kind"] = "landings"
    return entry | unit_of(conversion, row.fleet)


def _step(conversion: Conversion, fixed: Fixed) -> Section:
    """In the shortest form that holds it."""
    n_seasons = conversion.data.seasons
    complete = {fleet for fleet, seasons in fixed.items() if len(seasons) == n_seasons}
    step: Section = {}
    if fishing_fleets(conversion).keys() - complete - fixed_bycatch(conversion).keys():
        step["rule"] = True
    if not fixed:
        return step

    named = {conversion.names[fleet]: seasons for fleet, seasons in fixed.items()}
    are_plain = all(entry.keys() == {"catch"} for seasons in fixed.values() for entry in seasons.values())
    if are_plain and n_seasons == 1:
        return step | {"catch": {name: seasons[1]["catch"] for name, seasons in named.items()}}
    if are_plain and complete == fixed.keys():
        return step | {"catch": {name: [each["catch"] for each in seasons.values()] for name, seasons in named.items()}}
    if n_seasons == 1:
        return step | {"fleets": {name: seasons[1] for name, seasons in named.items()}}
    listed = {name: [{"season": season, **entry} for season, entry in own.items()] for name, own in named.items()}
    return step | {"fleets": listed}
