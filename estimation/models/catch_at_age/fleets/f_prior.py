"""A prior on the F of one year."""

from collections.abc import Mapping

import torch
from torch import Tensor

from estimation.distributions import Normal
from estimation.models.catch_at_age.fleets.fleet import Removal
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import SEASON, YEAR, part, total
from estimation.population.dynamics import z_minus_m
from estimation.population.state import State
from estimation.stock.schema.gears.fleets import FPrior

# It keeps the logarithm finite in a year without fishing.
_ADDED_F = 1e-6


class FPriorPart:
    def __init__(self, declare: Declarations, setting: FPrior) -> None:
        self._setting = setting
        self._year = declare.years.index(setting.year)
        self._fleets = [name for name, fleet in declare.settings.fleets.items() if fleet.predation is None]
        self._ages = None
        if setting.ages is not None:
            self._ages = slice(declare.ages.index(setting.ages[0]), declare.ages.index(setting.ages[1]) + 1)

    def __call__(self, evaluation: Evaluation, state: State, removals: Mapping[str, Removal]) -> None:
        setting = self._setting
        if self._ages is None:
            rates = [part(removals[name].applied, YEAR, self._year) for name in self._fleets]
            f = torch.stack([total(rate, SEASON).amax() for rate in rates]).sum()
        else:
            f = self._from_survival(state, self._ages)
        log_ratio = torch.log((f + _ADDED_F) / (setting.median + _ADDED_F))
        about = Normal(0.0, setting.sd)
        log_prob = about.log_prob(log_ratio)
        evaluation.add("f_prior", log_prob, setting.likelihood_weight, lambda: about.log_prob(0 * log_ratio))

    def _from_survival(self, state: State, ages: slice) -> Tensor:
        log_start = part(part(state.log_numbers, YEAR, self._year), SEASON, 0)
        m = part(state.m, YEAR, self._year)
        z = part(state.z, YEAR, self._year)
        movement = state.life.in_year(self._year).movement
        return z_minus_m(log_start, m, z, movement, ages, pooled=self._setting.pooled).reshape(())
