"""One sex's length and its spread, at every age, year and time of year."""

import numpy as np
import torch
from torch import Tensor

from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.growth import asymptote, grown
from estimation.settings import Key
from estimation.stock.growth import Growth as Setting
from estimation.stock.growth import GrowthValues

# These belong to a cohort from its birth, even where they vary by year.
_AT_BIRTH = ("t0", "first_length")


class Growth:
    """Arrays are [year, age], or [1, age] if growth never changes. Ages run from the start of the year."""

    def __init__(
        self, declare: Declarations, key: Key, setting: Setting, own: GrowthValues, like: "Growth | None"
    ) -> None:
        """`like` gives whatever `own` leaves out."""
        self._setting, self._ages = setting, torch.tensor(declare.ages, dtype=torch.float64)
        self._values: dict[str, Quantity] = dict(like._values) if like else {}
        self._spreads: dict[str, str] = dict(like._spreads) if like else {}
        self._births = np.subtract.outer(declare.years, declare.ages)
        for name in GrowthValues.model_fields:
            if (value := getattr(own, name)) is None:
                continue
            default = _default(name, setting, declare.ages)
            if name in ("cv", "sd", "old_spread"):
                self._spreads[name] = declare.value((*key, name), value, default, declare.ages)
            else:
                cohorts = range(self._births.min(), self._births.max() + 1) if _by_cohort(value) else None
                self._values[name] = Quantity(declare, (*key, name), value, default, years=cohorts)
        self._by_year = any(
            each.varies and name not in _AT_BIRTH and not _by_cohort(each.setting)
            for name, each in self._values.items()
        )
        self._first_grown = int(np.searchsorted(declare.ages, setting.first_age or 0))

    def __call__(self, evaluation: Evaluation, time: float) -> tuple[Tensor, Tensor]:
        """The mean and the SD of length at that time of year."""
        setting, ages = self._setting, self._ages + time
        values = {name: self._on_grid(evaluation, name) for name in self._values}
        k = values["k"]
        shape = values.get("shape")
        first = values.get("first_length", ages.new_zeros(()))
        origin = values.get("t0", setting.first_age or 0.0)
        later = (
            self._on_grid(evaluation, "first_length", setting.first_length_lag) if setting.first_length_lag else first
        )
        linf = values.get("linf")
        if linf is None:
            linf = asymptote(
                later, values["second_length"], k, shape, (setting.second_age or 0) - (setting.first_age or 0)
            )

        def on_curve(ages: Tensor) -> Tensor:
            return torch.atleast_2d(
                grown(later, linf, k, shape, (ages - origin).clamp(min=1e-3 * (setting.first_age is None)))
            )

        start = self._carried(on_curve(self._ages), linf, k, shape) if self._by_year else on_curve(self._ages)
        start = self._with_plus_group(start, linf, k)
        mean = torch.where(self._ages >= origin, grown(start, linf, k, shape, time), on_curve(ages)) if time else start
        if setting.first_age:  # younger fish grow in a straight line from the smallest length
            young = setting.lengths[0] + (first - setting.lengths[0]) * ages / setting.first_age
            mean = torch.where(ages <= setting.first_age, young, mean)
        spread = self._spread(evaluation, mean, ages, first, values.get("second_length", linf))
        return mean, spread * mean if "cv" in self._spreads else spread.expand_as(mean)

    def _on_grid(self, evaluation: Evaluation, name: str, lag: int = 0) -> Tensor:
        quantity = self._values[name]
        value = quantity(evaluation)
        if not quantity.varies or not (name in _AT_BIRTH or _by_cohort(quantity.setting)):
            return value
        places = np.clip(self._births + lag - quantity.years[0], 0, len(value) - 1)
        return value[:, 0].index_select(0, torch.from_numpy(places.ravel())).view(places.shape)

    def _carried(self, on_curve: Tensor, linf: Tensor, k: Tensor, shape: Tensor | None) -> Tensor:
        """Where growth differs by year, each age adds that year's increment to its cohort's length."""
        columns = list(on_curve.unbind(1))
        for age in range(self._first_grown + 1, len(columns)):
            now_linf, now_k = (each.expand_as(on_curve)[:-1, age - 1] for each in (linf, k))
            now_shape = None if shape is None else shape.expand_as(on_curve)[:-1, age - 1]
            columns[age] = torch.cat([columns[age][:1], grown(columns[age - 1][:-1], now_linf, now_k, now_shape, 1.0)])
        return torch.stack(columns, 1)

    def _with_plus_group(self, start: Tensor, linf: Tensor, k: Tensor) -> Tensor:
        """The oldest age's length is the mean over the older fish that it holds, weighted by their survival."""
        if (way := self._setting.plus_group_growth) == "none":
            return start
        oldest, span = start[:, -1:], int(self._ages[-1])
        limit, rate = (each.expand_as(start)[:, -1:] for each in (linf, k))
        more = torch.arange(span * (1 if way == "linear" else 2) + 1, dtype=torch.float64)
        closed = more / span if way == "linear" else -torch.expm1(-rate * more)
        share = (closed * torch.softmax(-self._setting.plus_group_z * more, 0)).sum(-1, keepdim=True)
        return torch.cat([start[:, :-1], oldest + (limit - oldest) * share], 1)

    def _spread(self, evaluation: Evaluation, mean: Tensor, ages: Tensor, first: Tensor, second: Tensor) -> Tensor:
        """At each age, and set once, by the first year's lengths."""
        setting = self._setting
        young = evaluation.parameters[self._spreads.get("cv") or self._spreads["sd"]]
        if "old_spread" not in self._spreads:
            return young
        first_age = setting.first_age or 0.0
        second_age = setting.second_age or float(self._ages[-1])
        way = (
            ((mean - first) / (second - first))[0]
            if setting.spread_by == "length"
            else (ages - first_age) / (second_age - first_age)
        )
        way = torch.where(ages <= first_age, 0.0, torch.where(ages >= second_age, 1.0, way))
        return young + (evaluation.parameters[self._spreads["old_spread"]] - young) * way


def _by_cohort(setting: object) -> bool:
    return getattr(getattr(setting, "deviations", None), "by", None) == "cohort"


def _default(name: str, setting: Setting, ages: range) -> Default:
    largest, k = setting.lengths[-1], min(3 / ages[-1], 1.0)
    starts = {"k": k, "linf": 0.8 * largest, "second_length": 0.75 * largest, "cv": 0.12, "sd": 0.05 * largest}
    starts["first_length"] = max(
        0.8 * largest * -np.expm1(-k * ((setting.first_age or 0) + 0.5)), 1.1 * setting.lengths[0]
    )
    starts["old_spread"] = starts["cv" if setting.cv else "sd"]
    others = {"t0": Default(-0.5, spread=0.2), "shape": Default(1.0, lower=-10.0, upper=10.0, spread=0.1)}
    return others.get(name) or Default(starts[name], spread=0.1)
