"""Numbers at the start of every year, from the first year's and the recruits, with no loop over years.

Both ways give what `through_seasons` and `grow_older` would give year by year, in far fewer operations.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from estimation.population.axes import (
    AGE,
    AREA,
    NO_FISH,
    ORIGIN,
    SEASON,
    SEX,
    YEAR,
    each_part,
    joined,
    padded,
    total,
    without_last,
)
from estimation.population.dynamics import Passage, advance, through_seasons
from estimation.population.movement import carry, in_turn
from estimation.population.sex_change import changes_sex

# A poor start may fish the old ages down until they round to 0, whose logarithm has no derivative.
_WIPED_OUT = 1e-100


class Cohorts(NamedTuple):
    """Where the fish come from.

    Attributes:
        log_first_year: The numbers at every age as the first year starts.
        log_first_age: The numbers at the first age as each later year starts.
        settling: The numbers of recruits that settle at any other time.
        extra_survival: The log of any process error, on the way out of each age and each year but the last.
    """

    log_first_year: Tensor
    log_first_age: Tensor
    settling: Tensor | None = None
    extra_survival: Tensor | None = None


def log_numbers_by_year(cohorts: Cohorts, z: Tensor, movement: Tensor | None, *, plus_group: bool) -> Tensor:
    losses = without_last(z, YEAR)
    if cohorts.extra_survival is not None:
        in_last_season = padded(cohorts.extra_survival, SEASON, z.shape[SEASON] - 1, 0)
        losses = losses - in_last_season
    if movement is None and cohorts.settling is None:
        return sum_along_cohorts(cohorts.log_first_year, cohorts.log_first_age, losses, plus_group=plus_group)
    movement = None if movement is None else without_last(movement, YEAR)
    settling = None if cohorts.settling is None else without_last(cohorts.settling, YEAR)
    by_age = transitions(losses, movement, settling)
    return loop_over_ages(cohorts.log_first_year, cohorts.log_first_age, by_age, plus_group=plus_group)


def sum_along_cohorts(log_first_year: Tensor, log_first_age: Tensor, z: Tensor, *, plus_group: bool) -> Tensor:
    """For fish that neither move nor settle late. The first age is that of the later years; Z leaves out the last."""
    log_survival = advance(z.new_zeros(()), total(z, SEASON))
    later_years = joined([log_first_age, log_survival[..., :-1]], AGE)
    changes = joined([log_first_year, later_years], YEAR)
    log_numbers = _down_diagonals(changes.squeeze(SEASON)).unsqueeze(SEASON)
    if not plus_group:
        return log_numbers
    younger, joining = log_numbers.split([log_numbers.shape[AGE] - 1, 1], AGE)
    staying = padded(torch.exp(log_survival[..., -1:]), YEAR, 1, 0)
    oldest = accumulate(torch.exp(joining), staying, YEAR)
    return torch.cat([younger, torch.log(oldest + _WIPED_OUT)], AGE)


def _down_diagonals(changes: Tensor) -> Tensor:
    """Cumulative sums of [..., year, age]. Rereading padded rows at one greater width turns diagonals into columns."""
    *leading, years, ages = changes.shape
    width = years + ages
    rows = pad(changes.mT, (ages, 0)).reshape(*leading, -1)
    skewed = pad(rows, (0, ages)).view(*leading, ages, width + 1)
    summed = skewed.cumsum(-2).reshape(*leading, -1)
    return summed[..., : ages * width].reshape(*leading, ages, width)[..., ages:].mT


def accumulate(joining: Tensor, survival: Tensor, axis: int = -1) -> Tensor:
    """x[y] = joining[y] + survival[y] x[y - 1], by doubling the reach of each term.

    `logcumsumexp` would do, but its second derivative is NaN wherever a first derivative is zero.
    """
    reach = 1
    while reach < joining.shape[axis]:
        joining = joining + survival * padded(joining, axis, reach, -reach)
        survival = survival * padded(survival, axis, reach, -reach)
        reach *= 2
    return joining


class Transition(NamedTuple):
    """A year's passage at one age, which is linear in the numbers that begin it.

    Attributes:
        shares: Of the fish in each area of origin, those that are alive in each area at the year's end.
        settled: The numbers then alive of the recruits that settled during the year.
    """

    shares: Tensor
    settled: Tensor

    def survivors(self, numbers: Tensor) -> Tensor:
        return carry(numbers, self.shares) + self.settled


def follow_one_fish(z: Tensor, movement: Tensor | None) -> Passage:
    """Through the seasons, from each area of origin, and from each sex if that may change."""
    n_areas = z.shape[AREA]
    n_sexes = z.shape[SEX] if changes_sex(movement) else 1
    one_fish = torch.eye(n_areas * n_sexes, dtype=torch.float64).view(-1, n_areas, n_sexes, 1, 1, 1)
    from_each_origin = None if movement is None else movement.unsqueeze(ORIGIN - 1)
    return through_seasons(torch.log(one_fish + NO_FISH), z.unsqueeze(ORIGIN), from_each_origin, None)


def transitions(z: Tensor, movement: Tensor | None, settling: Tensor | None) -> list[Transition]:
    """For each age."""
    shares = torch.exp(follow_one_fish(z, movement).log_survivors)
    settled = z.new_zeros(1, 1, 1, 1, 1)
    if settling is not None:
        nobody = settled + np.log(NO_FISH)
        settled = torch.exp(through_seasons(nobody, z, movement, settling).log_survivors)
    n_ages = z.shape[AGE]
    return list(map(Transition, each_part(shares, AGE, n_ages), each_part(settled, AGE, n_ages)))


def loop_over_ages(
    log_first_year: Tensor, log_first_age: Tensor, by_age: list[Transition], *, plus_group: bool
) -> Tensor:
    """For any stock. The first age is that of the later years, and the transitions leave out the last year."""
    first_year = torch.exp(log_first_year).split(1, AGE)
    numbers = [joined([first_year[0], torch.exp(log_first_age)], YEAR)]
    for at_first, transition in zip(first_year[1:], by_age[:-1], strict=True):
        younger = padded(numbers[-1], YEAR, 0, -1)
        numbers.append(joined([at_first, transition.survivors(younger)], YEAR))
    if plus_group:
        numbers[-1] = _accumulate_across_areas(numbers[-1], padded(by_age[-1].shares, YEAR, 1, 0))
    return torch.log(joined(numbers, AGE) + _WIPED_OUT)


def _accumulate_across_areas(joining: Tensor, shares: Tensor) -> Tensor:
    """`accumulate`, where the survivors also move."""
    reach = 1
    while reach < joining.shape[YEAR]:
        joining = joining + carry(padded(joining, YEAR, reach, -reach), shares)
        shares = in_turn(padded(shares, YEAR, reach, -reach), shares)
        reach *= 2
    return joining
