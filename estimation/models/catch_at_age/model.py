"""Join the parts of the catch-at-age model into one function for the engine."""

from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.engine import Model, Tensors
from estimation.models.catch_at_age.abundance import Abundance
from estimation.models.catch_at_age.biology import Biology
from estimation.models.catch_at_age.declarations import Declarations
from estimation.models.catch_at_age.gears import FleetPart, Population, SurveyPart
from estimation.models.catch_at_age.ledger import Ledger
from estimation.models.catch_at_age.likelihoods import Likelihood
from estimation.models.catch_at_age.selectivity import Selectivities
from estimation.models.stock import Stock

ExtraTerms = Callable[[Tensors], Tensors]

#: The yearly quantities of series.csv.
SERIES = (
    "ssb",
    "recruitment",
    "fbar",
    "biomass",
    "exploitable_biomass",
    "catch",
    "exploitation",
    "f_apical",
    "surplus_production",
)


class CatchAtAge:
    def __init__(self, stock: Stock) -> None:
        self.stock, settings = stock, stock.settings
        self.declared = declare = Declarations(stock)
        self.biology = Biology(declare)
        self.abundance = Abundance(declare, self.biology)
        self.fleets = [FleetPart(declare, name, fleet, self.biology.weight) for name, fleet in settings.fleets.items()]
        self.selectivities = Selectivities(declare)
        self.surveys = [
            SurveyPart(declare, name, survey, self.biology.weight) for name, survey in settings.surveys.items()
        ]
        years, ages = declare.years, declare.ages
        self.fbar_ages = settings.fbar_ages or (ages[len(ages) // 2], ages[-1])
        self._reported = [
            (declare.tensor(np.nan_to_num(fleet.reported)), declare.tensor(np.isnan(fleet.reported) * 1.0))
            for fleet in self.fleets
        ]
        declare.labels |= {name: {"year": years} for name in SERIES} | {"surplus_production": {"year": years[:-1]}}
        declare.labels |= {name: {"year": years, "age": ages} for name in ("numbers", "fishing_mortality")}

    @property
    def likelihoods(self) -> list[Likelihood]:
        of_fleets = [each for fleet in self.fleets for each in (*fleet.likelihoods, *fleet.discard_likelihoods)]
        return [*of_fleets, *(each for survey in self.surveys for each in survey.likelihoods)]

    def model(self, extra_terms: ExtraTerms | None = None) -> Model:
        def function(parameters: Tensors, data: dict[str, Any], *, early: bool = False) -> tuple[Tensors, Tensors]:
            ledger = self.evaluate(parameters, early=early)
            return ledger.terms | (extra_terms(parameters | ledger.derived) if extra_terms else {}), ledger.derived

        robust = any(likelihood.needs_early_form for likelihood in self.likelihoods)
        declared = self.declared
        return Model(
            function,
            declared.parameters,
            declared.data,
            labels=declared.labels,
            inputs=declared.inputs,
            early=partial(function, early=True) if robust else None,
        )

    def evaluate(self, parameters: Tensors, *, early: bool = False, deterministic: bool = False) -> Ledger:
        ledger = Ledger(parameters, self.stock.settings.fit.constants, early)
        natural, selectivity = self.biology.natural_mortality(ledger), self.selectivities(ledger)
        rates = [fleet.mortality(fleet.fishing(ledger) * selectivity[fleet.name]) for fleet in self.fleets]
        fishing = reduce(add, (dying for _, dying in rates))
        log_numbers, spawners = self.abundance(ledger, natural, fishing, deterministic=deterministic)
        population = Population(log_numbers, natural + fishing, spawners)
        landings = [fleet.observe(ledger, population, *rate) for fleet, rate in zip(self.fleets, rates, strict=True)]
        for survey in self.surveys:
            survey.observe(ledger, population, selectivity[survey.name])
        # In a year without fishing, the fleets' selectivity says what could have been caught.
        pattern = fishing + 1e-12 * reduce(add, (selectivity[fleet.name] for fleet in self.fleets))
        ledger.derived |= self._derived(ledger, population, fishing, pattern / pattern.amax(1, keepdim=True), landings)
        return ledger

    def _derived(
        self, ledger: Ledger, population: Population, fishing: Tensor, vulnerability: Tensor, landings: list[Tensor]
    ) -> Tensors:
        numbers, catch = torch.exp(population.log_numbers), reduce(add, landings)
        biomass = numbers * self.biology.weight(ledger)
        first, last = (self.declared.ages.index(age) for age in self.fbar_ages)
        weights = {"none": torch.ones_like(numbers), "numbers": numbers, "biomass": biomass}[
            self.stock.settings.fbar_weighting
        ][:, first : last + 1]
        exploitable = (biomass * vulnerability).sum(1)
        removed = reduce(
            add,
            (reported + unknown * landed for (reported, unknown), landed in zip(self._reported, landings, strict=True)),
        )
        return {
            "ssb": population.spawners.sum(1),
            "recruitment": numbers[:, 0],
            "fbar": (fishing[:, first : last + 1] * weights).sum(1) / weights.sum(1),
            "biomass": biomass.sum(1),
            "exploitable_biomass": exploitable,
            "catch": catch,
            "exploitation": catch / biomass.sum(1),
            "f_apical": fishing.amax(1),
            "surplus_production": exploitable[1:] - exploitable[:-1] + removed[:-1],
            "numbers": numbers,
            "fishing_mortality": fishing,
        }
