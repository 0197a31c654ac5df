"""Bring lengths to one unit, and find those that are in another without saying so."""

import numpy as np
import pandas as pd

from dataprep.biology.fish import Fish, named_cells
from dataprep.biology.tallies import quantile
from estimation.tables import Table, runs, unit_of

_CENTIMETRES = {"cm": 1.0, "mm": 0.1}
_MOST_LEFT_OUT = 0.02  # of the fish
_APART = 5.0  # the ratio of two sets' long fish that only another unit explains
_ENOUGH_FISH = 30
_REMEDY = 'Convert them, or add a column "length_unit" that says cm or mm. If they are right, set length_unit.'


def in_one_unit(
    frame: pd.DataFrame, name: str, stated: str | None, wanted: str | None
) -> tuple[pd.DataFrame, str | None]:
    """The fish, with their lengths in the `wanted` unit or else in their own; and that unit, if anything names it."""
    table = Table(frame, name)
    column = table.find("length")
    if column is None:
        return frame, None
    own = unit_of(column) if unit_of(column) in _CENTIMETRES else None
    if own and stated and own != stated and not wanted:
        raise table.error(f"this is in {own}, but length_unit is {stated}. Correct one of them.", column)
    own = own or stated

    if unit_column := table.find("length_unit", "length_units"):
        units = table.as_typed(unit_column).str.lower()
        centimetres = units.map(_CENTIMETRES).to_numpy(dtype=float)
        is_measured = table.frame[column].notna().to_numpy()
        table.reject(np.isnan(centimetres) & is_measured, unit_column, "Write cm or mm.")
        unit = wanted or own or "cm"
    elif own and wanted and own != wanted:
        centimetres, unit = np.array(_CENTIMETRES[own]), wanted
    else:
        return frame, own
    converted = table.labelled()
    converted[column] = np.round(table.amounts(column) * centimetres / _CENTIMETRES[unit], 9)
    return converted, unit


def set_aside_other_units(sample: Fish) -> None:
    """A few such lengths count as not measured. More would change the result, and are refused."""
    _refuse_years_apart(sample)
    rows = sample.rows
    is_suspect = sample.has_suspect_length()
    if not is_suspect.any():
        return
    number = rows["count"][is_suspect].sum()
    total = rows["count"][rows["length"].notna()].sum()
    problem = (
        f"{number:.10g} of {total:.10g} fish have a length far from the others, perhaps a code or in another unit: "
        f"{named_cells(sample.table, rows['length'][is_suspect])}."
    )
    if number > max(_MOST_LEFT_OUT * total, 1):
        raise sample.table.error(f"{problem} {_REMEDY}")
    sample.doubts.append(f"{problem} They count as not measured. {_REMEDY}")
    rows.loc[is_suspect, "length"] = np.nan


def refuse_tables_apart(measured: Fish, aged: Fish) -> None:
    of_measured, of_aged = _long_fish(measured.rows), _long_fish(aged.rows)
    if max(of_measured / of_aged, of_aged / of_measured) > _APART:
        raise aged.table.error(
            f"the long fish are about {of_aged:g} here, but {of_measured:g} among the measured fish, so the two seem "
            "to be in different units. Head each column length_cm or length_mm."
        )


def _refuse_years_apart(sample: Fish) -> None:
    """A change of unit between years leaves no gap, if small fish in millimetres are as long as large ones in cm."""
    years = sample.rows["year"]
    long_fish = pd.Series({year: _long_fish(rows) for year, rows in sample.rows.groupby(years)}, dtype=float).dropna()
    if long_fish.max() > _APART * long_fish.min():
        is_longer = long_fish > np.sqrt(long_fish.max() * long_fish.min())
        number = sample.rows["count"][years.isin(long_fish.index[is_longer])].sum()
        raise sample.table.error(
            f"the {number:.10g} fish of {runs(long_fish.index[is_longer])} reach a length of "
            f"{long_fish[is_longer].median():g}, and those of other years {long_fish[~is_longer].median():g}, so their "
            f"unit seems to differ. {_REMEDY}"
        )


def _long_fish(rows: pd.DataFrame) -> float:
    """The 90th percentile of the lengths that occur, so that a swarm of recruits does not lower it."""
    rows = rows.dropna(subset="length")
    if rows["count"].sum() < _ENOUGH_FISH:
        return np.nan
    lengths = rows["length"].unique()
    return quantile(lengths, np.ones(lengths.size), 0.9)
