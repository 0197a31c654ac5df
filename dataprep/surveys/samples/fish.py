"""Check the sampled fish, and give each its haul or trip, its sex, its length bin and its weight."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dataprep.biology.fish import MAX_BINS, Fish
from dataprep.surveys.columns import haul_of_each_row, kilograms, refuse_several_species
from dataprep.surveys.options import SampleOptions
from dataprep.surveys.samples import length_units
from dataprep.surveys.samples.weights import fill_weights
from estimation.settings import SettingError, each
from estimation.tables import Table, unit_of
from estimation.tables.listing import lines_of, some_of

SEXES = ("female", "male", "unsexed")
FEMALE, MALE, UNSEXED = range(3)

_UNSEXED_CODES = {"u", "unsexed", "unknown", "i", "j", "juvenile", "0"}
_MOST_UNKNOWN = 0.5  # of the fish; more means that the tables do not belong together


@dataclass(frozen=True, eq=False)
class Samples:
    """The fish of all years. A haul here may be a trip.

    Attributes:
        fish, aged: Rows with year, haul (a place among the hauls), sex, length, bin, age, weight and count. `aged` is
            a part of `fish`, or a table apart; then its haul is negative where it is unknown.
        edges: The lower edge of each length bin; none if no fish was measured.
        sexes: Those that occur; none if the tables have no sexes.
    """

    fish: pd.DataFrame
    aged: pd.DataFrame
    aged_table: Table | None
    edges: np.ndarray
    ages: range
    sexes: list[int]
    length_unit: str | None
    weight_column: str | None
    notes: list[str]

    @property
    def weight_unit(self) -> str | None:
        return unit_of(self.weight_column or "")

    def facts(self) -> dict[str, Any]:
        counts = {"n_fish": float(self.fish["count"].sum()), "n_aged": float(self.aged["count"].sum())}
        return counts | {"length_unit": self.length_unit, "weight_unit": self.weight_unit}


def read_samples(
    fish: pd.DataFrame, aged: pd.DataFrame | None, hauls: pd.DataFrame, name: str, options: SampleOptions
) -> Samples:
    """`hauls` has the year of each haul, and its label in the column `name`."""
    fish, length_unit = length_units.in_one_unit(fish, "the fish", options.length_unit, None)
    tables = [_checked(fish, hauls, name, options, keeps_unknown=False)]
    if aged is not None:
        aged, _ = length_units.in_one_unit(aged, "the aged fish", options.length_unit, length_unit)
        tables.append(_checked(aged, hauls, name, options, keeps_unknown=True))
        _check_apart(tables[0], tables[1], options)
    weight_column = _one_unit_of_weight(tables)
    sexes = _sexes_found(tables, options)

    notes = [note for each_table in tables for note in each_table.notes]
    rows = [each_table.rows for each_table in tables]
    if options.years:
        rows = [each_rows[each_rows["year"].between(*options.years)].copy() for each_rows in rows]
    notes += fill_weights(rows, options.length_weight)
    edges = _edges(pd.concat([each_rows["length"] for each_rows in rows]), options)
    for each_rows in rows:
        each_rows["bin"] = _bins(each_rows["length"], edges, options.width)

    ages, pooling = _ages(rows[-1], options)
    is_aged = rows[-1]["age"].notna()
    aged_rows = rows[-1][is_aged].assign(age=rows[-1]["age"][is_aged].clip(ages.start, ages.stop - 1).astype(int))
    aged_table = None if aged is None else tables[-1].table
    return Samples(rows[0], aged_rows, aged_table, edges, ages, sexes, length_unit, weight_column, notes + pooling)


def _checked(
    frame: pd.DataFrame, hauls: pd.DataFrame, name: str, options: SampleOptions, *, keeps_unknown: bool
) -> Fish:
    table = Table(frame, "the aged fish" if keeps_unknown else "the fish")
    table.require(name)
    table.require("length", "age")
    refuse_several_species(table)
    present = [measure for measure in ("year", "length", "age", "weight") if table.find(measure)]
    sample = Fish(frame, *present, count=options.count, hauls=[name])
    sample.rows["haul"] = haul_of_each_row(sample.table, sample.rows, hauls, name)
    if keeps_unknown and "year" in present:
        _number_unknown_hauls(sample, name)
    else:
        _drop_unknown_hauls(sample, name)
        sample.rows["year"] = hauls["year"].to_numpy()[sample.rows["haul"]]

    sample.rows = sample.rows.reindex(columns=["year", "haul", "length", "age", "weight", "count"])
    sample.rows["sex"] = _sexes(sample, options)
    if options.length_unit is None:
        sample.doubt_outliers("age", "weight")
        length_units.set_aside_other_units(sample)
    else:
        sample.doubt_outliers("age", "length", "weight")
    is_unmeasured = sample.rows["length"].isna()
    if "length" in present and is_unmeasured.any():
        number = sample.rows["count"][is_unmeasured].sum()
        sample.remarks.append(f"{number:.10g} fish have no length, and play no part in lengths or in a key.")
    return sample


def _drop_unknown_hauls(sample: Fish, name: str) -> None:
    is_unknown = sample.rows["haul"] < 0
    if not is_unknown.any():
        return
    rows = sample.rows.index[is_unknown]
    labels = sample.table.as_typed(sample.table.require(name))[rows].fillna("").unique()
    quoted = [f'"{label}"' for label in labels]
    reason = f"their {name} is not in the table of {name}s ({some_of(quoted)}; {lines_of(sample.table, rows)})"
    share = sample.rows["count"][is_unknown].sum() / sample.rows["count"].sum()
    if share > _MOST_UNKNOWN:
        remedy = f"Name the {name}s alike in both tables, or remove those fish."
        raise sample.table.error(f"{share:.0%} of the fish cannot be used: {reason}. {remedy}")
    sample.drop(is_unknown, reason)


def _number_unknown_hauls(sample: Fish, name: str) -> None:
    """From -1 down, so that the fish of one such haul stay together."""
    rows = sample.rows
    is_unknown = rows["haul"] < 0
    labels = sample.table.as_typed(sample.table.require(name))[rows.index[is_unknown]].fillna("")
    rows.loc[is_unknown, "haul"] = -1 - pd.factorize(labels, sort=True)[0]


def _sexes(sample: Fish, options: SampleOptions) -> pd.Series | int:
    column = sample.table.find("sex")
    if column is None:
        return UNSEXED
    codes = sample.table.as_typed(column)[sample.rows.index]
    meanings = {str(code).lower(): FEMALE for code in options.female}
    for code in options.male:
        if meanings.setdefault(str(code).lower(), MALE) != MALE:
            raise SettingError(("male",), f'"{code}" is a code for females too. Remove one.')
    found = codes.dropna().unique()
    strangers = [code for code in found if code.lower() not in {*meanings, *_UNSEXED_CODES}]
    if strangers:
        sample.doubts.append(
            f"{sample.rows['count'][codes.isin(strangers)].sum():.10g} fish count as unsexed, since their sex is "
            f"{some_of(sorted(strangers))}. If these are females or males, list their codes with female and male."
        )
    return codes.map({code: meanings.get(code.lower(), UNSEXED) for code in found}).fillna(UNSEXED).astype(int)


def _sexes_found(tables: list[Fish], options: SampleOptions) -> list[int]:
    found = set()
    if any(sample.table.find("sex") for sample in tables):
        found = {int(sex) for sample in tables for sex in sample.rows["sex"].unique()}
    if options.by_sex and not {FEMALE, MALE} <= found:
        raise SettingError(("by_sex",), "this needs both females and males. List their codes with female and male.")
    return sorted(found)


def _check_apart(measured: Fish, aged: Fish, options: SampleOptions) -> None:
    aged.table.require("age")
    if measured.rows["age"].notna().any():
        measured.remarks.append("The ages of the measured fish are not used, since the aged fish have their own table.")
    if (is_unaged := aged.rows["age"].isna()).any():
        aged.remarks.append(f"{aged.rows['count'][is_unaged].sum():.10g} of the aged fish have no age.")
    if options.length_unit is None:
        length_units.refuse_tables_apart(measured, aged)


def _one_unit_of_weight(tables: list[Fish]) -> str | None:
    """Convert the weights to the unit of the first table that has any, and return that column's heading."""
    columns = [(sample, column) for sample in tables if (column := sample.table.find("weight"))]
    if not columns:
        return None
    wanted = kilograms(columns[0][1])
    for sample, column in columns[1:]:
        if wanted and (own := kilograms(column)):
            sample.rows["weight"] *= own / wanted
    return columns[0][1]


def _edges(lengths: pd.Series, options: SampleOptions) -> np.ndarray:
    if lengths.isna().all():
        return np.zeros(0)
    width = options.width
    first, last = options.lengths or (width * np.floor(each / width + 1e-9) for each in (lengths.min(), lengths.max()))
    count = round((last - first) / width) + 1
    if count > MAX_BINS:
        problem = f"lengths from {first:g} to {last:g} make over {MAX_BINS} bins that are {width:g} wide."
        raise SettingError(("width",), f"{problem} Give a larger one.")
    return np.round(first + width * np.arange(count), 9)


def _bins(lengths: pd.Series, edges: np.ndarray, width: float) -> np.ndarray:
    """The end bins are open, and -1 means not measured. If no fish was measured, all share one bin."""
    if not edges.size:
        return np.zeros(len(lengths), dtype=int)
    bins = np.floor((lengths - edges[0]) / width + 1e-9).clip(0, edges.size - 1)
    return bins.fillna(-1).to_numpy(dtype=int)


def _ages(rows: pd.DataFrame, options: SampleOptions) -> tuple[range, list[str]]:
    age = rows["age"]
    if age.isna().all():
        return range(0), []
    ages = each(options.ages or (int(age.min()), int(age.max())))
    if not (is_younger := age < ages[0]).any():
        return ages, []
    note = (
        f"{rows['count'][is_younger].sum():.10g} aged fish are younger than {ages[0]}, and count as that age. "
        "To keep them apart, start ages lower."
    )
    return ages, [note]
