"""The length and the weight of the fish at any time of year, for one sex or two."""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

from estimation.models.catch_at_age.fish.growth import GrowthPart, seasonal_factors
from estimation.parameters.declarations import Declarations, Default, Grid
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.axes import AGE, SEASON, SEX, by_sex, by_year_and_age, joined, part
from estimation.population.growth import LengthKey, Size, WeightAtLength
from estimation.settings import Key
from estimation.stock.schema.growth import LengthWeight
from estimation.stock.schema.values import Estimated


class Sizes:
    def __init__(self, declare: Declarations) -> None:
        self._setting = setting = declare.settings.biology
        self._calendar = declare.aligned.calendar
        self._known_weight = None
        if setting.weight is not None:
            self._known_weight = for_each_sex(declare, "weight", lambda key, _: declare.uncertain(*key))
        self._growth: list[GrowthPart] = []
        if setting.growth is not None:
            self._declare_growth(declare)
        self._lines: list[_WeightLine] = []
        if setting.length_weight is not None:
            self._lines.append(_WeightLine(declare, ("biology", "length_weight"), setting.length_weight))
        if setting.male is not None and setting.male.length_weight is not None:
            self._lines.append(_WeightLine(declare, ("biology", "male", "length_weight"), setting.male.length_weight))

    @property
    def needs_numbers(self) -> bool:
        """Whether the plus group's length depends on the numbers that enter it and stay."""
        growth = self._setting.growth
        return growth is not None and growth.increments is not None and growth.increments.plus_group == "mixed"

    def at(self, evaluation: Evaluation, times: tuple[float, ...]) -> Size | None:
        """At some times of year, if there is a growth curve. Its own `timing`, if it has one, holds all year."""
        growth = self._setting.growth
        if growth is None:
            return None
        if growth.timing is not None:
            times = (growth.timing,)
        for time in times:
            if (time,) not in evaluation.sizes:
                evaluation.sizes[time,] = self._size(evaluation, time)
        if times not in evaluation.sizes:
            sizes = [evaluation.sizes[time,] for time in times]
            evaluation.sizes[times] = Size.in_turn(sizes, self._length_weight(evaluation, times))
        return evaluation.sizes[times]

    def linf_and_k(self, evaluation: Evaluation) -> tuple[Tensor, Tensor]:
        """Of each sex's oldest fish."""
        sexes = [growth.year(evaluation).growing for growth in self._growth]
        linf = by_sex([part(by_year_and_age(each.curve.linf), AGE, -1) for each in sexes])
        k = by_sex([part(by_year_and_age(each.yearly_k), AGE, -1) for each in sexes])
        return linf, k

    def tabled_weight(self, evaluation: Evaluation) -> Tensor | None:
        """For every area and season, if the stock's weights come from a table."""
        return None if self._known_weight is None else self._known_weight(evaluation)

    def weight_at_mean_length(self, size: Size | None) -> Tensor | None:
        """None where the weight of an age depends on which of its lengths are taken."""
        line = self._setting.length_weight
        if size is None or line is None or not line.at_mean_length:
            return None
        return size.weight(size.mean)

    def weight(self, evaluation: Evaluation, time: float = 0.0, at_length: Tensor | None = None) -> Tensor:
        """The mean weight at age at one time of year, of each fish times any factor `at_length`."""
        size = self.at(evaluation, (time,))
        weight = self.tabled_weight(evaluation)
        if weight is None:
            weight = self.weight_at_mean_length(size)
        else:
            weight = part(weight, SEASON, self._calendar.moment(time).season)
        if weight is not None and at_length is None:
            return weight
        assert size is not None
        if at_length is None:
            return size.key.average(size.weight(size.midpoints))
        if weight is None:
            return size.key.average(size.weight(size.midpoints) * at_length)
        return weight * size.key.average(at_length)

    def _declare_growth(self, declare: Declarations) -> None:
        growth = self._setting.growth
        male = self._setting.male
        self._edges = torch.from_numpy(declare.aligned.lengths)
        self._midpoints = by_year_and_age(torch.from_numpy(declare.aligned.midpoints))
        female = GrowthPart(declare, ("biology", "growth"), growth, growth, None)
        self._growth = [female]
        labels: dict[str, Any] = {"year": declare.years, "age": declare.ages}
        if male is not None:
            self._growth.append(GrowthPart(declare, ("biology", "male", "growth"), growth, male.growth, female))
            labels = {"sex": ["female", "male"], **labels}
        declare.labels["length"] = labels

    def _size(self, evaluation: Evaluation, time: float) -> Size:
        lengths = [growth(evaluation, time) for growth in self._growth]
        mean = by_sex([by_year_and_age(each.mean) for each in lengths])
        sd = by_sex([by_year_and_age(each.sd) for each in lengths])
        keys = {
            "integrated": partial(LengthKey.integrated, mean, sd, self._edges),
            "lognormal": partial(LengthKey.lognormal, mean, sd, self._edges),
            "density": partial(LengthKey.from_density, mean, sd, self._midpoints.flatten()),
        }
        return Size(mean, self._midpoints, keys[self._setting.growth.key], self._length_weight(evaluation, (time,)))

    def _length_weight(self, evaluation: Evaluation, times: tuple[float, ...]) -> WeightAtLength | None:
        if not self._lines:
            return None
        seasons = [self._calendar.moment(time).season for time in times]
        sexes = [line(evaluation, seasons) for line in self._lines]
        return WeightAtLength(by_sex([each.a for each in sexes]), by_sex([each.b for each in sexes]))


class _WeightLine:
    """One sex's weight at length."""

    def __init__(self, declare: Declarations, key: Key, setting: LengthWeight) -> None:
        self._a = _coefficient(declare, (*key, "a"), setting.a, start=1e-5)
        self._b = _coefficient(declare, (*key, "b"), setting.b, start=3.0)
        self._a_by_season = seasonal_factors(declare, (*key, "a_by_season"), setting.a_by_season)
        self._b_by_season = seasonal_factors(declare, (*key, "b_by_season"), setting.b_by_season)

    def __call__(self, evaluation: Evaluation, seasons: list[int]) -> WeightAtLength:
        def in_seasons(value: Tensor, factors: list[str]) -> Tensor:
            if not factors:
                return value
            return joined([value * evaluation.parameters[factors[season]] for season in seasons], SEASON)

        a = in_seasons(self._a(evaluation), self._a_by_season)
        b = in_seasons(self._b(evaluation), self._b_by_season)
        return WeightAtLength(a, b)


def for_each_sex(declare: Declarations, name: str, declared: Callable[[Key, Any], Grid]) -> Grid:
    """Declare a setting of the biology, and the males' own if they have one."""
    biology = declare.settings.biology
    female = declared(("biology", name), getattr(biology, name))
    males_own = getattr(biology.male, name, None)
    if males_own is None:
        return female
    male = declared(("biology", "male", name), males_own)
    return lambda evaluation: by_sex([part(female(evaluation), SEX, 0), part(male(evaluation), SEX, 1)])


def _coefficient(declare: Declarations, key: Key, setting: Any, start: float) -> Grid:
    """A plain number stays one, so that weight at length is worked out once and not for each year.

    An estimate multiplies its pattern, if it has one.
    """
    if isinstance(setting, float):
        value = by_year_and_age(declare.tensor(setting))
        return lambda evaluation: value
    if not isinstance(setting, Estimated):
        known = declare.known(*key)[..., :1]
        return lambda evaluation: known
    pattern = declare.known(*key, "pattern", default=1.0)[..., :1]
    quantity = Quantity(declare, key, setting, Default(start, spread=0.02))
    return lambda evaluation: pattern * by_year_and_age(quantity(evaluation))
