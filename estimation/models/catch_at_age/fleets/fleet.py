"""A fleet: what it lands and discards, and what its data should have shown."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from estimation.models.catch_at_age.fish.settlement import settled
from estimation.models.catch_at_age.fish.sizes import Sizes
from estimation.models.catch_at_age.fleets.discards import Fate
from estimation.models.catch_at_age.fleets.estimated_f.parameters import EstimatedF, FirstYearPrior
from estimation.models.catch_at_age.fleets.gear import FleetGear
from estimation.models.catch_at_age.fleets.predation import Predation
from estimation.models.catch_at_age.fleets.reporting import Reporting
from estimation.models.catch_at_age.fleets.seasons import FishingSeasons
from estimation.models.catch_at_age.fleets.soft_upper import excess_f_penalty
from estimation.models.catch_at_age.gear import likelihoods_of
from estimation.observations.likelihoods import Likelihood
from estimation.observations.observe import WhileFishing, observe
from estimation.observations.sample import Sample, Selection
from estimation.observations.totals import HeldCatch, SolvedCatch, TotalLikelihood
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import AGE, AREA, SEX, part, total
from estimation.population.catch import Fished
from estimation.population.state import State
from estimation.settings import Key
from estimation.stock.schema.gears.fleets import Fleet

__all__ = ["Fate", "FleetPart", "Removal"]

_AMOUNTS = ("catch", "catch_at_age", "total")


@dataclass(frozen=True)
class Removal:
    """A fleet's F before selectivity, and its fate.

    Attributes:
        sampled: F as it would be if no year were closed.
        rate: What stands for F, if anything does: a harvest rate under Pope's equation, or a predator's mortality.
    """

    fate: Fate
    f: Tensor
    sampled: Tensor
    rate: Tensor | None = None

    @property
    def applied(self) -> Tensor:
        return self.f if self.rate is None else self.rate


class FleetPart(FleetGear):
    """`estimated_f` is None if the fleet's F is solved from its catch. For a predator, it gives the mortality.

    A solved F stays a parameter, held to the catch, where `holds_f` says so, or where some year has a catch at age and
    no total. F in such a year has to be estimated.
    """

    def __init__(self, declare: Declarations, name: str, fleet: Fleet, sizes: Sizes, *, holds_f: bool) -> None:
        key: Key = ("fleets", name)
        super().__init__(declare, name, fleet, sizes)
        self._n_ages = len(declare.ages)
        self.seasons = FishingSeasons(declare, key, fleet)
        self._settled = settled(declare, self._times if fleet.size_timing is None else [fleet.size_timing])

        catch = np.full((len(declare.years), 1), np.nan)
        if fleet.catch is not None:
            catch = declare.aligned.arrays[*key, "catch"].values.reshape(len(declare.years), -1)
        #: Each year's reported catch in biomass, NaN where there is none or it is not the whole.
        self.reported = catch.sum(axis=1)
        if fleet.catch is not None and (fleet.catch.unit != "biomass" or fleet.reporting_rate is not None):
            self.reported = np.full(len(catch), np.nan)

        of_catch: type[TotalLikelihood] = TotalLikelihood
        if fleet.f.solved:
            lacks_a_total = ((self.seasons.catch > 0) & ~(catch > 0)).any()
            of_catch = HeldCatch if holds_f or lacks_a_total else SolvedCatch
        self.estimated_f: EstimatedF | Predation | None = self.predation
        if self.predation is None and of_catch is not SolvedCatch:
            self.estimated_f = EstimatedF(declare, key, fleet, self.seasons)
        self._first_year_prior = None
        if fleet.f.first_year_prior is not None:
            self._first_year_prior = FirstYearPrior(key, fleet.f.first_year_prior)
        self.likelihoods = likelihoods_of(declare, key, fleet, of_total=of_catch)
        self._reporting = Reporting(declare, key, fleet)
        #: The share of its F that comes before spawning, if that is not the stock's.
        self.f_before = None
        if fleet.f_before_spawning is not None:
            self.f_before = self._own_part(declare.known(*key, "f_before_spawning"), self._times)

        self.discard_likelihoods: list[Likelihood] = []
        if self._sorting is not None:
            usable = self._sorting.years_with_discards(len(declare.years))
            self.discard_likelihoods = likelihoods_of(declare, (*key, "discards"), fleet.discards, usable)

    def counted(self, evaluation: Evaluation, fate: Fate) -> Tensor:
        """What one fish adds to the reported catch, per unit of F."""
        catch = next(each for each in self.likelihoods if isinstance(each, SolvedCatch))
        counts = torch.zeros(self._n_ages, dtype=torch.float64)
        counts[catch.counted_ages] = 1.0
        counted = fate.landed.per_fish(catch.setting.unit) * counts
        log_reported = self._reporting.log_rate(evaluation)
        if log_reported is None:
            return counted
        return counted * torch.exp(log_reported)

    def removal(self, fate: Fate, rate: Tensor, fished: Fished) -> Removal:
        """`rate` is the fleet's in every year and season, even those that are closed."""
        applied = self.seasons.applied(rate)
        sampled = self.seasons.sampled(rate)
        if self.setting.predation is not None:
            return Removal(fate, applied, sampled=rate, rate=rate)
        if not isinstance(fished.f_per_rate, Tensor):
            return Removal(fate, applied, sampled)
        f_per_rate = part(fished.f_per_rate, AREA, self.area)
        return Removal(fate, applied * f_per_rate, sampled * f_per_rate, rate=applied)

    def observe(self, evaluation: Evaluation, state: State, removal: Removal) -> None:
        fate = removal.fate
        if self._first_year_prior is not None:
            self._first_year_prior(evaluation, removal.sampled)
        if self.setting.f.soft_upper is not None:
            by_year = excess_f_penalty(self.setting.f.soft_upper, removal.f)
            evaluation.terms[f"{self.name}.f.soft_upper"] = by_year.sum()

        def taken(selection: Selection) -> Sample:
            return observe(state, selection.times(removal.sampled), WhileFishing(), self.area)

        samples = {"landings": taken(fate.landed)}
        if (log_reported := self._reporting.log_rate(evaluation)) is not None:
            landings = samples["landings"]
            samples["landings"] = replace(landings, log_present=landings.log_present + log_reported)
        for likelihood in self.likelihoods:
            name = likelihood.part
            if name not in samples:
                samples[name] = taken(fate.part(name))
            self._compare(evaluation, likelihood, samples[name])
        for likelihood in self.discard_likelihoods:
            assert fate.dying is not None
            if "discards" not in samples:
                samples["discards"] = taken(fate.part("discards"))
            if likelihood.key[-1] == "dead":
                likelihood(evaluation, taken(fate.dying))
            elif likelihood.key[-1] == "share":
                _compare_share(evaluation, likelihood, samples["discards"], taken(fate.landed))
            else:
                self._compare(evaluation, likelihood, samples["discards"])

    def landings(self, state: State, removal: Removal) -> Tensor:
        """The biomass landed in each year and season."""
        exposed = observe(state, removal.fate.landed, WhileFishing(), self.area)
        return total(exposed.at_age("biomass") * removal.f, SEX, AGE)

    def _compare(self, evaluation: Evaluation, likelihood: Likelihood, taken: Sample) -> None:
        """Samples hold no recruits that settle later in the season than the time of their size."""
        is_amount = likelihood.key[-1] in _AMOUNTS
        if self._settled is not None and not is_amount:
            taken = replace(taken, selection=taken.selection.times(self._settled))
        likelihood(evaluation, taken)


def _compare_share(evaluation: Evaluation, likelihood: Likelihood, discarded: Sample, landed: Sample) -> None:
    """The share of the catch that is discarded."""
    assert isinstance(likelihood, TotalLikelihood)
    discards = likelihood.totals(discarded)
    landings = likelihood.totals(landed)
    likelihood.compare(evaluation, discards / (discards + landings))
