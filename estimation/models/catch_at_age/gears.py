"""Fleets and surveys: what each takes from the population, and what it should have seen."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from estimation.models.catch_at_age.declarations import Declarations, Default, Grid
from estimation.models.catch_at_age.fishing import FishingMortality
from estimation.models.catch_at_age.ledger import Ledger
from estimation.models.catch_at_age.likelihoods import Taken, likelihoods
from estimation.models.catch_at_age.variation import Quantity
from estimation.models.stock.sources import Fleet, Survey
from estimation.population.mortality import log_alive_after, log_mean_numbers
from estimation.settings import Key, SettingError, each


@dataclass(frozen=True)
class Population:
    """All [year, age]. `spawners` is the spawning biomass of each age."""

    log_numbers: Tensor
    total: Tensor
    spawners: Tensor


class FleetPart:
    def __init__(self, declare: Declarations, name: str, fleet: Fleet, stock_weight: Grid) -> None:
        key: Key = ("fleets", name)
        self.name, self.weight = name, declare.uncertain(*key, "weight", default=stock_weight)
        arrays = declare.aligned.arrays
        catch = np.full(len(declare.years), np.nan) if fleet.catch is None else arrays[*key, "catch"].values
        #: The reported catch in biomass, NaN where there is none.
        self.reported = catch if fleet.catch and fleet.catch.unit == "biomass" else np.full(catch.size, np.nan)
        if fleet.catch_at_age is not None:
            at_age = arrays[*key, "catch_at_age"]
            catch = np.fmax(catch, np.where(np.isnan(at_age).all(axis=1), np.nan, np.nansum(at_age, axis=1)))
        self.fishing = FishingMortality(declare, key, fleet, catch)
        self.likelihoods = likelihoods(declare, key, fleet, self.fishing.closed)
        self._multipliers = [
            _multiplier(declare, (*key, "catch_multipliers", number), fleet)
            for number in range(len(fleet.catch_multipliers))
        ]
        self._discards, self.discard_likelihoods = fleet.discards, []
        if fleet.discards is not None:
            self._released = declare.known(*key, "discards", "released")
            self._discard_weight = declare.uncertain(*key, "discards", "weight", default=self.weight)
            none_die = ~(fleet.discards.mortality * self._released.numpy()).any(axis=1)
            self.discard_likelihoods = likelihoods(
                declare, (*key, "discards"), fleet.discards, self.fishing.closed | none_die
            )

    def mortality(self, caught: Tensor) -> tuple[Tensor, Tensor]:
        """The rates at which fish are landed and at which they die, from the rate at which they are caught."""
        if self._discards is None:
            return caught, caught
        return caught * (1 - self._released), caught * (1 - self._released * (1 - self._discards.mortality))

    def observe(self, ledger: Ledger, population: Population, landing: Tensor, dying: Tensor) -> Tensor:
        """Returns the biomass landed."""
        present = reported = log_mean_numbers(population.log_numbers, population.total)
        for name, cells in self._multipliers:
            reported = reported - cells @ torch.log(ledger.parameters[name]).reshape(-1)
        for likelihood in self.likelihoods:
            likelihood(ledger, Taken(reported, landing, self.weight(ledger)))
        for likelihood in self.discard_likelihoods:
            likelihood(ledger, Taken(present, dying - landing, self._discard_weight(ledger)))
        return Taken(present, landing, self.weight(ledger)).biomass.sum(1)


class SurveyPart:
    def __init__(self, declare: Declarations, name: str, survey: Survey, stock_weight: Grid) -> None:
        key: Key = ("surveys", name)
        self.name, self._timing, self._weight = (
            name,
            survey.timing,
            declare.uncertain(*key, "weight", default=stock_weight),
        )
        self._counts_spawners = bool(survey.index and survey.index.unit == "ssb")
        self.likelihoods = likelihoods(declare, key, survey)
        self.ages = declare.aligned.spans[(*key, "index_at_age") if survey.index_at_age else key]
        # Ages beyond the survey's own take the value of its nearest age, which serves a plus group.
        self._nearest = torch.from_numpy(np.clip(np.array(declare.ages) - self.ages[0], 0, len(self.ages) - 1))
        self.catchability = None
        if survey.index or survey.index_at_age:
            default = Default(1.0, by_age=survey.index_at_age is not None and survey.selectivity is None, spread=0.1)
            self.catchability = Quantity(declare, (*key, "catchability"), survey.catchability, default, self.ages)
            declare.labels[f"{name}.catchability_by_year"] = {"year": declare.years}
        self._power = survey.power and declare.value(
            (*key, "power"), survey.power, Default(1.0, spread=0.05), self.ages
        )

    def observe(self, ledger: Ledger, population: Population, selectivity: Tensor) -> None:
        weight = self._weight(ledger)
        if self._counts_spawners:
            present, weight = population.log_numbers, population.spawners / torch.exp(population.log_numbers)
        elif self._timing == "average":
            present = log_mean_numbers(population.log_numbers, population.total)
        else:
            present = (
                log_alive_after(population.log_numbers, self._timing * population.total)
                if self._timing
                else population.log_numbers
            )
        if self._power:
            present = present * self._at_every_age(ledger.parameters[self._power])
        if self.catchability is not None:
            catchability = self.catchability(ledger)
            selectivity = selectivity * self._at_every_age(catchability)
            if self.catchability.varies:
                ledger.derived[f"{self.name}.catchability_by_year"] = catchability.mean(1)
        for likelihood in self.likelihoods:
            likelihood(ledger, Taken(present, selectivity, weight))

    def _at_every_age(self, value: Tensor) -> Tensor:
        return (
            value.index_select(-1, self._nearest) if value.ndim and 1 < value.shape[-1] < len(self._nearest) else value
        )


def _multiplier(declare: Declarations, key: Key, fleet: Fleet) -> tuple[str, Tensor]:
    """The parameter, and the cells [year, age, element] that each of its elements scales."""
    setting = fleet.catch_multipliers[int(key[-1])]
    years, ages = each(setting.years), each(setting.ages) if setting.ages else declare.ages
    if not (set(years) <= set(declare.years) and set(ages) <= set(declare.ages)):
        raise SettingError(key, "its years and ages must lie within the stock's. Narrow them.")
    name = declare.value(key, setting.value, Default(1.0, spread=0.1))
    in_year = np.equal.outer(declare.years, years)
    if setting.yearly:
        declare.parameters[name] = replace(declare.parameters[name], labels={"year": years})
    cells = (in_year if setting.yearly else in_year.max(axis=1, keepdims=True))[:, None] * np.isin(declare.ages, ages)[
        :, None
    ]
    return name, declare.tensor(cells.astype(float))
