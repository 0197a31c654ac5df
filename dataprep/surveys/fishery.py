"""Raise a fishery's samples to its landings, year by year: first to each trip, and then to each stratum."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dataprep.surveys.borrowing import borrow
from dataprep.surveys.columns import sorted_labels
from dataprep.surveys.landings import Landings, Trips
from dataprep.surveys.options import FisheryOptions
from dataprep.surveys.samples.bootstrap import generator_for, ratio, standard_error
from dataprep.surveys.samples.cohorts import cohort_tracking
from dataprep.surveys.samples.fish import Samples
from dataprep.surveys.samples.gathering import Gathering, Labels
from dataprep.surveys.samples.raising import ByHaul, Raised, Year, raise_fish
from dataprep.surveys.samples.tables import key_gaps, tables_of
from estimation.errors import InputError

_LARGEST_CORRECTION = 0.05  # of the mean weights, that passes without a warning
_RENAMED = {"numbers_at_age": "catch_at_age", "numbers_at_length": "catch_at_length"}


class Fishery:
    """Its `tables` and `notes` are complete once it is made."""

    def __init__(self, landings: Landings, trips: Trips, samples: Samples, options: FisheryOptions) -> None:
        self._options = options
        self._samples = samples
        self._names = landings.strata
        self._gathering = Gathering(options)
        self._fish = ByHaul(samples.fish)
        self._aged = ByHaul(samples.aged)
        self.notes: list[str] = []
        self._trips = self._with_samples(trips.rows)

        of_strata = self._trips.groupby("stratum")
        self._strata = landings.rows.assign(trips=of_strata.size(), n_aged=of_strata["n_aged"].sum())
        self._strata = self._strata.fillna({"trips": 0, "n_aged": 0}).astype({"trips": int})
        self._strata = self._strata.sort_values(["year", *self._names], key=sorted_labels, kind="stable")
        for labels, own in self._gathering.each_group(self._strata):
            self._gathering.add(labels, self._one_year(labels, own.index))

        self.tables = {_RENAMED.get(name, name): table for name, table in self._gathering.tables().items()}
        self.tables |= cohort_tracking(self.tables.get("catch_at_age"), options.by)
        self.notes += [*self._doubts(), *self._gathering.notes()]

    def _with_samples(self, trips: pd.DataFrame) -> pd.DataFrame:
        """The trips that have measured fish, each with the number of fish that it `caught`."""
        measured = self._samples.fish[self._samples.fish["bin"] >= 0]
        if measured["weight"].isna().any():
            raise InputError(
                "Samples are raised to the landings by their weight, but too few fish were weighed to give the others' "
                "weights. Add weights to the fish, or give length_weight."
            )
        of_trips = measured.assign(weight=measured["count"] * measured["weight"]).groupby("haul")
        trips = trips.assign(n_fish=of_trips["count"].sum(), sample_weight=of_trips["weight"].sum())
        trips = trips.assign(n_aged=self._samples.aged.groupby("haul")["count"].sum())[trips["stratum"] >= 0]
        if (is_empty := trips["n_fish"].isna()).any():
            self.notes.append(f"{is_empty.sum()} of {len(trips)} trips have no measured fish, and play no part.")
        trips = trips[~is_empty].sort_values("trip", key=sorted_labels, kind="stable")
        landed = trips.get("landed", trips["sample_weight"])
        return trips.assign(landed=landed, caught=trips["n_fish"] * landed / trips["sample_weight"])

    def _one_year(self, labels: Labels, own: pd.Index) -> dict[str, pd.DataFrame]:
        """`own` are the strata of this year and part, which may borrow from those of other parts."""
        strata = self._strata[self._strata["year"] == labels["year"]]
        borrowing = borrow(strata, self._names, self._options.min_trips)
        is_own = strata.index.isin(own)
        shown = strata.assign(borrows=borrowing.borrows, samples_from=borrowing.source)[is_own]
        totals = _coverage(shown)
        tables = {"strata": shown.drop(columns=[*labels, "borrows"])}

        stood_for = pd.Series(borrowing.landings[is_own].sum(axis=0), strata.index)
        if stood_for.any():
            random = generator_for(self._options.seed, list(labels.values()))
            raised = raise_fish(self._sampled(stood_for[stood_for > 0]), self._samples, "key", self._options, random)
            self._gathering.add_key_gaps(labels, key_gaps(raised, self._samples.edges))
            numbers = raised.at_length.sum(axis=(1, 2))
            totals |= {"number": numbers[0], "number_se": float(standard_error(numbers[1:]))}
            raised, correction = self._corrected(raised, totals["landings"])
            tables |= tables_of(raised, self._samples, self._options)
            if "weight" in raised.sums:
                totals |= {"weight_correction": correction, "sum_of_products": raised.sums["weight"][0].sum()}
        return {"totals": pd.DataFrame([totals])} | tables

    def _sampled(self, landings: pd.Series) -> Year:
        """`landings` are what the trips of each stratum stand for."""
        trips = self._trips[self._trips["stratum"].isin(landings.index)]
        stratum = landings.index.get_indexer(pd.Index(trips["stratum"]))
        landed_by_stratum = np.eye(len(landings))[stratum] * trips[["landed"]].to_numpy()

        def expand(times: np.ndarray) -> np.ndarray:
            raising_factor = landings.to_numpy() / (times @ landed_by_stratum)
            return times * raising_factor[:, stratum]

        expansion = expand(np.ones((1, len(trips))))[0]
        places = trips.index.to_numpy()
        return Year(
            stratum, trips["caught"].to_numpy(), expansion, expand, self._fish.of(places), self._aged.of(places)
        )

    def _corrected(self, raised: Raised, landings: float) -> tuple[Raised, float]:
        """The aged fish may be heavier than the measured, or lighter. One factor makes their weights fit."""
        if "weight" not in raised.sums or not self._options.fill_key:
            return raised, 1.0
        weights = raised.sums["weight"]
        factor = ratio(np.array(landings), weights.sum(axis=(1, 2), keepdims=True))
        return replace(raised, sums=raised.sums | {"weight": weights * factor}), float(factor[0].item())

    def _doubts(self) -> list[str]:
        totals, named = self.tables["totals"], self._gathering.named
        notes = []
        is_raised = totals.get("number", pd.Series(np.nan, totals.index)).notna()
        if not is_raised.any():
            raise InputError("No trip with measured fish is in a year that has landings. Check the trips and the fish.")
        if len(lost := totals[~is_raised & (totals["landings"] > 0)]):
            notes.append(f"No trip was sampled in {named(lost)}, so those landings have no lengths or ages.")

        totals = totals[is_raised]
        remarks = {
            "borrowed_share": "borrow the samples of other strata, as the table of strata shows",
            "one_trip_share": "have a single trip, which shows no variance",
        }
        for column, remark in remarks.items():
            if (share := totals[column]).any():
                overall = np.average(share, weights=totals["landings"])
                notes.append(
                    f"{overall:.1%} of the landings, and {share.max():.1%} in {named(totals[share == share.max()])}, "
                    f"are in strata that {remark}. The errors do not allow for that."
                )
        if self._samples.ages:
            correction = totals.get("weight_correction", pd.Series(np.nan, totals.index))
            if correction.isna().any():
                notes.append(f"No fish was aged in {named(totals[correction.isna()])}, so there is no catch at age.")
            if (is_large := (correction - 1).abs() > _LARGEST_CORRECTION).any():
                notes.append(
                    f"Numbers times weights missed the landings by up to {(1 / correction - 1).abs().max():.1%} in "
                    f"{named(totals[is_large])}, and the weights were corrected. Check the weights of the aged fish."
                )
        return notes


def _coverage(strata: pd.DataFrame) -> dict[str, float]:
    landings = strata["landings"]

    def share(is_counted: pd.Series) -> float:
        return float(ratio(landings[is_counted].sum(), landings.sum(), 0.0))

    return {
        "landings": landings.sum(),
        "trips": strata["trips"].sum(),
        "borrowed_share": share(strata["borrows"]),
        "borrowed_ages_share": share(strata["borrows"] | (strata["n_aged"] == 0)),
        "one_trip_share": share(~strata["borrows"] & (strata["trips"] == 1)),
    }
