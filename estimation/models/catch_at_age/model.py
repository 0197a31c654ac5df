"""Join the parts of the catch-at-age model into one function for the engine."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.distributions import Normal
from estimation.engine import Model, Tensors
from estimation.engine.workspace import gradients_on
from estimation.models.catch_at_age.abundance import Abundance
from estimation.models.catch_at_age.biology import Biology
from estimation.models.catch_at_age.gears import FleetPart, Population, Removal, SurveyPart
from estimation.models.catch_at_age.selectivity import Curves
from estimation.observations.likelihoods import Likelihood
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import EARLY_SLACK, SLACK, Evaluation
from estimation.population.growth import both_sexes
from estimation.settings import SettingError
from estimation.stock import Stock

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
    "f_full",
    "surplus_production",
)


@dataclass(frozen=True)
class State:
    """What one evaluation found, for the equilibria and projections that follow from it."""

    population: Population
    natural: Tensor
    removals: dict[str, Removal]


def _refuse_seasons_and_areas(stock: Stock) -> None:
    settings = stock.settings
    is_used = {
        "seasons": settings.seasons is not None,
        "areas": bool(settings.areas),
        "catch_equation": settings.catch_equation != "baranov",
        "biology.spawning_month": settings.biology.spawning_month is not None,
        "recruitment.settlement": bool(settings.recruitment.settlement),
    }
    is_used |= {f"surveys.{name}.month": survey.month is not None for name, survey in settings.surveys.items()}
    for path, used in is_used.items():
        if used:
            raise SettingError(tuple(path.split(".")), "the model cannot fit a stock with this key yet. Remove it.")


class CatchAtAge:
    @gradients_on()
    def __init__(self, stock: Stock) -> None:
        _refuse_seasons_and_areas(stock)
        self.stock, settings = stock, stock.settings
        self.declared = declare = Declarations(stock)
        self.biology = Biology(declare)
        self.abundance = Abundance(declare, self.biology)
        self.fleets = [FleetPart(declare, name, fleet, self.biology) for name, fleet in settings.fleets.items()]
        self.curves = {kind: Curves(declare, kind, gears) for kind, gears in settings.curves().items()}
        self.surveys = [SurveyPart(declare, name, survey, self.biology) for name, survey in settings.surveys.items()]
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
        return engine_model(self.declared, self.evaluate, extra_terms)

    def evaluate(self, parameters: Tensors, *, deterministic: bool = False, **stage: Any) -> Evaluation:
        """`stage` gives a `Evaluation` the slack and roughness of an early stage of fitting."""
        evaluation = Evaluation(parameters, self.stock.settings.fit.constants, **stage)
        natural = self.biology.natural_mortality(evaluation)
        curves = {kind: each(evaluation) for kind, each in self.curves.items()}
        removals = {fleet.name: fleet.removal(evaluation, curves) for fleet in self.fleets}
        fishing = reduce(add, (each.f * each.dying for each in removals.values()))
        at_start = self._fishing_at_start(evaluation, removals, fishing)
        log_numbers, spawners = self.abundance(evaluation, natural, fishing, at_start, deterministic=deterministic)
        population = Population(log_numbers, natural + fishing, spawners)
        landings = [fleet.observe(evaluation, population, removals[fleet.name]) for fleet in self.fleets]
        if any(fleet.initial_f for fleet in self.fleets):
            total = natural[..., :1, :] + at_start
            level = self.abundance.recruitment.log_initial_level(evaluation, natural, at_start)
            steady = level + self.abundance.per_recruit(total)
            for fleet in self.fleets:
                fleet.observe_start(evaluation, steady, total, removals[fleet.name])
        for survey in self.surveys:
            survey.observe(evaluation, population, curves)
        evaluation.memory["state"] = state = State(population, natural, removals)
        evaluation.derived |= self._derived(evaluation, state, fishing, landings)
        if (smooth := self.stock.settings.f_smoothness) is not None:
            first, last = (year - self.declared.years[0] for year in smooth.years)
            steps = evaluation.derived["f_full"][first : last + 1].diff()
            evaluation.add(
                "f_smoothness",
                Normal(0.0, smooth.sd).log_prob(steps),
                at_best=lambda: Normal(steps, smooth.sd).log_prob(steps),
            )
        return evaluation

    def mean_f(self, fishing: Tensor, numbers: Tensor, weight: Tensor) -> Tensor:
        """Fbar, from arrays [any sex, row, age]. The sexes count by their numbers."""
        first, last = (self.declared.ages.index(age) for age in self.fbar_ages)
        match self.stock.settings.fbar_weighting:
            case "none":
                weights = torch.ones_like(both_sexes(numbers))
            case "numbers":
                weights = both_sexes(numbers)
            case _:
                weights = both_sexes(numbers * weight)
        weights = weights[:, first : last + 1]
        return (_over_sexes(fishing, numbers)[:, first : last + 1] * weights).sum(1) / weights.sum(1)

    def _fishing_at_start(self, evaluation: Evaluation, removals: dict[str, Removal], fishing: Tensor) -> Tensor:
        """That of the fleets with an initial F, if any has one; otherwise the first year's."""
        own = [
            evaluation.parameters[str(each.initial_f)] * removals[each.name].dying[..., :1, :]
            for each in self.fleets
            if each.initial_f
        ]
        return reduce(add, own) if own else fishing[..., :1, :] * (self.stock.settings.initial.state != "unfished")

    def _derived(self, evaluation: Evaluation, state: State, fishing: Tensor, landings: list[Tensor]) -> Tensors:
        numbers = torch.exp(state.population.log_numbers)
        catch = reduce(add, landings)
        weight = self.biology.weight(evaluation)
        biomass = both_sexes(numbers * weight).sum(1)
        # In a year without fishing, the fleets' selectivity says what could have been caught.
        pattern = fishing + 1e-12 * reduce(add, (each.dying for each in state.removals.values()))
        exploitable = both_sexes(numbers * weight * pattern).sum(1) / _largest(pattern)
        removed = reduce(
            add,
            (reported + unknown * landed for (reported, unknown), landed in zip(self._reported, landings, strict=True)),
        )
        size = self.biology.size(evaluation, 0.0)
        return {
            "ssb": both_sexes(state.population.spawners).sum(1),
            "recruitment": both_sexes(numbers)[:, 0],
            "fbar": self.mean_f(fishing, numbers, weight),
            "biomass": biomass,
            "exploitable_biomass": exploitable,
            "catch": catch,
            "exploitation": catch / biomass,
            "f_apical": _largest(fishing),
            "f_full": reduce(add, (each.f.amax(1) for each in state.removals.values())),
            "surplus_production": exploitable[1:] - exploitable[:-1] + removed[:-1],
            "numbers": both_sexes(numbers),
            "fishing_mortality": _over_sexes(fishing, numbers),
        } | ({"length": size.mean.expand_as(numbers)} if size else {})


def engine_model(declared: Declarations, evaluate: Callable[..., Evaluation], extra_terms: ExtraTerms | None) -> Model:
    def function(parameters: Tensors, data: dict[str, Any]) -> tuple[Tensors, Tensors]:
        evaluation = evaluate(parameters, slack=data["slack"], rough=data["rough"])
        return evaluation.terms | (
            extra_terms(parameters | evaluation.derived) if extra_terms else {}
        ), evaluation.derived

    early: list[dict[str, Any]] = [{"slack": np.array(each)} for each in EARLY_SLACK] if declared.is_tight else []
    if declared.has_rough_start:
        early.insert(0, {**(early[0] if early else {}), "rough": True})
    data = declared.data | {"slack": np.array(SLACK), "rough": False}
    return Model(function, declared.parameters, data, labels=declared.labels, inputs=declared.inputs, early=early)


def _over_sexes(rate: Tensor, numbers: Tensor) -> Tensor:
    return rate if rate.ndim == 2 else (rate * numbers).sum(0) / numbers.sum(0)


def _largest(rate: Tensor) -> Tensor:
    return rate.amax(1) if rate.ndim == 2 else rate.amax((0, 2))
