"""One sex's length and its spread, at every age, year and time of year."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.engine import Tensors
from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.growth import asymptote, grown
from estimation.settings import Key
from estimation.stock.schema.growth import Growth, GrowthValues
from estimation.stock.schema.values import Varying

# These belong to a cohort from its birth, even where they vary by year.
_AT_BIRTH = ("t0", "first_length")
_SPREADS = ("cv", "sd", "old_spread")


class GrowthCurve(NamedTuple):
    """The values that shape growth. Each broadcasts against [year, age]. `shape` is Richards' exponent."""

    linf: Tensor
    k: Tensor
    shape: Tensor | None

    def grown(self, length: Tensor, time: Tensor | float) -> Tensor:
        return grown(length, self.linf, self.k, self.shape, time)


class Lengths(NamedTuple):
    mean: Tensor
    sd: Tensor


class GrowthPart:
    """Arrays are [year, age], or [1, age] if growth never changes. Ages run from the start of the year."""

    def __init__(
        self, declare: Declarations, key: Key, setting: Growth, own: GrowthValues, like: "GrowthPart | None"
    ) -> None:
        """`like` gives whatever `own` leaves out."""
        self._setting = setting
        self._ages = torch.tensor(declare.ages, dtype=torch.float64)
        self._values: dict[str, Quantity] = dict(like._values) if like else {}
        self._spreads: dict[str, str] = dict(like._spreads) if like else {}
        self._births = np.subtract.outer(declare.years, declare.ages)
        cohorts = range(self._births.min(), self._births.max() + 1)
        for name in GrowthValues.model_fields:
            if (value := getattr(own, name)) is None:
                continue
            default = _default(name, setting, declare.ages)
            if name in _SPREADS:
                self._spreads[name] = declare.value((*key, name), value, default, declare.ages)
            else:
                years = cohorts if _by_cohort(value) else None
                self._values[name] = Quantity(declare, (*key, name), value, default, years=years)
        self._by_year = any(each.varies and not self._follows_cohorts(name) for name, each in self._values.items())
        self._first_age = setting.first_age or 0.0
        self._first_grown = int(np.searchsorted(declare.ages, self._first_age))

    def __call__(self, evaluation: Evaluation, time: float) -> Lengths:
        """At that time of year."""
        setting = self._setting
        values = {name: self._on_grid(evaluation, name) for name in self._values}
        first_length = values.get("first_length", self._ages.new_zeros(()))
        origin_age = values.get("t0", self._first_age)
        origin_length = first_length
        if setting.first_length_lag:
            origin_length = self._on_grid(evaluation, "first_length", setting.first_length_lag)
        curve = self._curve(values, origin_length)
        least_time = 1e-3 if setting.first_age is None else 0.0

        def on_curve(ages: Tensor) -> Tensor:
            return torch.atleast_2d(curve.grown(origin_length, (ages - origin_age).clamp(min=least_time)))

        mean = on_curve(self._ages)
        if self._by_year:
            mean = self._carried(mean, curve)
        mean = self._with_plus_group(mean, curve)
        ages = self._ages + time
        if time:
            mean = torch.where(self._ages >= origin_age, curve.grown(mean, time), on_curve(ages))
        if setting.first_age:  # younger fish grow in a straight line from the smallest length
            young = setting.lengths[0] + (first_length - setting.lengths[0]) * ages / setting.first_age
            mean = torch.where(ages <= setting.first_age, young, mean)

        spread = self._spread(evaluation, mean, ages, first_length, values.get("second_length", curve.linf))
        if "cv" in self._spreads:
            return Lengths(mean, spread * mean)
        return Lengths(mean, spread.expand_as(mean))

    def _curve(self, values: Tensors, origin_length: Tensor) -> GrowthCurve:
        k = values["k"]
        shape = values.get("shape")
        if "linf" in values:
            return GrowthCurve(values["linf"], k, shape)
        time = (self._setting.second_age or 0) - self._first_age
        return GrowthCurve(asymptote(origin_length, values["second_length"], k, shape, time), k, shape)

    def _follows_cohorts(self, name: str) -> bool:
        return name in _AT_BIRTH or _by_cohort(self._values[name].setting)

    def _on_grid(self, evaluation: Evaluation, name: str, lag: int = 0) -> Tensor:
        quantity = self._values[name]
        value = quantity(evaluation)
        if not quantity.varies or not self._follows_cohorts(name):
            return value
        places = np.clip(self._births + lag - quantity.years[0], 0, len(value) - 1)
        return value[:, 0].index_select(0, torch.from_numpy(places.ravel())).view(places.shape)

    def _carried(self, on_curve: Tensor, curve: GrowthCurve) -> Tensor:
        """Where growth differs by year, each age adds that year's increment to its cohort's length."""

        def last_year(values: Tensor, age: int) -> Tensor:
            return values.expand_as(on_curve)[:-1, age - 1]

        by_age = list(on_curve.unbind(1))
        for age in range(self._first_grown + 1, len(by_age)):
            shape = None if curve.shape is None else last_year(curve.shape, age)
            then = GrowthCurve(last_year(curve.linf, age), last_year(curve.k, age), shape)
            later_years = then.grown(by_age[age - 1][:-1], 1.0)
            by_age[age] = torch.cat([by_age[age][:1], later_years])
        return torch.stack(by_age, 1)

    def _with_plus_group(self, lengths: Tensor, curve: GrowthCurve) -> Tensor:
        """The oldest age's length is the mean over the older fish that it holds, weighted by their survival."""
        way = self._setting.plus_group_growth
        if way == "none":
            return lengths
        oldest_age = int(self._ages[-1])
        if way == "linear":
            more_years = torch.arange(oldest_age + 1, dtype=torch.float64)
            share_grown = more_years / oldest_age
        else:
            more_years = torch.arange(2 * oldest_age + 1, dtype=torch.float64)
            share_grown = -torch.expm1(-curve.k.expand_as(lengths)[:, -1:] * more_years)
        survivors = torch.softmax(-self._setting.plus_group_z * more_years, 0)
        mean_share = (share_grown * survivors).sum(-1, keepdim=True)
        oldest = lengths[:, -1:]
        linf = curve.linf.expand_as(lengths)[:, -1:]
        return torch.cat([lengths[:, :-1], oldest + (linf - oldest) * mean_share], 1)

    def _spread(self, evaluation: Evaluation, mean: Tensor, ages: Tensor, first: Tensor, second: Tensor) -> Tensor:
        """At each age, and set once, by the first year's lengths."""
        young = evaluation.parameters[self._spreads.get("cv") or self._spreads["sd"]]
        if "old_spread" not in self._spreads:
            return young
        second_age = self._setting.second_age or float(self._ages[-1])
        if self._setting.spread_by == "length":
            way_to_old = ((mean - first) / (second - first))[0]
        else:
            way_to_old = (ages - self._first_age) / (second_age - self._first_age)
        way_to_old = torch.where(ages >= second_age, 1.0, way_to_old)
        way_to_old = torch.where(ages <= self._first_age, 0.0, way_to_old)
        return young + (evaluation.parameters[self._spreads["old_spread"]] - young) * way_to_old


def _by_cohort(setting: Varying) -> bool:
    return setting.deviations is not None and setting.deviations.by == "cohort"


def _default(name: str, setting: Growth, ages: range) -> Default:
    if name == "t0":
        return Default(-0.5, spread=0.2)
    if name == "shape":
        return Default(1.0, lower=-10.0, upper=10.0, spread=0.1)
    largest = setting.lengths[-1]
    k = min(3 / ages[-1], 1.0)
    at_first_age = 0.8 * largest * -np.expm1(-k * ((setting.first_age or 0) + 0.5))
    starts = {
        "k": k,
        "linf": 0.8 * largest,
        "first_length": max(at_first_age, 1.1 * setting.lengths[0]),
        "second_length": 0.75 * largest,
        "cv": 0.12,
        "sd": 0.05 * largest,
    }
    starts["old_spread"] = starts["cv" if setting.cv else "sd"]
    return Default(starts[name], spread=0.1)
