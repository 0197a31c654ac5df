"""Observed catches, and how far from them a given F would leave the predicted ones."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.population.axes import AGE, AREA, FLEET, NO_FISH, SEX, total
from estimation.population.catch import FREE_SHARE, CatchEquation, soft_limit
from estimation.population.cohorts import Cohorts, log_numbers_by_year
from estimation.population.dynamics import through_seasons
from estimation.population.solved_f.spawners import Lineage, Spawners, responding


class YearStart(NamedTuple):
    """The log numbers as each year starts, and the numbers of any recruits that settle later in it."""

    log_numbers: Tensor
    settling: Tensor | None


class Catches(NamedTuple):
    """All that the catches of the solved fleets depend on, besides their F. It holds nothing but tensors.

    Attributes:
        log_catch, has_catch: [year, catch]. Where `has_catch` is 0, `log_catch` holds the log F itself.
        is_open: [year, catch], which is 0 where no F is applied.
        is_repeated, repeated_cell: If any F is that of an earlier year: 1 there, and that F's place among all cells.
        log_upper: [catch], the limit on each F.
        spread: [catch, fleet, season], the share of each F that falls to each fleet and season.
        dead: The mortality at age per unit of each fleet's F.
        counted: What counts in each fleet's catch per unit of its F: its landings, in numbers or in weight.
        other_z: Natural mortality, with the F of the fleets that are not solved.
        log_start: The numbers as the first year starts. Without `log_first_age`, those of every year.
        log_first_age, settling, extra_survival: As in `Cohorts`.
    """

    log_catch: Tensor
    has_catch: Tensor
    is_open: Tensor
    is_repeated: Tensor | None
    repeated_cell: Tensor | None
    log_upper: Tensor
    spread: Tensor
    dead: Tensor
    counted: Tensor
    other_z: Tensor
    movement: Tensor | None
    plus_group: Tensor
    log_start: Tensor
    log_first_age: Tensor | None
    settling: Tensor | None
    extra_survival: Tensor | None

    def limited(self, log_needed: Tensor) -> Tensor:
        """The log F that is applied."""
        return soft_limit(log_needed, self.log_upper + np.log(FREE_SHARE), self.log_upper)

    def rates(self, log_needed: Tensor) -> Tensor:
        """Each fleet's rate at age."""
        f = torch.exp(self.limited(log_needed)) * self.is_open
        by_season = (f @ self.spread.flatten(1)).unflatten(-1, self.spread.shape[1:])  # [year, fleet, season]
        return by_season.transpose(0, 1)[:, None, None, :, :, None] * self.dead

    @property
    def cohorts(self) -> Cohorts | None:
        """None if the numbers of every year are given."""
        if self.log_first_age is None:
            return None
        return Cohorts(self.log_start, self.log_first_age, self.settling, self.extra_survival)

    def per_f(self, exposed: Tensor) -> Tensor:
        """Each catch [year, catch] per unit of its F, from that of all fish per unit of rate."""
        by_fleet = total(exposed.unsqueeze(FLEET) * self.counted, AREA, SEX, AGE)
        by_season = by_fleet.flatten(FLEET, SEX).squeeze(AGE).transpose(0, 1)  # [year, fleet, season]
        return by_season.flatten(1) @ self.spread.flatten(1).T

    def gap(self, log_needed: Tensor, per_f: Tensor) -> Tensor:
        """The log of the predicted catch over the observed."""
        return log_needed + self.has_catch * torch.log(per_f + NO_FISH) - self.log_catch

    def repeated(self, log_needed: Tensor) -> Tensor:
        """The earlier year's log F wherever it is repeated, and 0 elsewhere."""
        assert self.is_repeated is not None
        assert self.repeated_cell is not None
        earlier = log_needed.reshape(-1).index_select(0, self.repeated_cell.flatten())
        return self.is_repeated * earlier.view(log_needed.shape)


class Gaps(NamedTuple):
    """The unknowns are [year, unknown]: the log F of each catch, and then any response of recruitment."""

    catches: Catches
    equation: CatchEquation
    spawners: Spawners | None = None
    lineage: Lineage | None = None

    def split(self, unknowns: Tensor) -> tuple[Tensor, Tensor | None]:
        """The log F that is needed, and the response."""
        if self.spawners is None:
            return unknowns, None
        return unknowns[:, :-1], unknowns[:, -1]

    def start(self, z: Tensor, response: Tensor | None) -> YearStart:
        """The fish of every year, which follow from the Z and the recruits of the years before."""
        catches = self.catches
        cohorts = catches.cohorts
        if cohorts is None:
            return YearStart(catches.log_start, catches.settling)
        if response is not None:
            assert self.lineage is not None
            cohorts = responding(cohorts, response, self.lineage.last_settling)
        log_numbers = log_numbers_by_year(cohorts, z, catches.movement, plus_group=bool(catches.plus_group))
        return YearStart(log_numbers, cohorts.settling)

    def __call__(self, unknowns: Tensor) -> Tensor:
        """They are 0 where every catch is taken, every repeated F is so, and the recruits follow their spawners."""
        catches = self.catches
        log_needed, response = self.split(unknowns)
        fished = self.equation.fished(catches.other_z, catches.rates(log_needed))
        mortality = fished.mortality
        start = self.start(mortality.z, response)
        passage = through_seasons(start.log_numbers, mortality.z, catches.movement, start.settling)
        numbers = torch.exp(passage.log_numbers)
        per_f = catches.per_f(numbers * self.equation.per_f(mortality) * fished.f_per_rate)
        ssb = None
        if self.spawners is not None and self.lineage is not None:
            ssb = self.spawners.ssb(numbers, mortality.f_dead, self.lineage)
        return self.completed(catches.gap(log_needed, per_f), unknowns, ssb)

    def completed(self, of_catches: Tensor, unknowns: Tensor, ssb: Tensor | None) -> Tensor:
        """The gaps within each year's catches, with those that reach back to earlier years."""
        log_needed, response = self.split(unknowns)
        if self.catches.is_repeated is not None:
            of_catches = of_catches - self.catches.repeated(log_needed)
        if self.spawners is None or self.lineage is None or ssb is None or response is None:
            return of_catches
        of_recruits = response - self.spawners.response(ssb, self.lineage)
        return torch.cat([of_catches, of_recruits[:, None]], dim=1)
