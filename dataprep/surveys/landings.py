"""Check a fishery's landings by stratum, and the trips that were sampled from them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dataprep.surveys.columns import labels_of, places_in, refuse_several_species, reject_repeats
from dataprep.surveys.options import FisheryOptions
from dataprep.tables.dates import add_from_date
from estimation.settings import SettingError
from estimation.tables import Table, unit_of
from estimation.tables.listing import lines_of

_USUAL_STRATA = ("fleet", "metier", "gear", "season", "quarter", "area")
_WEIGHTS = ("landings", "catch", "landed")


@dataclass(frozen=True, eq=False)
class Landings:
    """`rows` has year, the columns of `strata`, and landings."""

    table: Table
    rows: pd.DataFrame
    strata: list[str]
    unit: str | None


@dataclass(frozen=True, eq=False)
class Trips:
    """`rows` has year, trip, its place among the landings as `stratum` (or -1), and any `landed` weight."""

    table: Table
    rows: pd.DataFrame
    notes: list[str]


def read_landings(frame: pd.DataFrame, options: FisheryOptions) -> Landings:
    table = Table(frame, "the landings")
    refuse_several_species(table)
    strata = options.strata
    if strata is None:
        strata = tuple(name for name in _USUAL_STRATA if table.find(name))
    for name in options.by:
        if name not in strata:
            raise SettingError(("by",), f'"{name}" is not one of the strata ({", ".join(strata)}). Add it to strata.')

    rows = pd.DataFrame({"year": table.years()} | {name: labels_of(table, table.require(name)) for name in strata})
    reject_repeats(table, rows)
    column = table.require(*_WEIGHTS)
    rows["landings"] = table.amounts(column, missing=False)
    if options.years:
        rows = rows[rows["year"].between(*options.years)]
    if not rows["landings"].any():
        raise table.error("nothing was landed in the years that are wanted. Check the table, or years.", column)
    return Landings(table, rows, list(strata), unit_of(column))


def read_trips(frame: pd.DataFrame | None, fish: pd.DataFrame, landings: Landings, options: FisheryOptions) -> Trips:
    """Without a table of their own, the trips are described on the rows of their fish."""
    table = Table(fish, "the fish") if frame is None else Table(frame, "the trips")
    trip_column = table.require("trip")
    year = add_from_date(table, wanted=landings.strata)
    rows = pd.DataFrame({"year": year, "trip": labels_of(table, trip_column)})
    for name in landings.strata:
        remedy = "The landings are divided by it, so each trip needs one too."
        rows[name] = labels_of(table, table.require(name, remedy=remedy))

    notes = []
    if column := table.find(*_WEIGHTS):
        rows["landed"] = table.amounts(column, zero=False, missing=False)
    else:
        notes.append('The trips have no column "landings", so their samples are pooled without being raised to them.')
    if frame is None:
        rows = rows.drop_duplicates()
        is_repeated = np.isin(table.frame.index, rows.index[rows.duplicated(["year", "trip"])])
        problem = (
            "has another stratum or landings here than on an earlier row. Make them agree, or name the trips apart."
        )
        table.reject(is_repeated, trip_column, problem)
    else:
        table.reject_repeats(year=year, trip=rows["trip"].to_numpy())

    keys = ["year", *landings.strata]
    landed = landings.rows[landings.rows["landings"] > 0]
    rows["stratum"] = np.append(landed.index, -1)[places_in(landed[keys], rows[keys])]
    is_wanted = rows["year"].between(*(options.years or (-np.inf, np.inf)))
    is_stray = is_wanted & (rows["stratum"] < 0)
    if is_stray.any():
        where = lines_of(table, rows.index[is_stray])
        if (rows["stratum"] < 0).all():
            raise table.error(
                f"no trip is in a stratum that has landings ({where}). Label {', '.join(keys)} alike in both."
            )
        notes.append(
            f"{is_stray.sum()} of {len(rows)} trips are in no stratum with landings, and are left out ({where})."
        )
    return Trips(table, rows.filter(["year", "trip", "stratum", "landed"]).reset_index(drop=True), notes)
