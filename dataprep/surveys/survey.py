"""Work a checked survey up, year by year, into its tables and its warnings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dataprep.surveys.columns import sorted_labels, spelled_as
from dataprep.surveys.hauls import Hauls
from dataprep.surveys.options import SurveyOptions
from dataprep.surveys.samples.bootstrap import generator_for
from dataprep.surveys.samples.cohorts import cohort_tracking
from dataprep.surveys.samples.fish import Samples
from dataprep.surveys.samples.gathering import Gathering, Labels
from dataprep.surveys.samples.raising import ByHaul, Year, raise_fish
from dataprep.surveys.samples.tables import key_gaps, tables_of
from dataprep.surveys.strata import Strata
from dataprep.surveys.stratified import Design, Total
from estimation.settings import SettingError
from estimation.tables.listing import some_of

_FIRST_TABLES = ("index", "totals", "strata")


@dataclass(frozen=True, eq=False)
class SurveyYear:
    """One year of one survey. `hauls` have their places in the whole table as `haul_row`."""

    labels: Labels
    hauls: pd.DataFrame
    strata: pd.DataFrame
    design: Design

    def density(self, caught: str) -> np.ndarray:
        return (self.hauls[caught] / self.hauls["swept"]).to_numpy()


class Survey:
    """Its `tables` and `notes` are complete once it is made."""

    def __init__(self, hauls: Hauls, strata: Strata, samples: Samples | None, options: SurveyOptions) -> None:
        self._options = options
        self._gathering = Gathering(options)
        self.notes: list[str] = []

        placed = strata.placed.join(hauls.rows.drop(columns="year"), on="haul_row")
        placed["swept"] = placed["effort"] * strata.effort_to_area
        placed = self._in_years(placed)
        self._strata = self._ever_sampled(strata.rows, placed)
        # In an order of their own, so that the resamples do not depend on that of the table.
        placed = placed.sort_values("haul", key=sorted_labels, kind="stable")
        if samples:
            self._sort_fish(samples, placed)

        for labels, rows in self._gathering.each_group(placed):
            year = self._year(labels, rows)
            tables = _totals(year)
            if samples:
                tables = self._with_fish(tables, year, samples)
            self._gathering.add(labels, tables)
        gathered = self._gathering.tables()
        self.tables = {name: gathered[name] for name in _FIRST_TABLES} | gathered
        self.tables |= cohort_tracking(gathered.get("numbers_at_age"), options.by)
        self.notes += [*self._thin_strata(), *self._thin_samples(), *self._gathering.notes()]

    def _in_years(self, placed: pd.DataFrame) -> pd.DataFrame:
        if self._options.years is None:
            return placed
        first, last = self._options.years
        is_inside = placed["year"].between(first, last)
        if not is_inside.any():
            problem = f"the hauls are from {placed['year'].min()} to {placed['year'].max()}."
            raise SettingError(("years",), f"{problem} Give some of those.")
        if not is_inside.all():
            self.notes.append(f"{(~is_inside).sum()} hauls are outside the years {first} to {last}, and are left out.")
        return placed[is_inside]

    def _ever_sampled(self, strata: pd.DataFrame, placed: pd.DataFrame) -> pd.DataFrame:
        """The strata of each part of `by`, which are those in which it has a haul in some year.

        Their index is still their place among all the strata.
        """
        by = list(self._options.by)
        sampled = placed[by].assign(stratum=strata["stratum"][placed["stratum_row"]].to_numpy()).drop_duplicates()
        of_parts = strata.reset_index(names="row").merge(sampled).set_index("row")
        if len(never := strata.drop(index=of_parts.index)):
            self.notes.append(
                f"{len(never)} strata have no haul in any year, and are no part of the total: "
                f"{some_of(list(never['stratum'].unique()))}. "
                f"They are {never['stratum_area'].sum() / strata['stratum_area'].sum():.1%} of the area."
            )
        n_parts = of_parts.index.value_counts()
        if n_parts.nunique() > 1:
            self.notes.append(
                f"The parts of {' and '.join(by)} differ in the strata that they ever sampled. Each total is for the "
                "whole area of its own strata, so the parts neither cover one area nor add up to it."
            )
        return of_parts

    def _sort_fish(self, samples: Samples, placed: pd.DataFrame) -> None:
        options = self._options
        self._ages_by = options.ages_by or "key"
        if options.ages_by is None and samples.aged_table:
            self._ages_by = "pooled_key"
        if not samples.edges.size:
            options.refuse(
                "ages_by", options.ages_by != "haul" and len(samples.fish) > 0, "a key needs the lengths of the fish"
            )
            self._ages_by = "haul"
        self._fish = ByHaul(samples.fish)
        self._aged = ByHaul(samples.aged)

        # A pooled key also takes aged fish from hauls that do not count.
        strays = samples.aged[~samples.aged["haul"].isin(placed["haul_row"])]
        self._strays = strays.iloc[:0].assign(**dict.fromkeys(options.by, ""))
        table = samples.aged_table
        if table is None or strays.empty:
            return
        words = f"{strays['count'].sum():.10g} of the aged fish are from no haul that counts"
        if self._ages_by == "pooled_key" and all(map(table.find, options.by)):
            labels = {name: spelled_as(table.as_typed(table.require(name)), placed[name]) for name in options.by}
            self._strays = strays.assign(**labels)
            self.notes.append(f"{words}, but are in their year's key.")
        else:
            self.notes.append(f"{words}, and are left out.")

    def _year(self, labels: Labels, hauls: pd.DataFrame) -> SurveyYear:
        strata = _with_labels(self._strata, labels)
        stratum = strata.index.get_indexer(pd.Index(hauls["stratum_row"]))
        design = Design(stratum, strata["stratum_area"].to_numpy(), fills=self._options.empty_strata == "fill")
        return SurveyYear(labels, hauls, strata.reset_index(drop=True), design)

    def _with_fish(
        self, tables: dict[str, pd.DataFrame], year: SurveyYear, samples: Samples
    ) -> dict[str, pd.DataFrame]:
        random = generator_for(self._options.seed, list(year.labels.values()))
        raised = raise_fish(self._sampled(year, random), samples, self._ages_by, self._options, random)
        self._gathering.add_key_gaps(year.labels, key_gaps(raised, samples.edges))
        tables |= tables_of(raised, samples, self._options)

        unmeasured = _share_without(raised.measured, year)
        unaged = _share_without(raised.aged, year) if raised.key is None else unmeasured
        for axis, labels, share in (("length", samples.edges, unmeasured), ("age", samples.ages, unaged)):
            if len(labels):
                tables["totals"][f"share_without_{axis}s"] = share
            if (numbers := tables.get(f"numbers_at_{axis}")) is not None:
                numbers["raised"] = numbers["number"] / (1 - share)
        return tables

    def _sampled(self, year: SurveyYear, random: np.random.Generator) -> Year:
        """Hauls that only give aged fish follow the others, as a stratum of their own that stands for no area."""
        design, places = year.design, year.hauls["haul_row"].to_numpy()
        strays = _with_labels(self._strays, year.labels)
        stray_hauls, of_strays = np.unique(strays["haul"], return_inverse=True)
        aged = self._aged.of(places)
        if stray_hauls.size:
            aged = pd.concat([aged, strays[aged.columns].assign(haul=places.size + of_strays)])

        padding = (0, stray_hauls.size)
        stratum = np.pad(design.stratum, padding, constant_values=len(design.areas))
        expansion = np.pad(design.area_of_hauls / year.hauls["swept"].to_numpy(), padding)
        caught = np.pad(year.hauls["number"].fillna(0).to_numpy(), padding)
        lone_hauls = np.flatnonzero(design.n_hauls[design.stratum] == 1)
        cv, _ = design.typical_cv(year.density("catch"))

        def expand(times: np.ndarray) -> np.ndarray:
            expanded = times * expansion
            if cv > 0:  # a lone haul cannot be resampled, so its catch varies by the typical CV
                expanded[:, lone_hauls] *= random.gamma(cv**-2, cv**2, (len(times), lone_hauls.size))
            return expanded

        return Year(stratum, caught, expansion, expand, self._fish.of(places), aged)

    def _thin_strata(self) -> list[str]:
        strata, index, named = self.tables["strata"], self.tables["index"], self._gathering.named
        notes = []
        if len(lone := strata[strata["hauls"] == 1]):
            notes.append(
                f"A stratum has only one haul {len(lone)} times ({some_of(list(lone['stratum'].unique()))}; in "
                f"{named(lone)}). Its variance is that of the CV among hauls in the year's other strata."
            )
        if len(empty := strata[strata["hauls"] == 0]):
            share = strata["stratum_area"] / strata.groupby(self._gathering.keys)["stratum_area"].transform("sum")
            largest = share[empty.index].groupby([empty[key] for key in self._gathering.keys]).sum().max()
            rule = {
                "fill": 'It takes the mean density of the other strata. To leave it out, set empty_strata to "omit".',
                "omit": "It is left out, so that year's total is of a smaller area.",
            }
            notes.append(
                f"A stratum has no haul {len(empty)} times ({some_of(list(empty['stratum'].unique()))}; in "
                f"{named(empty)}), which is up to {largest:.1%} of a year's area. {rule[self._options.empty_strata]}"
            )
        if len(unknown := index[~(index["se_log"] > 0)]):
            notes.append(f"The index has no error in {named(unknown)}: nothing was caught, or the hauls do not vary.")
        return notes

    def _thin_samples(self) -> list[str]:
        totals, named = self.tables["totals"], self._gathering.named
        notes = []
        for axis, verb in (("length", "measured"), ("age", "aged")):
            share = totals.get(f"share_without_{axis}s")
            if share is None:
                continue
            if (share == 1).any():
                notes.append(f"No fish was {verb} in {named(totals[share == 1])}, so there are no numbers at {axis}.")
            is_short = share.between(0, 1, inclusive="neither")
            if is_short.any() and (axis == "length" or self._ages_by == "haul"):
                notes.append(
                    f"Some hauls caught fish but {verb} none, and hold up to {share[is_short].max():.1%} of a year's "
                    f'catch. The column "number" at {axis} is short by that share, and "raised" makes it up.'
                )
        return notes


def _with_labels(rows: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    for name, label in labels.items():
        if name in rows:
            rows = rows[rows[name] == label]
    return rows


def _share_without(fish: pd.DataFrame, year: SurveyYear) -> float:
    """The share of the total that is in hauls with none of these fish: by number if that is known, or by weight."""
    caught = "number" if year.hauls["number"].notna().all() else "catch"
    of_total = year.density(caught) * year.design.area_of_hauls
    if not of_total.any():
        return 0.0
    is_without = ~np.isin(np.arange(of_total.size), fish["haul"])
    return float(of_total[is_without].sum() / of_total.sum())


def _totals(year: SurveyYear) -> dict[str, pd.DataFrame]:
    design, hauls = year.design, year.hauls
    density = year.density("catch")
    catch = design.total(density)
    n_positive = np.bincount(design.stratum, density > 0, len(design.areas)).astype(int)
    lower, upper = catch.limits

    index = {"index": catch.total, "se_log": catch.se_log, "lower": lower, "upper": upper, "n": len(hauls)}
    totals = {"hauls": len(hauls), "positive": n_positive.sum(), **_with_error("total", catch)}
    totals |= {"df": catch.df, "median": catch.median}
    strata = year.strata[["stratum", "stratum_area"]].assign(hauls=design.n_hauls, positive=n_positive)
    strata = strata.assign(density=catch.density, total=catch.by_stratum, total_se=np.sqrt(catch.variances))
    if hauls["number"].notna().all():
        number = design.total(year.density("number"))
        totals |= _with_error("number", number)
        strata = strata.assign(number=number.by_stratum, number_se=np.sqrt(number.variances))

    positions = hauls.filter(["haul", "lat", "lon"])
    positions = positions.assign(stratum=year.strata["stratum"].to_numpy()[design.stratum], density=density)
    return {"index": pd.DataFrame([index]), "totals": pd.DataFrame([totals]), "strata": strata, "hauls": positions}


def _with_error(name: str, total: Total) -> dict[str, float]:
    return {name: total.total, f"{name}_se": np.sqrt(total.variance)}
