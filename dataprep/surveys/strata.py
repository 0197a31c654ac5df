"""Read a survey's strata, and put each haul in its stratum: by name, or by ranges of depth or any other column."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dataprep.surveys.columns import (
    find_measure,
    labels_of,
    reject_repeats,
    require_measure,
    spelled_as,
    square_kilometres,
)
from dataprep.surveys.hauls import Hauls
from dataprep.surveys.options import SurveyOptions
from estimation.tables import Table
from estimation.tables.headings import plain_name
from estimation.tables.listing import lines_of, some_of

_LIMITS = {
    "from": re.compile(r"(.+)_(?:from|min)|min_(.+)"),
    "to": re.compile(r"(.+)_(?:to|max)|max_(.+)"),
}


@dataclass(frozen=True, eq=False)
class Strata:
    """A survey's design.

    Attributes:
        rows: Each stratum's name and area, with any year or column of `by` that it is confined to.
        placed: A row for each haul that lies in a stratum: the places of the two, and the year and columns of `by`.
        effort_to_area: What turns a haul's effort into the unit of the strata's areas.
    """

    rows: pd.DataFrame
    placed: pd.DataFrame
    effort_to_area: float
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Range:
    """from <= value < to, for each stratum, and each haul's value."""

    lower: np.ndarray
    upper: np.ndarray
    of_hauls: np.ndarray


def read_strata(frame: pd.DataFrame | None, hauls: Hauls, options: SurveyOptions) -> Strata:
    if frame is None:
        return _one_stratum(hauls, options)
    table = Table(frame, "the strata")
    area_column = require_measure(table, "area", remedy="Add each stratum's area, in the unit of the area swept.")
    own = _groups_of_strata(table, area_column, options)
    of_hauls = _groups_of_hauls(hauls, options, optional=list(own.columns))
    shared = [name for name in own.columns if name in of_hauls]
    for name in set(shared) - {"year"}:
        own[name] = spelled_as(own[name], of_hauls[name])

    rows = own.assign(stratum=labels_of(table, table.require(options.stratum)))
    reject_repeats(table, rows)
    rows["stratum_area"] = table.amounts(area_column, zero=False, missing=False)

    notes = []
    if ranges := _ranges(table, hauls, options):
        _refuse_overlaps(table, rows, list(own.columns), ranges)
        pairs = _by_ranges(rows, of_hauls, shared, ranges)
        if column := hauls.table.find(options.stratum):
            notes.append(f'The strata are ranges, so the hauls\' own column "{column}" is not used.')
    else:
        pairs = _by_name(rows, of_hauls, shared, hauls, options)
    notes += _unplaced(hauls, pairs, table, options, by_name=not ranges)

    placed = pairs.join(of_hauls, on="haul_row").join(own.drop(columns=shared), on="stratum_row")
    return Strata(rows, placed, _effort_to_area(hauls.effort_column, area_column, notes), [*table.notes, *notes])


def _one_stratum(hauls: Hauls, options: SurveyOptions) -> Strata:
    groups = _groups_of_hauls(hauls, options, optional=[])
    placed = groups.assign(haul_row=groups.index, stratum_row=0)
    note = "No strata were given, so the index is the plain mean catch for each unit of effort, and not a total."
    return Strata(pd.DataFrame({"stratum": ["all"], "stratum_area": 1.0}), placed, 1.0, [note])


def _groups_of_strata(table: Table, area_column: str, options: SurveyOptions) -> pd.DataFrame:
    groups = pd.DataFrame(index=table.frame.index)
    if table.find("year"):
        groups["year"] = table.years()
    for name in options.by:
        column = table.find(name)
        if column not in (None, area_column):
            groups[name] = labels_of(table, str(column))
    return groups


def _groups_of_hauls(hauls: Hauls, options: SurveyOptions, optional: list[str]) -> pd.DataFrame:
    groups = hauls.rows[["year"]].copy()
    for name in options.by:
        if name not in optional or hauls.table.find(name):
            groups[name] = labels_of(hauls.table, hauls.table.require(name))
    return groups


def _ranges(table: Table, hauls: Hauls, options: SurveyOptions) -> list[Range]:
    """From columns such as depth_from and depth_to. An empty cell leaves that end open."""
    columns: dict[str, dict[str, str]] = {}
    for heading in table.frame.columns:
        for end, pattern in _LIMITS.items():
            if found := pattern.fullmatch(plain_name(heading)):
                columns.setdefault(found[1] or found[2], {})[end] = heading

    absent = [name for name in columns if not find_measure(hauls.table, name)]
    if absent and hauls.table.find(options.stratum):
        table.note(f'the hauls have no "{absent[0]}", so they are placed by the strata that they name.', warn=False)
        return []

    ranges = []
    for name, ends in columns.items():
        column = require_measure(hauls.table, name, remedy=f"The strata are ranges of {name}, so add it.")
        if len(ends) == 1:
            raise table.error(f"a range needs both ends. Head them {name}_from and {name}_to.", *ends.values())
        lower = np.nan_to_num(table.numbers(ends["from"], missing=True), nan=-np.inf)
        upper = np.nan_to_num(table.numbers(ends["to"], missing=True), nan=np.inf)
        table.reject(upper <= lower, ends["to"], f'is not above "{ends["from"]}". Give the lower limit first.')
        ranges.append(Range(lower, upper, hauls.table.numbers(column, missing=True)))
    return ranges


def _refuse_overlaps(table: Table, rows: pd.DataFrame, groups: list[str], ranges: list[Range]) -> None:
    """Their common ground would be counted twice, whether or not a haul lies in it."""
    design = rows.groupby(groups).ngroup().to_numpy() if groups else np.zeros(len(rows))
    pairs: list[tuple[int, int]] = []
    for first in range(len(rows)):
        overlaps = design == design[first]
        overlaps[: first + 1] = False
        for each in ranges:
            overlaps &= (each.lower < each.upper[first]) & (each.lower[first] < each.upper)
        pairs += [(first, int(second)) for second in np.flatnonzero(overlaps)]
    if pairs:
        names = " and ".join(f'"{name}"' for name in rows["stratum"].iloc[list(pairs[0])])
        raise table.error(
            f"{len(pairs)} pairs of strata overlap, such as {names} ({lines_of(table, np.array(pairs[0]))}). "
            "Correct their limits; or if the table holds several designs, name the column that parts them with by."
        )


def _by_ranges(rows: pd.DataFrame, of_hauls: pd.DataFrame, shared: list[str], ranges: list[Range]) -> pd.DataFrame:
    every_haul = np.arange(len(of_hauls))
    groups = {name: pd.factorize(pd.concat([rows[name], of_hauls[name]]))[0] for name in shared}
    pairs = []
    for stratum in range(len(rows)):
        inside = every_haul
        for codes in groups.values():  # the strata's, and then the hauls'
            inside = inside[codes[len(rows) + inside] == codes[stratum]]
        for each in ranges:
            values = each.of_hauls[inside]
            inside = inside[(each.lower[stratum] <= values) & (values < each.upper[stratum])]
        pairs.append(np.c_[inside, np.full(inside.size, stratum)])
    return pd.DataFrame(np.concatenate(pairs), columns=["haul_row", "stratum_row"])


def _by_name(
    rows: pd.DataFrame, of_hauls: pd.DataFrame, shared: list[str], hauls: Hauls, options: SurveyOptions
) -> pd.DataFrame:
    remedy = "Add one, or give the strata ranges such as depth_from and depth_to."
    named = hauls.table.as_typed(hauls.table.require(options.stratum, remedy=remedy))
    of_hauls = of_hauls[shared].assign(stratum=spelled_as(named, rows["stratum"]).astype(object))
    of_strata = rows[[*shared, "stratum"]].astype({"stratum": object})
    pairs = of_hauls.reset_index(names="haul_row").merge(of_strata.reset_index(names="stratum_row"))
    return pairs[["haul_row", "stratum_row"]]


def _unplaced(hauls: Hauls, pairs: pd.DataFrame, strata: Table, options: SurveyOptions, *, by_name: bool) -> list[str]:
    outside = np.setdiff1d(hauls.rows.index, pairs["haul_row"])
    if not outside.size:
        return []
    where = lines_of(hauls.table, outside)
    if by_name:
        names = hauls.table.as_typed(hauls.table.require(options.stratum))[outside].fillna("").unique()
        where += "; they name " + some_of([f'"{name}"' for name in names])
    if pairs.empty:
        raise strata.error(f"no haul lies in any stratum ({where}). Check the strata's names, or their limits.")
    note = f"{outside.size} of {len(hauls.rows)} hauls lie in no stratum, and are left out with their fish ({where})."
    if (total := hauls.rows["catch"].sum()) > 0:
        note += f" They hold {hauls.rows['catch'][outside].sum() / total:.1%} of the catch."
    return [note]


def _effort_to_area(effort_column: str, area_column: str, notes: list[str]) -> float:
    swept, whole = square_kilometres(effort_column), square_kilometres(area_column)
    if swept and whole:
        return swept / whole
    if swept or whole:
        notes.append(
            f'"{effort_column}" and "{area_column}" are taken to be in one unit. If not, the index is relative.'
        )
    return 1.0
