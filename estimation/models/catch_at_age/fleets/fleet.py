"""A fleet: what it lands and discards, and what its data should have shown."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from estimation.models.catch_at_age.curves.all_curves import CurveValues
from estimation.models.catch_at_age.fish.sizes import Sizes
from estimation.models.catch_at_age.fleets.estimated_f import EstimatedF, FirstYearPrior
from estimation.models.catch_at_age.fleets.seasons import FishingSeasons
from estimation.models.catch_at_age.gear import GearPart, likelihoods_of
from estimation.observations.likelihoods import Likelihood
from estimation.observations.observe import WhileFishing, observe
from estimation.observations.sample import Selection
from estimation.observations.totals import HeldCatch, SolvedCatch, TotalLikelihood
from estimation.parameters.declarations import Declarations, Default, Grid
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import AGE, AREA, SEX, by_year_and_age, padded, total
from estimation.population.state import State
from estimation.settings import Key, each
from estimation.stock.schema.fleets import Fleet


@dataclass(frozen=True)
class Fate:
    """What a fleet lands and discards in its area per unit of its F, and the share of the discards that die."""

    landed: Selection
    discarded: Selection | None
    discard_mortality: float

    @property
    def dead(self) -> Tensor:
        if self.discarded is None:
            return self.landed.rate
        return self.landed.rate + self.discard_mortality * self.discarded.rate


@dataclass(frozen=True)
class Removal:
    """A fleet's F before selectivity, and its fate. `sampled` is F as it would be if no year were closed."""

    fate: Fate
    f: Tensor
    sampled: Tensor


class FleetPart(GearPart):
    """`estimated_f` is None if the fleet's F is solved from its catch.

    A solved F stays a parameter, held to the catch, where `holds_f` says so, or where some year has a catch at age and
    no total. F in such a year has to be estimated.
    """

    def __init__(self, declare: Declarations, name: str, fleet: Fleet, sizes: Sizes, *, holds_f: bool) -> None:
        key: Key = ("fleets", name)
        super().__init__(declare, key, fleet, sizes)
        self.setting = fleet
        self._n_areas = declare.aligned.n_areas
        self._n_ages = len(declare.ages)
        self.seasons = FishingSeasons(declare, key, fleet)

        catch = np.full((len(declare.years), 1), np.nan)
        if fleet.catch is not None:
            catch = declare.aligned.arrays[*key, "catch"].values.reshape(len(declare.years), -1)
        #: Each year's reported catch in biomass, NaN where there is none.
        self.reported = catch.sum(axis=1)
        if fleet.catch is not None and fleet.catch.unit != "biomass":
            self.reported = np.full(len(catch), np.nan)

        of_catch = TotalLikelihood
        if fleet.f.solved:
            lacks_a_total = ((self.seasons.catch > 0) & ~(catch > 0)).any()
            of_catch = HeldCatch if holds_f or lacks_a_total else SolvedCatch
        self.estimated_f = None if of_catch is SolvedCatch else EstimatedF(declare, key, fleet, self.seasons)
        self._first_year_prior = None
        if fleet.f.first_year_prior is not None:
            self._first_year_prior = FirstYearPrior(key, fleet.f.first_year_prior)
        self.likelihoods = likelihoods_of(declare, key, fleet, of_total=of_catch)
        self._multipliers = [Multiplier(declare, key, fleet, number) for number in range(len(fleet.catch_multipliers))]

        self._released: Tensor | None = None
        self._discard_weight: Grid | None = None
        self.discard_likelihoods: list[Likelihood] = []
        if fleet.discards is not None:
            self._declare_discards(declare, (*key, "discards"))

    def placed(self, values: Tensor) -> Tensor:
        """With zeros in the areas where this fleet does not fish."""
        return padded(values, AREA, self.area, self._n_areas - 1 - self.area)

    def fate(self, evaluation: Evaluation, curves: CurveValues) -> Fate:
        times = self._calendar.middles.tolist()
        caught = self.selection(evaluation, curves, times)
        if self.setting.discards is None:
            return Fate(caught, None, 0.0)
        landed, discarded = self._sorted(caught, curves)
        if self._discard_weight is not None:
            discarded = replace(discarded, weight=self._own_part(self._discard_weight(evaluation), times))
        return Fate(landed, discarded, self.setting.discards.mortality)

    def counted(self, evaluation: Evaluation, fate: Fate) -> Tensor:
        """What one fish adds to the reported catch, per unit of F."""
        catch = next(each for each in self.likelihoods if isinstance(each, SolvedCatch))
        counts = torch.zeros(self._n_ages, dtype=torch.float64)
        counts[catch.counted_ages] = 1.0
        counted = fate.landed.per_fish(catch.setting.unit) * counts
        for multiplier in self._multipliers:
            counted = counted / torch.exp(multiplier.log_factor(evaluation))
        return counted

    def observe(self, evaluation: Evaluation, state: State, removal: Removal) -> None:
        fate = removal.fate
        if self._first_year_prior is not None:
            self._first_year_prior(evaluation, removal.sampled)
        reported = observe(state, fate.landed.times(removal.sampled), WhileFishing(), self.area)
        for multiplier in self._multipliers:
            reported = replace(reported, log_present=reported.log_present - multiplier.log_factor(evaluation))
        for likelihood in self.likelihoods:
            likelihood(evaluation, reported)
        for likelihood in self.discard_likelihoods:
            assert fate.discarded is not None
            share = fate.discard_mortality if likelihood.key[-1] == "dead" else 1.0
            selection = fate.discarded.times(share * removal.sampled)
            likelihood(evaluation, observe(state, selection, WhileFishing(), self.area))

    def landings(self, state: State, removal: Removal) -> Tensor:
        """The biomass landed in each year and season."""
        exposed = observe(state, removal.fate.landed, WhileFishing(), self.area)
        return total(exposed.at_age("biomass") * removal.f, SEX, AGE)

    def _sorted(self, caught: Selection, curves: CurveValues) -> tuple[Selection, Selection]:
        """The fish that are landed, and those that are discarded."""
        name = self.name
        if self._released is not None:
            return caught.times(1 - self._released), caught.times(self._released)
        if name in curves.retention:
            kept = curves.retention[name]
            return caught.times(kept), caught.times(1 - kept)
        if name in curves.length_retention:
            kept = curves.length_retention[name]
            return caught.times_at_length(kept), caught.times_at_length(1 - kept)
        if name in curves.discard_selectivity:
            return caught, replace(caught, by_age=curves.discard_selectivity[name])
        return caught, replace(caught, by_length=curves.discard_length_selectivity[name])

    def _declare_discards(self, declare: Declarations, key: Key) -> None:
        discards = self.setting.discards
        assert discards is not None
        any_die = None
        if discards.released is not None:
            self._released = self._own_part(declare.known(*key, "released"), self._calendar.middles.tolist())
            by_year = self._released.numpy().reshape(len(declare.years), -1)
            any_die = (discards.mortality * by_year).any(axis=1)
        if discards.weight is not None:
            self._discard_weight = declare.uncertain(*key, "weight")
        self.discard_likelihoods = likelihoods_of(declare, key, discards, any_die)


class Multiplier:
    """True catch over reported catch, in some years and at some ages."""

    def __init__(self, declare: Declarations, key: Key, fleet: Fleet, number: int) -> None:
        setting = fleet.catch_multipliers[number]
        years = each(setting.years)
        ages = each(setting.ages) if setting.ages else declare.ages
        self._name = declare.value((*key, "catch_multipliers", number), setting.value, Default(1.0, spread=0.1))
        in_year = np.equal.outer(declare.years, years)
        if setting.yearly:
            declare.parameters[self._name] = replace(declare.parameters[self._name], labels={"year": years})
        else:
            in_year = in_year.any(axis=1, keepdims=True)
        #: [year, age, element]: the cells that each of the parameter's elements scales.
        self._cells = declare.tensor(1.0 * in_year[:, None] * np.isin(declare.ages, ages)[:, None])

    def log_factor(self, evaluation: Evaluation) -> Tensor:
        return by_year_and_age(self._cells @ torch.log(evaluation.parameters[self._name]).reshape(-1))
