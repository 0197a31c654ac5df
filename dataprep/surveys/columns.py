"""Take labels and measures from the tables of a survey or a fishery, and match them from one table to another."""

import numpy as np
import pandas as pd

from estimation.tables import Table, unit_of
from estimation.tables.headings import plain_name
from estimation.tables.listing import some_of

_SQUARE_KILOMETRES = {"km2": 1.0, "m2": 1e-6, "ha": 0.01, "nm2": 1.852**2, "nmi2": 1.852**2}
_KILOGRAMS = {"g": 1e-3, "kg": 1.0, "lb": 0.45359237, "t": 1e3, "mt": 1e3, "tonnes": 1e3}
_OTHER_NAMES = {"lat": ["latitude"], "latitude": ["lat"], "lon": ["longitude", "long"], "longitude": ["lon", "long"]}
_OTHER_UNITS = ("m", "fm", "fathoms", "dd", "deg", "hours", "h", "min")


def find_measure(table: Table, *names: str) -> str | None:
    """As `Table.find`, with the units of areas and depths too, as in swept_km2 and depth_m."""
    headings = {plain_name(heading).replace("²", "2"): heading for heading in table.frame.columns}
    for name in names:
        for spelling in (plain_name(name), *_OTHER_NAMES.get(plain_name(name), ())):
            if column := table.find(spelling):
                return column
            with_units = (f"{spelling}_{unit}" for unit in (*_SQUARE_KILOMETRES, *_OTHER_UNITS))
            found = [headings[each] for each in with_units if each in headings]
            if len(found) > 1:
                raise table.error(f'both "{found[0]}" and "{found[1]}" could be the column "{name}". Rename one.')
            if found:
                return found[0]
    return None


def require_measure(table: Table, *names: str, remedy: str = "Add or rename one.") -> str:
    return find_measure(table, *names) or table.require(*names, remedy=remedy)


def square_kilometres(column: str) -> float | None:
    """The size of the unit of area that a heading ends with, if it ends with one."""
    return _SQUARE_KILOMETRES.get(plain_name(column).replace("²", "2").rpartition("_")[2])


def kilograms(column: str | None) -> float | None:
    """Likewise for a unit of weight."""
    return _KILOGRAMS.get(unit_of(column or "") or "")


def labels_of(table: Table, column: str) -> pd.Series:
    """As they were typed. None may be empty."""
    labels = table.as_typed(column)
    table.reject(labels.isna().to_numpy(), column, "Fill it in, or remove the row.")
    return labels


def spelled_as(labels: pd.Series, known: pd.Series) -> pd.Series:
    """The labels in the spelling of another table, where one of the two has lost its zeros: 007 is 7."""
    listed = pd.Series(known.dropna().unique())
    strangers = pd.Series(labels[~labels.isin(listed)].dropna().unique())
    if strangers.empty:
        return labels
    unclaimed = listed[~listed.isin(labels.unique())]
    spellings = _by_number(unclaimed)
    respelled = {label: spellings[number] for number, label in _by_number(strangers).items() if number in spellings}
    return labels.map(respelled).astype(object).fillna(labels)


def _by_number(labels: pd.Series) -> dict[str, str]:
    """Each whole number that is spelled in one way only."""
    digits = labels[labels.astype(str).str.fullmatch(r"\d+")].astype(str)
    numbers = digits.str.lstrip("0")
    is_alone = ~numbers.duplicated(keep=False)
    return dict(zip(numbers[is_alone], digits[is_alone], strict=True))


def places_in(listed: pd.DataFrame, wanted: pd.DataFrame) -> np.ndarray:
    """For each wanted row, the place of the listed row that has its labels, or -1."""
    wanted = pd.DataFrame({name: _like(wanted[name], listed[name]) for name in listed})
    return pd.MultiIndex.from_frame(listed).get_indexer(pd.MultiIndex.from_frame(wanted))


def _like(labels: pd.Series, known: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(known):
        return labels
    return spelled_as(labels, known)


def sorted_labels(labels: pd.Series) -> pd.Series:
    """A key for sorting that puts 9 before 10."""
    numbers = pd.to_numeric(labels, errors="coerce")
    return labels if numbers.isna().any() else numbers


def refuse_several_species(table: Table) -> None:
    column = table.find("species")
    if column and table.frame[column].nunique() > 1:
        found = some_of([str(name) for name in table.frame[column].dropna().unique()])
        raise table.error(f"there are several ({found}). Keep the rows of one; or to pool them, remove it.", column)


def haul_of_each_row(table: Table, rows: pd.DataFrame, listed: pd.DataFrame, name: str) -> np.ndarray:
    """The place in `listed` of the haul or trip of each row of another table, or -1. `rows` may have their years."""
    wanted = pd.DataFrame({name: table.as_typed(table.require(name))[rows.index]})
    if "year" in rows:
        return places_in(listed[["year", name]], wanted.assign(year=rows["year"]))
    if not listed[name].is_unique:
        repeated = listed[name][listed[name].duplicated()].iloc[0]
        table.require("year", remedy=f"Add it, since there is a {name} {repeated} in more than one year.")
    return places_in(listed[[name]], wanted)


def reject_repeats(table: Table, keys: pd.DataFrame) -> None:
    table.reject_repeats(**{name: keys[name].to_numpy() for name in keys.columns})
