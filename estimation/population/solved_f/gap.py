"""Observed catches, and how far from them a given F would leave the predicted ones."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.population.axes import AGE, AREA, FLEET, NO_FISH, SEX, total
from estimation.population.catch import FREE_SHARE, CatchEquation, Fished, soft_limit
from estimation.population.cohorts import Cohorts, log_numbers_by_year
from estimation.population.dynamics import through_seasons


class FishedYears(NamedTuple):
    """`per_f` is the catch [year, catch] per unit of its F, and `gap` the log of the predicted over the observed."""

    gap: Tensor
    per_f: Tensor
    log_survivors: Tensor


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

    def fished(self, log_needed: Tensor, equation: CatchEquation) -> Fished:
        rates = torch.exp(self.limited(log_needed)) * self.is_open
        spread = self.spread.to(rates.dtype)
        by_season = (rates @ spread.flatten(1)).unflatten(-1, spread.shape[1:])  # [year, fleet, season]
        on_axes = by_season.transpose(-3, -2)[..., None, None, :, :, None]
        return equation.fished(self.other_z, on_axes * self.dead)

    def log_numbers(self, z: Tensor) -> Tensor:
        """As every year starts."""
        if self.log_first_age is None:
            return self.log_start
        cohorts = Cohorts(self.log_start, self.log_first_age, self.settling, self.extra_survival)
        return log_numbers_by_year(cohorts, z, self.movement, plus_group=bool(self.plus_group))

    def year(self, log_needed: Tensor, equation: CatchEquation, log_start: Tensor | None = None) -> FishedYears:
        """All years side by side. Unless they are given, the numbers follow from the F of the years before."""
        mortality, f_per_rate, _ = self.fished(log_needed, equation)
        if log_start is None:
            log_start = self.log_numbers(mortality.z)
        passage = through_seasons(log_start, mortality.z, self.movement, self.settling)
        exposed = torch.exp(passage.log_numbers) * equation.per_f(mortality) * f_per_rate
        by_fleet = total(exposed.unsqueeze(FLEET) * self.counted, AREA, SEX, AGE)
        by_season = by_fleet.flatten(FLEET, SEX).squeeze(AGE).transpose(-3, -2)  # [year, fleet, season]
        per_f = by_season.flatten(-2) @ self.spread.to(by_season.dtype).flatten(1).T
        gap = log_needed + self.has_catch * torch.log(per_f + NO_FISH) - self.log_catch
        return FishedYears(gap, per_f, passage.log_survivors)

    def repeated(self, log_needed: Tensor) -> Tensor:
        """The earlier year's log F wherever it is repeated, and 0 elsewhere."""
        assert self.is_repeated is not None
        assert self.repeated_cell is not None
        earlier = log_needed.flatten().index_select(0, self.repeated_cell.flatten())
        return self.is_repeated * earlier.view(log_needed.shape)

    def gap(self, log_needed: Tensor, equation: CatchEquation) -> Tensor:
        """It is 0 where every catch is taken, and every repeated F equals the one that it repeats."""
        gap = self.year(log_needed, equation).gap
        if self.is_repeated is None:
            return gap
        return gap - self.repeated(log_needed)
