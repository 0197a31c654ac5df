"""A survey's index: the entry point, and its result."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

import pandas as pd

from dataprep.biology.charts import titles
from dataprep.surveys.charts import maps, totals
from dataprep.surveys.datras import DatrasTables, is_datras, read_datras
from dataprep.surveys.hauls import read_hauls
from dataprep.surveys.numbers_caught import count_catches
from dataprep.surveys.options import ExchangeOptions, SampleOptions, SurveyOptions
from dataprep.surveys.result import RaisedSamples
from dataprep.surveys.samples.fish import read_samples
from dataprep.surveys.strata import read_strata
from dataprep.surveys.survey import Survey
from estimation.report.sections import Chart
from estimation.results.displayable import Summary
from estimation.results.saved.archive import State
from estimation.results.tabulation import Records, records_of, restore_tabulation
from estimation.settings import SettingError

_TABLES = ("hauls", "strata", "fish", "aged", "catches")
#: Without fish these have no effect. `ages` is not among them, since a stock file's own is passed on to its stages.
_OF_FISH = [name for name in (*SampleOptions.model_fields, "ages_by") if name not in ("by", "years", "ages")]


def survey_index(
    hauls: pd.DataFrame | DatrasTables,
    strata: pd.DataFrame | None = None,
    fish: pd.DataFrame | None = None,
    *,
    aged: pd.DataFrame | None = None,
    catches: pd.DataFrame | None = None,
    catch: str | None = None,
    effort: str | None = None,
    stratum: str = "stratum",
    unit: Literal["biomass", "numbers"] | None = None,
    empty_strata: Literal["fill", "omit"] = "fill",
    by: str | Sequence[str] = (),
    years: tuple[int, int] | None = None,
    ages: tuple[int, int] | None = None,
    lengths: tuple[float, float] | None = None,
    width: float = 1.0,
    ages_by: Literal["key", "pooled_key", "haul"] | None = None,
    fill_key: bool = True,
    by_sex: bool = False,
    female: Sequence[str | int] = ("f", "female"),
    male: Sequence[str | int] = ("m", "male"),
    count: str | Literal[False] | None = None,
    length_unit: Literal["cm", "mm"] | None = None,
    length_weight: tuple[float, float] | None = None,
    bootstrap: int = 500,
    seed: int = 0,
) -> "SurveyIndex":
    """The stratified total of a survey in each year, and its numbers at length and at age.

    Parameters
    ----------
    hauls
        A row for each haul, empty ones included: year, haul, stratum, catch, and effort, which is the area swept.
        It may have catch_number, lat and lon too. Or all that `read_datras` returns.
    strata
        Each stratum and its area. With columns such as depth_from and depth_to, hauls are placed by those ranges.
        Without strata, the index is the mean catch for each unit of effort.
    fish
        A row for each sampled fish, or a tally: haul, and whichever of length, age, sex and weight are known.
    aged
        The aged fish, if they have a table of their own and are counted among `fish` too.
    catches
        Each haul's catch, if that has a table of its own. A haul that it does not list caught nothing.
    catch, effort, stratum
        The names of those columns, if they have others.
    unit
        What the catch is, if its heading does not say.
    empty_strata
        A stratum with no haul in a year takes the mean density of the others, or is left out.
    by
        Columns, such as "quarter" or "region", each of whose labels is a survey of its own.
    years, ages, lengths
        The first and last year, age, and lower edge of a length bin. The end ages and bins take all beyond them.
    width
        Of the length bins.
    ages_by
        "key" takes lengths through each year's key, raised by haul and kept apart by sex. "pooled_key" counts each aged
        fish once, and is the default for `aged`. "haul" raises the aged fish to their hauls, with no key.
    fill_key
        Whether a length bin with no aged fish gets ages from a model. If not, its fish have no age.
    by_sex
        Give compositions and mean sizes by sex. Numbers always are.
    female, male
        The codes of each sex. Other fish are unsexed.
    count
        The column that counts the fish of each row, or False if each row is one fish.
    length_unit
        States that all lengths are in this unit, so that none is set aside as being in another.
    length_weight
        The intercept and slope of ln W on ln L, for fish that were not weighed. By default each year's fish give them.
    bootstrap, seed
        The number of resamples of hauls within strata, and the seed that draws them.

    Returns
    -------
    SurveyIndex
        A stock can take it as an index, or as a composition. A `DataWarning` counts whatever was left out.

    Examples
    --------
    >>> survey = dataprep.survey_index(hauls, strata, fish, ages=(1, 10), width=2)
    >>> survey.index
    """
    options = dict(locals())
    tables = {name: options.pop(name) for name in _TABLES}
    return work_up_survey(tables, SurveyOptions.parse(options))._warned()


def exchange_tables(path: Path, options: ExchangeOptions) -> DatrasTables | None:
    """The tables of a DATRAS exchange file, if the file is one or a species is asked for."""
    if options.species is not None:
        return read_datras(path, **options.model_dump(include=set(ExchangeOptions.model_fields)))
    if is_datras(path):
        raise SettingError(
            ("species",), f'{path.name} is a DATRAS exchange file, so name one, such as "cod" or 126436.'
        )
    for key in ExchangeOptions.model_fields:
        options.refuse(key, True, "it applies only to a DATRAS exchange file")
    return None


def work_up_survey(tables: Mapping[str, Any], options: SurveyOptions) -> "SurveyIndex":
    """`tables` are named as the arguments of `survey_index` are."""
    if isinstance(exchange := tables["hauls"], DatrasTables):
        for name in ("fish", "aged", "catches"):
            if tables.get(name) is not None:
                raise SettingError((name,), "an exchange file has its own. Remove this.")
        tables = {**tables, "hauls": exchange.hauls}
        if len(exchange.fish):
            tables["fish"] = exchange.fish
            tables["aged"] = exchange.aged if len(exchange.aged) else None
        if exchange.hauls["quarter"].nunique() > 1 and not options.by:
            options = options.model_copy(update={"by": ("quarter",)})
    return SurveyIndex._from_records(records_of(tables, options, SurveyOptions, "hauls"))


class SurveyIndex(RaisedSamples):
    """A survey's totals, and its numbers at length and at age. `tables()` has all of its tables."""

    _kind = "survey"
    _at_age = "numbers_at_age"

    @property
    def index(self) -> pd.DataFrame:
        """year, index, se_log, 95% limits, and n, the number of hauls."""
        return self._table("index")

    def summary(self) -> Summary:
        years = self._tables["index"]["year"]
        head = f"{self.title}: {self._facts['n_hauls']:,} hauls, from {years.min()} to {years.max()}."
        return Summary(head, self.warnings, self.index)

    def charts(self) -> list[Chart]:
        tables, by = self._tables, self._by
        label = f"Index ({self._facts['index_unit']})"
        charts = [totals.index(tables["index"], by, label)]
        has_strata = tables["strata"]["stratum"].nunique() > 1
        if has_strata:
            charts.append(totals.strata(tables["strata"], by, label))
        if len(hauls := maps.with_positions(tables["hauls"])):
            charts.append(maps.catches(hauls, by))
            if has_strata:
                charts.append(maps.strata(hauls))
        return charts + self._charts_of_fish()

    @classmethod
    def _from_records(cls, records: Records) -> Self:
        tables, options = records.tables, SurveyOptions.parse(records.options)
        hauls = read_hauls(tables["hauls"], tables.get("catches"), options, has_fish="fish" in tables)
        samples = None
        if "fish" in tables:
            samples = read_samples(tables["fish"], tables.get("aged"), hauls.rows, "haul", options)
            count_catches(hauls, samples)
        elif "aged" in tables:
            raise SettingError(("aged",), "a key needs the measured fish too. Give those as fish.")
        for key in _OF_FISH:
            options.refuse(key, samples is None, "there is no table of fish")
        strata = read_strata(tables.get("strata"), hauls, options)
        survey = Survey(hauls, strata, samples, options)

        index_unit = hauls.catch_unit if "strata" in tables else f"{hauls.catch_unit} for each unit of effort"
        facts = {"n_hauls": len(survey.tables["hauls"]), "unit": hauls.unit, "index_unit": index_unit}
        notes = [*hauls.table.notes, *hauls.notes, *strata.notes]
        if samples:
            facts |= samples.facts()
            notes += samples.notes
        return cls("Survey index", records, survey.tables, facts, [*dict.fromkeys(notes), *survey.notes])

    def _offered(self) -> dict[str, pd.DataFrame]:
        offered = {"index": self._tables["index"][[*self._keys, "index", "se_log"]]}
        offered["index"].attrs["unit"] = self._facts["unit"]
        if self._at_age in self._tables:
            offered["index_at_age"] = self._summed_over_sexes("raised")
        return offered | super()._offered()

    def _series(self) -> pd.DataFrame:
        index = self._tables["index"]
        quantity = ("index, " + titles(index, self._by)).str.removesuffix(", ")
        return index[["year", "lower", "upper"]].assign(estimate=index["index"], quantity=quantity)


def restore(state: State) -> SurveyIndex:
    return restore_tabulation(SurveyIndex, state)
