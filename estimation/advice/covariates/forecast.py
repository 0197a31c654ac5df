"""Follow a stock's covariates into its reference points and its projections."""

from collections.abc import Callable
from typing import Any

import torch
from numpy.random import Generator
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.covariates.future import Future
from estimation.advice.covariates.responding import Factors, Responding, Responses
from estimation.advice.projection.ages import AgeProjection
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import AgeEvaluation
from estimation.parameters.responses import ResponsePart
from estimation.stock.covariates import is_projected
from estimation.stock.schema.advice.covariates import CovariateAdvice
from estimation.stock.schema.paths import setting_at

#: Each covariate's value by year.
Paths = dict[str, dict[int, Tensor]]


class CovariateForecast:
    """Its methods take the vector of `uncertain` values, which may have a first axis of runs.

    Attributes:
        bearing: The effects that bear on the stock's future.
        followed: Those of them whose covariates are projected.
        futures: Those covariates, by name.
        limited: The effects that a projection had to stop short of an impossible value.
    """

    def __init__(self, model: Any, assumptions: Assumptions) -> None:
        declare = model.declared
        self._model = model
        self._assumptions = assumptions
        self._settings = settings = assumptions.settings
        self.bearing: list[ResponsePart] = [part for part in declare.responses if _bears_on_future(model, part)]
        self.followed = [part for part in self.bearing if is_projected(declare.settings, settings, part.covariate_name)]
        self.futures: dict[str, Future] = {}
        for name in dict.fromkeys(part.covariate_name for part in self.followed):
            lags = [part.setting.lag for part in self.followed if part.covariate_name == name]
            self.futures[name] = Future(declare, name, settings.covariates.get(name, CovariateAdvice()), lags)
        self.limited: set[ResponsePart] = set()

    def uncertain(self, parameters: Tensors) -> Tensor:
        """What a projection draws with the stock: each covariate's own values, and then each effect's coefficients."""
        of_covariates = [future.uncertain(parameters) for future in self.futures.values()]
        of_effects = [torch.stack(part.coefficients(parameters)) for part in self.followed]
        return torch.cat([torch.zeros(0), *of_covariates, *of_effects])

    def references(self, parameters: Tensors) -> Tensor:
        """Of each of `futures`."""
        return torch.stack([future.reference(future.uncertain(parameters)) for future in self.futures.values()])

    def at_reference(self, stock: AgeProjection, evaluation: AgeEvaluation, assumptions: Assumptions) -> AgeProjection:
        return Responding(self._model, evaluation, assumptions).under(stock, self._usual(evaluation.parameters))

    def held_at_reference(self, parameters: Tensors) -> Tensors:
        """What to put among the parameters, so that each response that is followed stands at its reference."""
        return {part.held: z for part, z in self._usual(parameters).items()}

    def recruiting_at_reference(self, evaluation: AgeEvaluation) -> AgeEvaluation:
        """The fit from which past deviations of recruitment are measured."""
        return self._responding(evaluation).with_recruits_under(self._usual(evaluation.parameters))

    def paths(
        self, uncertain: Tensor, parameters: Tensors, until: int, random: Callable[[str], Generator] | None
    ) -> Paths:
        """`random` gives the stream of each purpose. Without it, processes take their expected course."""
        of_covariates, _ = self._divided(uncertain)
        paths = {}
        for name, future in self.futures.items():
            scores = None
            if random is not None:
                shape = (max(until + 1 - future.years.stop, 0), self._settings.runs)
                scores = torch.from_numpy(random(f"covariates.{name}").standard_normal(shape))
            paths[name] = future.path(of_covariates[name], parameters, until, scores)
        return paths

    def factors(
        self, stock: AgeProjection, evaluation: AgeEvaluation, uncertain: Tensor, paths: Paths, years: range
    ) -> Factors:
        """On the stock at the reference values, in each year and run."""
        parameters = evaluation.parameters
        reference = self._reference(uncertain, parameters)
        yearly = self._yearly(uncertain, parameters, paths, years)
        factors, limited = self._responding(evaluation).factors(stock, self._usual(parameters), reference, yearly)
        self.limited.update(limited)
        return factors

    def _responding(self, evaluation: AgeEvaluation) -> Responding:
        return Responding(self._model, evaluation, self._assumptions)

    def _usual(self, parameters: Tensors) -> Responses:
        return self._reference(self.uncertain(parameters), parameters)

    def _reference(self, uncertain: Tensor, parameters: Tensors) -> Responses:
        of_covariates, coefficients = self._divided(uncertain)
        responses = {}
        for part in self.followed:
            name = part.covariate_name
            covariate = self.futures[name].reference(of_covariates[name])
            responses[part] = part.at(covariate, parameters, coefficients[part])
        return responses

    def _yearly(self, uncertain: Tensor, parameters: Tensors, paths: Paths, years: range) -> Responses:
        _, coefficients = self._divided(uncertain)
        responses = {}
        for part in self.followed:
            acting = [paths[part.covariate_name][year - part.setting.lag] for year in years]
            covariate = torch.stack(torch.broadcast_tensors(*acting))
            responses[part] = part.at(covariate, parameters, coefficients[part])
        return responses

    def _divided(self, uncertain: Tensor) -> tuple[Tensors, dict[ResponsePart, tuple[Tensor, ...]]]:
        """Each covariate's values, and each effect's coefficients."""
        if not self.followed:
            return {}, {}
        sizes = [len(future.years) + 1 for future in self.futures.values()]
        pieces = iter(uncertain.split([*sizes, *(len(part.names) for part in self.followed)], dim=-1))
        of_covariates = {name: next(pieces) for name in self.futures}
        return of_covariates, {part: next(pieces).unbind(-1) for part in self.followed}


def _bears_on_future(model: Any, part: ResponsePart) -> bool:
    """A survey's catchability does not, nor does a value that has ended, or is held as it was in some year."""
    declare = model.declared
    key = part.key
    if key[0] == "surveys" and key[2] in ("catchability", "index"):
        return False
    deviations = getattr(setting_at(declare.settings, part.owner), "deviations", None)
    if deviations is not None and deviations.hold_last:
        return False
    return "growth" in key or part.own_years[-1] == declare.years[-1]
