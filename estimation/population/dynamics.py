"""The step that takes a stock through a season, and the year that is made of such steps.

The fit, the equilibrium, the projection and the simulation all go through `advance`. Years lie side by side on their
axis, so one call serves one year or all of them.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from estimation.population.axes import AGE, AREA, SEASON, SEX, each_part, joined, older_after_younger, part, total
from estimation.population.life_history import LifeHistory, settle
from estimation.population.mortality import Mortality, survive
from estimation.population.movement import move
from estimation.population.state import State


def advance(log_numbers: Tensor, z: Tensor, movement: Tensor | None = None) -> Tensor:
    """From the start of a season to its end: fish die, and the survivors move."""
    log_survivors = survive(log_numbers, z)
    if movement is None:
        return log_survivors
    return move(log_survivors, movement)


class Passage(NamedTuple):
    """Log numbers at the start of each season, and at the end of the last."""

    log_numbers: Tensor
    log_survivors: Tensor


def through_seasons(log_start: Tensor, z: Tensor, movement: Tensor | None, settling: Tensor | None) -> Passage:
    """`settling` has the numbers of recruits that join at the start of each season."""
    log_numbers = log_start
    at_season_start = []
    for season, z_of_season in enumerate(each_part(z, SEASON, 1)):
        if settling is not None:
            log_numbers = settle(log_numbers, part(settling, SEASON, season))
        at_season_start.append(log_numbers)
        moving = None if movement is None else part(movement, SEASON, season)
        log_numbers = advance(log_numbers, z_of_season, moving)
    return Passage(joined(at_season_start, SEASON), log_numbers)


def through_year(life: LifeHistory, log_start: Tensor, mortality: Mortality, settling: Tensor | None) -> State:
    """The state of a stock that begins the year with these log numbers."""
    passage = through_seasons(log_start, mortality.z, life.movement, settling)
    return State(passage.log_numbers, passage.log_survivors, mortality, life)


def z_minus_m(log_start: Tensor, m: Tensor, z: Tensor, movement: Tensor | None, ages: slice, *, pooled: bool) -> Tensor:
    """F as the log of the fish that would have lived without fishing, over those that did.

    The ages are `pooled`, or else each has its own F and they count alike.
    """

    def survivors(mortality: Tensor) -> Tensor:
        passage = through_seasons(log_start, mortality, movement, None)
        at_age = total(torch.exp(passage.log_survivors), AREA, SEX)[..., ages]
        return total(at_age, AGE) if pooled else at_age

    return torch.log(survivors(m) / survivors(z)).mean(AGE, keepdim=True)


def grow_older(log_survivors: Tensor, *, plus_group: bool) -> Tensor:
    """Next year's log numbers above the first age. A plus group keeps its own survivors too."""
    if not plus_group:
        return log_survivors[..., :-1]
    younger, joining, staying = log_survivors.split([log_survivors.shape[AGE] - 2, 1, 1], AGE)
    oldest = torch.log(torch.exp(joining) + torch.exp(staying))
    return older_after_younger([younger, oldest])
