"""Check a survey's table of hauls, and give each haul its catch and its effort."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dataprep.biology.hauls import Unit
from dataprep.surveys.columns import (
    find_measure,
    haul_of_each_row,
    labels_of,
    refuse_several_species,
    reject_repeats,
    require_measure,
)
from dataprep.surveys.options import SurveyOptions
from dataprep.tables.dates import add_from_date
from estimation.settings import SettingError
from estimation.tables import Table, unit_of
from estimation.tables.headings import plain_name
from estimation.tables.listing import lines_of

_EFFORTS = ("effort", "swept", "area_swept", "swept_area")
_NUMBERS = ("catch_number", "catch_numbers", "number_caught", "n_caught", "numbers", "number")
_EMPTY_CATCH = "Write 0 if the haul caught nothing, or remove the row if the haul failed."
_MOST_EFFORT = 20  # times the median, or over it


@dataclass(eq=False)
class Hauls:
    """`rows` has year, haul, catch, number, effort and any position, in the order of the table.

    The number caught is NaN where it is not known. `unit` is None until something has shown what the catch is.
    """

    table: Table
    rows: pd.DataFrame
    effort_column: str
    catch_column: str | None
    unit: Unit | None
    notes: list[str]

    @property
    def catch_unit(self) -> str:
        """In words, for a figure."""
        if self.unit == "numbers":
            return "fish"
        return unit_of(self.catch_column or "") or "units of the catch"


def read_hauls(frame: pd.DataFrame, catches: pd.DataFrame | None, options: SurveyOptions, *, has_fish: bool) -> Hauls:
    """Without any column of catches, the catch is left to be counted from the fish."""
    table = Table(frame, "the hauls")
    rows = pd.DataFrame({"year": add_from_date(table), "haul": labels_of(table, table.require("haul"))})
    reject_repeats(table, rows)

    remedy = "Add the area that each haul swept, or name its column with effort."
    effort_column = require_measure(table, *([options.effort] if options.effort else _EFFORTS), remedy=remedy)
    rows["effort"] = table.amounts(effort_column, zero=False, missing=False)
    notes = _odd_efforts(table, rows["effort"], effort_column)
    notes += _pooled_seasons(table, rows["year"], options)
    for axis in ("lat", "lon"):
        if column := find_measure(table, axis):
            rows[axis] = pd.to_numeric(table.frame[column], errors="coerce").astype(float)

    source = table if catches is None else Table(catches, "the catches")
    refuse_several_species(source)
    catch_column, number_column = _catch_columns(source, options)
    if catch_column is None:
        if catches is not None or not has_fish:
            source.require("catch", remedy="Add one, or name its column with catch.")
        notes.append("The hauls have no column of catches, so a haul's catch is the number of its fish in the table.")
        return Hauls(table, rows.assign(catch=np.nan, number=np.nan), effort_column, None, "numbers", notes)

    caught = pd.DataFrame({"catch": source.amounts(catch_column), "number": np.nan})
    source.reject(caught["catch"].isna().to_numpy(), catch_column, _EMPTY_CATCH)
    unit = _unit(catch_column, number_column, options)
    if unit == "numbers":
        caught["number"] = caught["catch"]
    elif number_column:
        caught["number"] = source.amounts(number_column)
        notes += _disagreements(source, caught)
    if catches is not None:
        caught = _for_every_haul(caught, source, rows, notes)
    caught.loc[(caught["catch"] == 0) & caught["number"].isna(), "number"] = 0.0
    return Hauls(table, rows.join(caught), effort_column, catch_column, unit, notes)


def _catch_columns(table: Table, options: SurveyOptions) -> tuple[str | None, str | None]:
    number = table.find(*_NUMBERS)
    if options.catch:
        return table.require(options.catch), number
    return table.find("catch", "catch_weight") or number, number


def _unit(catch_column: str, number_column: str | None, options: SurveyOptions) -> Unit | None:
    shown: Unit | None = None
    if catch_column == number_column:
        shown = "numbers"
    elif unit_of(catch_column) in ("thousands", "millions"):
        raise SettingError(("catch",), f'"{catch_column}" does not count single fish. Convert it, and rename it.')
    elif unit_of(catch_column) or plain_name(catch_column).endswith("weight"):
        shown = "biomass"
    if options.unit and shown and options.unit != shown:
        problem = f'"{catch_column}" holds {shown}, and not {options.unit}.'
        raise SettingError(("unit",), f"{problem} Name the column that you mean with catch.")
    if number_column and not shown:
        shown = "biomass"
    return options.unit or shown


def _for_every_haul(caught: pd.DataFrame, table: Table, hauls: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A haul with no row among the catches caught nothing."""
    rows = pd.DataFrame(index=caught.index)
    if table.find("year"):
        rows["year"] = table.years()
    haul = haul_of_each_row(table, rows, hauls, "haul")
    reject_repeats(table, rows.assign(haul=labels_of(table, table.require("haul"))))
    # Left out, such a catch would most likely turn its haul into a false zero.
    table.reject(haul < 0, table.require("haul"), "is not among the hauls. Add the haul, or remove the catch.")
    notes.append(f"{len(hauls) - len(haul)} of {len(hauls)} hauls have no row among the catches, and count as zeros.")
    notes += table.notes
    return caught.set_axis(haul).reindex(hauls.index, fill_value=0.0)


def _disagreements(table: Table, caught: pd.DataFrame) -> list[str]:
    only_weighed = (caught["catch"] > 0) & (caught["number"] == 0)
    only_counted = (caught["catch"] == 0) & (caught["number"] > 0)
    problems = {"a weight but a count of 0": only_weighed, "a count but a weight of 0": only_counted}
    return [
        f"{is_odd.sum()} hauls have {problem} ({lines_of(table, np.flatnonzero(is_odd))}). Both are used."
        for problem, is_odd in problems.items()
        if is_odd.any()
    ]


def _pooled_seasons(table: Table, years: pd.Series, options: SurveyOptions) -> list[str]:
    apart = [table.find(name) for name in options.by]
    return [
        f'Hauls of more than one "{column}" are pooled within a year. To keep them apart, set by to "{column}".'
        for column in map(table.find, ("quarter", "season", "survey"))
        if column and column not in apart and table.frame[column].groupby(years).nunique().max() > 1
    ]


def _odd_efforts(table: Table, effort: pd.Series, column: str) -> list[str]:
    is_odd = np.abs(np.log(effort / effort.median())) > np.log(_MOST_EFFORT)
    if not is_odd.any():
        return []
    return [
        f'{is_odd.sum()} hauls have an effort ("{column}") over {_MOST_EFFORT} times the median, or as far below it '
        f"({lines_of(table, np.flatnonzero(is_odd))}). They are used as they are. Check their unit."
    ]
