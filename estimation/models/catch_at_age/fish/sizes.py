"""The length and the weight of the fish at any time of year, for one sex or two."""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

from estimation.models.catch_at_age.fish.growth import GrowthPart
from estimation.parameters.declarations import Declarations, Default, Grid
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.axes import SEASON, by_sex, by_year_and_age, joined, part
from estimation.population.growth import LengthKey, Size, WeightAtLength
from estimation.settings import Key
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
        self._a = self._b = None
        if setting.length_weight is not None:
            self._a = for_each_sex(declare, "length_weight", partial(_coefficient, declare, "a", 1e-5))
            self._b = for_each_sex(declare, "length_weight", partial(_coefficient, declare, "b", 3.0))

    def at(self, evaluation: Evaluation, times: tuple[float, ...]) -> Size | None:
        """At some times of year, if there is a growth curve. Its own `timing`, if it has one, holds all year."""
        growth = self._setting.growth
        if growth is None:
            return None
        if growth.timing is not None:
            times = (growth.timing,)
        if times not in evaluation.sizes:
            evaluation.sizes[times] = self._size(evaluation, times)
        return evaluation.sizes[times]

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

    def _size(self, evaluation: Evaluation, times: tuple[float, ...]) -> Size:
        means = []
        sds = []
        for growth in self._growth:
            lengths = [growth(evaluation, time) for time in times]
            means.append(joined([by_year_and_age(each.mean) for each in lengths], SEASON))
            sds.append(joined([by_year_and_age(each.sd) for each in lengths], SEASON))
        mean = by_sex(means)
        sd = by_sex(sds)
        if self._setting.growth.key == "integrated":
            make_key = partial(LengthKey.integrated, mean, sd, self._edges)
        else:
            make_key = partial(LengthKey.from_density, mean, sd, self._midpoints.flatten())
        length_weight = None
        if self._a is not None and self._b is not None:
            length_weight = WeightAtLength(self._a(evaluation), self._b(evaluation))
        return Size(mean, self._midpoints, make_key, length_weight)


def for_each_sex(declare: Declarations, name: str, declared: Callable[[Key, Any], Grid]) -> Grid:
    """Declare a setting of the biology, and the males' own if they have one."""
    biology = declare.settings.biology
    female = declared(("biology", name), getattr(biology, name))
    males_own = getattr(biology.male, name, None)
    if males_own is None:
        return female
    male = declared(("biology", "male", name), males_own)
    return lambda evaluation: by_sex([female(evaluation), male(evaluation)])


def known_or_estimated(declare: Declarations, key: Key, setting: Any, default: Default, ages: range | None) -> Grid:
    """An estimate multiplies its pattern, if it has one. Without `ages`, the value is the same at all."""
    table_key = (*key, "pattern") if isinstance(setting, Estimated) else key
    known = declare.known(*table_key, default=1.0)
    if ages is None:
        known = known[..., :1]
    if not isinstance(setting, Estimated):
        return lambda evaluation: known
    quantity = Quantity(declare, key, setting, default, ages)
    return lambda evaluation: known * by_year_and_age(quantity(evaluation))


def _coefficient(declare: Declarations, name: str, start: float, key: Key, line: Any) -> Grid:
    """A plain number stays one, so that weight at length is worked out once and not for each year."""
    setting = getattr(line, name)
    if isinstance(setting, float):
        value = by_year_and_age(declare.tensor(setting))
        return lambda evaluation: value
    return known_or_estimated(declare, (*key, name), setting, Default(start, spread=0.02), ages=None)
