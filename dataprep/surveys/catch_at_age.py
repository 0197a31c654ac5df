"""A fishery's catch at age: the entry point, and its result."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import pandas as pd

from dataprep.surveys.charts import totals
from dataprep.surveys.fishery import Fishery
from dataprep.surveys.landings import read_landings, read_trips
from dataprep.surveys.options import FisheryOptions
from dataprep.surveys.result import RaisedSamples
from dataprep.surveys.samples.fish import read_samples
from estimation.report.sections import Chart
from estimation.results.displayable import Summary
from estimation.results.saved.archive import State
from estimation.results.tabulation import Records, records_of, restore_tabulation

_TABLES = ("landings", "fish", "trips")
_SHOWN = ("landings", "trips", "borrowed_share", "number", "number_se", "sum_of_products")
_GRAMS = {"g": 1, "kg": 1_000, "t": 1_000_000, "mt": 1_000_000, "tonnes": 1_000_000}
_MULTIPLES = {1: "single fish", 1_000: "thousands", 1_000_000: "millions"}


def raise_to_landings(
    landings: pd.DataFrame,
    fish: pd.DataFrame,
    trips: pd.DataFrame | None = None,
    *,
    strata: str | Sequence[str] | None = None,
    min_trips: int = 1,
    by: str | Sequence[str] = (),
    years: tuple[int, int] | None = None,
    ages: tuple[int, int] | None = None,
    lengths: tuple[float, float] | None = None,
    width: float = 1.0,
    fill_key: bool = True,
    by_sex: bool = False,
    female: Sequence[str | int] = ("f", "female"),
    male: Sequence[str | int] = ("m", "male"),
    count: str | Literal[False] | None = None,
    length_unit: Literal["cm", "mm"] | None = None,
    length_weight: tuple[float, float] | None = None,
    bootstrap: int = 500,
    seed: int = 0,
) -> "FisherySamples":
    """Raise the fish that were sampled from a fishery's trips to its catch at age and mean weight at age.

    Parameters
    ----------
    landings
        A row for each year and stratum, with the weight that was landed as landings.
    fish
        A row for each sampled fish, or a tally: trip, and whichever of length, age, sex and weight are known.
    trips
        A row for each sampled trip: year or date, trip, its stratum's labels, and the weight of its landings.
        Without this table, those columns stand in `fish`.
    strata
        The columns that divide the landings, the most important first. By default, whichever they have of fleet,
        metier, gear, season, quarter and area. An unsampled stratum borrows from those that differ only in the last.
    min_trips
        A stratum with fewer sampled trips borrows.
    by
        Those of `strata` that the results are divided by.
    years, ages, lengths, width, fill_key, by_sex, female, male, count, length_unit, length_weight
        As for `survey_index`.
    bootstrap, seed
        The number of resamples of trips within strata, and the seed that draws them.

    Returns
    -------
    FisherySamples
        Numbers are landings over a fish's weight, so tonnes and kilograms give thousands. A stock can take the result
        as a fleet's catch, catch at age or composition. A `DataWarning` counts what was left out or borrowed.

    Examples
    --------
    >>> samples = dataprep.raise_to_landings(landings, fish, trips, ages=(1, 10), width=2)
    >>> samples.catch_at_age
    """
    options = dict(locals())
    tables = {name: options.pop(name) for name in _TABLES}
    return work_up_fishery(tables, FisheryOptions.parse(options))._warned()


def work_up_fishery(tables: Mapping[str, Any], options: FisheryOptions) -> "FisherySamples":
    """`tables` are named as the arguments of `raise_to_landings` are."""
    return FisherySamples._from_records(records_of(tables, options, FisheryOptions, "landings", "fish"))


class FisherySamples(RaisedSamples):
    """A fishery's catch at length and at age, and its mean sizes. `tables()` has all of its tables."""

    _kind = "fishery"
    _at_age = "catch_at_age"

    @property
    def catch_at_age(self) -> pd.DataFrame:
        """year, any sex, age, number, and its standard error se."""
        return self._table("catch_at_age")

    def summary(self) -> Summary:
        facts = self._facts
        head = f"{self.title}: {facts['n_trips']:,} trips. Numbers are in {facts['number_unit']}."
        return Summary(head, self.warnings, self._tables["totals"].filter([*self._keys, *_SHOWN]))

    def charts(self) -> list[Chart]:
        unit = self._facts["landings_unit"] or "units of the data"
        charts = [*self._charts_of_fish(), totals.landings(self._tables["totals"], self._by, unit)]
        return sorted(charts, key=lambda chart: chart.name != "ages")

    @classmethod
    def _from_records(cls, records: Records) -> Self:
        tables, options = records.tables, FisheryOptions.parse(records.options)
        landings = read_landings(tables["landings"], options)
        trips = read_trips(tables.get("trips"), tables["fish"], landings, options)
        samples = read_samples(tables["fish"], None, trips.rows, "trip", options)
        fishery = Fishery(landings, trips, samples, options)

        by_year = fishery.tables["totals"]
        facts = {
            "n_trips": int(by_year["trips"].sum()),
            "borrowed_share": float(by_year["borrowed_share"] @ by_year["landings"] / by_year["landings"].sum()),
            "landings_unit": landings.unit,
            "number_unit": _number_unit(landings.unit, samples.weight_unit),
        }
        notes = [*landings.table.notes, *trips.table.notes, *trips.notes, *samples.notes, *fishery.notes]
        return cls("Fishery samples", records, fishery.tables, facts | samples.facts(), list(dict.fromkeys(notes)))

    def _offered(self) -> dict[str, pd.DataFrame]:
        offered = {"catch": self._tables["totals"][[*self._keys, "landings"]].rename(columns={"landings": "catch"})}
        if self._at_age in self._tables:
            offered["catch_at_age"] = self._summed_over_sexes("number")
        return offered | super()._offered()


def _number_unit(of_landings: str | None, of_fish: str | None) -> str:
    if of_landings in _GRAMS and of_fish in _GRAMS:
        multiple = _MULTIPLES.get(_GRAMS[str(of_landings)] // _GRAMS[str(of_fish)])
        if multiple:
            return multiple
    return f"{of_landings or 'units of landings'} over {of_fish or 'units of weight'}"


def restore(state: State) -> FisherySamples:
    return restore_tabulation(FisherySamples, state)
