"""What fishing does not change in a stock: where its recruits settle, and how its fish die, move and spawn."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from estimation.population.axes import NO_FISH, SEASON, YEAR, part
from estimation.population.catch import BARANOV, CatchEquation
from estimation.population.mortality import Mortality, survive


@dataclass(frozen=True)
class SettlementShares:
    """The shares in which a year class joins the stock. Together they sum to 1.

    Attributes:
        at_start: Of the fish that are there from the start of the year, at the first age.
        later: Of those that settle at the start of each other season and age, if any do.
    """

    at_start: Tensor
    later: Tensor | None = None

    def log_first_age(self, log_recruits: Tensor | float) -> Tensor:
        """Log numbers at the first age, at the start of the year."""
        return log_recruits + self._log_at_start

    @cached_property
    def _log_at_start(self) -> Tensor:
        return torch.log(self.at_start + NO_FISH)

    def settling(self, year_classes: Tensor) -> Tensor | None:
        """The numbers that settle later, given the size of the year class that is of each age."""
        if self.later is None:
            return None
        return self.later * year_classes


@dataclass(frozen=True)
class Spawning:
    """The season of spawning, the shares of its M and its F that come first, and what a fish then adds to SSB."""

    season: int
    m_before: Tensor
    f_before: Tensor
    mature_weight: Tensor


@dataclass(frozen=True)
class LifeHistory:
    """`m` has every area, sex, season and age. Fish move, and any change sex, at the end of a season.

    Attributes:
        steady_movement: The movement in an equilibrium, where it is not that of the stock's years.
    """

    m: Tensor
    settlement: SettlementShares
    spawning: Spawning
    movement: Tensor | None = None
    plus_group: bool = True
    catch_equation: CatchEquation = BARANOV
    steady_movement: Tensor | None = None

    @property
    def steady(self) -> Self:
        """As it is in an equilibrium."""
        if self.steady_movement is None:
            return self
        return replace(self, movement=self.steady_movement, steady_movement=None)

    @property
    def has_plain_cohorts(self) -> bool:
        """Whether a cohort only ever loses fish to death, so that its numbers are a sum along it."""
        return self.movement is None and self.settlement.later is None

    def in_year(self, place: int) -> Self:
        return self.each_array(lambda values: part(values, YEAR, place))

    def each_array(self, change: Callable[[Tensor], Tensor]) -> Self:
        """With the same change made to all of its arrays."""

        def if_any(values: Tensor | None) -> Tensor | None:
            return None if values is None else change(values)

        settlement = SettlementShares(change(self.settlement.at_start), if_any(self.settlement.later))
        spawning = Spawning(
            season=self.spawning.season,
            m_before=change(self.spawning.m_before),
            f_before=change(self.spawning.f_before),
            mature_weight=change(self.spawning.mature_weight),
        )
        return replace(
            self,
            m=change(self.m),
            settlement=settlement,
            spawning=spawning,
            movement=if_any(self.movement),
            steady_movement=if_any(self.steady_movement),
        )


def settle(log_numbers: Tensor, settling: Tensor) -> Tensor:
    return torch.log(torch.exp(log_numbers) + settling)


def spawning_biomass(log_numbers: Tensor, mortality: Mortality, spawning: Spawning) -> Tensor:
    """The biomass of mature fish that are alive at spawning. Its sum over areas, sexes and ages is SSB."""
    m = part(mortality.m, SEASON, spawning.season)
    f = part(mortality.f_dead, SEASON, spawning.season)
    at_season_start = part(log_numbers, SEASON, spawning.season)
    log_alive = survive(at_season_start, spawning.m_before * m + spawning.f_before * f)
    return torch.exp(log_alive) * spawning.mature_weight
