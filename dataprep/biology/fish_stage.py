"""The stage [fish_data.NAME]: keys, compositions, mean sizes and maturity by year, from a table of fish."""

from typing import Any, Literal, Self

import pandas as pd

from dataprep.biology import strata
from dataprep.biology.charts import bubbles, mean_sizes, ridges
from dataprep.biology.compositions import age_composition, age_length_key, length_composition
from dataprep.biology.curves import samples
from dataprep.biology.curves.samples import MATURE, Outcome
from dataprep.biology.divisions import SEXES
from dataprep.biology.fish import fish_until
from dataprep.biology.options import FishDataOptions
from dataprep.biology.sizes import size_at_age
from dataprep.tables.dates import add_from_date
from estimation.errors import quietly
from estimation.report.sections import Chart
from estimation.results.displayable import Summary
from estimation.results.saved.archive import State
from estimation.results.tabulation import Records, Tabulation, records_of, restore_tabulation
from estimation.settings import SettingError, each
from estimation.tables import Table, unit_of

_SIZES: tuple[Literal["weight", "length"], ...] = ("weight", "length")


class FishData(Tabulation):
    """It has whichever tables the fish allow."""

    _kind = "fish"

    def summary(self) -> Summary:
        sizes = pd.DataFrame({"table": list(self._tables), "rows": list(map(len, self._tables.values()))})
        return Summary(f"{self.title}: {len(self._records.tables['fish']):,} rows of fish.", self.warnings, sizes)

    def charts(self) -> list[Chart]:
        tables = self._tables
        by = [name for name in self._records.options.get("by", ()) if name.lower() != "sex"]
        charts = []
        if "age_composition" in tables:
            charts.append(bubbles(tables["age_composition"], by))
        if "length_composition" in tables:
            charts.append(ridges(tables["length_composition"], by, self._facts["length_unit"]))
        for size in _SIZES:
            if f"{size}_at_age" in tables:
                charts.append(mean_sizes(tables[f"{size}_at_age"], size, by, self._facts[f"{size}_unit"]))
        return charts

    @classmethod
    def _from_records(cls, records: Records) -> Self:
        options = FishDataOptions.parse(records.options)
        fish = Table(records.tables["fish"], "the fish")
        fish.require("length")
        notes: list[str] = []
        with quietly():  # each table keeps its notes, and they repeat each other
            tables = _compositions(fish, records.tables.get("catches"), options, notes)
            if fish.find("age"):
                tables |= _at_age(fish, options)
        if not tables:
            fish.require("age", "haul", remedy="Add ages for a key, or hauls for a composition.")
        for table in tables.values():
            notes += table.attrs.pop("notes", [])
            table.attrs.clear()
        facts = {f"{size}_unit": unit_of(fish.find(size) or "") for size in _SIZES}
        return cls("Fish samples", records, tables, facts, list(dict.fromkeys(notes)))

    def _offered(self) -> dict[str, pd.DataFrame]:
        tables = self._tables
        offered = {name: table for name, table in tables.items() if name.endswith("_composition")}
        if "age_length_key" in tables:
            seen = tables["age_length_key"].query("n_aged > 0")
            offered["age_at_length"] = seen.rename(columns={"n_aged": "sample_size"})
        for size in _SIZES:
            if (means := tables.get(f"{size}_at_age")) is not None:
                # One fish shows no spread. The smoother fills that error in from the years that it is given.
                offered[size] = means.assign(cv=means["cv"].where(means["n_aged"] > 1)).drop(columns="n_aged")
        if "maturity_at_age" in tables:
            offered["maturity"] = tables["maturity_at_age"]
        return offered

    def _until(self, last: int) -> Self:
        records = self._records
        tables = {name: table.iloc[:0] for name, table in self._tables.items()}
        if min(table["year"].min() for table in self._tables.values()) <= last:
            earlier = {**records.tables, "fish": fish_until(records.tables["fish"], last)}
            tables |= self._from_records(Records(earlier, records.options)).tables()
        return type(self)(self.title, records, tables, self._facts, [])


def work_up_fish(fish: pd.DataFrame, options: FishDataOptions) -> FishData:
    return FishData._from_records(records_of({"fish": fish, "catches": options.catches}, options, FishDataOptions))


def restore(state: State) -> FishData:
    return restore_tabulation(FishData, state)


def _compositions(
    fish: Table, catches: pd.DataFrame | None, options: FishDataOptions, notes: list[str]
) -> dict[str, pd.DataFrame]:
    haul = list(options.haul or filter(None, [fish.find("haul", "trip")]))
    options.refuse("unit", catches is None, "there is no table of catches")
    if not haul:
        if catches is not None:
            raise SettingError(("haul",), "this is required with catches. Name the column of hauls or trips.")
        notes.append('The fish have no column "haul" or "trip", so there are no compositions. Name theirs with haul.')
        return {}
    catch = None if catches is None else _catch_by_haul(Table(catches, "the catches"), haul)
    common: dict[str, Any] = {"haul": haul, "catch": catch, "unit": options.unit, **_binning(options)}
    tables = {"length_composition": length_composition(fish.labelled(), **common)}
    if fish.find("age"):
        ages = age_composition(fish.labelled(), plus_group=_plus_group(options), **common)
        tables["age_composition"] = _over_ages(ages, options)
    return tables


def _catch_by_haul(catches: Table, haul: list[str]) -> pd.Series:
    labels = {name: catches.as_typed(catches.require(name)) for name in haul if name.lower() != "year"}
    if catches.find("year"):
        labels = {"year": pd.Series(catches.years()), **labels}
    catches.reject_repeats(**{name: each_label.to_numpy() for name, each_label in labels.items()})
    table = pd.DataFrame(labels).assign(catch=catches.amounts(catches.require("catch", "landings")))
    return table.set_index(list(labels))["catch"]


def _at_age(fish: Table, options: FishDataOptions) -> dict[str, pd.DataFrame]:
    """The key is of the aged fish as they were sampled, which is what a likelihood of ages at length takes."""
    common = {"plus_group": _plus_group(options), **_binning(options)}
    tables = {"age_length_key": _over_ages(age_length_key(fish.labelled(), **common), options)}
    for size in _SIZES:
        if fish.find(size):
            tables[f"{size}_at_age"] = size_at_age(fish.labelled(), measure=size, **common)
    if fish.find(options.column) or {"column", "mature", "immature"} & options.model_fields_set:
        tables["maturity_at_age"] = _maturity(fish, options)
    return tables


def _binning(options: FishDataOptions) -> dict[str, Any]:
    return {"width": options.width, "count": options.count, "by": options.by}


def _plus_group(options: FishDataOptions) -> int | None:
    return options.ages[1] if options.ages else None


def _over_ages(table: pd.DataFrame, options: FishDataOptions) -> pd.DataFrame:
    """Proportions with a row for each of the wanted ages. Younger fish count as the first."""
    if options.ages is None:
        return table
    notes = list(table.attrs["notes"])
    first = options.ages[0]
    if table["proportion"][table["age"] < first].any():
        notes.append(
            f"Fish younger than {first} count as that age in proportions. To keep them apart, start ages lower."
        )
    others = list(table.columns.drop(["age", "proportion"]))
    wide = table.assign(age=table["age"].clip(lower=first)).pivot_table("proportion", others, "age", "sum")
    wide = wide.reindex(columns=pd.Index(each(options.ages), name="age"), fill_value=0.0)
    complete = wide.melt(value_name="proportion", ignore_index=False).reset_index()[list(table.columns)]
    complete = complete.sort_values([*others, "age"], ignore_index=True)
    complete.attrs["notes"] = notes
    return complete


def _maturity(fish: Table, options: FishDataOptions) -> pd.DataFrame:
    """The proportion mature, corrected for length-stratified ageing, and the number n of fish that were staged."""
    outcome = Outcome(MATURE, options.column, options.mature, options.immature)
    sample = samples.ogive(fish.labelled(), "age", outcome, options.width, options.count).sample
    rows = sample.rows
    rows["year"] = add_from_date(fish)[rows.index]
    rows["age"] = (rows["age"] // 1).clip(upper=_plus_group(options)).astype(int)
    rows["numbers"] = strata.stands_for(rows) if "stratum" in rows else rows["count"]
    rows["mature"] = rows["numbers"] * rows[MATURE]
    for name in options.by:
        rows[name] = fish.as_typed(fish.require(name))
        if name.lower() == "sex":
            rows[name] = rows[name].str.lower().map(SEXES)
    sample.require(*options.by)
    sums = sample.rows.groupby(["year", *options.by, "age"])[["mature", "numbers", "count"]].sum()
    table = pd.DataFrame({"maturity": sums["mature"] / sums["numbers"], "n": sums["count"]}).reset_index()
    table.attrs["notes"] = [note for note in sample.notes if not note.startswith("The curve")]
    return table
