"""The state of a stock through some years."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from estimation.population.life_history import LifeHistory, spawning_biomass
from estimation.population.mortality import Mortality


@dataclass(frozen=True)
class State:
    """Arrays are [area, sex, year, season, age].

    Numbers are kept as logarithms, in which a state-space model is nearly linear and its derivatives are cheapest.

    Attributes:
        log_numbers: At the start of each season, with the recruits that settle then.
        log_survivors: At the end of the year, before they grow older. It has one season.
    """

    log_numbers: Tensor
    log_survivors: Tensor
    mortality: Mortality
    life: LifeHistory

    @cached_property
    def numbers(self) -> Tensor:
        return torch.exp(self.log_numbers)

    @property
    def f(self) -> Tensor:
        """Of each fleet, on a first axis."""
        return self.mortality.f

    @property
    def m(self) -> Tensor:
        return self.mortality.m

    @property
    def z(self) -> Tensor:
        return self.mortality.z

    @cached_property
    def ssb(self) -> Tensor:
        """The spawning biomass of each area, sex and age. It has one season."""
        return spawning_biomass(self.log_numbers, self.mortality, self.life.spawning)

    @cached_property
    def log_exposed(self) -> Tensor:
        """The log of the catch in numbers per unit of F."""
        return self.log_numbers + torch.log(self.life.catch_equation.per_f(self.mortality))
