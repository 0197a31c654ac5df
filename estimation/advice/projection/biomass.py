"""A production model's stock beyond its last year. It speaks the words of `AgeProjection`."""

from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection.ages import Conditions
from estimation.advice.projection.fleets import Fishing
from estimation.engine import Tensors
from estimation.models.production.model import SurplusProduction
from estimation.parameters.evaluation import Evaluation
from estimation.population.production import Production


@dataclass(frozen=True)
class BiomassProjection:
    """The stock at the start of a year. Process error, as `survival`, comes at the year's end."""

    values: Tensors
    conditions: Conditions

    @classmethod
    def after(cls, model: SurplusProduction, evaluation: Evaluation, assumptions: Assumptions) -> Self:
        curve = model.curve(evaluation.parameters)
        timeline = assumptions.timeline
        biomass = evaluation.derived["biomass"][timeline.projected[0] - timeline.fitted[0]]
        return cls(vars(curve) | {"biomass": biomass}, Conditions(torch.zeros(())))

    @property
    def curve(self) -> Production:
        return Production(*(self.values[name] for name in ("msy", "capacity", "shape")))

    def steady_biomass(self, f: Tensor) -> Tensor:
        return self.curve.capacity * torch.exp(self.curve.log_steady(f))

    def steady_catch(self, f: Tensor) -> Tensor:
        return f * self.steady_biomass(f)

    @property
    def beyond_fit(self) -> Self:
        return self

    def under(self, conditions: Conditions) -> Self:
        return replace(self, conditions=conditions)

    def drawn(self, values: Tensors) -> Self:
        return replace(self, values=values)

    def biomass(self, f: Fishing) -> Tensor:
        return self.values["biomass"]

    def catch(self, f: Fishing) -> Tensor:
        assert isinstance(f, Tensor)  # there are no fleets to set apart
        log_mean = self.curve.log_mean(*torch.broadcast_tensors(self._log_depletion, f))
        return f * self.curve.capacity * torch.exp(log_mean)

    def fished(self, f: Fishing) -> tuple[Tensors, Self]:
        assert isinstance(f, Tensor)
        log_depletion = self.curve.after(self._log_depletion, f)
        if self.conditions.survival is not None:
            log_depletion = log_depletion + self.conditions.survival
        biomass = self.curve.capacity * torch.exp(log_depletion)
        outcome = {"biomass": self.biomass(f), "catch": self.catch(f)}
        return outcome, replace(self, values=self.values | {"biomass": biomass})

    @property
    def _log_depletion(self) -> Tensor:
        return torch.log((self.values["biomass"] / self.curve.capacity).clamp(min=1e-12))
