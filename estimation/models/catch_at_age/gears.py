"""Fleets and surveys: what each takes from the population, and what it should have seen."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.distributions import Lognormal
from estimation.engine import Tensors
from estimation.models.catch_at_age.biology import Biology
from estimation.models.catch_at_age.fishing import FishingMortality
from estimation.observations.compositions import CompositionLikelihood
from estimation.observations.likelihoods import AtAgeLikelihood, Likelihood, TotalLikelihood
from estimation.observations.mean_lengths import MeanLengthLikelihood
from estimation.observations.sample import Sample, Selection
from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.growth import both_sexes
from estimation.population.mortality import log_alive_after, log_mean_numbers
from estimation.settings import Key, each
from estimation.stock.observations import AtAge, Composition, Total, observations
from estimation.stock.sources import Fleet, Gear, Survey

#: For each kind of curve: each gear's own, and what a size limit made each fleet discard.
AllCurves = dict[str, tuple[Tensors, Tensors]]


@dataclass(frozen=True)
class Population:
    """All [any sex, year, age]. `spawners` is the spawning biomass of each age."""

    log_numbers: Tensor
    total: Tensor
    spawners: Tensor


@dataclass(frozen=True)
class Removal:
    """What a fleet lands and discards per unit of its F, and that F [year, age or 1].

    `sampled` is F as it would be if the fleet fished every year. It shapes the samples of a year without catch.
    """

    landed: Selection
    discarded: Selection | None
    mortality: float
    f: Tensor
    sampled: Tensor

    @property
    def dying(self) -> Tensor:
        """Per unit of F."""
        return self.landed.rate + self.mortality * self.discarded.rate if self.discarded else self.landed.rate


class GearPart:
    def __init__(self, declare: Declarations, key: Key, gear: Gear, biology: Biology, time: float) -> None:
        self.name, self._biology = str(key[1]), biology
        self._time = time if gear.size_timing is None else gear.size_timing
        self._weight = None if gear.weight is None else declare.uncertain(*key, "weight")

    def selection(self, evaluation: Evaluation, curves: AllCurves) -> Selection:
        weight = self._weight(evaluation) if self._weight else self._biology.weight_at_age(evaluation, self._time)
        by_age, by_length = (curves[kind][0].get(self.name) for kind in ("selectivity", "length_selectivity"))
        assert by_age is not None
        return Selection(by_age, by_length, self._biology.size(evaluation, self._time), weight)


class FleetPart(GearPart):
    def __init__(self, declare: Declarations, name: str, fleet: Fleet, biology: Biology) -> None:
        key: Key = ("fleets", name)
        super().__init__(declare, key, fleet, biology, 0.5)
        arrays = declare.aligned.arrays
        catch = np.full(len(declare.years), np.nan) if fleet.catch is None else arrays[*key, "catch"].values
        #: The reported catch in biomass, NaN where there is none.
        self.reported = catch if fleet.catch and fleet.catch.unit == "biomass" else np.full(catch.size, np.nan)
        if fleet.catch_at_age is not None:
            at_age = arrays[*key, "catch_at_age"]
            catch = np.fmax(catch, np.where(np.isnan(at_age).all(axis=1), np.nan, np.nansum(at_age, axis=1)))
        self.fishing, self._fleet = FishingMortality(declare, key, fleet, catch), fleet
        self.likelihoods = _likelihoods(declare, key, fleet)
        self._multipliers = [
            _multiplier(declare, (*key, "catch_multipliers", number), fleet)
            for number in range(len(fleet.catch_multipliers))
        ]
        self.initial_f = fleet.initial_f and declare.value(
            (*key, "initial_f"), fleet.initial_f, Default(0.1, upper=10.0)
        )
        self._released = self._discard_weight = None
        self.discard_likelihoods: list[Likelihood] = []
        if (discards := fleet.discards) is not None:
            any_die = None
            if discards.released is not None:
                self._released = declare.known(*key, "discards", "released")
                any_die = (discards.mortality * self._released.numpy()).any(axis=1)
            self._discard_weight = None if discards.weight is None else declare.uncertain(*key, "discards", "weight")
            self.discard_likelihoods = _likelihoods(declare, (*key, "discards"), discards, any_die)

    def removal(self, evaluation: Evaluation, curves: AllCurves) -> Removal:
        landed, discarded, discards = self.selection(evaluation, curves), None, self._fleet.discards
        if self._released is not None:
            landed, discarded = landed.times(1 - self._released), landed.times(self._released)
        elif (kept := curves["retention"][0].get(self.name)) is not None:
            landed, discarded = landed.times(kept), landed.times(1 - kept)
        elif (kept := curves["length_retention"][0].get(self.name)) is not None:
            landed, discarded = landed.times(by_length=kept), landed.times(by_length=1 - kept)
        elif self.name in curves["selectivity"][1]:
            discarded = replace(landed, by_age=curves["selectivity"][1][self.name])
        elif self.name in curves["length_selectivity"][1]:
            discarded = replace(landed, by_length=curves["length_selectivity"][1][self.name])
        if discarded and self._discard_weight:
            discarded = replace(discarded, weight=self._discard_weight(evaluation))
        return Removal(landed, discarded, discards.mortality if discards else 0.0, *self.fishing(evaluation))

    def observe(self, evaluation: Evaluation, population: Population, removal: Removal) -> Tensor:
        """Returns the biomass landed."""
        present = reported = log_mean_numbers(population.log_numbers, population.total)
        for name, cells in self._multipliers:
            reported = reported - cells @ torch.log(evaluation.parameters[name]).reshape(-1)
        landed = removal.landed.times(removal.sampled)
        for likelihood in self.likelihoods:
            likelihood(evaluation, Sample(reported, landed))
        for likelihood in self.discard_likelihoods:
            assert removal.discarded is not None
            share = removal.mortality if likelihood.key[-1] == "dead" else 1.0
            likelihood(evaluation, Sample(present, removal.discarded.times(share * removal.sampled)))
        return both_sexes(torch.exp(present) * removal.f * removal.landed.mass).sum(1)

    def observe_start(self, evaluation: Evaluation, log_numbers: Tensor, total: Tensor, removal: Removal) -> None:
        """Fit the catch of the equilibrium before the first year. The arrays are [any sex, 1, age]."""
        if (seen := self._fleet.initial_catch) is not None and self.initial_f:
            rate = removal.landed.rate if seen.unit == "numbers" else removal.landed.mass
            catch = (
                evaluation.parameters[self.initial_f]
                * (torch.exp(log_mean_numbers(log_numbers, total)) * rate[..., :1, :]).sum()
            )
            observed = torch.tensor(seen.value, dtype=torch.float64)
            evaluation.add(
                f"{self.name}.initial_catch",
                Lognormal(catch, seen.sd).log_prob(observed),
                seen.likelihood_weight,
                lambda: Lognormal(observed, seen.sd).log_prob(observed),
            )


class SurveyPart(GearPart):
    def __init__(self, declare: Declarations, name: str, survey: Survey, biology: Biology) -> None:
        key: Key = ("surveys", name)
        super().__init__(declare, key, survey, biology, 0.5 if survey.timing == "average" else max(survey.timing, 0.0))
        self._timing = survey.timing
        self._counts_spawners = bool(survey.index and survey.index.unit == "ssb")
        self.likelihoods = _likelihoods(declare, key, survey)
        self.ages = declare.aligned.spans[(*key, "index_at_age") if survey.index_at_age else key]
        # Ages beyond the survey's own take the value of its nearest age, which serves a plus group.
        self._nearest = torch.from_numpy(np.clip(np.array(declare.ages) - self.ages[0], 0, len(self.ages) - 1))
        self.catchability = None
        if survey.index or survey.index_at_age:
            by_age = (
                survey.index_at_age is not None and survey.selectivity is None and survey.length_selectivity is None
            )
            default = Default(1.0, by_age=by_age, spread=0.1)
            self.catchability = Quantity(declare, (*key, "catchability"), survey.catchability, default, self.ages)
            declare.labels[f"{name}.catchability_by_year"] = {"year": declare.years}
        self._power = survey.power and declare.value(
            (*key, "power"), survey.power, Default(1.0, spread=0.05), self.ages
        )

    def observe(self, evaluation: Evaluation, population: Population, curves: AllCurves) -> None:
        selection, present = self.selection(evaluation, curves), population.log_numbers
        if self._counts_spawners:
            selection = replace(selection, weight=population.spawners / torch.exp(present))
        elif self._timing == "average":
            present = log_mean_numbers(present, population.total)
        elif self._timing:
            present = log_alive_after(present, self._timing * population.total)
        if self._power:
            present = present * self._at_every_age(evaluation.parameters[self._power])
        if self.catchability is not None:
            catchability = self.catchability(evaluation)
            selection = selection.times(self._at_every_age(catchability))
            if self.catchability.varies:
                evaluation.derived[f"{self.name}.catchability_by_year"] = catchability.mean(1)
        for likelihood in self.likelihoods:
            likelihood(evaluation, Sample(present, selection))

    def _at_every_age(self, value: Tensor) -> Tensor:
        return (
            value.index_select(-1, self._nearest) if value.ndim and 1 < value.shape[-1] < len(self._nearest) else value
        )


def _likelihoods(declare: Declarations, key: Key, settings: Any, usable: np.ndarray | None = None) -> list[Likelihood]:
    """One for each observation among the settings."""
    found: list[Likelihood] = []
    for path, setting in observations(settings):
        if isinstance(setting, Total):
            solved = isinstance(settings, Fleet) and settings.f.solved
            found.append(TotalLikelihood(declare, (*key, *path), setting, exact=solved))
        elif isinstance(setting, AtAge):
            found.append(AtAgeLikelihood(declare, (*key, *path), setting))
        elif isinstance(setting, Composition):
            found.append(CompositionLikelihood(declare, (*key, *path), setting, usable))
        else:
            found.append(MeanLengthLikelihood(declare, (*key, *path), setting, usable))
    return found


def _multiplier(declare: Declarations, key: Key, fleet: Fleet) -> tuple[str, Tensor]:
    """The parameter, and the cells [year, age, element] that each of its elements scales."""
    setting = fleet.catch_multipliers[int(key[-1])]
    years, ages = each(setting.years), each(setting.ages) if setting.ages else declare.ages
    name = declare.value(key, setting.value, Default(1.0, spread=0.1))
    in_year = np.equal.outer(declare.years, years)
    if setting.yearly:
        declare.parameters[name] = replace(declare.parameters[name], labels={"year": years})
    in_year = in_year if setting.yearly else in_year.max(axis=1, keepdims=True)
    return name, declare.tensor(1.0 * in_year[:, None] * np.isin(declare.ages, ages)[:, None])
