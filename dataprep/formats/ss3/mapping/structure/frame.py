"""The frame of a Stock Synthesis model: its years, ages, seasons and areas, and when its recruits settle."""

from typing import NamedTuple

import numpy as np

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.context import Context
from dataprep.formats.ss3.mapping.refusals import refusal
from estimation.population.calendar import Calendar
from estimation.stock.schema.seasons import time_of_month

GROWTH_PATTERNS = refusal("Structure", "several growth patterns")
SHORT_YEARS = refusal("Structure", 'a "year" of less than 12 months, which treats seasons as years')

POPE = 1
# Seasons that sum to fewer months than this are a step of their own length. Any others are scaled to a year.
_WHOLE_YEAR = 11.9
_POOLED_F = 4
_MEAN_F = 5


class Settling(NamedTuple):
    """`lag` is 1 where fish that are spawned in one year settle at age 0 in the next, and otherwise 0."""

    month: float
    age: int
    lag: int


def frame(conversion: Context) -> Section:
    """The stock's years, ages, seasons and areas, its catch equation, and the ages of its mean F."""
    data = conversion.data
    _refuse_other_divisions(conversion)
    settings: Section = {"years": [data.first_year, data.last_year], "ages": [0, data.oldest_age]}
    if data.seasons > 1:
        settings["seasons"] = {"months": (12 * np.array(calendar_of(conversion).durations)).round(10).tolist()}
    if data.areas > 1:
        settings["areas"] = [area_name(area) for area in range(1, data.areas + 1)]
    if conversion.control.fishing.method == POPE:
        settings["catch_equation"] = "pope"
    f_units = conversion.starter.reporting.f_units
    if f_units in (_POOLED_F, _MEAN_F):
        settings["fbar_ages"] = reported_f_ages(conversion)
    if f_units == _POOLED_F:
        settings["fbar_weighting"] = "numbers"
    if last_data_year(conversion) < data.last_year:
        conversion.note(
            f"The run is a retrospective: of the data after {last_data_year(conversion)}, only catches count."
        )
    return settings


def calendar_of(conversion: Context) -> Calendar:
    months = conversion.data.season_months
    return Calendar(tuple(months / months.sum()), tuple(range(1, len(months) + 1)))


def area_name(area: int) -> str:
    return f"area_{area}"


def area_of(conversion: Context, fleet: int) -> Section:
    area = conversion.data.fleets[fleet].area
    if conversion.data.areas == 1:
        return {}
    return {"area": area_name(area)}


def last_data_year(conversion: Context) -> int:
    """Later observations are not fitted. Later catches are still taken."""
    return conversion.data.last_year + min(conversion.starter.retrospective, 0)


def reported_f_ages(conversion: Context) -> list[int]:
    """The first and last age of F as Z - M. An age among the last two, or below 0, becomes the one before those two."""
    reporting = conversion.starter.reporting
    oldest = conversion.data.oldest_age
    if reporting.f_units not in (_POOLED_F, _MEAN_F):
        return [oldest // 2, oldest // 2]
    return sorted(age if 0 <= age <= oldest - 2 else oldest - 2 for age in reporting.f_ages)


def pools_f_ages(conversion: Context) -> bool:
    return conversion.starter.reporting.f_units != _MEAN_F


def settlements_of(conversion: Context) -> list[Settling]:
    """Each distinct time, in the file's order."""
    times = conversion.control.structure.settlements[["month", "age"]].drop_duplicates().to_numpy().tolist()
    spawning_month = conversion.data.spawning_month
    settlings = [Settling(float(month), int(age), lag=int(month < spawning_month and age == 0)) for month, age in times]
    return settlings or [Settling(month=1.0, age=0, lag=0)]


def settlement_of(conversion: Context) -> Settling:
    """The first in the file."""
    return settlements_of(conversion)[0]


def season_of(conversion: Context, month: float) -> int:
    """Counted from 1."""
    return calendar_of(conversion).moment(time_of_month(month)).season + 1


def _refuse_other_divisions(conversion: Context) -> None:
    structure = conversion.control.structure
    if conversion.data.season_months.sum() < _WHOLE_YEAR:
        conversion.refuse(SHORT_YEARS, "The months in each season")
    if structure.growth_patterns > 1:
        conversion.refuse(GROWTH_PATTERNS, "N_Growth_Patterns")
