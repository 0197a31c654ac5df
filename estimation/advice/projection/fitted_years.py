"""What a fit knows of its last years, where they have no catch and a projection fishes them again."""

from typing import NamedTuple

import torch
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection.averages import averaged
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.population.axes import SEASON, YEAR, part
from estimation.population.dynamics import grow_older


class FittedYear(NamedTuple):
    """The recruits and the biology are the year's own. The pattern of fishing is the one that advice assumes.

    `survival` is the fitted numbers of the older fish, over those that the year before leaves.
    """

    recruits: Tensor
    survival: Tensor
    m: Tensor
    m_before: Tensor
    mature_weight: Tensor

    @property
    def biology(self) -> dict[str, Tensor]:
        """Under the names that a schedule gives them."""
        return {"m": self.m, "m_before": self.m_before, "mature_weight": self.mature_weight}


def fitted_year(model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions, year: int) -> FittedYear:
    row = assumptions.timeline.fitted.index(year)
    own = averaged(model, evaluation, assumptions.as_in(year))
    left = grow_older(part(evaluation.state.log_survivors, YEAR, row - 1), plus_group=evaluation.life.plus_group)
    survival = torch.ones_like(left)
    if model.stock.settings.survival is not None:
        fitted = part(part(evaluation.state.log_numbers, YEAR, row), SEASON, 0)
        survival = torch.exp(fitted[..., 1:] - left)
    return FittedYear(evaluation.derived["recruitment"][row], survival, own.m, own.m_before, own.mature_weight)
