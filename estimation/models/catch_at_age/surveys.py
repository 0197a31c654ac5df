"""A survey: when it meets the fish, how many of them it catches, and what its data should have shown."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.models.catch_at_age.curves.all_curves import CurveValues
from estimation.models.catch_at_age.fish.sizes import Sizes
from estimation.models.catch_at_age.gear import GearPart, likelihoods_of
from estimation.observations.observe import AtMoments, OnAverage, Timing, observe
from estimation.observations.sample import Sample
from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.axes import AGE, AREA, by_season, by_year_and_age, part
from estimation.population.calendar import Moment, Occasions
from estimation.population.state import State
from estimation.settings import Key
from estimation.stock.schema.sources import Survey


class Visits(NamedTuple):
    """When the fish are met, the times of year that give their size, and each season's weight in a year's mean."""

    timing: Timing
    size_times: list[float]
    season_weights: Tensor | None = None


class SurveyPart(GearPart):
    def __init__(self, declare: Declarations, name: str, survey: Survey, sizes: Sizes) -> None:
        key: Key = ("surveys", name)
        super().__init__(declare, key, survey, sizes)
        self.likelihoods = likelihoods_of(declare, key, survey)
        self._counts_spawners = survey.index is not None and survey.index.unit == "ssb"
        self._spawning_time = declare.settings.biology.spawning_at
        self._visits = {each.occasions: self._visits_on(each.occasions) for each in self.likelihoods}

        self.ages = declare.aligned.spans[(*key, "index_at_age") if survey.index_at_age else key]
        # Ages beyond the survey's own take the value of its nearest age, which serves a plus group.
        self._nearest = torch.from_numpy(np.clip(np.array(declare.ages) - self.ages[0], 0, len(self.ages) - 1))
        self.catchability = None
        if survey.index or survey.index_at_age:
            has_curve = survey.selectivity is not None or survey.length_selectivity is not None
            default = Default(1.0, by_age=survey.index_at_age is not None and not has_curve, spread=0.1)
            self.catchability = Quantity(declare, (*key, "catchability"), survey.catchability, default, self.ages)
            declare.labels[f"{name}.catchability_by_year"] = {"year": declare.years}
        self._power = None
        if survey.power is not None:
            self._power = declare.value((*key, "power"), survey.power, Default(1.0, spread=0.05), self.ages)

    def observe(self, evaluation: Evaluation, state: State, curves: CurveValues) -> None:
        catchability = None
        if self.catchability is not None:
            own = self.catchability(evaluation)
            if self.catchability.varies:
                evaluation.derived[f"{self.name}.catchability_by_year"] = own.mean(1)
            catchability = self._at_every_age(own)
        samples = {
            occasions: self._sample(evaluation, state, curves, visits, catchability)
            for occasions, visits in self._visits.items()
        }
        for likelihood in self.likelihoods:
            likelihood(evaluation, samples[likelihood.occasions])

    def _sample(
        self, evaluation: Evaluation, state: State, curves: CurveValues, visits: Visits, catchability: Tensor | None
    ) -> Sample:
        selection = self.selection(evaluation, curves, visits.size_times)
        for factor in (catchability, visits.season_weights):
            if factor is not None:
                selection = selection.times(factor)
        sample = observe(state, selection, visits.timing, self.area)
        if self._counts_spawners:
            ssb_per_fish = part(state.ssb, AREA, self.area) / sample.present
            sample = replace(sample, selection=replace(selection, weight=ssb_per_fish))
        if self._power is not None:
            power = self._at_every_age(evaluation.parameters[self._power])
            sample = replace(sample, log_present=sample.log_present * power)
        return sample

    def _visits_on(self, occasions: Occasions) -> Visits:
        calendar = self._calendar
        seasons = occasions.seasons or tuple(range(len(calendar)))
        size_times = [max(time, 0.0) for time in occasions.times] or [calendar.middles[each] for each in seasons]
        if self._counts_spawners:  # whenever it is taken, it counts the fish of the season of spawning
            season_start = Moment(calendar.moment(self._spawning_time).season, 0.0)
            return Visits(AtMoments((season_start,)), size_times if len(size_times) == 1 else [self._spawning_time])
        if occasions.times:
            return Visits(AtMoments(tuple(map(calendar.moment, occasions.times))), size_times)
        if occasions.is_whole_year and len(calendar) > 1:
            return Visits(OnAverage(seasons), size_times, by_season(calendar.durations))
        return Visits(OnAverage(seasons), size_times)

    def _at_every_age(self, value: Tensor) -> Tensor:
        value = by_year_and_age(value)
        if 1 < value.shape[AGE] < len(self._nearest):
            return value.index_select(AGE, self._nearest)
        return value
