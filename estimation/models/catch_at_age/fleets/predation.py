"""A predator, or a red tide: it selects its fish as a fleet does, but those that it kills have died naturally."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from torch import Tensor

from estimation.models.catch_at_age.fish.settlement import RecruitShares
from estimation.models.catch_at_age.fleets.discards import Fate
from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.axes import SEASON, by_season, by_year_and_age, joined
from estimation.population.life_history import LifeHistory
from estimation.settings import Key
from estimation.stock.schema.gears.fleets import Fleet


class Predation:
    """The mortality of the fully selected fish, over the whole of each year and season."""

    def __init__(self, declare: Declarations, key: Key, fleet: Fleet) -> None:
        assert fleet.predation is not None
        calendar = declare.aligned.calendar
        self._shape = (1, 1, len(declare.years), len(calendar), 1)
        self._durations = by_season(calendar.durations)
        self._rate = Quantity(declare, (*key, "predation"), fleet.predation, Default(0.1, upper=20.0))
        self._factors = [
            Quantity(declare, (*key, "predation_by_season", season), factor, Default(1.0))
            for season, factor in enumerate(fleet.predation_by_season)
        ]

    def __call__(self, evaluation: Evaluation) -> Tensor:
        mortality = by_year_and_age(self._rate(evaluation)) * self._durations
        if self._factors:
            mortality = mortality * joined([by_year_and_age(each(evaluation)) for each in self._factors], SEASON)
        return mortality.expand(self._shape)


def with_predation(
    evaluation: Evaluation, life: LifeHistory, fleets: Sequence[Any], fates: Mapping[str, Fate], shares: RecruitShares
) -> LifeHistory:
    """With what any predators among the fleets add to M."""
    predators = [fleet for fleet in fleets if fleet.predation is not None]
    if not predators:
        return life
    m = life.m
    for fleet in predators:
        m = m + fleet.placed(fleet.predation(evaluation) * fates[fleet.name].dead)
    return replace(life, m=m, settlement=shares.usual(evaluation, m))
